"""A JAX function of one row, compiled for many: by LLVM if it is small enough, and else by XLA.

XLA makes a kernel of every few operations and calls them one by one. For a small model that costs
many times the arithmetic, and takes seconds to compile.
"""

import logging
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .._compile._thread_jit import thread_jit
from ._translation import ENTRY, translate, word_views

_log = logging.getLogger(__name__)


class Rowwise:
    """`function` takes trees of arrays for one row, and then `shared`, which all rows have.

    Args:
        lanes: The rows that share each vector instruction, or 0 to leave the function to XLA.
        width: The rows in each call to XLA. A row's result may depend on either in its last bits,
            but never on the other rows.
    """

    def __init__(self, function: Callable[..., Any], lanes: int, width: int) -> None:
        self._function, self._lanes, self._width = jax.jit(function), lanes, width
        self._by_xla = thread_jit(self._mapped)
        self._native: dict[Any, _Native | None] = {}
        self._compiling = threading.Lock()

    def __call__(self, *rows: Any, shared: Any = None) -> Any:
        """The results, as NumPy arrays with a row for each of the arguments'."""
        tree: Any
        columns, tree = jax.tree.flatten(rows)
        if shared is None and (native := self._translated(columns, tree)):
            return native(columns)
        count, parts = len(columns[0]), []
        for first in range(0, count, self._width):
            chosen = np.minimum(first + np.arange(self._width), count - 1)
            parts.append(self._by_xla(tree.unflatten([c[chosen] for c in columns]), shared))
        return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)

    def _mapped(self, rows: Any, shared: Any) -> Any:
        return jax.vmap(lambda row: self._function(*row, shared))(rows)

    def _translated(self, columns: list[np.ndarray], tree: Any) -> "_Native | None":
        key = tuple((column.shape[1:], column.dtype) for column in columns)
        with self._compiling:
            if self._lanes and key not in self._native:
                row = tree.unflatten([jax.ShapeDtypeStruct(*kind) for kind in key])
                traced = self._function.trace(*row, None)
                try:
                    self._native[key] = _Native(traced, self._lanes)
                # JAX's operations are no stable interface, and speed is all that depends on them.
                except Exception as reason:
                    _log.debug("Left to XLA: %r", reason, exc_info=True)
                    self._native[key] = None
            return self._native.get(key)


class _Native:
    """Machine code, and the layout of its arguments and results in memory."""

    def __init__(self, traced: Any, lanes: int) -> None:
        from ._machine_code import MachineCode

        self._code, self._lanes = MachineCode(translate(traced.jaxpr, lanes), ENTRY), lanes
        self._given, self._found = traced.jaxpr.in_avals, traced.jaxpr.out_avals
        self._tree: Any = jax.tree.structure(traced.out_info)

    def __call__(self, columns: list[np.ndarray]) -> Any:
        count, lanes = len(columns[0]), self._lanes
        groups = -(-count // lanes)
        given, parts = _table(self._given, groups * lanes)
        for part, column in zip(parts, columns, strict=True):
            part[:, :count] = column.reshape(count, -1).T
        given[:, count:] = given[:, count - 1 : count]  # Spare lanes must end when the others do.
        by_group = given.reshape(-1, groups, lanes).swapaxes(0, 1).copy()
        found, parts = _table(self._found, groups * lanes)
        results = np.empty((groups, len(found), lanes))
        self._code.run(by_group.ctypes.data, results.ctypes.data, groups)
        found.reshape(-1, groups, lanes)[:] = results.swapaxes(0, 1)
        return self._tree.unflatten(
            part[:, :count].T.reshape(count, *kind.shape).astype(kind.dtype, copy=False)
            for part, kind in zip(parts, self._found, strict=True)
        )


def _table(kinds: list[Any], rows: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Eight bytes for each element and row, and the view of them that each array has."""
    table = np.empty((sum(kind.size for kind in kinds), rows))
    return table, word_views(table, kinds)
