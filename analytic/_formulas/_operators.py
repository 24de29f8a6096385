"""The parts of a law that have no closed form, as nodes of a SymPy expression.

Each names the kernel that computes it, here and in generated code, from the node's arguments.
``guides`` are functions at whose zeros a range is cut, so that every kink and every narrow peak
lies at the end of a piece.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import sympy as sp

from ...model._internals import switches
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import Printer


class _Cases(sp.Expr):
    """A `Piecewise` within an operator. SymPy would hoist a true one out of its `Lambda`."""

    is_commutative = True


@functools.lru_cache(maxsize=4096)
def _sealed(expr: sp.Basic) -> sp.Basic:
    if not expr.has(sp.Piecewise):
        return expr
    if isinstance(expr, sp.Piecewise):
        return _Cases(*(sp.Tuple(*map(_sealed, case.args)) for case in expr.args))
    return expr.func(*map(_sealed, expr.args))


@functools.lru_cache(maxsize=4096)
def _opened(expr: sp.Basic) -> sp.Basic:
    if isinstance(expr, Operator) or not expr.has(_Cases):
        return expr
    parts = map(_opened, expr.args)
    return sp.Piecewise(*parts) if isinstance(expr, _Cases) else expr.func(*parts)


class Operator(sp.Expr):
    """A real number that a kernel computes from functions of one variable, and numbers."""

    kernel: str
    is_commutative = True

    def __new__(cls, *args: Any) -> Any:
        return sp.Expr.__new__(
            cls, *(sp.Integer(a) if isinstance(a, int) else _sealed(a) for a in args)
        )

    @property
    def parts(self) -> tuple[Any, ...]:
        """The arguments as they were given."""
        return tuple(map(_opened, self.args))

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from ._values import evaluate

        return None if self.free_symbols else sp.Float(float(evaluate(self, {})))

    def _numpycode(self, printer: Any) -> str:
        """What `sympy.lambdify` prints: a call back to this node."""
        symbols = sorted(self.free_symbols, key=sp.default_sort_key)
        _LAMBDIFIED[id(self)] = self, symbols
        function = printer._module_format(f"{__name__}.{_lambdified.__name__}")
        return f"{function}({', '.join([str(id(self)), *map(printer._print, symbols)])})"

    def _sympystr(self, printer: Any) -> str:
        shown = (printer._print(arg) for arg in self.parts if not isinstance(arg, sp.Tuple))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _latex(self, printer: Any) -> str:
        return self.written(printer if isinstance(printer, Printer) else Printer())

    def written(self, printer: Printer) -> str:
        """The node in LaTeX."""
        raise NotImplementedError

    def standard(self) -> sp.Expr:
        """The same quantity in SymPy's own terms, if it has any."""
        return self


_LAMBDIFIED: dict[int, tuple[Operator, list[sp.Symbol]]] = {}


def _lambdified(key: int, *values: Any) -> Any:
    from ._values import evaluate

    operator, symbols = _LAMBDIFIED[key]
    return evaluate(operator, dict(zip(symbols, values, strict=True)))


class Quadrature(Operator):
    """``(g, guides, a, b)``: the integral of g from a to b."""

    kernel = "quadrature"

    def standard(self) -> sp.Expr:
        g, _, a, b = self.parts
        return sp.Integral(g.expr, (g.variables[0], a, b))

    def written(self, printer: Printer) -> str:
        g, _, a, b = self.parts
        x = printer._print(g.variables[0])
        return rf"{_integral_sign(printer, a, b)} {printer.named('h', g)} \, d{{{x}}}"


class Transit(Operator):
    """``(f, guides, a, b)``: the time that x' = f(x) takes from a to b; NaN if it never arrives."""

    kernel = "transit"

    def standard(self) -> sp.Expr:
        f, _, a, b = self.parts
        return sp.Integral(1 / f.expr, (f.variables[0], a, b))

    def written(self, printer: Printer) -> str:
        f, _, a, b = self.parts
        x = printer._print(f.variables[0])
        return rf"{_integral_sign(printer, a, b)} \frac{{d{{{x}}}}}{{{printer.named('f', f)}}}"


class FinitePart(Operator):
    """``(g, a, b, value)``: Hadamard's finite part of the integral of g, computed as ``value``."""

    kernel = ""

    def _sympystr(self, printer: Any) -> str:
        return f"FinitePart({', '.join(map(printer._print, self.parts[:3]))})"

    def written(self, printer: Printer) -> str:
        g, a, b, _ = self.parts
        x = printer._print(g.variables[0])
        sign = _integral_sign(printer, a, b)
        return rf"\operatorname{{f.p.}}{sign} {printer.named('g', g)} \, d{{{x}}}"


class WeightedSum(Operator):
    """``(g, weights, centre, radius)``: a rule on Chebyshev's nodes around a centre."""

    kernel = "weighted_sum"


class NextZero(Operator):
    """``(f, guides, start, stop)``: the first zero of f on the way from start to stop."""

    kernel = "next_zero"

    def written(self, printer: Printer) -> str:
        f, _, start, _ = self.parts
        after = rf"\text{{ after }} {printer._print(start)}"
        return rf"\left[\text{{first zero of }} {printer.named('f', f)} {after}\right]"


class FallingZero(Operator):
    """``(h, guess)``: the positive argument at which a falling function h passes through zero."""

    kernel = "falling_zero"

    def written(self, printer: Printer) -> str:
        return rf"\left[\text{{the zero of }} {printer.named('h', self.parts[0])}\right]"


class LogMoment(Operator):
    """``(f, D, guides, start, target, far, absorbing, variance)``: of a first-passage time.

    The logarithm of its mean or variance, for drift f and diffusion coefficient D. Paths end at
    ``target``, and at ``far`` if that is absorbing; otherwise they never get there.
    """

    kernel = "log_moment"

    def written(self, printer: Printer) -> str:
        return rf"\ln\left[{self.moment(printer)}\right]"

    def moment(self, printer: Printer) -> str:
        """The mean or the variance itself, in LaTeX."""
        f, diffusion, _, start, target, far, absorbing, variance = self.parts
        x = printer._print(f.variables[0])
        y, z = f"{{{x}}}'", f"{{{x}}}''"
        ratio = rf"\frac{{{printer.named('f', f, y)}}}{{{printer.named('D', diffusion, y)}}}"
        lines = [rf"\varphi({x}) = \int^{{{x}}} {ratio} \, d{y}"]

        def solution(origin: str, source: str) -> str:
            a, b = printer._print(far), printer._print(target)
            weight = rf"{source} \, d{z}"
            if absorbing:
                return rf"\int_{{{a}}}^{{{b}}} G({origin}, {z}) \, e^{{\varphi({z})}} {weight}"
            inner = rf"\int_{{{a}}}^{{{y}}} e^{{\varphi({z}) - \varphi({y})}} {weight}"
            return rf"\int_{{{origin}}}^{{{b}}} {inner} \, d{y}"

        if absorbing:
            lo, hi = printer._print(far), printer._print(target)
            lines += [
                rf"G(u, v) = G(v, u) = \frac{{S({lo}, u) \, S(v, {hi})}}{{S({lo}, {hi})}}"
                rf" \quad \text{{for }} u \text{{ nearer to }} {lo}",
                rf"S(u, v) = \int_u^v e^{{-\varphi({x})}} \, d{{{x}}}",
            ]
        source = rf"\frac{{1}}{{{printer.named('D', diffusion, z)}}}"
        if variance:
            lines.insert(0, rf"T_1({x}) = {solution(x, source)}")
            source = rf"\, 2 \, T_1'({z})^2"
        printer.lines += [line for line in lines if line not in printer.lines]
        return solution(printer._print(start), source)


def _integral_sign(printer: Printer, a: sp.Expr, b: sp.Expr) -> str:
    return rf"\int_{{{printer._print(a)}}}^{{{printer._print(b)}}}"


def guides(x: sp.Symbol, f: sp.Expr, *others: sp.Expr, zeros: bool = False) -> sp.Tuple:
    """Cuts at the kinks of f and the others, at its turning points and, if asked, its zeros."""
    kinks = [switch for expr in (f, *others) for switch in switches(expr)]
    cuts = dict.fromkeys([*kinks, differentiate(f, x), *([f] if zeros else [])])
    return sp.Tuple(*(sp.Lambda(x, cut) for cut in cuts if cut.has(x)))


def outermost(expr: sp.Basic) -> Iterator[Operator]:
    """The operators in an expression that lie inside no other."""
    if isinstance(expr, Operator):
        yield expr
    else:
        for argument in expr.args:
            yield from outermost(argument)
