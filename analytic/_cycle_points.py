"""Every bifurcation of a model's cycles in a range of one parameter."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

from ..model import DerivationError, Error, Model
from ..model._internals import one_at_a_time
from ._critical_points import _search as search_points
from ._critical_points import critical_points
from ._display._cycle_diagram import CycleDiagram, Mark
from ._display._diagrams import Diagram
from ._nearby import nearby_points, ranges_about
from ._periodic._atlas import MOST_GENERATIONS, Atlas
from ._periodic._attractors import Sightings, sight
from ._periodic._records import CyclePoints
from ._periodic._results import curves_of, doubts_of, listed, mark_of, point_record
from ._periodic._starts import over_range
from ._periodic._system import system_of
from ._points._lists import CriticalPoints, Search, bounded, exclusively
from ._points._unreached import marked
from ._search._problem import checked_model, checked_range
from ._search._protocol import is_smoothly_periodic, is_timed
from ._symbolic._timelimit import OutOfTime

__all__ = ["cycle_points"]

# In nominal seconds: the work of the whole search, and of its solutions from scattered starts.
_WORK, _WORK_ON_ATTRACTORS = 13.0, 3.0
_WORK_ON_NORMAL_FORMS = 2.0
_SECONDS = 60.0


@one_at_a_time
def cycle_points(model: Model, parameter: str, range: tuple[float, float]) -> CyclePoints:
    """The bifurcations of the noise-free model's cycles as a parameter varies, sorted by its value.

    Branches of cycles are followed from Hopf points and flips, from the attractors that solutions
    reach, and on through doublings and pitchforks. Mirror images are both listed. The result says
    what was searched, warns of what it could not settle, and draws the diagram.

    >>> import nearcrit as nc
    >>> logistic = nc.Model("x[n+1] = r*x*(1 - x); r = 3.2; x in [0.1, 1]")
    >>> points = nc.cycle_points(logistic, "r", (3.1, 3.55))
    >>> [(point.period, round(point.value, 6)) for point in points]
    [(2, 3.44949), (4, 3.54409)]
    """
    limits = checked_range(checked_model(model), parameter, range)
    return bounded(lambda: _search(model, parameter, limits, None))


class Found(NamedTuple):
    """All that the searches give. ``model`` has any protocol frozen, unless it is periodic."""

    model: Model
    range: tuple[float, float]
    fixed: CriticalPoints | None
    periodic: CyclePoints | None
    notes: list[str]  # what was searched and what was met


@one_at_a_time
def all_points(
    model: Model, parameter: str, range: tuple[float, float] | None, cycles: bool
) -> Found:
    """The points of fixed points and those of cycles. Without a range, one is chosen.

    A forced flow has only the second kind. Otherwise no failure with cycles costs the first.
    """
    limits = checked_range(checked_model(model), parameter, (0, 1) if range is None else range)
    if range is None:
        limits = next(ranges_about(model.parameters[parameter]))
    if cycles and is_timed(model, parameter):
        with contextlib.suppress(DerivationError):  # The next lines say what to do instead.
            forced = cycle_points(model, parameter, limits)
            if forced.branches or is_smoothly_periodic(model.equations):
                forced[:] = marked(forced)
                return Found(model, limits, None, forced, [forced.searched, *forced.notes])
    if range is None:
        fixed, lack = nearby_points(model, parameter)
    else:
        fixed, lack = critical_points(model, parameter, limits), ""
    model, limits, points = fixed.model, fixed.range, None
    notes = [fixed.searched, *fixed.notes, *filter(None, [lack])]
    try:
        if cycles:
            points = exclusively(lambda: _search(model, parameter, limits, fixed), _SECONDS)
            points[:] = marked(points)
            notes += [points.searched, *points.notes]
    except OutOfTime:
        notes.append(f"The search for cycles was given up after {_SECONDS:g} s.")
    except Error as error:
        notes.append(str(error))
    except Exception as error:
        notes.append(f"The search for cycles broke down ({error!r}).")
    return Found(model, limits, fixed, points, notes)


def _search(
    model: Model, parameter: str, limits: tuple[float, float], fixed: CriticalPoints | None
) -> CyclePoints:
    system, notes = system_of(model, parameter, limits), list[str]()
    if fixed is None and not is_timed(model, parameter):
        try:
            fixed = search_points(model, parameter, limits, formulas=False)
            notes += fixed.search.warnings
        except DerivationError as error:
            notes.append(f"No branch was started from a fixed point. {error}")
    diagram = (
        Diagram(model, parameter, limits, model.box, [], []) if fixed is None else fixed._diagram
    )
    if system.autonomous_flow and system.size == 1 and not system.angles.any():
        search = Search("A flow on a line has no cycles.", dict(diagram.box))
        return CyclePoints([], search, CycleDiagram(diagram, [], [], []))

    atlas = Atlas(system, fixed or [], _WORK - _WORK_ON_ATTRACTORS)
    atlas.complete(unstable=False)
    starts = over_range(system, fixed or [], diagram.branches)
    seen = sight(system, *starts, system.work + _WORK_ON_ATTRACTORS, patient=not atlas.branches)
    atlas.limit, atlas.exhausted = max(_WORK, system.work + 1), False
    for guess, backward in seen.guesses:
        atlas.add_guess(guess, any_stability=backward)
    atlas.complete()

    limit = system.work + _WORK_ON_NORMAL_FORMS
    events = sorted(atlas.events, key=lambda event: event.sample.orbit.period)
    points = [point_record(event, classify=system.work < limit) for event in events]
    points.sort(key=lambda p: [float(f"{x:.9e}") for x in (p.value, *p.state.values())])
    text = (
        f"Continuation of {len(atlas.branches)} stretches of cycles, from "
        + "the Hopf points and " * system.autonomous_flow
        + "the flips and " * system.is_map
        + f"the attractors of {seen.starts} solutions, with {parameter} in "
        f"[{limits[0]:.6g}, {limits[1]:.6g}]. That no other cycle lies there is not proved."
    )
    search = Search(text, dict(diagram.box), (*notes, *_remarks(atlas, seen)), (*doubts_of(atlas),))
    attractors = [
        Mark("", value, None, *(dict(zip(model.states, x, strict=True)) for x in ends))
        for value, *ends in seen.ranges
    ]
    marks = [mark_of(event) for event in atlas.events]
    angles = {n: float(turn) for n, turn in zip(system.names, system.angles, strict=True) if turn}
    return CyclePoints(
        points,
        search,
        CycleDiagram(diagram, [*curves_of(atlas)], marks, attractors, angles),
        atlas.branches,
    )


def _remarks(atlas: Atlas, seen: Sightings) -> list[str]:
    name, remarks = atlas.system.parameter.name, []
    if atlas.unfollowed:
        remarks.append(
            f"The branches born at {listed(name, [event.value for event in atlas.unfollowed])} "
            f"were not followed. The search goes through {MOST_GENERATIONS} doublings of stable "
            "cycles, and one of unstable ones while there is work to spare."
        )
    if atlas.abandoned:
        remarks.append(
            f"Unstable doubled cycles were not followed beyond {listed(name, atlas.abandoned)}. "
            "A narrower range leaves more work for them."
        )
    if atlas.neutral:
        remarks.append(
            f"At {listed(name, atlas.neutral)} cycles come in continuous families, as in a linear "
            "or a conservative model, or in uncoupled oscillators. These were not followed."
        )
    if atlas.unconfirmed and not (atlas.branches or atlas.neutral):
        remarks.append(
            f"At {listed(name, atlas.unconfirmed)} solutions nearly repeat, with no isolated cycle "
            "near them, as in a conservative or a weakly damped model."
        )
    if seen.irregular:
        remarks.append(
            f"At {listed(name, seen.irregular)} some solutions were not seen to "
            "repeat: they may be chaotic or quasiperiodic, or have a long period."
        )
    return remarks
