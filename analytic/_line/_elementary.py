"""The passage integrals that are elementary.

SymPy's `integrate` is no use here: it gives 0 when a sign is unknown, and its antiderivatives of
periodic functions jump. These are continuous wherever their conditions hold.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model._internals import switches
from .._symbolic._timelimit import attempt
from ._flow import Line, positive, slope_at

# An antiderivative of 1/f, and what it needs besides f having one sign at both ends.
Primitive = tuple[Callable[[sp.Expr], sp.Expr], list[Boolean]]
# An infinite end is taken to lie here, for choosing the piece of f that is in force.
_FAR = 1e12
# A closed form must match the quadrature to this share.
_AGREEMENT = 1e-8


def elementary_transit(
    line: Line, a: sp.Expr, b: sp.Expr, expected: float
) -> tuple[sp.Expr, Boolean] | None:
    """The integral of 1/f from a to b and its domain, if its value is the expected one."""
    low, high = np.clip([line.number(a), line.number(b)], -_FAR, _FAR)
    if not all(_is_polynomial(switch, line.x, 1) for switch in switches(line.f)):
        return None
    f = line.piece(line.f, (low + high) / 2)
    primitive = attempt(_primitive, line, f, a, b, seconds=1.0)
    if primitive is None:
        return None
    way = 1 if high > low else -1
    ends = [end for end in (a, b) if not end.is_infinite]
    domain = sp.And(
        *primitive[1],
        *(positive(way * f.xreplace({line.x: end})) for end in ends),
        *([positive(way * (b - a))] if len(ends) == 2 else []),
        line.same_piece(line.f, (low + high) / 2, a, b),
    )
    value = attempt(lambda: sp.factor_terms(primitive[0](b) - primitive[0](a)))
    if value is None or value.has(sp.oo, -sp.oo, sp.nan) or not line.number(domain):
        return None
    return (value, domain) if abs(line.number(value) / expected - 1) < _AGREEMENT else None


def _is_polynomial(f: sp.Expr, x: sp.Symbol, degree: int) -> bool:
    return bool(f.is_polynomial(x)) and sp.degree(f, x) <= degree


def _primitive(line: Line, f: sp.Expr, a: sp.Expr, b: sp.Expr) -> Primitive | None:
    x = line.x
    if not f.has(x):
        return lambda end: end / f, []
    if _is_polynomial(f, x, 1):
        slope = sp.factor(f.diff(x))
        return lambda end: sp.log(sp.cancel(f.xreplace({x: end}) / f.xreplace({x: a}))) / slope, []
    if _is_polynomial(f, x, 2):
        return _quadratic(line, f, a, b)
    return _sinusoid(line, f)


def _quadratic(line: Line, f: sp.Expr, a: sp.Expr, b: sp.Expr) -> Primitive:
    A, B, C = sp.Poly(f, line.x).all_coeffs()
    gap = sp.factor(A * C - B**2 / 4)
    if line.number(gap) > 0:

        def angle(end: sp.Expr) -> sp.Expr:
            if end.is_infinite:
                return sp.sign(end) * int(np.sign(line.number(A))) * sp.pi / 2
            return sp.atan(sp.factor(A * end + B / 2) / sp.sqrt(gap))

        keeps_sign = positive(A * int(np.sign(line.number(A))))
        return lambda end: angle(end) / sp.sqrt(gap), [positive(gap), keeps_sign]
    root = line.signed(sp.sqrt, -gap)

    def ratio(end: sp.Expr) -> sp.Expr:
        return sp.S.One if end.is_infinite else (A * end + B / 2 - root) / (A * end + B / 2 + root)

    # With one sign at both ends, f has no zero between them unless they lie outside both zeros.
    monotone = positive(slope_at(line, f, a) * slope_at(line, f, b))
    clear = monotone | positive(-A * f.xreplace({line.x: a}))
    return lambda end: sp.log(sp.factor(ratio(end) / ratio(a))) / (2 * root), [
        positive(-gap),
        clear,
    ]


def _sinusoid(line: Line, f: sp.Expr) -> Primitive | None:
    """f = A + u(x), where u'' = -k² u."""
    x = line.x
    phases = {wave.args[0] for wave in f.atoms(sp.sin, sp.cos) if wave.has(x)}
    if len(phases) != 1 or not _is_polynomial(phase := phases.pop(), x, 1):
        return None
    sine, cosine = sp.Dummy(), sp.Dummy()
    linear = sp.Poly(f.xreplace({sp.sin(phase): sine, sp.cos(phase): cosine}), sine, cosine)
    if linear.total_degree() != 1 or linear.as_expr().has(x):
        return None
    A, B, C = (linear.coeff_monomial(monomial) for monomial in (1, sine, cosine))
    sign, k = int(np.sign(line.number(A))), phase.diff(x)
    root = sign * sp.sqrt(A**2 - B**2 - C**2)
    primitive = (x + 2 * sp.atan(f.diff(x) / (k * (f + root))) / k) / root
    return lambda end: primitive.xreplace({x: end}), [
        positive(A**2 - B**2 - C**2),
        positive(sign * A),
    ]
