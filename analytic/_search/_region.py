"""Where a search looks, and how it measures distance there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Distances, in the units of `Region.weights`.
SAME = 1e-7  # Points this close are one: rounding leaves a double root uncertain by about 1e-8.
BESIDE = 1e-3  # A small part of a step along a branch; also how far outside the box points count.
STEP = 1e-6  # For central differences, whose errors of truncation and rounding balance there.
ROUNDING = 1e-11  # What rounding leaves uncertain in a simple root, with room to spare.
# Of a value's size: in a narrower box, short distances would be lost to rounding.
_LEAST_UNIT = 1e-4
_KNEE = 1e-3  # Of the floor: points that are spread over decades reach down this far.


@dataclass(frozen=True)
class Region:
    """A box for every unknown, and the size ``floor`` below which each counts as near zero."""

    low: np.ndarray
    high: np.ndarray
    floor: np.ndarray

    def weights(self, z: np.ndarray) -> np.ndarray:
        """The unit of distance at ``z``, for each unknown.

        It is the box's width, but shrinks with ``z`` towards zero. So results do not depend on
        the units, and each decade of a wide range gets the same attention.
        """
        size = np.abs(z)
        return np.clip(self.high - self.low, _LEAST_UNIT * size, 10 * size + self.floor)

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.abs((a - b) / self.weights(a)).max(axis=-1)

    def contains(self, z: np.ndarray, slack: float = ROUNDING) -> np.ndarray:
        """Whether ``z`` is in the box, or within ``slack`` units of distance of it."""
        above = z >= self.low - slack * self.weights(self.low)
        return np.asarray((above & (z <= self.high + slack * self.weights(self.high))).all(axis=-1))

    def across(self, fractions: np.ndarray, decades: np.ndarray | bool) -> np.ndarray:
        """Points at these fractions of the box: evenly, or where ``decades``, in magnitude."""
        knee = _KNEE * self.floor
        low, high = np.arcsinh(self.low / knee), np.arcsinh(self.high / knee)
        spread = knee * np.sinh(low + fractions * (high - low))
        even = self.low + fractions * (self.high - self.low)
        return np.clip(np.where(decades, spread, even), self.low, self.high)

    def part(self, unknowns: slice) -> Region:
        return Region(self.low[unknowns], self.high[unknowns], self.floor[unknowns])


def floors(low: np.ndarray, high: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """A floor for each box: its ``typical`` magnitude, unless the box stays clear of zero."""
    clearance = np.where(low * high > 0, np.minimum(np.abs(low), np.abs(high)), np.inf)
    return np.minimum(typical, clearance)


def distinct(points: np.ndarray, region: Region, within: float = SAME) -> np.ndarray:
    """The points, without those that repeat an earlier one."""
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[1:][region.distance(points[0], points[1:]) > within]
    return np.array(kept).reshape(-1, len(region.low))
