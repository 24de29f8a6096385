"""The decay from far away."""

from __future__ import annotations

import math

import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import one_at_a_time
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law._asymptotics import Way, leading_behaviour
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side
from .._line._flow import Line, positive
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import latex
from .._symbolic._timelimit import attempt

__all__ = ["far_field_time"]

# Beyond every kink, in any units.
_FAR = 1e30


@one_at_a_time
def far_field_time(model: Model) -> Law:
    """The time in which a very large initial state falls by a factor e, for a flow in one variable.

    The limit is taken in the direction in which the model's initial state lies. The time tends to
    a constant if the flow is linear far out, and to a power of the state if it is a power.

    >>> far_field_time(Model("tau*x' = -x + tanh(3*x); tau = 2; x(0) = 50")).expr
    tau
    """
    line = Line(model, "far-field time")
    way = -1 if line.reference[line.state] < 0 else 1
    size = sp.Dummy(positive=True)
    fall = -way * line.piece(line.f, way * _FAR).xreplace({line.x: way * size})
    found = attempt(line.signed, lambda f: _power_law(f, size), fall, seconds=5.0)
    if found is None or not 0 < (attempt(line.number, found[0]) or 0.0) < math.inf:
        raise DerivationError(
            f"Far out, {line.state} does not fall back at a rate that is a power of its size."
        )
    rate, power = found
    side: Side = "below" if way > 0 else "above"
    limit = Limit(line.state.name, way * math.inf, side)
    ratio = (fall / (rate * size**power)).xreplace({size: way * line.state})
    outwards = Way(Formula(ratio), model, limit, way * sp.oo, side)
    baseline, correction, _ = attempt(leading_behaviour, ratio, outwards) or (0, None, 0)
    factor = sp.S.One if power == 1 else (sp.exp(power - 1) - 1) / (power - 1)
    signs = line.signs(rate)
    outer = latex(-way * rate * (way * line.x) ** power)
    return derived_law(
        Formula(
            factor / (rate * (way * line.state) ** (power - 1)), (), sp.And(positive(rate), *signs)
        ),
        model=model,
        name="far-field decay time",
        quantity="relaxation time",
        symbol=r"\tau_{\mathrm{far}}",
        limit=limit,
        # The state falls towards a fixed point, whose offset from 0 corrects the time at order 1.
        remainder=None if correction is None else min(correction, 1.0) if baseline else 1.0,
        exponent=line.number(power - 1),
        prefactor=line.number(factor / rate),
        method="closed form",
        assumptions=["no noise", *map(str, signs)],
        derivation=[
            line.equation(),
            Step("Far out, one term outgrows the others.", rf"f \simeq {outer}"),
            Step("Integrate 1/f from the initial state down to 1/e of it."),
        ],
    )


def _power_law(fall: sp.Expr, size: sp.Symbol) -> sp.Tuple:
    """The c and n for which the fall tends to c size**n."""
    power = sp.limit(size * differentiate(fall, size) / fall, size, sp.oo)
    if not power.is_finite or power.has(sp.AccumBounds):
        power = sp.S.One  # A bounded ripple on a linear flow has a slope without a limit.
    return sp.Tuple(sp.limit(sp.expand_mul(fall / size**power), size, sp.oo), power)
