"""From the flux of weighted ensembles to a mean passage time, however their walkers move.


An ensemble follows S(t), the probability of not having arrived. Once the start is forgotten, S
falls at a constant rate k, which is the flux over S. The mean time is then the integral of S so
far, plus S/k for the rest.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from .._contract._measure import Arrays, Status, Tally

REPLICAS = 32
_PATHS, _FEWEST_WALKERS = 16_384, 128
_STEADY = 3  # the most that -log S may grow while the time doubles; a steady flux gives 2
_NONE_LEFT = 1e-3
_CLEAR_TREND = 4.5  # standard errors
_TOO_SCATTERED = 0.3  # a relative error at which a few ensembles carry all the flux


class Course(NamedTuple):
    """What the ensembles give, each alone or on average."""

    integral: Any  # of S
    moment: Any  # of t S
    left: Any  # S at the end
    absorbed: Any  # while the flux was recorded
    exposure: Any  # the integral of S meanwhile

    def time(self, end: Any, statistic: str) -> Any:
        wait = np.where(self.left > 0, self.exposure / self.absorbed, 0.0)
        mean = self.integral + self.left * wait
        if statistic == "mean":
            return mean
        square = 2 * (self.moment / mean + self.left * wait / mean * (end + wait)) / mean
        return np.where(mean == 0, 0.0, mean * np.sqrt(np.maximum(square - 1, 0)))


ENSEMBLE_RECORDS = ("samples", "rate", "trend", "age", *Course._fields)


def require_steady(model: Model, condition: Boolean) -> None:
    if not model.equations.autonomous or condition.has(model.equations.time):
        raise InputError(
            "splitting measures a steady rate of escape, so neither the equations nor the "
            'condition may depend on time. Use method="direct".'
        )


def walkers_for(paths: int | None) -> int:
    """The size of each ensemble."""
    return 2 ** math.ceil(math.log2(max((paths or _PATHS) / REPLICAS, _FEWEST_WALKERS)))


def has_steady_flux(absorbed: Sequence[float]) -> bool:
    """From the weight absorbed by doubling times: whether -log S has twice grown in proportion."""
    decays = [-math.log1p(-min(weight, 1 - 1e-6)) for weight in absorbed]
    steady = len(decays) > 3 and 0 < decays[-1] < _STEADY * decays[-2] < _STEADY**2 * decays[-3]
    return steady or absorbed[-1] > 1 - _NONE_LEFT


def ensemble_records(
    parts: Sequence[np.ndarray], weight: Any, ages: Any, unit: Any, statistic: str
) -> dict[str, Any]:
    """From the walkers at the end, and the sums over the burn-in and both halves of the record."""
    absorbed, integral, moment = np.array(parts).T
    left = np.asarray(weight).sum()
    course = Course(integral.sum(), moment.sum(), left, absorbed[1:].sum(), integral[1:].sum())
    age = np.asarray(weight) @ np.asarray(ages)
    time = course.time(np.nan_to_num(age / left), statistic)
    trend = np.nan_to_num(np.diff(absorbed[1:] / integral[1:])[0])
    status = Status.NOT_FINITE if np.isnan(absorbed).any() else Status.OK
    if status == Status.OK and np.isinf(time):
        status = Status.CENSORED
    # In the pilot's unit of time, even the rarest rate has a square that is not zero.
    rates = {"rate": unit / time, "trend": unit * trend}
    return {"samples": time, "status": status, "age": age} | rates | course._asdict()


def ensemble_summary(tally: Tally, unit: np.ndarray, statistic: str) -> Arrays:
    """Each cell's value, its sampling error and its status."""
    moments = tally.moments
    course = Course(*(moments[name].mean for name in Course._fields))
    end = np.nan_to_num(moments["age"].mean / course.left)
    value, rate, trend = course.time(end, statistic), moments["rate"], moments["trend"]
    relative = np.where(value == 0, 0.0, rate.mean_error / rate.mean)
    summary = {"value": value, "sampling_error": value * relative}
    # How much of the result would move with the rate, between the record's two halves.
    wait = course.exposure / course.absorbed
    effect = np.abs(trend.mean) * (wait / unit) * (course.left * wait / course.time(end, "mean"))
    drifting = (np.abs(trend.mean) > _CLEAR_TREND * trend.mean_error) & (effect > 2 * relative)
    unsettled = drifting | (relative > _TOO_SCATTERED)
    summary["status"] = np.where(unsettled, Status.NOT_SETTLED, Status.OK)
    return summary
