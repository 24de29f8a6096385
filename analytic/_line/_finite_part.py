"""Hadamard's finite part of an integral across poles, or up to one."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

from ...model._internals import switches, working_digits
from .._formulas._operators import FinitePart, Quadrature, WeightedSum, guides
from .._symbolic._timelimit import attempt
from ._flow import Line

# The share of the integrand's size to which the rules agree at best.
_PRECISION = 1e-11


@dataclass(frozen=True)
class Pole:
    """A pole on the path. The integrand is ``smooth`` within ``reach`` of it.

    ``sides`` says whether the path runs before it and after it. If on one side only, the
    logarithm that the ``residue`` brings is dropped with the powers, in units of 1.
    """

    place: sp.Expr
    smooth: sp.Expr
    reach: sp.Expr
    sides: tuple[bool, bool]
    residue: sp.Expr


def finite_part(
    line: Line, g: sp.Expr, a: sp.Expr, b: sp.Expr, poles: Sequence[Pole], degree: int, way: int
) -> tuple[sp.Expr, float]:
    """The finite part for poles of a given degree, and the size below which it counts as zero."""
    trials = [
        _by_windows(line, g, a, b, poles, degree, way, sp.Rational(1, 2**k)) for k in range(1, 6)
    ]
    values = [line.number(trial) for trial in trials[:2]]
    # The rule improves as the window narrows, until rounding takes over.
    while len(values) < len(trials) and not abs(values[-1] - values[-2]) < _PRECISION * abs(
        values[-1]
    ):
        values.append(line.number(trials[len(values)]))
    gaps = np.nan_to_num(np.abs(np.diff(values)), nan=np.inf)
    best = int(np.argmin(gaps))
    noise = 30 * gaps[best] + _PRECISION * max(
        abs(line.number(p.smooth, line.number(p.place + p.reach / 2)) * line.number(p.reach))
        for p in poles
    )
    closed = attempt(_by_antiderivative, line, g, a, b, poles, seconds=1.0)
    if closed is not None and abs(line.number(closed) - values[best]) <= noise:
        return closed, noise
    return FinitePart(sp.Lambda(line.x, g), a, b, trials[best]), noise


def _by_windows(
    line: Line,
    g: sp.Expr,
    a: sp.Expr,
    b: sp.Expr,
    poles: Sequence[Pole],
    degree: int,
    way: int,
    share: sp.Rational,
) -> sp.Expr:
    """Plain quadrature outside a window around each pole, and a rule of its own within."""
    x, parts, ends = line.x, [], [a]
    for pole in poles:
        radius = share * pole.reach
        weights = sp.Tuple(*map(sp.Float, _weights(degree, *pole.sides)))
        parts.append(WeightedSum(sp.Lambda(x, pole.smooth), weights, pole.place, way * radius))
        parts.append((pole.sides[1] - pole.sides[0]) * pole.residue * sp.log(radius))
        ends += [pole.place - way * radius, pole.place + way * radius]
    stretches = list(zip(ends[::2], [*ends[1::2], b], strict=True))
    stretches = stretches[not poles[0].sides[0] : len(stretches) - (not poles[-1].sides[1])]
    kinks = sp.Tuple(*(sp.Lambda(x, s) for s in switches(g) if s.has(x)))
    cuts = guides(x, g) if len(poles) == 1 and not kinks else kinks
    return sp.Add(*parts, *(Quadrature(sp.Lambda(x, g), cuts, *stretch) for stretch in stretches))


@functools.cache
def _weights(degree: int, before: bool, after: bool) -> list[float]:
    """The rule on Chebyshev's nodes t that is exact for a polynomial divided by t**degree."""
    count = 22 + degree
    with working_digits(30 + count):
        nodes = [mpmath.cospi(mpmath.mpf(2 * j + 1) / (2 * count)) for j in range(count)]
        powers = range(-degree, count - degree)
        moments = [
            0 if n == -1 else (after + before * (-1) ** (n % 2)) / mpmath.mpf(n + 1) for n in powers
        ]
        matrix = mpmath.matrix([[t**n for t in nodes] for n in powers])
        return [float(weight) for weight in mpmath.lu_solve(matrix, moments)]


def _by_antiderivative(
    line: Line, g: sp.Expr, a: sp.Expr, b: sp.Expr, poles: Sequence[Pole]
) -> sp.Expr | None:
    """For a rational integrand whose other poles are rational too, from its partial fractions."""
    if not g.is_rational_function(line.x) or g.has(sp.Float):
        return None
    u, centre = sp.Dummy(real=True), poles[0].place
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.apart(sp.factor(g.xreplace({line.x: centre + u})), u)):
        factor, shape = term.as_independent(u, as_Add=False)
        base, power = shape.as_base_exp() if shape != 1 else (u, 0)
        if base.diff(u).has(u):
            return None
        primitive = sp.log(sp.Abs(base)) if power == -1 else base ** (power + 1) / (power + 1)
        for sign, end, at_pole in zip((-1, 1), (a, b), _at_pole(poles), strict=True):
            if end.is_infinite:
                total += (
                    sign * factor * sp.log(sp.Abs(base.diff(u))) / base.diff(u) * int(power == -1)
                )
            elif not (at_pole and base == u):
                total += sign * factor * primitive.xreplace({u: end - centre}) / base.diff(u)
    return line.signed(sp.factor_terms, total)


def _at_pole(poles: Sequence[Pole]) -> tuple[bool, bool]:
    return not poles[0].sides[0], not poles[-1].sides[1]
