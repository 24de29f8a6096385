"""Write the contents of an XPP file as our own text, line for line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .. import _limits
from .._syntax import Node
from . import _events as events
from ._beginning import Beginning
from ._cascade import Assignments, Cascade, Member
from ._contents import Contents
from ._declarations import Formula
from ._formula import COUNTER, node
from ._lines import Line
from ._meaning import WRITTEN_OUT, Meaning, Place
from ._names import Names, writable
from ._randomness import Randomness
from ._start_values import TINY, TooLarge
from ._text import Text

_LARGEST_CASCADE = 2_000  # assignments, in all its rounds; more would take minutes to compile


class Entry(NamedTuple):
    """A statement of ours: text and trees in turn. Those that are `added` follow all others."""

    line: Line
    parts: tuple[str | Node, ...]
    added: bool = False


@contextmanager
def _limited(line: Line) -> Iterator[None]:
    try:
        yield
    except TooLarge:
        fault = f"the model has more operations than the limit, {_limits.SIZE:,}"
        raise line.error(f"with its sums and functions written out, {fault}.") from None
    except RecursionError:
        fault = f"this nests deeper than the limit, {_limits.DEPTH}"
        raise line.error(f"with its sums and functions written out, {fault}.") from None


class Translation:
    """With `hold`, random numbers are held in states and never taken for white noise."""

    def __init__(self, contents: Contents, hold: bool) -> None:
        self._contents, self._remarks = contents, contents.remarks
        self._names: Names = contents.names
        self.randomness = Randomness(self._names, contents.options, self._remarks, hold)
        self._meaning = meaning = Meaning(self._names, self.randomness, self._remarks)
        self._beginning = Beginning(contents, meaning)
        self._motion = "[t+1] = " if contents.options.discrete else "' = "
        self._entries: list[Entry] = []
        self._noisy: set[str] = set()
        self._outputs: set[str] = set()
        self._latest: dict[str, tuple[int, str]] = {}
        self.zero_divisors: dict[Node, Line] = {}
        self._definitions()
        self._starts()
        for formula in contents.found.formulas:
            if formula.kind in ("state", "aux"):
                with _limited(formula.line):
                    (self._state if formula.kind == "state" else self._aux)(formula)
        if contents.followers:
            self._cascade()
        for found in () if contents.followers else filter(events.can_cross, contents.events):
            with _limited(found.line):
                self._reset(found)

    def _add(self, line: Line, *parts: str | Node, added: bool = False) -> None:
        self._entries.append(Entry(line, parts, added))

    def _evaluated(self, tree: Node, line: Line) -> float:
        start = self._meaning.start
        start.zero_divisors.clear()
        value = start(tree)
        self.zero_divisors |= dict.fromkeys(start.zero_divisors, line)
        return value

    def _definitions(self) -> None:
        contents, meaning, start = self._contents, self._meaning, self._meaning.start
        start.values["t"] = float(contents.options.t0)
        for key, tree in self._beginning.values.items():
            start.values[self._names.spelling(key)] = start(tree)
        constant = contents.values.keys() - self._beginning.moved.keys()
        meaning.constants |= set(map(self._names.spelling, constant))
        for entry in self._names.entries.values():
            if entry.kind == "wiener":
                self._add(entry.line, f"{entry.spelling} = ", self.randomness.wiener(entry.line))
                self._noisy |= {entry.spelling} if self.randomness.white else set()
        for key in contents.order:
            formula = self._contents.formulas[key]
            self._note_order(key, formula)
            with _limited(formula.line):
                (self._function if formula.kind == "function" else self._quantity)(key, formula)

    def _note_order(self, key: str, formula: Formula) -> None:
        """Warn of a fixed quantity that uses a later one, directly or through functions."""
        uses = (self._latest[used] for used in self._contents.uses[key] if used in self._latest)
        order, name = max(uses, default=(-1, ""))
        if formula.kind == "function":
            self._latest[key] = order, name
        elif formula.kind == "fixed":
            self._latest[key] = formula.line.order, formula.name
            if order > formula.line.order:
                self._remarks.add(
                    formula.line,
                    f"{name[:40]} is defined further down, so XPP uses its value from the "
                    "evaluation before. We use its present value.",
                )

    def _function(self, key: str, formula: Formula) -> None:
        meaning, tree, line = self._meaning, self._contents.trees[formula], formula.line
        keys = tuple(name.lower() for name in formula.arguments)
        if len(set(keys)) < len(keys):
            raise line.error("two arguments have the same name.")
        spaced = re.findall(r"[(,]\s+(\w+)|\b(\w+)\s+[,)]", line.text.partition("=")[0].lower())
        for name in map("".join, spaced):
            if name in self._names.entries or name == "t":
                message = f"the blank hides the argument {name[:40]} from XPP, which takes the "
                self._remarks.add(line, message + "model's own instead. We take the argument.")
        meaning.functions[key] = keys, tree
        uses = self._contents.uses[key]
        if any(used in WRITTEN_OUT or used in meaning.inlined or used == COUNTER for used in uses):
            meaning.inlined.add(key)
            return
        names = tuple(map(writable, formula.arguments))
        # An argument that hides a constant is none itself.
        hidden = meaning.constants & set(names)
        meaning.constants -= hidden
        arguments = {k: node("name", text=name) for k, name in zip(keys, names, strict=True)}
        body, spelling = meaning(tree, Place(line, arguments)), self._names.spelling(key)
        meaning.constants |= hidden
        meaning.start.functions[spelling] = names, body
        self._classify(spelling, meaning.names_in(body) - set(names))
        self._add(line, f"{spelling}({', '.join(names)}) = ", body)

    def _quantity(self, key: str, formula: Formula) -> None:
        meaning, spelling = self._meaning, self._names.spelling(key)
        if formula.kind == "derived":
            body = self._beginning.derived(key)
        else:
            body = meaning(self._contents.trees[formula], Place(formula.line))
        meaning.start.values[spelling] = self._evaluated(body, formula.line)
        self._classify(spelling, meaning.names_in(body))
        self._add(formula.line, f"{spelling} = ", body)

    def _classify(self, spelling: str, used: set[str]) -> None:
        if used <= self._meaning.constants:
            self._meaning.constants.add(spelling)
        if self._holds_noise(used):
            self._noisy.add(spelling)

    def _holds_noise(self, used: set[str]) -> bool:
        return not (used.isdisjoint(self._noisy) and used.isdisjoint(self.randomness.white))

    def _starts(self) -> None:
        contents, beginning = self._contents, self._beginning
        for formula in contents.found.formulas:
            if formula.kind == "start":
                with _limited(formula.line):
                    beginning.fill_array(formula.name, contents.trees[formula], formula.line)
        for found in contents.events:
            if not events.can_cross(found):
                with _limited(found.line):
                    beginning.fire(found)
        for key, tree in beginning.values.items():
            kind, spelling, declared = self._names.entries[key]
            line = beginning.lines.get(key, declared)
            with _limited(line):
                self._meaning.start.values[spelling] = self._evaluated(tree, line)
            if key in beginning.moved:
                self._held(spelling, line)
                message = f"an event changes the parameter {spelling}, so it is a state here."
                self._remarks.add(line, message)
            elif kind == "parameter":
                self._add(declared, f"{spelling} = ", tree)
                continue
            if key in beginning.lines or key in beginning.moved:
                self._add(line, f"{spelling}(0) = ", tree)

    def _held(self, name: str, line: Line) -> None:
        self._add(
            line,
            name + self._motion + (name if self._contents.options.discrete else "0"),
            added=True,
        )

    def _state(self, formula: Formula) -> None:
        body = self._meaning(self._contents.trees[formula], Place(formula.line))
        self._evaluated(body, formula.line)
        if formula.name[0] == "%":
            self._remarks.add(formula.line, "'%' starts no comment in XPP, so this is a state.")
        self._add(formula.line, self._names.spelling(formula.name) + self._motion, body)

    def _aux(self, formula: Formula) -> None:
        body, name = self._meaning(self._contents.trees[formula], Place(formula.line)), formula.name
        if self._holds_noise(self._meaning.names_in(body)):
            self._remarks.add(formula.line, "white noise has no value, so this aux is left out.")
            return
        self._evaluated(body, formula.line)
        key = name.lower()
        moving = self._names.kind(key) == "state" or key in self._beginning.moved
        if moving or key in ("t", "pi") or name in self._outputs:
            name = self._names.fresh(f"{writable(name)}_aux")
        elif writable(name) != name:
            name = self._names.fresh(writable(name))
        self._outputs.add(name)
        same = (body.kind, body.text) == ("name", name)
        self._add(formula.line, f"output {name}", *(() if same else (" = ", body)))

    def _reset(self, found: events.Event) -> None:
        if self._contents.options.discrete:
            message = "XPP interpolates an event between the steps of a map. We fire it after one."
            self._remarks.add(found.line, message)
        self._when(found.line, events.condition(found, self._meaning), self._assignments(found))

    def _cascade(self) -> None:
        contents, line = self._contents, self._contents.followers[0].line
        taking_part = [e for e in contents.events if events.can_cross(e) or e in contents.followers]
        size = len(taking_part) * sum(len(e.assignments) + 1 for e in taking_part)
        if size > _LARGEST_CASCADE:
            message = f"{len(taking_part)} events that set each other off are past the limit."
            raise line.error(f"{message} Write this one with the sign 1 or -1.")
        members = []
        for found in taking_part:
            with _limited(found.line):
                value = self._meaning(found.condition, Place(found.line))
                made = self._assignments(found)
            members.append(Member(found.sign, value, events.can_cross(found), made))
        cascade = Cascade(members, self._names, contents.options.t0)
        for name in cascade.states:
            self._held(name, line)
        for test, made in cascade.resets():
            self._when(line, test, made)

    def _assignments(self, found: events.Event) -> Assignments:
        made, added = events.assignments(found, self._meaning, self._contents.reads)
        for name in added:
            self._held(name, found.line)
        return made

    def _when(self, line: Line, test: Node, made: Assignments) -> None:
        parts = [part for name, value in made for part in (", ", f"{name} = ", value)]
        if parts:
            self._add(line, "when ", test, ": ", *parts[1:])

    def rows(self, guarded: set[Node]) -> list[tuple[str, Line | None]]:
        """The text's lines, each with the line of the file that it comes from."""
        guard = self._names.fresh("nonzero") if guarded else ""
        text = Text(dict.fromkeys(guarded, guard))
        rows: list[tuple[tuple[bool, int], str, Line | None]] = []
        for line, parts, added in self._entries:
            with _limited(line):
                written = "".join([p if isinstance(p, str) else text(p) for p in parts])
            rows.append(((added, line.order), written, line))
        rows += [
            ((False, line.order), _comment(line), line) for line in self._contents.found.comments
        ]
        rows.sort(key=lambda row: row[0])
        last = self.randomness.statements()
        last += [f"{guard}(u) = where(u == 0, {TINY}, u)"] if guarded else []
        last += [f"t(0) = {t0}"] if float(t0 := self._contents.options.t0) else []
        return [row[1:] for row in rows] + [(written, None) for written in last]


def _comment(line: Line) -> str:
    text = "".join(c if c.isprintable() else " " for c in line.text)
    if box := re.fullmatch(r"# box: (\w+ in \[[-+.\de]+, [-+.\de]+\])", text):
        return box[1]
    return text if text[:1] in ("#", "") else f"# {text}"
