"""What a model does over a range, for a report in which no law can be judged."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...model import Model
from ...model._internals import SIMULATION, label
from ...numeric import FinalState
from .._claims._claim import Sweep
from .._claims._study import Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_CELLS = 21
_WIDE = 100.0  # A range whose ends differ by this factor is sampled and drawn logarithmically.


def overview(model: Model, parameter: str, limits: tuple[float, float]) -> Figure:
    """Where the first state comes to rest, and the values at which it does not."""
    low, high = limits
    wide, state = 0 < _WIDE * low <= high, model.states[0]
    values = (np.geomspace if wide else np.linspace)(low, high, _CELLS)
    sweep = Sweep(model, FinalState(state), {parameter: values}, refine=False, rtol=1e-6)

    def draw(canvas: Canvas, data: xr.Dataset) -> None:
        ax, status = canvas.subplots(), data["status"].values
        ax.plot(values, data["value"].where(status == "ok"), "o", color=SIMULATION, label="at rest")
        for other in sorted(set(status) - {"ok"}):
            at = values[status == other]
            name = "not at rest" if other == "censored" else other
            ax.plot(at, 0 * at + 0.03, "x", transform=ax.get_xaxis_transform(), label=name)
        ax.set(xlabel=label(parameter), ylabel=label(state), xscale="log" if wide else "linear")
        ax.legend()

    caption = "Where solutions from the initial state end, by simulation."
    return Figure("final states", draw, [sweep], caption)
