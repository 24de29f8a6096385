"""Judge a law that claims to become exact in a limit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._statistics._approach import Approach, Outcome, approach
from .._statistics._extrapolation import Extrapolation, Series, extrapolations
from .._statistics._intervals import FALSE_ALARM, quantile
from .._statistics._residuals import validity
from ._evidence import Evidence
from ._exact import remedy
from ._finding import Estimate, Finding, decisive, percent
from ._prediction import Prediction

TOLERANCES = (0.01, 0.1)
_SURE = quantile(FALSE_ALARM)
_CLOSER = "Add cells closer to the limit."
_UNDECIDED = {
    Outcome.TOO_FEW: (
        "A limit cannot be judged from fewer than three distances.",
        "Sweep at least five distances, spread over two decades or more.",
    ),
    Outcome.TOO_NARROW: (
        "The distances span too little to show where the ratio is heading.",
        "Spread the cells over more decades, towards the limit.",
    ),
    Outcome.TOO_FAR: ("Even the nearest cell is too far out for the law to be tested.", _CLOSER),
    Outcome.UNSETTLED: ("Measured over predicted has not settled into its last approach.", _CLOSER),
    Outcome.DOUBTFUL: (
        "The residual does not shrink as the law implies, but not clearly enough to refute it.",
        "Add cells closer to the limit, or make the nearest more precise.",
    ),
}


def approaches(law: Prediction, evidence: Evidence) -> list[np.ndarray]:
    """The cells of each way to the limit, the nearest first."""
    assert law.parameter is not None
    sides = (
        line[np.sign(law.offset[line]) == side]
        for line in evidence.lines(law.parameter)
        for side in (-1, 1)
    )
    return [cells[np.argsort(law.distance[cells], kind="stable")] for cells in sides if len(cells)]


def judge_asymptotic(law: Prediction, evidence: Evidence, resolution: float) -> Finding:
    ways, findings = approaches(law, evidence), []
    if not ways:
        return Finding("inconclusive", *_UNDECIDED[Outcome.TOO_FEW])
    for cells in ways:
        finding = _along(law, evidence, cells, resolution, len(ways))
        if len(ways) > 1 and finding.status != "holds":
            which = f"On the approach that ends{evidence.at(cells[0])}: "
            finding = replace(
                finding, summary=which + finding.summary[0].lower() + finding.summary[1:]
            )
        findings.append(finding)
    findings.sort(key=lambda f: f.ratio.low - f.ratio.high if f.ratio else 0.0)
    reach = {t: float(np.min([f.validity.get(t, math.nan) for f in findings])) for t in TOLERANCES}
    open_ended = tuple(t for t in TOLERANCES if all(t in f.open_ended for f in findings))
    return replace(decisive(findings), validity=reach, open_ended=open_ended)


def _along(
    law: Prediction, evidence: Evidence, cells: np.ndarray, resolution: float, ways: int
) -> Finding:
    measured = evidence.measured.take(cells)
    # A constant that the law tends to would hide the term that it is about.
    predicted = (law.value - law.baseline)[cells]
    with np.errstate(all="ignore"):
        ratio = (measured.value - law.baseline[cells]) / predicted
        noise = np.maximum(*measured.reach(FALSE_ALARM)) / (_SURE * abs(predicted))
        slack = (measured.slack + law.doubt[cells]) / abs(predicted)
    t = np.log(law.distance[cells])
    clear = np.isfinite(ratio) & (ratio > 2 * noise + slack)
    if not clear[:3].all() and (wrong := _wrong_sign(t, ratio, _SURE * noise + slack)):
        return wrong
    # Cells so close that errors swamp them tell nothing; nor do those beyond a change of sign.
    first = int(clear.argmax())
    kept = slice(first, first + int(np.append(clear[first:], False).argmin()))
    if not clear.any() or np.any((ratio + _SURE * noise + slack)[:first] < 1 - resolution):
        summary = "The nearest cells are too far from the law, or too uncertain, to show a trend."
        return Finding("inconclusive", summary, f"{_CLOSER[:-1]}, or make them more precise.")
    size = ratio[kept]
    series = Series(t[kept], np.log(size), noise[kept] / size, slack[kept] / size)
    found = approach(series, law.remainder, math.log1p(resolution), ways)
    ranges = {tol: validity(Series(t, ratio - 1, noise, slack), tol) for tol in TOLERANCES}
    estimates = _estimates(law, int(cells[first]), series, found)
    draft = Finding(
        "holds",
        "",
        "",
        *estimates,
        validity={tolerance: reach for tolerance, (reach, _) in ranges.items()},
        open_ended=tuple(tolerance for tolerance, (_, more) in ranges.items() if more),
    )
    return _worded(draft, found, law, float(size[0]), resolution, evidence)


def _wrong_sign(t: np.ndarray, ratio: np.ndarray, error: np.ndarray) -> Finding | None:
    """A refutation, if the quantity is absent or of the other sign all the way to the limit."""
    cells = slice(max(3, int(np.searchsorted(t, t[0] + math.log(9.9))) + 1))
    if len(t) < cells.stop or not np.all((ratio + error)[cells] < 1e-3):
        return None
    steady = np.ptp(ratio[cells]) < abs(ratio[0]) / 2 + 1e-3
    if not (steady or t[0] < math.log(1e-3)):
        return None
    return Finding("refuted", f"Measured over predicted is {ratio[0]:.3g} in the nearest cell.")


def _estimates(
    law: Prediction, nearest: int, series: Series, found: Approach
) -> tuple[Estimate | None, Estimate | None, Estimate | None]:
    """The limit of the ratio, and the leading term as the data have it."""
    if series.distances < 3:
        return None, None, None
    ratio = _exponential(1.0, found.limit, found.error)
    fits = extrapolations(series, law.remainder, slope=True)
    best = min(fits, key=_error, default=None)
    if law.exponent is None or best is None:
        return ratio, None, _exponential(law.prefactor[nearest], found.limit, found.error)
    slope, error = best.own.value, _error(best)
    exponent = Estimate(*(law.exponent + slope + k * error for k in (0, -1, 1)))
    if found.outcome not in (Outcome.WRONG_EXPONENT, Outcome.RECEDES):
        return ratio, exponent, _exponential(law.prefactor[nearest], found.limit, found.error)
    level = min(extrapolations(series, law.remainder, slope=True, coefficient=0), key=_error)
    lever = math.log(abs(law.offset[nearest]))
    shift, doubt = level.own.value - slope * lever, _error(level) + error * abs(lever)
    return ratio, exponent, _exponential(law.prefactor[nearest], shift, doubt)


def _error(fit: Extrapolation) -> float:
    return fit.bound(_SURE)


def _exponential(scale: float, logarithm: float, error: float) -> Estimate | None:
    if not (math.isfinite(scale) and abs(logarithm) + error < 300):
        return None
    ends = sorted(float(scale) * math.exp(logarithm + sign * error) for sign in (-1, 1))
    return Estimate(float(scale) * math.exp(logarithm), *ends)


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
        return replace(draft, summary=f"{tends}.")
    if outcome is Outcome.TOO_NOISY:
        noise = found.error * found.noise_share
        return replace(
            draft,
            status="inconclusive",
            summary=f"{tends}, which does not rule out a law {percent(resolution)} wrong.",
            remedy=remedy(noise, found.error - noise, resolution, evidence),
        )
    if not outcome.refutes:
        summary, advice = _UNDECIDED[outcome]
        summary += f" The ratio is {nearest:.4g} in the nearest cell."
        return replace(draft, status="inconclusive", summary=summary, remedy=advice)
    if outcome is Outcome.WRONG_LIMIT:
        summary = f"{tends}, not to 1."
    elif outcome is Outcome.WRONG_RATE:
        summary = (
            f"The residual shrinks as the distance to the power {found.rate:.2g}, not "
            f"{law.remainder:g}: a term of the law is wrong or missing."
        )
    elif (
        draft.exponent is not None
        and law.exponent is not None
        and law.exponent not in draft.exponent
    ):
        summary = f"The measured exponent is {draft.exponent}, not {law.exponent:g}."
    else:
        summary = (
            f"Measured over predicted moves away from 1, to {nearest:.4g} in the nearest cell."
        )
    return replace(draft, status="refuted", summary=summary)
