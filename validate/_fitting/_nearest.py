"""Which critical point a fitted model is measured against."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from ...analytic import CriticalPoint, critical_points
from ...analytic._internals import (
    THRESHOLD,
    checked_range,
    differentiate,
    rebuilt,
    without_protocol,
)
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
    points = nearby_points(held_still(model, end), vary)
    points = [p for p in points if vary.point is None or p.kind == vary.point.kind]
    if not points:
        raise DerivationError(f"The fitted model has no such point in {vary.parameter}.")
    value = model.parameters[vary.parameter]
    return Track(min(points, key=lambda p: (abs(p.value - value), not p.attracting)), names)


def nearby_points(model: Model, vary: Varied) -> Any:
    """The critical points in the range, or in the narrowest of some ranges that holds any."""
    for low, high in [vary.range] if vary.range else ranges_about(model.parameters[vary.parameter]):
        points = critical_points(model, vary.parameter, (low, high))
        if any(
            point.kind != "degenerate" or THRESHOLD in point.note or vary.range for point in points
        ):
            return points
    raise DerivationError(
        f"No critical point was found for {vary.parameter} from {low:.6g} to {high:.6g}."
    )


def ranges_about(value: float) -> Iterator[tuple[float, float]]:
    """Centred on the value, so that what they hold is nearer than all that they leave out."""
    size = abs(value)
    for reach in dict.fromkeys([0.9 * size, 4 * size, 30 * max(size, 0.1)] if size else [1, 30]):
        yield value - reach, value + reach


def held_still(model: Model, time: float) -> Model:
    """A model whose input switches in time, such as a pulse, with the input as it is at `time`."""
    equations = model.equations
    if not any(rate.has(equations.time) for rate in equations.drift) or equations.couplings:
        return model
    now = {equations.time: sp.Rational(time)}
    point = dict(zip(equations.parameters, model.exact.values(), strict=True)) | now
    if any(differentiate(rate, equations.time).xreplace(point) != 0 for rate in equations.drift):
        return without_protocol(model, "", time)[0]

    def frozen(node: sp.Basic) -> sp.Basic:
        if not node.has(equations.time):
            return node
        switches = isinstance(node, sp.Heaviside | sp.sign | sp.floor | sp.Rel)
        if switches and not node.has(*equations.states):
            return node.xreplace(point)
        return node.func(*map(frozen, node.args)) if node.args else node.xreplace(now)

    still = replace(equations, drift=tuple(map(frozen, equations.drift)))
    return rebuilt(model, still, model.exact, model.name)
