"""Write a syntax tree as our own text."""

from collections.abc import Mapping

from .. import _limits
from .._syntax import Node
from ._start_values import TooLarge

_BINDING = {"or": 0, "and": 1, "not": 2, "compare": 3, "sum": 4, "negative": 5, "product": 6}
_BINDING |= {"inverse": 6, "power": 7}
_ATOM = 8


class Text:
    """`guards` names the function through which a division's divisor is to pass."""

    def __init__(self, guards: Mapping[Node, str]) -> None:
        self._guards, self._operations = guards, 0

    def __call__(self, node: Node, binding: int = 0) -> str:
        """The text, in brackets unless it binds at least as tightly as asked."""
        self._operations += 1
        if self._operations > _limits.SIZE:
            raise TooLarge
        text = self._bare(node)
        return text if _BINDING.get(node.kind, _ATOM) >= binding else f"({text})"

    def _bare(self, node: Node) -> str:
        kind, parts = node.kind, node.children
        if kind in ("number", "name"):
            return node.text
        if kind == "call":
            return f"{node.text}({', '.join(map(self, parts))})"
        if kind in ("and", "or"):
            return f" {kind} ".join([self(part, _BINDING[kind]) for part in parts])
        if kind == "not":
            return f"not ({self(parts[0])})"
        if kind == "compare":
            return f"{self(parts[0], 4)} {node.text} {self(parts[1], 4)}"
        if kind == "power":
            return f"{self(parts[0], _ATOM)}^{self(parts[1], _ATOM)}"
        if kind == "negative":
            return f"-{self(parts[0], 6)}"
        first, *rest = parts
        if kind == "sum":
            return "".join([self(first, 4), *map(self._term, rest)])
        return "".join([self(first, 5), *map(self._factor, rest)])

    def _term(self, node: Node) -> str:
        if node.kind == "negative":
            return f" - {self(node.children[0], 6)}"
        return f" + {self(node, 6)}"

    def _factor(self, node: Node) -> str:
        if node.kind != "inverse":
            return f"*{self(node, 7)}"
        if node in self._guards:
            return f"/{self._guards[node]}({self(node.children[0])})"
        return f"/{self(node.children[0], 7)}"
