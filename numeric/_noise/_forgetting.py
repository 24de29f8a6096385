"""How long trial paths take to forget their start, and then their own past."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._contract._measure import Status
from ._lanes import Table, Task
from ._simulation import Scout, Sight
from ._step_choice import Step

ROUND = 32  # evenly spaced sights; each round is twice as long as the last
LAGS = 8  # in sights; a memory must fit into half of them
PATIENCE = 4  # further rounds for states that are slower than the observable
_FORGOTTEN = 0.1  # a correlation; what is left at twice the lag is about its square
_CHANGING = 3  # the ratio between the variances of a round's two halves
_CONSTANT = 1e-14  # relative changes that rounding explains


class Forgetting(NamedTuple):
    """What trial paths showed of the approach to a stationary state."""

    sights: list[Sight]
    status: Status
    settled: float = np.nan  # the time after which the start no longer shows
    memory: float = np.nan  # the lag beyond which correlations are below about a tenth
    mean: float = np.nan


def forgetting(scout: Scout, task: Task, step: Step, table: Table, steps: float) -> Forgetting:
    """Watch for at most so many steps. The task's memory starts with the observable."""
    sights: list[Sight] = []
    series, found, spare = [], Forgetting(sights, Status.NOT_SETTLED), PATIENCE
    for sight in scout.sights(task, step.stiff, table, _pauses(steps / scout.simulation.block)):
        sights.append(sight)
        means = sight.y.reshape(len(sight.y), -1, len(sight.running)).mean(axis=1)
        series.append([sight.memories()[0], *means])
        if not sight.running.all():
            return Forgetting(sights, Status.NOT_FINITE)
        if len(series) < ROUND:
            continue
        recent, series = np.moveaxis(np.array(series), 1, 0), []
        lags = [lags_remembered(one) for one in recent]
        if 2 * lags[0] > LAGS:
            found = Forgetting(sights, Status.NOT_SETTLED)
            continue
        stride = (sight.steps - sights[-2].steps) * step.h
        settled = sights[-ROUND].steps * step.h
        everything = 2 * max(lags) <= LAGS
        if everything or found.status != Status.OK:
            memory = stride * (max(lags) if everything else lags[0])
            found = Forgetting(sights, Status.OK, settled, memory, centre_of(recent[0]))
        if everything or not spare:
            break
        spare -= 1
    return found


def _pauses(blocks: float) -> Iterator[int]:
    done, stride = LAGS // 2, 1
    while done < blocks:
        yield from range(done + stride, done + ROUND * stride + 1, stride)
        done, stride = done + ROUND * stride, 2 * stride


def centre_of(series: np.ndarray) -> float:
    """The mean of a (times, paths) array."""
    return float(series[-1, 0] + (series - series[-1, 0]).mean())  # exact for a constant


@np.errstate(all="ignore")
def lags_remembered(series: np.ndarray) -> int:
    """One more than the last lag at which a (times, paths) array is still correlated."""
    deviation = series - centre_of(series)
    if (size := np.abs(deviation).max()) <= _CONSTANT * np.abs(series).max():
        return 1
    deviation /= size
    products = np.array([(deviation[k:] * deviation[:-k]).mean() for k in range(1, LAGS + 1)])
    limit = max(_FORGOTTEN, series.shape[1] ** -0.5) * (deviation**2).mean()
    # A variance that is still growing or shrinking counts as memory too.
    early, late = ((half**2).mean() for half in np.split(deviation, 2))
    if not max(early, late) < _CHANGING * min(early, late):
        return LAGS + 1
    return int(np.flatnonzero(~(np.abs(products) <= limit)).max(initial=-1)) + 2
