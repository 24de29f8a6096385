"""Parse a formula with XPP's precedence.

From loose to tight: `+ - |`, then `* / &` with the prefixes `-` and `not`, then `^` together with
the comparisons. All group to the left. Names are lowered, as XPP ignores their case.
"""

import re
from collections.abc import Container, Iterator

from .. import _limits
from .._errors import ModelError
from .._syntax import Node, NodeKind
from ._lines import Line, Remarks

COUNTER = "i'"
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|i'|[^\W\d]\w*|\*\*|[<>=!]=|.", re.DOTALL
)
_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_LONGEST_NAME = 10


def node(kind: NodeKind, *children: Node, text: str = "") -> Node:
    return Node(kind, (0, 0), text, children)


def literal(text: str) -> Node:
    """A number, which may have a sign."""
    return node("negative", literal(text[1:])) if text[0] == "-" else node("number", text=text)


def parse(text: str, line: Line, odd_names: Container[str], remarks: Remarks) -> Node:
    """`odd_names` are declared names such as `a.b`, which XPP allows."""
    code = text.partition("#")[0].strip().rstrip(";").replace("−", "-")
    if joined := re.search(r"\b(\w+)\s+(\w+)", code):
        one, other = joined[1][:20], joined[2][:20]
        remarks.add(line, f"XPP deletes blanks, so '{one} {other}' is read as '{one}{other}'.")
    parser = _Parser(list(_tokens("".join(code.lower().split()), odd_names)), line, remarks)
    for token in parser.tokens:
        if token in odd_names and re.search(r"[-+*^]", token):
            remarks.add(line, f"{token!r} is declared as a name, so XPP reads it as one.")
    parser.odd_names = odd_names
    tree = parser.level()
    parser.expect("")
    return tree


def _tokens(code: str, odd_names: Container[str]) -> Iterator[str]:
    position = 0
    while match := _TOKEN.match(code, position):
        token = match[0]
        for length in range(_LONGEST_NAME, len(token), -1) if odd_names else ():
            if code[position : position + length] in odd_names:
                token = code[position : position + length]
                break
        position += len(token)
        yield "^" if token == "**" else token
    yield ""


class _Parser:
    def __init__(self, tokens: list[str], line: Line, remarks: Remarks) -> None:
        self.tokens, self.line, self.remarks = tokens, line, remarks
        self.odd_names: Container[str] = ()
        self.position = self.depth = 0
        self.operators: set[str] = set()  # Those met within the innermost open bracket.

    def peek(self) -> str:
        return self.tokens[min(self.position, len(self.tokens) - 1)]

    def accept(self, *wanted: str) -> str | None:
        token = self.peek()
        self.position += token in wanted
        return token if token in wanted else None

    def expect(self, wanted: str) -> None:
        if self.accept(wanted) is None:
            raise self._unexpected(repr(wanted) if wanted else "an operator")

    def _unexpected(self, wanted: str) -> ModelError:
        token = self.peek()
        where = f"before {token[:40]!r}" if token else "at the end"
        return self.line.error(f"expected {wanted} {where}.", token if token.isalnum() else "")

    def _deeper(self) -> None:
        self.depth += 1
        if self.depth > _limits.DEPTH:
            raise self.line.error(f"the formula nests deeper than the limit, {_limits.DEPTH}.")

    def level(self) -> Node:
        """A whole formula, or all that stands in one pair of brackets."""
        outer, depth, self.operators = self.operators, self.depth, set()
        self._deeper()
        terms = [self._product()]
        while operator := self.accept("+", "-", "|"):
            self.operators.add(operator)
            if operator == "|":
                self._deeper()
                terms = [node("or", _joined("sum", terms), self._product())]
            else:
                term = self._product()
                terms.append(term if operator == "+" else node("negative", term))
        logical = self.operators & {*_COMPARISONS, "&", "|"}
        if (logical and self.operators & set("+-*/")) or {"not", "<"} <= self.operators:
            self.remarks.add(
                self.line,
                "in XPP a comparison binds as tightly as '^', '&' as '*' and '|' as '+', so that "
                "a+b<c is a+(b<c). This line is read that way; brackets would make it plain.",
            )
        self.operators, self.depth = outer, depth
        return _joined("sum", terms)

    def _product(self) -> Node:
        depth, factors = self.depth, [self._prefixed()]
        while operator := self.accept("*", "/", "&"):
            self.operators.add(operator)
            if self.peek() == "not":
                message = "XPP miscomputes 'not' after '*', '/' or '&'. We read (not(...))."
                self.remarks.add(self.line, message)
            if operator == "&":
                self._deeper()
                factors = [node("and", _joined("product", factors), self._prefixed())]
            else:
                factor = self._prefixed()
                factors.append(factor if operator == "*" else node("inverse", factor))
        self.depth = depth
        return _joined("product", factors)

    def _prefixed(self) -> Node:
        prefix = self.accept("-", "+", "not")
        if not prefix:
            return self._tight()
        self.operators.add(prefix)
        self._deeper()
        operand = self._prefixed()
        self.depth -= 1
        return operand if prefix == "+" else node("not" if prefix == "not" else "negative", operand)

    def _tight(self) -> Node:
        depth, left, previous = self.depth, self._atom(), None
        while operator := self.accept("^", *_COMPARISONS):
            self._deeper()
            sign, right = self.accept("-", "+"), self._atom()
            right = node("negative", right) if sign == "-" else right
            if previous and (previous != "^" or operator == "^"):
                self.remarks.add(
                    self.line,
                    f"XPP reads a{previous}b{operator}c as (a{previous}b){operator}c, as we do.",
                )
            if operator == "^":
                left = node("power", left, right)
            else:
                self.operators.add("<")
                left = node("compare", left, right, text=operator)
            previous = operator
        self.depth = depth
        return left

    def _bracketed(self, keyword: str = "") -> list[Node]:
        if keyword:
            self.expect(keyword)
        self.expect("(")
        parts = [self.level()]
        while self.accept(","):
            parts.append(self.level())
        self.expect(")")
        return parts

    def _single(self, keyword: str = "") -> Node:
        first, *others = self._bracketed(keyword)
        if others:
            raise self.line.error("a ',' stands outside the arguments of a function.")
        return first

    def _atom(self) -> Node:
        token = self.peek()
        if token == "(":
            return self._single()
        named = token in self.odd_names or token == COUNTER or re.match(r"[^\W\d]", token)
        if not (named or re.match(r"\.?[0-9]", token)):
            raise self._unexpected("a number, a name or '('")
        self.position += 1
        if not named:
            return node("number", text=token)
        if self.peek() != "(":
            return node("name", text=token)
        if token == "if":
            return node(
                "call", self._single(), self._single("then"), self._single("else"), text="if"
            )
        arguments = self._bracketed()
        if token == "sum" and self.peek() == "of":
            arguments.append(self._single("of"))
        return node("call", *arguments, text=token)


def _joined(kind: NodeKind, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else node(kind, *parts)
