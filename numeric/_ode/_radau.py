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
from jax.scipy.linalg import lu_factor, lu_solve
from numpy.polynomial import legendre

STAGES = 5
ERROR_ORDER = STAGES + 1
_NEWTON_STEPS = 15
_NEWTON_TOLERANCE = 0.01
# The estimate is that of a method of order 5, and far exceeds the error at order 9.
_ERROR_DISCOUNT = 0.1


class _Tableau(NamedTuple):
    nodes: np.ndarray
    inverse: np.ndarray  # of the Runge-Kutta matrix
    eigenvalues: np.ndarray  # of `inverse`: the real one, then one of each conjugate pair
    to_modes: np.ndarray
    from_modes: np.ndarray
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
    return _Tableau(nodes, inverse, values[kept], to_modes, from_modes, slopes[0, 1:])


def radau_step(
    field: Callable[[Any, Array], Array], h: Array, y: Array, f: Array, tolerance: Array
) -> tuple[Array, Array]:
    """The state at time h from `y` at time 0, and its error: infinite if Newton's method fails."""
    tableau, shape = _tableau(), y.shape
    y, f, tolerance = y.ravel(), f.ravel(), lax.stop_gradient(tolerance).ravel()

    def flat(t: Any, state: Array) -> Array:
        return field(t, state.reshape(shape)).ravel()

    jacobian = jnp.nan_to_num(jax.jacfwd(flat, 1)(0.0, y), posinf=0.0, neginf=0.0)
    shifted = tableau.eigenvalues[:, None, None] * jnp.eye(y.size) - h * jacobian
    factors = jax.vmap(lu_factor)(lax.stop_gradient(shifted))

    def improve(carry: Any) -> Any:
        count, increments, size, _ = carry
        rates = jax.vmap(flat)(h * tableau.nodes, y + increments)
        residual = tableau.to_modes @ (h * rates - tableau.inverse @ increments)
        change = (tableau.from_modes @ jax.vmap(lu_solve)(factors, residual)).real
        increments += change
        return count + 1, increments, jnp.max(jnp.abs(change) / tolerance), size

    def improving(carry: Any) -> Array:
        count, _, size, before = carry
        return (count < 3) | (
            (count < _NEWTON_STEPS) & (size > _NEWTON_TOLERANCE) & (size < before)
        )

    start = (0, jnp.zeros((STAGES, y.size)), jnp.inf, jnp.inf)
    _, increments, size, _ = lax.while_loop(improving, improve, start)
    defect = h * f - tableau.initial_slope @ increments
    error = lu_solve((factors[0][0], factors[1][0]), defect.astype(complex)).real
    error = jnp.where(size <= 1, _ERROR_DISCOUNT * error, jnp.inf)
    return (y + increments[-1]).reshape(shape), error.reshape(shape)
