"""Cycles in the bifurcation diagram, with a panel for their periods; and one cycle's orbit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...model import InputError
from ...model._internals import PALETTE, drawing, label, new_figure, styled
from ._diagrams import Diagram, add_legend, checked_state, draw_branches, frame
from ._text import kind_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = {
    "cycle_fold": "o",
    "period_doubling": "^",
    "cycle_torus": "s",
    "cycle_pitchfork": "D",
    "homoclinic": "X",
    "snic": "*",
}
_WINDS = 2  # An angle that swings through more turns than this goes right round.
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": PALETTE[2], "label": "stable cycle", "zorder": 2.2},
    False: {"color": PALETTE[4], "label": "unstable cycle", "ls": "--", "lw": 1.1},
}


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """Samples along one curve of cycles.

    ``states`` holds a point of each cycle. ``winding`` names the angles that go right round.
    """

    values: np.ndarray
    periods: np.ndarray
    lowest: dict[str, np.ndarray]
    highest: dict[str, np.ndarray]
    stable: np.ndarray
    states: dict[str, np.ndarray]
    winding: tuple[str, ...] = ()


class Mark(NamedTuple):
    """A bifurcation or, without a kind, a simulated attractor, by the extremes of its states."""

    kind: str
    value: float
    period: float | None
    lowest: Mapping[str, float]
    highest: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class CycleDiagram:
    """``angles`` holds the turn of each state in which the equations repeat."""

    fixed: Diagram
    branches: Sequence[CycleBranch]
    marks: Sequence[Mark]
    attractors: Sequence[Mark]
    angles: Mapping[str, float] = field(default_factory=dict)

    @property
    def default_state(self) -> str:
        """The first state that has extremes: an angle that winds has none."""
        winding = {name for branch in self.branches for name in branch.winding}
        states = self.fixed.model.states
        winding |= {name for name in self.angles if np.isnan(self.seen(name)).any()}
        return next((name for name in states if name not in winding), states[0])

    def seen(self, state: str) -> np.ndarray:
        """For each attractor, the parameter and a state's extremes. An angle that winds has NaN."""
        marks = [mark for mark in self.attractors if state in mark.lowest]
        rows = np.reshape([(m.value, m.lowest[state], m.highest[state]) for m in marks], (-1, 3))
        if turn := self.angles.get(state):
            ends, middle = rows[:, 1:], np.mean(self.fixed.model.box.get(state, 0.0))
            ends -= turn * np.round((ends.mean(axis=1, keepdims=True) - middle) / turn)
            ends[np.ptp(ends, axis=1) > _WINDS * turn] = np.nan
        return rows


def draw_cycles(diagram: CycleDiagram, ax: Axes | None, state: str | None) -> Axes:
    """On the given axes or else, with the periods, on a new figure."""
    if ax is not None or not diagram.branches:
        return draw_extremes(diagram, ax, state)
    checked_state(diagram.fixed.model.states, state or diagram.default_state)
    figure = new_figure((6.8, 4.8))
    with styled():
        return draw_panels(diagram, figure, state)


def draw_panels(diagram: CycleDiagram, figure: Figure, state: str | None = None) -> Axes:
    """Fill a figure with the extremes and, beneath, the periods. Returns the upper axes."""
    upper, lower = figure.subplots(2, 1, sharex=True, height_ratios=(5, 2))
    draw_extremes(diagram, upper, state)
    draw_periods(diagram, lower)
    upper.set_xlabel("")
    with styled():
        add_legend(upper, loc="upper left", bbox_to_anchor=(1.01, 1))
    return upper


def draw_extremes(diagram: CycleDiagram, ax: Axes | None, state: str | None) -> Axes:
    """The fixed points, the least and greatest value of a state on each cycle, and attractors."""
    state, (low, high) = state or diagram.default_state, diagram.fixed.range
    ax = draw_branches(diagram.fixed, ax, state)
    with drawing(ax):
        heights = [*ax.get_ylim()] if diagram.fixed.branches else []
        for branch in diagram.branches:
            inside = (low <= branch.values) & (branch.values <= high)
            for y in (branch.lowest[state], branch.highest[state]):
                for run, style in _runs(branch):
                    ax.plot(branch.values[run], y[run], **style)
                heights += [*y[inside]]
        for mark in diagram.marks:
            ends = [mark.lowest[state], mark.highest[state]]
            ax.plot([mark.value] * 2, ends, **_marker(mark.kind))
        seen = diagram.seen(state)
        if len(seen := seen[~np.isnan(seen).any(axis=1)]):
            x, y = np.repeat(seen[:, 0], 2), seen[:, 1:].ravel()
            ax.plot(x, y, ".", color="black", ms=3.5, label="simulated", zorder=2.5)
            heights += [*y] if not diagram.branches or state not in diagram.fixed.model.box else []
        if (diagram.branches or len(seen)) and heights:
            frame(ax, min(heights), max(heights))
        add_legend(ax)
    return ax


def draw_periods(diagram: CycleDiagram, ax: Axes) -> None:
    fixed = diagram.fixed
    with drawing(ax):
        for branch in diagram.branches:
            for run, style in _runs(branch):
                ax.plot(branch.values[run], branch.periods[run], **style)
        for mark in diagram.marks:
            if mark.period is None:
                ax.axvline(mark.value, color="black", lw=0.6, ls=":")
            else:
                ax.plot(mark.value, mark.period, **_marker(mark.kind))
        ax.set(xlabel=label(fixed.parameter), ylabel="period", xlim=fixed.range)
        periods = np.concatenate([[], *(branch.periods for branch in diagram.branches)])
        if len(periods) and periods.max() > 12 * periods.min():
            ax.set_yscale("log")
            ax.tick_params(axis="y", which="minor", labelleft=False)
        elif len(periods):
            ax.set_ylim(0, 1.1 * periods.max())


def draw_cycle(
    times: np.ndarray,
    course: Mapping[str, np.ndarray],
    stable: bool,
    is_map: bool,
    ax: Axes | None,
    states: tuple[str, str] | None,
) -> Axes:
    if states is not None and (isinstance(states, str) or len(states) != 2):
        raise InputError(f"states= names two states, not {states!r}.")
    names = [checked_state(list(course), name) for name in states or list(course)[:2]]
    style = _STYLES[stable] | ({"marker": "o", "lw": 0.4} if is_map else {})
    with drawing(ax) as ax:
        if len(names) == 2:
            ax.plot(course[names[0]], course[names[1]], **style)
            ax.set(xlabel=label(names[0]), ylabel=label(names[1]))
        else:
            ax.plot(times, course[names[0]], **style)
            ax.set(xlabel="step" if is_map else "time $t$", ylabel=label(names[0]))
        add_legend(ax)
    return ax


def _runs(branch: CycleBranch) -> Iterator[tuple[slice, dict[str, Any]]]:
    changes = np.flatnonzero(np.diff(branch.stable)) + 1
    for run in np.split(np.arange(len(branch.values)), changes):
        yield slice(run[0], run[-1] + 2), _STYLES[bool(branch.stable[run[0]])]


def _marker(kind: str) -> dict[str, Any]:
    shape = {"marker": _MARKERS[kind], "ms": 7 if kind == "snic" else 5, "mew": 0.8, "ls": ""}
    return shape | {"color": "black", "mfc": "white", "label": kind_name(kind), "zorder": 2.9}
