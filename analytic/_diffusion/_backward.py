"""The mean and the variance of a first-passage time, from the backward equation.

Both solve u'' + (f/D) u' = -source. Whatever lies on one side of a place ties the solution there
to its slope towards the other side: u' = u/R - W. The resistance R and the wait W are positive, and
are carried across panels of constant coefficients exactly, as logarithms. So no barrier is too high
and no noise too weak. Meshes of three widths are extrapolated to panels of no width.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._kernels._moments import _LOG_ZERO, _log_exprel, _log_exprel2
from ._ends import End, Side, side
from ._mesh import panels
from ._process import Process, Undecided

# The relative error that is allowed in a time, and in the logarithm of a very long one.
PRECISION, _LOG_PRECISION = 1e-7, 1e-11
_MOST_PANELS = 1_000_000
# A logarithm beyond this comes from climbing against a drift with no noise at all.
_NEVER = 1e60
# A mean drift that is a smaller share than this of its swings is rounding error.
_BALANCED = 1e-13
# A start on a singular point is moved off it by this share of its size, or of the passage at 0.
_NUDGE, _NUDGE_AT_ZERO = 2.0**-28, 2.0**-80


class _Infinite(Exception):
    """A moment diverges. The text says why."""


@dataclass(frozen=True)
class Moment:
    """The logarithm of a moment, the ends below and above, and why it is infinite if it is."""

    log: float
    ends: tuple[End, ...]
    reason: str = ""


class _Tie(NamedTuple):
    """log R and log W at each node."""

    resistance: np.ndarray
    wait: np.ndarray


def log_moment(
    process: Process, start: float, limits: list[tuple[float, bool]], variance: bool
) -> Moment:
    """``limits`` holds, for below and above, a place and whether it is a level or only a wall.

    Raises:
        Undecided: With the reason, if there is no value.
    """
    start = _moved_inside(process, start, limits)
    if np.isnan(start):
        return Moment(np.inf, (), "The drift and the noise both vanish at the start.")
    sides = [side(process, start, way, *limit) for way, limit in zip((-1, 1), limits, strict=True)]
    ends = tuple(s.end for s in sides)
    try:
        for end in ends:
            if end.kind == "trap":
                raise _Infinite(end.text)
        if not {"level", "unknown"} & {end.kind for end in ends}:
            raise _Infinite(" ".join(end.text for end in ends).strip() or "No path gets there.")
        return Moment(_whatever_the_unknown(process, sides, variance), ends)
    except _Infinite as infinite:
        return Moment(np.inf, ends, str(infinite))


def _moved_inside(process: Process, start: float, limits: list[tuple[float, bool]]) -> float:
    """The start, or a place just beside it if it is on a wall or a singular point; NaN if stuck."""
    (low, below), (high, above) = limits
    drift, diffusion = (float(f(np.array(start))) for f in (process.drift, process.diffusion))
    nudge = _NUDGE * abs(start) or _NUDGE_AT_ZERO * process.unit
    if drift == 0 and diffusion <= 0:
        return np.nan
    if start in (low, high):
        return start + (nudge if start == low else -nudge)
    if np.isfinite(drift) and 0 < diffusion < np.inf:
        return start
    beside = start + nudge * np.array([-1, 1])
    pulls = process.at(beside)[0]
    defined, leaves = np.isfinite(pulls), pulls * [-1, 1] > 0
    for open_sides in (defined & leaves, defined, defined & [below, above]):
        if open_sides.sum() == 1:
            return float(beside[open_sides][0])
    if defined.all() and not leaves.any():
        return float(beside[1])
    raise Undecided(f"The equations do not say where paths go from {process.place(start)}.")


def _whatever_the_unknown(process: Process, sides: list[Side], variance: bool) -> float:
    """The moment, if it makes no difference whether an end of unknown kind absorbs or reflects."""
    unknown = [s.end.text for s in sides if s.end.kind == "unknown"]
    if not unknown:
        return _extrapolated(process, sides, variance)

    def taken_as(kind: str) -> float:
        kinds = [kind if s.end.kind == "unknown" else s.end.kind for s in sides]
        made = [replace(s, end=replace(s.end, kind=k)) for s, k in zip(sides, kinds, strict=True)]  # type: ignore[arg-type]
        try:
            return _extrapolated(process, made, variance)
        except _Infinite:
            return np.inf

    absorbed, reflected = taken_as("level"), taken_as("wall")
    if absorbed == np.inf:
        raise _Infinite("Paths wander off for too long.")
    if not abs(absorbed - reflected) < PRECISION:
        raise Undecided(
            f"{unknown[0]} End the passage there, or add a wall such as "
            f"'when {process.name} < 0: {process.name} = -{process.name}'."
        )
    return reflected


def _extrapolated(process: Process, sides: list[Side], variance: bool) -> float:
    """Richardson's extrapolation, with errors in the square and the fourth power of the width."""
    parts, logs = 1, [_solved(process, sides, 1, variance)]
    if np.isnan(logs[0]):
        raise Undecided("The equations are not defined everywhere that paths can go.")
    if logs[0] > _NEVER:
        raise _Infinite("Paths would have to move against the drift where there is no noise.")
    allowed = PRECISION + _LOG_PRECISION * abs(logs[0])
    tails = [s.end.tail.name for s in sides if s.end.tail]
    if tails and not abs(_solved(process, sides, 1, variance, earlier=1) - logs[0]) < allowed:
        raise Undecided(
            f"Paths spend so much time so close to {' or '.join(tails)} that double precision "
            "cannot give the integral there. Measure the state from that place."
        )
    while 2 * parts * sum(len(s.nodes) for s in sides) < _MOST_PANELS:
        parts *= 2
        logs.append(_solved(process, sides, parts, variance))
        once = logs[1:] + np.diff(logs) / 3
        # About a fifteenth of this change is left, but more where the noise is weak.
        if len(once) > 1 and abs(change := once[-1] - once[-2]) < allowed / 2:
            return float(once[-1] + change / 15)
    raise Undecided("The integrals do not converge on the finest mesh that can be afforded.")


def _solved(
    process: Process, sides: list[Side], parts: int, variance: bool, earlier: int = 0
) -> float:
    """The moment with each panel cut into parts, and with the tails' last or ``earlier`` rates."""
    coarse = np.concatenate([sides[0].nodes[:0:-1], sides[1].nodes])
    inner = coarse[:-1, None] + np.diff(coarse)[:, None] * np.arange(parts) / parts
    nodes, start = np.append(inner, coarse[-1]), (len(sides[0].nodes) - 1) * parts
    rise, width, noise = panels(process, nodes)
    source, edge_sources = -noise, -process.at(nodes[[0, -1]])[1]
    for second in range(1 + variance):
        ties = []
        for way, s, edge in zip((1, -1), sides, edge_sources, strict=True):
            # The mean needs each side's tie only as far as the start.
            count = None if variance else (len(s.nodes) - 1) * parts
            a, h, g = (v[::way] for v in (way * rise, width, source))
            first = _at_end(s, nodes[::way], a, h, g, edge, bool(second), earlier)
            ties.append(_carried(a[:count], h[:count], g[:count], *first))
        left, right = ties[0], _Tie(*(v[::-1] for v in ties[1]))
        if variance and not second:
            source, edge_sources = _spreading(left, right, rise, width, source)
    at = start if variance else 0
    waits = np.logaddexp(left.wait[start], right.wait[at])
    return float(waits - np.logaddexp(-left.resistance[start], -right.resistance[at]))


def _at_end(
    s: Side,
    nodes: np.ndarray,
    rise: np.ndarray,
    width: np.ndarray,
    source: np.ndarray,
    edge_source: float,
    second: bool,
    earlier: int,
) -> tuple[float, float]:
    """log R and log W at the outermost node. The arrays run inwards from there."""
    end, tail = s.end, s.end.tail
    if end.kind == "periodic":
        block = slice(int(np.argmin(np.abs(nodes - end.place))))
        gain = rise[block].sum()
        if not gain > _BALANCED * np.abs(rise[block]).sum():
            raise _Infinite("On average over a period, the drift does not lead towards the level.")
        once = _carried(rise[block], width[block], source[block], -_LOG_ZERO, _LOG_ZERO).wait[-1]
        return -_LOG_ZERO, once - np.log(-np.expm1(-gain))
    absorbs = end.kind == "level"
    if tail is None:
        return _LOG_ZERO if absorbs else -_LOG_ZERO, _LOG_ZERO
    growth = -tail.fading  # of the source
    if second and tail.steepening[0]:
        growth = -2 * tail.forcing
    elif second:
        growth = 2 * np.maximum(growth + tail.sense, -tail.pull if absorbs else -np.inf)
    decay = (
        tail.steepening - 2 * tail.sense - growth if absorbs else -tail.sense - tail.pull - growth
    )
    if tail.sign(decay) <= 0:
        raise _Infinite(
            f"Paths tend to {tail.name} without reaching it."
            if absorbs
            else f"Paths stray towards {tail.name} for too long."
        )
    r = np.log(tail.distance if tail.sense > 0 else abs(nodes[0] - end.place))
    resistance = r - np.log(-tail.scale[earlier]) if absorbs else -_LOG_ZERO
    return resistance, edge_source + r - np.log(decay[earlier])


def _carried(
    rise: np.ndarray, width: np.ndarray, source: np.ndarray, resistance: float, wait: float
) -> _Tie:
    """The tie at every node, from that at the first."""
    gain, size = np.maximum(rise, 0.0), np.abs(rise)
    # Integrals over a panel, divided by exp(gain) so that nothing large has to cancel.
    once = _log_exprel(-size)
    twice = np.where(rise > 30, -2 * np.log(size), _log_exprel2(rise) - gain)
    resistances = _recurred(resistance, rise, width + gain + once)
    ratio = width - resistances[:-1]
    behind, own = -np.logaddexp(0.0, ratio), -np.logaddexp(0.0, -ratio)
    total = np.logaddexp(behind + np.minimum(rise, 0.0), own + once)
    added = source + width + np.logaddexp(behind + once, own + twice) - total
    return _Tie(resistances, _recurred(wait, behind - gain - total, added))


def _recurred(first: float, factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """All of v[k + 1] = factors[k] v[k] + terms[k], in logarithms.

    Steps are joined in pairs, and not divided by the running product, which can be exp(1e100).
    """
    if not len(factors):
        return np.array([first])
    even, odd = slice(0, len(factors) - 1, 2), slice(1, None, 2)
    values = np.empty(len(factors) + 1)
    values[::2] = _recurred(
        first, factors[even] + factors[odd], np.logaddexp(terms[even] + factors[odd], terms[odd])
    )
    values[1::2] = np.logaddexp(values[:-1:2] + factors[::2], terms[::2])
    return values


def _spreading(
    left: _Tie, right: _Tie, rise: np.ndarray, width: np.ndarray, source: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variance's source, twice the mean's slope squared: on each panel, and at the ends."""
    ratio = left.resistance - right.resistance
    up, down = right.wait - np.logaddexp(0.0, ratio), left.wait - np.logaddexp(0.0, -ratio)
    # Across a panel the slope is followed in the direction in which it forgets its first value.
    once, own = _log_exprel(-np.abs(rise)), source + width + _log_exprel2(-np.abs(rise))
    rising = np.where(rise >= 0, up[:-1] + once, np.logaddexp(up[1:] + once, own))
    falling = np.where(rise >= 0, np.logaddexp(down[:-1] + once, own), down[1:] + once)

    def doubled_square(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        difference = np.maximum(a, b) + np.log(-np.expm1(-np.abs(a - b)))
        return np.log(2.0) + 2 * np.maximum(difference, _LOG_ZERO)

    return doubled_square(rising, falling), doubled_square(up[[0, -1]], down[[0, -1]])
