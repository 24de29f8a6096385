"""The centre manifold at a fold itself, and the clock that runs along it."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ._germ import Germ
from ._taylor import Taylor, plain

# The series diverge in general. So many terms reach float precision where the slow rate is about
# a fortieth of the next.
_DEGREE = 20
# They are used where their last terms are below this share of their first.
_TRUNCATION = 1e-14


class SlowFlow:
    """The states as series in u, the pivot's displacement, and du/dt = ``rate``(u).

    For a map, that flow is the one which gives the map after each unit of time.
    """

    def __init__(self, germ: Germ) -> None:
        self.germ, reduction, zero = germ, germ.reduction, germ.tidy(0)
        series = germ.inputs()
        taylor = Taylor(series, germ.arithmetic)
        self.manifold = [np.array(germ.origin[:-1]), reduction.right]
        self.rate = [zero, zero]
        for k in range(2, _DEGREE + 1):
            for parts, entry in zip(series.values(), self.manifold[-1], strict=False):
                parts.append(plain(entry))
            taylor.forget(k - 1)
            forcing = np.array([taylor.coefficient(f, k) for f in germ.drift]) - self._carried(k)
            self.rate.append(reduction.left @ forcing)
            self.manifold.append(germ.response(forcing))
        y = sp.Dummy()
        inverse = Taylor({y: list(map(plain, self.rate[2:]))}, germ.arithmetic)
        self._slowness = [inverse.coefficient(1 / y, k) for k in range(_DEGREE - 1)]

    @property
    def radius(self) -> float:
        """The size of u up to which the series have float precision; it may be infinite."""
        first, last = self._slowness[0], list(enumerate(self._slowness))[-3:]
        limits = [abs(_TRUNCATION * first / c) ** (1 / k) for k, c in last if c]
        return float(min(limits, default=mpmath.inf))

    def state(self, u: float) -> np.ndarray:
        """The point of the manifold."""
        return np.array(sum(c * self.germ.tidy(u) ** k for k, c in enumerate(self.manifold)), float)

    def time(self, u: float) -> float:
        """The integral of du/rate that has no constant term. It is infinite at u = 0."""
        x = self.germ.tidy(u)
        powers = (c * x ** (k - 1) / (k - 1) for k, c in enumerate(self._slowness) if k != 1)
        return float(sum(powers) + self._slowness[1] * np.log(abs(u)))

    def _carried(self, degree: int) -> Any:
        """The part of the states' change that the known terms give, at one degree.

        It is rate * dx/du for a flow, and the whole of that operator's exponential for a map.
        """
        term = dict(enumerate(self.manifold))
        total: Any = 0
        for n in range(1, degree if self.germ.is_map else 2):
            term = {
                k: sum(
                    term[j] * (self.rate[k - j + 1] * j / n)
                    for j in term
                    if j and 2 <= k - j + 1 < len(self.rate)
                )
                for k in range(n + 1, degree + 1)
            }
            total = total + term[degree]
        return total
