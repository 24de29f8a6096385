"""SymPy expressions as nested lists, read back without parsing or evaluating any text."""

import inspect
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.functions.special.hyper import TupleArg
from sympy.logic.boolalg import BooleanFunction

from ._functions._table import ENTRIES

_CONSTANTS = {
    type(constant).__name__: constant
    for constant in (
        *(sp.pi, sp.E, sp.I, sp.oo, -sp.oo, sp.zoo, sp.nan),
        *(sp.EulerGamma, sp.Catalan, sp.GoldenRatio, sp.true, sp.false),
    )
}


@cache
def _operations() -> dict[str, type]:
    """The only classes that a file may name."""
    families = (sp.Function, Relational, BooleanFunction)
    listed = [sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Tuple, ExprCondPair]
    listed += [sp.Integral, sp.Sum, sp.Product, sp.Derivative, sp.Order, sp.Lambda]
    listed += [c for c in vars(sp).values() if inspect.isclass(c) and issubclass(c, families)]
    listed += [entry.kind for entry in ENTRIES if entry.kind]
    abstract = (sp.Function, sp.WildFunction, Relational)
    return {kind.__name__: kind for kind in listed if kind not in abstract}


def formula_tree(expr: sp.Basic) -> list[Any]:
    """The expression as lists that JSON can hold. TypeError if it would not read back equal."""
    tree = _tree(expr)
    try:
        same = formula_from_tree(tree) == expr
    except (KeyError, TypeError, ValueError):
        same = False
    if not same:
        raise TypeError(f"the formula {expr!s:.80} cannot be stored")
    return tree


def _tree(expr: Any) -> list[Any]:
    if expr.is_Symbol:
        index = expr.dummy_index if isinstance(expr, sp.Dummy) else None
        return ["Symbol", expr.name, dict(sorted(expr.assumptions0.items())), index]
    if expr.is_Rational:
        return ["Rational", int(expr.p), int(expr.q)]
    if expr.is_Float:
        return ["Float", [int(part) for part in expr._mpf_[:3]], expr._prec]
    arguments = [_tree(argument) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        return ["Undefined", expr.name, *arguments]
    return ["Tuple" if isinstance(expr, TupleArg) else type(expr).__name__, *arguments]


def formula_from_tree(tree: Any) -> Any:
    """The expression that `formula_tree` wrote. ValueError for anything else."""
    # Constructors get SymPy objects and integers only: given text, they would evaluate it.
    match tree:
        case ["Symbol", str(name), dict(assumptions), None]:
            return sp.Symbol(name, **_truths(assumptions))
        case ["Symbol", str(name), dict(assumptions), int(index)]:
            return sp.Dummy(name, index, **_truths(assumptions))
        case ["Rational", int(p), int(q)]:
            return sp.Rational(p, q)
        case ["Float", [int(sign), int(mantissa), int(exponent)], int(bits)] if 0 < bits < 10**6:
            return sp.Float._new((sign, mantissa, exponent, mantissa.bit_length()), bits, False)
        case ["Undefined", str(name), *arguments]:
            return sp.Function(name)(*map(formula_from_tree, arguments))
        case [str(name)] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case [str(name), *arguments] if name in _operations():
            return _unevaluated(_operations()[name], [formula_from_tree(a) for a in arguments])
    raise ValueError(f"not a formula: {tree!r:.60}")


def _unevaluated(kind: Any, arguments: list[Any]) -> Any:
    """The node exactly as it was stored. Evaluating, say, 9**9**9 would never end."""
    if kind in (sp.Add, sp.Mul, sp.Pow) or issubclass(kind, sp.Function | Relational):
        return kind(*arguments, evaluate=False)
    if kind is sp.Order:
        return sp.Expr.__new__(kind, *arguments)
    return kind(*arguments)


def _truths(assumptions: dict[str, Any]) -> dict[str, bool]:
    return {fact: bool(truth) for fact, truth in assumptions.items()}
