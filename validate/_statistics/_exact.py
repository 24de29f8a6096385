"""Compare measured values with a law that claims to be exact."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._intervals import FALSE_ALARM, Interval, Measured
from ._likelihood import SLACK_IN_DEVIATIONS

# Without noise, a law that is zero everywhere is confirmed to this absolute error.
_ZERO = 1e-6
_TAIL = 0.025  # on each side of a free constant's interval
_DEGENERATE = 1e-7  # constants whose effects differ by less than this share cannot be told apart


@dataclass(frozen=True)
class Agreement:
    """For each cell: whether it contradicts the law, and how wrong a law it would let pass."""

    bounds: Interval
    disagrees: np.ndarray
    unresolved: np.ndarray  # relative error that the cell cannot exclude
    unresolved_by_slack: np.ndarray  # what would be left of that with infinitely many paths


def agreement(measured: Measured, predicted: np.ndarray) -> Agreement:
    """Test each cell both ways: for a difference from the law, and for equivalence with it."""
    cells = len(predicted)
    # Bonferroni's split holds however the cells are correlated.
    bounds = measured.interval(FALSE_ALARM / (2 * cells))
    disagrees = (predicted < bounds.low) | (predicted > bounds.high)
    # A law that is wrong throughout must pass in every cell, so the chances multiply.
    low, high = measured.interval(min(FALSE_ALARM ** (1 / cells), 0.05))
    unit = _unit(predicted)
    farthest = np.maximum(high - predicted, predicted - low)
    with np.errstate(all="ignore"):
        # The law is 10% too large where the truth falls short of it by only 1/11.
        inward = np.where(predicted >= 0, predicted - low, high - predicted)
        excess = np.where(inward < unit, inward / (unit - inward), np.inf)
        unresolved = np.maximum(farthest / unit, excess)
        return Agreement(bounds, disagrees, unresolved, measured.slack / unit)


class LeastSquares(NamedTuple):
    """A law with the best values of its free constants."""

    shifts: np.ndarray  # of the constants
    errors: np.ndarray  # half the width of their 95% intervals
    predicted: np.ndarray
    doubt: np.ndarray  # how far the bounded errors could have moved that


def deviations(measured: Measured) -> np.ndarray:
    """A standard deviation for all of each cell's errors, by which to weight it."""
    return np.hypot(measured.sampling, measured.slack / SLACK_IN_DEVIATIONS) + 1e-300


def least_squares(
    measured: Measured, predicted: np.ndarray, derivatives: np.ndarray
) -> LeastSquares | None:
    """Fit the constants, by which the law has these derivatives. None if they are degenerate."""
    deviation = deviations(measured)
    design = derivatives.T / deviation[:, None]
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    if np.linalg.matrix_rank(design / sizes, _DEGENERATE) < len(derivatives):
        return None
    weights = np.linalg.pinv(design / sizes) / sizes[:, None] / deviation
    shifts = weights @ (measured.value - predicted)
    sampling = np.linalg.norm(weights * np.mean(measured.reach(_TAIL), axis=0), axis=1)
    errors = sampling + abs(weights) @ measured.slack
    doubt = abs(derivatives.T @ weights) @ measured.slack
    return LeastSquares(shifts, errors, predicted + shifts @ derivatives, doubt)


def _unit(predicted: np.ndarray) -> np.ndarray:
    """What a relative error is relative to. Where a law passes through zero, its typical size."""
    size = np.abs(predicted)
    nonzero = size[size > 0]
    if not nonzero.size:
        return np.full_like(size, 10 * _ZERO)
    return (
        size if predicted.min() > 0 or predicted.max() < 0 else np.maximum(size, np.median(nonzero))
    )
