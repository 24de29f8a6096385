"""Judge a law that claims to be exact."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._statistics._exact import agreement, least_squares
from .._statistics._intervals import FALSE_ALARM, Measured, quantile
from ._evidence import Evidence
from ._finding import Estimate, Finding, counted, listed, number, percent
from ._prediction import Prediction

# A sample from a distribution without a mean has a larger relative error, or a larger skew.
_STEADY, _TAME = 0.04, 6.0
_SPARE_CELLS = 2  # beyond one for each free constant, for a law to be put to a test


def judge_exact(law: Prediction, evidence: Evidence, resolution: float) -> Finding:
    measured, predicted, cells = evidence.measured, law.value, counted(len(evidence), "cell")
    if np.isinf(predicted).any():
        cell = int(np.isinf(predicted).argmax())
        value = measured.value[cell]
        summary = f"The law is infinite{evidence.at(cell)}, but {number(value, 6)} was found."
        if measured.sampling[cell] <= _STEADY * abs(value) and abs(measured.skew[cell]) < _TAME:
            return Finding("refuted", summary)
        summary += " A finite sample has a finite mean even where the true mean is infinite."
        return Finding("inconclusive", summary, "Use more paths, and see whether the mean grows.")
    # Beside a zero of the law, rounding is set by the size that it has elsewhere.
    floor = 1e-10 * np.median(abs(predicted)) * (predicted == 0) + 1e-12 * (not predicted.any())
    measured = replace(measured, slack=measured.slack + law.doubt + floor)
    if law.constants:
        return _with_constants(law, replace(evidence, measured=measured), resolution)
    found, ratio = agreement(measured, predicted), _ratio(measured, predicted)
    gap = abs(measured.value - predicted)
    if found.disagrees.any():
        with np.errstate(all="ignore"):
            cell = int(np.argmax(found.disagrees * gap / (found.bounds.high - found.bounds.low)))
        seen = Estimate(measured.value[cell], found.bounds.low[cell], found.bounds.high[cell])
        return Finding(
            "refuted",
            f"The law lies outside the errors in {found.disagrees.sum()} of {cells}: it gives "
            f"{number(predicted[cell], 10)}{evidence.at(cell)}, against {seen} measured.",
            ratio=ratio,
        )
    cell = int(found.unresolved.argmax())
    open_ = float(found.unresolved[cell])
    if open_ > resolution:
        return Finding(
            "inconclusive",
            f"No cell contradicts the law, but{evidence.at(cell)} the data would also allow one "
            f"that is wrong by {percent(open_)}; {percent(resolution)} was asked for.",
            remedy(
                open_ - found.unresolved_by_slack[cell],
                found.unresolved_by_slack[cell],
                resolution,
                evidence,
            ),
            ratio,
        )
    summary = f"The law agrees with the data in {cells}, and is confirmed to {percent(open_)}."
    return Finding("holds", summary, ratio=ratio)


def _with_constants(law: Prediction, evidence: Evidence, resolution: float) -> Finding:
    """Estimate the free constants, and judge the law that has the best of them."""
    fit = least_squares(evidence.measured, law.value, law.derivatives)
    spare = len(evidence) - len(law.constants)
    if fit is None or spare < _SPARE_CELLS:
        summary = (
            f"{counted(len(evidence), 'cell')} cannot both fix the constants and test the law."
        )
        if spare >= _SPARE_CELLS:
            summary = "Different values of the constants give the same law in these cells."
        return Finding("inconclusive", summary, "Sweep more cells, or leave fewer constants free.")
    best = replace(law, value=fit.predicted, doubt=fit.doubt, constants={})
    found = judge_exact(best, evidence, resolution)
    pairs = zip(law.constants.items(), fit.shifts, fit.errors, strict=True)
    constants = {name: Estimate.around(at + shift, error) for (name, at), shift, error in pairs}
    summary = found.summary + listed(constants)
    if found.status == "refuted":
        summary = f"{found.summary} No other values of the constants fit better."
    return replace(found, summary=summary, ratio=None, constants=constants)


def remedy(noise: float, slack: float, resolution: float, evidence: Evidence) -> str:
    """What to change so that errors of these two sizes come within the resolution."""
    if slack > resolution / 2:
        return "Reduce the numerical error, with a smaller dt or rtol, or raise resolution=."
    factor = 2 * (min(noise, 2) / (resolution - slack)) ** 2
    if not evidence.paths:
        return f"Take about {math.ceil(factor)} times as many samples, or raise resolution=."
    wanted = float(f"{max(factor, 2) * evidence.paths:.1g}")
    return f"Use about {wanted:,.0f} paths in each cell, or raise resolution=."


def _ratio(measured: Measured, predicted: np.ndarray) -> Estimate | None:
    """The one factor that best takes the law to the data."""
    if not (kept := predicted != 0).any():
        return None
    measured, size = measured.take(kept), abs(predicted[kept])
    z = quantile(FALSE_ALARM)
    noise, slack = np.maximum(*measured.reach(FALSE_ALARM)) / (z * size), measured.slack / size
    weights = 1 / np.hypot(z * noise, slack + 1e-16) ** 2
    weights /= weights.sum()
    mean = float(weights @ (measured.value / predicted[kept]))
    error = float(z * np.linalg.norm(weights * noise) + weights @ slack)
    return Estimate(mean, mean - error, mean + error)
