"""Whether, and where, solutions come to rest.

Near a critical point slowness proves nothing. A solution is at rest only once it moves by no more
than rounding can explain, and by no more over a longer stretch than over the shorter one before.
"""

import numpy as np

from .._contract._measure import Status
from ._loop import Record
from ._orbits import Orbits
from ._recurrence import recurs
from ._step import Trigger

_EPS = float(np.finfo(float).eps)
_KICK = 1e-9


def by_row(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """One value for each row, shaped to broadcast against states."""
    return values.reshape(values.shape + (1,) * (like.ndim - values.ndim))


def largest(values: np.ndarray) -> np.ndarray:
    """The largest magnitude in each row."""
    return np.abs(values).max(axis=tuple(range(1, values.ndim)))


def generic_direction(shape: tuple[int, ...]) -> np.ndarray:
    """Positive numbers with no symmetry, so that every mode has a share in them."""
    return 1 + (np.arange(1, np.prod(shape) + 1) ** 2 * 0.6180339887 % 1).reshape(shape)


def kicked(y: np.ndarray) -> np.ndarray:
    """States moved very slightly, so that none stays balanced on an unstable point."""
    size = by_row(np.where(largest(y) > 0, np.minimum(largest(y), 1), 1.0), y)
    return y + _KICK * np.where(y != 0, np.abs(y), size) * generic_direction(y.shape[1:])


class Stillness:
    """Judges successive stretches of the same orbits."""

    def __init__(self, orbits: Orbits) -> None:
        self.orbits = orbits
        self.creep = np.zeros(len(orbits.runs))  # relative, per unit of time, from rounding alone
        self.error = np.zeros_like(orbits.y)

    def size(self, rows: np.ndarray) -> np.ndarray:
        """What each state's changes are compared with."""
        y = self.orbits.y[rows]
        return np.abs(y) + 1e-2 * by_row(self.orbits.lanes.scale[rows], y)

    def targets(self, rows: np.ndarray) -> np.ndarray:
        """The next stretch, in a shorter part and a longer."""
        orbits = self.orbits
        t, length = orbits.t[rows], orbits.window(rows)
        first = 0.4142 * length
        if orbits.integrator.discrete:  # parts without a common factor cannot hide a period
            first = np.maximum(np.floor(length / 2) - 1 + length % 2, 1)
            first -= (length % 4 == 2) & (length > 2)
        return np.minimum(np.stack([t + first, t + length], axis=1), orbits.integrator.horizon)

    def judge(self, rows: np.ndarray, states: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Whether each is at rest, from its states at the start, middle and end of a stretch."""
        orbits, size = self.orbits, self.size(rows)
        with np.errstate(invalid="ignore", over="ignore"):
            early, late = (largest((states[:, k + 1] - states[:, k]) / size) for k in (0, 1))
        moved = np.maximum(early, late)
        slow = moved < 1e4 * orbits.runs.rtol[rows]
        self._calm_the_solver(rows[slow & (self.creep[rows] == 0)])
        if not slow.all():  # It was only passing, and what was found there no longer holds.
            self.creep[rows[~slow]], orbits.longest[rows[~slow]] = 0, orbits.runs.dt[rows[~slow]]
        rounding = np.minimum(500 * _EPS + self.creep[rows] * length, 1e-9)
        self.error[rows] = size * by_row(moved + rounding, size)
        still = (moved <= rounding) & ((late <= early) | (moved <= 8 * _EPS))
        if not orbits.integrator.equations.autonomous:  # an input may yet arrive
            still &= orbits.t[rows] >= orbits.integrator.horizon
        return still

    def _calm_the_solver(self, rows: np.ndarray) -> None:
        """At its longest stable step a solver hovers around a fixed point; below it, it arrives."""
        orbits, integrator = self.orbits, self.orbits.integrator
        if integrator.discrete:
            self.creep[rows] = 4 * _EPS
            return
        rate, rounding = orbits.probe(rows)
        rate = np.maximum(np.nan_to_num(rate), 1e-280)
        self.creep[rows] = _EPS * rate + largest(rounding / self.size(rows))
        if integrator.adaptive and integrator.explicit:
            longest = (2.2 if integrator.own_solver else 1.2) / rate
            orbits.longest[rows] = np.where(orbits.stiff[rows], np.inf, longest)


def settle(orbits: Orbits) -> np.ndarray:
    """Run each solution until it rests, or fails with a status. Returns each state's error."""
    stillness = Stillness(orbits)
    orbits.set_out(orbits.everyone)
    rows = orbits.alive(orbits.everyone)
    while len(rows):
        _, still, periodic = stretch(stillness, rows)
        orbits.status[rows[periodic]] = Status.NOT_SETTLED
        rows = orbits.alive(rows[~still])
        orbits.status[rows[orbits.exhausted(rows)]] = Status.NOT_SETTLED
        rows = orbits.alive(rows)
    return stillness.error


def stretch(
    stillness: Stillness, rows: np.ndarray, trigger: Trigger | None = None
) -> tuple[Record, np.ndarray, np.ndarray]:
    """Run through the next stretch. Returns its two legs, who is at rest, and who on a cycle."""
    orbits = stillness.orbits
    before, t, targets = orbits.y[rows], orbits.t[rows], stillness.targets(rows)
    record = orbits.advance(rows, targets, trigger, steps=orbits.budget(rows))
    states = np.concatenate([before[:, None], record.y], axis=1)
    still = stillness.judge(rows, states, targets[:, 1] - t)
    return record, still, recurs(orbits, rows, states) & ~still
