"""A table: named columns of cells, which are read as numbers on request."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...model import InputError, NearcritWarning
from ...model._internals import suggestion
from ._cells import Cell, Number, kind, number, tidy

_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_UNIT_AFTER = re.compile(r"(?:, ?| / ?| in )\S+$| ?%$|[ _/](?:ms|sec|mv|[mµμun]m|hz|pct|percent)$")
_TIME_WITH_UNIT = re.compile(
    r"^(t|time)[ _/.](?:s|min|h|hr|d|yr?|(?:second|minute|hour|day|year)s)$"
)


def key(header: str) -> str:
    """What is left of a header without its case, units and punctuation."""
    bare = _BRACKETED.sub(" ", tidy(header).casefold()).strip()
    bare = _TIME_WITH_UNIT.sub(r"\1", _UNIT_AFTER.sub("", bare)) or header.casefold()
    return re.sub(r"[\s_:-]+", "", bare)


class Table:
    """Columns by header. Each of `names` lists the ways in which one column is headed.

    `lines` number the rows as the user sees them, and `noun` says what those numbers count.
    """

    def __init__(
        self,
        name: str,
        names: Sequence[Sequence[str]],
        columns: Sequence[Sequence[Cell]],
        lines: Sequence[int],
        noun: str = "line",
    ) -> None:
        self.name, self._lines, self._noun = name, lines, noun
        self.decimal: str | None = None  # The decimal mark, if the user has given it.
        self.semicolons = self.guessed_encoding = False
        self._names: dict[str, Sequence[str]] = {}
        seen: Counter[str] = Counter()
        for position, ways in enumerate(names, 1):
            ways = [way for way in ways if way] or [f"column {position}"]
            seen[ways[0]] += 1
            header = ways[0] if seen[ways[0]] == 1 else f"{ways[0]} #{position}"
            self._names[header] = ways
        self._columns = dict(zip(self._names, columns, strict=True))

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def headers(self) -> list[str]:
        """The headers as written, with a repeated one made distinct by its position."""
        return list(self._columns)

    @property
    def numeric_headers(self) -> list[str]:
        """The headers of the columns that hold more numbers than text."""
        counts = {header: Counter(map(kind, cells)) for header, cells in self._columns.items()}
        return [header for header, count in counts.items() if count["number"] > count["text"]]

    def place(self, row: int) -> str:
        """Where a row stands, for messages."""
        return f"{self.name}, {self._noun} {self._lines[row]}"

    def replicates(self, name: str) -> list[str]:
        """The columns that a name stands for: several only if they are all headed alike."""
        for same in (tidy, lambda text: tidy(text).casefold(), key):
            for count in (1, None):
                found = [
                    h for h, ways in self._names.items() if same(name) in map(same, ways[:count])
                ]
                if len({tuple(self._names[header]) for header in found}) > 1:
                    options = ", ".join(repr(self._names[header][-1]) for header in found[:8])
                    raise InputError(
                        f"{name!r} could be any of {options} in {self.name}. Give one in full."
                    )
                if found:
                    return found
        return [name] if name in self._columns else []

    def find(self, name: str) -> str | None:
        """The header that a name stands for: as written, else ignoring case and units."""
        found = self.replicates(name)
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns {name!r}. Name them apart.")
        return found[0] if found else None

    def column(self, name: str) -> str:
        """As `find`, for a column that must be there."""
        if (header := self.find(name)) is None:
            raise self.missing(name)
        return header

    def missing(self, name: str) -> InputError:
        listed = ", ".join(f"{header!r:.40}" for header in self.headers[:30])
        message = f"{self.name} has no column {name!r}.{suggestion(name, self.headers)}"
        message += f" Its columns are {listed}."
        if self.guessed_encoding and not listed.isascii():
            message += " The file is not in Unicode: if these look garbled, save it as UTF-8."
        return InputError(message)

    def texts(self, header: str) -> list[str]:
        """A column as text; a gap is ""."""
        return ["" if kind(cell) == "gap" else str(cell) for cell in self._columns[header]]

    def numbers(self, header: str) -> np.ndarray:
        """A column as floats; a gap is NaN. Any other cell that is no number is an error."""
        read = self._read(header)
        self._check_units(header, read)
        values = np.full(len(self), np.nan)
        marks = {entry.mark for entry in read.values()} - {None}
        for row, entry in read.items():
            mark = self.decimal or entry.mark
            if mark is None and entry.point != entry.comma:
                mark = self._decimal_mark(header, row, marks)
            if (value := entry.comma if mark == "," else entry.point) is None:
                raise self._fault(header, row, f"is no number with decimal={mark!r}.")
            values[row] = value
        return values

    def _read(self, header: str) -> dict[int, Number]:
        read = {}
        for row, cell in enumerate(self._columns[header]):
            if kind(cell) == "gap":
                continue
            if (entry := number(cell)) is None:
                remedy = "Correct it, empty the cell, or remove the row if it holds no data."
                if re.search(r"\d[-/:.]\d+[-/:.]\d|\d:\d\d", str(cell)):
                    remedy = "Give dates and clock times as the time elapsed, in the model's unit."
                raise self._fault(header, row, f"is not a number. {remedy}")
            read[row] = entry
        return read

    def _check_units(self, header: str, read: dict[int, Number]) -> None:
        units = Counter(entry.unit for entry in read.values())
        if len(units) > 1:
            odd = next(row for row in read if read[row].unit != units.most_common(1)[0][0])
            message = "is not in the unit of the other cells. Write all of them in one way."
            raise self._fault(header, odd, message)
        if units.keys() & {"%", "‰"}:
            message = (
                f"{self.name}: column {header!r} is read as shown, so that 45% is 45, not 0.45."
            )
            warnings.warn(message, NearcritWarning, stacklevel=2)

    @cached_property
    def _marks(self) -> set[str | None]:
        entries = (number(cell) for cells in self._columns.values() for cell in cells)
        return {entry.mark for entry in entries if entry and entry.unit in "%"} - {None}

    def _decimal_mark(self, header: str, row: int, marks: set[str | None]) -> str | None:
        """The mark for a cell such as 1,234, from its column, else from the whole table."""
        evidence = marks or self._marks
        if len(evidence) == 1:
            return next(iter(evidence))
        written = "," if "," in str(self._columns[header][row]) else "."
        if not evidence and written == ("," if self.semicolons else "."):
            return written
        message = f"could hold a decimal {written!r} or thousands. Say which: decimal='.' or ','."
        raise self._fault(header, row, message)

    def _fault(self, header: str, row: int, message: str) -> InputError:
        cell = self._columns[header][row]
        return InputError(f"{self.place(row)}: {cell!r:.60} in column {header!r} {message}")
