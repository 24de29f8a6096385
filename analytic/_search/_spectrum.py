"""Eigenvalues, and the functions of them whose zeros are critical points."""

from __future__ import annotations

import numpy as np


def eigenvalues(slopes: np.ndarray, is_map: bool) -> np.ndarray:
    """Of the Jacobian, or a map's multipliers, the least stable first. Takes stacks too."""
    jacobian = slopes[..., : slopes.shape[-2]]
    finite = np.isfinite(jacobian).all(axis=(-2, -1), keepdims=True)
    if jacobian.shape[-1] == 1:
        values = jacobian[..., 0].astype(complex)
    else:
        values = np.linalg.eigvals(np.where(finite, jacobian, 0)).astype(complex)
        values = np.where(finite[..., 0], values, np.nan)
    values = values + is_map
    order = np.lexsort((-values.imag, -growth(values, is_map)), axis=-1)
    return np.take_along_axis(values, order, axis=-1)


def growth(values: np.ndarray, is_map: bool) -> np.ndarray:
    """Positive for an unstable direction; exactly zero for a rotation that is neutral."""
    rates = np.abs(values) - 1 if is_map else values.real
    return np.where(np.abs(rates) <= 1e-10 * np.abs(values.imag), 0.0, rates)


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


def neutral(values: np.ndarray, nudged: np.ndarray, is_map: bool) -> np.ndarray:
    """Which growth rates are zero, judged by how much a nudge to the point changes them."""
    rates = growth(values, is_map)
    change = np.abs(np.nan_to_num(growth(nudged, is_map) - rates))
    offsets = np.abs(values - is_map)
    return (np.abs(rates) <= 2 * change) | (offsets <= 2e-15 * max(offsets.max(), is_map))


def plain(values: np.ndarray) -> np.ndarray:
    """Real numbers, where no eigenvalue is complex."""
    return values if values.imag.any() else values.real + 0.0


def critical_modes(values: np.ndarray, crossing: str, angle: float, is_map: bool) -> np.ndarray:
    """Which eigenvalues are the one, or the pair, that a crossing of this kind makes neutral."""
    pair = np.exp(1j * angle) if is_map else 1j * angle
    targets = {"zero": [float(is_map)], "flip": [-1.0]}.get(crossing, [pair, np.conj(pair)])
    chosen = [np.argmin(np.abs(values - target)) for target in targets]
    return np.isin(np.arange(len(values)), chosen)
