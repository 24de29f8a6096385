"""The cells of a sweep, and their division into rectangular blocks."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...model import InputError
from ...model._internals import suggestion
from .._contract._measure import Arrays, Cells
from .._machine._capacity import require_memory

Over = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None
Region = tuple[slice, ...]

_EXAMPLE = 'over={"a": [1, 2], "b": [3, 4]} for a grid, or over=[{"a": 1, "b": 3}, ...] for a list'


@dataclass(frozen=True)
class Grid:
    """The swept values: one axis for each name or, if `listed`, one column for each."""

    columns: Arrays
    listed: bool = False

    @property
    def dims(self) -> tuple[str, ...]:
        return ("cell",) if self.listed else tuple(self.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(len(column) for column in self.columns.values())
        return lengths[:1] if self.listed else lengths

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def dim_of(self, name: str) -> str:
        return "cell" if self.listed else name

    def cells(self, region: Region, parameters: Mapping[str, float]) -> Cells:
        """The cells of a region in row-major order; `parameters` gives those not swept."""
        ranges = [np.arange(part.start, part.stop) for part in region]
        places = [axis.ravel() for axis in np.meshgrid(*ranges, indexing="ij")]
        index = np.ravel_multi_index(places, self.shape) if places else np.zeros(1)
        values = {
            name: column[places[self.dims.index(self.dim_of(name))]]
            for name, column in self.columns.items()
        }
        matrix = np.empty((len(index), len(parameters)))
        for position, (name, value) in enumerate(parameters.items()):
            matrix[:, position] = values.get(name, value)
        return Cells(np.asarray(index, dtype=np.int64), values, matrix)


@dataclass(frozen=True)
class Blocks:
    """A grid's shape cut into numbered rectangles. Each is also one chunk of a store."""

    shape: tuple[int, ...]
    block: tuple[int, ...]

    @classmethod
    def fitted(cls, shape: tuple[int, ...], capacity: int) -> "Blocks":
        """The fewest blocks of at most `capacity` cells."""
        return cls(shape, _fewest(shape, capacity)[1])

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-n // size) for n, size in zip(self.shape, self.block, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def region(self, number: int) -> Region:
        corner = np.unravel_index(number, self.counts) if self.shape else ()
        return tuple(
            slice(int(k) * size, min((int(k) + 1) * size, length))
            for k, size, length in zip(corner, self.block, self.shape, strict=True)
        )


def extent(region: Region) -> tuple[int, ...]:
    """The shape of a region."""
    return tuple(part.stop - part.start for part in region)


@cache
def _fewest(shape: tuple[int, ...], capacity: int) -> tuple[int, tuple[int, ...]]:
    """The smallest number of blocks, and their shape. Ties go to long runs of the last axis."""
    if not shape:
        return 1, ()
    options = []
    longest = min(shape[0], capacity)
    for size in range(1, longest + 1) if shape[1:] else [longest]:
        count, rest = _fewest(shape[1:], capacity // size)
        options.append((count * -(-shape[0] // size), (size, *rest)))
    return min(options)


def read_grid(over: Over, known: Sequence[str]) -> Grid:
    """Check the `over` argument against the names that may be swept."""
    if over is None:
        return Grid({})
    listed = not isinstance(over, Mapping)
    columns = over if isinstance(over, Mapping) else _transposed(over)
    for name in columns:
        if name not in known:
            raise InputError(
                f"cannot sweep {name!r}: the model has no parameter or state of that name."
                f"{suggestion(str(name), known)} It has: {', '.join(known) or 'none'}."
            )
    return Grid({name: _numbers(name, values) for name, values in columns.items()}, listed)


def _transposed(cells: Any) -> dict[str, list[Any]]:
    rows = list(cells) if isinstance(cells, Iterable) and not isinstance(cells, str) else []
    if not rows or not all(isinstance(row, Mapping) and row for row in rows):
        raise InputError(f"over= must be a dict or a non-empty list of dicts. Write {_EXAMPLE}.")
    for number, row in enumerate(rows):
        if row.keys() != rows[0].keys():
            raise InputError(
                f"over[{number}] sets {list(row)} but over[0] sets {list(rows[0])}. "
                "Give every cell the same names."
            )
    return {name: [row[name] for row in rows] for name in rows[0]}


def _numbers(name: str, values: Any) -> np.ndarray:
    where = f"the values of {name!r} in over="
    if isinstance(values, range):
        require_memory(8 * len(values), where, "Sweep fewer values.")
    if isinstance(values, Iterable) and not isinstance(values, Sized):
        values = list(values)
    try:
        given = np.atleast_1d(np.asarray(values))
        column = given.astype(np.float64) if given.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        column = None
    if column is None:
        raise InputError(f"{where} must be a list or array of real numbers, not {values!r:.60}.")
    if column.ndim > 1:
        raise InputError(f"{where} have shape {column.shape}, not one axis. Write {_EXAMPLE}.")
    if not column.size:
        raise InputError(f"{where} are empty. Give at least one.")
    if not np.isfinite(column).all():
        first = int(np.argmin(np.isfinite(column)))
        raise InputError(f"{where} must be finite, but entry {first} is {given[first]}.")
    return column
