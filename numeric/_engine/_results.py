"""Where finished units go: the interface, and the results held in memory."""

import math
from collections.abc import Collection
from typing import Any, Protocol

import numpy as np
import xarray as xr

from .._contract._measure import Arrays, Tally
from .._machine._capacity import require_memory
from ._job import STANDARD
from ._layout import Layout, describe_size

USE_A_STORE = 'Pass store="run.zarr" to keep the result on disk, or ask for fewer cells or paths.'


class Results(Protocol):
    """Written by one thread only, so that no two writers ever share a chunk."""

    resumed: float  # the fraction of the sweep that an earlier call did

    def is_finished(self, block: int) -> bool: ...

    def recorded(self, block: int) -> dict[int, Tally]:
        """The tallies of an unfinished block's units that an earlier call completed."""

    def put(self, block: int, unit: int | None, arrays: Arrays, tally: Tally | None = None) -> None:
        """Keep a unit's records or, with `unit` None, a block's results."""

    def dataset(self) -> xr.Dataset: ...

    def close(self) -> None: ...


class InMemory:
    """The results of a sweep without a store."""

    resumed = 0.0

    def __init__(self, layout: Layout, attrs: dict[str, Any]) -> None:
        self._layout, self._attrs = layout, attrs
        self._variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}

    def is_finished(self, block: int) -> bool:
        return False

    def recorded(self, block: int) -> dict[int, Tally]:
        return {}

    def put(self, block: int, unit: int | None, arrays: Arrays, tally: Tally | None = None) -> None:
        slabs = list(self._layout.slabs(block, unit, arrays))
        if new := [slab for slab in slabs if slab.name not in self._variables]:
            # Only now are the sizes of a measure's own variables known.
            size = sum(math.prod(slab.shape) * slab.data.itemsize for slab in new)
            what = describe_size(self._layout.grid.size, self._layout.job.paths)
            require_memory(size, what, USE_A_STORE)
            self._variables |= {s.name: (s.dims, np.zeros(s.shape, s.data.dtype)) for s in new}
        for slab in slabs:
            # The ellipsis keeps a zero-dimensional array of labels from nesting.
            place: Any = (*slab.region, ...)
            self._variables[slab.name][1][place] = slab.data

    def dataset(self) -> xr.Dataset:
        variables = {name: self._variables[name] for name in _ordered(self._variables)}
        return xr.Dataset(variables, self._layout.coords, self._attrs)

    def close(self) -> None:
        self._variables = {}


def in_order(data: xr.Dataset) -> xr.Dataset:
    """The dataset with the standard variables first, whichever unit finished first."""
    variables = {name: data.variables[name] for name in _ordered(data.data_vars)}
    return xr.Dataset(variables, data.coords, data.attrs)


def _ordered(names: Collection[Any]) -> list[str]:
    own = sorted(str(name) for name in names if name not in STANDARD)
    return [name for name in STANDARD if name in names] + own
