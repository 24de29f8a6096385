"""Newton's method for a periodic orbit.

The stages of all intervals are eliminated at once, which leaves a linear map from each node to the
next. The start, the parameter and the running sum of one constraint are carried along as further
unknowns, so that the periodic problem is a banded one, which LAPACK solves with pivoting.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ._orbit import INTEGRALS, Change, Orbit

_MOST_ITERATIONS = 9
# A correction this small that shrinks no further is rounding error, in an ill-conditioned problem.
_ROUNDING = 1e-7
TIGHT = 1e-10


@dataclass(frozen=True, eq=False)
class Gauge:
    """A linear function of a `Change`, by its weights on the nodes, stretches and parameter."""

    nodes: np.ndarray
    stretch: np.ndarray
    value: float

    @staticmethod
    def of_parameter(orbit: Orbit) -> Gauge:
        """The gauge that holds the parameter still."""
        return Gauge(0 * orbit.starts, 0 * orbit.steps, 1 / orbit.system.unit(orbit.value))

    @staticmethod
    def along(change: Change, orbit: Orbit, velocities: np.ndarray) -> Gauge:
        """The scalar product with ``change``. It ignores a mere sliding of nodes along the flow."""
        moves, unit = change.points[:, -1] / orbit.scales, orbit.system.unit(orbit.value)
        if orbit.system.autonomous_flow:
            flow = directions(velocities / orbit.scales)
            moves = moves - flow * (flow * moves).sum(axis=1, keepdims=True)
        shares = orbit.steps / orbit.period / 2
        return Gauge(
            moves / orbit.scales / len(moves),
            (change.stretch @ shares) * shares,
            change.value / unit**2,
        )

    def __call__(self, change: Change) -> float:
        on_nodes = np.vdot(self.nodes, change.points[:, -1])
        return float(on_nodes + self.stretch @ change.stretch + self.value * change.value)


def directions(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to length 1. A row of zeros stays as it is."""
    return vectors / (np.sqrt((vectors**2).sum(axis=-1, keepdims=True)) + 1e-300)


class Linearised:
    """The equations of an orbit to first order, in units of its ``scales``.

    Attributes:
        stages: ``[j, i]`` gives the change of ``points[j, i]`` from that of the interval's start,
            of its stretch, of the parameter, and 1.
        velocities, jacobians: At the end of each interval.
    """

    def __init__(self, orbit: Orbit) -> None:
        system, self.orbit, scales = orbit.system, orbit, orbit.scales
        count, m, n = orbit.points.shape
        times = orbit.times.ravel() if system.forced else 0.0
        rates, slopes = system.slopes(
            orbit.starts if system.is_map else orbit.flat, orbit.value, times
        )
        system.work += 5e-4 + count * m * (1e-6 + 1.5e-7 * n**2 + 4e-9 * n**3)
        rates, slopes = rates.reshape(count, m, n), slopes.reshape(count, m, n, -1)
        jacobians = slopes[..., :n] * (scales / scales[:, None])
        self.velocities, self.jacobians = rates[:, -1], jacobians[:, -1]
        self.unit = system.unit(orbit.value)
        known = np.zeros((count, m, n, n + 3))
        known[..., :n] = np.eye(n)
        if system.is_map:
            known[..., :n] += jacobians
            known[..., n + 1] = slopes[..., n] * self.unit / scales
            known[..., n + 2] = (
                system.wrapped(orbit.starts[:, None] + rates - orbit.points) / scales
            )
            self.stages = known
            return
        weights, pushes = orbit.steps[:, None, None] * INTEGRALS, slopes[..., n]
        gains = weights @ rates
        if system.forced:
            lengthening = rates + slopes[..., n + 1] * orbit.times[..., None]
            pushes = pushes + system.forcing(orbit.value)[1] * lengthening
        else:
            known[..., n] = gains / scales
        known[..., n + 1] = weights @ pushes * (self.unit / scales)
        known[..., n + 2] = (orbit.starts[:, None] + gains - orbit.points) / scales
        matrix = -weights[:, :, None, :, None] * jacobians.transpose(0, 2, 1, 3)[:, None]
        matrix = matrix.reshape(count, m * n, m * n) + np.eye(m * n)
        self.stages = np.linalg.solve(matrix, known.reshape(count, m * n, -1)).reshape(known.shape)

    @property
    def transfers(self) -> np.ndarray:
        """For each interval, the derivative of its end by its start."""
        return self.stages[:, -1, :, : self.orbit.system.size]


class Solver:
    """The linearised equations, closed by periodicity, the anchors and one gauge."""

    def __init__(self, linear: Linearised, gauge: Gauge) -> None:
        self.linear, orbit = linear, linear.orbit
        count, _, n = orbit.points.shape
        # A node's unknowns: a copy of the start, the state, the stretch, the parameter, the sum.
        width, first = 2 * n + 3, n + 1
        self._lower, self._upper = 2 * n + 3, n + 2
        band = np.zeros((count + 1, width, 2 * self._lower + self._upper + 1))
        middle, each = self._lower + self._upper, np.arange(n)
        own, next_ = middle + first, middle + first - width
        band[:-1, :, own], band[1:, :, next_] = -1, 1
        columns = np.arange(n + 2)
        band[:-1, n + columns, own + each[:, None] - columns] = -linear.stages[:, -1, :, : n + 2]
        if orbit.system.autonomous_flow:
            held = np.flatnonzero(np.append(orbit.anchors[1:], True))
            band[held, 2 * n, own] = band[held + 1, 2 * n, next_] = 0
            across = directions(linear.velocities[held] / orbit.scales)
            band[held[:, None] + 1, n + each, next_ + n - each] = across
        band[1:, n + each, next_ + n + 2 - each] = -gauge.nodes * orbit.scales
        band[:-1, 2 * n, own + 2] = -gauge.stretch
        band[0, :n, middle], band[0, n : 2 * n, middle - n], band[0, -1, middle - n - 2] = 1, -1, 1
        band[-1, :n, own], band[-1, n : 2 * n, own - n], band[-1, 2 * n, own - n] = -1, 1, 1
        band[-1, -1, middle], band[-1, -2, middle + 1] = 1, gauge.value * linear.unit
        packed = band.reshape(-1, band.shape[2]).T
        self._factors, self._pivots, singular = lapack.dgbtrf(
            packed, self._lower, self._upper, overwrite_ab=True
        )
        if singular:  # Exactly at a branch point, where the solve is to find the null vector.
            diagonal = self._factors[middle]
            diagonal[diagonal == 0] = 1e-16

    def solve(self, jumps: np.ndarray | float, gauged: float, residual: float = 0.0) -> Change:
        """The change that has these jumps at the nodes, and this value of the gauge."""
        linear, orbit = self.linear, self.linear.orbit
        count, _, n = orbit.points.shape
        right = np.zeros((count + 1) * (2 * n + 3))
        right[n + 1 : -n - 2].reshape(count, -1)[:, n : 2 * n] = jumps
        right[-1] = gauged
        found, _ = lapack.dgbtrs(self._factors, self._lower, self._upper, right, self._pivots)
        inputs = found.reshape(count + 1, -1)[:-1, n:]
        inputs[:, -1] = residual
        points = (linear.stages @ inputs[:, None, :, None])[..., 0] * orbit.scales
        return Change(points, inputs[:, n], float(inputs[0, n + 1]) * linear.unit)

    def correction(self) -> Change:
        return self.solve(self.linear.stages[:, -1, :, -1], 0.0, residual=1.0)

    @cached_property
    def tangent(self) -> Change:
        """The direction of the branch, with a gauge of 1."""
        return self.solve(0.0, 1.0)

    def null_vector(self) -> Change:
        """At a branch point, the direction in which the other branch leaves."""
        jumps = np.random.default_rng(0).standard_normal(self.linear.orbit.starts.shape)
        return self.solve(jumps, 0.0)


@dataclass(frozen=True, eq=False)
class Corrected:
    """A converged orbit, the last solver, and the sizes of the first and last corrections."""

    orbit: Orbit
    solver: Solver
    first: float
    last: float


def correct(guess: Orbit, gauge: Gauge, tolerance: float, reach: float = 0.3) -> Corrected | None:
    """The orbit that Newton's method reaches without changing the gauge, or None.

    It gives up at a correction larger than ``reach``.
    """
    orbit, sizes = guess, list[float]()
    for _ in range(_MOST_ITERATIONS):
        try:
            solver = Solver(Linearised(orbit), gauge)
        except np.linalg.LinAlgError:
            return None
        change = solver.correction()
        sizes.append(size := change.largest(orbit))
        stuck = len(sizes) > 1 and size > 0.5 * sizes[-2]
        if not size < reach or (len(sizes) > 2 and size > max(sizes[-2], _ROUNDING)):
            return None
        orbit = change.applied(orbit)
        if size < tolerance or (stuck and size < _ROUNDING):
            return Corrected(orbit, solver, sizes[0], size)
    return None
