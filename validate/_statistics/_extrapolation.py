"""Extrapolate a series of measurements to zero distance, with the error of doing so.

With x = distance**rate, the nearest cells are fitted by a constant (and, for an exponent, a
multiple of log distance) plus the first few powers of x. The terms that such a fit leaves out are
measured by how far one more term would move the answer. Of all windows and orders, the caller
takes the one whose total error is least.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ._intervals import FALSE_ALARM

USUAL_RATE = 0.5  # assumed where nothing else is known: the slowest of the common remainders
LEAST_SPAN = 2.5  # by how much x must change over a window, for an extrapolation to mean anything
_RATES = np.concatenate([-np.geomspace(3, 0.02, 12), np.geomspace(0.02, 6, 40)])
_SIGNIFICANT = 2.5  # standard deviations beyond which a difference between fits is not noise


@dataclass(frozen=True)
class Series:
    """Values on the way to a limit, the nearest first."""

    log_distance: np.ndarray
    value: np.ndarray
    noise: np.ndarray  # a standard deviation
    slack: np.ndarray  # a bound on the other errors

    def nearest(self, cells: int) -> Series:
        return Series(
            self.log_distance[:cells], self.value[:cells], self.noise[:cells], self.slack[:cells]
        )

    def error(self, z: float) -> np.ndarray:
        return z * self.noise + self.slack

    @property
    def distances(self) -> int:
        """How many distinct distances there are."""
        steps = np.diff(self.log_distance, prepend=-np.inf)
        return int(np.count_nonzero(steps > 1e-6))

    @property
    def span(self) -> float:
        """The logarithm of the greatest distance over the least."""
        return float(self.log_distance[-1] - self.log_distance[0])

    def wide_enough(self, rate: float) -> bool:
        return self.span >= max(math.log(LEAST_SPAN) / rate, math.log(1.95))

    def combined(self, weights: np.ndarray) -> Combination:
        noise = float(np.linalg.norm(weights * self.noise))
        return Combination(float(weights @ self.value), noise, float(np.abs(weights) @ self.slack))


class Combination(NamedTuple):
    """A weighted sum of a series' values."""

    value: float
    noise: float
    slack: float

    @property
    def significant(self) -> float:
        """The part of its size that its errors do not explain."""
        return max(abs(self.value) - _SIGNIFICANT * self.noise - self.slack, 0)


@dataclass(frozen=True)
class Extrapolation:
    """One fit's answer, and that of a fit with one more term, which a refutation must rest on."""

    own: Combination
    cautious: Combination
    truncation: float
    step: float  # what the fitted remainder still amounts to in the nearest cell
    margin: float  # an answer this small could be an artefact of the form given to the remainder
    terms: int

    def error(self, z: float) -> float:
        return z * self.own.noise + self.own.slack + self.truncation

    def bound(self, z: float) -> float:
        """The error with an allowance for the remainder's form, as intervals report it."""
        return self.error(z) + self.margin / 10

    def cautious_error(self, z: float) -> float:
        return z * self.cautious.noise + self.cautious.slack + self.truncation + self.margin


def extrapolations(
    series: Series, rate: float | None, *, slope: bool = False, coefficient: int | None = None
) -> list[Extrapolation]:
    """Every fit in which the series has settled into its final approach.

    The answer is the limit or, with `slope`, that of the slope against log distance; `coefficient`
    0 asks for the intercept that goes with that slope. A `rate` of None is estimated.
    """
    degree = int(slope)
    low, high = plausible_rates(series, degree)
    rates = [] if rate is None else [(rate, False)]
    if rate is None or not low <= rate <= high:
        estimate = min(max(USUAL_RATE, low), high)
        rates.append((estimate, True) if estimate > 0.04 else (USUAL_RATE, True))
    fits = (
        _fit(window, degree, terms, *chosen, degree if coefficient is None else coefficient)
        for window in _windows(series)
        for chosen in rates
        if window.wide_enough(min(chosen[0], rate or 1))
        for terms in range(1 - degree, min(4, window.distances - degree - 1))
    )
    return [fit for fit in fits if fit is not None]


def plausible_rates(series: Series, degree: int = 0) -> tuple[float, float]:
    """The powers of the distance that could describe the nearest cells which differ clearly."""
    window, misfits = series, np.zeros(len(_RATES))
    for window in _windows(series):
        if window.distances >= degree + 3:
            misfits = np.array([_misfit(window, degree, rate) for rate in _RATES])
            if _misfit(window, degree, None) - misfits.min() > 400:
                break
    best = int(misfits.argmin())
    allowed = _RATES[misfits <= misfits[best] + 4]
    if len(allowed) > 1 or best in (0, len(_RATES) - 1):
        return float(allowed[0]), float(allowed[-1])
    found = optimize.minimize_scalar(
        lambda rate: _misfit(window, degree, rate),
        bounds=(_RATES[best - 1], _RATES[best + 1]),
        options={"xatol": 1e-9},
    )
    return float(found.x), float(found.x)


def is_pure_remainder(series: Series, rate: float | None) -> bool:
    """Whether a few powers of the distance, with no constant, fit every cell within its errors."""
    cells, terms = len(series.value), 2 + (series.distances >= 8)
    excess = replace(series, value=np.expm1(series.value))
    for power in (rate,) if rate else (USUAL_RATE, 1.0):
        x = np.exp(power * (series.log_distance - series.log_distance[-1]))
        misses = _residuals(excess, [x**k for k in range(1, terms + 1)])
        misfit = np.sum((misses / np.hypot(series.noise, series.slack)) ** 2)
        if cells > 4 and misfit < special.chdtri(cells - terms, 10 * FALSE_ALARM):
            return True
    return False


def _windows(series: Series) -> Iterator[Series]:
    """The nearest cells, ever more of them."""
    cells, total = 2, len(series.value)
    while cells < total:
        yield series.nearest(cells)
        cells += 1 + cells // 8
    yield series


def _solver(window: Series, columns: list[np.ndarray]) -> np.ndarray:
    """The matrix that takes the values to the columns' coefficients, by weighted least squares."""
    weights = 1 / np.hypot(window.noise, window.slack)
    # A short series fits a cell no better for its being a million times more precise than another.
    weights = np.minimum(weights, 1e4 * weights.min())
    design = np.column_stack(columns) * weights[:, None]
    sizes = np.linalg.norm(design, axis=0)
    return np.linalg.pinv(design / sizes) / sizes[:, None] * weights


def _residuals(window: Series, columns: list[np.ndarray]) -> np.ndarray:
    return window.value - np.column_stack(columns) @ (_solver(window, columns) @ window.value)


def _misfit(window: Series, degree: int, rate: float | None) -> float:
    t = window.log_distance - window.log_distance[0]
    columns = [t**power for power in range(degree + 1)]
    if rate is not None:
        columns.append(np.exp(rate * t - max(rate * t[-1], 0)))
    return float(np.sum((_residuals(window, columns) / np.hypot(window.noise, window.slack)) ** 2))


def _fit(
    window: Series, degree: int, terms: int, rate: float, estimated: bool, coefficient: int
) -> Extrapolation | None:
    t = window.log_distance - window.log_distance[0]
    x = np.exp(rate * (t - t[-1]))
    columns = [t**power for power in range(degree + 1)] + [x**k for k in range(1, terms + 1)]
    if not _settled(window, columns, degree, rate):
        return None
    solver = _solver(window, columns)
    weights = solver[coefficient]
    remainder = x[:, None] ** np.arange(1, terms + 1) @ (solver[degree + 1 :] @ window.value)
    # The next power; and a logarithm, which also stands for a rate that is slightly off.
    richer = [[*columns, x ** (terms + 1)], [*columns, x * t]]
    solvers = [_solver(window, more) for more in richer]
    rivals = [rival[coefficient] for rival in solvers]
    shifts = [window.combined(rival - weights) for rival in rivals]
    misfit = min(np.max(np.abs(_residuals(window, more)) - window.error(3.5)) for more in richer)
    # A series as slow as 1/log(distance) is still terms + 2 such shifts from its limit.
    seen = max(shift.significant for shift in shifts) + max(misfit, 0) * np.abs(weights).sum()
    # Noise can hide the next term. We then expect it to be as small as a power of the remainder.
    hidden = min(abs(weights @ remainder ** (terms + 1)), _SIGNIFICANT * shifts[0].noise)
    truncation = (3 + 2 * terms) * seen + hidden
    step = float(abs(remainder[0]))
    if estimated and terms and window.distances <= degree + terms + 2:
        truncation += 3 * step  # The rate was fitted too, which leaves nothing to test the fit.
    size = max(step, _activity(window, solvers[0][degree + 1 :], x[0])) * rate**coefficient
    margin = float(size * (2 * max(1, rate / USUAL_RATE) if estimated else 0.5 + degree / 2))
    own, cautious = window.combined(weights), window.combined(rivals[0])
    return Extrapolation(own, cautious, float(truncation), step, margin, terms)


def _activity(window: Series, solver: np.ndarray, nearest: float) -> float:
    """The size of a fitted remainder and its derivatives, which also shows the top of a hump."""
    powers = np.arange(1, len(solver) + 1)
    derivatives = (powers**order * nearest**powers @ solver for order in range(4))
    return max(window.combined(weights).significant for weights in derivatives)


def _settled(window: Series, columns: list[np.ndarray], degree: int, rate: float) -> bool:
    """Whether the change between the nearest cells dies out towards the limit.

    We let the fit have a term that never dies out, and see whether it takes over. Far from the
    limit, where a series only seems to level off, it does.
    """
    t = window.log_distance - window.log_distance[0]
    order = degree + 1
    solver = _solver(window, [*columns, (rate * t) ** order / math.factorial(order)])
    drift = window.combined(solver[-1])
    powers = np.arange(1, len(columns) - degree)
    second = t[np.argmax(t > 1e-6)]
    terms = solver[order:-1] @ window.value * np.exp(powers * rate * (second - t[-1]))
    derivatives = drift.value + terms @ powers**order, terms @ powers ** (order + 1)
    return bool(drift.significant <= max(map(abs, derivatives)) / 2)
