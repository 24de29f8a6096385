"""How a stated formula behaves in its limit, read from its values at a few tiny distances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy as sp

from ...model import Model
from ...model._internals import symbol, working_digits
from .._formulas._formula import Formula
from .._symbolic._evaluate import mpmath_function
from ._limit import Limit, Side, direction

# Baseline, exponent and prefactor.
Leading = tuple[float, float | None, float | None]

_DECADES = 36  # between the distances: enough for all but the leading term to vanish
_DIGITS = 600
_SETTLED = 1e-9  # a value that changes by less between the last two distances is a constant
_SAME_POWER = 1e-6
_SAME_ORDER = 1e-3  # terms whose ratio changes by less than this are of one order


@dataclass(frozen=True)
class Way:
    """The approach of a formula's parameter to `centre`, from one side."""

    formula: Formula
    model: Model
    limit: Limit
    centre: sp.Expr
    side: Side

    def values(self, expr: sp.Expr) -> list[Any]:
        """A part of the formula at four ever smaller distances, in the precision in force."""
        varied, d = symbol(self.limit.parameter), sp.Dummy(positive=True)
        position = self.centre + direction(self.side) * d
        if math.isinf(self.limit.value):
            position = sp.sign(self.centre) / d
        starts = {symbol(name): value for name, value in self.model.initial_expressions.items()}
        expr = self.formula.written_out(expr)
        expr = expr.xreplace({s: v for s, v in starts.items() if s != varied})
        expr = expr.xreplace({varied: position}).xreplace(
            {f: sp.Rational(f) for f in expr.atoms(sp.Float)}
        )
        exact = self.model.exact
        function = mpmath_function(expr, [d, *map(symbol, exact)])
        return [function(mpmath.mpf(10) ** (-_DECADES * k), *exact.values()) for k in (1, 2, 3, 4)]


def leading_behaviour(expr: sp.Expr, way: Way) -> Leading | None:
    """None if the expression is not real there; no exponent unless it follows a power law."""
    with working_digits(_DIGITS):
        step, values = mpmath.mpf(10) ** -_DECADES, way.values(expr)
        if not all(mpmath.isfinite(value) for value in values):
            return None
        baseline = 0.0
        if _is_settled(values):
            if abs(values[0] / values[3] - 1) < 1e-300:
                return 0.0, 0.0, float(values[3])
            baseline = float(values[3])
            values = [value - values[3] for value in values]
        if not (values[0] * values[1] > 0 and values[1] * values[2] > 0):
            return baseline, None, None
        first, second = (mpmath.log(values[k + 1] / values[k], step) for k in (0, 1))
        if abs(first - second) > _SAME_POWER:
            return baseline, None, None
        exponent = sp.Rational(float(second)).limit_denominator(10**6)
        prefactor = values[1] / step ** (2 * mpmath.mpf(exponent.p) / exponent.q)
        return baseline, float(exponent), float(prefactor)


def written_terms(expr: sp.Expr, way: Way, has_baseline: bool) -> tuple[sp.Expr, ...]:
    """The summands of each order that a formula spells out, the leading one first.

    A constant to which the formula tends is no term. Nothing is expanded but a factor's own sum.
    """
    with working_digits(_DIGITS):
        terms = _by_order(expr, way)
        if has_baseline and len(terms) > 1:
            constant, rest = way.values(terms[0]), way.values(terms[1])
            # What varies within the constant's own summands may yet be the leading term.
            if abs(constant[2] - constant[3]) < abs(rest[2]):
                terms = terms[1:]
    return tuple(terms) if len(terms) > 1 else ()


def _is_settled(values: list[Any]) -> bool:
    return bool(values[3] and abs(values[2] / values[3] - 1) < _SETTLED)


def _by_order(expr: sp.Expr, way: Way) -> list[sp.Expr]:
    if expr.is_Mul:
        sums = {f: parts for f in expr.args if f.is_Add and len(parts := _by_order(f, way)) > 1}
        if len(sums) != 1:
            return [expr]
        [(factor, parts)] = sums.items()
        return [sp.Mul(*(f for f in expr.args if f != factor), part) for part in parts]
    if not expr.is_Add:
        return [expr]
    terms = [part for summand in expr.args for part in _by_order(summand, way)]
    while True:  # Summands of one order may cancel, which moves their sum to another.
        groups: list[tuple[Any, list[sp.Expr]]] = []
        for term in terms:
            values = way.values(term)
            if not (values[2] and values[3]):
                continue
            order = mpmath.log(abs(values[3] / values[2]))
            alike = (members for own, members in groups if abs(own - order) < _SAME_ORDER)
            if (members := next(alike, None)) is None:
                groups.append((order, members := []))
            members.append(term)
        merged = [sp.Add(*members) for _, members in sorted(groups, key=lambda group: -group[0])]
        if len(merged) == len(terms):
            return merged
        terms = merged
