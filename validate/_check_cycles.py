"""The part of a model's check that is about its cycles. Nothing in it may cost another verdict."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..analytic import CyclePoint, CyclePoints
from ..analytic._internals import (
    CycleDiagram,
    Mark,
    derivations,
    draw_panels,
    typical_cycle,
)
from ..model import Error, Model
from ..numeric._internals import Extremes
from ._claims._claim import Sweep
from ._claims._study import Figure
from ._design._agenda import Agenda
from ._design._plan import Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# The laws are simulated at so many points, those with the shortest periods first.
_MOST_POINTS = 5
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
    simulated: list[tuple[CyclePoint, str]] = []
    for point, place in sorted(named, key=lambda pair: pair[0].period or 0):
        twin = next((name for other, name in simulated if _mirrored(point, other)), None)
        with _contained(agenda, place):
            if not point.attracting and point.period is not None:
                agenda.unjudged.append(
                    (f"{place}: laws", "The cycle is unstable in another direction.")
                )
            elif point.attracting and (twin or len(simulated) == _MOST_POINTS):
                reason = f"The laws are simulated at {_MOST_POINTS} points of cycles at the most."
                for derived in derivations(model, point):
                    law = derived.law and derived.law.renamed(f"{place}: {derived.law.name}")
                    mirrors = f"It is the mirror image of {twin}, which is simulated."
                    agenda.unjudged += [(law, mirrors if twin else reason)] if law else []
            else:
                agenda.add_point(model, point, place)
                simulated += [(point, place)] * point.attracting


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
        "The fixed points, the cycles by their extremes and periods, and the bifurcations of both. "
        f"Dots are the extremes late in simulated runs of length {span:.3g}."
    )
    return Figure("bifurcation diagram", draw, data=[sweep], caption=caption, size=(7.2, 5.0))


def _starts(points: CyclePoints) -> list[Cell]:
    """The initial state across the range, and a state near the cycle on each stable branch."""
    (low, high), name = points.range, points.parameter
    space = np.geomspace if low > 0 and high >= 1e3 * low else np.linspace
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
