"""Decide whether measured over predicted tends to 1 along one approach to a limit.

No finite data prove a limit. So a law is refuted only if no plausible form of remainder explains
the data, and holds only if none of them could be hiding an error as large as the tolerance.
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ._extrapolation import Extrapolation, Remainders
from ._forms import Stated
from ._intervals import FALSE_ALARM, quantile
from ._residuals import Pace, is_tiny, may_level_off, pace, recedes
from ._series import Series, least_span

# Differences in misfit. Each is the square of the quantile for FALSE_ALARM (to refute, shared among
# several tests), plus some for what a remainder that the data barely show pays for its freedom.
REFUTING = 17.0
SURE = 10.0
# No list of forms is complete. These shares of the remainder in the nearest cell could be due to
# its form: as a refutation must assume, and as an interval does.
_CAUTIOUS, _LIKELY = 0.5, 0.1
_PERTURBATIVE = 0.3  # the largest remainder that we extrapolate away
_USUAL_RATE = 0.5  # of a remainder, and of a missing term's growth, where nothing else is known
_PLAIN_TO_SEE = 10.0  # times its error: a residual whose form is worth a mention
_NEGLIGIBLE = 1 / 30  # of the tolerance: a blemish this small does not keep a law from holding
_OUT_OF_SIGHT = 1 / 300  # of an offset: a drift this small is no sign of a crossover that ends it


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


class Reading(NamedTuple):
    """A coefficient with its interval, which includes the error of extrapolating."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, fit: Extrapolation, unit: float = 1.0, level: float = SURE) -> Reading:
        """`unit` is how far the coefficient moves for each unit of remainder that is misjudged."""
        return cls(fit.value, *map(float, fit.interval(level, _LIKELY * fit.step * unit)))

    @property
    def reach(self) -> float:
        """The largest size that it may have."""
        return max(-self.low, self.high)

    def with_zero(self) -> Reading:
        return Reading(self.value, min(self.low, 0.0), max(self.high, 0.0))


@dataclass(frozen=True)
class Approach:
    """An outcome with its evidence, in the series' own units."""

    outcome: Outcome
    limit: Reading | None = None
    slope: Reading | None = None  # against the log distance
    noise: float = 0.0  # the part of the limit's error that is due to sampling
    rate: float = math.nan  # the measured power of the distance in the residual
    logarithmic: bool = False  # whether the residual is seen to vanish as one over a logarithm


def approach(fits: Remainders, stated: Stated, tolerance: float, approaches: int = 1) -> Approach:
    """Judge a series that is 0 where the law is right. The limit must be known to `tolerance`.

    The chance of a false alarm is shared among `approaches`.
    """
    series, power = fits.series, None if isinstance(stated, str) else stated
    t = series.log_distance - series.log_distance[0]
    level, alarm = REFUTING + 2 * math.log(approaches), quantile(FALSE_ALARM / (4 * approaches))
    limit, slope = fits.fit(np.ones_like(t)), fits.fit(t, [np.ones_like(t)])
    growing = np.exp(-_USUAL_RATE * t)  # A term that the law lacks, or a crossover that begins.
    growth = fits.fit(growing, [np.ones_like(t)])
    paced = pace(series, power, alarm, tolerance)
    found = Approach(
        Outcome.HOLDS,
        Reading.of(limit),
        Reading.of(slope, slope.shrinkage),
        _sampling_part(series, limit),
        paced.rate,
        not limit.rate and bool(abs(series.value[0]) > _PLAIN_TO_SEE * series.error(alarm)[0]),
    )
    assert found.limit is not None and found.slope is not None
    offset = _stands_out(limit, 1.0, level)
    if series.span < least_span(max(power or _USUAL_RATE, limit.rate)):
        receding = offset and recedes(series, power, alarm)
        return Approach(Outcome.RECEDES if receding else Outcome.TOO_NARROW)

    tilts = _improves(slope, limit, slope.shrinkage, level)
    grows = _improves(growth, limit, 1.0, level)
    drift = slope.value * tilts or -growth.value * grows  # outwards from the nearest cell
    if tilts and slope.misfit < growth.misfit and not may_level_off(series, alarm, tolerance):
        bend = fits.fit(growing, [np.ones_like(t), t])
        if bend.value * slope.value < 0 or not _improves(bend, slope, 1.0, level):
            return replace(found, outcome=Outcome.WRONG_EXPONENT, limit=None)
    if (offset or tilts or grows) and recedes(series, power, alarm):
        return replace(found, outcome=Outcome.RECEDES, limit=None)
    settled = abs(drift) <= _OUT_OF_SIGHT * abs(limit.value)
    if offset and settled and limit.step <= _PERTURBATIVE * max(1, abs(limit.value)):
        return replace(found, outcome=Outcome.WRONG_LIMIT)
    if paced.pace is Pace.TOO_SLOW and limit.slower:
        return replace(found, outcome=Outcome.WRONG_RATE)

    if abs(series.value[0]) - series.error(alarm)[0] > _PERTURBATIVE or limit.step > _PERTURBATIVE:
        return replace(found, outcome=Outcome.TOO_FAR)
    if paced.pace is not Pace.FINE:
        return replace(found, outcome=Outcome.DOUBTFUL)
    if tilts or grows or limit.excludes_zero(level, _LIKELY * limit.step):
        size = is_tiny(series, power or _USUAL_RATE, alarm, _NEGLIGIBLE * tolerance)
        if not size:
            return replace(found, outcome=Outcome.UNSETTLED if drift else Outcome.DOUBTFUL)
        found = replace(found, limit=Reading(0.0, -size, size))
    elif found.limit.reach > tolerance:
        noisy = found.noise > (found.limit.high - found.limit.low) / 8
        return replace(found, outcome=Outcome.TOO_NOISY if noisy else Outcome.UNSETTLED)
    # What did not suffice to refute the law is within the errors.
    return replace(found, limit=found.limit.with_zero(), slope=found.slope.with_zero())


def _stands_out(fit: Extrapolation, unit: float, level: float) -> bool:
    """Whether no remainder can account for a coefficient, even if its form is misjudged."""
    return fit.excludes_zero(level, _CAUTIOUS * fit.step * unit)


def _improves(richer: Extrapolation, fit: Extrapolation, unit: float, level: float) -> bool:
    """Whether the data need the column that one fit has beyond those of another."""
    return richer.misfit < fit.misfit - level and _stands_out(richer, unit, level)


def _sampling_part(series: Series, limit: Extrapolation) -> float:
    """The half-width of the limit's interval, times the share that sampling has in the errors."""
    low, high = limit.interval(SURE)
    noise = quantile(FALSE_ALARM) * np.median(series.noise)
    return float((high - low) / 2 * noise / (noise + np.median(series.slack) + 1e-300))
