"""Eq. 10 and Fig. 3: the paper's mean field, and one that follows from the spins' equations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.figure import Figure as Canvas

from ...analytic import CriticalPoint, Law, critical_points
from ...model import Model
from ...numeric import FinalState, Hysteresis
from ...validate import Claim, Figure, Sweep, Within
from .._panels import finish
from .._sources import ZERO, from_paper

_REST = "\nbeta = 10; w = 0.75; A = 0.1\nm(0) = 1\nm in [0, 1]"
PAPER = "m' = -m + tanh(beta*w*m - 2*beta*A)" + _REST
CORRECTED = "m' = -m + (tanh(beta*(w*m - A)) + tanh(beta*w*m))/2" + _REST
WEAK, STRONG = 0.45, 0.75
# Each panel of Fig. 3, and the weights whose memories it keeps.
PANELS: list[tuple[dict[str, float], tuple[float, ...]]] = [
    ({"A": 0.1, "beta": 10}, (WEAK, STRONG)),
    ({"A": 0.25, "beta": 10}, (STRONG,)),
    ({"A": 0, "beta": 5}, (WEAK, STRONG)),
    ({"A": 0, "beta": 2}, (STRONG,)),
]


def fold_of(model: Model) -> CriticalPoint:
    """The adaptation at which the memory is lost."""
    points = critical_points(model, "A", (0, 1.1 * model.parameters["w"]))
    return max((p for p in points if p.kind == "fold"), key=lambda p: p.state["m"])


@dataclass(frozen=True)
class Fields:
    """The two mean fields, and the paper's threshold as a function of w and beta."""

    paper: Model
    corrected: Model
    threshold: Law

    @classmethod
    def derived(cls) -> Self:
        paper = Model(PAPER, name="the paper's mean field")
        formula = fold_of(paper).formula
        assert formula is not None
        threshold = Law(formula["A"], model=paper)
        return cls(paper, Model(CORRECTED, name="the corrected mean field"), threshold)

    def corrected_threshold(self, share: float, T: float) -> float:
        return fold_of(self.corrected.with_values(w=share, beta=1 / T)).value


def claims(fields: Fields) -> Iterator[Claim]:
    yield Claim(
        fields.threshold,
        Hysteresis("A", (-0.5, 0.5), value="upper", points=11, start={"m": 1}),
        {"w": [WEAK, 0.6, STRONG], "beta": [5, 10]},
        name="Eq. 10 loses the memory at its fold",
    )
    cases = [(values | {"w": w}, w in kept) for values, kept in PANELS for w in (WEAK, STRONG)]
    for kept, statement, name in (
        (
            True,
            Within(low=ZERO),
            "Fig. 3: the strong memory lasts in every panel, the weak in A and C",
        ),
        (False, Within(high=ZERO), "Fig. 3: adaptation or noise removes the weak memory (B and D)"),
    ):
        cells = [cell for cell, lasts in cases if lasts == kept]
        yield Claim(
            statement,
            data=Sweep(fields.paper, FinalState(), cells),
            name=name,
            note=from_paper("a memory is stable if Eq. 10 has a solution beyond $m$ = 0."),
        )


def figure(fields: Fields) -> Figure:
    drift, m = Law(fields.paper.equations.drift[0], model=fields.paper), np.linspace(0, 1, 200)

    def draw(canvas: Canvas) -> None:
        for ax, letter, (values, _) in zip(
            canvas.subplots(1, 4, sharey=True), "ABCD", PANELS, strict=True
        ):
            ax.plot(m, m, "k--", linewidth=0.8)
            for w in WEAK, STRONG:
                ax.plot(m, m + drift(m=m, w=w, **values), label=f"$w$ = {w}" * (letter == "A"))
            title = f"({letter}) $A$ = {values['A']}, $T$ = {1 / values['beta']:g}"
            finish(ax, title, "overlap $m$", "right side of Eq. 10", ylim=(-1.05, 1.05))
            ax.label_outer()

    caption = (
        "A memory exists where its curve meets the diagonal. $T$ in (A) and (B) is our choice."
    )
    return Figure("Fig. 3", draw, caption=caption, size=(9.5, 2.8))
