"""Eq. 15 and Fig. 4: just above the fold, noise ends the memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law, barrier, escape_time
from ...model import Model
from ...numeric import FirstPassage, simulate
from ...validate import Claim, Figure, NoArrival, Proportional, Sweep, Trend
from .._panels import finish
from .._setting import Setting
from .._sources import from_paper, from_theory
from ._paper import FORGOTTEN, YOUNG, Memory

SIGMA = 0.17  # Fig. 4a
_HORIZON = 10_000  # A week, in minutes: the lifetime that the paper discusses.


@dataclass(frozen=True)
class Escape:
    """The young rats' setting with noise, and its lifetimes: direct, and by splitting."""

    model: Model
    direct: Sweep
    rare: Sweep

    @classmethod
    def at(cls, paper: Memory, setting: Setting) -> Self:
        values = paper.model.parameters
        unit = values["C"] / 2 / np.sqrt(values["tau"])  # keeps the barrier over the noise fixed
        model = paper.model.with_values(omega=paper.above(YOUNG), sigma=SIGMA * unit)
        strong = [*setting.size([], full=[0.1]), 0.12, 0.14, SIGMA, 0.25, 0.5, 1]
        direct = Sweep(
            model,
            FirstPassage(FORGOTTEN, start="stable"),
            {"sigma": unit * np.array(strong)},
            paths=setting.size(10_000, full=100_000),
        )
        rare = Sweep(
            model,
            FirstPassage(FORGOTTEN, start="stable", method="splitting"),
            {"sigma": unit * np.array([0.05, 0.065, 0.085, 0.12, SIGMA])},
            paths=setting.size(16_384, full=65_536),
        )
        return cls(model, direct, rare)

    def law(self, method: str = "exact", statistic: str = "mean") -> Law:
        return escape_time(
            self.model, until=FORGOTTEN, start="stable", method=method, statistic=statistic
        )


def claims(escape: Escape) -> list[Claim]:
    model, direct = escape.model, escape.direct
    spread = FirstPassage(FORGOTTEN, start="stable", statistic="std")
    horizon, dormant = _HORIZON * model.parameters["tau"], model.with_values(I=0)
    memory = "I > 3*C"  # past the unstable state
    height = barrier(dormant, until=memory)()
    return [
        Claim(escape.law(), data=direct, name="The mean lifetime"),
        Claim(
            escape.law(statistic="std"),
            data=Sweep(model, spread, direct.over, **direct.keywords),
            name="The spread of the lifetime",
        ),
        Claim(
            escape.law(),
            data=escape.rare,
            name="The mean lifetime, under weak noise",
            note="These escapes are too rare to wait for, and are sampled by splitting.",
        ),
        Claim(escape.law("kramers"), data=escape.rare, name="Kramers' law, as sigma tends to 0"),
        Claim(
            Trend("sigma", "falls"),
            data=direct,
            name="The lifetime falls with sigma",
            note=from_paper("the lifetime is inversely related to the noise."),
        ),
        Claim(
            Proportional("sigma", -1),
            data=direct,
            name="The lifetime is proportional to 1/sigma",
            note=from_paper("that inverse relation, read as a power law."),
            expected="refuted",
            reason="This refutes our reading of the paper's inverse relation as a power law. The "
            r"lifetime grows exponentially in $1/\sigma^2$.",
        ),
        Claim(
            NoArrival(),
            FirstPassage("I > C"),
            model=dormant,
            t_max=horizon,
            paths=700,
            resolution=0.01,
            name="Noise does not create a memory",
            note=from_theory(
                f"the barrier from the dormant state to the memory is {height:.7g}, which no path "
                rf"should climb at $\sigma$ = {model.parameters['sigma']:.3g}. Paths must stay "
                f"below the threshold $C$ for the paper's {horizon:,.0f} minutes."
            ),
        ),
    ]


def figure(escape: Escape, seed: int) -> Figure:
    model, exact, values = escape.model, escape.law(), escape.model.parameters

    def draw(canvas: Canvas, direct: xr.Dataset, rare: xr.Dataset) -> None:
        a, b = canvas.subplots(1, 2)
        run = simulate(model, 1000 * values["tau"], paths=3, seed=seed)
        a.plot(run["t"], (run["I"] / values["C"]).transpose("t", "path"), linewidth=0.7)
        a.axhline(1, color="grey", linestyle=":", label="threshold")
        a.axvline(exact(), color="k", linestyle="--", linewidth=1, label="mean lifetime")
        finish(a, rf"(a) three paths at $\sigma$ = {values['sigma']:.3g}", "time (min)", "$I/C$")

        sigma = np.geomspace(float(rare["sigma"].min()), float(direct["sigma"].max()), 40)
        b.plot(direct["sigma"], direct["value"], "C0o", label="simulated")
        b.plot(rare["sigma"], rare["value"], "C0s", fillstyle="none", label="by splitting")
        b.plot(sigma, exact(sigma=sigma), "C1", label="exact", zorder=1)
        b.plot(sigma, escape.law("kramers")(sigma=sigma), "C2--", label="Kramers", zorder=1)
        b.plot(sigma, exact() * values["sigma"] / sigma, ":", color="grey", label=r"$1/\sigma$")
        finish(
            b,
            "(b) the mean lifetime",
            r"noise $\sigma$",
            r"$\langle T\rangle$ (min)",
            xscale="log",
            yscale="log",
        )

    caption = (
        f"Escape from the memory state at $b$ = {YOUNG}. Error bars are smaller than the marks."
    )
    return Figure("Fig. 4", draw, [escape.direct, escape.rare], caption, (9, 3.6))
