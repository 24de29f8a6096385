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
from ._kernel import NoisyKernel
from ._pace import is_paced
from ._probe import Watched
from ._random import draw, path_keys
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step
from ._walkers import LEAST_WEIGHT, Ensemble, advanced

_COARSER = 4  # the ratio of steps between the main run, the coarse one and the wide one
# Steps between two resamplings. The coarse run has fewer, since ensembles that are left alone four
# times as long scatter with a heavy tail, which would pass for numerical error.
_ROUND, _COARSE_ROUND = 8, 4
# The shortest step near the boundary in each run, over its longest. Walkers need many rounds to get
# down to it, so it is less strict than in direct simulation.
_FLOORS = (2.0**-48, 2.0**-36, 2.0**-24)
_RECORD = 2  # the flux is recorded for so many times the burn-in
_EXPLORED = 2**9  # rounds of the trial ensemble that chooses the step
_AWAITED = 2**15  # rounds after which its flux is taken never to settle
_FEWEST_STEPS = 64  # of the coarse run, until the flux is steady
# The coarse run's tolerance is the usual one at a barrier of this height, in units of the noise. It
# is looser at lower ones, down to the second height.
_STRICTNESS, _LOW_BARRIER = 16, 4
_WORK_BETWEEN_TICKS = 2**19  # rounds of one variable of one walker


class Settling(NamedTuple):
    """What a trial ensemble found."""

    status: Status
    time: float  # after which the flux is steady, or else half the time that was tried
    ensembles: list[Ensemble]


class SplittingKernel(NoisyKernel):
    """Each "path" is one ensemble."""

    task: Arrival
    plan_entries = ("burn", "unit")
    refined_records = ENSEMBLE_RECORDS
    tailed = ()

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
        self.paths, self.paths_per_unit, self.cells_per_unit = REPLICAS, 8, 1
        self.walkers = walkers_for(settings.paths)
        self.refined_paths = REPLICAS if self.refined_paths else 0
        self.attrs = {**self.attrs, "walkers": self.walkers}

    def plan(self, scout: Scout) -> dict[str, Any]:
        settled = None
        if self.simulation.fixed_step is None:
            watched = Watched((), self.task.boundary)
            step, visit = choose_step(scout, watched, lambda s: self._explore(scout, s), None)
            h, settled = step.h / _COARSER, visit.found
        else:
            h = (step := Step(self.simulation.fixed_step)).h
        plan = {"dt": h, "stiff": step.stiff}
        if settled is None or settled.status != Status.OK:
            settled = self._settling(scout, step, _COARSER * h, _AWAITED)
        if settled.status != Status.OK:
            return plan | {"status": settled.status}
        rounds = _COARSER * math.ceil(settled.time / (_COARSER * _ROUND * h))
        unit = 2 * settled.time / float(settled.ensembles[-1].absorbed)
        return plan | {"burn": rounds, "steps": (1 + _RECORD) * rounds * _ROUND, "unit": unit}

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
            _STRICTNESS / max(_LOW_BARRIER, height),
            duration / _FEWEST_STEPS,
            settled,
        )

    def _settling(self, scout: Scout, step: Step, long_step: float, limit: int) -> Settling:
        """Double the time until -log S has twice grown in proportion to it."""
        ensembles, lost = [Ensemble.at(scout.y, self.walkers)], [0.0]
        t_max = self.settings.t_max or math.inf
        while (done := int(ensembles[-1].rounds)) < limit and done * _ROUND * step.h < t_max:
            rounds, key = max(done, 2), scout.keys[0]
            ensemble = self._advanced(scout, step, long_step, ensembles[-1], key, rounds)[0]
            ensembles.append(ensemble)
            absorbed, time = float(ensemble.absorbed), rounds * _ROUND * step.h
            if math.isnan(absorbed):
                return Settling(Status.NOT_FINITE, time, ensembles)
            lost.append(absorbed)
            if has_steady_flux(lost):
                return Settling(Status.OK, time, ensembles[-3:])
        return Settling(Status.NOT_SETTLED if lost[-1] else Status.CENSORED, time, ensembles[-3:])

    def _advanced(
        self,
        scout: Scout,
        step: Step,
        long_step: float,
        ensemble: Ensemble,
        key: Any,
        rounds: int,
        level: int = 0,
    ) -> tuple[Ensemble, np.ndarray]:
        simulation, sums = scout.simulation, np.zeros(3)
        steps, floor = _COARSE_ROUND if level else _ROUND, _FLOORS[level]
        stepper = simulation.stepper_for(step.stiff)
        given = scout.parameters, simulation.nodes, np.uint64(key), float(step.h)
        ahead = 1.0 if stepper.solver is None else float(long_step)
        stint = max(_WORK_BETWEEN_TICKS // (self.walkers * simulation.variables), 1)
        for first in range(0, rounds, stint):
            count = min(stint, rounds - first)
            ensemble, more = advanced(
                stepper, self.task, steps, ensemble, *given, ahead, floor, count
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
        # Walkers whose steps shrink take as many of them to arrive, however long the others are.
        if level and not is_paced(scout.simulation.stepper, self.task.boundary):
            burn = math.ceil(burn * _ROUND / (_COARSER**level * _COARSE_ROUND))
        ensemble, parts = Ensemble.at(scout.y, self.walkers), []
        for rounds in (burn, burn * _RECORD // 2, burn * _RECORD // 2):
            long_step = _COARSER * float(plan["dt"])
            ensemble, sums = self._advanced(scout, step, long_step, ensemble, key, rounds, level)
            parts.append(sums)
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
        return (np.abs(fine.size) + fine.doubt) / rate * ratio / (1 - ratio), stalled
