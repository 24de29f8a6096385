"""From equations and a parameter's range to a report, with nothing else given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from ..analytic import CriticalPoint, CriticalPoints, CyclePoint
from ..analytic._internals import (
    all_points,
    autonomous_core,
    checked_model,
    checked_range,
    kind_name,
    noise_strength,
    ranges_about,
    with_noise_strength,
    without_protocol,
)
from ..model import DerivationError, Model
from ._check_cycles import add_cycle_points, add_phase, diagram_of
from ._claims._claim import as_sweeps
from ._claims._study import Figure, Study, Table
from ._design._agenda import Agenda, limit_time
from ._design._overview import overview
from ._report._narrative import narrative
from ._report._report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

__all__ = ["check_model"]

Point = TypeVar("Point", bound=CriticalPoint)

_SECONDS_IN_ALL = 1200.0  # of CPU time, after which no sweep is begun
_RATE_EQUATIONS = (
    "The laws near critical points are tested on the rate equations, and those of a stable state "
    "on the random events."
)


def check_model(
    model: Model,
    parameter: str,
    range: tuple[float, float] | None = None,
    *,
    resolution: float = 0.1,
    seed: int = 0,
    progress: bool | None = None,
    command: str | None = None,
    cycles: bool = True,
) -> Report:
    """Find a model's critical points, derive the laws near each, and test them by simulation.

    A model with noise has its other laws tested with the noise off. A law that no affordable
    simulation can test is listed in the report with the reason, and has no verdict.

    Args:
        model: A flow, a map or a network.
        parameter: The name of the parameter to vary.
        range: Its lowest and highest value. By default, the narrowest of three ranges about the
            parameter's own value that holds a critical point.
        resolution: A law holds only if the data could have shown it to be wrong by this share.
        seed: For the noisy paths.
        progress: Whether to show progress; by default, in a terminal or a notebook.
        command: What the report gives as the way to make it again.
        cycles: Whether to follow the cycles too, and test the laws near their bifurcations.
    """
    study = study_of(model, parameter, range, resolution, cycles)
    return study.run(seed=seed, progress=progress, command=command)


def study_of(
    model: Model,
    parameter: str,
    range: tuple[float, float] | None,
    resolution: float = 0.1,
    cycles: bool = True,
) -> Study:
    """All that `check_model` will do, declared and not yet run."""
    low, high = checked_range(checked_model(model), parameter, (0, 1) if range is None else range)
    middle = model.parameters[parameter] if range is None else low / 2 + high / 2
    reacting = model if model.equations.scheme and model.equations.scheme.noise else None
    if reacting:
        model = model.with_noise(None)
    if not model.noisy and (inside := model.with_values(**{parameter: middle})).noisy:
        model = inside
    quiet, notes = {}, [_RATE_EQUATIONS] * bool(reacting)
    if model.noisy:
        strength = noise_strength(model, parameter)
        model, quiet = with_noise_strength(model, parameter), {strength.name: 0.0}
        notes.append(
            f"The laws of noise are tested at values of {strength.name}"
            + ", a factor put on all the noise," * bool(strength.extra)
            + " that suit each of them. The other laws are tested with the noise off."
        )
    try:
        model, range, fixed, periodic, searched = all_points(model, parameter, range, cycles)
    except DerivationError as error:  # A simulation can still say what the model does.
        model, frozen = without_protocol(model, parameter)
        range = next(ranges_about(middle)) if range is None else (low, high)
        fixed, periodic, searched = None, None, [frozen, str(error)]
    agenda, points = Agenda(resolution, quiet), _reached(fixed)
    places, tables = _places(points), []
    agenda.add_points(model, points, places)
    if model.noisy and fixed is not None and not model.equations.couplings:
        agenda.add_well(autonomous_core(model, parameter, range), parameter, points)
    if reacting:
        agenda.add_reactions(reacting, parameter, fixed)
    summary = f"{len(points) or 'No'} critical point{'' if len(points) == 1 else 's'}"
    if points:
        tables.append(_table("Critical points", points, places))
    if of_cycles := _reached(periodic):
        places = _places(of_cycles)
        add_cycle_points(agenda, model, of_cycles, places)
        tables.append(_table("Bifurcations of cycles", of_cycles, places))
        summary += f" and {len(of_cycles)} bifurcation{'s' * (len(of_cycles) > 1)} of cycles"
    summary += f" found for {parameter} from {range[0]:g} to {range[1]:g}."
    if fixed is None and periodic is None:
        summary = "The search for critical points failed, as the notes explain."
    if apart := [point for point in (*(fixed or ()), *(periodic or ())) if point._unreached]:
        tables.append(_table("Points at negative values", apart, _places(apart)))
        summary += f" Set apart, and not simulated: {len(apart)} more at negative values."
    if periodic is not None and periodic.branches:
        if model.noisy:
            add_phase(agenda, model, periodic)
        diagrams = [diagram_of(periodic, quiet)]
    else:
        diagrams = [] if fixed is None else [_diagram(fixed)]
    account = None
    if not agenda.claims and not model.equations.couplings:
        account = overview(model.with_values(**quiet), parameter, range)
        agenda.figures.append(account[0])
    figures = [*diagrams, *agenda.figures]
    for figure in figures:
        limit_time(as_sweeps(figure.data))
    return Study(
        f"{model.name}: the laws near its critical points",
        agenda.claims,
        summary=f"{summary} {narrative(fixed, of_cycles)}".strip(),
        models=[reacting or model],
        figures=figures,
        tables=tables,
        notes=[*searched, *notes],
        unjudged=agenda.unjudged,
        _seconds=_SECONDS_IN_ALL,
        _account=account,
    )


def _reached(points: Sequence[Point] | None) -> list[Point]:
    return [point for point in points or () if not point._unreached]


def _places(points: Sequence[CriticalPoint]) -> list[str]:
    """A name for each point. Those that share a kind and a value are numbered."""
    kinds = [
        kind_name(p.kind) if isinstance(p, CyclePoint) else p.kind.replace("hopf", "Hopf")
        for p in points
    ]
    names = [f"{k} at {p.parameter} = {p.value:.6g}" for k, p in zip(kinds, points, strict=True)]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} ({names[: i + 1].count(name)})"
        for i, name in enumerate(names)
    ]


def _diagram(points: CriticalPoints) -> Figure:
    def draw(canvas: Canvas) -> None:
        points.plot(canvas.subplots())

    return Figure("bifurcation diagram", draw, caption="The fixed points, and the critical points.")


def _table(title: str, points: Sequence[CriticalPoint], places: list[str]) -> Table:
    rows = [
        [place, f"{point.value:.12g}", _state(point), _character(point), point.method]
        for point, place in zip(points, places, strict=True)
    ]
    return Table(title, ["point", points[0].parameter, "state", "character", "found"], rows)


def _state(point: CriticalPoint) -> str:
    values = [f"{name} = {value:.6g}" for name, value in point.state.items()]
    return ", ".join(values if len(values) <= 5 else [*values[:4], "…"])


def _character(point: CriticalPoint) -> str:
    parts = [
        {True: "supercritical", False: "subcritical", None: ""}[point.supercritical],
        f"ghost {point.ghost_side}" if point.ghost_side else "",
        f"angular frequency {point.frequency:.6g}" if point.frequency else "",
        f"period {period:.8g}" if (period := getattr(point, "period", None)) else "",
        f"Feigenbaum ratio {r:.5g}" if (r := getattr(point, "feigenbaum_ratio", None)) else "",
        "" if point.attracting else "unstable in another direction",
        point.note,
    ]
    return "; ".join(filter(None, parts))
