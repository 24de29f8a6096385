"""What XPP works out once, before a run: array starts, `!` formulas and `global 0` events.

At that moment XPP has not yet computed its fixed quantities, nor set the time: both read as 0.
"""

from collections.abc import Callable

from .._syntax import Node
from ._contents import Contents
from ._events import Event, can_cross
from ._formula import literal
from ._lines import Line
from ._meaning import ZERO, Meaning, Place

_NOUGHT = 5e-16  # XPP takes a smaller condition for zero.


class Beginning:
    """`values` holds the tree of each state's and parameter's first value, by lowered name."""

    def __init__(self, contents: Contents, meaning: Meaning) -> None:
        self._contents, self._meaning, self._names = contents, meaning, contents.names
        crossing = [*filter(can_cross, contents.events), *contents.followers]
        # A parameter that an event changes becomes a state, with no motion between events.
        self.moved = dict.fromkeys(
            key for found in crossing for key, _ in found.assignments if key in contents.values
        )
        states = (key for key, formula in contents.formulas.items() if formula.kind == "state")
        self.values = dict.fromkeys(states, ZERO)
        self.values |= {key: literal(value) for key, (value, _) in contents.initial.items()}
        self.values |= {key: literal(value) for key, value in contents.values.items()}
        self.lines = {key: line for key, (_, line) in contents.initial.items()}
        self._assigned = set(self.moved)

    def derived(self, key: str) -> Node:
        """A `!` formula, which follows the parameters but not the states."""
        formula = self._contents.formulas[key]
        frozen = ("state", "fixed", "wiener")
        plain = not any(
            used == "t" or self._names.kind(used) in (*frozen, "function") or used == "shift"
            for used in self._contents.uses[key]
        )
        instead = None if plain else self._frozen(formula.line, in_derived=True)
        return self._meaning(self._contents.trees[formula], Place(formula.line, {}, instead, True))

    def _frozen(
        self, line: Line, in_derived: bool = False, in_array: bool = False
    ) -> Callable[[str], Node | None]:
        def instead(key: str) -> Node | None:
            kind, remarks = self._names.kind(key), self._contents.remarks
            if key == "t" or kind in ("fixed", "wiener") or (kind == "state" and in_array):
                if key != "t" or in_derived or float(self._contents.options.t0):
                    message = f"XPP computes this before the run, when {key[:40]} still reads as 0."
                    remarks.add(line, message)
                return ZERO
            if kind == "state" and in_derived:
                remarks.add(line, f"XPP computes this once, so it keeps {key[:40]}'s first value.")
            if kind == "derived" and self.moved and not in_derived:
                tree = self._contents.trees[self._contents.formulas[key]]
                return self._meaning(tree, Place(line, {}, instead, True))
            changed = kind == "state" or (key in self._assigned and not in_derived)
            return self.values[key] if changed else None

        return instead

    def fill_array(self, name: str, tree: Node, line: Line) -> None:
        """Unlike x(0)=..., the start of an array is a formula, and it overrides `init`."""
        key = name.lower()
        if self._names.kind(key) != "state":
            raise self._contents.not_a_state(name, line)
        self.values[key] = self._meaning(
            tree, Place(line, {}, self._frozen(line, False, True), True)
        )
        self.lines[key] = line

    def fire(self, found: Event) -> None:
        """Make the assignments of an event that cannot cross zero, if it is due at the start."""
        remarks, line = self._contents.remarks, found.line
        place = Place(line, {}, self._frozen(line), True)
        follows = found in self._contents.followers
        due = (
            found.sign == 0
            and abs(self._meaning.start(self._meaning(found.condition, place))) < _NOUGHT
        )
        moments = ["at the start"] * due + [
            "when another event's jump takes it across zero"
        ] * follows
        fires = f"fires only {' and '.join(moments)}" if moments else "never fires"
        if found.sign != 0:
            reason = "a crossing takes a change of sign, in the direction 1 or -1"
            remarks.add(line, f"this {fires}, as in XPP: {reason}.")
        elif not (due and found.condition.text == "t"):
            message = f"'global 0' does not fire on a crossing in XPP. Here it {fires}."
            remarks.add(line, f"{message} For a crossing, use the sign 1 or -1.")
        if not due:
            return
        targets = {key for key, _ in found.assignments}
        repeats = any(part.text in targets for _, tree in found.assignments for part in tree.walk())
        if repeats:
            remarks.add(line, "XPP fires this event twice at the start, and so do we.")
        self._assigned |= targets
        for _ in range(1 + repeats):
            later: dict[str, Node] = {}
            for key, tree in found.assignments:
                chosen = later if key in self._contents.values else self.values
                chosen[key], self.lines[key] = self._meaning(tree, place), line
            self.values |= later
