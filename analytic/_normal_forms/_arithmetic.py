"""The two kinds of value that a series can be worked out in: long numbers, or formulas.

Values support Python's operators, and are false if they are exactly zero. All else that differs
between the two kinds is behind `Arithmetic`. This file has the numbers, and `_exact` the formulas.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import mpmath
import numpy as np
import sympy as sp

from ...model import DerivationError
from ...model._internals import working_digits
from .._symbolic._evaluate import mpmath_function

NOT_SMOOTH = "At the point, the equations do not have the derivatives that further terms need."


class Arithmetic(Protocol):
    """Complex values that may depend on the model's parameters."""

    def of(self, expr: Any, known: Mapping[sp.Symbol, Any] | None = None) -> Any:
        """The value of an integer, or of an expression in the parameters and ``known`` symbols."""

    def expression(self, value: Any) -> sp.Expr:
        """A real value in SymPy."""

    def number(self, value: Any) -> complex:
        """A value at the model's parameters."""

    def dot(self, pairs: Iterable[tuple[Any, Any]]) -> Any:
        """The sum of the pairs' products."""

    def merit(self, value: Any) -> Any:
        """How well a value serves as a pivot: 0 if it cannot, and otherwise the more the better."""

    def tidy(self, value: Any) -> Any: ...
    def conjugate(self, value: Any) -> Any: ...
    def real(self, value: Any) -> Any: ...
    def imag(self, value: Any) -> Any: ...


class Digits:
    """Numbers of so many decimal digits, with the parameters at the given ``values``."""

    def __init__(self, digits: int, values: Mapping[sp.Symbol, Any]) -> None:
        self._digits, self._values, self.context = digits, dict(values), _context(digits)

    def of(self, expr: Any, known: Mapping[sp.Symbol, Any] | None = None) -> Any:
        if not isinstance(expr, sp.Basic):
            return +self.context.convert(expr)
        if expr.is_Rational:
            return self.context.mpf(expr.p) / expr.q
        [value] = self.all_of([expr], known)
        return value

    def all_of(self, exprs: list[sp.Expr], known: Mapping[sp.Symbol, Any] | None) -> list[Any]:
        """Like `of`, for expressions that have parts in common."""
        given = self._values | dict(known or {})
        with working_digits(self._digits):
            found = mpmath_function(exprs, list(given))(*given.values())
        if not all(map(mpmath.isfinite, found)):
            raise DerivationError(NOT_SMOOTH)
        return [self.context.convert(value) for value in found]

    def expression(self, value: Any) -> sp.Expr:
        return sp.Expr._from_mpmath(self.real(value), self.context.prec)

    def number(self, value: Any) -> complex:
        return complex(value)

    def dot(self, pairs: Iterable[tuple[Any, Any]]) -> Any:
        return self.context.fdot(pairs)

    def merit(self, value: Any) -> Any:
        return abs(value)

    def tidy(self, value: Any) -> Any:
        return self.context.convert(value)

    def conjugate(self, value: Any) -> Any:
        return self.context.conj(value)

    def real(self, value: Any) -> Any:
        return self.context.re(value)

    def imag(self, value: Any) -> Any:
        return self.context.im(value)


@functools.cache
def _context(digits: int) -> Any:
    """Numbers of a context of their own keep their precision, whatever mpmath's is set to."""
    context = mpmath.mp.clone()
    context.dps = digits
    return context


def solver(matrix: Any, arithmetic: Arithmetic) -> Callable[[Any], np.ndarray]:
    """The function that solves ``matrix @ x = right``, after one LU decomposition."""
    tidy, size = arithmetic.tidy, len(matrix)
    rows, order = [[tidy(entry) for entry in row] for row in matrix], list(range(size))
    for k in range(size):
        merit, best = max((arithmetic.merit(rows[i][k]), i) for i in range(k, size))
        if not merit:
            raise DerivationError("The point is degenerate, so it has no such series.")
        rows[k], rows[best], order[k], order[best] = rows[best], rows[k], order[best], order[k]
        rows[k][k] = 1 / rows[k][k]
        filled = [j for j in range(k + 1, size) if rows[k][j]]
        for row in (row for row in rows[k + 1 :] if row[k]):
            row[k] = tidy(row[k] * rows[k][k])
            for j in filled:
                row[j] = tidy(row[j] - row[k] * rows[k][j])

    def solve(right: Any) -> np.ndarray:
        x = [tidy(right[i]) for i in order]

        def rest(i: int, columns: range) -> Any:
            return x[i] - arithmetic.dot((rows[i][j], x[j]) for j in columns if rows[i][j])

        for i in range(size):
            x[i] = rest(i, range(i))
        for i in reversed(range(size)):
            x[i] = tidy(rest(i, range(i + 1, size)) * rows[i][i])
        return np.array(x, dtype=object)

    return solve
