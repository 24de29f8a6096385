"""The Taylor coefficients of a flow on a line at a critical point."""

from __future__ import annotations

import functools
import math
from typing import Any

import sympy as sp

from .._formulas._derivation import Step
from .._normal_forms._germ import Germ
from .._series._expansion import Expansion
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import Printer, equation, stacked
from ._flow import Line


class Jet(Expansion):
    """f = sum of a(i, j) u^i d^j, where u = x - x_c, and d is the distance on one side."""

    def __init__(self, line: Line, *arguments: Any) -> None:
        super().__init__(line, *arguments)
        self.line: Line = self.at
        self.smooth = line.along(self.germs[0].drift[0]).xreplace(self.fixed)
        self.x_c = self.value(lambda germ: germ.origin[0])
        self.a = functools.cache(self._coefficient)

    def shifted(self, shift: sp.Expr) -> Jet:
        """The jet at another bottleneck of the same parameter value, as periodic flows have."""
        return Jet(self.line, self.point, self.side, self.symbolic, shift)

    def at_point(self, expr: sp.Expr) -> sp.Expr:
        """An expression with the parameter at its critical value."""
        return expr.xreplace(self.fixed).xreplace({self.p: self.p_c})

    def steps(self, degree: int) -> list[Step]:
        """The flow, the point, and the Taylor polynomial about it."""
        line, u = self.line, self.line.auxiliary("u", "y", "v")
        powers = ((i, n - i) for n in range(1, degree + 1) for i in range(n + 1))
        polynomial = sp.Add(*(self.a(i, j) * u**i * self.d**j for i, j in powers))
        printer, centre = Printer(), self.named.names[line.state.name]
        return [
            line.equation(),
            Step(
                f"At the {self.point.kind} point, f and its slope both vanish.",
                stacked(*self.named.lines(printer, list(self.named.names))),
            ),
            Step(
                f"Expand f about that point, with {self.p} {self.side} its critical value.",
                stacked(
                    *printer.fitted("f =", polynomial, r" + \dots"),
                    equation(u, line.x - centre),
                    *printer.defined(*self.where[-1], {}),
                ),
            ),
        ]

    def _coefficient(self, i: int, j: int) -> sp.Expr:
        def derivative(germ: Germ) -> Any:
            x, p = germ.variables
            slope = differentiate(germ.drift[0], *[x] * i, *[p] * j)
            value = germ.arithmetic.of(slope, dict(zip(germ.variables, germ.origin, strict=True)))
            return value * self.unit(germ) ** j / (math.factorial(i) * math.factorial(j))

        return self.value(derivative) if i + j > 1 or j else sp.S.Zero
