"""Derivatives that hold on each smooth piece, and that can always be evaluated."""

from __future__ import annotations

import functools

import sympy as sp

from ...model._internals import slope


def differentiate(expr: sp.Expr, *symbols: sp.Symbol) -> sp.Expr:
    """Differentiate by each symbol in turn.

    Unlike `sympy.diff`, this takes every value as real, gives a jump no delta function and a kink
    the slope of one of its sides, and remembers subexpressions between calls.
    """
    for symbol in symbols:
        expr = _derivative(expr, symbol) if symbol in symbols_in(expr) else sp.S.Zero
    return expr


@functools.lru_cache(maxsize=50_000)
def symbols_in(expr: sp.Basic) -> frozenset[sp.Basic]:
    """The symbols of an expression, bound ones too. They are remembered between calls."""
    if isinstance(expr, sp.Symbol):
        return frozenset([expr])
    return frozenset().union(*map(symbols_in, expr.args))


@functools.lru_cache(maxsize=50_000)
def _derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    if x not in symbols_in(expr) or isinstance(
        expr, sp.sign | sp.floor | sp.ceiling | sp.Heaviside
    ):
        return sp.S.Zero
    if expr == x:
        return sp.S.One
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*[(_derivative(value, x), test) for value, test in expr.args])
    if isinstance(expr, sp.Sum):
        term = _derivative(expr.function, x)
        return term if term == 0 else sp.Sum(term, *expr.limits)
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Min | sp.Max):
        return sp.diff(expr, x)
    inner = [_derivative(argument, x) for argument in expr.args]
    if isinstance(expr, sp.Add):
        return sp.Add(*inner)
    if isinstance(expr, sp.Min | sp.Max):
        first, rest = expr.args[0], expr.func(*expr.args[1:])
        in_force = first <= rest if isinstance(expr, sp.Min) else first >= rest
        return sp.Piecewise((inner[0], in_force), (_derivative(rest, x), True))
    return sp.Add(*[_partial(expr, i) * rate for i, rate in enumerate(inner) if rate != 0])


def _partial(expr: sp.Expr, i: int) -> sp.Expr:
    """The derivative with respect to argument ``i``."""
    args = expr.args
    if isinstance(expr, sp.Mul):
        return sp.Mul(*args[:i], *args[i + 1 :])
    if isinstance(expr, sp.Pow):
        # Not n*x**n/x, which is NaN at zero.
        return expr * sp.log(args[0]) if i else args[1] * args[0] ** (args[1] - 1)
    if isinstance(expr, sp.Abs):
        return sp.Piecewise((1, args[0] >= 0), (-1, True))
    if isinstance(expr, sp.Mod):
        return -sp.floor(args[0] / args[1]) if i else sp.S.One
    return slope(expr, i)
