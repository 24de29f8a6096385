"""Figs. 1, 2 and 4: what adaptation does to the Hopfield network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from ...numeric import Output, Simulator
from ...validate import Claim, Maximum, Proportional, Sweep, Trend, Within
from .._setting import Setting
from .._sources import HALF, from_paper, from_theory
from . import _spins
from ._mean_field import Fields

COLD, WARM = 0.001, 0.03
PREFERENCE = "strong less weak overlap"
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
            batch=1,
            name="Hopfield network",
        )
        recall = setting.adjusted(recall, "spins")
        swing = Simulator(_spins.oscillation, static=["sweeps"], batch=1)
        threshold = Simulator(_spins.threshold, static=["stored", "spins"], batch=1)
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

    @property
    def flicker(self) -> float:
        """The size of an overlap's chance fluctuations."""
        return float(self.simulator.parameters["spins"] ** -0.5)


def _preference(name: str, value: float, data: xr.Dataset) -> xr.DataArray:
    return data["samples"].sel({name: [value]})


def _least_overlap(data: xr.Dataset) -> xr.DataArray:
    """In the last cell, the most that either pattern keeps throughout the second half of a run."""
    late = data.isel(A=[-1], sweep=slice(data.sizes["sweep"] // 2, None))
    weak, strong = (abs(late[f"{pattern}_course"]).min("sweep") for pattern in ("weak", "strong"))
    return weak.where(weak > strong, strong)


def regimes(spins: Spins) -> Iterator[Claim]:
    findings = {
        "the weak pattern holds": Within(high=-HALF),
        "the strong pattern wins": Within(low=HALF),
        "neither holds": Within(-HALF, HALF),
    }
    scale = from_paper(
        "Fig. 1 tells its three states apart by the strong less the weak overlap: -1, 1 and 0."
    )
    for protocol, (_, varied, values) in PROTOCOLS.items():
        for value, (finding, statement) in zip(values, findings.items(), strict=True):
            combine, quantity, note = partial(_preference, varied, value), PREFERENCE, scale
            if protocol == "Fig. 4" and value == values[-1]:
                combine, quantity = partial(_least_overlap), "least overlap of the steadier pattern"
                note = from_paper("the overlaps oscillate, so neither stays nearer to 1 than to 0.")
            yield Claim(
                statement,
                data=spins.regimes[protocol],
                combine=combine,
                quantity=quantity,
                name=f"{protocol}: at {varied} = {value}, {finding}",
                note=note,
            )
    for varied, sweep in spins.maps.items():
        yield Claim(
            Maximum(varied),
            data=sweep,
            combine=lambda data: data["samples"].sel(stored=10),
            quantity=PREFERENCE,
            name=f"Fig. 1, phase diagram: the strong pattern wins at a moderate {varied}",
            note=from_paper(
                "the strong pattern is stable between two other states. With ten patterns."
            ),
        )


def oscillation(spins: Spins) -> Iterator[Claim]:
    yield Claim(
        Within(3.5, 4.5),
        data=spins.swings,
        combine=lambda data: (data["samples"] / data["tau1"]).sel(tau1=[5]),
        quantity="period / tau1",
        name="Fig. 4C: the period is about 4 tau1",
        note=from_paper(r"$\sim 4\tau_1$, to the one digit that it gives, at its $\tau_1$ = 5."),
        expected="refuted",
        reason=r"It is about $2\tau_1 + 6$ sweeps. We time it with one strong pattern, since with "
        "the paper's nine no single overlap keeps swinging.",
    )
    yield Claim(
        Proportional("tau1"),
        data=spins.swings,
        name="Fig. 4C: the period is a multiple of tau1",
        note=from_paper(
            r"it gives the period as a multiple of $\tau_1$. At $\tau_1$ = 20 the strong "
            "pattern does not swing in every network, so the sweep ends at 10."
        ),
        expected="refuted",
        reason=r"Each half cycle waits $\tau_1$ for adaptation to build up, and then takes some "
        r"sweeps to turn the spins. The paper's $4\tau_1$ is right only "
        r"near $\tau_1 = 3$.",
    )
    yield Claim(
        Within(high=1 - spins.flicker),
        data=spins.swings,
        combine=lambda data: data["damping"].sel(tau1=[5]),
        quantity="late swing / early swing",
        name="Fig. 4C: the oscillation is damped",
        note=from_theory(
            r"a damping that shows in one run must exceed the overlap's chance "
            r"fluctuations, $1/\sqrt{N}$. This asks for that much in nine periods."
        ),
        expected="refuted",
        reason="With one strong pattern, the swing is as large in sweeps 250 to 400 as in sweeps "
        "100 to 250. With the nine strong patterns of the paper's figure, any one's swing does "
        "fade, but only as another's grows.",
    )


def thresholds(spins: Spins, fields: Fields) -> Iterator[Claim]:
    # The other patterns add this much noise to a spin's field, at the weight where it is least.
    crosstalk = float(np.linalg.norm([0.5] * 8 + [1]) * share(1) * spins.flicker)
    blurred = from_theory(
        f"the other patterns' crosstalk blurs the field, and so the threshold, by {crosstalk:.2g}."
    )

    def cold(data: xr.Dataset) -> xr.DataArray:
        return data["samples"].sel(T=COLD, drop=True)

    def off_the_chord(data: xr.Dataset) -> xr.DataArray:
        low, high = (cold(data).isel(w=end, drop=True) for end in (0, -1))
        way = (data["w"] - data["w"].min()) / (data["w"].max() - data["w"].min())
        return (cold(data) - low - way * (high - low)).isel(w=slice(1, -1))

    def over_eq_10(data: xr.Dataset) -> xr.DataArray:
        predicted = fields.threshold(w=share(data["w"].values), beta=1 / WARM)
        return data["samples"].sel(T=WARM, drop=True) - data["w"].copy(data=predicted)

    yield Claim(
        Trend("w", "rises"),
        data=spins.thresholds,
        combine=cold,
        quantity="threshold",
        name="Fig. 2B: the threshold rises with the pattern's weight",
        note=from_paper("the threshold increases with the attractor's strength."),
    )
    yield Claim(
        Within(-crosstalk, crosstalk),
        data=spins.thresholds,
        combine=off_the_chord,
        quantity="threshold less the straight line through its ends",
        name="Fig. 2B: the threshold is linear in the pattern's weight",
        note=blurred,
    )
    yield Claim(
        Within(-crosstalk, crosstalk),
        data=spins.thresholds,
        combine=over_eq_10,
        quantity="threshold less Eq. 10's",
        name="Eq. 10 gives the network's threshold",
        note=blurred,
        expected="refuted",
        reason="Eq. 10 applies $2A$ to every spin, while in Eqs. 1 to 4 only the spins that are up "
        "carry $A$. It also drops the division by the total weight, which we put back.",
    )
    corrected = fields.corrected_threshold(1, WARM)
    yield Claim(
        Within(corrected * (1 - spins.flicker), corrected * (1 + spins.flicker)),
        data=spins.lone,
        name="The corrected mean field gives a lone pattern's threshold",
        note=from_theory(
            r"a lone pattern suffers no crosstalk, so the mean field leaves out only "
            rf"fluctuations of $1/\sqrt{{N}}$. Its fold is at {corrected:.4f}."
        ),
    )


def claims(spins: Spins, fields: Fields) -> Iterator[Claim]:
    yield from regimes(spins)
    yield from oscillation(spins)
    yield from thresholds(spins, fields)
