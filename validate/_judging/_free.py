"""Estimate the free constants of a law.

A search finds values that bring the law near the data. For an asymptotic law, steps of Gauss and
Newton's method then take them to the limit, with the remainder allowed for. The prediction keeps
the law's derivatives there, so that a verdict needs no model.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from ...analytic import Law
from .._statistics._exact import deviations, least_squares
from .._statistics._extrapolation import Remainders
from .._statistics._series import LEAST_DISTANCES
from ._evidence import Evidence
from ._finding import Estimate, Finding
from ._prediction import Prediction, inputs, predict
from ._residual import approaches, logarithm, prepared, residual

Function = Callable[[np.ndarray], np.ndarray]  # from rows of constants to rows of the law's values

_SIZES = (0.7, 0.03, 20.0)  # of the constants at a start; the cells' own scales are tried too
_STARTS = 4  # that are followed downhill
_STEP = 1e-5  # relative, for derivatives
_FAR_OFF = 1e3  # the misfit of a cell in which the law has no value
_STEPS = 8  # towards the limit, at most
_CONVERGED = 0.1  # of a constant's error
_FACTOR = 0.5  # a constant whose logarithmic effect is within this of 1 is a factor of the law
_APART = 2.3  # 95% intervals that do not meet when widened by this are as rare as a false alarm


def fitted(law: Law, evidence: Evidence, attrs: Mapping[str, Any]) -> Prediction | Finding:
    """The law in each cell, with its free constants at the values that suit the data."""
    held, swept = inputs(law, evidence, attrs)
    if obstacle := evidence.obstacle():
        return obstacle

    def function(rows: np.ndarray) -> np.ndarray:
        constants = dict(zip(law.free, rows.T[:, :, None], strict=True))
        value = law._evaluated(law._written_out, held | swept | constants)
        return value + np.zeros((len(rows), len(evidence)))

    def prediction(at: np.ndarray) -> Prediction:
        constants = dict(zip(law.free, at.tolist(), strict=True))
        return replace(
            predict(law._fixed(constants), evidence, attrs),
            equations=list(law.equations),
            constants=constants,
            derivatives=_derivatives(function, at),
        )

    scales = [np.median(abs(column)) for column in (evidence.measured.value, *swept.values())]
    at = _search(function, evidence, len(law.free), scales)
    if at is None or not np.isfinite(_derivatives(function, at)).all():
        summary = "No values of the free constants give the law a value in every cell."
        return Finding("inconclusive", summary, "Keep to the side on which the law applies.")
    found = prediction(at)
    for _ in range(_STEPS):
        better = _improved(found, evidence)
        moved = np.array([estimate.value for estimate in better])
        errors = np.array([estimate.high - estimate.low for estimate in better]) / 2
        if not better or np.all(abs(moved - at) <= _CONVERGED * errors):
            break
        if not np.isfinite(_derivatives(function, moved)).all():
            break
        found = prediction(at := moved)
    return found


def estimates(law: Prediction, fits: Remainders) -> dict[str, Estimate]:
    """The constants in the limit, with 95% intervals."""
    found = {}
    for (name, at), column in zip(law.constants.items(), fits.free, strict=True):
        shifts = np.array(fits.fit(column).estimate())
        with np.errstate(all="ignore"):  # The series is a logarithm, so it is linear in a factor's.
            is_factor = abs(column[0] * at - 1) < _FACTOR
            value, *ends = (at * np.exp(shifts / at) if is_factor else at + shifts).tolist()
        found[name] = Estimate(value, *sorted(ends))
    return found


def pooled(decisive: Finding, findings: Sequence[Finding]) -> Finding:
    """The finding on several approaches, which must all have the same constants."""
    constants = {}
    for name in dict.fromkeys(name for finding in findings for name in finding.constants):
        each = [f.constants[name] for f in findings if name in f.constants]
        constants[name] = min(each, key=lambda estimate: estimate.high - estimate.low)
        highest = max(each, key=lambda e: e.value - _APART * (e.value - e.low))
        lowest = min(each, key=lambda e: e.value + _APART * (e.high - e.value))
        room = _APART * (highest.value - highest.low + lowest.high - lowest.value)
        if decisive.status == "holds" and highest.value - lowest.value > room:
            summary = (
                f"{name} is no constant: it is {lowest} on one approach, {highest} on another."
            )
            decisive = replace(decisive, status="refuted", summary=summary)
    return replace(decisive, constants=constants)


def _improved(law: Prediction, evidence: Evidence) -> list[Estimate]:
    """The constants after one step; none if the data do not allow it."""
    if law.parameter is None:
        fit = least_squares(evidence.measured, law.value, law.derivatives)
        pairs = zip(law.constants.values(), fit.shifts, fit.errors, strict=True) if fit else ()
        return [Estimate.around(at + shift, error) for at, shift, error in pairs]
    cells = max(approaches(law, evidence), key=len, default=np.empty(0, int))
    whole = residual(law, evidence, cells, (law.value - law.baseline)[cells])
    clear = np.isfinite(whole.value) & (1 + whole.value > whole.error(2))
    series = logarithm(whole, clear)
    if series.distances < LEAST_DISTANCES + len(law.constants):
        return []
    found = list(estimates(law, prepared(law, series, cells[clear])).values())
    return found if all(math.isfinite(e.high - e.low) for e in found) else []


def _derivatives(function: Function, at: np.ndarray) -> np.ndarray:
    steps = np.diag(_STEP * np.where(at == 0, 1, abs(at)))
    with np.errstate(all="ignore"):
        above, below = np.split(function(at + np.concatenate([steps, -steps])), 2)
        return (above - below) / (2 * steps.diagonal()[:, None])


def _search(
    function: Function, evidence: Evidence, count: int, scales: Sequence[float]
) -> np.ndarray | None:
    """Constants that bring the law near the data, whatever their signs and sizes may be."""
    value = evidence.measured.value
    # The misfit is a difference of logarithms, but for values that are lost in their errors.
    unit = np.maximum(deviations(evidence.measured), _STEP * abs(value))

    def misses(rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            gaps = np.arcsinh(function(rows) / unit) - np.arcsinh(value / unit)
        return np.nan_to_num(gaps, nan=_FAR_OFF, posinf=_FAR_OFF, neginf=-_FAR_OFF)

    own = [scale**power for scale in scales[:3] if scale > 0 for power in (1, -1)]
    starts = _SIZES[0] * np.array(list(itertools.product((1, -1), repeat=count)))
    sizes, rows = np.array([*_SIZES, *own]), np.arange(len(starts))
    for k in [
        *range(count)
    ] * 2:  # A start for each choice of signs, which a descent cannot change.
        tried = np.repeat(starts[:, None], len(sizes), axis=1)
        tried[:, :, k] = np.sign(tried[:, :, k]) * sizes
        costs = (misses(tried.reshape(-1, count)) ** 2).sum(axis=1).reshape(tried.shape[:2])
        starts = tried[rows, costs.argmin(axis=1)]
    order = np.argsort(costs.min(axis=1), kind="stable")[: max(_STARTS, 2 * count)]
    ends = [_descent(misses, start) for start in starts[order]]
    best = min(ends, key=lambda at: float((misses(at[None]) ** 2).sum()))
    return best if np.abs(misses(best[None])).max() < _FAR_OFF else None


def _descent(misses: Function, start: np.ndarray) -> np.ndarray:
    """Downhill in the constants' logarithms."""

    def slopes(logs: np.ndarray) -> np.ndarray:
        rows = misses(start * np.exp(logs + _STEP * np.eye(len(logs) + 1, len(logs))))
        return (rows[:-1] - rows[-1]).T / _STEP

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda logs: misses(start * np.exp(logs[None]))[0],
            np.zeros(len(start)),
            slopes,
            ftol=1e-4,
            gtol=None,
            max_nfev=60,
        )
        return start * np.exp(found.x)
