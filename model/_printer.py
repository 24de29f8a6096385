"""Write SymPy expressions as model text."""

from collections.abc import Container
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ._errors import InputError
from ._functions._table import entry_of
from ._operations import YIELDING
from ._tokens import NAME

_EXTREMES = {sp.Min: ["min"], sp.Max: ["max"]}


def to_text(expr: sp.Basic, defined: Container[str] = ()) -> str:
    """Model text that reads back as `expr`, in a model that defines the given names."""
    expr = expr.replace(lambda e: _unnamed(e) is not None, _unnamed)
    return _TextPrinter(defined).doprint(expr).replace("**", "^")


def _unnamed(call: sp.Basic) -> sp.Expr | None:
    """A function that has no name in model text, in terms of others. None for all else."""
    entry = entry_of(call)
    if entry is None or entry.names or isinstance(call, sp.Heaviside):
        return None
    written = entry.elementary or entry.expansion
    return written(*call.args) if written else None


def number_text(value: sp.Expr, defined: Container[str] = ()) -> str:
    """A number as model text: a decimal where that is exact."""
    if value.is_Rational and value.q > 1 and sp.Rational(repr(float(value))) == value:
        return repr(float(value))
    return to_text(value, defined)


class _TextPrinter(StrPrinter):
    def __init__(self, defined: Container[str]) -> None:
        super().__init__()
        self._defined = defined

    def _print(self, expr: Any, **settings: Any) -> str:
        plain = (sp.Add, sp.Mul, sp.Pow, sp.Rational, sp.Float, sp.Symbol, sp.Rel, sp.And, sp.Or)
        special = (sp.Piecewise, sp.Heaviside, sp.Sum, sp.Not, type(sp.pi), type(sp.E))
        if not isinstance(expr, sp.Basic) or isinstance(expr, plain + special):
            return super()._print(expr, **settings)
        if expr in (sp.true, sp.false):
            return "0 < 1" if expr else "1 < 0"
        entry = entry_of(expr)
        names = entry.names.split() if entry else _EXTREMES.get(expr.func)
        if not names:
            raise InputError(f"{expr} cannot be written in the model language.")
        name = next((n for n in names if n not in YIELDING or n not in self._defined), names[0])
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        if not NAME.fullmatch(expr.name):
            raise InputError(f"{expr.name!r} cannot be a name: use letters, digits and '_' only.")
        return expr.name

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        return str(Decimal(repr(float(expr))))

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "acos(-1)" if "pi" in self._defined else "pi"

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return f"step({self._print(expr.args[0])})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        *cases, (text, last) = [(self._print(value), test) for value, test in expr.args]
        if last != sp.true:
            raise InputError(f"{expr} needs a last piece whose condition is True.")
        for value, test in reversed(cases):
            text = f"where({self._print(test)}, {value}, {text})"
        return text

    def _print_Sum(self, expr: sp.Sum) -> str:
        text = self._print(expr.function)
        for limits in expr.limits:
            text = f"sum({text}, {self.stringify(limits, ', ')})"
        return text

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return self.stringify(expr.args, " and ", PRECEDENCE["Or"])

    def _print_Or(self, expr: sp.Or) -> str:
        return self.stringify(expr.args, " or ")

    def _print_Not(self, expr: sp.Not) -> str:
        return f"not ({self._print(expr.args[0])})"
