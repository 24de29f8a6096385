"""Operations that only move an array's elements about, and so leave no instruction.

Each takes arrays of elements and the parameters that JAX gives it. An index must be known when
compiling.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._assembly import Untranslatable


def _known(indices: Sequence[Any]) -> list[int]:
    found = [index for array in indices for index in np.ravel(array)]
    if any(isinstance(index, str) for index in found):
        raise Untranslatable("an index that is computed")
    return found


def _window(x: np.ndarray, starts: Sequence[Any], sizes: Sequence[int]) -> tuple[Any, ...]:
    """JAX moves a window that would reach out of the array."""
    firsts = np.clip(_known(starts), 0, np.subtract(x.shape, sizes)).tolist()
    return (*(slice(first, first + n) for first, n in zip(firsts, sizes, strict=True)), ...)


def _broadcast(x: np.ndarray, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(x: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    place: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[place]


def _updated(x: np.ndarray, update: np.ndarray, *starts: Any) -> np.ndarray:
    result = x.copy()
    result[_window(x, starts, update.shape)] = update
    return result


def _scattered(x: np.ndarray, index: np.ndarray, update: np.ndarray, **rest: Any) -> np.ndarray:
    """Only `x.at[row].set(update)`."""
    axes = rest["dimension_numbers"].scatter_dims_to_operand_dims
    if axes != (0,) or index.size != 1 or update.shape != x.shape[1:]:
        raise Untranslatable("a scatter")
    return _updated(x, update[None], index, *[0] * update.ndim)


def _iota(shape: Any, dimension: int, dtype: Any, **_: Any) -> np.ndarray:
    return np.indices(shape)[dimension].astype(dtype).astype(object)


def _split(x: np.ndarray, sizes: Any, axis: int) -> list[np.ndarray]:
    return np.split(x, np.cumsum(sizes)[:-1], axis)


def _reshape(x: np.ndarray, new_sizes: Any, dimensions: Any, **_: Any) -> np.ndarray:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "dynamic_slice": lambda x, *starts, slice_sizes: x[_window(x, starts, slice_sizes)],
    "dynamic_update_slice": _updated,
    "iota": _iota,
    "reshape": _reshape,
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "scatter": _scattered,
    "slice": _slice,
    "split": _split,
    "squeeze": lambda x, dimensions: np.squeeze(x, dimensions),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "unstack": lambda x, axis: [np.asarray(part, object) for part in np.moveaxis(x, axis, 0)],
}
