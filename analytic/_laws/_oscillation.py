"""Laws of the oscillation that a critical point starts."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import one_at_a_time
from .._centre import _coefficients as c
from .._centre._centre import centre_of
from .._centre._loop import loop_through
from .._centre._steps import written
from .._formulas._derivation import Step
from .._law._law import Law
from .._law._limit import direction
from .._law._measurands import AngularFrequency, CycleRate, Swing
from .._law._offers import Offer, offered_at
from .._points._records import CriticalPoint
from .._series._law import require_order
from ._further_terms import amplitude_series, frequency_series
from ._leading_terms import ORBITS, amplitude_names, born_side, require_loading, unstable_birth

__all__ = ["amplitude", "firing_rate", "frequency"]

# A shift of the frequency counts as none below this share of its two parts, which then cancel.
_NO_SHIFT = 1e-9


@one_at_a_time
def amplitude(
    model: Model, point: CriticalPoint, observable: str | None = None, *, order: int | None = None
) -> Law:
    """Half the peak-to-peak swing on the orbit born at a Hopf, flip or torus point.

    ``observable`` is an expression; by default the first state with a large part in the mode.
    ``order`` is how many non-zero terms to keep; by default, the leading one.

    >>> import nearcrit as nc
    >>> logistic = nc.Model("x[n+1] = r*x*(1 - x); r = 2.5; x in [0.1, 1]")
    >>> [flip] = nc.critical_points(logistic, "r", (2, 3.4))
    >>> round(nc.amplitude(logistic, flip)(r=3.0009), 6)
    0.01
    """
    require_order(order)
    centre = centre_of(model, point, "amplitude", *ORBITS)
    if order is not None and order > 1:
        return amplitude_series(centre, observable).law(order)
    side, seen = born_side(centre), centre.observable(observable)
    require_loading(centre, seen)
    t = centre.terms(seen.expr, gamma=c.growth, kappa=c.cubic, A=seen.loading)
    stability = "stable" if centre.form.supercritical else "unstable"
    text = (
        f"The cubic term is {'negative' if centre.form.supercritical else 'positive'}, so the "
        f"orbit is {stability}. It lies where the two terms cancel, and {seen.expr} swings by"
    )
    swing = r"\pm <A> |<u>|, \qquad |<u>|^2 = -<gamma> <delta> / <kappa>"
    return centre.law(
        sp.Abs(t["A"]) * sp.sqrt(-t["gamma"] * t["delta"] / t["kappa"]),
        t,
        **amplitude_names(centre, seen),
        side=side,
        exponent=0.5,
        remainder=1.0,
        steps=[Step(text, written(centre.model, swing))],
    )


@one_at_a_time
def frequency(model: Model, point: CriticalPoint, *, order: int | None = None) -> Law:
    """The angular frequency on the orbit born at a Hopf or torus point.

    ``order`` is how many non-zero terms to keep, the frequency at the point among them. By default
    the law has that, and the shift in proportion to the distance if there is one.

    >>> import nearcrit as nc
    >>> van_der_pol = nc.Model("x' = v; v' = (mu - x^2)*v - x; mu = 0.1")
    >>> [hopf] = nc.critical_points(van_der_pol, "mu", (-1, 1))
    >>> nc.frequency(van_der_pol, hopf, order=3).expr
    17*mu**4/3072 - mu**2/16 + 1
    """
    require_order(order)
    centre = centre_of(model, point, "frequency", "hopf", "torus")
    if order is not None:
        return frequency_series(centre).law(order)
    side, r = born_side(centre), centre.reduction
    size = abs(r.growth) * abs(r.cubic) / abs(r.cubic.real)
    shifts = abs(centre.number(c.frequency_shift)) > _NO_SHIFT * size
    t = centre.terms(
        Omega=c.frequency, **{"kappa": c.cubic, "nu": c.frequency_shift} if shifts else {}
    )
    shift = (
        r"<nu> = \operatorname{Im} \partial_{<delta>} \Lambda - \frac{<gamma>}{<kappa>} "
        r"\operatorname{Im} K, \qquad <kappa> = \operatorname{Re} K"
        + r", \quad <nu> = 0"
        * (not shifts)
    )
    text = "The phase turns with the eigenvalue, and the complex cubic term K adds to its speed."
    return centre.law(
        t["nu"] * t["delta"] if shifts else t["Omega"],
        t,
        name="frequency and its shift" if shifts else "frequency",
        quantity="frequency",
        symbol=r"\omega_{\mathrm{cycle}}",
        side=side,
        offset=t["Omega"] if shifts else sp.S.Zero,
        exponent=float(shifts),
        remainder=1.0,
        domain=direction(side) * t["delta"] >= 0,
        steps=[Step(text, written(centre.model, shift))],
    )


@one_at_a_time
def firing_rate(model: Model, fold: CriticalPoint) -> Law:
    """Cycles for unit time beyond a fold that lies on a cycle, as in a class 1 neuron.

    The cycle may close through a reset, or around an angle. Without one, this raises an error.
    """
    centre = centre_of(model, fold, "firing rate", "fold")
    if loop_through(centre) is None:
        raise DerivationError("The orbit that leaves this fold was not seen to return to it.")
    t = centre.terms(alpha=c.unfolding, beta=c.quadratic)
    text = (
        "Followed numerically, the orbit that leaves the fold returns to it from the other side. "
        "Beyond the fold it is a cycle, whose period is nearly all spent in the bottleneck."
    )
    period = (
        r"\frac{1}{f} \simeq \int_{-\infty}^{\infty} \frac{d<u>}{|<alpha> <delta> + <beta> <u>^2|}"
    )
    return centre.law(
        sp.sqrt(t["alpha"] * t["beta"] * t["delta"]) / sp.pi,
        t,
        name="firing rate",
        quantity="firing rate",
        symbol="f",
        side=fold.ghost_side,
        exponent=0.5,
        remainder=0.5,
        steps=[Step(text, written(centre.model, period))],
        assumptions=["the fold lies on a cycle, as it does at the model's values"],
    )


@offered_at("fold", *ORBITS)
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    if point.kind in ORBITS:
        yield Offer(Swing(), amplitude, unstable_birth(model, point))
    if point.kind in ("hopf", "torus"):
        yield Offer(AngularFrequency(), frequency, unstable_birth(model, point))
    if point.kind == "fold" and point.attracting and model.kind == "flow":
        yield Offer(CycleRate(), firing_rate)
