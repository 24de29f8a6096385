"""What happens over one period of a settled cycle: an observable's extremes, and events."""

from dataclasses import replace

import numpy as np

from .._compile._observable import Observable
from ._lane import Trigger
from ._orbits import Orbits, never

_CANDIDATES = 6  # peaks that are looked at closely
_HIGH = 0.1  # A peak is one if it comes within this share of the range of the highest sample.
_ZOOMS, _POINTS = 4, 31  # Each zoom narrows the bracket fifteenfold.


def extremes(
    orbits: Orbits, rows: np.ndarray, periods: np.ndarray, observable: Observable
) -> tuple[np.ndarray, np.ndarray]:
    """The observable's least and greatest values. The solver's own steps miss no narrow spike."""
    every_step = never(orbits.integrator, len(rows))._replace(every_step=np.ones(len(rows), bool))
    walks = events(orbits, rows, orbits.t[rows] + 1.25 * periods, every_step)
    found = np.full((2, len(rows)), -np.inf)
    brackets = []
    for k, (t, y) in enumerate(walks):
        seen = observable(t[None], y[None], orbits.runs.given[rows[k : k + 1]])[0]
        for side, values in enumerate((-seen, seen)):
            found[side, k] = values.max(initial=-np.inf)
            brackets += [(side, k, t[j - 1], t[j + 1], y[j - 1]) for j in _peaks(values)]
    if brackets and not orbits.integrator.discrete:
        sides, owners, *bracket = map(np.array, zip(*brackets, strict=True))
        best = _zoomed(orbits, rows[owners], observable, 2.0 * sides - 1, *bracket)
        np.fmax.at(found, (sides, owners), best)
    return -found[0], found[1]


def events(
    orbits: Orbits, rows: np.ndarray, ends: np.ndarray, trigger: Trigger
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each row, the times and states of all events until its end."""
    parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in rows]
    going = np.arange(len(rows))
    orbits.lanes.inside[rows] = True
    while len(going):
        targets = np.repeat(ends[going, None], orbits.integrator.batches.legs, axis=1)
        record = orbits.advance(rows[going], targets, Trigger(*(part[going] for part in trigger)))
        for k, t, y, fired in zip(going, record.t, record.y, record.fired, strict=True):
            parts[k].append((t[fired], y[fired]))
        going = going[np.isfinite(record.t[:, -1]) & (orbits.t[rows[going]] < ends[going])]
    return [
        (np.concatenate([t for t, _ in own]), np.concatenate([y for _, y in own])) for own in parts
    ]


def _peaks(values: np.ndarray) -> np.ndarray:
    inner = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    high = inner[values[inner] >= values.max() - _HIGH * np.ptp(values)] if len(inner) else inner
    return high[np.argsort(-values[high])[:_CANDIDATES]]


def _zoomed(
    orbits: Orbits,
    rows: np.ndarray,
    observable: Observable,
    signs: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    y: np.ndarray,
) -> np.ndarray:
    """The greatest signed value between two times, from ever closer samples around it."""
    runs, each = orbits.runs.take(rows), np.arange(len(rows))
    best = np.full(len(rows), -np.inf)
    for _ in range(_ZOOMS):
        closer = orbits.offshoot(rows, replace(runs, t=start, y=y))
        times = np.linspace(start, end, _POINTS, axis=1)
        states = closer.advance(each, times).y
        values = np.nan_to_num(signs[:, None] * observable(times, states, runs.given), nan=-np.inf)
        best, peak = (
            np.maximum(best, values.max(axis=1)),
            values.argmax(axis=1).clip(1, _POINTS - 2),
        )
        start, end, y = times[each, peak - 1], times[each, peak + 1], states[each, peak - 1]
    return best
