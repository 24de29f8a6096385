"""Bring measurements from elsewhere into the form of a sweep's dataset."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...model import InputError, NearcritWarning
from ...model._internals import suggestion
from .._tables._read import read_table
from .._tables._table import Table

_ERRORS = ("sampling_error", "numerical_error")
_OWN = ("value", *_ERRORS, "status", "samples", "completed", "path", "cell")


def as_sweep(data: Any, names: Sequence[str] | None, rtol: float | None) -> xr.Dataset:
    """A dataset with a value and errors in each cell. `names` are the columns that mark a cell."""
    if not _is_sweep(data, names):
        data = _from_table(read_table(data, wanted=["value"]), names, rtol)
    if not data["value"].size:
        raise InputError("the data have no cells.")
    ours = "numerical_error" in data and "measure" in data.attrs
    stated = sum(abs(data[name]).fillna(1) for name in _ERRORS if name in data)
    if rtol is None and not ours and not np.any(stated):
        raise InputError(
            "these data say nothing of their errors. Add a column sampling_error, repeat the rows "
            "so that they are samples, or give the values' relative accuracy as rtol=."
        )
    return data


def _is_sweep(data: Any, names: Sequence[str] | None) -> bool:
    if not (isinstance(data, xr.Dataset) and {"value", "sampling_error"} <= data.keys()):
        return False
    return data["value"].dtype.kind == "f" and (
        "measure" in data.attrs or not any(name in data.data_vars for name in names or ())
    )


def _from_table(table: Table, names: Sequence[str] | None, rtol: float | None) -> xr.Dataset:
    headers = table.replicates("value")
    if not headers:
        raise table.missing("value")
    marks = _marks(table, names, headers)
    errors = {name: table.numbers(h) for name in _ERRORS if (h := table.find(name))}
    status = np.array(table.texts(h) if (h := table.find("status")) else [""] * len(table), object)
    # Columns that are all headed "value" are replicates, as repeated rows are.
    rows = np.tile(np.arange(len(table)), len(headers))
    value = np.concatenate([table.numbers(header) for header in headers])
    status = np.where(np.isin(status, ["", "OK", "Ok"]), "ok", status)[rows]
    marks = {name: column[rows] for name, column in marks.items()}
    errors = {name: column[rows] for name, column in errors.items()}
    if "sampling_error" not in errors:
        return _from_samples(marks, value, status, errors.get("numerical_error"), rtol)
    # A sweep's own table has the same cell once for each path.
    whole = np.column_stack([*marks.values(), value, *errors.values()])
    kept = np.sort(np.unique(whole.astype(str), axis=0, return_index=True)[1])
    variables = {"value": value, **errors, "status": status}
    return xr.Dataset(
        {name: ("cell", column[kept]) for name, column in variables.items()},
        {name: ("cell", column[kept]) for name, column in marks.items()},
    )


def _marks(table: Table, names: Sequence[str] | None, values: list[str]) -> dict[str, np.ndarray]:
    """The parameters' columns. Another column that may be a misspelt one is refused."""
    own = {*values, *(h for name in _OWN[1:] for h in table.replicates(name))}
    others = [header for header in table.numeric_headers if header not in own]
    known = others if names is None else names
    headers = {name: name for name in known if name in table.headers}
    for name in known:
        found = None if name in headers or name in _OWN else table.find(name)
        if found is not None and found not in headers:
            if found in headers.values():
                raise InputError(f"the column {found!r} could stand for several of {list(known)}.")
            headers[name] = found
    unused = [header for header in others if header not in headers.values()]
    for header in unused:
        hint = suggestion(header, (name for name in known if name not in headers))
        if hint or not headers:
            hint = hint or f" It has {', '.join(known[:30])}."
            raise InputError(f"the column {header!r} is no parameter of the law's model.{hint}")
    if unused:
        message = f"{table.name}: {unused} name no parameters, so these columns play no part."
        warnings.warn(message, NearcritWarning, stacklevel=5)
    marks = {name: table.numbers(header) for name, header in headers.items()}
    for name, column in marks.items():
        if not np.isfinite(column).all():
            raise InputError(
                f"{table.place(int(np.isfinite(column).argmin()))}: no value of {name}."
            )
    return marks


def _from_samples(
    marks: dict[str, np.ndarray],
    value: np.ndarray,
    status: np.ndarray,
    numerical: np.ndarray | None,
    rtol: float | None,
) -> xr.Dataset:
    keys = np.column_stack([*marks.values(), np.zeros(len(value))])
    _, first, cell, sizes = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    members = np.split(np.argsort(cell.ravel(), kind="stable"), np.cumsum(sizes)[:-1])
    samples = np.full((len(sizes), sizes.max()), np.nan)
    for row, rows in zip(samples, members, strict=True):
        row[: len(rows)] = value[rows]
    mean = np.array([value[rows].mean() for rows in members])
    spread = np.array([np.ptp(value[rows]) and value[rows].std(ddof=1) for rows in members])
    if rtol is None and spread.any():  # One sample, or several alike, tell nothing of the error.
        spread[(spread == 0) & ~((sizes > 1) & np.isin(mean, (0, 1)))] = np.nan
    data = xr.Dataset(
        {
            "value": ("cell", mean),
            "sampling_error": ("cell", spread / np.sqrt(sizes)),
            "status": ("cell", np.array([_worst(status[rows]) for rows in members], object)),
        },
        {name: ("cell", column[first]) for name, column in marks.items()},
    )
    if numerical is not None:
        data["numerical_error"] = ("cell", [numerical[rows].max() for rows in members])
    return data.assign(samples=(("cell", "path"), samples)) if sizes.max() > 1 else data


def _worst(statuses: np.ndarray) -> str:
    return next((status for status in statuses if status != "ok"), "ok")
