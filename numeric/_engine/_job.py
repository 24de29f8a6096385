"""One unit of a sweep, run wherever it is sent, and the rules that keep its results honest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._compile._precision import float64
from .._contract._measure import Arrays, Cells, Kernel, Measure, Settings, Status, Tally, Tick
from .._contract._moments import Moments

STANDARD = ("value", "sampling_error", "numerical_error", "status", "completed", "samples")


@dataclass(frozen=True)
class Piece:
    """What a unit leaves: its kept records, and either the cells' results or a tally."""

    per_path: Arrays
    per_cell: Arrays | None = None
    tally: Tally | None = None


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the cells."""

    model: Any
    measure: Measure
    settings: Settings
    build: Callable[[Measure, Any, Settings], Kernel] | None = None  # if not the measure's own

    def __reduce__(self) -> tuple[Any, ...]:
        # Each process builds its own kernel.
        return Job, (self.model, self.measure, self.settings, self.build)

    @cached_property
    def kernel(self) -> Kernel:
        with float64():
            build = self.build or type(self.measure).kernel
            return build(self.measure, self.model, self.settings)

    @property
    def paths(self) -> int | None:
        """The length of the dataset's path dimension."""
        return self.kernel.paths or self.settings.paths

    @property
    def paths_per_unit(self) -> int:
        if self.kernel.paths is None:
            return self.settings.paths or 1
        return min(self.kernel.paths, self.kernel.paths_per_unit)

    @property
    def units(self) -> int:
        """The number of units in each block of cells."""
        return -(-(self.paths or 1) // self.paths_per_unit)

    def paths_of(self, unit: int) -> range:
        return range(self.paths or 1)[unit * self.paths_per_unit :][: self.paths_per_unit]

    def pilot(self, cells: Cells, tick: Tick) -> Arrays:
        with float64():
            return _on_host(self.kernel.pilot(cells, tick))

    def run(self, cells: Cells, unit: int, tick: Tick) -> Piece:
        sampled = self.kernel.paths is not None
        paths = self.paths_of(unit) if sampled else range(1)
        with float64():
            records = _on_host(self.kernel.run(cells, paths, tick))
        return self._reduced(records) if sampled else self._single(records, cells)

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        """A block's results, from the tally of all its paths."""
        with float64(), np.errstate(all="ignore"):
            summary = _on_host(self.kernel.summarise(tally, cells))
        own = summary.get("status", Status.OK)
        moot = (own >= Status.NOT_CONVERGED) & (tally.status != Status.OK)
        summary["status"] = np.where(moot, tally.status, np.maximum(own, tally.status))
        count = tally.moments["samples"].count
        completed = count.reshape(*tally.status.shape, -1).min(axis=-1)
        return self._results(summary, cells) | {"completed": completed}

    def _single(self, records: Arrays, cells: Cells) -> Piece:
        records.setdefault("sampling_error", np.zeros(records["value"].shape))
        results = self._results(records, cells)
        if self.paths is None:
            return Piece({}, results)
        value = results["value"]
        samples = np.broadcast_to(value[:, None], (len(cells), self.paths, *value.shape[1:]))
        completed = np.where(results["status"] == Status.OK, self.paths, 0)
        return Piece({"samples": samples}, results | {"completed": completed})

    def _reduced(self, records: Arrays) -> Piece:
        status = checked(records.pop("status"), records["samples"])
        samples = records["samples"] = blanked(records["samples"], status)
        kept = {"samples": samples} | self._extras(records)
        if "refined" in records:
            shift = records["refined"] - samples
            paired = np.where(np.isfinite(shift), 0.0, np.nan)
            records["refined"] = records["refined"] + paired
            records |= {"coarse": samples + paired, "shift": shift + paired}
        moments = {
            name: Moments.of(record, extremes=name in self.kernel.tailed)
            for name, record in records.items()
            if name not in self.kernel.untallied
        }
        whole = {name: record for name, record in records.items() if name in self.kernel.whole}
        if self.kernel.allows_censoring:
            status = np.where(status == Status.CENSORED, np.int8(Status.OK), status)
        return Piece(kept, tally=Tally(status.max(axis=1), moments, whole))

    def _results(self, summary: Arrays, cells: Cells) -> Arrays:
        value = summary["value"]
        status = checked(summary["status"], value)
        if not self.settings.refine:
            summary.pop("numerical_error", None)
        standard = {
            name: blanked(summary.get(name, np.full(value.shape, np.nan)), status)
            for name in ("value", "sampling_error", "numerical_error")
        }
        return standard | {"status": status} | self._extras(cells.pilot | summary)

    def _extras(self, arrays: Arrays) -> Arrays:
        return {n: arrays[n] for n in self.kernel.variables if n in arrays and n not in STANDARD}


def merged(first: Tally, second: Tally) -> Tally:
    """The tally of two ranges of paths of the same cells."""
    moments = dict(first.moments)
    for name, more in second.moments.items():
        moments[name] = moments[name] + more if name in moments else more
    records = {name: np.hstack([own, second.records[name]]) for name, own in first.records.items()}
    return Tally(np.maximum(first.status, second.status), moments, records)


def _on_host(arrays: Arrays) -> Arrays:
    return {name: np.asarray(array) for name, array in arrays.items()}


def checked(status: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Whatever a kernel says, a value that is not a finite number is not OK."""
    finite = np.isfinite(values).reshape(*status.shape, -1).all(axis=-1)
    return np.where((status == Status.OK) & ~finite, Status.NOT_FINITE, status).astype(np.int8)


def blanked(values: np.ndarray, status: np.ndarray) -> np.ndarray:
    """NaN wherever the status is not OK, so that nothing can average it by mistake."""
    ok = (status == Status.OK).reshape(status.shape + (1,) * (values.ndim - status.ndim))
    return np.where(ok, values.astype(np.float64), np.nan)
