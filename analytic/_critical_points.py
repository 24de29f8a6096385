"""Every critical point of a model in a range of one parameter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..model import Model, Network
from ._display._diagrams import Branch
from ._display._text import place
from ._points._classify import Classifier
from ._points._lists import CriticalPoints, Findings, bounded
from ._points._network import network_critical_points, widened
from ._points._records import CriticalPoint
from ._points._thresholds import family_of, on_level
from ._points._unreached import marked
from ._search._borders import Border, borders
from ._search._counts import stretches
from ._search._events import Survey
from ._search._levels import is_edge_of_level
from ._search._problem import Level, Problem, checked_model, checked_range
from ._search._protocol import without_protocol
from ._search._seeds import find_seeds
from ._search._spectrum import growth

__all__ = ["critical_points"]


def critical_points(model: Model, parameter: str, range: tuple[float, float]) -> CriticalPoints:
    """The critical points of the noise-free model as a parameter varies, sorted by its value.

    All branches of fixed points that the search finds in the box are followed, disconnected ones
    too. The result says what was searched, and warns of anything that it could not settle. For a
    network, only the continuations of its mean field's critical points are found. A stimulus
    protocol is frozen at the starting time, and the result's ``model`` is then the frozen one.
    Where fixed points form a family, the member that the initial state picks out is analysed.

    >>> import nearcrit as nc
    >>> [fold] = nc.critical_points(nc.Model("x' = a - x*exp(-x); a = 1/4"), "a", (0.1, 1))
    >>> fold.kind, round(fold.value, 6), fold.formula
    ('fold', 0.367879, {'a': exp(-1), 'x': 1})
    """
    limits = checked_range(checked_model(model), parameter, range)
    if isinstance(model, Network):

        def from_mean_field() -> CriticalPoints:
            seeds = _search(model.mean_field(), parameter, widened(limits), formulas=False)
            return network_critical_points(model, seeds, limits)

        return bounded(from_mean_field)
    frozen, note = without_protocol(model, parameter)
    return bounded(lambda: _search(frozen, parameter, limits, formulas=True, notes=[note]))


def _search(
    model: Model,
    parameter: str,
    limits: tuple[float, float],
    formulas: bool,
    notes: Sequence[str] = (),
    level: Level | None = None,
) -> CriticalPoints:
    problem = Problem(model, {parameter: limits}, level)
    seeds = find_seeds(problem)
    survey = Survey(seeds)
    kinks = list(borders(survey.atlas))
    # A level's equations are singular on its edges, which hold no family of their own.
    loose = np.empty(0) if level else _not_isolated(survey, kinks)
    family = family_of(problem, survey.region, loose, formulas) if len(loose) else None
    if family and family.level:
        return _search(model, parameter, limits, formulas, [*notes, *family.notes], family.level)
    findings = Findings(problem, seeds)
    for note in filter(None, [*notes, *(family.notes if family else ())]):
        findings.note(note)
    _report_gaps(problem, survey, loose[:0] if family else loose, findings)
    points = list(_points(problem, survey, kinks, findings, formulas))
    branches = list(_branches(problem, survey, findings))
    if family:
        points, branches = [*points, *family.points], [*branches, family.branch]
    if not (branches or len(loose)):
        findings.note(
            "The only fixed points found have a zero eigenvalue, and no branch leads through them."
            if survey.region.contains(survey.atlas.left_over()).any()
            else "No fixed point was found in the box, at any value in the range."
        )
    points = marked([on_level(point, level) for point in points] if level else points)
    points.sort(key=lambda p: [float(f"{x:.11e}") for x in (p.value, *p.state.values())])
    search = findings.search("Continuation of every branch found by Newton's method")
    return CriticalPoints(points, model, search, parameter, limits, branches)


def _explained(survey: Survey, z: np.ndarray) -> bool:
    return any(survey.region.distance(z, event.point.z) < 1e-3 for event in survey.events)


def _not_isolated(survey: Survey, kinks: list[Border]) -> np.ndarray:
    """Fixed points that lie on no branch, if there are such at many values of the parameter."""
    region = survey.region
    loose = [z for z in survey.atlas.left_over() if region.contains(z)]
    loose = [z for z in loose if not _explained(survey, z)]
    # Where two branches end at a kink, Newton's method leaves near misses just beyond it.
    for border in kinks:
        loose = [z for z in loose if (abs(z - border.z) > 1e-4 * (region.high - region.low)).any()]
    many = len({float(f"{z[-1] / region.floor[-1]:.3f}") for z in loose}) > 3
    return np.array(loose * many)


def _points(
    problem: Problem, survey: Survey, kinks: list[Border], findings: Findings, formulas: bool
) -> Iterator[CriticalPoint]:
    region = survey.region
    classifier = Classifier(problem, region, formulas)
    on_borders = [b for b in kinks if region.contains(b.z) and problem.admits(b.z)]
    for event in survey.events:
        z = event.point.z
        if not region.contains(z) or not problem.admits(z) or survey.is_double_zero(event):
            continue
        apart = [border for border in on_borders if region.distance(z, border.z) > 1e-7]
        if len(apart) < len(on_borders) and not event.junction:
            continue
        on_borders = apart
        point = classifier.event(event, on_line=survey.on_vertical_arc(z))
        if point.kind == "degenerate" and point.value == 0 and 0 in point.range:
            findings.note(
                f"At the end of the range, {point.parameter} = 0, the model is degenerate."
            )
        else:
            yield point
    yield from map(classifier.border, on_borders)


def _report_gaps(problem: Problem, survey: Survey, loose: np.ndarray, findings: Findings) -> None:
    """Say where the search may have missed something, and why."""
    region, atlas = survey.region, survey.atlas
    [parameter] = problem.ranges

    def where(z: np.ndarray) -> str:
        return place({parameter: z[-1]} | problem.state_at(z))

    if len(loose):
        findings.warn(
            f"Fixed points such as {where(loose[len(loose) // 2])} have a zero eigenvalue for a "
            f"whole range of {parameter}: they form a line or surface, as a conserved quantity "
            "makes them, or they are multiple roots. They were not followed."
        )
    if atlas.exhausted or not survey.settled:
        findings.warn(
            f"The search stopped after {len(atlas.arcs)} branches, while it was still finding new "
            "ones: there are probably more critical points. Narrow the box or the range."
        )
    for z in survey.unresolved:
        if region.contains(z) and not _explained(survey, z):
            findings.warn(
                f"Stability changes near {where(z)}, at no point that could be pinned down."
            )
    parameters = region.part(slice(-1, None))
    blurred = [event.point.z[-1:] for event in survey.events if not event.point.regular]
    for piece, z in survey.stalls:
        if not parameters.contains(z[-1:], slack=-1e-6):
            continue
        if any(parameters.distance(z[-1:], value) < 1e-3 for value in blurred):
            findings.note("Close to a degenerate point, some branches are too flat to be followed.")
            continue
        steps = 1e-5 * np.diag(region.weights(z))
        if np.isfinite(piece.evaluate(np.concatenate([z + steps, z - steps]))[0]).all():
            findings.warn(f"A branch could not be followed beyond {where(z)}.")
        else:
            findings.note(f"A branch ends at {where(z)}, where the equations stop being defined.")
    if not any(rate.has(*problem.varied) for rate in problem.field.residuals):
        findings.note(f"The noise-free equations do not depend on {parameter}.")


def _branches(problem: Problem, survey: Survey, findings: Findings) -> Iterator[Branch]:
    for piece, arc in survey.atlas.arcs:
        if is_edge_of_level(problem, survey.region, arc.points):
            continue
        points, values = arc.points, piece.spectra(arc.samples)
        rates = growth(values, piece.is_map)
        vertical = survey.is_vertical(arc)
        if not vertical and ((rates == 0) & (values.imag != 0)).any(axis=1).mean() > 0.1:
            findings.note(
                "Some fixed points are centres for a whole range of the parameter, as in a "
                "conservative model. That is not a Hopf point."
            )
        whole = np.column_stack([problem.lifted(points), points[:, -1]])
        for rows, samples in stretches(whole, problem.count_columns):
            states = dict(zip(problem.model.states, rows.T[:-1], strict=True))
            yield Branch(rows[:, -1], states, (rates[samples, 0] < 0) & (not vertical))
