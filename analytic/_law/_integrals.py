"""The definite integrals in a stated law, as nodes that can be evaluated."""

from __future__ import annotations

import sympy as sp

from ...model import InputError
from ...model._internals import ENTRIES, symbol
from .._formulas._operators import Quadrature, guides
from .._formulas._values import Operator

# The reader takes `integral(...)` only if this name is among the extra ones. It stands for `inf`.
INFINITY = "∞"
_DEEPEST = 2  # integrals within integrals; each level multiplies the work by a thousand
[_ERFCX] = (entry.kind for entry in ENTRIES if "erfcx" in entry.names.split())


def with_quadratures(expr: sp.Basic, depth: int = 0) -> sp.Basic:
    """The expression with each integral, as read from text or as SymPy has it, made a node."""
    if isinstance(expr, sp.Integral):
        *inner, outer = expr.limits
        if len(outer) != 3:
            raise InputError("An integral in a law needs both of its limits.")
        variable, low, high = outer
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
    elif type(expr).__name__ == "integral":
        function, low, high = expr.args
        [variable], integrand = function.variables, function.expr
    elif expr.args and not isinstance(expr, Operator):
        parts = tuple(with_quadratures(part, depth) for part in expr.args)
        return expr if parts == expr.args else expr.func(*parts)
    else:
        return expr
    if depth == _DEEPEST:
        raise InputError(f"A law's integrals can be nested {_DEEPEST} deep, and no more.")
    x = sp.Dummy(variable.name, real=True)
    integrand = with_quadratures(integrand.xreplace({variable: x}), depth + 1)
    ends = [with_quadratures(end.xreplace({symbol(INFINITY): sp.oo}), depth) for end in (low, high)]
    if integrand.has(Operator):
        return Quadrature(sp.Lambda(x, integrand), sp.Tuple(), *ends)
    integrand = _stable(integrand, x)
    # Beside a narrow peak the integrand's slope underflows, but that of an exponent does not.
    exponents = sorted((growth.args[0] for growth in integrand.atoms(sp.exp)), key=str)
    cuts = dict.fromkeys(cut for part in (integrand, *exponents) for cut in guides(x, part))
    return Quadrature(sp.Lambda(x, integrand), sp.Tuple(*cuts), *ends)


def _stable(integrand: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The same, without the cancellation and overflow of exp(x^2)*(1 + erf(x)) at negative x."""

    def scaled(product: sp.Expr) -> sp.Expr:
        growths = [factor for factor in product.args if isinstance(factor, sp.exp)]
        for factor in product.args:
            if found := _complement(factor):
                size, z = found
                left = sp.expand(sp.Add(*(growth.args[0] for growth in growths)) - z**2)
                if not left.has(x):
                    rest = (f for f in product.args if f not in (*growths, factor))
                    return sp.Mul(*rest, size, sp.exp(left), _ERFCX(z))
        return product

    return integrand.replace(lambda part: part.is_Mul, scaled)


def _complement(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The c and z of an expression that is c*erfc(z), however SymPy has written it."""
    constant, rest = expr.as_coeff_Add()
    factor, call = rest.as_coeff_Mul()
    if isinstance(call, sp.erfc):  # It is 1 - erf.
        constant, factor = constant + factor, -factor
    elif not isinstance(call, sp.erf):
        return None
    return (constant, -call.args[0] * factor / constant) if abs(factor) == abs(constant) else None
