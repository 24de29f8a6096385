"""Whether, and where, solutions come to rest.

Near a critical point, or beside a much faster state, slowness proves nothing. A solution is at
rest only once it moves by no more than rounding can explain, by no more over a longer stretch than
over the shorter one before, and the terms of its equations cancel.
"""

from dataclasses import replace

import numpy as np

from .._contract._measure import Status
from ._balance import balanced
from ._clock import uneven
from ._lane import Trigger
from ._loop import Record
from ._orbits import Orbits, Runs, by_row
from ._recurrence import recurs
from ._switches import model_switches
from ._tolerance import DEEPEST, EPS

_KICK = 1e-9  # relative
_NOTHING = 1e-270  # stands in for a size or a rate of 0
_NEAR_ZERO = 1e-2  # A state near 0 is compared with this share of its peak and of its terms.
# A solution is slow, and the solver is calmed, once a stretch moves it by less than this many
# tolerances, or by less than this share.
_SLOW, _LEAST_SLOW = 1e4, 1e-8
# Rounding moves a state at rest by up to this share at once, by more over a long stretch, but
# never by more than that one.
_AT_REST, _MOST_CREEP = 500 * EPS, 1e-9
_UNMOVED = 8 * EPS  # Moves this small show no trend.
# A state has died away if it is below this share of its peak, and a stretch shrinks it to that one.
_GONE, _SHRINKING = 1e-12, 0.9
# The steps, in units of the shortest time scale, at which our solver and others damp well.
_CALM_STEP, _CALM_FOREIGN_STEP = 2.2, 1.2
_STALE = 300  # such steps in a stretch: the time scale may have grown, as in an algebraic decay


def largest(values: np.ndarray) -> np.ndarray:
    """The largest magnitude in each row."""
    return np.abs(values).max(axis=tuple(range(1, values.ndim)))


def generic_direction(shape: tuple[int, ...]) -> np.ndarray:
    """Positive numbers with no symmetry, so that every mode has a share in them."""
    return 1 + uneven(int(np.prod(shape)) + 1)[1:].reshape(shape)


def kicked(runs: Runs, sizes: np.ndarray | float = 0.0) -> Runs:
    """The runs with their starts moved very slightly, so that none stays on an unstable point.

    A state that is 0 is moved by a share of its entry in `sizes`. Without one its units can only
    be guessed from the other states, so each level of refinement moves it less.
    """
    y = runs.y
    guess = np.where(largest(y) > 0, np.minimum(largest(y), 1), 1.0) / 1e3**runs.level
    size = np.where(y != 0, np.abs(y), np.where(sizes > 0, sizes, by_row(guess, y)))
    kick = _KICK * by_row(1 + runs.level, y)  # so that its effect on a neutral orbit shows
    return replace(runs, y=y + kick * size * generic_direction(y.shape[1:]))


class Stillness:
    """Judges successive stretches of the same orbits."""

    def __init__(self, orbits: Orbits) -> None:
        self.orbits = orbits
        self.creep = np.zeros(len(orbits.runs))  # relative, per unit of time, from rounding alone
        self.error = np.zeros_like(orbits.y)

    def size(self, rows: np.ndarray) -> np.ndarray:
        """What each state's changes are compared with."""
        lanes = self.orbits.lanes
        return (
            np.abs(lanes.y[rows]) + _NEAR_ZERO * (lanes.peak[rows] + lanes.terms[rows]) + _NOTHING
        )

    def targets(self, rows: np.ndarray) -> np.ndarray:
        """The next stretch, in a shorter part and a longer."""
        orbits = self.orbits
        t, length = orbits.t[rows], orbits.window(rows)
        first = orbits.integrator.clock.shorter_part(length)
        return np.minimum(np.stack([t + first, t + length], axis=1), orbits.integrator.horizon)

    def judge(self, rows: np.ndarray, states: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Whether each is at rest, from its states at the start, middle and end of a stretch."""
        orbits, size = self.orbits, self.size(rows)
        with np.errstate(invalid="ignore", over="ignore"):
            early, late = (largest((states[:, k + 1] - states[:, k]) / size) for k in (0, 1))
        moved = np.maximum(early, late)
        slow = moved < np.maximum(_SLOW * orbits.runs.rtol[rows], _LEAST_SLOW)
        stale = length > _STALE * orbits.longest[rows]
        self._calm_the_solver(rows[slow & ((self.creep[rows] == 0) | stale)])
        passing = rows[~slow]  # What was found where these seemed to rest no longer holds.
        self.creep[passing], orbits.longest[passing] = 0, orbits.runs.dt[passing]
        orbits.shake[passing] = orbits.runs.shake[passing]
        rounding = np.minimum(_AT_REST + self.creep[rows] * length, _MOST_CREEP)
        self.error[rows] = size * by_row(moved + rounding, size)
        still = (moved <= rounding) & ((late <= early) | (moved <= _UNMOVED))
        # A solution that the stiff method is holding on an unstable point has not come to rest.
        still &= ~orbits.lanes.hid[rows]
        orbits.lanes.hid[rows] = False
        if not orbits.integrator.equations.autonomous:  # an input may yet arrive
            return still & (orbits.t[rows] >= orbits.integrator.horizon)
        if still.any():
            still[still] = self._at_fixed_points(rows[still], states[still], rounding[still])
        return still

    def _at_fixed_points(
        self, rows: np.ndarray, states: np.ndarray, rounding: np.ndarray
    ) -> np.ndarray:
        """Whether solutions that have stopped moving have also arrived. Adds to their errors."""
        integrator, lanes = self.orbits.integrator, self.orbits.lanes
        equations = integrator.equations
        # A map's reset, or a fixed step astride a jump, can hold a state where terms do not cancel.
        if not integrator.adaptive and (
            equations.resets or (integrator.fixed and model_switches(equations, False))
        ):
            return np.ones(len(rows), bool)
        # A state that is tiny but not shrinking may be about to grow back, and must balance too.
        last, peak = np.abs(states[:, -1]), lanes.peak[rows]
        shrinking = (last <= _SHRINKING * np.abs(states[:, :-1]).max(axis=1)) | (
            last < DEEPEST * peak
        )
        gone = shrinking & (last <= _GONE * peak)
        size = last + _NEAR_ZERO * (lanes.terms[rows] + gone * peak)
        # A flow's steps carry what rounding leaves out, and so come closer than a map can.
        within = np.where(integrator.adaptive, _AT_REST, rounding)
        near, distance = balanced(self.orbits, rows, size, within)
        self.error[rows] += distance
        return near

    def _calm_the_solver(self, rows: np.ndarray) -> None:
        """At its longest stable step a solver hovers around a fixed point; below it, it arrives."""
        orbits, integrator = self.orbits, self.orbits.integrator
        if integrator.equations.autonomous:
            orbits.shake[rows] = 0
        if integrator.discrete:
            self.creep[rows] = 4 * EPS
            return
        rate, rounding = orbits.probe(rows)
        rate = np.maximum(np.nan_to_num(rate), _NOTHING)
        self.creep[rows] = EPS * rate + largest(rounding / self.size(rows))
        if integrator.adaptive and integrator.explicit:
            longest = (_CALM_STEP if integrator.own_solver else _CALM_FOREIGN_STEP) / rate
            orbits.longest[rows] = np.where(orbits.stiff[rows], np.inf, longest)


def settle(orbits: Orbits) -> np.ndarray:
    """Run each solution until it rests, or fails with a status. Returns each state's error."""
    stillness = Stillness(orbits)
    orbits.set_out(orbits.everyone)
    rows = orbits.alive(orbits.everyone)
    while orbits.awaits(rows):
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
