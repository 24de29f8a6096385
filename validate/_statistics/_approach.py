"""Decide whether measured over predicted tends to 1 along one approach to a limit.

No finite data prove a limit. So a law is refuted only by data that have settled into some other
asymptotic form or that run away from it, and holds only if they have settled into its own.
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from ._extrapolation import (
    USUAL_RATE,
    Extrapolation,
    Series,
    extrapolations,
    is_pure_remainder,
    plausible_rates,
)
from ._intervals import FALSE_ALARM, quantile
from ._residuals import Pace, is_logarithmic, is_tiny, may_level_off, pace, recedes

_PERTURBATIVE = 0.2  # the largest remainder that we extrapolate away in order to refute


class Outcome(enum.Enum):
    """What an approach shows. The first four refute the law; all after HOLDS decide nothing."""

    WRONG_LIMIT = enum.auto()
    WRONG_EXPONENT = enum.auto()
    RECEDES = enum.auto()
    WRONG_RATE = enum.auto()
    HOLDS = enum.auto()
    TOO_FEW = enum.auto()
    TOO_NARROW = enum.auto()
    TOO_FAR = enum.auto()
    UNSETTLED = enum.auto()
    DOUBTFUL = enum.auto()
    TOO_NOISY = enum.auto()

    @property
    def refutes(self) -> bool:
        return self.value < Outcome.HOLDS.value


@dataclass(frozen=True)
class Approach:
    """An outcome with its evidence. `limit` and `error` are in the series' own units."""

    outcome: Outcome
    limit: float = math.nan
    error: float = math.nan
    noise_share: float = 0.0  # of that error
    rate: float = math.nan  # the measured power of the distance in the residual


def approach(series: Series, rate: float | None, tolerance: float, approaches: int = 1) -> Approach:
    """Judge a series that is 0 where the law is right. The limit must be known to `tolerance`.

    The chance of a false alarm is shared among `approaches`, and in each among two main tests.
    """
    if series.distances < 3:
        return Approach(Outcome.TOO_FEW)
    alarm = quantile(FALSE_ALARM / (4 * approaches))
    sure = quantile(FALSE_ALARM)
    limits = extrapolations(series, rate)
    slopes = extrapolations(series, rate, slope=True)
    best = min(limits, key=lambda fit: fit.error(sure), default=None)
    paced = pace(series, rate, alarm, tolerance)
    found = Approach(Outcome.HOLDS, rate=paced.rate)
    if best is not None:
        error = best.bound(sure)
        share = sure * best.own.noise / error
        found = replace(found, limit=best.own.value, error=error, noise_share=share)

    if rate is None and is_logarithmic(series, alarm):
        size = float(abs(series.value[0]) + series.error(sure)[0])
        return Approach(Outcome.HOLDS if size <= tolerance else Outcome.TOO_FAR, 0.0, size)
    # Two terms of opposite sign make a hump, whose top looks like a small offset.
    hump = abs(series.value[0]) < tolerance / 2 and is_pure_remainder(series, rate)
    if _excludes_zero(limits, alarm) and not hump:
        return replace(found, outcome=Outcome.WRONG_LIMIT)
    if paced.pace is Pace.TOO_SLOW:
        return replace(found, outcome=Outcome.WRONG_RATE)
    if _excludes_zero(slopes, alarm) and not (hump or may_level_off(series, alarm, tolerance)):
        return Approach(Outcome.WRONG_EXPONENT)
    if recedes(series, rate, alarm):
        return Approach(Outcome.RECEDES)

    if abs(series.value[0]) - series.error(sure)[0] > tolerance:
        return replace(found, outcome=Outcome.TOO_FAR)
    if paced.pace is Pace.DOUBTFUL:
        return replace(found, outcome=Outcome.DOUBTFUL)
    outcome = _obstacle(series, rate, best, slopes, alarm)
    if outcome in (Outcome.UNSETTLED, Outcome.DOUBTFUL) and (
        size := is_tiny(series, rate or USUAL_RATE, alarm, tolerance)
    ):
        return replace(found, limit=0.0, error=size)
    if outcome is Outcome.HOLDS:  # An offset that a remainder explains is an error of the fit.
        found = replace(found, error=max(found.error, abs(found.limit)))
    if outcome is Outcome.HOLDS and abs(found.limit) + found.error > tolerance:
        outcome = Outcome.TOO_NOISY if found.noise_share > 0.5 else Outcome.UNSETTLED
    elif outcome is Outcome.HOLDS and best is not None and best.step > tolerance:
        outcome = Outcome.TOO_FAR
    return replace(found, outcome=outcome)


def _excludes_zero(fits: list[Extrapolation], z: float) -> bool:
    usable = [fit for fit in fits if fit.terms and fit.step <= _PERTURBATIVE]
    best = min(usable, key=lambda fit: fit.cautious_error(z), default=None)
    if best is None or abs(best.cautious.value) <= best.cautious_error(z):
        return False
    # Among many fits one may seem precise by chance. Any that allows zero but not it has a veto.
    return not any(
        abs(fit.own.value) <= fit.error(z) < abs(fit.own.value - best.cautious.value)
        for fit in usable
    )


def _obstacle(
    series: Series,
    rate: float | None,
    best: Extrapolation | None,
    slopes: list[Extrapolation],
    z: float,
) -> Outcome:
    """What keeps a law that was not refuted from holding, however fine the resolution."""
    if best is None:
        wide = series.wide_enough(rate or max(USUAL_RATE, plausible_rates(series)[0]))
        return Outcome.UNSETTLED if wide else Outcome.TOO_NARROW
    slope = min((fit for fit in slopes if fit.terms), key=lambda f: f.error(z), default=None)
    off = [abs(f.own.value) > f.bound(z) for f in (best, slope) if f is not None]
    doubtful = np.any(off) and not is_pure_remainder(series, rate)
    return Outcome.DOUBTFUL if doubtful else Outcome.HOLDS
