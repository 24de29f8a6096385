"""Bifurcation diagrams, in one parameter and in two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model import InputError, Model
from ...model._internals import GUIDE, MARKERS, PALETTE, axis_scale, drawing, label, suggestion
from ._text import kind_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("fold", "hopf", "transcritical", "pitchfork", "flip", "torus", "border", "degenerate")
_SPECIAL = ("cusp", "bogdanov-takens", "bautin", "zero-hopf", "double-hopf", "resonance", "border")


@dataclass(frozen=True, eq=False)
class Branch:
    """Samples along one smooth curve of fixed points."""

    values: np.ndarray
    states: dict[str, np.ndarray]
    stable: np.ndarray


@dataclass(frozen=True, eq=False)
class Diagram:
    """All that a search in one parameter found. A mark is a point's kind, value and state."""

    model: Model
    parameter: str
    range: tuple[float, float]
    box: Mapping[str, tuple[float, float]]
    branches: Sequence[Branch]
    marks: Sequence[tuple[str, float, Mapping[str, float]]]


def draw_branches(diagram: Diagram, ax: Axes | None, state: str | None) -> Axes:
    """Stable branches solid, unstable ones dashed, and a marker for each kind of point."""
    state = checked_state(diagram.model.states, state or diagram.model.states[0])
    low, high = diagram.range
    with drawing(ax) as ax:
        heights = [place[state] for _, _, place in diagram.marks]
        for branch in diagram.branches:
            x, y, stable = branch.values, branch.states[state], branch.stable
            for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(stable)) + 1):
                joined = slice(run[0], run[-1] + 2)
                style: dict[str, Any] = {"color": GUIDE, "ls": "--", "label": "unstable"}
                if stable[run[0]]:
                    style = {"color": PALETTE[0], "label": "stable", "zorder": 2.1}
                ax.plot(x[joined], y[joined], **style)
            heights += _heights(x, y, low, high, everything=state in diagram.model.box)
        for kind, value, place in diagram.marks:
            _mark(ax, value, place[state], _KINDS.index(kind), kind_name(kind))
        ax.set(xlabel=label(diagram.parameter), ylabel=label(state), xscale=axis_scale(low, high))
        ax.set_xlim(low, high)
        if heights:
            bottom, top = diagram.box.get(state, (-np.inf, np.inf))
            frame(ax, max(min(heights), bottom), min(max(heights), top))
        add_legend(ax)
    return ax


def draw_curve(curve: Any, ax: Axes | None) -> Axes:
    """A `CriticalCurve` in the plane of its two parameters, with its special points."""
    (first, x), (second, y) = curve.values.items()
    kind = curve.start.kind
    with drawing(ax) as ax:
        ax.plot(x, y, color=PALETTE[_KINDS.index(kind)], label=kind_name(kind) + "s")
        for point in curve.points:
            index = _SPECIAL.index(point.kind if point.kind in _SPECIAL else "bautin")
            name = point.kind.title() if "-" in point.kind or index == 2 else point.kind
            _mark(ax, point.values[first], point.values[second], index, name, "black")
        ax.set(xlabel=label(first), ylabel=label(second))
        ax.set(xscale=axis_scale(*curve.ranges[first]), yscale=axis_scale(*curve.ranges[second]))
        add_legend(ax)
    return ax


def checked_state(states: Sequence[str], name: Any) -> str:
    if name not in states:
        hint = suggestion(str(name), states) or f" It has {', '.join(states)}."
        raise InputError(f"The model has no state {name!r}.{hint}")
    return name


def add_legend(ax: Axes, **style: Any) -> None:
    """A legend with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    for place, (handle, name) in enumerate(zip(handles, labels, strict=True)):
        if name in labels[:place]:
            handle.set_label(f"_{name}")  # also for a legend that the caller draws later
    if labels:
        ax.legend(**style)


def _mark(ax: Axes, x: float, y: float, index: int, name: str, colour: str | None = None) -> None:
    colour = colour or PALETTE[1 + index % (len(PALETTE) - 1)]
    marker = MARKERS[index % len(MARKERS)]
    ax.plot(
        x, y, marker, color=colour, ms=6, mec="white", mew=0.6, label=name, zorder=3, clip_on=False
    )


def _heights(
    x: np.ndarray, y: np.ndarray, low: float, high: float, everything: bool
) -> list[float]:
    """What the frame must hold of a branch: in a chosen box, not its way out to infinity."""
    inside = (low <= x) & (x <= high)
    if everything or axis_scale(low, high) == "log" or inside.sum() < 3 or np.ptp(x[inside]) == 0:
        return [*y[inside]]
    y, shares = y[inside], np.abs(np.gradient(x[inside])) + 1e-300
    bottom, top = np.quantile(y, [0.1, 0.9], weights=shares, method="inverted_cdf")
    return [*y[(2 * bottom - top <= y) & (y <= 2 * top - bottom)]]


def frame(ax: Axes, bottom: float, top: float) -> None:
    if axis_scale(bottom, top) == "log" and ax.get_xscale() == "log":
        ax.set(yscale="log", ylim=(bottom / 1.5, top * 1.5))
    else:
        margin = 0.05 * (top - bottom) or 0.5 * abs(top) or 1.0
        ax.set_ylim(bottom - margin, top + margin)
