"""The counts of many paths at given times, for `simulate` and for trial paths."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...model import Model, NearcritWarning
from .._compile._thread_jit import thread_jit
from .._contract._measure import Settings, Status, Tick, no_tick
from .._noise._random import path_keys
from .._ode._start import Start
from ._events import Events, Paths, is_hopeless, random_numbers
from ._kernel import (
    ATTRS,
    MOST_STEPS,
    WIDTH,
    checked_events,
    require_sound_rates,
    stint,
    whole_counts,
)

_STEPS = 32  # of a block. A lane reaches one output time in a block at most.
_OUTPUTS = 128  # that one compiled call holds
_FEW_LANES = 8


class _Record(NamedTuple):
    paths: Paths
    blocks: Any  # that each lane has used
    fault: Any
    abandoned: Any
    place: Any  # the number of each lane's next output
    states: Any  # (outputs, states, lanes)


class Followed:
    """One path for each key. It depends on that key and on the times asked for alone."""

    def __init__(
        self, model: Model, events: Events, y: np.ndarray, parameters: np.ndarray, keys: np.ndarray
    ) -> None:
        self._model, self._events, self._parameters, self._keys = model, events, parameters, keys
        lanes = np.zeros(len(keys))
        paths = _begun(events, tuple(y[:, None] + lanes), model.t0 + lanes, parameters)
        none = lanes.astype(np.int32)
        self._record = _Record(paths, lanes.astype(np.int64), none - 1, none > 0, None, None)

    @property
    def steps(self) -> int:
        """The most that any path has taken."""
        return _STEPS * int(np.max(self._record.blocks))

    def at(self, times: np.ndarray, tick: Tick) -> np.ndarray:
        """The next states, as (times, states, paths); NaN where a path had too many events."""
        return np.concatenate(
            [self._at(times[k : k + _OUTPUTS], tick) for k in range(0, len(times), _OUTPUTS)]
        )

    def _at(self, times: np.ndarray, tick: Tick) -> np.ndarray:
        record, lanes = self._record, len(self._keys)
        blank = np.full((_OUTPUTS, len(record.paths.y), lanes), np.nan)
        record = record._replace(place=np.zeros(lanes, np.int32), states=blank)
        given = self._parameters, self._keys, np.resize(times, _OUTPUTS), len(times)
        budget, busy = stint(self._events, WIDTH * _STEPS), True
        while busy:
            record, busy = _recorded(self._events, record, *given, budget)
            require_sound_rates(self._model, record.paths, record.fault, self._parameters[None])
            tick()
        self._record = record
        return np.asarray(record.states)[: len(times)]


def _constants(events: Events, parameters: Array, lanes: Array) -> tuple[Array, ...]:
    return events.constants(parameters[:, None] + jnp.zeros_like(lanes))


@partial(jax.jit, static_argnums=(0,))
def _begun(events: Events, y: tuple[Array, ...], t: Array, parameters: Array) -> Paths:
    return events.begin(y, t, _constants(events, parameters, t))


@partial(thread_jit, static_argnums=(0,))
def _recorded(
    events: Events,
    record: _Record,
    parameters: Array,
    keys: Array,
    times: Array,
    count: Array,
    budget: Array,
) -> tuple[_Record, Array]:
    constants, lanes = _constants(events, parameters, record.paths.t), jnp.arange(len(keys))

    def going(record: _Record) -> Array:
        return (record.place < count) & ~record.abandoned & (record.fault < 0)

    def block(carry: tuple[_Record, Array]) -> tuple[_Record, Array]:
        record, left = carry
        active = going(record)
        end = jnp.where(active, times.at[record.place].get(mode="clip"), record.paths.t)
        numbers = random_numbers(keys, record.blocks, _STEPS)
        paths = events.advance(record.paths, constants, end, numbers)[0]
        _, fault, due, rate = events.standing(paths, constants)
        blocks, there = record.blocks + active, active & (paths.t >= end) & ~due
        steps = blocks * _STEPS
        hopeless = is_hopeless(steps, rate, times[count - 1] - paths.t) | (steps > MOST_STEPS)
        row = jnp.where(there, record.place, _OUTPUTS)
        states = record.states.at[row, :, lanes].set(paths.y.T, mode="drop")
        abandoned = record.abandoned | (active & hopeless)
        return _Record(paths, blocks, fault, abandoned, record.place + there, states), left - 1

    record = lax.while_loop(lambda c: (c[1] > 0) & going(c[0]).any(), block, (record, budget))[0]
    return record, going(record).any()


def jump_trajectories(
    model: Model, settings: Settings, times: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """The states, of shape (paths, times, states), and the dataset's attributes."""
    events, paths = checked_events(model, settings), settings.paths or 1
    p = np.array([list(model.parameters.values())], float)
    [y] = whole_counts(model, Start(model, settings).states(p, {}), p)
    width, states = (
        _FEW_LANES if paths <= _FEW_LANES else WIDTH,
        np.empty((paths, len(times), len(y))),
    )
    for first in range(0, paths, width):
        keys = path_keys(settings.seed, 0, np.minimum(first + np.arange(width), paths - 1))
        found = Followed(model, events, y, p[0], keys).at(times, no_tick)
        states[first : first + width] = np.moveaxis(found, -1, 0)[: paths - first]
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
