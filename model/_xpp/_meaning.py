"""Turn an XPP formula into a tree that means the same in our language."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from .. import _limits
from .._syntax import Node
from ._formula import COUNTER, literal, node
from ._lines import Line, Remarks
from ._names import Names
from ._randomness import Randomness
from ._start_values import StartValues, TooLarge
from ._tables import PICK

_UNARY = (
    "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign erf erfc lgamma ceil"
)
_BUILT_IN = {
    **{name: (name, 1) for name in _UNARY.split()},
    **{name: (name, 2) for name in ("atan2", "min", "max", "besselj", "bessely", "besseli")},
    "ln": ("log", 1),
    "heav": ("step", 1),
    "flr": ("floor", 1),
    "if": ("where", 3),
    "mod": ("mod", 2),
    "sum": ("", 3),
    "shift": ("", 2),
    "ran": ("", 1),
    "normal": ("", 2),
    "poisson": ("", 1),
}
WRITTEN_OUT = {name for name, (ours, _) in _BUILT_IN.items() if not ours}
LOGICAL = ("compare", "and", "or", "not")
_MOST_COUNTS = 500  # Of a Poisson draw.
ZERO = literal("0")


@dataclass(frozen=True)
class Place:
    """Where a formula stands. `instead` may give another tree for a name; `once` marks a start."""

    line: Line
    arguments: Mapping[str, Node] = field(default_factory=dict)
    instead: Callable[[str], Node | None] | None = None
    once: bool = False


class Meaning:
    """`functions` holds each one's arguments and formula; those in `inlined` are written out."""

    def __init__(self, names: Names, randomness: Randomness, remarks: Remarks) -> None:
        self.names, self.randomness, self.remarks = names, randomness, remarks
        self.start = StartValues()
        self.functions: dict[str, tuple[tuple[str, ...], Node]] = {}
        self.inlined: set[str] = set()
        self.constants: set[str] = {"pi"}  # By our spelling.
        self._counter = self._operations = 0
        # XPP's shift() counts along these two lists.
        keys = {kind: [k for k, e in names.entries.items() if e.kind == kind] for kind in _STORED}
        self._lists = [
            keys["state"] + keys["fixed"],
            keys["parameter"] + keys["derived"] + keys["wiener"],
        ]
        self._places = {key: (row, i) for row in self._lists for i, key in enumerate(row)}

    def __call__(self, tree: Node, place: Place) -> Node:
        self._operations += 1
        if self._operations > _limits.SIZE:
            raise TooLarge
        if tree.kind == "name":
            return self._name(tree.text, place)
        if tree.kind == "call":
            return self._call(tree, place)
        parts = [self(child, place) for child in tree.children]
        if tree.kind in ("and", "or", "not"):
            parts = [_as_test(part) for part in parts]
        return node(tree.kind, *parts, text=tree.text)

    def _name(self, key: str, place: Place) -> Node:
        if key in place.arguments:
            return place.arguments[key]
        if key == COUNTER:
            return literal(str(self._counter))
        if place.instead and (other := place.instead(key)):
            return other
        kind = self.names.kind(key)
        if kind == "function":
            raise place.line.error(f"{key[:40]!r} is a function, and needs arguments.", key)
        if kind is None and key not in ("t", "pi"):
            raise self.names.unknown(key, place.line)
        return node("name", text=self.names.spelling(key) if kind else key)

    def _call(self, tree: Node, place: Place) -> Node:
        key, own = tree.text, tree.text in self.functions
        if key == PICK:
            return node("call", *(self(child, place) for child in tree.children), text=PICK)
        if not own and key not in _BUILT_IN:
            if self.names.kind(key):
                raise place.line.error(f"{key[:40]!r} is not a function. Is a '*' missing?", key)
            raise self.names.unknown(key, place.line, "function")
        ours, count = ("", len(self.functions[key][0])) if own else _BUILT_IN[key]
        if len(tree.children) != count:
            form = "sum(first, last)of(term)" if key == "sum" and not own else f"{count} arguments"
            raise place.line.error(
                f"{key[:40]} takes {form}.".replace(" 1 arguments", " 1 argument"), key
            )
        if not own and key in ("sum", "shift"):
            return self._sum(tree, place) if key == "sum" else self._shift(tree, place)
        parts = [self(child, place) for child in tree.children]
        if not own:
            return self._built_in(key, ours, parts, place)
        if key not in self.inlined and place.instead is None:
            return node("call", *parts, text=self.names.spelling(key))
        arguments, body = self.functions[key]
        return self(body, replace(place, arguments=dict(zip(arguments, parts, strict=True))))

    def _built_in(self, key: str, ours: str, parts: list[Node], place: Place) -> Node:
        if key == "ran":
            return node("product", parts[0], self.randomness.uniform(place.line, place.once))
        if key == "normal":
            draw = self.randomness.normal(place.line, place.once)
            return node("sum", parts[0], node("product", parts[1], draw))
        if key == "poisson":
            return self._poisson(parts[0], place)
        if key == "mod":
            return self._mod(*parts)
        if key == "if":
            parts[0] = _as_test(parts[0])
        elif key.startswith("bessel"):
            parts[0] = self._truncated(parts[0])
            if key == "besseli":
                self.remarks.add(place.line, "XPP 6.11 gives 0 for besseli. We give its value.")
        return node("call", *parts, text=ours)

    def _poisson(self, mean: Node, place: Place) -> Node:
        self.remarks.add(place.line, f"a Poisson draw counts up to {_MOST_COUNTS} here.")
        k = node("name", text=self.names.fresh("k"))
        draw = self.randomness.uniform(place.line, place.once)
        term = node("compare", draw, node("call", k, mean, text="poisson_tail"), text="<")
        return node("call", term, k, literal("1"), literal(str(_MOST_COUNTS)), text="sum")

    def _mod(self, value: Node, divisor: Node) -> Node:
        """C's remainder, plus the divisor if it is negative: ours, for a positive divisor."""
        if self.is_constant(divisor) and self.start(divisor) > 0:
            return node("call", value, divisor, text="mod")
        rest = node("call", *(node("call", x, text="abs") for x in (value, divisor)), text="mod")
        below = node("and", node("compare", value, ZERO, text="<"), _as_test(rest))
        return node("call", below, node("sum", divisor, node("negative", rest)), rest, text="where")

    def _truncated(self, value: Node) -> Node:
        if value.kind == "number" and value.text.isdecimal():
            return value
        size = node("call", node("call", value, text="abs"), text="floor")
        return node("product", node("call", value, text="sign"), size)

    def names_in(self, tree: Node) -> set[str]:
        """The names that a translated tree uses, those of functions included."""
        seen, pending = {tree}, [tree]
        while pending:
            fresh = [child for child in pending.pop().children if child not in seen]
            seen.update(fresh)
            pending += fresh
        return {n.text for n in seen if n.kind == "name" or n.text in self.start.functions}

    def is_constant(self, tree: Node) -> bool:
        return self.names_in(tree) <= self.constants

    def _whole(self, tree: Node, place: Place) -> int | None:
        """A count or an offset, if it is fixed for the run."""
        if not self.is_constant(tree) or not math.isfinite(value := self.start(tree)):
            return None
        if used := sorted(self.names_in(tree) - {"pi"}):
            message = (
                f"this sum or shift keeps the present value of {used[0]}, even if that is set."
            )
            self.remarks.add(place.line, message)
        return int(value)

    def _sum(self, tree: Node, place: Place) -> Node:
        first, last = (self._whole(self(end, place), place) for end in tree.children[:2])
        if first is None or last is None:
            raise place.line.error("the ends of a sum must be numbers or parameters.", "sum")
        if last - first >= _limits.TERMS:
            raise place.line.error(f"the limit on a sum is {_limits.TERMS:,} terms.", "sum")
        terms = []
        for counter in range(first, last + 1):
            self._counter = counter  # XPP has one counter, which an inner sum leaves changed.
            terms.append(self(tree.children[2], place))
        return node("sum", *terms) if len(terms) > 1 else terms[0] if terms else ZERO

    def _shift(self, tree: Node, place: Place) -> Node:
        origin, offset = tree.children[0], self(tree.children[1], place)
        if origin.kind != "name" or origin.text not in self._places:
            raise place.line.error("shift starts from a variable or a parameter.", "shift")
        row, index = self._places[origin.text]
        outside = replace(place, arguments={})
        if (steps := self._whole(offset, place)) is not None:
            if not 0 <= index + steps < len(row):
                raise place.line.error(f"a shift by {steps:.6g} leaves the variables.", "shift")
            return self._name(row[index + steps], outside)
        stem, offset, terms = origin.text.rstrip("0123456789"), self._truncated(offset), [ZERO]
        self.remarks.add(place.line, f"this shift gives 0 if it leaves the array {stem[:40]}.")
        for i, key in enumerate(row):
            if key.rstrip("0123456789") == stem:
                chosen = node("compare", offset, literal(str(i - index)), text="==")
                terms.append(node("product", chosen, self(node("name", text=key), outside)))
        return node("sum", *terms)


_STORED = ("state", "fixed", "parameter", "derived", "wiener")


def _as_test(value: Node) -> Node:
    return value if value.kind in LOGICAL else node("compare", value, ZERO, text="!=")
