"""Follow one curve of zeros, by pseudo-arclength continuation."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from ._field import ON_BORDER, Smooth
from ._newton import equilibrated
from ._region import BESIDE, ROUNDING, SAME, Region

End = Literal["outside", "border", "closed", "stalled", "endless"]

LONGEST_STEP = 0.025  # At least forty samples across the box.
_SHORTEST_STEP = 1e-10  # Shorter steps are mostly rounding.
_SHARPEST_TURN = 0.15  # Radians in a step. A sharper turn may be a jump to another branch.
_MOST_STEPS = 4000
# Another branch is crossed only by a step this short. A near miss that is wider gets followed.
_JUNCTION_STEP = 2e-6
_CONVERGED = 1e-13  # A correction this short is at the level of rounding.
_NOISY = 2e-8  # Corrections that stop shrinking below this have met the rounding of a double root.


class Sample(NamedTuple):
    """A point of a curve, and the equations' derivatives there."""

    z: np.ndarray
    slopes: np.ndarray


@dataclass
class Arc:
    """Samples along a smooth curve, why it ends at either end, and where others cross it."""

    samples: list[Sample]
    ends: tuple[End, End]
    junctions: list[np.ndarray]

    @property
    def points(self) -> np.ndarray:
        return np.array([sample.z for sample in self.samples])


class _Lost(Exception):
    """Newton's method did not get back to the curve."""


def trace(
    piece: Smooth, region: Region, seed: np.ndarray, deadline: float = math.inf
) -> Arc | None:
    """The curve through ``seed``, in both directions; None if it has no direction there.

    It counts as endless once the thread's CPU time has passed the ``deadline``.
    """
    slopes, weights = piece.evaluate(seed)[1], region.weights(seed)
    if not np.isfinite(slopes).all():
        return None
    direction = np.linalg.svd(equilibrated(slopes * weights)[0])[2][-1]
    start = correct(piece, seed, direction, weights)
    if start is None:
        return None
    junctions: list[np.ndarray] = []
    ahead, last = _walk(piece, region, start, direction * weights, junctions, deadline)
    if last == "closed":
        return Arc(ahead, (last, last), junctions)
    behind, first = _walk(piece, region, start, -direction * weights, junctions, deadline)
    return Arc(behind[:0:-1] + ahead, (first, last), junctions)


def correct(
    piece: Smooth, guess: np.ndarray, normal: np.ndarray, weights: np.ndarray
) -> Sample | None:
    """The point of the curve in the plane through ``guess``, if Newton's method finds it fast."""
    z, previous = guess, np.inf
    side = np.zeros(len(z))
    for _ in range(8):
        values, slopes = piece.evaluate(z)
        matrix, rows = equilibrated(slopes * weights)
        side[:-1] = values / rows
        *_, step, failed = lapack.dgesv(np.concatenate([matrix, normal[None]]), side)
        size = np.abs(step).max()
        if failed or not size < 1:
            return None
        if size < _CONVERGED:
            return Sample(z, slopes)
        if size > 0.5 * previous:  # Either the rounding error is reached, or the guess was poor.
            return Sample(z, slopes) if size < _NOISY else None
        z, previous = z - step * weights, size
    return None


def between(piece: Smooth, region: Region, a: Sample, b: Sample, fraction: float) -> Sample | None:
    """The point of the curve at a fraction of the way between two neighbouring samples."""
    if fraction in (0, 1):
        return b if fraction else a
    weights = region.weights(a.z)
    chord = (b.z - a.z) / weights
    guess = a.z + fraction * (b.z - a.z)
    found = correct(piece, guess, chord / np.linalg.norm(chord), weights)
    strays = found and np.linalg.norm((found.z - guess) / weights) > 0.2 * np.linalg.norm(chord)
    return None if strays else found


def locate(
    piece: Smooth, region: Region, a: Sample, b: Sample, test: Callable[[Sample], float]
) -> Sample:
    """The point between two samples at which ``test`` changes sign."""
    tried: list[tuple[float, Sample]] = []

    def along(fraction: float) -> float:
        sample = between(piece, region, a, b, fraction)
        if sample is None or not np.isfinite(value := test(sample)):
            raise _Lost
        tried.append((abs(value), sample))
        return value

    try:
        if along(0) * along(1) < 0:
            brentq(along, 0, 1, xtol=_CONVERGED / 10, maxiter=60, disp=False)
    except _Lost:  # At a junction the curve cannot be told from the other: take the best so far.
        pass
    return min(tried, key=lambda pair: pair[0])[1] if tried else a


def _walk(
    piece: Smooth,
    region: Region,
    start: Sample,
    heading: np.ndarray,
    junctions: list[np.ndarray],
    deadline: float,
) -> tuple[list[Sample], End]:
    samples, length, first_heading = [start], LONGEST_STEP / 8, heading
    orientation = _tangent(
        start, _unit(heading / region.weights(start.z)), region.weights(start.z)
    )[1]
    while len(samples) < _MOST_STEPS and time.thread_time() < deadline:
        here = samples[-1]
        weights = region.weights(here.z)
        direction = _unit(heading / weights)
        step = _step(piece, here, direction, weights, length)
        if step is None or (step[2] != orientation and length > _JUNCTION_STEP):
            length /= 2.3
            if length < _SHORTEST_STEP:
                at_border = (piece.margins(here.z, weights) < ON_BORDER).any()
                return samples, "border" if at_border else "stalled"
            continue
        there, tangent, new_orientation, turn = step
        if new_orientation != orientation:
            junctions.append((here.z + there.z) / 2)
        if (border := _border(piece, region, here, there)) is not None:
            return samples + ([] if border is here else [border]), "border"
        if len(samples) > 4 and _passes(piece, region, here, there, start, first_heading):
            return [*samples, start], "closed"
        samples.append(there)
        if not region.contains(there.z, slack=BESIDE):
            return samples, "outside"
        heading, orientation = tangent * weights, new_orientation
        length = min(length * min(2.0, 0.7 * _SHARPEST_TURN / (turn + 1e-9)), LONGEST_STEP)
    return samples, "endless"


def _step(
    piece: Smooth, here: Sample, direction: np.ndarray, weights: np.ndarray, length: float
) -> tuple[Sample, np.ndarray, float, float] | None:
    """The next sample, its tangent, its orientation and the angle turned; None if that is large."""
    guess = here.z + length * direction * weights
    there = correct(piece, guess, direction, weights)
    if there is None:
        return None
    tangent, orientation = _tangent(there, direction, weights)
    swerve = 2 * np.linalg.norm((there.z - guess) / weights) / length
    turn = float(np.maximum(np.linalg.norm(tangent - direction), swerve))
    return (there, tangent, orientation, turn) if turn < _SHARPEST_TURN else None


def _tangent(
    sample: Sample, direction: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """The unit tangent nearest ``direction``, and a sign that flips where another curve crosses."""
    matrix = np.concatenate([equilibrated(sample.slopes * weights)[0], direction[None]])
    order = np.arange(len(direction))
    factors, pivots, tangent, failed = lapack.dgesv(matrix, 1.0 * (order == order[-1]))
    swaps = np.count_nonzero(pivots != order) + np.count_nonzero(factors.diagonal() < 0)
    return _unit(tangent) * (np.nan if failed else 1), (-1.0) ** swaps


def _border(piece: Smooth, region: Region, here: Sample, there: Sample) -> Sample | None:
    """Where a step leaves the piece, if it does."""
    weights = region.weights(here.z)
    crossed = piece.margins(there.z, weights) < -10 * ROUNDING
    if not crossed.any():
        return None
    if piece.margins(here.z, weights)[crossed].min() < ROUNDING:
        return here

    def depth(sample: Sample) -> float:
        return float(piece.margins(sample.z, weights)[crossed].min())

    near = locate(piece, region, here, there, depth)
    if abs(depth(near)) < ROUNDING / 10:
        return near
    # Newton's method fails on a border that is also a junction, and there the step is short.
    far = there if depth(near) > 0 else here
    z = near.z + (far.z - near.z) * depth(near) / (depth(near) - depth(far))
    return Sample(z, piece.evaluate(z)[1])


def _passes(
    piece: Smooth, region: Region, here: Sample, there: Sample, start: Sample, heading: np.ndarray
) -> bool:
    """Whether a step runs over the start again, in the same direction."""
    weights = region.weights(here.z)
    chord, offset = (there.z - here.z) / weights, (start.z - here.z) / weights
    fraction = offset @ chord / (chord @ chord)
    if (
        not 0 < fraction <= 1
        or offset @ offset > 2 * chord @ chord
        or chord @ (heading / weights) < 0
    ):
        return False
    found = between(piece, region, here, there, fraction)
    return found is not None and bool(region.distance(found.z, start.z) < SAME)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.sqrt(vector @ vector)
