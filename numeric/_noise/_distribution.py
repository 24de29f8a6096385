"""Quantiles and survival of passage times, from the time of every path.

A path that was given up has the time inf. Both statistics need only know that it came later than
the time they are about, so they depend neither on censored paths nor on the tail.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrik, ndtr

from .._contract._measure import Arrays, Status, Tally
from .._contract._moments import Moments
from ._estimates import SHIFT, assessed, mean_change

_COVERED = 3  # standard errors; an interval that wide is exact, whatever the distribution
_MISSED = float(ndtr(-_COVERED))  # on each side
_NEIGHBOURS = 0.1  # the share of paths on each side of a quantile that show how the step moves it

Pairs = Mapping[str, tuple[np.ndarray, np.ndarray]]


class Waits(NamedTuple):
    """The passage times of one cell."""

    times: np.ndarray  # in rising order
    horizon: float  # every path was followed at least this long, or until it arrived
    pairs: Pairs  # for each kind of shift, the same paths' times at a step and at half of it


class Estimate(NamedTuple):
    """One number, with its errors."""

    value: float
    sampling_error: float = math.nan
    numerical_error: float = math.nan
    status: int = Status.OK


_CENSORED = Estimate(math.nan, status=Status.CENSORED)


def paths_needed(share: float) -> int:
    """The fewest paths that are all but sure to fall on both sides of a quantile."""
    return math.ceil(math.log(_MISSED) / math.log1p(-min(share, 1 - share)))


def quantile(waits: Waits, share: float) -> Estimate:
    """The time by which this share of the paths has arrived.

    The number of paths below the true quantile is binomial, which gives two ranks that enclose it.
    """
    times, count = waits.times, len(waits.times)

    def ranked(rank: float) -> float:
        return float(times[min(max(math.ceil(rank), 1), count) - 1])

    low = ranked(bdtrik(_MISSED, count, share))
    high = ranked(count + 1 - math.ceil(bdtrik(_MISSED, count, 1 - share)))
    if not (high <= waits.horizon and math.isfinite(high)):
        return _CENSORED
    rank = round(count * share, 6)
    value = (ranked(rank) + ranked(math.floor(rank) + 1)) / 2
    # The paths around the quantile move with the step as it does; the others are held still.
    reach = min(_NEIGHBOURS, share / 2, (1 - share) / 2)
    low_end, high_end = (ranked(count * (share + side * reach)) for side in (-1, 1))
    high_end = high_end if high_end < waits.horizon else high
    within = np.mean((times >= low_end) & (times <= high_end))
    error = max(high - value, value - low) / _COVERED
    pairs = {kind: np.clip(pair, low_end, high_end) / within for kind, pair in waits.pairs.items()}
    return _refined(value, error, np.clip(times, low_end, high_end) / within, pairs)


def survival(waits: Waits, time: float) -> Estimate:
    """The share of the paths that have not arrived by this time."""
    if time > waits.horizon:
        return _CENSORED
    later, count = waits.times > time, len(waits.times)
    share = (later.sum() + 2) / (count + 4)  # This keeps an error bar on a share of 0 or 1.
    pairs = {kind: np.array(pair) > time for kind, pair in waits.pairs.items()}
    return _refined(later.mean(), math.sqrt(share * (1 - share) / count), later, pairs)


def _refined(
    value: float, error: float, scores: np.ndarray, pairs: Mapping[str, np.ndarray]
) -> Estimate:
    """Adds the numerical error of a value that moves with the step as the mean score does."""
    records = {kind + "samples": np.diff(1.0 * pair, axis=0) for kind, pair in pairs.items()}
    moments = {n: Moments.of(r) for n, r in (records | {"samples": scores[None]}).items()}
    summary = {"value": np.array([value]), "sampling_error": np.array([error])}
    found = assessed(summary, Tally(np.zeros(1), moments), mean_change)
    numerical = found["numerical_error"][0] if SHIFT in pairs else 0.0
    return Estimate(value, error, numerical, found["status"][0])


@dataclass(frozen=True)
class Question:
    """Quantiles or survival, at one point or along an axis of the result."""

    axis: str  # "quantile" or, for survival, "time"
    at: float | tuple[float, ...]

    @property
    def points(self) -> np.ndarray:
        return np.atleast_1d(self.at)

    @property
    def of_survival(self) -> bool:
        return self.axis == "time"

    def shaped(self, columns: np.ndarray) -> np.ndarray:
        """An array of shape (cells, points), as the result holds it."""
        return columns if isinstance(self.at, tuple) else columns[:, 0]

    def sampled(self, cells: list[Waits]) -> Arrays:
        """The value, errors and status of each cell, from its paths."""
        estimate = survival if self.of_survival else quantile
        found = np.array([[estimate(waits, point) for point in self.points] for waits in cells])
        *numbers, status = np.moveaxis(found, 2, 0)
        summary = dict(zip(Estimate._fields, map(self.shaped, numbers), strict=False))
        return summary | {"status": status.max(axis=1).astype(int)}

    def certain(self, time: np.ndarray, error: np.ndarray, status: np.ndarray) -> Arrays:
        """The same without noise, from each cell's one passage time and its error."""
        never, shape = status == Status.CENSORED, (len(time), len(self.points))
        value, doubt = (np.broadcast_to(column[:, None], shape) for column in (time, error))
        if self.of_survival:
            status, arrives = np.where(never, Status.OK, status), ~never[:, None]
            doubt = 1.0 * (arrives & (np.abs(value - self.points) < doubt))
            value = 1.0 - (arrives & (value <= self.points))
        numbers = {"value": value, "sampling_error": np.zeros(shape), "numerical_error": doubt}
        return {name: self.shaped(array) for name, array in numbers.items()} | {"status": status}


def waited(time: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Each path's time: inf if it was censored, and NaN if it failed."""
    return np.where(status == Status.OK, time, np.where(status == Status.CENSORED, np.inf, np.nan))
