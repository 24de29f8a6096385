"""Mean passage times far beyond direct simulation, from independent weighted ensembles."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sympy.logic.boolalg import Boolean

from ...model import Model
from .._contract._measure import Arrays, Cells, Measure, Settings, Status, Tally, Tick, doubted
from .._ode._start import StartOption
from ._arrival import Arrival
from ._boundary import Boundary
from ._course import (
    ENSEMBLE_RECORDS,
    REPLICAS,
    ensemble_records,
    ensemble_summary,
    has_steady_flux,
    require_steady,
    walkers_for,
)
from ._estimates import SHIFT, WIDE_SHIFT, Change, convergence
from ._guide import Guide
from ._kernel import NoisyKernel
from ._pace import is_paced
from ._probe import Watched
from ._random import draw, path_keys
from ._ranks import LEAST_WEIGHT
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step
from ._walkers import BLOCK, Ensemble, advanced

_COARSER = 4  # the ratio of steps between the main run, the coarse one and the wide one
# The climb in one round, in e-folds of weight. Much above this, the few walkers that leap ahead
# carry the result, and its scatter has a heavy tail. Much below it, resampling is a waste of time.
_CLIMB = 0.7
# Blocks in a round. The coarser runs have half as many, so their rounds are only twice as long.
_FEWEST_BLOCKS, _MOST_BLOCKS = 2, 8
# The shortest step near the boundary in each run, over its longest. Walkers need many rounds to get
# down to it, so it is less strict than in direct simulation.
_FLOORS = (2.0**-48, 2.0**-36, 2.0**-24)
_EXPLORED = 2**12  # steps of the trial ensemble that chooses the step
_AWAITED = 2**18  # steps after which its flux is taken never to settle
_FEWEST_STEPS = 64  # of the coarse run, until the flux is steady
# The coarse run's tolerance is the usual one at a barrier of this height, in units of the noise. It
# is looser at lower ones, down to the second height.
_STRICTNESS, _LOW_BARRIER = 16, 4
# For a guided escape. The coarse run's bias is then a few percent, and the main run's some tenths.
_GUIDED_STRICTNESS = 256
_LAGS = 2.5  # its burn-in, over the time by which the weight absorbed lags behind a steady flux
_WORK_BETWEEN_TICKS = 2**22  # steps of one variable of one walker


class Settling(NamedTuple):
    """What a trial ensemble found."""

    status: Status
    time: float  # after which the flux is steady, or else half the time that was tried
    ensembles: list[Ensemble]  # at a half, once and twice that time
    round: float  # the time in which the walkers climb by `_CLIMB`


class SplittingKernel(NoisyKernel):
    """Each "path" is one ensemble."""

    task: Arrival
    plan_entries = ("burn", "blocks", "unit")
    refined_records = ENSEMBLE_RECORDS
    tailed = ()
    replicas, strictness = REPLICAS, _STRICTNESS
    record = 2  # the flux is recorded for so many times the burn-in
    guide: Guide | None = None

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        noise_free: Measure,
        conditions: Sequence[Boolean],
        statistic: str,
    ) -> None:
        require_steady(model, conditions[0])
        super().__init__(model, settings, start, noise_free)
        self.task, self.statistic = Arrival(Boundary.of(conditions)), statistic
        self.paths, self.paths_per_unit, self.cells_per_unit = self.replicas, 8, 1
        self.walkers = walkers_for((settings.paths or 0) * REPLICAS // self.replicas)
        self.refined_paths = self.replicas if self.refined_paths else 0
        self.attrs = {**self.attrs, "walkers": self.walkers}

    def plan(self, scout: Scout) -> dict[str, Any]:
        settled = None
        if self.simulation.fixed_step is None:
            watched = Watched((), self.task.boundary)
            step, visit = choose_step(scout, watched, lambda s: self._explore(scout, s), None)
            h, settled = step.h / _COARSER, visit.found
        else:
            h = (step := Step(self.simulation.fixed_step)).h
        if settled is None or settled.status != Status.OK:
            settled = self._settling(scout, step, _COARSER * h, _AWAITED)
        if settled.status != Status.OK:
            return {"dt": h, "stiff": step.stiff, "status": settled.status}
        if self.simulation.fixed_step is None:
            h = min(h, settled.round / (_FEWEST_BLOCKS * BLOCK))
        blocks = _blocks(settled.round / h)
        burn = math.ceil(self._burn_in(settled) / (blocks * BLOCK * h))
        unit = 2 * settled.time / float(settled.ensembles[-1].absorbed)
        plan = {"dt": h, "stiff": step.stiff, "burn": burn, "blocks": blocks, "unit": unit}
        return plan | {"steps": (1 + self.record) * burn * blocks * BLOCK}

    def _burn_in(self, settled: Settling) -> float:
        """The time that passes before the flux is recorded."""
        return settled.time

    def _explore(self, scout: Scout, step: Step) -> Visit:
        settled = self._settling(scout, step, step.h, _EXPLORED)
        ensembles, duration = settled.ensembles, settled.time
        # Walkers are spread evenly over the decades of probability, so they cover the whole route.
        y = np.concatenate([np.array(e.y)[..., np.asarray(e.weight) > 0] for e in ensembles], -1)
        y = y[..., np.isfinite(y).reshape(-1, y.shape[-1]).all(axis=0)] if y.size else y
        # An error in the barrier's height is multiplied by that height, in units of the noise.
        height = -math.log(max(float(ensembles[-1].absorbed), LEAST_WEIGHT))
        return Visit(
            np.zeros(y.shape[-1]),
            y,
            duration,
            self.strictness / max(_LOW_BARRIER, height),
            duration / _FEWEST_STEPS,
            settled,
        )

    def _settling(self, scout: Scout, step: Step, long_step: float, limit: int) -> Settling:
        """Double the time until -log S has twice grown in proportion to it."""
        ensembles, lost = [Ensemble.at(scout.y, self.walkers)], [0.0]
        t_max, done, blocks = self.settings.t_max or math.inf, 0, 1
        while done < limit and done * step.h < t_max:
            steps = max(done, _MOST_BLOCKS * BLOCK)
            rounds, key = steps // (blocks * BLOCK), scout.keys[0]
            ensemble, sums = self._advanced(
                scout, step, long_step, ensembles[-1], key, rounds, blocks
            )
            ensembles.append(ensemble)
            lost.append(float(ensemble.absorbed))
            in_a_round = _CLIMB * steps / sums[-1] if sums[-1] > 0 else math.inf
            found = steps * step.h, ensembles[-3:], in_a_round * step.h
            if math.isnan(lost[-1]):
                return Settling(Status.NOT_FINITE, *found)
            if has_steady_flux(lost):
                return Settling(Status.OK, *found)
            done, blocks = done + steps, 2 ** int(math.log2(_blocks(in_a_round)))
        return Settling(Status.NOT_SETTLED if lost[-1] else Status.CENSORED, *found)

    def _advanced(
        self,
        scout: Scout,
        step: Step,
        long_step: float,
        ensemble: Ensemble,
        key: Any,
        rounds: int,
        blocks: int,
        level: int = 0,
    ) -> tuple[Ensemble, np.ndarray]:
        simulation, sums = scout.simulation, np.zeros(4)
        stepper = simulation.stepper_for(step.stiff)
        given = scout.parameters, simulation.nodes, self.guide, np.uint64(key), float(step.h)
        ahead = 1.0 if stepper.solver is None else float(long_step)
        stint = max(
            _WORK_BETWEEN_TICKS // (self.walkers * simulation.variables * blocks * BLOCK), 1
        )
        for first in range(0, rounds, stint):
            count = min(stint, rounds - first)
            ensemble, more = advanced(
                stepper, self.task, ensemble, *given, ahead, _FLOORS[level], blocks, count
            )
            sums += np.asarray(more)
            scout.tick()
        return ensemble, sums

    @np.errstate(all="ignore")
    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        plan = {name: column[0] for name, column in cells.pilot.items()}
        scout, rows = Scout.of(self.simulation, plan["y"], cells.parameters[0], tick), []
        for done, key in enumerate(path_keys(self.settings.seed, cells.index[0], paths)):
            tick(done / len(paths))
            rows.append(main := self._replica(scout, plan, key, 0))
            for level, kind in enumerate((SHIFT, WIDE_SHIFT) if self.refined_paths else (), 1):
                coarse = self._replica(scout, plan, key, level)
                main |= {kind + name: coarse[name] - main[name] for name in self.refined_records}
        return {name: np.array([[row[name] for row in rows]]) for name in rows[0]}

    def _replica(self, scout: Scout, plan: Arrays, key: Any, level: int) -> dict[str, Any]:
        """One ensemble's records, with steps that are `_COARSER**level` times the plan's."""
        step = Step(_COARSER**level * float(plan["dt"]), bool(plan["stiff"]))
        burn, key = int(plan["burn"]), draw(key, level)
        blocks = max(int(plan["blocks"]) // (2 if level else 1), 1)
        # Walkers whose steps shrink take as many of them to arrive, however long the others are.
        if level and not is_paced(scout.simulation.stepper, self.task.boundary):
            burn = math.ceil(burn * plan["blocks"] / (_COARSER**level * blocks))
        ensemble, parts = Ensemble.at(scout.y, self.walkers), []
        half = math.ceil(burn * self.record / 2)
        for rounds in (burn, half, half):
            long_step = _COARSER * float(plan["dt"])
            ensemble, sums = self._advanced(
                scout, step, long_step, ensemble, key, rounds, blocks, level
            )
            parts.append(sums[:3])
        return ensemble_records(parts, ensemble.weight, ensemble.age, plan["unit"], self.statistic)

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary = ensemble_summary(tally, plan["unit"], self.statistic)
        value = summary["value"]
        if SHIFT + "rate" in tally.moments:
            error, stalled = self._step_error(tally)
            summary["numerical_error"] = np.where(value == 0, 0.0, value * error)
            summary["status"] = doubted(summary["status"], stalled, Status.NOT_CONVERGED)
        if (quiet := plan["quiet"]).any():
            summary["value"] = np.where(
                quiet, plan["quiet value"] * (self.statistic == "mean"), value
            )
            summary["sampling_error"] = np.where(quiet, 0.0, summary["sampling_error"])
        return summary

    def _step_error(self, tally: Tally) -> tuple[np.ndarray, np.ndarray]:
        """The relative error that the step causes, and whether it fails to fall with the step."""
        rate, shift = tally.moments["rate"].mean, tally.moments[SHIFT + "rate"]
        fine, wide = Change(shift.mean, shift.mean_error), None
        if further := tally.moments.get(WIDE_SHIFT + "rate"):
            wide = Change(further.mean - shift.mean, np.hypot(further.mean_error, fine.doubt))
        order = 1.5 if self._pairs_stay_close() else 1
        ratio, stalled = convergence(fine, wide, rate, _COARSER**-order)
        return fine.bound / rate * ratio / (1 - ratio), stalled


def _blocks(steps: float) -> int:
    """In a round of about so many steps."""
    return round(min(max(steps / BLOCK, 1), _MOST_BLOCKS))


class GuidedKernel(SplittingKernel):
    """For an escape from a single well whose ways out are known, at the least cost.

    The scatter falls faster with the size of an ensemble than with their number or their time.
    """

    replicas, strictness, record = REPLICAS // 2, _GUIDED_STRICTNESS, 1

    def __init__(self, *arguments: Any, guide: Guide | None) -> None:
        super().__init__(*arguments)
        self.guide = guide

    def _burn_in(self, settled: Settling) -> float:
        """With no other well on the way, the flux is steady soon after it sets in."""
        early, *_, late = (float(ensemble.absorbed) for ensemble in settled.ensembles)
        lag = settled.time / 2 * (1 - 3 * early / (late - early)) if late > early else math.inf
        return min(max(_LAGS * lag, settled.time / 4), settled.time)
