"""Plateaus of the sum of squares, on which a descent stops although the optimum lies elsewhere.

A rate that is decades too large has done all its work before the first measurement, so changing it
a little changes nothing. The way off is to try other orders of magnitude.
"""

from collections.abc import Iterator

import numpy as np

from ._linear import EXACT
from ._residuals import Residuals, Trial

_DECADES = 15  # to either side of a start; units of time or amount differ by no more
_CHANCE = 2  # standard errors: a smaller change of the fit could be the scatter's doing
_MOST_STARTS = 6  # that one scan may propose


def no_better_than_constant(residuals: Residuals, trial: Trial) -> bool:
    """Whether each column's weighted mean would explain the data about as well, or better."""
    data = residuals.observations
    varying = any(len(set(data.time[data.column == index])) > 1 for index in set(data.column))
    if is_exact(residuals, trial) or not varying:
        return False
    weights = (data.error.min() / data.error) ** 2
    means = np.bincount(data.column, weights * data.value) / np.bincount(data.column, weights)
    constant = np.sum(((data.value - means[data.column]) / data.error) ** 2)
    return bool(constant - trial.squares < _CHANCE**2 * trial.squares / len(data))


def is_exact(residuals: Residuals, trial: Trial) -> bool:
    """Whether the residuals are no more than the solver's error."""
    return trial.squares <= len(trial.residuals) * (EXACT * residuals.size) ** 2


def flat(trial: Trial) -> np.ndarray:
    """Which values could be doubled without a change that shows above the residuals."""
    change = np.linalg.norm(trial.jacobian, axis=0) * np.abs(trial.values)
    return change < _CHANCE * np.sqrt(trial.squares / len(trial.residuals))


def other_magnitudes(residuals: Residuals, best: Trial, start: np.ndarray) -> list[np.ndarray]:
    """Promising starts at other orders of magnitude, if the best fit may lie on a plateau."""
    unknowns, poor = residuals.unknowns, no_better_than_constant(residuals, best)
    suspects = (flat(best) | poor) & (not is_exact(residuals, best))
    groups = list(np.diag(suspects)[suspects])
    rates = np.isin(unknowns.names, list(unknowns.model.parameters))
    if suspects.any() and rates.sum() > 1:
        groups.append(rates)  # A wrong unit of time puts them all out by one factor.
    found: list[Trial] = []
    for group in groups:
        # A descent on a plateau may have dragged the other values anywhere.
        origins = {tuple(np.where(group, start, best.values)), *([tuple(start)] * poor)}
        for origin in sorted(origins):
            line = sorted(_scan(residuals, np.array(origin), group), key=lambda t: t.squares)
            sloping = [trial for trial in line if not flat(trial)[group].all()]
            found += line[:1] + [trial for trial in sloping[:1] if trial is not line[0]]
    return [trial.values for trial in sorted(found, key=lambda t: t.squares)[:_MOST_STARTS]]


def _scan(residuals: Residuals, origin: np.ndarray, group: np.ndarray) -> Iterator[Trial]:
    """The group's values decade by decade, down and up, as far as a bound or a failure."""
    low, high = residuals.unknowns.low, residuals.unknowns.high
    sizes = np.where(
        origin != 0, origin, np.where(high > 0, np.minimum(high, 1), np.maximum(low, -1))
    )
    for factors in (0.1 ** np.arange(1, _DECADES + 1), 10.0 ** np.arange(_DECADES + 1)):
        last = np.full_like(origin, np.nan)
        for factor in factors:
            values = np.clip(np.where(group, sizes * factor, origin), low, high)
            if np.array_equal(values, last) or (trial := residuals(values)).squares == np.inf:
                break
            last = values
            yield trial
