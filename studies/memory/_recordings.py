"""Figs. 2d and 3d as a method: fit a recording, and read off its distance from the fold.

The rats' recordings are not public. These are synthetic, so that the true distance is known.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import jax
import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law
from ...model import Model
from ...numeric import Output, Simulator, simulate
from ...validate import Claim, Figure, Fit, Sweep, Table, fit
from .._setting import Setting
from ._paper import AGED, YOUNG, Memory

_SAMPLES, _ERROR = 21, 0.1  # in each recording; and the error of each, in units of C


@dataclass(frozen=True)
class Group:
    """One of the paper's settings, and the fits of its synthetic recordings."""

    name: str
    distance: float  # negative below the fold
    paper: Memory
    model: Model
    times: np.ndarray
    recordings: Sweep
    _fits: dict[bytes, Fit] = field(default_factory=dict)

    @classmethod
    def at(cls, paper: Memory, name: str, b: float, tau: float, start: float, count: int) -> Self:
        """`start` is in units of C. A recording lasts 35 tau."""
        C, times = paper.model.parameters["C"], np.linspace(0, 35 * tau, _SAMPLES)
        model = paper.model.with_values(omega=paper.above(b), tau=tau, I=start * C)
        curve = simulate(model, times=times)["I"].values

        def record(key: Any) -> dict[str, Any]:
            """Synthetic: the mean field's current, plus independent Gaussian errors."""
            current = curve + _ERROR * C * jax.random.normal(key, curve.shape)
            return {"last": current[-1], "I": current}

        synthetic = Simulator(record, dims={"I": "t"}, name=f"synthetic {name} recordings")
        return cls(name, b, paper, model, times, Sweep(synthetic, Output("last"), paths=count))

    def fitted(self, current: np.ndarray) -> Fit:
        if (key := current.tobytes()) not in self._fits:
            data, free = {"minutes": self.times, "I": current}, ["omega", "tau", "I"]
            self._fits[key] = fit(
                self.model, data, free, vary=self.paper.fold, starts=1, progress=False
            )
        return self._fits[key]

    def distances(self, run: xr.Dataset) -> np.ndarray:
        """The estimates, the lower ends and the upper ends. NaN where a fit gave none."""
        found = (self.fitted(current).distance for current in run["I"].values)
        return np.array([(d.value, d.low, d.high) if d else [np.nan] * 3 for d in found]).T

    def covered(self, run: xr.Dataset) -> np.ndarray:
        _, low, high = self.distances(run)
        return (low <= self.distance) & (self.distance <= high)


def groups(paper: Memory, setting: Setting) -> list[Group]:
    count = setting.size(200, full=2000)
    return [
        Group.at(paper, "aged", -AGED, tau=1, start=7, count=count),
        Group.at(paper, "young", YOUNG, tau=3, start=8, count=count),
    ]


def claims(both: list[Group], setting: Setting) -> list[Claim]:
    def covered(*runs: xr.Dataset) -> xr.DataArray:
        hits = [group.covered(run) for group, run in zip(both, runs, strict=True)]
        return xr.DataArray(np.concatenate(hits), dims="path")

    return [
        Claim(
            Law("0.95", model=both[0].paper.model),
            data=[group.recordings for group in both],
            combine=covered,
            quantity="share of intervals that cover the true distance",
            resolution=setting.size(0.1, full=0.03),
            name="synthetic recordings: 95% of the fitted intervals cover the true distance",
            note="Half of the recordings are at the aged rats' setting, and half at the young "
            "rats'. This tests the method of fitting. It says nothing about rats.",
        )
    ]


def figure(both: list[Group]) -> Figure:
    def draw(canvas: Canvas, *runs: xr.Dataset) -> None:
        rows = canvas.subplots(2, 2, height_ratios=(3, 2))
        for group, run, (above, below) in zip(both, runs, rows.T, strict=True):
            group.fitted(run["I"].values[0]).plot(above)
            above.set_title(f"a synthetic recording, {group.name} setting")
            (value, low, high), hit = group.distances(run)[:, :50], group.covered(run)[:50]
            number = np.arange(1, len(value) + 1)
            below.vlines(number, low, high, np.where(hit, "C0", "C1"))
            below.scatter(number, value, 6, np.where(hit, "C0", "C1"))
            below.axhline(group.distance, color="black", linewidth=0.8)
            below.set(xlabel="synthetic recording", ylabel=r"$(\omega - \omega_c)/\omega_c$")

    caption = (
        "Synthetic data, not the rats'. Above: one recording at each setting, with its fit. Below: "
        "the 95% intervals of the distance from the first 50. Orange ones miss the true value."
    )
    return Figure(
        "Fits to synthetic recordings", draw, [g.recordings for g in both], caption, (9, 7)
    )


def table(both: list[Group]) -> Table:
    def row(group: Group, run: xr.Dataset) -> list[Any]:
        _, low, high = group.distances(run)
        shares = group.covered(run), np.sign(group.distance) * np.sign([low, high]).sum(0) == 2
        width = f"{np.nanmedian(high - low):.2g}"
        return [group.name, group.distance, len(low), width, *(f"{s.mean():.1%}" for s in shares)]

    return Table(
        "Fits to synthetic recordings",
        ["setting", "true distance", "recordings", "median width", "covered", "side established"],
        lambda *runs: list(map(row, both, runs)),
        note=rf"Each recording has {_SAMPLES} samples over $35\tau$, with errors of ${_ERROR}C$ "
        r"that the fit is not told. $\omega$, $\tau$ and $I(0)$ are free, and start at the "
        "paper's values.",
        data=[group.recordings for group in both],
    )
