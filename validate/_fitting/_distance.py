"""How far a fitted model is from a critical point, and the time scale that this implies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...analytic import CriticalPoint, Law, passage_time, relaxation_time
from ...analytic._internals import Limit, Side
from ...model import DerivationError, Error, InputError
from ._linear import Linearised
from ._profile import Function, Profiler
from ._residuals import STEP
from ._tracking import Track
from ._unknowns import Unknowns

_ROUNDING = 1e-14  # A smaller relative change shows that a value has no effect.
_APART = 3  # standard errors from zero, for a critical value to serve as the unit of distance


@dataclass(frozen=True)
class ImpliedTime:
    """The `name` is "plateau time" or "relaxation time". `low` to `high` is its 95% interval."""

    name: str
    value: float
    low: float
    high: float
    exact: bool  # If not, it is the leading term near the point.


@dataclass(frozen=True)
class Distance:
    """Where the fitted model stands beside a critical point.

    Attributes:
        point: The critical point, at the fitted values.
        value: `(p - p_c)/abs(p_c)` if `relative`, and else `p - p_c`.
        error: Its standard error.
        low, high: Its 95% profile interval.
        relative: False where `p_c` is zero, or may be.
        side: "below" or "above" the point, or None if the data cannot tell.
        time: The plateau or relaxation time at the estimate, if there is a law for it.
    """

    point: CriticalPoint
    value: float
    error: float
    low: float
    high: float
    relative: bool
    side: Side | None
    time: ImpliedTime | None


def measure_distance(
    track: Track, unknowns: Unknowns, linear: Linearised, profiler: Profiler, notes: list[str]
) -> Distance:
    fixed, parameter = unknowns.model.parameters, track.point.parameter

    def named(values: np.ndarray) -> dict[str, float]:
        return fixed | {n: v for n, v in unknowns.named(values).items() if n not in unknowns.extra}

    critical = _critical_value(track, unknowns, linear, named)
    point = track.at(named(linear.values)) if track.by_formula else track.point
    slopes = critical(linear.values)[1]
    if not np.isfinite(slopes).all():
        raise DerivationError(f"The {point.kind} point does not last when the free values change.")
    doubt = linear.error(slopes)
    relative = Limit.at(point, None).relative and not abs(point.value) < _APART * doubt < np.inf
    own = np.array([name == parameter for name in unknowns.names], float)

    def distance(values: np.ndarray) -> tuple[float, np.ndarray]:
        p, (p_c, moves) = named(values)[parameter], critical(values)
        if relative:
            return (p - p_c) / abs(p_c), (own - p / p_c * moves) / abs(p_c)
        return p - p_c, own - moves

    value, gradient = distance(linear.values)
    low, high = map(float, profiler.interval(distance))
    if not gradient.any():
        notes.append(f"The distance depends on no free value. To estimate it, free {parameter}.")
    side: Side | None = "above" if low > 0 else "below" if high < 0 else None
    try:
        time = _implied_time(track, unknowns, linear, named, "above" if value > 0 else "below")
    except Error as error:
        notes.append(f"No plateau or relaxation time is given. {str(error).split(' Use ')[0]}")
        time = None
    if time is not None and side is None:
        time = ImpliedTime(time.name, time.value, time.low, np.inf, time.exact)
    return Distance(point, float(value), linear.error(gradient), low, high, relative, side, time)


def _critical_value(
    track: Track,
    unknowns: Unknowns,
    linear: Linearised,
    named: Callable[[np.ndarray], dict[str, float]],
) -> Function:
    """The critical value and its gradient, as a function of the free values.

    Where each value would cost a search, this is the tangent at the optimum.
    """
    movers = [place for place, name in enumerate(unknowns.names) if name in track.movers]

    def critical(values: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = np.float64(track.value(named(values))), np.zeros(len(values))
        for place in movers:
            step = STEP * (abs(values[place]) or 1.0)
            moved = values + step * (np.arange(len(values)) == place)
            change = track.value(named(moved)) - value
            gradient[place] = 0.0 if abs(change) < _ROUNDING * abs(value) else change / step
        return value, gradient

    if track.cheap:
        return critical
    value, gradient = critical(linear.values)
    return lambda values: (value + gradient @ (values - linear.values), gradient)


def _implied_time(
    track: Track,
    unknowns: Unknowns,
    linear: Linearised,
    named: Callable[[np.ndarray], dict[str, float]],
    side: Side,
) -> ImpliedTime:
    """The plateau or relaxation time at the estimate.

    Its interval is symmetric in that power of the time which is proportional to the distance.
    """
    law = _law(track.point, side)
    shifted = linear.values + np.vstack([0 * linear.nudges, np.diag(linear.nudges)])
    rows = [named(values) for values in shifted]
    try:
        times = law(**{name: np.array([row[name] for row in rows]) for name in rows[0]})
    except InputError:  # Its coefficients are numbers, found for the fitted values.
        times = np.array([_derived_anew(track, side, row) for row in rows])
    if not 0 < times[0] < np.inf:
        raise DerivationError(f"The law of the {law.quantity} does not reach this far.")
    power = law.exponent or -1.0
    ratios = (times / times[0]) ** (1 / power)
    changes = np.where(np.abs(ratios[1:] - 1) < 10 * _ROUNDING, 0.0, ratios[1:] - 1)
    reach = linear.quantile * linear.error(changes / linear.nudges)
    low, high = sorted(times[0] * np.maximum([1 + reach, 1 - reach], 0.0) ** power)
    name = "plateau time" if side == track.point.ghost_side else "relaxation time"
    return ImpliedTime(name, float(times[0]), float(low), float(high), law.limit is None)


@lru_cache(maxsize=16)
def _law(point: CriticalPoint, side: Side) -> Law:
    if not point.attracting:
        raise DerivationError("Another direction is unstable there, so no solution stays near it.")
    if side == point.ghost_side:
        return passage_time(point.model, point)
    return relaxation_time(point.model, point, side=side)


def _derived_anew(track: Track, side: Side, values: Mapping[str, float]) -> float:
    parameter = track.point.parameter
    unmoved = all(values[name] == _value_in(track.point, name) for name in track.movers)
    point = track.point if unmoved else track.at(values)
    return float(_law(point, side)(**{parameter: values[parameter]}))


def _value_in(point: CriticalPoint, name: str) -> float:
    return (point.model.parameters | point.model.initial)[name]
