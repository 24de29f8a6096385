"""Integrals in one variable."""

from typing import Any

import numpy as np

from ._backend import _sampled
from ._mesh import _edges, _mesh, _spread

# The rule doubles its digits with its nodes, so the finer is then good to 1e-10.
_RULES_AGREE = 1e-5


def _quadrature(g: Any, guides: Any, a: Any, b: Any) -> Any:
    """The tanh-sinh rule on each piece. NaN unless the rule of half as many nodes agrees."""
    edges = _edges(guides, *_spread([g, *guides], a, b))
    t = np.linspace(-4, 4, 513)
    x, slope = _mesh(edges, t)
    y = _sampled(g, x, x[:, 256:257])
    # Within rounding of an end, g may be singular, or have overflowed.
    at_end = (np.abs(t) >= 3).reshape((-1,) + (1,) * (edges.ndim - 1))
    terms = np.where((at_end | (slope == 0)) & ~np.isfinite(y), 0.0, y) * slope / 64
    fine, coarse = terms.sum(axis=(0, 1)), 2 * terms[:, ::2].sum(axis=(0, 1))
    return np.where(
        np.abs(fine - coarse) <= _RULES_AGREE * np.abs(terms).sum(axis=(0, 1)), fine, np.nan
    )


def _transit(f: Any, guides: Any, a: Any, b: Any) -> Any:
    """The time that x' = f(x) takes from a to b; NaN if it never arrives."""

    def slowness(x: Any) -> Any:
        speed = f(x)
        return np.where(speed * np.sign(b - a) > 0, 1 / speed, np.nan)

    return _quadrature(slowness, guides, a, b)


def _weighted_sum(g: Any, weights: Any, centre: Any, radius: Any) -> Any:
    """A rule with the given weights on Chebyshev's nodes."""
    centre, radius = _spread([g], centre, radius)
    w = np.asarray(weights).reshape((-1,) + (1,) * centre.ndim)
    nodes = np.cos(np.pi * (np.arange(w.size) + 0.5) / w.size).reshape(w.shape)
    return radius * (w * g(centre + radius * nodes)).sum(axis=0)


def _sum(term: Any, low: int, high: int) -> Any:
    return sum(term(np.asarray(float(k))) for k in range(int(low), int(high) + 1))
