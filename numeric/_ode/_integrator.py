"""How one model is to be solved: the solver, its tolerances, and the size of compiled calls."""

import math
from dataclasses import replace
from typing import Any

import diffrax
import jax
import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import Equations, Reset
from .._compile._system import Edges, nodes_of
from .._contract._measure import Settings
from ._loop import Record, compiled_legs
from ._probe import Probe, compiled_probe
from ._solvers import EXPLICIT, STIFF, checked_solver, default_rtol
from ._step import Controls, Lane, Stepper

_LARGEST_STIFF = 2000  # unknowns; beyond that, a dense Jacobian costs more than it saves
_FAR_FUTURE = 1e15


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
        if self.discrete:
            _refuse_solver_options(settings)
        self.nodes = jax.device_put(nodes := nodes_of(model, settings.swept))
        self.shape = (len(model.states), *([] if nodes is None else [model.size]))  # type: ignore[attr-defined]
        self.unknowns = math.prod(self.shape)
        self.own_solver = settings.solver is None
        self.solver = EXPLICIT if self.own_solver else checked_solver(settings.solver, settings.dt)
        self.explicit = not isinstance(self.solver, diffrax.AbstractImplicitSolver)
        self.fixed = settings.dt is not None
        self.adaptive = not (self.fixed or self.discrete)
        self.may_switch = self.own_solver and self.adaptive and self.unknowns <= _LARGEST_STIFF
        self.rtol = settings.rtol or default_rtol(self.solver)
        self.expression, self.condition = expression, condition
        self.t0 = model.t0
        span = _FAR_FUTURE if settings.t_max is None else settings.t_max
        self.horizon = self.t0 + (math.floor(span) if self.discrete else span)

        # The width depends on the whole sweep, not on a block, since it can change the last bit.
        small = 16 if settings.cells <= 128 else 256
        bulk = self.unknowns * (1 + _terms_in_sums(self.equations))
        self.width = 1 if alone or bulk > 256 else small if bulk <= 32 else 4
        self.legs = int(
            np.clip(2**18 // (self.width * self.unknowns), 2, 8 if self.width > 16 else 64)
        )
        wiring = np.empty(0) if nodes is None else nodes.wiring
        edges = 5 * len(wiring.weight) if isinstance(wiring, Edges) else wiring.size
        work = self.width * (bulk + edges / 20) / (10 if self.discrete else 1)
        self.steps_per_call = int(np.clip(2e6 / work, 5, 20_000 if self.discrete else 2000))

    @property
    def attrs(self) -> dict[str, Any]:
        """The solver and its tolerances, for a dataset."""
        if self.discrete:
            return {"solver": "iteration", "tolerances": {}}
        name = type(self.solver).__name__ + (f", {STIFF} where stiff" if self.may_switch else "")
        atol = "scaled" if self.settings.atol is None else self.settings.atol
        adaptive = {"rtol": self.rtol, "atol": atol}
        return {"solver": name, "tolerances": {"dt": self.settings.dt} if self.fixed else adaptive}

    def stepper(self, stiff: bool, differentiable: bool = False) -> Stepper:
        solver = STIFF if stiff else self.solver
        wide = self.width_of(stiff) > 16 and not differentiable
        events = self.expression, self.condition
        return Stepper(self.equations, solver, self.fixed, *events, differentiable, wide)

    def width_of(self, stiff: bool) -> int:
        """Lanes in one call. Each stiff lane factorises its own matrices, so few are batched."""
        return min(self.width, 4 if self.unknowns <= 32 else 1) if stiff else self.width

    def run(
        self, stiff: bool, lanes: Lane, controls: Controls, targets: np.ndarray
    ) -> tuple[Lane, Record]:
        """One compiled call. `targets` and the records have shape (lanes, legs, ...)."""
        count, legs = targets.shape
        width = self.width_of(stiff)
        padded = np.full((self.legs, width), np.nan)
        padded[:legs, :count] = targets.T
        compiled = compiled_legs(self.stepper(stiff))
        lanes, record = compiled(
            *_padded((lanes, controls), count, width), padded, legs, self.nodes
        )
        return (
            Lane(*(np.asarray(column)[:count] for column in lanes)),
            Record(*(np.asarray(rows)[:legs, :count].swapaxes(0, 1) for rows in record)),
        )

    def probe(self, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> Probe:
        """The fastest rate and the drift's rounding error at each state."""
        compiled, found = compiled_probe(self.equations), Probe(np.empty(len(t)), np.empty(y.shape))
        for first in range(0, len(t), self.width):
            rows = slice(first, first + self.width)
            count = len(t[rows])
            block = _padded((t[rows], y[rows], p[rows]), count, self.width)
            for column, values in zip(found, compiled(*block, self.nodes), strict=True):
                column[rows] = np.asarray(values)[:count]
        return found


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


def _padded(tree: Any, count: int, width: int) -> Any:
    rows = np.minimum(np.arange(width), count - 1)
    return tree if count == width else jax.tree.map(lambda column: column[rows], tree)


def _refuse_solver_options(settings: Settings) -> None:
    for name in ("solver", "dt", "rtol", "atol"):
        if getattr(settings, name) is not None:
            raise InputError(f"a map is iterated exactly, one step at a time: leave {name}= out.")
