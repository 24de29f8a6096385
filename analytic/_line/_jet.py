"""The Taylor coefficients of a flow at a critical point, as formulas or else to many digits."""

from __future__ import annotations

import functools
import math
from typing import Any

import mpmath
import sympy as sp

from ...model import DerivationError
from ...model._internals import symbol, working_digits
from .._formulas._derivation import Step, stacked
from .._law._claimed import held_at_zero, moving_names
from .._law._limit import Limit, Side, direction
from .._points._records import CriticalPoint
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import mpmath_function
from .._symbolic._latex import Small, equation, latex
from ._flow import Line

DIGITS = 80
# The coefficients that vanish at each kind of point, as (order in x, order in the parameter).
_VANISHING = {
    "fold": {(0, 0), (1, 0)},
    "transcritical": {(0, 0), (1, 0), (0, 1)},
    "pitchfork": {(0, 0), (1, 0), (0, 1), (2, 0)},
}


class Jet:
    """f = sum of a(i, j) u^i d^j, where u = x - x_c, and d is the distance on one side.

    Unless ``symbolic``, Newton's method refines the point and the other parameters are frozen.
    """

    def __init__(self, line: Line, point: CriticalPoint, side: Side, symbolic: bool) -> None:
        self.point, self.side, self.p = point, side, symbol(point.parameter)
        self.line = line = line.at({self.p: point.value})
        self.limit, self.symbolic = Limit.at(point, side), symbolic
        self.frozen = held_at_zero(point) if symbolic else moving_names(point)
        self.fixed = {symbol(name): line.model.exact[name] for name in self.frozen}
        self.smooth = line.piece(line.f, point.state[line.state.name]).xreplace(self.fixed)
        if symbolic:
            assert point.formula is not None
            self.x_c, self.p_c = point.formula[line.state.name], point.formula[point.parameter]
        else:
            self.x_c, self.p_c = self._refined()
        sign = 1 if point.value > 0 else -1
        self.unit = direction(side) * (sign * self.p_c if self.limit.relative else sp.S.One)
        self.d = line.auxiliary("b", "epsilon", "delta", kind=Small)
        self.critical = line.auxiliary(f"{point.parameter}_c")
        offset = (
            sign * (self.p / self.critical - 1) if self.limit.relative else self.p - self.critical
        )
        self.where: tuple[Any, ...] = (
            (self.critical, self.p_c),
            (self.d, direction(side) * offset),
        )
        if self.p_c == 0:
            self.where = ((self.d, direction(side) * self.p),)
        self.a = functools.cache(self._coefficient)

    def shifted(self, shift: sp.Expr) -> Jet:
        """The jet at another bottleneck of the same parameter value, as periodic flows have."""
        other = Jet(self.line, self.point, self.side, self.symbolic)
        other.x_c, other.d, other.where = self.x_c + shift, self.d, self.where
        other.smooth = self.line.piece(self.line.f, self.line.number(other.x_c)).xreplace(
            self.fixed
        )
        return other

    def at_point(self, expr: sp.Expr) -> sp.Expr:
        """An expression with the parameter at its critical value."""
        return expr.xreplace(self.fixed).xreplace({self.p: self.p_c})

    def tidy(self, value: sp.Expr) -> sp.Expr:
        """The simplest form of a coefficient; 0 if that is what it comes to."""
        if not self.symbolic and value.is_number:
            value = value.evalf(DIGITS)
            return value if abs(value) > 1e-55 else sp.S.Zero
        value = self.line.signed(sp.factor, value)
        return sp.S.Zero if self._vanishes(value) else value

    def sign(self, value: sp.Expr) -> int:
        """The sign of a coefficient at the model's values."""
        number = self.line.number(value)
        return (number > 0) - (number < 0)

    def steps(self, degree: int) -> list[Step]:
        """The point, and the Taylor polynomial about it."""
        line, u = self.line, self.line.auxiliary("u", "y", "v")
        centre = line.auxiliary(f"{line.state.name}_c")
        terms = [
            self.a(i, n - i) * u**i * self.d ** (n - i)
            for n in range(1, degree + 1)
            for i in range(n + 1)
        ]
        polynomial = " + ".join(latex(term) for term in terms if term != 0).replace("+ -", "-")
        small = [equation(u, line.x - centre), equation(*self.where[-1])]
        return [
            line.equation(),
            Step(
                f"At the {self.point.kind} point, f and its slope both vanish.",
                stacked(equation(self.critical, self.p_c), equation(centre, self.x_c)),
            ),
            Step(
                f"Expand f about that point, with {self.p} {self.side} its critical value.",
                stacked(rf"f = {polynomial} + \dots", r", \qquad ".join(small)),
            ),
        ]

    def _coefficient(self, i: int, j: int) -> sp.Expr:
        if (i, j) in _VANISHING[self.point.kind]:
            return sp.S.Zero
        derivative = differentiate(self.smooth, *[self.line.x] * i, *[self.p] * j)
        value = derivative.xreplace({self.line.x: self.x_c, self.p: self.p_c})
        return self.tidy(value * self.unit**j / (math.factorial(i) * math.factorial(j)))

    def _vanishes(self, value: sp.Expr) -> bool:
        """Whether a formula is 0 in disguise, judged away from the model's own values too."""
        if not value.has(sp.Add):
            return bool(value == 0)
        symbols = sorted(value.free_symbols, key=str)
        function = mpmath_function(value, symbols)
        with working_digits(DIGITS):
            own = (mpmath.mpf(self.line.reference[s]) for s in symbols)
            nearby = [(v or 1e-3) * (1 + mpmath.sqrt(k + 2) / 1e4) for k, v in enumerate(own)]
            return bool(abs(function(*nearby)) < 1e-65)

    def _refined(self) -> tuple[sp.Expr, sp.Expr]:
        x, p, f = self.line.x, self.p, self.smooth
        other = f if self.point.kind == "fold" else differentiate(f, p)
        conditions = [other, differentiate(f, x)]
        slopes = [differentiate(condition, s) for condition in conditions for s in (x, p)]
        function = mpmath_function([*conditions, *slopes], [x, p])
        with working_digits(DIGITS + 10):
            place: Any = mpmath.matrix([self.point.state[x.name], self.point.value])
            for _ in range(6):
                g, h, a, b, c, d = function(*place)
                if not abs(a * d - b * c) > 0:
                    raise DerivationError("The point is degenerate, so it has no such series.")
                step = mpmath.matrix([d * g - b * h, a * h - c * g]) / (a * d - b * c)
                place -= step
            if not mpmath.norm(step) <= 10.0 ** -(DIGITS // 2) * (1 + mpmath.norm(place)):
                raise DerivationError("The point is degenerate, so it has no such series.")
            x_c, p_c = (sp.Float(v, DIGITS) if abs(v) > 1e-60 else sp.S.Zero for v in place)
        return x_c, p_c
