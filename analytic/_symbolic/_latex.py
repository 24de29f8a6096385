"""Formulas as a physicist writes them, in LaTeX that any name is safe in."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ...model._internals import LINE_WIDTH, latex_width, letter_latex, name_latex
from ._layout import Layout, Small, decimal, ordered_terms

_TEXT = {
    **{c: "\\" + c for c in "#$%&_{}"},
    **{c: f"${c}$" for c in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "–": "--",
    "−": "$-$",
    "→": r"$\to$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
}


def latex(expr: sp.Basic, initial: Collection[sp.Symbol] = ()) -> str:
    """An expression in LaTeX. The ``initial`` states are written as values at time 0."""
    return Printer(initial).doprint(sp.S(expr) if isinstance(expr, int | float) else expr)


def equation(left: sp.Basic | str, right: sp.Basic, relation: str = "=") -> str:
    """``left = right``, where ``left`` may be LaTeX already. Named parts get lines beneath it."""
    left = left if isinstance(left, str) else latex(left)
    return stacked(*Printer().fitted(f"{left} {relation}", right))


def stacked(*lines: str) -> str:
    """Equations one beneath another. Those that are stacked already join the others."""
    opening, closing = r"\begin{aligned}&", r"\end{aligned}"
    if len(lines) == 1:
        return lines[0]
    rows = (row[len(opening) : -len(closing)] if row.startswith(opening) else row for row in lines)
    return opening + r" \\ &".join(rows) + closing


def text_latex(text: str) -> str:
    """Plain text, set so that pdflatex prints it as it stands."""
    return "".join(_TEXT.get(c) or (c if c.isascii() else f"${letter_latex(c)}$") for c in text)


class Printer(Layout, LatexPrinter):
    """Collects in ``lines`` the definitions of the functions that it names."""

    limit, pause = LINE_WIDTH, r" \quad "

    def __init__(
        self, initial: Collection[sp.Symbol] = (), symbols: Iterable[sp.Symbol] = ()
    ) -> None:
        Layout.__init__(self, symbols)
        LatexPrinter.__init__(self, {"ln_notation": True, "inv_trig_style": "full"})
        self._initial = initial
        self._named: dict[sp.Lambda, str] = {}
        self.lines: list[str] = []

    def written(self, expr: Any) -> str:
        return self.doprint(expr)

    def width(self, text: str) -> float:
        return latex_width(text)

    def named(self, letter: str, function: sp.Lambda, argument: str | None = None) -> str:
        """``f(x)``, with the definition of ``f`` set aside for a line of its own."""
        variable = self._print(function.variables[0])
        if function not in self._named:
            taken = {
                *self._named.values(),
                *(name_latex(s.name) for s in function.atoms(sp.Symbol)),
            }
            numbered = (f"{letter}_{{{k}}}" for k in itertools.count(1))
            letter = next(name for name in itertools.chain([letter], numbered) if name not in taken)
            self._named[function] = letter
            body = function.expr
            if len(body.atoms(sp.Piecewise)) == 1:
                body = sp.piecewise_fold(body)
            self.lines += self.fitted(f"{letter}({variable}) =", body)
        return f"{self._named[function]}({argument or variable})"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_latex(expr.name) + ("(0)" if expr in self._initial else "")

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return name_latex(expr.name)

    def _print_Float(self, expr: sp.Float) -> str:
        digits, _, exponent = decimal(expr).partition("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return super()._print_Add(sp.Add(*ordered_terms(expr), evaluate=False), order="none")

    def _print_Mul(self, expr: sp.Expr) -> str:
        """A coefficient stands in front of a power of the small variable, or of a long factor."""
        last = [f for f in expr.args if _stands_last(f)]
        if len(last) != 1:
            return super()._print_Mul(expr)
        rest = sp.Mul(*(f for f in expr.args if f is not last[0]))
        factor = self._print(last[0])
        factor = rf"\left({factor}\right)" if last[0].is_Add else factor
        front = rf"\left({self._print(rest)}\right)" if rest.is_Add else self._print(rest)
        return {"1": "", "-1": "- "}.get(front, front + r" \, ") + factor

    def _print_exp(self, expr: sp.Expr, exp: str | None = None) -> str:
        if hasattr(expr.args[0], "moment"):
            return self._do_exponent(expr.args[0].moment(self), exp)
        scale, inner = expr.args[0].as_coeff_Mul()
        if scale == sp.S.Half and hasattr(inner, "moment"):
            return rf"\left[{inner.moment(self)}\right]^{{1/2}}"
        if not _stands_last(expr):
            return self._print_ExpBase(expr, exp)
        return self._do_exponent(rf"\exp\left({self._print(expr.args[0])}\right)", exp)

    def _print_Relational(self, expr: Any) -> str:
        """``x >= C`` in place of the ``x/C - 1 >= 0`` that a step function leaves."""
        terms = sp.Add.make_args(expr.lhs)
        if expr.rhs == 0 and len(terms) == 2:
            left, right = sorted(terms, key=lambda term: term.could_extract_minus_sign())
            expr = expr.func(left, -right, evaluate=False)
        return super()._print_Relational(expr)


def _stands_last(factor: sp.Expr) -> bool:
    base, power = factor.as_base_exp()
    if isinstance(base, Small):
        return bool(power.is_positive)
    if isinstance(factor, sp.exp):
        return bool(sp.denom(power).free_symbols) or sp.count_ops(power) > 2
    return (factor.is_Add and factor.has(Small)) or hasattr(type(factor), "kernel")
