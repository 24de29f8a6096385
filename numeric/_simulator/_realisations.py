"""The kernel that runs a `Simulator`: realisations in batches of cells × paths."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model import InputError
from ...model._internals import suggestion, unused_name
from .._contract._measure import (
    DEFAULT_PATHS,
    Arrays,
    Cells,
    Kernel,
    Settings,
    Status,
    Tally,
    Tick,
    summarise_mean,
    summarise_std,
)
from .._engine._job import STANDARD
from .._files._formats import JOURNAL
from ._program import SOLE_OUTPUT, Program
from ._simulator import Simulator

Axes = Mapping[str, Mapping[str, int]]  # each output's axes, with their lengths

_RESERVED = {*STANDARD, JOURNAL, "path", "cell"}
_CACHE = 2_000_000  # bytes that the largest array of a batch may take
_WIDEST = 256  # more realisations in a call gain nothing, and delay an interrupt
_CHUNK = 1 << 16  # numbers in a unit's outputs
_PARTS = 32  # a sweep is cut at least this finely if it can be, to be shared out and resumed


class Realisations(Kernel):
    """Keeps every output of every realisation, and tallies the chosen one."""

    paths: int

    def __init__(
        self,
        simulator: Simulator,
        settings: Settings,
        name: str | None,
        at: Mapping[str, Any],
        statistic: str,
    ) -> None:
        for keyword in ("dt", "t_max", "solver", "rtol", "atol"):
            if getattr(settings, keyword) is not None:
                raise InputError(
                    f"{keyword}= means nothing to a Simulator, which does its own stepping. "
                    "Make it one of the function's parameters, and set it with with_values."
                )
        self._simulator, self._seed, self._statistic = simulator, settings.seed, statistic
        self._program = program = simulator._program
        self._trace = program.trace(simulator._statics({}))
        self._swept_statics = [name for name in settings.swept if name not in program.traced]
        self.paths = settings.paths or (DEFAULT_PATHS if self._trace.random else 1)
        axes = _axes(program, self._trace.shapes)
        self._chosen, self._index, rest = choose(axes, program.coords, name, at)
        self._name_variables(axes, rest)
        self._cut(settings.cells)
        self.attrs = {
            "solver": "the simulator's own",
            "outputs": self._stored_as,
            "random": int(self._trace.random),
            "refine": int(settings.refine),
        }

    def _name_variables(self, axes: Axes, rest: tuple[str, ...]) -> None:
        taken = {*_RESERVED, "refined", *self._simulator.parameters}
        taken |= {dim for dims in axes.values() for dim in dims}
        self._stored_as: dict[str, str] = {}
        for name in axes:
            self._stored_as[name] = unused_name(name, taken | set(self._stored_as.values()))
        if axes == {SOLE_OUTPUT: {}}:
            self._stored_as = {SOLE_OUTPUT: "samples"}
        kept = {self._stored_as[name]: tuple(dims) for name, dims in axes.items()}
        self.untallied = kept.keys() - {"samples"}
        self.variables = kept | {"value": rest}
        self.coords = self._program.coords

    def _cut(self, cells: int) -> None:
        """Size the batches and units from the request alone: rounding may depend on a batch."""
        total = cells * self.paths
        fitting = min(_CACHE // max(self._trace.footprint, 1), _WIDEST, total // _PARTS)
        batch = self._program.batch or max(fitting, 1)
        calls_per_cell = -(-self.paths // batch)
        self._path_width = -(-self.paths // calls_per_cell)
        self._cell_width = 1 if self._swept_statics else min(batch // self._path_width, cells)
        width = self._path_width * self._cell_width
        numbers = max(sum(map(math.prod, self._trace.shapes.values())), 1)
        calls = max(min(total // (width * _PARTS), _CHUNK // (width * numbers)), 1)
        self.paths_per_unit = self._path_width * calls
        groups = 1 if self._swept_statics else max(calls // calls_per_cell, 1)
        self.cells_per_unit = self._cell_width * groups

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        statics = self._simulator._statics({n: cells.values[n][0] for n in self._swept_statics})
        shapes = self._program.trace(statics).shapes
        if shapes != self._trace.shapes:
            raise InputError(
                f"{self._simulator.name} returns the shapes {shapes} at {dict(statics)}, but "
                f"{self._trace.shapes} at its own values. A sweep needs the same in every cell."
            )
        columns = [list(self._simulator.parameters).index(name) for name in self._program.traced]
        outputs = {n: np.empty((len(cells), len(paths), *shape)) for n, shape in shapes.items()}
        rows, steps = range(0, len(cells), self._cell_width), range(0, len(paths), self._path_width)
        for done, (row, step) in enumerate(itertools.product(rows, steps)):
            tick(done / (len(rows) * len(steps)))
            part = slice(row, row + self._cell_width), slice(step, step + self._path_width)
            group = cells.take(part[0]).padded(self._cell_width)
            numbers = np.minimum(paths[step] + np.arange(self._path_width), paths[-1])
            values = group.parameters[:, columns]
            batch = self._program.run(statics, self._seed, group.index, numbers, values)
            for name, output in outputs.items():
                target = output[part]
                target[...] = batch[name][: target.shape[0], : target.shape[1]]
        samples = outputs[self._chosen][self._index]
        kept = {self._stored_as[name]: output for name, output in outputs.items()}
        return kept | {"samples": samples, "status": path_status(samples)}

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        return summary(tally, self._statistic, self._trace.random)


def path_status(samples: np.ndarray) -> np.ndarray:
    """NaN is how a realisation says that it did not arrive."""
    missing = np.isnan(samples).reshape(*samples.shape[:2], -1).any(axis=-1)
    return np.where(missing, Status.CENSORED, Status.OK)


def summary(tally: Tally, statistic: str, random: bool) -> Arrays:
    """The function is taken to be the model itself, so it has no numerical error."""
    results = (summarise_mean if statistic == "mean" else summarise_std)(tally)
    zero = np.zeros_like(results["value"])
    return results | {"numerical_error": zero} | ({} if random else {"sampling_error": zero})


def choose(
    axes: Axes, coords: Arrays, name: str | None, at: Mapping[str, Any]
) -> tuple[str, tuple[Any, ...], tuple[str, ...]]:
    """The output meant, the index that applies `at` after cell and path, and the axes left."""
    if name is None:
        name = min(
            axes, key=lambda n: (not at.keys() <= axes[n].keys(), n != "value", bool(axes[n]))
        )
    if name not in axes:
        hint = suggestion(name, axes) or f" It has {list(axes)}."
        raise InputError(f"the simulator has no output {name!r}.{hint}")
    if unknown := at.keys() - axes[name].keys():
        raise InputError(
            f"the output {name!r} has no axis {unknown.pop()!r}; its axes are {list(axes[name])}. "
            "Name them with the Simulator's dims=."
        )
    index = [
        _position(dim, coords.get(dim, np.arange(length)), at[dim]) if dim in at else slice(None)
        for dim, length in axes[name].items()
    ]
    return name, (slice(None), slice(None), *index), tuple(d for d in axes[name] if d not in at)


def _position(dim: str, labels: np.ndarray, label: Any) -> int:
    matches = labels == label
    if not matches.any() and labels.dtype.kind == "f" and isinstance(label, int | float):
        # 0.3 should find the 0.30000000000000004 that arange makes, in single precision too.
        matches = np.isclose(labels, label, rtol=16 * np.finfo(labels.dtype).eps, atol=0)
    if not matches.any():
        shown = np.array2string(labels, threshold=8, separator=", ")
        raise InputError(f"the axis {dim!r} has no label {label!r}. It has {shown}.")
    return int(matches.argmax())


def _axes(program: Program, shapes: Mapping[str, tuple[int, ...]]) -> Axes:
    if not shapes:
        raise InputError(f"{program.name} returns no outputs.")
    for name in program.dims.keys() - shapes.keys():
        raise InputError(f"dims= names {name!r}, but the outputs are {list(shapes)}.")
    lengths = {
        dim: labels.size if labels.ndim == 1 else -1 for dim, labels in program.coords.items()
    }
    axes = {}
    for name, shape in shapes.items():
        dims = program.dims.get(name, tuple(f"{name}_axis{k}" for k in range(len(shape))))
        usable = {dim for dim in dims if isinstance(dim, str) and dim.isidentifier()} - _RESERVED
        if not len(usable) == len(dims) == len(shape):
            raise InputError(
                f"the output {name!r} has the shape {shape}, which dims={dims} does not fit. Give "
                "each axis its own name: an identifier, and not path, cell, value or the like."
            )
        axes[name] = dict(zip(dims, shape, strict=True))
        for dim, length in axes[name].items():
            if lengths.setdefault(dim, length) != length:
                raise InputError(
                    f"the axis {dim!r} has length {length} in the output {name!r}, but not in "
                    "coords= or in an earlier output."
                )
    for dim in program.coords.keys() - {dim for dims in axes.values() for dim in dims}:
        raise InputError(f"coords= labels {dim!r}, but dims= gives no output that axis.")
    return axes
