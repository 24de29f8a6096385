"""How an expression grows when a model's size and all its counts grow together."""

from collections.abc import Collection
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ._operations import Refusal

_SMALL = sp.Symbol("1/size", positive=True)  # No model can use this name.
_HOMOGENEOUS = (sp.Add, sp.Abs, sp.Min, sp.Max, Relational)


class _Growth(NamedTuple):
    """size**power * rest, where the rest has a limit and a count stands for its density."""

    power: sp.Expr
    rest: sp.Basic


class Terms(NamedTuple):
    """At counts N*x an expression is N**power * (leading + correction/N + ...).

    `limit` is the first term in counts again; it is the expression itself if there is no other.
    """

    leading: sp.Expr
    correction: sp.Expr
    limit: sp.Expr


def large_size_terms(
    expr: sp.Expr, power: int | sp.Expr, size: sp.Symbol, species: Collection[sp.Symbol]
) -> Terms:
    """The first terms of an expression that may grow as size**power at most."""
    rest = _relative(_growth(expr, size, frozenset(species)), sp.S(power))
    if not rest.has(_SMALL):
        return Terms(rest, sp.S.Zero, expr)
    try:
        leading, correction = (e.xreplace({_SMALL: sp.S.Zero}) for e in (rest, rest.diff(_SMALL)))
    except TypeError:  # A comparison with infinity.
        leading = correction = sp.nan
    if leading.has(sp.nan, sp.zoo):
        raise Refusal("has no limit")
    in_counts = leading.xreplace({x: x / size for x in species})
    return Terms(leading, correction, size**power * in_counts)


def leading_term(
    expr: sp.Expr, size: sp.Symbol, species: Collection[sp.Symbol]
) -> tuple[sp.Expr, sp.Expr]:
    """The power of the size with which an expression grows, and its coefficient in densities."""
    power = _growth(expr, size, frozenset(species)).power
    return power, large_size_terms(expr, power, size, species).leading


def _relative(growth: _Growth, power: sp.Expr) -> sp.Basic:
    """The expression over size**power."""
    if growth.rest == 0:
        return growth.rest
    gap = sp.expand(power - growth.power)
    if not gap.is_number or gap < 0:
        raise Refusal("grows too fast" if gap.is_number else "grows as a power that is not fixed")
    return growth.rest * _SMALL**gap if gap else growth.rest


def _highest(parts: list[_Growth]) -> sp.Expr:
    top, *others = [part.power for part in parts if part.rest != 0] or [sp.S.Zero]
    for power in others:
        top = power if sp.expand(power - top).is_positive else top
    return top


def _growth(node: sp.Basic, size: sp.Symbol, species: frozenset[sp.Symbol]) -> _Growth:
    if node == size or node in species:
        return _Growth(sp.S.One, sp.S.One if node == size else node)
    if size not in node.free_symbols and species.isdisjoint(node.free_symbols):
        return _Growth(sp.S.Zero, node)
    if isinstance(node, sp.Piecewise):
        values, tests = ([_growth(case[k], size, species) for case in node.args] for k in (0, 1))
        top = _highest(values)
        cases = ((_relative(v, top), test.rest) for v, test in zip(values, tests, strict=True))
        return _Growth(top, sp.Piecewise(*cases))
    parts = [_growth(arg, size, species) for arg in node.args]
    if node.is_Mul:
        return _Growth(sp.Add(*(p.power for p in parts)), sp.Mul(*(p.rest for p in parts)))
    if node.is_Pow and parts[1].rest == node.exp and parts[1].power == 0:
        return _Growth(parts[0].power * node.exp, parts[0].rest ** node.exp)
    top = _highest(parts) if isinstance(node, _HOMOGENEOUS) else sp.S.Zero
    rest = node.func(*(_relative(part, top) for part in parts))
    return _Growth(sp.S.Zero if isinstance(node, Relational) else top, rest)
