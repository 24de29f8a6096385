"""Measure how large text would grow once written out, before any of it is built."""

from collections.abc import Mapping

from . import _limits
from ._source import Source
from ._statements import Statement
from ._syntax import Node

Extent = tuple[int, int]  # Operations, and depth.


class Expansion:
    """Refuses definitions that refer to themselves, and text past the limits on size and depth."""

    def __init__(self, definitions: Mapping[str, Statement], functions: Mapping[str, Statement]):
        self._tables = {"name": definitions, "call": functions}
        self._known: dict[tuple[str, str, tuple[Extent, ...]], Extent] = {}
        self._open: list[Statement] = []
        self._total = 0

    def admit(self, source: Source, node: Node, arguments: tuple[str, ...] = ()) -> None:
        """Count an expression towards the model's size."""
        self._source, self._root = source, node
        self._total += self._extent(node, dict.fromkeys(arguments, (1, 1)), 0)[0]
        self._within_limits(self._total, 0)

    def _within_limits(self, size: int, depth: int) -> None:
        if size > _limits.SIZE:
            fault = f"the model has more operations than the limit, {_limits.SIZE:,}"
        elif depth > _limits.DEPTH:
            fault = f"this nests deeper than the limit, {_limits.DEPTH}"
        else:
            return
        message = f"with its definitions and functions written out, {fault}."
        raise self._source.error(self._root.span, message)

    def _extent(self, node: Node, local: Mapping[str, Extent], level: int) -> Extent:
        self._within_limits(0, level)
        if node.kind == "name" and node.text in local:
            return local[node.text]
        children = tuple([self._extent(child, local, level + 1) for child in node.children])
        size = 1 + sum(size for size, _ in children)
        depth = 1 + max((depth for _, depth in children), default=0)
        if statement := self._tables.get(node.kind, {}).get(node.text):
            key = (node.kind, node.text, children)
            if key not in self._known:
                self._known[key] = self._body(node, statement, children, level)
            size, depth = size + self._known[key][0], max(depth, 1 + self._known[key][1])
        self._within_limits(size, depth)
        return size, depth

    def _body(
        self, use: Node, statement: Statement, arguments: tuple[Extent, ...], level: int
    ) -> Extent:
        if statement in self._open:
            loop = [entry.name for entry in self._open[self._open.index(statement) :]]
            raise self._source.error(
                use.span,
                f"{use.text!r} is defined in terms of itself ({' -> '.join([*loop, use.text])}). "
                f"If it is a state, write {use.text}' = ... or {use.text}[n+1] = ...",
            )
        self._open.append(statement)
        local = dict(zip(statement.names, arguments, strict=False))
        extent = self._extent(statement.parts[0], local, level + 1)
        self._open.pop()
        return extent
