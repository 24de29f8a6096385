"""Reach further fixed points along the curves on which all equations but one hold.

A saddle in a steep nonlinearity attracts Newton's method from almost nowhere, but such a curve
through another fixed point usually leads to it.
"""

from __future__ import annotations

import numpy as np

from ._field import Field
from ._newton import newton
from ._region import BESIDE, SAME, Region
from ._seeds import confirmed
from ._tracing import locate, trace

_MOST_SAMPLES = 3000


class Nullclines:
    """Follows each curve once, within one budget of steps."""

    def __init__(self, field: Field, region: Region) -> None:
        self._field, self._region = field, region
        self._dropped = sorted({0, field.size - 1}) if field.size > 1 else []
        self._passed = {k: np.empty((0, field.size)) for k in self._dropped}
        self._left = _MOST_SAMPLES

    def seeds(self, known: np.ndarray) -> np.ndarray:
        """The fixed points on the curves through the ``known`` ones."""
        found = [np.empty((0, self._field.size))]
        for z in known:
            for k in self._dropped:
                if (
                    self._left > 0
                    and not (self._region.distance(z, self._passed[k]) < 10 * SAME).any()
                ):
                    found.append(self._along(k, z))
                    self._passed[k] = np.vstack([self._passed[k], z, found[-1]])
        return np.concatenate(found)

    def _along(self, k: int, z: np.ndarray) -> np.ndarray:
        field, curve = self._field, _AllBut(self._field, k)
        if (arc := trace(curve, self._region, z)) is None:
            return z[None]
        points = arc.points
        self._left -= len(points) + 20
        values = field.as_written(points)[:, k]
        size = np.pad(np.abs(values), 1, constant_values=np.inf)
        starts = [*points[(size[1:-1] <= size[:-2]) & (size[1:-1] <= size[2:])]]
        for i in np.flatnonzero(values[:-1] * values[1:] < 0):
            a, b = arc.samples[i : i + 2]
            starts.append(locate(curve, self._region, a, b, lambda s: field.as_written(s.z)[k]).z)
        roots = newton(
            field.evaluate, self._region, np.array(starts).reshape(-1, field.size), field.size
        )
        return confirmed(field, self._region, roots[self._region.contains(roots, slack=BESIDE)])


class _AllBut:
    def __init__(self, field: Field, dropped: int) -> None:
        self._field, self._kept = field, np.arange(field.size) != dropped

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._field.evaluate(z)
        return values[self._kept], slopes[self._kept]

    def margins(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.empty(0)
