"""From the terms of an expansion in the distance from a critical point to a law."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import DerivationError, InputError
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._law._limit import Side
from .._points._records import CriticalPoint
from .._symbolic._timelimit import OutOfTime, attempt, limited
from ._flow import Line, at_least
from ._jet import Jet

T = TypeVar("T")
_HIGHEST_ORDER = 40
# A series that has had so many zeros in a row is taken to have ended.
_LONGEST_GAP = 12


@dataclass(frozen=True)
class Term:
    """``coefficient * d**power``, times ``log(d)`` if so marked."""

    power: sp.Rational
    coefficient: sp.Expr
    logarithm: bool = False


def require_order(order: Any) -> None:
    """Refuse anything but None or a count of terms."""
    if order is not None and (
        isinstance(order, bool)
        or not isinstance(order, Integral)
        or not 1 <= int(order) <= _HIGHEST_ORDER
    ):
        raise InputError(
            f"order= is a number of terms from 1 to {_HIGHEST_ORDER}, or None for the exact law, "
            f"not {order!r}."
        )


def require_leading(order: int | None, most: int = 1) -> None:
    """Refuse a series where only the leading term is derived."""
    if order is not None and order > most:
        raise DerivationError(
            "Terms beyond the leading one are derived for flows in one variable, at folds, "
            "transcritical and pitchfork points. Leave out order=."
        )


def with_jet(
    step: Callable[[Jet], T], line: Line, point: CriticalPoint, side: Side, order: int
) -> T:
    """A derivation in formulas if the point has them and it ends in time, or else in numbers."""
    place = list((point.formula or {}).values())
    # The radicals of a cubic are real only through complex values, which generated code lacks.
    if place and all(np.isfinite(attempt(line.number, v) or 0.0) for v in place):
        try:
            return limited(lambda: step(Jet(line, point, side, True)), seconds=4.0 + order / 2)
        except OutOfTime:
            pass
    try:
        return limited(lambda: step(Jet(line, point, side, False)), seconds=60.0)
    except OutOfTime:
        raise DerivationError(f"{order} terms took over a minute. Ask for fewer.") from None


def first_terms(terms: Iterator[Term], count: int) -> list[Term]:
    """The first terms that are not zero; fewer if the series ends."""
    found: list[Term] = []
    gap = 0
    while len(found) < count and gap < _LONGEST_GAP:
        term = next(terms)
        gap = gap + 1 if term.coefficient == 0 else 0
        found += [term] * (gap == 0)
    return found


def leading(jet: Jet, terms: list[Term], offset: bool = False) -> dict[str, Any]:
    """A law's baseline, exponent and prefactor. With ``offset``, a constant is the baseline."""
    baseline = 0.0
    if offset and len(terms) > 1 and terms[0].power == 0:
        baseline, terms = jet.line.number(terms[0].coefficient), terms[1:]
    if not terms:
        return {}
    power = float(terms[0].power)
    prefactor = jet.line.number(terms[0].coefficient) / jet.limit.scale**power
    return {"baseline": baseline, "exponent": power, "prefactor": prefactor}


def series_law(
    jet: Jet,
    terms: list[Term],
    order: int,
    *,
    steps: Iterable[Step],
    offset: bool = False,
    where: Iterable[tuple[sp.Symbol, sp.Expr]] = (),
    domain: Boolean = sp.true,
    frozen: Iterable[str] = (),
    assumptions: Iterable[str] = (),
    **fields: Any,
) -> Law:
    """The sum of the first ``order`` terms. One more, if there is one, gives the remainder."""
    kept, line = terms[:order], jet.line
    formula = Formula(_summed(jet.d, kept), (*jet.where, *where)).pruned()
    signs = [s for s in line.signs(formula.written_out(formula.body)) if not s.has(jet.p)]
    scaling = leading(jet, kept, offset)
    if terms[order:]:
        scaling["remainder"] = float(terms[order].power) - scaling["exponent"]
    count = "leading term" if len(kept) == 1 else f"{len(kept)} terms"
    return derived_law(
        Formula(formula.body, (*jet.where, *where), sp.And(at_least(jet.d), domain, *signs)),
        model=line.model,
        near=jet.point,
        limit=jet.limit,
        method="series",
        derivation=[*jet.steps(3 if jet.point.kind == "pitchfork" else 2), *steps],
        assumptions=[*assumptions, *map(str, signs), *frozen_at(line, [*jet.frozen, *frozen])],
        frozen=dict.fromkeys([*jet.frozen, *frozen]),
        **scaling | fields | {"name": f"{fields['name']} ({count})"},
    )


def frozen_at(line: Line, names: Iterable[str]) -> list[str]:
    """The assumption that the given parameters and initial states keep the model's values."""
    model = line.model
    values = [
        f"{n} = {model.parameters[n]:g}"
        if n in model.parameters
        else f"{n}(0) = {model.initial[n]:g}"
        for n in dict.fromkeys(names)
    ]
    return [f"the coefficients are those for {', '.join(values)}"] if values else []


def _summed(d: sp.Symbol, terms: list[Term]) -> sp.Expr:
    """With a factor that all the coefficients share, such as a time scale, set in front."""
    common = sp.S.One
    if len(terms) > 1:
        first = terms[0].coefficient
        common = (
            first
            if terms[0].power == 0
            else first.as_independent(*first.free_symbols, as_Add=False)[1]
        )
        if not common.free_symbols or not all((t.coefficient / common).is_number for t in terms):
            common = sp.S.One
    parts = (t.coefficient / common * d**t.power * sp.log(d) ** int(t.logarithm) for t in terms)
    return common * sp.Add(*parts)
