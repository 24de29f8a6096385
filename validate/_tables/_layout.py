"""Find the header and the data among a sheet's rows."""

import re
import warnings
from collections import Counter
from typing import NamedTuple

from ...model import InputError, NearcritWarning
from ._cells import Cell, kind
from ._table import Table

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%]|°.?|a\.?u\.?|units?|\S+/\S+|sec|min|hr?|d|yrs?|deg|rad|counts?"
    r"|(?:second|minute|hour|day|week|year|thousand|volt)s?|percent"
    r"|[kmµμunp]?(?:s|m|g|l|v|a|hz|mol|pa)",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """A row's cells. Those of a comment are what follows its sign."""

    line: int
    cells: list[Cell]
    comment: bool = False

    def kinds(self, columns: tuple[int, ...]) -> set[str]:
        return {kind(self.cells[i]) if i < len(self.cells) else "gap" for i in columns}

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell != ""), default=0)


class Layout(NamedTuple):
    """The rows of names, the chief one first, and the rows of data."""

    headers: list[Row]
    body: list[Row]


def locate(rows: list[Row], name: str, *, by_blanks: bool = False) -> Layout:
    """Titles and notes may stand above the header. Every row beneath it is data."""
    rows = [row for row in rows if row.width and not _is_rule(row)]
    numeric = _numeric_columns(rows, name)
    first = next(i for i, r in enumerate(rows) if not r.comment and r.kinds(numeric) == {"number"})
    top = _header_position(rows, first, numeric)
    headers = [] if top is None else _stacked(rows, top, numeric, by_blanks)
    beneath = rows if top is None else rows[top + 1 :]
    if top is None:  # Without a header, only a row without any number can be a title.
        beneath = [r for i, r in enumerate(rows) if i >= first or "number" in r.kinds(numeric)]
    if hidden := [r.line for r in beneath if r.comment and r.kinds(numeric) == {"number"}]:
        message = f"{name}: left out {len(hidden)} commented row(s), first on line {hidden[0]}."
        warnings.warn(message, NearcritWarning, stacklevel=2)
    repeated = [header.cells for header in headers]
    return Layout(headers, [r for r in beneath if not r.comment and r.cells not in repeated])


def _is_rule(row: Row) -> bool:
    drawn = (cell for cell in row.cells if cell != "")
    return all(isinstance(c, str) and re.fullmatch(r"[-=_*:+|]{3,}|```\w*", c) for c in drawn)


def _numeric_columns(rows: list[Row], name: str) -> tuple[int, ...]:
    """The commonest set of columns to hold a row's numbers, judged from the end of the table."""
    patterns = Counter(
        tuple(i for i, cell in enumerate(row.cells) if kind(cell) == "number")
        for row in reversed(rows[-2000:])
        if not row.comment
    )
    del patterns[()]
    if not patterns:
        raise InputError(f"{name} has no rows of numbers.")
    return max(patterns, key=lambda columns: patterns[columns] * len(columns))


def _header_position(rows: list[Row], first: int, numeric: tuple[int, ...]) -> int | None:
    above = [i for i in reversed(range(first)) if not rows[i].comment]
    worded = [i for i in above if rows[i].kinds(numeric) == {"text"}]
    # A row such as "<5, 3*" is spoilt data, which must not pass for the header.
    named = [i for i in worded if not all(_starts_as_number(rows[i].cells[c]) for c in numeric)]
    if named:
        return named[0]
    width = rows[first].width
    partly = [i for i in above if "text" in rows[i].kinds(numeric) and rows[i].width >= width]
    if partly:
        return partly[-1]
    comments = (i for i in reversed(range(first)) if rows[i].comment and rows[i].width >= width)
    return next((i for i in comments if rows[i].kinds(numeric) == {"text"}), None)


def _starts_as_number(cell: Cell) -> bool:
    return bool(re.match(r"[-+<>~(.]*[0-9]", str(cell)))


def _stacked(rows: list[Row], top: int, numeric: tuple[int, ...], by_blanks: bool) -> list[Row]:
    """The header, with the row above it if that is a part of it."""
    lower = rows[top]
    upper = rows[top - 1] if top else None
    if upper is None or upper.comment != lower.comment or upper.kinds(numeric) != {"text"}:
        return [lower]
    if all(_UNIT.fullmatch(str(cell)) for cell in lower.cells if cell != ""):
        return [upper, lower] if upper.width == lower.width or not by_blanks else [lower]
    return [lower] if by_blanks else [lower, upper]


def without_units(layout: Layout) -> Layout:
    """A row of units in which some columns have none is still a part of the header."""
    cells = [cell for cell in layout.body[0].cells if kind(cell) != "gap" or cell == "-"]
    if layout.headers and cells and all(_UNIT.fullmatch(str(cell)) for cell in cells):
        return Layout(layout.headers, layout.body[1:])
    return layout


def tabulate(layout: Layout, name: str, noun: str) -> Table:
    headers, body = without_units(layout)
    width = max(row.width for row in (*headers, *body))
    names, columns = [], []
    for i in range(width):
        ways = [_name(row.cells[i]) for row in headers if i < row.width and row.cells[i] != ""]
        cells = [row.cells[i] if i < len(row.cells) else "" for row in body]
        if ways or any(cell != "" for cell in cells):
            names.append([*ways, " ".join(reversed(ways)), " ".join(ways)] if ways[1:] else ways)
            columns.append(cells)
    return Table(name, names, columns, [row.line for row in body], noun)


def _name(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:g}"
