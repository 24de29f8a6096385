"""Variance and autocorrelation time: at a stable point, and as early warnings of a critical one."""

from __future__ import annotations

from collections.abc import Iterator

from ...model import DerivationError, InputError, Model
from ...model._internals import one_at_a_time
from .._centre._centre import centre_of
from .._centre._noise import CentreNoise
from .._centre._steps import written
from .._formulas._derivation import Step
from .._jumps._linear_noise import linear_noise_law
from .._law._law import Law
from .._law._limit import Side
from .._law._measurands import CorrelationTime, SteadyVariance
from .._law._offers import Offer, offered_at
from .._points._records import CriticalPoint, FixedPoint
from .._symbolic._latex import latex
from .._weak_noise._linear_noise import Quantity, weak_noise_law
from .._weak_noise._settle import settled_point
from ._leading_terms import decay_rate, require_loading, stable_side

__all__ = ["autocorrelation_time", "variance"]

Point = CriticalPoint | FixedPoint | None


@one_at_a_time
def variance(
    model: Model, point: Point = None, observable: str | None = None, *, side: Side | None = None
) -> Law:
    """The steady variance of an observable under weak noise.

    Args:
        point: At a stable fixed point (by default, the one that the initial state leads to), the
            law is exact as the noise tends to 0. Near a critical point it is the leading power
            of the distance, which diverges: the early warning.
        observable: An expression; by default the slowest state.
        side: ``"below"`` or ``"above"`` a critical point that has a stable state on both.

    >>> import nearcrit as nc
    >>> nc.variance(nc.Model("x' = -k*x + sigma*xi; k = 2; sigma = 0.1")).expr
    sigma**2/(2*k)
    """
    return _law("variance", model, point, observable, side)


@one_at_a_time
def autocorrelation_time(
    model: Model, point: Point = None, observable: str | None = None, *, side: Side | None = None
) -> Law:
    """The integral over lags of an observable's autocorrelation. The arguments are `variance`'s."""
    return _law("autocorrelation time", model, point, observable, side)


def _law(
    quantity: Quantity, model: Model, point: Point, observable: str | None, side: Side | None
) -> Law:
    if not isinstance(model, Model):
        raise InputError(f"The {quantity} needs a Model first, not {type(model).__name__}.")
    if point is not None and not isinstance(point, FixedPoint):
        return _early_warning(quantity, model, point, observable, side)
    if side is not None:
        raise InputError("side= belongs with a critical point. Leave it out.")
    if point is not None and not _is_fixed_point_of(model, point):
        raise InputError(
            "This fixed point was found for other equations or parameter values. "
            "Call fixed_points on this model."
        )
    if (scheme := model.equations.scheme) and scheme.noise:
        return linear_noise_law(model, point, observable, quantity)
    return weak_noise_law(model, point or settled_point(model), observable, quantity)


def _is_fixed_point_of(model: Model, point: FixedPoint) -> bool:
    drift = model.equations.noise_free_drift
    names = [p.name for p in model.equations.parameters if any(rate.has(p) for rate in drift)]
    return drift == point.model.equations.noise_free_drift and all(
        model.parameters[name] == point.model.parameters[name] for name in names
    )


def _early_warning(
    quantity: Quantity,
    model: Model,
    point: CriticalPoint,
    observable: str | None,
    side: Side | None,
) -> Law:
    centre = centre_of(model, point, quantity)
    side, seen, noise = (
        stable_side(centre, side),
        centre.observable(observable),
        CentreNoise(centre),
    )
    require_loading(centre, seen)
    if quantity == "variance":
        t, rate, exponent, remainder = decay_rate(
            centre, side, seen.expr, A=seen.loading, D_u=noise.coefficient
        )
        # A rotating mode spends its variance on a sinusoid, whose mean square is a half.
        body = t["A"] ** 2 * t["D_u"] / rate / (2 if centre.reduction.rotates else 1)
        letter = rf"\operatorname{{Var}}({latex(seen.expr)})"
    elif centre.reduction.jet.crossing == "zero":
        t, rate, exponent, remainder = decay_rate(centre, side)
        body, letter = 1 / rate, r"\tau"
    else:
        raise DerivationError(
            f"Near a {point.kind} point the autocorrelation oscillates, so its integral does not "
            "diverge. Its envelope decays in the time that relaxation_time gives."
        )
    process = (
        rf"d<u> = -k <u> \, dt + \sqrt{{2 D_u}} \, dW, \qquad k = {latex(rate)}, \quad "
        r"D_u = \tfrac12 |\mathbf{p} \cdot \mathbf{G}|^2"
    )
    moments = r"\langle |<u>|^2 \rangle = D_u / k, \qquad \rho(s) = e^{-k |s|}"
    return centre.law(
        body,
        t,
        name=f"{quantity} of {seen.expr}",
        quantity=quantity,
        symbol=letter,
        side=side,
        exponent=-exponent,
        remainder=remainder,
        domain=rate >= 0,
        steps=[
            Step(
                "About the stable state, the critical mode is an Ornstein–Uhlenbeck process, "
                "driven by its share of the noise matrix G.",
                written(centre.model, process),
            ),
            Step("It slows down and outgrows all other modes.", written(centre.model, moments)),
        ],
        assumptions=["the noise is too weak to carry the state out of the linear range"],
    )


@offered_at("fold", "transcritical", "pitchfork", "hopf", "flip", "torus")
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    if point.attracting and model.noisy:
        yield Offer(SteadyVariance(), variance)
        yield Offer(CorrelationTime(), autocorrelation_time)
