"""From sums over the windows of stationary paths to a variance and an autocorrelation time.

After a burn-in, each path is cut into windows a few correlation times long. With S the integral of
the observable's deviation over a window of length b, the integral of the autocovariance is
(<S_j^2> + 2 <S_j S_j+1>) / 2b, up to terms that fall exponentially with b.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import InputError, Model
from .._contract._measure import Arrays, Status, Tally
from ._estimates import assessed, mean_change

WINDOWS = 16
VARIANCE_RECORDS = ("samples", "deviation", "trend")
AUTOCORRELATION_RECORDS = (*VARIANCE_RECORDS, "square", "integral", "both")
_CLEAR_TREND = 5  # standard errors
_FEW_PATHS = 10  # with so few, a standard error is itself unsure, and the bound doubles


class Record(NamedTuple):
    """Which part of a path counts: in blocks of steps, or for jumps in time."""

    centre: Any
    burn: Any
    window: Any
    windows: Any


class Sums(NamedTuple):
    """Integrals of an observable's deviations along each path, in units of a window's length."""

    deviation: Any
    square: Any
    trend: Any  # squares in the second half less those in the first
    open: Any  # the deviation in the present window
    closed: Any  # and in the one before
    same: Any  # products of windows
    adjacent: Any

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Sums":
        return cls(*[jnp.zeros(shape)] * len(cls._fields))

    def extended(self, deviation: Array, square: Array, late: Array, full: Array) -> "Sums":
        """With a stretch that is `late` (1) or early (-1), and after which a window may be full."""
        window = self.open + deviation
        return Sums(
            self.deviation + deviation,
            self.square + square,
            self.trend + late * square,
            jnp.where(full, 0, window),
            jnp.where(full, window, self.closed),
            self.same + full * window**2,
            self.adjacent + full * window * self.closed,
        )

    def variance_records(self, windows: np.ndarray) -> Arrays:
        totals = zip(VARIANCE_RECORDS, (self.square, self.deviation, self.trend), strict=True)
        return {name: np.asarray(total) / windows for name, total in totals}

    def autocorrelation_records(self, windows: np.ndarray, length: np.ndarray) -> Arrays:
        """Those that replace or join the variance's, from windows of this length in time."""
        # Both are variances: the integral is in units of a window's length.
        square = np.asarray(self.square) / windows
        integral = np.asarray(self.same) / (2 * windows) + np.asarray(self.adjacent) / (windows - 1)
        parts = {"square": square, "integral": integral, "both": square + integral}
        return parts | {"samples": length * integral / square}


def require_stationary(model: Model, observable: sp.Expr) -> None:
    if not model.equations.autonomous or observable.has(model.equations.time):
        raise InputError(
            "a stationary state needs equations and an observable that do not depend on time. "
            "To follow the spread between paths in time, use nc.simulate with paths=."
        )


def variance_summary(tally: Tally) -> Arrays:
    """From each path's mean square ("samples"), mean "deviation" and "trend"."""
    samples, (offset, doubt) = tally.moments["samples"], _offset_squared(tally)
    summary = {
        "value": np.maximum(samples.mean - offset, 0),
        "sampling_error": np.hypot(samples.mean_error, doubt),
        "status": _steadiness(tally),
    }
    return assessed(summary, tally, mean_change)


def autocorrelation_summary(tally: Tally, length: np.ndarray) -> Arrays:
    square, integral, both = (tally.moments[n] for n in ("square", "integral", "both"))
    offset, doubt = _offset_squared(tally)
    variance = square.mean - offset
    ratio, scale = (integral.mean - 1.5 * offset) / variance, length / variance
    errors = [moments.mean_error**2 for moments in (square, integral, both)]
    covariance = (errors[2] - errors[0] - errors[1]) / 2
    error = errors[1] - 2 * ratio * covariance + ratio**2 * errors[0] + (1.5 * doubt) ** 2
    summary = {"value": length * ratio, "sampling_error": scale * np.sqrt(error)}
    summary["status"] = _steadiness(tally)
    return assessed(summary, tally, mean_change, tailed="square")


def _offset_squared(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """The squared distance from the pilot's centre to the true mean, and its error."""
    deviation = tally.moments["deviation"]
    error = np.nan_to_num(deviation.mean_error)
    return deviation.mean**2 - error**2, 2 * np.abs(deviation.mean) * error


def _steadiness(tally: Tally) -> np.ndarray:
    """Not settled, where the second half of the record clearly differs from the first."""
    trend = tally.moments["trend"]
    bound = _CLEAR_TREND * (1 + _FEW_PATHS / np.maximum(trend.count - 1, 1)) * trend.mean_error
    return np.where((np.abs(trend.mean) > bound) & (trend.std > 0), Status.NOT_SETTLED, Status.OK)
