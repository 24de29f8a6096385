"""Figs. 1, 2 and 4: what adaptation does to the Hopfield network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from ...numeric import Output, Simulator
from ...validate import Claim, Maximum, Proportional, Sweep, Within
from .._setting import Setting
from . import _spins
from ._mean_field import Fields

COLD, WARM = 0.001, 0.03
# Each protocol's fixed values, and the three values that give its three regimes.
PROTOCOLS: dict[str, tuple[dict[str, float], str, list[float]]] = {
    "Fig. 1": ({"tau1": 1.5}, "A", [0.01, 0.05, 0.3]),
    "Fig. 4": ({"tau2": 0.6}, "A", [0.01, 0.1, 0.4]),
    "Fig. 1, noise alone": ({}, "T", [0.03, 0.08, 0.25]),
}


def share(w: Any) -> Any:
    """A pattern's part of the total weight, beside eight of weight 0.5 and one of weight 1."""
    return w / (w + 5)


@dataclass(frozen=True)
class Spins:
    """The sweeps of the network. `maps` holds the phase diagram in A and that in T, by load."""

    simulator: Simulator
    regimes: dict[str, Sweep]
    maps: dict[str, Sweep]
    swings: Sweep
    equal_rivals: Sweep
    thresholds: Sweep
    lone: Sweep

    @classmethod
    def of(cls, setting: Setting) -> Self:
        dims = {"weak_course": "sweep", "strong_course": "sweep"}
        recall = Simulator(
            _spins.recall,
            static=["stored", "spins", "sweeps"],
            dims=dims,
            batch=16,
            name="Hopfield network",
        )
        recall = setting.adjusted(recall, "spins")
        swing = Simulator(_spins.oscillation, static=["sweeps"], batch=16)
        threshold = Simulator(_spins.threshold, static=["stored", "spins"], batch=16)
        many, few = setting.size((32, 16), full=(320, 64))
        loads = setting.size([5, 10, 15], full=[2, 5, 10, 15, 20, 30])
        axes = {"A": np.geomspace(0.003, 0.6, setting.size(6, full=16))}
        axes["T"] = np.geomspace(0.01, 0.5, len(axes["A"]))
        return cls(
            recall,
            {
                name: Sweep(
                    recall.with_values(**fixed),
                    Output("preference"),
                    {varied: values},
                    paths=setting.size(128, full=320),  # A rare network ends in the other pattern.
                )
                for name, (fixed, varied, values) in PROTOCOLS.items()
            },
            {
                name: Sweep(
                    recall.with_values(tau1=1.5),
                    Output("preference"),
                    {"stored": loads, name: axis},
                    paths=setting.size(8, full=64),
                )
                for name, axis in axes.items()
            },
            Sweep(swing, Output("period"), {"tau1": [2.5, 5, 7.5, 10]}, paths=few),
            Sweep(recall.with_values(A=0.4, tau2=0.6, others=1), Output("strong"), paths=few),
            Sweep(
                threshold,
                Output(),
                {"T": [COLD, WARM], "w": np.linspace(0.5, 1, setting.size(4, full=9))},
                paths=many,
            ),
            Sweep(threshold.with_values(stored=1), Output(), paths=few),
        )


def _in_cell(name: str, value: float, quantity: Any, data: xr.Dataset) -> xr.DataArray:
    return quantity(data).sel({name: [value]})


def regimes(spins: Spins) -> Iterator[Claim]:
    findings = [
        (
            "the weak pattern holds",
            Within(low=0.6),
            "weak less strong overlap",
            lambda d: -d["samples"],
        ),
        (
            "the strong pattern wins",
            Within(low=0.6),
            "strong less weak overlap",
            lambda d: d["samples"],
        ),
        (
            "neither holds",
            Within(high=0.8),
            "the larger overlap",
            lambda d: np.maximum(d["weak"], d["strong"]),
        ),
    ]
    for protocol, (_, varied, values) in PROTOCOLS.items():
        for value, (finding, statement, quantity, read) in zip(values, findings, strict=True):
            yield Claim(
                statement,
                data=spins.regimes[protocol],
                combine=partial(_in_cell, varied, value, read),
                quantity=quantity,
                name=f"{protocol}: at {varied} = {value}, {finding}",
            )
    for varied, sweep in spins.maps.items():
        yield Claim(
            Maximum(varied),
            data=sweep,
            combine=lambda data: data["samples"].sel(stored=10),
            quantity="strong less weak overlap",
            name=f"Fig. 1, phase diagram: the strong pattern wins at a moderate {varied}",
            note="Along the row of ten patterns.",
        )


def _slope(x: Any, y: xr.DataArray) -> xr.DataArray:
    return (y * (x - x.mean())).sum(x.dims) / ((x - x.mean()) ** 2).sum()


def oscillation(spins: Spins) -> Iterator[Claim]:
    yield Claim(
        Within(1.8, 2.2),
        data=spins.swings,
        combine=lambda data: _slope(data["tau1"], data["samples"]),
        quantity="slope of the period against tau1",
        name="Fig. 4C: the period grows by twice as much as tau1",
        note=r"At $\tau_1$ = 20 the strong pattern does not swing in every network.",
    )
    yield Claim(
        Proportional("tau1"),
        data=spins.swings,
        name="Fig. 4C: the period is a multiple of tau1",
        expected="refuted",
        reason=r"Each half cycle waits $\tau_1$ for adaptation to build up, and then takes some "
        r"sweeps to turn the spins. The paper's $4\tau_1$ is right only "
        r"near $\tau_1 = 3$.",
    )
    yield Claim(
        Within(high=0.9),
        data=spins.swings,
        combine=lambda data: data["damping"].sel(tau1=[5]),
        quantity="late swing / early swing",
        name="Fig. 4C: the oscillation is damped",
        expected="refuted",
        reason="With one strong pattern, the swing is as large in sweeps 250 to 400 as in sweeps "
        "100 to 250. With the nine strong patterns of the paper's figure, any one's swing does "
        "fade, but only as another's grows.",
    )


def thresholds(spins: Spins, fields: Fields) -> Iterator[Claim]:
    def explained(data: xr.Dataset) -> xr.DataArray:
        return xr.corr(data["w"], data["value"].sel(T=COLD, drop=True)) ** 2

    def over_eq_10(data: xr.Dataset) -> xr.DataArray:
        predicted = fields.threshold(w=share(data["w"].values), beta=1 / WARM)
        return data["samples"].sel(T=WARM, drop=True) / data["w"].copy(data=predicted)

    yield Claim(
        Within(low=0.98),
        data=spins.thresholds,
        combine=explained,
        quantity="R squared of a straight line",
        name="Fig. 2B: the threshold is linear in the pattern's weight",
    )
    yield Claim(
        Within(0.9, 1.1),
        data=spins.thresholds,
        combine=over_eq_10,
        quantity="threshold / Eq. 10's",
        name="Eq. 10 gives the network's threshold",
        expected="refuted",
        reason="Eq. 10 applies $2A$ to every spin, while in Eqs. 1 to 4 only the spins that are up "
        "carry $A$. It also drops the division by the total weight, which we put back.",
    )
    corrected = fields.corrected_threshold(1, WARM)
    yield Claim(
        Within(0.97 * corrected, 1.03 * corrected),
        data=spins.lone,
        name="The corrected mean field gives a lone pattern's threshold",
        note=f"To 3% of its fold, {corrected:.4f}. A lone pattern suffers no crosstalk.",
    )


def claims(spins: Spins, fields: Fields) -> Iterator[Claim]:
    yield from regimes(spins)
    yield from oscillation(spins)
    yield from thresholds(spins, fields)
