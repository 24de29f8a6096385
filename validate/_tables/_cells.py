"""What a cell holds: a number in any of the usual spellings, a gap, or text."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Cell = str | float
Kind = Literal["number", "gap", "text"]

_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing"}
_GAPS |= {"-", "--", "---", ".", "?"}
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-") | {"’": "'"})
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)"
    r"(?:(?:[eEdD]| ?[x×*] ?10\^)(?P<exponent>[-+]?[0-9]+))?"
    r"(?P<unit> ?[%‰]| ?°[CF]?| [^\W\d][\w/]*|)"
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this spelling proves, if any."""
        return "." if self.comma is None else "," if self.point is None else None


def tidy(text: str) -> str:
    """Text with plain blanks, digits and minus signs."""
    if not text.isascii():
        # Superscripts are left as they are: their plain forms would turn 10² into 102.
        plain = (c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in text)
        kept = "".join(c for c in "".join(plain) if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFC", kept).translate(_DASHES)
    return " ".join(text.split())


def number(cell: Cell) -> Number | None:
    return _spelled_number(cell) if isinstance(cell, str) else Number(cell, cell)


@lru_cache(maxsize=4096)
def _spelled_number(text: str) -> Number | None:
    if text.isascii() and text.isdigit():
        return Number(float(text), float(text))
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞") and text[1:2] not in ("+", "-"):
        value = float("-inf" if text[0] == "-" else "inf")
        return Number(value, value)
    if len(text) > 400 or not (match := _NUMBER.fullmatch(text)):
        return None
    values = [_value(match, mark) for mark in ".,"]
    return None if values == [None, None] else Number(values[0], values[1], match["unit"].strip())


def _value(match: re.Match[str], mark: str) -> float | None:
    whole, _, fraction = match["digits"].partition(mark)
    if not _SPELLINGS[mark].fullmatch(match["digits"]):
        return None
    if match["exponent"] and whole and not whole.isdigit():
        return None
    return float(
        f"{match['sign']}0{re.sub('[^0-9]', '', whole)}.{fraction}e{match['exponent'] or 0}"
    )


def kind(cell: Cell) -> Kind:
    if not isinstance(cell, str):
        return "number" if cell == cell else "gap"
    if cell.lower() in _GAPS:
        return "gap"
    return "number" if _spelled_number(cell) else "text"
