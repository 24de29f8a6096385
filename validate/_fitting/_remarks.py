"""What a reader must know before trusting a fit's numbers."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ._descent import held
from ._linear import Linearised
from ._plateau import is_exact
from ._residuals import Residuals, Trial
from ._unknowns import Unknowns

_FALSE_ALARMS = 1e-3  # the chance that a sound fit earns each remark on its residuals
_UNEVEN = 4  # Variances of columns that differ by less hardly bias the errors.


def inseparable(names: tuple[str, ...], linear: Linearised) -> Iterator[str]:
    for group in linear.inseparable():
        listed = _and([names[place] for place in group])
        if len(group) == 1:
            yield f"The data say nothing about {listed}: it has no effect on what is observed."
        elif np.isinf(linear.errors[group]).any():
            yield f"The data cannot separate {listed}: only a combination matters. Fix one of them."
        else:
            yield f"The data can hardly separate {listed}. Fix one of them, or measure more."


def negatives(unknowns: Unknowns, best: Trial) -> Iterator[str]:
    """Values that started positive, as a rate or an amount must be, and ended below zero."""
    rows = zip(unknowns.names, unknowns.start, best.values, unknowns.low, strict=True)
    for name, start, value, low in rows:
        if start > 0 > value and np.isinf(low) and name not in unknowns.extra:
            yield (
                f"The fit takes {name} from {start:.4g} to a negative value, {value:.4g}. If it is "
                "a rate or an amount, the model may not suit the data. To keep it positive, give "
                "it the lower bound 0."
            )


def caveats(residuals: Residuals, optima: list[Trial], linear: Linearised) -> Iterator[str]:
    unknowns, best = residuals.unknowns, optima[0]
    if (pressed := held(best, (unknowns.low, unknowns.high))).any():
        listed = _and([unknowns.names[place] for place in np.flatnonzero(pressed)])
        yield f"The best fit has {listed} on a bound, which the standard errors leave out."
    for rival in optima[1:3]:
        values = ", ".join(f"{n} = {v:.4g}" for n, v in unknowns.named(rival.values).items())
        yield f"Other values fit about as well: {values}."
    if not is_exact(residuals, best):
        yield from _misfit(residuals, best, linear)


def _misfit(residuals: Residuals, best: Trial, linear: Linearised) -> Iterator[str]:
    data, freedom = residuals.observations, linear.degrees_of_freedom
    if data.weighted and freedom and special.chdtrc(freedom, best.squares) < _FALSE_ALARMS:
        yield (
            f"The residuals are {np.sqrt(best.squares / freedom):.2g} times as large as the given "
            "errors allow. The model misses something, or the errors are too small; either way "
            "the intervals are too narrow."
        )
    series = [best.residuals[data.column == index] for index in range(len(data.columns))]
    times = [data.time[data.column == index] for index in range(len(data.columns))]
    means = list(map(_at_each_time, times, series))
    pairs = sum(len(mean[1:]) for mean in means)
    lagged = sum(mean[1:] @ mean[:-1] for mean in means) / sum(mean @ mean for mean in means)
    if lagged * np.sqrt(pairs) > special.ndtri(1 - _FALSE_ALARMS):
        yield (
            f"Successive residuals are correlated ({lagged:.2f}). The model misses something, or "
            "the errors are not independent; either way the intervals are too narrow."
        )
    if not data.weighted and (ratio := _unevenness(series, freedom)):
        yield (
            f"One column scatters {ratio:.2g} times as much as another, yet all count alike. "
            "Give each its error with errors=."
        )


def _at_each_time(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Replicates are summed, and scaled to the variance of one."""
    _, index, counts = np.unique(times, return_inverse=True, return_counts=True)
    return np.bincount(index, values) / np.sqrt(counts)


def _unevenness(series: list[np.ndarray], freedom: int) -> float:
    """The ratio of the largest scatter to the least, if it is large and beyond chance; else 0."""
    ranked = sorted((part for part in series if len(part)), key=lambda part: np.mean(part**2))
    least, most = ranked[0], ranked[-1]
    ratio, share = np.mean(most**2) / np.mean(least**2), freedom / sum(map(len, series))
    chance = special.fdtrc(share * len(most), share * len(least), ratio) * len(series) ** 2
    return float(np.sqrt(ratio)) if ratio > _UNEVEN and chance < _FALSE_ALARMS else 0.0


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
