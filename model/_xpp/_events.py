"""XPP's `global` events: parsed, and written as resets."""

import re
from collections.abc import Callable
from typing import NamedTuple

from .._syntax import Node
from ._formula import node, parse
from ._lines import Line, Remarks
from ._meaning import LOGICAL, ZERO, Meaning, Place
from ._names import Names

_SIGN = re.compile(r"([-+]?[0-9]{1,9})(?:\.0*)?(?![0-9.])")
_NEXT_ASSIGNMENT = re.compile(r";|,(?=\s*\w+\s*=[^=])")


class Event(NamedTuple):
    """Assignments to lowered names, made as the condition crosses zero in the sign's direction."""

    sign: int
    condition: Node
    assignments: list[tuple[str, Node]]
    line: Line


def event(line: Line, names: Names, remarks: Remarks) -> Event:
    """Parse `sign {condition} {name=formula; ...}`, in which the first braces are optional."""
    sign = _SIGN.match(line.text)
    condition, _, actions = line.text.partition("#")[0][sign.end() if sign else 0 :].rpartition("{")
    if not sign or "}" not in actions:
        raise line.error("write an event as: global 1 condition {name=formula; name=formula}")
    assignments = []
    for action in filter(str.strip, _NEXT_ASSIGNMENT.split(actions.partition("}")[0])):
        name, _, formula = (part.strip() for part in action.partition("="))
        if names.kind(name.lower()) in ("state", "parameter"):
            assignments.append((name.lower(), parse(formula, line, names.odd, remarks)))
        elif name.lower() == "arret":
            remarks.add(line, "XPP stops the run at this event. We go on.")
        elif name.lower() not in ("out_put", "no_interp"):
            raise line.error(f"{name[:40]!r} is neither a state nor a parameter.", name)
    tree = parse(condition.strip().strip("{}"), line, names.odd, remarks)
    return Event(int(sign[1]), tree, assignments, line)


def can_cross(found: Event) -> bool:
    """Whether XPP can fire the event in the course of a run: only from one sign to the other."""
    tree = found.condition
    one_sided = tree.kind in LOGICAL or (
        tree.kind == "call" and tree.text in ("heav", "abs", "mod")
    )
    return found.sign in (1, -1) and not one_sided


def condition(found: Event, meaning: Meaning) -> Node:
    """It holds at zero too, so that a run that starts on zero does not fire."""
    left, right = meaning(found.condition, Place(found.line)), ZERO
    if left.kind == "sum" and len(left.children) == 2 and left.children[1].kind == "negative":
        left, right = left.children[0], left.children[1].children[0]
    return node("compare", left, right, text=">=" if found.sign > 0 else "<=")


def assignments(
    found: Event, meaning: Meaning, reads: Callable[[str], set[str]]
) -> tuple[list[tuple[str, Node]], list[str]]:
    """The assignments in our names, and the states that they need added.

    XPP's assignments see earlier ones to states, but parameters and fixed quantities keep the
    values that they had before the event. Where that matters, an added state keeps the value.
    """
    names, done, kept = meaning.names, set[str](), dict[str, str]()

    def before_event(key: str) -> Node | None:
        if names.kind(key) not in ("fixed", "derived", "parameter") or done.isdisjoint(reads(key)):
            return None
        if key not in kept:
            kept[key] = names.fresh(f"{names.spelling(key)}_before")
        return node("name", text=kept[key])

    made = []
    for key, tree in found.assignments:
        place = Place(found.line, instead=before_event if done else None)
        made.append((names.spelling(key), meaning(tree, place)))
        done.add(key)
    saved = [(name, node("name", text=names.spelling(key))) for key, name in kept.items()]
    return saved + made, list(kept.values())
