"""The figure of a fit: data and curves above, residuals below."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...model._internals import GUIDE, MARKERS, PALETTE, drawing, label
from ._observations import Observations

_POINTS = 1000


def plot_fit(
    predict: Callable[[np.ndarray], pd.DataFrame],
    table: pd.DataFrame,
    data: Observations,
    t0: float,
    is_map: bool,
    ax: Axes | None,
) -> Axes:
    """Draw a fit from its `predict` and its table of residuals."""
    logarithmic = _spans_decades(data.time - t0) and t0 == 0
    curves = predict(_times(data, t0, is_map, logarithmic))
    expressions = list(dict.fromkeys(column.expression for column in data.columns))
    with drawing(ax, (5.6, 4.4)) as ax:
        strip = _strip_beneath(ax)
        strip.axhline(0, color=GUIDE, lw=0.8)
        for index, column in enumerate(data.columns):
            rows, colour = table[data.column == index], expressions.index(column.expression)
            style: dict[str, Any] = {
                "color": PALETTE[colour % len(PALETTE)],
                "ls": "none",
                "mfc": "none",
            }
            style |= {"marker": MARKERS[index % len(MARKERS)], "ms": 4.5 if len(rows) < 150 else 2}
            ax.errorbar(
                rows.time, rows.value, rows.get("error"), label=_named(column.header), **style
            )
            strip.plot(rows.time, rows.residual / rows.get("error", 1.0), **style)
            line = "black" if len(expressions) == 1 else style["color"]
            ax.plot(curves.index, curves[column.header], color=line, lw=1.2, zorder=3)
        ax.plot([], [], color="black", lw=1.2, label="fit")
        ax.legend()
        ax.set_ylabel(label(data.columns[0].header) if len(expressions) == 1 else "measured value")
        ax.tick_params(labelbottom=False)
        ax.set_xscale("log" if logarithmic else "linear")
        strip.set(xlabel=label(data.clock), ylabel="residual" + "\n/ error" * data.weighted)
    return ax


def _named(header: str) -> str:
    """A legend leaves out a label that starts with an underscore."""
    return " " * header.startswith("_") + label(header)


def _spans_decades(times: np.ndarray) -> bool:
    return bool(times[0] > 0 and np.median(times) < times[-1] / 30)


def _times(data: Observations, t0: float, is_map: bool, logarithmic: bool) -> np.ndarray:
    """From the model's start, unless that lies long before the data."""
    first, last = data.time[0], data.time[-1]
    if not logarithmic and (first - t0 <= last - first or first == last):
        first = t0
    between = (np.geomspace if logarithmic else np.linspace)(first, last, _POINTS)
    if is_map:
        between = t0 + np.round(between - t0)
    return np.union1d(between, data.time)


def _strip_beneath(ax: Axes) -> Axes:
    """New axes in the lowest quarter of the place that `ax` had."""
    figure, place = ax.get_figure(), ax.get_subplotspec()
    assert figure is not None
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
        return figure.add_axes((left, bottom, width, 0.24 * height), sharex=ax)
    grid = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.04)
    ax.set_subplotspec(grid[0])
    return figure.add_subplot(grid[1], sharex=ax)
