"""Say what happens to the fixed points where their branches reach a kink or a jump."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ._branches import Atlas
from ._field import Piece
from ._newton import equilibrated
from ._region import SAME, STEP
from ._spectrum import growth
from ._tracing import Sample

_LEVEL = 1e-14  # An arc on which the parameter moves by less than this lies at one value of it.
_BORDER_WEIGHT = 1e3  # In the least squares, lying on the border counts more than the equations.
_MOST_CORRECTION = 1e-6  # The arc ended on the border already, so a longer step is a wrong one.
_ZERO = 1e-12  # A smaller singular value or coordinate is rounding error.


@dataclass(frozen=True)
class Border:
    """A point on a border, on the most stable of the pieces whose branches end there."""

    piece: Piece
    z: np.ndarray
    stable: bool
    note: str


@dataclass(frozen=True)
class _Arrival:
    """An arc's end. ``side`` is the sign of the parameter's offset along the arc."""

    piece: Piece
    sample: Sample
    side: float
    unstable: int


def borders(atlas: Atlas) -> Iterator[Border]:
    """One for each place where arcs end on a border, unless the equations are smooth there."""
    arrivals, region = list(_arrivals(atlas)), atlas.region
    while arrivals:
        z = arrivals[0].sample.z
        weights = region.weights(z)
        together = [region.distance(z, other.sample.z) < SAME for other in arrivals]
        group = [a for a, here in zip(arrivals, together, strict=True) if here]
        arrivals = [a for a, here in zip(arrivals, together, strict=True) if not here]
        if not _smooth(group, weights):
            best = min(group, key=lambda arrival: arrival.unstable)
            z = _on_the_border(best.piece, best.sample.z, weights)
            yield Border(best.piece, z, best.unstable == 0, _what_happens(group))


def _arrivals(atlas: Atlas) -> Iterator[_Arrival]:
    for piece, arc in atlas.arcs:
        for end, samples in zip(arc.ends, (arc.samples, arc.samples[::-1]), strict=True):
            if end == "border":
                last, inner = samples[:2]
                offset = (inner.z - last.z)[-1] / atlas.region.weights(last.z)[-1]
                rates = growth(piece.spectrum(inner.slopes), piece.is_map)
                side = float(np.sign(offset) * (abs(offset) > _LEVEL))
                yield _Arrival(piece, last, side, int(np.count_nonzero(rates >= 0)))


def _on_the_border(piece: Piece, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One Gauss-Newton step on the equations and the margins together."""
    touching = piece.touching(z, weights)
    values, slopes = piece.evaluate(z)
    matrix, rows = equilibrated(slopes * weights)
    margins = piece.margins(z, weights)[touching]
    moved = np.array([piece.margins(z + STEP * w, weights)[touching] for w in np.diag(weights)])
    matrix = np.vstack([matrix, _BORDER_WEIGHT * (moved - margins).T / STEP])
    side = np.append(values / rows, _BORDER_WEIGHT * margins)
    if np.isfinite(matrix).all() and np.isfinite(side).all():
        step = np.linalg.lstsq(matrix, side, rcond=_ZERO)[0]
        z = z - step * weights * (np.abs(step).max() < _MOST_CORRECTION)
    return np.where(np.abs(z) < _ZERO * weights, 0.0, z)


def _smooth(group: list[_Arrival], weights: np.ndarray) -> bool:
    """Whether a branch passes through unchanged, with no jump in the derivatives."""
    slopes = np.array([arrival.sample.slopes * weights for arrival in group])
    jump = np.ptp(slopes, axis=0).max(axis=1) > SAME * np.abs(slopes).max(axis=(0, 2))
    passes = {arrival.side for arrival in group} == {-1.0, 1.0}
    return passes and len({arrival.unstable for arrival in group}) == 1 and not jump.any()


def _what_happens(group: list[_Arrival]) -> str:
    sides = sorted(arrival.side for arrival in group)
    gone = "above" if sides[0] < 0 else "below"
    if 0 in sides:
        return "A line of fixed points, which exists at this value alone, ends at a kink."
    if len(group) == 1:
        return f"The branch ends at a jump or a threshold, and does not exist {gone} it."
    if sides == [-1, 1]:
        changes = "changes" if group[0].unstable != group[1].unstable else "keeps"
        return f"The branch passes a kink and {changes} its stability."
    if len(group) == 2:
        return f"Two fixed points meet at a kink and are gone {gone} it; they leave no ghost."
    return "Several branches meet at a kink."
