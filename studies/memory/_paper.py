"""The paper's model, and its fold."""

from dataclasses import dataclass
from typing import Any, Self

from ...analytic import CriticalPoint, critical_points
from ...model import Model
from .._setting import Setting

LOGARITHMIC = "gain(u) = log(u/C)*step(u/C - 1)"
SATURATING = "gain(u) = tanh(u/C - 1)*step(u/C - 1)"
_REST = """
tau = 1; C = 2
I(0) = 7*C
I in [0, 100*C]
"""
MEAN_FIELD = f"""\
tau*dI/dt = -I + omega*(N - 1)*gain(I) + tau*sigma*xi
{LOGARITHMIC}
N = 100; omega = 0.055; sigma = 0{_REST}"""
NETWORK = f"""\
tau*dI/dt = -I + sum_j(w_ij*gain(I_j))
{LOGARITHMIC}{_REST}"""
FORGOTTEN = "I < C"

# The paper's fits: the distance b from the fold, below for aged rats and above for young ones.
AGED, YOUNG = 0.04, 0.006


@dataclass(frozen=True)
class Memory:
    """A mean field or a network, and the fold at which it becomes able to hold a memory."""

    model: Model
    fold: CriticalPoint

    @classmethod
    def of(cls, model: Model) -> Self:
        """The fold is sought for a total weight omega*(N - 1) between C and 20 C."""
        values = model.parameters
        unit = values["C"] / (values.get("N", getattr(model, "size", 0)) - 1)
        points = critical_points(model, "omega", (unit, 20 * unit))
        [fold] = (point for point in points if point.kind == "fold")
        return cls(model, fold)

    @classmethod
    def mean_field(cls, setting: Setting) -> Self:
        """Eqs. 5 and 15."""
        return cls.of(setting.adjusted(Model(MEAN_FIELD, name="mean field"), "tau", "C", "N"))

    def below(self, b: Any) -> Any:
        return self.fold.value * (1 - b)

    def above(self, b: Any) -> Any:
        return self.fold.value * (1 + b)

    def distance(self, omega: Any) -> Any:
        return abs(omega / self.fold.value - 1)
