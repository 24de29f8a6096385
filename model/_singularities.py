"""Rewrite removable singularities, such as x/(1 - exp(-x)), so that they evaluate at 0/0."""

import sympy as sp

from ._functions._table import Exprel, Sinc

_LARGEST = 60  # Operations in a factor that is still compared with the vanishing argument.


def without_removable_singularities(product: sp.Expr) -> sp.Expr:
    """The same product, with each factor that vanishes like u cancelled against one that is u."""
    if not product.is_Mul or not product.has(sp.exp, sp.sin, sp.sinh, sp.tan, sp.tanh):
        return product
    factors = [factor.as_base_exp() for factor in product.args]
    for i, (base, power) in enumerate(factors):
        opposite = [
            j
            for j, (_, p) in enumerate(factors)
            if p.is_Integer and power.is_Integer and p * power < 0
        ]
        if not opposite or (split := _split_zero(base)) is None:
            continue
        u, regular = split
        for j in opposite:
            other, other_power = factors[j]
            if (ratio := _ratio(other, u)) is not None:
                rest = (f for k, f in enumerate(product.args) if k not in (i, j))
                cancelled = regular**power * ratio**other_power * u ** (power + other_power)
                return without_removable_singularities(sp.Mul(*rest) * cancelled)
    return product


def _split_zero(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(u, g) with factor = u*g, where g is regular and non-zero at u = 0."""
    if isinstance(factor, sp.sin | sp.tan | sp.sinh | sp.tanh):
        u = factor.args[0]
        return u, {
            sp.sin: lambda: Sinc(0, u),
            sp.tan: lambda: Sinc(0, u) / sp.cos(u),
            sp.sinh: lambda: (Exprel(0, u) + Exprel(0, -u)) / 2,
            sp.tanh: lambda: (Exprel(0, u) + Exprel(0, -u)) / (2 * sp.cosh(u)),
        }[factor.func]()
    if factor.is_Add and len(factor.args) == 2:
        plain, other = sorted(factor.args, key=lambda term: term.has(sp.exp))
        growth = sp.Mul.make_args(-other / plain)
        if all(isinstance(part, sp.exp) for part in growth):
            u = sp.Add(*(part.args[0] for part in growth))
            return u, -plain * Exprel(0, u)
    return None


def _ratio(factor: sp.Expr, u: sp.Expr) -> sp.Expr | None:
    """factor/u, if the two vanish together and in proportion."""
    if factor.has(sp.Piecewise, sp.Sum) or max(map(sp.count_ops, (factor, u))) > _LARGEST:
        return None
    symbols = sorted(factor.free_symbols | u.free_symbols, key=str)
    for variable in (s for s in symbols if factor.has(s) and u.has(s)):
        ratio = sp.diff(factor, variable) / sp.diff(u, variable)
        if not ratio.has(variable) and _vanishes(factor - ratio * u, factor, symbols):
            return ratio
    return None


def _vanishes(difference: sp.Expr, scale: sp.Expr, symbols: list[sp.Symbol]) -> bool:
    """Test at two generic points, as expanding could take without end."""
    for shift in (2, 3):
        point = {s: sp.sin(sp.Float(shift + k / 7, 50)) + shift - 1 for k, s in enumerate(symbols)}
        relative = abs((difference / scale).xreplace(point).evalf(50))
        if not (relative.is_Number and relative.is_finite and relative < 1e-40):
            return False
    return True
