"""An explicit Runge-Kutta step, written out stage by stage from diffrax's own tableau.

For many lanes of a small model, diffrax's loop over the stages costs more than their arithmetic.
States are kept one by one, so that each gets a simple loop over lanes.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import diffrax
import jax.numpy as jnp
from jax import Array

_MOST_STATES = 3  # Compilation grows with their square.


def reuses_last_stage(solver: Any) -> bool:
    """Whether it is explicit, and its last stage is the field at the new state."""
    return bool(isinstance(solver, diffrax.AbstractERK) and getattr(solver.tableau, "fsal", False))


def can_unroll(solver: Any, y: Array) -> bool:
    return reuses_last_stage(solver) and y.ndim == 1 and len(y) <= _MOST_STATES


def once(value: Array, h: Array) -> Array:
    """The value, computed once and stored. `h` is any finite number that XLA cannot foresee.

    XLA repeats cheap arithmetic inside each of its readers, but it never repeats a division.
    """
    return (value / (1 + 0 * h)).astype(value.dtype)


def unrolled_step(
    tableau: diffrax.ButcherTableau,
    field: Callable[[Any, list[Array]], list[Array]],
    h: Array,
    y: Array,
    f: Array,
) -> tuple[Array, Array, Array]:
    """As `trial_step`. The last stage is the field at the new state."""
    stages = [list(f)]

    def change(weights: Sequence[float] | Any) -> list[Array]:
        used = [(float(w), stage) for w, stage in zip(weights, stages, strict=True) if w]
        return [h * reduce(jnp.add, [w * stage[k] for w, stage in used]) for k in range(len(y))]

    def moved(weights: Sequence[float] | Any) -> list[Array]:
        return [once(start + step, h) for start, step in zip(y, change(weights), strict=True)]

    for weights, time in zip(tableau.a_lower, tableau.c, strict=True):
        stages.append([once(rate, h) for rate in field(float(time) * h, moved(weights))])
    return (
        jnp.stack(moved(tableau.b_sol)),
        jnp.stack(stages[-1]),
        jnp.stack(change(tableau.b_error)),
    )
