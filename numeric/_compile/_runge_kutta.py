"""Explicit Runge-Kutta stages, written out one by one from a `diffrax.ButcherTableau`.

For many lanes of a small model, a loop over the stages and its buffers cost more than the
arithmetic. A state is a tuple with one array for each variable, so that each gets a simple loop
over lanes.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import diffrax
import jax.numpy as jnp
from jax import Array

State = tuple[Array, ...]


def weighted(weights: Any, stages: Sequence[State]) -> State:
    """The weighted sum of the stages, without those of weight 0; empty if that leaves none."""
    used = [[float(w) * x for x in stage] for w, stage in zip(weights, stages, strict=True) if w]
    return tuple(reduce(jnp.add, terms) for terms in zip(*used, strict=True))


def moved(y: State, weights: Any, stages: Sequence[State]) -> State:
    """The state plus the weighted sum of the stages."""
    change = weighted(weights, stages)
    return tuple(map(jnp.add, y, change)) if change else y


def unrolled_stages(
    tableau: diffrax.ButcherTableau,
    stage: Callable[[float, State], State],
    y: State,
    first: State | None = None,
    move: Callable[[State, Any, Sequence[State]], State] = moved,
) -> list[State]:
    """Every stage of one step from `y`.

    `stage` is given a fraction of the step and the state there, which `move` forms from the
    earlier stages. `first` is the first stage, if the previous step has left it.
    """
    stages = [stage(float(tableau.c1), y) if first is None else first]
    for weights, fraction in zip(tableau.a_lower, tableau.c, strict=True):
        stages.append(stage(float(fraction), move(y, weights, stages)))
    return stages
