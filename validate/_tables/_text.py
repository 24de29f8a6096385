"""Tables in text: cells between commas, semicolons, tabs, bars or blanks."""

import csv
import re

from ...model import InputError
from ._cells import Cell, kind, tidy
from ._layout import Layout, Row, locate, tabulate
from ._table import Table

_DECLARED = re.compile(r'\s*"?sep=(.)"?[^\S\n]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"[^\S\n]*(?:#+(?![A-Z/0]+[!?]|N/A|[,;])|%+(?![,;])|//)[^\S\n]*")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^\[\]]*\]|%(?!\S)))?)')
_LONE_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def text_table(text: str, name: str) -> Table:
    if not text.strip():
        raise InputError(f"{name} is empty.")
    declared = _DECLARED.match(text)
    lines = text[declared.end() if declared else 0 :].split("\n")
    separator = declared[1] if declared else _separator(lines)
    layout = _by_separator(lines, separator, name) if separator else _by_blanks(lines, name)
    if separator == "\t" and _is_ragged(layout):  # Tabs that only line the columns up.
        spaced = [_blank_row(number, line) for number, line in enumerate(lines, 1)]
        if len({row.width for row in spaced[layout.body[0].line - 1 :] if row.width}) == 1:
            layout, separator = _by_blanks(lines, name), None
    _check_widths(layout, name, separator)
    table = tabulate(layout, name, "line")
    table.semicolons = separator == ";"
    return table


def _separator(lines: list[str]) -> str | None:
    """The mark that most lines of data hold, or None if blanks separate the cells."""
    plain = [line for line in lines[-2000:] if re.search(r"\d", line) and not _COMMENT.match(line)]
    # Lines of prose have no say, unless there is nothing else.
    plain = [line for line in plain if not re.search(r"[^\W\d]{3}", line)] or plain
    plain = [_QUOTED.sub("0", line).strip(" ") for line in plain]
    for mark in ";\t|,":
        holding = [line for line in plain if mark in (line.strip() if mark == "\t" else line)]
        if 2 * len(holding) < len(plain) or not holding:
            continue
        if mark == "\t" and all(re.search(r", *\t", line) for line in holding):
            continue
        if mark != "," or not all(map(_has_decimal_commas, holding)):
            return mark
    return "\t" if any("\t" in line.strip() for line in plain) else None


def _has_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(kind(tidy(word)) != "text" for word in words if "," in word)


def _by_separator(lines: list[str], separator: str, name: str) -> Layout:
    signs = [_COMMENT.match(line) for line in lines]
    if separator == "\t":  # A column may be headed "#" or "%".
        signs = [None if sign and "\t" in sign[0].lstrip() else sign for sign in signs]
    bare = (
        line[sign.end() :].replace('"', "") if sign else line
        for line, sign in zip(lines, signs, strict=True)
    )
    reader = csv.reader((line + "\n" for line in bare), delimiter=separator, skipinitialspace=True)
    rows, start = [], 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and cell.count(separator) > 1 for cell in cells) or (
                cells and cells[-1].endswith("\n") and reader.line_num == len(lines)
            ):
                raise csv.Error
            rows.append(Row(start, list(map(tidy, cells)), bool(signs[start - 1])))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {start}: a quotation mark is not closed on its line, and would swallow "
            "the rows after it. Close it or remove it."
        ) from None
    return locate(rows, name)


def _blank_row(number: int, line: str) -> Row:
    sign = _COMMENT.match(line)
    line = tidy(line[sign.end() if sign else 0 :])
    cells: list[Cell] = [quoted or word for quoted, word in _WORD.findall(line)]
    if not _LONE_UNIT.sub("", line).strip():
        cells = list(_LONE_UNIT.findall(line))
    return Row(number, cells, bool(sign))


def _by_blanks(lines: list[str], name: str) -> Layout:
    rows = [_blank_row(number, line) for number, line in enumerate(lines, 1)]
    headers, body = locate(rows, name, by_blanks=True)
    width = max(row.width for row in body)
    headers = [_fitted(header, lines[header.line - 1], width) for header in headers]
    return Layout([h for h in headers if h.width == width or not h.comment], body)


def _fitted(header: Row, line: str, width: int) -> Row:
    """A header with more words than columns has a label in front, or names of several words."""
    if header.width == width + 1 and str(header.cells[0]).endswith(":"):
        return header._replace(cells=header.cells[1:])
    wide: list[Cell] = [tidy(part) for part in re.split(r"\s{2,}|\t", line.strip("#% \t"))]
    return header._replace(cells=wide) if header.width > len(wide) == width else header


def _is_ragged(layout: Layout) -> bool:
    """Whether some number stands under no name, or in one cell with another."""
    if not layout.headers:
        return False
    named = {i for i, cell in enumerate(layout.headers[0].cells) if cell != ""}
    cells = ((i, cell) for row in layout.body for i, cell in enumerate(row.cells))
    return any(i > min(named) and i not in named and kind(cell) == "number" for i, cell in cells)


def _check_widths(layout: Layout, name: str, separator: str | None) -> None:
    """Refuse a row whose cells could stand under the wrong names."""
    first = (layout.headers or layout.body)[0]
    width = max(len(row.cells) for row in layout.headers or [first])
    for row in layout.body:
        if row.width > width or (separator is None and row.width != width):
            remedy = {
                None: "Between blanks, every cell must be one word: write NA for a gap.",
                ",": "If numbers have decimal commas, save the file with semicolons between cells.",
            }.get(separator, "Give every column a header.")
            raise InputError(
                f"{name}, line {row.line}: this row has {row.width} cell(s), "
                f"but line {first.line} has {width}. {remedy}"
            )
