"""Jumps followed until a condition holds, until a given time, or until nothing more can happen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from jax import Array
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._estimates import mean_summary, spread_summary
from .._noise._outcomes import Outcomes
from .._noise._passage import Arrivals
from .._ode._start import StartOption
from ._events import FOREVER, is_hopeless
from ._kernel import MOST_STEPS, JumpKernel
from ._walks import Block, March, Walks

_AWAITED = 2**22  # steps of the trial paths that decide whether paths arrive at all
_FOLLOWED, _FOLLOWED_STEPS = 100, 2**20  # times the mean steps, and at least so many, if they do
_GLANCED = 2**14  # steps of a path, if they do not


@dataclass(frozen=True)
class Journey:
    """The task of going on until a condition holds, or until the time that is its option."""

    aimless: bool  # Without a condition, a path that has too far to go is given up.

    def blank(self, paths: int) -> tuple[()]:
        return ()

    def advance(self, march: March, memory: Any, end: Array) -> tuple[Block, Any, Array]:
        block = march(end)
        over = (block.paths.t >= end) & ~block.standing.due
        if self.aimless:
            hopeless = is_hopeless(block.steps, block.standing.rate, end - block.paths.t)
            over |= (end < FOREVER) & hopeless
        return block, memory, over


class PassageKernel(JumpKernel):
    """The mean or spread of the time until a condition holds, or of an observable then."""

    plan_entries = ("t_max", "steps")
    tailed: tuple[str, ...] = ("samples",)

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        conditions: Sequence[Boolean],
        observable: sp.Expr | None = None,
        statistic: str = "mean",
    ) -> None:
        super().__init__(model, settings, start, conditions)
        self.observable = None if observable is None else Observable(model.equations, observable)
        self.statistic, self.variables = statistic, {"t_max": ()}
        self.task = Journey(not conditions)

    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        if self.settings.t_max is not None:
            return {"t_max": self.settings.t_max, "steps": MOST_STEPS}
        seen = self._trial(y, parameters, tick)
        if seen.continuing:
            steps = min(max(_FOLLOWED * seen.mean, _FOLLOWED_STEPS), MOST_STEPS)
        else:
            steps = max(4 * seen.times.max(initial=0), _GLANCED)
        return {"t_max": np.inf, "steps": steps}

    def _trial(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> Arrivals:
        """In steps. Run until most trial paths have ended, or are known to be on their way."""
        for walks in self.trials(self.task, y, parameters, np.inf, FOREVER):
            tick()
            ended = walks.ended
            seen = Arrivals(walks.steps[ended], int((~ended).sum()), int(walks.steps.max()))
            if (ended.any() and seen.continuing) or seen.elapsed >= _AWAITED:
                break
        return seen

    def outcomes(self, cells: Cells, paths: range, tick: Tick) -> Outcomes:
        """A path that did not arrive has the time until which it was followed."""
        t0, plan = self.model.t0, cells.pilot
        ends = np.minimum(t0 + plan["t_max"], FOREVER)
        walks = self.samples(self.task, cells, paths, plan["steps"], ends, tick)
        t, value = walks.paths.t, np.full(len(walks.steps), np.nan)
        if self.observable is not None:
            parameters = np.repeat(cells.parameters, len(paths), axis=0)
            value = self.observable(t, walks.paths.y.T, parameters)
        time = np.where(t < FOREVER, t - t0, np.inf)
        status = self._status(walks, t >= np.repeat(ends, len(paths)))
        return Outcomes(time, walks.winner, value, status)

    def _status(self, walks: Walks, timed_out: np.ndarray) -> np.ndarray:
        cut = Status.CENSORED if self.settings.t_max is None else Status.TOO_MANY_STEPS
        return np.where(walks.winner >= 0, Status.OK, np.where(timed_out, Status.CENSORED, cut))

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {"samples": np.full(shape, np.nan)}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.outcomes(cells, paths, tick)
        samples = found.time if self.observable is None else found.value
        return {"samples": samples, "status": found.status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary = (mean_summary if self.statistic == "mean" else spread_summary)(tally)
        samples = tally.moments["samples"]
        if self.observable is not None and not self.observable.expr.has(self.model.equations.time):
            # If all paths gave the same count, the next might still be one away.
            alike = (samples.std == 0) & (not self.events.conditions)
            summary["sampling_error"] = np.where(
                alike, 1 / samples.count, summary["sampling_error"]
            )
        return summary


class FinalKernel(PassageKernel):
    """An observable at `t_max` or, without that, once no reaction can happen any more."""

    def __init__(
        self, model: Model, settings: Settings, start: StartOption, observable: sp.Expr
    ) -> None:
        equations = model.equations
        if settings.t_max is None and (not equations.autonomous or observable.has(equations.time)):
            raise InputError("with time in the model or the observable, FinalState needs t_max=.")
        super().__init__(model, settings, start, (), observable)

    def _status(self, walks: Walks, timed_out: np.ndarray) -> np.ndarray:
        cut = Status.NOT_SETTLED if self.settings.t_max is None else Status.TOO_MANY_STEPS
        return np.where(timed_out, Status.OK, cut)
