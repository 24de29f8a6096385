"""The paper's map, its seven netlets, and their critical points."""

from dataclasses import dataclass
from typing import Self

from ...analytic import (
    CriticalCurve,
    CriticalPoint,
    CriticalPoints,
    critical_curve,
    critical_points,
    fixed_points,
)
from ...model import InputError, Model
from .._setting import Setting

# The sum runs over the number l of afferent spikes, whose mean is 30 at the most.
MAP = """\
a[n+1] = (1 - a)*sum(poisson(l, mu*abs(sigma))*poisson_tail(needed(l), mu*a), l, 0, 99)
needed(l) = ceil(eta - sign(sigma)*l*K0)
eta = 2; mu = 10; K0 = 0.5; sigma = 0
a(0) = 0
a in [0, 1]
"""


def folds(points: CriticalPoints) -> list[CriticalPoint]:
    return [point for point in points if point.kind == "fold"]


def levels(model: Model) -> list[float]:
    """The steady activities in rising order. In a loop: the lower, the trigger and the upper."""
    return [point.state["a"] for point in fixed_points(model)]


@dataclass(frozen=True)
class Family:
    """The netlets of one figure, which share a threshold and differ in their connectivity.

    Attributes:
        diagrams: For each connectivity mu, the branches and critical points in sigma.
        onset: The fold in mu below which a netlet without input falls silent.
        curve: The folds in sigma and mu.
    """

    figure: int
    model: Model
    diagrams: dict[int, CriticalPoints]
    onset: CriticalPoint
    curve: CriticalCurve

    @classmethod
    def of(cls, figure: int, model: Model, connectivities: tuple[int, ...]) -> Self:
        diagrams = {
            mu: critical_points(model.with_values(mu=mu), "sigma", (-1, 1)) for mu in connectivities
        }
        span = (1, max(connectivities))
        [onset] = folds(critical_points(model, "mu", span))
        widest = folds(diagrams[span[1]])
        if len(widest) != 2:
            raise InputError(
                f"with these values, the netlet of Fig. {figure}a has no whole loop for sigma "
                "between -1 and 1. The study needs one: try a K0 nearer to 0.5."
            )
        return cls(figure, model, diagrams, onset, critical_curve(widest[1], "mu", span))

    @property
    def eta(self) -> float:
        return self.model.parameters["eta"]

    @property
    def loops(self) -> dict[int, list[CriticalPoint]]:
        """The folds of extinction and of ignition, for each connectivity that has both."""
        found = {mu: folds(diagram) for mu, diagram in self.diagrams.items()}
        return {mu: pair for mu, pair in found.items() if len(pair) == 2}


def families(setting: Setting) -> tuple[Family, Family]:
    model = setting.adjusted(Model(MAP, name="netlet map"), "K0")
    return Family.of(1, model, (10, 5, 4, 3)), Family.of(2, model.with_values(eta=5), (30, 10, 5))
