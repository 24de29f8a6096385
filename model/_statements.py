"""The statements of a model's text, parsed but not yet given a meaning."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Literal

from ._errors import suggestion
from ._scheme import REACTION_NOISES
from ._source import Source, Span
from ._syntax import Node, Parser
from ._tokens import Token, statements

StatementKind = Literal[
    "flow",
    "map",
    "value",
    "function",
    "initial",
    "box",
    "reset",
    "noise",
    "output",
    "reaction",
    "size",
    "events",  # "noise: jumps" or "noise: langevin"
]

_CALCULI = {"ito": "ito", "itô": "ito", "itō": "ito", "stratonovich": "stratonovich"}
_REACTION_FORM = "write a reaction as A + 2 B -> C at k*A*B^2, with 0 for a side that is empty."


@dataclass(frozen=True, eq=False)
class Statement:
    """One statement about `name`, which stands at `span`.

    `parts` are the two sides of a flow, the ends of a box, a reset's condition and then its values,
    or else the right side alone. `names` are a function's arguments, a reset's targets or a map's
    index. `right` is the span of all that follows the equals sign, and `whole` that of the
    statement. A reaction's `names` are its species, of which the first `reactants` stand left of
    the arrow; its `parts` are the amount of each and then the rate, which stands at `right`.
    """

    kind: StatementKind
    name: str
    span: Span
    parts: tuple[Node, ...] = ()
    names: tuple[str, ...] = ()
    right: Span = (0, 0)
    reactants: int = 0
    whole: Span = (0, 0)


def parse(source: Source) -> list[Statement]:
    """Every statement of a model's text."""
    return [
        replace(
            _statement(Parser(source, _with_primes(tokens))),
            whole=(tokens[0].span[0], tokens[-1].span[0]),
        )
        for tokens in statements(source)
    ]


def parse_expression(source: Source) -> Node:
    """Text that holds one expression and nothing else."""
    found = list(statements(source))
    if len(found) != 1:
        raise source.error(found[1][0].span if found else (0, 0), "expected one expression.")
    return _whole_expression(source, found[0])


def _whole_expression(source: Source, tokens: list[Token]) -> Node:
    parser = Parser(source, tokens)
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
    if any(token.text == "->" for token in parser.tokens):
        return _reaction(parser.source, parser.tokens)
    if first.text == "noise" and second.text == ":":
        return _noise(parser)
    if first.text == "size" and second.text == ":":
        return _size(parser)
    if first.text == "output" and second.kind == "name" and parser.peek(2).text != "[":
        return _output(parser)
    if first.text == "when" and any(token.text == ":" for token in parser.tokens):
        return _reset(parser)
    if first.kind == "name" and second.text in ("in", "∈"):
        return _box(parser)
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
    if left.kind in ("call", "index", "not") and inside == [("number", "0")]:
        return Statement("initial", left.text or "not", left.span, (right,), right=span)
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
    choice = word.text.lower()
    if choice not in (*_CALCULI, *REACTION_NOISES):
        hint = suggestion(word.text, [*_CALCULI.values(), *REACTION_NOISES])
        message = f"noise is 'ito' or 'stratonovich', or for reactions 'jumps' or 'langevin'.{hint}"
        raise parser.source.error(word.span, message)
    parser.expect("")
    if choice in REACTION_NOISES:
        return Statement("events", choice, word.span)
    return Statement("noise", _CALCULI[choice], word.span)


def _size(parser: Parser) -> Statement:
    word = parser.peek(2)
    if word.kind != "name" or parser.peek(3).kind != "end":
        raise parser.source.error(word.span, "name one parameter as the size, as in 'size: N'.")
    return Statement("size", word.text, word.span)


def _reaction(source: Source, tokens: list[Token]) -> Statement:
    arrow, *more = (i for i, token in enumerate(tokens) if token.text == "->")
    if more or tokens[arrow - 1].text == "<":
        message = "write each step and each direction as a reaction of its own, with its own rate."
        raise source.error(tokens[max([arrow, *more])].span, message)
    # A species may be called "at": the word ends the products only after a whole term.
    ends = (
        i
        for i in range(arrow + 2, len(tokens))
        if tokens[i].text == "at"
        and (tokens[i - 1].kind == "name" or (i == arrow + 2 and tokens[i - 1].text in ("0", "∅")))
    )
    if (at := next(ends, None)) is None:
        raise source.error((tokens[0].span[0], tokens[-1].span[0]), _REACTION_FORM)
    left, right = _side(source, tokens[: arrow + 1]), _side(source, tokens[arrow + 1 : at + 1])
    rate = _whole_expression(source, tokens[at + 1 :])
    names, amounts = zip(*left, *right, strict=True) if left or right else ((), ())
    span = (tokens[0].span[0], tokens[at - 1].span[1])
    return Statement("reaction", "", span, (*amounts, rate), names, rate.span, len(left))


def _side(source: Source, tokens: list[Token]) -> list[tuple[str, Node]]:
    """Each species with its amount. The last token is the one that ends the side."""
    if len(tokens) == 2 and tokens[0].text in ("0", "∅"):
        return []
    depths = accumulate((token.text == "(") - (token.text == ")") for token in tokens)
    cuts = [i for i, depth in enumerate(depths) if not depth and tokens[i].text == "+"]
    terms = []
    for before, cut in zip([-1, *cuts], [*cuts, len(tokens) - 1], strict=True):
        *amount, species = tokens[before + 1 : cut] or [tokens[cut]._replace(kind="mark")]
        if species.kind != "name" or any(token.text in (":", "=") for token in amount):
            raise source.error(species.span, _REACTION_FORM)
        amount = amount[:-1] if len(amount) > 1 and amount[-1].text == "*" else amount
        amount = [*(amount or [Token("number", "1", species.span)]), Token("end", "", species.span)]
        terms.append((species.text, _whole_expression(source, amount)))
    return terms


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
