"""Whether a few paths carry a mean, so that its standard error says little.

The standard error is trusted when many paths share in the variance. Otherwise the extreme samples
are fitted by a generalised Pareto law. Its shape is 0 for an exponential tail and 1/a for a density
that falls as x**(-1 - a); from 1/2 on there is no variance, and from 1 on no mean.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ._moments import Moments

_MANY = 25  # paths that share in the variance; they fix it to about a fifth
_FEWEST = 8  # samples in which a tail can be told from the rest
_NO_VARIANCE = 0.5  # the shape
_CHANCE = 2.6  # standard errors of a fitted shape, which an exponential tail seldom reaches
_GAP = 3  # the ratio between two successive extremes that sets a rare outcome apart
_SEEN = 10  # times that a rare outcome must have occurred, if it makes up most of the mean
_SKEWED = 0.7  # the share of the limit on the shape from which the error is widened


class Tails(NamedTuple):
    """One entry for each cell."""

    heavy: np.ndarray  # the error is unknown
    widening: np.ndarray  # otherwise, a factor on the standard error; 1 for ordinary samples


@np.errstate(all="ignore")
def tails(samples: Moments, power: int = 1) -> Tails:
    """Judge the mean of the samples or, with `power` 2, their variance."""
    found = Tails(np.zeros(len(samples.count), bool), np.ones(len(samples.count)))
    for cell, extremes in enumerate(samples.extremes):
        count, mean = int(samples.count[cell]), samples.mean[cell]
        kept = min(count // 2, int(np.isfinite(extremes[0]).sum()))
        if kept < _FEWEST // 2 or extremes[0, 0] == -extremes[1, 0]:
            continue
        deviations = extremes[:, :kept] - [[mean], [-mean]]
        size = np.abs(deviations).max()
        terms = (deviations / size) ** (2 * power)
        total = (samples.m2, samples.m4)[power - 1][cell] / size ** (2 * power)
        sharing = np.fmax(np.nan_to_num(total, posinf=0), terms.sum()) ** 2 / (terms**2).sum()
        if sharing < _MANY:
            side = deviations[:, 0].argmax()
            heavy, skewed = _judged(extremes[side, :kept], count, mean, power)
            found.heavy[cell] = heavy
            # A sample that happens to hold too few extremes has both a low mean and a low error.
            found.widening[cell] = 1 + skewed * 2 / math.sqrt(sharing)
    return found


def _judged(largest: np.ndarray, count: int, mean: float, power: int) -> tuple[bool, bool]:
    """Whether a tail is heavy, and whether it is at least far from exponential."""
    size = min(max(min(count // 5, int(3 * math.sqrt(count))), _MANY), len(largest) - 1)
    excess = largest[:size] - largest[size]
    excess = excess[excess > 0]  # Paths that end alike, as at an absorbing end, are no tail.
    limit = max(_NO_VARIANCE / power, _CHANCE / math.sqrt(size))
    if (rare := len(excess)) >= min(_SEEN, size):
        if (shape := _shape(excess)) <= limit:
            return False, shape > _SKEWED * limit or rare < min(_MANY, size)
        # A rare outcome, such as a switch to another well, stands apart from a rest that is light.
        gaps = (excess[:-1] / excess[1:])[: rare // 2 + 1]
        rare = int(gaps.argmax()) + 1
        if gaps.max() < _GAP or _shape(excess[rare:]) > min(limit, _NO_VARIANCE) / 2:
            return True, True
    counted = (excess == 1).all()  # The samples say whether something happened.
    return not counted and rare < _SEEN and excess[:rare].sum() > abs(mean) * count / 2, rare > 0


def _shape(excess: np.ndarray) -> float:
    """The shape of a generalised Pareto law, from its samples in falling order.

    The likelihood has a closed maximum over the shape for each ratio of shape to scale. That ratio
    is averaged with its likelihood as weight, which stays sound for a handful of samples.
    """
    excess = excess / excess[0]
    quartile = max(excess[(3 * len(excess)) // 4], 1e-12)
    ratios = (np.sqrt(40 / (np.arange(40) + 0.5)) - 1) / (3 * quartile) - 1
    shapes = np.log1p(ratios[:, None] * excess).mean(axis=1)
    weights = softmax(len(excess) * np.nan_to_num(np.log(ratios / shapes) - shapes, nan=-np.inf))
    return float(np.log1p(weights @ ratios * excess).mean())
