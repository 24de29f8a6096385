"""First passage with noise, by direct simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import Model
from .._contract._measure import Arrays, Kernel, Measure, Settings, Status, Tally
from .._ode._start import StartOption
from ._arrival import Arrival, has_bridge
from ._boundary import Boundary
from ._estimates import spread_summary
from ._kernel import MOST_STEPS, LaneKernel
from ._lanes import Table
from ._outcomes import Outcomes, last_step, outcomes
from ._pace import Pacing, is_paced
from ._probe import Watched
from ._simulation import Scout, Sight, widening
from ._splitting import SplittingKernel
from ._step_choice import Step, Visit, choose_step, visited

_EXPLORED = 2**14  # steps of the trial paths that choose the step
_AWAITED = 2**21  # steps of those that decide whether paths arrive at all
_FEWEST_STEPS = 128  # of a typical path
_FOLLOWED = 100  # mean times for which a path is followed, if paths keep arriving
_FOLLOWED_STEPS = 2**20  # and at least so many steps
# Where steps shrink near the boundary: how much, and how many more of them a path may take.
_FLOOR = 2.0**-120
_SPARE_FACTOR, _SPARE_STEPS = 4, 2**18


def passage_kernel(measure: Any, model: Model, settings: Settings) -> Kernel:
    """The kernel of a `FirstPassage` with noise."""
    noise_free = replace(measure, statistic="mean", method="direct")
    arguments = model, settings, measure.start, noise_free, [model.condition(measure.until)]
    if measure.method == "splitting":
        return SplittingKernel(*arguments, statistic=measure.statistic)
    return SpreadKernel(*arguments) if measure.statistic == "std" else MeanKernel(*arguments)


class Arrivals(NamedTuple):
    """What became of the trial paths."""

    times: np.ndarray  # of those that arrived
    remaining: int
    elapsed: float

    @property
    def continuing(self) -> bool:
        """Whether the rest can be expected to arrive."""
        return self.remaining <= len(self.times) or (self.times > self.elapsed / 4).sum() >= 2

    @property
    def mean(self) -> float:
        if not len(self.times):
            return self.elapsed
        waited = self.times.sum() + self.continuing * self.remaining * self.elapsed
        return float(waited / len(self.times))


class PassageKernel(LaneKernel):
    """The mean time until one of the conditions holds, or the mean of an observable then."""

    task: Arrival
    plan_entries = ("t_max", "typical")

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        noise_free: Measure,
        conditions: Sequence[Boolean],
        observable: sp.Expr | None = None,
    ) -> None:
        self.boundary = Boundary.of(conditions)
        super().__init__(model, settings, start, noise_free)
        self.task = Arrival(self.boundary, observable)
        self.watched = Watched(() if observable is None else (observable,), self.boundary)
        self.variables = {"dt": (), "t_max": ()}

    def _pairs_stay_close(self) -> bool:
        return super()._pairs_stay_close() and not is_paced(self.simulation.stepper, self.boundary)

    def plan(self, scout: Scout) -> dict[str, Any]:
        t_max, seen = self.settings.t_max, None
        if self.simulation.fixed_step is not None:
            step = Step(self.simulation.fixed_step)
        elif self._starts_inside(scout):
            step = Step(1.0)
        else:
            step, visit = choose_step(scout, self.watched, lambda s: self._explore(scout, s), t_max)
            seen = visit.found
        if t_max is None and not (seen and seen.continuing):
            seen = self._trial(scout, step, _AWAITED / self.simulation.variables**0.5, True)[0]
        if t_max is None and seen is not None:
            t_max = _horizon(seen, step.h)
        assert t_max is not None
        steps = min(math.ceil(t_max / step.h), MOST_STEPS)
        typical = seen.mean if seen else 0.0
        plan = {"dt": step.h, "stiff": step.stiff, "typical": typical}
        plan["steps"] = min(self._allowed(scout, steps), MOST_STEPS)
        return plan | {"t_max": min(t_max, steps * step.h)}

    def options(self, plan: Arrays) -> Pacing:
        return Pacing(self.model.t0 + plan["t_max"], np.full(len(plan["t_max"]), _FLOOR))

    def _allowed(self, scout: Scout, steps: float) -> float:
        """How many steps a path may take to cover the time of so many whole ones."""
        paced = is_paced(scout.simulation.stepper, self.boundary)
        return _SPARE_FACTOR * steps + _SPARE_STEPS if paced else steps

    def _trial_table(self, scout: Scout, h: float) -> Table:
        t_max = np.array([self.settings.t_max or math.inf])
        return scout.table(h, options=self.options({"t_max": t_max}))

    def _starts_inside(self, scout: Scout) -> bool:
        [sight] = scout.sights(self.task, False, self._trial_table(scout, 1.0), [1])
        memory = sight.memories()
        return bool(memory.step[0] == 0 and np.any(self.boundary.met(memory.before.distance)))

    def _trial(
        self, scout: Scout, step: Step, steps: float, hasty: bool
    ) -> tuple[Arrivals, list[Sight]]:
        """Run until most trial paths have ended or, if `hasty`, are known to be on their way."""
        steps = min(steps, self._allowed(scout, (self.settings.t_max or math.inf) / step.h))
        pauses, sights = widening(steps / self.simulation.block), []
        for sight in scout.sights(self.task, step.stiff, self._trial_table(scout, step.h), pauses):
            sights.append(sight)
            ended = 1 - sight.running.mean()
            if ended >= 0.5 or (hasty and ended and self._arrivals(scout, step, sight).continuing):
                break
        return self._arrivals(scout, step, sights[-1]), sights

    def _arrivals(self, scout: Scout, step: Step, sight: Sight) -> Arrivals:
        memory = sight.memories()
        stepper, h = self.simulation.stepper, np.array(step.h)
        found = outcomes(memory, self.boundary, stepper, h, scout.keys, self.model.t0)
        times = found.time[~sight.running & (found.status == Status.OK)]
        elapsed = sight.steps * step.h
        if memory.after.clock:
            clocks = memory.after.clock[0] - self.model.t0
            elapsed = float(
                clocks[sight.running].mean() if sight.running.any() else np.nanmax([0, *clocks])
            )
        return Arrivals(times, int(sight.running.sum()), elapsed)

    def _explore(self, scout: Scout, step: Step) -> Visit:
        seen, sights = self._trial(scout, step, _EXPLORED, False)
        duration = min(seen.mean or seen.elapsed, self.settings.t_max or math.inf)
        spread = 1.0
        if seen.remaining <= len(seen.times) > 2:
            times = np.append(seen.times, np.full(seen.remaining, seen.elapsed))
            spread = min(2 * times.std() / duration, 1.0)
        clocks = [sight.memories().after.clock for sight in sights]
        states = visited(sights, step.h, [(t - self.model.t0, h) for t, h in filter(None, clocks)])
        return Visit(*states, duration, spread, duration / _FEWEST_STEPS, seen)

    def halvings(self, paired: bool, track: int) -> int:
        return int(paired and (track == 1 or has_bridge(self.simulation.stepper)))

    def outcomes(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Outcomes:
        h = plan["dt"] / 2**halvings
        found = outcomes(memory, self.boundary, self.simulation.stepper, h, keys, self.model.t0)
        begun, status = last_step(memory, h, self.model.t0), found.status
        if memory.after.clock:
            early = memory.after.clock[0] - self.model.t0 < plan["t_max"]
            status = np.where(early & (status == Status.CENSORED), Status.TOO_MANY_STEPS, status)
        late = np.where(status == Status.OK, found.time, begun) > plan["t_max"]
        return found._replace(status=np.where(late, Status.CENSORED, status))

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary, samples = super().statistics(tally, plan), tally.moments["samples"]
        if self.model.kind == "map" and self.task.observable is None:
            # If all paths took equally long, the next might not.
            alike = (samples.std == 0) & (samples.mean > 0) & ~plan["quiet"]
            summary["sampling_error"] = np.where(
                alike, 1 / samples.count, summary["sampling_error"]
            )
        return summary

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        found = self.outcomes(memory, plan, keys, halvings)
        samples = found.time if self.task.observable is None else found.value
        return {"samples": samples, "status": found.status}


def _horizon(seen: Arrivals, h: float) -> float:
    """Long enough for every path, if paths arrive; otherwise not worth waiting for."""
    if seen.continuing:
        return max(_FOLLOWED * seen.mean, _FOLLOWED_STEPS * h)
    return max(4 * seen.times.max(initial=0.0), _EXPLORED * h)


class MeanKernel(PassageKernel):
    """The mean passage time."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        aim = self.settings.aim
        self.by_wide = bool(aim and aim.wide) and self._pairs_stay_close()


class SpreadKernel(PassageKernel):
    """The standard deviation of the passage time."""

    refined_records = ("samples", "square")

    def _refined_paths(self, paths: int) -> int:
        """The few pairs that part ways weigh far more in a square than in a mean."""
        return min(4 * super()._refined_paths(paths), paths)

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        records = super().read(memory, plan, keys, halvings)
        return records | {"square": (records["samples"] - plan["typical"]) ** 2}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return spread_summary(tally, plan["typical"])
