"""A dataset as a flat list of cells, each with its errors."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...model import InputError
from ...model._internals import label, suggestion
from ...numeric._internals import Status as Ending
from .._statistics._intervals import FALSE_ALARM, Measured, skewness
from ._finding import Estimate, Finding, counted, number

# The difference of two noise-free runs estimates an error; it does not bound it.
_SAFETY = 3.0
_ROUNDING = 1e-10
_MEASURED = ("value", "sampling_error", "numerical_error")
_REMEDIES = {ending.label: ending.remedy for ending in Ending}


@dataclass(frozen=True)
class Evidence:
    """Every array has one entry for each cell. `axes` are the columns that span a grid."""

    columns: dict[str, np.ndarray]
    axes: tuple[str, ...]
    measured: Measured
    numerical: np.ndarray  # as the dataset gives it, with any stated tolerance; NaN if unmeasured
    status: np.ndarray
    arrived: np.ndarray  # paths that gave a result
    paths: int
    quantity: str
    second: Measured | None = None  # the same cells, measured by another scheme
    second_scheme: str = ""

    @classmethod
    def of(cls, data: xr.Dataset, rtol: float | None = None) -> Evidence:
        shape = data["value"]

        def flat(name: str, default: object) -> np.ndarray:
            array = data[name] if name in data.variables else xr.DataArray(default)
            if not set(array.dims) <= set(shape.dims):
                raise InputError(f"{name!r} has dimensions that 'value' lacks: {array.dims}.")
            return array.broadcast_like(shape).transpose(*shape.dims).values.ravel()

        value, sampling = (flat(name, 0.0).astype(float) for name in ("value", "sampling_error"))
        numerical = np.abs(flat("numerical_error", 0.0).astype(float))
        if (sampling < 0).any():
            raise InputError("sampling_error is a standard error, and cannot be negative.")
        slack = numerical * np.where(sampling == 0, _SAFETY, 1.0)
        if rtol is not None:
            numerical, slack = (np.nan_to_num(e) + rtol * abs(value) for e in (numerical, slack))
        status = flat("status", "ok").astype(str).astype(object)
        status[(status == "ok") & ~np.isfinite(value)] = "without a value"
        samples = _samples(data)
        count, skew, binary = _shape_of(samples, value, sampling)
        if samples is None and "completed" in data:
            count = np.where(sampling > 0, flat("completed", 0), np.inf)
        columns = {str(n): flat(str(n), None) for n in shape.coords if shape[n].dtype.kind != "M"}
        second = None
        if "second_value" in data:
            again, scatter, error = (flat(f"second_{name}", 0.0) for name in _MEASURED)
            error = abs(error) * np.where(scatter == 0, _SAFETY, 1.0) + _ROUNDING * abs(again)
            second = Measured(again, scatter, error, count, skew, binary)
        return cls(
            columns,
            tuple(name for name in columns if name in shape.dims),
            Measured(value, sampling, slack + _ROUNDING * abs(value), count, skew, binary),
            numerical,
            status,
            flat("completed", 0) if "completed" in data else (status == "ok").astype(int),
            data.sizes.get("path", 0),
            str(data.attrs.get("quantity", "value")),
            second,
            str(data.attrs.get("second_scheme", "")),
        )

    def __len__(self) -> int:
        return len(self.status)

    @property
    def usable(self) -> np.ndarray:
        """The cells that have a value and all its errors."""
        return (self.status == "ok") & np.isfinite(self.measured.sampling + self.measured.slack)

    @property
    def varied(self) -> list[str]:
        return [name for name, column in self.columns.items() if len(set(column.tolist())) > 1]

    def column(self, name: str) -> np.ndarray:
        if name not in self.columns:
            hint = suggestion(name, self.columns) or f" They have {list(self.columns)}."
            raise InputError(f"the data have no values of {name!r}.{hint}")
        return self.columns[name]

    def place(self, cell: int, leaving_out: str | None = None) -> str:
        """A cell in words."""
        names = [name for name in self.varied or self.columns if name != leaving_out]
        return ", ".join(f"{n} = {_text(self.columns[n][cell])}" for n in names[:3])

    def at(self, cell: int) -> str:
        return f" at {place}" if (place := self.place(cell)) else ""

    @property
    def subject(self) -> str:
        """What was measured, as the start of a sentence. A symbol takes no article."""
        word = self.quantity.partition(" ")[0]
        if word.lower() == "the":
            return f"The{self.quantity[3:]}"
        is_symbol = not word.replace("-", "").isalpha() or label(word) != word
        return self.quantity if is_symbol else f"The {self.quantity}"

    def text(self, cell: int) -> str:
        """A cell's value with its interval and its place."""
        measured = self.measured.take(np.array([cell]))
        [value], [low], [high] = measured.value, *measured.interval(FALSE_ALARM)
        if self.exact[cell]:
            low = high = value
        return f"{Estimate(value, low, high)}{self.at(cell)}"

    @property
    def exact(self) -> np.ndarray:
        """The cells without any error, such as counts."""
        return (self.measured.sampling == 0) & (self.numerical == 0) & ~self.measured.binary

    def lines(self, along: str) -> list[np.ndarray]:
        """The cells in runs along one column, in which the independent other columns are fixed.

        In a list of cells, a column that changes from cell to cell rides along with `along`.
        """
        own = self.column(along)

        def runs(names: list[str]) -> list[np.ndarray]:
            found: dict[tuple[object, ...], list[int]] = {}
            for cell in np.argsort(own, kind="stable").tolist():
                found.setdefault(tuple(self.columns[n][cell] for n in names), []).append(cell)
            return [np.array(cells) for cells in found.values()]

        others = [name for name in self.varied if name != along]
        if along in self.axes:
            return runs([name for name in others if name in self.axes])
        least = min(3, len(set(own.tolist())))
        kept: list[str] = []
        for name in others:
            if all(len(set(own[cells].tolist())) >= least for cells in runs([*kept, name])):
                kept.append(name)
        return runs(kept)

    def obstacle(self) -> Finding | None:
        """Why these data can settle nothing, if that is so."""
        failed = Counter(self.status[self.status != "ok"].tolist())
        if failed:
            kinds = ", ".join(f"{count} {kind}" for kind, count in failed.most_common())
            first = int(np.argmax(self.status != "ok"))
            remedy = " ".join(filter(None, (_REMEDIES.get(kind) for kind in failed)))
            return Finding(
                "inconclusive",
                f"Of {counted(len(self), 'cell')}: {kinds}, the first{self.at(first)}.",
                f"{remedy} Or leave those cells out.".strip().replace("Or l", "L", not remedy),
            )
        if not np.isfinite(self.measured.sampling).all():
            first = int(np.argmin(np.isfinite(self.measured.sampling)))
            summary = f"The sampling error is unknown{self.at(first)}."
            return Finding("inconclusive", summary, "Give every cell more than one sample.")
        if not np.isfinite(self.measured.slack).all():
            return Finding(
                "inconclusive",
                "The numerical error was not measured, so it could hide a difference or fake one.",
                "Sweep with refine=True, or give a bound on the relative error as rtol=.",
            )
        return None


def _text(mark: object) -> str:
    return number(mark, 9) if isinstance(mark, float) else str(mark)


def _samples(data: xr.Dataset) -> np.ndarray | None:
    dims = data["value"].dims
    if "samples" not in data or set(data["samples"].dims) != {*dims, "path"}:
        return None
    return data["samples"].transpose(*dims, "path").values.reshape(-1, data.sizes["path"])


def _shape_of(
    samples: np.ndarray | None, value: np.ndarray, sampling: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's number of samples, their skew, and whether they are yes-or-no answers."""
    if samples is None:
        return np.full(len(value), np.inf), np.zeros(len(value)), np.zeros(len(value), bool)
    present = ~np.isnan(samples)
    count = present.sum(axis=1).astype(float)
    with np.errstate(all="ignore"):
        is_mean = np.isclose(np.nansum(samples, axis=1) / count, value, rtol=1e-9, atol=0)
        mean = np.nansum(samples, axis=1, keepdims=True) / count[:, None]
        spread = np.sqrt(np.nansum((samples - mean) ** 2, axis=1) / (count - 1))
        # A spread is the root of a mean square, and inherits the long tail of the squares.
        is_spread = ~is_mean & np.isclose(spread, value, rtol=1e-6, atol=0)
        skew = skewness(np.where(is_spread[:, None], (samples - mean) ** 2, samples))
    answers = ((samples == 0) | (samples == 1) | ~present).all(axis=1)
    return count, skew, answers & is_mean & (count > 1)
