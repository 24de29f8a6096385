"""Sort the lines of an XPP file by what they declare."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from .._source import Source
from . import _unsupported as unsupported
from ._arrays import Arrays
from ._lines import Line, Lines, Remarks
from ._lists import Item, items
from ._tables import TABLE, table_functions

Kind = Literal["state", "fixed", "derived", "function", "aux", "start"]

_NAME = r"([^\s=/'(),]+)"
_LEFT_SIDES = {
    "flow": rf"{_NAME} ?'(?:\(t\)|'*)",
    "rate": rf"d ?{_NAME} ?/ ?d ?[^\s/]+",
    "map": rf"{_NAME} ?\( ?t ?\+ ?1 ?\)",
    "initial": rf"{_NAME} ?\( ?0 ?\)",
    "function": rf"{_NAME} ?\(([^()]*)\)",
    "derived": rf"! ?{_NAME}",
    "fixed": _NAME,
}
_SHAPES = {shape: re.compile(pattern, re.IGNORECASE) for shape, pattern in _LEFT_SIDES.items()}
_COMMAND = re.compile(r"([^\s=/'(]+)(?:(\s)\s*(.*))?", re.DOTALL)
_SET = re.compile(r"([^\s{]+)\s*\{([^}]*)\}?.*", re.DOTALL)


class Formula(NamedTuple):
    kind: Kind
    name: str
    text: str
    line: Line
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    """What a file says, in its own order. `comments` also holds the lines that have no effect."""

    formulas: list[Formula] = field(default_factory=list)
    parameters: list[Item] = field(default_factory=list)
    numbers: list[Item] = field(default_factory=list)
    initial: list[Item] = field(default_factory=list)
    wieners: list[Item] = field(default_factory=list)
    options: list[Item] = field(default_factory=list)
    sets: dict[str, list[Item]] = field(default_factory=dict)
    events: list[Line] = field(default_factory=list)
    comments: list[Line] = field(default_factory=list)
    unsupported: dict[str, Line] = field(default_factory=dict)
    has_map_lines: bool = False


def declarations(source: Source, folder: Path | None, remarks: Remarks) -> Declarations:
    """Read a file up to its `done`."""
    files = Lines(folder, remarks)
    sorter, lines = _Sorter(files, remarks), files.of(source)
    for order, (line, in_array) in enumerate(Arrays(remarks).expanded(lines)):
        if not sorter.take(replace(line, order=order), in_array):
            if not re.match(r"(?:d|done?)\b", line.text, re.IGNORECASE):
                remarks.add(line, "a bare word that starts with 'd' ends an XPP file, as 'done'.")
            break
    return sorter.found


class _Sorter:
    def __init__(self, files: Lines, remarks: Remarks) -> None:
        self.found, self.files, self.remarks = Declarations(), files, remarks

    def take(self, line: Line, in_array: bool) -> bool:
        """File the line, and say whether to read on."""
        if line.is_comment:
            self.found.comments.append(line)
        elif line.text[0] == "@":
            self._options(line)
        elif name := unsupported.feature(line):
            self.found.unsupported.setdefault(name, line)
        elif TABLE.fullmatch(line.text):
            self._table(line)
        elif not self._equation(line, in_array):
            return self._command(line)
        return True

    def _table(self, line: Line) -> None:
        self.found.comments.append(line)
        for name, text, arguments in table_functions(line, self.files, self.remarks):
            formula = Formula("function", name, text, replace(line, text=""), arguments)
            self.found.formulas.append(formula)

    def _options(self, line: Line) -> None:
        self.found.comments.append(line)
        # XPP takes a tab before an option for a part of its name.
        after_tab = set(re.findall(r"\t([^\s,=]+)", line.text))
        for place, item in enumerate(items(line, line.text[1:])):
            glued = place == 0 and not line.text[1].isspace()
            hidden = item.spaced or glued or item.name in after_tab
            self.found.options.append(item._replace(spaced=hidden))

    def _equation(self, line: Line, in_array: bool) -> bool:
        left, equals, right = line.text.partition("=")
        left = " ".join(left.split())
        matches = ((shape, pattern.fullmatch(left)) for shape, pattern in _SHAPES.items())
        shape, match = next((pair for pair in matches if pair[1]), ("", None))
        if not (equals and match) or (left[0] == "%" and shape != "flow"):
            return False
        name = match[1]
        if " " in re.split(r"[/'(]", left)[0]:
            self.remarks.add(line, "a blank on the left side hides this line from XPP. We read it.")
        if left.endswith("''") or (shape == "rate" and not left.lower().endswith("t")):
            self.remarks.add(line, f"XPP reads this as the first derivative of {name[:40]} in t.")
        self.found.has_map_lines |= shape == "map"
        if shape == "initial" and not in_array:
            if "#" in right:
                self.remarks.add(line, "XPP loses an initial value before a '#'. We read it.")
            value = "".join(right.partition("#")[0].split())
            self.found.initial.append(Item(name, value, line))
        elif shape == "function":
            arguments = tuple(part.strip() for part in match[2].split(",") if part.strip())
            self.found.formulas.append(Formula("function", name, right, line, arguments))
        else:
            kinds: dict[str, Kind] = {"initial": "start", "derived": "derived", "fixed": "fixed"}
            self.found.formulas.append(Formula(kinds.get(shape, "state"), name, right, line))
        return True

    def _command(self, line: Line) -> bool:
        match = _COMMAND.fullmatch(line.text)
        word, gap, rest = (part or "" for part in match.groups()) if match else ("", "", "")
        word = word.lower()
        if word.startswith("d"):
            return False
        if word.startswith(("p", "n", "i", "w")) and rest:
            self._list(line, word[0], rest)
        elif word.startswith("au") and "=" in rest:
            name, _, text = rest.partition("=")
            self.found.formulas.append(Formula("aux", name.strip(), text, line))
        elif word.startswith("g") and "{" in rest:
            self.found.events.append(replace(line, text=rest))
        elif word.startswith("se") and (named := _SET.fullmatch(rest)):
            self.found.sets[named[1]] = list(items(line, named[2].replace(";", ",")))
            self._note_tabs(line, named[2].replace(";", ","))
            self.found.comments.append(line)
        else:
            self._skip(line, word)
            return True
        if gap != " ":
            self.remarks.add(line, "XPP skips a line whose keyword a tab follows. We read it.")
        return True

    def _list(self, line: Line, letter: str, text: str) -> None:
        found = self.found
        lists = {"p": found.parameters, "n": found.numbers, "i": found.initial, "w": found.wieners}
        lists[letter] += self._noted(items(line, text))
        self._note_tabs(line, text)

    def _note_tabs(self, line: Line, text: str) -> None:
        if re.search(r"[^\s,=]\t+[^\s,#=]", text.partition("#")[0]):
            self.remarks.add(line, "XPP loses an item that only a tab sets apart. We read it.")

    def _noted(self, found: Iterator[Item]) -> Iterator[Item]:
        for item in found:
            if item.spaced and not item.commented:
                message = (
                    "XPP refuses a blank next to '=' in a list, or reads 0. We read the value."
                )
                self.remarks.add(item.line, message)
            yield item

    def _skip(self, line: Line, word: str) -> None:
        self.found.comments.append(line)
        if line.text[0] == "%" or word.startswith(("b", "on")):
            return  # Boundary conditions and the choice of columns leave a trajectory as it is.
        if not word and "=" in line.text and line.text[0].isalnum():
            raise line.error("the left side must be like x', dx/dt, x(t+1), x(0), f(u) or a name.")
        if word.startswith("op"):
            self.remarks.add(line, "a separate file of options is not read.")
        elif "=" in line.text:
            self.remarks.add(line, "this line means nothing to XPP, and is skipped.")
