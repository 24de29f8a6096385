"""Paths driven on lanes of fixed width. When a path ends, its lane takes the next one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from .._compile._runge_kutta import State
from .._compile._system import Nodes
from .._compile._thread_jit import thread_jit
from ._brownian import Increments, halved
from ._dynamics import Point
from ._random import Stream
from ._stepper import Stepper

# Of one unit. Tables are padded to these sizes, so that one compilation serves all.
MOST_CELLS = 64
MOST_PATHS = 16384


class Table(NamedTuple):
    """What the paths of a cell share. The last axis runs over cells or, once looked up, lanes."""

    y: Any
    parameters: Any
    t0: Any
    h: Any
    steps: Any  # after which a path ends in any case
    options: Any = ()  # the task's own


class Block(NamedTuple):
    """The next steps of every lane."""

    start: Point
    h: Array
    first: Array  # the number of steps so far
    noise: Increments
    refinement: int  # how many of these steps make one of the table's
    # In the coarse half of a pair: the height of the Brownian path at the middle of each step.
    height: Array | None = None

    def clock(self, k: Array) -> tuple[Array, Array]:
        return self.start.t + k * self.h, self.h

    def observed(
        self, stepper: Stepper, observables: Sequence[sp.Expr]
    ) -> tuple[State, list[Array]]:
        """The last state, and each observable after every step."""

        def watch(_: Point, after: Point, *__: Any) -> list[Array]:
            return stepper.observe(observables, after)

        return stepper.march(self.start, self.clock, self.noise, watch)


class Task(Protocol):
    """What is measured along a path. Hashable, since compiled code is keyed on it."""

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> Any:
        """The memory of a new path: arrays whose last axis runs over lanes."""

    def advance(
        self, stepper: Stepper, block: Block, memory: Any, table: Table
    ) -> tuple[State, Any, Array]:
        """The state and memory after a block, and whether the path needs no more steps."""


class Track(NamedTuple):
    """The paths on the lanes, at one length of step."""

    y: State
    memory: Any
    done: Array


class Lanes(NamedTuple):
    """All that a driver carries from one compiled call to the next."""

    job: Any  # the row of the path in each lane; -1 if it has none
    blocks: Any
    tracks: tuple[Track, ...]
    waiting: Any  # the first path that has not begun
    results: Any  # the tracks' last memories, with one column for each path


@dataclass(frozen=True)
class Driver:
    """Runs a task. A pair is two tracks on one Brownian path: at the step, and at half of it."""

    stepper: Stepper
    task: Task
    paired: bool
    width: int
    steps: int  # in a block

    def run(
        self, table: Table, nodes: Nodes | None, cells: np.ndarray, keys: np.ndarray, blocks: Any
    ) -> Iterator[Lanes]:
        """Run a path for each row of `cells` and `keys`, pausing after each number of `blocks`."""
        table = jax.tree.map(partial(_padded, size=MOST_CELLS), table)
        paths = _padded(cells.astype(np.int32), MOST_PATHS), _padded(keys, MOST_PATHS)
        given, lanes = (table, nodes, *paths, len(keys)), _idle(self, table, nodes)
        for budget in blocks:
            lanes = _advanced(self, lanes, *given, budget)
            yield lanes
            if int(lanes.waiting) == len(keys) and np.asarray(lanes.job).max() < 0:
                return

    def fresh(self, table: Table, nodes: Nodes | None, keys: Array) -> tuple[Track, ...]:
        memory = self.task.begin(
            self.stepper, Point(table.t0, table.y, table.parameters, nodes), keys
        )
        return (Track(table.y, memory, jnp.zeros(keys.shape, bool)),) * (1 + self.paired)

    def block(self, lanes: Lanes, table: Table, nodes: Nodes | None, keys: Array) -> Lanes:
        first = (lanes.blocks * self.steps).astype(float)
        start = Point(table.t0 + first * table.h, (), table.parameters, nodes)
        noise = self.stepper.increments(keys, Stream.INCREMENTS, lanes.blocks, self.steps)
        blocks = [Block(start, table.h, first, noise, 1)]
        if self.paired:
            detail = self.stepper.increments(keys, Stream.DETAIL, lanes.blocks, self.steps)
            fine, height = halved(noise, detail)
            blocks = [
                blocks[0]._replace(height=height),
                Block(start, table.h / 2, 2 * first, fine, 2),
            ]
        tracks = []
        for block, track in zip(blocks, lanes.tracks, strict=True):
            block = block._replace(start=start._replace(y=track.y))
            y, memory, done = self.task.advance(self.stepper, block, track.memory, table)
            if self.paired:  # One of a pair may have to wait for the other.
                memory = chosen(track.done, track.memory, memory)
            tracks.append(Track(y, memory, track.done | done | (first + self.steps >= table.steps)))
        return lanes._replace(blocks=lanes.blocks + 1, tracks=tuple(tracks))


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    padded = np.zeros((*array.shape[:-1], size), array.dtype)
    padded[..., : array.shape[-1]] = array
    return padded


def chosen(where: Array, this: Any, other: Any) -> Any:
    """`jnp.where` for two trees of arrays."""
    return jax.tree.map(partial(jnp.where, where), this, other)


def _looked_up(table: Any, rows: Array) -> Any:
    return jax.tree.map(lambda column: column.at[..., rows].get(mode="clip"), table)


def _finished(lanes: Lanes) -> Array:
    return (lanes.job >= 0) & lanes.tracks[0].done & lanes.tracks[-1].done


def _with_constants(stepper: Stepper, table: Table) -> Table:
    return table._replace(parameters=stepper.constants(table.parameters))


_BLANKS: dict[Driver, Any] = {}


def _idle(driver: Driver, table: Table, nodes: Nodes | None) -> Lanes:
    """Lanes without paths. Only shapes are traced, so that there is nothing more to compile."""
    none = np.zeros(driver.width, np.int32)

    def tracks(table: Table, nodes: Nodes | None) -> tuple[Track, ...]:
        table = _looked_up(_with_constants(driver.stepper, table), jnp.asarray(none))
        return driver.fresh(table, nodes, jnp.asarray(none, jnp.uint64))

    if (shapes := _BLANKS.get(driver)) is None:
        shapes = _BLANKS[driver] = jax.eval_shape(tracks, table, nodes)
    blank = jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), shapes)
    results = jax.tree.map(partial(_padded, size=MOST_PATHS), [track.memory for track in blank])
    return Lanes(none - 1, none.astype(np.int64), blank, np.zeros((), np.int32), results)


@partial(thread_jit, static_argnums=(0,))
def _advanced(
    driver: Driver,
    lanes: Lanes,
    table: Table,
    nodes: Nodes | None,
    cells: Array,
    keys: Array,
    count: Array,
    budget: Array,
) -> Lanes:
    table = _with_constants(driver.stepper, table)

    def shift(carry: tuple[Lanes, Array]) -> tuple[Lanes, Array]:
        """Fill the free lanes, run until some path ends, and keep its result."""
        lanes, left = carry
        free = lanes.job < 0
        offered = lanes.waiting + jnp.cumsum(free, dtype=jnp.int32) - 1
        taken = free & (offered < count)
        job = jnp.where(taken, offered, lanes.job)
        own, key = _looked_up(table, _looked_up(cells, job)), _looked_up(keys, job)
        tracks = chosen(taken, driver.fresh(own, nodes, key), lanes.tracks)
        waiting = lanes.waiting + taken.sum(dtype=jnp.int32)
        running = Lanes(job, jnp.where(taken, 0, lanes.blocks), tracks, waiting, None)
        running, left = lax.while_loop(
            lambda carry: (carry[1] > 0) & ~_finished(carry[0]).any(),
            lambda carry: (driver.block(carry[0], own, nodes, key), carry[1] - 1),
            (running, left),
        )
        finished = _finished(running)
        column = jnp.where(finished, job, MOST_PATHS)
        results = jax.tree.map(
            lambda kept, memory: kept.at[..., column].set(memory, mode="drop"),
            lanes.results,
            [track.memory for track in running.tracks],
        )
        return running._replace(job=jnp.where(finished, -1, job), results=results), left

    def busy(carry: tuple[Lanes, Array]) -> Array:
        lanes, left = carry
        return (left > 0) & ((lanes.waiting < count) | (lanes.job >= 0).any())

    return lax.while_loop(busy, shift, (lanes, budget))[0]
