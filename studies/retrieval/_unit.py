"""One unit: its rest state, its threshold, and its fluctuations under weak noise."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...analytic import Law, relaxation_time, variance
from ...numeric import FinalState, FirstPassage, RelaxationTime, Variance
from ...validate import Claim, NoArrival, Sweep, Within
from .._setting import Setting
from .._sources import from_paper
from ._paper import CORRECT, WRONG, Paper

# The paper's numbers, with half a unit of their last digit.
QUOTED_RESTS = {CORRECT: (-0.9933, 5e-5), WRONG: (-1.10432, 5e-6)}
QUOTED_THRESHOLD = (0.341, 5e-4)


def rest_states(paper: Paper) -> Iterator[Claim]:
    if paper.rest.formula is not None:
        yield Claim(
            Law(paper.rest.formula["x"], model=paper.unit),
            FinalState("x"),
            {"I": np.linspace(0, CORRECT, 7)},
            name="The rest state in closed form",
            note="The formula is the one that the search for fixed points derives.",
        )
    for stimulus, (value, rounding) in QUOTED_RESTS.items():
        yield Claim(
            Within(value - rounding, value + rounding),
            data=Sweep(paper.unit, FinalState("x"), {"I": [stimulus]}),
            name=f"The unit rests at {value} for I = {stimulus}",
            note=from_paper("its number, to the last digit that it gives."),
        )


def threshold(paper: Paper) -> Iterator[Claim]:
    hopf, (value, rounding) = paper.hopf, QUOTED_THRESHOLD
    nudged = paper.unit.with_values(x=hopf.state["x"] + 0.002, y=hopf.state["y"])
    for stimulus, statement, finding in (
        (value - rounding, NoArrival(), "stays at rest just below"),
        (value + rounding, Within(0, 1e5), "fires just above"),
    ):
        yield Claim(
            statement,
            data=Sweep(nudged, FirstPassage("x > 0"), {"I": [stimulus]}, t_max=1e5),
            name=f"A nudged unit {finding} I = {value}",
            note=from_paper(
                "its threshold, to the last digit that it gives. There is no noise, and the unit "
                "starts 0.002 from its rest state at the Hopf point."
            ),
        )
    yield Claim(
        relaxation_time(paper.unit, hopf),
        RelaxationTime(),
        {"I": hopf.value - np.geomspace(1e-4, 3e-2, 8)},
        model=nudged,
        name="The threshold is a Hopf point: the decay time diverges there",
    )


def ringing(paper: Paper) -> Claim:
    """The cycle born at the Hopf point is unstable, so the frequency is timed on half a swing."""
    x, y = paper.hopf.state["x"], paper.hopf.state["y"]
    critical = paper.unit.with_values(I=paper.hopf.value, x=x)
    return Claim(
        Law(sp.pi / paper.hopf_frequency, model=critical, limit={"y": y}, remainder=1),
        FirstPassage(f"x > {x!r} and y < {y!r}"),
        {"y": y + np.geomspace(1e-5, 1e-2, 7)},
        name="At the threshold, a small swing has the Hopf frequency",
        note=r"Half a period is $\pi/\Omega$, with the Hopf point's derived frequency $\Omega$.",
    )


def fluctuations(paper: Paper, stimulus: float, setting: Setting) -> Claim:
    unit = paper.unit.with_values(I=stimulus, kappa=1e-5)
    return Claim(
        variance(unit, observable="x"),
        Variance("x", start="stable"),
        {"kappa": np.geomspace(1e-7, 1e-4, 7)},
        paths=setting.size(500, full=5000),
        name=f"Weak-noise variance at I = {stimulus}",
    )


def claims(paper: Paper, setting: Setting) -> Iterator[Claim]:
    yield from rest_states(paper)
    yield from threshold(paper)
    yield ringing(paper)
    yield from (fluctuations(paper, stimulus, setting) for stimulus in (CORRECT, WRONG))
