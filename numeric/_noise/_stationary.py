"""The variance and autocorrelation time of noisy paths, once they have forgotten their start."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import Model
from .._compile._runge_kutta import State
from .._contract._measure import Arrays, Settings, Status, Tally
from .._ode._start import StartOption
from ._dynamics import Point
from ._forgetting import Forgetting, forgetting
from ._kernel import LaneKernel
from ._lanes import Block, Table
from ._probe import Watched
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step, visited
from ._stepper import Stepper
from ._windows import (
    AUTOCORRELATION_RECORDS,
    VARIANCE_RECORDS,
    WINDOWS,
    Record,
    Sums,
    autocorrelation_summary,
    require_stationary,
    variance_summary,
)

_EXPLORED = 2**15  # steps of the trial paths that choose the step
_AWAITED = 2**21  # steps after which they are taken never to settle


class Recorded(NamedTuple):
    last: Array  # the observable now
    sums: Sums


@dataclass(frozen=True)
class Recording:
    """The task of adding up an observable's deviations."""

    observable: sp.Expr

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> Recorded:
        return Recorded(jnp.zeros(keys.shape), Sums.empty(keys.shape))

    def advance(
        self, stepper: Stepper, block: Block, memory: Recorded, table: Table
    ) -> tuple[State, Recorded, Array]:
        y, [series] = block.observed(stepper, (self.observable,))
        record: Record = table.options
        done = block.first / len(series) + 1 - record.burn
        deviations = jnp.where(done > 0, series - record.centre, 0)
        deviation, square = ((deviations**k).mean(axis=0) / record.window for k in (1, 2))
        late = jnp.sign(2 * done - 1 - record.window * record.windows)
        sums = memory.sums.extended(deviation, square, late, done % record.window == 0)
        return y, Recorded(series[-1], sums), ~jnp.isfinite(sums.square)


class VarianceKernel(LaneKernel):
    task: Recording
    plan_entries = (*Record._fields, "t_max")
    refined_records: tuple[str, ...] = VARIANCE_RECORDS
    strictness = 0.2  # A record of many correlation times has a small sampling error.

    def __init__(
        self, model: Model, settings: Settings, start: StartOption, observable: sp.Expr
    ) -> None:
        require_stationary(model, observable)
        super().__init__(model, settings, start, None)
        self.task, self.variables = Recording(observable), {"dt": (), "t_max": ()}

    def plan(self, scout: Scout) -> dict[str, Any]:
        fixed, t_max, found = self.simulation.fixed_step, self.settings.t_max, None
        if fixed is None:
            watched = Watched((self.task.observable,))
            step, visit = choose_step(scout, watched, lambda s: self._explore(scout, s), t_max)
            found = visit.found
        else:
            step = Step(fixed)
        block = self.simulation.block * step.h
        if found is None or found.status == Status.NOT_SETTLED:
            found = self._forgetting(scout, step, max(_AWAITED, (t_max or 0) / step.h))
        plan = {"dt": step.h, "stiff": step.stiff, "status": found.status}
        if found.status != Status.OK:
            return plan
        window = math.ceil(2 * found.memory / block)
        burn = math.ceil(found.settled / block) + window
        windows = WINDOWS if t_max is None else int(t_max / block - burn) // window
        if windows < 2:
            return plan | {"status": Status.NOT_SETTLED}
        blocks = burn + windows * window
        plan |= Record(found.mean, burn, window, windows)._asdict()
        return plan | {"steps": blocks * self.simulation.block, "t_max": blocks * block}

    def _forgetting(self, scout: Scout, step: Step, steps: float) -> Forgetting:
        options = Record(*(np.array([value]) for value in (0.0, 0.0, 1.0, 1.0)))
        return forgetting(scout, self.task, step, scout.table(step.h, options=options), steps)

    def _explore(self, scout: Scout, step: Step) -> Visit:
        found = self._forgetting(scout, step, _EXPLORED)
        duration = found.sights[-1].steps * step.h
        return Visit(*visited(found.sights, step.h), duration, self.strictness, found=found)

    def options(self, plan: Arrays) -> Record:
        return Record(*(plan[name] for name in Record._fields))

    def widened(self, plan: Arrays) -> Arrays:
        burn, window = np.ceil(plan["burn"] / 2), np.ceil(plan["window"] / 2)
        steps = (burn + plan["windows"] * window) * self.simulation.block
        return plan | {"dt": 2 * plan["dt"], "steps": steps, "burn": burn, "window": window}

    def read(self, memory: Recorded, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        status = np.where(np.isfinite(memory.sums.square), Status.OK, Status.NOT_FINITE)
        return memory.sums.variance_records(plan["windows"]) | {"status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return variance_summary(tally)


class AutocorrelationKernel(VarianceKernel):
    refined_records = AUTOCORRELATION_RECORDS
    tailed = ("square",)
    strictness = 0.5

    def read(self, memory: Recorded, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        records = super().read(memory, plan, keys, halvings)
        return records | memory.sums.autocorrelation_records(plan["windows"], self._length(plan))

    def _length(self, plan: Arrays) -> np.ndarray:
        return plan["window"] * self.simulation.block * plan["dt"]

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return autocorrelation_summary(tally, self._length(plan))
