"""Which critical point a fitted model is measured against."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...analytic import CriticalPoint, critical_points
from ...analytic._internals import checked_range, nearby_points, none_found, without_protocol
from ...model import DerivationError, InputError, Model
from ._tracking import Track


class Varied(NamedTuple):
    """The argument `vary`: a parameter, and perhaps its range or one of its critical points."""

    parameter: str
    range: tuple[float, float] | None = None
    point: CriticalPoint | None = None


def varied(model: Model, vary: Any) -> Varied:
    if isinstance(vary, CriticalPoint):
        if vary.model.equations.drift != model.equations.drift:
            raise InputError("the critical point in vary= was found for other equations.")
        return Varied(vary.parameter, vary.range, vary)
    if isinstance(vary, str):
        checked_range(model, vary, (0, 1))
        return Varied(vary)
    parts = next(iter(vary.items())) if isinstance(vary, Mapping) and len(vary) == 1 else vary
    if isinstance(parts, tuple | list) and len(parts) in (2, 3):
        name, *ends = parts
        return Varied(name, checked_range(model, name, ends[0] if len(ends) == 1 else ends))
    raise InputError(
        f'vary= is a parameter, or one with its range, as in ("r", (0, 2)), not {vary!r:.60}.'
    )


def track_nearest(model: Model, vary: Varied, names: tuple[str, ...], end: float) -> Track:
    """The point nearest to the model's own value. `end` is the last time of the data."""
    if vary.point is not None:
        track = Track(vary.point, (*model.parameters, *(n for n in names if n in model.states)))
        signs = zip(model.parameters.items(), vary.point.model.parameters.values(), strict=True)
        kept = all(a * b > 0 or a == b or name not in track.movers for (name, a), b in signs)
        if track.by_formula and kept:
            return track
    frozen = without_protocol(model, vary.parameter, end)[0]
    if vary.range:
        points: list[CriticalPoint] = critical_points(frozen, vary.parameter, vary.range)
        lack = "" if points else none_found(vary.parameter, vary.range)
    else:
        points, lack = nearby_points(frozen, vary.parameter)
    if lack:
        raise DerivationError(lack)
    points = [p for p in points if vary.point is None or p.kind == vary.point.kind]
    if not points:
        raise DerivationError(f"The fitted model has no such point in {vary.parameter}.")
    value = model.parameters[vary.parameter]
    points.sort(key=lambda p: (bool(p._unreached), abs(p.value - value), not p.attracting))
    return Track(points[0], names)
