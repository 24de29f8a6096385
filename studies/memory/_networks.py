"""Eq. 2: the network against its mean field."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ...analytic import Law, relaxation_time
from ...model import InputError, Network
from ...numeric import FinalState, FirstPassage
from ...validate import Claim, Sweep, Within
from .._setting import Setting
from .._sources import from_theory
from ._paper import FORGOTTEN, NETWORK, Memory

# The weights' standard deviation over their mean. The paper gives none; its figures use the first.
SPREADS = (0.1, 0.25, 0.5, 1.0)
_EACH, _SHOWN = 20, 10  # networks with each spread, and those in Fig. 2c


@dataclass(frozen=True)
class Ensemble:
    """Networks with Gaussian weights. Each is timed at the mean field's fold, and some below it."""

    first: Memory
    spreads: list[float]
    plateaus: list[Sweep]

    @classmethod
    def drawn(cls, paper: Memory, setting: Setting) -> Self:
        random, spreads = np.random.default_rng(setting.seed), np.repeat(SPREADS, _EACH).tolist()
        networks = [_network(paper, spread, random) for spread in spreads]
        b = np.append(0, np.geomspace(1e-5, 0.1, 5))
        over = [{"omega": paper.below(b if k < _SHOWN else b[:1])} for k in range(len(networks))]
        plateaus = [
            Sweep(network, FirstPassage(FORGOTTEN), cells, rtol=1e-7)
            for network, cells in zip(networks, over, strict=True)
        ]
        return cls(Memory.of(networks[0]), spreads, plateaus)

    @property
    def alike(self) -> list[Sweep]:
        """The plateaus of the networks with the least spread."""
        return self.plateaus[:_SHOWN]


def _network(paper: Memory, spread: float, random: np.random.Generator) -> Network:
    values = paper.model.parameters
    if not (values["N"].is_integer() and 20 <= values["N"] <= 1000):
        raise InputError("the study's networks need a whole N between 20 and 1000.")
    size = int(values["N"])
    weights = (1 + spread * random.standard_normal((size, size))) * (1 - np.eye(size))
    # Setting omega scales the weights so that their sample mean has that value.
    return Network(NETWORK, weights).with_values(**{n: values[n] for n in ("omega", "tau", "C")})


def unevenness(paper: Memory) -> float:
    """The relative scatter of the neurons' total inputs, in the networks with the least spread."""
    return SPREADS[0] / float(np.sqrt(paper.model.parameters["N"] - 1))


def claims(paper: Memory, networks: Ensemble, mean_field: Sweep) -> list[Claim]:
    """`mean_field` is the sweep of the mean field's plateau times."""
    weights = {"omega": paper.above(np.geomspace(0.01, 1, 7))}
    predicted = np.square(networks.spreads) / (2 * (paper.model.parameters["N"] - 1))

    gain = relaxation_time(paper.model, paper.fold)(**weights) / paper.model.parameters["tau"]
    second_order = unevenness(paper) ** 2 * gain

    def shifts(reference: xr.Dataset, *runs: xr.Dataset) -> xr.DataArray:
        curve = reference.sortby("value")
        times = [float(run["value"][0]) for run in runs]
        b = np.interp(np.log(times), np.log(curve["value"]), np.log(paper.distance(curve["omega"])))
        return xr.DataArray(np.exp(b) / predicted, dims="path")

    return [
        Claim(
            Within(-1, 1),
            data=[Sweep(m.model, FinalState(), weights) for m in (networks.first, paper)],
            combine=lambda network, mean: (network["value"] / mean["value"] - 1) / second_order,
            quantity="relative difference, in units of its second order",
            name="Eq. 2: the network's memory state is the mean field's",
            note=from_theory(
                r"with weights that spread by $r$ = 10%, the neurons' inputs scatter by "
                r"$s = r/\sqrt{N - 1}$. The first order cancels in the mean, and the fixed point "
                r"magnifies the second to at most $s^2 \tau_\mathrm{LT}/\tau$."
            ),
        ),
        Claim(
            Law("1", model=paper.model),
            data=[mean_field, *networks.plateaus],
            combine=shifts,
            quantity="measured shift / estimate",
            resolution=0.25,
            name="The network's fold lies above the mean field's",
            note=rf"Our estimate of the relative shift is $r^2/(2(N - 1))$, for weights that "
            rf"spread by $r\omega$. {len(predicted)} networks, with $r$ from {SPREADS[0]} to "
            f"{SPREADS[-1]}, "
            "are run at the mean field's fold. Each one's shift is the distance at which the "
            "simulated mean field has a plateau of the same length.",
        ),
    ]
