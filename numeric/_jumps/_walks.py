"""Many paths of jumps, each followed until its task is done.

They are compiled to run in groups, one path in each lane of the processor's vectors. Between two
calls those that have ended make room, so a few long paths never keep many lanes idle.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
import sympy as sp
from jax import Array, lax

from .._native._rowwise import Rowwise
from ._events import Events, Paths, Standing, random_numbers

_LANES, _XLA_WIDTH = 8, 64  # paths in a group; the latter for rates that only XLA can compile
_BLOCK = 16  # steps, after which a path's task is consulted
# A call takes this share of the steps so far, which bounds those that are wasted on paths that have
# ended. But it takes at least so many steps, or copying would cost more than they do.
_WASTED, _SHORTEST_CALL = 1 / 4, 256
_WORK_BETWEEN_TICKS = 2**27  # evaluations of one rate of one path


class Walks(NamedTuple):
    """How far each path has come. The last axis of every array runs over the paths."""

    paths: Paths
    steps: Any
    winner: Any  # the first condition that holds, or -1
    fault: Any  # the reaction whose faulty rate has stopped the path, or -1
    over: Any  # whether its task is done
    memory: Any  # the task's own

    @classmethod
    def at(cls, events: Events, y: np.ndarray, t0: float, memory: Any = ()) -> "Walks":
        """From states with a column for each path."""
        zeros = np.zeros(y.shape[1])
        none = zeros.astype(np.int32) - 1
        return cls(
            events.unbegun(y, t0 + zeros), zeros.astype(np.int64), none, none, zeros > 0, memory
        )

    @property
    def ended(self) -> Any:
        return (self.winner >= 0) | (self.fault >= 0) | self.over


class Orders(NamedTuple):
    """What is given for each path, along the last axis."""

    keys: Any
    parameters: Any
    steps: Any  # after which it stops in any case
    options: Any  # the task's own


class Block(NamedTuple):
    """The next steps of a path."""

    paths: Paths  # after them
    standing: Standing
    steps: Array  # so far
    watched: list[Array]  # before each of them


class March(Protocol):
    def __call__(self, end: Array, watched: Sequence[sp.Basic] = ()) -> Block:
        """Take a block of steps, but not beyond the time `end`."""


class Task(Hashable, Protocol):
    """What is measured along a path. Hashable, since compiled code is keyed on it."""

    def blank(self, paths: int) -> Any:
        """The memory of so many new paths."""

    def advance(self, march: March, memory: Any, options: Any) -> tuple[Block, Any, Array]:
        """March once. Returns that block, the new memory, and whether the task is done."""


def stint(events: Events, lanes: int) -> int:
    """The steps of so many lanes that fit between two ticks."""
    return max(_WORK_BETWEEN_TICKS // (lanes * (4 + len(events.process.rates))), 1)


def walked(events: Events, task: Task, walks: Walks, orders: Orders) -> Iterator[Walks]:
    """The walks at every pause, until all have ended or used up their steps.

    It is one set of arrays, which changes in place. A path depends on its own orders alone.
    """
    walks = jax.tree.map(np.array, walks)
    compiled = _compiled(events, task, _LANES if len(walks.steps) > 1 else 1)
    while len(rows := np.flatnonzero(~walks.ended & (walks.steps < orders.steps))):
        own, given = jax.tree.map(partial(_as_rows, rows), (walks, orders))
        steps = max(min(_WASTED * own.steps.min(), stint(events, len(rows))), _SHORTEST_CALL)
        found = compiled(own, given._replace(steps=np.minimum(given.steps, own.steps + steps)))
        for whole, part in zip(jax.tree.leaves(walks), jax.tree.leaves(found), strict=True):
            whole[..., rows] = part.transpose(*range(1, part.ndim), 0)
        yield walks


def _as_rows(rows: np.ndarray, array: np.ndarray) -> np.ndarray:
    return array[..., rows].transpose(-1, *range(array.ndim - 1))


@lru_cache(maxsize=64)
def _compiled(events: Events, task: Task, lanes: int) -> Callable[..., Walks]:
    def one_path(*row: Any) -> Walks:
        walk, orders = jax.tree.map(lambda part: part[..., None], row[:2])
        return jax.tree.map(lambda part: part[..., 0], _continued(events, task, walk, orders))

    return Rowwise(one_path, lanes, _XLA_WIDTH if lanes > 1 else 1)


def _continued(events: Events, task: Task, walk: Walks, orders: Orders) -> Walks:
    constants = events.constants(orders.parameters)

    def block(walk: Walks) -> Walks:
        def march(end: Array, watched: Sequence[sp.Basic] = ()) -> Block:
            def step(carry: tuple[Paths, Array], _: None) -> tuple[Any, list[Array]]:
                paths, number = carry
                after = events.step(paths, constants, end, *random_numbers(orders.keys, number))
                return (after, number + 1), events.observe(watched, paths, constants)

            (paths, steps), series = lax.scan(step, (walk.paths, walk.steps), length=_BLOCK)
            return Block(paths, events.standing(paths, constants), steps, series)

        found, memory, over = task.advance(march, walk.memory, orders.options)
        winner, fault, *_ = found.standing
        return Walks(found.paths, found.steps, winner, fault, over, memory)

    def going(walk: Walks) -> Array:
        return (~walk.ended & (walk.steps < orders.steps))[0]

    walk = walk._replace(paths=events.begun(walk.paths, constants, walk.steps == 0))
    return lax.while_loop(going, block, walk)
