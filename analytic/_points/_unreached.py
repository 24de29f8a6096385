"""Mark the points at negative values of a state that the model never takes below zero."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from .._search._region import SAME
from .._search._signs import kept_non_negative
from ._records import CriticalPoint

Point = TypeVar("Point", bound=CriticalPoint)


def marked(points: Sequence[Point]) -> list[Point]:
    """The points of one search, with a note on those that no solution from the start reaches."""
    if not any(_negative(point, point.state) for point in points):
        return list(points)
    kept, result = kept_non_negative(points[0].model, points[0].parameter, points[0].range), []
    for point in points:
        if names := _negative(point, kept):
            why = f"it lies at negative {names}, where the initial state is never taken"
            point = replace(point, note=f"{point.note} I{why[1:]}.".strip(), _unreached=why)
        result.append(point)
    return result


def _negative(point: CriticalPoint, names: Iterable[str]) -> str:
    size = max(map(abs, [*point.state.values(), *point.model.initial.values()])) or 1.0
    return ", ".join(n for n in names if point.state[n] < -max(SAME, point.precision) * size)
