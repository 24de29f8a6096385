"""How one model is to be solved: the solver, its tolerances, and the size of compiled calls."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import Equations, Reset
from .._compile._system import Edges, nodes_of
from .._contract._measure import Settings
from ._clock import Clock, StepClock
from ._flow_step import FlowStepper
from ._lane import Controls, Lane
from ._loop import Record, compiled_legs
from ._map_step import MapStepper
from ._probe import Probe, compiled_probe
from ._solvers import EXPLICIT, STIFF, Method
from ._stepper import Stepper

_LARGEST_STIFF = 2000  # unknowns; beyond that, a dense Jacobian costs more than it saves
# The horizon without t_max. A model that depends on time must be followed all the way to its own,
# where whole numbers are still exact; any other ends its runs by itself, in whatever units.
_FAR_FUTURE, _END_OF_TIME = 1e15, 1e30
# Lanes in a call: for sweeps of up to `_FEW_CELLS`, for larger ones, and for bulky models.
_NARROW, _WIDE, _BULKY_WIDTH, _FEW_CELLS = 16, 256, 4, 128
_BULKY, _HUGE = 32, 256  # unknowns and terms of sums, beyond which lanes are few, or one
# Lanes in a vector, for a model that is translated to machine code. In a large sweep of very few
# unknowns a vector takes several registers, whose chains of operations then overlap.
_VECTOR, _LONG_VECTORS = 8, {1: 32, 2: 16, 3: 16}
_WIDE_CALLS = 4  # batches that a large sweep hands over at once
# Unknowns and terms of sums, up to which that is tried: for an explicit step, and for a stiff one.
_TRANSLATED, _TRANSLATED_STIFF = 256, 48
_RECORDED = 2**18  # numbers in the records of one call
_WORK_IN_A_CALL = 2e6  # steps times unknowns times lanes: well under a second


class Integrator:
    """Holds nothing that changes, so threads may share it.

    `expression` and `condition` are the nonlinear parts of the events to be found. `alone` compiles
    for a single solution, and `frozen` holds time at its initial value in the equations.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        *,
        expression: Any = None,
        condition: Any = None,
        alone: bool = False,
        frozen: bool = False,
    ) -> None:
        self.model, self.equations, self.settings = model, model.equations, settings
        if frozen and not self.equations.autonomous:
            self.equations = _frozen(self.equations, model.t0)
        self.discrete = model.kind == "map"
        self.clock = StepClock() if self.discrete else Clock()
        self._stepper: type[Stepper] = MapStepper if self.discrete else FlowStepper
        self.automatic = not (chosen := _chosen_options(settings))  # whether accuracy is left to us
        if self.discrete and chosen:
            raise InputError(
                f"a map is iterated exactly, one step at a time: leave {chosen[0]}= out."
            )
        nodes = nodes_of(model, settings.swept)
        self.nodes = nodes and jax.device_put(nodes)
        self.shape = (len(model.states), *([] if nodes is None else [model.size]))  # type: ignore[attr-defined]
        self.unknowns = math.prod(self.shape)
        self.own_solver = settings.solver is None
        self.solver = EXPLICIT if self.own_solver else _chosen_method(settings)
        self.explicit = self.solver.explicit
        self.fixed = settings.dt is not None
        self.adaptive = not (self.fixed or self.discrete)
        self.may_switch = self.own_solver and self.adaptive and self.unknowns <= _LARGEST_STIFF
        self.rtol = settings.rtol or self.solver.rtol
        # of refinement: down to a sixteenth of the step, or a millionth of the tolerance
        self.finest_level = 4 if self.fixed else 3 if self.adaptive else 1
        self.expression, self.condition = expression, condition
        self.t0 = model.t0
        span = settings.t_max or (_END_OF_TIME if self.equations.autonomous else _FAR_FUTURE)
        self.horizon = self.t0 + float(self.clock.down(span))

        # The width depends on the whole sweep, not on a block, since it can change the last bit.
        small = _NARROW if settings.cells <= _FEW_CELLS else _WIDE
        bulk = self.unknowns * (1 + _terms_in_sums(self.equations))
        self.width = 1 if alone or bulk > _HUGE else small if bulk <= _BULKY else _BULKY_WIDTH
        self.wide = self.width == _WIDE
        # For explicit and for stiff steps: the lanes and the width that `Rowwise` takes.
        few = min(self.width, _BULKY_WIDTH if self.unknowns <= _BULKY else 1)
        vector = _LONG_VECTORS.get(bulk, _VECTOR) if self.wide else min(self.width, _VECTOR)
        self._batches = (
            (vector * (bulk <= _TRANSLATED), self.width),
            (int(bulk <= _TRANSLATED_STIFF), few),
        )
        self.seldom = int(bulk <= _TRANSLATED), self.width  # the same, for what is seldom called
        self.legs = int(
            np.clip(_RECORDED // (self.width * self.unknowns), 2, 8 if self.wide else 64)
        )
        wiring = np.empty(0) if nodes is None else nodes.wiring
        edges = 5 * len(wiring.weight) if isinstance(wiring, Edges) else wiring.size
        work = self.width * (bulk + edges / 20) * self.clock.step_cost
        self.steps_per_call = int(np.clip(_WORK_IN_A_CALL / work, 5, self.clock.longest_call))

    @property
    def attrs(self) -> dict[str, Any]:
        """The solver and its tolerances, for a dataset."""
        if self.discrete:
            return {"solver": "iteration", "tolerances": {}}
        name = self.solver.name + (f", {STIFF.name} where stiff" if self.may_switch else "")
        atol = "scaled" if self.settings.atol is None else self.settings.atol
        adaptive = {"rtol": self.rtol, "atol": atol}
        return {"solver": name, "tolerances": {"dt": self.settings.dt} if self.fixed else adaptive}

    def stepper(self, stiff: bool, differentiable: bool = False) -> Stepper:
        solver = STIFF if stiff else self.solver
        events = self.expression, self.condition
        return self._stepper(self.equations, solver, self.fixed, *events, differentiable)

    def width_of(self, stiff: bool) -> int:
        """Lanes in one call. Each stiff lane factorises its own matrices, so few are batched."""
        return self._batches[stiff][1] * (_WIDE_CALLS if self.wide and not stiff else 1)

    def run(
        self, stiff: bool, lanes: Lane, controls: Controls, targets: np.ndarray
    ) -> tuple[Lane, Record]:
        """One compiled call. `targets` and the records have shape (lanes, legs, ...)."""
        compiled = compiled_legs(self.stepper(stiff), *self._batches[stiff])
        lanes, record = compiled(lanes, controls, self._padded(targets), shared=self.nodes)
        return lanes, Record(*(rows[:, : targets.shape[1]] for rows in record))

    def _padded(self, targets: np.ndarray) -> np.ndarray:
        padded = np.full((len(targets), self.legs), np.nan)
        padded[:, : targets.shape[1]] = targets
        return padded

    def probe(self, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> Probe:
        """The fastest rate and the drift's rounding error at each state."""
        if not len(t):
            return Probe(np.empty(0), np.empty(y.shape))
        return compiled_probe(self.equations, *self.seldom)(t, y, p, shared=self.nodes)


def _terms_in_sums(equations: Equations) -> int:
    sums = sp.Tuple(*equations.drift).atoms(sp.Sum)
    return sum(int(high - low + 1) for total in sums for _, low, high in total.limits)


def _frozen(equations: Equations, t: float) -> Equations:
    now = {equations.time: sp.Rational(t)}
    return replace(
        equations,
        drift=tuple(drift.xreplace(now) for drift in equations.drift),
        diffusion=((),) * len(equations.states),
        resets=tuple(
            Reset(r.condition.xreplace(now), tuple((s, v.xreplace(now)) for s, v in r.assignments))
            for r in equations.resets
            if not r.condition.has(equations.time)
        ),
        couplings=tuple(replace(c, term=c.term.xreplace(now)) for c in equations.couplings),
    )


def _chosen_method(settings: Settings) -> Method:
    from ._diffrax import checked_solver, described

    return described(checked_solver(settings.solver, settings.dt))


def _chosen_options(settings: Settings) -> list[str]:
    return [n for n in ("solver", "dt", "rtol", "atol") if getattr(settings, n) is not None]
