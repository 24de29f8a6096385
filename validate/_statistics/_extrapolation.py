"""Extrapolate a series of measurements to zero distance, under every plausible form of remainder.

The series is taken to be a few given columns, such as a constant for its limit, plus a remainder.
The remainder's coefficients are unknown, and count as independent normal numbers of one size. That
makes the terms which the data cannot resolve a correlated error, and gives each form and size of
remainder a likelihood. An interval holds every value that any of them allows, each being allowed
the less the worse it explains the data. A misfit is minus twice a log likelihood, so a difference
of z**2 in it amounts to z standard deviations.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._forms import Stated, forms
from ._intervals import Interval
from ._series import Series

_SIZES = 3.0 ** np.arange(1, -22, -1)  # of the coefficients: from order 1 down to rounding
_SLACK_IN_DEVIATIONS = 2.0  # a bound on an error counts as this many standard deviations
_ROUNDING = 1e-13
_MOST_GROUPS = 20  # more cells than this are averaged with their neighbours, which costs little
_NEAREST = 3  # cells over which a remainder is sized, since it may pass through zero in one


@dataclass(frozen=True)
class Extrapolation:
    """The coefficient of one column, under each form and size of remainder."""

    values: np.ndarray
    deviations: np.ndarray
    excess: np.ndarray  # of each misfit over the least
    misfit: float  # the least. What follows is for the remainder that has it
    value: float
    shared: float  # how far the value moves if the bounded errors all go the same way
    step: float  # the size of the remainder in the nearest cell
    rate: float  # the power of the distance that it is; 0 for one over a logarithm
    shrinkage: float  # its logarithmic derivative by the log distance, in the nearest cell
    slower: bool  # whether it vanishes more slowly than was stated

    def interval(self, level: float, margin: float = 0.0) -> Interval:
        """The values whose misfit is within `level` of the least, and `margin` beyond them."""
        kept = self.excess < level
        reach = self.deviations[kept] * np.sqrt(level - self.excess[kept]) + self.shared + margin
        return Interval(np.min(self.values[kept] - reach), np.max(self.values[kept] + reach))

    def excludes_zero(self, level: float, margin: float = 0.0) -> bool:
        low, high = self.interval(level, margin)
        return bool(low > 0 or high < 0)


class Remainders:
    """A series, prepared for fits under every form of remainder. See `forms` for the arguments."""

    def __init__(self, series: Series, stated: Stated, depth: float = 0.0) -> None:
        self.series, self._forms = series, forms(series.log_distance, stated, depth)
        deviation = np.hypot(series.noise, series.slack / _SLACK_IN_DEVIATIONS) + _ROUNDING
        cells = len(deviation)
        groups = np.arange(cells) * min(cells, _MOST_GROUPS) // cells
        members = groups == np.arange(groups[-1] + 1)[:, None]
        self._deviation = (members @ deviation**-2.0) ** -0.5
        self._first = members.argmax(axis=1)
        # This takes the cells to the groups' weighted means, in units of their own errors.
        self._whiten = members * deviation**-2.0 * self._deviation[:, None]
        omitted = (self._forms.omitted @ self._whiten.T)[:, :, None] * np.eye(len(members))
        terms = np.concatenate([self._whiten @ self._forms.terms, omitted], axis=2)
        self._axes, lengths, _ = np.linalg.svd(terms, full_matrices=False)
        sizes = _SIZES * max(1.0, float(np.abs(series.value[: cells // 2 + 1]).max()))
        variance = 1 + (sizes[:, None] * lengths[:, None, :]) ** 2
        self._scale = variance**-0.5
        self._cost = np.log(variance).sum(axis=2) + self._forms.handicap[:, None]

    def fit(self, wanted: np.ndarray, beside: Sequence[np.ndarray] = ()) -> Extrapolation:
        """The coefficient of the column `wanted`, while those of the columns `beside` are free."""
        units: list[np.ndarray] = []
        for column in (*beside, wanted):
            apart = _without(self._whitened(column), units)
            length = np.linalg.norm(apart, axis=2) + 1e-300
            units.append(apart / length[:, :, None])
        data = _without(self._whitened(self.series.value), units[:-1])
        values = _dot(data, units[-1]) / length
        left = _without(data, units[-1:])
        misfits = _dot(left, left) + self._cost
        form, size = best = np.unravel_index(misfits.argmin(), misfits.shape)
        scale, axes = self._scale[best], self._axes[form]
        weights = (axes @ (units[-1][best] * scale)) @ self._whiten / length[best]
        remainder = axes @ (left[best] * (1 / scale - scale)) * self._deviation
        log_x, t = self._forms.log_x[form], self.series.log_distance
        nearest = self._first[:_NEAREST]
        step = np.max(np.abs(remainder[:_NEAREST]) * np.exp(log_x[0] - log_x[nearest]))
        rate = float(self._forms.rate[form])
        further = int(np.searchsorted(t, t[0], side="right"))
        return Extrapolation(
            values.ravel(),
            1 / length.ravel(),
            (misfits - misfits[best]).ravel(),
            float(misfits[best]),
            float(values[form, size]),
            abs(float(weights @ self.series.slack)),
            float(step),
            rate,
            float((log_x[further] - log_x[0]) / (t[further] - t[0]))
            if further < len(t)
            else math.nan,
            bool(self._forms.slower[form]),
        )

    def _whitened(self, column: np.ndarray) -> np.ndarray:
        """The column under each form and size, where noise and remainder make a unit sphere."""
        return ((self._whiten @ column) @ self._axes)[:, None, :] * self._scale


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->ij", a, b)


def _without(vectors: np.ndarray, units: Sequence[np.ndarray]) -> np.ndarray:
    """The vectors less their parts along the units. Normal equations would lose every digit."""
    for unit in units:
        vectors = vectors - unit * _dot(vectors, unit)[:, :, None]
    return vectors
