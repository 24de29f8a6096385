"""Sweeps for the laws near the bifurcations of cycles.

Theory says where the cycle is and where to lay a section across it. All that is measured comes
from the simulated returns to that section.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analytic import CyclePoint, Law
from ...analytic._internals import (
    Section,
    Unfolding,
    direction,
    fading,
    observed,
    section_of,
    unfolding_of,
    with_periods,
)
from ...analytic._internals import _measurands as measurands
from ...model import Model
from ...numeric._internals import MirrorGap, ReturnDecay, ReturnPassage, ReturnTime, SettledReturns
from .._claims._study import Figure
from .._verdicts._verdict import Verdict
from ._plan import Cell, OutOfReach, Plan, design, mendable

_CELLS = 7
# The factor by which a law's remainder shrinks along a sweep: at best, and at the least.
_WIDEST, _NARROWEST = 50.0, 7.0
# A relaxation time in periods, times the cycle's mesh intervals: cheap, and just affordable.
_CHEAP, _DEAR = 2e3, 4e4
_DEAR_AT_FOLD = 1e5  # where the remainder shrinks only as the root of the distance
# A run that has no answer after so many relaxation times, and so many returns more, has strayed.
_PATIENCE, _SPARE_RETURNS = 20, 300
# So has one that ends this many times further off than a kick and the drift explain.
_STRAYED = 4.0
# A start lies this share outside a cycle's leading term, in the farthest cell and at the least.
# That is more than the term's error, or it could land on the cycle, with only faster modes to time.
_OUTSIDE = (0.2, 0.02)
_FADED = 40  # e-folds of the other modes, before a decay is read from the last three quarters
_LONGEST = 5000.0  # periods, however short
# The solver's own error moves the point by about a thousandth of this share of its value.
_NEAREST = 1e-8
# After an inconclusive verdict, the factors on a kick that lost the cycle, or else on the
# distances; and the tolerance from then on.
_GENTLER, _NEARER, _FINER = 1 / 30, 1 / 3, 1e-11


@dataclass(frozen=True)
class _Aim:
    """Factors on the farthest distance from the point, and on a start's distance from the cycle."""

    distance: float = 1.0
    kick: float = 1.0


_Design = Callable[[CyclePoint, Unfolding, Law, _Aim], Plan]


def _cycle_design(predicted: type[measurands.Measurand]) -> Callable[[_Design], _Design]:
    """Register a design that needs the unfolding of a point, and can be aimed anew."""

    def register(aimed: _Design) -> _Design:
        def planned(_: Any, model: Model, point: CyclePoint, law: Law) -> list[Plan | Figure]:
            def make(aim: _Aim) -> Plan:
                plan = aimed(point, unfolding_of(point._event), law, aim)
                finer = aim != _Aim() and model.kind == "flow"
                return replace(plan, keywords={"rtol": _FINER}) if finer else plan

            return [mendable(make, _Aim(), _aims_after)]

        design.register(predicted, planned)
        return aimed

    return register


def _aims_after(aim: _Aim, plan: Plan, verdict: Verdict) -> list[_Aim]:
    if "status" not in verdict.data:  # The sweep ran out of time, as any other would.
        return []
    gentler, nearer = replace(aim, kick=aim.kick * _GENTLER), _Aim(aim.distance * _NEARER, aim.kick)
    strayed = verdict.data["status"].values[0] != "ok"
    return [gentler, nearer] if strayed else [nearer, gentler]


def returns_to(section: Section, longest: float | None = None) -> dict[str, Any]:
    """The fields that tell a measure what a return is."""
    fields: dict[str, Any] = {"every": section.count, "forcing": section.forcing}
    if section.condition:
        fields |= {"section": section.condition, "patience": 3 * (longest or section.orbit.period)}
    system = section.orbit.system
    if section.orbit.winding.any() and system.size == len(system.model.states):
        fields["turns"] = tuple(system.angles.tolist())
    return fields


def cell_at(point: CyclePoint, section: Section, offset: float, state: np.ndarray) -> Cell:
    value = point.value + float(offset)
    start = section.orbit.system.lifted(state[None], value)[0]
    return {point.parameter: value, **dict(zip(point.model.states, start.tolist(), strict=True))}


def _nearest(point: CyclePoint) -> float:
    return max(_NEAREST * abs(point.value), 300 * point._event.error)


def _offsets(
    point: CyclePoint, form: Unfolding, law: Law, far: float, slower: float = 1
) -> np.ndarray:
    """Offsets from ``far`` inwards, as far as time allows a run ``slower`` than a relaxation."""
    assert law.limit is not None and law.limit.side is not None and law.remainder is not None

    def distance_for(periods: float) -> float:
        return float((slower / (periods * abs(form.rate))) ** (2 if form.bend else 1))

    near, needed = (far / span ** (1 / law.remainder) for span in (_WIDEST, _NARROWEST))
    works = _CHEAP, _DEAR_AT_FOLD if form.bend else _DEAR
    cheap, dear = (min(work / point._event.sample.effort, _LONGEST) for work in works)
    if needed < distance_for(dear):
        periods = slower / (abs(form.rate) * needed ** (0.5 if form.bend else 1))
        raise OutOfReach(f"the leading term rules only where a run takes {periods:.0e} cycles")
    if needed < _nearest(point):
        raise OutOfReach("the leading term rules only nearer to the point than a solver can go")
    near = min(max(near, distance_for(cheap), _nearest(point)), needed)
    return direction(law.limit.side) * np.geomspace(far, near, _CELLS)


def _rounds(form: Unfolding, offsets: np.ndarray) -> dict[str, Any]:
    """What a return is, and how many of them the slowest of these cells may take."""
    periods = 1 / (abs(form.rate) * np.abs(offsets).min() ** (0.5 if form.bend else 1))
    return returns_to(form.section) | {"most": math.ceil(_PATIENCE * periods) + _SPARE_RETURNS}


def _start(point: CyclePoint, form: Unfolding, offset: float, u: float) -> Cell:
    state = form.section.origin + offset * form.drift + u * form.phase
    return cell_at(point, form.section, offset, state)


def _far(point: CyclePoint, form: Unfolding) -> float:
    """Where the leading terms are good, the new orbit is small, and a torus turns many times."""
    far = form.reach / 2
    if not form.bend and not np.isnan(form.cubic):
        far = min(far, (0.7 * form.extent) ** 2 * abs(form.cubic / form.rate))
    if point.kind == "cycle_torus":
        far = min(far, min(form.angle, math.pi - form.angle) / (20 * abs(form.rate)))
    return far


@_cycle_design(measurands.CycleDecayTime)
def _relaxation(point: CyclePoint, form: Unfolding, law: Law, aim: _Aim) -> Plan:
    offsets = _offsets(point, form, law, aim.distance * _far(point, form))
    born = not form.bend and offsets[0] * form.rate > 0
    shares = np.full(len(offsets), 0.1 * aim.kick)
    if form.bend or born:
        shares = 1 + np.maximum(_OUTSIDE[0] * (offsets / offsets[0]) ** law.remainder, _OUTSIDE[1])
    cells = [
        _start(point, form, d, s * form.width(d)) for d, s in zip(offsets, shares, strict=True)
    ]
    rounds = _rounds(form, offsets)
    moves = shares[0] * form.width(offsets[0]) * form.mode, offsets[0] * form.drift
    rounds["within"] = _STRAYED * float(np.abs(moves)[:, form.seen].sum())
    rounds["least"] = math.ceil(_FADED / fading(point._event))
    if born and point.kind == "period_doubling":
        rounds["every"] *= 2
        rounds |= {name: rounds[name] // 2 for name in ("least", "most")}
        rounds |= {"patience": 2 * rounds["patience"]} if "patience" in rounds else {}
    note = "Each run starts beside the stable cycle, and the decay of its returns is timed."
    return Plan(ReturnDecay(observed(form)[0], **rounds), cells, note)


@_cycle_design(measurands.CycleGhostTime)
def _ghost(point: CyclePoint, form: Unfolding, law: Law, aim: _Aim) -> Plan:
    edge, (observable, centre) = form.width(form.reach), observed(form)
    try:
        offsets = _offsets(point, form, law, aim.distance * form.reach / 16, slower=math.pi / 2)
    except OutOfReach:  # Further out, the passage falls short of the law by up to a third.
        offsets = _offsets(point, form, law, aim.distance * form.reach / 4, slower=math.pi / 2)
    # The stable cycle lay at u > 0, so the flow beyond the fold runs towards u < 0.
    level = centre - edge * float(form.mode[form.seen])
    note = "All runs start at one state before the ghost, and end when their returns are past it."
    measure = ReturnPassage(observable, level, **_rounds(form, offsets))
    return Plan(measure, [_start(point, form, d, edge) for d in offsets], note)


@_cycle_design(measurands.NewComponent)
def _component(point: CyclePoint, form: Unfolding, law: Law, aim: _Aim) -> Plan:
    offsets = _offsets(point, form, law, aim.distance * _far(point, form))
    cells = [_start(point, form, d, 0.7 * form.width(d)) for d in offsets]
    observable, rounds = observed(form)[0], _rounds(form, offsets)
    measure = SettledReturns(observable, "std", **rounds)
    if point.kind == "cycle_pitchfork":
        _, *centre = _start(point, form, 0.0, 0.0).values()
        measure = MirrorGap(observable, "mean", tuple(centre), **rounds)
    note = "Each run starts well short of the new orbit, and goes on until its returns settle."
    return Plan(measure, cells, note)


@design.register
def _period(
    _: measurands.LongPeriod, model: Model, point: CyclePoint, law: Law
) -> list[Plan | Figure]:
    assert law.limit is not None and law.limit.side is not None
    event, sign = point._event, direction(law.limit.side)
    unit, name = event.sample.orbit.system.unit(point.value), point.parameter
    if point.kind == "snic":
        far = abs(event.sample.value - point.value)
        section = section_of(event.sample.orbit)
        offsets = sign * far * np.geomspace(10, 1e-2, _CELLS)
        cells = [cell_at(point, section, d, section.origin) for d in offsets]
    else:
        near = max(_nearest(point), 1e-9 * unit)
        if near > 1e-6 * unit:
            raise OutOfReach("the law rules only nearer to the point than a solver can go")
        periods = law(**{name: point.value + sign * np.geomspace(1e-4 * unit, near, _CELLS)})
        # A start that is off the cycle by more than the distance would fall to the other side.
        samples = with_periods(event, periods)
        section = section_of(samples[0].orbit)
        cells = [
            cell_at(point, section, s.value - point.value, section.crossing(s.orbit))
            for s in samples
        ]
    longest = max(law(**{name: cell[name]}) for cell in cells)
    note = "Each run starts away from the slow part of the cycle, and its rounds are timed."
    return [Plan(ReturnTime(**returns_to(section, longest)), cells, note)]
