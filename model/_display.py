"""A model as LaTeX, from its statements: with the user's own definitions and order of terms."""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from ._functions._entry import ANY
from ._latex_width import LINE_WIDTH, latex_width
from ._name_latex import name_latex
from ._operations import NAMED
from ._reading import Reading
from ._statements import Statement
from ._syntax import Node

# How tightly each kind of node binds. One that binds less than its place needs gets brackets.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_BINDING = {
    **dict.fromkeys(["or", "and", "not"], _LOGIC),
    "compare": _COMPARISON,
    **dict.fromkeys(["sum", "negative"], _SUM),
    **dict.fromkeys(["product", "rate"], _PRODUCT),
    "power": _POWER,
}
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_FUNCTIONS = {
    **{name: "\\" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: "\\" + name for name in ("exp", "min", "max")},
    **{"a" + name: r"\arc" + name for name in ("sin", "cos", "tan")},
    "log": r"\ln",
    "gamma": r"\Gamma",
    "lambertw": "W",
}
_FENCES = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left|", r"\right|"),
    "floor": (r"\left\lfloor ", r"\right\rfloor"),
    "ceil": (r"\left\lceil ", r"\right\rceil"),
}
_NOISES = {
    "stratonovich": "noise in the sense of Stratonovich",
    "jumps": "reactions as random events",
    "langevin": "reactions with Langevin noise",
}
# In ems: the indent of a continued row, and the least room that a long left side leaves.
_INDENT, _LEAST_ROOM = 2.5, 20.0


def model_latex(reading: Reading, values: Mapping[str, float]) -> str:
    """An aligned block of the statements and the parameters' values, in rows that fit a line."""
    writer = _Writer(reading)
    shown = [s for s in reading.statements if s.kind != "value" or s.name not in values]
    sides = [row for statement in shown for row in writer.rows(statement)]
    room = max(LINE_WIDTH - max(latex_width(left) for left, _, _ in sides), _LEAST_ROOM)
    rows = []
    for left, relation, node in sides:
        whole = f"{relation} {writer.latex(node)}" if node else relation
        pieces = [whole]
        if node and latex_width(whole) > room:
            pieces = _glued(relation, writer.pieces(node, room - 2 * _INDENT))
        first, *rest = _packed(pieces, " ", room - _INDENT)
        rows += [f"{left} &{first}", *(rf"&\qquad {row}" for row in rest)]
    settings = [f"{name_latex(name)} = {_number(f'{value:.6g}')}" for name, value in values.items()]
    rows += ["&" + row for row in _packed(settings, r",\quad ", room - _INDENT)]
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


class _Writer:
    def __init__(self, reading: Reading) -> None:
        self._own_functions = reading.scope.functions
        self._symbols = reading.scope.symbols
        self.latex = functools.cache(self._latex)

    def rows(self, statement: Statement) -> Iterator[tuple[str, str, Node | None]]:
        """For each row: what is left of the alignment, what follows it, and a last expression."""
        kind, parts, names = statement.kind, statement.parts, list(map(name_latex, statement.names))
        name = name_latex(statement.name or "_")
        if kind == "flow":
            yield self.latex(parts[0]), "=", parts[1]
        elif kind == "map":
            yield f"{name}[{names[0]}+1]", "=", parts[0]
        elif kind == "function":
            yield f"{name}({', '.join(names)})", "=", parts[0]
        elif kind == "value" or (kind == "output" and statement.right != statement.span):
            yield name, "=", parts[0]
        elif kind == "reset":
            yield "", r"\text{when }", parts[0]
            yield from (
                (x, r"\leftarrow", value) for x, value in zip(names, parts[1:], strict=True)
            )
        elif kind == "reaction":
            amounts = (
                "" if part.text == "1" else self._within(part, _PRODUCT) + r"\," for part in parts
            )
            terms, cut = list(map(str.__add__, amounts, names)), statement.reactants
            left, right = (" + ".join(side) or r"\emptyset" for side in (terms[:cut], terms[cut:]))
            yield left, rf"\to {right} \quad \text{{at }}", parts[-1]
        elif kind == "size":
            yield "", rf"\text{{size }} {name}", None
        elif kind in ("noise", "events") and statement.name in _NOISES:
            yield "", rf"\text{{{_NOISES[statement.name]}}}", None

    def pieces(self, node: Node, room: float, binding: int = _LOGIC) -> list[str]:
        """The expression in pieces of at most this width, between which a row may break."""
        if latex_width(whole := self._within(node, binding)) <= room or not node.children:
            return [whole]
        if _binding(node) < binding:
            return _glued("[", self.pieces(node, room), "]")
        found: list[str] = []
        for mark, child, needed in self._operands(node):
            found += _glued(mark, self.pieces(child, room, needed))
        return _glued(self._function(node) + "[", found, "]") if node.kind == "call" else found

    def _operands(self, node: Node) -> Iterator[tuple[str, Node, int]]:
        """Each operand of a node, after its sign, and with the binding that it needs."""
        for k, child in enumerate(node.children):
            if child.kind == "negative" and node.kind == "sum":
                yield "-", child.children[0], _PRODUCT
            elif child.kind == "inverse":
                yield "/", child.children[0], _POWER
            else:
                between, needed = {
                    "sum": ("+", _PRODUCT if k or child.kind == "sum" else _SUM),
                    "negative": ("", _PRODUCT),
                    "product": (r"\cdot", _PRODUCT),
                    "power": (r"\wedge", _ATOM),
                    "compare": (_RELATIONS.get(node.text, node.text), _SUM),
                    "call": (",", _LOGIC),
                }.get(node.kind, (rf"\text{{ {node.kind} }}", _COMPARISON))
                opening = {"negative": "-", "not": r"\text{not }"}.get(node.kind, "")
                yield between if k else opening, child, needed

    def _within(self, node: Node, binding: int) -> str:
        return self.latex(node) if _binding(node) >= binding else _bracketed(self.latex(node))

    def _latex(self, node: Node) -> str:
        if node.kind == "number":
            return _number(node.text)
        if node.kind == "name":
            return name_latex(node.text)
        if node.kind == "rate":
            return rf"\frac{{d{{{name_latex(node.text)}}}}}{{dt}}"
        if node.kind == "index":
            return f"{name_latex(node.text)}[{self.latex(node.children[0])}]"
        if node.kind == "power":
            return f"{{{self._within(node.children[0], _ATOM)}}}^{{{self.latex(node.children[1])}}}"
        if node.kind == "product":
            return self._product(node)
        if node.kind == "call":
            return self._call(node)
        operands = self._operands(node)
        return " ".join(f"{mark} {self._within(*operand)}".strip() for mark, *operand in operands)  # type: ignore[arg-type]

    def _product(self, node: Node) -> str:
        """What stands before a division goes above the bar, and a leading minus in front."""
        first, *rest = node.children
        negative = first.kind == "negative"
        fractions: list[tuple[list[Node], list[Node]]] = [
            ([first.children[0] if negative else first], [])
        ]
        for factor in rest:
            if factor.kind == "inverse":
                fractions[-1][1].append(factor.children[0])
            elif fractions[-1][1]:
                fractions.append(([factor], []))
            else:
                fractions[-1][0].append(factor)

        def row(factors: list[Node], alone: bool) -> str:
            if alone and len(factors) == 1:
                return self.latex(factors[0])
            return _multiplied([self._within(factor, _PRODUCT) for factor in factors])

        parts = [
            rf"\frac{{{row(top, True)}}}{{{row(bottom, True)}}}" if bottom else row(top, False)
            for top, bottom in fractions
        ]
        return "-" * negative + _multiplied(parts)

    def _call(self, node: Node) -> str:
        arguments = list(map(self.latex, node.children))
        name = "" if node.text in self._own_functions else node.text
        if name in _FENCES:
            return arguments[0].join(_FENCES[name])
        if name in ("sum", "sum_j"):
            index = "_{{{} = {}}}^{{{}}}".format(*arguments[1:]) if name == "sum" else "_{j}"
            return rf"\sum{index} {self._within(node.children[0], _PRODUCT)}"
        if name == "where":
            test, yes, no = arguments
            cases = rf"{yes} & \text{{if }} {test} \\ {no} & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}"
        entry = NAMED.get((name, len(arguments))) or NAMED.get((name, ANY))
        if entry and not entry.always and name not in self._symbols:
            function: Any = entry.kind or entry.read
            blanks = {sp.Symbol(f"u{k}"): text for k, text in enumerate(arguments)}
            return sp.latex(function(*blanks), symbol_names=blanks)
        return self._function(node) + _bracketed(", ".join(arguments))

    def _function(self, node: Node) -> str:
        built_in = node.text not in self._own_functions and _FUNCTIONS.get(node.text)
        return built_in or name_latex(node.text)


def _binding(node: Node) -> int:
    is_total = node.kind == "call" and node.text in ("sum", "sum_j")
    if is_total or (node.kind == "product" and node.children[0].kind == "negative"):
        return _PRODUCT if is_total else _SUM
    return (
        _PRODUCT
        if node.kind == "number" and "e" in node.text.lower()
        else _BINDING.get(node.kind, _ATOM)
    )


def _bracketed(latex: str) -> str:
    return rf"\left({latex}\right)"


def _multiplied(factors: list[str]) -> str:
    """Side by side, but with a dot where that could be read as one number, or as a sum's term."""
    text = factors[0]
    for before, factor in itertools.pairwise(factors):
        dotted = re.match(r"\{*[\d.]", factor) or before.startswith(r"\sum")
        dotted = dotted or (before[-1].isdigit() and factor.startswith(r"\frac"))
        text += (r" \cdot " if dotted else r"\,") + factor
    return text


def _number(text: str) -> str:
    digits, _, exponent = text.lower().partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _glued(before: str, pieces: list[str], after: str = "") -> list[str]:
    pieces = [f"{before} {pieces[0]}".strip(), *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + after]


def _packed(pieces: list[str], between: str, room: float) -> list[str]:
    """As many pieces in each row as fit."""
    rows: list[str] = []
    for piece in pieces:
        if rows and latex_width(rows[-1] + between + piece) <= room:
            rows[-1] += between + piece
        else:
            rows.append(piece)
    return rows
