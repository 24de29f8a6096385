"""An observable at a solution's returns: to a section, or after each period of a forcing."""

from collections.abc import Iterator

import numpy as np

from .._compile._observable import Observable
from .._contract._measure import Status
from ._arrival import Event
from ._lane import Trigger
from ._orbits import Orbits

_FIRST_ROUND = 32
_LEAD = 1e-5  # of the patience
_GROWTH = 1.3
_MOST_RETURNS = 40_000
# A steady rotation is exact at any step, which could then pass over the section many times.
_FEWEST_STEPS = 20  # in the patience
# The error of an angle, and of a forcing's phase, is in proportion to its size. So they are wound
# back after so many turns, and periods; always after an odd number of returns, or the rhythm of
# the errors would drive a doubling.
_MOST_TURNS, _MOST_PERIODS = 3, 63


class Returns:
    """The returns so far. A solution's start counts as its first.

    With an ``event``, a return is every ``every``-th time that it fires, and a solution that takes
    ``patience`` for each has left. Otherwise returns are ``every`` times ``spacing`` apart.
    ``turns`` holds, for each state, a change that makes no difference to the equations, or 0.

    Attributes:
        t, seen: For each solution, the times of its returns and the observable at them.
    """

    def __init__(
        self,
        orbits: Orbits,
        observable: Observable,
        every: int,
        event: Event | None,
        spacing: np.ndarray,
        turns: tuple[float, ...] = (),
    ) -> None:
        self.orbits, self._observable, self._every = orbits, observable, every
        self._event, self._spacing, self._turns = event, spacing, turns
        self.t = list(orbits.t[:, None].copy())
        self.seen = list(observable(orbits.t[:, None], orbits.y[:, None], orbits.runs.given))
        self.done = np.zeros(len(orbits.runs), bool)
        self._left = np.zeros(len(orbits.runs), bool)
        self._forced = event is None and orbits.integrator.model.kind == "flow"
        if event is not None:
            orbits.cap[:] = spacing / (_FEWEST_STEPS * every)
            # Off the section first, or rounding decides if the start is a return.
            orbits.advance(orbits.everyone, (orbits.t + _LEAD * spacing)[:, None])
            orbits.lanes.inside[:] = True

    def rounds(self, first: int = _FIRST_ROUND, most: int | None = None) -> Iterator[int]:
        """Each solution, whenever it has made more returns, until the caller marks it ``done``."""
        orbits, count = self.orbits, 0
        rows = orbits.alive(orbits.everyone)
        while orbits.awaits(rows) and count < (most or _MOST_RETURNS):
            more = max(first, round(count * (_GROWTH - 1)))
            going, at_once = rows, more
            if any(self._turns) or self._forced:
                at_once = (_MOST_TURNS if any(self._turns) else _MOST_PERIODS) // self._every | 1
            for first_of_part in range(0, more, at_once):
                self._extend(going, min(at_once, more - first_of_part))
                if not len(going := going[~self._left[going]]):
                    break
            count += more
            yield from rows.tolist()
            rows = rows[~self.done[rows]]
            orbits.status[orbits.alive(rows[self._left[rows]])] = Status.NO_CYCLE
            rows = orbits.alive(rows)
        orbits.status[rows] = Status.NOT_SETTLED
        orbits.status[self.done] = Status.OK  # What befell it after its answer does not count.

    def give_up(self, row: int) -> None:
        """Count this solution as one that has left the cycle."""
        self._left[row] = True

    def _extend(self, rows: np.ndarray, count: int) -> None:
        orbits, every, trigger = self.orbits, self._every, None
        if self._event is None:
            waits = every * (1 + np.arange(count))
        else:
            waits = 1 + np.arange(count * every) // every
            trigger = Trigger(*(part[rows] for part in self._event.trigger(orbits.runs.given)))
        targets = orbits.t[rows, None] + waits * self._spacing[rows, None]
        wound = np.array([self.t[row][-1] - orbits.t[row] for row in rows]) * self._forced
        targets[targets + wound[:, None] > orbits.integrator.horizon] = np.nan
        record = orbits.advance(
            rows, targets, trigger, orbits.lanes.steps[rows] + orbits.budget(rows)
        )
        t, y, good = record.t, record.y, np.isfinite(record.t)
        if trigger is not None:
            good = np.logical_and.accumulate(record.fired, axis=1)
            t, y, good = (part[:, every - 1 :: every] for part in (t, y, good))
        seen = self._observable(t, y, orbits.runs.given[rows])
        for k, row in enumerate(rows):
            self.t[row] = np.append(self.t[row], t[k, good[k]] + wound[k])
            self.seen[row] = np.append(self.seen[row], seen[k, good[k]])
        self._left[rows] = ~good.all(axis=1)
        if self._forced:
            orbits.wind_back(rows)
        for i in np.flatnonzero(self._turns):
            orbits.y[rows, i] -= self._turns[i] * np.round(orbits.y[rows, i] / self._turns[i])


def blocks(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The mean and the standard deviation in each of the last three quarters, and their length.

    A smooth window keeps a rotation that does not fit a quarter from showing in either.
    """
    length = len(seen) // 4
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 4
    parts = seen[len(seen) - 3 * length :].reshape(3, length)
    means = parts @ window / window.sum()
    return means, np.sqrt((parts - means[:, None]) ** 2 @ window / window.sum()), length
