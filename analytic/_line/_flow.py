"""A flow in one variable, with its zeros, its pieces and its slope."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import DerivationError, InputError, Model
from ...model._internals import piece_at, switches
from .._formulas._derivation import Step
from .._formulas._operators import NextZero, guides
from .._formulas._values import evaluate
from .._law._limit import Limit
from .._law._reference import Reference
from .._points._records import CriticalPoint
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import Printer, stacked
from .._symbolic._timelimit import attempt

# A formula has a given value if it is within this share of it, or both are below the second number.
_AGREEMENT, _ZERO = 1e-9, 1e-18


def is_line(model: Model, verb: str) -> bool:
    """Whether the model is a flow in one variable."""
    if not isinstance(model, Model):
        raise InputError(f"The {verb} needs a Model first, not {type(model).__name__}.")
    return model.kind == "flow" and len(model.states) == 1 and not model.equations.couplings


class Line(Reference):
    """x' = f(x) + sqrt(2 D(x)) xi.

    ``x`` is the variable of integration, and ``state`` stands for the initial value. Choices,
    such as which way a passage runs, are made at the ``reference`` values.
    """

    def __init__(self, model: Model, verb: str) -> None:
        if not is_line(model, verb):
            remedy = "Use network.mean_field()." if model.equations.couplings else "Use nc.sweep."
            raise DerivationError(f"The {verb} is derived for flows in one variable only. {remedy}")
        equations = model.equations
        if not equations.autonomous:
            raise DerivationError(f"The {verb} is derived only for equations without time in them.")
        super().__init__(model)
        [self.state] = equations.states
        self.x = _variable(self.state.name)
        self.f = self.along(equations.noise_free_drift[0])
        self.ito_drift = self.along(equations.drift_as("ito")[0])
        self.diffusion = self.along(sp.Add(*(g**2 for g in equations.diffusion[0])) / 2)

    def along(self, expr: Any) -> Any:
        """An expression of the model, as a function of ``x``."""
        return expr.xreplace({self.state: self.x})

    def number(self, expr: sp.Basic, place: Any = None) -> Any:
        """The value at the reference, with ``x`` at the given place or array of places."""
        value = evaluate(expr, {**self.reference, self.x: place})
        return float(value) if np.ndim(place) == 0 else value + np.zeros(np.shape(place))

    def piece(self, expr: sp.Expr, place: float) -> sp.Expr:
        """The smooth expression in force at a place."""
        return piece_at(expr, {**self.reference, self.x: place})

    def same_piece(self, expr: sp.Expr, place: float, *ends: sp.Expr) -> Boolean:
        """That the ends lie on the side of every kink on which the place lies."""
        signed = ((s, 1 if self.number(s, place) >= 0 else -1) for s in switches(expr))
        return sp.And(
            *(at_least(sign * s.xreplace({self.x: e})) for s, sign in signed for e in ends)
        )

    def zero(self, expr: sp.Expr, start: sp.Expr, stop: sp.Expr) -> sp.Expr:
        """The first zero of an expression on the way from start to stop."""
        return NextZero(sp.Lambda(self.x, expr), guides(self.x, expr), start, stop)

    def settled(self, start: sp.Expr) -> sp.Expr:
        """The fixed point that a start leads to."""
        rising = at_least(self.f.xreplace({self.x: start}))
        return self.zero(self.f, start, sp.Piecewise((sp.oo, rising), (-sp.oo, True)))

    def solutions(self, expr: sp.Expr) -> list[sp.Expr]:
        """The zeros of an expression that have a formula, and are real at the reference."""
        found = _solved(expr, self.x)
        values = ((root, attempt(self.number, root)) for root in found)
        return [root for root, value in values if value is not None and np.isfinite(value)]

    def matching(self, candidates: Iterable[sp.Expr], value: float) -> sp.Expr | None:
        """The candidate that has a given value at the reference."""
        close = (c for c in candidates if np.isclose(self.number(c), value, _AGREEMENT, _ZERO))
        return next(close, None)

    def equation(self) -> Step:
        """The step that states the noise-free flow."""
        printer = Printer()
        printer.named("f", sp.Lambda(self.x, self.f))
        first, *parts = printer.lines
        rate = rf"\frac{{d{{{printer.doprint(self.x)}}}}}{{dt}}"
        return Step("Without noise, the flow is", stacked(f"{rate} = {first}", *parts))


def within_range(point: CriticalPoint, distances: Any) -> Any:
    """Distances from a point, shrunk if the range that was searched is less than its value."""
    return distances * min(1.0, abs(point.range[1] - point.range[0]) / Limit.at(point, None).scale)


def at_least(expr: sp.Expr) -> Boolean:
    """``expr >= 0``, without the attempt to prove it."""
    return sp.Ge(expr, 0, evaluate=bool(expr.is_Number))


def positive(expr: sp.Expr) -> Boolean:
    """``expr > 0``, without the attempt to prove it."""
    return sp.Gt(expr, 0, evaluate=bool(expr.is_Number))


def slope_at(line: Line, f: sp.Expr, place: sp.Expr) -> sp.Expr:
    """df/dx at a place."""
    return differentiate(f, line.x).xreplace({line.x: place})


@functools.lru_cache(maxsize=256)
def _solved(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    return tuple((expr.has(x) and attempt(sp.solve, expr, x, seconds=1.0)) or ())


@functools.cache
def _variable(name: str) -> sp.Dummy:
    return sp.Dummy(name, real=True)
