"""Eqs. 7 to 10 and Fig. 2: just below the fold, the memory lingers before it collapses."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law, passage_time
from ...model import Model
from ...numeric import FirstPassage, simulate
from ...validate import Claim, Figure, Sweep
from .._panels import finish
from ._networks import Ensemble
from ._paper import AGED, FORGOTTEN, LOGARITHMIC, SATURATING, Memory


def plateaus(memory: Memory, nearest: float = 1e-8) -> Sweep:
    b = np.geomspace(nearest, 0.1, 2 * round(np.log10(0.1 / nearest)) + 1)
    return Sweep(memory.model, FirstPassage(FORGOTTEN), {"omega": memory.below(b)})


def claims(paper: Memory, network: Memory) -> list[Claim]:
    model, fold, data = paper.model, paper.fold, plateaus(paper)
    other = Memory.of(Model(model.text.replace(LOGARITHMIC, SATURATING), name="tanh gain"))
    return [
        Claim(
            passage_time(model, fold, until=FORGOTTEN), data=data, name="Eq. 7: the plateau time"
        ),
        Claim(
            passage_time(model, fold, until=FORGOTTEN, order=3),
            data=data,
            name="The plateau time to three terms",
            note="The paper has the first term. The second depends on the start and the end.",
        ),
        Claim(
            passage_time(model, fold, until=FORGOTTEN, method="quadratic"),
            data=data,
            name="Eq. 9: the quadratic approximation",
            note="It is right to leading order, and lacks the constant term.",
        ),
        Claim(
            passage_time(network.model, network.fold),
            data=plateaus(network, 1e-5),
            name="Eq. 9 on the network, from its own fold",
        ),
        Claim(
            Law("tau*sqrt(2*pi/(1 - omega/omega_c))", near=fold),
            data=data,
            name="Eq. 10, read as sqrt(2 pi/b)",
            expected="refuted",
            reason=r"This refutes our reading, which may be a scanning error. Eq. 9 implies "
            r"$\sqrt{2}\,\pi/\sqrt{b}$, larger by $\sqrt{\pi}$.",
        ),
        Claim(
            passage_time(other.model, other.fold),
            data=plateaus(other),
            name="A tanh gain keeps the exponent -1/2",
            note=r"Our choice of gain is $\tanh(I/C - 1)$ above $C$. The prefactor changes.",
        ),
    ]


def figure(paper: Memory, networks: Ensemble) -> Figure:
    model, network, C = paper.model, networks.first, paper.model.parameters["C"]
    tau, alike = model.parameters["tau"], networks.alike

    def draw(canvas: Canvas, own: xr.Dataset, *runs: xr.Dataset) -> None:
        a, b, c, d = canvas.subplots(2, 2).flat
        current = np.linspace(0, 5 * C, 300)
        drift = Law(model.equations.drift[0], model=model)
        for distance in (0.1, 0.01):
            a.plot(
                current, drift(I=current, omega=paper.below(distance)), label=f"$b$ = {distance}"
            )
        a.axhline(0, color="grey", linewidth=0.8)
        finish(a, "(a) the bottleneck", "current $I$", "$dI/dt$")

        for distance in (0.1, 0.01, 0.003, 0.001):
            run = simulate(network.model.with_values(omega=paper.below(distance)), 160 * tau)
            b.plot(run["t"], run["I"].mean("node"), label=f"$b$ = {distance}")
        finish(b, "(b) the network's plateau", "time $t$", "mean current")

        times = xr.concat([run["value"] for run in runs], "network").isel(omega=slice(1, None))
        distances = network.distance(own["omega"])
        line = passage_time(model, paper.fold)(omega=paper.below(distances))
        c.plot(distances, line, "C1", label=r"$\sqrt{2}\,\pi\tau/\sqrt{b}$")
        c.plot(distances, own["value"], "C0o", label="$b$ from the network's fold")
        c.errorbar(
            paper.distance(times["omega"]),
            times.mean("network"),
            times.std("network"),
            fmt="C2s",
            fillstyle="none",
            label="$b$ from the mean field's",
        )
        finish(
            c, "(c) its duration", "distance $b$", "plateau time $T$", xscale="log", yscale="log"
        )

        run = simulate(model.with_values(omega=paper.below(AGED)), 30 * tau)
        d.plot(run["t"], run["I"] / C)
        finish(d, f"(d) the aged rats' setting, $b$ = {AGED}", "time (min)", "$I/C$")

    caption = (
        f"In (c), squares are the mean and spread of {len(alike)} networks. They level off because "
        "each network's own fold lies a little above the mean field's. Panel (d) is the model "
        "alone: the recordings are not public."
    )
    return Figure("Fig. 2", draw, [plateaus(network, 1e-5), *alike], caption, (9, 6.4))
