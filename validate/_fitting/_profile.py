"""Profile-likelihood intervals: how far a function of the free values can go while the fit holds.

A steep penalty pulls the function towards a target. Whatever value it then reaches, the other
values are the best for that one, so each such fit is a point of the profile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._descent import descend
from ._linear import EXACT, Linearised
from ._residuals import Residuals, Trial

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]  # its value and its gradient

_STEEPNESS = 30.0  # of the penalty, in residuals for each unit of the function's reach
_FITS = 25  # for one end of an interval
_FARTHEST = 1e4  # standard errors, beyond which an interval counts as open
_PRECISION = 0.01  # of the level at an end, before a last interpolation
_STALL = 0.01  # A fit that gains less of its step is held back, by a bound or a failing solution.
_SHORTEST = 1e-4  # of the way so far: a shorter step cannot change the digits that are shown
_BETTER = 0.01  # of the level at an end: a smaller gain on the optimum is no new optimum


class BetterOptimum(Exception):
    """A profile has led below the supposed optimum."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial


class _Point(NamedTuple):
    value: float
    rise: float  # the root of the excess sum of squares, in units of its limit
    trial: Trial


class Profiler:
    """Finds intervals around `optima`, the best fit and its rivals, and joins them.

    With `watchful`, it raises `BetterOptimum` on meeting values that fit better than the best.
    """

    def __init__(
        self, residuals: Residuals, optima: list[Trial], linear: Linearised, watchful: bool
    ) -> None:
        self._residuals, self._optima, self._linear = residuals, optima, linear
        self._bounds = residuals.unknowns.low, residuals.unknowns.high
        self._watchful = watchful

    def interval(self, function: Function) -> tuple[float, float]:
        value, gradient = function(self._optima[0].values)
        reach = self._linear.quantile * self._linear.error(gradient)
        # Exact data have a profile that is all rounding, and so narrow that it is a parabola.
        if not 0 < reach < np.inf or self._linear.scatter < EXACT * self._residuals.size:
            return value - reach, value + reach
        ends: list[float] = []
        for optimum in self._optima:
            own = function(optimum.values)[0]
            if np.isfinite(own) and not (ends and min(ends) <= own <= max(ends)):
                ends += [self._end(function, optimum, sign * reach) for sign in (-1, 1)]
        return min(ends), max(ends)

    def _end(self, function: Function, optimum: Trial, reach: float) -> float:
        value, gradient = function(optimum.values)
        inner, outer = _Point(value, self._rise(optimum), optimum), None
        valley, step, stalls = self._linear.valley(gradient), reach, 0
        for _ in range(_FITS):
            target = inner.value + step
            point = self._pulled(function, inner.trial, valley * step, target, abs(step))
            gained = (point.value - inner.value) / step
            if abs(point.rise - 1) < _PRECISION and gained > 0:
                return value + (point.value - value) / point.rise
            if point.rise > 1:
                outer = point
            elif gained > _STALL:
                valley = (point.trial.values - inner.trial.values) / (point.value - inner.value)
                inner = point
            elif (stalls := stalls + 1) == 3:
                break
            if abs(inner.value - value) > _FARTHEST * abs(reach):
                return np.copysign(np.inf, reach)
            step = step / 4 if gained <= _STALL else _next_step(value, inner, outer)
            if abs(step) < _SHORTEST * abs(inner.value - value) or step == 0:
                break
        else:
            return np.copysign(np.inf, reach) if outer is None else outer.value
        return inner.value

    def _pulled(
        self, function: Function, last: Trial, move: np.ndarray, target: float, unit: float
    ) -> _Point:
        weight = _STEEPNESS * self._linear.scatter / unit

        def penalised(trial: Trial) -> Trial:
            value, gradient = function(trial.values)
            excess = weight * (value - target) if np.isfinite(gradient).all() else np.nan
            jacobian = np.vstack([trial.jacobian, weight * gradient])
            return Trial(trial.values, np.append(trial.residuals, excess), jacobian)

        def evaluate(values: np.ndarray) -> Trial:
            return penalised(self._residuals(values))

        guess = evaluate(np.clip(last.values + move, *self._bounds))
        first = min(guess, penalised(last), key=lambda trial: trial.squares)
        found = descend(evaluate, first, self._bounds, offset=0.05, evaluations=60)
        trial = Trial(found.values, found.residuals[:-1], found.jacobian[:-1])
        if self._watchful and self._excess(trial) < -_BETTER:
            raise BetterOptimum(trial)
        return _Point(function(trial.values)[0], self._rise(trial), trial)

    def _excess(self, trial: Trial) -> float:
        return excess(trial, self._optima[0], self._linear)

    def _rise(self, trial: Trial) -> float:
        return float(np.sqrt(max(self._excess(trial), 0.0)))


def excess(trial: Trial, optimum: Trial, linear: Linearised) -> float:
    """How much worse a trial fits than the optimum. At the end of an interval, this is 1."""
    return (trial.squares - optimum.squares) / (linear.quantile * linear.scatter) ** 2


def _next_step(origin: float, inner: _Point, outer: _Point | None) -> float:
    """To where the rise should be 1: between the two points, or in line with the origin."""
    if outer is None:
        return (inner.value - origin) * min(1 / max(inner.rise, 1e-9) - 1, 3.0) * 1.2
    share = (1 - inner.rise) / (outer.rise - inner.rise)
    return (outer.value - inner.value) * float(np.clip(share, 0.1, 0.98))
