"""The three noisy models: as text for nearcrit, and written out by hand for the peers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

GAIN = 1.006 * math.e * 2  # omega (N - 1), at 0.6% above the fold
STORED = 6.089413549703  # the stable state there


@dataclass(frozen=True)
class Case:
    """Noise of strength `sigma` acts on the first state, which has to get past `level`."""

    name: str
    text: str
    until: str
    start: tuple[float, ...]
    sigma: float
    level: float
    drift: Callable[[ModuleType], Callable[[Any, Any], tuple[Any, Any]]]  # given NumPy or its like
    c_drift: tuple[str, str]

    @property
    def direction(self) -> float:
        return math.copysign(1, self.level - self.start[0])

    @property
    def pair(self) -> tuple[float, float]:
        """The start, with an idle second state if there is only one."""
        return (*self.start, 0.0)[:2]


def _memory(xp: ModuleType) -> Callable[[Any, Any], tuple[Any, Any]]:
    # A path ends where the gain would switch off, so the peers need no guard on the logarithm.
    return lambda x, y: (GAIN * xp.log(0.5 * x) - x, 0.0)


MEMORY = Case(
    "memory",
    f"""tau*dI/dt = -I + omega*(N - 1)*gain(I) + tau*sigma*xi
    gain(u) = log(u/C)*step(u/C - 1)
    tau = 1; C = 2; N = 100; omega = {GAIN / 99}; sigma = 0.25; I(0) = {STORED}""",
    "I < C",
    (STORED,),
    0.25,
    2.0,
    _memory,
    (f"{GAIN} * fast_log(0.5 * x) - x", "0"),
)
DOUBLE_WELL = Case(
    "double well",
    "x' = x - x^3 + sigma*xi; sigma = 0.5; x(0) = -1",
    "x > 0",
    (-1.0,),
    0.5,
    0.0,
    lambda xp: lambda x, y: (x - x * x * x, 0.0),
    ("x - x * x * x", "0"),
)
NEURON = Case(
    "neuron",
    """v' = v - v^3/3 - w + I + sigma*xi
    w' = c*(v + a - b*w)
    a = 0.7; b = 0.8; c = 0.1; I = 0.15; sigma = 0.15; v(0) = -1.104324; w(0) = -0.505405""",
    "v > 0",
    (-1.104324, -0.505405),
    0.15,
    0.0,
    lambda xp: lambda x, y: (x - x * x * x * (1 / 3) - y + 0.15, 0.1 * (x + 0.7 - 0.8 * y)),
    ("x - x * x * x * (1. / 3) - y + 0.15", "0.1 * (x + 0.7 - 0.8 * y)"),
)
CASES = (MEMORY, DOUBLE_WELL, NEURON)
