"""Sweeps for the laws that need no noise.

Each begins where the normal form is good to about a tenth and goes as near as is affordable. If
that is too near, the law is tested with further terms, which hold further out. No run starts on
the value that it is to measure, so one that failed to move cannot confirm a law.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...analytic import Law
from ...analytic._internals import Neighbourhood, Side, direction, furthest, loop_through
from ...analytic._internals import _measurands as measurands
from ...model import DerivationError
from ...numeric import (
    Amplitude,
    FinalState,
    FiringRate,
    FirstPassage,
    Frequency,
    RelaxationTime,
    ValueAtPassage,
)
from ...numeric._internals import Measure
from ._plan import Cell, OutOfReach, Plan, beyond, cell, local_design

_CELLS = 8
# The factor by which a law's remainder shrinks along a sweep: at best, and at the least.
_WIDEST, _NARROWEST = 100.0, 6.0
# The same for the distance itself, under a law with further terms.
_SERIES_SPANS = (10.0, 2.5)
# A relaxation time in radians of an oscillation, or steps of a map: cheap, and barely affordable.
_RADIANS, _STEPS = (400.0, 3e4), (2e4, 1e6)
# In widths, a run starts so far off its branch, so far off for a decay, or at this size of orbit.
_OFF_BRANCH, _KICK, _INSIDE = 0.4, 0.02, 0.7
# An oscillation runs away within these numbers of radians: slowly enough for its peaks to mark the
# time, and yet affordably. Its solver needs this tolerance over so many.
_RUNAWAY_RADIANS, _RUNAWAY_RTOL = (300, 1e4), 1e-9
# The starts of a runaway lie between these shares of its end. Its time grows as their square, so
# those of an oscillation go only as near as a verdict needs, and less near past so many radians.
_STARTS, _TURNING_STARTS, _SLOW_STARTS, _SLOW = (1 / 3, 1 / 18), (1 / 3, 1 / 8), (1 / 2, 1 / 5), 900
_DECAY_RTOL = 1e-8  # It gives the decay of an oscillation to about five digits.
# A ramp starts so many delays before the fold. The longest delay is this share of the reach.
_LEAD, _LONGEST_DELAY = 12, 1 / 200
_WHY_FURTHER = "The leading term rules only where the state is too slow, so the law has more terms."


def _distances(
    around: Neighbourhood,
    far: float,
    spans: Iterable[float],
    subject: str = "the leading term rules",
) -> np.ndarray:
    """Distances inwards from ``far``: by the first of two factors, or at least by the second."""
    near, needed = (far / span for span in spans)
    if around.is_map or around.turning:
        unit, times = (1.0, _STEPS) if around.is_map else (around.turning, _RADIANS)
        cheap, dear = (around.distance_for(unit / time) for time in times)
        if needed < dear:
            count = unit / around.rate(needed) / (1 if around.is_map else 2 * math.pi)
            raise OutOfReach(
                f"{subject} only where the state takes {count:.0e} "
                f"{'steps' if around.is_map else 'cycles'} to relax"
            )
        near = min(max(near, cheap), needed)
    if needed < around.nearest:
        raise OutOfReach(f"{subject} only nearer than double precision can go")
    return np.geomspace(far, max(near, around.nearest), _CELLS)


def _spans(remainder: float) -> list[float]:
    return [span ** (1 / remainder) for span in (_WIDEST, _NARROWEST)]


def _offsets(around: Neighbourhood, law: Law, far: float) -> np.ndarray:
    return direction(_side(law)) * _distances(around, far, _spans(law.remainder or 1.0))


def _side(law: Law) -> Side:
    assert law.limit is not None and law.limit.side is not None
    return law.limit.side


def _further(around: Neighbourhood, law: Law, measurand: Any) -> tuple[Any, np.ndarray]:
    """The law with further terms, and the offsets at which to test that."""
    series = furthest(around, measurand, _side(law))
    distances = _distances(around, series.reach, _SERIES_SPANS, "even further terms hold")
    return series, direction(_side(law)) * distances


def _rest(around: Neighbourhood, offset: float) -> np.ndarray:
    if not np.isfinite(state := around.rest(offset)).all():
        raise OutOfReach(
            "the point is so nearly degenerate that the fixed points beside it are lost in rounding"
        )
    return state


def _displaced(around: Neighbourhood, offsets: np.ndarray, share: float) -> list[Cell]:
    """Starts beside the stable state, on the side away from its unstable neighbour."""
    steady = around.kind in ("fold", "transcritical")
    away = -np.sign(around.centre.reduction.quadratic) if steady else 1.0
    cells = []
    for offset in offsets:
        u, _ = around.stable(offset) or (0.0, 0.0)
        step = around.state(u + away * share * around.width(abs(offset))) - around.state(u)
        cells.append(cell(around, offset, _rest(around, offset) + step))
    return cells


@local_design(measurands.RestingState)
def branch(around: Neighbourhood, law: Law) -> Plan:
    cells = _displaced(around, _offsets(around, law, around.reach / 2), _OFF_BRANCH)
    note = "Each run starts well off the branch, and goes on until it is at rest."
    return Plan(FinalState(around.centre.pivot), cells, note)


@local_design(measurands.DecayTime)
def relaxation(around: Neighbourhood, law: Law) -> Plan:
    note = "Each run comes to rest, is kicked, and its decay is timed."
    try:
        offsets, longer = _offsets(around, law, around.linear_reach / 2), None
    except DerivationError:
        series, offsets = _further(around, law, measurands.DecayTime)
        note, longer = f"{_WHY_FURTHER} {note}", series.law
    cells = _displaced(around, offsets, _KICK)
    keywords = {"rtol": _DECAY_RTOL} if around.turning and not around.is_map else {}
    return Plan(RelaxationTime(), cells, note, keywords=keywords, law=longer)


def _on_orbit(around: Neighbourhood, law: Law, measurand: Any, measure: Measure, note: str) -> Plan:
    try:
        offsets = _offsets(around, law, around.reach)
    except DerivationError:
        series, offsets = _further(around, law, measurand)
        cells = [cell(around, d, series.orbit(_INSIDE**2 * abs(d))[0]) for d in offsets]
        return Plan(measure, cells, f"{_WHY_FURTHER} {note}".strip(), law=series.law)
    cells = [cell(around, d, around.state(_INSIDE * around.width(abs(d)), d)) for d in offsets]
    return Plan(measure, cells, note)


@local_design(measurands.Swing)
def amplitude(around: Neighbourhood, law: Law) -> Plan:
    note = "Each run starts well inside the orbit, and goes on until it has settled."
    return _on_orbit(around, law, measurands.Swing, Amplitude(around.centre.pivot), note)


@local_design(measurands.AngularFrequency)
def frequency(around: Neighbourhood, law: Law) -> Plan:
    note = "What is judged is the shift from the frequency at the point." * bool(law.baseline)
    return _on_orbit(around, law, measurands.AngularFrequency, Frequency(around.centre.pivot), note)


@local_design(measurands.RunawayTime)
def runaway(around: Neighbourhood, law: Law) -> Plan:
    # An oscillation passes a level only at its peaks: the slower the growth, the less that counts.
    far = around.reach
    if around.turning:
        far = min(far, around.distance_for(around.turning / _RUNAWAY_RADIANS[0]))
        if around.rate(far) < around.turning / _RUNAWAY_RADIANS[1]:
            raise OutOfReach("the cubic term rules only where a runaway takes a million cycles")
    end = around.width(far)
    shares = _SLOW_STARTS if around.turning > _SLOW * around.rate(far) else _TURNING_STARTS
    starts = end * np.geomspace(*(shares if around.turning else _STARTS), _CELLS)
    cells = [cell(around, 0.0, around.state(u)) for u in starts]
    until = beyond(around, end * (2 if around.centre.reduction.rotates else 1))
    note = "The parameter is at its critical value, and the start comes ever nearer to the point."
    jitter = 2 * math.pi / around.turning / law(**cells[0]) if around.turning else None
    if jitter:
        note += " The level is passed at a peak, so each time is uncertain by up to one period."
    return Plan(FirstPassage(until), cells, note, keywords={"rtol": _RUNAWAY_RTOL}, jitter=jitter)


def exit_of(around: Neighbourhood) -> float:
    """The ``u`` at which a passage through a fold's bottleneck ends. It starts at minus that."""
    return math.copysign(
        around.widest * around.width(around.reach), around.centre.reduction.quadratic
    )


def _upstream(around: Neighbourhood, law: Law, far: float) -> list[Cell]:
    offsets = _offsets(around, law, far)
    for offset in offsets:  # A ghost is as hard to resolve as the fixed point that it mirrors.
        _rest(around, -offset)
    return [cell(around, d, around.state(-exit_of(around))) for d in offsets]


@local_design(measurands.GhostTime)
def passage(around: Neighbourhood, law: Law) -> Plan:
    note = "All runs start at one state before the bottleneck, and end at one level after it."
    until = beyond(around, exit_of(around))
    return Plan(FirstPassage(until), _upstream(around, law, around.reach / 16), note)


@local_design(measurands.CycleRate)
def firing(around: Neighbourhood, law: Law) -> Plan:
    loop = loop_through(around.centre)
    assert loop is not None
    far = min(around.reach, around.distance_for(2 * math.pi / (10 * loop.duration)))
    note = "The cycles are counted once they have settled."
    return Plan(FiringRate(loop.event), _upstream(around, law, far), note)


@local_design(measurands.RampDelay)
def ramp(around: Neighbourhood, law: Law) -> Plan:
    assert law.limit is not None and around.centre.point.ghost_side is not None
    sign, delay = direction(around.centre.point.ghost_side), law.model.states[-1]
    cells = []
    # Each distance is the delay's own scale at one rate, and the remainder is about its root.
    for distance in _distances(around, around.reach * _LONGEST_DELAY, _spans(0.5)):
        lead = _LEAD * distance
        rate = law.limit.scale * (distance / around.reach) ** 1.5
        start = dict(
            zip(law.model.states, [*_rest(around, -sign * lead).tolist(), -lead], strict=True)
        )
        cells.append({law.limit.parameter: rate, **start})
    note = "Each ramp starts on the stable branch, several delays before the fold."
    return Plan(ValueAtPassage(beyond(around, exit_of(around)), delay), cells, note)
