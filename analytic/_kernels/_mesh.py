"""Cut a range where functions change sign, and lay nodes that crowd towards the cuts."""

from typing import Any

import numpy as np

from ._backend import _implicit, _repeat, _room

_LAST_BIT = 2e-16  # Two floats this near are neighbours.


def _spread(functions: Any, *numbers: Any) -> Any:
    """The numbers, broadcast against the parameters that the functions hold."""
    shapes = [np.shape(f(np.asarray(1.0))) for f in functions]
    shape = np.broadcast_shapes(*shapes, *(np.shape(number) for number in numbers))
    return [number + np.zeros(shape) for number in numbers]


def _mesh(edges: Any, t: Any, unit: Any = 1.0) -> Any:
    """The double-exponential map x(t) of each piece, and dx/dt. One end may be infinite."""
    t = t.reshape((-1,) + (1,) * (edges.ndim - 1))
    ratio, pace = np.exp(np.pi * np.sinh(t)), np.pi * np.cosh(t)
    left, right = edges[:-1, None], edges[1:, None]
    a, b = np.where(np.isinf(left), right, left), np.where(np.isinf(right), left, right)
    before = np.where(np.isinf(left), np.sign(left) * (unit + np.abs(b)), 0.0) / ratio
    after = np.where(np.isinf(right), np.sign(right) * (unit + np.abs(a)), 0.0) * ratio
    share = (b - a) / (1 + ratio)
    x = np.where(t < 0, a + share * ratio, b - share) + before + after
    return x, pace * (share * ratio / (1 + ratio) + after - before)


def _bisect(inside: Any, low: Any, high: Any) -> Any:
    """The first point after `low` at which `inside` is no longer true."""

    def halve(ends: Any) -> Any:
        middle = (ends[0] + ends[1]) / 2
        stays = inside(middle)
        return np.where(stays, middle, ends[0]), np.where(stays, ends[1], middle)

    def done(ends: Any) -> Any:
        return ~(np.abs(ends[1] - ends[0]) > _LAST_BIT * np.abs(ends[1]))

    return _repeat(halve, (low, high), 64, done)[1]


def _brackets(f: Any, x: Any, sign: Any, most: Any) -> Any:
    """The first zeros of f between the nodes x of each piece, and whether each exists."""
    y = sign * f(x) + np.zeros_like(x)
    changes = ((y[:, :-1] > 0) != (y[:, 1:] > 0)) & ~np.isnan(y[:, :-1]) & ~np.isnan(y[:, 1:])
    flat = [v.reshape((-1, *x.shape[2:])) for v in (changes, x[:, :-1], x[:, 1:], y[:, :-1] > 0)]
    first = np.argsort(~flat[0], axis=0, stable=True)[: most(flat[0].sum(axis=0))]
    found, low, high, positive = (np.take_along_axis(v, first, axis=0) for v in flat)
    zeros = _bisect(lambda z: (sign * f(z) > 0) == positive, np.where(found, low, high), high)
    return _implicit(f, np.where(found, zeros, x[-1, x.shape[1] // 2]), found), found


def _merged(edges: Any, points: Any, wanted: Any) -> Any:
    """The edges with the wanted points among them. The others become empty pieces."""
    filler = np.where(np.isinf(edges[0]), edges[1], edges[0])
    way = np.where(edges[-1] < edges[0], -1.0, 1.0)
    joined = np.concatenate([edges, np.where(wanted, points, filler)])
    return np.take_along_axis(joined, np.argsort(way * joined, axis=0), axis=0)


def _edges(guides: Any, a: Any, b: Any) -> Any:
    """From a to b, cut at 0 and wherever one of the guides changes sign."""
    edges = np.stack([a, np.where(a * b < 0, 0.0, np.where(np.isinf(a), b, a)), b])
    for guide in guides:
        x, _ = _mesh(edges, np.linspace(-2.75, 2.75, 353))
        edges = _merged(edges, *_brackets(guide, x, 1.0, _room))
    return edges
