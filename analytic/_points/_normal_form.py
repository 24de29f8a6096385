"""What kind of point a zero crossing is, and what its normal form says."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy as sp

from ...model import DerivationError
from ...model._internals import Equations, piece_at
from .._normal_forms._arithmetic import Digits
from .._normal_forms._germ import COARSE, Germ
from .._normal_forms._numeric_jet import NumericJet
from .._normal_forms._reduction import Crossing, Reduction
from ._records import Kind

# A term counts as absent if it matters only this close to the point, relative to the parameter.
# The same share tells a sum of terms that cancel from one that does not.
_NEGLIGIBLE = 1e-9
# Another mode is critical too if its growth rate is within this share of its frequency.
_NEUTRAL = 1e-11
# A multiplier this near to a third or fourth root of 1 is in strong resonance.
_RESONANT = 1e-6
_NOT_SMOOTH = "the equations do not have the derivatives there that a normal form needs"


@dataclass(frozen=True)
class NormalForm:
    """A point's kind and its numeric `Reduction`. ``reason`` says what is degenerate about it."""

    kind: Kind
    reduction: Reduction
    supercritical: bool | None = None
    ghost_side: Literal["below", "above"] | None = None
    passage_prefactor: float | None = None
    reason: str = ""

    @property
    def others(self) -> np.ndarray:
        """The eigenvalues that are not critical."""
        assert isinstance(self.reduction.jet, NumericJet)
        return self.reduction.jet.spectrum


def normal_form(
    equations: Equations,
    parameter: sp.Symbol,
    values: Mapping[sp.Symbol, float],
    state: Sequence[float],
    kind: Crossing,
    *,
    scale: float | None = None,
) -> NormalForm:
    """Reduce the equations at a fixed point with a critical eigenvalue of the given kind.

    ``scale`` is the width of the parameter's range. Every test for a vanishing coefficient is
    put as a distance in the parameter, so that the units of the states and of time play no part.
    """
    jet = NumericJet(equations, parameter, values, state, kind)
    reduction = Reduction(jet)
    if not np.isfinite(jet.jacobian).all():
        return NormalForm("degenerate", reduction, reason=_NOT_SMOOTH)
    with np.errstate(all="ignore"):
        if _second_critical_mode(jet):
            reason = "a second mode is critical at the same point"
            return NormalForm("degenerate" if kind == "zero" else kind, reduction, reason=reason)
        if jet.wide:
            _refine(reduction, jet, equations, values)
        if kind == "zero":
            size = abs(values[parameter])
            scale = scale or size or 1.0
            natural = min(size, scale) if size > _NEGLIGIBLE * scale else scale
            return _steady(reduction, _NEGLIGIBLE * natural)
        return _with_criticality(kind, reduction)


def _refine(
    reduction: Reduction, jet: NumericJet, equations: Equations, values: Mapping[sp.Symbol, float]
) -> None:
    """Work the reduction out in long numbers, since in floats the fast terms drown the slow."""
    drift = [piece_at(rate, {**values, **jet.place}) for rate in equations.drift]
    names = ["right", "left", "slope", "bend", "unfolding", "quadratic", "growth", "bias"]
    names += ["cubic_terms", "cubic", *["harmonic"] * reduction.rotates]
    # Where a derivative does not exist, the floats are kept, whose NaN says so.
    with contextlib.suppress(DerivationError):
        germ = Germ(drift, jet.place, Digits(COARSE, values), jet)
        germ.eigenvalue = germ.arithmetic.of(jet.eigenvalue)
        for name in names:
            found = np.array(getattr(germ.reduction, name), complex if reduction.rotates else float)
            vars(reduction)[name] = found[()]


def _second_critical_mode(jet: NumericJet) -> bool:
    others = jet.spectrum
    offsets = np.abs(others - jet.neutral)
    rates = np.abs(np.abs(others) - 1 if jet.is_map else others.real)
    # Rounding splits a double eigenvalue evenly, so the second is as near as the first.
    double = np.abs(others - jet.eigenvalue) <= 10 * jet.residual
    return bool(np.any(double | (rates <= _NEUTRAL * offsets) | (offsets <= jet.blur)))


def _steady(reduction: Reduction, tiny: float) -> NormalForm:
    """Tell a fold from a crossing of branches, for the rate a*d + b*u² + c*d*u + e*d² + g*u³."""
    a, b = float(reduction.unfolding), float(reduction.quadratic)
    c, e, g = float(reduction.growth), float(reduction.bias), float(reduction.cubic)
    degenerate = functools.partial(NormalForm, "degenerate", reduction)
    if math.isnan(a + b):
        return degenerate(reason=_NOT_SMOOTH)
    c, e, g = (0.0 if math.isnan(value) else value for value in (c, e, g))
    discriminant = c * c - 4 * b * e
    # Beyond these distances the terms of second order in (u, d) outweigh a*d.
    branches_cross = abs(a * b) <= tiny * abs(discriminant) and (
        abs(a) <= tiny * abs(e) or (a * a * abs(g) <= tiny * abs(c) ** 3 and (a == 0 or b or g))
    )
    if not branches_cross:
        if abs(b) ** 3 <= tiny**2 * abs(a) * g * g:
            return degenerate(reason="the quadratic term vanishes (a cusp)")
        side: Literal["below", "above"] = "above" if a * b > 0 else "below"
        prefactor = math.pi / math.sqrt(abs(a * b))
        return NormalForm("fold", reduction, ghost_side=side, passage_prefactor=prefactor)
    if discriminant <= _NEGLIGIBLE * c * c:
        if discriminant >= -_NEGLIGIBLE * c * c:
            return degenerate(reason="the branches that meet there are tangent")
        return degenerate(
            reason="the fixed point is isolated: it exists at this parameter value alone"
        )
    if b * b <= tiny * abs(c * g):
        return _with_criticality("pitchfork", reduction)
    return NormalForm("transcritical", reduction)


def _with_criticality(kind: Kind, reduction: Reduction) -> NormalForm:
    cubic = float(np.real(reduction.cubic))
    value = reduction.jet.eigenvalue
    if kind == "torus" and min(abs(value**3 - 1), abs(value**4 - 1)) < _RESONANT:
        return NormalForm(kind, reduction, reason="the rotation is in strong resonance (1:3, 1:4)")
    if math.isnan(cubic):
        return NormalForm(kind, reduction, reason=_NOT_SMOOTH)
    if abs(cubic) <= _NEGLIGIBLE * sum(map(abs, reduction.cubic_terms)):
        return NormalForm(kind, reduction, reason="the cubic term vanishes")
    return NormalForm(kind, reduction, supercritical=cubic < 0)
