"""The statements of a model's text, parsed but not yet given a meaning."""

from dataclasses import dataclass
from typing import Literal

from ._errors import suggestion
from ._source import Source, Span
from ._syntax import Node, Parser
from ._tokens import Token, statements

StatementKind = Literal[
    "flow", "map", "value", "function", "initial", "box", "reset", "noise", "output"
]

_CALCULI = {"ito": "ito", "itô": "ito", "itō": "ito", "stratonovich": "stratonovich"}


@dataclass(frozen=True, eq=False)
class Statement:
    """One statement about `name`, which stands at `span`.

    `parts` are the two sides of a flow, the ends of a box, a reset's condition and then its values,
    or else the right side alone. `names` are a function's arguments, a reset's targets or a map's
    index. `right` is the span of all that follows the equals sign.
    """

    kind: StatementKind
    name: str
    span: Span
    parts: tuple[Node, ...] = ()
    names: tuple[str, ...] = ()
    right: Span = (0, 0)


def parse(source: Source) -> list[Statement]:
    """Every statement of a model's text."""
    return [_statement(Parser(source, _with_primes(tokens))) for tokens in statements(source)]


def parse_expression(source: Source) -> Node:
    """Text that holds one expression and nothing else."""
    found = list(statements(source))
    if len(found) != 1:
        raise source.error(found[1][0].span if found else (0, 0), "expected one expression.")
    parser = Parser(source, found[0])
    node = parser.expression()
    parser.expect("")
    return node


def _with_primes(tokens: list[Token]) -> list[Token]:
    """Turn `tau dx/dt` and `tau*dx/dt` into `tau*x'`, left of the equals sign."""
    equals = next((i for i, token in enumerate(tokens) if token.text == "="), 0)
    if any(token.text == ":" for token in tokens[:equals]):
        return tokens
    for i in range(equals - 2):
        top, bar, bottom = tokens[i : i + 3]
        if top.kind != "name" or bar.text != "/" or bottom.text != "dt":
            continue
        if i and tokens[i - 1].text == "d":
            i, name = i - 1, top.text
            rest = tokens[i + 4 :]
        elif top.text[0] == "d" and top.text[1:].isidentifier():
            name, rest = top.text[1:], tokens[i + 3 :]
        else:
            continue
        follows_value = i > 0 and (tokens[i - 1].kind != "mark" or tokens[i - 1].text == ")")
        times = [Token("mark", "*", top.span)] if follows_value else []
        rate = [Token("name", name, top.span), Token("mark", "'", bottom.span)]
        return [*tokens[:i], *times, *rate, *rest]
    return tokens


def _statement(parser: Parser) -> Statement:
    first, second = parser.peek(), parser.peek(1)
    if first.text == "noise" and second.text == ":":
        return _noise(parser)
    if first.text == "output" and second.kind == "name" and parser.peek(2).text != "[":
        return _output(parser)
    if first.kind == "name" and second.text in ("in", "∈"):
        return _box(parser)
    if first.text == "when" and any(token.text == ":" for token in parser.tokens):
        return _reset(parser)
    if not any(token.text == "=" for token in parser.tokens):
        raise parser.source.error(
            (first.span[0], parser.tokens[-1].span[0]),
            "expected an equation, such as x' = -x or a = 1. Start a comment with '#'.",
        )
    if first.text == "when" and second.kind == "name":
        raise parser.source.error(first.span, "a reset needs a colon: when v > 30: v = c")
    left = parser.expression()
    parser.expect("=")
    start = parser.peek().span[0]
    right = parser.expression()
    parser.expect("")
    return _equation(parser.source, left, right, (start, parser.tokens[-1].span[0]))


def _equation(source: Source, left: Node, right: Node, span: Span) -> Statement:
    rates = [node for node in left.walk() if node.kind == "rate"]
    if len(rates) > 1:
        raise source.error(rates[1].span, "each equation can hold one derivative only.")
    if rates:
        return Statement("flow", rates[0].text, rates[0].span, (left, right), right=span)
    inside = [(node.kind, node.text) for child in left.children for node in child.walk()]
    kinds = [kind for kind, _ in inside]
    if left.kind == "name":
        return Statement("value", left.text, left.span, (right,), right=span)
    if left.kind in ("call", "index") and inside == [("number", "0")]:
        return Statement("initial", left.text, left.span, (right,), right=span)
    if (
        left.kind in ("call", "index")
        and kinds == ["sum", "name", "number"]
        and inside[2][1] == "1"
    ):
        return Statement("map", left.text, left.span, (right,), (inside[1][1],), span)
    if left.kind == "call" and set(kinds) <= {"name"}:
        names = tuple(text for _, text in inside)
        if len(set(names)) < len(names):
            raise source.error(left.span, "two arguments have the same name.")
        return Statement("function", left.text, left.span, (right,), names, span)
    raise source.error(
        left.span, "the left side must be like dx/dt, x', x[n+1], x(0), f(u) or a plain name."
    )


def _noise(parser: Parser) -> Statement:
    parser.position = 2
    word = parser.take()
    if word.text.lower() not in _CALCULI:
        hint = suggestion(word.text, _CALCULI.values())
        raise parser.source.error(word.span, f"noise is 'ito' or 'stratonovich'.{hint}")
    parser.expect("")
    return Statement("noise", _CALCULI[word.text.lower()], word.span)


def _output(parser: Parser) -> Statement:
    parser.take()
    name = parser.take()
    shown = parser.expression() if parser.accept("=") else Node("name", name.span, name.text)
    if parser.peek().kind != "end" and shown.span == name.span:
        message = "write one output to a statement: output u, or output u = an expression."
        raise parser.source.error(parser.peek().span, message)
    parser.expect("")
    return Statement("output", name.text, name.span, (shown,), right=shown.span)


def _box(parser: Parser) -> Statement:
    state = parser.take()
    parser.take()
    if not parser.accept("["):
        raise parser.source.error(parser.peek().span, f"write a box as {state.text} in [lo, hi].")
    low = parser.expression()
    parser.expect(",")
    high = parser.expression()
    parser.expect("]")
    parser.expect("")
    return Statement("box", state.text, state.span, (low, high))


def _reset(parser: Parser) -> Statement:
    when = parser.take()
    parts = [parser.expression()]
    targets: list[str] = []
    parser.expect(":")
    while not targets or parser.accept(","):
        target = parser.take()
        if target.kind != "name":
            raise parser.source.error(target.span, "expected the name of a state to reset.")
        parser.expect("=")
        targets.append(target.text)
        parts.append(parser.expression())
    parser.expect("")
    return Statement("reset", "", when.span, tuple(parts), tuple(targets))
