"""First passage with noise, by direct simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import Model
from .._contract._measure import Arrays, Kernel, Measure, Settings, Status, Tally
from .._ode._start import StartOption
from ._arrival import Arrival, has_bridge
from ._boundary import Boundary
from ._kernel import EXTRAPOLATION, MOST_STEPS, LaneKernel
from ._outcomes import Outcomes, outcomes
from ._probe import Watched
from ._simulation import Scout, Sight, widening
from ._step_choice import Step, Visit, choose_step, visited

if TYPE_CHECKING:
    from .._measures._passage import FirstPassage

_EXPLORED = 2**14  # steps of the trial paths that choose the step
_AWAITED = 2**21  # steps of those that decide whether paths arrive at all


def passage_kernel(measure: "FirstPassage", model: Model, settings: Settings) -> Kernel:
    noise_free = replace(measure, statistic="mean", method="direct")
    arguments = model, settings, measure.start, noise_free, [model.condition(measure.until)]
    if measure.method == "splitting":
        from ._splitting import SplittingKernel

        return SplittingKernel(*arguments, statistic=measure.statistic)
    return SpreadKernel(*arguments) if measure.statistic == "std" else PassageKernel(*arguments)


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
        super().__init__(model, settings, start, noise_free)
        self.task = Arrival(Boundary.of(conditions), observable)
        self.watched = Watched(() if observable is None else (observable,), self.task.boundary)
        self.variables = {"dt": (), "t_max": ()}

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
        plan = {"dt": step.h, "stiff": step.stiff, "steps": steps, "typical": typical}
        return plan | {"t_max": min(t_max, steps * step.h)}

    def _starts_inside(self, scout: Scout) -> bool:
        [sight] = scout.sights(self.task, False, scout.table(1.0), [1])
        memory = sight.memories()
        return bool(memory.step[0] == 0 and np.any(self.task.boundary.met(memory.before.distance)))

    def _trial(
        self, scout: Scout, step: Step, steps: float, hasty: bool
    ) -> tuple[Arrivals, list[Sight]]:
        """Run until most trial paths have ended or, if `hasty`, are known to be on their way."""
        steps = min(steps, (self.settings.t_max or math.inf) / step.h)
        pauses, sights = widening(steps / self.simulation.block), []
        for sight in scout.sights(self.task, step.stiff, scout.table(step.h), pauses):
            sights.append(sight)
            ended = 1 - sight.running.mean()
            if ended >= 0.5 or (hasty and ended and self._arrivals(scout, step, sight).continuing):
                break
        return self._arrivals(scout, step, sights[-1]), sights

    def _arrivals(self, scout: Scout, step: Step, sight: Sight) -> Arrivals:
        memory = sight.memories()
        stepper, h = self.simulation.stepper, np.array(step.h)
        found = outcomes(memory, self.task.boundary, stepper, h, scout.keys)
        times = found.time[~sight.running & (found.status == Status.OK)]
        return Arrivals(times, int(sight.running.sum()), sight.steps * step.h)

    def _explore(self, scout: Scout, step: Step) -> Visit:
        seen, sights = self._trial(scout, step, _EXPLORED, False)
        duration = min(seen.mean or seen.elapsed, self.settings.t_max or math.inf)
        spread = 1.0
        if seen.remaining <= len(seen.times) > 2:
            times = np.append(seen.times, np.full(seen.remaining, seen.elapsed))
            spread = min(2 * times.std() / duration, 1.0)
        return Visit(*visited(sights, step.h), duration, spread, duration / 128, seen)

    def halvings(self, paired: bool, track: int) -> int:
        return int(paired and (track == 1 or has_bridge(self.simulation.stepper)))

    def outcomes(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Outcomes:
        h = plan["dt"] / 2**halvings
        found = outcomes(memory, self.task.boundary, self.simulation.stepper, h, keys)
        late = np.where(found.status == Status.OK, found.time, memory.step * h) > plan["t_max"]
        return found._replace(status=np.where(late, Status.CENSORED, found.status))

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        found = self.outcomes(memory, plan, keys, halvings)
        samples = found.time if self.task.observable is None else found.value
        return {"samples": samples, "status": found.status}


def _horizon(seen: Arrivals, h: float) -> float:
    """Long enough for every path, if paths arrive; otherwise not worth waiting for."""
    if seen.continuing:
        return max(100 * seen.mean, 2**20 * h)
    return max(4 * seen.times.max(initial=0.0), _EXPLORED * h)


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
        samples = tally.moments["samples"]
        summary = {"value": samples.std, "sampling_error": samples.std_error}
        if shift := tally.moments.get("shift of samples"):
            # The variance is the mean square about any centre, less the mean's offset squared.
            square, offset = tally.moments["shift of square"], samples.mean - plan["typical"]
            change = np.abs(square.mean - 2 * offset * shift.mean)
            doubt = np.hypot(square.mean_error, 2 * offset * shift.mean_error)
            doubt = np.hypot(doubt, 2 * samples.std**2 / shift.count)  # as in `step_error`
            error = EXTRAPOLATION * (change + doubt) / (2 * samples.std)
            summary["numerical_error"] = np.where(samples.std == 0, 0.0, error)
        return summary
