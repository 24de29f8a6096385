"""What the residuals of an asymptotic law show without any fit."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np

from ._series import Series, least_span

_STRETCH = math.log(8)  # the span over which a rate is read off
_WIDE = math.log(999)  # a span over which a crossover would have shown itself
_VISIBLE = 2.0  # times its error: a residual from which a rate can be read
_RATE_DOUBT = 0.05  # by how much a rate may fall short, beyond what a logarithm explains
_CLEARLY_SLOWER = 0.2  # the least shortfall that refutes
_LEAST_RATE = 0.1  # a residual that shrinks more slowly is an offset, and not a missing term
_STEADY = 0.02  # a rate that climbs by less between two stretches has stopped climbing
_OUTGROWN = math.log(1.5)  # by how much a residual must break out of its envelope, to raise doubt
_LARGE = math.log(1.1)  # the least residual whose growth refutes without a fit
# The shares of its speed that such growth must keep, over a short span and over a wide one.
_KEPT_SHORT, _KEPT_WIDE = 0.9, 0.5
_STRAIGHT = 0.2  # slopes that differ by less than this share lie on one line
_SHRUNK = 0.1  # of its greatest size: a residual that is clearly on its way to zero


class Pace(enum.Enum):
    """How the residual shrinks, compared with the remainder that a law claims."""

    FINE = enum.auto()
    DOUBTFUL = enum.auto()
    TOO_SLOW = enum.auto()


class Paced(NamedTuple):
    pace: Pace
    rate: float = math.nan  # the power of the distance in the nearest residuals that can be seen


def pace(series: Series, claimed: float | None, z: float, tolerance: float) -> Paced:
    """Compare the nearest visible residuals with distance**claimed, give or take a logarithm."""
    t, size, error = series.log_distance, np.abs(series.value), series.error(z)
    visible = size > _VISIBLE * error
    if not visible.any():
        return Paced(Pace.FINE)
    first = int(visible.argmax())
    middle = _beyond(t, first, _STRETCH)
    if middle is None or not _unbroken(series, visible, first, middle):
        return Paced(Pace.FINE)

    def rate(near: int, far: int, doubt: float = 0) -> float:
        ratio = (size[far] + doubt * error[far]) / (size[near] - doubt * error[near])
        return math.log(ratio) / (t[far] - t[near])

    measured, logarithm = rate(first, middle), 1 + max(t[-1], 0) - t
    slow_bound = size[first] * np.exp(measured * (t[:first] - t[first]))
    if claimed is None or np.any((size + error)[:first] < slow_bound / 2):
        return Paced(Pace.FINE, measured)
    deficit = claimed - rate(first, middle, 1)
    if deficit < _RATE_DOUBT + 1 / logarithm[middle]:
        return Paced(Pace.FINE, measured)
    last = _beyond(t, middle, _STRETCH)
    if last is not None and _unbroken(series, visible, first, last):
        # A true law's rate climbs towards its own. A missing term takes over ever more clearly.
        steady = measured <= rate(middle, last, 1) + _STEADY
        clear = deficit > _CLEARLY_SLOWER and measured > _LEAST_RATE
        if steady and clear and size[middle] < tolerance:
            return Paced(Pace.TOO_SLOW, measured)
    # Two terms of opposite sign make the rate dip for a while, but beneath a sound envelope.
    scaled = np.log((size + error) / logarithm) - claimed * t
    outgrows = scaled[first] > scaled[middle:].max() + _OUTGROWN
    return Paced(Pace.DOUBTFUL if outgrows else Pace.FINE, measured)


def recedes(series: Series, rate: float | None, z: float) -> bool:
    """Whether the residual is large, and grows towards the limit without letting up."""
    t, error = series.log_distance, series.error(z)
    size = series.value * np.sign(series.value[0])
    if size[0] - error[0] < _LARGE:
        return False
    short = least_span(rate or 1)
    # Over a short span the growth must not slow down. Over a long one, a logarithm's will do.
    for span, kept in (short, _KEPT_SHORT), (_WIDE, _KEPT_WIDE):
        for last in np.flatnonzero(t - t[0] >= span):
            middle = int(np.abs(t[:last] - (t[0] + t[last]) / 2).argmin())
            cells = [0, middle, int(last)]
            steps, gains = np.diff(t[cells]), -np.diff(size[cells])
            doubts = np.hypot(error[cells[:-1]], error[cells[1:]])
            if steps.min() <= 0 or np.any(np.abs(gains) <= doubts):
                continue
            near, far = gains / steps
            certain = near - doubts[0] / steps[0] > far / 2
            if far > 0 and size[last] > -error[last] and near >= kept * far and certain:
                return True
            break
    return False


def may_level_off(series: Series, z: float, tolerance: float) -> bool:
    """Whether the residual is heading for zero in a way that could end there.

    One that falls along a straight line in log distance will overshoot. But far from zero, a true
    law's does the same before its crossover.
    """
    t, error = series.log_distance, series.error(z)
    size = series.value * np.sign(series.value[0])
    middle = _beyond(t, 0, min(_STRETCH, series.span / 2)) or len(t) - 1
    if size[0] - error[0] > np.max((size + error)[max(middle // 2, 1) : middle + 1]):
        return False
    last = _beyond(t, middle, min(_STRETCH, t[-1] - t[middle])) or middle
    if last == middle or series.span < (_WIDE if size[0] > tolerance else 2 * _STRETCH):
        return True
    near, far = np.diff(size[[0, middle, int(last)]]) / np.diff(t[[0, middle, int(last)]])
    doubt = (error[0] + error[middle]) / (t[middle] - t[0])
    return bool(abs(near - far) + doubt > _STRAIGHT * abs(near))


def is_tiny(series: Series, rate: float, z: float, negligible: float) -> float:
    """A bound on the residual of the nearest cells, if that is negligible and shrinking, else 0."""
    last = _beyond(series.log_distance, 0, max(least_span(rate), _STRETCH))
    if last is None:
        return 0.0
    size, error = np.abs(series.value), series.error(z)
    bound = float((size + error)[: last + 1].max())
    shrinking = (
        size[0] - error[0] <= (size + error)[1 : last + 1].max() and size[0] < _SHRUNK * size.max()
    )
    return bound if shrinking and bound < negligible else 0.0


def validity(series: Series, tolerance: float) -> tuple[float, bool]:
    """The distance up to which a relative deviation stays within `tolerance`; NaN if nowhere.

    The flag says that no cell beyond it shows a larger deviation, so that it is a lower bound.
    """
    t, size = series.log_distance, np.abs(series.value)
    outside = np.flatnonzero(size - series.error(1) > tolerance)
    end = int(outside[0]) if outside.size else len(t)
    inside = np.flatnonzero(((size <= tolerance) & (series.error(2) <= tolerance))[:end])
    if not inside.size:
        return math.nan, False
    last = int(inside[-1])
    if end == len(t) or end != last + 1 or size[last] <= series.error(2)[last]:
        return math.exp(t[last]), end == len(t)
    # Between two cells the deviation follows a power of the distance, unless it changes sign.
    if series.value[last] * series.value[end] < 0:
        return math.exp(t[last]), False
    share = math.log(tolerance / size[last]) / math.log(size[end] / size[last])
    return math.exp(t[last] + share * (t[end] - t[last])), False


def _beyond(log_distance: np.ndarray, cell: int, span: float) -> int | None:
    """The first cell that lies at least `span` further out."""
    found = int(np.searchsorted(log_distance, log_distance[cell] + span))
    return found if found < len(log_distance) else None


def _unbroken(series: Series, visible: np.ndarray, first: int, last: int) -> bool:
    """Whether a stretch ends in a visible residual, and has none of the other sign."""
    cells = slice(first, last + 1)
    signs = np.sign(series.value[cells][visible[cells]])
    return bool(visible[last] and np.all(signs == signs[0]))
