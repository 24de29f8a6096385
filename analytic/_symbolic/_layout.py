"""Formulas that fit the line: one that is too wide gets names for its parts."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import sympy as sp

# Numbers are shown to this many digits, or to as many as they have.
_SHOWN_DIGITS = 12
# A constant of more operations than this tells a reader less than its value does.
_LONGEST_CONSTANT = 20
# A part of fewer characters than this is hardly longer than a name for it. From the second
# length on, a part that recurs is named before any other.
_SHORTEST_PART, _WORTH_REUSING = 8, 16
# Sums of more terms than this keep SymPy's order, and are not multiplied out.
_FEW_TERMS = 3


class Small(sp.Dummy):
    """The variable of an expansion: sums are written in its ascending powers."""


class _Part(sp.Dummy):
    """The name of a part of a formula. In a sum it comes last."""


class Root(NamedTuple):
    """A quantity that is better shown by the equation ``left = right`` than by its solution."""

    left: sp.Expr
    right: sp.Expr
    value: float  # at the model's values, which tells it from the equation's other roots


class Layout:
    """What the printers of LaTeX and of plain text share.

    No part gets the name of one of the ``symbols``, and each is defined only once.
    """

    limit: float  # the width of a line
    pause: str  # between two statements on one line

    def __init__(self, symbols: Iterable[sp.Symbol] = ()) -> None:
        self._taken = {symbol.name for symbol in symbols}
        self._parts: dict[sp.Expr, _Part] = {}

    def written(self, expr: Any) -> str:
        """An expression, however wide."""
        raise NotImplementedError

    def width(self, text: str) -> float:
        return len(text)

    def fitted(self, left: str, expr: sp.Expr, after: str = "") -> list[str]:
        """The line of ``left``, the expression and ``after``; then a line for each named part."""
        expr = _readable(expr)
        self._taken |= {s.name for s in expr.atoms(sp.Symbol)}

        def line() -> str:
            return f"{left} {self.written(expr)}{after}".strip()

        if self.width(line()) > self.limit:
            expr = expr.xreplace(self._parts)
        known = len(self._parts)
        while self.width(line()) > self.limit and (cut := _best_cut(expr)) is not None:
            part, whole = cut
            name = self._parts.setdefault(part, _Part(self._unused(), real=True))
            rest = whole - part + name if whole.is_Add else whole / part * name
            expr = expr.xreplace({whole: name if whole == part else rest})
        new = [(part, self._parts.pop(part)) for part in list(self._parts)[known:]]
        lines = [line()]
        for part, name in new:
            lines += self.fitted(f"{self.written(name)} =", part)
            self._parts[part] = name
        return lines

    def defined(
        self, name: sp.Symbol, value: sp.Expr, roots: Mapping[sp.Symbol, Root], after: str = ""
    ) -> list[str]:
        """The lines that say what a name stands for; none if it is shown as that already."""
        own = self.written(name)
        if name in roots:
            left, right, number = roots[name]
            after = f",{self.pause}{own} = {self.written(sp.Float(number))}"
            return self.fitted(f"{self.written(left)} =", right, after)
        if value.is_Symbol and value.name == name.name and not after:
            return []
        return self.fitted(f"{own} =", value, after)

    def _unused(self) -> str:
        name = next(f"Q_{k}" for k in itertools.count(1) if f"Q_{k}" not in self._taken)
        self._taken.add(name)
        return name


def decimal(number: sp.Float) -> str:
    """A float in Python's notation."""
    digits = min(_SHOWN_DIGITS, round(number._prec / 3.32) - 1)
    return f"{float(number):.{digits}g}"


def ordered_terms(expr: sp.Expr) -> list[sp.Expr]:
    """A series ascends, and a short sum begins with a term that has no minus sign, if it can."""
    terms = expr.as_ordered_terms()
    if small := sorted(expr.atoms(Small), key=str):
        terms.sort(key=lambda term: _growth(term, small[0]))
    elif len(terms) <= _FEW_TERMS:
        first = next((term for term in terms if not term.could_extract_minus_sign()), None)
        terms.sort(key=lambda term: term is not first)
    return sorted(terms, key=lambda term: isinstance(term, _Part))


def _growth(term: sp.Expr, small: sp.Symbol) -> tuple[float, bool]:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    power = sum(float(n) for base, n in powers if base == small and n.is_number)
    return power, not term.has(sp.log(small))


def _readable(expr: sp.Expr) -> sp.Expr:
    """With the square roots of each product under one sign, and a long constant as a number."""
    if hasattr(type(expr), "kernel") or not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    if expr.is_number and sp.count_ops(expr) > _LONGEST_CONSTANT:
        return expr.evalf()
    parts = list(map(_readable, expr.args))
    parts = _multiplied_out(parts) if expr.is_Mul else parts
    roots = [p for p in parts if p.is_Pow and abs(p.exp) == sp.S.Half and p.free_symbols]
    roots = [root for root in roots if not root.has(Small)]
    if expr.is_Mul and len(roots) > 1:
        power = max(root.exp for root in roots)
        joined = sp.Mul(*(root.base ** (root.exp / power) for root in roots)) ** power
        parts = [*(part for part in parts if part not in roots), joined]
    return expr if tuple(parts) == expr.args else expr.func(*parts)


def _multiplied_out(factors: list[sp.Expr]) -> list[sp.Expr]:
    """With x² - 1 for (x - 1)(x + 1), and so for any two short sums whose product is shorter."""
    for pair in itertools.combinations(factors, 2):
        (a, m), (b, n) = (factor.as_base_exp() for factor in pair)
        if m == n and m.is_Integer and all(s.is_Add and len(s.args) <= _FEW_TERMS for s in (a, b)):
            product = sp.Add(*(u * v for u in a.args for v in b.args))
            if len(sp.Add.make_args(product)) <= 2:
                return [*(factor for factor in factors if factor not in pair), product**m]
    return factors


def _best_cut(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The part whose name leaves it and the rest the most even, and the expression it is cut from.

    That is the part itself, or a sum or product that ends in it.
    """
    counts, total = Counter(_subexpressions(expr)), _size(expr)
    cuts = [(part, part) for part in counts if part != expr]
    for whole in (part for part in counts if part.is_Add or part.is_Mul):
        terms = ordered_terms(whole) if whole.is_Add else whole.as_ordered_factors()
        cuts += [(whole.func(*terms[k:]), whole) for k in range(1, len(terms) - 1)]
    sizes = {cut: size for cut in cuts if (size := _size(cut[0])) >= _SHORTEST_PART}

    def longer(cut: tuple[sp.Expr, sp.Expr]) -> float:
        size, count = sizes[cut], counts[cut[1]]
        return max(size, total - count * size) / (count if size >= _WORTH_REUSING else 1)

    return min(sizes, key=longer, default=None)


def _subexpressions(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Each as often as it occurs. What lies within an integral or a root's search stays there."""
    if isinstance(expr, sp.Expr) and not (expr.is_Pow and expr.exp.is_negative):
        yield expr
    if not hasattr(type(expr), "kernel") and not isinstance(expr, sp.Sum | sp.Integral):
        for argument in expr.args:
            yield from _subexpressions(argument)


def _size(expr: sp.Basic) -> int:
    """Roughly, its number of characters."""
    if hasattr(type(expr), "kernel"):
        return 2 * _SHORTEST_PART
    if not expr.args:
        return (
            len(decimal(expr)) if expr.is_Float else len(getattr(expr, "name", None) or str(expr))
        )
    own = 5 if expr.is_Function else (3 if expr.is_Add else 1) * (len(expr.args) - 1)
    return own + sum(map(_size, expr.args))
