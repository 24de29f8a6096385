"""Strokes that the studies' figures have in common."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, **settings: Any) -> None:
    """Title and label a panel, and give it a legend if anything in it is named."""
    ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    ax.set_title(title, loc="left", fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def means(ax: Axes, x: Any, samples: xr.DataArray, **style: Any) -> None:
    """The mean over paths, with its standard error."""
    error = samples.std("path", ddof=1) / np.sqrt(samples.count("path"))
    usual: dict[str, Any] = {"fmt": "o-", "markersize": 4}
    ax.errorbar(x, samples.mean("path"), error, **usual | style)
