"""The stable branch beside a critical point, and the time in which it is approached."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import symbol
from .._fixed_points import fixed_points
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._formulas._values import evaluate
from .._law._claimed import held_at_zero
from .._law._law import Law, derived_law
from .._law._limit import Side
from .._points._records import CriticalPoint, FixedPoint
from .._series._expansion import expanded
from .._series._law import frozen_at, leading, series_law
from .._series._terms import Leaving, Term, stable
from .._symbolic._latex import equation, latex
from .._symbolic._timelimit import attempt
from ._flow import Line, at_least, positive, slope_at, within_range
from ._jet import Jet

# A closed form is compared with the root at these distances, and must agree to this share.
_PROBES, _AGREEMENT = np.array([1e-3, 1e-5, 1e-2]), 1e-9
# At the point itself, rounding may leave the distance this far below zero, and the slope above
# zero by this share of its size at the first probe.
_ROUNDED_DISTANCE, _ROUNDED_SLOPE = sp.Float(1e-15), 1e-6
_LINEARISED = [Step("A small displacement from the stable state decays at the rate -f' there.")]


def branch_law(
    line: Line, point: CriticalPoint, order: int | None, side: Side, relaxation: bool
) -> Law:
    """The stable state or its relaxation time near a point: exact, or to ``order`` terms."""
    fields = _described(line, relaxation)
    if point.kind != "fold":
        fields["name"] += f" {side}"
    # Of a pitchfork's two branches, the one on the side of the initial state.
    start = line.at({symbol(point.parameter): point.value}).number(line.state)
    way = -1 if start < point.state[line.state.name] else 1

    def series(jet: Jet) -> tuple[Jet, Leaving, list[Term], sp.Expr]:
        branch, count = stable(jet, way), order or 1
        terms = branch.relaxation(count) if relaxation else branch.position(line.state, count)
        return jet, branch, terms, branch.displacement(line.state)

    jet, branch, terms, displacement = expanded(series, Jet, line, point, side, order or 1)
    if order is None:
        fields |= leading(jet, terms, not relaxation)
        return _exact_near(jet, branch.way, displacement, relaxation, near=point, **fields)
    text = f"Put a series for {line.state} into f = 0, and solve it order by order"
    text += ", keeping the root at which f' < 0."
    centre, root = jet.named.names[line.state.name], "/2" * (branch.step == 2)
    ansatz = rf"{latex(line.x - centre)} = \sum_{{n \ge 1}} a_n \, {latex(jet.d)}^{{n{root}}}"
    steps = [*jet.steps(3 if point.kind == "pitchfork" else 2), Step(text, ansatz)]
    return series_law(
        jet, terms, order, steps=steps + _LINEARISED * relaxation, offset=not relaxation, **fields
    )


def settled_law(line: Line, point: FixedPoint | None, relaxation: bool) -> Law:
    """A given stable point, or the one that the initial state leads to, or its relaxation time."""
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


def _described(line: Line, relaxation: bool) -> dict[str, Any]:
    if relaxation:
        name = "relaxation time"
        return {"name": name, "quantity": name, "symbol": r"\tau_{\mathrm{rel}}"}
    star = latex(line.auxiliary(f"{line.state.name}_s"))
    return {"name": "stable branch", "quantity": "steady state", "symbol": star}


def _exact_near(jet: Jet, way: int, displacement: sp.Expr, relaxation: bool, **fields: Any) -> Law:
    line, domain = jet.line, at_least(jet.d + _ROUNDED_DISTANCE)
    frame = Formula(sp.S.Zero, jet.where, domain, roots=jet.named.roots)
    if jet.point.kind == "fold":
        # The fold's own place lies between the two fixed points for as long as f keeps its sign.
        root = line.zero(line.f, jet.x_c, way * sp.oo)
    else:
        root = line.settled(jet.x_c + displacement)
    probes = jet.limit.approach(within_range(jet.point, _PROBES))
    values = {**line.reference, jet.p: probes}
    numbers = evaluate(frame.written_out(root), values) + np.zeros(3)
    line = line.at({jet.p: float(f"{probes[0]:.9g}")})
    closed = None
    if jet.symbolic:
        closed = closed_form(line, line.number(frame.written_out(root)), jet.frozen)
    if closed is not None and not np.allclose(evaluate(closed, values), numbers, _AGREEMENT, 0):
        closed = None
    frozen = {"frozen": jet.frozen, "assumptions": frozen_at(line.model, jet.frozen)}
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
        body, attracts = -1 / slope, positive(-slope)
        short = closed is not None and sp.count_ops(closed) < 5
        simple = body.xreplace({star: place}) if short else body
        body = attempt(lambda: sp.signsimp(sp.together(simple))) or body
    else:
        size = abs(line.number(frame.written_out(slope.xreplace({star: place}))))
        body, attracts = (
            place,
            positive(sp.Float(_ROUNDED_SLOPE * size if math.isfinite(size) else 0) - slope),
        )
    solved = "has a closed form" if closed is not None else "is found by bisection"
    steps = [line.equation(), Step(f"The stable zero of f {solved}.", equation(star, place))]
    return derived_law(
        Formula(body, (*frame.where, (star, place)), domain & attracts, roots=frame.roots),
        model=line.model,
        method="numeric" if closed is None else "closed form",
        derivation=steps + _LINEARISED * relaxation,
        **fields,
    )
