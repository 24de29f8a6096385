"""The figure in which noisy passage times near a fold fall on one curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import airy

from ...analytic._internals import Centre, CentreNoise
from ...model._internals import MARKERS, PALETTE, THEORY, label

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

CAPTION = (
    r"Mean passage times at three strengths of the noise: as measured, and in units of "
    r"$k = (\beta^2 D_u)^{1/3}$ against $\zeta = -\alpha\beta\delta/k^2$. The curve is "
    r"$\pi^2 (\mathrm{Ai}^2 + \mathrm{Bi}^2)$, which they approach as the noise weakens."
)


def draw_collapse(centre: Centre, figure: Figure, data: xr.Dataset) -> None:
    noise, r, name = CentreNoise(centre), centre.reduction, centre.point.parameter
    strengths, offsets = data[noise.strength.name].values, data[name].values - centre.point.value
    rates = np.cbrt(r.quadratic**2 * noise.intensity * strengths ** (2 * noise.strength.power))
    zetas = -r.unfolding * r.quadratic * offsets / rates**2
    times, errors = data["value"].values, data["sampling_error"].values
    raw, scaled = figure.subplots(1, 2)
    for strength, colour, marker in zip(np.unique(strengths), PALETTE, MARKERS, strict=False):
        own = strengths == strength
        style = {"color": colour, "marker": marker, "linestyle": "none"}
        text = f"{label(noise.strength.name)} = {strength:.2g}"
        raw.errorbar(offsets[own], times[own], errors[own], label=text, **style)
        scaled.errorbar(zetas[own], (rates * times)[own], (rates * errors)[own], **style)
    line = np.linspace(zetas.min(), zetas.max(), 200)
    ai, _, bi, _ = airy(line)
    scaled.plot(line, np.pi**2 * (ai**2 + bi**2), color=THEORY, label="theory")
    raw.set(xlabel=f"{label(name)} $-$ {label(name + '_c')}", ylabel="mean passage time $T$")
    scaled.set(xlabel=r"$\zeta$", ylabel="$k T$")
    for ax in (raw, scaled):
        ax.set_yscale("log")
        ax.legend()
