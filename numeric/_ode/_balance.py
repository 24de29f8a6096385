"""Whether a solution that has stopped moving is at a fixed point, and how far it may be from it.

A slow state moves imperceptibly during a stretch that a fast one has set. But the terms of its
equation do not cancel, whatever its time scale. This only decides when a run may end, and what its
error is: the measured state is the simulated one.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model._internals import Equations
from .._compile._system import Nodes, System
from .._native._rowwise import Rowwise
from ._batches import Batching
from ._orbits import Orbits
from ._tolerance import EPS, term_sizes

_MOST_MODES = 48  # With more unknowns, each equation is judged by itself.
_NEUTRAL = 8 * EPS  # Below this share of the largest, a singular value is a conserved quantity's.
_ROUNDING = 8  # A residual within this many times its rounding error counts as zero.


def balanced(
    orbits: Orbits, rows: np.ndarray, size: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each solution is `within` this share of `size` of a fixed point, and its distance."""
    y, integrator = orbits.y[rows], orbits.integrator
    with_jacobian = integrator.unknowns <= _MOST_MODES
    compiled = _compiled_residual(integrator.equations, with_jacobian, integrator.batches.seldom)
    arguments = orbits.t[rows], y, np.copysign(size, y), orbits.runs.p[rows]
    f, terms, *jacobian = compiled(*arguments, shared=integrator.nodes)
    if not jacobian:
        return (np.abs(f) <= within[:, None] * terms).all(axis=1), np.zeros_like(y)

    # Newton's step, with each state in units of its size and each equation in units of its terms.
    size, y = size.reshape(f.shape), y.reshape(f.shape)
    with np.errstate(all="ignore"):
        matrix = jacobian[0] * size[:, None, :]
        scale = terms + np.abs(matrix).sum(axis=2) + np.finfo(float).tiny
        rounding = EPS * (terms + np.abs(jacobian[0] * y[:, None, :]).sum(axis=2)) / scale
        left, singular, right = np.linalg.svd(np.nan_to_num(matrix / scale[:, :, None]))
        residual = np.maximum(np.abs(np.einsum("rik,ri->rk", left, f / scale)) - EPS, 0)
        noise = np.einsum("rik,ri->rk", np.abs(left), rounding)
        # Three Newton steps' length reaches even a triple root.
        step = np.where(singular > _NEUTRAL * singular[:, :1], (3 * residual + noise) / singular, 0)
    near = (residual <= _ROUNDING * noise + within[:, None] * singular).all(axis=1)
    distance = size * np.einsum("rkj,rk->rj", np.abs(right), step)
    return near, distance.reshape(-1, *integrator.shape)


@lru_cache(maxsize=64)
def _compiled_residual(equations: Equations, with_jacobian: bool, batching: Batching) -> Rowwise:
    """For each row, flattened: the residual, the size of its terms and perhaps its Jacobian."""
    if equations.kind == "map":
        changes = tuple(f - x for f, x in zip(equations.drift, equations.states, strict=True))
        equations = replace(equations, drift=changes)
    system = System(equations)

    def residual(t: Array, y: Array, size: Array, p: Array, nodes: Nodes | None) -> Any:
        def flat(x: Array) -> Array:
            return system.drift(t, x.reshape(y.shape), p, nodes).ravel()

        f = flat(y)
        terms = term_sizes(system, t, y if with_jacobian else size, p, nodes, f.reshape(y.shape))
        if not with_jacobian:
            return f, terms.ravel()
        return f, terms.ravel(), jnp.nan_to_num(jax.jacfwd(flat)(y.ravel()), posinf=0.0, neginf=0.0)

    return Rowwise(residual, *batching)
