"""Following the stable state as a parameter rises and falls, and finding where the two part."""

from dataclasses import dataclass, replace

import numpy as np

from .._compile._observable import Observable
from .._contract._measure import Status, Tick, part_of
from ._integrator import Integrator
from ._orbits import Orbits, Runs, by_row
from ._rest import kicked, settle

_RESOLUTION = 1e-6  # of the range, to which the edges of a loop are bisected
_SAMPLES = 32
_DEAD = 1e-13  # of a state's peak
# The sweeps are apart if they differ by this share of the observable's range; with a dwell, which
# leaves them lagging, by that one. Rounding may add the last share of its size.
_APART, _APART_WITH_DWELL, _ROUNDING = 1e-6, 0.1, 1e-8
_ON_THE_GRID = 0.5  # of the time, roughly; the rest goes on closing in on the edges


@dataclass(frozen=True)
class Point:
    """For each run, a value of the parameter, the state reached there, and the observable."""

    at: np.ndarray
    y: np.ndarray
    seen: np.ndarray

    def where(self, take: np.ndarray, other: "Point") -> "Point":
        y = np.where(by_row(take, self.y), self.y, other.y)
        return Point(np.where(take, self.at, other.at), y, np.where(take, self.seen, other.seen))


class Branches:
    """Both sweeps of each run. At each value the solution settles, or stays for `dwell`."""

    def __init__(
        self,
        integrator: Integrator,
        runs: Runs,
        column: int,
        observable: Observable,
        dwell: float | None,
        tick: Tick,
    ) -> None:
        self.integrator, self.runs, self.column = integrator, runs, column
        self.observable, self.dwell, self.tick = observable, dwell, tick
        self.status, self.peak = np.zeros(len(runs), int), np.zeros(runs.y.shape)

    def follow(self, values: np.ndarray) -> tuple[list[Point], list[Point]]:
        """The rising and the falling sweep, both listed by rising value."""
        ones, rising, falling = np.ones(len(self.runs)), [], []
        below = above = self.runs.y
        for low, high in zip(values, values[::-1], strict=True):
            up, down = self._visit((low * ones, below), (high * ones, above), ones > 0)
            below, above = up.y, down.y
            rising.append(up)
            falling.append(down)
            self.tick(_ON_THE_GRID * len(rising) / len(values))
        return rising, falling[::-1]

    def edges(self, rising: list[Point], falling: list[Point]) -> tuple[np.ndarray, ...]:
        """The lower and upper edge of the widest loop, their errors' sum, and if there is a loop.

        An edge beyond the range is NaN.
        """
        up, down = (np.array([point.seen for point in line]).T for line in (rising, falling))
        size = np.ptp(np.concatenate([up, down], axis=1), axis=1)
        gap = _APART * size + _ROUNDING * np.abs(up).max(axis=1)
        gap = _APART_WITH_DWELL * size if self.dwell else gap
        apart, last = np.abs(up - down) > gap[:, None], len(rising) - 1
        first, final = np.array([_widest(row, line) for row, line in zip(apart, up, strict=True)]).T
        looped = apart.any(axis=1)
        left, right = _pick(rising, first - 1), _pick(falling, final + 1)
        inner_down, inner_up = _pick(falling, first), _pick(rising, final)
        goal = np.inf if self.dwell else _RESOLUTION * (rising[-1].at[0] - rising[0].at[0])

        # A loop may be narrower than the grid: close in on the steepest change.
        while (wanted := ~looped & (right.at - left.at > goal) & (self.status == 0)).any():
            a, b = self._between(left, right, wanted)
            found = wanted & (np.abs(a.seen - b.seen) > gap)
            inner_up, inner_down = a.where(found, inner_up), b.where(found, inner_down)
            looped = looped | found
            lower_half = np.abs(a.seen - left.seen) > np.abs(right.seen - a.seen)
            left = a.where(wanted & ~found & ~lower_half, left)
            right = b.where(wanted & ~found & lower_half, right)
        unresolved = right.at - left.at
        low, low_error = self._edge(left, inner_down, False, looped & (first > 0), gap, goal)
        high, high_error = self._edge(inner_up, right, True, looped & (final < last), gap, goal)
        return low, high, np.where(looped, low_error + high_error, unresolved), looped

    def _edge(
        self,
        left: Point,
        right: Point,
        upper: bool,
        valid: np.ndarray,
        gap: np.ndarray,
        goal: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bisect for the value past which both sweeps end in the same state."""
        while (wanted := valid & (right.at - left.at > goal) & (self.status == 0)).any():
            a, b = self._between(left, right, wanted)
            rises = (np.abs(a.seen - b.seen) > gap) == upper
            left, right = a.where(wanted & rises, left), b.where(wanted & ~rises, right)
        middle = np.where(valid, (left.at + right.at) / 2, np.nan)
        return middle, np.where(valid, (right.at - left.at) / 2, 0.0)

    def _between(self, left: Point, right: Point, wanted: np.ndarray) -> tuple[Point, Point]:
        # Off centre, since a round value is apt to be the critical one, where nothing settles.
        at = left.at + 0.4987654 * (right.at - left.at)
        return self._visit((at, left.y), (at, right.y), wanted)

    def _visit(
        self,
        first: tuple[np.ndarray, np.ndarray],
        second: tuple[np.ndarray, np.ndarray],
        wanted: np.ndarray,
    ) -> tuple[Point, Point]:
        """Run from two states, each at its value of the parameter."""
        at, y = (np.concatenate(pair) for pair in zip(first, second, strict=True))
        count, seen = len(self.runs), np.full(len(at), np.nan)
        rows = np.flatnonzero(np.tile(wanted & (self.status == Status.OK), 2))
        runs = self.runs.take(rows % count)
        runs.p[:, self.column] = runs.given[:, self.column] = at[rows]
        # A state that has died away counts as zero. Otherwise each visit would take it deeper, and
        # it would take ever longer to grow back.
        peak = self.peak[rows % count]
        start = np.where(np.abs(y[rows]) < _DEAD * peak, 0.0, y[rows])
        runs = kicked(replace(runs, y=start), peak)
        orbits = Orbits(self.integrator, runs, part_of(self.tick, 0, 0))
        orbits.lanes.peak[:] = np.maximum(orbits.lanes.peak, peak)
        seen[rows] = self._stay(orbits) if len(rows) else 0.0
        y[rows] = orbits.y
        np.fmax.at(self.peak, rows % count, orbits.lanes.peak)
        np.maximum.at(self.status, rows % count, orbits.status)
        return Point(at[:count], y[:count], seen[:count]), Point(
            at[count:], y[count:], seen[count:]
        )

    def _stay(self, orbits: Orbits) -> np.ndarray:
        """The observable at rest, or its mean over the second half of the dwell."""
        if self.dwell is None:
            settle(orbits)
            return self.observable(orbits.t, orbits.y, orbits.runs.given)
        offsets = self.integrator.clock.second_half(self.dwell, _SAMPLES)
        record = orbits.advance(orbits.everyone, orbits.t[:, None] + offsets)
        return self.observable(record.t, record.y, orbits.runs.given).mean(axis=1)


def _widest(apart: np.ndarray, line: np.ndarray) -> tuple[int, int]:
    """The ends of the longest run of True or, with none, an empty run at the steepest change."""
    if not apart.any():
        steepest = int(np.abs(np.diff(line)).argmax())
        return steepest + 1, steepest
    starts, ends = np.flatnonzero(np.diff(apart, prepend=False, append=False)).reshape(-1, 2).T
    widest = (ends - starts).argmax()
    return starts[widest], ends[widest] - 1


def _pick(line: list[Point], places: np.ndarray) -> Point:
    chosen = [(line[place], row) for row, place in enumerate(places.clip(0, len(line) - 1))]
    return Point(
        *(np.array([getattr(p, f)[row] for p, row in chosen]) for f in ("at", "y", "seen"))
    )
