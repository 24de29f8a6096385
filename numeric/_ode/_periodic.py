"""Whether successive returns to a section repeat, and where they are heading if not yet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LONGEST_LEAP = 0.2  # of `Scales.room`
_FLAT = 1e3  # A state that varies by less than this many times its noise is measured by the noise.
_ROUNDING = 1e-14  # relative, of a state at a return
_STEADY = 1e-7  # A phase gains the same in every period, to within this share.
# Changes are geometric if their ratio and direction hold to this share of the ratio's gap from 1.
_GEOMETRIC = 0.1
_WORTH_A_LEAP = 0.3  # With a smaller ratio, running on is as quick.
# Changes creep if each is more than this share of the one before, and that share holds this well.
_CREEPING, _EVENLY = 0.9, 0.05
_TIMING = 10  # A period is less precise than the states by this factor.
_SCATTER = 3  # A change of period within this many times its jitter is no trend.


class Scales(NamedTuple):
    """What the changes of each state are compared with."""

    extent: np.ndarray  # its range along the orbit
    noise: np.ndarray  # changes within this may be the solver's
    drift: np.ndarray  # what the solver's errors may add to it at each return
    room: np.ndarray  # its extent or, if it only rises or falls, its size
    phase: np.ndarray  # whether it may gain the same in every period, and still have returned


@dataclass(frozen=True)
class Returns:
    """What the latest returns of one orbit show."""

    count: int  # returns in one period
    period: float
    period_error: float
    jitter: float  # the scatter of single periods, as a share of them
    distance: float  # still to go, as a fraction of the orbit's extent
    ratio: float  # by which that distance shrinks at each return; 0 if unknown
    miss: float  # how far the best period is from repeating, as a fraction of the extent
    settled: bool
    leap: np.ndarray | None = None  # from the last return to the extrapolated limit


def examine(t: np.ndarray, y: np.ndarray, scales: Scales, ratio: float, forced: bool) -> Returns:
    """From the times and states of four or more returns.

    `ratio` is that which an earlier examination found. Unless the model is `forced`, a state that
    repeats has closed the cycle, however much the solver's error makes the times jitter.
    """
    unit = scales.extent + _FLAT * scales.noise
    floor, scaled = scales.noise / unit, y / unit
    gaining = np.where(scales.phase, floor, np.inf)
    counts = np.arange(1, (len(t) - 1) // 3 + 1)
    gaps = np.array([np.abs(_changes(scaled, n, gaining)[1:]).max(axis=0) for n in counts.tolist()])
    slips = np.array([_slip(t, n) for n in counts.tolist()]) * forced
    misses = np.maximum((gaps / floor).max(axis=1), slips / (_TIMING * floor.min()))  # in noises
    count = int(counts[np.argmax(misses <= max(2 * misses.min(), 1))])

    lag = counts[-1] // count * count
    first, second, third = _changes(scaled, lag, gaining)
    size, rounding = np.abs(third).max(), _ROUNDING * np.abs(scaled[-1]).max()
    before, now = _ratio(first, second), _ratio(second, third)
    astray = max(abs(now - before), _norm(third - now * second) / (_norm(third) or 1))
    geometric = size > rounding and -_CREEPING < now < 1 and astray < _GEOMETRIC * (1 - now)
    real = np.abs(third) > np.maximum(lag * scales.drift / unit, 100 * rounding)
    # Creeping is no news if it is at the pace of a slow approach that has been measured.
    creeping = _creeps(first[real], second[real], third[real]) and ratio**lag < _CREEPING**2
    if geometric:
        ratio = max(now, 0.0) ** (1 / lag)
    ahead = 1 / (1 - ratio**lag)
    distance = size * ahead

    period, change, jitter = _periods(t, count, lag)
    quiet = (np.abs(third) <= floor).all()
    quiet &= change <= (_TIMING * floor.max() + _SCATTER * jitter * (not forced)) * period
    settled = quiet and not creeping and (distance <= floor.max() or not geometric)
    if settled:  # An alternation that has died away doubles the period no longer.
        left = 1 + 4 * ahead * np.abs(third / floor).max()
        count = int(counts[np.argmax(misses <= max(misses[count - 1], left))])
        period, change, jitter = _periods(t, count, lag)
    leap = None
    if geometric and not settled and now > _WORTH_A_LEAP:
        longest = _LONGEST_LEAP / np.abs(third * unit / np.maximum(scales.room, unit)).max()
        leap = third * unit * min(now * ahead, longest)
    miss = np.maximum(gaps.max(axis=1), slips).min()
    error = change * ahead + jitter * period
    return Returns(count, period, error, jitter, distance, ratio, miss, bool(settled), leap)


def _changes(y: np.ndarray, lag: int, gaining: np.ndarray) -> np.ndarray:
    """The last three changes over `lag` returns, less steady gains that exceed `gaining`."""
    changes = np.diff(y[-1 - 3 * lag :: lag], axis=0)
    steady = np.ptp(changes, axis=0) <= _STEADY * np.abs(changes[-1])
    return changes * ~(steady & (np.abs(changes[-1]) > gaining))


def _creeps(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> bool:
    """Whether three successive changes go the same way at nearly the same pace."""
    before, now = _ratio(first, second), _ratio(second, third)
    return min(before, now) > _CREEPING and abs(now - before) < _EVENLY


def _periods(t: np.ndarray, count: int, lag: int) -> tuple[float, float, float]:
    """The mean period over the last `lag` returns, its change from the lag before, and jitter."""
    _, earlier, period = np.diff(t[-1 - 3 * lag :: lag]) * count / lag
    singles = np.diff(t[-1 - 3 * lag :: count])
    # Second differences, to which a smooth trend adds next to nothing.
    return period, abs(period - earlier), float(np.median(np.abs(np.diff(singles, 2)))) / period


def _slip(t: np.ndarray, count: int) -> float:
    """The relative difference between the last two spans of this many returns."""
    _, earlier, last = np.diff(t[-1 - 3 * count :: count])
    return abs(last / earlier - 1)


def _norm(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector))


def _ratio(earlier: np.ndarray, later: np.ndarray) -> float:
    return float(earlier @ later / max(earlier @ earlier, np.finfo(float).tiny))
