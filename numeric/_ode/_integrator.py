"""How one model is to be solved: the solver, its tolerances, and its compiled calls."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import Equations, Reset
from .._compile._system import nodes_of
from .._contract._measure import Settings
from ._batches import Batches
from ._clock import Clock, StepClock
from ._flow_step import FlowStepper
from ._lane import Controls, Lane
from ._loop import Record, compiled_legs
from ._map_step import MapStepper
from ._probe import Probe, compiled_probe
from ._solvers import EXPLICIT, STIFF, Method
from ._stepper import Stepper

_LARGEST_STIFF = 2000  # unknowns; beyond that, a dense Jacobian costs more than it saves
_FEW_EQUATIONS = 32  # More, if left to XLA, are compiled as layers of array operations.
# The horizon without t_max. A model that depends on time must be followed all the way to its own,
# where whole numbers are still exact; any other ends its runs by itself, in whatever units.
_FAR_FUTURE, _END_OF_TIME = 1e15, 1e30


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
        cells = 0 if alone else settings.cells
        self.batches = Batches(self.equations, self.unknowns, nodes, self.clock, cells)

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
        batching = self.batches.stiff if stiff else self.batches.explicit
        layered = not batching.lanes and len(self.equations.states) > _FEW_EQUATIONS
        return self._stepper(self.equations, solver, self.fixed, *events, differentiable, layered)

    def run(
        self, stiff: bool, lanes: Lane, controls: Controls, targets: np.ndarray
    ) -> tuple[Lane, Record]:
        """One compiled call. `targets` and the records have shape (lanes, legs, ...)."""
        batching = self.batches.stiff if stiff else self.batches.explicit
        compiled = compiled_legs(self.stepper(stiff), batching)
        lanes, record = compiled(lanes, controls, self._padded(targets), shared=self.nodes)
        return lanes, Record(*(rows[:, : targets.shape[1]] for rows in record))

    def _padded(self, targets: np.ndarray) -> np.ndarray:
        padded = np.full((len(targets), self.batches.legs), np.nan)
        padded[:, : targets.shape[1]] = targets
        return padded

    def probe(self, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> Probe:
        """The fastest rate and the drift's rounding error at each state."""
        if not len(t):
            return Probe(np.empty(0), np.empty(y.shape))
        return compiled_probe(self.equations, self.batches.seldom)(t, y, p, shared=self.nodes)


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
