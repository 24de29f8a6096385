"""A periodic orbit on a mesh: for a flow, a polynomial on each interval; for a map, its points.

The polynomials are those of Radau collocation. Unlike Gauss's, they damp a stiff direction on an
interval much longer than its time scale, so its Floquet multiplier comes out near 0 and not near 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ._system import System

STAGES = 6
NODES = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
NODES[-1] = 1.0
_POWERS = np.arange(1, STAGES + 1)
# Row i integrates, from 0 to NODES[i], the polynomial with the given values at the nodes.
INTEGRALS = (NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(np.vander(NODES, increasing=True))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * np.append(0, NODES) - 1, STAGES))


@dataclass(frozen=True, eq=False)
class Orbit:
    """``points[j, i]`` is the state at the share ``NODES[i]`` of interval j. A map has one stage.

    Attributes:
        steps: The intervals' durations.
        value: The parameter's.
        winding: What each state gains in a period, which is 0 unless it is an angle.
        anchors: The intervals whose start is held on a section across the flow. The stretches
            between them change their durations separately, so each fast jump keeps its mesh.
        floor: For each state, the swing below which it counts as small.
    """

    system: System
    points: np.ndarray
    steps: np.ndarray
    value: float
    winding: np.ndarray
    anchors: np.ndarray
    floor: np.ndarray

    @cached_property
    def period(self) -> float:
        return float(self.steps.sum())

    @cached_property
    def edges(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.steps)])

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each of `points`."""
        return self.edges[:-1, None] + self.steps[:, None] * NODES[-self.points.shape[1] :]

    @cached_property
    def starts(self) -> np.ndarray:
        """The state at the start of each interval."""
        return np.concatenate([self.points[-1:, -1] - self.winding, self.points[:-1, -1]])

    @cached_property
    def flat(self) -> np.ndarray:
        return self.points.reshape(-1, self.system.size)

    @cached_property
    def scales(self) -> np.ndarray:
        """Each state's unit of distance."""
        swing, angles = np.ptp(self.flat, axis=0), self.system.angles
        return np.where(angles > 0, np.minimum(swing, angles), swing) + self.floor

    @cached_property
    def series(self) -> np.ndarray:
        """Each interval's Chebyshev coefficients."""
        return _TO_CHEBYSHEV @ np.concatenate([self.starts[:, None], self.points], axis=1)

    @property
    def turns(self) -> int:
        """The periods of the forcing, or the steps of the map, in one period."""
        if self.system.is_map:
            return len(self.steps)
        return round(self.period / self.system.forcing(self.value)[0])

    def at(self, times: np.ndarray) -> np.ndarray:
        """The states at any times."""
        rounds, within = np.divmod(times, self.period)
        j = np.clip(np.searchsorted(self.edges, within, "right") - 1, 0, len(self.steps) - 1)
        wound = rounds[..., None] * self.winding
        if self.system.is_map:
            return self.starts[j] + wound
        share = np.clip(2 * (within - self.edges[j]) / self.steps[j] - 1, -1, 1)
        basis = np.cos(np.arccos(share)[..., None] * np.arange(STAGES + 1))
        return (basis[..., None, :] @ self.series[j])[..., 0, :] + wound

    def on(self, edges: np.ndarray, anchors: np.ndarray) -> Orbit:
        """The stretch between the first and last of ``edges``, on that mesh."""
        steps = np.diff(edges)
        points = self.at(edges[:-1, None] + steps[:, None] * NODES[-self.points.shape[1] :])
        winding = self.winding * (edges[-1] - edges[0]) / self.period
        return replace(self, points=points, steps=steps, anchors=anchors, winding=winding)

    def moved(self, value: float) -> Orbit:
        """The same states, as a guess at another value of the parameter."""
        steps = self.steps
        if self.system.forced and value != self.value:
            steps = steps * self.system.forcing(value)[0] / self.system.forcing(self.value)[0]
        return Orbit(self.system, self.points, steps, value, self.winding, self.anchors, self.floor)

    def halved_mesh(self) -> Orbit:
        """The same orbit with each interval cut in two."""
        if self.system.is_map:
            return self
        count = len(self.steps)
        edges = np.interp(np.arange(2 * count + 1) / 2, np.arange(count + 1), self.edges)
        return self.on(edges, np.stack([self.anchors, np.zeros(count, bool)], axis=1).ravel())

    def twice(self) -> Orbit:
        """Two rounds, as one orbit."""
        return replace(
            self,
            points=np.concatenate([self.points, self.points + self.winding]),
            steps=np.tile(self.steps, 2),
            anchors=np.tile(self.anchors, 2),
            winding=2 * self.winding,
        )

    def part(self, count: int) -> Orbit:
        """The first of ``count`` nearly equal rounds."""
        end = self.period / count
        edges = np.append(self.edges[self.edges < end - 1e-3 * self.steps.min()], end)
        return self.on(edges, self.anchors[: len(edges) - 1])

    def mismatch(self, count: int) -> np.ndarray | None:
        """How far each node is from where the orbit is 1/count of a period later, in `scales`.

        None if the orbit cannot be so many rounds of another.
        """
        system = self.system
        if not system.autonomous_flow and self.turns % count:
            return None
        if np.abs(system.wrapped(self.winding / count)).max() > 1e-6 * system.angles.max():
            return None
        later = self.at(self.edges[:-1] + self.period / count)
        apart = system.wrapped(later - self.starts)
        opposed = (system.angles > 0) & (np.abs(apart) > 0.4 * system.angles)
        return None if opposed.any() else apart / self.scales

    def average(self, values: np.ndarray) -> np.ndarray:
        """The mean over a period of a quantity that is given at `points`."""
        weights = self.steps[:, None] * ([1.0] if self.system.is_map else INTEGRALS[-1])
        return np.tensordot(weights, values, 2) / self.period

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        angles = self.system.angles
        turning = angles > 0
        phases = 2 * np.pi * self.points[..., turning] / angles[turning]
        seen = np.concatenate([self.points[..., ~turning], np.cos(phases), np.sin(phases)], axis=2)
        mean = self.average(seen)
        swing = seen - mean
        return mean, self.average(swing[..., :, None] * swing[..., None, :])

    def distance(self, other: Orbit) -> float:
        """How far two orbits differ in period, means and covariances, whatever their phases."""
        turning = self.system.angles > 0
        unit = np.append(self.scales[~turning], np.full(2 * turning.sum(), 2.0))
        (mean, spread), (other_mean, other_spread) = self._moments, other._moments
        return max(
            abs(np.log(self.period / other.period)),
            np.abs((mean - other_mean) / unit).max(),
            np.abs((spread - other_spread) / np.outer(unit, unit)).max(),
        )


@dataclass(frozen=True, eq=False)
class Change:
    """A change of an orbit: of its points, of the logarithms of its steps, and of its parameter."""

    points: np.ndarray
    stretch: np.ndarray
    value: float

    def times(self, factor: float) -> Change:
        return Change(factor * self.points, factor * self.stretch, factor * self.value)

    def applied(self, orbit: Orbit, factor: float = 1.0) -> Orbit:
        points, steps = (
            orbit.points + factor * self.points,
            orbit.steps * np.exp(factor * self.stretch),
        )
        return replace(orbit, points=points, steps=steps).moved(orbit.value + factor * self.value)

    def largest(self, orbit: Orbit) -> float:
        """Its largest entry, in the orbit's units."""
        value = abs(self.value) / orbit.system.unit(orbit.value)
        return float(np.max([np.abs(self.points / orbit.scales).max(), *abs(self.stretch), value]))

    def on(self, orbit: Orbit, edges: np.ndarray) -> Change:
        """This change of ``orbit``, carried over to another mesh."""
        carrier = replace(orbit, points=self.points, winding=0 * orbit.winding)
        stretch = np.full(len(edges) - 1, self.stretch @ orbit.steps / orbit.period)
        return Change(carrier.on(edges, orbit.anchors).points, stretch, self.value)
