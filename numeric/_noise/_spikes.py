"""Counting the times at which a condition turns true, and their rate and regularity from that.

Each spike, with the interval that it ends, is weighted by a window that rises from zero and falls
again. A sharp window would favour short intervals, and miscount a regular train by up to one.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._contract._measure import Arrays, Status, Tally
from .._contract._moments import Moments
from ._estimates import SHIFT, WIDE_SHIFT, assessed, mean_change, mean_summary

MOMENTS = ("samples", "intervals", "squares")  # a path's rate, and that times its mean powers
SPIKES = 8  # of a typical path, before and in each third of a window that measures intervals
_CLEAR_TREND = 5  # standard errors
_FEW_PATHS = 10  # with so few, a standard error is itself unsure, and the bound doubles
_SLIGHT_TREND = 2e-3  # of the rate; a regular train shows this much by its phase alone
_UNMATCHED = 1e-3  # the share of spikes that may be a path's first, and so end no known interval
_FEWEST_INTERVALS = 100  # in all paths together, for the standard error of their variation


class Window(NamedTuple):
    """The stretch of a path that counts, in time since its start."""

    burn: Any
    length: Any


class Train(NamedTuple):
    """The spikes of each path so far. All but the first three are weighted sums."""

    armed: Array  # whether the next spike will count
    spikes: Array
    latest: Array  # the time of the last spike, or 0
    samples: Array
    intervals: Array
    squares: Array
    trend: Array  # late spikes less early ones
    first: Array  # the weight of the path's first spike

    @classmethod
    def empty(cls, armed: Array) -> "Train":
        return cls(armed, *[jnp.zeros(armed.shape)] * (len(cls._fields) - 1))

    def extended(self, window: Window, times: Array, reached: Array, left: Array) -> "Train":
        """After further rows of times, at which the condition is `reached` or has been `left`."""

        def step(carry: Any, row: Any) -> tuple[Any, Array]:
            (armed, latest), (t, hit, back) = carry, row
            fires = armed & hit
            return ((armed & ~hit) | back, jnp.where(fires, t, latest)), jnp.where(
                fires, latest, -1
            )

        (armed, latest), before = lax.scan(step, (self.armed, self.latest), (times, reached, left))
        fires = before >= 0
        place = jnp.clip(2 * (times - window.burn) / window.length - 1, -1, 1)
        weight = jnp.where(fires, 15 / 8 * (1 - place**2) ** 2 / window.length, 0)
        gap = jnp.where(fires, times - before, 0)
        terms = weight, weight * gap, weight * gap**2, weight * place, weight * (before == 0)
        sums = [total + term.sum(axis=0) for total, term in zip(self[3:], terms, strict=True)]
        return Train(armed, self.spikes + fires.sum(axis=0), latest, *sums)

    def records(self) -> Arrays:
        return {name: np.asarray(getattr(self, name)) for name in self._fields[3:]}


def rate_summary(tally: Tally, length: np.ndarray) -> Arrays:
    """The mean rate in windows of this length."""
    summary, samples = mean_summary(tally), tally.moments["samples"]
    # If it never fired, it may still do so about once in all the time that was watched.
    unseen = 1 / (samples.count * length)
    rare = samples.mean < _FEWEST_INTERVALS * unseen
    error = np.where(rare, np.hypot(samples.mean_error, 2 * unseen), summary["sampling_error"])
    # So few spikes are counted, not averaged, and no tail can hide among them.
    status = np.where(rare & (summary["status"] == Status.HEAVY_TAIL), Status.OK, summary["status"])
    return summary | {"sampling_error": error, "status": _unless_changing(status, tally)}


def variation_summary(tally: Tally, length: np.ndarray) -> Arrays:
    """The intervals' standard deviation over their mean. Needs `MOMENTS` and their shifts whole."""
    records = tally.records
    means = [np.mean(records[name], axis=1, keepdims=True) for name in MOMENTS]
    square = np.maximum(means[0] * means[2] / means[1] ** 2 - 1, 0)
    slope = np.where(square > 0, (1 + square) / (2 * np.sqrt(square)), 0)
    value = np.sqrt(square)

    def influence(kind: str) -> np.ndarray:
        """How each path moves the result, to first order."""
        rate, first, second = (records[kind + n] / m for n, m in zip(MOMENTS, means, strict=True))
        return slope * (rate - 2 * first + second)

    kinds = [kind for kind in (SHIFT, WIDE_SHIFT) if kind + "samples" in records]
    moments = {kind + "samples": Moments.of(influence(kind)) for kind in kinds}
    moments["samples"] = Moments.of(value + influence(""), extremes=True)
    summary = {"value": value[:, 0], "sampling_error": moments["samples"].mean_error}
    summary = assessed(summary, Tally(tally.status, moments), mean_change)
    rate = tally.moments["samples"]
    status = np.where(tally.moments["first"].mean > _UNMATCHED * rate.mean, Status.CENSORED, 0)
    status[rate.mean * rate.count * length < _FEWEST_INTERVALS] = Status.CENSORED
    status = np.where(status == Status.OK, _unless_changing(summary["status"], tally), status)
    return summary | {"status": status}


def _unless_changing(status: np.ndarray, tally: Tally) -> np.ndarray:
    """Not settled, where the rate late in the window clearly differs from that early in it."""
    trend, rate = tally.moments["trend"], tally.moments["samples"].mean
    bound = _CLEAR_TREND * (1 + _FEW_PATHS / np.maximum(trend.count - 1, 1)) * trend.mean_error
    return np.where(np.abs(trend.mean) > bound + _SLIGHT_TREND * rate, Status.NOT_SETTLED, status)
