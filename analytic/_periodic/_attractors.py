"""Guesses for cycles, from solutions that come back to where they were."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline

from ._integration import Solutions
from ._orbit import NODES, Orbit
from ._system import System

_ROUND = 300
# Rounds of steps: once some cycle has been seen, and while none has.
_ROUNDS, _PATIENT_ROUNDS = 4, 10
# Returns within this share of the swing have settled; within the second, they are worth a try.
_SETTLED, _NEARLY = 3e-3, 5e-2
_LONGEST_PATTERN = 64


@dataclass
class Sightings:
    """What solutions were seen to do.

    Attributes:
        guesses: Nearly closed orbits, each with whether it was seen backwards in time.
        ranges: The parameter, and the least and greatest states, on each attractor that moves.
        irregular: The values of the parameter at which a solution kept moving and never repeated.
    """

    starts: int
    guesses: list[tuple[Orbit, bool]] = field(default_factory=list)
    ranges: list[tuple[float, np.ndarray, np.ndarray]] = field(default_factory=list)
    irregular: list[float] = field(default_factory=list)


def sight(
    system: System, x: np.ndarray, values: np.ndarray, limit: float, patient: bool
) -> Sightings:
    """Follow solutions from rows of starts, until they repeat or the work reaches ``limit``.

    In the plane, every other start is also followed backwards, onto any unstable cycle.
    """
    signs, seen = np.ones(len(x)), Sightings(len(x))
    if system.autonomous_flow and system.size == 2:
        x, values = np.concatenate([x, x[::2]]), np.concatenate([values, values[::2]])
        signs = np.append(signs, -signs[::2])
    solutions = Solutions(system, x, values, signs)
    for number in range(1, _PATIENT_ROUNDS + 1):
        rows = solutions.going
        solutions.advance(_ROUND * (3 if system.is_map else 1))
        enough = number >= _ROUNDS and (seen.guesses or not patient or system.is_map)
        last = bool(enough or number == _PATIENT_ROUNDS or system.work > limit)
        looked_at = rows[solutions.resting[rows]] if system.forced else rows[:0]
        for row in [*looked_at, *solutions.going]:
            if _look(solutions, row, last, seen):
                solutions.going = solutions.going[solutions.going != row]
        if last or not len(solutions.going):
            break
    return seen


def _look(solutions: Solutions, row: int, last: bool, seen: Sightings) -> bool:
    """Note what a solution shows. Returns whether it has settled."""
    system, value = solutions.system, float(solutions.values[row])
    t, x = solutions.late(row)
    backward = bool(solutions.signs[row] < 0)
    system.work += 5e-4
    if len(t) < 20 or not np.isfinite(x).all():
        return False
    recent = x[len(x) // 2 :]
    magnitudes = np.abs(recent).max(axis=0)
    magnitudes[magnitudes < 1e-4 * solutions.sizes[row]] = 0
    floor = system.floor(magnitudes)
    swing = np.ptp(recent, axis=0)
    unit = np.where(system.angles > 0, np.minimum(swing, system.angles), swing)
    unit = unit + floor * (1e-3 if system.autonomous_flow else 0.05)
    path = None if system.is_map else CubicSpline(t, x)
    times, states = (t, x) if path is None else _returns(system, path, t, x, unit, value)
    count, miss = _pattern(system.wrapped(states - states[-1:]) / unit, last)
    if count and system.forced and last and miss > _NEARLY:
        count, miss = 1, _NEARLY  # Within a torus or chaos there may be an unstable response.
    earlier = np.ptp(x[: len(x) // 2], axis=0)
    alike = abs(np.log((swing / unit).max() / (earlier / unit).max())) < 0.1
    irregular = bool(last and miss >= _NEARLY and alike and len(times) > 8)
    if (miss < _SETTLED or irregular) and not backward:
        ends = system.lifted(recent, value)
        seen.ranges.append((value, ends.min(axis=0), ends.max(axis=0)))
        seen.irregular += [value] * irregular
    if not count or miss > (_NEARLY if last else _SETTLED):
        return False
    if path is None:
        steps, points = np.ones(count), x[-count:, None].copy()
        winding = np.zeros(system.size)
    else:
        begin, end = times[-1 - count], times[-1]
        inner = t[(t > begin) & (t < end)]
        spacing = 1 if len(inner) < 30 else 2 if len(inner) < 60 else 3
        edges = np.concatenate([[begin], inner[1:-1:spacing], [end]])
        steps, gain = np.diff(edges), states[-1] - states[-1 - count]
        gap, at = system.wrapped(gain), edges[:-1, None] + steps[:, None] * NODES
        winding = gain - gap
        if backward:
            steps, winding = steps[::-1], -winding
            at = edges[:0:-1, None] - steps[:, None] * NODES
        points = path(at) - gap * ((at - begin) / (end - begin))[..., None]
    points -= points[-1, -1] - winding - system.wrapped(points[-1, -1] - winding)
    anchors = np.arange(len(steps)) == 0
    seen.guesses.append((Orbit(system, points, steps, value, winding, anchors, floor), backward))
    return True


def _returns(
    system: System, path: CubicSpline, t: np.ndarray, x: np.ndarray, unit: np.ndarray, value: float
) -> tuple[np.ndarray, np.ndarray]:
    """The solution once in each period of the forcing, or on a section through its fastest part."""
    if system.forced:
        period = system.forcing(value)[0]
        times = period * np.arange(np.ceil(t[0] / period), np.floor(t[-1] / period) + 1)
        return times, path(times)
    velocities = np.diff(x, axis=0) / np.diff(t)[:, None] / unit
    k = len(x) // 2 + int(np.abs(velocities[len(x) // 2 :]).max(axis=1).argmax())
    normal = velocities[k] / unit
    offsets = system.wrapped(x - x[k])
    heights = offsets @ normal
    unbroken = np.abs(np.diff(offsets - x, axis=0) / unit).max(axis=1) < 1e-6
    j = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0) & unbroken)
    times = t[j] + (t[j + 1] - t[j]) * heights[j] / (heights[j] - heights[j + 1])
    for _ in range(2):
        move = system.wrapped(path(times) - x[k]) @ normal / (path(times, 1) @ normal)
        times = np.clip(times - np.nan_to_num(move), t[j], t[j + 1])
    near = np.abs(system.wrapped(path(times) - x[k]) / unit).max(axis=1, initial=0) < 0.5
    return times[near], path(times[near])


def _pattern(apart: np.ndarray, last: bool) -> tuple[int, float]:
    """The fewest returns after which the last one repeats, and how nearly, or else 0."""
    misses = np.abs(apart[-2::-1][:_LONGEST_PATTERN]).max(axis=1, initial=0)
    if not len(misses):
        return 0, np.inf
    count = int(np.argmax(misses <= max(_SETTLED, 3 * misses.min() * last, misses.min()))) + 1
    # Chaos comes back once by chance, but not twice running.
    again = np.abs(apart[-1 - 2 * count]).max() / 4 if len(apart) > 2 * count else _SETTLED * 2
    return count, float(max(misses[count - 1], again))
