"""The stable branch beside a critical point, and the time in which it is approached."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from .._fixed_points import fixed_points
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._formulas._values import evaluate
from .._law._claimed import held_at_zero
from .._law._law import Law, derived_law
from .._law._limit import Side
from .._points._records import CriticalPoint, FixedPoint
from .._symbolic._latex import equation, latex
from .._symbolic._timelimit import attempt
from ._branch_series import BranchSeries
from ._flow import Line, at_least, positive, slope_at
from ._jet import Jet
from ._series import Term, first_terms, frozen_at, leading, series_law, with_jet


class StableBranch:
    """Of the branches through the point, the one that is stable on the jet's side."""

    def __init__(self, jet: Jet) -> None:
        self.jet = jet
        a, kind = jet.a, jet.point.kind
        if kind == "transcritical":
            root = jet.line.signed(sp.sqrt, jet.tidy(a(1, 1) ** 2 - 4 * a(2, 0) * a(0, 2)))
            root = root.replace(sp.Abs, lambda value: jet.sign(value) * value)
            self.series = BranchSeries(jet, jet.tidy((-a(1, 1) - root) / (2 * a(2, 0))))
        elif kind == "pitchfork" and jet.sign(a(1, 1)) < 0:
            self.series = BranchSeries(jet, jet.tidy(-a(0, 2) / a(1, 1)))
        else:
            self.series = BranchSeries(jet)
        if jet.sign(self.series.K) <= 0:
            other = "below" if jet.side == "above" else "above"
            raise InputError(
                f"There is no stable fixed point just {jet.side} this {kind} point. "
                f"Use side={other!r}."
            )
        self.way = -jet.sign(a(2, 0)) if kind == "fold" else 1
        if kind == "pitchfork" and self.series.step == 2:
            self.way = jet.sign(jet.line.state - jet.x_c) or 1

    def position(self) -> Iterator[Term]:
        """The terms of the fixed point."""
        yield Term(sp.S.Zero, self.jet.x_c)
        for n in itertools.count(1):
            yield self._term(self.series.c(n), n)

    def relaxation(self) -> Iterator[Term]:
        """The terms of -1/f' there."""
        for k in itertools.count():
            yield self._term(-self.series.rho(k), k + 1 - self.series.order)

    def _term(self, coefficient: sp.Expr, n: int) -> Term:
        series, jet = self.series, self.jet
        value = jet.tidy(self.way ** (n % 2) * coefficient * series.K ** (n // 2))
        if n % 2 and value != 0:
            value *= jet.line.signed(sp.sqrt, series.K)
        return Term(sp.Rational(n, series.step), value)


def stable_side(line: Line, point: CriticalPoint, side: Side | None) -> Side:
    """The side asked for or, by default, the one on which the stable state moves the most."""
    if side not in (None, "below", "above"):
        raise InputError(f"side= is 'below' or 'above', not {side!r}.")
    if side is not None:
        return side
    if point.kind == "fold":
        return "below" if point.ghost_side == "above" else "above"
    jet = Jet(line, point, "above", False)
    if point.kind == "pitchfork":
        grows_above = jet.sign(jet.a(1, 1)) > 0
        return "above" if grows_above == (jet.sign(jet.a(3, 0)) < 0) else "below"
    return "below" if StableBranch(jet).series.c(1) == 0 else "above"


def branch_law(
    line: Line, point: CriticalPoint, order: int | None, side: Side | None, relaxation: bool
) -> Law:
    """The stable state or its relaxation time near a point: exact, or to ``order`` terms."""

    def expanded(jet: Jet) -> tuple[StableBranch, list[Term]]:
        branch = StableBranch(jet)
        terms = branch.relaxation() if relaxation else branch.position()
        return branch, first_terms(terms, (order or 1) + 1)

    branch, terms = with_jet(expanded, line, point, stable_side(line, point, side), order or 1)
    jet, fields = branch.jet, _described(line, relaxation)
    if point.kind != "fold":
        fields["name"] += f" {jet.side}"
    if order is None:
        return _exact_near(
            branch, relaxation, near=point, **fields, **leading(jet, terms, not relaxation)
        )
    text = f"Put a series for {line.state} into f = 0, and solve it order by order"
    text += ", keeping the root at which f' < 0."
    centre, root = line.auxiliary(f"{line.state.name}_c"), "/2" * (branch.series.step == 2)
    ansatz = rf"{latex(line.x - centre)} = \sum_{{n \ge 1}} c_n \, {latex(jet.d)}^{{n{root}}}"
    steps = [Step(text, ansatz)]
    return series_law(
        jet, terms, order, steps=steps + _LINEARISED * relaxation, offset=not relaxation, **fields
    )


def settled_law(line: Line, point: FixedPoint | None, relaxation: bool) -> Law:
    """The same for a given stable point, or for the one to which the initial state leads."""
    fields = _described(line, relaxation)
    if point is not None and not point.stable:
        raise InputError("This fixed point is not stable, so nothing relaxes towards it.")
    start = line.state if point is None else sp.Float(point.state[line.state.name])
    root = line.settled(start)
    if not line.number(slope_at(line, line.f, root)) < 0:
        raise DerivationError(
            "The initial state leads to no fixed point that attracts at an exponential rate. "
            "Start elsewhere, or give a critical point."
        )
    formula = (
        (point.formula or {}).get(line.state.name) if point and not held_at_zero(point) else None
    )
    closed = None if formula is None else line.matching([formula], line.number(root))
    return _exact(line, root, closed, relaxation, Formula(sp.S.Zero), **fields)


def closed_form(line: Line, value: float, frozen: Collection[str] = ()) -> sp.Expr | None:
    """The formula of the fixed point that has a given value at the reference, if it has one."""
    own = line.model.parameters
    values = {s.name: v for s, v in line.reference.items() if v != own.get(s.name, v)}
    found = _fixed_points(line.model.with_values(**values))
    usable = (point for point in found if set(held_at_zero(point)) <= set(frozen))
    formulas = (point.formula[line.state.name] for point in usable if point.formula)
    return line.matching(formulas, value)


@functools.lru_cache(maxsize=16)
def _fixed_points(model: Model) -> tuple[FixedPoint, ...]:
    return tuple(attempt(fixed_points, model, seconds=6.0) or ())


_LINEARISED = [Step("A small displacement from the stable state decays at the rate -f' there.")]


def _described(line: Line, relaxation: bool) -> dict[str, Any]:
    if relaxation:
        return {
            "name": "relaxation time",
            "quantity": "relaxation time",
            "symbol": r"\tau_{\mathrm{rel}}",
        }
    return {
        "name": "stable branch",
        "quantity": "steady state",
        "symbol": latex(line.auxiliary(f"{line.state.name}_s")),
    }


def _exact_near(branch: StableBranch, relaxation: bool, **fields: Any) -> Law:
    jet = branch.jet
    line, frame = jet.line, Formula(sp.S.Zero, jet.where, at_least(jet.d + sp.Float(1e-15)))
    if jet.point.kind == "fold":
        # The fold's own place lies between the two fixed points for as long as f keeps its sign.
        root = line.zero(line.f, jet.x_c, branch.way * sp.oo)
    else:
        _, first = itertools.islice(branch.position(), 2)
        root = line.settled(jet.x_c + first.coefficient * jet.d**first.power)
    reach = min(1.0, abs(jet.point.range[1] - jet.point.range[0]) / jet.limit.scale)
    probes = jet.limit.approach(reach * np.array([1e-3, 1e-5, 1e-2]))
    values = {**line.reference, jet.p: probes}
    numbers = evaluate(frame.written_out(root), values) + np.zeros(3)
    line = line.at({jet.p: float(f"{probes[0]:.9g}")})
    closed = (
        closed_form(line, line.number(frame.written_out(root)), jet.frozen)
        if jet.symbolic
        else None
    )
    if closed is not None and not np.allclose(evaluate(closed, values), numbers, rtol=1e-9, atol=0):
        closed = None
    frozen = {"frozen": jet.frozen, "assumptions": frozen_at(line, jet.frozen)}
    return _exact(line, root, closed, relaxation, frame, **fields, **frozen)


def _exact(
    line: Line,
    root: sp.Expr,
    closed: sp.Expr | None,
    relaxation: bool,
    frame: Formula,
    **fields: Any,
) -> Law:
    """The law for a fixed point that is found by a search, or has a closed form."""
    star = line.auxiliary(f"{line.state.name}_s")
    f, domain, place = line.f, frame.domain, root if closed is None else closed
    if closed is not None:
        f = line.piece(f, line.number(closed))
        domain &= line.same_piece(line.f, line.number(closed), star)
    slope = slope_at(line, f, star)
    if relaxation:
        body, stable = -1 / slope, positive(-slope)
        simple = (
            body.xreplace({star: place})
            if closed is not None and sp.count_ops(closed) < 5
            else body
        )
        body = attempt(lambda: sp.signsimp(sp.together(simple))) or body
    else:
        # At the point itself the slope is 0, up to rounding.
        size = abs(line.number(frame.written_out(slope.xreplace({star: place}))))
        body, stable = place, positive(sp.Float(1e-6 * size if math.isfinite(size) else 0) - slope)
    solved = "has a closed form" if closed is not None else "is found by bisection"
    steps = [line.equation(), Step(f"The stable zero of f {solved}.", equation(star, place))]
    return derived_law(
        Formula(body, (*frame.where, (star, place)), domain & stable),
        model=line.model,
        method="numeric" if closed is None else "closed form",
        derivation=steps + _LINEARISED * relaxation,
        **fields,
    )
