"""Where the descents begin."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from ...analytic._internals import numpy_function
from ...model import InputError
from ...model._internals import symbol
from ...numeric._internals import whole_number
from ._descent import ROUGH, descend
from ._observations import Observations
from ._residuals import STEP, Trial
from ._unknowns import Unknowns, numbers, within

_FEWEST, _MOST = 8, 24  # starts, unless the user says how many
_SPREADS = (0.1, 0.5, 1.5)  # of the logarithm of the factor by which a start is moved


class Starts(NamedTuple):
    """The search may end after the `fewest`, if several of them have led to one optimum."""

    points: list[np.ndarray]
    fewest: int


def starting_points(unknowns: Unknowns, data: Observations, starts: Any, seed: int) -> Starts:
    """The user's own; or the model's values, a guess from the data, and scattered points."""
    if isinstance(starts, Sequence) and starts and all(isinstance(s, Mapping) for s in starts):
        return Starts([unknowns.moved(numbers("starts", start)) for start in starts], len(starts))
    if isinstance(starts, Sequence | Mapping):
        raise InputError('starts= is a count, or a list of dicts such as [{"k": 1}, {"k": 10}].')
    most = _MOST if starts is None else whole_number("starts", starts, 1)
    if most > 100_000:
        raise InputError(f"starts= may be 100,000 at most, not {most:,}.")
    points = list(islice(_points(unknowns, data, np.random.default_rng(seed)), most))
    return Starts(points, _FEWEST if starts is None else most)


def _points(
    unknowns: Unknowns, data: Observations, random: np.random.Generator
) -> Iterator[np.ndarray]:
    centre = unknowns.start.copy()
    for place, name in enumerate(unknowns.names):
        seen = data.value[_measuring(unknowns, data, name)]
        if len(seen) and name not in unknowns.given and name in unknowns.model.states:
            centre[place] = within(seen[0], unknowns.low[place], unknowns.high[place])
    yield np.where(unknowns.start == 0, centre, unknowns.start)  # 0 is a state's default.
    yield _matching_the_slopes(unknowns, data, centre)
    for index in count():
        yield np.where(centre != unknowns.start, centre, _scattered(unknowns, index, random))


def _measuring(unknowns: Unknowns, data: Observations, state: str) -> np.ndarray:
    """Which observations are of the state itself."""
    return np.array([e == symbol(state) for e in unknowns.expressions])[data.column]


def _matching_the_slopes(unknowns: Unknowns, data: Observations, start: np.ndarray) -> np.ndarray:
    """If all states are measured: the values that best explain each change from time to time.

    Nothing is solved, so this has none of the false minima of a wrong phase or of chaos.
    """
    model, times = unknowns.model, np.unique(data.time)
    equations, masks = model.equations, [_measuring(unknowns, data, x) for x in model.states]
    if equations.resets or equations.couplings or min(mask.sum() for mask in masks) < 3:
        return start
    states = np.array([_at(times, data.time[mask], data.value[mask]) for mask in masks])
    drift = numpy_function(
        equations.drift, (equations.time, *equations.states, *equations.parameters)
    )
    fixed, spans = model.parameters, np.ptp(states, axis=1)[:, None] + 1e-300

    def misses(values: np.ndarray) -> np.ndarray:
        named = unknowns.named(values)
        rates = drift(times, *states, *(named.get(name, value) for name, value in fixed.items()))
        if model.kind == "map":
            return ((rates[:, :-1] - states[:, 1:]) / spans)[:, np.diff(times) == 1].ravel()
        changes = (rates[:, 1:] + rates[:, :-1]) / 2 * np.diff(times)
        return ((changes - np.diff(states)) / spans).ravel()

    def evaluate(values: np.ndarray) -> Trial:
        own, steps = misses(values), np.diag(STEP * np.where(values != 0, values, 1.0))
        slopes = [(misses(values + step) - own) / step.sum() for step in steps]
        return Trial(values, own, np.nan_to_num(np.transpose(slopes)))

    bounds, first = (unknowns.low, unknowns.high), evaluate(start)
    moving: Any = first.jacobian.any(axis=0)
    return descend(evaluate, first, bounds, offset=ROUGH, evaluations=30, moving=moving).values


def _at(times: np.ndarray, own: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Replicates are averaged, and gaps bridged."""
    distinct, index, counts = np.unique(own, return_inverse=True, return_counts=True)
    return np.interp(times, distinct, np.bincount(index, values) / counts)


def _scattered(unknowns: Unknowns, index: int, random: np.random.Generator) -> np.ndarray:
    """Near the start or, for every other pair of points, anywhere between finite bounds."""
    centre, low, high = unknowns.start, unknowns.low, unknowns.high
    moves = _SPREADS[index % len(_SPREADS)] * random.standard_normal(len(centre))
    near = np.where(centre == 0, moves, centre * np.exp(moves))
    share = random.uniform(size=len(centre))
    across = np.where(low * high > 0, low * (high / low) ** share, low + share * (high - low))
    anywhere = np.isfinite(high - low) & ((index % 4 < 2) | (near < low) | (near > high))
    return np.array(list(map(within, np.where(anywhere, across, near), low, high)))
