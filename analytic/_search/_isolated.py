"""From seeds at fixed parameters to distinct fixed points, each with its stability."""

from __future__ import annotations

from dataclasses import dataclass

import mpmath
import numpy as np

from ...model._internals import working_digits
from ._field import Field, Piece
from ._newton import nudge, on_continuum, singular
from ._nullclines import Nullclines
from ._polish import Polished, polish_root
from ._region import BESIDE, SAME, Region, distinct
from ._seeds import Seeds, more_seeds
from ._spectrum import growth

_MOST_ROUNDS = 6
_MOST_POINTS = 500
# The relative error of an entry of the Jacobian, generously.
_ROUNDING = 1e-14
_SIMPLE_APART = 1e-8  # Refined roots that are nearer than this are one,
_MULTIPLE_APART = 1e-5  # and so are multiple ones, which are known only to a root of the rounding.
_SIDE = 1e-4  # How far from a point its two sides are tried, where slopes do not decide.
_CREEP = 1e-9  # A map's step that is a smaller share of the offset is judged by its sign alone.
_DIGITS = 60  # Enough for the sign of a tenth-order zero at that distance.


@dataclass(frozen=True)
class Roots:
    """Isolated fixed points, and points of continua. ``settled`` if fresh starts add no more."""

    isolated: list[Polished]
    continuum: np.ndarray
    settled: bool


def all_roots(seeds: Seeds) -> Roots:
    """Add seeds until a round finds nothing new, then refine them."""
    field, region, points, settled = seeds.field, seeds.region, seeds.points, False
    nullclines = Nullclines(field, region)
    for round_ in range(1, _MOST_ROUNDS + 1):
        simple = points[~singular(field.evaluate, region, points, field.size)]
        fresh = more_seeds(field, region, simple, round_)
        points = distinct(np.concatenate([points, fresh, nullclines.seeds(simple)]), region)
        multiple = singular(field.evaluate, region, points, field.size)
        if (settled := np.count_nonzero(~multiple) == len(simple)) or len(simple) > _MOST_POINTS:
            break
    spread = on_continuum(field.evaluate, region, points[multiple], field.size)
    found = [root for z in points[~multiple][:_MOST_POINTS] if (root := refined(field, region, z))]
    for z in distinct(points[multiple][~spread], region, within=BESIDE)[:_MOST_POINTS]:
        if root := refined(field, region, z):
            found.append(root)
    isolated: list[Polished] = []
    for root in found:
        near = _SIMPLE_APART if root.regular else _MULTIPLE_APART
        new = all(region.distance(root.z, other.z) > near for other in isolated)
        if new and region.contains(root.z):
            isolated.append(root)
    continuum = points[multiple][spread]
    return Roots(isolated, continuum[region.contains(continuum)], bool(settled))


def refined(field: Field, region: Region, z: np.ndarray) -> Polished | None:
    """The fixed point at ``z`` to the last digit, or as well as floats define it."""
    root = polish_root(field.piece_at(z), region, z)
    if root is not None:
        z = root.z
        piece = field.piece_at(z)
        if len(piece.touching(z, region.weights(z))) and not _solves(field, region, z):
            return None  # The piece's zero lies just where the next piece takes over.
        return root
    # Within rounding error of a fold there may be no exact root; or the slope is infinite.
    exact = (field.as_written(z) == 0).all()
    marginal = singular(field.evaluate, region, z[None], field.size)[0] and _solves(
        field, region, z
    )
    return Polished(z, SAME, regular=False) if exact or marginal else None


def stability(field: Field, region: Region, z: np.ndarray) -> tuple[np.ndarray, bool, str]:
    """A fixed point's eigenvalues, whether it is stable, and a note if they do not decide that."""
    weights = region.weights(z)
    piece = field.piece_at(z)
    values = piece.spectrum(piece.evaluate(z)[1])
    marginal = neutral_modes(piece, region, z)
    kinked = len(piece.touching(z, weights)) > 0
    unstable = ((growth(values, field.is_map) > 0) & ~marginal).any()
    if not kinked and np.isfinite(values).all() and (unstable or not marginal.any()):
        return values, not unstable, ""
    cause = "It lies on a kink" if kinked else "An eigenvalue is neutral"
    if not np.isfinite(values).all():
        cause = "The equations have no derivative there"
    if field.size == 1:
        sides = [_attracts(field, z[0], offset * weights[0]) for offset in (-_SIDE, _SIDE)]
        half = " It attracts from one side only." if {True, False} <= set(sides) else ""
        stable = True in sides and False not in sides
        return values, stable, f"{cause}, so stability is read from either side.{half}"
    if kinked and not marginal.any():
        pieces = [piece, *piece.neighbours(z, weights)]
        spectra = np.array([p.spectrum(p.evaluate(z)[1]) for p in pieces])
        stable = bool((growth(spectra, field.is_map) < 0).all())
        return values, stable, f"{cause}. It counts as stable if each piece that meets there is."
    return values, False, f"{cause}, so the linearisation does not show it to be stable."


def neutral_modes(piece: Piece, region: Region, z: np.ndarray) -> np.ndarray:
    """Which eigenvalues at ``z`` are neutral, as far as the point's own precision can tell."""
    near = z + nudge(len(z), len(z)) * region.weights(z)
    slopes = piece.evaluate(z)[1]
    rounded = slopes * (1 + _ROUNDING * np.random.default_rng(0).standard_normal(slopes.shape))
    values, *others = piece.spectrum(np.array([slopes, piece.evaluate(near)[1], rounded]))
    rates = growth(values, piece.is_map)
    change = np.abs(np.nan_to_num(growth(np.array(others), piece.is_map) - rates)).max(axis=0)
    return np.abs(rates) <= 2 * change + _ROUNDING * piece.is_map


def _solves(field: Field, region: Region, z: np.ndarray) -> bool:
    """Whether the equations as written are as small at ``z`` as ten nudges from a zero."""
    around = z + 10 * np.outer([-1, 1], nudge(len(z), len(z))) * region.weights(z)
    change = np.abs(field.piece_at(z).evaluate(around)[0] - field.piece_at(z).evaluate(z)[0])
    return bool((np.abs(field.as_written(z)) <= np.nan_to_num(change).max(axis=0) + 1e-300).all())


def _attracts(field: Field, x: float, offset: float) -> bool | None:
    """Whether a state at this offset comes closer; None where the equations are undefined.

    A map takes two steps, since it may alternate between the sides.
    """
    with working_digits(_DIGITS):
        position, moved = mpmath.mpf(x) + offset, mpmath.mpf(0)
        for _ in range(1 + field.is_map):
            here = position + moved
            moved += field.piece_at(np.array([float(here)])).precisely([here])[0][0]
    if mpmath.isnan(moved):
        return None
    return (
        bool(abs(offset + moved) < abs(offset) or -_CREEP < moved / offset < 0)
        if field.is_map
        else bool(moved * offset < 0)
    )
