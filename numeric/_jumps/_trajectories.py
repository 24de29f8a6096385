"""The counts of many paths at given times, for `simulate` and for trial paths."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model import Model, NearcritWarning
from .._contract._measure import Settings, Status, Tick, no_tick
from .._noise._random import path_keys
from .._ode._start import Start
from ._events import Events, is_hopeless
from ._kernel import ATTRS, MOST_STEPS, checked_events, require_sound_rates, whole_counts
from ._walks import Block, March, Orders, Walks, walked

_HELD, _MOST_OUTPUTS = 128, 32  # counts, and times, that compiled code keeps for each path
_PATHS_AT_ONCE = 4096


class Outputs(NamedTuple):
    place: Any  # the number of the next one
    states: Any  # (outputs, states, paths)


class Timetable(NamedTuple):
    times: Any  # of the outputs
    count: Any  # of those that are wanted
    last: Any  # the time until which the path is to go on afterwards


@dataclass(frozen=True)
class Sampling:
    """The task of keeping the states at some times. A block reaches one of them at most."""

    states: int

    @property
    def outputs(self) -> int:
        return int(np.clip(_HELD // self.states, 1, _MOST_OUTPUTS))

    def blank(self, paths: int) -> Outputs:
        return Outputs(np.zeros(paths), np.full((self.outputs, self.states, paths), np.nan))

    def advance(self, march: March, kept: Outputs, table: Timetable) -> tuple[Block, Any, Array]:
        next_one = np.arange(self.outputs, dtype=float)[:, None] == kept.place
        block = march(end := jnp.where(next_one, table.times, 0).sum(axis=0))
        there = (block.paths.t >= end) & ~block.standing.due
        states = jnp.where((next_one & there)[:, None], block.paths.y, kept.states)
        hopeless = is_hopeless(block.steps, block.standing.rate, table.last - block.paths.t)
        place = kept.place + there
        return block, Outputs(place, states), (place >= table.count) | hopeless


class Followed:
    """One path for each key. It depends on that key and on the times asked for alone."""

    def __init__(
        self, model: Model, events: Events, y: np.ndarray, parameters: np.ndarray, keys: np.ndarray
    ) -> None:
        self._model, self._events, self._task = model, events, Sampling(len(y))
        self._lanes = lanes = np.zeros(len(keys))
        self._orders = Orders(keys, parameters[:, None] + lanes, MOST_STEPS + lanes, None)
        self._walks = Walks.at(events, y[:, None] + lanes, model.t0)
        self._lost = lanes > 0

    @property
    def steps(self) -> int:
        """The most that any path has taken."""
        return int(self._walks.steps.max())

    def at(self, times: np.ndarray, tick: Tick) -> np.ndarray:
        """The next states, as (times, states, paths); NaN where a path had too many events."""
        size = self._task.outputs
        parts = [self._at(times[k : k + size], times[-1], tick) for k in range(0, len(times), size)]
        return np.concatenate(parts)

    def _at(self, times: np.ndarray, last: float, tick: Tick) -> np.ndarray:
        task, lanes = self._task, self._lanes
        padded = np.resize(times, task.outputs)[:, None] + lanes
        orders = self._orders._replace(options=Timetable(padded, len(times) + lanes, last + lanes))
        self._walks = self._walks._replace(over=self._lost, memory=task.blank(len(lanes)))
        for walks in walked(self._events, task, self._walks, orders):
            require_sound_rates(self._model, walks.paths, walks.fault, orders.parameters.T)
            self._walks = walks
            tick()
        self._lost = self._walks.memory.place < len(times)
        return self._walks.memory.states[: len(times)]


def jump_trajectories(
    model: Model, settings: Settings, times: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """The states, of shape (paths, times, states), and the dataset's attributes."""
    events, paths = checked_events(model, settings), settings.paths or 1
    p = np.array([list(model.parameters.values())], float)
    [y] = whole_counts(model, Start(model, settings).states(p, {}), p)
    states = np.empty((paths, len(times), len(y)))
    for first in range(0, paths, _PATHS_AT_ONCE):
        numbers = np.arange(first, min(first + _PATHS_AT_ONCE, paths))
        followed = Followed(model, events, y, p[0], path_keys(settings.seed, 0, numbers))
        states[numbers] = np.moveaxis(followed.at(times, no_tick), -1, 0)
    status = _warned(model, times, states)
    return states, {**ATTRS, "seed": settings.seed, "status": status.label}


def _warned(model: Model, times: np.ndarray, states: np.ndarray) -> Status:
    assert model.equations.scheme is not None
    negative = np.asarray((states < 0).any(axis=(0, 1)))
    for state in model.equations.scheme.species:
        if negative[model.states.index(state.name)] and model.initial[state.name] >= 0:
            message = (
                f"the count of {state} fell below zero in {model.name}: a reaction that uses it up "
                "has a rate that does not vanish when it runs out."
            )
            warnings.warn(message, NearcritWarning, stacklevel=4)
    if not (missing := np.isnan(states).any(axis=2)).any():
        return Status.OK
    message = (
        f"{missing[:, -1].sum()} of {len(states)} paths of {model.name} were given up, the first "
        f"before t = {times[missing.any(axis=0)][0]:.9g}: their counts explode, or they need "
        'billions of events. Simulate for less time, or use model.with_noise("langevin").'
    )
    warnings.warn(message, NearcritWarning, stacklevel=4)
    return Status.TOO_MANY_STEPS
