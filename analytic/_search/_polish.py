"""Refine a point on the equations that define it, with residuals in 40 digits.

The corrections come from double precision, but the residuals do not, so cancellation in the
model's equations costs no digits of the result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import mpmath
import numpy as np

from ...model._internals import working_digits
from ._newton import UNDERFLOW, nudge
from ._region import BESIDE, ROUNDING, SAME, STEP, Region

_DIGITS = 40
_EPS = float(np.finfo(float).eps)

Linearisation = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_ALL_DIGITS = 400  # More than the exponents of floats span, so that nothing cancels or underflows.
_BITS, _GUARD_BITS = 1330, 166  # Those digits, and the last 50 of them, which rounding may spoil.
_MISS = 1e-13  # Branches that miss each other by less than this cross, as far as floats can say.
_LEAST_ROW = 1e-6  # A smaller row is vanishing at the point, and must not be scaled up to 1.
_NOISE = 1e-15  # Rounding error in a scaled residual or singular value.
_SHARE = 0.01  # A null vector moves the point itself if it has this much in the point's unknowns.
_CONVERGED = 1e-19  # A step this short changes no float.
_UNSOLVED = 1e-9  # A larger residual at the end means that there is no solution here.
_ZERO_IF_SIMPLE = 1e-9  # A smaller coordinate is tried as exactly 0,
_ZERO_IF_MULTIPLE = 1e-5  # and at a multiple solution, which converges slowly, one below this.
_ZERO = 1e-25  # What the working digits leave of a coordinate that is 0.


class Precise(Protocol):
    size: int
    is_map: bool
    multiprecision: bool
    mixing: np.ndarray

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def precisely(self, z: Any) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Polished:
    """A refined point with its relative error. It is ``regular`` if Newton converged fast."""

    z: np.ndarray
    precision: float
    regular: bool
    angle: float = 0.0


def is_zero(piece: Precise, region: Region, z: np.ndarray) -> bool:
    """Whether Newton's step from ``z`` is short in many digits too."""
    underflows = (np.abs(piece.evaluate(z)[1]).max(axis=1) < UNDERFLOW).any()
    with working_digits(_ALL_DIGITS):
        values, slopes = piece.precisely(z)
        if not all(map(mpmath.isfinite, slopes[np.nonzero(slopes)])) or not values.any():
            return not values.any()
        if not all(map(mpmath.isfinite, values)):
            return False
        residuals, matrix = _scaled(values, slopes, region.weights(z))
        step = max(np.abs(residuals).max(), _least_step(matrix, residuals))
    return bool(step < (SAME if underflows else BESIDE))


def _scaled(
    values: np.ndarray, slopes: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each equation divided by its largest number. In floats, all of those may have underflowed."""
    values, matrix = values.copy(), slopes * weights
    for i, row in enumerate(matrix):
        [filled] = np.nonzero(row)
        size = max(map(abs, [values[i], *row[filled]])) or 1
        values[i], row[filled] = values[i] / size, row[filled] / size
    return values, matrix


def _least_step(matrix: np.ndarray, residuals: np.ndarray) -> float:
    """The length of the shortest Newton step, slightly regularised, and capped at 1.

    Numbers are whole multiples of 2**-_BITS, since mpmath's own would take a hundred times as long.
    """
    whole = np.frompyfunc(lambda x: int(mpmath.ldexp(x, _BITS)) if x else 0, 1, 1)
    matrix, size = whole(matrix), len(matrix)
    table = np.column_stack([matrix @ matrix.T >> _BITS, whole(residuals)])
    table[range(size), range(size)] += 1 << _GUARD_BITS
    for k in range(size):
        rows, columns = (k + 1 + np.flatnonzero(v) for v in (table[k + 1 :, k], table[k, k + 1 :]))
        factors = (table[rows, k] << _BITS) // table[k, k]
        table[np.ix_(rows, columns)] -= np.outer(factors, table[k, columns]) >> _BITS
    multipliers = table[:, -1]
    for k in reversed(range(size)):
        known = table[k, k + 1 : size] @ multipliers[k + 1 :]
        multipliers[k] = ((multipliers[k] << _BITS) - known) // table[k, k]
    one = 1 << 2 * _BITS
    return float(min(np.abs(matrix.T @ multipliers).max(), one) / one)


def _product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """``matrix @ vector``. In long numbers, the matrix's zeros are passed over."""
    if vector.dtype != object:
        return np.asarray(matrix @ vector)
    total, (rows, columns) = np.zeros(len(matrix), dtype=object), np.nonzero(matrix)
    np.add.at(total, rows, matrix[rows, columns] * vector[columns])
    return total


def polish_root(
    piece: Precise, region: Region, z: np.ndarray, reach: float = 10 * BESIDE
) -> Polished | None:
    """A fixed point; None if there is none at ``z`` after all."""
    weights = region.weights(z)

    def linearise(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _scaled(*piece.precisely(u), weights)

    return _refined(piece, linearise, z, weights, len(z), reach, iterations=150)[0]


def polish_mode(
    piece: Precise,
    region: Region,
    z: np.ndarray,
    eigenvalue: complex,
    rows: np.ndarray,
    reach: float,
) -> Polished | None:
    """The point at which an eigenvalue is exactly critical: G = 0 and J v = λ v.

    λ is 0 for a fold (counted from 1 for a map, like all of J here) and -2 for a flip. If it is
    complex it is iω, or exp(iθ) - 1 for a map, and that angle is a further unknown.
    """
    n, weights = piece.size, region.weights(z)
    rotates = eigenvalue.imag != 0
    angle = float(np.angle(eigenvalue)) if piece.is_map else eigenvalue.imag

    def critical(theta: Any) -> tuple[Any, Any]:
        if not rotates:
            return eigenvalue.real - piece.is_map, 0.0
        trig = mpmath if isinstance(theta, mpmath.mpf) else np
        return (trig.cos(theta) - 1, trig.sin(theta)) if piece.is_map else (0.0, theta)

    def shifted(slopes: np.ndarray, theta: Any) -> np.ndarray:
        """J - λ, on the real and the imaginary part of a vector."""
        real, imaginary = critical(theta)
        block = slopes[:, :n] - piece.mixing * real
        cross = piece.mixing * imaginary
        return np.block([[block, cross], [-cross, block]]) if rotates else block

    copies = 1 + rotates
    units, scales = np.tile(weights[:n], copies), np.tile(rows, copies)
    start = np.linalg.svd(shifted(piece.evaluate(z)[1], angle) * units / scales[:, None])[2][-1]
    gauge = np.array([start, np.concatenate([-start[n:], start[:n]])][:copies]) / units

    def linearise(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        point, theta, vector = u[: n + 1], u[n + 1], u[n + 2 :]
        values, slopes = piece.precisely(point)
        real, imaginary = critical(theta)
        parts = vector.reshape(copies, n)
        mixed = np.array([_product(piece.mixing, part) for part in parts])
        moved = np.array([_product(slopes[:, :n], part) for part in parts]) - mixed * real
        moved += mixed[::-1] * [[imaginary], [-imaginary]] if rotates else 0
        residual = np.concatenate([values / rows, moved.ravel() / scales, gauge @ vector])
        residual[-copies] -= 1
        here, v, t = point.astype(float), vector.astype(float), float(theta)
        slopes = slopes.astype(float)
        matrix = shifted(slopes, t)
        # Mixed derivatives commute, so the derivative of J v by z is that of G's slopes along v.
        bends = [bend(piece, here, np.append(part, 0), weights) for part in v.reshape(copies, n)]
        flat = np.zeros((n, n))
        turning = (shifted(flat, t + STEP) - shifted(flat, t - STEP)) @ v / (2 * STEP)
        jacobian = np.zeros((len(residual), len(u)))
        jacobian[:n, : n + 1] = slopes / rows[:, None]
        jacobian[n:-copies] = np.column_stack([np.vstack(bends), turning, matrix]) / scales[:, None]
        jacobian[-copies:, n + 2 :] = gauge
        return residual, jacobian * scale

    scale = np.concatenate([weights, [angle or 1.0], units])
    guess = np.concatenate([z, [angle], start * units])
    found, u = _refined(piece, linearise, guess, scale, n + 1, reach)
    return found and Polished(found.z, found.precision, found.regular, abs(u[n + 1]) * rotates)


def polish_junction(
    piece: Precise, region: Region, z: np.ndarray, rows: np.ndarray, reach: float
) -> Polished | None:
    """The point at which branches cross; None if they only come close.

    Moore's system, G + μψ = 0 and ψ·G' = 0, is regular at transcritical and pitchfork points
    alike. μ measures by how much the branches miss each other.
    """
    n, weights = piece.size, region.weights(z)
    start = np.linalg.svd(piece.evaluate(z)[1] * weights / rows[:, None])[0][:, -1]

    def pulled_at(points: np.ndarray, psi: np.ndarray) -> np.ndarray:
        if piece.multiprecision:
            return np.asarray(psi @ piece.evaluate(points)[1])
        return np.array([psi @ piece.evaluate(point)[1] for point in points])  # for a network

    def linearise(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        point, miss, left = u[: n + 1], u[n + 1], u[n + 2 :]
        values, slopes = piece.precisely(point)
        pulled = _product(slopes.T, left / rows) * weights
        residual = np.concatenate([values / rows + start * miss, pulled, [left @ start - 1]])
        here, psi = point.astype(float), left.astype(float) / rows
        matrix = slopes.astype(float) * weights / rows[:, None]
        ahead, behind = (pulled_at(here + s * np.diag(weights), psi) for s in (STEP, -STEP))
        hessian = (ahead - behind) * weights / (2 * STEP)
        jacobian = np.zeros((len(u), len(u)))
        jacobian[:n, : n + 2] = np.column_stack([matrix, start])
        jacobian[n:-1, : n + 1], jacobian[n:-1, n + 2 :] = hessian, matrix.T
        jacobian[-1, n + 2 :] = start
        return residual, jacobian

    scale = np.concatenate([weights, np.ones(n + 1)])
    found, u = _refined(piece, linearise, np.concatenate([z, [0], start]), scale, n + 1, reach)
    return found if found and abs(u[n + 1]) < _MISS else None


def bend(piece: Precise, z: np.ndarray, direction: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The derivative of G's slopes along a direction, by a central difference."""
    size = np.abs(direction / weights).max()
    step = STEP / size if size else 1.0
    return (piece.evaluate(z + step * direction)[1] - piece.evaluate(z - step * direction)[1]) / (
        2 * step
    )


def _loses_rank(jacobian: np.ndarray, nudged: np.ndarray, count: int) -> bool:
    """Whether the solution is a multiple one, which leaves the point itself ill determined."""
    rows = np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), _LEAST_ROW)
    lefts, sizes, rights = np.linalg.svd(jacobian / rows, full_matrices=False)
    change = np.nan_to_num(nudged.astype(float) - jacobian) / rows
    drift = np.abs(np.einsum("ik,ij,kj->k", lefts, change, rights))
    return bool(
        ((sizes <= 3 * drift + _NOISE) & (np.abs(rights[:, :count]).max(axis=1) > _SHARE)).any()
    )


def _refined(
    piece: Precise,
    linearise: Linearisation,
    guess: np.ndarray,
    scale: np.ndarray,
    count: int,
    reach: float,
    iterations: int = 50,
) -> tuple[Polished | None, np.ndarray]:
    """Gauss-Newton steps in units of ``scale``. The first ``count`` unknowns are the point."""
    sizes: list[Any] = []
    misfit = np.inf
    iterations = iterations if piece.multiprecision else 10
    with working_digits(_DIGITS):
        u = np.array([mpmath.mpf(entry) for entry in guess]) if piece.multiprecision else guess
        while len(sizes) < iterations:
            residual, jacobian = (part.astype(float) for part in linearise(u))
            if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
                return None, guess
            rows = np.maximum(np.abs(jacobian).max(axis=1), _LEAST_ROW)
            step = np.linalg.lstsq(jacobian / rows[:, None], residual / rows, rcond=_NOISE)[0]
            u = u - step * scale
            sizes.append(np.abs(step[:count]).max())
            misfit = np.abs(residual).max()
            if np.abs((u.astype(float) - guess) / scale)[:count].max() > reach:
                return None, guess
            # In plain floats, as for a network, the steps end in rounding noise.
            noise = not piece.multiprecision and max(sizes[-2:]) < ROUNDING
            if (sizes[-1] < _CONVERGED and misfit < _NOISE) or noise:
                break
        moved = u + nudge(len(u), count) * scale
        multiple = piece.multiprecision and _loses_rank(jacobian, linearise(moved)[1], count)
        small = (
            (np.abs(u / scale) < (_ZERO_IF_MULTIPLE if multiple else _ZERO_IF_SIMPLE))
            & (u != 0)
            & (np.arange(len(u)) < count)
        )
        if piece.multiprecision and small.any():
            zeroed = np.where(small, mpmath.mpf(0), u)
            if np.abs(linearise(zeroed)[0].astype(float)).max() <= misfit:
                u = zeroed
    found = u.astype(float)
    if misfit > _UNSOLVED:
        return None, found
    regular = len(sizes) < min(iterations, 13) and not multiple
    error = sizes[-1] if regular else 10 * max(sizes[-2:])
    z = found[:count]
    z[np.abs(z / scale[:count]) <= max(_ZERO, error)] = 0.0
    relative = error * scale[:count] / np.where(z == 0, scale[:count], np.abs(z))
    return Polished(z, float(max(relative.max(), _EPS)), regular), found
