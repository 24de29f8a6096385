"""Formulas for a terminal, in the notation of the model language."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from ._layout import Layout, decimal, ordered_terms


class PlainPrinter(Layout, StrPrinter):
    """Lines of up to 80 characters, less room for an indent."""

    limit, pause = 74, " with "

    def __init__(self, symbols: Iterable[sp.Symbol] = ()) -> None:
        Layout.__init__(self, symbols)
        StrPrinter.__init__(self)

    def written(self, expr: Any) -> str:
        return self.doprint(expr).replace("**", "^")

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return ordered_terms(expr)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Float(self, expr: sp.Float) -> str:
        return decimal(expr)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"  # Not E or e, which a model may use as names.

    def _print_Abs(self, expr: sp.Expr) -> str:
        return f"abs({self._print(expr.args[0])})"
