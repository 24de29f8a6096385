"""An observable of noisy paths at a fixed time."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import InputError, Model
from .._contract._measure import Arrays, Kernel, Settings, Status
from ._kernel import LaneKernel
from ._lanes import Block, Table
from ._probe import Watched
from ._simulation import Scout
from ._step_choice import Step, Visit, choose_step, visited
from ._stepper import Point, State, Stepper

if TYPE_CHECKING:
    from .._measures._final_state import FinalState

_EXPLORED = 2**17  # steps of a trial path
_SIGHTS = 56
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
        return Visit(*visited(sights, step.h), span, _scatter(np.array(series)), span / 256)

    return choose_step(scout, Watched(task.observables), explore, span)[0]


@np.errstate(all="ignore")
def _scatter(series: np.ndarray) -> float:
    """The spread between paths at the end, beside that of the whole (times, observables, paths)."""
    ratios = series[-1].std(axis=-1) / series.std(axis=(0, 2))
    return float(np.clip(np.nan_to_num(ratios, nan=1).max(), 1e-4, 1))


def steps_in(span: Any, h: float) -> Any:
    """How many equal steps no longer than h, give or take rounding, fill a span."""
    return np.ceil(span / h * (1 - 1e-12))


def final_kernel(
    measure: "FinalState", model: Model, settings: Settings, observable: sp.Expr
) -> Kernel:
    if settings.t_max is None:
        raise InputError(
            "a noisy path never comes to rest. Say when to read it with t_max=, or set the noise "
            "strength to 0 with model.with_values."
        )
    return FinalKernel(measure, model, settings, observable)


class FinalKernel(LaneKernel):
    task: Ending

    def __init__(
        self, measure: "FinalState", model: Model, settings: Settings, observable: sp.Expr
    ) -> None:
        super().__init__(model, settings, measure.start, measure)
        self.task, self.span = Ending((observable,)), settings.t_max or 0.0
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

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        [value] = memory
        return {
            "samples": value,
            "status": np.where(np.isfinite(value), Status.OK, Status.NOT_FINITE),
        }
