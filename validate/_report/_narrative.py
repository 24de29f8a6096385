"""A few plain sentences on what a model does as its parameter rises."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analytic import CriticalPoints

_MOST_SENTENCES = 6  # the table of points has the rest
_NUMBERS = ("no", "one", "two", "three", "four", "five")
_BORN = {
    "hopf": "an oscillation",
    "flip": "an alternation between two values",
    "torus": "an oscillation on a closed curve",
}
_OTHERS = {
    "transcritical": "two fixed points cross and exchange their stability",
    "border": "a fixed point meets a kink or a jump of the equations",
    "degenerate": "a fixed point is critical in a degenerate way",
    "cycle_fold": "two cycles meet, and exist on one side only",
    "period_doubling": "a cycle of twice the period branches off",
    "cycle_torus": "a cycle meets an oscillation with a second frequency",
    "cycle_pitchfork": "two mirror-image cycles branch off a symmetric one",
    "homoclinic": "a cycle touches a saddle, and its period grows without bound",
    "snic": "a fold lies on a cycle, whose period grows without bound",
}


def narrative(fixed: CriticalPoints | None, of_cycles: Sequence[Any] = ()) -> str:
    """The stable states at each end of the range, and what happens at each point between."""
    reached = [point for point in fixed or () if not point._unreached]
    points = sorted([*reached, *of_cycles], key=lambda point: point.value)
    if not points:
        return ""
    name, sentences = points[0].parameter, []
    # Mirror images have one value, and one sentence.
    alike = {(f"{point.value:.6g}", point.kind): point for point in points}
    values = sorted({f"{point.value:.6g}" for point in reached}, key=float)
    counts = _stable_counts(fixed, list(map(float, values))) if fixed and values else []
    for (value, kind), point in list(alike.items())[:_MOST_SENTENCES]:
        change = 0
        if counts and value in values and sum(v == value for v, _ in alike) == 1:
            change = counts[values.index(value) + 1] - counts[values.index(value)]
        event = _OTHERS.get(kind) or _event(point, change)
        if kind == "transcritical" and (point._member or (point._level and point._level.through)):
            event = "there is a threshold: the chosen fixed point changes its stability"
        sentences.append(f"At {name} = {value}, {event}.")
    if len(alike) > _MOST_SENTENCES:
        sentences.append(f"The tables list {len(alike) - _MOST_SENTENCES} more.")
    if counts:
        sentences.insert(0, f"Below {name} = {values[0]}, the search found {_states(counts[0])}.")
        sentences.append(f"Above {name} = {values[-1]}, it found {_states(counts[-1])}.")
    return " ".join(sentences)


def _states(count: int) -> str:
    word = _NUMBERS[count] if count < len(_NUMBERS) else count
    return f"{word} stable fixed point{'s' * (count > 1)}"


def _stable_counts(points: CriticalPoints, values: list[float]) -> list[int]:
    """The number of stable fixed points before, between and after the critical values."""
    counts = []
    for low, high in itertools.pairwise([points.range[0], *values, points.range[1]]):
        middle, count = low / 2 + high / 2, 0
        for branch in points.branches:
            offsets = branch.values - middle
            crossings = np.flatnonzero(np.diff(offsets > 0))
            nearer = crossings + (abs(offsets[crossings + 1]) < abs(offsets[crossings]))
            count += int(branch.stable[nearer].sum())
        counts.append(count)
    return counts if points.branches else []


def _event(point: Any, change: int) -> str:
    """What happens at a point across which the number of stable states changes by so much."""
    if point.kind == "fold":
        pair = "a stable and an unstable state" if point.attracting else "two unstable states"
        verb = {"above": "meet and vanish", "below": "appear"}.get(point.ghost_side, "meet")
        return f"{pair} {verb}"
    if not point.attracting:
        return "a fixed point that is already unstable changes in one more direction"
    if point.kind == "pitchfork" and point.supercritical and change:
        return "a stable state splits into two" if change > 0 else "two stable states merge"
    verb = "changes" if not change else "gains" if change > 0 else "loses"
    stability = f"a fixed point {verb} {'stability' if change > 0 else 'its stability'}"
    if point.supercritical is None or not change:
        return stability
    if not point.supercritical:
        return f"{stability} abruptly: on the unstable side, no small motion takes its place"
    born = _BORN.get(point.kind, "another motion")
    return f"{stability}, and {born} {'shrinks to nothing' if change > 0 else 'grows from nothing'}"
