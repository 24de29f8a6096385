"""Search all branches, and collect the places where something happens on them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ._branches import Atlas, row_scales
from ._crossings import IDENTICAL, SAME_MODE, Crossing, corners, crossings
from ._field import Piece
from ._polish import Polished, polish_junction, polish_mode
from ._region import BESIDE, ROUNDING
from ._seeds import Seeds, more_seeds
from ._tracing import LONGEST_STEP, Arc

_MOST_ROUNDS = 5
# Two events this close, or a rotation this slow, make one point of higher order.
_COINCIDENT = 1e-6
_JUNCTION = 1e-5  # Within this of a junction, every zero eigenvalue is the junction's own.
_OUTSIDE = 1e-4  # A point this far outside the box may still be refined into it.
_TURNS = 1e-7  # A multiplier with less of an imaginary part may be a real double one, rounded.
_ROTATES = 1e3  # At a flow's Hopf point the imaginary part is at least this many times the real.


@dataclass(frozen=True)
class Event:
    """A point at which an eigenvalue is critical. If it only ``touches``, it turns back there."""

    piece: Piece
    point: Polished
    crossing: Literal["zero", "hopf", "flip", "torus"]
    junction: bool = False
    touches: bool = False


class Survey:
    """Follows branches and finds their events, until fresh seeds lead to no new branch.

    Attributes:
        unresolved: Where an eigenvalue changes sign, but no critical point could be pinned down.
        stalls: Where a branch could not be followed any further.
        settled: Whether the last round of seeds found nothing new.
    """

    def __init__(self, seeds: Seeds) -> None:
        field, self.region = seeds.field, seeds.region
        self.atlas = Atlas(field, seeds.region)
        self.events: list[Event] = []
        self.unresolved: list[np.ndarray] = []
        self.stalls: list[tuple[Piece, np.ndarray]] = []
        self.settled = False
        self._inspected = 0
        self._explore(seeds.points)
        for round_ in range(1, _MOST_ROUNDS + 1):
            if self.settled or self.atlas.exhausted:
                break
            before = len(self.atlas.arcs)
            self._explore(more_seeds(field, self.region, seeds.points, round_))
            self.settled = len(self.atlas.arcs) == before

    def is_vertical(self, arc: Arc) -> bool:
        """Whether the whole arc lies at one value of the parameter."""
        points = arc.points
        return bool(np.ptp(points[:, -1]) < ROUNDING * self.region.weights(points[0])[-1])

    def on_vertical_arc(self, z: np.ndarray) -> bool:
        """Whether a line of fixed points that exists at one parameter value alone holds ``z``."""
        tolerance = IDENTICAL * self.region.weights(z)[-1]
        return any(
            self.is_vertical(arc)
            and abs(arc.samples[0].z[-1] - z[-1]) < tolerance
            and self.region.distance(z, arc.points).min() < 0.05
            for _, arc in self.atlas.arcs
        )

    def is_double_zero(self, event: Event) -> bool:
        """Whether a pair's rotation ends at another event, as at a Bogdanov-Takens point."""
        z, angle = event.point.z, event.point.angle
        if event.crossing not in ("hopf", "torus") or not any(
            other.crossing in ("zero", "flip")
            and self.region.distance(z, other.point.z) < _COINCIDENT
            for other in self.events
        ):
            return False
        if event.piece.is_map:
            return bool(np.sin(angle) < _COINCIDENT)
        rates = row_scales(event.piece, self.region, z) / self.region.weights(z)[:-1]
        return bool(angle < _COINCIDENT * np.median(rates))

    def _explore(self, seeds: np.ndarray) -> None:
        self.atlas.follow(seeds)
        while self._inspected < len(self.atlas.arcs) and not self.atlas.overdue:
            piece, arc = self.atlas.arcs[self._inspected]
            self._inspected += 1
            known = len(self.events)
            if not self.is_vertical(arc):
                self._inspect(piece, arc)
            for event in self.events[known:]:
                if event.junction and not self.atlas.exhausted:
                    self.atlas.follow(self.atlas.seeds_around(event.point.z))

    def _inspect(self, piece: Piece, arc: Arc) -> None:
        for z in arc.junctions:
            if self._wanted(z) and not self._junction(piece, z, reach=BESIDE):
                self.unresolved.append(z)
        for end, sample in zip(arc.ends, (arc.samples[0], arc.samples[-1]), strict=True):
            lost = end in ("stalled", "endless") and self._wanted(sample.z)
            if lost and not self._junction(piece, sample.z, reach=10 * BESIDE):
                self.stalls.append((piece, sample.z))
        for crossing in crossings(piece, self.region, arc, self._near_junction):
            if self._wanted(crossing.z):
                self._critical(piece, crossing)
        for z in filter(self._wanted, corners(piece, arc)):
            self._junction(piece, z, reach=LONGEST_STEP)

    def _wanted(self, z: np.ndarray) -> bool:
        return bool(self.region.contains(z, slack=_OUTSIDE)) and not self.atlas.overdue

    def _near_junction(self, z: np.ndarray) -> bool:
        return any(
            event.junction
            and self.region.distance(z, event.point.z) < _blur(event.point, _JUNCTION)
            for event in self.events
        )

    def _junction(self, piece: Piece, z: np.ndarray, reach: float) -> bool:
        """Whether branches meet within reach of ``z``; the point is recorded if it is new."""
        if self._near_junction(z):
            return True
        rows = row_scales(piece, self.region, z)
        matrix = piece.evaluate(z)[1] * self.region.weights(z) / rows[:, None]
        if not np.isfinite(matrix).all() or np.linalg.svd(matrix, compute_uv=False)[-1] > 0.1:
            return False
        point = polish_junction(piece, self.region, z, rows, reach)
        if point is not None:
            self._add(Event(piece, point, "zero", junction=True))
        return point is not None

    def _critical(self, piece: Piece, crossing: Crossing) -> None:
        z, value = crossing.z, crossing.eigenvalue
        name: Literal["zero", "hopf", "flip", "torus"]
        if value.imag > (_TURNS if piece.is_map else _ROTATES * abs(value.real)):
            name = "torus" if piece.is_map else "hopf"
        else:
            name = "flip" if piece.is_map and value.real < 0 else "zero"
            value = complex(-1 if name == "flip" else piece.is_map)
        if name == "zero" and self._junction(piece, z, reach=_COINCIDENT):
            return
        rows = row_scales(piece, self.region, z)
        point = polish_mode(piece, self.region, z, value, rows, reach=2 * BESIDE)
        doubtful = point is None or not point.regular
        if name == "zero" and doubtful and self._junction(piece, z, reach=2 * BESIDE):
            return
        if point is not None and not (name == "zero" and self._near_junction(point.z)):
            self._add(Event(piece, point, name, touches=crossing.touches))
        elif point is None and not crossing.touches:
            self.unresolved.append(z)

    def _add(self, new: Event) -> None:
        for event in self.events:
            within = max(_blur(event.point, IDENTICAL), _blur(new.point, IDENTICAL))
            same_mode = event.crossing == new.crossing
            same_mode &= abs(event.point.angle - new.point.angle) <= SAME_MODE * new.point.angle
            if same_mode and self.region.distance(event.point.z, new.point.z) < within:
                return
        self.events.append(new)


def _blur(point: Polished, sharp: float) -> float:
    """The distance within which another point is taken to be this one."""
    return sharp if point.regular else BESIDE
