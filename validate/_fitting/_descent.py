"""One descent to a local minimum of a sum of squares, by SciPy's reflective trust-region method."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from ._linear import RANK, normalised
from ._residuals import Trial

# How near a descent comes to its minimum, in standard errors: for a start, and to compare minima.
ROUGH, CLOSE = 0.1, 1e-2
_STALLED = 1e-13  # SciPy's own tests end only a descent that rounding has stopped.
_PRESSED = 1e-6  # of the variance: what is left to gain between a value and its bound


class _Arrived(Exception):
    """Ends SciPy's descent, once the step that remains is short enough."""


def descend(
    evaluate: Callable[[np.ndarray], Trial],
    first: Trial,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    offset: float,
    evaluations: int,
    moving: np.ndarray | None = None,
) -> Trial:
    """The best trial met before `remaining` fell below `offset` or the evaluations ran out."""
    if not first.squares < np.inf or first.squares == 0:
        return first
    moving = np.ones(len(first.values), bool) if moving is None else moving
    origin = first.values[moving]
    # SciPy's first step and its tolerances depend on units, so it sees numbers near 1.
    units, norm = np.where(origin != 0, np.abs(origin), 1.0), np.sqrt(first.squares)
    best = last = first

    def at(x: np.ndarray) -> Trial:
        nonlocal best, last
        values = first.values.copy()
        values[moving] = origin + (x - 1) * units
        values = np.clip(values, *bounds)
        if not np.array_equal(values, last.values):
            last = evaluate(values)
            best = min(best, last, key=lambda trial: trial.squares)
        return last

    def jacobian(x: np.ndarray) -> np.ndarray:
        if remaining(trial := at(x), bounds, moving) < offset:
            raise _Arrived
        return trial.jacobian[:, moving] * units / norm

    limits = tuple(1 + (ends[moving] - origin) / units for ends in bounds)
    # SciPy raises ValueError where the Jacobian overflows, far from any optimum.
    with suppress(_Arrived, ValueError, np.linalg.LinAlgError):
        least_squares(
            lambda x: at(x).residuals / norm,
            np.ones(len(origin)),
            jacobian,
            limits,
            x_scale="jac",
            ftol=_STALLED,
            xtol=_STALLED,
            gtol=None,
            max_nfev=evaluations,
        )
    return best


def remaining(
    trial: Trial, bounds: tuple[np.ndarray, np.ndarray], moving: np.ndarray | bool = True
) -> float:
    """The length of the Gauss-Newton step, in standard errors: Bates and Watts' relative offset."""
    columns = normalised(trial.jacobian[:, moving & ~held(trial, bounds)])[0]
    if not columns.size or trial.squares == 0:
        return 0.0
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    reducible = np.linalg.norm(trial.residuals @ left[:, sizes > RANK])
    return float(reducible / np.sqrt(trial.squares / len(trial.residuals)))


def held(trial: Trial, bounds: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Which values are pressed against a bound."""
    slope = trial.residuals @ trial.jacobian
    room = np.where(slope > 0, trial.values - bounds[0], bounds[1] - trial.values)
    return (slope != 0) & (room * np.abs(slope) <= _PRESSED * trial.squares / len(trial.residuals))
