"""Read a table from a file, a DataFrame, a Dataset or a dict of columns."""

import numbers
import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...model import InputError
from ...model._internals import decode, read_bytes
from ._cells import Cell, tidy
from ._table import Table
from ._text import text_table
from ._workbook import workbook_table

_LARGEST = 2**28  # Bytes in a file.


def read_table(
    source: Any,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    wanted: Sequence[str] = (),
) -> Table:
    """`wanted` names the columns that will be asked for, by which a workbook's sheet is chosen."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r:.40}.")
    if isinstance(source, str | os.PathLike):
        table = _file_table(source, sheet, wanted)
    else:
        table = _frame_table(_frame(source))
    table.decimal = decimal
    return table


def _file_table(path: str | os.PathLike[str], sheet: str | None, wanted: Sequence[str]) -> Table:
    content, name = read_bytes(path, _LARGEST), Path(path).name
    if content.startswith(b"PK\x03\x04"):
        return workbook_table(content, name, sheet, wanted)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}.")
    text, guessed = decode(content, name)
    table = text_table(text, name)
    table.guessed_encoding = guessed
    return table


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name="value" if source.name is None else source.name)
    if isinstance(source, xr.Dataset):
        return (source if source.dims else source.expand_dims("row")).to_dataframe()
    if isinstance(source, pd.DataFrame | pd.Series):
        return pd.DataFrame(source)
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(source, columns=[f"column {i + 1}" for i in range(source.shape[1])])
    if not isinstance(source, Mapping) and not getattr(getattr(source, "dtype", 0), "names", 0):
        raise InputError(
            "a table is the path of a file, a DataFrame, a Dataset or a dict of columns, "
            f"not {type(source).__name__}."
        )
    try:
        return pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
    except (TypeError, ValueError):
        raise InputError("a table's columns must be lists of numbers, all of one length.") from None


def _frame_table(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise InputError("the table has no rows.")
    index = frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    # An index without a name is a column only if it cannot be mere row numbers.
    levels = [v for v in levels if v.name is not None or v.dtype.kind == "f"]
    levels = [v for v in levels if v.name is None or v.name not in frame.columns]
    names = [[tidy(str("index" if level.name is None else level.name))] for level in levels]
    for label in frame.columns:
        parts = [tidy(str(part)) for part in (label if isinstance(label, tuple) else [label])]
        names.append([" ".join(parts).strip(), *parts])
    series = [*levels, *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    columns = [list(map(_cell, column.tolist())) for column in series]
    return Table("the table", names, columns, range(len(frame)), "row")


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return "" if value is None or value is pd.NaT else tidy(str(value))
