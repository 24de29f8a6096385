"""The forms that the remainder of an asymptotic law may take.

Each is a series in a small quantity x, which is 1 in the farthest cell: a power of the distance,
or one over its logarithm. A plain series has the whole powers of x. A general one also has powers
between those, and logarithms of x, so it covers x log x and rates that no list could hold.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

# What a law says of its relative error: a power of the distance, 1/log, or nothing.
Stated = float | Literal["log"] | None

_PLAIN_RATES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4)
_GENERAL_RATES = (1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2)
# Values of the logarithm in the farthest cell. They stand for the unknown unit of the distance.
_DEPTHS = (1.0, 2.0, 4.0, 8.0, 16.0, 40.0)
_UNIT_DOUBT = 2.0  # how much deeper than the distance's own logarithm is still plausible
_OWN_DEPTHS = np.geomspace(0.5, 100, 64)  # those among which a law's own logarithm is sought
_OWN_FIT = 0.02  # the share of a law's curvature that such a logarithm may leave unexplained

# The terms: a power of x, whether it is multiplied by log x, and its weight. Then the first power
# that is left out, which counts as an independent error in each cell.
_PLAIN = [(k, 0, 1) for k in range(1, 7)] + [(1, 0, 0)] * 5, 7
_GENERAL = (
    [(k, 0, 1) for k in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5)] + [(k, 1, 0.5) for k in (1, 2, 3)],
    6,
)
_TERMS = np.array([_PLAIN[0], _GENERAL[0]], float)
_OMITTED = np.array([_PLAIN[1], _GENERAL[1]], float)

# The ratio of one term to the one before, in the farthest cell. To these are added the ratios at
# which the series stops converging at certain shares of the way out through the cells.
_RATIOS = (0.01, 0.1, 0.35, 1.0)
_BREAKDOWNS = (0.4, 0.7)
_CONVERGENT = 0.5  # the largest such ratio in the nearest cell

# What is added to a form's misfit, so that it counts only as far as the data prefer it: for being
# slower than is stated or plausible; for having a logarithm or an odd power, if a power was stated;
# and for converging slowly, at each of the ratios.
_SLOWER, _UNSTATED = 17.0, 10.0
_SLUGGISH = np.array([0.0, 0.0, 1.5, 4.5, 6.0, 6.0])


class Forms(NamedTuple):
    """A row for each form of remainder and speed of convergence."""

    log_x: np.ndarray  # in each cell
    terms: np.ndarray  # in each cell, a column for each term, at most of order 1
    omitted: np.ndarray  # in each cell, the size of what the terms leave out
    rate: np.ndarray  # the power of the distance that x is; 0 for one over a logarithm
    slower: np.ndarray  # whether it vanishes more slowly than is stated, or plausible
    handicap: np.ndarray


def forms(log_distance: np.ndarray, stated: Stated, depth: float = 0.0) -> Forms:
    """Every form, for cells at these distances, the nearest first.

    `depth` is the value in the farthest cell of a logarithm that the law itself holds, if it does.
    """
    inward = log_distance[-1] - log_distance
    power = 0.0 if stated is None or stated == "log" else float(stated)
    depth = depth or max(-log_distance[-1], _DEPTHS[0])
    depths = sorted({*_DEPTHS, depth})
    rows = [
        (-rate * inward, general, rate, rate < power * (1 - 1e-9))
        for general, rates in enumerate((_PLAIN_RATES, _GENERAL_RATES))
        for rate in sorted({*rates, power} - {0.0})
    ]
    rows += [
        (-np.log1p(inward / b), general, 0.0, power > 0 or b > depth + _UNIT_DOUBT)
        for general in (0, 1)
        for b in depths
    ]
    log_x, kind, rate, slower = map(np.array, zip(*rows, strict=True))
    breaks = [max(math.ceil(share * (len(inward) - 1)), 2) for share in _BREAKDOWNS]
    ratios = np.column_stack([np.tile(np.log(_RATIOS), (len(rows), 1)), -log_x[:, breaks]])
    row, column = np.nonzero(ratios + log_x[:, :1] <= math.log(_CONVERGENT))
    log_x, kind = log_x[row], kind[row]
    log_z = np.minimum(log_x + ratios[row, column][:, None], 0)
    # Logarithms count from the farthest cell in which the series converges.
    logarithm = (log_z - log_z[:, -1:])[:, :, None]
    powers, logged, weights = np.moveaxis(_TERMS[kind], 2, 0)[:, :, None, :]
    terms = weights * np.exp(powers * log_z[:, :, None]) * np.where(logged, logarithm, 1)
    omitted, slower = np.exp(_OMITTED[kind, None] * log_z), slower[row]
    handicap = np.maximum(_SLOWER * slower, _UNSTATED * kind * (power > 0)) + _SLUGGISH[column]
    return Forms(log_x, terms, omitted, rate[row], slower, handicap)


def own_depth(log_distance: np.ndarray, law: np.ndarray) -> float:
    """For a law that is a power times a power of a logarithm, that logarithm in the farthest cell.

    It is 0 for any other law. Unlike the distance's own logarithm, it does not depend on the unit.
    """
    inward = log_distance[-1] - log_distance
    if len(np.unique(inward)) < 4:
        return 0.0
    curves = np.column_stack([np.log(abs(law)), np.log1p(inward[:, None] / _OWN_DEPTHS)])
    line = np.linalg.qr(np.column_stack([np.ones_like(inward), inward]))[0]
    bends = curves - line @ (line.T @ curves)
    bends /= np.linalg.norm(bends, axis=0) + 1e-300
    likeness = abs(bends[:, 0] @ bends[:, 1:])
    best = int(likeness.argmax())
    inside = 0 < best < len(_OWN_DEPTHS) - 1 and 1 - likeness[best] ** 2 < _OWN_FIT**2
    return float(_OWN_DEPTHS[best]) if inside else 0.0
