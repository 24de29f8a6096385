"""Find where eigenvalues become critical along an arc, however close together that happens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ._field import Piece, Smooth
from ._region import BESIDE, Region
from ._spectrum import tests
from ._tracing import Arc, Sample, between, locate

_FINEST = 3e-7  # Two crossings within a shorter step could not be told apart anyway.
_MOST_SAMPLES = 6000
_MOST_CORNERS = 8  # More on one arc are rounding error.
IDENTICAL = 1e-9  # Two results this close were located on the same simple zero.
SAME_MODE = 1e-6  # Two eigenvalues that agree to this share belong to one mode.
_FLAT = 1e-10  # A change of the parameter that cannot be told from rounding.
_TOUCH = 1e-6  # A test touches zero if it dips to this share of its size close by.


@dataclass(frozen=True)
class Crossing:
    """A point near which ``eigenvalue`` is critical. If it only ``touches``, it turns back."""

    z: np.ndarray
    eigenvalue: complex
    touches: bool = False


def crossings(
    piece: Piece, region: Region, arc: Arc, at_junction: Callable[[np.ndarray], bool]
) -> Iterator[Crossing]:
    """The zeros of the tests along an arc. The arc gains the samples that resolving them takes.

    A flow's zero eigenvalue ``at_junction`` is known already, and is not located again.
    """

    def measure(samples: list[Sample]) -> np.ndarray:
        return tests(piece.spectra(samples), piece.is_map)

    values = resolve(piece, region, arc, measure)
    lengths, seen = _lengths(region, arc.points), list[Crossing]()
    known = np.array([not piece.is_map and at_junction(sample.z) for sample in arc.samples])
    real = np.pad(piece.spectra(arc.samples).imag == 0, ((0, 0), (0, 2)), constant_values=True)
    for column, series in enumerate(values.T):
        open_ = np.where(known & real[:, column], np.nan, series)
        found = [(s, False) for s in zeros(piece, region, arc, open_, _column(measure, column))]
        found += [(arc.samples[i], True) for i in _touches(series, lengths)]
        for sample, touches in found:
            [spectrum] = piece.spectra([sample])
            if column < piece.size:
                value = complex(spectrum[column].real, abs(spectrum[column].imag))
            else:
                value = complex((1 if column == piece.size else -1) * piece.is_map)
            if not any(
                region.distance(other.z, sample.z) < IDENTICAL
                and abs(other.eigenvalue - value) <= SAME_MODE * abs(value)
                for other in seen
            ):
                seen.append(Crossing(sample.z, value, touches))
                yield seen[-1]


def corners(piece: Piece, arc: Arc) -> np.ndarray:
    """The points at which a real eigenvalue heads for neutral, and turns back within a step.

    Where two branches cross at a shallow angle, a step can land on the other one. The arc then
    stays on the stable side of both, and no test changes its sign.
    """
    series = tests(piece.spectra(arc.samples), piece.is_map)[:, piece.size]
    ratios = np.array([series[:-2], series[2:]]) / series[1:-1]
    sharp = (ratios.min(axis=0) >= 1) & (ratios.max(axis=0) > 2)
    return arc.points[1:-1][sharp][:_MOST_CORNERS]


def resolve(
    piece: Smooth, region: Region, arc: Arc, measure: Callable[[list[Sample]], np.ndarray]
) -> np.ndarray:
    """Halve each step in which a test may do more than its ends show, and return the tests."""
    values, stuck = measure(arc.samples), np.zeros(len(arc.samples) - 1, dtype=bool)
    values[upright(region, arc.points)] = np.nan
    while len(arc.samples) < _MOST_SAMPLES:
        lengths = _lengths(region, arc.points)
        added = {}
        for i in np.flatnonzero(_doubtful(values, lengths) & (lengths > _FINEST) & ~stuck):
            middle = between(piece, region, arc.samples[i], arc.samples[i + 1], 0.47)
            if middle is None:
                stuck[i] = True
            else:
                added[i + 1] = middle
        if not added:
            break
        values = np.insert(values, list(added), measure(list(added.values())), axis=0)
        stuck = np.insert(stuck, list(added), False)
        for position in reversed(added):
            arc.samples.insert(position, added[position])
    return values


def upright(region: Region, points: np.ndarray) -> np.ndarray:
    """The samples in long stretches over which the parameter changes too little to be resolved.

    A branch that runs off to infinity at a finite parameter value ends in one, and its eigenvalues
    there are rounding error.
    """
    flat = np.abs(np.diff(points[:, -1])) < _FLAT * region.weights(points[:-1])[:, -1]
    runs = np.cumsum(np.diff(flat, prepend=False))
    long = flat & (np.bincount(runs, weights=_lengths(region, points))[runs] > 0.15)
    return np.append(long, long[-1]) & np.insert(long, 0, long[0])


def zeros(
    piece: Smooth, region: Region, arc: Arc, series: np.ndarray, test: Callable[[Sample], float]
) -> Iterator[Sample]:
    """Where a test, whose values at the samples are ``series``, changes sign through zero."""
    [signed] = np.nonzero(np.isfinite(series) & (series != 0))
    for k in np.flatnonzero(np.diff(np.sign(series[signed]))):
        i, j = signed[k], signed[k + 1]
        if j == i + 1:
            sample = locate(piece, region, arc.samples[i], arc.samples[j], test)
            # A pole changes the sign too, but there the test is larger than further away.
            around = np.abs(series[max(i - 3, 0) : j + 4])
            if abs(test(sample)) <= min(np.nanmin(around), 0.5 * np.nanmax(around)):
                yield sample
        elif np.isnan(series[i + 1]) or _lengths(region, arc.points[i + 1 : j]).sum() < BESIDE:
            yield arc.samples[(i + j) // 2]


def _column(
    measure: Callable[[list[Sample]], np.ndarray], column: int
) -> Callable[[Sample], float]:
    return lambda sample: float(measure([sample])[0, column])


def _lengths(region: Region, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.diff(points, axis=0) / region.weights(points[:-1]), axis=1)


def _doubtful(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The steps in which a test bends enough to hide a pair of zeros."""
    if len(lengths) < 4:
        return np.ones(len(lengths), dtype=bool)
    steps = np.maximum(lengths, 1e-300)[:, None]
    rises = np.diff(values, axis=0)
    bends = np.abs(np.diff(rises / steps, axis=0)) / (steps[:-1] + steps[1:])
    bends = np.concatenate([bends[:1], bends, bends[-1:]])
    sag = np.maximum(bends[:-1], bends[1:]) * steps**2 / 4
    left, right = values[:-1], values[1:]
    one_sided = np.sign(left) * np.sign(right) > 0
    allowed = np.where(one_sided, np.minimum(np.abs(left), np.abs(right)), np.abs(rises) / 3)
    return ((4 * sag > allowed) & ((left != 0) | (right != 0))).any(axis=1)


def _touches(series: np.ndarray, lengths: np.ndarray) -> Iterator[int]:
    """The samples at which a test comes down to zero, as far as can be told, and turns back."""
    size, along = np.abs(series), np.concatenate([[0], np.cumsum(lengths)])
    lowest = (size[1:-1] <= size[:-2]) & (size[1:-1] < size[2:])
    fine = np.minimum(lengths[:-1], lengths[1:]) < BESIDE
    for i in 1 + np.flatnonzero(lowest & fine):
        first, last = np.clip(
            np.searchsorted(along, along[i] + [-3 * BESIDE, 3 * BESIDE]), 1, len(size) - 1
        )
        window = series[first - 1 : last + 1]
        same_sign = (window >= 0).all() or (window <= 0).all()
        if same_sign and size[i] < _TOUCH * min(size[first - 1], size[last]):
            yield int(i)
