"""One critical point, reduced: the source of every law that holds near it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import piece_at, symbol
from .._closed_forms._named import NamedPoint, named_point
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law._claimed import moving_names
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side, direction
from .._law._reference import Reference
from .._law._variants import autonomous_core
from .._normal_forms._germ import exact_germ
from .._normal_forms._reduction import Reduction, crossing_of
from .._points._normal_form import normal_form
from .._points._records import CriticalPoint
from .._symbolic._layout import Root
from .._symbolic._timelimit import attempt
from ._coefficients import Coefficient, Observable
from ._steps import reduction_steps

# A formula of more operations tells a reader less than its value does.
_LONGEST = 150
# CPU time for each symbolic step.
_SECONDS = 2.0
# A formula's value must match the coefficient's number to this share, or both be about zero.
_AGREEMENT, _ZERO = 1e-7, 1e-12
# The relative errors of a law in formulas, and at best of one in numbers.
_FORMULA_PRECISION, _NUMBER_PRECISION = 1e-14, 1e-12


def centre_of(model: Model, point: CriticalPoint, verb: str, *kinds: str) -> Centre:
    """The reduction at a point, which must belong to the model and be of one of the kinds."""
    require_point(model, point, verb, *kinds)
    if model.equations.couplings:
        raise DerivationError(
            f"Near a network's own point, the {verb} is not derived. "
            "Find the point and the law in network.mean_field(), and check that on the network."
        )
    if point._member:
        raise DerivationError(
            f"At a threshold on a family of fixed points, the {verb} is not derived. "
            "Only the relaxation time is."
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
    if hasattr(point, "period"):
        raise InputError(
            f"The {verb} is derived here for fixed points. nc.derive(model, point) gives the laws "
            "near a bifurcation of cycles."
        )
    found_in = point.model
    if model.equations.drift != found_in.equations.drift or any(
        model.parameters[name] != found_in.parameters[name] for name in moving_names(point)
    ):
        raise InputError(
            "This critical point was found for other equations or parameter values. "
            "Call critical_points on this model or, if its protocol was frozen, use point.model."
        )
    if point.kind in ("border", "degenerate"):
        cause = (
            point.note.removeprefix("Degenerate: ").rstrip(".")
            or "the equations are not smooth there"
        )
        raise DerivationError(f"No {verb} is derived at a {point.kind} point: {cause}.")
    if kinds and point.kind not in kinds:
        raise InputError(f"The {verb} is a law of {' or '.join(kinds)} points, not {point.kind}.")


@functools.lru_cache(maxsize=32)
def _centre(model: Model, point: CriticalPoint) -> Centre:
    return Centre(autonomous_core(model, point.parameter, point.range, point._level), point)


@dataclass(frozen=True)
class Terms:
    """Named coefficients: all formulas or, if one has none, all numbers."""

    symbols: dict[str, sp.Expr]  # what a law's body has for each
    where: tuple[tuple[sp.Symbol, sp.Expr], ...]
    named: NamedPoint
    symbolic: bool

    def __getitem__(self, name: str) -> sp.Expr:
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
            crossing_of(point.kind),
            scale=abs(point.range[1] - point.range[0]),
        )
        if self.form.kind == "degenerate" or "second mode" in self.form.reason:
            raise DerivationError(f"The point has no simple normal form: {self.form.reason}.")
        self.reduction = self.form.reduction
        self.pivot = model.states[self.reduction.jet.pivot]
        self.assumptions = ["the other modes have decayed"]
        if not point.attracting:
            self.assumptions.append("motion along the centre manifold, which here repels")
        self._reference = Reference(model).at({self.parameter: point.value})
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
        named = named_point(self.point, symbolic)
        critical = named.names[self.point.parameter]
        formulas["delta"] = self.parameter - (critical if dict(named.where)[critical] else 0)
        symbols = {name: self._reference.auxiliary(name) for name in formulas}
        # The level and the loading of a state need no names of their own.
        if (state := str(about[0] if isinstance(about, tuple) else about)) in named.names:
            level = dict(named.where)[named.names[state]]
            symbols["X_c"] = named.names[state] if level else sp.S.Zero
        where = [
            (symbols[name], value) for name, value in formulas.items() if symbols[name].is_Dummy
        ]
        if (loading := formulas.get("A", sp.S.Half)).is_Number and float(loading).is_integer():
            symbols["A"] = sp.Integer(int(loading))
        return Terms(symbols, (*named.where, *where), named, symbolic)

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
        roots: dict[sp.Symbol, Root] | None = None,
        assumptions: Iterable[str] = (),
        **fields: Any,
    ) -> Law:
        """The law ``offset + body``, where ``body`` is a power of ``terms["delta"]``."""
        roots = terms.named.roots | dict(roots or {})
        formula = Formula(offset + body, (*terms.where, *where), domain, roots=roots)
        if exponent is not None and "prefactor" not in fields:
            unit = body.xreplace({terms["delta"]: sp.Integer(direction(side or "above"))})
            fields["prefactor"] = self._evaluated(formula.written_out(unit))
        moving = [symbol(name) for name in moving_names(self.point) if terms.symbolic]
        signs = self._reference.signs(sp.Tuple(*formula.inputs.intersection(moving)))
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
            "precision": _FORMULA_PRECISION
            if terms.symbolic
            else max(self.point.precision, _NUMBER_PRECISION),
        }
        return derived_law(
            formula,
            near=self.point,
            exponent=exponent,
            derivation=[
                *reduction_steps(self.model, self.point, self.pivot, terms.named),
                *steps,
            ],
            assumptions=(
                *self.assumptions,
                *assumptions,
                *(self.point.assumptions if terms.symbolic else ()),
                *map(str, signs),
            ),
            **defaults | fields,
        )

    def _evaluated(self, value: Any) -> float:
        return self._reference.number(value) if isinstance(value, sp.Basic) else float(value)

    @cached_property
    def _symbolic(self) -> Reduction | None:
        """The reduction in formulas, if the point has a closed form and the steps end in time."""
        if not self.point.formula:
            return None
        named, equations = named_point(self.point), self.model.equations
        place = {x: named.place[x] for x in (*equations.states, self.parameter)}
        if sum(map(sp.count_ops, place.values())) > _LONGEST:
            return None
        numbers = self.values | dict(zip(equations.states, self.origin, strict=True))
        drift = [piece_at(rate, numbers).xreplace(named.eliminated) for rate in equations.drift]
        arguments = (drift, place, named.values(self.model.exact), self.reduction.jet)
        germ = attempt(exact_germ, *arguments, seconds=_SECONDS)
        return None if germ is None else germ.reduction

    def _formula(self, coefficient: Callable[[Reduction], Any]) -> sp.Expr | None:
        """The coefficient's formula, if it is found in time, is short, and has the right value."""
        reduction = self._symbolic
        if reduction is None:
            return None
        named = named_point(self.point)
        at = self._reference.at({s: root.value for s, root in named.roots.items()})
        found = attempt(lambda: at.simplest(sp.S(coefficient(reduction))), seconds=_SECONDS)
        if found is None or sp.count_ops(found) > _LONGEST:
            return None
        value, expected = attempt(at.number, found), self.number(coefficient)
        if value is None:
            return None
        agrees = abs(value - expected) <= _AGREEMENT * abs(expected)
        return named.shortened(found) if agrees or (found == 0 and abs(expected) < _ZERO) else None
