"""One step of the five-stage Radau IIA method (order 9, L-stable), for stiff stretches.

All stages are evaluated in one batch, so the model is compiled once and its Jacobian once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from .._native._linear import factor_shifted, solve_shifted

STAGES = 5
ERROR_ORDER = STAGES + 1
_NEWTON_STEPS = 15
_NEWTON_TOLERANCE = 0.01
# The estimate is that of a method of order 5, and far exceeds the error at order 9.
_ERROR_DISCOUNT = 0.1
_MOST_NOISE = 1e3  # tolerances that are put down to rounding, so that a finer run still differs


class _Tableau(NamedTuple):
    """Complex numbers are pairs along a last axis."""

    nodes: np.ndarray
    inverse: np.ndarray  # of the Runge-Kutta matrix
    eigenvalues: np.ndarray  # of `inverse`: the real one, then one of each conjugate pair
    to_modes: np.ndarray
    from_modes: np.ndarray  # conjugated, so that a sum over pairs is the real part of a product
    initial_slope: np.ndarray  # of the collocation polynomial, from the stage increments


@cache
def _tableau() -> _Tableau:
    """From the definition: collocation at the zeros of P_s - P_(s-1), moved to [0, 1]."""
    nodes = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2
    nodes[-1] = 1.0
    points = np.append(0.0, nodes)
    gaps = points[:, None] - points + np.eye(STAGES + 1)
    slopes = gaps.prod(axis=1)[:, None] / (gaps.prod(axis=1) * gaps)
    slopes -= np.diag(slopes.sum(axis=1))
    inverse = slopes[1:, 1:]
    values, vectors = np.linalg.eig(inverse)
    kept = np.argsort(values.imag)[STAGES // 2 :]
    twice = np.where(np.arange(len(kept)) > 0, 2, 1)
    to_modes, from_modes = np.linalg.inv(vectors)[kept], vectors[:, kept] * twice
    parts = values[kept], to_modes, from_modes.conj()
    pairs = [np.stack([part.real, part.imag], axis=-1) for part in parts]
    return _Tableau(nodes, inverse, pairs[0], pairs[1], pairs[2], slopes[0, 1:])


def jacobian_of(field: Callable[[Any, Array], Array], t: Array, y: Array) -> tuple[Array, Array]:
    """The field, and its Jacobian in the flattened state, with 0 for slopes that are not finite."""
    jacobian, f = jax.jacfwd(lambda x: (field(t, x),) * 2, has_aux=True)(y)
    jacobian = lax.stop_gradient(jacobian).reshape(y.size, y.size)
    return f, jnp.nan_to_num(jacobian, posinf=0.0, neginf=0.0)


def radau_step(
    field: Callable[[Any, Array], Array],
    h: Array,
    y: Array,
    f: Array,
    jacobian: Array,
    tolerance: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """The state at time h from `y` at time 0, and its error: infinite if Newton's method fails.

    `noise` bounds what rounding adds over the step. Where fast reactions cancel, Newton's method
    stalls at that noise. No step reduces it, so what is seen of it is not counted as error.
    """
    tableau, shape = _tableau(), y.shape
    y, f, tolerance = y.ravel(), f.ravel(), lax.stop_gradient(tolerance).ravel()

    def flat(t: Any, state: Array) -> Array:
        return field(t, state.reshape(shape)).ravel()

    factors = factor_shifted(tableau.eigenvalues, lax.stop_gradient(h * jacobian))

    def improve(carry: Any) -> Any:
        count, increments, size, _, _ = carry
        rates = jax.vmap(flat)(h * tableau.nodes, y + increments)
        residual = h * rates - tableau.inverse @ increments
        modes = solve_shifted(factors, jnp.einsum("msc,sn->mnc", tableau.to_modes, residual))
        change = jnp.einsum("smc,mnc->sn", tableau.from_modes, modes)
        increments += change
        return (
            count + 1,
            increments,
            jnp.max(jnp.abs(change) / tolerance),
            size,
            jnp.abs(change).max(axis=0),
        )

    def improving(carry: Any) -> Array:
        count, _, size, before, _ = carry
        return (count < 3) | (
            (count < _NEWTON_STEPS) & (size > _NEWTON_TOLERANCE) & (size < before)
        )

    start = (0, jnp.zeros((STAGES, y.size)), jnp.inf, jnp.inf, jnp.zeros(y.size))
    _, increments, _, _, last = lax.while_loop(improving, improve, start)
    excused = jnp.minimum(jnp.minimum(4 * last, noise.ravel()), _MOST_NOISE * tolerance)
    share = lax.stop_gradient(tolerance / (tolerance + excused))
    defect = h * f - tableau.initial_slope @ increments
    error = solve_shifted(factors, jnp.stack([defect, jnp.zeros_like(defect)], -1)[None])[0, :, 0]
    error = jnp.where(jnp.all(share * last <= tolerance), _ERROR_DISCOUNT * share * error, jnp.inf)
    return (y + increments[-1]).reshape(shape), error.reshape(shape)
