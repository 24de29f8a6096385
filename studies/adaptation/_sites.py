"""Figs. 2C, 5 and 6: which site of the lattice holds the bump of activity."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from ...numeric import Output, Simulator
from ...validate import Claim, Ordering, Sweep, Within
from .._setting import Setting
from ._cell import Cell
from ._lattice import lattice

CONDUCTANCES = (0, 0.15, 0.3, 0.4, 1, 1.5)
NORMAL, WEAKENED = 0.02, 0.01  # the inhibitory weight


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
            (0, NORMAL): (4, 2),
            (0.3, NORMAL): (12, 3),
            (1.5, NORMAL): (12, 3),
            (0.3, WEAKENED): (12, 3),
        }
        strengths = setting.size([1.25, 2], full=[1.25, 1.5, 1.75, 2])
        return cls(
            simulator,
            drives,
            {g: runs(g, "speed", 6, 2, strong=1, weak=1, cue_weak=0) for g in (0, 1.5)},
            {(g, w): runs(g, "preference", *size, inhibition=w) for (g, w), size in sizes.items()},
            runs(0.4, "phi_strong", 8, 2, {"strong": strengths}, weak=1, cue_weak=0),
            runs(0, "preference", 1, 2, survey),
        )


def _lead(*runs: xr.Dataset) -> xr.DataArray:
    """By how much the first sweep's samples exceed each other's."""
    return xr.concat([runs[0]["samples"] - run["samples"] for run in runs[1:]], "rival")


def claims(sites: Sites) -> Iterator[Claim]:
    yield Claim(Within(high=30), data=sites.speeds[0], name="Without adaptation the bump stands")
    yield Claim(Within(low=180), data=sites.speeds[1.5], name="With strong adaptation it travels")
    for key, statement, name in (
        (
            (0, NORMAL),
            Within(high=-0.9),
            "Fig. 5: without adaptation the bump stays in the weak site",
        ),
        (
            (0.3, NORMAL),
            Within(low=0.3),
            "Fig. 5: with moderate adaptation it moves to the strong site",
        ),
        ((1.5, NORMAL), Within(-0.2, 0.2), "Fig. 5: with strong adaptation it prefers neither"),
        ((0.3, WEAKENED), Within(-0.2, 0.2), "Fig. 6: weaker inhibition removes the preference"),
    ):
        yield Claim(
            statement, data=sites.judged[key], quantity="phi strong less phi weak", name=name
        )
    yield Claim(
        Within(low=0),
        data=[sites.judged[key] for key in ((0.3, NORMAL), (1.5, NORMAL), (0.3, WEAKENED))],
        combine=_lead,
        quantity="lead in preference",
        name="Fig. 6, phase diagram: the preference needs both moderate adaptation and inhibition",
        note="On the coarsest grid: from $g_{Ks}$ = 0.3 with the normal inhibition, it falls both "
        "towards more adaptation and towards less inhibition.",
    )
    yield Claim(
        Ordering("strong", [1.25, 2]),
        data=sites.lone,
        name="Fig. 2C: a stronger site holds the bump for longer",
    )
