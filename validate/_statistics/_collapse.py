"""Test whether curves of several sizes N are one curve: y = N**a F(x N**b).

F is a cubic spline whose coefficients are all free. The curves may differ from it by corrections
that fade with the size, and by a scatter for what the spline cannot follow; both are remainders of
unknown size. Whether the curves then meet is measured without the spline, between neighbours.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from ._extrapolation import CAUTIOUS, USUAL, WARY, Reading
from ._likelihood import REFUTING, SIZES, SURE, Likelihood

LEAST_SIZES, LEAST_POINTS = 3, 4  # curves, and cells on each
_SEARCHED = np.linspace(-4, 4, 81)  # values of b
_OVERLAP = 0.3  # the least share of a curve's cells that lie within its neighbour's range
_MOST_PIECES = 24  # of the spline
_CELLS_A_PIECE = 4
_DENSE = 0.7  # how far the pieces follow the density of the cells, as against being even
_FADING = (0.5, 1.0, 2.0)  # powers of the size as which corrections may vanish
_FURTHER = (
    0.3  # the weight of a correction's square, and of its logarithm, which stands for odd powers
)
_SHAPES = 0.5 ** np.arange(6)  # the weights of the polynomials in x of which a correction is made
_SCATTER = (0.0, 0.003, 0.03, 0.3, 10.0)  # its size, over that of the corrections
_NEAR_ZERO = 0.2  # the quantile of the sizes of values below which a scale stops being logarithmic
_STEP = 1e-5  # for derivatives by the exponents
_STEPS = 4  # of Gauss and Newton's method
_CONVERGED = 0.2  # of an exponent's error
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Curves:
    """Every array has one entry for each cell."""

    x: np.ndarray
    log_size: np.ndarray
    value: np.ndarray
    deviation: np.ndarray
    order: np.ndarray  # the logarithms of the sizes, towards the limit

    def scaled(self, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The collapsed abscissa, value and deviation, on scales that are logarithmic far out."""
        a, b = exponents
        spread = self.log_size - self.order.mean()
        factor = np.exp(-a * spread)
        y, slope = _compressed(self.value, self.value * factor)
        x, _ = _compressed(self.x, self.x * np.exp(b * spread))
        return x, y, slope * factor * self.deviation + _ROUNDING

    @property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.log_size == size) for size in self.order]


class Exponent(NamedTuple):
    """What the data make of one exponent, while only the free ones adjust to it."""

    likely: Reading  # 95%
    sure: Reading
    cautious: Reading  # a value outside this is refuted


class Gap(NamedTuple):
    """Bounds on the relative distance, as a root mean square, between two collapsed curves."""

    low: float
    high: float


def collapsed(
    curves: Curves, given: tuple[float | None, float | None]
) -> tuple[np.ndarray, list[Exponent]] | None:
    """The exponents, given or fitted, and what the data make of each. None if no curves overlap."""
    free = np.array([value is None for value in given])
    if (at := _search(curves, given)) is None:
        return None
    for step in range(_STEPS):
        found = _exponents(curves, at, free)
        moved = np.where(free, [each.likely.value for each in found], at)
        errors = np.array([each.likely.high - each.likely.low for each in found]) / 2
        done = step == _STEPS - 1 or np.all(abs(moved - at) <= _CONVERGED * errors)
        if not _overlap(curves, moved):
            break
        at = moved
        if done:
            break
    return at, found


def gaps(curves: Curves, exponents: np.ndarray) -> list[Gap]:
    """Between each curve and the next, towards the limit."""
    x, y, deviation = curves.scaled(exponents)
    found = []
    for near, far in itertools.pairwise(curves.members):
        knots, first = np.unique(x[near], return_index=True)
        inside = far[(x[far] >= knots[0]) & (x[far] <= knots[-1])]
        cubic = interpolate.CubicSpline(knots, y[near][first])(x[inside])
        straight, error = (np.interp(x[inside], knots, v[near][first]) for v in (y, deviation))
        # A cubic is wrong by less than its distance from the chord.
        between = _rms(cubic - straight) / 2
        variance = np.mean(deviation[inside] ** 2 + error**2)
        excess = _rms(y[inside] - cubic) ** 2 - variance
        doubt = math.sqrt(2 * variance * (variance + 2 * max(excess, 0)) / len(inside))
        low = math.sqrt(max(excess - math.sqrt(REFUTING) * doubt, 0)) - 2 * between
        high = math.sqrt(max(excess, 0) + math.sqrt(SURE) * doubt) + between
        found.append(Gap(max(low, 0.0), high))
    return found


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _compressed(raw: np.ndarray, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A logarithm, or for values of both signs a stand-in for it; and its derivative."""
    if raw.min() > 0 or raw.max() < 0:
        return np.log(abs(scaled)), 1 / abs(scaled)
    unit = np.quantile(abs(scaled[scaled != 0]), _NEAR_ZERO) if scaled.any() else 1.0
    return np.arcsinh(scaled / unit), 1 / np.hypot(scaled, unit)


def _overlap(curves: Curves, exponents: np.ndarray) -> bool:
    x = curves.x * np.exp(exponents[1] * (curves.log_size - curves.order.mean()))
    for near, far in itertools.pairwise(curves.members):
        inside = np.count_nonzero((x[far] >= x[near].min()) & (x[far] <= x[near].max()))
        if inside < max(_OVERLAP * len(far), 2):
            return False
    return True


def _knots(curves: Curves, x: np.ndarray) -> np.ndarray:
    """No more pieces than one curve could fix, since all curves may have their cells at one x."""
    most = max(len(np.unique(x[cells])) for cells in curves.members) - 3
    pieces = min(max(len(x) // _CELLS_A_PIECE - 2, 1), most, _MOST_PIECES)
    shares = np.linspace(0, 1, pieces + 1)
    inner = _DENSE * np.quantile(x, shares) + (1 - _DENSE) * (x.min() + shares * np.ptp(x))
    return np.pad(inner, 3, mode="edge")


def _basis(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    return interpolate.BSpline(knots, np.eye(len(knots) - 4), 3)(x)


def _search(curves: Curves, given: tuple[float | None, float | None]) -> np.ndarray | None:
    """The exponents that bring the cells nearest to one spline, whatever their errors."""
    typical = [np.log(_rms(curves.value[cells]) + 1e-300) for cells in curves.members]
    guess = float(np.polyfit(curves.order, typical, 1)[0]) if given[0] is None else given[0]

    def best(b: float) -> tuple[float, float]:
        """The least misfit at this b, and the a that has it."""
        a = guess
        if not _overlap(curves, np.array([a, b])):
            return math.inf, a
        x, y, _ = curves.scaled(np.array([a, b]))
        span = np.linalg.qr(_basis(_knots(curves, x), x))[0]
        for _ in range(2 * (given[0] is None)):
            tilt = (curves.scaled(np.array([a + _STEP, b]))[1] - y) / _STEP
            tilt -= span @ (span.T @ tilt)
            a -= float(np.clip(tilt @ y / (tilt @ tilt + 1e-300), -_SEARCHED[-1], _SEARCHED[-1]))
            y = curves.scaled(np.array([a, b]))[1]
        return _rms(y - span @ (span.T @ y)), a

    b = given[1]
    if b is None:
        step = _SEARCHED[1] - _SEARCHED[0]
        coarse = min(_SEARCHED, key=lambda b: best(b)[0])
        fine = optimize.minimize_scalar(
            lambda b: min(best(b)[0], 1e3),
            bounds=(coarse - step, coarse + step),
            options={"xatol": 1e-3},
        )
        b = float(min(coarse, fine.x, key=lambda b: best(b)[0]))
    misfit, a = best(b)
    return np.array([a, b]) if math.isfinite(misfit) else None


def _exponents(curves: Curves, at: np.ndarray, free: np.ndarray) -> list[Exponent]:
    """Each exponent, from the change that the model needs when it is linearised `at` these."""
    x, y, deviation = curves.scaled(at)
    knots = _knots(curves, x)
    basis = _basis(knots, x)
    # Precise cells would bend the spline to their own corrections, so its slope is fitted evenly.
    spline = interpolate.BSpline(knots, np.linalg.lstsq(basis, y)[0], 3)
    nudged = [curves.scaled(at + step) for step in _STEP * np.eye(2)]
    columns = [(y - nudged[0][1]) / _STEP, spline(x, 1) * (nudged[1][0] - x) / _STEP]
    # Only what no spline can do bears on the exponents.
    axes = np.linalg.svd(basis / deviation[:, None])[0][:, basis.shape[1] :]
    project = axes.T / deviation
    fades = np.exp(-np.outer(_FADING, abs(curves.log_size - curves.order[0])))
    last = fades.min(axis=1)
    shapes = _SHAPES * np.polynomial.chebyshev.chebvander(
        2 * (x - x.min()) / np.ptp(x) - 1, len(_SHAPES) - 1
    )
    corrections = [
        project
        @ np.hstack([term * shapes for term in (f, _FURTHER * f * f, _FURTHER * f * np.log(f))])
        for f in fades[:, :, None]
    ]
    terms = np.array([np.hstack([c, share * project]) for c in corrections for share in _SCATTER])
    likelihood = Likelihood(terms, SIZES, np.zeros(len(terms)))
    found = []
    for k in range(2):
        beside = [project @ columns[1 - k]] * bool(free[1 - k])
        fit = likelihood.profile(project @ y, project @ columns[k], beside)
        # How far the exponent would move if the corrections at the last size were all its doing.
        lever = fit.size * last[fit.form // len(_SCATTER)] * _FADING[fit.form // len(_SCATTER)]
        lever /= _rms(columns[k]) / _rms(curves.log_size - curves.order.mean()) + 1e-300
        ends = (
            fit.likely(WARY * lever),
            fit.interval(SURE, USUAL * lever),
            fit.interval(REFUTING, CAUTIOUS * lever),
        )
        readings = (Reading(*(float(at[k] + v) for v in (fit.value, *end))) for end in ends)
        found.append(Exponent(*readings))
    return found
