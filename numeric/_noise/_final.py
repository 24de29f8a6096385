"""An observable of noisy paths at a fixed time."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import InputError, Model
from ...model._internals import Equations, switches
from .._compile._observable import numbers
from .._compile._runge_kutta import State
from .._contract._measure import Arrays, Cells, Measure, Settings, Status, Tally, doubted
from .._ode._start import StartOption
from ._dynamics import Point
from ._kernel import LaneKernel
from ._lanes import Block, Table
from ._probe import Watched
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step, visited
from ._stepper import Stepper

_EXPLORED = 2**17  # steps of a trial path
_SIGHTS = 56  # of the trial paths, evenly spaced
_FEWEST_STEPS = 256
_LEAST_SCATTER = 1e-4  # bounds how far faint noise can tighten the tolerance
MOST_AUTOMATIC_STEPS = 2**27


@dataclass(frozen=True)
class Ending:
    """The task of keeping observables as they are after the last step."""

    observables: tuple[sp.Expr, ...]

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> tuple[Array, ...]:
        return tuple(jnp.zeros(keys.shape) for _ in self.observables)

    def advance(
        self, stepper: Stepper, block: Block, memory: Any, table: Table
    ) -> tuple[State, tuple[Array, ...], Array]:
        y, series = block.observed(stepper, self.observables)
        left = jnp.minimum(table.steps * block.refinement - block.first, len(block.noise.motion))
        row = left.astype(jnp.int32)[None] - 1
        last = tuple(jnp.take_along_axis(rows, row, 0, mode="clip")[0] for rows in series)
        return y, last, jnp.zeros(left.shape, bool)


def step_for_span(scout: Scout, task: Ending, span: float) -> Step:
    """The step for following the task's observables over a fixed time."""
    if scout.simulation.fixed_step is not None:
        return Step(scout.simulation.fixed_step)

    def explore(step: Step) -> Visit:
        blocks = math.ceil(min(span / step.h, _EXPLORED) / scout.simulation.block)
        pauses = np.unique(np.ceil(np.linspace(0, blocks, _SIGHTS + 1)[1:]).astype(int)).tolist()
        sights, series = [], []
        for sight in scout.sights(task, step.stiff, scout.table(step.h), pauses):
            sights.append(sight)
            series.append(sight.memories())
        return Visit(
            *visited(sights, step.h), span, _scatter(np.array(series)), span / _FEWEST_STEPS
        )

    return choose_step(scout, Watched(task.observables), explore, span)[0]


@np.errstate(all="ignore")
def _scatter(series: np.ndarray) -> float:
    """The spread between paths at the end, beside that of the whole (times, observables, paths)."""
    ratios = series[-1].std(axis=-1) / series.std(axis=(0, 2))
    return float(np.clip(np.nan_to_num(ratios, nan=1).max(), _LEAST_SCATTER, 1))


def steps_in(span: Any, h: float) -> Any:
    """How many equal steps no longer than h, give or take rounding, fill a span."""
    return np.ceil(span / h * (1 - 1e-12))


def final_kernel(
    measure: Any, model: Model, settings: Settings, observable: sp.Expr
) -> "FinalKernel":
    return FinalKernel(model, settings, measure.start, measure, observable)


class FinalKernel(LaneKernel):
    """The mean of an observable at the time `t_max`."""

    task: Ending

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        noise_free: Measure,
        observable: sp.Expr,
    ) -> None:
        if settings.t_max is None:
            raise InputError(
                "a noisy path never comes to rest. Say when to read it with t_max=, or set the "
                "noise strength to 0 with model.with_values."
            )
        super().__init__(model, settings, start, noise_free)
        self.task, self.span = Ending((observable,)), settings.t_max
        if model.kind == "map":
            self.span = math.floor(self.span)
        if not self.span:
            raise InputError("t_max counts a map's steps, so it must be at least 1.")

    def plan(self, scout: Scout) -> dict[str, Any]:
        step = step_for_span(scout, self.task, self.span)
        steps = steps_in(self.span, step.h)
        endless = self.simulation.fixed_step is None and steps > MOST_AUTOMATIC_STEPS
        status = Status.TOO_MANY_STEPS if endless else Status.OK
        return {"dt": self.span / steps, "steps": steps, "stiff": step.stiff, "status": status}

    def widened(self, plan: Arrays) -> Arrays:
        steps = np.maximum(plan["steps"] // 2, 1)
        return plan | {"dt": self.span / steps, "steps": steps}

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        summary, samples = super().summarise(tally, cells), tally.moments["samples"]
        alike = (samples.std == 0) & ~cells.pilot["quiet"]
        if jump := _range_of(self.task.observables[0]):  # The next path might have passed it.
            error = np.where(alike, jump / samples.count, summary["sampling_error"])
            return summary | {"sampling_error": error}
        for row in np.flatnonzero(alike):
            y, parameters = cells.pilot["y"][row], cells.parameters[row]
            alike[row] = self._may_differ(samples.mean[row], y, parameters)
        return summary | {"status": doubted(summary["status"], alike, Status.HEAVY_TAIL)}

    def _may_differ(self, value: float, y: np.ndarray, parameters: np.ndarray) -> bool:
        """Whether other paths may end elsewhere, though all those drawn ended at one value.

        They may if these were absorbed, fell below the smallest number, or missed a threshold.
        """
        equations, [observable] = self.model.equations, self.task.observables
        if not observable.has(*_shaken(equations)):
            return False
        if switches(observable):
            return True
        values = dict(zip(equations.states, y.reshape(len(y), -1).mean(axis=1), strict=True))
        values |= {
            equations.time: self.model.t0,
            **dict(zip(equations.parameters, parameters, strict=True)),
        }
        absorbing = value == 0 or self.simulation.at(y, parameters).stepper.edges
        return bool(absorbing and value != numbers(observable, values))

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        [value] = memory
        return {
            "samples": value,
            "status": np.where(np.isfinite(value), Status.OK, Status.NOT_FINITE),
        }


def _range_of(observable: sp.Expr) -> float:
    """The spread of the values of a threshold such as step(x - 1); 0 for any other observable."""
    pieces = [piece for piece, _ in observable.args] if observable.is_Piecewise else [observable]
    return float(max(pieces) - min(pieces)) if all(piece.is_Number for piece in pieces) else 0.0


def _shaken(equations: Equations) -> set[sp.Symbol]:
    """The states that noise reaches, directly or through the drift."""
    rows = list(zip(equations.states, equations.drift, equations.diffusion, strict=True))
    found = {state for state, _, noises in rows if any(entry != 0 for entry in noises)}
    while more := {state for state, drift, _ in rows if drift.has(*found)} - found:
        found |= more
    return found
