"""Does the map describe a net of neurons? Only if the wiring is drawn anew at every step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from ...numeric import Output, Simulator
from ...validate import Claim, Sweep, Trend, Within
from .._setting import Setting
from .._sources import from_paper, from_theory
from . import _neurons
from ._paper import Family, levels

WIRINGS = ("annealed", "frozen")
CASES = [
    {"eta": 2, "mu": 10, "sigma": 0.0},
    {"eta": 2, "mu": 5, "sigma": 0.0},
    {"eta": 2, "mu": 4, "sigma": 0.3},
    {"eta": 5, "mu": 10, "sigma": 0.5},
]
FINITE = from_theory(r"the map leaves out fluctuations of the size $1/\sqrt{A}$, in $A$ neurons.")
CORRELATED = (
    "The map takes each step's firing neurons to be a fresh random sample. With fixed wiring they "
    "are not: the same neurons tend to fire on every second step, in two groups that excite each "
    "other, so fewer spikes than by chance are wasted on refractory neurons. "
)


@dataclass(frozen=True)
class Nets:
    """The simulators, and their sweeps for each kind of wiring.

    Attributes:
        steady: Large nets at each of `CASES`, whose upper fixed points in the map are `upper`.
        onset: The critical connectivities of large nets.
        edges: Where large nets with mu = 10 jump, on slow ramps towards each of the folds.
        ageing: The loops of Fig. 1, in nets of the paper's size.
    """

    simulators: list[Simulator]
    upper: list[float]
    steady: dict[str, Sweep]
    onset: dict[str, Sweep]
    edges: dict[str, Sweep]
    ageing: dict[str, Sweep]

    @classmethod
    def of(cls, family: Family, setting: Setting) -> Self:
        static = ["neurons", "mu_max"]
        steady = Simulator(_neurons.steady, static=static, batch=1, name="net under constant input")
        steady = setting.adjusted(steady, "K0", "neurons")
        onset = Simulator(_neurons.critical_connectivity, static=static, batch=1, name="pruned net")
        onset = setting.adjusted(onset, "neurons")
        jump = Simulator(_neurons.jump, static=static, batch=1, name="net under a ramp")
        jump = setting.adjusted(jump, "K0", "neurons")
        loop = Simulator(
            _neurons.loop,
            static=static,
            dims={"rising": "sigma", "falling": "sigma"},
            coords={"sigma": _neurons.INPUTS},
            batch=1,
            name="swept net",
        )
        loop = setting.adjusted(loop, "K0")
        ramps = [
            {"sigma": round(fold.value - way * 0.015, 3), "rate": way * 4e-5}
            for way, fold in zip((-1, 1), family.loops[10], strict=True)
        ]

        def both(
            simulator: Simulator, output: str | None, over: Any, paths: int
        ) -> dict[str, Sweep]:
            paths = setting.size(paths, full=8 * paths)
            return {
                wiring: Sweep(
                    simulator.with_values(frozen=frozen), Output(output), over, paths=paths
                )
                for frozen, wiring in enumerate(WIRINGS)
            }

        return cls(
            simulators=[steady, onset, jump, loop],
            upper=[levels(family.model.with_values(**case))[-1] for case in CASES],
            steady=both(steady, "activity", CASES, 16),
            onset=both(onset, None, {"eta": [family.eta]}, 12),
            edges=both(jump, None, ramps, 20),
            ageing=both(loop, "area", {"mu": sorted(family.diagrams)}, 20),
        )

    @property
    def granularity(self) -> float:
        """The size of the fluctuations that the map, a theory of infinite nets, leaves out."""
        return float(self.simulators[0].parameters["neurons"] ** -0.5)


def _expectation(wiring: str, consequence: str) -> dict[str, Any]:
    return {"expected": "refuted", "reason": CORRELATED + consequence} if wiring == "frozen" else {}


def activity(nets: Nets, wiring: str) -> Claim:
    upper = xr.DataArray(nets.upper, dims="cell")
    return Claim(
        Within(-nets.granularity, nets.granularity),
        data=nets.steady[wiring],
        combine=lambda data: data["samples"] - upper,
        quantity="activity minus the map's",
        name=f"The map gives the activity of {wiring} nets",
        note=FINITE,
        **_expectation(wiring, "The activity is therefore higher."),
    )


def onset(family: Family, nets: Nets, wiring: str) -> Claim:
    return Claim(
        Within(*(family.onset.value * (1 + sign * nets.granularity) for sign in (-1, 1))),
        data=nets.onset[wiring],
        name=f"The map gives the critical connectivity of {wiring} nets",
        note=FINITE + " Each net is pruned until its activity no longer lasts for 200 steps.",
        **_expectation(wiring, "The net therefore stays active with fewer connections."),
    )


def edges(family: Family, nets: Nets, wiring: str) -> Claim:
    predicted = xr.DataArray([fold.value for fold in family.loops[10]], dims="cell")
    return Claim(
        Within(-nets.granularity, nets.granularity),
        data=nets.edges[wiring],
        combine=lambda data: data["samples"] - predicted,
        quantity="edge minus fold",
        name=f"The map gives the loop of {wiring} nets",
        note=FINITE
        + r" With $\mu = 10$; the input creeps towards each fold from 0.015 short of it.",
        **_expectation(wiring, "The net therefore takes more inhibition to silence."),
    )


def ageing(nets: Nets, wiring: str) -> Claim:
    return Claim(
        Trend("mu", "rises"),
        data=nets.ageing[wiring],
        name=f"The loop of {wiring} nets shrinks as connections are lost",
        note=from_paper(
            "fewer connections give a smaller loop. This is its area, in nets of 1,000."
        ),
    )


def claims(family: Family, nets: Nets) -> Iterator[Claim]:
    for wiring in WIRINGS:
        yield activity(nets, wiring)
        yield onset(family, nets, wiring)
        yield edges(family, nets, wiring)
        yield ageing(nets, wiring)
