"""The weak-noise law of escape from a well in any dimension, summed over the ways out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import sympy as sp

from ...model import DerivationError, Model, NearcritWarning
from ...model._internals import symbol
from .._formulas._derivation import Step, stacked
from .._law._law import Law, derived_law
from .._law._variants import autonomous_core, noise_strength
from .._symbolic._latex import equation
from ._exits import EQUAL, EscapePath, exits
from ._settle import settled_point

_CAUSTIC = (
    "The most likely way out runs into a caustic, where neighbouring paths of least action meet "
    "or one splits in two, so the prefactor does not apply. The law gives the exponent alone"
)


class EscapeLaw(Law):
    """A law that also has ``paths``: the most likely ways out of the well, the likeliest first."""

    paths: tuple[EscapePath, ...]


def escape_law(model: Model, until: str, start: Any, statistic: str) -> Law:
    """The time to leave the well that ``start`` leads to, and then to meet ``until``."""
    equations = model.equations
    if equations.kind == "map" or equations.couplings or equations.resets:
        raise DerivationError("The Eyring–Kramers law is for flows, without resets or a network.")
    if isinstance(start, Mapping):
        model = model.with_values(**start)
    strength, well = noise_strength(model), settled_point(model, formulas=False)
    if len(well.eigenvalues) < len(model.states) or not equations.autonomous:
        model = autonomous_core(model)
        if not (model.equations.noises and model.equations.autonomous):
            raise DerivationError(
                "The noise must be steady, and conserve what the drift conserves."
            )
        strength, well = noise_strength(model), settled_point(model, formulas=False)
    paths = exits(model, well, until)
    lowest, noise = paths[0].action, symbol(strength.name) ** sp.Rational(2 * strength.power)
    caustic = any(math.isnan(p.prefactor) for p in paths if p.action < lowest * (1 + EQUAL))
    counted = [path for path in paths if not math.isnan(path.prefactor) and not caustic]
    precision = max(path.precision for path in paths)
    digits = 1 - round(math.log10(precision))

    def shown(value: float, more: int = 0) -> sp.Float:
        """Without the digits that are only error. An action has more of them than a prefactor."""
        return sp.Float(f"{value:.{digits + more}g}")

    height = shown(lowest, 2)
    rate = sp.Add(
        *(sp.exp((height - shown(p.action, 2)) / noise) / shown(p.prefactor) for p in counted)
    )
    quantity = "escape time" if statistic == "mean" else "standard deviation of the escape time"
    if caustic:
        message = f"{_CAUSTIC}: its logarithm is right to leading order, and its value is not."
        warnings.warn(message, NearcritWarning, stacklevel=4)
    found = derived_law(
        sp.exp(height / noise) / (1 if caustic else rate),
        model=model.with_values(**well.state),
        name="exponent of the escape time" if caustic else "Eyring–Kramers escape time",
        quantity=f"exponential factor of the {quantity}" if caustic else quantity,
        symbol="T" if statistic == "mean" else r"\operatorname{sd} T",
        limit=strength.limit,
        remainder=None if caustic else strength.power * (1 if paths[0].to_ridge else 2),
        method="numeric",
        precision=precision,
        frozen=[name for name in model.parameters if name != strength.name],
        extra=strength.extra,
        derivation=_steps(paths, noise, caustic),
        assumptions=[
            "the action is high beside the noise",
            "no cheaper way out leads over a cycle, or over a saddle outside the box",
            "no path that the search missed has less action",
            "paths that leave by a costlier way come back soon enough not to count",
            *[_CAUSTIC[0].lower() + _CAUSTIC[1:]] * caustic,
        ],
    )
    law = EscapeLaw.__new__(EscapeLaw)
    vars(law).update(vars(found), paths=tuple(paths))
    return law


def _steps(paths: list[EscapePath], noise: sp.Expr, caustic: bool) -> list[Step]:
    hamiltonian = r"H = p \cdot f + \tfrac12 \, p \cdot G G^{\mathsf T} p"
    riccati = r"\dot C = H_{px} C + C H_{xp} + H_{pp} + C H_{xx} C"
    rate = r"\frac{1}{T} \simeq \sum_{\text{paths}} \frac{e^{-S}}{A}"
    steps = [
        Step(
            "With drift f and noise matrix G, weak noise leaves the well along a path of least "
            "action to a saddle on its rim. That is an orbit of the Hamiltonian",
            hamiltonian + r", \qquad S = \int p \cdot dx",
        ),
        Step(
            "The action is minimised from guesses of several shapes. The minima are",
            stacked(*(equation("S", sp.Float(path.action, 8) / noise) for path in paths)),
        ),
    ]
    if caustic:
        return [*steps, Step(f"{_CAUSTIC}.")]
    ridge = " Half of the paths that reach the ridge turn back, so the time to it is halved."
    factors = (path.prefactor for path in paths if not math.isnan(path.prefactor))
    return [
        *steps,
        Step(
            "The prefactor A is that of Bouchet and Reygner. It follows from the covariance C of "
            "the paths around the likeliest one, which obeys a Riccati equation along it.",
            riccati,
        ),
        Step(
            "The rates of the paths add, and the time is exponentially distributed."
            + ridge * any(path.to_ridge for path in paths),
            stacked(rate, *(equation("A", sp.Float(factor, 6)) for factor in factors)),
        ),
    ]
