"""The search for the least sum of squares, from several starts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...model._equations import symbol
from ...model._errors import InputError
from ...numeric._engine._settings import whole_number
from ._descent import descend, remaining
from ._linear import ACCURACY
from ._residuals import Residuals, Trial
from ._unknowns import Unknowns, numbers, within

_SPREADS = (0.5, 1.0, 2.0)  # of the logarithm of the factor by which a start is moved
_STAGES = (1 / 8, 1 / 4, 1 / 2)  # of the observations


def starting_points(residuals: Residuals, starts: Any, seed: int) -> list[np.ndarray]:
    """The user's own, or the model's values followed by points scattered about them."""
    unknowns = residuals.unknowns
    if isinstance(starts, Sequence) and starts and all(isinstance(s, Mapping) for s in starts):
        return [unknowns.moved(numbers("starts", start)) for start in starts]
    if isinstance(starts, Sequence | Mapping):
        raise InputError('starts= is a count, or a list of dicts such as [{"k": 1}, {"k": 10}].')
    if (count := whole_number("starts", starts, 1)) > 100_000:
        raise InputError(f"starts= may be 100,000 at most, not {count:,}.")
    centre, random = _read_off(residuals), np.random.default_rng(seed)
    first = np.where(unknowns.start == 0, centre, unknowns.start)  # 0 is a state's default.
    settled = centre != unknowns.start
    others = (_scattered(unknowns, centre, settled, index, random) for index in range(count - 2))
    return [first, centre, *others][:count]


def _read_off(residuals: Residuals) -> np.ndarray:
    """The start, with each free state that is measured directly at its first measured value."""
    unknowns, data = residuals.unknowns, residuals.observations
    start = unknowns.start.copy()
    for place, name in enumerate(unknowns.names):
        direct = [expression == symbol(name) for expression in unknowns.expressions]
        seen = data.value[np.array(direct)[data.column]]
        if len(seen) and name not in unknowns.given:
            start[place] = within(seen[0], unknowns.low[place], unknowns.high[place])
    return start


def _scattered(
    unknowns: Unknowns,
    centre: np.ndarray,
    settled: np.ndarray,
    index: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Near the centre or, for every other pair of starts, anywhere between finite bounds."""
    low, high = unknowns.low, unknowns.high
    moves = _SPREADS[index % len(_SPREADS)] * random.standard_normal(len(centre))
    near = np.where(centre == 0, moves, centre * np.exp(moves))
    share = random.uniform(size=len(centre))
    across = np.where(low * high > 0, low * (high / low) ** share, low + share * (high - low))
    anywhere = np.isfinite(high - low) & ((index % 4 < 2) | (near < low) | (near > high))
    point = np.where(settled, centre, np.where(anywhere, across, near))
    return np.array(list(map(within, point, low, high)))


def minima(
    residuals: Residuals, starts: list[np.ndarray], report: Callable[[float], None]
) -> list[Trial]:
    """Where each start leads, the best first. Of those equally good, the earliest leads."""
    found = []
    for index, start in enumerate(starts):
        found.append(_from(residuals, start, staged=index % 2 == 1))
        report((index + 1) / len(starts))
    least = min(trial.squares for trial in found)
    if least == np.inf:
        where = "these values" if len(starts) == 1 else f"these values or {len(starts) - 1} others"
        values = ", ".join(f"{n} = {v:g}" for n, v in residuals.unknowns.named(starts[0]).items())
        raise InputError(
            f"the fit cannot start from {where}: at {values}, {residuals.failure}. "
            "Give starting values at which the model reaches the last time of the data."
        )
    count = len(residuals.observations)
    tie = least * (1 + 1e-3 / count) + count * (ACCURACY * residuals.size) ** 2
    best, *rest = sorted(found, key=lambda trial: max(trial.squares, tie))
    return [polished(residuals, best), *rest]


def _from(residuals: Residuals, start: np.ndarray, staged: bool) -> Trial:
    unknowns = residuals.unknowns
    down = partial(descend, bounds=(unknowns.low, unknowns.high))
    unset = np.array([n in unknowns.extra and n not in unknowns.given for n in unknowns.names])
    if unset.any():  # A scale or an offset that is far out would drag the rest with it.
        start = down(residuals, residuals(start), offset=0.1, evaluations=40, moving=unset).values
    for count in _stages(residuals) if staged else ():
        early = partial(residuals, count=count)
        start = down(early, early(start), offset=0.1, evaluations=25).values
    return down(residuals, residuals(start), offset=1e-2, evaluations=40 + 10 * len(start))


def _stages(residuals: Residuals) -> Iterator[int]:
    """Ever more of the data. An oscillation that is fitted whole may lock on to a wrong phase."""
    counts = (int(share * len(residuals.observations)) for share in _STAGES)
    return (count for count in counts if count > len(residuals.unknowns.names) + 1)


def polished(residuals: Residuals, trial: Trial) -> Trial:
    bounds = residuals.unknowns.low, residuals.unknowns.high
    evaluations = 300 + 30 * len(trial.values)
    return descend(residuals, trial, bounds, offset=1e-5, evaluations=evaluations)


def has_converged(residuals: Residuals, trial: Trial) -> bool:
    """Whether the step that remains is negligible beside the errors, or the solver's accuracy."""
    step = remaining(trial, (residuals.unknowns.low, residuals.unknowns.high))
    scatter = np.sqrt(trial.squares / len(trial.residuals))
    return bool(step < 0.02 or scatter < 10 * ACCURACY * residuals.size)
