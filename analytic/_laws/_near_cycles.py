"""Laws near a fold, a doubling, a torus point or a pitchfork of cycles."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import symbol, to_text
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law import _measurands as measurands
from .._law._claimed import moving_names
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side, direction
from .._law._offers import Offer, offered_at
from .._periodic._records import CyclePoint
from .._periodic._unfolding import Unfolding, unfolding_of

DELTA = sp.Dummy("delta", real=True)
_T, _C, _GAMMA, _KAPPA, _A = (sp.Dummy(n, real=True) for n in ("T_c", "c", "gamma", "kappa", "A"))
_RETURNS = (
    "The cycle is found by collocation. Near it, the returns of an orbit to a section across it "
    "have one slow coordinate u, and"
)
_COMPONENTS = {
    "period_doubling": "half the difference between alternate returns",
    "cycle_torus": "the standard deviation of the returns",
    "cycle_pitchfork": "half the difference between the two new cycles' returns",
}


def cycle_law(
    model: Model,
    point: CyclePoint,
    body: sp.Expr,
    numbers: Mapping[sp.Symbol, float],
    side: Side,
    *,
    exponent: float | None,
    precision: float,
    **fields: Any,
) -> Law:
    """The law ``body`` on one side of a point, in `DELTA` and the named numbers."""
    named = {name: sp.Float(value, 15) for name, value in numbers.items()}
    offset = symbol(point.parameter) - sp.Float(sp.Rational(point.value), 60)
    formula = Formula(body, ((DELTA, offset), *named.items()), direction(side) * DELTA > 0)
    at_one = body.xreplace(named | {DELTA: sp.Integer(direction(side))})
    return derived_law(
        formula,
        model=model,
        near=point,
        limit=Limit.at(point, side),
        exponent=exponent,
        prefactor=None if exponent is None else float(at_one),
        method="numeric",
        precision=precision,
        frozen=moving_names(point),
        **fields,
    )


def _unfolding(point: CyclePoint) -> Unfolding:
    if not point.attracting:
        raise DerivationError(
            "another multiplier is unstable here, so no orbit stays near the cycle"
        )
    return unfolding_of(point._event)


def _side(sign: float) -> Side:
    return "above" if sign > 0 else "below"


def _fold_law(model: Model, fold: CyclePoint, ghost: bool) -> Law:
    form = _unfolding(fold)
    assert fold.period is not None
    side = _side(-form.bend if ghost else form.bend)
    root = sp.sqrt(direction(side) * _C * DELTA)
    steps = [Step(f"{_RETURNS} in a period T_c", r"u \mapsto u + a\delta + b u^2, \qquad c = |ab|")]
    if ghost:
        text = "Where the two cycles are gone, u creeps through their ghost. The returns add up to"
        steps.append(Step(text, r"\int_{-\infty}^{\infty} \frac{du}{|a\delta + b u^2|}"))
    else:
        steps.append(Step("The stable cycle has the multiplier", r"1 - 2\sqrt{c|\delta|}"))
    return cycle_law(
        model,
        fold,
        _T * (sp.pi if ghost else sp.S.Half) / root,
        {_T: fold.period, _C: form.rate**2 / 4},
        side,
        name="time on the ghost of the cycle" if ghost else "relaxation time",
        quantity="passage time" if ghost else "relaxation time",
        symbol="T" if ghost else r"\tau",
        exponent=-0.5,
        remainder=0.5,
        precision=form.precision,
        derivation=steps,
        assumptions=["the other modes have decayed"],
    )


def _normal_form(point: CyclePoint) -> Step:
    turn = {"period_doubling": "-", "cycle_torus": r"e^{i\theta}", "cycle_pitchfork": ""}[
        point.kind
    ]
    form = rf"u \mapsto {turn} u\,(1 + \gamma\delta + \kappa |u|^2)"
    return Step(f"{_RETURNS} in a period T_c", form)


def _relaxation(model: Model, point: CyclePoint, born: bool) -> Law:
    """Onto the old cycle where it is stable or, if ``born``, onto the new one."""
    form = _unfolding(point)
    assert point.period is not None
    side = _side(form.rate if born else -form.rate)
    text = "The cubic term takes back three times the growth, so the new cycle's multiplier is"
    decay = (
        Step(text, r"1 - 2\gamma\delta")
        if born
        else Step("In size, the critical multiplier is", r"1 + \gamma\delta")
    )
    return cycle_law(
        model,
        point,
        _T / ((2 if born else -1) * _GAMMA * DELTA),
        {_T: point.period, _GAMMA: form.rate},
        side,
        name=f"relaxation time {side}",
        quantity="relaxation time",
        symbol=r"\tau",
        exponent=-1.0,
        remainder=1.0,
        precision=form.precision,
        derivation=[_normal_form(point), decay],
        assumptions=["the other modes have decayed"],
    )


def observed(form: Unfolding) -> tuple[str, float]:
    """What is read at each return, in the model's language, and its value on the cycle."""
    system, value = form.section.orbit.system, float(form.section.origin[form.seen])
    name, turn = system.names[form.seen], float(system.angles[form.seen])
    if turn:  # An angle may gain whole turns from one return to the next.
        speed = 2 * math.pi / turn
        return f"sin({speed!r}*({name} - ({value!r})))/{speed!r}", 0.0
    return name, value


def _component(model: Model, point: CyclePoint) -> Law:
    form = _unfolding(point)
    if form.obstacle:
        raise DerivationError(form.obstacle)
    section = form.section
    name = section.orbit.system.names[form.seen]
    when = "once in each period"
    if section.condition:
        when = f"when {to_text(model.condition(section.condition).evalf(7))} turns true, {when}"
    text = (
        f"The two terms cancel on the new orbit. Read {name} {when}. It moves by A u, and the "
        f"law gives {_COMPONENTS[point.kind]} where"
    )
    return cycle_law(
        model,
        point,
        _A * sp.sqrt(-_GAMMA * DELTA / _KAPPA),
        {_A: abs(form.mode[form.seen]), _GAMMA: form.rate, _KAPPA: form.cubic},
        _side(-form.rate * form.cubic),
        name=f"size of the new component in {name}",
        quantity="size of the new component",
        symbol=r"\mathcal{A}",
        exponent=0.5,
        remainder=1.0,
        precision=form.precision + form.cubic_precision,
        derivation=[_normal_form(point), Step(text, r"|u|^2 = -\gamma\delta/\kappa")],
        assumptions=["the other modes have decayed"],
    )


@offered_at("cycle_fold")
def _at_fold(model: Model, point: CyclePoint) -> Iterator[Offer]:
    yield Offer(measurands.CycleDecayTime(), partial(_fold_law, ghost=False))
    yield Offer(measurands.CycleGhostTime(), partial(_fold_law, ghost=True))


@offered_at("period_doubling", "cycle_torus", "cycle_pitchfork")
def _at_crossing(model: Model, point: CyclePoint) -> Iterator[Offer]:
    yield Offer(measurands.CycleDecayTime(), partial(_relaxation, born=False))
    cubic = math.nan
    with contextlib.suppress(DerivationError):  # The laws themselves will give the reason.
        cubic = _unfolding(point).cubic
    if cubic < 0 and point.kind != "cycle_torus":
        yield Offer(measurands.CycleDecayTime(), partial(_relaxation, born=True))
    unstable = "the point is subcritical, so what is born there is unstable"
    yield Offer(measurands.NewComponent(), _component, unstable * bool(cubic > 0))
