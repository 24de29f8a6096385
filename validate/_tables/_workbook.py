"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from ...model import Error, InputError
from ...model._internals import require, suggestion
from ._cells import Cell, tidy
from ._layout import Row, locate, tabulate
from ._table import Table

_UNPACKED = 2**30  # Bytes.
_LITERAL = re.compile(r'"[^"]*"|\\.')


def workbook_table(content: bytes, name: str, sheet: str | None, wanted: Sequence[str]) -> Table:
    """The named sheet, or else the one sheet that holds a table with the wanted columns."""
    sheets = _sheets(content, name)
    if sheet is not None:
        if sheet not in sheets:
            hint = suggestion(str(sheet), sheets) or f" It has {', '.join(map(repr, sheets))}."
            raise InputError(f"{name} has no sheet {sheet!r}.{hint}")
        sheets = {sheet: sheets[sheet]}
    tables = {}
    for title, rows in sheets.items():
        place = f"{name}, sheet {title!r}"
        try:
            tables[title] = tabulate(locate(rows, place), place, "row")
        except InputError:
            if len(sheets) == 1:
                raise
    if not tables:
        raise InputError(f"no sheet of {name} has rows of numbers.")
    merits = {
        title: (sum(bool(table.replicates(w)) for w in wanted), len(table.numeric_headers) > 1)
        for title, table in tables.items()
    }
    best = [title for title in tables if merits[title] == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"{name} has tables on several sheets: {', '.join(map(repr, best))}. "
            f"Choose one, as in sheet={best[0]!r}."
        )
    return tables[best[0]]


def _sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    openpyxl = require("openpyxl", "xlsx")
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            > _UNPACKED
        ):
            raise InputError(f"{name} unpacks to more than the limit, {_UNPACKED:,} bytes.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which play no part here.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}
    except Error:
        raise
    except Exception as error:  # A damaged workbook fails in many ways, deep in the library.
        raise InputError(
            f"{name} cannot be read as an xlsx workbook ({error!s:.100}). Save it as xlsx or CSV."
        ) from None


def _rows(values: Any, formulas: Any) -> list[Row]:
    values.reset_dimensions()  # Some programs store a wrong size, which would cut rows off.
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    rows = []
    for line, (shown, written) in enumerate(pairs, 1):
        cells = list(map(_cell, shown, written))
        rows.append(Row(line, cells, bool(cells) and str(cells[0]).startswith("# ")))
    return rows


def _cell(shown: Any, written: Any) -> Cell:
    value = shown.value
    if value is None:
        uncomputed = written.data_type == "f" and shown.data_type != "str"
        return "a formula that was saved without its value" if uncomputed else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    if "%" in _LITERAL.sub("", shown.number_format or ""):
        return f"{100 * value:.14e}%"
    return float(value)
