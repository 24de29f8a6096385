"""A measure's value and error, from runs that are made finer until they agree.

Each level of refinement tightens all that a result rests on: the tolerances or the step, the tests
for rest and for a cycle, and the level at which underflow is stopped. It also rounds differently.
Most cells agree at the first level, and only the others go further.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from .._contract._measure import Arrays, Status
from ._integrator import Integrator
from ._orbits import Runs
from ._tolerance import EPS

# Two runs agree if they differ by this share of their result. A result that depends on the
# logarithm of the tolerance, as a delayed bifurcation's can, differs by far more.
AGREEMENT = 1e-6
_LOOSEST_AGREEMENT = 1e-4  # the same, however loose the user's tolerance
_OWN_ERRORS = 6  # Runs may also differ by this many times the error that both state themselves.
# Differences converge if they fall to this share of the earlier ones. Half a step does so down to
# order 1/3, and a hundredth of the tolerance even with a first-order solver.
_FALL_WITH_STEP, _FALL_WITH_TOLERANCE = 0.8, 0.2
_LOW = 1e-3  # A change below this share of the result is seldom scatter.
# Rounding errors are magnified this much to see if a result responds to them in proportion.
_MAGNIFIED = 1024
_EXPLAINED = 8  # Differences up to this many times that response are put down to rounding.
_ONLY_ROUNDING = 1e-14  # At this tolerance, whatever still differs does so through rounding.
# What a solution may do, and how the search for it may give out.
_ENDINGS = (Status.OK, Status.CENSORED, Status.NO_CYCLE, Status.BLOW_UP)
_SPENT = (Status.NOT_SETTLED, Status.TOO_MANY_STEPS, Status.STEP_TOO_SMALL)


class Outcome(NamedTuple):
    """A measure's result for each run."""

    value: np.ndarray
    error: np.ndarray  # what the procedure itself leaves, apart from the solver's error
    status: np.ndarray
    extras: Mapping[str, np.ndarray] = {}  # for the kernel's `variables`
    slack: np.ndarray | float = 0.0  # a difference between runs that is negligible even near 0
    ended: np.ndarray | float = np.nan  # the time for which the run lasted

    def take(self, rows: np.ndarray) -> "Outcome":
        extras = {name: column[rows] for name, column in self.extras.items()}
        slack, ended = (np.broadcast_to(x, self.value.shape)[rows] for x in self[-2:])
        return Outcome(self.value[rows], self.error[rows], self.status[rows], extras, slack, ended)


class Refinement:
    """Compares runs of one procedure.

    `sharp` is for procedures so precise that the rounding of a parameter shows in their result.
    """

    def __init__(
        self, integrator: Integrator, procedure: Callable[[Runs], Outcome], sharp: bool
    ) -> None:
        self.integrator, self.procedure, self.sharp = integrator, procedure, sharp

    def __call__(self, runs: Runs) -> Arrays:
        """Each cell's "value", "numerical_error" and "status", and the procedure's extras."""
        if not self.integrator.settings.refine:
            given = self.procedure(runs)
            return _arrays(given, given.error, given.status)
        twins = [runs, runs.refined(1), *[self._rounded(runs, 1)] * self.sharp]
        given, finer, *rounded = outcomes = self._together(twins)
        shift = sum((np.abs(other.value - given.value) for other in rounded), np.zeros(len(runs)))
        change = np.abs(finer.value - given.value)
        statuses = np.array([outcome.status for outcome in outcomes])
        error = 2 * (change + shift) + given.error + finer.error
        result = _arrays(given, error, statuses.max(axis=0))

        agreed = np.maximum(change, shift) <= self._negligible(given, finer)
        # With a fixed step, it takes a third run to show the order of convergence.
        unsure = (statuses == Status.OK).all(axis=0) & (~agreed | self.integrator.fixed)
        if len(rows := np.flatnonzero(unsure | self._contested(statuses, given, finer))):
            further = self._further(
                runs.take(rows), given.take(rows), finer.take(rows), shift[rows]
            )
            for name, column in further.items():
                result[name][rows] = column
        least = self.integrator.rtol * self.integrator.adaptive + 8 * EPS
        result["numerical_error"] += least * np.abs(result["value"])
        unknown = (result["status"] == Status.OK) & ~np.isfinite(result["numerical_error"])
        result["status"][unknown] = Status.NOT_FINITE
        return result

    def _contested(self, statuses: np.ndarray, given: Outcome, finer: Outcome) -> np.ndarray:
        """Whether the runs of each cell end in different ways, or one has lost a state."""
        split = np.isin(statuses, _ENDINGS).all(axis=0) & (statuses != statuses[0]).any(axis=0)
        blown = statuses == Status.BLOW_UP
        if self.integrator.settings.t_max is None:
            # Given time, the slightest push takes a solution past a critical point that holds it.
            split &= (statuses[0] != Status.CENSORED) | blown.any(axis=0)
        if self.integrator.automatic:
            # A solution that rounding has sent the wrong way blows up at another time in each run.
            gap = np.abs(finer.ended - given.ended)
            split |= blown.all(axis=0) & (gap > _LOOSEST_AGREEMENT * given.ended)
        return split | (statuses == Status.LOST_TO_ROUNDING).any(axis=0)

    def _further(self, runs: Runs, given: Outcome, last: Outcome, shift: np.ndarray) -> Arrays:
        """The results of cells whose first comparison left a doubt.

        `last` is the first refined run, and `shift` what other rounding did to the `given` one.
        """
        integrator, count = self.integrator, len(runs)
        negligible, first = self._negligible(given, last), np.abs(last.value - given.value)
        rounding = np.zeros(count)
        # Runs with one step or at one tolerance can differ only by rounding.
        suspect = ~(np.maximum(shift, 0 if integrator.fixed else first) <= negligible)
        rounding[suspect] = self._response_to_rounding(runs.take(suspect), last.value[suspect])
        steady = shift <= negligible + _EXPLAINED * rounding
        converged = steady & (first <= negligible + _EXPLAINED * rounding) & (not integrator.fixed)
        converged &= (given.status == Status.OK) & (last.status == Status.OK)
        error = 2 * (first + shift) + given.error + last.error
        result = _arrays(given, error, np.where(converged, Status.OK, Status.LOST_TO_ROUNDING))

        rows = np.flatnonzero(~converged & (integrator.automatic | (given.status == Status.OK)))
        last, changes = last.take(rows), first[rows, None]
        for level in range(2, integrator.finest_level + 1):
            if not len(rows):
                break
            finer_runs = runs.take(rows).refined(level)
            finer = self.procedure(finer_runs).take(np.arange(len(rows)))
            change = np.abs(finer.value - last.value)
            changes = np.column_stack([changes, change])
            agreed = change <= self._negligible(last, finer) + _EXPLAINED * rounding[rows]
            falling, tail = self._falling(changes, finer.value)
            done = agreed | (falling & (steady[rows] | integrator.adaptive))
            done &= (last.status == Status.OK) & (finer.status == Status.OK)

            error = 2 * change * np.where(agreed, 1, tail) + last.error + finer.error
            error += _EXPLAINED / 2 * rounding[rows]
            best = finer if integrator.automatic else given.take(rows)
            error += 2 * np.abs(best.value - finer.value)
            lost = ~steady[rows] if integrator.fixed else finer_runs.rtol <= _ONLY_ROUNDING
            lost |= finer.status == Status.LOST_TO_ROUNDING
            status = np.where(lost, Status.LOST_TO_ROUNDING, Status.NOT_CONVERGED)
            # A finer run that runs out of steps leaves the doubt as it was, and ends the search.
            spent = np.isin(finer.status, _SPENT)
            status = np.where(spent & (last.status == Status.LOST_TO_ROUNDING), last.status, status)
            for name, column in _arrays(best, error, np.where(done, Status.OK, status)).items():
                result[name][rows] = column
            going = np.flatnonzero(~done & ~spent)
            rows, last, changes = rows[going], finer.take(going), changes[going]
        return result

    def _negligible(self, first: Outcome, second: Outcome) -> np.ndarray:
        """The difference up to which two runs agree."""
        rtol = self.integrator.rtol * self.integrator.adaptive
        share = np.clip(100 * rtol, AGREEMENT, _LOOSEST_AGREEMENT)
        sized = share * (np.abs(second.value) + second.slack / AGREEMENT)
        return sized + _OWN_ERRORS * np.minimum(first.error, second.error)

    def _falling(self, changes: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the changes from level to level converge, and the rest of their sum by the last.

        Scatter can pass for convergence once. So with a tolerance, they must fall at every level,
        and twice, unless the user's own tolerance has brought them low at once.
        """
        if self.integrator.fixed:
            ratio = changes[:, -1] / changes[:, :-1].max(axis=1)
            return ratio <= _FALL_WITH_STEP, np.maximum(ratio / (1 - ratio), 1)
        ratios = changes[:, 1:] / changes[:, :-1]
        low = (changes[:, -1] <= _LOW * np.abs(value)) & (not self.integrator.automatic)
        falling = (ratios <= _FALL_WITH_TOLERANCE).all(axis=1) & (low | (ratios.shape[1] > 1))
        return falling, np.ones(len(value))

    def _response_to_rounding(self, runs: Runs, value: np.ndarray) -> np.ndarray:
        """What a rounding error does to each value, scaled down from a much larger error.

        Where the value responds to the logarithm of the error, or at random, this comes out far
        too small to explain the differences between runs, and the cell is flagged.
        """
        if not (self.sharp and len(runs)):
            return np.zeros(len(runs))
        twins = [self._rounded(runs.refined(1), size) for size in (_MAGNIFIED, -_MAGNIFIED)]
        shifts = [
            np.where(outcome.status == Status.OK, np.abs(outcome.value - value), np.nan)
            for outcome in self._together(twins)
        ]
        return np.nan_to_num(np.fmin(*shifts)) / _MAGNIFIED

    def _rounded(self, runs: Runs, size: float) -> Runs:
        """The runs with `size` times a rounding error in each parameter and each right side.

        At a distance b from a critical point, rounding a parameter changes the result by 1e-16/b.
        Two runs at the same rounded value would agree with each other, and hide that error.
        """
        equations, p = self.integrator.equations, runs.p
        whole = sp.Tuple(*equations.drift).atoms(sp.floor, sp.ceiling, sp.Mod, sp.Eq, sp.Ne)
        counted = set().union(*(node.free_symbols for node in whole))
        movable = np.array([s not in counted for s in equations.parameters], bool)
        units = size * np.resize([2, -5, 11, -3, 7, -13, 17], p.shape[1])
        nudged = p * (1 + EPS * units * (movable & (p != p.astype(np.float32))))
        return replace(runs.shaken(size), p=nudged)

    def _together(self, twins: list[Runs]) -> list[Outcome]:
        """The outcomes of several versions of the same runs, which share compiled calls."""
        outcome = self.procedure(Runs.joined(twins))
        return [outcome.take(rows) for rows in np.split(np.arange(len(outcome.value)), len(twins))]


def _arrays(outcome: Outcome, error: np.ndarray, status: np.ndarray) -> Arrays:
    named = {**outcome.extras, "value": outcome.value, "numerical_error": error, "status": status}
    return {name: column.copy() for name, column in named.items()}
