"""Where each result of a sweep goes in its dataset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model import InputError
from .._contract._measure import Arrays, Cells, Status
from .._files._formats import JOURNAL
from ._grid import Blocks, Grid, Region, extent
from ._job import STANDARD, Job

# Object strings are the one kind that netCDF and both Zarr formats all store as they are.
LABELS = np.array([status.label for status in sorted(Status)], dtype=object)


@dataclass(frozen=True)
class Slab:
    """A unit's share of one variable, in the dataset's own axes."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]  # of the whole variable
    chunks: tuple[int, ...]
    region: Region
    data: np.ndarray


@dataclass(frozen=True)
class Layout:
    """A job and its grid. It depends on the request alone, never on the machine."""

    job: Job
    grid: Grid

    def __post_init__(self) -> None:
        kernel = self.job.kernel
        axes = {dim for dims in kernel.variables.values() for dim in dims}
        taken = {*STANDARD, JOURNAL, *axes, *kernel.coords}
        taken |= {"path"} if self.job.paths else set()
        taken |= {"cell"} if self.grid.listed else set()
        for name in self.grid.columns:
            if name in taken:
                raise InputError(
                    f"cannot sweep {name!r}: the result uses that name for a variable or axis of "
                    "its own. Rename it in the model."
                )

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.fitted(self.grid.shape, self.job.kernel.cells_per_unit)

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        swept = {n: (self.grid.dim_of(n), column) for n, column in self.grid.columns.items()}
        return swept | {n: (n, _labels(labels)) for n, labels in self.job.kernel.coords.items()}

    def cells(self, block: int) -> Cells:
        return self.grid.cells(self.blocks.region(block), self.job.model.parameters)

    def region(self, block: int, unit: int | None) -> Region:
        """A block's part of the per-cell variables, or one unit's part of the per-path ones."""
        if unit is None:
            return self.blocks.region(block)
        paths = self.job.paths_of(unit)
        return (*self.blocks.region(block), slice(paths.start, paths.stop))

    def share(self, block: int, unit: int | None) -> float:
        """The fraction of the sweep that lies in that region."""
        whole = self.grid.size * (1 if unit is None else self.job.paths or 1)
        return math.prod(extent(self.region(block, unit))) / whole

    def slabs(self, block: int, unit: int | None, arrays: Arrays) -> Iterator[Slab]:
        dims, shape, chunks = self.grid.dims, self.grid.shape, self.blocks.block
        if unit is not None:
            dims, shape = (*dims, "path"), (*shape, self.job.paths or 1)
            chunks = (*chunks, self.job.paths_per_unit)
        region, variables = self.region(block, unit), self.job.kernel.variables
        for name, array in arrays.items():
            rest = array.shape[1 if unit is None else 2 :]
            axes = variables.get(name, variables.get("value", ()))[: len(rest)]
            data = (LABELS[array] if name == "status" else array).reshape(extent(region) + rest)
            # The user's names come first: a swept "dt" moves the solver's step to "dt_".
            free = name + "_" if name in self.grid.columns else name
            yield Slab(free, dims + axes, shape + rest, chunks + rest, region, data)


def least_size(cells: int, paths: int | None) -> int:
    """The bytes of the variables that every sweep has."""
    return cells * 8 * (4 + (paths + 1 if paths else 0))


def describe_size(cells: int, paths: int | None) -> str:
    return f"a sweep of {cells:,} cell{'s' * (cells != 1)}" + (
        f" × {paths:,} paths" if paths else ""
    )


def _labels(labels: Any) -> np.ndarray:
    array = np.asarray(labels)
    return array.astype(object) if array.dtype.kind == "U" else array
