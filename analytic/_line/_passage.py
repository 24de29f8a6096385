"""The noise-free passage time on a line: exact, as a series, and by the quadratic approximation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from ...model import DerivationError
from ...model._internals import symbol
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._formulas._operators import Operator, Transit, guides
from .._law._law import Law, derived_law
from .._law._limit import Limit
from .._points._records import CriticalPoint
from .._series._expansion import expanded
from .._series._law import frozen_at, leading, series_law
from .._series._terms import Term, first_terms
from .._symbolic._latex import equation, latex, stacked
from ._bottleneck import Bottleneck
from ._elementary import elementary_transit
from ._flow import Line, at_least, positive, within_range
from ._jet import Jet
from ._route import Route, Start, require_no_reset, route_of

_NAMES: dict[str, Any] = {"name": "passage time", "quantity": "passage time"}
# The ends of a passage are read off at this distance beyond the fold.
_JUST_PAST = 1e-4
# The relative errors of a closed form, and of a law that needs quadrature.
_CLOSED, _QUADRATURE = 1e-12, 1e-10


def exact_passage(line: Line, fold: CriticalPoint | None, until: str | float, start: Start) -> Law:
    """The integral of 1/f, in closed form where that is elementary."""
    line = line if fold is None else _beside(line, fold)
    route = route_of(line, until, start)
    way, a, b = _path(line, route)
    transit = Transit(sp.Lambda(line.x, line.f), guides(line.x, line.f), a, b)
    formula = route.formula(transit)
    if len(route.levels) == 2:
        rising = at_least(line.f.xreplace({line.x: a}))
        end = sp.Piecewise((route.levels[1], rising), (route.levels[-1], True))
        formula = route.formula(Transit(*transit.args[:3], end))
    elif not (a.is_infinite or b.is_infinite):
        formula = route.formula(transit, at_least(way * (b - a)))
    closed = None
    if not route.written_out(a).has(Operator) and not b.has(Operator):
        closed = elementary_transit(line, a, b, line.number(transit))
    if closed is not None:
        formula = route.formula(*closed, elsewhere=formula.written_out(formula.guarded))
    scaling = {} if fold is None else _leading_term(line, fold, route.written_out(a), b)
    text = "Separate the variables. The integral " + (
        "is elementary, and its value was checked by quadrature."
        if closed
        else "is cut at each kink and bottleneck, and taken by the tanh-sinh rule."
    )
    integral = Formula(transit).equations("T =", [line.state])[0]
    return derived_law(
        formula,
        model=line.model,
        near=fold,
        method="closed form" if closed else "quadrature",
        precision=_CLOSED if closed else _QUADRATURE,
        assumptions=["no noise", "no fixed point lies on the way"],
        derivation=[line.equation(), Step(text, integral if closed else "")],
        **_NAMES,
        **scaling,
    )


def passage_series(
    line: Line, fold: CriticalPoint, until: str | float | None, start: Start, order: int
) -> Law:
    """The first terms in the distance from the fold. Without ends there is only the leading one."""
    ends = _ends(line, fold, until, start)

    def series(jet: Jet) -> tuple[Bottleneck, list[Term]]:
        bottleneck = Bottleneck(jet, *ends)
        return bottleneck, first_terms(bottleneck.terms(), order + 1 if ends else 1)

    assert fold.ghost_side is not None
    bottleneck, terms = expanded(series, Jet, line, fold, fold.ghost_side, order)
    jet, where = bottleneck.jet, []
    steps = [*jet.steps(2), _residue_step(jet)]
    for index, term in enumerate(terms[:order]):
        unwieldy = term.coefficient.has(Operator) or sp.count_ops(term.coefficient) > 8
        if term.power.is_Integer and not term.logarithm and unwieldy:
            name = line.auxiliary(f"K_{term.power}")
            where.append((name, term.coefficient))
            terms[index] = replace(term, coefficient=name)
    if any(term.power.is_Integer for term in terms[:order]):
        steps.append(_outer_step(jet, where))
    return series_law(
        jet,
        terms,
        order,
        steps=steps,
        where=where,
        domain=bottleneck.domain,
        frozen=bottleneck.frozen,
        precision=_QUADRATURE,
        assumptions=["no noise", "the passage leads through the bottleneck"],
        **_NAMES | ({} if ends else {"remainder": 0.5}),
    )


def quadratic_passage(
    line: Line, fold: CriticalPoint, until: str | float | None, start: Start
) -> Law:
    """f to second order in both the state and the parameter, integrated over the whole line."""
    assert fold.ghost_side is not None
    ends = _ends(line, fold, until, start)

    def approximated(jet: Jet) -> tuple[Bottleneck, Term, sp.Expr]:
        a, bottleneck = jet.a, Bottleneck(jet, *ends)
        bend = jet.line.simplest(a(0, 2) / a(0, 1) - a(1, 1) ** 2 / (4 * a(2, 0) * a(0, 1)))
        return bottleneck, next(bottleneck.terms()), bend

    bottleneck, first, bend = expanded(approximated, Jet, line, fold, fold.ghost_side, 1)
    jet = bottleneck.jet
    p, q = bend.as_numer_denom() if bend.is_Rational else (bend, sp.S.One)
    body = first.coefficient * sp.sqrt(q) / sp.sqrt(jet.d * (q + p * jet.d))
    written = Formula(body, jet.where).written_out(body)
    signs = [s for s in line.signs(written) if not s.has(jet.p)] + jet.conditions()
    text = "Keep these terms. As the bottleneck dominates, integrate over the whole line."
    integral = (
        r"\int_{-\infty}^{\infty} \frac{du}{|A u^2 + B u + C|} = \frac{2 \pi}{\sqrt{4 A C - B^2}}"
    )
    frozen = [*jet.frozen, *bottleneck.frozen]
    return derived_law(
        Formula(
            body,
            jet.where,
            sp.And(positive(jet.d), bottleneck.domain, *signs),
            roots=jet.named.roots,
        ),
        model=line.model,
        name="passage time (quadratic approximation)",
        quantity="passage time",
        near=fold,
        limit=jet.limit,
        remainder=0.5,
        derivation=[*jet.steps(2), Step(text, integral)],
        assumptions=["no noise", *map(str, signs), *frozen_at(line.model, frozen)],
        frozen=frozen,
        **leading(jet, [first]),
    )


def _beside(line: Line, fold: CriticalPoint) -> Line:
    """The flow just past the fold, where the passage exists."""
    value = Limit.at(fold, fold.ghost_side).approach(within_range(fold, _JUST_PAST))
    return line.at({symbol(fold.parameter): value})


def _path(line: Line, route: Route) -> tuple[int, sp.Expr, sp.Expr]:
    """The direction, the start and the end."""
    way = 1 if line.number(line.f, route.origin) >= 0 else -1
    way = way if way in route.levels else -way
    require_no_reset(line, route.origin, line.number(route.levels[way]))
    return way, route.start, route.levels[way]


def _ends(line: Line, fold: CriticalPoint, until: Any, start: Start) -> tuple[sp.Expr, ...]:
    """The start and the end, if any. An initial state that moves with the parameter is put in."""
    if until is None:
        return ()
    line = _beside(line, fold)
    route = route_of(line, until, start)
    _, a, b = _path(line, route)
    return _following(line, fold, route.written_out(a)), b


def _following(line: Line, fold: CriticalPoint, start: sp.Expr) -> sp.Expr:
    initial = line.model.initial_expressions[line.state.name]
    return start.xreplace({line.state: initial}) if initial.has(symbol(fold.parameter)) else start


def _leading_term(line: Line, fold: CriticalPoint, a: sp.Expr, b: sp.Expr) -> dict[str, Any]:
    assert fold.ghost_side is not None
    try:
        jet = Jet(line, fold, fold.ghost_side, False)
        return leading(jet, [next(Bottleneck(jet, _following(line, fold, a), b).terms())])
    except DerivationError:  # The integral stands, even if this fold plays no part in it.
        return {}


def _residue_step(jet: Jet) -> Step:
    x, d = latex(jet.line.x), latex(jet.d)
    return Step(
        "The time is the integral of 1/f. The two fixed points have become a complex pair, and the "
        "residue at one of them gives the half-integer powers.",
        rf"\int \frac{{d{{{x}}}}}{{f}} = \left|\operatorname{{Re}} "
        rf"\frac{{2 \pi i}}{{f'({{{x}}}^+)}}"
        rf"\right| + \sum_{{k \ge 0}} K_k \, {d}^k",
    )


def _outer_step(jet: Jet, where: list[Any]) -> Step:
    x, d = latex(jet.line.x), latex(jet.d)
    general = (
        rf"K_k = \operatorname{{f.p.}} \int \frac{{1}}{{k!}} \left. \frac{{\partial^k}}"
        rf"{{\partial {d}^k}} \frac{{1}}{{f}} \right|_{{{d} = 0}} d{{{x}}}"
    )
    numbers = [equation(name, sp.Float(jet.line.number(value), 10)) for name, value in where]
    text = "The whole powers come from the rest of the way, as Hadamard's finite parts at the fold."
    text += " They depend on both ends." + " The numbers are for the model's values." * bool(where)
    return Step(text, stacked(general, *numbers))
