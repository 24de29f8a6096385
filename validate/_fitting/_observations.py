"""The measurements to be fitted, as flat arrays in the order of time."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import InputError
from ...numeric._internals import positive_number
from .._tables._table import Table
from ._columns import Column

_WHOLE = 1e-9  # A time this near to a step of a map is that step, rounded in the table.


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each measured number. `column` counts within `columns`."""

    clock: str
    columns: list[Column]
    column: np.ndarray
    time: np.ndarray
    value: np.ndarray
    error: np.ndarray  # 1 where none is given
    notes: list[str]  # on what was left out

    @property
    def weighted(self) -> bool:
        """Whether the standard errors are given, and so need not be estimated."""
        return self.columns[0].error is not None

    def __len__(self) -> int:
        return len(self.time)


def gather(
    table: Table, clock: str, columns: list[Column], window: Any, t0: float, discrete: bool
) -> Observations:
    first, last = interval("window", (None, None) if window is None else window)
    times = table.numbers(clock)
    values = np.array([table.numbers(column.header) for column in columns])
    errors = np.array([_errors(table, column) for column in columns])
    present = ~np.isnan(values)
    remedy = "Fill it in, or remove the row."
    _refuse(table, present.any(0) & ~np.isfinite(times), f"the time is missing. {remedy}")
    inside = (first <= times) & (times <= last)
    kept = present & inside
    if not kept.any():
        where = "" if window is None else f" in the window from {first:g} to {last:g}"
        raise InputError(f"{table.name} has no measurement{where}.")
    early = f"this is before the model starts, at t = {t0:g}. Give an earlier t0=, or a window=."
    _refuse(table, kept.any(0) & (times < t0), early)
    if discrete:
        between = f"a map exists only at whole steps after its start, t = {t0:g}."
        _refuse(table, kept.any(0) & (np.abs(times - t0 - np.round(times - t0)) > _WHOLE), between)
        times = t0 + np.round(times - t0)
    for column, value, error, used in zip(columns, values, errors, kept, strict=True):
        _refuse(table, used & np.isinf(value), f"{column.header!r} is infinite. Empty the cell.")
        message = f"the standard error of {column.header!r} must be a positive number."
        _refuse(table, used & ~((error > 0) & (error < np.inf)), message)

    index, rows = np.nonzero(kept)
    order = np.lexsort((values[index, rows], index, times[rows]))
    index, rows = index[order], rows[order]
    notes = _omissions(table, clock, columns, present, inside)
    return Observations(
        clock, columns, index, times[rows], values[index, rows], errors[index, rows], notes
    )


def interval(what: str, ends: Any) -> tuple[float, float]:
    """Two ends, either of which may be None, for no limit."""
    listed = list(ends) if isinstance(ends, tuple | list | np.ndarray) and np.ndim(ends) else []
    if len(listed) == 2 and all(end is None or isinstance(end, numbers.Real) for end in listed):
        low, high = (
            limit if end is None else float(end)
            for end, limit in zip(listed, (-math.inf, math.inf), strict=True)
        )
        if low < high:
            return low, high
    raise InputError(
        f"{what} must be (low, high), with low < high and None for no limit, not {ends!r:.60}."
    )


def _errors(table: Table, column: Column) -> np.ndarray:
    if isinstance(column.error, str):
        return table.numbers(column.error)
    if np.ndim(np.asarray(column.error)):
        raise InputError("errors= is one number, or the header of a column of standard errors.")
    return np.full(len(table), positive_number("a standard error", column.error) or 1.0)


def _refuse(table: Table, faulty: np.ndarray, message: str) -> None:
    if faulty.any():
        raise InputError(f"{table.place(int(faulty.argmax()))}: {message}")


def _omissions(
    table: Table, clock: str, columns: list[Column], present: np.ndarray, inside: np.ndarray
) -> list[str]:
    notes = []
    if outside := np.count_nonzero(present.any(0) & ~inside):
        notes.append(f"Rows outside the window: {outside}.")
    if (gaps := ~present & inside).any():
        place = table.place(int(gaps.any(0).argmax()))
        notes.append(f"Empty cells: {np.count_nonzero(gaps)}, the first in {place}.")
    used = {clock, *(name for column in columns for name in (column.header, column.error))}
    if unused := [header for header in table.headers if header not in used]:
        more = f" and {len(unused) - 8} more" * (len(unused) > 8)
        notes.append(f"Columns not used: {', '.join(f'{h!r:.40}' for h in unused[:8])}{more}.")
    return notes
