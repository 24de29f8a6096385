"""The search for the least sum of squares, from several starts."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...model import InputError
from ._descent import CLOSE, ROUGH, descend, remaining
from ._linear import ACCURACY
from ._plateau import other_magnitudes
from ._residuals import Residuals, Trial
from ._starts import Starts

_STAGES = (1 / 8, 1 / 4, 1 / 2)  # of the observations
_AGREEMENT = 3  # starts that must reach the best optimum before the search may end early
_SCANS = 3  # of orders of magnitude; several values may each be on a plateau
_POLISHED = 1e-5  # standard errors between the best fit and its minimum
_TIE = 1e-3  # of the variance: minima whose sums of squares differ by less are equally good


def minima(residuals: Residuals, starts: Starts, report: Callable[[float], None]) -> list[Trial]:
    """Where each start leads, the best first. Of those equally good, the earliest leads."""
    found: list[Trial] = []
    for index, start in enumerate(starts.points):
        if index >= starts.fewest and equally_good(residuals, found) >= _AGREEMENT:
            break
        found.append(_from(residuals, start, staged=index % 2 == 1))
        report((index + 1) / (len(starts.points) + 1))
    if _tie(residuals, found) == np.inf:
        first = residuals.unknowns.named(starts.points[0]).items()
        raise InputError(
            f"the fit cannot start: at {', '.join(f'{n} = {v:g}' for n, v in first)}, "
            f"{residuals.failure}{', and the other starts fail too' * (len(found) > 1)}. "
            "Give starting values at which the model reaches the last time of the data."
        )
    for _ in range(_SCANS):
        least = min(found, key=lambda trial: trial.squares)
        others = other_magnitudes(residuals, least, starts.points[0])
        trials = [_from(residuals, start, staged=False) for start in others]
        better = [trial for trial in trials if _tie(residuals, [trial]) < least.squares]
        found += better
        if not better:
            break
    tie = _tie(residuals, found)
    best, *rest = sorted(found, key=lambda trial: max(trial.squares, tie))
    return [polished(residuals, best), *rest]


def equally_good(residuals: Residuals, found: list[Trial]) -> int:
    """How many of the trials fit as well as the best."""
    tie = _tie(residuals, found)
    return sum(trial.squares <= tie < np.inf for trial in found)


def _tie(residuals: Residuals, found: list[Trial]) -> float:
    count, least = len(residuals.observations), min(trial.squares for trial in found)
    return least * (1 + _TIE / count) + count * (ACCURACY * residuals.size) ** 2


def _from(residuals: Residuals, start: np.ndarray, staged: bool) -> Trial:
    unknowns = residuals.unknowns
    down = partial(descend, bounds=(unknowns.low, unknowns.high))
    unset = np.array([n in unknowns.extra and n not in unknowns.given for n in unknowns.names])
    if unset.any():  # A scale or an offset that is far out would drag the rest with it.
        start = down(residuals, residuals(start), offset=ROUGH, evaluations=40, moving=unset).values
    for count in _stages(residuals) if staged else ():
        early = partial(residuals, count=count)
        start = down(early, early(start), offset=ROUGH, evaluations=25).values
    return down(residuals, residuals(start), offset=CLOSE, evaluations=40 + 10 * len(start))


def _stages(residuals: Residuals) -> Iterator[int]:
    """Ever more of the data. An oscillation that is fitted whole may lock on to a wrong phase."""
    counts = (int(share * len(residuals.observations)) for share in _STAGES)
    return (count for count in counts if count > len(residuals.unknowns.names) + 1)


def polished(residuals: Residuals, trial: Trial) -> Trial:
    bounds = residuals.unknowns.low, residuals.unknowns.high
    evaluations = 300 + 30 * len(trial.values)
    return descend(residuals, trial, bounds, offset=_POLISHED, evaluations=evaluations)


def has_converged(residuals: Residuals, trial: Trial) -> bool:
    """Whether the step that remains is negligible beside the errors, or the solver's accuracy."""
    step = remaining(trial, (residuals.unknowns.low, residuals.unknowns.high))
    scatter = np.sqrt(trial.squares / len(trial.residuals))
    return bool(step < 2 * CLOSE or scatter < 10 * ACCURACY * residuals.size)
