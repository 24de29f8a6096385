"""The syntax tree of an expression, and its parser."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from . import _limits
from ._errors import ModelError
from ._source import Source, Span
from ._tokens import Token

NodeKind = Literal[
    "number",  # text: the literal
    "name",  # text: the name
    "rate",  # text: the state whose time derivative this is
    "call",  # text: the function; children: its arguments
    "index",  # text: the state; children: what stands in the square brackets
    "sum",
    "negative",
    "product",
    "inverse",
    "power",
    "compare",  # text: the operator
    "and",
    "or",
    "not",
]


@dataclass(frozen=True, eq=False)
class Node:
    kind: NodeKind
    span: Span
    text: str = ""
    children: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """This node and all beneath it, in reading order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Parser:
    """Reads expressions from one statement's tokens.

    Words such as `and` are operators only where an operator can stand, so no name is reserved.
    """

    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source = source
        self.tokens = tokens
        self.position = 0
        self._depth = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *texts: str) -> bool:
        found = self.peek().text in texts
        self.position += found
        return found

    def expect(self, text: str) -> None:
        """Take the given mark; "" is the end of the statement."""
        if not self.accept(text):
            raise self._unexpected(repr(text) if text else "the end of the statement")

    def _unexpected(self, wanted: str) -> ModelError:
        token = self.peek()
        if token.kind in ("name", "number") or token.text in ("(", "√"):
            previous = self.tokens[max(0, self.position - 1)].text
            message = f"an operator is missing. Did you mean '{previous}*{token.text}'?"
        elif token.text == "=":
            message = "unexpected '='. Separate statements with ';', and compare with '<' or '>'."
        elif token.text == ",":
            message = "unexpected ','. Separate statements with ';', and write decimals with '.'."
        else:
            message = f"expected {wanted} here."
        return self.source.error(token.span, message)

    def _node(self, kind: NodeKind, start: int, *children: Node, text: str = "") -> Node:
        return Node(kind, (start, self.tokens[self.position - 1].span[1]), text, children)

    def _nested(self, parse: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > _limits.DEPTH:
            message = f"the expression nests deeper than the limit, {_limits.DEPTH}."
            raise self.source.error(self.peek().span, message)
        node = parse()
        self._depth -= 1
        return node

    def expression(self) -> Node:
        alternatives = [[self._comparison()]]
        while self.peek().text in ("and", "&", "or", "|"):
            if self.take().text in ("or", "|"):
                alternatives.append([])
            alternatives[-1].append(self._comparison())
        return _joined("or", [_joined("and", parts) for parts in alternatives])

    def _comparison(self) -> Node:
        start, following = self.peek().span[0], self.peek(1)
        if self.peek().text == "not" and (
            following.kind in ("name", "number") or following.text == "("
        ):
            self.take()
            return self._node("not", start, self._nested(self._comparison))
        left, links = self._sum(), []
        while self.peek().text in _COMPARISONS:
            operator, right = self.take().text, self._sum()
            links.append(self._node("compare", left.span[0], left, right, text=operator))
            left = right
        return _joined("and", links) if links else left

    def _sum(self) -> Node:
        terms = [self._product()]
        while self.peek().text in ("+", "-"):
            sign, term = self.take(), self._product()
            terms.append(term if sign.text == "+" else self._node("negative", sign.span[0], term))
        return _joined("sum", terms)

    def _product(self) -> Node:
        factors = [self._factor()]
        while self.peek().text in ("*", "/"):
            mark, factor = self.take(), self._factor()
            factors.append(
                factor if mark.text == "*" else self._node("inverse", mark.span[0], factor)
            )
        return _joined("product", factors)

    def _factor(self) -> Node:
        start = self.peek().span[0]
        if self.accept("+"):
            return self._nested(self._factor)
        if self.accept("-"):
            return self._node("negative", start, self._nested(self._factor))
        if self.accept("√"):
            return self._node("call", start, self._nested(self._factor), text="sqrt")
        base = self._atom()
        if self.accept("^"):
            return self._node("power", start, base, self._nested(self._factor))
        return base

    def _atom(self) -> Node:
        token = self.take()
        start = token.span[0]
        if token.kind == "number":
            return Node("number", token.span, token.text)
        if token.text == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if token.kind != "name":
            raise self.source.error(token.span, "a number, a name or '(' is missing here.")
        if self.accept("'"):
            if self.peek().text == "'":
                message = (
                    "only first derivatives can be used. "
                    f"Add a state: {token.text}' = v, and v' = the right side."
                )
                raise self.source.error((start, self.peek().span[1]), message)
            return self._node("rate", start, text=token.text)
        if self.accept("("):
            arguments = [] if self.peek().text == ")" else [self.expression()]
            while self.accept(","):
                arguments.append(self.expression())
            self.expect(")")
            return self._node("call", start, *arguments, text=token.text)
        if self.accept("["):
            index = self.expression()
            self.expect("]")
            return self._node("index", start, index, text=token.text)
        return Node("name", token.span, token.text)


def _joined(kind: NodeKind, parts: list[Node]) -> Node:
    if len(parts) == 1:
        return parts[0]
    return Node(kind, (parts[0].span[0], parts[-1].span[1]), children=tuple(parts))
