"""The paper's excitable units, alone and in a race."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import sympy as sp

from ...analytic import CriticalPoint, FixedPoint, critical_points, fixed_points, frequency
from ...model import InputError, Model
from ...numeric import Race
from .._setting import Setting

CORRECT, WRONG = 0.3, 0.15  # The input to the unit of the right answer, and to the others.
DELAYS = (15, 30)

CONSTANTS = "a = 0.7; b = 0.8; c = 0.1; kappa = 0"
UNIT = """\
dx{i}/dt = x{i} - x{i}^3/3 - y{i} + I{i} + sqrt(kappa)*xi{i}
dy{i}/dt = c*(x{i} + a - b*y{i})
I{i} = {stimulus}
x{i}(0) = -1; y{i}(0) = -0.4
"""


def racers(*stimuli: float) -> Model:
    """Eq. 1. The units have no term in common: they meet only in the race."""
    units = (UNIT.format(i=f"_{i}", stimulus=value) for i, value in enumerate(stimuli, 1))
    return Model(f"{''.join(units)}{CONSTANTS}; x_th = 0", name=f"{len(stimuli)} units")


def race(units: int, probability_of: str | None = None) -> Race:
    """Each unit starts at rest under its own input, and fires when it passes x_th."""
    names = ["correct", *(f"wrong {i}" for i in range(1, units))]
    fired = {name: f"x_{i} > x_th" for i, name in enumerate(names, 1)}
    return Race(fired, start="stable", probability_of=probability_of)


@dataclass(frozen=True)
class Paper:
    """The models of one, two and three units, and the rest state and threshold of one."""

    unit: Model
    two: Model
    three: Model
    rest: FixedPoint
    hopf: CriticalPoint

    @classmethod
    def at(cls, setting: Setting) -> Self:
        text = UNIT.format(i="", stimulus=CORRECT) + f"{CONSTANTS}\nx in [-3, 3]; y in [-3, 3]"
        unit, two, three = (
            setting.adjusted(model, "a", "b", "c")
            for model in (
                Model(text, name="one unit"),
                racers(CORRECT, WRONG),
                racers(CORRECT, WRONG, WRONG),
            )
        )
        rest = fixed_points(unit)[0]
        hopf = next((p for p in critical_points(unit, "I", (CORRECT, 2)) if p.kind == "hopf"), None)
        if hopf is None or not rest.stable:
            raise InputError(
                "with these values the units are not excitable: the study needs a stable rest "
                f"state at I = {CORRECT}, and a Hopf point above it."
            )
        return cls(unit, two, three, rest, hopf)

    @cached_property
    def hopf_frequency(self) -> sp.Expr:
        """The law of the cycle's frequency, taken at the threshold itself."""
        law = frequency(self.unit, self.hopf).expr
        threshold = (self.hopf.formula or {}).get("I", self.hopf.value)
        return law.subs(self.unit.expression("I"), threshold)
