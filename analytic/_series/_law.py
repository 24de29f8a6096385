"""From the terms of an expansion in the distance from a critical point to a law."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._symbolic._plain import PlainPrinter
from ._expansion import Expansion
from ._terms import Term

_HIGHEST_ORDER = 40
# A coefficient gets a name if it has more operations than this, or is one of more floats than this.
_LONGEST_INLINE, _MOST_FLOATS = 8, 2


def require_order(order: Any) -> None:
    """Refuse anything but None or a count of terms."""
    if order is not None and (
        isinstance(order, bool)
        or not isinstance(order, Integral)
        or not 1 <= int(order) <= _HIGHEST_ORDER
    ):
        raise InputError(
            f"order= is a number of terms from 1 to {_HIGHEST_ORDER}, or None, not {order!r}."
        )


def leading(expansion: Expansion, terms: list[Term], offset: bool = False) -> dict[str, Any]:
    """A law's baseline, exponent and prefactor. With ``offset``, a constant is the baseline."""
    baseline, number = 0.0, expansion.at.number
    if offset and len(terms) > 1 and terms[0].power == 0:
        baseline, terms = number(terms[0].coefficient), terms[1:]
    if not terms:
        return {}
    power = float(terms[0].power)
    prefactor = (
        number(terms[0].coefficient) / (expansion.limit.scale if expansion.relative else 1) ** power
    )
    return {"baseline": baseline, "exponent": power, "prefactor": prefactor}


def series_law(
    expansion: Expansion,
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
    kept, model = terms[:order], expansion.model
    body, coefficients = _summed(expansion, kept)
    where = (*expansion.where, *where, *coefficients)
    written = Formula(body, where).written_out(body)
    signs = [s for s in expansion.at.signs(written) if not s.has(expansion.p)]
    signs += expansion.conditions()
    scaling = leading(expansion, kept, offset)
    if terms[order:]:
        scaling["remainder"] = float(terms[order].power) - scaling["exponent"]
    count = "leading term" if len(kept) == 1 else f"{len(kept)} terms"
    frozen = list(dict.fromkeys([*expansion.frozen, *frozen]))
    domain = sp.And(sp.Ge(expansion.d, 0, evaluate=False), domain, *signs)
    return derived_law(
        Formula(body, where, domain, roots=expansion.named.roots),
        model=model,
        near=expansion.point,
        limit=expansion.limit,
        method="series",
        derivation=steps,
        assumptions=[*assumptions, *map(PlainPrinter().written, signs), *frozen_at(model, frozen)],
        frozen=frozen,
        **scaling | fields | {"name": f"{fields['name']} ({count})"},
    )


def frozen_at(model: Model, names: Iterable[str]) -> list[str]:
    """The assumption that the given parameters and initial states keep the model's values."""
    values = [
        f"{n} = {model.parameters[n]:g}"
        if n in model.parameters
        else f"{n}(0) = {model.initial[n]:g}"
        for n in dict.fromkeys(names)
    ]
    return [f"the coefficients are those for {', '.join(values)}"] if values else []


def _summed(
    expansion: Expansion, terms: list[Term]
) -> tuple[sp.Expr, list[tuple[sp.Symbol, sp.Expr]]]:
    """The sum, and the coefficients that it names.

    A factor that all the coefficients share, such as a time scale, is set in front.
    """
    common, d = sp.S.One, expansion.d
    if len(terms) > 1:
        first = terms[0].coefficient
        common = (
            first
            if terms[0].power == 0
            else first.as_independent(*first.free_symbols, as_Add=False)[1]
        )
        if not common.free_symbols or not all((t.coefficient / common).is_number for t in terms):
            common = sp.S.One
    parts, named = [], []
    for k, term in enumerate(terms):
        value = expansion.named.shortened(term.coefficient / common)
        if sp.count_ops(value) > _LONGEST_INLINE or (value.is_Float and len(terms) > _MOST_FLOATS):
            named.append((expansion.at.auxiliary(f"c_{k}", f"C_{k}"), value))
            value = named[-1][0]
        parts.append(value * d**term.power * sp.log(d) ** int(term.logarithm))
    return common * sp.Add(*parts), named
