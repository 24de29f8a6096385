"""The weighted residuals and their Jacobian, as a function of the free values."""

import math
from typing import NamedTuple

import numpy as np

from ...numeric._internals import Response, Sensitivities, Status, Tick, no_tick
from ._observations import Observations
from ._unknowns import Unknowns

_FIRST_STEPS = 2_000_000
# Once a solution has succeeded, a trial that takes far longer has strayed, and counts as failed.
_SPARE_STEPS, _STEP_FACTOR = 25_000, 10
STEP = 1e-6  # of a value, in a difference quotient: far above rounding, and still linear


class Trial(NamedTuple):
    """The residuals (model less data) at some values. They are NaN if the solution failed."""

    values: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray

    @property
    def squares(self) -> float:
        total = float(self.residuals @ self.residuals)
        return total if total == total else math.inf


class Residuals:
    """Solves the model at given values, within `float64()`, and compares it with the data.

    `failure` says why the first solution that failed did so.
    """

    def __init__(self, unknowns: Unknowns, observations: Observations, t0: float) -> None:
        self.unknowns, self.observations = unknowns, observations
        self.tick: Tick = no_tick
        self.failure = ""
        self.size = float(np.sqrt(np.mean((observations.value / observations.error) ** 2)))
        self._solve = Sensitivities(
            unknowns.model, unknowns.expressions, unknowns.names, unknowns.extra, t0
        )
        self._times, self._row = np.unique(observations.time, return_inverse=True)
        self._steps: int | None = None

    def __call__(self, values: np.ndarray, count: int | None = None) -> Trial:
        """With `count`, only that many of the earliest observations enter."""
        residuals, jacobian = self._solved(values, slice(count))
        if not np.isfinite(residuals).all():
            return Trial(values, residuals * np.nan, jacobian)
        # A slope can be infinite where the solution is not, as that of a root is at zero.
        for place in np.flatnonzero(~np.isfinite(jacobian).all(axis=0)):
            jacobian[:, place] = self._difference(values, residuals, int(place), slice(count))
        return Trial(values, residuals, jacobian)

    def _solved(self, values: np.ndarray, used: slice) -> tuple[np.ndarray, np.ndarray]:
        data, rows = self.observations, self._row[used]
        times = self._times[: rows[-1] + 1]
        response = self._solve(values, times, self._steps or _FIRST_STEPS, self.tick)
        at, errors = (rows, data.column[used]), data.error[used]
        residuals = (response.values[at] - data.value[used]) / errors
        if response.status != Status.OK or not np.isfinite(residuals).all():
            self.failure = self.failure or self._cause(response, residuals)
            return residuals * np.nan, response.slopes[at]
        if len(times) == len(self._times) and self._steps is None:
            self._steps = _SPARE_STEPS + _STEP_FACTOR * response.steps
        return residuals, response.slopes[at] / errors[:, None]

    def _difference(
        self, values: np.ndarray, residuals: np.ndarray, place: int, used: slice
    ) -> np.ndarray:
        for step in np.array([STEP, -STEP]) * (abs(values[place]) or 1.0):
            moved = values + step * (np.arange(len(values)) == place)
            slope = (self._solved(moved, used)[0] - residuals) / step
            if np.isfinite(slope).all():
                return slope
        return np.zeros_like(residuals)

    def _cause(self, response: Response, residuals: np.ndarray) -> str:
        if response.status != Status.OK:
            return f"the solution stops at t = {response.reached:.6g} ({response.status.label})"
        data, first = self.observations, int(np.argmin(np.isfinite(residuals)))
        expression = data.columns[data.column[first]].expression
        return f"{expression} has no finite value at t = {data.time[first]:.6g}"
