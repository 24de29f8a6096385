"""One critical point, reduced: the source of every law that holds near it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import symbol, unused_name
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law._claimed import moving_names
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side, direction
from .._law._variants import autonomous_core
from .._normal_forms._reduction import Crossing, Reduction
from .._points._normal_form import normal_form
from .._points._records import CriticalPoint
from .._symbolic._evaluate import numpy_function
from .._symbolic._timelimit import attempt
from ._coefficients import Coefficient, Observable
from ._steps import reduction_steps
from ._symbolic_jet import SymbolicJet

# A longer formula tells a reader less than its value does.
_LONGEST = 250
_SECONDS = 2.0
_CROSSINGS: dict[str, Crossing] = {"hopf": "hopf", "flip": "flip", "torus": "torus"}


def centre_of(model: Model, point: CriticalPoint, verb: str, *kinds: str) -> Centre:
    """The reduction at a point, which must belong to the model and be of one of the kinds."""
    require_point(model, point, verb, *kinds)
    if model.equations.couplings:
        raise DerivationError(
            f"Near a network's own point, the {verb} is not derived. "
            "Find the point and the law in network.mean_field(), and check that on the network."
        )
    return _centre(model, point)


def require_point(model: Model, point: CriticalPoint, verb: str, *kinds: str) -> None:
    if not isinstance(model, Model):
        raise InputError(f"The {verb} needs a Model first, not {type(model).__name__}.")
    if not isinstance(point, CriticalPoint):
        raise InputError(
            f"The {verb} needs one of the points that critical_points returns, "
            f"not {type(point).__name__}."
        )
    found_in = point.model
    if model.equations.drift != found_in.equations.drift or any(
        model.parameters[name] != found_in.parameters[name] for name in moving_names(point)
    ):
        raise InputError(
            "This critical point was found for other equations or parameter values. "
            "Call critical_points on this model."
        )
    if point.kind in ("border", "degenerate"):
        cause = point.note or "the equations are not smooth there"
        raise DerivationError(f"No {verb} is derived at a {point.kind} point: {cause}.")
    if kinds and point.kind not in kinds:
        raise InputError(f"The {verb} is a law of {' or '.join(kinds)} points, not {point.kind}.")


@functools.lru_cache(maxsize=32)
def _centre(model: Model, point: CriticalPoint) -> Centre:
    return Centre(autonomous_core(model, point.parameter, point.range), point)


@dataclass(frozen=True)
class Terms:
    """Named coefficients: all formulas or, if one has none, all numbers."""

    symbols: dict[str, sp.Symbol]
    values: dict[str, sp.Expr]
    symbolic: bool

    def __getitem__(self, name: str) -> sp.Symbol:
        return self.symbols[name]


class Centre:
    """The normal form at a point, and the laws that are written in its coefficients."""

    def __init__(self, model: Model, point: CriticalPoint) -> None:
        self.model, self.point = model, point
        self.parameter = symbol(point.parameter)
        self.origin = np.array([point.state[name] for name in model.states])
        self.values = {symbol(name): value for name, value in model.parameters.items()}
        self.values[self.parameter] = point.value
        self.form = normal_form(
            model.equations,
            self.parameter,
            self.values,
            list(self.origin),
            _CROSSINGS.get(point.kind, "zero"),
            scale=abs(point.range[1] - point.range[0]),
        )
        if self.form.kind == "degenerate" or "second mode" in self.form.reason:
            raise DerivationError(f"The point has no simple normal form: {self.form.reason}.")
        self.reduction = self.form.reduction
        self.pivot = model.states[self.reduction.jet.pivot]
        self._formulas: dict[tuple[str, Any], sp.Expr | None] = {}

    def number(self, coefficient: Coefficient) -> float:
        """A coefficient at the model's values."""
        return self._evaluated(coefficient(self.reduction))

    def observable(self, text: str | None) -> Observable:
        """By default the first state with a large part in the critical mode."""
        expr = symbol(self.pivot) if text is None else self.model.expression(text)
        if expr.has(self.model.equations.time):
            raise InputError("An observable of a law is an expression in states and parameters.")
        return Observable(expr, [*self.model.equations.states, self.parameter])

    def terms(self, about: Any = None, /, **coefficients: Coefficient) -> Terms:
        """The coefficients under their keywords, and ``delta``, the offset of the parameter.

        A keyword means the same thing in every call with the same ``about``, which is how a
        derivation that ran out of time is not tried again.
        """
        formulas: dict[str, Any] = {}
        for name, coefficient in coefficients.items():
            key = (name, about if name in ("X_c", "A", "s") else None)
            if key not in self._formulas:
                self._formulas[key] = self._formula(coefficient)
            formulas[name] = self._formulas[key]
            if formulas[name] is None:
                break
        symbolic = self._symbolic is not None and None not in formulas.values()
        if not symbolic:
            formulas = {name: sp.S(c(self.reduction)) for name, c in coefficients.items()}
        critical = (self.point.formula or {}).get(self.point.parameter) if symbolic else None
        critical_name = f"{self.point.parameter}_c"
        taken = {*self.model.parameters, *self.model.states, *self.model.definitions}
        names = (critical_name, "delta", *formulas)
        symbols = {name: sp.Dummy(unused_name(name, taken), real=True) for name in names}
        values = {
            critical_name: sp.Float(self.point.value) if critical is None else critical,
            "delta": self.parameter - symbols[critical_name],
        }
        return Terms(symbols, values | formulas, symbolic)

    def law(
        self,
        body: sp.Expr,
        terms: Terms,
        *,
        side: Side | None,
        steps: Iterable[Step],
        exponent: float | None,
        offset: sp.Expr = sp.S.Zero,
        domain: Any = sp.true,
        where: Sequence[tuple[sp.Symbol, sp.Expr]] = (),
        assumptions: Iterable[str] = (),
        **fields: Any,
    ) -> Law:
        """The law ``offset + body``, where ``body`` is a power of ``terms["delta"]``."""
        named = tuple((terms[name], value) for name, value in terms.values.items())
        formula = Formula(offset + body, (*named, *where), domain)
        if exponent is not None and "prefactor" not in fields:
            unit = body.xreplace({terms["delta"]: sp.Integer(direction(side or "above"))})
            fields["prefactor"] = self._evaluated(formula.written_out(unit))
        if not self.point.attracting:
            assumptions = (*assumptions, "motion along the centre manifold, which here repels")
        used = formula.inputs if terms.symbolic else set()
        defaults: dict[str, Any] = {
            "model": self.model,
            "limit": Limit.at(self.point, side),
            "baseline": self._evaluated(formula.written_out(offset)),
            "frozen": [
                name
                for name in moving_names(self.point)
                if not terms.symbolic or f"{name} = 0" in self.point.assumptions
            ],
            "method": "closed form" if terms.symbolic else "numeric",
            "precision": 1e-14 if terms.symbolic else max(self.point.precision, 1e-12),
        }
        return derived_law(
            formula,
            near=self.point,
            exponent=exponent,
            derivation=[
                *reduction_steps(self.model, self.point, self.pivot, terms.symbolic),
                *steps,
            ],
            assumptions=(
                "the other modes have decayed",
                *assumptions,
                *(self.point.assumptions if terms.symbolic else ()),
                *(f"{s} {'>' if k > 0 else '<'} 0" for s, k in self._signs.items() if s in used),
            ),
            **defaults | fields,
        )

    def _evaluated(self, value: Any) -> float:
        if not isinstance(value, sp.Basic):
            return float(value)
        return float(numpy_function(value, list(self.values))(*self.values.values()))

    @cached_property
    def _symbolic(self) -> Reduction | None:
        formula = {symbol(name): value for name, value in (self.point.formula or {}).items()}
        formula = {
            s: v for s, v in formula.items() if s.name in (*self.model.states, self.parameter.name)
        }
        if not formula or sum(map(sp.count_ops, formula.values())) > _LONGEST:
            return None
        exact: Mapping[sp.Symbol, sp.Expr] = {symbol(k): v for k, v in self.model.exact.items()}
        arguments = (self.model.equations, self.parameter, formula, self.reduction.jet, exact)
        jet = attempt(SymbolicJet, *arguments, seconds=_SECONDS)
        return None if jet is None else Reduction(jet)

    @cached_property
    def _signs(self) -> dict[sp.Symbol, int]:
        """The signs that formulas take the other parameters to keep."""
        others = (
            symbol(name) for name in moving_names(self.point) if name in self.model.parameters
        )
        return {s: int(np.sign(self.values[s])) for s in others if self.values[s]}

    def _simplified(self, value: sp.Expr) -> sp.Expr:
        sizes = {s: sp.Dummy(positive=True) for s in self._signs}
        signed = sp.S(value).xreplace({s: self._signs[s] * size for s, size in sizes.items()})
        return sp.factor(signed).xreplace({size: self._signs[s] * s for s, size in sizes.items()})

    def _formula(self, coefficient: Callable[[Reduction], Any]) -> sp.Expr | None:
        """The coefficient's formula, if it is found in time, is short, and has the right value."""
        reduction = self._symbolic
        if reduction is None:
            return None
        found = attempt(lambda: self._simplified(coefficient(reduction)), seconds=_SECONDS)
        if found is None or sp.count_ops(found) > _LONGEST:
            return None
        value, expected = attempt(self._evaluated, found), self.number(coefficient)
        if value is None:
            return None
        vanishes = found == 0 and abs(expected) < 1e-12
        return found if vanishes or abs(value - expected) <= 1e-7 * abs(expected) else None
