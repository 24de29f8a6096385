"""Eqs. 11 to 14 and Fig. 3: above the fold, the current settles fast at first and then slowly."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law, far_field_time, relaxation_time, stable_branch
from ...numeric import FinalState, RelaxationTime, simulate
from ...validate import Claim, Figure, Sweep, Within
from .._panels import finish
from .._sources import from_theory
from ._networks import unevenness
from ._paper import YOUNG, Memory

_FAST = {"tau": 0.25}  # Fig. 3b and c


def _decays(memory: Memory, nearest: float, **values: float) -> Sweep:
    b = np.geomspace(nearest, 0.1, 2 * round(np.log10(0.1 / nearest)) + 1)
    return Sweep(memory.model.with_values(**values), RelaxationTime(), {"omega": memory.above(b)})


def claims(paper: Memory, network: Memory) -> list[Claim]:
    model, fold, decays = paper.model, paper.fold, _decays(paper, 1e-8)
    active = {"omega": paper.above(0.04)}
    starts = {"I": model.parameters["C"] * np.geomspace(75, 7.5e6, 11)}
    early, exact = far_field_time(model.with_values(**active)), relaxation_time(model, fold)

    def against_eq_13(run: xr.Dataset) -> xr.DataArray:
        return run["value"] / exact(
            omega=paper.above(network.distance(run["omega"].values)), **_FAST
        )

    return [
        *(
            Claim(
                early,
                RelaxationTime(decay="initial"),
                starts,
                model=memory.model.with_values(**active),
                name=f"Eq. 12: far out, the decay time is tau{where}",
            )
            for memory, where in ((paper, ""), (network, ", on the network"))
        ),
        Claim(
            stable_branch(model, fold, order=4),
            FinalState(),
            {"omega": paper.above(np.geomspace(1e-8, 1, 17))},
            name="I_LT to four terms",
        ),
        Claim(exact, data=decays, name="Eq. 13: the slow decay time tau_LT"),
        Claim(
            relaxation_time(model, fold, order=1), data=decays, name="Eq. 14: tau_LT near the fold"
        ),
        Claim(relaxation_time(model, fold, order=3), data=decays, name="tau_LT to three terms"),
        Claim(
            Within(1 - unevenness(paper), 1 + unevenness(paper)),
            data=_decays(network, 1e-4, **_FAST),
            combine=against_eq_13,
            quantity="measured / Eq. 13",
            name="Eq. 13 on the network, from its own fold",
            note=from_theory(
                "Eq. 13 is exact for the mean field. The scatter of the neurons' inputs cancels "
                "to first order, so the difference must be smaller than that scatter."
            ),
        ),
        Claim(
            relaxation_time(network.model, network.fold),
            data=_decays(network, 1e-4),
            name="Eq. 14 on the network, from its own fold",
        ),
    ]


def figure(paper: Memory, network: Memory) -> Figure:
    model, fold, C = paper.model, paper.fold, paper.model.parameters["C"]
    exact, leading = (relaxation_time(model, fold, order=order) for order in (None, 1))

    def draw(canvas: Canvas, decays: xr.Dataset) -> None:
        a, b, c, d = canvas.subplots(2, 2).flat
        current, omega = np.linspace(0, 10 * C, 300), paper.above(0.2)
        a.plot(current, Law(model.equations.drift[0], model=model)(I=current, omega=omega))
        a.plot(stable_branch(model, fold)(omega=omega), 0, "ko", label=r"$I_\mathrm{LT}$")
        a.axhline(0, color="grey", linewidth=0.8)
        finish(a, "(a) the flow at $b$ = 0.2", "current $I$", "$dI/dt$")

        for number, distance in enumerate((0.003, 0.01, 0.04, 0.2)):
            started = network.model.with_values(omega=network.above(distance), I=75 * C, **_FAST)
            run = simulate(started, times=np.append(np.linspace(0, 15, 301), 300))["I"].mean("node")
            excess = (run - run[-1])[:-1]
            t, last = excess["t"], excess[excess > 1e-4][-1]
            slow = exact(omega=paper.above(distance), **_FAST)
            b.plot(t, excess, f"C{number}", label=f"$b$ = {distance}")
            b.plot(t, last * np.exp((last["t"] - t) / slow), f"C{number}--", linewidth=0.9)
        b.plot(t, excess[0] * np.exp(-t / _FAST["tau"]), "k:", label=r"$e^{-t/\tau}$")
        finish(
            b,
            "(b) the network's decay",
            "time $t$",
            r"$I - I_\mathrm{LT}$",
            yscale="log",
            ylim=(1e-4, 100 * C),
        )

        distances = network.distance(decays["omega"])
        c.plot(distances, decays["value"], "o", label="network")
        c.plot(distances, exact(omega=paper.above(distances), **_FAST), label="Eq. 13")
        c.plot(distances, leading(omega=paper.above(distances), **_FAST), "--", label="Eq. 14")
        finish(
            c,
            "(c) the slow decay time",
            "distance $b$",
            r"$\tau_\mathrm{LT}$",
            xscale="log",
            yscale="log",
        )

        young = simulate(model.with_values(omega=paper.above(YOUNG), tau=3, I=8 * C), 120)
        d.plot(young["t"], young["I"] / C)
        finish(
            d, f"(d) the young rats' setting, $b$ = {YOUNG}", "time (min)", "$I/C$", ylim=(0, None)
        )

    caption = (
        r"Panels (b) and (c) have $\tau$ = 0.25; dashed lines in (b) have the slope of Eq. 13. "
        r"Panel (d), with $\tau$ = 3, is the model alone: the recordings are not public."
    )
    return Figure("Fig. 3", draw, _decays(network, 1e-4, **_FAST), caption, (9, 6.4))
