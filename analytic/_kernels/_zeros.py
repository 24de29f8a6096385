"""Zeros of a function of one variable."""

from typing import Any

import numpy as np

from ._backend import _implicit, _repeat
from ._mesh import _brackets, _edges, _mesh, _spread

_CLOSED = 1e-11  # The search ends at a residual that is near the rounding of a logarithm,
_FOUND = 1e-7  # and has failed if it ends above the precision of the integrals.


def _next_zero(f: Any, guides: Any, start: Any, stop: Any) -> Any:
    """The first zero of f on the way from start to stop, or NaN."""
    start, stop = _spread([f, *guides], start, stop)
    edges = _edges(guides, start, stop)
    x, _ = _mesh(edges, np.linspace(-4, 4, 257))
    x = np.concatenate([x, np.where(np.isinf(edges[1:]), x[:, -1], edges[1:])[:, None]], axis=1)
    x = np.concatenate([start[None], x.reshape((-1, *start.shape))])[None]
    first = f(start)
    zeros, found = _brackets(f, x, np.sign(first), lambda count: 1)
    return np.where(
        found[0] | (first == 0), np.where(first == 0, _implicit(f, start), zeros[0]), np.nan
    )


def _falling_zero(h: Any, guess: Any) -> Any:
    """Where h falls through 0: brackets in log x, then false position (the Illinois rule)."""
    [origin] = _spread([h], np.log(guess))

    def value(u: Any) -> Any:
        return np.arcsinh(h(np.exp(u)))

    def widen(state: Any) -> Any:
        _, at_a, b, at_b = state
        c = b + np.sign(at_b)
        moved = (b, at_b, c, value(c))
        return tuple(np.where(at_a * at_b > 0, *pair) for pair in zip(moved, state, strict=True))

    def narrow(state: Any) -> Any:
        a, at_a, b, at_b = state
        c = np.where(closed(state), b, b - at_b * (b - a) / (at_b - at_a))
        at_c = value(c)
        crossed = at_c * at_b < 0
        return np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2), c, at_c

    def closed(state: Any) -> Any:
        return ~((state[1] * state[3] < 0) & (np.abs(state[3]) > _CLOSED))

    first = value(origin)
    state = _repeat(widen, (origin, first, origin, first), 30, lambda s: ~(s[1] * s[3] > 0))
    _, _, u, residual = _repeat(narrow, state, 60, closed)
    return np.where(np.abs(residual) < _FOUND, _implicit(h, np.exp(u)), np.nan)
