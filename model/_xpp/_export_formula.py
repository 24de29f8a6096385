"""Write our expressions as XPP formulas, bracketed so that XPP's precedence cannot matter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from .._operations import NAMED, YIELDING
from .._reading import Reading
from .._scope import NOISE
from .._source import Source
from .._statements import Statement, parse
from .._syntax import Node
from ._export_names import ExportNames
from ._meaning import LOGICAL

_TIGHTNESS = {"sum": 0, "negative": 0, "product": 1, "power": 2}
_ATOM = 3


@dataclass(frozen=True)
class Context:
    """`local` gives the text of arguments, and `arguments` are those of the XPP function in hand.

    With `fresh`, definitions are written out, as XPP does not update them during an event. `own`
    says that the model's functions are in sight.
    """

    local: Mapping[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    fresh: bool = False
    own: bool = True

    @property
    def width(self) -> int:
        """Longer parts get lines of their own, to stay well within XPP's buffers."""
        return 80 if self.fresh else 250


class Formulas:
    """`lines` collects the helpers that the formulas need, and `noises` their Wiener variables."""

    def __init__(self, reading: Reading, names: ExportNames) -> None:
        self._scope, self._names = reading.scope, names
        self._time = reading.equations.time
        self._helpers: dict[str, str] = {}
        self._guards = cache(self._is_guard)
        self.lines: list[str] = []
        self.noises: dict[str, str] = {}

    def __call__(self, node: Node, at: Context, tightness: int = 0) -> str:
        text = self._bare(node, at)
        if len(text) > at.width:
            return self._apart(text, at)
        return text if _TIGHTNESS.get(node.kind, _ATOM) >= tightness else f"({text})"

    def function_name(self, name: str) -> str:
        clashes = name in self._scope.symbols or name in self._scope.definitions
        return self._names(f"{name}()" if clashes else name)

    def function(self, name: str, statement: Statement, own: bool = True) -> str:
        arguments = tuple(map(self._names, statement.names)) or (self._names("unused()"),)
        at = Context(dict(zip(statement.names, arguments, strict=False)), arguments, own=own)
        return f"{name}({','.join(arguments)})={self(statement.parts[0], at)}"

    def _apart(self, text: str, at: Context) -> str:
        name = self._names.fresh("part")
        if not (at.arguments or at.fresh):
            self.lines.append(f"{name}={text}")
            return name
        self.lines.append(f"{name}({','.join(at.arguments) or self._names('unused()')})={text}")
        return f"{name}({','.join(at.arguments) or 0})"

    def _bare(self, node: Node, at: Context) -> str:
        kind, parts = node.kind, node.children
        if kind == "number":
            return node.text if len(node.text) < 25 else repr(float(node.text))
        if kind in ("name", "index"):
            return self._name(node.text, at if kind == "name" else Context())
        if kind == "rate":
            return at.local[node.text + "'"]
        if kind == "call":
            return self._call(node, at)
        if kind == "negative":
            return f"-{self(parts[0], at, 1)}"
        if kind == "power":
            return "^".join([self(part, at, _ATOM) for part in parts])
        if kind == "compare":
            test = node.text.replace("!", "=").join([self(part, at, _ATOM) for part in parts])
            return f"(not({test}))" if node.text == "!=" else f"({test})"
        if kind == "not":
            return f"(not({self(parts[0], at)}))"
        if kind == "product":
            return self._product(parts, at)
        chain = self._chain(parts, {"sum": "+", "and": "&", "or": "|"}[kind], at)
        return chain if kind == "sum" else f"({chain})"

    def _chain(self, parts: tuple[Node, ...], operator: str, at: Context) -> str:
        opposite, mark = {"+": ("negative", "-"), "*": ("inverse", "/")}.get(operator, ("", ""))
        tightness, text = 1 if operator == "+" else 2, ""
        for part in parts:
            if part.kind == opposite:
                piece = mark + self(part.children[0], at, tightness)
                piece = piece if text or mark == "-" else "1" + piece
            else:
                piece = operator * bool(text) + self(part, at, tightness)
            text = self._apart(text, at) if len(text) > at.width else text
            text += piece
        return text

    def _product(self, parts: tuple[Node, ...], at: Context) -> str:
        """XPP's 0*NaN is NaN, so a step that guards its cofactor becomes an `if`."""
        guard = next((part for part in parts if self._guards(part)), None)
        rest = tuple(part for part in parts if part is not guard)
        if guard is None or all(self._is_harmless(part) for part in rest):
            return self._chain(parts, "*", at)
        if guard.kind in LOGICAL or (guard.text == "step" and "step" not in self._scope.functions):
            return f"if({self(guard, at)})then({self._product(rest, at)})else(0)"
        return f"if({self(guard, at)})then({self._chain(parts, '*', at)})else(0)"

    def _is_guard(self, node: Node) -> bool:
        table = {"name": self._scope.definitions, "call": self._scope.functions}.get(node.kind, {})
        if node.text in table:
            return self._guards(table[node.text].parts[0])
        if node.kind == "call":
            return node.text == "step" or (node.text == "where" and node.children[-1].text == "0")
        inner = node.children if node.kind in ("product", "negative") else ()
        return node.kind in LOGICAL or any(map(self._guards, inner))

    def _is_harmless(self, node: Node) -> bool:
        def harmless(part: Node) -> bool:
            if part.kind == "power":
                return part.children[1].text.isdecimal()
            return part.kind != "call" and part.text not in self._scope.definitions

        return all(map(harmless, node.walk()))

    def _name(self, name: str, at: Context) -> str:
        scope = self._scope
        if name in at.local:
            return at.local[name]
        if name in scope.symbols:
            return "t" if scope.symbols[name] == self._time else self._names(name)
        if name in scope.definitions and at.fresh:
            return self(scope.definitions[name].parts[0], replace(at, local={}), _ATOM)
        if name in scope.definitions:
            return self._names(name)
        if noise := NOISE.fullmatch(name):
            key = "xi" + (noise[1] or "")
            return self.noises.setdefault(key, self._names(f"{key}()"))
        return "exp(1)" if name == "e" else "pi"

    def _call(self, node: Node, at: Context) -> str:
        name, scope = node.text, self._scope
        if at.own and name in scope.functions:
            if not at.fresh:
                given = ",".join([self(child, at) for child in node.children])
                return f"{self.function_name(name)}({given or 0})"
            statement, values = scope.functions[name], (self(c, at, _ATOM) for c in node.children)
            local = dict(zip(statement.names, values, strict=True))
            return self(statement.parts[0], replace(at, local=local), _ATOM)
        if name == "sum":
            return self._sum(node, at)
        parts = [self(child, at) for child in node.children]
        if name == "where":
            return "if({})then({})else({})".format(*parts)
        if name in ("min", "max"):
            text = parts[0]
            for part in parts[1:]:
                text = f"{name}({self._apart(text, at) if len(text) > at.width else text},{part})"
            return text
        return self._named_call(node, parts)

    def _named_call(self, node: Node, parts: list[str]) -> str:
        """XPP's own function if it has one, or else a function that the file defines for it."""
        name, given, last = node.text, ",".join(parts), node.children[-1]
        entry = NAMED.get((name, len(parts)))
        written = "heav" if name == "step" else entry.xpp if entry else ""
        if name in self._scope.states and parts == ["t"] and (name in YIELDING or not written):
            return self._names(name)
        if name == "mod" and last.kind == "number" and float(last.text) > 0:
            written = name  # XPP's differs from ours only for a negative divisor.
        odd_order = written.startswith("bessel") and not parts[0].isdigit()
        if odd_order or not written:
            message = f"XPP cannot compute {name}{' of this order' * odd_order}."
            raise self._scope.source.error(node.span, message)
        if "=" in written and written not in self._helpers:
            self._helpers[written] = self._names.fresh(name)
            [definition] = parse(Source(written, name))
            self.lines.append(self.function(self._helpers[written], definition, own=False))
        return f"{self._helpers.get(written, written)}({given})"

    def _sum(self, node: Node, at: Context) -> str:
        """The term is a function of the counter, since an inner sum would overwrite XPP's i'."""
        term, counter, first, last = node.children
        name, own = self._names.fresh("term"), self._names.fresh(counter.text)
        inner = replace(at, local={**at.local, counter.text: own}, arguments=(*at.arguments, own))
        self.lines.append(f"{name}({','.join(inner.arguments)})={self(term, inner)}")
        given = ",".join([*at.arguments, "i'"])
        return f"sum({self(first, at)},{self(last, at)})of({name}({given}))"
