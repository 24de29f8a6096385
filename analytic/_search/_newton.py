"""Newton's method from many starting points at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._region import BESIDE, ROUNDING, SAME, Region

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_ITERATIONS = 80
_LONGEST_STEP = 0.4  # In units of distance. Longer steps would leap from root to root.
_LEAST_RADIUS = 1e-6  # A start whose steps must be cut this short is stuck in a false minimum.
_RANK = 1e-13  # A singular value of scaled rows that rounding alone can give.
_DAMPING = 1e-14  # Added to the normal equations in a cautious step: the square of `SAME`.
UNDERFLOW = 1e-280  # Slopes below this are about to lose their digits.
_ALONG = 0.01  # How far along a neutral direction a second zero is sought.


def newton(
    evaluate: Evaluate,
    region: Region,
    starts: np.ndarray,
    moving: int,
    cautious: bool | None = None,
) -> np.ndarray:
    """The zero that each start leads to, or NaN. Only the first ``moving`` unknowns change.

    With more of them than equations the steps are the shortest possible, which leads to the
    nearest point of a branch, however narrow the range of parameters in which it exists.
    ``cautious`` steps are regularised, so that they converge to lines of zeros too. By default
    every third start takes those.
    """
    roots = np.full_like(starts, np.nan)
    if not len(starts):
        return roots
    z, alive = starts.copy(), np.arange(len(starts))
    radius = np.full(len(z), _LONGEST_STEP)
    values, slopes = evaluate(z)
    for iteration in range(_ITERATIONS):
        weights = region.weights(z)[:, :moving]
        matrix, rows = equilibrated(slopes[:, :, :moving] * weights[:, None, :])
        residuals = values / rows
        usable: Any = np.isfinite(residuals).all(axis=1) & np.isfinite(matrix).all(axis=(1, 2))
        matrix[~usable], residuals[~usable] = 0, 0
        step = _steps(matrix, residuals, np.where(cautious is None, alive % 3 == 0, bool(cautious)))
        size, misfit = np.abs(step).max(axis=1), np.linalg.norm(residuals, axis=1)
        trial = z.copy()
        trial[:, :moving] -= step * weights * np.minimum(1, radius / size)[:, None]
        new_values, new_slopes = evaluate(trial)
        new_misfit = np.linalg.norm(new_values / rows, axis=1)
        better = new_misfit < misfit

        # A multiple root, or one in noisy arithmetic, stops improving before the steps are tiny.
        stopped = ~better | (iteration == _ITERATIONS - 1)
        close = (size < ROUNDING) | (stopped & (size < SAME))
        done = usable & close & (misfit < SAME) & np.isfinite(new_misfit)
        z[better], values[better] = trial[better], new_values[better]
        slopes[better] = new_slopes[better]
        done |= (values == 0).all(axis=1)
        roots[alive[done]] = z[done]

        radius = np.where(
            better, np.minimum(2 * radius, _LONGEST_STEP), np.minimum(radius, size) / 4
        )
        going = usable & ~done & (radius > np.minimum(_LEAST_RADIUS, BESIDE * size)) & (size > 0)
        going &= region.contains(z, slack=1.0)
        if not going.any():
            break
        z, alive, radius, values, slopes = (a[going] for a in (z, alive, radius, values, slopes))
    found = np.flatnonzero(np.isfinite(roots).all(axis=1))
    if len(found):
        roots[found[_poles(evaluate, region, roots[found], moving)]] = np.nan
    return roots


def relaxed(
    evaluate: Evaluate, region: Region, starts: np.ndarray, mixing: np.ndarray
) -> np.ndarray:
    """The starts after some ever longer implicit steps in time, which lead to stable points.

    In many dimensions Newton's method alone seldom converges from far away.
    """
    z, duration, size = starts.copy(), None, len(mixing)
    for _ in range(40):
        values, slopes = evaluate(z)
        usable: Any = np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        values, jacobian = np.where(usable[:, None], values, 0), slopes[:, :, :size].copy()
        jacobian[~usable] = 0
        weights = region.weights(z)[:, :size]
        if duration is None:
            rates = np.abs(jacobian * weights[:, None, :] / weights[:, :, None]).sum(axis=2)
            duration = 0.5 / np.clip(rates.max(axis=1), 1e-100, 1e100)
        step = solve_all(mixing / duration[:, None, None] - jacobian, values)
        excess = np.nan_to_num(np.abs(step / weights).max(axis=1) / 0.05, nan=np.inf)
        z[:, :size] += np.nan_to_num(step / np.maximum(excess, 1)[:, None])
        duration = duration * np.where(excess > 1, 0.7, 1.6)
    return z


def singular(evaluate: Evaluate, region: Region, z: np.ndarray, moving: int) -> np.ndarray:
    """Whether the derivatives at each point lose rank there, or within the distance `SAME`.

    Comparing them with their own change over that distance needs no scale for them.
    """
    if not len(z):
        return np.zeros(0, dtype=bool)
    weights = region.weights(z)
    scale = weights[:, None, :moving]
    matrix = evaluate(z)[1][:, :, :moving] * scale
    change = evaluate(z + nudge(z.shape[1], moving) * weights)[1][:, :, :moving] * scale - matrix
    matrix, change = np.nan_to_num(matrix), np.nan_to_num(change)
    rows = np.maximum(np.abs(matrix), np.abs(change)).max(axis=2, keepdims=True)
    rows[rows == 0] = 1
    left, sizes, _ = np.linalg.svd(matrix / rows, full_matrices=False)
    drift = np.linalg.norm(np.einsum("si,sij->sj", left[:, :, -1], change / rows), axis=1)
    return (sizes[:, -1] < _RANK + drift) | (rows < UNDERFLOW).any(axis=(1, 2))


def on_continuum(evaluate: Evaluate, region: Region, points: np.ndarray, size: int) -> np.ndarray:
    """Which points have another multiple zero a short way along their neutral direction."""
    spread = np.zeros(len(points), dtype=bool)
    if not len(points):
        return spread
    weights, direction = region.weights(points), np.zeros_like(points)
    slopes = np.nan_to_num(evaluate(points)[1] * weights[:, None, :])[:, :, :size]
    direction[:, :size] = np.linalg.svd(equilibrated(slopes)[0])[2][:, -1]
    for step in (-_ALONG, _ALONG):
        aside = points + step * direction * weights
        other = newton(evaluate, region, aside, size, cautious=True)
        stays = region.distance(aside, other) < 0.3 * region.distance(aside, points)
        stays[stays] = singular(evaluate, region, other[stays], size)
        spread |= stays
    return spread


def nudge(count: int, moving: int) -> np.ndarray:
    """A short displacement of the first ``moving`` unknowns, in no special direction."""
    return SAME * (1 + 0.4 * np.sin(2.4 * np.arange(count))) * (np.arange(count) < moving)


def equilibrated(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix with each row divided by its largest entry, and those divisors."""
    rows = np.maximum(np.abs(matrix).max(axis=-1), UNDERFLOW * 1e-10)
    return matrix / rows[..., None], rows


def solve_all(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve a stack of linear systems, for a vector or a matrix each; NaN for the singular ones."""
    if sides.ndim < matrices.ndim:
        return solve_all(matrices, sides[..., None])[..., 0]
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        solutions = np.full(sides.shape, np.nan)
        solutions[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return solutions


def _poles(evaluate: Evaluate, region: Region, z: np.ndarray, moving: int) -> np.ndarray:
    """Beside a pole the steps are as short as beside a zero, but G is smaller further away."""
    weights, (values, slopes) = region.weights(z), evaluate(z)
    rows = equilibrated(slopes * weights[:, None, :])[1]
    shift = 100 * nudge(z.shape[1], moving) * weights
    beside = [np.abs(evaluate(z + sign * shift)[0] / rows).max(axis=1) for sign in (-1, 1)]
    return np.fmax(*beside) < 0.5 * np.abs(values / rows).max(axis=1)


def _steps(matrix: np.ndarray, residuals: np.ndarray, cautious: np.ndarray) -> np.ndarray:
    """Newton's steps. Cautious ones are regularised, and so converge to lines of zeros too."""
    count, size, moving = matrix.shape
    steps = np.full((count, moving), np.nan)
    if size == moving:
        steps[~cautious] = solve_all(matrix[~cautious], residuals[~cautious])
    rest = ~np.isfinite(steps).all(axis=1)
    transposed = matrix[rest].transpose(0, 2, 1)
    multipliers = solve_all(matrix[rest] @ transposed + _DAMPING * np.eye(size), residuals[rest])
    steps[rest] = (transposed @ multipliers[..., None])[..., 0]
    return steps
