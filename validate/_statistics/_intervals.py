"""How far from a measured value the true one may lie."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import special

# The chance that a true law is refuted by a sweep, and that one wrong by the resolution holds.
FALSE_ALARM = 1e-3


class Interval(NamedTuple):
    """Bounds for each cell."""

    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Measured:
    """Values with what is known of their errors. Every array has one entry for each cell."""

    value: np.ndarray
    sampling: np.ndarray  # the standard error
    slack: np.ndarray  # a bound on every error that more paths would not reduce
    count: np.ndarray  # the samples behind the standard error; infinite if not known
    skew: np.ndarray  # of those samples
    binary: np.ndarray  # whether every sample is 0 or 1

    def take(self, cells: np.ndarray | slice) -> Measured:
        return Measured(*(getattr(self, field.name)[cells] for field in fields(self)))

    def reach(self, tail: float) -> Interval:
        """The sampling error below and above the value that is exceeded with chance `tail` each.

        Student's interval is too short on the side of a long tail: a sample that missed the tail
        has both a low mean and a small spread. To first order the quantile grows by the share
        skew * z / (3 sqrt(n)). The same sample understates the skew, so we take a bound for it.
        """
        z = quantile(tail)
        n = np.maximum(self.count, 2)
        known = np.isfinite(n)
        t = np.where(known, -special.stdtrit(np.where(known, n - 1, 1), tail), z)
        with np.errstate(all="ignore"):
            # A gamma distribution's skew is twice its coefficient of variation.
            one_signed = np.nan_to_num(2 * self.sampling / self.value, posinf=0, neginf=0)
        one_signed = np.where(known | (np.abs(one_signed) > 1), 0, one_signed)
        sides = []
        for sign in (-1, 1):
            lean = _skew_bound(sign * self.skew, n) / np.sqrt(n) + np.maximum(sign * one_signed, 0)
            sides.append(self.sampling * t * np.exp(np.minimum(lean * z / 3, 2)))
        if not self.binary.any():
            return Interval(*sides)
        exact = _proportion(self.value, n, tail)
        return Interval(
            np.where(self.binary, self.value - exact.low, sides[0]),
            np.where(self.binary, exact.high - self.value, sides[1]),
        )

    def interval(self, tail: float) -> Interval:
        """Where the true values lie, but for the chance `tail` on either side."""
        down, up = self.reach(tail)
        return Interval(self.value - down - self.slack, self.value + up + self.slack)

    def rises(self, first: np.ndarray, second: np.ndarray, tail: float) -> Interval:
        """Bounds on the true value in the cells `second` less that in the cells `first`."""
        down, up = self.reach(tail)
        change = self.value[second] - self.value[first]
        slack = self.slack[first] + self.slack[second]
        return Interval(
            change - np.hypot(down[second], up[first]) - slack,
            change + np.hypot(up[second], down[first]) + slack,
        )


def quantile(tail: float) -> float:
    """The number of standard deviations that a normal variable exceeds with chance `tail`."""
    return float(-special.ndtri(tail))


def skewness(samples: np.ndarray) -> np.ndarray:
    """Of each row, leaving out NaN; 0 for a row without spread."""
    present = ~np.isnan(samples)
    n = np.maximum(present.sum(axis=1, keepdims=True), 1)
    with np.errstate(all="ignore"):
        offsets = np.where(present, samples - np.nansum(samples, axis=1, keepdims=True) / n, 0)
        offsets /= np.abs(offsets).max(axis=1, keepdims=True, initial=0)
        squares = offsets * offsets
        skew = (squares * offsets).sum(axis=1) / squares.sum(axis=1) ** 1.5 * np.sqrt(n[:, 0])
    return np.nan_to_num(skew, posinf=0, neginf=0)


def _skew_bound(skew: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Two standard errors above the sample's skew; they grow with the skew itself."""
    positive = np.maximum(skew, 0)
    doubt = 2 * np.sqrt(6 / n) * (1 + positive)
    return np.maximum(np.minimum(skew + doubt, np.maximum(2 * positive, 2.5)), 0)


def _proportion(share: np.ndarray, n: np.ndarray, tail: float) -> Interval:
    """Clopper and Pearson's interval, which is right even if every sample is the same."""
    with np.errstate(all="ignore"):
        k = np.round(share * n)
        low = np.where(k > 0, special.betaincinv(k, n - k + 1, tail), 0)
        return Interval(low, np.where(k < n, special.betaincinv(k + 1, n - k, 1 - tail), 1))
