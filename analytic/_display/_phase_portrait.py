"""Phase lines and phase planes, with the fixed points on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...model import InputError, Model, Network
from ...model._internals import GUIDE, PALETTE, drawing, label
from .._search._field import Field
from .._search._problem import Problem
from ._diagrams import add_legend, checked_state

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits = tuple[float, float]


class Marked(Protocol):
    """What a portrait shows of a fixed point."""

    @property
    def state(self) -> Mapping[str, float]: ...
    @property
    def stable(self) -> bool: ...


def draw_phase_portrait(
    model: Model,
    points: Sequence[Marked],
    box: Mapping[str, Limits],
    ax: Axes | None,
    states: Sequence[str] | None,
    whole: bool = False,
) -> Axes:
    """The ``whole`` box, or the part that matters. A network's curves are its mean field's."""
    problem = Problem(model.mean_field() if isinstance(model, Network) else model)
    if states is not None and (isinstance(states, str) or len(set(states)) != 2):
        raise InputError(f"states= names two different states, not {states!r}.")
    names = [checked_state(model.states, name) for name in states or problem.states[:2]]
    limits = [box[name] if whole else _view(model, points, name, box.get(name)) for name in names]
    with drawing(ax) as ax:
        if len(names) == 1:
            _line(ax, problem.field, names[0], limits[0])
        else:
            if set(names) == set(problem.states):
                _plane(ax, problem.field, names, limits, flipped=names != problem.states)
            ax.set(xlabel=label(names[0]), ylabel=label(names[1]), ylim=limits[1])
        for point in points:
            x, *rest = (point.state[name] for name in names)
            fill, name = ("black", "stable") if point.stable else ("white", "unstable")
            y = rest[0] if rest else x * problem.field.is_map
            ax.plot(x, y, "o", ms=6, mec="black", mfc=fill, label=name, zorder=4, clip_on=False)
        ax.set_xlim(limits[0])
        add_legend(ax, frameon=True, edgecolor="none")
    return ax


def _view(model: Model, points: Sequence[Marked], name: str, box: Limits | None) -> Limits:
    """The declared box, unless the points fill only a small corner of it."""
    values = [point.state[name] for point in points] + [model.initial[name]]
    low, high = min(values), max(values)
    margin = 0.5 * (high - low) or abs(high) or 1.0
    if box is None:
        return low - margin, high + margin
    if not points or (name in model.box and (box[1] - box[0] < 12 * margin or len(points) == 1)):
        return box
    near = max(low - margin, box[0]), min(high + margin, box[1])
    return near if near[0] < near[1] else box


def _line(ax: Axes, field: Field, name: str, limits: Limits) -> None:
    x = np.linspace(*limits, 801)
    change = field.as_written(x[:, None])[:, 0]
    ax.plot(x, x * field.is_map, color=GUIDE, lw=0.8)
    ax.plot(x, change + x * field.is_map, color=PALETTE[0])
    ax.set(xlabel=label(name), ylabel=f"{'next' if field.is_map else 'rate of'} {label(name)}")


def _plane(
    ax: Axes, field: Field, names: Sequence[str], limits: Sequence[Limits], flipped: bool
) -> None:
    order = slice(None, None, -1 if flipped else 1)
    x, y = (np.linspace(*span, 150) for span in limits)
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    change = field.as_written(grid[..., order].reshape(-1, 2))[:, order].reshape(grid.shape)
    parts = np.ma.masked_invalid(change).transpose(2, 0, 1)
    if not field.is_map:
        ax.streamplot(
            x, y, parts[0], parts[1], color="#BBBBBB", linewidth=0.6, arrowsize=0.7, density=0.9
        )
    for name, part, colour in zip(names, parts, PALETTE, strict=False):
        if part.count() and part.min() < 0 < part.max():
            ax.contour(x, y, part, levels=[0], colors=[colour], zorder=3)
            ax.plot([], [], color=colour, label=f"{label(name)} nullcline")
