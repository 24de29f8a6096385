"""Many solutions of one model, advanced together from Python."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .._contract._measure import Status, Tick, part_of
from ._integrator import Integrator
from ._lane import Controls, Lane, Trigger
from ._loop import Record
from ._probe import Probe
from ._tolerance import EPS

_STIFF = 1.7  # A step this many times the shortest time scale is limited by stability.
# A stiff step costs about ten explicit ones, and repays that once it spans this many time scales.
_REPAID = 50.0
_SPARE = 4  # Cheaper steps are preferred to fewer until this part of the budget is used.
_PATIENCE = 20_000  # explicit steps of one equation, for which the stiff method is not compiled
_HOPELESS = 1e10  # steps still needed
_STALLED = 16_000  # steps at such a pace, after which a solution is given up
_FIRST_STEPS = 8  # that show the model's own unit of time
_FINEST_RTOL = 2e-15


def by_row(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """One value for each row, shaped to broadcast against states."""
    return values.reshape(values.shape + (1,) * (like.ndim - values.ndim))


@dataclass(frozen=True)
class Runs:
    """What to solve: one row for each solution."""

    y: np.ndarray
    t: np.ndarray
    p: np.ndarray
    given: np.ndarray  # the parameters before any nudge
    rtol: np.ndarray
    atol: np.ndarray  # for each state; NaN: follow its own terms
    dt: np.ndarray  # infinite unless the step is fixed
    level: np.ndarray  # of refinement; 0 for the run that was asked for
    shake: np.ndarray  # for each state: a deliberate rounding error, relative to its terms

    @classmethod
    def of(cls, integrator: Integrator, y: np.ndarray, p: np.ndarray) -> Self:
        """Runs at the integrator's own accuracy."""
        settings, ones = integrator.settings, np.ones(len(y))
        atol = np.nan if settings.atol is None else settings.atol
        t, rtol, dt = integrator.t0 * ones, integrator.rtol * ones, settings.dt or np.inf
        level, shake = np.zeros(len(y), int), np.zeros(y.shape)
        return cls(y, t, p, p, rtol, np.full(y.shape, atol), dt * ones, level, shake)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(r, f.name) for r in parts]) for f in fields(cls)))

    def refined(self, level: int) -> Self:
        """With a hundredth of the tolerance, or half the step, for each level, and other rounding.

        From the second level on, a given absolute tolerance is dropped, in case it hides a state.
        """
        return replace(
            self.shaken((-1) ** level * (1 + level) / 2),
            rtol=np.maximum(self.rtol / 100**level, _FINEST_RTOL),
            atol=self.atol / 100 if level == 1 else self.atol * np.nan,
            dt=self.dt / 2**level,
            level=self.level + level,
        )

    def shaken(self, size: float) -> Self:
        """With about `size` rounding errors added to each right side.

        They stop a state from landing exactly on an unstable value. States that start equal or
        opposite get errors that keep them so, and all others get different ones.
        """
        mantissa = np.frexp(np.abs(self.y))[0]
        weights = np.where(self.y < 0, -1, 1) * (1 + mantissa * 1e3 * np.pi % 1) / 1.5
        return replace(self, shake=size * EPS * weights)

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


class Orbits:
    """The solutions' present states. What happens to one never depends on the others."""

    def __init__(self, integrator: Integrator, runs: Runs, tick: Tick) -> None:
        self.integrator, self.runs, self.tick = integrator, runs, tick
        count = len(runs)
        size = np.abs(runs.y).reshape(count, integrator.unknowns).max(axis=1)
        resets = (count, len(integrator.equations.resets), *integrator.shape[1:])
        self.lanes = Lane(
            t=np.array(runs.t, float),
            y=np.array(runs.y, float),
            h=np.zeros(count),
            peak=np.abs(np.array(runs.y, float)),
            terms=np.zeros(runs.y.shape),
            risen=runs.y != 0,
            stirred=np.zeros(runs.y.shape, bool),
            hidden=np.zeros(count),
            hid=np.zeros(count, bool),
            steps=np.zeros(count, np.int64),
            status=np.where(np.isfinite(size), Status.OK, Status.NOT_FINITE).astype(np.int32),
            inside=np.zeros(count, bool),
            holding=np.ones(resets, bool),  # What holds at the start has not turned true.
        )
        self.t, self.y, self.status = self.lanes.t, self.lanes.y, self.lanes.status
        self.longest, self.shake = runs.dt.copy(), runs.shake.copy()
        self.cap = np.full(count, np.inf)  # on the step; unlike `longest`, whatever the method
        self.stiff = np.zeros(count, bool)
        self.everyone = self._awaited = np.arange(count)
        self._reviewed_steps, self._reviewed_t = np.zeros(count, np.int64), self.t.copy()
        self._stalls = np.zeros(count, int)
        # Tries of the stiff method that did not repay, and the count of steps at the next one.
        self._vain, self._retry = np.zeros(count, np.int64), np.zeros(count, np.int64)

    def offshoot(self, rows: np.ndarray, runs: Runs) -> "Orbits":
        """Other runs near these rows' solutions, which keep to the method that suited them."""
        other = Orbits(self.integrator, runs, part_of(self.tick, 0, 0))
        other.stiff[:], other._vain[:] = self.stiff[rows], self._vain[rows]
        other._retry[:] = other.budget(other.everyone) // _SPARE * (other._vain > 0)
        return other

    @property
    def elapsed(self) -> np.ndarray:
        return self.t - self.runs.t

    def alive(self, rows: np.ndarray) -> np.ndarray:
        """Those of the rows that have not failed."""
        return rows[self.status[rows] == Status.OK]

    def awaits(self, rows: np.ndarray) -> bool:
        """Whether a search has any solutions left. Progress is told by these from now on."""
        self._awaited = rows
        return len(rows) > 0

    def _progress(self) -> float:
        """A solution that is still awaited counts by its share of the time to the horizon."""
        horizon = self.integrator.horizon
        left = float(np.maximum(horizon - self.t[self._awaited], 0).sum())
        whole = (horizon - self.integrator.t0) * len(self.t)  # 0 for less than one step of a map
        return 1 - left / whole if whole else 1.0

    def exhausted(self, rows: np.ndarray) -> np.ndarray:
        """Whether each has reached the horizon or, if none was given, used up its steps."""
        ended = self.t[rows] >= self.integrator.horizon
        return ended | (self.lanes.steps[rows] >= self.budget(rows))

    def window(self, rows: np.ndarray) -> np.ndarray:
        """The length of each one's next stretch: half as long as its past, and never a sliver."""
        length = self.integrator.clock.up(self.elapsed[rows] / 2)
        left = self.integrator.horizon - self.t[rows]
        return np.where(2 * length < left, length, left)

    def set_out(self, rows: np.ndarray) -> None:
        """Take a few steps, which give `window` the model's own unit of time."""
        target = self.integrator.clock.down((self.t[rows] + self.integrator.horizon) / 2)
        while len(rows):
            self.advance(rows, target[:, None], steps=self.lanes.steps[rows] + _FIRST_STEPS)
            waiting = (self.status[rows] == Status.OK) & (self.t[rows] < target)
            waiting &= self.elapsed[rows] == 0
            rows, target = rows[waiting], target[waiting]

    def wind_back(self, rows: np.ndarray) -> None:
        """Set the clocks to the start, after a whole number of a forcing's periods."""
        self._reviewed_t[rows] -= self.elapsed[rows]
        self.t[rows] = self.runs.t[rows]

    def budget(self, rows: np.ndarray) -> np.ndarray:
        """The steps that an open-ended search may take. A refined run needs more."""
        if self.integrator.settings.t_max is not None:
            return np.full(len(rows), np.iinfo(np.int64).max)
        integrator, clock = self.integrator, self.integrator.clock
        steps = clock.budget * min(integrator.batches.steps / clock.cheap_call, 1.0)
        each_level = (
            2 if integrator.may_switch or integrator.fixed else 4 if integrator.adaptive else 1
        )
        return (steps * each_level ** self.runs.level[rows]).astype(np.int64)

    def probe(self, rows: np.ndarray) -> Probe:
        return self.integrator.probe(self.t[rows], self.y[rows], self.runs.p[rows])

    def advance(
        self,
        rows: np.ndarray,
        targets: np.ndarray,
        trigger: Trigger | None = None,
        steps: np.ndarray | int | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Record:
        """Go through legs that end at `targets` (rows, legs), or earlier at an event.

        Targets may end in NaN, for fewer legs. A solution halts when it fails or its count reaches
        `steps`, and its remaining legs have the time NaN.
        """
        integrator, (count, legs) = self.integrator, targets.shape
        trigger = trigger or never(integrator, count)
        wanted = np.count_nonzero(~np.isnan(targets), axis=1)
        limit = np.broadcast_to(np.iinfo(np.int64).max if steps is None else steps, count)
        record = Record(
            np.full((count, legs), np.nan),
            np.full((count, legs, *integrator.shape), np.nan),
            np.zeros((count, legs)),
            np.zeros((count, legs), bool),
        )
        done = np.zeros(count, int)
        while True:
            able = (self.status[rows] == Status.OK) & (self.lanes.steps[rows] < limit)
            pending = np.flatnonzero(able & (done < wanted))
            if not len(pending):
                return record
            for stiff in (False, True):
                group, width = (
                    pending[self.stiff[rows[pending]] == stiff],
                    integrator.batches.solutions(stiff),
                )
                for first in range(0, len(group), width):
                    block = group[first : first + width]
                    own = Trigger(*(column[block] for column in trigger))
                    self._call(rows[block], block, targets, own, limit[block], done, record)
            self._review(rows[pending], targets[pending, wanted[pending] - 1])
            if progress:
                progress(float(done.mean()) / legs)

    def _call(
        self,
        rows: np.ndarray,
        places: np.ndarray,
        targets: np.ndarray,
        trigger: Trigger,
        limit: np.ndarray,
        done: np.ndarray,
        record: Record,
    ) -> None:
        """Run one block through its next legs, and file what it finished."""
        self.tick(self._progress())
        runs, total = self.runs, targets.shape[1]
        legs = done[places, None] + np.arange(
            min(self.integrator.batches.legs, total - done[places].min())
        )
        ahead = np.where(
            legs < total, targets[places[:, None], np.minimum(legs, total - 1)], np.nan
        )
        pause = np.minimum(limit, self._next_review(rows))
        columns = runs.p, runs.rtol, runs.atol, self.shake, np.minimum(self.longest, self.cap)
        controls = Controls._make([*(column[rows] for column in columns), pause, trigger])
        before = Lane(*(column[rows] for column in self.lanes))
        after, new = self.integrator.run(bool(self.stiff[rows[0]]), before, controls, ahead)
        for column, values in zip(self.lanes, after, strict=True):
            column[rows] = values
        lane, leg = np.nonzero(~np.isnan(new.t))
        for column, values in zip(record, new, strict=True):
            column[places[lane], legs[lane, leg]] = values[lane, leg]
        done[places] += np.count_nonzero(~np.isnan(new.t), axis=1)

    def _next_review(self, rows: np.ndarray) -> Any:
        interval = self.integrator.batches.steps
        dear = 5 + self.integrator.unknowns // 5  # a stiff step, in explicit steps
        stiff_interval = max(interval // dear, 20)
        return self._reviewed_steps[rows] + np.where(self.stiff[rows], stiff_interval, interval)

    def _review(self, rows: np.ndarray, targets: np.ndarray) -> None:
        """At fixed step counts: change method where it pays, and stop what gets nowhere."""
        due = (self.lanes.steps[rows] >= self._next_review(rows)) & (self.status[rows] == Status.OK)
        if not due.any():
            return
        rows, steps = rows[due], self.lanes.steps[rows[due]]
        mean_step = (self.t[rows] - self._reviewed_t[rows]) / (steps - self._reviewed_steps[rows])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            needed = (targets[due] - self.t[rows]) / mean_step
        self._reviewed_steps[rows], self._reviewed_t[rows] = steps, self.t[rows]
        self._stalls[rows] = np.where(needed > _HOPELESS, self._stalls[rows] + 1, 0)
        stalled = self._stalls[rows] * self.integrator.batches.steps
        self.status[rows[stalled >= _STALLED]] = Status.TOO_MANY_STEPS
        if self.integrator.may_switch:
            patience = _PATIENCE / self.integrator.shape[0] + self.integrator.unknowns**2 / 4
            long = (steps + needed > patience) & (steps >= self._retry[rows])
            long |= self.stiff[rows]
            self.choose_method(rows[long], np.maximum(mean_step, self.lanes.h[rows])[long])

    def choose_method(self, rows: np.ndarray, step: np.ndarray) -> None:
        """Try the stiff method where stability limits the step, and keep it where it repays."""
        spanned, steps = step * self.probe(rows).rate, self.lanes.steps[rows]
        stiff, repaid = spanned > _STIFF, spanned > _REPAID
        vain = self.stiff[rows] & stiff & ~repaid & (steps < self.budget(rows) // _SPARE)
        self._vain[rows] = np.where(repaid, 0, self._vain[rows] + vain)
        wait = self.integrator.batches.steps * 2 ** self._vain[rows]
        self._retry[rows] = steps + wait * vain
        self.stiff[rows] = stiff & ~vain
        self.longest[rows[self.stiff[rows]]] = np.inf


def never(integrator: Integrator, count: int) -> Trigger:
    """A trigger whose margin is always -1."""
    weights = np.zeros((count, integrator.shape[0] + 3))
    weights[:, -1] = -1
    return Trigger(weights, *np.zeros((3, count), bool))
