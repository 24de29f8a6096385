"""The curve in two parameters on which a fixed point stays critical, and its special points."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ._branches import row_scales
from ._crossings import zeros
from ._field import Piece
from ._polish import bend
from ._region import SAME, STEP, Region
from ._spectrum import tests
from ._tracing import Arc, Sample, locate, trace

_MOST_PIECES = 20
_COMPLEX = 1e-5  # Rounding can split a double real eigenvalue into a pair, by less than this share.
_ALL_NEUTRAL = 1e-9  # If no eigenvalue is larger than this, there is no scale to compare with.


class Locus:
    """A piece's equations, and one more that keeps an eigenvalue, or a pair, critical."""

    def __init__(self, piece: Piece, region: Region, crossing: str, start: np.ndarray) -> None:
        self.piece, self.region, self.crossing = piece, region, crossing
        self.rotates = crossing in ("hopf", "torus")
        self._units = region.weights(start)[: piece.size]
        self._rows = row_scales(piece, region, start)
        self._opening = abs(self._spread(piece.evaluate(start)[1])) if self.rotates else 1.0

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The test's own slope is a difference quotient, which does not limit the accuracy."""
        steps = STEP * self.region.weights(z)
        values, slopes = self.piece.evaluate(np.vstack([z, z + np.diag(steps), z - np.diag(steps)]))
        if not np.isfinite(slopes).all():
            return np.full(len(z) - 1, np.nan), np.full((len(z) - 1, len(z)), np.nan)
        test = self._test(slopes)
        gradient = (test[1 : 1 + len(z)] - test[1 + len(z) :]) / (2 * steps)
        return np.append(values[0], test[0]), np.vstack([slopes[0], gradient])

    def margins(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The piece's own, and last the one that ends the curve when the pair turns real."""
        rotation = self._spread(self.piece.evaluate(z)[1]) / self._opening if self.rotates else 1.0
        return np.append(self.piece.margins(z, weights), rotation)

    def frequency(self, sample: Sample) -> float:
        first = self._pair(self.piece.spectrum(sample.slopes[:-1]))[0]
        return float(abs(np.angle(first) if self.piece.is_map else first.imag))

    def others(self, sample: Sample) -> np.ndarray:
        """The eigenvalues other than the critical ones."""
        values = self.piece.spectrum(sample.slopes[:-1])
        if self.rotates:
            gone = [np.argmin(np.abs(values - value)) for value in self._pair(values)]
            return np.delete(values, gone if gone[0] != gone[1] else [gone[0], gone[0] + 1])
        offsets = values - (-1 if self.crossing == "flip" else self.piece.is_map)
        order = np.argsort(np.abs(offsets))
        if len(order) > 1:  # Near a double eigenvalue, only the sum of the two is well defined.
            values[order[1]] += offsets[order[0]]
        return np.delete(values, order[0])

    def null_vectors(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        lefts, _, rights = np.linalg.svd(self._singular(sample.slopes[:-1]))
        return lefts[:, -1], rights[-1]

    def curvature(self, sample: Sample, side: np.ndarray) -> float:
        """A fold's quadratic coefficient, with the left null vector turned towards ``side``."""
        left, right = self.null_vectors(sample)
        direction = np.append(right * self._units, [0, 0])
        change = bend(self.piece, sample.z, direction, self.region.weights(sample.z)) @ direction
        return float(np.sign(left @ side) * left @ (change / self._rows))

    def _singular(self, slopes: np.ndarray) -> np.ndarray:
        n = self.piece.size
        shifted = slopes[..., :n] + 2 * self.piece.mixing * (self.crossing == "flip")
        return shifted * self._units / self._rows[:, None]

    def _test(self, slopes: np.ndarray) -> np.ndarray:
        if self.rotates:
            return self._imbalance(*self._pair(self.piece.spectrum(slopes))).real
        matrices = self._singular(slopes)
        # The smallest singular value is smooth through zero, once it has the determinant's sign.
        return np.linalg.slogdet(matrices).sign * np.linalg.svd(matrices, compute_uv=False)[..., -1]

    def _imbalance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a * b - 1 if self.piece.is_map else a + b

    def _pair(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = (values[..., index] for index in np.triu_indices(self.piece.size, 1))
        best = np.argmin(np.abs(self._imbalance(a, b)), axis=-1)[..., None]
        return np.take_along_axis(a, best, -1)[..., 0], np.take_along_axis(b, best, -1)[..., 0]

    def _spread(self, slopes: np.ndarray) -> float:
        """The square of the pair's imaginary part; negative once the pair is real."""
        if not np.isfinite(slopes).all():
            return np.inf
        a, b = self._pair(self.piece.spectrum(slopes))
        return float(-((a - b) ** 2).real / 4)


def follow(locus: Locus, start: np.ndarray) -> list[tuple[Locus, Arc]]:
    """The curve's arcs in order, across every border at which it is continuous."""
    arc = trace(locus, locus.region, start)
    if arc is None or len(arc.samples) < 2:
        return []
    arcs = [(locus, arc)]
    for _ in range(2):
        while len(arcs) < _MOST_PIECES and (beyond := _beyond(*arcs[-1])):
            if locus.region.distance(beyond[1].samples[-1].z, arcs[0][1].samples[-1].z) < SAME:
                return arcs
            arcs.append(beyond)
        arcs = [(owner, _reversed(part)) for owner, part in reversed(arcs)]
    return arcs


def cusps(locus: Locus, arc: Arc) -> Iterator[Sample]:
    """Where the quadratic coefficient changes sign along a curve of folds."""
    side = locus.null_vectors(arc.samples[0])[0]
    before = locus.curvature(arc.samples[0], side)
    for a, b in zip(arc.samples, arc.samples[1:], strict=False):
        after = locus.curvature(b, side)
        if before * after < 0 or (after == 0 and before != 0):
            yield locate(locus, locus.region, a, b, _towards(locus, side))
        left = locus.null_vectors(b)[0]
        side, before = np.sign(left @ side) * left, after


def second_modes(locus: Locus, arc: Arc) -> Iterator[tuple[Sample, bool]]:
    """Where another eigenvalue becomes critical too, and whether that one is complex."""
    is_map = locus.piece.is_map

    def ordered(sample: Sample) -> np.ndarray:
        values = locus.others(sample)
        return values[np.argsort(-(np.abs(values) if is_map else values.real))]

    seen: list[np.ndarray] = []
    for k in range(locus.piece.size - 1 - locus.rotates):

        def rate(sample: Sample, k: int = k) -> float:
            return float(tests(ordered(sample), is_map)[k])

        series = np.array([rate(sample) for sample in arc.samples])
        for sample in zeros(locus, locus.region, arc, series, rate):
            if all(locus.region.distance(sample.z, z) > SAME for z in seen):
                seen.append(sample.z)
                values = ordered(sample)
                yield (
                    sample,
                    bool(
                        abs(values[k].imag)
                        > _COMPLEX * np.abs(values - is_map).max()
                        > _ALL_NEUTRAL
                    ),
                )


def _towards(locus: Locus, side: np.ndarray) -> Callable[[Sample], float]:
    return lambda sample: locus.curvature(sample, side)


def _beyond(locus: Locus, arc: Arc) -> tuple[Locus, Arc] | None:
    z, region = arc.samples[-1].z, locus.region
    if arc.ends[1] != "border":
        return None
    for piece in locus.piece.neighbours(z, region.weights(z)):
        other = Locus(piece, region, locus.crossing, z)
        onward = trace(other, region, z)
        for part in (onward, _reversed(onward)) if onward and len(onward.samples) > 1 else ():
            if region.distance(z, part.samples[0].z) < SAME:
                return other, part
    return None


def _reversed(arc: Arc) -> Arc:
    return Arc(arc.samples[::-1], (arc.ends[1], arc.ends[0]), arc.junctions)
