"""The firing rate of jumps, and the variation of their intervals."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from ...model._internals import margin
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._spikes import MOMENTS, SPIKES, Train, Window, rate_summary, variation_summary
from .._ode._start import StartOption
from ._kernel import MOST_STEPS
from ._process import exact_at_zero
from ._stationary import VarianceKernel
from ._walks import Block, March

_AWAITED = 2**20  # steps of a trial path, in which it must have fired for intervals to be measured
_GROWTH = 4  # of the trial's length, from one try to the next
_BURN = 1 / 4  # of a path's whole time, at least


@dataclass(frozen=True)
class Counting:
    """The task of counting how often a condition turns true, with `rearm` true in between."""

    t0: float
    time: sp.Symbol
    condition: Boolean
    rearm: Boolean

    def blank(self, paths: int) -> Train:
        return Train.empty(jnp.zeros(paths, bool))

    def advance(self, march: March, train: Train, window: Window) -> tuple[Block, Train, Array]:
        end = self.t0 + window.burn + window.length
        block = march(end, (self.time, self.condition, self.rearm))
        t, holds, left = block.watched
        train = train.extended(window, t - self.t0, holds > 0, (left > 0) & ~(holds > 0))
        return block, train, block.paths.t >= end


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
        exact = (exact_at_zero(test, equations.time, counts) for test in tests)
        self.counting = Counting(model.t0, equations.time, *exact)
        self.variation, self.whole = variation, MOMENTS if variation else ()

    def require_measurable(self, observable: sp.Expr) -> None:
        if observable.has(self.model.equations.time):
            raise InputError(
                "under 'noise: jumps', the condition of a spike cannot depend on time."
            )
        if self.settings.t_max is None and not self.model.equations.autonomous:
            raise InputError("with time in the model, FiringRate needs t_max=.")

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
        for walks in self.trials(self.counting, y, parameters, _AWAITED, Window(0.0, time)):  # noqa: B007
            tick()
        going = walks.over.all() and self._rates(walks.paths.y, parameters).any()
        return float(walks.memory.spikes.mean()) if going else -1.0

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        window = Window(*(cells.pilot[name] for name in Window._fields))
        walks = self.samples(self.counting, cells, paths, MOST_STEPS, window, tick)
        status = np.where(walks.over, Status.OK, Status.TOO_MANY_STEPS)
        return walks.memory.records() | {"status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return (variation_summary if self.variation else rate_summary)(tally, plan["length"])
