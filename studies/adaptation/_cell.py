"""Eq. 6: one spiking cell, and how it begins to fire."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import CriticalPoint, critical_points, firing_rate, relaxation_time
from ...model import InputError, Model
from ...numeric import FiringRate, RelaxationTime, sweep
from ...validate import Claim, Figure, Sweep, Within
from .._panels import finish
from .._setting import Setting
from .._sources import ZERO, from_theory

CELL = """\
dV/dt = I - 24*S((V + 30)/9.5)^3*h*(V - 55) - (3*n^4 + g_Ks*s)*(V + 90) - 0.02*(V + 60)
dh/dt = (S(-(V + 53)/7) - h)/(0.37 + 2.78*S(-(V + 40.5)/6))
dn/dt = (S((V + 30)/10) - n)/(0.37 + 1.85*S(-(V + 27)/15))
ds/dt = (S((V + 39)/5) - s)/75
S(x) = 1/(1 + exp(-x))
I = 0; g_Ks = 0
V(0) = -40; h(0) = 0.9; n(0) = 0.05; s(0) = 0
V in [-90, 0]; h in [0, 1]; n in [0, 1]; s in [0, 1]
"""
SPIKES = FiringRate("V > 0")
ADAPTING = 1.5
HERTZ = 1000  # Time is in milliseconds.


@dataclass(frozen=True)
class Cell:
    """The cell, with its onset of firing without adaptation (a fold) and with it (a Hopf point)."""

    model: Model
    fold: CriticalPoint
    hopf: CriticalPoint
    curves: Sweep

    @classmethod
    def at(cls, setting: Setting) -> Self:
        model = Model(CELL, name="spiking cell")
        [fold] = critical_points(model, "I", (-0.5, 0.5))
        [hopf] = critical_points(model.with_values(g_Ks=ADAPTING), "I", (0.5, 2))
        currents = np.linspace(-0.2, 3, setting.size(33, full=161))
        return cls(
            model,
            fold,
            hopf,
            Sweep(
                model, SPIKES, {"g_Ks": [0, 0.3, ADAPTING], "I": currents}, refine=False, rtol=1e-6
            ),
        )

    def drives(self, conductances: Sequence[float], hertz: float) -> dict[float, float]:
        """For each g_Ks, the current at which the lone cell fires at a given rate."""
        currents = np.tile(np.linspace(-0.2, 2, 12), (len(conductances), 1))
        for _ in range(3):
            cells = [
                {"g_Ks": g, "I": I}
                for g, row in zip(conductances, currents, strict=True)
                for I in row
            ]
            data = sweep(self.model, SPIKES, cells, refine=False, rtol=1e-6, progress=False)
            above = (HERTZ * data["value"].values.reshape(currents.shape) > hertz).argmax(axis=1)
            if not above.all():
                raise InputError(f"no current from -0.2 to 2 makes the cell fire at {hertz} Hz.")
            ends = np.take_along_axis(currents, np.c_[above - 1, above], axis=1)
            currents = np.linspace(ends[:, 0], ends[:, 1], 12, axis=1)
        return dict(zip(conductances, ends.mean(axis=1).round(4).tolist(), strict=True))


def claims(cell: Cell) -> Iterator[Claim]:
    fold, hopf = cell.fold, cell.hopf
    yield Claim(
        firing_rate(cell.model, fold),
        SPIKES,
        {"I": fold.value + np.geomspace(1e-6, 1e-3, 7)},
        name="Without adaptation, firing begins at a fold on a cycle",
    )
    resting = hopf.model.with_values(**hopf.state)
    yield Claim(
        relaxation_time(hopf.model, hopf),
        RelaxationTime(),
        {"I": hopf.value - np.geomspace(4e-3, 0.1, 5)},
        model=resting,
        name="With adaptation, rest ends at a Hopf point",
    )
    yield Claim(
        Within(low=ZERO),
        data=Sweep(hopf.model, SPIKES, {"I": [hopf.value - 0.05]}),
        combine=lambda data: HERTZ * data["value"],
        quantity="rate in Hz",
        name="With adaptation, a cell that fires goes on below the Hopf point",
        note=from_theory(
            "beside a subcritical Hopf point, a cell can go on firing at a rate above 0. "
            f"This one is {'super' if hopf.supercritical else 'sub'}critical."
        ),
    )


def figure(cell: Cell) -> Figure:
    def draw(canvas: Canvas, data: xr.Dataset) -> None:
        ax = canvas.subplots()
        for g in data["g_Ks"].values:
            ax.plot(data["I"], HERTZ * data["value"].sel(g_Ks=g), ".-", label=f"$g_{{Ks}}$ = {g:g}")
        ax.plot(cell.fold.value, 0, "ko", label="fold")
        ax.plot(cell.hopf.value, 0, "ks", label="Hopf point")
        finish(ax, "", "current $I$ (µA/cm²)", "rate (Hz)")

    return Figure("The cell's f-I curves", draw, cell.curves, "Each run starts with a spike.")
