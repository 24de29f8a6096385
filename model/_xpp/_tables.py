"""XPP's tables, written as XPP functions: one for an entry by its index, and one that interpolates.

A table has entries at equal steps from `low` to `high`. Beyond them it goes on in a straight line.
"""

import re
from itertools import islice
from typing import NamedTuple

from .. import _limits
from .._errors import InputError
from ._lines import Line, Lines, Remarks
from ._lists import Item, number

TABLE = re.compile(r"ta[^\s=/'(]*\s+([^\s=(']+)(.*)", re.IGNORECASE | re.DOTALL)
# The names that a table adds are longer than any that XPP allows, so none is the file's own. PICK
# is such a name of the model language's `pick`.
PICK, ENTRY = "pick_an_entry", "_table_entry"

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_FORMULA = re.compile(rf"%\s*([0-9]{{1,9}})\s+({_NUMBER})\s+({_NUMBER})\s+(.+)", re.I | re.DOTALL)
_LENGTH = re.compile(r"([is]?)\s*([0-9]{1,9})(?![0-9]).*")

# Of the cell k and the position s within it. A file's first line chooses by a letter.
_LINEAR = "{y}(k)+s*({y}(k+1)-{y}(k))"
_CUBIC = "s*(s-1)*((s+1)*{y}(k+2)-(s-2)*{y}(k-1))/6+(s+1)*(s-2)*((s-1)*{y}(k)-s*{y}(k+1))/2"
_INTERPOLATIONS = {
    "": _LINEAR,
    "i": "if((s>-1)&(s<1))then({y}(k))else(" + _LINEAR + ")",
    "s": "if((k>0.5)&(k<({count}-2.5)))then(" + _CUBIC + ")else(" + _LINEAR + ")",
}


class Function(NamedTuple):
    name: str
    text: str
    arguments: tuple[str, ...]


def table_functions(line: Line, lines: Lines, remarks: Remarks) -> list[Function]:
    """The functions that a `table` line stands for. The last has the table's name."""
    [(name, rest)] = TABLE.findall(line.text)
    entry, cell, rest = name + ENTRY, f"{name}_table_cell", rest.strip()
    if formula := _FORMULA.fullmatch(rest):
        style, count, low, high = "", int(formula[1]), formula[2], formula[3]
        node = f"({low})+k*(({high})-({low}))/{count - 1}"
        own = f"{name}_table_formula"
        found = [Function(own, formula[4], ("t",)), Function(entry, f"{own}({node})", ("k",))]
    elif rest and rest[0] not in "%@":
        style, count, (low, high, *values) = _from_file(line, rest, lines, remarks)
        found = [Function(entry, f"{PICK}(k,{','.join(values)})", ("k",))]
    else:
        raise line.error("write 'table name file', or 'table name % count low high formula'.")
    if count < 2 or not float(low) < float(high):
        raise line.error("a table needs two entries or more, and a low end below its high end.")
    position = f"(u-({low}))*{count - 1}/(({high})-({low}))"
    index = f"flr(max(0.5,min({count - 1.5},{position})))"
    return [
        *found,
        Function(cell, _INTERPOLATIONS[style].format(y=entry, count=count), ("k", "s")),
        Function(name, f"{cell}({index},{position}-{index})", ("u",)),
    ]


def _from_file(line: Line, rest: str, lines: Lines, remarks: Remarks) -> tuple[str, int, list[str]]:
    """The letter of the interpolation, the number of entries, and the two ends and the entries."""
    file = rest.split('"')[1] if rest[0] == '"' else rest.split()[0]
    try:
        first, *rows = map(str.strip, lines.beside(file).rstrip().split("\n"))
    except InputError as error:
        raise line.error(f"cannot read the table {file[:80]!r}: {error}", file) from None
    if not (length := _LENGTH.fullmatch(first)):
        raise line.error(f"the first line of {file[:80]!r} must be the number of entries.", file)
    count = int(length[2])
    if count > _limits.TERMS:
        raise line.error(f"the limit on a table is {_limits.TERMS:,} entries.", file)
    if len(rows) < count + 2:
        wanted = f"its low end, its high end and {count} entries, one to a line"
        raise line.error(
            f"{file[:80]!r} must go on with {wanted}, but has {len(rows)} lines.", file
        )
    if len(rows) > count + 2:
        remarks.add(line, f"XPP reads only the first {count} entries of {file[:80]!r}, as we do.")
    items = (Item(f"line {k} of {file}", row or "''", line) for k, row in enumerate(rows, 2))
    return length[1], count, [number(item, remarks) for item in islice(items, count + 2)]
