"""Judge a law that claims to become exact in a limit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._statistics._approach import Approach, Outcome, approach, shape
from .._statistics._extrapolation import Reading, Remainders
from .._statistics._residuals import validity
from .._statistics._series import LEAST_DISTANCES
from ._evidence import Evidence
from ._exact import remedy
from ._finding import LEAST_EXPONENT, Estimate, Finding, decimal, decisive, listed, number, percent
from ._free import estimates, pooled
from ._prediction import Prediction
from ._residual import SURE, approaches, logarithm, prepared, residual
from ._terms import with_further_terms

TOLERANCES = (0.01, 0.1)
_ABSENT = 1e-3  # a ratio below this is no quantity at all; a distance below it is near the limit
_DECADE = math.log(9.9)
_LARGEST_LOGARITHM = 300  # of an estimate that is worth reporting
_CLOSER = "Add cells closer to the limit."
_UNDECIDED = {
    Outcome.TOO_FEW: (
        "A limit cannot be judged from so few distances.",
        "Sweep at least five distances, spread over two decades or more.",
    ),
    Outcome.TOO_NARROW: (
        "The distances span too little to show where measured over predicted is heading.",
        "Spread the cells over more decades, towards the limit.",
    ),
    Outcome.TOO_FAR: ("Even the nearest cell is too far out for the law to be tested.", _CLOSER),
    Outcome.UNSETTLED: ("Measured over predicted has not settled into its last approach.", _CLOSER),
    Outcome.DOUBTFUL: (
        "The residual does not shrink as the law implies, but not clearly enough to refute it.",
        "Add cells closer to the limit, or make the nearest more precise.",
    ),
}


def judge_asymptotic(law: Prediction, evidence: Evidence, resolution: float) -> Finding:
    ways, findings = approaches(law, evidence), []
    if not ways:
        return Finding("inconclusive", *_UNDECIDED[Outcome.TOO_FEW])
    for cells in ways:
        finding = _along(law, evidence, cells, resolution, len(ways))
        if finding.status != "refuted":
            whole = with_further_terms(finding, law, evidence, cells, resolution, len(ways))
            finding = whole if finding.status == "holds" or whole.status == "refuted" else finding
        if len(ways) > 1 and finding.status != "holds":
            which = f"On the approach that ends{evidence.at(cells[0])}: "
            finding = replace(
                finding, summary=which + finding.summary[0].lower() + finding.summary[1:]
            )
        findings.append(finding)
    findings.sort(key=lambda f: f.ratio.low - f.ratio.high if f.ratio else 0.0)
    reach = {t: float(np.min([f.validity.get(t, math.nan) for f in findings])) for t in TOLERANCES}
    open_ended = tuple(t for t in TOLERANCES if all(t in f.open_ended for f in findings))
    found = pooled(decisive(findings), findings)
    summary = found.summary + listed(found.constants) * (found.status != "refuted")
    return replace(found, summary=summary, validity=reach, open_ended=open_ended)


def _along(
    law: Prediction, evidence: Evidence, cells: np.ndarray, resolution: float, ways: int
) -> Finding:
    # A constant that the law tends to would hide the term that it is about.
    predicted = (law.value - law.baseline)[cells]
    whole = residual(law, evidence, cells, predicted)
    t, ratio = whole.log_distance, 1 + whole.value
    clear = np.isfinite(ratio) & (ratio > whole.error(2))
    if not clear[:3].all() and (wrong := _wrong_sign(t, ratio, whole.error(SURE))):
        return wrong
    # Cells so close that errors swamp them tell nothing; nor do those beyond a change of sign.
    first = int(clear.argmax())
    kept = slice(first, first + int(np.append(clear[first:], False).argmin()))
    if not clear.any() or np.any((ratio + whole.error(SURE))[:first] < 1 - resolution):
        summary = "The nearest cells are too far from the law, or too uncertain, to show a trend."
        return Finding("inconclusive", summary, f"{_CLOSER[:-1]}, or make them more precise.")
    series = logarithm(whole, kept)
    ranges = {tolerance: validity(whole, tolerance) for tolerance in TOLERANCES}
    draft = Finding(
        "holds",
        "",
        validity={tolerance: reach for tolerance, (reach, _) in ranges.items()},
        open_ended=tuple(tolerance for tolerance, (_, more) in ranges.items() if more),
    )
    if series.distances < LEAST_DISTANCES + len(law.constants):
        return _undecided(draft, Approach(Outcome.TOO_FEW))
    fits = prepared(law, series, cells[kept])
    draft = replace(draft, constants=estimates(law, fits))
    if fits.frees(np.ones(len(series.value))):
        return _shape(draft, law, fits, evidence, resolution, ways)
    found = approach(fits, math.log1p(resolution), ways)
    draft = _estimated(draft, law, cells[kept], fits, found)
    return _worded(draft, found, law, float(ratio[first]), resolution, evidence)


def _shape(
    draft: Finding,
    law: Prediction,
    fits: Remainders,
    evidence: Evidence,
    resolution: float,
    ways: int,
) -> Finding:
    """The finding on a law whose prefactor is free, which leaves its exponent or its form."""
    unit = min(max(abs(law.exponent or 0), LEAST_EXPONENT), 1)
    found = shape(fits, resolution * unit, ways)
    if found.slope is None:
        return _undecided(draft, found)
    given, own = not fits.frees(fits.series.log_distance), law.exponent or 0
    exponent = Estimate(*(own + end for end in found.slope))
    draft = replace(draft, exponent=exponent if given and law.exponent is not None else None)
    drift = "The measured exponent is"
    if law.exponent is None:
        drift = "Measured over predicted goes as the distance to the power"
    if found.outcome is Outcome.HOLDS:
        fine = decimal(found.slope.reach)
        summary = f"{drift} {exponent}, which confirms the leading term's power to within {fine}."
        if not given:
            summary = f"The leading term fits, and its power is fixed to {percent(resolution)}."
        return replace(draft, summary=summary)
    if found.outcome is Outcome.WRONG_EXPONENT:
        return replace(draft, status="refuted", summary=f"{drift} {exponent}, not {own:g}.")
    if found.outcome is Outcome.LOGARITHM:
        summary = "The data have a logarithmic factor that no values of the constants give the law."
        return replace(draft, status="refuted", summary=summary)
    if found.outcome is not Outcome.TOO_NOISY:
        return _undecided(draft, found)
    error = (found.slope.high - found.slope.low) / 2
    summary = (
        f"The data fix the leading term's power only to {decimal(error)}, which does not rule "
        f"out one {percent(resolution)} wrong."
    )
    advice = _more_precise(law, found.noise / unit, error / unit, resolution, evidence)
    return replace(draft, status="inconclusive", summary=summary, remedy=advice)


def _undecided(draft: Finding, found: Approach, more: str = "") -> Finding:
    summary, advice = _UNDECIDED.get(found.outcome, _UNDECIDED[Outcome.UNSETTLED])
    return replace(draft, status="inconclusive", summary=summary + more, remedy=advice)


def _more_precise(
    law: Prediction, noise: float, error: float, resolution: float, evidence: Evidence
) -> str:
    stating = " Stating the law's remainder= narrows the interval too." * (law.remainder is None)
    return remedy(noise, error - noise, resolution, evidence) + stating


def _wrong_sign(t: np.ndarray, ratio: np.ndarray, error: np.ndarray) -> Finding | None:
    """A refutation, if the quantity is absent or of the other sign all the way to the limit."""
    cells = slice(max(3, int(np.searchsorted(t, t[0] + _DECADE)) + 1))
    if len(t) < cells.stop or not np.all((ratio + error)[cells] < _ABSENT):
        return None
    steady = np.ptp(ratio[cells]) < abs(ratio[0]) / 2 + _ABSENT
    if not (steady or t[0] < math.log(_ABSENT)):
        return None
    summary = f"Measured over predicted is {number(ratio[0], 3)} in the nearest cell, not 1."
    return Finding("refuted", summary)


def _estimated(
    draft: Finding, law: Prediction, cells: np.ndarray, fits: Remainders, found: Approach
) -> Finding:
    """With the limit of the ratio, and the leading term as the data have it."""
    level, exponent = found.limit, None
    if law.exponent is not None and found.slope is not None:
        exponent = Estimate(*(law.exponent + end for end in found.slope))
        if level is None:  # The prefactor that goes with the measured exponent.
            lever = np.log(abs(law.offset[cells]))
            level = fits.fit(np.ones(len(cells)), [lever]).reading()
    prefactor = _exponential(law.prefactor[cells[0]], level)
    return replace(
        draft, ratio=_exponential(1.0, found.limit), exponent=exponent, prefactor=prefactor
    )


def _exponential(scale: float, logarithm: Reading | None) -> Estimate | None:
    if logarithm is None or not (math.isfinite(scale) and logarithm.reach < _LARGEST_LOGARITHM):
        return None
    value, *ends = (float(scale) * math.exp(end) for end in logarithm)
    return Estimate(value, *sorted(ends))


def _worded(
    draft: Finding,
    found: Approach,
    law: Prediction,
    nearest: float,
    resolution: float,
    evidence: Evidence,
) -> Finding:
    outcome, tends = found.outcome, f"Measured over predicted tends to {draft.ratio}"
    if outcome is Outcome.HOLDS:
        assert found.limit is not None
        how = ", as one over a logarithm" * found.logarithmic
        fine = percent(math.expm1(found.limit.reach))
        return replace(draft, summary=f"{tends}{how}. The leading term is confirmed to {fine}.")
    if outcome is Outcome.TOO_NOISY and draft.ratio is not None:
        assert found.limit is not None
        error = (found.limit.high - found.limit.low) / 2
        advice = _more_precise(law, found.noise, error, resolution, evidence)
        summary = f"{tends}, which does not rule out a law {percent(resolution)} wrong."
        return replace(draft, status="inconclusive", summary=summary, remedy=advice)
    if not outcome.refutes:
        there = f" In the nearest cell, measured over predicted is {number(nearest, 4)}."
        return _undecided(draft, found, there)
    if outcome is Outcome.WRONG_LIMIT:
        summary = f"{tends}, not to 1."
    elif outcome is Outcome.WRONG_RATE:
        summary = (
            f"The residual shrinks as the distance to the power {found.rate:.2g}, not "
            f"{law.remainder:g}: a term of the law is wrong or missing."
        )
    elif draft.exponent and law.exponent is not None and law.exponent not in draft.exponent:
        summary = f"The measured exponent is {draft.exponent}, not {law.exponent:g}."
    else:
        summary = (
            f"Measured over predicted moves away from 1, to {number(nearest, 4)} in the nearest "
            "cell."
        )
    return replace(draft, status="refuted", summary=summary)
