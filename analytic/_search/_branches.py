"""Follow every branch on which a seed lies, and every branch that meets one of those."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from ._field import Field, Piece
from ._newton import equilibrated, newton, singular, solve_all
from ._polish import Precise
from ._region import BESIDE, SAME, Region, distinct
from ._tracing import Arc, trace

# Beyond these, branches are taken to go on without end, and the search says that it stopped.
_MOST_ARCS = 300
_MOST_SAMPLES = 40_000
_MOST_SECONDS = 30.0  # of CPU time; what has been found by then is worth more than an error later
_MOST_WORK = 2.5e6  # Samples times states**1.5: more could not be inspected in half a minute.
_GRACE = 15.0  # further seconds, in which the points on those branches may still be pinned down
_NULL = 1e-4  # At a junction, a smaller singular value belongs to a branch's direction.
_SOLVES = 1e-6  # A point on a border solves the next piece if Newton's step there is this short.
# An arc stays this close to its samples, and its squared sag is this share of a chord's.
_SAG = 0.01
_AROUND = 0.02  # About a step along a branch: the distance over which an equation's scale is read.
_COINCIDES = 1e-15  # A squared distance at which a seed lies on a chord itself.


class Atlas:
    """The arcs that have been followed so far, each with the piece on which it lies.

    Attributes:
        exhausted: Whether the search stopped at its limit with seeds left over.
    """

    def __init__(self, field: Field, region: Region) -> None:
        self.field, self.region = field, region
        self.arcs: list[tuple[Piece, Arc]] = []
        self._unfollowed = np.empty((0, len(region.low)))
        self.exhausted = False
        self._deadline = time.thread_time() + _MOST_SECONDS

    @property
    def overdue(self) -> bool:
        """Whether even the time for refining points has run out."""
        late = time.thread_time() > self._deadline + _GRACE
        self.exhausted |= late
        return late

    def follow(self, seeds: np.ndarray) -> int:
        """Add the arcs through these seeds and through the borders of those; say how many."""
        before = len(self.arcs)
        for piece, arc in self.arcs:
            seeds = seeds[~self._covers(piece, arc, seeds)]
        poor = singular(self.field.evaluate, self.region, seeds, seeds.shape[1])
        self._unfollowed = np.concatenate([self._unfollowed, seeds[poor]])
        seeds = seeds[~poor]
        while len(seeds) and not self.exhausted:
            pending = [(self.field.piece_at(seeds[0]), seeds[0])]
            pending += [(piece, seeds[0]) for piece in self._neighbours(*pending[0])]
            known, first, seeds = len(self.arcs), seeds[:1], seeds[1:]
            if not self._follow_across_borders(pending):
                self._unfollowed = np.concatenate([self._unfollowed, first])
            for piece, arc in self.arcs[known:]:
                seeds = seeds[~self._covers(piece, arc, seeds)]
        return len(self.arcs) - before

    def left_over(self) -> np.ndarray:
        """The seeds through which no single curve passes, and that no arc has reached."""
        seeds = self._unfollowed
        for piece, arc in self.arcs:
            seeds = seeds[~self._covers(piece, arc, seeds)]
        return seeds

    def seeds_around(self, z: np.ndarray) -> np.ndarray:
        """Points on the branches that leave a junction."""
        random, weights = np.random.default_rng(0), self.region.weights(z)
        slopes = np.nan_to_num(self.field.evaluate(z)[1]) * weights
        _, sizes, directions = np.linalg.svd(
            slopes / row_scales(self.field, self.region, z)[:, None]
        )
        kernel = directions[min(np.count_nonzero(sizes > _NULL), len(z) - 2) :]
        offsets = random.normal(size=(24 * (len(kernel) - 1), len(kernel))) @ kernel
        offsets *= 10 ** random.uniform(-3.5, -0.5, (len(offsets), 1))
        points = newton(self.field.evaluate, self.region, z + offsets * weights, len(z))
        points = points[self.region.contains(points, slack=BESIDE)]
        return distinct(points[np.argsort(-self.region.distance(z, points))], self.region)

    def _follow_across_borders(self, pending: list[tuple[Piece, np.ndarray]]) -> bool:
        """Trace from each pending point, and on from each border. False if nothing is there."""
        followed = False
        while pending and not self.exhausted:
            piece, seed = pending.pop(0)
            known = self._holds(piece, seed)
            new = not known and self._solves(piece, seed)
            arc = trace(piece, self.region, seed, self._deadline) if new else None
            followed |= known or arc is not None
            self.exhausted |= time.thread_time() > self._deadline
            if arc is None or len(arc.samples) < 2 or self._repeats(piece, arc):
                continue
            self.arcs.append((piece, arc))
            samples = sum(len(arc.samples) for _, arc in self.arcs)
            most = min(_MOST_SAMPLES, _MOST_WORK / self.field.size**1.5)
            if len(self.arcs) >= _MOST_ARCS or samples >= most:
                self.exhausted = True
            for end, sample in zip(arc.ends, (arc.samples[0], arc.samples[-1]), strict=True):
                if end == "border":
                    pending += [(other, sample.z) for other in self._neighbours(piece, sample.z)]
        return followed

    def _neighbours(self, piece: Piece, z: np.ndarray) -> Iterator[Piece]:
        return piece.neighbours(z, self.region.weights(z))

    def _solves(self, piece: Piece, z: np.ndarray) -> bool:
        """Whether ``z`` is a fixed point of this piece too: it is not beyond a jump."""
        values, slopes = piece.evaluate(z)
        return bool(
            (np.abs(values) <= _SOLVES * equilibrated(slopes * self.region.weights(z))[1]).all()
        )

    def _repeats(self, piece: Piece, arc: Arc) -> bool:
        points = arc.points
        return all(self._holds(piece, points[len(points) * k // 3]) for k in (1, 2))

    def _holds(self, piece: Piece, z: np.ndarray) -> bool:
        return any(
            other.mode == piece.mode and self._covers(other, arc, z[None])[0]
            for other, arc in self.arcs
        )

    def _covers(self, piece: Piece, arc: Arc, seeds: np.ndarray) -> np.ndarray:
        """Which seeds lie on an arc: Newton's method leads to them from the nearest chord."""
        points, covered = arc.points, np.zeros(len(seeds), dtype=bool)
        margin = _SAG * self.region.weights(points).max(axis=0)
        inside = (seeds >= points.min(axis=0) - margin) & (seeds <= points.max(axis=0) + margin)
        [near] = np.nonzero(inside.all(axis=1))
        for block in np.array_split(near, 1 + len(near) * points.size // 2_000_000):
            if len(block):
                covered[block] = _lie_on(piece, self.region, points, seeds[block])
        return covered


def row_scales(field: Field | Precise, region: Region, z: np.ndarray) -> np.ndarray:
    """How much each equation changes over a unit of distance, around ``z`` and not just at it."""
    weights = region.weights(z)
    shift = _AROUND * weights * np.cos(2.4 * np.arange(len(z)))
    slopes = np.array([field.evaluate(z + k * shift)[1] for k in (-1, 0, 1)]) * weights
    scales = np.abs(np.where(np.isfinite(slopes), slopes, 0)).max(axis=(0, 2))
    return np.where(scales > 0, scales, 1.0)


def _lie_on(piece: Piece, region: Region, points: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    weights = region.weights(points[:-1])
    chords = np.diff(points, axis=0) / weights
    lengths = np.maximum((chords**2).sum(axis=1), 1e-300)
    offsets = (seeds[:, None, :] - points[:-1]) / weights
    fractions = np.clip(np.einsum("smk,mk->sm", offsets, chords) / lengths, 0, 1)
    gaps = ((offsets - fractions[..., None] * chords) ** 2).sum(axis=2)
    nearest = np.argmin(gaps / (lengths + 100 * _COINCIDES), axis=1)
    each = np.arange(len(seeds))
    gap, weights, chords = gaps[each, nearest], weights[nearest], chords[nearest]
    z = points[nearest] + fractions[each, nearest, None] * chords * weights
    for _ in range(5):
        values, slopes = piece.evaluate(z)
        matrix, rows = equilibrated(slopes * weights[:, None, :])
        sides = np.column_stack([values / rows, np.zeros(len(z))])
        z = z - weights * solve_all(np.concatenate([matrix, chords[:, None, :]], axis=1), sides)
    arrives = (gap < _SAG * lengths[nearest]) & (region.distance(seeds, z) < 2 * SAME)
    return arrives | (gaps.min(axis=1) < _COINCIDES)
