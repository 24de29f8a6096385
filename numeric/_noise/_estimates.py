"""A cell's value, its two errors and any doubt about them, from the tally of its paths.

Some paths are run in pairs on one Brownian path. "shift of NAME" records how a record changes from
the step to half of it, and "wide shift of NAME" how it changes from twice the step to the step. The
first says how large the error is, and the two together how fast it falls. If most pairs are wide,
the size follows from theirs, by that rate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._contract._measure import Arrays, Status, Tally, doubted
from .._contract._moments import Moments
from .._contract._tails import tails

SHIFT, WIDE_SHIFT = "shift of ", "wide shift of "

_FIRST_ORDER = 0.5  # the share of an error that half the step leaves; no less is ever counted on
_SLOWEST = 0.9  # the largest such share that is extrapolated
_STALLED = 0.85  # beyond this, an order below 1/4, the limit is too far off to be told
_CLEAR = 3  # standard errors from which a shift is real, and its order can be read
_MATTERS = 0.005  # of the value or the paths' spread: a shift that is too large to go unexplained
_SAFETY = 1.2  # for an error that is the sum of terms of several orders


class Change(NamedTuple):
    """How much a result moves between two lengths of step."""

    size: Any
    doubt: Any  # its standard error

    @property
    def bound(self) -> Any:
        return np.abs(self.size) + self.doubt

    @property
    def is_real(self) -> Any:
        return np.abs(self.size) > _CLEAR * self.doubt


class Convergence(NamedTuple):
    ratio: np.ndarray  # of each change to the one before
    stalled: np.ndarray  # whether the changes are real and do not shrink


def convergence(fine: Change, wide: Change | None, scale: Any, assumed: float) -> Convergence:
    """The observed ratio where the changes show one above `assumed`. `scale` is the result's."""
    size = np.abs(fine.size)
    if wide is None:
        return Convergence(np.full(size.shape, assumed), np.zeros(size.shape, bool))
    real = fine.is_real
    ratio = np.where(real, np.nan_to_num(size / np.abs(wide.size), posinf=1), 0)
    excess = size - _STALLED * np.abs(wide.size)
    doubt = np.hypot(fine.doubt, wide.doubt)
    stalled = (excess > 2 * doubt) | (size > (_CLEAR + 1) * doubt)
    stalled &= real & (excess > 0) & (size > _MATTERS * scale)
    return Convergence(np.clip(ratio, assumed, _SLOWEST), stalled)


def mean_summary(tally: Tally, by_wide: bool = False) -> Arrays:
    """The mean of the samples. Without shifts it has no numerical error."""
    samples = tally.moments["samples"]
    summary = {"value": samples.mean, "sampling_error": samples.mean_error}
    return assessed(summary, tally, mean_change, by_wide=by_wide)


def spread_summary(tally: Tally, centre: Any = 0.0) -> Arrays:
    """The standard deviation of the samples. The record "square" is measured from `centre`."""
    samples = tally.moments["samples"]

    def change(tally: Tally, kind: str) -> Change:
        # The variance is the mean square about any centre, less the mean's offset squared.
        shift, square = (tally.moments[kind + name] for name in ("samples", "square"))
        offset = samples.mean - centre
        doubt = np.hypot(square.mean_error, 2 * offset * shift.mean_error)
        doubt = np.hypot(doubt, 2 * samples.std**2 / shift.count)  # as in `mean_change`
        midway = offset + shift.mean / 2 * (1 if kind == SHIFT else -1)  # between the two steps
        parts = square.mean - 2 * midway * shift.mean, doubt
        return Change(*(np.where(samples.std == 0, 0.0, p / (2 * samples.std)) for p in parts))

    summary = {"value": samples.std, "sampling_error": samples.std_error}
    return assessed(summary, tally, change, power=2)


def mean_change(tally: Tally, kind: str) -> Change:
    """The mean shift of the samples.

    Much of a bias can come from the few pairs that part ways at a saddle. There may have been none,
    so the doubt allows for one more.
    """
    shift, samples = tally.moments[kind + "samples"], tally.moments["samples"]
    return Change(shift.mean, np.nan_to_num(np.hypot(shift.mean_error, samples.std / shift.count)))


def assessed(
    summary: Arrays,
    tally: Tally,
    change: Callable[[Tally, str], Change],
    power: int = 1,
    tailed: str = "samples",
    by_wide: bool = False,
) -> Arrays:
    """A value and its standard error, completed by "numerical_error" and "status".

    The value rests on the mean of the record `tailed`, or of its square if `power` is 2.
    """
    samples: Moments = tally.moments["samples"]
    tail = tails(tally.moments[tailed], power)
    status = summary.get("status", np.full(len(samples.count), Status.OK))
    status = doubted(status, tail.heavy, Status.HEAVY_TAIL)
    summary = summary | {"sampling_error": summary["sampling_error"] * tail.widening}
    if SHIFT + "samples" in tally.moments:
        fine = change(tally, SHIFT)
        wide = change(tally, WIDE_SHIFT) if WIDE_SHIFT + "samples" in tally.moments else None
        scale = np.fmax(np.abs(summary["value"]), samples.std)
        ratio, stalled = convergence(fine, wide, scale, _FIRST_ORDER)
        size = fine.bound
        if by_wide and wide:
            size = np.maximum(ratio * wide.bound, np.where(fine.is_real, size, 0))
        summary["numerical_error"] = _SAFETY * size / (1 - ratio)
        status = doubted(status, stalled, Status.NOT_CONVERGED)
    return summary | {"status": status}
