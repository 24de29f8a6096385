"""Eigenvalues, and the functions of them whose zeros are critical points."""

from __future__ import annotations

import numpy as np

from ._newton import equilibrated, solve_all

# The usual algorithm errs by rounding of the largest eigenvalue. Below this share of that one, an
# eigenvalue has too few digits left to tell a neutral rotation, and is found again.
_SMALL = 1e-5
# In a larger model each shift is costly, and seven digits are made to do.
_FEW_STATES, _SMALL_AMONG_MANY = 20, 1e-9
# Each shift serves the eigenvalues within two decades of it. Together they span 48.
_SHIFTS, _SERVED = 0.7 * 1e-4 ** np.arange(12), 1e-2
# An eigenvalue this far below every shift is rounding error about zero.
_UNSEEN = 1e-8
# Beyond so many states, as in a network, the shifts would cost more than the search.
_MOST_STATES = 200
# A pair whose real part is less than this share of its imaginary part is a neutral rotation.
_CENTRE = 1e-10


def eigenvalues(slopes: np.ndarray, is_map: bool, mixing: np.ndarray | None = None) -> np.ndarray:
    """Of the Jacobian, or a map's multipliers, the least stable first. Takes stacks too.

    Each is as accurate as the entries make it, however small it is beside the others. If the
    equations were recombined, ``slopes`` is ``mixing`` times the Jacobian.
    """
    size = slopes.shape[-2]
    mixing = np.eye(size) if mixing is None else mixing
    mixed = slopes[..., :size]
    if size == 1:
        values = mixed[..., 0].astype(complex)
    else:
        recombined = np.count_nonzero(mixing) > size
        values = _eigenvalues(np.linalg.solve(mixing, mixed) if recombined else mixed)
        sizes, small = np.abs(values), _SMALL if size <= _FEW_STATES else _SMALL_AMONG_MANY
        wide = (sizes.min(axis=-1) < small * sizes.max(axis=-1)) & (size <= _MOST_STATES)
        if wide.any():
            values[wide] = _on_every_scale(mixed[wide], mixing, values[wide], small)
    values = values + is_map
    order = np.lexsort((-values.imag, -growth(values, is_map)), axis=-1)
    return np.take_along_axis(values, order, axis=-1)


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    values = np.linalg.eigvals(np.where(finite, matrices, 0)).astype(complex)
    return np.where(finite[..., 0], values, np.nan)


def _on_every_scale(
    mixed: np.ndarray, mixing: np.ndarray, rough: np.ndarray, small: float
) -> np.ndarray:
    """The eigenvalues below the share ``small``, each from the shift that is nearest to it."""
    rough = _by_size(rough)
    largest = np.abs(rough[:, -1:])
    found, offsets, left = rough.copy(), np.full(rough.shape, np.inf), np.arange(len(rough))
    for share in small * _SHIFTS:
        shifts = share * largest[left]
        with np.errstate(all="ignore"):
            values = _beside(mixed[left], mixing, shifts)
            offset = np.nan_to_num(np.log(np.abs(values) / shifts), nan=np.inf)
        nearer = np.abs(offset) < np.abs(offsets[left])
        found[left] = np.where(nearer, values, found[left])
        offsets[left] = np.where(nearer, offset, offsets[left])
        left = left[~(np.abs(values[:, 0]) >= _SERVED * shifts[:, 0])]
        if not len(left):
            break
    found = np.where(offsets < np.log(_UNSEEN), 0.0, found)
    return np.where(np.abs(rough) > 10 * small * largest, rough, found)


def _beside(mixed: np.ndarray, mixing: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Shift and invert: the eigenvalues near a shift s are the largest of 1/(J - s)."""
    matrices, rows = equilibrated(mixed - shifts[..., None] * mixing)
    inverses = solve_all(matrices, np.broadcast_to(np.eye(len(mixing)), matrices.shape))
    sides = mixing / rows[..., None]
    solved = inverses @ sides
    for _ in range(2):  # Refinement makes the error small in each entry, and not only in norm.
        solved += inverses @ (sides - matrices @ solved)
    return _by_size(shifts + 1 / _eigenvalues(solved))


def _by_size(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, np.lexsort((values.imag, np.abs(values))), axis=-1)


def growth(values: np.ndarray, is_map: bool) -> np.ndarray:
    """Positive for an unstable direction; exactly zero for a rotation that is neutral."""
    rates = np.abs(values) - 1 if is_map else values.real
    return np.where(np.abs(rates) <= _CENTRE * np.abs(values.imag), 0.0, rates)


def tests(values: np.ndarray, is_map: bool) -> np.ndarray:
    """Continuous functions along a branch, one of which vanishes at every critical point.

    The first are the growth rates in descending order. Unlike a determinant they see two modes
    that turn unstable together, and pass over a neutral saddle. The others change sign when a
    real eigenvalue passes through zero (for a map, 1 or -1) even if it came from a neutral pair.
    """
    columns = [growth(values, is_map)]
    for level in (1, -1) if is_map else (0,):
        below = np.count_nonzero((values.imag == 0) & (values.real < level), axis=-1)
        columns.append(((-1.0) ** below * np.abs(values - level).min(axis=-1))[..., None])
    return np.concatenate(columns, axis=-1)


def plain(values: np.ndarray) -> np.ndarray:
    """Real numbers, where no eigenvalue is complex."""
    return values if values.imag.any() else values.real + 0.0


def critical_modes(values: np.ndarray, crossing: str, angle: float, is_map: bool) -> np.ndarray:
    """Which eigenvalues are the one, or the pair, that a crossing of this kind makes neutral."""
    pair = np.exp(1j * angle) if is_map else 1j * angle
    targets = {"zero": [float(is_map)], "flip": [-1.0]}.get(crossing, [pair, np.conj(pair)])
    chosen = [np.argmin(np.abs(values - target)) for target in targets]
    return np.isin(np.arange(len(values)), chosen)
