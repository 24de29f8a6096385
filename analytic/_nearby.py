"""The critical points near a parameter's own value, for when no range is given."""

from __future__ import annotations

from collections.abc import Iterator

from ..model import DerivationError, Model
from ._critical_points import critical_points
from ._points._lists import CriticalPoints


def ranges_about(value: float) -> Iterator[tuple[float, float]]:
    """Centred on the value, so that what they hold is nearer than all that they leave out."""
    size = abs(value)
    for reach in dict.fromkeys([0.9 * size, 4 * size, 30 * max(size, 0.1)] if size else [1, 30]):
        yield value - reach, value + reach


def nearby_points(model: Model, parameter: str) -> tuple[CriticalPoints, str]:
    """The points in the narrowest of some ranges that holds any that are not degenerate.

    If none does, they are those of the narrowest range, and come with a sentence that says so.
    """
    searches: list[CriticalPoints] = []
    for limits in ranges_about(model.parameters[parameter]):
        try:
            points = critical_points(model, parameter, limits)
        except DerivationError:
            if not searches:
                raise
            break
        if any(point.kind != "degenerate" for point in points):
            return points, ""
        searches.append(points)
    return searches[0], none_found(parameter, searches[-1].range)


def none_found(parameter: str, limits: tuple[float, float]) -> str:
    return f"No critical point was found for {parameter} from {limits[0]:.6g} to {limits[1]:.6g}."
