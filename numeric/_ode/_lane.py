"""What the compiled loop knows about one solution."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ._switches import Gaps


class Lane(NamedTuple):
    """What a solution keeps from one compiled call to the next."""

    t: Any
    y: Any
    h: Any  # the controller's step; 0 until chosen
    peak: Any  # each state's largest magnitude so far
    terms: Any  # what the terms of each state's equation add over a step
    risen: Any  # whether each state started away from 0, or has been resolved since it left it
    stirred: Any  # whether each state has moved, and so carries rounding errors
    hidden: Any  # e-folds of growth that stiff steps have lately damped
    hid: Any  # whether they have damped any since the last look for rest
    steps: Any
    status: Any
    inside: Any  # whether the event's condition holds
    holding: Any  # whether each reset's condition holds


class Trigger(NamedTuple):
    """What ends a leg early. Only its nonlinear parts are compiled in; these are arguments."""

    weights: Any  # of the states' means, of time, of `Stepper.expression` and of 1, in a margin
    closed: Any  # whether a margin of 0 counts as positive
    conditional: Any  # whether `Stepper.condition` must hold as well
    every_step: Any  # whether each accepted step ends a leg


class Controls(NamedTuple):
    """What stays fixed for a solution during a compiled call."""

    p: Any
    rtol: Any
    atol: Any  # NaN: follow each state's own terms
    shake: Any  # for each state, a deliberate rounding error, relative to its terms
    longest: Any  # the largest step; with a fixed step, that step
    pause: Any  # the step count at which to hand back control
    trigger: Trigger


class Cursor(NamedTuple):
    """A lane, and what is known about it within a compiled call."""

    lane: Lane
    t_lag: Array  # what rounding has left out of t and of y
    y_lag: Array
    known: Array  # whether `f`, `jacobian` and `gaps` are up to date
    f: Array
    jacobian: Array | None  # for the stiff method only
    gaps: Gaps
    curvature: Array
    reach: Array  # a cap on the step, while a zero is being bisected
    fired: Array
    event: tuple[Array, Array, Array]  # time, state before any reset, and doubt about the time


def select(take: Array, first: Any, second: Any) -> Any:
    """The first tree of arrays if `take`, else the second."""
    return jax.tree.map(lambda a, b: jnp.where(take, a, b), first, second)
