"""Figs. 4 and 5: bounds on the synapses preserve the memories."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...numeric import Output, Simulator
from ...validate import Claim, Figure, Ordering, Sweep, Within
from .._panels import finish, means
from .._setting import Setting
from .._sources import HALF, from_paper
from ._protocols import UNBOUNDED, ageing_network, survival

LOW, HIGH = 3, 8
_CAPPED = (
    "Regulated networks of 500 neurons. With our tuned inhibition the intact network recalls only "
    "half, and improves as the low bound clips its largest synapses."
)


@dataclass(frozen=True)
class Bounded:
    capped: Sweep
    synapses: Sweep

    @classmethod
    def of(cls, setting: Setting) -> Self:
        small = ageing_network(looks=setting.size(10, full=200), every=50).with_values(
            N=500, M=25, p=0.075, sigma=0.2, gamma=0.45, probes=50
        )
        neuron = Simulator(
            survival,
            static=["looks", "every"],
            dims={"small": "epoch", "large": "epoch"},
            coords={"epoch": np.arange(0, 1001, 50)},
        )
        performance = Output("performance", at={"epoch": 500})
        return cls(
            Sweep(
                small,
                performance,
                {"bound": [LOW, HIGH, UNBOUNDED]},
                paths=setting.size(18, full=24),  # A few networks fare unlike the rest.
            ),
            Sweep(
                neuron, Output("advantage"), {"additive": [0, 1]}, paths=setting.size(12, full=100)
            ),
        )


def claims(bounded: Bounded) -> Iterator[Claim]:
    yield Claim(
        Within(low=HALF),
        data=bounded.capped,
        combine=lambda data: data["samples"].sel(bound=[LOW]),
        quantity="performance at epoch 500",
        name="Fig. 4: a low bound preserves the memories",
        note=from_paper(
            "the memories are maintained. It says for ever, which no simulation can show."
        ),
    )
    yield Claim(
        Within(high=HALF),
        data=bounded.capped,
        combine=lambda data: data["samples"].sel(bound=[UNBOUNDED]),
        quantity="performance at epoch 500",
        name="Fig. 4: without a bound they are lost",
        note=from_paper("a network with unbounded synapses cannot maintain its memory."),
    )
    yield Claim(
        Ordering("bound", [HIGH, LOW]),
        data=bounded.capped,
        quantity="performance at epoch 500",
        name="Fig. 4: a high bound does worse than a low one",
        note=from_paper("the bound must be low enough, as 3 is."),
    )
    yield Claim(
        Within(low=0),
        data=bounded.synapses,
        quantity="surviving share of the large synapses less that of the small",
        name="Fig. 5: large synapses survive better",
        note=from_paper("a significantly greater share of the large synapses is retained."),
    )


def _performance(canvas: Canvas, data: xr.Dataset) -> None:
    ax = canvas.subplots()
    for bound in data["bound"].values:
        name = "no bound" if bound == UNBOUNDED else f"$B^+ = {bound:g}/Np$"
        means(ax, data["epoch"], data["performance"].sel(bound=bound), label=name)
    finish(ax, "", "epoch", "performance", ylim=(0, 1.05))


def _survivors(canvas: Canvas, data: xr.Dataset) -> None:
    titles = "(a) multiplicative decay", "(b) additive decay"
    for additive, (ax, title) in enumerate(zip(canvas.subplots(1, 2), titles, strict=True)):
        for size in "large", "small":
            means(ax, data["epoch"], data[size].sel(additive=additive), label=f"{size} synapses")
        finish(ax, title, "epoch", "share that survives", ylim=(-0.03, 1.05))


def figures(bounded: Bounded) -> list[Figure]:
    caption = "A small synapse stores one memory, and a large one seven."
    return [
        Figure("Fig. 4", _performance, bounded.capped, _CAPPED),
        Figure("Fig. 5", _survivors, bounded.synapses, caption, (9, 3.4)),
    ]
