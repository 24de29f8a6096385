"""Figs. 2C, 5 and 6: which site of the lattice holds the bump of activity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from ...numeric import Output, Simulator
from ...validate import Claim, Ordering, Sweep, Within
from .._setting import Setting
from .._sources import ZERO, from_paper
from ._bump import SIDE
from ._cell import Cell
from ._lattice import SITE_RADIUS, lattice

CONDUCTANCES = (0, 0.15, 0.3, 0.4, 1, 1.5)
NORMAL, WEAKENED = 0.02, 0.01  # the inhibitory weight
# The paper's control value: the share of its time that a bump with no preference spends in a site.
CONTROL = math.pi * SITE_RADIUS**2 / SIDE**2


@dataclass(frozen=True)
class Sites:
    """The lattice's sweeps.

    Attributes:
        drives: For each g_Ks, the current that makes a lone cell fire at 10 Hz.
        speeds: By g_Ks, without sites.
        judged: By g_Ks and inhibition, with a cue at the weak site.
        lone: One site of several strengths.
        survey: Few runs in many cells, for the figures.
    """

    simulator: Simulator
    drives: dict[float, float]
    speeds: dict[float, Sweep]
    judged: dict[tuple[float, float], Sweep]
    lone: Sweep
    survey: Sweep

    @classmethod
    def of(cls, cell: Cell, setting: Setting) -> Self:
        drives = cell.drives(CONDUCTANCES, 10)
        simulator = Simulator(lattice, static=["seconds"], dims={"spikes": ("x", "y")}, batch=1)

        def runs(
            g: float, output: str, paths: int, seconds: int, over: Any = None, **values: float
        ) -> Sweep:
            paths, seconds = setting.size((paths, seconds), full=(20, 20))
            tuned = simulator.with_values(g_Ks=g, drive=drives[g], seconds=seconds, **values)
            return Sweep(tuned, Output(output), over, paths=paths)

        conditions = (NORMAL, 1), (NORMAL, 0), (WEAKENED, 1)
        survey = [
            {"g_Ks": g, "drive": drives[g], "inhibition": weight, "cue_weak": cue}
            for weight, cue in setting.size(conditions, full=(*conditions, (0.015, 1), (0.03, 1)))
            for g in CONDUCTANCES
        ]
        sizes = {
            (0, NORMAL): (8, 2),
            (0.3, NORMAL): (20, 5),
            (1.5, NORMAL): (10, 3),
            (0.3, WEAKENED): (16, 3),
        }
        strengths = setting.size([1.25, 2], full=[1.25, 1.5, 1.75, 2])
        return cls(
            simulator,
            drives,
            {
                g: runs(g, "speed", n, 2, strong=1, weak=1, cue_weak=0)
                for g, n in ((0, 12), (1.5, 8))
            },
            {(g, w): runs(g, "preference", *size, inhibition=w) for (g, w), size in sizes.items()},
            runs(0.4, "phi_strong", 10, 2, {"strong": strengths}, weak=1, cue_weak=0),
            runs(0, "preference", 1, 2, survey),
        )


def claims(sites: Sites) -> Iterator[Claim]:
    moving = from_paper(
        "the bump is stationary, or travels through the lattice. It travels if it covers the "
        f"lattice's side, {SIDE} spacings, in a second."
    )
    for g, statement, name in (
        (0, Within(high=SIDE), "Without adaptation the bump stands"),
        (1.5, Within(low=SIDE), "With strong adaptation it travels"),
    ):
        yield Claim(statement, data=sites.speeds[g], name=name, note=moving)
    none = f"the preference disappears, so it is less than Fig. 5's control value, {CONTROL:.2f}."
    for key, statement, name, words in (
        (
            (0, NORMAL),
            Within(high=-1 + ZERO),
            "Fig. 5: without adaptation the bump stays in the weak site",
            "the activity never leaves.",
        ),
        (
            (0.3, NORMAL),
            Within(low=0),
            "Fig. 5: with moderate adaptation it prefers the strong site",
            "there is a significant preference.",
        ),
        (
            (1.5, NORMAL),
            Within(-CONTROL, CONTROL),
            "Fig. 5: with strong adaptation it prefers neither",
            none,
        ),
        (
            (0.3, WEAKENED),
            Within(-CONTROL, CONTROL),
            "Fig. 6: weaker inhibition removes the preference",
            none,
        ),
    ):
        yield Claim(
            statement,
            data=sites.judged[key],
            quantity="phi strong less phi weak",
            name=name,
            note=from_paper(words),
        )
    yield Claim(
        Ordering("strong", [1.25, 2]),
        data=sites.lone,
        name="Fig. 2C: a stronger site holds the bump for longer",
        note=from_paper(
            "a stronger attractor is more stable. That it is linearly so is not tested."
        ),
    )
