"""Eq. 6 and Fig. 1: the stable states, and where the memory state ends."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law, critical_points, stable_branch
from ...numeric import FinalState, Hysteresis
from ...validate import Claim, Figure, Sweep, Within
from .._panels import finish
from .._sources import ZERO, from_theory
from ._paper import Memory


def claims(paper: Memory) -> list[Claim]:
    model, fold = paper.model, paper.fold
    assert fold.formula is not None
    sizes = model.parameters["N"] * np.array([0.7, 1, 1.5])
    return [
        Claim(
            stable_branch(model, fold),
            FinalState(),
            {"omega": paper.above(np.geomspace(1e-8, 1, 17))},
            name="The memory state I_LT",
            note="The stable state lies on the lower branch of Lambert's function.",
        ),
        Claim(
            Law(fold.formula["omega"], model=model),
            Hysteresis("omega", (paper.below(0.6), paper.above(1)), value="lower", points=9),
            {"N": sizes},
            name="Eq. 6: a downward sweep loses the memory at the fold",
            note=r"The formula is the derived $\omega_c$. The simulation lowers $\omega$ in steps, "
            "and bisects the step in which the activity collapses.",
        ),
        Claim(
            Within(-ZERO, ZERO),
            data=_loop(paper),
            combine=lambda loop: abs(loop["rising"]).max() / model.parameters["C"],
            quantity="greatest I/C on the upward sweep",
            name="An upward sweep stays dormant",
            note=from_theory(
                "the dormant state is stable at every weight, so the current stays 0."
            ),
        ),
    ]


def _loop(paper: Memory) -> Sweep:
    both_ways = Hysteresis(
        "omega", (paper.below(0.48), paper.above(0.52)), value="lower", points=21
    )
    return Sweep(paper.model, both_ways)


def phase_diagram(paper: Memory) -> Figure:
    def draw(canvas: Canvas, loop: xr.Dataset) -> None:
        ax = canvas.subplots()
        critical_points(paper.model, "omega", (paper.below(0.5), paper.above(0.55))).plot(ax)
        ax.plot(loop["omega"], loop["falling"], "C1<", label="simulated, downward")
        ax.plot(loop["omega"], loop["rising"], "C2>", fillstyle="none", label="simulated, upward")
        finish(ax, "", r"mean weight $\omega$", "current $I$")

    caption = "The derived fixed points of the mean field, and simulated sweeps of the weight."
    return Figure("Fig. 1", draw, _loop(paper), caption, (6, 3.8))
