"""MathML, as libSBML's syntax trees, written as expressions of our language."""

import math
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from typing import Any

from .. import _limits
from ._document import libsbml

_AVOGADRO = "6.02214179e23"  # as SBML Level 3 fixes it
_MOST_EXCLUSIVE = 8  # operands of an exclusive or, whose text doubles with each
RATE_OF = ""  # in place of the name of a function that stands for a rate of change
# How tightly an expression binds: an operand of a tighter operator needs brackets.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_SAME = """abs exp floor factorial sin cos tan sec csc cot sinh cosh tanh sech csch coth
    arcsin arccos arctan arcsinh arccosh arctanh"""
_UNARY = {name: name + "({})" for name in _SAME.split()} | {"ceiling": "ceil({})", "ln": "log({})"}
_UNARY |= {
    f"arc{name}{h}": f"arc{inverse}{h}(1/({{}}))"
    for name, inverse in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
    for h in ("", "h")
}
_KINDS = {
    value: name.rpartition("_")[2].lower()
    for name, value in vars(libsbml).items()
    if name.startswith(("AST_FUNCTION_", "AST_RELATIONAL_", "AST_LOGICAL_", "AST_CONSTANT_"))
}
_KINDS |= {
    getattr(libsbml, f"AST_{n.upper()}"): n for n in ["plus", "minus", "times", "divide", "power"]
}


class Untranslatable(Exception):
    """Mathematics that our language cannot say. The caller knows where it stands."""


def number(value: float) -> str:
    """The shortest decimal that reads back as the value."""
    if not math.isfinite(value):
        raise Untranslatable("an infinite or undefined number")
    return repr(value).removesuffix(".0")


def factor(text: str) -> str:
    """An expression, in brackets unless it is a name or a plain number."""
    return text if text.replace(".", "").replace("_", "").isalnum() else f"({text})"


def operands(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


def names_in(node: Any) -> Iterator[str]:
    """The ids that a formula refers to."""
    pending = [node]
    while pending:
        node = pending.pop()
        if node.getType() == libsbml.AST_NAME:
            yield node.getName()
        pending += operands(node)


@dataclass(frozen=True)
class Writer:
    """Writes formulas, given the text of an id's value and of its rate of change."""

    value_of: Callable[[str], str]
    rate_of: Callable[[str], str]
    time: str
    functions: Mapping[str, str]
    taken: Container[str]

    def text(self, node: Any, level: int = _LOGIC) -> str:
        """The formula, in brackets if it binds less tightly than `level`."""
        text, own = self._written(node)
        if len(text) > _limits.CHARACTERS:  # Some operators repeat their operands.
            raise Untranslatable(f"a formula of more than {_limits.CHARACTERS:,} characters")
        return text if own >= level else f"({text})"

    def condition(self, node: Any, level: int = _LOGIC) -> str:
        """The formula as a truth value. Any number but 0 is true."""
        if node.isBoolean():
            return self.text(node, level)
        return f"({self.text(node, _SUM)} != 0)"

    def trigger(self, node: Any) -> str:
        """A condition for a reset. A solver steps over `time == x`, which turns true with `>=`."""
        kind, sides = _KINDS.get(node.getType()), operands(node)
        timed = [side.getType() == libsbml.AST_NAME_TIME for side in sides]
        if kind == "eq" and sorted(timed) == [False, True]:
            return f"{self.time} >= {self.text(sides[timed.index(False)], _SUM)}"
        return self.condition(node)

    def _written(self, node: Any) -> tuple[str, int]:
        kind, parts = _KINDS.get(node.getType(), ""), operands(node)
        if node.isRational():
            return f"{node.getNumerator()}/{node.getDenominator()}", _SUM
        if node.getType() == libsbml.AST_REAL_E:
            digits = format(Decimal(number(node.getMantissa())), "f")
            return _signed(number(float(f"{digits}e{node.getExponent()}")))
        if node.isNumber():
            return _signed(number(node.getValue()))
        if node.getType() == libsbml.AST_NAME:
            return factor(self.value_of(node.getName())), _ATOM
        if node.isName():
            return self.time if node.getType() == libsbml.AST_NAME_TIME else _AVOGADRO, _ATOM
        if self.functions.get(node.getName()) == RATE_OF and node.isUserFunction():
            kind = "of"
        elif node.isUserFunction():
            if node.getName() not in self.functions:
                raise Untranslatable(f"the undefined function {node.getName()!r}")
            return f"{self.functions[node.getName()]}({', '.join(map(self.text, parts))})", _ATOM
        if kind in ("plus", "times"):
            return self._chain(node, kind)
        if node.isBoolean():
            return self._logical(kind, parts)
        return self._operation(kind, parts, node.getName())

    def _chain(self, node: Any, kind: str) -> tuple[str, int]:
        """libSBML nests a long sum or product to the left, deeper than Python can recurse."""
        level, mark, empty = (_SUM, " + ", "0") if kind == "plus" else (_PRODUCT, "*", "1")
        pending, terms = [node], []
        while pending:
            if (part := pending.pop()).getType() == node.getType():
                pending += reversed(operands(part))
            else:
                terms.append(self.text(part, level))
        return mark.join(terms) or empty, level

    def _logical(self, kind: str, parts: list[Any]) -> tuple[str, int]:
        if kind in _RELATIONS and len(parts) > 1:
            return f" {_RELATIONS[kind]} ".join(self.text(p, _SUM) for p in parts), _COMPARISON
        if not parts or kind in _RELATIONS:
            return "0 > 1" if kind in ("false", "or", "xor") else "1 > 0", _COMPARISON
        tests = [self.condition(part, _COMPARISON) for part in parts]
        if kind == "xor":
            either = "(({0}) and not ({1}) or ({1}) and not ({0}))"
            if len(tests) > _MOST_EXCLUSIVE:
                raise Untranslatable(f"an exclusive or of more than {_MOST_EXCLUSIVE} conditions")
            return reduce(either.format, tests), _LOGIC
        if kind in ("not", "implies"):
            return " or ".join([f"not ({tests[0]})", *tests[1:]]), _LOGIC
        return f" {kind} ".join(tests), _LOGIC

    def _operation(self, kind: str, parts: list[Any], name: str) -> tuple[str, int]:
        text = self.text
        match kind, parts:
            case "pi", []:
                return "π" if "pi" in self.taken else "pi", _ATOM
            case "e", []:
                return "exp(1)", _ATOM
            case "minus", [x]:
                return f"-{text(x, _PRODUCT)}", _SUM
            case "minus", [x, y]:
                return f"{text(x, _SUM)} - {text(y, _PRODUCT)}", _SUM
            case "divide", [x, y]:
                return f"{text(x, _PRODUCT)}/{text(y, _POWER)}", _PRODUCT
            case "power", [x, y]:
                return f"{text(x, _ATOM)}^{text(y, _ATOM)}", _POWER
            case "root", [x]:
                return f"sqrt({text(x)})", _ATOM
            case "root", [degree, x]:
                return f"{text(x, _ATOM)}^(1/{text(degree, _ATOM)})", _POWER
            case "log", [base, x]:
                return f"log({text(x)})/log({text(base)})", _PRODUCT
            case "quotient" | "rem", [x, y]:
                top, bottom = text(x, _PRODUCT), text(y, _POWER)
                whole = f"sign({top}/{bottom})*floor(abs({top}/{bottom}))"
                return f"{top} - {bottom}*{whole}" if kind == "rem" else whole, _SUM
            case "min" | "max", [_, *_]:
                return reduce(f"{kind}({{}}, {{}})".format, map(text, parts)), _LOGIC
            case "piecewise", _:
                # Where no piece applies SBML leaves the value open, and we take 0.
                written = text(parts[-1]) if len(parts) % 2 else "0"
                for then, test in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
                    written = f"where({self.condition(test)}, {text(then)}, {written})"
                return written, _ATOM if len(parts) != 1 else _LOGIC
            case "of", [x] if x.getType() == libsbml.AST_NAME:
                return factor(self.rate_of(x.getName())), _ATOM
            case _, [x] if kind in _UNARY:
                return _UNARY[kind].format(text(x)), _ATOM
        raise Untranslatable(f"the function {name or kind!r} with {len(parts)} arguments")


def _signed(text: str) -> tuple[str, int]:
    return text, _SUM if text.startswith("-") else _ATOM
