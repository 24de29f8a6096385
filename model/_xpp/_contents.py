"""An XPP file's declarations, parsed and checked: its names, values, formulas and events."""

import re
from collections.abc import Iterator
from functools import cache

from .._errors import InputError, ModelError, suggestion
from .._order import loop_text, ordered
from .._syntax import Node
from . import _unsupported as unsupported
from ._declarations import Declarations, Formula
from ._events import Event, can_cross, event
from ._formula import parse
from ._lines import Line, Remarks
from ._lists import Item, number
from ._names import Names
from ._options import options
from ._tables import ENTRY


class Contents:
    """All dicts are by lowered name. `order` lists quantities and functions, the used first.

    `followers` are the events that cannot fire on a crossing, but can on another event's jump.
    """

    def __init__(self, found: Declarations, chosen: str | None, remarks: Remarks) -> None:
        self.found, self.remarks = found, remarks
        self._refuse_unsupported()
        listed = [*found.parameters, *found.numbers, *found.wieners]
        written = [item.name for item in listed] + [formula.name for formula in found.formulas]
        self.names = Names(written + [a for formula in found.formulas for a in formula.arguments])
        self.values: dict[str, str] = {}
        self.formulas: dict[str, Formula] = {}
        self._declare()
        self.trees = {
            formula: parse(formula.text, formula.line, self.names.odd, remarks)
            for formula in found.formulas
        }
        self.events = [event(line, self.names, remarks) for line in found.events]
        self.initial: dict[str, tuple[str, Line]] = {}
        for item in found.initial:
            self._start(item)
        extra = self._apply_set(chosen) if chosen is not None else []
        self.options = options(found.options + extra, found.has_map_lines, remarks)
        self.uses = {key: self._uses(formula) for key, formula in self.formulas.items()}
        self.order = self._order()
        self.reads = cache(self._reads)
        self._require_constant_tables()
        self.followers = [] if self.options.discrete else self._followers()

    def _refuse_unsupported(self) -> None:
        features = dict(self.found.unsupported)
        own = {formula.name.lower() for formula in self.found.formulas}
        for _, line, text in self._texts():
            for name in re.findall(r"\b(\w+)\s*\(", text):
                if name in unsupported.CALLS and name not in own:
                    features.setdefault(unsupported.CALLS[name], line)
        if features:
            raise unsupported.refusal(features)

    def _texts(self) -> Iterator[tuple[tuple[str, ...], Line, str]]:
        for formula in self.found.formulas:
            yield formula.arguments, formula.line, formula.text.partition("#")[0].lower()
        for line in self.found.events:
            yield (), line, line.text.partition("#")[0].lower()

    def _declare(self) -> None:
        names, listed = self.names, [*self.found.parameters, *self.found.numbers]
        for formula in self.found.formulas:
            if formula.kind not in ("aux", "start"):
                names.declare(formula.name, formula.kind, formula.line)
                self.formulas[formula.name.lower()] = formula
        used: set[str] = set()
        for arguments, _, text in self._texts():
            used |= set(re.findall(r"\w+", text)) - {name.lower() for name in arguments}
        for item in self.found.wieners:
            if item.name.lower() in used and not item.commented:
                names.declare(item.name, "wiener", item.line)
        plain = {item.name.lower() for item in listed if item.value and not item.commented}
        for item in sorted(listed, key=lambda item: item.line.order):
            key = item.name.lower()
            if item.commented or not item.value:
                # XPP makes a parameter of every word of a remark. Only those in use matter.
                known = key in plain or key in names.entries or key in ("t", "pi")
                if known or key not in used or not key.isidentifier():
                    continue
                if item.commented:
                    message = (
                        f"'#' does not end a list in XPP, so {item.name[:40]} is defined here."
                    )
                    self.remarks.add(item.line, message)
            value = number(item, self.remarks)
            if key not in self.values or float(self.values[key]) != float(value):
                names.declare(item.name, "parameter", item.line)
                self.values[key] = value

    def _start(self, item: Item) -> None:
        key = item.name.lower().removesuffix("(0)")
        if item.commented:
            return
        if self.names.kind(key) == "state":
            self.initial[key] = number(item, self.remarks), item.line
        elif item.value is not None:
            raise self.not_a_state(item.name, item.line)

    def not_a_state(self, name: str, line: Line) -> ModelError:
        states = [entry.spelling for entry in self.names.entries.values() if entry.kind == "state"]
        hint = suggestion(name, states)
        return line.error(f"{name[:40]!r} is given an initial value, but is no state.{hint}", name)

    def _apply_set(self, chosen: str) -> list[Item]:
        """Take a set's values, and return its options."""
        sets = {name.lower(): given for name, given in self.found.sets.items()}
        given = self.found.sets.get(chosen, sets.get(chosen.lower()))
        if given is None:
            known = ", ".join(list(self.found.sets)[:40]) or "none"
            hint = suggestion(chosen, self.found.sets)
            raise InputError(f"there is no set {chosen[:40]!r}; the file has {known}.{hint}")
        numbers, rest = {item.name.lower() for item in self.found.numbers}, []
        for item in (item for item in given if item.value):
            key = item.name.lower()
            if item.spaced:
                self.remarks.add(item.line, "XPP misreads a blank next to '='. We read the value.")
            if key in numbers or self.names.kind(key) in ("fixed", "derived"):
                self.remarks.add(item.line, f"{item.name[:40]} is no parameter: a set leaves it.")
            elif key in self.values:
                self.values[key] = number(item, self.remarks)
            elif self.names.kind(key) == "state":
                self._start(item)
            else:
                rest.append(item)
        return rest

    def _uses(self, formula: Formula) -> list[str]:
        """The names and functions in a formula, other than its own arguments."""
        arguments = {name.lower() for name in formula.arguments}
        used: list[str] = []
        for part in self.trees[formula].walk():
            if part.kind == "call" or (part.kind == "name" and part.text not in arguments):
                # A quantity may bear the name of a built-in function.
                used += [part.text] if self._fits(part) else []
        return list(dict.fromkeys(used))

    def _fits(self, part: Node) -> bool:
        kind = self.names.kind(part.text)
        return kind is None or (kind == "function") == (part.kind == "call")

    def _order(self) -> list[str]:
        def refusal(loop: list[str]) -> ModelError:
            path = loop_text([self.names.spelling(key) for key in loop])
            formula = self.formulas[loop[0]]
            algebraic = " Algebraic constraints are not supported." * (formula.kind != "function")
            message = f"{formula.name[:40]!r} is defined in terms of itself ({path}).{algebraic}"
            return formula.line.error(message, formula.name)

        defined = dict.fromkeys(key for key, f in self.formulas.items() if f.kind != "state")
        return ordered({k: [u for u in self.uses[k] if u in defined] for k in defined}, refusal)

    def _require_constant_tables(self) -> None:
        for key, formula in self.formulas.items():
            for name in sorted(self.reads(key)) if key.endswith(ENTRY) else ():
                kind = self.names.kind(name)
                if kind is None and name in ("ran", "normal", "poisson"):
                    raise unsupported.refusal({"tables of random numbers": formula.line})
                if name == "t" or kind not in (None, "parameter", "function"):
                    message = f"XPP fills a table before the run, so it cannot follow {name[:40]}."
                    raise formula.line.error(f"{message} Use its own t, and parameters.", name)

    def _followers(self) -> list[Event]:
        found: list[Event] = []
        fresh = list(filter(can_cross, self.events))
        others = [e for e in self.events if not can_cross(e) and abs(e.sign) <= 1]
        while fresh:
            assigned = {key for e in fresh for key, _ in e.assignments}
            fresh = [e for e in others if e not in found and assigned & self._watched(e)]
            found += fresh
        return found

    def _watched(self, found: Event) -> set[str]:
        """The names that a condition reads. XPP does not renew fixed quantities after a jump."""
        named = (part.text for part in found.condition.walk() if part.kind in ("name", "call"))
        return {
            key for name in named if self.names.kind(name) != "fixed" for key in self.reads(name)
        }

    def _reads(self, key: str) -> set[str]:
        """The name, and all that its formula uses, however indirectly."""
        seen, pending = {key}, [key]
        while pending:
            if self.names.kind(name := pending.pop()) != "state":
                pending += [used for used in self.uses.get(name, ()) if used not in seen]
                seen.update(self.uses.get(name, ()))
        if "shift" in seen:
            seen.update(self.names.entries)
        return seen
