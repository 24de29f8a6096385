"""Measure how large text would grow once written out, before any of it is built."""

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from . import _limits
from ._errors import ModelError
from ._order import loop_text, ordered
from ._source import Source
from ._statements import Statement
from ._syntax import Node

Table = Mapping[str, Statement]


def in_dependency_order(source: Source, definitions: Table, functions: Table) -> list[Statement]:
    """Definitions and functions, each after those that it uses. None may use itself."""

    def used(statement: Statement) -> Iterator[Statement]:
        arguments = set(statement.names)
        pending = [(statement.parts[0], frozenset[str]())]
        while pending:
            node, counters = pending.pop()
            if node.kind == "call" and node.text in functions:
                yield functions[node.text]
            elif node.kind == "call" and node.text == "sum" and len(node.children) == 4:
                counters |= {node.children[1].text}
            elif node.kind == "name" and node.text not in arguments and node.text not in counters:
                yield from [definitions[node.text]] if node.text in definitions else ()
            pending += [(child, counters) for child in node.children]

    def refusal(loop: list[Statement]) -> ModelError:
        name, path = loop[0].name, loop_text([statement.name for statement in loop])
        hint = f" If it is a state, write {name}' = ... or {name}[n+1] = ..."
        hint = "" if loop[0].kind == "function" else hint
        return source.error(loop[0].span, f"{name!r} is defined in terms of itself ({path}).{hint}")

    return ordered({s: used(s) for s in (*definitions.values(), *functions.values())}, refusal)


class Extent(NamedTuple):
    size: int  # Operations.
    depth: int
    kind: str  # Of the outermost operation.


_LEAF = Extent(1, 1, "name")


class Expansion:
    """Refuses text past the limits on size and depth."""

    def __init__(self, definitions: Table, functions: Table) -> None:
        self._tables = {"name": definitions, "call": functions}
        self._known: dict[tuple[Statement, tuple[Extent, ...]], Extent] = {}
        self._total = 0

    def fork(self) -> "Expansion":
        """One that knows the same definitions, and has counted nothing yet."""
        other = copy.copy(self)
        other._known, other._total = dict(self._known), 0
        return other

    def admit_statement(self, source: Source, statement: Statement) -> None:
        """Count a statement. Definitions must come in the order of their dependencies."""
        arguments = statement.names if statement.kind == "function" else ()
        for part in statement.parts:
            extent = self.admit(source, part, arguments)
            self._known[statement, (_LEAF,) * len(arguments)] = extent

    def admit(self, source: Source, node: Node, arguments: tuple[str, ...] = ()) -> Extent:
        """Count an expression towards the model's size."""
        self._source, self._root = source, node
        extent = self._extent(node, dict.fromkeys(arguments, _LEAF), 0)
        self._total += extent.size
        self._within_limits(self._total, 0)
        return extent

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
        if node.kind == "call" and node.text == "sum" and len(node.children) == 4:
            local = {**local, node.children[1].text: _LEAF}
        children = tuple([self._extent(child, local, level + 1) for child in node.children])
        size = 1 + sum(child.size for child in children)
        # A sum within a sum is merged with it, so a running total does not nest.
        merged = node.kind if node.kind in ("sum", "product") else None
        depth = max((child.depth + (child.kind != merged) for child in children), default=1)
        extent = Extent(size, depth, node.kind)
        if statement := self._tables.get(node.kind, {}).get(node.text):
            if (statement, children) not in self._known:
                arguments = dict(zip(statement.names, children, strict=False))
                body = self._extent(statement.parts[0], arguments, level + 1)
                self._known[statement, children] = body
            body = self._known[statement, children]
            extent = Extent(size + body.size, max(depth, body.depth), body.kind)
        self._within_limits(extent.size, extent.depth)
        return extent
