"""Where piecewise expressions switch, and which smooth piece is in force at a point."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

_PIECEWISE = (sp.Piecewise, sp.Abs, sp.sign, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Mod)


def switches(expr: sp.Basic) -> list[sp.Expr]:
    """Expressions whose zeros are the kinks and jumps of `expr`.

    Those that depend on the index of a sum are left out.
    """
    free = expr.free_symbols
    found = (s for node in sp.preorder_traversal(expr) for s in _own_switches(node))
    return list(dict.fromkeys(s for s in found if s.free_symbols and s.free_symbols <= free))


def _own_switches(node: sp.Basic) -> Iterator[sp.Expr]:
    if isinstance(node, Relational):
        yield node.lhs - node.rhs
    elif isinstance(node, sp.Abs | sp.sign):
        yield node.args[0]
    elif isinstance(node, sp.Min | sp.Max):
        yield from (a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, sp.floor | sp.ceiling):
        yield sp.sin(sp.pi * node.args[0])
    elif isinstance(node, sp.Mod):
        yield sp.sin(sp.pi * node.args[0] / node.args[1])


def piece_at(expr: sp.Expr, point: Mapping[sp.Symbol, float | sp.Expr]) -> sp.Expr:
    """The smooth expression that equals `expr` around a point.

    A switch that the point does not decide, for want of a symbol's value, is kept.
    """
    values = {s: v if isinstance(v, sp.Basic) else sp.Float(v, 30) for s, v in point.items()}
    return _resolved(expr, values)


def _resolved(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    if not expr.has(*_PIECEWISE):
        return expr
    if isinstance(expr, sp.Piecewise):
        for piece, condition in expr.args:
            holds = _truth(condition, values)
            if holds is None:
                return expr
            if holds:
                return _resolved(piece, values)
    expr = expr.func(*(_resolved(arg, values) for arg in expr.args))
    if not isinstance(expr, _PIECEWISE) or not expr.free_symbols <= set(values):
        return expr
    at = [arg.xreplace(values).evalf(30) for arg in expr.args]
    if not all(value.is_real for value in at):
        return expr
    if isinstance(expr, sp.Abs):
        return expr.args[0] if at[0] >= 0 else -expr.args[0]
    if isinstance(expr, sp.Min | sp.Max):
        return expr.args[at.index(min(at) if isinstance(expr, sp.Min) else max(at))]
    if isinstance(expr, sp.Mod):
        return expr.args[0] - expr.args[1] * sp.floor(at[0] / at[1])
    return expr.func(at[0])


def _truth(condition: Boolean, values: Mapping[sp.Symbol, sp.Expr]) -> bool | None:
    """A condition's value at a point, or None if undecided. Comparisons with NaN are false."""
    if isinstance(condition, sp.And | sp.Or):
        parts = [_truth(arg, values) for arg in condition.args]
        decisive = isinstance(condition, sp.Or)
        return decisive if decisive in parts else None if None in parts else not decisive
    if isinstance(condition, sp.Not):
        inner = _truth(condition.args[0], values)
        return None if inner is None else not inner
    if not isinstance(condition, Relational):
        return bool(condition)
    gap = (condition.lhs - condition.rhs).xreplace(values)
    if not gap.is_number:
        return None
    gap = gap.evalf(30)
    return bool(gap.is_extended_real and condition.func(sp.sign(gap), 0))


def margin(condition: Boolean) -> sp.Expr:
    """An expression that is positive where a condition holds, and zero on its boundary."""
    if isinstance(condition, sp.And):
        return sp.Min(*map(margin, condition.args), evaluate=False)
    if isinstance(condition, sp.Or):
        return sp.Max(*map(margin, condition.args), evaluate=False)
    if isinstance(condition, sp.Not):
        return -margin(condition.args[0])
    if isinstance(condition, sp.Eq | sp.Ne):
        distance = sp.Abs(condition.lhs - condition.rhs)
        return distance if isinstance(condition, sp.Ne) else -distance
    if isinstance(condition, Relational):
        return condition.gts - condition.lts
    return sp.S.One if condition else sp.S.NegativeOne
