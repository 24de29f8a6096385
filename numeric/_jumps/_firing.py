"""The firing rate of jumps, and the variation of their intervals."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array
from sympy.logic.boolalg import Boolean

from ...model import Model
from ...model._internals import margin
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._lanes import Block, Table
from .._noise._spikes import MOMENTS, SPIKES, Train, Window, rate_summary, variation_summary
from .._ode._start import StartOption
from ._events import Events, Paths
from ._kernel import BLOCK, MOST_STEPS, WIDTH, pilot_keys, stint
from ._process import exact_at_zero
from ._stationary import VarianceKernel

_AWAITED = 2**20  # steps of a trial path, in which it must have fired for intervals to be measured
_GROWTH = 4  # of the trial's length, from one try to the next
_BURN = 1 / 4  # of a path's whole time, at least


class Firing(NamedTuple):
    """What a path has done so far."""

    paths: Paths
    fault: Array
    over: Array  # whether the window has ended
    train: Train


@dataclass(frozen=True)
class Counting:
    """The task of counting how often a condition turns true, with `rearm` true in between."""

    condition: Boolean
    rearm: Boolean

    def begin(self, events: Events, start: Any, keys: Array) -> Firing:
        paths, no = events.begin(start.y, start.t, start.constants), jnp.zeros(keys.shape, bool)
        return Firing(paths, jnp.full(keys.shape, -1, jnp.int32), no, Train.empty(no))

    def advance(
        self, events: Events, block: Block, memory: Firing, table: Table
    ) -> tuple[Any, Firing, Array]:
        window: Window = table.options
        constants, end = block.start.constants, table.t0 + window.burn + window.length
        watched = events.equations.time, self.condition, self.rearm
        numbers: Any = block.noise
        paths, (t, holds, left) = events.advance(memory.paths, constants, end, numbers, watched)
        train = memory.train.extended(window, t - table.t0, holds > 0, (left > 0) & ~(holds > 0))
        fault, over = events.standing(paths, constants).fault, paths.t >= end
        return block.start.y, Firing(paths, fault, over, train), over | (fault >= 0)


class FiringKernel(VarianceKernel):
    """The rate or, with `variation`, the coefficient of variation of the intervals."""

    plan_entries = (*Window._fields, "t_max")
    records = Train._fields[3:]

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        condition: Boolean,
        rearm: Boolean | None,
        variation: bool,
    ) -> None:
        super().__init__(model, settings, start, margin(condition))
        equations, scheme = model.equations, model.equations.scheme
        assert scheme is not None
        tests = condition, sp.true if rearm is None else rearm
        counts = frozenset(scheme.species)
        self.counting = Counting(*(exact_at_zero(c, equations.time, counts) for c in tests))
        self.variation, self.whole = variation, MOMENTS if variation else ()

    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        if (t_max := self.settings.t_max) is None:
            found = super().plan(y, parameters, tick)
            if "status" in found:
                return found
            t_max = max(found["t_max"], found["burn"] / _BURN)
            while (
                self.variation
                and (fired := self._spikes(y, parameters, t_max, tick)) < SPIKES / _BURN
            ):
                if fired < 0:
                    return {"status": Status.CENSORED}
                t_max *= _GROWTH if fired < SPIKES else 2
        return {"burn": _BURN * t_max, "length": (1 - _BURN) * t_max, "t_max": t_max}

    def _spikes(self, y: np.ndarray, parameters: np.ndarray, time: float, tick: Tick) -> float:
        """How often trial paths fire in this time; -1 if it takes too many steps, or they stop."""
        table = self.table(
            y[None], parameters[None], _AWAITED, Window(np.zeros(1), np.full(1, time))
        )
        blocks = itertools.repeat(stint(self.events, WIDTH * BLOCK))
        for lanes in self.lanes(self.counting, table, np.zeros(WIDTH), pilot_keys(), blocks):
            tick()
            found = lanes.results[0]
        memory = jax.tree.map(lambda a: np.asarray(a)[..., :WIDTH], found)
        going = memory.over.all() and self._rates(memory.paths.y, parameters).any()
        return float(memory.train.spikes.mean()) if going else -1.0

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        window = Window(*(cells.pilot[name] for name in Window._fields))
        memory = self.memories(self.counting, cells, paths, MOST_STEPS, window, tick)
        status = np.where(memory.over, Status.OK, Status.TOO_MANY_STEPS)
        return memory.train.records() | {"status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return (variation_summary if self.variation else rate_summary)(tally, plan["length"])
