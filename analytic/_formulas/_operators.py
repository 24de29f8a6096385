"""The parts of a law that have no closed form, as nodes of a SymPy expression.

Each names the kernel that computes it, here and in generated code, from the node's arguments.
``guides`` are functions at whose zeros a range is cut, so that every kink and every narrow peak
lies at the end of a piece.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import switches
from .._kernels._integrals import _transit
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import Printer
from ._values import CANCELLATION, Operator, Values, evaluate

# A root is polished by no more than this share of itself: a longer step is no mere rounding.
_LONGEST_STEP = 1e-9
# What rounding can do to a sum, as a share of its terms.
_ROUNDING = 1e-15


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

    def computed(self, values: Values) -> np.ndarray:
        drift = functools.partial(_beside_edges, self.parts[0], values)
        return _transit(drift, *self.arguments(values)[1:])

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

    def computed(self, values: Values) -> np.ndarray:
        return evaluate(self.parts[-1], values)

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

    def computed(self, values: Values) -> np.ndarray:
        return _polished(self.parts[0], values, super().computed(values))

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
    cells_at_once = 16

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


@functools.lru_cache(maxsize=128)
def _magnitude(expr: sp.Expr) -> sp.Expr:
    """What the expression would come to if none of its sums cancelled."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(_magnitude, expr.args))
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((_magnitude(v), test) for v, test in expr.args), evaluate=False)
    return abs(expr) if expr.is_Number else sp.Abs(expr, evaluate=False)


def _polished(f: sp.Lambda, values: Values, zero: np.ndarray) -> np.ndarray:
    """One step of Newton's method with a precise residual, where a second zero is close."""
    [x] = f.variables
    at = {**values, x: zero}
    slope = evaluate(differentiate(f.expr, x), at)
    flat = np.abs(slope * zero) < np.sqrt(CANCELLATION) * evaluate(_magnitude(f.expr), at)
    step = evaluate(f.expr, at, flat) / slope
    return np.where(flat & (np.abs(step) < _LONGEST_STEP * np.abs(zero)), zero - step, zero)


def _beside_edges(f: sp.Lambda, values: Values, nodes: np.ndarray) -> np.ndarray:
    """f on the pieces of a mesh. In a bottleneck: its precise value at the edge, plus ∫f'."""
    [x] = f.variables
    direct = evaluate(f.expr, {**values, x: nodes})
    if nodes.ndim < 2:
        return direct
    slope, result = differentiate(f.expr, x), direct + np.zeros_like(nodes)
    for piece, end in np.ndindex(len(nodes), 2):
        edge = {**values, x: nodes[piece, -end]}
        size = evaluate(_magnitude(f.expr), edge)
        narrow = np.abs(result[piece, -end]) < CANCELLATION * size
        if not np.any(narrow) or np.all(nodes[piece, 0] == nodes[piece, -1]):
            continue
        half = (piece, slice(nodes.shape[1] // 2, None) if end else slice(nodes.shape[1] // 2))
        offset = nodes[half] - edge[x]
        t, w = np.polynomial.legendre.leggauss(4)
        slopes = evaluate(slope, {**values, x: edge[x] + np.multiply.outer((t + 1) / 2, offset)})
        summed = evaluate(f.expr, edge, narrow) + offset * np.tensordot(
            w / 2, np.broadcast_to(slopes, (4, *offset.shape)), 1
        )
        # The short rule is exact near the edge: trust it as far as it agrees up to rounding.
        trusted = (np.abs(summed - result[half]) < _ROUNDING * size) & (
            np.abs(summed) < CANCELLATION * size
        )
        result[half] = np.where(narrow & trusted, summed, result[half])
    return result
