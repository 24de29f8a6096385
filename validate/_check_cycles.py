"""The part of a model's check that is about its cycles. Nothing in it may cost another verdict."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..analytic import CyclePoint, CyclePoints, Law
from ..analytic._internals import (
    CycleDiagram,
    Mark,
    derivations,
    draw_panels,
    typical_cycle,
)
from ..model import Error, Model
from ..model._internals import axis_scale
from ..numeric._internals import Extremes
from ._claims._claim import Sweep
from ._claims._study import Figure
from ._design._agenda import Agenda
from ._design._plan import Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# The laws are simulated at so many points at the most, among so many for which they are derived.
_MOST_POINTS, _MOST_TRIED = 5, 8
_SECONDS_ON_DOTS = 20.0  # of CPU time; beyond it, the diagram is drawn without the simulated dots
_VALUES, _MOST_CELLS, _PERIODS = 24, 64, 80


def add_cycle_points(
    agenda: Agenda, model: Model, points: Sequence[CyclePoint], places: list[str]
) -> None:
    """A flip's doubling is left out: its laws are the flip's own."""
    named = [
        (point, place)
        for point, place in zip(points, places, strict=True)
        if not (model.kind == "map" and point.period == 1)
    ]
    tried: list[tuple[CyclePoint, str]] = []
    simulated = 0
    for point, place in _in_turn(named):
        twin = next((name for other, name in tried if _mirrored(point, other)), None)
        if not point.attracting:
            reason = "The cycle is unstable all round this point, so no simulation stays near it."
        elif twin:
            reason = f"It is the mirror image of {twin}, and has the same laws."
        elif simulated == _MOST_POINTS or len(tried) == _MOST_TRIED:
            reason = "Only the first few points of cycles are simulated. See derive for the rest."
        else:
            before, reason = len(agenda.claims), ""
            with _contained(agenda, place):
                agenda.add_point(model, point, place)
            tried.append((point, place))
            simulated += len(agenda.claims) > before
        if reason:
            with _contained(agenda, place):
                agenda.unjudged += [(subject, reason) for subject in _laws_of(model, point, place)]


def _in_turn(named: list[tuple[CyclePoint, str]]) -> list[tuple[CyclePoint, str]]:
    """By period, but with one stable point of each kind before the rest."""
    named = sorted(named, key=lambda pair: pair[0].period or 0)
    firsts = {point.kind: point for point, _ in reversed(named) if point.attracting}
    return sorted(named, key=lambda pair: firsts.get(pair[0].kind) is not pair[0])


def _laws_of(model: Model, point: CyclePoint, place: str) -> list[Law | str]:
    """What a report lists for a point that is not simulated. Only a period is cheap to derive."""
    found = derivations(model, point) if point.period is None else []
    laws: list[Law | str] = [d.law.renamed(f"{place}: {d.law.name}") for d in found if d.law]
    return laws or [f"{place}: laws"]


def _mirrored(point: CyclePoint, other: CyclePoint) -> bool:
    alike = np.allclose([point.value, point.period or 0], [other.value, other.period or 0], 1e-7, 0)
    return bool(alike and point.kind == other.kind)


def add_phase(agenda: Agenda, model: Model, points: CyclePoints) -> None:
    """The laws of the phase, on one stable cycle."""
    with _contained(agenda, "stable cycle"):
        if cycle := typical_cycle(model, points):
            value = cycle.model.parameters[points.parameter]
            agenda.add_point(
                cycle.model, cycle, f"stable cycle at {points.parameter} = {value:.6g}"
            )


def diagram_of(points: CyclePoints, quiet: dict[str, float]) -> Figure:
    """The whole diagram, with attractors from a simulation in place of the search's own."""
    diagram: CycleDiagram = points._diagram
    state, name = diagram.default_state, points.parameter
    periods = np.concatenate([branch.periods[branch.stable] for branch in points.branches])
    if not len(periods):
        periods = np.concatenate([branch.periods for branch in points.branches])
    span = _PERIODS * float(np.median(periods)) * (10 if points.model.kind == "map" else 1)
    model = points.model.with_values(**quiet)
    options = {} if model.kind == "map" else {"rtol": 1e-6}
    sweep = Sweep(model, Extremes(state), _starts(points), t_max=span, refine=False, **options)

    def draw(canvas: Canvas, data: xr.Dataset) -> None:
        columns = (data[column].values.ravel().tolist() for column in (name, "lowest", "value"))
        seen = [
            Mark("", value, None, {state: low}, {state: high})
            for value, low, high in zip(*columns, strict=True)
            if np.isfinite(low + high)
        ]
        draw_panels(replace(diagram, attractors=seen), canvas)

    caption = (
        "The fixed points, the cycles by their extremes and periods, and the bifurcations of both."
    )
    sweep._seconds = _SECONDS_ON_DOTS
    plain = Figure(
        "bifurcation diagram", lambda canvas: draw_panels(diagram, canvas), (), caption, (7.2, 5.0)
    )
    dots = f"Dots are the extremes late in simulated runs of length {span:.3g}."
    return replace(plain, draw=draw, data=[sweep], caption=f"{caption} {dots}", _instead=plain)


def _starts(points: CyclePoints) -> list[Cell]:
    """The initial state across the range, and a state near the cycle on each stable branch."""
    (low, high), name = points.range, points.parameter
    space = np.geomspace if axis_scale(low, high) == "log" else np.linspace
    values = space(low, high, 2 * _VALUES + 1)[1::2].tolist()
    cells = [{name: value, **points.model.initial} for value in values]
    for branch in points.branches:
        own = branch.values
        for value in values:
            for k in np.flatnonzero((np.diff(np.sign(own - value)) != 0) & branch.stable[:-1])[:1]:
                cells.append({name: value, **{n: float(x[k]) for n, x in branch.states.items()}})
    return cells[:_MOST_CELLS]


@contextlib.contextmanager
def _contained(agenda: Agenda, place: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        agenda.unjudged.append((f"{place}: laws", str(error)))
    except (ArithmeticError, ValueError, np.linalg.LinAlgError) as error:
        agenda.unjudged.append((f"{place}: laws", f"Their numbers broke down ({error})."))
