"""Solve equations symbolically for the one solution whose numerical value is known.

The number settles every choice that makes general solving slow or wrong: which factor vanishes,
whether a coefficient does, which root and which branch of an inverse function is meant.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._symbolic._evaluate import numpy_function
from ._roots import inverses, lambert_roots, polynomial_roots

Solution = dict[sp.Symbol, sp.Expr]

_MOST_FUNCTIONS = 4
_MOST_OPERATIONS = 600
# Euclid's algorithm ends in a resultant. Past this degree in another unknown, it takes seconds and
# seldom has a factor that can be solved.
_MOST_DEGREE = 30
_DOUBT = 1e-9  # How well the point is taken to be known, when an expression is tested for zero.
_ROUNDING = 1e-13  # Of the sum of an expression's terms.
_MATCH = 1e-6  # A root is the one meant if it is this near; radicals can lose half of the digits.


class Eliminator:
    """Eliminates unknowns one by one, guided by ``point``, the value of every symbol."""

    def __init__(self, point: Mapping[sp.Symbol, float], unknowns: Sequence[sp.Symbol]) -> None:
        self._point = dict(point)
        shifts = {u: _DOUBT * (1.5 + np.sin(2.4 * i)) for i, u in enumerate(unknowns)}
        self._nearby = [value * (1 + shifts.get(s, 0.0)) for s, value in point.items()]

    def number(self, expr: sp.Expr) -> float:
        return float(numpy_function(expr, list(self._point))(*self._point.values()))

    def vanishes(self, expr: sp.Expr) -> bool:
        function = numpy_function(sp.Add.make_args(expr), list(self._point))
        terms, nearby = function(*self._point.values()), function(*self._nearby)
        allowed = _ROUNDING * np.abs(terms).sum() + abs(nearby.sum() - terms.sum())
        return bool(abs(terms.sum()) <= allowed < np.inf)

    def solve(self, equations: Sequence[sp.Expr], left: Sequence[sp.Symbol]) -> Solution | None:
        """The unknowns that are ``left`` in terms of the other symbols, or None."""
        if not left:
            return {}
        equations = [e for e in equations if e.has(*left)]
        if len(_kernels(sp.Tuple(*equations), left)) > _MOST_FUNCTIONS:
            return None
        choices = [factors for e in equations if (factors := self._vanishing_factors(e, left))]
        for chosen in itertools.islice(itertools.product(*choices), 4):
            if choices and (solution := self._advance(list(chosen), left)) is not None:
                return solution
        return None

    def _advance(self, equations: list[sp.Expr], left: Sequence[sp.Symbol]) -> Solution | None:
        equations = sorted(dict.fromkeys(equations), key=lambda e: _effort(e, left))
        if sp.count_ops(equations[-1]) > _MOST_OPERATIONS:
            return None
        moves = itertools.chain(self._linear(equations, left), self._univariate(equations, left))
        for equation, unknown, value in moves:
            others = [e.xreplace({unknown: value}) for e in equations if e != equation]
            rest = self.solve(others, [u for u in left if u != unknown])
            return None if rest is None else {unknown: value.xreplace(rest), **rest}
        simpler = self._inverted(equations, left) or self._remainder(equations, left)
        return self.solve(simpler, left) if simpler else None

    def _vanishing_factors(self, equation: sp.Expr, left: Sequence[sp.Symbol]) -> list[sp.Expr]:
        found = [f for f in _factors(equation) if f.has(*left) and self.vanishes(f)]
        return sorted(found, key=sp.count_ops)

    def _linear(
        self, equations: list[sp.Expr], left: Sequence[sp.Symbol]
    ) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
        """Best is an unknown that stands inside no function, and has a constant coefficient."""
        inside = sp.Tuple(*_kernels(sp.Tuple(*equations), left))
        moves: list[Any] = []
        for equation, unknown in itertools.product(equations, left):
            if len(coefficients := _coefficients(equation, unknown)) == 2:
                slope, offset = coefficients
                if not self.vanishes(slope):
                    rank = (inside.has(unknown), slope.has(*left), len(moves))
                    moves.append((rank, equation, unknown, -offset / slope))
        return (move[1:] for move in sorted(moves))

    def _univariate(
        self, equations: list[sp.Expr], left: Sequence[sp.Symbol]
    ) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
        for equation in equations:
            [unknown, *more] = [u for u in left if equation.has(u)]
            kernels = _kernels(equation, left)
            if more:
                continue
            if coefficients := _coefficients(equation, unknown):
                roots = polynomial_roots(coefficients, self.number)
            elif len(kernels) == 1 and isinstance(kernels[0], sp.exp | sp.log | sp.Pow):
                bare = equation.xreplace({kernels[0]: sp.Dummy()}).has(unknown)
                roots = lambert_roots(equation, unknown) if bare else iter(())
            else:
                continue
            if (root := self._matching(roots, unknown)) is not None:
                yield equation, unknown, root

    def _inverted(
        self, equations: list[sp.Expr], left: Sequence[sp.Symbol]
    ) -> list[sp.Expr] | None:
        """Undo a function, where an equation holds the unknowns inside that one alone."""
        for equation in equations:
            masked, back = _masked(equation)
            masks = [mask for mask, kernel in back.items() if kernel.has(*left)]
            if len(masks) != 1 or masked.has(*left):
                continue
            kernel = back.pop(masks[0])
            coefficients = _coefficients(sp.together(masked).as_numer_denom()[0], masks[0])
            roots = polynomial_roots([c.xreplace(back) for c in coefficients], self.number)
            value = self._matching(roots, kernel)
            if value is None or any(argument.has(*left) for argument in kernel.args[1:]):
                continue
            argument = self._matching(iter(inverses(kernel, value, self.number)), kernel.args[0])
            if argument is not None:
                others = [e.subs(kernel, value) for e in equations if e != equation]
                return [kernel.args[0] - argument, *others]
        return None

    def _remainder(
        self, equations: list[sp.Expr], left: Sequence[sp.Symbol]
    ) -> list[sp.Expr] | None:
        """One step of Euclid's algorithm, which lowers a degree until some unknown is linear."""
        for (a, b), unknown in itertools.product(itertools.permutations(equations, 2), left):
            high, low = _coefficients(a, unknown), _coefficients(b, unknown)
            if not 2 < len(low) <= len(high) <= 5 or self.vanishes(low[0]):
                continue
            others = (u for u in left if u != unknown)
            if all(_resultant_degree(a, b, unknown, u) <= _MOST_DEGREE for u in others):
                lower = low[0] * a - high[0] * unknown ** (len(high) - len(low)) * b
                return [lower, *(e for e in equations if e != a)]
        return None

    def _matching(self, candidates: Iterator[sp.Expr], target: sp.Expr) -> sp.Expr | None:
        wanted = self.number(target)
        gaps = {root: abs(self.number(root) - wanted) for root in candidates if not root.has(sp.I)}
        close = [root for root, gap in gaps.items() if gap <= _MATCH * abs(wanted) + _ROUNDING / 10]
        return min(close, key=gaps.__getitem__, default=None)


def tidy(expr: sp.Expr) -> sp.Expr:
    """An expression factored, also inside its functions, unless that makes it much longer."""
    masked, back = _masked(expr)
    back = {mask: kernel.func(*map(tidy, kernel.args)) for mask, kernel in back.items()}
    plain = masked.xreplace(back)
    factored = sp.factor(masked).xreplace(back)
    # Restoring a square root may make a second round worthwhile.
    masked, back = _masked(factored)
    factored = min(sp.factor(masked).xreplace(back), factored, key=sp.count_ops)
    return factored if sp.count_ops(factored) <= 1.2 * sp.count_ops(plain) + 1 else plain


def _effort(equation: sp.Expr, left: Sequence[sp.Symbol]) -> tuple[int, int]:
    return len(equation.free_symbols & set(left)), sp.count_ops(equation)


def _resultant_degree(a: sp.Expr, b: sp.Expr, removed: sp.Symbol, kept: sp.Symbol) -> int:
    """A bound on its degree in the unknown that is kept. Functions of that count as constants."""

    def degree(expr: sp.Expr, unknown: sp.Symbol) -> int:
        return max(len(_coefficients(expr, unknown)) - 1, 0)

    return degree(a, removed) * degree(b, kept) + degree(a, kept) * degree(b, removed)


def _is_kernel(expr: sp.Basic) -> bool:
    return bool(expr.args) and not (
        isinstance(expr, sp.Add | sp.Mul | sp.Tuple) or (expr.is_Pow and expr.exp.is_Integer)
    )


def _kernels(expr: sp.Basic, symbols: Sequence[sp.Symbol] = ()) -> list[sp.Expr]:
    """The outermost parts that are not rational functions, of ``symbols`` if any are given."""
    if _is_kernel(expr):
        return [expr] if not symbols or expr.has(*symbols) else []
    return list(dict.fromkeys(kernel for arg in expr.args for kernel in _kernels(arg, symbols)))


def _masked(expr: sp.Expr) -> tuple[sp.Expr, dict[sp.Dummy, sp.Expr]]:
    """A rational function, with a new symbol for each kernel, and the way back.

    Small powers of one exponential share a symbol.
    """
    masks: dict[sp.Expr, sp.Expr] = {}
    back: dict[sp.Dummy, sp.Expr] = {}
    for kernel in sorted(_kernels(expr), key=_exponent_size):
        for mask, base in back.items():
            if isinstance(kernel, sp.exp) and isinstance(base, sp.exp):
                power = next((k for k in (-1, 2, -2, 3, -3) if base**k == kernel), None)
                if power is not None:
                    masks[kernel] = mask**power
        if kernel not in masks:
            masks[kernel] = sp.Dummy()
            back[masks[kernel]] = kernel
    return expr.xreplace(masks), back


def _exponent_size(kernel: sp.Expr) -> sp.Rational:
    return kernel.args[0].as_content_primitive()[0] if isinstance(kernel, sp.exp) else sp.S.One


@functools.lru_cache(maxsize=512)
def _factors(equation: sp.Expr) -> list[sp.Expr]:
    """The irreducible factors of the numerator."""
    masked, back = _masked(equation)
    found = []
    for part in sp.Mul.make_args(sp.together(masked).as_numer_denom()[0]):
        base = part.base if part.is_Pow else part
        if base.free_symbols:  # `poly` multiplies out many times faster than `expand` does.
            found += [factor.as_expr() for factor, _ in sp.poly(base).factor_list()[1]]
    return [factor.xreplace(back) for factor in dict.fromkeys(found)]


@functools.lru_cache(maxsize=512)
def _coefficients(expr: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr]:
    """Of a polynomial in the unknown, the highest power first; none for anything else."""
    if not expr.has(unknown) or _kernels(expr, [unknown]) or not expr.is_polynomial(unknown):
        return []
    masked, back = _masked(expr)
    return [c.xreplace(back) for c in sp.Poly(masked, unknown).all_coeffs()]
