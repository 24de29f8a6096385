"""Fit a few columns to data that also hold a remainder of unknown form and size.

The remainder's coefficients count as independent normal numbers of one size. That makes the terms
which the data cannot resolve a correlated error, and gives each form and size a likelihood. An
interval holds every value that any of them allows, each being allowed the less the worse it
explains the data. A misfit is minus twice a log likelihood, so a difference of z**2 in it amounts
to z standard deviations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._intervals import Interval

SIZES = 3.0 ** np.arange(1, -22, -1)  # of the coefficients: from order 1 down to rounding
SLACK_IN_DEVIATIONS = 2.0  # a bound on an error counts as this many standard deviations

# Differences in misfit. Each is about the square of a quantile, plus some for what a remainder that
# the data barely show pays for its freedom; tests/validate/test_synthetic_tables.py measures them.
REFUTING = 17.0  # for FALSE_ALARM, shared among several tests
SURE = 10.0  # for FALSE_ALARM on one side
_LIKELY = 7.0  # for 95% in all
# A remainder that resembles the columns pays for a freedom that the data cannot test. An estimate
# gives it back this share of the price; restricted likelihood would give back all.
_RESTORED = 0.5


@dataclass(frozen=True)
class Profile:
    """The coefficient of one column, under each form and size of remainder."""

    values: np.ndarray
    deviations: np.ndarray
    excess: np.ndarray  # of each misfit over the least
    volume: np.ndarray  # how little room each leaves to the coefficients, in the units of a misfit
    misfit: float  # the least. What follows is for the form and size that have it
    value: float
    form: int
    size: float
    weights: np.ndarray  # that take the data to the value
    remainder: np.ndarray  # its most likely value in each cell

    def interval(self, level: float, margin: float = 0.0) -> Interval:
        """The values whose misfit is within `level` of the least, and `margin` beyond them."""
        return self._union(level - self.excess, margin)

    def likely(self, margin: float) -> Interval:
        """The 95% interval, and `margin` beyond it."""
        misfits = self.excess + _RESTORED * self.volume
        low, high = self._union(_LIKELY + misfits.min() - misfits, margin)
        return Interval(np.minimum(low, self.value), np.maximum(high, self.value))

    def _union(self, room: np.ndarray, margin: float) -> Interval:
        kept = room > 0
        reach = self.deviations[kept] * np.sqrt(room[kept]) + margin
        return Interval(np.min(self.values[kept] - reach), np.max(self.values[kept] + reach))


class Likelihood:
    """All arrays are in units of each cell's standard deviation.

    Args:
        terms: For each form, a matrix with a row for each cell and at least as many columns.
        sizes: Those that the terms' coefficients may have.
        handicap: What is added to each form's misfit.
    """

    def __init__(self, terms: np.ndarray, sizes: np.ndarray, handicap: np.ndarray) -> None:
        self._axes, lengths, _ = np.linalg.svd(terms, full_matrices=False)
        variance = 1 + (sizes[:, None] * lengths[:, None, :]) ** 2
        self._sizes, self._scale = sizes, variance**-0.5
        self._cost = np.log(variance).sum(axis=2) + handicap[:, None]

    def profile(
        self, data: np.ndarray, wanted: np.ndarray, beside: Sequence[np.ndarray]
    ) -> Profile:
        """The coefficient of the column `wanted`, while those of the columns `beside` are free."""
        units: list[np.ndarray] = []
        volume = np.zeros_like(self._cost)
        for column in (*beside, wanted):
            apart = _without(self._sphered(column), units)
            length = np.linalg.norm(apart, axis=2) + 1e-150
            volume += 2 * np.log(length)
            units.append(apart / length[:, :, None])
        rest = _without(self._sphered(data), units[:-1])
        values = _dot(rest, units[-1]) / length
        left = _without(rest, units[-1:])
        misfits = _dot(left, left) + self._cost
        form, size = best = np.unravel_index(misfits.argmin(), misfits.shape)
        scale, axes = self._scale[best], self._axes[form]
        return Profile(
            values.ravel(),
            1 / length.ravel(),
            (misfits - misfits[best]).ravel(),
            volume.ravel(),
            float(misfits[best]),
            float(values[best]),
            int(form),
            float(self._sizes[size]),
            axes @ (units[-1][best] * scale) / length[best],
            axes @ (left[best] * (1 / scale - scale)),
        )

    def _sphered(self, column: np.ndarray) -> np.ndarray:
        """The column under each form and size, where noise and remainder make a unit sphere."""
        return (column @ self._axes)[:, None, :] * self._scale


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->ij", a, b)


def _without(vectors: np.ndarray, units: Sequence[np.ndarray]) -> np.ndarray:
    """The vectors less their parts along the units. Normal equations would lose every digit."""
    for unit in units:
        vectors = vectors - unit * _dot(vectors, unit)[:, :, None]
    return vectors
