"""Equations in which whatever depends on parameters alone is worked out once, not at each step."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from ...model._internals import Calculus, Equations


@lru_cache(maxsize=64)
def prepared(
    equations: Equations, calculus: Calculus, hoist: bool
) -> tuple[Equations, tuple[sp.Expr, ...]]:
    """The equations in the given calculus, and the values of the parameters added to them."""
    found: dict[sp.Expr, sp.Symbol] = {}
    fixed = frozenset(equations.parameters)

    def rewritten(expr: sp.Expr) -> sp.Expr:
        expr = _truncated(expr, fixed) if equations.kind == "flow" else expr
        return _hoisted(expr, fixed, found) if hoist else expr

    drift = tuple(map(rewritten, equations.drift_as(calculus)))
    diffusion = tuple(tuple(map(rewritten, row)) for row in equations.diffusion)
    parameters = (*equations.parameters, *found.values())
    changes: dict[str, Any] = {"drift": drift, "diffusion": diffusion, "parameters": parameters}
    return replace(equations, calculus=calculus, **changes), tuple(found)


def _truncated(expr: sp.Expr, fixed: frozenset[sp.Symbol]) -> sp.Expr:
    """With roots of negative numbers read as zero: a step may overshoot where a path cannot."""

    def is_root(node: sp.Basic) -> bool:
        fractional = node.is_Pow and node.exp.is_Number and not node.exp.is_Integer
        return bool(fractional and node.exp > 0 and node.base.free_symbols - fixed)

    def cut(node: sp.Pow) -> sp.Expr:
        return sp.Pow(sp.Max(node.base, 0, evaluate=False), node.exp, evaluate=False)

    return expr.replace(is_root, cut)


def _hoisted(node: Any, fixed: frozenset[sp.Symbol], found: dict[sp.Expr, sp.Symbol]) -> Any:
    if node.is_Atom or isinstance(node, sp.Sum) or not node.free_symbols & fixed:
        return node
    if isinstance(node, sp.Expr) and node.free_symbols <= fixed:
        # No model can use this name, and it is the same in every process.
        return found.setdefault(node, sp.Symbol(f"constant {len(found)}", real=True))
    parts = list(node.args)
    if node.is_Add or node.is_Mul:
        constant = [part for part in parts if part.free_symbols <= fixed]
        if len(constant) > 1:
            parts = [node.func(*constant), *(part for part in parts if part not in constant)]
    return node.func(*(_hoisted(part, fixed, found) for part in parts))
