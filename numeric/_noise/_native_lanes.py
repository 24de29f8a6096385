"""The driver of paths as machine code, for small models: the same paths, several times faster.

Under XLA a block's noise, steps and crossings pass through memory, in loops of their own. Here a
few lanes keep them in registers, and a path takes over a lane within a few steps of its last.
"""

import logging
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._native._refilled import Refilled
from .._native._rowwise import Rowwise
from ._lanes import Driver, Lanes, Table, chosen

_log = logging.getLogger(__name__)
_compiling = threading.Lock()

_STEPS = 8  # in a pass
_LANES = 16  # which fill the widest register in single precision, as the noise is made


class _State(NamedTuple):
    """Of one path, in 64 bits."""

    key: Any
    pause: Any  # the number of passes at which it stops for now
    passes: Any
    tracks: Any


class NativeDriver:
    """Stands in for a `Driver` whose task does not depend on the length of a block."""

    def __init__(self, driver: Driver, cell: Table) -> None:
        """`cell` shows the shapes of one cell's entries in a table."""
        self._whole, self._lane = driver, replace(driver, width=1, steps=_STEPS)
        self._constants = Rowwise(lambda p, _: driver.stepper.constants(p), 1, 1)
        cell = cell._replace(parameters=jax.eval_shape(driver.stepper.constants, cell.parameters))
        key, zero = np.zeros((), np.uint64), np.zeros((), np.int64)
        self._kinds = jax.eval_shape(self._fresh, cell, key)
        tracks = jax.tree.map(lambda a: np.zeros(a.shape[:-1], _wide(a.dtype)), self._kinds)
        self._blank = _State(key, zero, zero, tracks)
        self._code = Refilled(self._pass, self._blank, cell, _LANES)

    def _fresh(self, cell: Table, key: Array) -> Any:
        return self._lane.fresh(_on_a_lane(cell), None, key[None])

    def _pass(self, done: Array, state: _State, cell: Table) -> tuple[Array, _State]:
        key, _, passes, tracks = _on_a_lane(state)
        tracks = chosen(passes == 0, self._fresh(cell, state.key), self._typed(tracks))
        lane = self._lane.block(
            Lanes(None, passes, tracks, None, None), _on_a_lane(cell), None, key
        )
        tracks = jax.tree.map(lambda a: a[..., 0].astype(_wide(a.dtype)), lane.tracks)
        state = state._replace(passes=state.passes + 1, tracks=tracks)
        return done | tracks[0].done & tracks[-1].done | (state.passes >= state.pause), state

    def _typed(self, tracks: Any) -> Any:
        return jax.tree.map(lambda a, kind: a.astype(kind.dtype), tracks, self._kinds)

    def run(
        self, table: Table, nodes: None, cells: np.ndarray, keys: np.ndarray, blocks: Any
    ) -> Iterator[Lanes]:
        """As `Driver.run`, but with a lane to show for every path."""
        constants = self._constants(table.parameters.T) if len(table.parameters) else ()
        table = table._replace(parameters=constants)
        blank = jax.tree.map(lambda a: np.zeros((*a.shape, len(table.h)), a.dtype), self._blank)
        rows = self._code.table(blank, table)[cells.astype(int)]
        done, state = self._code.views(rows)
        state.key[:] = keys.view(np.int64)
        # Trial paths have a lane each, so they are all seen at the same time.
        abreast, elapsed = len(keys) <= self._whole.width, 0
        for budget in blocks:
            passes = budget * self._whole.steps // _STEPS
            elapsed += passes
            state.pause[:] = elapsed if abreast else np.iinfo(np.int64).max
            turns = len(keys) if abreast else self._whole.width // _LANES
            self._code.run(rows, passes * turns)
            tracks = self._typed(state.tracks)
            done[:] = ended = tracks[0].done & tracks[-1].done
            job = np.where(ended, -1, np.arange(len(keys)))
            yield Lanes(job, None, tracks, len(keys), [track.memory for track in tracks])
            if ended.all():
                return


def _wide(dtype: Any) -> Any:
    return np.float64 if dtype == np.float32 else dtype


def _on_a_lane(tree: Any) -> Any:
    return jax.tree.map(lambda a: jnp.asarray(a)[..., None], tree)


def fastest(driver: Driver, table: Table) -> Driver | NativeDriver:
    """The driver as machine code, if it can be translated. That depends on the model alone."""
    leaves, tree = jax.tree.flatten(table)
    kinds = tuple(jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype) for leaf in leaves)
    with _compiling:
        return _translated(driver, tree, kinds) or driver


@lru_cache(maxsize=64)
def _translated(driver: Driver, tree: Any, kinds: Any) -> NativeDriver | None:
    try:
        return NativeDriver(driver, tree.unflatten(kinds))
    # JAX's operations are no stable interface, and speed is all that depends on them.
    except Exception as reason:
        _log.debug("Left to XLA: %r", reason, exc_info=True)
        return None
