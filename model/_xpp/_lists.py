"""XPP's lists of `name=value`, in which a value is as much of a number as stands at its start."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ._lines import Line, Remarks

_PREFIX = re.compile(
    r"[-+]?(?:(?P<hex>0x[0-9a-f]{1,15})|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)",
    re.IGNORECASE,
)
_ITEM = re.compile(
    r"(?P<name>[^\s,=]+)"
    r"(?:(?P<before>\s?)=(?:(?P<after>\s?)(?!(?<=\s)[^\s,=]+\s?=)"
    r"(?P<value>(?:[-+]\s(?=[0-9.]))?[^\s,]*))?)?"
)
_INFINITY = "1e300"


class Item(NamedTuple):
    """`commented` says that it follows a '#', which does not end a list in XPP."""

    name: str
    value: str | None
    line: Line
    commented: bool = False
    spaced: bool = False  # With blanks that hide it from XPP.


def items(line: Line, text: str) -> Iterator[Item]:
    """The items of a list, which commas or blanks separate."""
    commented = False
    # XPP splits a list at blanks but not at tabs, so a tab next to '=' does no harm.
    text = re.sub(r"\s+", lambda gap: " " if gap[0].strip("\t") else "\t", text.strip())
    for found in _ITEM.finditer(text):
        name, value = found["name"], found["value"]
        commented |= name[0] in "#%"
        joined = value and "".join(value.split())
        spaced = " " in (found["before"], found["after"]) or joined != value
        yield Item(name, joined, line, commented, spaced)
        commented |= "#" in found[0]


def number(item: Item, remarks: Remarks) -> str:
    """The item's value as XPP reads it, in our own text."""
    written = item.value or "0"
    found = _PREFIX.match(written)
    value = found[0].removeprefix("+") if found else "0"
    if found and found["hex"]:
        value = str(int(value, 16))
    shown = f"{item.name[:40]}={written[:40]}"
    if written[found.end() if found else 0 :].partition("#")[0].strip(";"):
        remarks.add(
            item.line,
            f"XPP takes a plain number here, so {shown} sets {item.name[:40]} to {value[:40]}.",
        )
    if math.isinf(float(value)):
        value = "-" * value.startswith("-") + _INFINITY
        remarks.add(item.line, f"values are finite here, so {shown} is read as {value}.")
    return value
