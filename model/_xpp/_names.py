"""The names that an XPP file declares, and how each is spelled in our text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import ModelError, suggestion
from .._tokens import NAME
from ._lines import Line

# Functions of ours that a translation may call, and that a file's own must not hide.
_CALLED = {"step", "where", "floor", "sum", "sum_j", "not", "abs", "sqrt", "erf", "log", "mod"}
_CALLED |= {"sign", "poisson_tail"}


class Entry(NamedTuple):
    kind: str
    spelling: str
    line: Line


def writable(name: str) -> str:
    """The nearest name that our text allows: P_E for P.E."""
    name = unicodedata.normalize("NFKC", name)
    if not (name.isidentifier() and NAME.fullmatch(name)):
        name = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
    return name if NAME.fullmatch(name) else f"_{name}"


class Names:
    """One table for all kinds, by lowered name. `odd` holds those that are no identifiers."""

    def __init__(self, written: Iterable[str]) -> None:
        self.entries: dict[str, Entry] = {}
        self.odd: set[str] = set()
        self._taken = {"t", "pi", *(name.lower() for name in written)}
        self._counts: dict[str, int] = {}

    def fresh(self, stem: str) -> str:
        """A name that the file does not use."""
        name = stem
        while name.lower() in self._taken:
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name.lower())
        return name

    def declare(self, name: str, kind: str, line: Line) -> None:
        key, spelling = name.lower(), writable(name)
        if first := self.entries.get(key):
            case = "" if first.spelling == spelling else " XPP ignores the case of names."
            message = f"{name[:40]!r} is defined twice, first on line {first.line.number}.{case}"
            raise line.error(message, name)
        if key == "t":
            raise line.error(f"{name!r} is time in XPP, whatever its case. Rename it.", name)
        if spelling != name or (kind == "function" and name in _CALLED):
            spelling = self.fresh(spelling + "_" * (spelling in _CALLED))
        if not NAME.fullmatch(key) and any(map(str.isalpha, key)):
            self.odd.add(key)
        self.entries[key] = Entry(kind, spelling, line)

    def kind(self, key: str) -> str | None:
        return self.entries[key].kind if key in self.entries else None

    def spelling(self, name: str) -> str:
        return self.entries[name.lower()].spelling

    def unknown(self, name: str, line: Line, what: str = "name") -> ModelError:
        hint = suggestion(name, (entry.spelling for entry in self.entries.values()))
        return line.error(f"unknown {what} {name[:40]!r}.{hint}", name)
