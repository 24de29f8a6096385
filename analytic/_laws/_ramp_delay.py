"""The delay with which a slowly ramped parameter makes a state leave its fold."""

from __future__ import annotations

from collections.abc import Iterator

import mpmath
import numpy as np
import sympy as sp

from ...model import Model
from ...model._internals import one_at_a_time, symbol, unused_name
from .._centre import _coefficients as c
from .._centre._centre import centre_of
from .._centre._neighbourhood import neighbourhood_of
from .._centre._steps import written
from .._formulas._derivation import Step
from .._law._claimed import moving_names
from .._law._law import Law
from .._law._limit import Limit, direction
from .._law._measurands import RampDelay
from .._law._offers import Offer, offered_at
from .._law._variants import ramped
from .._points._records import CriticalPoint
from .._symbolic._layout import Root

__all__ = ["ramp_delay"]


@one_at_a_time
def ramp_delay(model: Model, fold: CriticalPoint) -> Law:
    """How far past a fold the parameter has got when the state escapes, on a slow steady ramp.

    The law's ``model`` is the one to simulate. It has no noise, one more state, ``delay`` (the
    parameter's distance past the fold), and one more parameter, ``rate``, at which that grows.
    It starts on the stable branch.

    >>> import nearcrit as nc
    >>> model = nc.Model("x' = r + x^2; r = -1; x in [-2, 2]")
    >>> [fold] = nc.critical_points(model, "r", (-1, 1))
    >>> round(nc.ramp_delay(model, fold)(rate=1e-3), 8)
    0.02338107
    """
    centre = centre_of(model, fold, "ramp delay", "fold")
    model = centre.model
    around, sign = neighbourhood_of(centre), direction(fold.ghost_side or "above")
    ramp = ramped(model.with_values(**{fold.parameter: fold.value}), fold.parameter, sign)
    delay, rate = ramp.states[-1], list(ramp.parameters)[-1]
    t = centre.terms(alpha=c.unfolding, beta=c.quadratic)
    product = abs(centre.number(c.unfolding) * centre.number(c.quadratic))
    back = around.farthest(lambda d: all(np.isfinite(around.rest(-sign * d))), around.reach)
    # The rate at which the delay is as long as the normal form reaches.
    unit = back**1.5 * product**0.5
    start = dict(zip(model.states, around.rest(-sign * back), strict=True))
    zero, a_1 = (
        float(mpmath.airyaizero(1)),
        sp.Dummy(unused_name("a_1", model.parameters), real=True),
    )
    riccati = (
        r"\frac{dy}{dt} = \varepsilon t + y^2, \qquad y = <beta> <u>, \quad "
        r"\varepsilon = |<alpha> <beta>| \, \mathrm{rate}"
    )
    airy = (
        r"y = \varepsilon^{1/3} \frac{\operatorname{Ai}'(-\varepsilon^{1/3} t)}"
        r"{\operatorname{Ai}(-\varepsilon^{1/3} t)}"
    )
    return centre.law(
        -a_1 * symbol(rate) ** sp.Rational(2, 3) / sp.cbrt(sp.Abs(t["alpha"] * t["beta"])),
        t,
        where=[(a_1, sp.Float(zero))],
        roots={a_1: Root(sp.airyai(a_1), sp.S.Zero, zero)},
        name="ramp delay",
        quantity="delay",
        symbol=r"|\Delta|",
        side="above",
        model=ramp.with_values(**start, **{delay: -back, rate: unit / 1000}),
        limit=Limit(rate, 0.0, "above", unit),
        frozen=(fold.parameter, *moving_names(fold)),
        exponent=2 / 3,
        prefactor=-zero / product ** (1 / 3),
        remainder=1 / 3,
        steps=[
            Step("Let the parameter pass the fold at time 0.", written(centre.model, riccati)),
            Step("The solution that has followed the stable branch ends at Ai's first zero.", airy),
        ],
        assumptions=["the ramp starts on the stable branch", "the remainder has a logarithm"],
    )


@offered_at("fold")
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    if point.attracting:
        yield Offer(RampDelay(), ramp_delay)
