"""An explicit Runge-Kutta step, written out stage by stage from diffrax's own tableau.

For many lanes of a small model, diffrax's loop over the stages costs more than their arithmetic.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import diffrax
import jax.numpy as jnp
from jax import Array


def can_unroll(solver: Any) -> bool:
    tableau = getattr(solver, "tableau", None)
    return isinstance(solver, diffrax.AbstractERK) and tableau is not None and tableau.fsal


def unrolled_step(
    tableau: diffrax.ButcherTableau,
    field: Callable[[Any, Array], Array],
    h: Array,
    y: Array,
    f: Array,
) -> tuple[Array, Array, Array]:
    """As `trial_step`. The last stage is the field at the new state."""
    stages = [f]

    def change(weights: Sequence[float] | Any) -> Array:
        pairs = zip(weights, stages, strict=True)
        return h * reduce(jnp.add, [float(weight) * stage for weight, stage in pairs if weight])

    for weights, time in zip(tableau.a_lower, tableau.c, strict=True):
        stages.append(field(float(time) * h, y + change(weights)))
    return y + change(tableau.b_sol), stages[-1], change(tableau.b_error)
