"""The states and parameter values from which solutions are followed, in search of attractors."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...model import InputError
from .._display._diagrams import Branch
from .._points._records import CriticalPoint
from ._system import System

_VALUES = 9
_SCATTERED = 3  # starts at each value, beside the initial state and the unstable fixed points
_MOST_FIXED_POINTS = 3
_MOST_CRITICAL_POINTS = 12


def over_range(
    system: System, points: Sequence[CriticalPoint], branches: Sequence[Branch]
) -> tuple[np.ndarray, np.ndarray]:
    """Starts across the range, between the critical points, and just beyond each fold."""
    low, high, random = system.low, system.high, np.random.default_rng(0)
    space = np.geomspace if low * high > 0 and not 0.01 < high / low < 100 else np.linspace
    values = list(space(low + 1e-3 * system.unit(low), high - 1e-3 * system.unit(high), _VALUES))
    marks = np.unique([low, *(point.value for point in points[:_MOST_CRITICAL_POINTS]), high])
    for left, right in itertools.pairwise(marks):
        if right - left > 1e-6 * system.unit(left) and not any(left < v < right for v in values):
            values.append((left + right) / 2)
    if low < (own := system.model.parameters[system.parameter.name]) < high:
        values.append(own)
    rows = []
    for value in values:
        fixed = list(_fixed_points(system, branches, value))
        rows += [(x, value) for x in at_one_value(system, value, fixed, _SCATTERED, random)]
    for point in points[:_MOST_CRITICAL_POINTS]:
        if point.kind == "fold" and point.ghost_side:
            beyond = 2e-3 * system.unit(point.value) * (1 if point.ghost_side == "above" else -1)
            if low < point.value + beyond < high:
                rows.append(
                    (np.array([point.state[n] for n in system.names]), point.value + beyond)
                )
    return np.array([x for x, _ in rows]), np.array([value for _, value in rows])


def at_one_value(
    system: System,
    value: float,
    fixed: Sequence[tuple[np.ndarray, bool]],
    count: int,
    random: np.random.Generator,
) -> list[np.ndarray]:
    """The initial state, states beside the unstable ``fixed`` points, and scattered ones."""
    model = system.model
    initial, box = model.initial, model.box
    if system.parameter.name in model.parameters:
        with contextlib.suppress(InputError):
            changed = model.with_values(**{system.parameter.name: value})
            initial, box = changed.initial, changed.box
    start = np.array([initial[name] for name in system.names])
    known = np.array([start, *(state for state, _ in fixed)])
    floor = system.floor(np.abs(known).max(axis=0))
    reach = np.where(system.angles > 0, system.angles / 2, 100 * floor)
    lows = np.where((known >= 0).all(axis=0) & known.any(axis=0), 0, -reach)
    ends = [box.get(name, (lows[i], reach[i])) for i, name in enumerate(system.names)]
    low, high = np.array(ends).T
    unstable = [state for state, stable in fixed if not stable][:_MOST_FIXED_POINTS]
    return [
        start,
        *(
            x + np.minimum(floor, np.abs(x) / 4 + floor * (x == 0)) * random.uniform(-2, 2, len(x))
            for x in unstable
        ),
        *random.uniform(low, high, (count, system.size)),
    ]


def _fixed_points(
    system: System, branches: Sequence[Branch], value: float
) -> Iterator[tuple[np.ndarray, bool]]:
    for branch in branches:
        states = np.array([branch.states[name] for name in system.names]).T
        offsets = branch.values - value
        for k in np.flatnonzero(offsets[:-1] * offsets[1:] < 0):
            share = offsets[k] / (offsets[k] - offsets[k + 1])
            yield states[k] + share * (states[k + 1] - states[k]), bool(branch.stable[k])
