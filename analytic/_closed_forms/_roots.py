"""Candidate solutions of one equation, written so that real roots evaluate in real numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import sympy as sp

Number = Callable[[sp.Expr], float]


def polynomial_roots(coefficients: list[sp.Expr], number: Number) -> Iterator[sp.Expr]:
    """Of a quadratic or a cubic, also in a power of the unknown. ``number`` evaluates."""
    power = math.gcd(*(k for k, c in enumerate(reversed(coefficients)) if c != 0)) or 1
    for root in _low_degree_roots(coefficients[::power], number):
        if power == 1:
            yield root
        else:
            size = sp.factor(root if number(root) >= 0 else -root) ** sp.Rational(1, power)
            yield from (size, -size)


def _low_degree_roots(coefficients: list[sp.Expr], number: Number) -> list[sp.Expr]:
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]]
    if len(coefficients) == 3:
        a, b, c = coefficients
        root = sp.sqrt(sp.factor(b**2 - 4 * a * c))
        return [(-b + root) / (2 * a), (-b - root) / (2 * a)]
    if len(coefficients) == 4:
        a, b, c, d = coefficients
        p = sp.factor((3 * a * c - b**2) / (3 * a**2))
        q = sp.factor((2 * b**3 - 9 * a * b * c + 27 * a**2 * d) / (27 * a**3))
        return [root - b / (3 * a) for root in _depressed_cubic_roots(p, q, number)]
    return []


def _depressed_cubic_roots(p: sp.Expr, q: sp.Expr, number: Number) -> list[sp.Expr]:
    """Of t**3 + p t + q, by Viète's substitution: Cardano's radicals would be complex."""
    if p == 0:
        return [-(q ** sp.Rational(1, 3)), (-q) ** sp.Rational(1, 3)]
    radius = sp.sqrt((p if number(p) > 0 else -p) / 3)
    level = -q / (2 * radius**3)
    if number(p) > 0:
        return [2 * radius * sp.sinh(sp.asinh(level) / 3)]
    if abs(number(level)) <= 1:
        return [2 * radius * sp.cos((sp.acos(level) + 2 * sp.pi * k) / 3) for k in (0, 1, -1)]
    sign = 1 if number(level) > 0 else -1
    return [2 * sign * radius * sp.cosh(sp.acosh(sign * level) / 3)]


def inverses(kernel: sp.Expr, value: sp.Expr, number: Number) -> list[sp.Expr]:
    """What the first argument of a function may be, for the function to have this value."""
    if isinstance(kernel, sp.Pow):
        return [value ** (1 / kernel.exp)]
    if kernel.func in _INVERSES:
        return [_INVERSES[kernel.func](value)]
    if isinstance(kernel, sp.cosh):
        return [sp.acosh(value), -sp.acosh(value)]
    if kernel.func not in _PERIODIC:
        return []
    angle = _PERIODIC[kernel.func](value)
    candidates = []
    for signed in (angle, -angle):
        half_turns = (number(kernel.args[0]) - number(signed)) / math.pi
        if math.isfinite(half_turns):
            candidates.append(signed + round(half_turns) * sp.pi)
    return candidates


def lambert_roots(equation: sp.Expr, unknown: sp.Symbol) -> Iterator[sp.Expr]:
    """SymPy's solutions, on both real branches of W: it often leaves the lower one out."""
    plain = sp.Dummy()
    try:
        roots = sp.solve(equation.xreplace({unknown: plain}), plain, check=False, simplify=False)
    except NotImplementedError:
        return
    for root in roots:
        for branch in (0, -1):
            swap = {w: sp.LambertW(sp.factor(w.args[0]), branch) for w in root.atoms(sp.LambertW)}
            yield root.xreplace(swap)


_INVERSES = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.tanh: sp.atanh,
    sp.sinh: sp.asinh,
    sp.atanh: sp.tanh,
    sp.asinh: sp.sinh,
    sp.atan: sp.tan,
}
_PERIODIC = {sp.sin: sp.asin, sp.cos: sp.acos, sp.tan: sp.atan}
