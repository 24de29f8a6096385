"""Fig. 1: how long a network keeps its memories."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...analytic import Law
from ...model import Model
from ...numeric import Output, Simulator
from ...validate import Claim, Figure, Proportional, Sweep, Trend, Within
from .._panels import finish, means
from .._setting import Setting
from .._sources import HALF, from_paper, from_theory
from ._mean_field import MeanField
from ._network import KAPPA, TAU
from ._protocols import Repair, ageing_network, collapse, deficit

# The shortfall d of the field, as decay widens it and regulation closes it.
_BALANCE = f"d[n+1] = d + eps - kappa*tau*d; eps = 0.005; kappa = {KAPPA}; tau = {TAU}"


@dataclass(frozen=True)
class Lives:
    """Collapse times under each kind of repair, and the performance at epoch 250."""

    regulated: Sweep
    survey: Sweep
    row_sums: Sweep
    unregulated: Sweep
    aged: Sweep
    neglected: Sweep
    online: Sweep
    deficits: Sweep

    @classmethod
    def of(cls, setting: Setting) -> Self:
        static, probes = ["repair", "probes", "N", "M"], setting.size(50, full=100)
        lives = Simulator(collapse, static=static, batch=1, name="network until it collapses")
        lives, time = (
            setting.adjusted(lives.with_values(probes=probes), "eps"),
            Output("collapse_time"),
        )
        aged, final = ageing_network(looks=1, every=250).with_values(probes=probes), Output("final")
        noises = setting.size([0.15, 0.2], full=[0.03, 0.05, 0.07, 0.15, 0.2])
        summed = {"sigma": setting.size([0.07, 0.1, 0.2], full=[0.02, 0.05, 0.1, 0.2])}

        def nets(default: int) -> int:
            return setting.size(default, full=max(3 * default, 10))

        return cls(
            Sweep(lives, time, {"sigma": [0.1]}, paths=nets(10)),
            Sweep(lives, time, {"sigma": noises}, paths=nets(2)),
            Sweep(lives.with_values(repair=Repair.ROW_SUM), time, summed, paths=nets(15)),
            Sweep(
                lives.with_values(repair=Repair.NONE),
                time,
                {"sigma": [0.02, 0.05, 0.1, 0.15, 0.2]},
                paths=nets(2),
            ),
            Sweep(aged, final, paths=nets(5)),
            Sweep(aged.with_values(repair=Repair.NONE), final, paths=nets(14)),
            Sweep(aged.with_values(probes=1), final, paths=nets(6)),
            Sweep(Simulator(deficit, batch=1), Output(), paths=nets(8)),
        )


def claims(lives: Lives, field: MeanField) -> Iterator[Claim]:
    def overestimate(data: xr.Dataset) -> xr.DataArray:
        return field.collapse_time(sigma=data["sigma"].values) / data["value"]

    for statement, data, name in (
        (
            Within(high=HALF),
            lives.neglected,
            "Without regulation, the memories are lost by epoch 250",
        ),
        (Within(low=HALF), lives.aged, "With regulation, they last"),
    ):
        note = from_paper(r"regulation prevents the rapid loss of memory. With $\sigma$ = 0.05.")
        yield Claim(statement, data=data, quantity="performance at epoch 250", name=name, note=note)
    yield Claim(
        Within(low=HALF),
        data=lives.online,
        quantity="performance at epoch 250",
        name="Footnote 3: regulation also works online, from one probe an epoch",
        note=from_paper("the memories last, as they do with many probes."),
    )
    stand_in = (
        "Each neuron restores the sum of its weights exactly, a fast stand-in for regulation."
    )
    yield Claim(
        Trend("sigma", "falls"),
        data=lives.row_sums,
        name="Fig. 1: the collapse time falls with the noise",
        note=from_paper(f"the lifetime decreases as the noise increases. {stand_in}"),
    )
    yield Claim(
        Proportional("sigma", -2),
        data=lives.row_sums,
        name="Fig. 1: the collapse time is proportional to 1 over sigma squared",
        note=from_theory(
            f"by Eq. A.12, the variance grows with the product of the two. {stand_in}"
        ),
    )
    yield Claim(
        Within(1 / math.sqrt(10), math.sqrt(10)),
        data=lives.regulated,
        combine=overestimate,
        quantity="mean field / simulated",
        name="Fig. 1: the mean field has the collapse time's order of magnitude",
        note=from_paper("it draws both on a logarithmic scale, and reads off a power of ten."),
    )
    yield Claim(
        field.collapse_time,
        data=lives.regulated,
        name="Fig. 1: the mean field gives the collapse time",
        expected="refuted",
        reason="It is about 1.5 times too long. It takes a neuron's field to be Gaussian, while "
        "repeated multiplication leaves a few very large synapses and many tiny ones.",
    )
    yield Claim(
        Law("eps/(kappa*tau)", model=Model(_BALANCE, name="regulation, linearised")),
        data=lives.deficits,
        quantity="shortfall of the mean field",
        name="Footnote 2: regulation balances decay at a shortfall of 10 eps",
        expected="refuted",
        reason="The shortfall is about 9%, not 5%. The estimate takes Eq. 2.9 to be linear. But a "
        "neuron's field, averaged over 100 probes, scatters by more than the range $1/\\kappa$ in "
        "which it is, so the correction is often at its limit, and weaker on average.",
    )


def figure(lives: Lives, field: MeanField) -> Figure:
    def draw(
        canvas: Canvas, one: xr.Dataset, more: xr.Dataset, sums: xr.Dataset, bare: xr.Dataset
    ) -> None:
        ax, sigma = canvas.subplots(), np.linspace(0.02, 0.2, 100)
        ax.plot(sigma, field.collapse_time(sigma=sigma), "k", label="mean field")
        for data, style, name in (
            (one, "C0o", "regulated"),
            (more, "C0o", None),
            (sums, "C2x", "sums restored"),
            (bare, "C1s", "unregulated"),
        ):
            means(ax, data["sigma"], data["samples"], fmt=style, markersize=6, label=name)
        finish(ax, "", r"synaptic noise $\sigma$", "collapse time (epochs)", yscale="log")

    data = [lives.regulated, lives.survey, lives.row_sums, lives.unregulated]
    return Figure("Fig. 1", draw, data, "The epoch at which the performance falls below one half.")
