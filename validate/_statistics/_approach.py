"""Decide whether measured over predicted tends to 1 along one approach to a limit.

No finite data prove a limit. So a law is refuted only if no plausible form of remainder explains
the data, and holds only if none of them could be hiding an error as large as the tolerance.
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from ._extrapolation import CAUTIOUS, WARY, Extrapolation, Reading, Remainders
from ._intervals import FALSE_ALARM, quantile
from ._likelihood import REFUTING
from ._residuals import Pace, is_tiny, may_level_off, pace, recedes
from ._series import Series, least_span

_PERTURBATIVE = 0.3  # the largest remainder that we extrapolate away
_USUAL_RATE = 0.5  # of a remainder, and of a missing term's growth, where nothing else is known
_PLAIN_TO_SEE = 10.0  # times its error: a residual whose form is worth a mention
_NOISY = 0.25  # the share of an error above which more samples are the remedy
# The powers of a logarithm that count as a missing factor. A higher one mimics a crossover.
_LOGARITHMS = (0.25, 2.1)
_SHARP, _MANY = 0.1, 8  # how finely such a power must be fixed, and on how many distances
_NEGLIGIBLE = 1 / 30  # of the tolerance: a blemish this small does not keep a law from holding
_OUT_OF_SIGHT = 1 / 300  # of an offset: a drift this small is no sign of a crossover that ends it


class Outcome(enum.Enum):
    """What an approach shows. The first five refute the law; all after HOLDS decide nothing."""

    WRONG_LIMIT = enum.auto()
    WRONG_EXPONENT = enum.auto()
    RECEDES = enum.auto()
    WRONG_RATE = enum.auto()
    LOGARITHM = enum.auto()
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
    """An outcome with its evidence, in the series' own units."""

    outcome: Outcome
    limit: Reading | None = None
    slope: Reading | None = None  # against the log distance
    noise: float = 0.0  # the part of the limit's error that is due to sampling
    rate: float = math.nan  # the measured power of the distance in the residual
    logarithmic: bool = False  # whether the residual is seen to vanish as one over a logarithm


def approach(fits: Remainders, tolerance: float, approaches: int = 1) -> Approach:
    """Judge a series that is 0 where the law is right. The limit must be known to `tolerance`.

    The chance of a false alarm is shared among `approaches`.
    """
    series, power = fits.series, None if isinstance(fits.stated, str) else fits.stated
    t, ones, growing = _columns(series)
    level, alarm = _level(approaches), quantile(FALSE_ALARM / (4 * approaches))
    limit, growth = fits.fit(ones), fits.fit(growing, [ones])
    slope = None if fits.frees(t, [ones]) else fits.fit(t, [ones])
    paced = pace(series, power, alarm, tolerance)
    reading, offset = limit.reading(), _is_offset(limit, level, power is None)
    found = Approach(
        Outcome.HOLDS,
        reading,
        slope.reading() if slope else None,
        _sampling_part(series, reading),
        paced.rate,
        not limit.rate and bool(abs(series.value[0]) > _PLAIN_TO_SEE * series.error(alarm)[0]),
    )
    if _is_narrow(fits, limit):
        receding = offset and recedes(series, power, alarm)
        return Approach(Outcome.RECEDES if receding else Outcome.TOO_NARROW)

    tilt = slope.value if slope and slope.improves(limit, level) else 0.0
    drift = tilt or -growth.value * growth.improves(limit, level)  # outwards from the nearest cell
    if slope and tilt and slope.misfit < growth.misfit:
        bend = fits.fit(growing, [ones, t])
        flattens = bend.value * tilt > 0 and bend.improves(slope, level)
        if not (flattens or may_level_off(series, alarm, tolerance)):
            return replace(found, outcome=Outcome.WRONG_EXPONENT, limit=None)
    if (offset or drift) and recedes(series, power, alarm):
        return replace(found, outcome=Outcome.RECEDES, limit=None)
    settled = abs(drift) <= _OUT_OF_SIGHT * abs(limit.value)
    if offset and settled and limit.step <= _PERTURBATIVE * max(1, abs(limit.value)):
        return replace(found, outcome=Outcome.WRONG_LIMIT)
    if paced.pace is Pace.TOO_SLOW and limit.slower:
        return replace(found, outcome=Outcome.WRONG_RATE)

    if max(abs(series.value[0]) - series.error(alarm)[0], limit.step) > _PERTURBATIVE:
        return replace(found, outcome=Outcome.TOO_FAR)
    if paced.pace is not Pace.FINE:
        return replace(found, outcome=Outcome.DOUBTFUL)
    if drift or limit.reading(level).excludes_zero:
        size = is_tiny(series, power or _USUAL_RATE, alarm, _NEGLIGIBLE * tolerance)
        if not size:
            return replace(found, outcome=Outcome.UNSETTLED if drift else Outcome.DOUBTFUL)
        reading = Reading(0.0, -size, size)
    elif reading.reach > tolerance:
        return replace(found, outcome=_too_coarse(found.noise, reading))
    # What did not suffice to refute the law is within the errors.
    return replace(found, limit=reading.with_zero(), slope=found.slope and found.slope.with_zero())


def shape(fits: Remainders, tolerance: float, approaches: int = 1) -> Approach:
    """Judge a series whose level is free: whether it levels off, to a slope of `tolerance`.

    If its slope is free as well, that slope must settle, and be known as finely.
    """
    series, level = fits.series, _level(approaches)
    t, ones, growing = _columns(series)
    given = not fits.frees(t)
    flat = fits.fit(fits.free[0])
    slope = fits.fit(t) if given else Remainders(series, fits.stated).fit(t, [ones])
    reading, base = slope.reading(), slope if given else flat
    found = Approach(Outcome.HOLDS, slope=reading, noise=_sampling_part(series, reading))
    if _is_narrow(fits, base):
        return Approach(Outcome.TOO_NARROW)
    depth = max(-series.log_distance[-1], 1.0)
    bend, factor = fits.fit(growing, [t]), fits.fit(np.log1p((t[-1] - t) / depth), [t])
    if factor.improves(base, level) and abs(factor.value) > _LOGARITHMS[0]:
        rival = factor.misfit < bend.misfit - level and factor.step <= _PERTURBATIVE
        own = factor.reading()
        rival &= own.reach < _LOGARITHMS[1] and own.high - own.low < _SHARP * own.reach
        rival &= series.distances >= _MANY
        return replace(found, outcome=Outcome.LOGARITHM if rival else Outcome.UNSETTLED)
    if bend.improves(base, level) and abs(bend.value) > _NEGLIGIBLE * tolerance:
        return replace(found, outcome=Outcome.UNSETTLED)
    if base.step > _PERTURBATIVE:
        return replace(found, outcome=Outcome.TOO_FAR)
    if given and slope.improves(flat, level):
        return replace(found, outcome=Outcome.WRONG_EXPONENT)
    if not given:
        reading = Reading(0.0, reading.low - reading.value, reading.high - reading.value)
    elif slope.reading(level).excludes_zero:
        return replace(found, outcome=Outcome.DOUBTFUL)
    if reading.reach > tolerance:
        return replace(found, outcome=_too_coarse(found.noise, reading))
    return replace(found, slope=reading.with_zero())


def _columns(series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A slope; a level; and a term that the law lacks, or a crossover that is beginning."""
    t = series.log_distance - series.log_distance[0]
    return t, np.ones_like(t), np.exp(-_USUAL_RATE * t)


def _is_offset(limit: Extrapolation, level: float, any_form: bool) -> bool:
    """Whether a limit is not 0. The ends of a wide interval rest on remainders that are large."""
    value, low, high = limit.reading(level, CAUTIOUS)
    more = WARY * any_form
    return low - more * (value - low) > 0 or high + more * (high - value) < 0


def _level(approaches: int) -> float:
    return REFUTING + 2 * math.log(approaches)


def _is_narrow(fits: Remainders, fit: Extrapolation) -> bool:
    power = None if isinstance(fits.stated, str) else fits.stated
    return fits.series.span < least_span(max(power or _USUAL_RATE, fit.rate))


def _sampling_part(series: Series, reading: Reading) -> float:
    """The half-width of an interval, times the share that sampling has in the cells' errors."""
    noise = quantile(FALSE_ALARM) * np.median(series.noise)
    share = noise / (noise + np.median(series.slack) + 1e-300)
    return float((reading.high - reading.low) / 2 * share)


def _too_coarse(noise: float, reading: Reading) -> Outcome:
    noisy = noise > _NOISY * (reading.high - reading.low) / 2
    return Outcome.TOO_NOISY if noisy else Outcome.UNSETTLED
