"""Whether a fold lies on a cycle: does the orbit that leaves it come back from the other side?"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._search._orbit import follow
from ._centre import Centre
from ._neighbourhood import Neighbourhood, neighbourhood_of

# A state is taken for an angle if the equations repeat with one of these periods in it.
_PERIODS = (1.0, math.pi, 2 * math.pi, 360.0)
# They repeat if they change by less than this share.
_REPEATS = 1e-9
# The orbit is followed for so many of the bottleneck's own times. On its way back in, u = -1/(b t),
# so it has returned if u ends between these shares of the width, and this near to the manifold.
_PATIENCE, _RETURNED, _ON_MANIFOLD = 1000, (-0.1, -1e-5), 1e-4
# A state's scale includes this share of its value, and is the second number if it comes to zero.
_OWN_SHARE, _NO_SCALE = 1e-3, 1e-6


@dataclass(frozen=True)
class Loop:
    """The cycle on which a fold lies."""

    event: str  # a condition that turns true once on each round
    duration: float  # roughly, the time that a round takes outside the bottleneck


@functools.lru_cache(maxsize=32)
def loop_through(centre: Centre) -> Loop | None:
    """The loop through an attracting fold of a flow, if there is one."""
    if centre.model.kind == "map" or not centre.point.attracting:
        return None
    around, r = neighbourhood_of(centre), centre.reduction
    width, pivot = around.width(around.reach), r.jet.pivot
    out = math.copysign(width, r.quadratic)
    start = around.state(out)
    slow = 1 / abs(r.quadratic * width)
    scales = np.abs(start - centre.origin) + _OWN_SHARE * np.abs(centre.origin)
    critical = centre.model.with_values(**{centre.point.parameter: centre.point.value})
    orbit = follow(critical, start, _PATIENCE * slow, np.where(scales > 0, scales, _NO_SCALE) / 100)
    if not orbit.complete:
        return None
    turns = _turns(around, orbit.states)
    end = orbit.states[-1] - turns
    u = end[pivot] - centre.origin[pivot]
    off_manifold = (
        np.abs(end - around.state(u)) > _ON_MANIFOLD * np.ptp(orbit.states, axis=0) + _NO_SCALE**2
    )
    if not _RETURNED[0] < u / out < _RETURNED[1] or off_manifold.any():
        return None
    event = _event(centre, orbit.states[:, pivot], out, turns[pivot])
    return (
        None if event is None else Loop(event, abs(_PATIENCE * slow - slow * abs(out / u)) + slow)
    )


def _turns(around: Neighbourhood, states: np.ndarray) -> np.ndarray:
    """For each state, the period by which it has advanced as an angle, or 0."""
    samples = states[:: max(1, len(states) // 7)]
    rates = np.array([around.drift(state, 0.0) for state in samples])
    turns = np.zeros(states.shape[1])
    for i, moved in enumerate(states[-1] - around.centre.origin):
        period = min(_PERIODS, key=lambda period: abs(abs(moved) - period))
        shift = math.copysign(period, moved) * (np.arange(len(turns)) == i)
        shifted = np.array([around.drift(state + shift, 0.0) for state in samples])
        if abs(moved) > period / 2 and np.all(
            np.abs(shifted - rates) <= _REPEATS * abs(rates).max(0)
        ):
            turns[i] = shift[i]
    return turns


def _event(centre: Centre, path: np.ndarray, out: float, turn: float) -> str | None:
    """A level of the pivot state, beyond the bottleneck, that the loop passes just once."""
    name, origin, sign = centre.pivot, centre.point.state[centre.pivot], math.copysign(1, out)
    if turn:
        inside = np.sin(2 * np.pi * (path - origin - turn / 2) / turn) > 0
        text = f"sin({2 * math.pi / float(turn)!r}*({name} - ({origin + float(turn) / 2!r}))) > 0"
        return text if _rises(inside) == 1 else None
    farthest = (sign * (path - origin)).max()
    for share in (0.5, 0.8, 0.25, 0.95):
        level = float(origin + out + share * (sign * farthest - out))
        if _rises(sign * (path - level) > 0) == 1:
            return f"{name} {'>' if sign > 0 else '<'} {level!r}"
    return None


def _rises(inside: np.ndarray) -> int:
    return int(np.count_nonzero(inside[1:] & ~inside[:-1]))
