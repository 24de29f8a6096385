"""Extrapolate a series of measurements to zero distance, under every plausible form of remainder.

The series is taken to be a few given columns, such as a constant for its limit, plus a remainder.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._forms import Stated, forms
from ._likelihood import SIZES, SLACK_IN_DEVIATIONS, SURE, Likelihood, Profile
from ._series import Series

# No list of forms is complete. These shares of the remainder in the nearest cell could be due to
# its form: as a refutation must assume, as an estimate does, and as a verdict's interval does.
CAUTIOUS, WARY, USUAL = 0.5, 0.2, 0.1
_ROUNDING = 1e-13
_MOST_GROUPS = 20  # more cells than this are averaged with their neighbours, which costs little
_NEAREST = 3  # cells over which a remainder is sized, since it may pass through zero in one
_SPANNED = 1e-5  # the share of a column that others may leave over, and still stand for it


class Reading(NamedTuple):
    """A coefficient with its interval, which includes the error of extrapolating."""

    value: float
    low: float
    high: float

    @property
    def reach(self) -> float:
        """The largest size that it may have."""
        return max(-self.low, self.high)

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def with_zero(self) -> Reading:
        return Reading(self.value, min(self.low, 0.0), max(self.high, 0.0))


@dataclass(frozen=True)
class Extrapolation:
    """The coefficient of one column. All but `profile` is for the remainder that fits best."""

    profile: Profile
    shared: float  # how far the value moves if the bounded errors all go the same way
    step: float  # the size of the remainder in the nearest cell
    lever: float  # how far the value would move if all of that were taken for the columns
    rate: float  # the power of the distance that the remainder is; 0 for one over a logarithm
    slower: bool  # whether it vanishes more slowly than was stated

    @property
    def value(self) -> float:
        return self.profile.value

    @property
    def misfit(self) -> float:
        return self.profile.misfit

    def reading(self, level: float = SURE, doubt: float = USUAL) -> Reading:
        """The values whose misfit is within `level` of the least, with `doubt` about the form."""
        ends = self.profile.interval(level, self.shared + doubt * self.lever)
        return Reading(self.value, *map(float, ends))

    def estimate(self) -> Reading:
        """The value with its 95% interval."""
        ends = self.profile.likely(self.shared + WARY * self.lever)
        return Reading(self.value, *map(float, ends))

    def stands_out(self, level: float) -> bool:
        """Whether no remainder can account for the value, even if its form is misjudged."""
        return self.reading(level, CAUTIOUS).excludes_zero

    def improves(self, simpler: Extrapolation, level: float) -> bool:
        """Whether the data need the column that this fit has beyond those of another."""
        return self.misfit < simpler.misfit - level and self.stands_out(level)


class Remainders:
    """A series, prepared for fits under every form of remainder.

    `stated` and `depth` are as for `forms`. `free` has a row for each free constant of the law: how
    the series moves with it. Every fit leaves those free.
    """

    def __init__(
        self, series: Series, stated: Stated, depth: float = 0.0, free: Sequence[np.ndarray] = ()
    ) -> None:
        self.series, self.stated, self.free = series, stated, list(free)
        self._forms = found = forms(series.log_distance, stated, depth)
        deviation = np.hypot(series.noise, series.slack / SLACK_IN_DEVIATIONS) + _ROUNDING
        cells = len(deviation)
        groups = np.arange(cells) * min(cells, _MOST_GROUPS) // cells
        members = groups == np.arange(groups[-1] + 1)[:, None]
        self._deviation = (members @ deviation**-2.0) ** -0.5
        self._nearest = members.argmax(axis=1)[:_NEAREST]
        # This takes the cells to the groups' weighted means, in units of their own errors.
        self._whiten = members * deviation**-2.0 * self._deviation[:, None]
        omitted = (found.omitted @ self._whiten.T)[:, :, None] * np.eye(len(members))
        terms = np.concatenate([self._whiten @ found.terms, omitted], axis=2)
        unit = max(1.0, float(np.abs(series.value[: cells // 2 + 1]).max()))
        self._likelihood = Likelihood(terms, unit * SIZES, found.handicap)

    def fit(self, wanted: np.ndarray, beside: Sequence[np.ndarray] = ()) -> Extrapolation:
        """The coefficient of the column `wanted`, while those of the columns `beside` are free."""
        others = [c for c in self.free if c is not wanted]
        for column in beside:
            others += [] if _spans(others, column) else [column]
        found = self._likelihood.profile(
            self._whiten @ self.series.value,
            self._whiten @ wanted,
            [self._whiten @ column for column in others],
        )
        log_x = self._forms.log_x[found.form]
        remainder = (found.remainder * self._deviation)[:_NEAREST]
        step = float(np.max(np.abs(remainder) * np.exp(log_x[0] - log_x[self._nearest])))
        # As many of the nearest distances as there are columns, and the remainder's tangent there.
        near = np.unique(self.series.log_distance, return_index=True)[1][: len(others) + 1]
        local = np.column_stack([wanted, *others])[near]
        sizes = np.abs(local).max(axis=0) + 1e-300
        moved = np.linalg.lstsq(local / sizes, 1 + (log_x - log_x[0])[near])[0][0] / sizes[0]
        return Extrapolation(
            found,
            abs(float(found.weights @ self._whiten @ self.series.slack)),
            step,
            step * abs(float(moved)),
            float(self._forms.rate[found.form]),
            bool(self._forms.slower[found.form]),
        )

    def frees(self, column: np.ndarray, beside: Sequence[np.ndarray] = ()) -> bool:
        """Whether the free constants, with the columns `beside`, can do all that a column does."""
        return _spans([*self.free, *beside], column)


def _spans(columns: Sequence[np.ndarray], other: np.ndarray) -> bool:
    if not len(columns):
        return False
    basis = np.column_stack([c / (np.linalg.norm(c) + 1e-300) for c in columns])
    left = other - basis @ np.linalg.lstsq(basis, other, rcond=_SPANNED / 100)[0]
    return bool(np.linalg.norm(left) < _SPANNED * np.linalg.norm(other))
