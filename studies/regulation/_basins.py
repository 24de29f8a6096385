"""Figs. 2 and 3: regulation evens out the memories' basins of attraction."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from matplotlib.figure import Figure as Canvas

from ...numeric import Output, Simulator
from ...validate import Claim, Figure, Sweep, Within
from .._panels import finish, means
from .._setting import Setting
from .._sources import HALF, ZERO, from_paper
from ._protocols import LEARNED_BEFORE, LEARNING, PERIOD, STRENGTHS, equalising, learning

_ADDED = 20
# Further networks, sweep by sweep. If 2% lose a memory, all the sweeps miss it once in 90,000.
_MORE_NETWORKS = (16, 20, 25, 31, 39, 49, 61, 76, 95, 119)


@dataclass(frozen=True)
class Basins:
    uneven: Sweep
    growing: Sweep

    @classmethod
    def of(cls, setting: Setting) -> Self:
        looks = setting.size(2, full=8)
        uneven = Simulator(
            equalising,
            {"looks": looks, "probes": setting.size(1000, full=2000)},
            static=["repair", "looks", "every", "probes"],
            dims={"effective_number": "epoch", "null": "epoch", "shares": ("epoch", "memory")},
            coords={"epoch": 25 * np.arange(looks + 1)},
            batch=1,
        )
        growing = Simulator(
            learning,
            {"added": _ADDED, "probes": setting.size(50, full=100)},
            static=["added", "probes"],
            dims={"null": "epoch", "shares": ("epoch", "memory")},
            coords={"epoch": np.arange(0, _ADDED * PERIOD + 1, LEARNING)},
            batch=1,
        )
        return cls(
            Sweep(
                uneven,
                Output("evened"),
                paths=setting.size(26, full=48),
            ),
            Sweep(growing, Output("loses"), paths=setting.size(32, full=64)),
        )


def _none_lost(networks: Sweep, more: tuple[int, ...] = _MORE_NETWORKS) -> Claim:
    """One network that loses a memory refutes this. More are run until one does."""
    claim = Claim(
        Within(high=ZERO),
        data=networks,
        quantity="share of networks that lose a memory",
        name=f"Fig. 3: after {_ADDED} new memories, none is lost",
        note=from_paper(
            "a full memory system is obtained. A memory is lost if its overlap ends below one "
            "half. While no network has lost one, more are run."
        ),
        expected="refuted",
        reason="A few networks end without one or more of their 50 memories. The paper shows one.",
    )
    if more:
        further = Sweep(networks.model, networks.measure, paths=more[0])
        claim._mend = lambda _: _none_lost(further, more[1:])
    return claim


def claims(basins: Basins) -> Iterator[Claim]:
    def growing(output: str) -> Sweep:
        return Sweep(basins.growing.model, Output(output), **basins.growing.keywords)

    yield Claim(
        Within(low=HALF),
        data=basins.uneven,
        quantity="share of the way to an evenly stored network",
        name="Fig. 2: the basins even out",
        note=from_paper(
            "at first the strong memories dominate, and at last all are alike. The way "
            "is measured in the effective number of basins: the squared sum of their shares "
            "over the sum of their squares."
        ),
    )
    yield Claim(
        Within(low=HALF),
        data=growing("performance"),
        quantity=f"performance after {_ADDED} new memories",
        name="Fig. 3: the new memories are recalled along with the old",
        note=from_paper("retrieval is maintained throughout."),
    )
    yield _none_lost(basins.growing)
    yield Claim(
        Within(low=0),
        data=growing("share_lost"),
        quantity="share lost since learning",
        name="Fig. 3: a new memory's large basin shrinks",
        note=from_paper("each new memory dominates at first, and then its basin is reduced."),
    )
    yield Claim(
        Within(high=1),
        data=growing("null_ratio"),
        quantity="final / initial share of silence",
        name="Fig. 3: the null basin shrinks",
        note=from_paper("it gradually vanishes, so at the least it gets smaller."),
    )
    yield Claim(
        Within(high=1 / (LEARNED_BEFORE + _ADDED)),
        data=growing("silent"),
        quantity="final share of silence",
        name="Fig. 3: the null basin vanishes",
        note=from_paper("it vanishes, so at the most it keeps one memory's even share."),
        expected="refuted",
        reason="About a fifth of the probes still fall silent. That share depends on the threshold "
        "and on the probes' activity, which the paper omits.",
    )


def _evening_out(canvas: Canvas, data: xr.Dataset) -> None:
    a, b = canvas.subplots(1, 2)
    for memory, g in enumerate(STRENGTHS):
        means(a, data["epoch"], data["shares"].isel(memory=memory), label=f"$g$ = {g:g}")
    means(
        a,
        data["epoch"],
        data["shares"].isel(memory=slice(len(STRENGTHS), None)).mean("memory"),
        label="$g$ = 1",
    )
    finish(a, "(a) the basins", "epoch", "share of the probes")
    for epoch in data["epoch"].values[[0, -1]]:
        shares = data["shares"].isel(path=0).sel(epoch=epoch)
        b.bar(np.arange(1, len(shares) + 1), shares, alpha=0.7, label=f"epoch {epoch}")
    finish(b, "(b) one network", "memory", "share of the probes", yscale="log")


def _learning(canvas: Canvas, data: xr.Dataset) -> None:
    above, below = canvas.subplots(2, 1, sharex=True, height_ratios=(1, 2))
    means(above, data["epoch"], data["null"], markersize=2)
    finish(above, "", "", "share of silence", ylim=(0, None))
    shares = data["shares"].isel(path=0).transpose("memory", "epoch")
    mesh = below.pcolormesh(
        data["epoch"],
        np.arange(1, len(shares) + 1),
        shares,
        cmap="Greys",
        vmax=0.2,
        rasterized=True,
    )
    canvas.colorbar(mesh, label="share of the probes", extend="max")
    finish(below, "", "epoch", "memory")


def figures(basins: Basins) -> list[Figure]:
    return [
        Figure(
            "Fig. 2",
            _evening_out,
            basins.uneven,
            "Three memories start stronger than the rest.",
            (9, 3.4),
        ),
        Figure(
            "Fig. 3",
            _learning,
            basins.growing,
            "A memory is added every 15 epochs. Below: one network.",
            (7.5, 5),
        ),
    ]
