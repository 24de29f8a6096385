"""Equations in which whatever depends on parameters alone is worked out once, not at each step."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from ...model._internals import Calculus, Equations


class Prepared(NamedTuple):
    equations: Equations  # in the solver's calculus, with a new parameter for each constant
    constants: tuple[sp.Expr, ...]  # in the model's own parameters
    ito: tuple[sp.Expr, ...]  # Itô's drift, if asked for; it holds up to where a root vanishes


@lru_cache(maxsize=64)
def prepared(equations: Equations, calculus: Calculus, hoist: bool, ito: bool) -> Prepared:
    """The equations in the given calculus, with roots of negative numbers read as zero."""
    found: dict[sp.Expr, sp.Symbol] = {}
    fixed = frozenset(equations.parameters)

    def truncated(expr: sp.Expr) -> sp.Expr:
        return _with_roots(expr, fixed, _from_zero) if equations.kind == "flow" else expr

    def lifted(expr: sp.Expr) -> sp.Expr:
        return hoisted(expr, fixed, found) if hoist else expr

    # The roots are cut before the calculus changes. Otherwise sqrt(x) would cancel against its
    # own derivative, and leave a drift where there is no noise to cause it.
    cut = tuple(
        tuple(_with_roots(g, fixed, _in_pieces) for g in row) for row in equations.diffusion
    )
    model = replace(equations, drift=tuple(map(truncated, equations.drift)), diffusion=cut)
    drift = tuple(map(lifted, model.drift_as(calculus)))
    diffusion = tuple(tuple(lifted(truncated(g)) for g in row) for row in equations.diffusion)
    itos = tuple(lifted(truncated(row)) for row in equations.drift_as("ito")) if ito else ()
    parameters = (*equations.parameters, *found.values())
    changes: dict[str, Any] = {"drift": drift, "diffusion": diffusion, "parameters": parameters}
    return Prepared(replace(equations, calculus=calculus, **changes), tuple(found), itos)


def _with_roots(
    expr: sp.Expr, fixed: frozenset[sp.Symbol], cut: Callable[[sp.Pow], sp.Expr]
) -> sp.Expr:
    def is_root(node: sp.Basic) -> bool:
        fractional = node.is_Pow and node.exp.is_Number and not node.exp.is_Integer
        return bool(fractional and node.exp > 0 and node.base.free_symbols - fixed)

    return expr.replace(is_root, cut)


def _from_zero(root: sp.Pow) -> sp.Expr:
    return sp.Pow(sp.Max(root.base, 0, evaluate=False), root.exp, evaluate=False)


def _in_pieces(root: sp.Pow) -> sp.Expr:
    """The same value as `_from_zero`, in a form whose derivative is zero where it is cut."""
    return sp.Piecewise((root, root.base > 0), (0, True))


def hoisted(node: Any, fixed: frozenset[sp.Symbol], found: dict[sp.Expr, sp.Symbol]) -> Any:
    """With a new symbol, noted in `found`, for each part that only the `fixed` symbols enter."""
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
    return node.func(*(hoisted(part, fixed, found) for part in parts))
