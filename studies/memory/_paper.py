"""The paper's model, and its fold."""

from dataclasses import dataclass
from typing import Any, Self

from ...analytic import CriticalPoint, critical_points
from ...model import Model
from .._setting import Setting

GAIN = "gain(u) = log(u/C)*step(u/C - 1)"
MEAN_FIELD = f"""\
tau*dI/dt = -I + omega*(N - 1)*gain(I) + tau*sigma*xi
{GAIN}
tau = 1; C = 2; N = 100; omega = 0.055; sigma = 0
I(0) = 7*C
I in [0, 100*C]
"""
NETWORK = f"""\
tau*dI/dt = -I + sum_j(w_ij*gain(I_j))
{GAIN}
tau = 1; C = 2
I(0) = 7*C
I in [0, 100*C]
"""
FORGOTTEN = "I < C"

# The paper's fits: the distance b from the fold, below for aged rats and above for young ones.
AGED, YOUNG = 0.04, 0.006


def fold_of(model: Model) -> CriticalPoint:
    """The fold in omega, for a total weight omega*(N - 1) between C and 20 C."""
    values = model.parameters
    unit = values["C"] / (values.get("N", getattr(model, "size", 0)) - 1)
    points = critical_points(model, "omega", (unit, 20 * unit))
    [fold] = (point for point in points if point.kind == "fold")
    return fold


@dataclass(frozen=True)
class Paper:
    """The mean field (Eqs. 5 and 15), and the fold at which memory becomes possible."""

    model: Model
    fold: CriticalPoint

    @classmethod
    def at(cls, setting: Setting) -> Self:
        model = setting.adjusted(Model(MEAN_FIELD, name="mean field"), "tau", "C", "N")
        return cls(model, fold_of(model))

    def below(self, b: Any) -> Any:
        return self.fold.value * (1 - b)

    def above(self, b: Any) -> Any:
        return self.fold.value * (1 + b)
