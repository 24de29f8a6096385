"""From the step in which a path arrived to the instant, the condition and the observable."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._contract._measure import Status
from ._arrival import Memory, has_bridge
from ._boundary import Boundary
from ._random import Stream, uniform
from ._stepper import Stepper


class Outcomes(NamedTuple):
    """One entry for each path."""

    time: np.ndarray
    winner: np.ndarray  # the condition that was met first
    value: np.ndarray  # the observable then; NaN without one
    status: np.ndarray


@np.errstate(all="ignore")
def outcomes(
    memory: Memory, boundary: Boundary, stepper: Stepper, h: np.ndarray, keys: np.ndarray, t0: float
) -> Outcomes:
    """`h` is the length of the steps that `memory` counts, unless it has a clock."""
    begun = last_step(memory, h, t0)
    h = np.asarray(memory.after.clock[1]) if memory.after.clock else h
    before, after = np.array(memory.before.distance), np.array(memory.after.distance)
    if stepper.solver is None:
        fractions = np.ones_like(before)
    else:
        fractions = _touching_fractions(before, after, h * has_bridge(stepper), keys)
    paths, hazard = np.arange(len(keys)), np.array(memory.hazard)
    # A clause is met when the last of its sides is reached. A tie goes to the deepest inside.
    last = np.array([np.take(c, _greatest(fractions[list(c)])) for c in boundary.clauses])
    when = np.where(hazard > 1, fractions[last, paths], np.inf)
    first = _greatest(-when, after[last, paths])
    side, fraction = last[first, paths], when[first, paths]
    at_once = (memory.step == 0) & np.any(met_at_start := np.array(boundary.met(before)), axis=0)
    first = np.where(at_once, _greatest(met_at_start), first)
    fraction = np.where(at_once, 0.0, fraction)
    value = np.full(len(keys), np.nan)
    if memory.after.value:
        ends = [np.array(view.value)[side, paths] for view in (memory.before, memory.after)]
        value = ends[0] + fraction * (ends[1] - ends[0])
    failure = np.where(np.isnan(hazard).any(axis=0), Status.NOT_FINITE, Status.CENSORED)
    status = np.where(np.isfinite(fraction), Status.OK, failure)
    return Outcomes(begun + fraction * h, np.take(boundary.owners, first), value, status)


def _greatest(rows: np.ndarray, ties: np.ndarray | None = None) -> np.ndarray:
    """The first row that is greatest in each column. NumPy is slow at this, even for one row."""
    if len(rows) == 1:
        return np.zeros(rows.shape[1], int)
    return rows.argmax(axis=0) if ties is None else np.lexsort((-ties, -rows), axis=0)[0]


def last_step(memory: Memory, h: Any, t0: float) -> np.ndarray:
    """The time from the start until each path's last step began."""
    return np.asarray(memory.before.clock[0] - t0 if memory.before.clock else memory.step * h)


def _touching_fractions(
    before: np.ndarray, after: np.ndarray, h: np.ndarray, keys: np.ndarray
) -> np.ndarray:
    """How far into its step a Brownian bridge first touches zero, given that it does.

    The ratio of the time before to the time after is inverse Gaussian, and is drawn here from the
    two roots that give one chi-squared number. Without noise this is linear interpolation.
    """
    a, b = np.abs(before), np.abs(after)
    w = ndtri(uniform(keys, Stream.INSTANTS, 0)) ** 2 * h / (2 * a * b)
    c = 1 + w + np.sqrt(w) * np.sqrt(w + 2)
    early = uniform(keys, Stream.INSTANTS, 1) * (1 + c) <= c
    fractions = a / (a + b * np.where(early, c, 1 / c))
    return np.where(before > 0, 0.0, np.nan_to_num(fractions, nan=1.0))
