"""The paper's two figures, and two of our own."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from ...validate import Figure
from .._panels import finish
from ._loops import swept
from ._nets import WIRINGS, Nets
from ._paper import Family

INPUT, ACTIVITY = r"input $\sigma$", "activity $a$"


def _branches(ax: Axes, family: Family, mu: int) -> None:
    """As the paper draws them: stable states solid, and the trigger level dotted."""
    for branch in family.diagrams[mu].branches:
        activity = branch.states["a"]
        ax.plot(branch.values, activity, ":", color="black", linewidth=1)
        ax.plot(branch.values, np.where(branch.stable, activity, np.nan), "black", linewidth=1)


def _panels(canvas: Canvas, family: Family) -> dict[int, Axes]:
    """A panel for each netlet, with the map's branches in it."""
    axes = canvas.subplots(1, len(family.diagrams), sharex=True, sharey=True)
    for ax, letter, mu in zip(axes, "abcd", family.diagrams, strict=False):
        _branches(ax, family, mu)
        finish(ax, rf"({letter}) $\mu = {mu}$", INPUT, ACTIVITY, ylim=(-0.02, 0.53))
        ax.label_outer()
    return dict(zip(family.diagrams, axes, strict=True))


def _legend(canvas: Canvas, ax: Axes) -> None:
    canvas.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _phase_diagrams(family: Family, canvas: Canvas, data: xr.Dataset) -> None:
    sigma = data["sigma"].values
    for mu, ax in _panels(canvas, family).items():
        for way, width in ("rising", 4.5), ("falling", 2.5):
            ax.plot(
                sigma, data[way].sel(mu=mu), lw=width, alpha=0.6, zorder=1, label=f"{way} input"
            )
        ax.set_xlim(sigma[0], sigma[-1])
    _legend(canvas, ax)


def _fold_curves(families: tuple[Family, ...], canvas: Canvas) -> None:
    for ax, family in zip(canvas.subplots(1, len(families)), families, strict=True):
        family.curve.plot(ax)
        for mu, pair in family.loops.items():
            ax.plot([fold.value for fold in pair], [mu, mu], color="C0", linewidth=3)
        ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
        finish(ax, rf"$\eta = {family.eta:g}$", INPUT, r"connectivity $\mu$")


def _nets(family: Family, canvas: Canvas, *datasets: xr.Dataset) -> None:
    sigma = datasets[0]["sigma"].values
    for mu, ax in _panels(canvas, family).items():
        for wiring, data in zip(WIRINGS, datasets, strict=True):
            mean = data[["rising", "falling"]].sel(mu=mu).mean("path")
            there_and_back = np.r_[sigma, sigma[::-1]], np.r_[mean["rising"], mean["falling"][::-1]]
            ax.plot(*there_and_back, linewidth=2.5, alpha=0.7, zorder=1, label=f"{wiring} wiring")
        ax.set_xlim(sigma[0], sigma[-1])
    _legend(canvas, ax)


def figures(families: tuple[Family, Family], nets: Nets) -> list[Figure]:
    return [
        *(
            Figure(
                f"Fig. {family.figure}",
                partial(_phase_diagrams, family),
                data=[swept(family)],
                caption=rf"Steady activity against input, for $\eta = {family.eta:g}$. Black: "
                "the map's stable (solid) and unstable (dotted) fixed points. Colour: the iterated "
                "map, as the input slowly rises and falls. Negative input is inhibitory.",
                size=(9, 3.2),
            )
            for family in families
        ),
        Figure(
            "Where memory exists",
            partial(_fold_curves, families),
            caption="Not in the paper. There are two stable states between the curves of folds; "
            "bars mark the loops of Figs. 1 and 2. The curve crosses $\\sigma = 0$, a border of "
            "the map, at the critical connectivity. Between that and the cusp, a memory needs a "
            "standing input.",
            size=(9, 3.6),
        ),
        Figure(
            "Fig. 1 in nets of neurons",
            partial(_nets, families[0]),
            data=[nets.ageing[wiring] for wiring in WIRINGS],
            caption="Not in the paper. The mean loop of nets of 1,000 neurons, whose input moves "
            "by 0.01 every 20 steps, over the map's fixed points (black).",
            size=(9, 3.2),
        ),
    ]
