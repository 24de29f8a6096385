"""The paper's claims about noise: it speeds the race, but causes errors that cost time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from ...analytic import Law, fixed_points
from ...validate import Claim, Minimum, Ordering, Sweep, Trend
from .._setting import Setting
from .._sources import from_paper
from ._paper import CORRECT, DELAYS, WRONG, Paper, race
from ._trials import accuracy, correct_time, ratio, retrieval_time

NOISES = [0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1, 3]
RETRIEVAL, RATIO = "retrieval time", "time over lead on chance"


@dataclass(frozen=True)
class Races:
    """The batches of trials.

    Attributes:
        three, two: The races of Figs. 1 and 2.
        minima: For each firing level, many more trials of two units around their minimum.
        strong: Two units under noise that swamps their dynamics.
    """

    trials: int
    three: Sweep
    two: Sweep
    minima: dict[int, Sweep]
    strong: Sweep

    @classmethod
    def of(cls, paper: Paper, setting: Setting) -> Self:
        trials = setting.size(60_000, full=400_000)
        faint, clear = setting.size((500_000, 150_000), full=(1_000_000, 1_000_000))
        raised = paper.two.with_values(x_th=1)
        return cls(
            trials,
            Sweep(paper.three, race(3), {"kappa": NOISES}, paths=trials),
            Sweep(paper.two, race(2), {"x_th": [0, 1], "kappa": NOISES[1:]}, paths=trials),
            {
                0: Sweep(paper.two, race(2), {"kappa": [0.015, 0.04, 0.12]}, paths=faint),
                1: Sweep(raised, race(2), {"kappa": [0.01, 0.03, 0.2]}, paths=clear),
            },
            Sweep(paper.two, race(2, "correct"), {"kappa": [30, 300]}, paths=trials),
        )


def best_noise(races: Races, delay: int) -> Claim:
    return Claim(
        Minimum("kappa"),
        data=races.three,
        combine=lambda data: retrieval_time(data).sel(T0=delay, kappa=slice(0.005, 0.2)),
        quantity=RETRIEVAL,
        name=f"Fig. 1: retrieval is fastest at a moderate noise, T0 = {delay}",
        note=from_paper(r"the time has a minimum. We look from $\kappa$ = 0.005 to 0.2."),
    )


def shift(races: Races, delay: int, better: float, worse: float) -> Claim:
    return Claim(
        Ordering("kappa", [better, worse]),
        data=races.three,
        combine=lambda data: retrieval_time(data).sel(T0=delay, kappa=sorted([better, worse])),
        quantity=RETRIEVAL,
        name=f"A longer delay lowers the best noise: {better} beats {worse} for T0 = {delay}",
        note=from_paper("a longer delay shifts the minimum to weaker noise."),
    )


def two_unit_minimum(races: Races) -> Iterator[Claim]:
    for level, sweep in races.minima.items():
        yield Claim(
            Minimum("kappa"),
            data=sweep,
            combine=ratio,
            quantity=RATIO,
            name=f"Fig. 2a: the two-unit ratio has a minimum, x_th = {level}",
            note=from_paper("the ratio has a minimum."),
        )
    yield Claim(
        Ordering("kappa", [0.03, 3]),
        data=races.two,
        combine=lambda data: ratio(data).sel(x_th=0, kappa=[0.03, 3]),
        quantity=RATIO,
        name="Fig. 2a: no stronger noise beats that minimum, x_th = 0",
        note=from_paper("the ratio has a minimum, read here as its lowest value."),
        expected="refuted",
        reason="The minimum is only local. Under strong noise the race takes ever less time, while "
        "the accuracy keeps its lead on chance, so the ratio falls towards zero.",
    )


def trade_off(races: Races) -> Iterator[Claim]:
    yield Claim(
        Trend("kappa", "falls"),
        data=races.two,
        combine=lambda data: correct_time(data).sel(x_th=0),
        quantity="time of a correct trial",
        name="Fig. 2b: noise speeds the correct response",
        note=from_paper("the time decreases monotonically."),
    )
    yield Claim(
        Trend("kappa", "falls"),
        data=races.two,
        combine=lambda data: accuracy(data).sel(x_th=0, kappa=slice(0.2)),
        quantity="accuracy",
        name="Noise lowers the accuracy",
        note=from_paper("the share of correct responses decreases."),
    )


def chance(races: Races, paper: Paper) -> Iterator[Claim]:
    rests = (fixed_points(paper.unit.with_values(I=stimulus))[0] for stimulus in (CORRECT, WRONG))
    near, far = (paper.two.parameters["x_th"] - rest.state["x"] for rest in rests)
    yield Claim(
        Law(repr(2 / math.pi * math.atan(far / near)), model=paper.two),
        data=races.strong,
        resolution=0.03,
        name="Under strong noise the accuracy is that of two Brownian motions",
        note=r"From distances $d_1$ and $d_2$ to the level, it is $(2/\pi) \arctan(d_2/d_1)$.",
    )
    yield Claim(
        Law("1/2", model=paper.two),
        data=races.strong,
        name="Footnote 2: under strong noise the accuracy tends to 1/2",
        expected="refuted",
        reason="The correct unit rests nearer to the firing level, and no noise takes that head "
        "start away. The limit depends on our choice of the start and of the firing level.",
    )


def claims(races: Races, paper: Paper) -> Iterator[Claim]:
    short, long = DELAYS
    yield from (best_noise(races, delay) for delay in DELAYS)
    yield shift(races, short, better=0.03, worse=0.01)
    yield shift(races, long, better=0.01, worse=0.03)
    yield from two_unit_minimum(races)
    yield from trade_off(races)
    yield from chance(races, paper)
