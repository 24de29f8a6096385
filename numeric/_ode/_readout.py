"""An observable's value at a state, with the error that the state's own errors give it."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...model._internals import margin
from .._compile._observable import Observable
from ._convergence import AGREEMENT, Outcome
from ._orbits import Orbits, by_row
from ._rest import generic_direction
from ._tolerance import DEEPEST, EPS


def step_error(orbits: Orbits, y: np.ndarray) -> np.ndarray:
    """The error that the solver allows one step to make in each of these states."""
    runs = orbits.runs
    rtol = by_row(runs.rtol, y)
    near_zero = rtol * np.minimum(orbits.lanes.terms, orbits.lanes.peak)
    near_zero = np.where(np.isnan(runs.atol), near_zero, runs.atol)
    return near_zero * orbits.integrator.adaptive + DEEPEST * orbits.lanes.peak * (y != 0)


def read(
    observable: Observable, orbits: Orbits, t: np.ndarray, y: np.ndarray, error: np.ndarray
) -> Outcome:
    """The observable at these times and states, each of which may be out by its `error`."""
    runs = orbits.runs
    value = observable(t, y, runs.given)
    uneven = error * (4 * generic_direction(y.shape[1:]) - 6)  # of either sign
    moved = np.array([observable(t, y + change, runs.given) for change in (error, -error, uneven)])
    # A value that is small by chance is still only as precise as the sizes that it has had.
    sizes = [observable(runs.t, runs.y, runs.given), observable(t, orbits.lanes.peak, runs.given)]
    size = np.nan_to_num(np.abs(sizes), posinf=0.0).max(axis=0)
    spread = np.fmax.reduce(np.abs(moved - value))
    return Outcome(value, spread, orbits.status, slack=AGREEMENT * size)


def first_to_hold(
    conditions: Sequence[sp.Basic], orbits: Orbits, t: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The place of the first condition that holds at each event.

    An event lies within rounding of a boundary. If none seems to hold, it is the nearest.
    """
    equations, holds, nearness = orbits.integrator.equations, [], []
    for condition in conditions:
        truth = Observable(equations, sp.Piecewise((1, condition), (0, True)))
        holds.append(truth(t, y, orbits.runs.given) > 0)
        gap = Observable(equations, margin(condition))
        found = read(gap, orbits, t, y, 8 * EPS * np.abs(y))
        blur = found.error + np.abs(gap(t * (1 + 8 * EPS), y, orbits.runs.given) - found.value)
        nearness.append(np.nan_to_num(found.value / blur, nan=-np.inf))
    return np.where(np.any(holds, axis=0), np.argmax(holds, axis=0), np.argmax(nearness, axis=0))
