"""Jumps followed until a condition holds, until a given time, or until nothing more can happen."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._estimates import mean_summary, spread_summary
from .._noise._lanes import Block, Table
from .._noise._outcomes import Outcomes
from .._noise._passage import Arrivals
from .._ode._start import StartOption
from ._events import FOREVER, Events, Paths, is_hopeless
from ._kernel import (
    BLOCK,
    MOST_STEPS,
    WIDTH,
    JumpKernel,
    pilot_keys,
    require_sound_rates,
    stint,
)

_AWAITED = 2**22  # steps of the trial paths that decide whether paths arrive at all
_FOLLOWED, _FOLLOWED_STEPS = 100, 2**20  # times the mean steps, and at least so many, if they do
_GLANCED = 2**14  # steps of a path, if they do not


class Progress(NamedTuple):
    paths: Paths
    winner: Array
    fault: Array
    over: Array  # whether the time is up
    steps: Array


@dataclass(frozen=True)
class Journey:
    """The task of going on until a condition holds, or until the time in the table's options."""

    def begin(self, events: Events, start: Any, keys: Array) -> Progress:
        paths, none = (
            events.begin(start.y, start.t, start.constants),
            jnp.full(keys.shape, -1, jnp.int32),
        )
        return Progress(paths, none, none, none > 0, jnp.zeros(keys.shape))

    def advance(
        self, events: Events, block: Block, memory: Progress, table: Table
    ) -> tuple[Any, Progress, Array]:
        constants, end, numbers = block.start.constants, table.options, block.noise
        paths = events.advance(memory.paths, constants, end, numbers)[0]
        winner, fault, due, rate = events.standing(paths, constants)
        over, steps = (paths.t >= end) & ~due, memory.steps + BLOCK
        done = (winner >= 0) | (fault >= 0) | over
        if not events.conditions:
            done |= (end < FOREVER) & is_hopeless(steps, rate, end - paths.t)
        return block.start.y, Progress(paths, winner, fault, over, steps), done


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
        table = self.table(y[None], parameters[None], np.inf, np.array([FOREVER]))
        longest = stint(self.events, WIDTH * BLOCK)
        budgets, counted = itertools.tee(min(2**k, longest) for k in itertools.count())
        run = self.lanes(Journey(), table, np.zeros(WIDTH), pilot_keys(), budgets)
        for lanes, blocks in zip(run, itertools.accumulate(counted), strict=False):
            tick()
            ended = np.asarray(lanes.job) < 0
            memory = jax.tree.map(lambda a: np.asarray(a)[..., :WIDTH], lanes.results[0])
            faults = np.where(ended, memory.fault, -1)
            require_sound_rates(self.model, memory.paths, faults, parameters[None])
            seen = Arrivals(memory.steps[ended], int((~ended).sum()), blocks * BLOCK)
            if (ended.any() and seen.continuing) or seen.elapsed >= _AWAITED:
                break
        return seen

    def outcomes(self, cells: Cells, paths: range, tick: Tick) -> Outcomes:
        """A path that did not arrive has the time until which it was followed."""
        t0, plan = self.model.t0, cells.pilot
        ends = np.minimum(t0 + plan["t_max"], FOREVER)
        memory = self.memories(Journey(), cells, paths, plan["steps"], ends, tick)
        t, value = memory.paths.t, np.full(len(memory.steps), np.nan)
        if self.observable is not None:
            parameters = np.repeat(cells.parameters, len(paths), axis=0)
            value = self.observable(t, memory.paths.y.T, parameters)
        time = np.where(t < FOREVER, t - t0, np.inf)
        return Outcomes(time, memory.winner, value, self._status(memory))

    def _status(self, memory: Progress) -> np.ndarray:
        cut = Status.CENSORED if self.settings.t_max is None else Status.TOO_MANY_STEPS
        return np.where(memory.winner >= 0, Status.OK, np.where(memory.over, Status.CENSORED, cut))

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

    def _status(self, memory: Progress) -> np.ndarray:
        cut = Status.NOT_SETTLED if self.settings.t_max is None else Status.TOO_MANY_STEPS
        return np.where(memory.over, Status.OK, cut)
