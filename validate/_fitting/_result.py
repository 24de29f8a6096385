"""The record of a fit."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...model import InputError, Model
from ...numeric._internals import Sensitivities, float64
from .._pages._plain import plain
from ._display import fit_html, fit_text
from ._inference import Inference
from ._observations import Observations
from ._unknowns import Unknowns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Fit"]

FORMAT = 1


class Fit:
    """What `fit` found. The dicts are by name, and an initial state goes by the state's name.

    Attributes:
        values: The estimates.
        errors: Their standard errors; infinite for a value that the data leave open.
        intervals: 95% intervals: profile intervals for the names in `profiled`, else linear ones.
        inseparable: Groups of names that can make up for each other. A name alone has no effect.
        converged: Whether the search ended at a minimum, not on a plateau that explains nothing.
        sum_of_squares: Of the residuals, each divided by its standard error if those were given.
        degrees_of_freedom: The measurements, less the combinations of values that they determine.
        distance: With `vary=`, the distance from the critical point; None if there is no point.
        notes: What was left out of the data, and what speaks against the result.
        t0: The time of the initial state.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        data: Observations,
        t0: float,
        found: Inference,
        profiled: tuple[str, ...],
        starts: tuple[int, int],
    ) -> None:
        self._unknowns, self._data, self._found, self._starts = unknowns, data, found, starts
        self.values = unknowns.named(found.best.values)
        self.errors = unknowns.named(found.linear.errors)
        self.intervals, self.profiled = found.intervals, profiled
        groups = found.linear.inseparable()
        self.inseparable = [tuple(unknowns.names[place] for place in group) for group in groups]
        self.converged, self.distance, self.t0 = found.converged, found.distance, t0
        self.sum_of_squares = found.best.squares
        self.degrees_of_freedom = found.linear.degrees_of_freedom
        self.notes = (*found.doubts, *found.notes, *data.notes)

    @cached_property
    def model(self) -> Model:
        """The model with the estimates in it. Its own starting time is unchanged."""
        return self._unknowns.model_at(self._found.best.values)

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the estimates, with their names along both sides."""
        names = list(self.values)
        return pd.DataFrame(self._found.linear.correlations, names, names)

    @property
    def residuals(self) -> pd.DataFrame:
        """A row for each measurement: column, time, value, fitted, residual and any error."""
        data = self._data
        misses = -self._found.best.residuals * data.error
        headers = np.array([column.header for column in data.columns])[data.column]
        table = {"column": headers, "time": data.time, "value": data.value}
        table |= {"fitted": data.value - misses, "residual": misses}
        return pd.DataFrame(table | ({"error": data.error} if data.weighted else {}))

    def predict(self, times: ArrayLike) -> pd.DataFrame:
        """The fitted columns at any times from `t0` on. They are NaN if the solution fails."""
        unknowns = self._unknowns
        try:
            asked = np.atleast_1d(np.asarray(times, float))
        except (TypeError, ValueError):
            asked = np.empty(0)
        if asked.ndim > 1 or not asked.size or not (np.isfinite(asked) & (asked >= self.t0)).all():
            raise InputError(f"times must be a list of finite numbers, from t0 = {self.t0:g} on.")
        if unknowns.model.kind == "map" and ((asked - self.t0) % 1).any():
            raise InputError(f"a map exists only at whole steps after t0 = {self.t0:g}.")
        distinct, rows = np.unique(asked, return_inverse=True)
        with float64():
            solve = Sensitivities(
                unknowns.model, unknowns.expressions, unknowns.names, unknowns.extra, self.t0
            )
            values = solve(self._found.best.values, distinct).values[rows]
        headers = [column.header for column in self._data.columns]
        return pd.DataFrame(values, pd.Index(asked, name=self._data.clock), headers)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the fitted curves, with the residuals in a strip beneath them."""
        from ._plot import plot_fit

        is_map = self.model.kind == "map"
        return plot_fit(self.predict, self.residuals, self._data, self.t0, is_map, ax)

    def to_dict(self) -> dict[str, Any]:
        """The result in plain types, for JSON. None stands for an infinite error or an open end."""
        data, distance = self._data, None
        if self.distance is not None:
            point, time = self.distance.point, self.distance.time
            where = {"kind": point.kind, "parameter": point.parameter, "value": point.value}
            distance = vars(self.distance) | {"point": where, "time": time and asdict(time)}
        fields = """converged values errors intervals profiled inseparable sum_of_squares
            degrees_of_freedom t0 notes"""
        return plain(
            {"format": FORMAT, "model": self._unknowns.model.name}
            | {name: getattr(self, name) for name in fields.split()}
            | {"correlations": self.correlations.to_dict(), "distance": distance}
            | {"time": data.clock, "observe": {c.header: c.expression for c in data.columns}}
            | {"measurements": len(data), "weighted": data.weighted}
            | {"starts": self._starts[1], "starts_at_the_best": self._starts[0]}
        )

    def __repr__(self) -> str:
        return fit_text(self.to_dict(), self._unknowns.model.states)

    def _repr_html_(self) -> str:
        return fit_html(self.to_dict(), self._unknowns.model.states)
