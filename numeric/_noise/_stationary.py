"""The variance and autocorrelation time of an observable, once paths have forgotten their start.

After a burn-in, each path is cut into windows a few correlation times long. With S the integral of
the observable's deviation over a window of length b, the integral of the autocovariance is
(<S_j^2> + 2 <S_j S_j+1>) / 2b, up to terms that fall exponentially with b.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import InputError, Model
from .._compile._runge_kutta import State
from .._contract._measure import Arrays, Settings, Status, Tally
from .._ode._start import StartOption
from ._dynamics import Point
from ._estimates import assessed, mean_change
from ._forgetting import Forgetting, forgetting
from ._kernel import LaneKernel
from ._lanes import Block, Table
from ._probe import Watched
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step, visited
from ._stepper import Stepper

WINDOWS = 16
_EXPLORED = 2**15  # steps of the trial paths that choose the step
_AWAITED = 2**21  # steps after which they are taken never to settle
_CLEAR_TREND = 5  # standard errors
_FEW_PATHS = 10  # with so few, a standard error is itself unsure, and the bound doubles


class Record(NamedTuple):
    """Which blocks of a path count."""

    centre: Any
    burn: Any
    window: Any
    windows: Any


class Sums(NamedTuple):
    """What a path has added up, over its blocks, of the observable's deviations."""

    last: Array  # the observable now
    deviation: Array
    square: Array
    trend: Array  # squares in the second half less those in the first
    open: Array  # the deviations of the present window
    closed: Array  # and of the one before
    same: Array  # products of windows
    adjacent: Array


@dataclass(frozen=True)
class Recording:
    """The task of adding up an observable's deviations."""

    observable: sp.Expr

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> Sums:
        return Sums(*[jnp.zeros(keys.shape)] * len(Sums._fields))

    def advance(
        self, stepper: Stepper, block: Block, memory: Sums, table: Table
    ) -> tuple[State, Sums, Array]:
        y, [series] = block.observed(stepper, (self.observable,))
        record: Record = table.options
        done = block.first / len(series) + 1 - record.burn
        deviations = jnp.where(done > 0, series - record.centre, 0)
        deviation, square = deviations.mean(axis=0), (deviations**2).mean(axis=0)
        late = jnp.sign(2 * done - 1 - record.window * record.windows)
        window, full = memory.open + deviation, done % record.window == 0
        sums = Sums(
            series[-1],
            memory.deviation + deviation,
            memory.square + square,
            memory.trend + late * square,
            jnp.where(full, 0, window),
            jnp.where(full, window, memory.closed),
            memory.same + full * window**2,
            memory.adjacent + full * window * memory.closed,
        )
        return y, sums, ~jnp.isfinite(sums.square)


class VarianceKernel(LaneKernel):
    task: Recording
    plan_entries = (*Record._fields, "t_max")
    refined_records: tuple[str, ...] = ("samples", "deviation", "trend")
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

    def read(self, memory: Sums, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        blocks = plan["window"] * plan["windows"]
        sums = {"samples": memory.square, "deviation": memory.deviation, "trend": memory.trend}
        status = np.where(np.isfinite(memory.square), Status.OK, Status.NOT_FINITE)
        return {name: np.asarray(total) / blocks for name, total in sums.items()} | {
            "status": status
        }

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return variance_summary(tally)


class AutocorrelationKernel(VarianceKernel):
    refined_records = (*VarianceKernel.refined_records, "square", "integral", "both")
    tailed = ("square",)
    strictness = 0.5

    def read(self, memory: Sums, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        records, windows = super().read(memory, plan, keys, halvings), plan["windows"]
        same, adjacent = jax.device_get((memory.same, memory.adjacent))
        products = (same / windows + 2 * adjacent / (windows - 1)) / plan["window"] ** 2
        return autocorrelation_records(records, products, self._length(plan))

    def _length(self, plan: Arrays) -> np.ndarray:
        return plan["window"] * self.simulation.block * plan["dt"]

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return autocorrelation_summary(tally, self._length(plan))


def require_stationary(model: Model, observable: sp.Expr) -> None:
    if not model.equations.autonomous or observable.has(model.equations.time):
        raise InputError(
            "a stationary state needs equations and an observable that do not depend on time. "
            "To follow the spread between paths in time, use nc.simulate with paths=."
        )


def variance_summary(tally: Tally) -> Arrays:
    """From each path's mean square ("samples"), mean "deviation" and "trend"."""
    samples, (offset, doubt) = tally.moments["samples"], _offset_squared(tally)
    summary = {
        "value": np.maximum(samples.mean - offset, 0),
        "sampling_error": np.hypot(samples.mean_error, doubt),
        "status": _steadiness(tally),
    }
    return assessed(summary, tally, mean_change)


def autocorrelation_records(records: Arrays, products: np.ndarray, length: np.ndarray) -> Arrays:
    """From those of the variance, and the products of the means over windows of this length."""
    # Both are variances: the integral is in units of a window's length.
    square, integral = records["samples"], products / 2
    records |= {"square": square, "integral": integral, "both": square + integral}
    return records | {"samples": length * integral / square}


def autocorrelation_summary(tally: Tally, length: np.ndarray) -> Arrays:
    square, integral, both = (tally.moments[n] for n in ("square", "integral", "both"))
    offset, doubt = _offset_squared(tally)
    variance = square.mean - offset
    ratio, scale = (integral.mean - 1.5 * offset) / variance, length / variance
    errors = [moments.mean_error**2 for moments in (square, integral, both)]
    covariance = (errors[2] - errors[0] - errors[1]) / 2
    error = errors[1] - 2 * ratio * covariance + ratio**2 * errors[0] + (1.5 * doubt) ** 2
    summary = {"value": length * ratio, "sampling_error": scale * np.sqrt(error)}
    summary["status"] = _steadiness(tally)
    return assessed(summary, tally, mean_change, tailed="square")


def _offset_squared(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """The squared distance from the pilot's centre to the true mean, and its error."""
    deviation = tally.moments["deviation"]
    error = np.nan_to_num(deviation.mean_error)
    return deviation.mean**2 - error**2, 2 * np.abs(deviation.mean) * error


def _steadiness(tally: Tally) -> np.ndarray:
    """Not settled, where the second half of the record clearly differs from the first."""
    trend = tally.moments["trend"]
    bound = _CLEAR_TREND * (1 + _FEW_PATHS / np.maximum(trend.count - 1, 1)) * trend.mean_error
    return np.where((np.abs(trend.mean) > bound) & (trend.std > 0), Status.NOT_SETTLED, Status.OK)
