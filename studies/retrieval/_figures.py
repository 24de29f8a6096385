"""The paper's two figures."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from ...validate import Figure
from .._panels import finish
from ._races import Races
from ._trials import accuracy, correct_time, ratio, retrieval_time

NOISE = r"noise intensity $\kappa$"
_BATCHES = 8


def _curves(
    ax: Axes, read: Callable[[xr.Dataset], xr.DataArray], data: xr.Dataset, each: str, symbol: str
) -> None:
    """A curve for each value of a coordinate, with standard errors from batches of trials."""
    batches = [read(data.isel(path=slice(first, None, _BATCHES))) for first in range(_BATCHES)]
    values, errors = (
        read(data),
        xr.concat(batches, "batch").std("batch", ddof=1) / np.sqrt(_BATCHES),
    )
    for value in values[each].values:
        line, error = values.sel({each: value}), errors.sel({each: value})
        ax.errorbar(line["kappa"], line, error, fmt="o-", ms=4, label=f"${symbol} = {value:g}$")


def _three_units(canvas: Canvas, data: xr.Dataset) -> None:
    near, wide = canvas.subplots(1, 2)
    _curves(near, retrieval_time, data.sel(kappa=slice(0.005, 0.1)), "T0", "T_0")
    finish(near, "Around the minimum", NOISE, "retrieval time $T_c$")
    _curves(wide, retrieval_time, data, "T0", "T_0")
    finish(wide, "Over three decades", NOISE, "retrieval time $T_c$", xscale="log")


def _two_units(canvas: Canvas, data: xr.Dataset) -> None:
    panels = [
        (ratio, "(a)", "$T_c/n$"),
        (correct_time, "(b)", "time of a correct trial $T_c$"),
        (accuracy, "Not in the paper", "accuracy $n_c$"),
    ]
    for ax, (read, title, label) in zip(canvas.subplots(1, 3), panels, strict=True):
        _curves(ax, read, data, "x_th", r"x_\mathrm{th}")
        finish(ax, title, NOISE, label, xscale="log")
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower left")
    ax.axhline(0.5, color="0.6", linestyle=":")


def figures(races: Races) -> list[Figure]:
    return [
        Figure(
            "Fig. 1",
            _three_units,
            data=[races.three],
            caption="The mean time until three units give the correct answer, when each error "
            "costs a delay $T_0$ and a retry. Bars are standard errors.",
            size=(9, 3.4),
        ),
        Figure(
            "Fig. 2",
            _two_units,
            data=[races.two],
            caption="Two units without retries, for two firing levels. The accuracy $n_c$ is the "
            "share of correct trials, and $n = 2 n_c - 1$. Bars are standard errors.",
            size=(9, 3.2),
        ),
    ]
