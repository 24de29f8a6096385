"""Solved orbits along a branch, and the legs between them."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from . import _floquet, _mesh
from ._collocation import TIGHT, Gauge, Linearised, correct
from ._kinks import kink_crossed
from ._orbit import Change, Orbit

# Newton's tolerance away from any crossing, where only the signs of the tests matter.
LOOSE = 2e-5
_NEAR_CROSSING = 1e-2
# A multiplier this near to the unit circle is on it, for all that the mesh can tell.
NEUTRAL = 1e-7
# Below this slope the parameter is flat to rounding, as along a canard, and its sign says nothing.
FLAT = 1e-5
# Where it is flat, a multiplier this near to 1 marks a continuous family of cycles.
_FAMILY = 1e-4
_MOST_MESHES = 8
# The distance between two orbits within which they are one, and up to which they may be.
_SAME, _PERHAPS_SAME = 1e-5, 2e-2


class Lost(Exception):
    """An orbit could not be computed. The message, if any, says why."""


@dataclass(frozen=True, eq=False)
class Sample:
    """An orbit with its multipliers and the unit tangent of its branch.

    Attributes:
        gauge: Measures length along the tangent.
        first: The size of the first correction that the orbit needed.
    """

    orbit: Orbit
    tangent: Change
    gauge: Gauge
    multipliers: np.ndarray
    velocities: np.ndarray
    jacobians: np.ndarray
    first: float = 0.0

    @staticmethod
    def of(orbit: Orbit, heading: Change, linear: Linearised, found: np.ndarray) -> Sample:
        length = np.sqrt(Gauge.along(heading, orbit, linear.velocities)(heading))
        tangent = heading.times(1 / length)
        gauge = Gauge.along(tangent, orbit, linear.velocities)
        return Sample(orbit, tangent, gauge, found, linear.velocities, linear.jacobians)

    @property
    def value(self) -> float:
        return self.orbit.value

    @cached_property
    def tests(self) -> np.ndarray:
        return _floquet.tests(self.multipliers)

    @cached_property
    def gaps(self) -> np.ndarray:
        return _floquet.gaps(self.multipliers)

    @property
    def unstable(self) -> int:
        """How many multipliers lie outside the unit circle."""
        return int((np.abs(self.multipliers) > 1 + NEUTRAL).sum())

    @property
    def stable(self) -> bool:
        return bool((np.abs(self.multipliers) < 1 - NEUTRAL).all())

    @property
    def slope(self) -> float:
        """How fast the parameter moves along the branch, in its unit."""
        return self.tangent.value / self.orbit.system.unit(self.value)

    @property
    def in_family(self) -> bool:
        """Whether the cycles beside this one lie at the same value of the parameter."""
        return bool(self.gaps[0] < _FAMILY and abs(self.slope) < FLAT)

    @property
    def effort(self) -> float:
        """How hard one period is to solve: the mesh intervals that it needs, or a map's steps."""
        if self.orbit.system.is_map:
            return len(self.orbit.steps)
        return float(_mesh.demand(self.orbit, self.jacobians).sum())

    def reversed(self) -> Sample:
        gauge = Gauge(-self.gauge.nodes, -self.gauge.stretch, -self.gauge.value)
        return replace(self, tangent=self.tangent.times(-1), gauge=gauge)

    def step(self, length: float, tolerance: float = TIGHT) -> Sample:
        """The sample so far along the branch, on the same mesh."""
        return solved(self.tangent.applied(self.orbit, length), self.gauge, tolerance)

    def on_mesh(self, orbit: Orbit, start: float = 0.0, tolerance: float = TIGHT) -> Sample:
        """This sample solved on the mesh of ``orbit``, a copy that begins at the time ``start``."""
        heading = self.tangent.on(self.orbit, start + orbit.edges)
        rates = orbit.system.rates(orbit.points[:, -1], orbit.value, orbit.edges[1:])
        return solved(orbit, Gauge.along(heading, orbit, rates), tolerance)

    def refined(self) -> Sample:
        """On a mesh twice as fine, which is about a thousand times as accurate."""
        return self.on_mesh(self.orbit.halved_mesh())

    def refined_in_place(self) -> Sample:
        """Likewise, at the same value of the parameter."""
        orbit = self.orbit.halved_mesh()
        return solved(orbit, Gauge.of_parameter(orbit))


def solved(guess: Orbit, gauge: Gauge, tolerance: float = TIGHT, reach: float = 0.3) -> Sample:
    """The sample near a guess, with the same value of the gauge."""
    if (found := correct(guess, gauge, tolerance, reach)) is None:
        raise Lost
    linear = found.solver.linear
    try:
        multipliers = _floquet.multipliers(linear)
    except np.linalg.LinAlgError:
        raise Lost from None
    sample = Sample.of(found.orbit, found.solver.tangent, linear, multipliers)
    if not (np.isfinite(sample.tests).all() and np.isfinite(sample.slope)):
        raise Lost
    if tolerance > TIGHT and found.last > 1e-9 and sample.gaps.min() < _NEAR_CROSSING:
        sample = solved(found.orbit, gauge)
    return replace(sample, first=found.first)


def well_meshed(sample: Sample, fineness: float = 1.0) -> Sample:
    """The sample on a mesh ``fineness`` times as fine as it needs, or `Lost` at a kink."""
    system = sample.orbit.system
    if system.is_map:
        return sample
    for _ in range(_MOST_MESHES):
        orbit = sample.orbit
        require_smooth(orbit)
        wanted = _mesh.demand(orbit, sample.jacobians)
        if _mesh.affordable(fineness * wanted, system.size):
            wanted = fineness * wanted
        if _mesh.fits(orbit, sample.velocities, wanted):
            break
        if not _mesh.affordable(wanted, system.size):
            raise Lost("it needs a finer mesh than is affordable")
        edges, anchors = _mesh.remeshed(orbit, sample.velocities, wanted)
        sample = sample.on_mesh(orbit.on(edges, anchors), edges[0], LOOSE)
        if wanted.max() < 2:
            break
    return sample


def require_smooth(orbit: Orbit) -> None:
    """Collocation across a kink loses its order, and across a jump gives wrong multipliers."""
    if kink := kink_crossed(orbit):
        raise Lost(f"it crosses the kink or jump where {kink}. Write that as a smooth function")


def at_value(guess: Orbit) -> Sample:
    """The well-meshed sample near a rough guess, at the guess's value of the parameter."""
    require_smooth(guess)
    if guess.system.autonomous_flow:  # Each jump gets its anchor.
        rates = guess.system.rates(guess.points[:, -1], guess.value, 0.0)
        guess = guess.on(*_mesh.remeshed(guess, rates, np.ones(len(guess.steps))))
    sample = well_meshed(solved(guess, Gauge.of_parameter(guess), LOOSE, reach=1.0))
    orbit = sample.orbit.moved(guess.value)
    return solved(orbit, Gauge.of_parameter(orbit))


@dataclass(eq=False)
class Leg:
    """One step of a branch, with every sample that was solved on it, by its distance along.

    All are on one mesh. ``cuts`` holds the distances between which nothing crosses twice.
    """

    start: Sample
    length: float
    end: Sample
    known: dict[float, Sample] = field(default_factory=dict)
    cuts: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.known |= {0.0: self.start, self.length: self.end}
        self.cuts += [0.0, self.length]

    def at(self, distance: float) -> Sample:
        if distance not in self.known:
            self.known[distance] = solved(self.guess(distance), self.start.gauge, 1e-8)
        return self.known[distance]

    def guess(self, distance: float) -> Orbit:
        """The cubic through the solved samples on either side."""
        left = max(s for s in self.known if s <= distance)
        right = min(s for s in self.known if s > left)
        a, b, span = self.known[left], self.known[right], right - left
        u = (distance - left) / span
        stretch = np.log(b.orbit.steps / a.orbit.steps) * a.orbit.system.autonomous_flow
        chord = Change(b.orbit.points - a.orbit.points, stretch, b.value - a.value)
        orbit = chord.applied(a.orbit, u * u * (3 - 2 * u))
        for end, weight in ((a, u * (1 - u) ** 2), (b, -u * u * (1 - u))):
            orbit = end.tangent.applied(orbit, weight * span / self.start.gauge(end.tangent))
        return orbit

    def root(self, function: Callable[[Sample], float], left: float, right: float) -> float:
        """The distance at which a function that changes sign between two distances is zero."""
        return float(
            brentq(lambda s: function(self.at(s)), left, right, xtol=1e-7 * self.length, disp=False)
        )

    def stretches(self) -> list[tuple[float, float]]:
        return list(itertools.pairwise(sorted(self.cuts)))

    def crossings(self, value: float) -> list[Sample]:
        """The samples on this leg at a value of the parameter."""
        found = []
        for left, right in self.stretches():
            before, after = (self.at(s).value - value for s in (left, right))
            if before * after < 0 or (after == 0 and before != 0):
                with contextlib.suppress(Lost):
                    found.append(self.at(self.root(lambda s: s.value - value, left, right)))
        return found

    def holds(self, orbit: Orbit) -> bool:
        """Whether an orbit lies on this leg."""
        values = [self.at(s).value for s in self.cuts]
        if not min(values) <= orbit.value <= max(values):
            return False
        first, last = self.start.orbit, self.end.orbit
        if orbit.distance(first) > 2 * first.distance(last) + 0.02:
            return False
        return any(same(orbit, sample) for sample in self.crossings(orbit.value))


def same(orbit: Orbit, sample: Sample) -> bool:
    """Whether two solved orbits are one. A multiplier near 1 magnifies their meshes' errors.

    Where these errors may be all that parts them, finer meshes decide.
    """
    close = _SAME / np.clip(10 * sample.gaps[0], 1e-2, 1)
    pair, apart = [orbit, sample.orbit.moved(orbit.value)], orbit.distance(sample.orbit)
    for _ in range(0 if orbit.system.is_map else 2):
        if not close <= apart < _PERHAPS_SAME:
            break
        finer = [correct(o.halved_mesh(), Gauge.of_parameter(o.halved_mesh()), LOOSE) for o in pair]
        if len(pair := [found.orbit for found in finer if found]) < 2:
            break
        before, apart = apart, pair[0].distance(pair[1])
        if apart > before / 2:
            break
    return bool(apart < close)
