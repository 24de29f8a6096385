"""Figs. 1, 2 and 4."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from ...validate import Figure
from .._panels import finish, means
from ._hopfield import COLD, PREFERENCE, WARM, Spins, share
from ._mean_field import Fields
from ._sites import Sites


def _course(ax: Axes, title: str, run: xr.Dataset) -> None:
    for pattern in "weak", "strong":
        ax.plot(run[f"{pattern}_course"].isel(path=0), label=pattern * title.startswith("(A)"))
    finish(ax, title, "sweeps", "overlap $m$", ylim=(-1.05, 1.05))


def regimes(spins: Spins) -> Figure:
    def draw(canvas: Canvas, runs: xr.Dataset, *maps: xr.Dataset) -> None:
        top, bottom = canvas.subfigures(2, 1, squeeze=False).flat
        for ax, name, data in zip(top.subplots(1, 2), spins.maps, maps, strict=True):
            loads = data["stored"] / spins.simulator.parameters["spins"]
            cells = np.log10(data[name]), loads, data["value"]
            mesh = ax.pcolormesh(*cells, cmap="PuOr_r", vmin=-1, vmax=1)
            finish(ax, "", rf"$\log_{{10}} {name}$", r"load $\alpha$")
        top.colorbar(mesh, ax=top.axes, label=PREFERENCE)
        for ax, letter, A in zip(bottom.subplots(1, 3), "ABC", runs["A"].values, strict=True):
            _course(ax, f"({letter}) $A$ = {A}", runs.sel(A=A))

    caption = "Above: which pattern holds, after a start in a weak one. Below: single runs."
    return Figure(
        "Fig. 1", draw, [spins.regimes["Fig. 1"], *spins.maps.values()], caption, (9, 5.8)
    )


def thresholds(spins: Spins, fields: Fields, sites: Sites) -> Figure:
    def draw(canvas: Canvas, data: xr.Dataset, lone: xr.Dataset) -> None:
        a, b, c = canvas.subplots(1, 3)
        w = np.linspace(0.25, 1, 50)
        for beta in 5, 10, 30:
            a.plot(w, fields.threshold(w=w, beta=beta), label=rf"$\beta$ = {beta}")
        finish(a, "(A) Eq. 10", "weight $w$", "threshold $A$")

        w = data["w"].values
        for T in COLD, WARM:
            means(b, w, data["samples"].sel(T=T), fmt="o", label=f"$T$ = {T}")
        b.plot(w, fields.threshold(w=share(w), beta=1 / WARM), "C1--", label="Eq. 10")
        ends = np.linspace(w[0], w[-1], 3)
        b.plot(
            ends,
            [fields.corrected_threshold(u, WARM) for u in share(ends)],
            "C1",
            label="corrected",
        )
        finish(b, "(B) the spins", "weight $w$", "threshold $A$", ylim=(0, 0.24))

        means(c, lone["strong"], lone["samples"])
        finish(
            c,
            r"(C) the lattice, $g_{Ks}$ = 0.4",
            "strength of a lone site",
            r"time in it, $\phi$",
            ylim=(0, 1),
        )

    caption = (
        f"In (B) the mean fields are for $T$ = {WARM}. In (C) the paper has the threshold in "
        r"$g_{Ks}$; we show the time spent in the site at one $g_{Ks}$, which costs far less."
    )
    return Figure("Fig. 2", draw, [spins.thresholds, sites.lone], caption, (9.5, 3.2))


def courses(spins: Spins) -> Figure:
    def draw(canvas: Canvas, runs: xr.Dataset, rivals: xr.Dataset, swings: xr.Dataset) -> None:
        a, b, c, d = canvas.subplots(2, 2).flat
        for ax, letter, A in zip((a, b), "AB", runs["A"].values, strict=False):
            _course(ax, f"({letter}) $A$ = {A}", runs.sel(A=A))
        _course(c, "(C) $A$ = 0.4, nine strong patterns", rivals)
        means(d, swings["tau1"], swings["samples"], label="simulated")
        d.plot(swings["tau1"], 4 * swings["tau1"], "--", label=r"$4\tau_1$")
        finish(d, "the period, with one strong pattern", r"$\tau_1$", "period (sweeps)")

    data = [spins.regimes["Fig. 4"], spins.equal_rivals, spins.swings]
    return Figure("Fig. 4", draw, data, "Single runs from the weak pattern.", (9, 5.4))
