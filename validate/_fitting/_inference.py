"""From the minima that a search found to everything that is said about the best."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...model import DerivationError
from ._distance import Distance, measure_distance
from ._linear import Linearised
from ._nearest import Varied, track_nearest
from ._plateau import flat, no_better_than_constant
from ._profile import BetterOptimum, Profiler, excess
from ._remarks import caveats, inseparable, negatives
from ._residuals import Residuals, Trial
from ._search import has_converged, polished

_RESTARTS = 4  # from better optima, before the profiles are taken as they are
_CONSTANT = (
    "The fit is no better than a constant. Either the data show none of the model's dynamics, or "
    "the search has missed the optimum. Check the units and bounds, and give other starting values."
)


@dataclass(frozen=True, eq=False)
class Inference:
    """All that is concluded from the best fit. `doubts` are the notes that are warned of."""

    best: Trial
    linear: Linearised
    converged: bool
    intervals: dict[str, tuple[float, float]]
    distance: Distance | None
    doubts: list[str]
    notes: list[str]


def infer(
    residuals: Residuals, minima: list[Trial], profiled: tuple[str, ...], vary: Varied | None
) -> Inference:
    """A profile that finds a better optimum starts the work again from there."""
    for _ in range(_RESTARTS):
        try:
            return _inferred(residuals, minima, profiled, vary, watchful=True)
        except BetterOptimum as better:
            minima = [polished(residuals, better.trial), *minima]
    return _inferred(residuals, minima, profiled, vary, watchful=False)


def _inferred(
    residuals: Residuals,
    minima: list[Trial],
    profiled: tuple[str, ...],
    vary: Varied | None,
    watchful: bool,
) -> Inference:
    unknowns, data, best = residuals.unknowns, residuals.observations, minima[0]
    linear = Linearised(best, residuals.size, data.weighted)
    optima = _contenders(residuals, minima, linear)
    profiler = Profiler(residuals, optima, linear, watchful)
    intervals = {}
    for place, name in enumerate(unknowns.names):
        ends = best.values[place] + linear.quantile * linear.errors[place] * np.array([-1, 1])
        if name in profiled:
            ends = np.array(profiler.interval(partial(_coordinate, place)))
        low, high = np.clip(ends, unknowns.low[place], unknowns.high[place]).tolist()
        intervals[name] = low, high

    doubts = list(inseparable(unknowns.names, linear))
    notes, distance = [*negatives(unknowns, best), *caveats(residuals, optima, linear)], None
    if not (converged := has_converged(residuals, best)):
        remedy = "Give better starting values, more starts, or bounds."
        doubts.insert(0, f"The fit stopped short of a minimum, so its errors mean little. {remedy}")
    if no_better_than_constant(residuals, best):
        converged &= not flat(best).any()
        doubts.insert(0, _CONSTANT)
    if vary is not None:
        try:
            model = unknowns.model_at(best.values)
            own = tuple(name for name in unknowns.names if name not in unknowns.extra)
            track = track_nearest(model, vary, own, float(data.time[-1]))
            distance = measure_distance(track, unknowns, linear, profiler, notes)
        except DerivationError as error:
            doubts.append(f"No distance from a critical point is given. {error}")
    return Inference(best, linear, converged, intervals, distance, doubts, notes)


def _coordinate(place: int, values: np.ndarray) -> tuple[float, np.ndarray]:
    return values[place], np.eye(len(values))[place]


def _contenders(residuals: Residuals, minima: list[Trial], linear: Linearised) -> list[Trial]:
    """The best minimum, and the others that lie apart from it and that the data do not rule out."""
    kept = minima[:1]
    for trial in minima[1:]:
        apart = all((np.abs(trial.values - other.values) > linear.errors).any() for other in kept)
        if apart and excess(trial, kept[0], linear) < 1 and has_converged(residuals, trial):
            kept.append(trial)
    return kept
