"""How far paths get on one side of their start, and what becomes of them there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ._approach import HUGE, OCTAVES, POWER, Approach, approach
from ._mesh import MOST_PANELS, grid, log_masses, resolved
from ._process import Process, Undecided

Kind = Literal["level", "wall", "periodic", "trap", "unknown"]

# A singular point is probed from this share of its own size, if the start is no further from it.
_ELBOW_ROOM = 2.0**-20
# Places that agree to this share are the same, as a level and the zero of the noise on it.
_SAME = 1e-12
# Coefficients that change by less than this between two short distances from a mark are smooth.
_STEADY, _SHORT = 1e-3, np.array([1e-6, 1e-9])
_MOST_SINGULAR = 64
# Beyond where the speed density has fallen by so many factors e, no power of x can revive it.
_NEGLIGIBLE = 400.0
# The same for the last stretch of a drift that keeps oscillating, which is costly to follow.
_FADED = 40.0
_NODES_A_CYCLE = 8
_MOST_CYCLES = 12  # of the slowest wave, in the period of them all


@dataclass(frozen=True)
class End:
    """What bounds the paths on one side.

    Attributes:
        kind: A ``level`` ends the passage. No probability flows through a ``wall``, which may be
            at infinity. A ``periodic`` side repeats its last ``period`` for ever. A ``trap`` keeps
            some paths for good. At an ``unknown`` end the equations do not say what happens.
        place: Where it is.
        text: A sentence on it for a reader, unless it is plain.
        tail: The behaviour between the mesh and the place, if they differ.
    """

    kind: Kind
    place: float
    text: str = ""
    tail: Approach | None = None
    period: float = 0.0


@dataclass(frozen=True)
class Side:
    """``nodes`` run outwards from the start. A mesh towards a trap is not needed."""

    end: End
    nodes: np.ndarray


def side(process: Process, start: float, way: int, limit: float, absorbs: bool) -> Side:
    """Below (``way`` = -1) or above the start, up to a level that ``absorbs``, a wall, or inf."""
    periods = _periods(process, start, way)
    step = min(periods, default=np.inf) / _NODES_A_CYCLE
    stop = limit if np.isfinite(limit) else _horizon(process, start, way)
    # Where the equations oscillate, the first cycles are scanned finely, and no further is needed
    # than a mesh could follow them.
    first, rest = (np.clip(stop, start - n * step, start + n * step) for n in (512, MOST_PANELS))
    scanned = np.union1d(grid(process, start, rest), grid(process, start, first, step))
    marks = process.marks(scanned)
    end, one_way = _first_end(process, start, marks[::way], limit, absorbs)
    if end is None and np.isinf(limit) and periods:
        return _oscillating(process, start, way, periods)
    end = end or _limit(process, start, way, marks, limit, absorbs)
    if one_way and end.kind != "level":
        end = one_way
    if end.kind == "trap":
        return Side(end, np.array([start]))
    if end.tail is None:
        stop = end.place
    elif np.isinf(end.place):
        stop = start + way * end.tail.distance
    else:
        stop = end.place - way * min(end.tail.distance, abs(end.place - start) / 2)
    nodes = grid(process, start, stop, step)
    nodes = resolved(process, nodes, process.marks(nodes) if periods else marks)[::way]
    if end.kind == "wall" and len(nodes) > 1:
        masses = log_masses(process, nodes)
        [weighty] = np.nonzero(~(masses < masses.max() - _NEGLIGIBLE))
        if weighty[-1] + 2 < len(nodes) and not (end.tail and end.tail.holds):
            return Side(replace(end, tail=None), nodes[: weighty[-1] + 2])
    return Side(end, nodes)


def _horizon(process: Process, start: float, way: int) -> float:
    """A place as far out as any that matters, or the last before the equations overflow."""
    x = start + way * max(process.unit, abs(start)) * 2.0 ** np.arange(OCTAVES)
    sizes = np.fmax(np.abs(process.drift(x)), process.diffusion(x)) + np.zeros_like(x)
    overflows = (sizes[:-1] > HUGE) & ~(sizes[1:] < HUGE)
    return float(x[np.argmax(overflows)] if overflows.any() else x[-1])


def _first_end(
    process: Process, start: float, marks: np.ndarray, limit: float, absorbs: bool
) -> tuple[End | None, End | None]:
    """The first mark that paths do not pass; and one that they pass for good, as a trap."""
    way, one_way = np.sign(limit - start), None
    if np.isfinite(limit):
        marks = marks[np.abs(marks - limit) > _SAME * abs(limit)]
    marks = marks[marks != start]
    if process.silent(pull := process.at(np.array(start))[0]) and way * pull < 0:
        return End("wall", start), None
    for place in marks[_suspect(process, marks)][:_MOST_SINGULAR].tolist():
        reach = way * _probe_from(start, place)
        near, beyond = (approach(process, place, r, -1) for r in (-reach, reach))
        end = _classified(process, place, near, beyond, absorbs)
        if end and end.kind == "trap" and absorbs and near and beyond and _carries(near, beyond):
            one_way = end
        elif end:
            return end, one_way
        elif beyond and beyond.silent and beyond.heading > 0:
            return End("wall", place + way * beyond.distance), one_way
    return None, one_way


def _probe_from(start: float, place: float) -> float:
    """Short, so that no other special place is likely to lie in between."""
    return max(abs(place - start) / 1024, _ELBOW_ROOM * abs(place))


def _suspect(process: Process, marks: np.ndarray) -> np.ndarray:
    """Which marks may be more than a kink, a jump or a peak."""
    lengths = np.maximum(_STEADY * np.abs(marks), process.unit)[:, None, None]
    pulls, noises = process.at(marks[:, None, None] + lengths * np.outer([-1, 1], _SHORT))
    drifts = np.abs(np.diff(pulls)) < _STEADY * (np.abs(pulls[..., :1]) + 1 / lengths)
    steady = drifts & (np.abs(np.diff(noises)) < _STEADY) & ~process.silent(pulls[..., :1])
    return ~steady.all(axis=(1, 2))


def _carries(near: Approach, beyond: Approach) -> bool:
    """Whether the drift takes paths through a place and briskly on, never to return."""
    onward = beyond.silent or max(beyond.pull[0], beyond.speed[0]) < -1 + POWER
    return near.push > 0 and beyond.heading < 0 and onward


def _classified(
    process: Process, place: float, near: Approach | None, beyond: Approach | None, absorbs: bool
) -> End | None:
    """Feller's classification of a point; None if paths simply pass it."""
    at = process.place(place)
    if near is None:
        raise Undecided(f"The equations are not defined on the way to {at}.")
    stalls = near.quiets and not near.push
    if near.mild and not stalls and beyond is not None and (beyond.mild or near.regular):
        if beyond.mild:
            return None
        return End("unknown", place, f"Paths reach {at}, and the equations are singular beyond it.")
    if not near.attracts:
        return End("wall", place, f"Paths never reach {at}.", near)
    if near.push < 0 and not near.holds and (near.quiets or near.pull[0] < 0):
        return End("wall", place, f"Paths reach {at}, and the drift turns them back at once.", near)
    unsettled = f"Paths reach {at}, and the equations do not say what happens there."
    if not near.holds and not near.quiets:
        return End("unknown", place, unsettled, None if near.regular else near)
    if (
        absorbs
        and near.push > 0
        and not (beyond and (beyond.heading > 0 or _carries(near, beyond)))
    ):
        return End("unknown", place, unsettled, near)
    return End("trap", place, f"Some paths end up at {at}, or beyond it, and never come back.")


def _limit(
    process: Process, start: float, way: int, marks: np.ndarray, limit: float, absorbs: bool
) -> End:
    """The level, the wall or infinity, which may be singular too."""
    if np.isinf(limit):
        outermost = max(process.unit, 2 * np.abs(marks - start).max(initial=0))
        near = approach(process, start, way * outermost, 1)
    else:
        near = approach(process, limit, -way * _probe_from(start, limit), -1)
    if near is None:
        raise Undecided(f"The equations are not defined on the way to {process.place(limit)}.")
    if near.regular:
        return End("level" if absorbs else "wall", limit)
    if not near.attracts:
        return End("wall", limit, f"Paths never reach {near.name}." * absorbs, near)
    if absorbs:
        return End("level", limit, "", near)
    if np.isinf(limit) or near.holds or (near.quiets and not near.push):
        return End("trap", limit, f"Some paths tend to {near.name}, and never come back.")
    return End("wall", limit, "", near)


def _periods(process: Process, start: float, way: int) -> list[float]:
    """The length of a cycle, near the start, of each part of the equations that keeps repeating."""
    x = start + way * max(process.unit, abs(start)) * np.array([0.0, 4.0, 2.0**40])
    cycles = [np.abs(np.diff(phase(x) + np.zeros(3))) for phase in process.phases]
    return [abs(x[1] - x[0]) / near for near, far in cycles if near > 0 and not far < 10]


def _oscillating(process: Process, start: float, way: int, periods: list[float]) -> Side:
    """Follow the drift until it repeats exactly, or until hardly a path gets any further."""
    reach, step = max(periods), min(periods) / _NODES_A_CYCLE
    distances = reach * 2.0 ** np.arange(OCTAVES // 2)
    outward = _leads_outward(process, start, way * distances)
    infinity = way * np.inf
    if len(outward) and outward[-1]:
        text = f"Some paths tend to {process.place(infinity)}, and never come back."
        return Side(End("trap", infinity, text), np.array([start]))
    while reach / step < MOST_PANELS / 2:
        period = _exact_period(process, start + way * reach, way * max(periods))
        stop = start + way * reach
        nodes = grid(process, start, stop + way * period, step)
        nodes = resolved(process, nodes, np.append(process.marks(nodes), stop))[::way]
        if period:
            return Side(End("periodic", stop, period=period), nodes)
        masses = log_masses(process, nodes)
        faded = masses[np.abs(nodes[1:] - start) > reach / 2].max() < masses.max() - _FADED
        if faded and not outward[distances[: len(outward)] > reach / 2].any():
            return Side(End("wall", infinity), nodes)
        reach *= 2
    raise Undecided(
        f"Towards {process.place(infinity)} the equations oscillate without repeating, and paths "
        "wander further than a mesh can follow them. Add a wall or a second level on that side."
    )


def _leads_outward(process: Process, start: float, distances: np.ndarray) -> np.ndarray:
    """For each octave of distance up to an overflow, whether its mean drift clearly leads away."""
    r = distances[:, None] * np.random.default_rng(0).uniform(1, 2, 1024)
    pulls = process.at(start + r)[0] * distances[:, None]
    pulls = pulls[np.logical_and.accumulate(np.isfinite(pulls).all(axis=1))]
    # Five standard errors, above the pull of 2 that outweighs the spreading of free paths.
    return pulls.mean(axis=1) - 5 * pulls.std(axis=1) / np.sqrt(r.shape[1]) > 2


def _exact_period(process: Process, start: float, cycle: float) -> float:
    """The period of the equations from the start on, if a few of these cycles make one; else 0."""
    turns = np.append(0, 2.0 ** np.arange(21))[:, None]
    rounding = 1e-12 * (turns + 1 + abs(start / cycle))
    for period in cycle * np.arange(1, _MOST_CYCLES + 1):
        shares = np.random.default_rng(0).random(16)
        pulls, noises = process.at(start + period * (shares + turns))
        sizes = np.abs(pulls[0]).max(), 1.0
        if all(
            (np.abs(values - values[0]) <= rounding * size).all()
            for values, size in zip((pulls, noises), sizes, strict=True)
        ):
            return abs(float(period))
    return 0.0
