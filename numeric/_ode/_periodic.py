"""Whether successive returns to a section repeat, and where they are heading if not yet."""

from dataclasses import dataclass

import numpy as np

_LONGEST_LEAP = 0.2  # of the orbit's extent


@dataclass(frozen=True)
class Returns:
    """What the latest returns of one orbit show."""

    count: int  # returns in one period
    period: float
    period_error: float
    distance: float  # still to go, as a fraction of the orbit's extent
    ratio: float  # by which that distance shrinks at each return; 0 if unknown
    miss: float  # how far the best period is from repeating
    settled: bool
    leap: np.ndarray | None = None  # from the last return to the extrapolated limit


def examine(
    t: np.ndarray, y: np.ndarray, extent: np.ndarray, noise: np.ndarray, ratio: float, phases: bool
) -> Returns:
    """From four or more returns. `ratio` is that which an earlier examination found.

    Changes within `noise` are the solver's. With `phases`, a state that gains the same amount in
    every period, as a phase or a counter does, counts as having returned.
    """
    unit = extent + 1e3 * noise
    floor, scaled = noise / unit, y / unit
    allowance = floor if phases else np.full_like(floor, np.inf)
    counts = np.arange(1, (len(t) - 1) // 3 + 1)
    misses = np.array([_miss(t, scaled, count, allowance) for count in counts.tolist()])
    count = int(counts[np.argmax(misses <= max(2 * misses.min(), floor.max()))])

    lag = counts[-1] // count * count
    first, second, third = _changes(scaled, lag, allowance)
    size, rounding = np.abs(third).max(), 1e-14 * np.abs(scaled[-1]).max()
    before, now = _ratio(first, second), _ratio(second, third)
    aligned = np.linalg.norm(third - now * second)
    geometric = size > rounding and -0.9 < now < 1 and abs(now - before) < 0.1 * (1 - now)
    geometric = geometric and aligned < 0.1 * (1 - now) * np.linalg.norm(third)
    creeping = size > 100 * rounding and min(before, now) > 0.9 and abs(now - before) < 0.05
    if geometric:
        ratio = max(now, 0.0) ** (1 / lag)
    ahead = 1 / (1 - ratio**lag)
    distance = size * ahead

    periods = np.diff(t[-1 - 3 * lag :: lag]) * count / lag
    period_change = abs(periods[2] - periods[1])
    quiet = (np.abs(third) <= floor).all() and period_change <= 10 * floor.max() * periods[2]
    settled = quiet and (distance <= floor.max() if geometric else not creeping or ratio > 0)
    if settled:  # An alternation that has died away doubles the period no longer.
        count = int(counts[np.argmax(misses <= max(misses[count - 1], floor.max() + 4 * distance))])
        periods = np.diff(t[-1 - 3 * lag :: lag]) * count / lag
    leap = None
    if geometric and not settled and now > 0.3:
        leap = third * unit * min(now * ahead, _LONGEST_LEAP / size)
    error = abs(periods[2] - periods[1]) * ahead
    return Returns(count, periods[2], error, distance, ratio, misses.min(), bool(settled), leap)


def _changes(y: np.ndarray, lag: int, floor: np.ndarray) -> np.ndarray:
    """The last three changes over `lag` returns, without the states that just keep count."""
    changes = np.diff(y[-1 - 3 * lag :: lag], axis=0)
    steady = np.ptp(changes, axis=0) <= 1e-7 * np.abs(changes[-1])
    return changes * ~(steady & (np.abs(changes[-1]) > floor))


def _miss(t: np.ndarray, y: np.ndarray, count: int, floor: np.ndarray) -> float:
    """How far the orbit is from repeating after this many returns."""
    _, earlier, last = np.diff(t[-1 - 3 * count :: count])
    return max(np.abs(_changes(y, count, floor)[1:]).max(), abs(last / earlier - 1))


def _ratio(earlier: np.ndarray, later: np.ndarray) -> float:
    return float(earlier @ later / max(earlier @ earlier, 1e-300))
