"""Figs. 5 and 6."""

import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...validate import Figure
from .._panels import finish
from ._sites import CONTROL, NORMAL, Sites


def _grid(survey: xr.Dataset) -> xr.Dataset:
    kept = survey[["phi_strong", "phi_weak", "preference"]].mean("path")
    return kept.set_index(cell=["inhibition", "cue_weak", "g_Ks"]).unstack("cell")


def _time_in_sites(canvas: Canvas, survey: xr.Dataset) -> None:
    grid = _grid(survey).sel(inhibition=NORMAL)
    for cue, (ax, where) in enumerate(
        zip(canvas.subplots(1, 2), ("outside both", "in the weak site"), strict=True)
    ):
        for site in "weak", "strong":
            ax.plot(grid["g_Ks"], grid[f"phi_{site}"].sel(cue_weak=cue), "o-", label=f"{site} site")
        ax.axhline(
            CONTROL,
            color="k",
            linestyle="--",
            linewidth=0.8,
            label="its area",
        )
        finish(
            ax, f"cue {where}", "$g_{Ks}$ (mS/cm²)", r"time in the site, $\phi$", ylim=(-0.05, 1.05)
        )


def _phase_diagram(canvas: Canvas, survey: xr.Dataset) -> None:
    ax, preference = canvas.subplots(), _grid(survey)["preference"].sel(cue_weak=1)
    labels = ([f"{v:g}" for v in preference[name].values] for name in ("g_Ks", "inhibition"))
    mesh = ax.pcolormesh(*labels, preference.values, cmap="PuOr_r", vmin=-1, vmax=1)
    canvas.colorbar(mesh, label=r"$\phi_\mathrm{strong} - \phi_\mathrm{weak}$")
    finish(ax, "", "$g_{Ks}$ (mS/cm²)", "inhibitory weight")


def figures(sites: Sites) -> list[Figure]:
    size = sites.survey.keywords["paths"], sites.survey.model.parameters["seconds"]
    caption = "Runs for each point: {}, of {} s. The verdicts rest on runs of their own.".format(
        *size
    )
    return [
        Figure("Fig. 5", _time_in_sites, sites.survey, caption, (9, 3.4)),
        Figure("Fig. 6", _phase_diagram, sites.survey, caption, (6.4, 3)),
    ]
