"""Measurements on the way to a limit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

LEAST_DISTANCES = 3  # from which a limit can be judged
_LEAST_SPAN = 2.5  # by how much a remainder must shrink, for an extrapolation to mean anything
_LEAST_RANGE = 1.95  # the same for the distance: a doubling, less some rounding
_SAME = 1e-6  # distances whose logarithms differ by less are one


@dataclass(frozen=True)
class Series:
    """Values that tend to 0 if a law is right, the nearest to the limit first."""

    log_distance: np.ndarray
    value: np.ndarray
    noise: np.ndarray  # a standard deviation
    slack: np.ndarray  # a bound on the other errors

    def error(self, z: float) -> np.ndarray:
        return z * self.noise + self.slack

    @property
    def distances(self) -> int:
        """How many distinct distances there are."""
        steps = np.diff(self.log_distance, prepend=-np.inf)
        return int(np.count_nonzero(steps > _SAME))

    @property
    def span(self) -> float:
        """The logarithm of the greatest distance over the least."""
        return float(self.log_distance[-1] - self.log_distance[0])


def least_span(rate: float) -> float:
    """The shortest span over which a remainder of `distance**rate` shows where it is heading."""
    return max(math.log(_LEAST_SPAN) / rate, math.log(_LEAST_RANGE))
