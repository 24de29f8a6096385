"""Test the terms of an asymptotic law that follow the leading one.

A term is right if the residual, in units of that term, tends to 0. So each is judged as the leading
one is, until the data no longer resolve one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._statistics._approach import Approach, Outcome, approach
from .._statistics._extrapolation import Remainders
from .._statistics._series import LEAST_DISTANCES
from ._evidence import Evidence
from ._finding import Estimate, Finding, percent
from ._prediction import Prediction
from ._residual import residual

_SAME_ORDER = 0.1  # a term whose power is this near to the remainder's is part of the remainder
_VISIBLE = 1e-4  # of the leading term: a smaller difference from it may be rounding


def with_further_terms(
    leading: Finding,
    law: Prediction,
    evidence: Evidence,
    cells: np.ndarray,
    resolution: float,
    ways: int,
) -> Finding:
    """The finding on the whole law along these cells, given that on its leading term."""
    terms, summary = _further(law, cells), leading.summary
    for index, (name, term) in enumerate(terms):
        found: Approach | None = Approach(Outcome.TOO_FEW)
        if _is_claimed(law, cells, term):
            found = _tested(law, evidence, cells, term, resolution, ways * len(terms))
        if found is None:
            continue
        if found.outcome is Outcome.HOLDS:
            assert found.limit is not None
            summary = f"{summary[:-1]}, and {name} to {percent(found.limit.reach)}."
            continue
        factor = found.limit and Estimate(*(1 + end for end in found.limit))
        # Derived terms come as one sum, of which the residual's rate is the sharper test.
        if found.outcome.refutes and law.terms:
            why = f"the data have {factor} times that" if factor else "the residual outgrows it"
            opening = f"{summary} But" if leading.status == "holds" else "In the law,"
            summary = f"{opening} {name} is wrong, or a larger one is missing: {why}."
            return replace(leading, status="refuted", summary=summary, remedy="")
        if factor and 1 not in factor and law.terms and abs(factor.value - 1) > resolution:
            summary += f" But the data suggest {factor} times {name}."
            advice = "Add cells closer to the limit, or leave that term out."
            return replace(leading, status="inconclusive", summary=summary, remedy=advice)
        rest = ", ".join(name for name, _ in terms[index:])
        return replace(leading, summary=f"{summary} These data do not test {rest}.")
    return replace(leading, summary=summary)


def _further(law: Prediction, cells: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """The terms after the leading one, each with its name in a sentence and its values."""
    if law.terms:
        pairs = zip(law.terms, law.term_values[:, cells], strict=True)
        return [(f"the term {text}", values) for text, values in pairs]
    if law.method == "stated" or law.exponent is None:
        return []
    leading = (law.prefactor * abs(law.offset) ** law.exponent)[cells]
    rest = (law.value - law.baseline)[cells] - leading
    seen = np.max(abs(rest / leading)) > _VISIBLE and _is_claimed(law, cells, rest)
    return [("the sum of the further terms", rest)] if seen else []


def _is_claimed(law: Prediction, cells: np.ndarray, term: np.ndarray) -> bool:
    """Whether a term stands above the remainder that the law allows itself."""
    if law.remainder is None:
        return True
    with np.errstate(all="ignore"):
        share = np.log(abs(term / (law.value - law.baseline)[cells]))
        powers = np.diff(share) / np.diff(np.log(law.distance[cells]))
    powers = powers[np.isfinite(powers)]
    if law.remainder == "log" or not powers.size:
        return False
    return bool(np.median(powers) < law.remainder - _SAME_ORDER)


def _tested(
    law: Prediction,
    evidence: Evidence,
    cells: np.ndarray,
    term: np.ndarray,
    resolution: float,
    tests: int,
) -> Approach | None:
    usable = np.isfinite(term) & (term != 0)
    series = residual(law, evidence, cells[usable], term[usable])
    if series.distances < LEAST_DISTANCES + len(law.constants):
        return Approach(Outcome.TOO_FEW)
    fits = Remainders(series, None, free=law.moves(cells[usable], term[usable]))
    if fits.frees(np.ones(len(series.value))):  # Its coefficient is one of the free constants.
        return None
    return approach(fits, resolution, tests)
