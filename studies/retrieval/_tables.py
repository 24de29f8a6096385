"""Whose values are whose, the closed forms, and the numbers behind Fig. 1."""

import sympy as sp
import xarray as xr

from ...validate import Table
from .._sources import OURS, PAPER, TUNED, sources
from ._paper import Paper
from ._races import Races
from ._trials import accuracy, duration, retrieval_time


def origins(races: Races) -> Table:
    return sources(
        [
            ["constants of a unit", "$a = 0.7$, $b = 0.8$, $c = 0.1$", PAPER],
            ["input to the correct unit, and to the wrong ones", "0.3 and 0.15", PAPER],
            ["noise", r"on $x$ alone, independent, with correlation $\kappa \delta(s)$", PAPER],
            ["delay after an error", "$T_0 = 15$ and 30", PAPER],
            ["start of every trial", "each unit at rest under its own input", OURS],
            ["firing level", r"$x_\mathrm{th} = 0$", OURS],
            [
                "second firing level in Fig. 2",
                r"$x_\mathrm{th} = 1$, which deepens the minimum",
                TUNED,
            ],
            ["$T_c$ in Fig. 2", "the mean duration of the correct trials", OURS],
            ["noise intensities", r"$\kappa$ from 0.002 to 300", OURS],
            ["intensities at which a minimum is judged", "around those of trial runs", TUNED],
            ["trials for each point of the figures", f"{races.trials:,}", OURS],
        ],
    )


def closed_forms(paper: Paper) -> Table:
    rest, hopf = paper.rest, paper.hopf
    entries = [
        ("rest state $x$ at $I = 0.3$", (rest.formula or {}).get("x"), rest.state["x"]),
        ("threshold $I$", (hopf.formula or {}).get("I"), hopf.value),
        ("$x$ at the threshold", (hopf.formula or {}).get("x"), hopf.state["x"]),
        ("angular frequency at the threshold", paper.hopf_frequency, hopf.frequency),
    ]
    kind = "supercritical" if hopf.supercritical else "subcritical"
    return Table(
        "One unit",
        ["quantity", "formula", "value"],
        [
            [name, "" if f is None else rf"$\displaystyle {sp.latex(f)}$", f"{x:.6f}"]
            for name, f, x in entries
        ],
        note=f"The threshold is a {kind} Hopf point.",
    )


def _retrievals(data: xr.Dataset) -> list[list[str]]:
    columns = (
        data["kappa"],
        duration(data),
        accuracy(data),
        *retrieval_time(data).transpose("T0", ...),
    )
    return [
        [f"{kappa:g}", f"{time:.3g}", f"{q:.3f}", *(f"{total:.1f}" for total in totals)]
        for kappa, time, q, *totals in zip(*columns, strict=True)
    ]


def retrievals(races: Races) -> Table:
    return Table(
        "Three units",
        [r"$\kappa$", "duration of a trial", "accuracy", "$T_c$, $T_0 = 15$", "$T_c$, $T_0 = 30$"],
        _retrievals,
        data=[races.three],
    )
