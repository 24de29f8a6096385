"""The leading terms of the branch, the relaxation time and the passage time, in any dimension."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import symbol
from .._centre import _coefficients as c
from .._centre._centre import Centre, centre_of, require_point
from .._centre._neighbourhood import neighbourhood_of
from .._centre._steps import written
from .._formulas._derivation import Step
from .._law._claimed import moving_names
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side, direction
from .._law._measurands import DecayTime, GhostTime, RestingState, RunawayTime
from .._law._offers import Offer, offered_at
from .._normal_forms._reduction import Reduction
from .._points._records import CriticalPoint
from .._symbolic._latex import latex

STEADY = ("fold", "transcritical", "pitchfork")
ORBITS = {"hopf": "cycle", "flip": "period-2", "torus": "invariant-circle"}
# A branch keeps an observable's value if its slope is below this share of the other branch's.
_FLAT = 1e-7
# An observable is in the critical mode if that outweighs all else at this share of the span.
_NEAREST = 1e-14


def ghost_passage(model: Model, point: CriticalPoint) -> Law:
    """The time, or a map's number of steps, spent where a fold's fixed points used to be."""
    require_point(model, point, "passage time", "fold")
    if model.equations.couplings:
        return _network_law(model, point, "passage time", "T", point.ghost_side, 1.0)
    centre = centre_of(model, point, "passage time")
    t = centre.terms(alpha=c.unfolding, beta=c.quadratic)
    integral = r"T \simeq \int_{-\infty}^{\infty} \frac{d<u>}{|<alpha> <delta> + <beta> <u>^2|}"
    text = "The way to and from the bottleneck takes a time that stays finite, so it is left out."
    return centre.law(
        sp.pi / sp.sqrt(t["alpha"] * t["beta"] * t["delta"]),
        t,
        name="passage time",
        quantity="passage time",
        side=point.ghost_side,
        exponent=-0.5,
        remainder=0.5,
        steps=[Step(text, written(centre.model, integral))],
        assumptions=["the passage starts before the bottleneck and ends after it"],
    )


def relaxation(model: Model, point: CriticalPoint, side: Side | None = None) -> Law:
    """The time in which a small displacement from the stable state shrinks by a factor e."""
    require_point(model, point, "relaxation time")
    if model.equations.couplings and point.kind == "fold":
        side = "below" if point.ghost_side == "above" else "above"
        return _network_law(model, point, "relaxation time", r"\tau", side, 1 / (2 * math.pi))
    centre = centre_of(model, point, "relaxation time")
    side = stable_side(centre, side)
    t, rate, exponent, remainder = decay_rate(centre, side)
    text = "Linearise about the stable fixed point. The displacement"
    text += "'s envelope" * (centre.reduction.jet.crossing != "zero") + " decays at the rate"
    return centre.law(
        1 / rate,
        t,
        **decay_names(centre, side),
        side=side,
        exponent=-exponent,
        remainder=remainder,
        domain=rate >= 0,
        steps=[Step(text, latex(rate))],
    )


def decay_rate(
    centre: Centre, side: Side, about: Any = None, **more: c.Coefficient
) -> tuple[Any, sp.Expr, float, float]:
    """The coefficients, the stable state's decay rate in them, its exponent and its remainder."""
    kind = centre.point.kind
    if kind == "fold":
        t = centre.terms(about, alpha=c.unfolding, beta=c.quadratic, **more)
        return t, 2 * sp.sqrt(-t["alpha"] * t["beta"] * t["delta"]), 0.5, 0.5
    if kind == "transcritical":
        t = centre.terms(about, **{"lambda": c.exchange}, **more)
        return t, t["lambda"] * direction(side) * t["delta"], 1.0, 1.0
    t = centre.terms(about, gamma=c.growth, **more)
    if side == neighbourhood_of(centre).stable_sides[0]:
        return t, -t["gamma"] * t["delta"], 1.0, 1.0
    # Without a symmetry, a pitchfork's quartic term corrects its new branches at order 1/2.
    return t, 2 * t["gamma"] * t["delta"], 1.0, 0.5


def stable_side(centre: Centre, side: Side | None) -> Side:
    """The side asked for, which must have a stable fixed point, or the first that has one."""
    if side not in (None, "below", "above"):
        raise InputError(f"side is 'below' or 'above', not {side!r}.")
    sides = neighbourhood_of(centre).stable_sides
    if side is not None and side not in sides:
        point = centre.point
        raise InputError(
            f"There is no stable fixed point just {side} this {point.kind} point. "
            f"Use side={sides[0]!r}."
        )
    return side or sides[0]


def decay_names(centre: Centre, side: Side) -> dict[str, Any]:
    """What a law of the relaxation time is called: with its side, if both sides have one."""
    name = "relaxation time" if centre.reduction.jet.crossing == "zero" else "decay time"
    name += f" {side}" * (len(neighbourhood_of(centre).stable_sides) == 2)
    return {"name": name, "quantity": "relaxation time", "symbol": r"\tau"}


def branch_names(centre: Centre, seen: c.Observable, side: Side) -> dict[str, Any]:
    """What a law of an observable's branch is called."""
    name = f"branch of {seen.expr}" + f" {side}" * (centre.point.kind == "transcritical")
    return {"name": name, "quantity": "steady state", "symbol": latex(seen.expr)}


def amplitude_names(centre: Centre, seen: c.Observable) -> dict[str, Any]:
    """What a law of an observable's amplitude is called."""
    name = f"{ORBITS[centre.point.kind]} amplitude of {seen.expr}"
    return {"name": name, "quantity": "amplitude", "symbol": r"\mathcal{A}"}


def branch_side(centre: Centre, seen: c.Observable, side: Side | None) -> Side:
    """The side asked for, or else that on which a new branch leaves the point."""
    if centre.point.kind == "pitchfork":
        return born_side(centre, side)
    if centre.point.kind == "transcritical" and side is None:
        return "below" if _is_flat(centre, seen, "above") else "above"
    return stable_side(centre, side)


def steady_branch(
    model: Model, point: CriticalPoint, observable: str | None = None, side: Side | None = None
) -> Law:
    """An observable on the branch that leaves the point: the stable one, if there is a choice."""
    centre = centre_of(model, point, "branch", *STEADY)
    seen = centre.observable(observable)
    side = branch_side(centre, seen, side)
    if point.kind == "transcritical":
        t = centre.terms((seen.expr, side), X_c=seen.level, s=_slope(seen, side))
        body, exponent, remainder = t["s"] * t["delta"], 1.0, 1.0
        domain = direction(side) * t["delta"] >= 0
        if _is_flat(centre, seen, side):
            raise DerivationError(
                f"{side.capitalize()} the point, {seen.expr} keeps its value to first order."
            )
    else:
        require_loading(centre, seen)
        loading = {"X_c": seen.level, "A": seen.loading}
        if point.kind == "fold":
            t = centre.terms(seen.expr, alpha=c.unfolding, beta=c.quadratic, **loading)
            body = -t["A"] * sp.sqrt(-t["alpha"] * t["beta"] * t["delta"]) / t["beta"]
        else:
            t = centre.terms(seen.expr, gamma=c.growth, kappa=c.cubic, **loading)
            body = t["A"] * sp.sqrt(-t["gamma"] * t["delta"] / t["kappa"])
        exponent, remainder, domain = 0.5, 0.5, sp.true
    choice = f"with the larger {centre.pivot}" if point.kind == "pitchfork" else "that is stable"
    return centre.law(
        body,
        t,
        **branch_names(centre, seen, side),
        side=side,
        offset=t["X_c"],
        exponent=exponent,
        remainder=remainder,
        domain=domain,
        steps=[Step(f"Set the rate to zero, and take the root {choice}.")],
    )


def _slope(seen: c.Observable, side: Side) -> c.Coefficient:
    def slope(r: Reduction) -> Any:
        root = (-direction(side) * c.exchange(r) - c.growth(r)) / (2 * c.quadratic(r))
        return seen.drift(r) + seen.loading(r) * root

    return slope


def _is_flat(centre: Centre, seen: c.Observable, side: Side) -> bool:
    slopes = {s: abs(centre.number(_slope(seen, s))) for s in neighbourhood_of(centre).stable_sides}
    return slopes[side] <= _FLAT * max(slopes.values())


def born_side(centre: Centre, side: Side | None = None) -> Side:
    """The side on which a pitchfork's branches, or a cycle, exist."""
    if centre.form.supercritical is None:
        raise DerivationError(f"The cubic term does not decide here: {centre.form.reason}.")
    born: Side = "above" if centre.number(c.growth) * centre.number(c.cubic) < 0 else "below"
    if side not in (None, born):
        raise InputError(f"What is born at this point exists only {born} it. Use side={born!r}.")
    return born


def require_loading(centre: Centre, seen: c.Observable) -> None:
    """Refuse an observable that the critical mode leaves still, as symmetry may."""
    around = neighbourhood_of(centre)
    distance = _NEAREST * around.span
    width = around.width(distance)
    bend = centre.number(lambda r: seen.along(r, r.bend))
    second_order = abs(bend) * width**2 + abs(centre.number(seen.drift)) * distance
    if abs(centre.number(seen.loading)) * width <= second_order:
        raise DerivationError(
            f"To leading order, {seen.expr} takes no part in the critical mode. "
            f"Choose an observable that does, such as {centre.pivot}."
        )


def runaway(model: Model, point: CriticalPoint) -> Law:
    """At a subcritical point itself, the time that a small displacement takes to grow large.

    What is born there is unstable, so this is the cubic term's one effect that can be simulated.
    """
    centre = centre_of(model, point, "runaway time", "pitchfork", *ORBITS)
    if centre.form.supercritical is not False:
        raise DerivationError("A displacement runs away only at a subcritical point.")
    level, name = point.state[centre.pivot], centre.pivot
    around = neighbourhood_of(centre)
    start = dict(
        zip(centre.model.states, around.state(around.width(around.reach) / 10), strict=True)
    )
    t = centre.terms(name, kappa=c.cubic)
    loading = 2 if centre.reduction.rotates else 1
    integral = r"T \simeq \int_{|<u>(0)|}^{\infty} \frac{d|<u>|}{<kappa> |<u>|^3}"
    return centre.law(
        loading**2 / (2 * t["kappa"] * (symbol(name) - t["X_c"]) ** 2),
        t,
        name="subcriticality (runaway time)",
        quantity="passage time",
        side="above",
        model=centre.model.with_values(**start, **{point.parameter: point.value}),
        limit=Limit(name, level, "above"),
        frozen=(point.parameter, *moving_names(point)),
        exponent=-2.0,
        prefactor=loading**2 / (2 * centre.number(c.cubic)),
        remainder=1.0,
        steps=[
            Step("At the point, only the cubic term drives u.", written(centre.model, integral))
        ],
        assumptions=[f"the start lies on the centre manifold, where {name} peaks on its orbit"],
    )


def _network_law(
    model: Model, point: CriticalPoint, name: str, letter: str, side: Any, factor: float
) -> Law:
    """Both times at a fold follow from the one product of coefficients that the point holds."""
    assert point.passage_prefactor is not None
    prefactor = factor * point.passage_prefactor
    distance = direction(side) * (symbol(point.parameter) - point.value)
    text = "Project all nodes' equations on the critical mode. Its amplitude u obeys"
    return derived_law(
        prefactor / sp.sqrt(distance),
        model=model,
        name=name,
        quantity=name,
        symbol=letter,
        near=point,
        limit=Limit.at(point, side),
        remainder=0.5,
        exponent=-0.5,
        prefactor=prefactor,
        method="numeric",
        precision=point.precision,
        frozen=moving_names(point),
        assumptions=["the other modes have decayed"],
        derivation=[Step(text, r"\frac{du}{dt} \simeq \alpha \delta + \beta u^2")],
    )


def unstable_birth(model: Model, point: CriticalPoint) -> str:
    """Why what is born at the point cannot be simulated, or "" if it can."""
    subcritical = centre_of(model, point, "set of laws").form.supercritical is False
    return "the point is subcritical, so what is born there is unstable" * subcritical


@offered_at("fold", networks=True)
def _fold_offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    yield Offer(GhostTime(), ghost_passage)
    if model.equations.couplings:
        yield Offer(DecayTime(), relaxation)


@offered_at(*STEADY, *ORBITS)
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    unstable = unstable_birth(model, point)
    if point.kind in STEADY:
        yield Offer(RestingState(), steady_branch, unstable)
    for side in neighbourhood_of(centre_of(model, point, "set of laws")).stable_sides:
        yield Offer(DecayTime(), partial(relaxation, side=side))
    if unstable and point.attracting:
        yield Offer(RunawayTime(), runaway)
