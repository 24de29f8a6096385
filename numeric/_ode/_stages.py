"""A step of an explicit Runge-Kutta method whose last stage is the field at the new state.

The stages come from a tableau in diffrax's form. Taking them here lets one step hand its
last stage to the next, which diffrax does only through a solver's private state.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Field = Callable[[Any, Array], Array]


def looped_step(
    tableau: Any,
    field: Field,
    h: Array,
    y: Array,
    f: Array,
) -> tuple[Array, Array, Array]:
    """From `y` at time 0, where the field is `f`: the state at h, its field and its error."""
    count = len(tableau.b_sol)
    matrix = np.array([np.pad(row, (0, count - len(row))) for row in tableau.a_lower])

    def change(weights: Any, stages: Array) -> Array:
        return h * jnp.sum(weights.reshape(-1, *[1] * y.ndim) * stages, axis=0)

    def stage(stages: Array, row: Any) -> tuple[Array, None]:
        place, weights, fraction = row
        return stages.at[place].set(field(fraction * h, y + change(weights, stages))), None

    first = jnp.zeros((count, *y.shape)).at[0].set(f)
    stages, _ = lax.scan(stage, first, (np.arange(1, count), matrix, tableau.c))
    return y + change(tableau.b_sol, stages), stages[-1], change(tableau.b_error, stages)
