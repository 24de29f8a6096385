"""The numbers that a formula gives.

Beside a critical point a formula subtracts nearly equal numbers, and in floating point loses as
many digits as the distance has zeros. There the few quantities that cancel are taken from mpmath.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from .._kernels._integrals import _quadrature, _transit, _weighted_sum
from .._kernels._moments import _log_moment
from .._kernels._zeros import _falling_zero, _next_zero
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import mpmath_function, numpy_function
from ._operators import FinitePart, LogMoment, NextZero, Operator, Transit, outermost

Values = Mapping[sp.Symbol, Any]

_KERNELS: dict[str, Callable[..., Any]] = {
    kernel.__name__[1:]: kernel
    for kernel in (_quadrature, _transit, _weighted_sum, _log_moment, _falling_zero, _next_zero)
}
# A sum smaller than this share of its terms has lost more digits than a law may.
CANCELLATION = 1e-4
_DIGITS = 40


def evaluate(expr: sp.Basic, values: Values, delicate: Any = False) -> np.ndarray:
    """An expression at arrays of values, in extra precision in the cells marked ``delicate``."""
    plain, symbols, operators = _split(expr)
    with np.errstate(all="ignore"):
        inputs = [*(values[s] for s in symbols[len(operators) :])]
        inputs = [*(_operate(operator, values) for operator in operators), *inputs]
        result = numpy_function(plain, symbols)(*inputs)
    return _refined(result, plain, symbols, inputs, delicate) if np.any(delicate) else result


@functools.lru_cache(maxsize=512)
def _split(expr: sp.Basic) -> tuple[sp.Basic, list[sp.Symbol], list[Operator]]:
    """The expression with a symbol for each operator; those symbols and its own; the operators."""
    operators = {operator: sp.Dummy() for operator in outermost(expr)}
    plain = expr.xreplace(operators)
    own = sorted(plain.free_symbols - set(operators.values()), key=sp.default_sort_key)
    return plain, [*operators.values(), *own], list(operators)


def _refined(
    result: Any, expr: sp.Basic, symbols: list[sp.Symbol], inputs: list[Any], cells: Any
) -> np.ndarray:
    result, cells, *inputs = np.broadcast_arrays(result, cells, *inputs)
    precise = mpmath_function(expr, symbols)
    with mpmath.workdps(_DIGITS):
        rows = zip(*(column[cells].tolist() for column in inputs), strict=True)
        better = np.array([float(precise(*row)) for row in rows] if inputs else np.nan)
    result = result.copy()
    # At the critical value itself, rounding decides the side: keep the value that exists.
    result[cells] = np.where(np.isnan(better), result[cells], better)
    return result


def _operate(operator: Operator, values: Values) -> np.ndarray:
    """A kernel's result, for a bounded number of cells at a time."""
    if isinstance(operator, FinitePart):
        return evaluate(operator.parts[-1], values)
    given = {s: np.asarray(values[s], dtype=float) for s in _free_symbols(operator)}
    shape = np.broadcast_shapes(*(array.shape for array in given.values()))
    given = {s: np.broadcast_to(a, shape).ravel() if a.ndim else a for s, a in given.items()}
    result, size = np.empty(int(np.prod(shape))), 16 if operator.has(LogMoment) else 128
    for first in range(0, result.size, size):
        cells = slice(first, first + size)
        result[cells] = _run(operator, {s: a[cells] if a.ndim else a for s, a in given.items()})
    return result.reshape(shape)


@functools.lru_cache(maxsize=512)
def _free_symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


def _run(operator: Operator, values: Values) -> np.ndarray:
    arguments = [_argument(argument, values) for argument in operator.parts]
    if isinstance(operator, Transit):
        arguments[0] = functools.partial(_beside_edges, operator.parts[0], values)
    result = _KERNELS[operator.kernel](*arguments)
    return (
        _polished(operator.parts[0], values, result) if isinstance(operator, NextZero) else result
    )


def _argument(argument: sp.Basic, values: Values) -> Any:
    if isinstance(argument, sp.Lambda):
        return lambda x: evaluate(argument.expr, {**values, argument.variables[0]: x})
    if isinstance(argument, sp.Tuple):
        return [_argument(item, values) for item in argument]
    return float(argument) if argument.is_Number else evaluate(argument, values)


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
    return np.where(flat & (np.abs(step) < 1e-9 * np.abs(zero)), zero - step, zero)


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
        trusted = (np.abs(summed - result[half]) < 1e-15 * size) & (
            np.abs(summed) < CANCELLATION * size
        )
        result[half] = np.where(narrow & trusted, summed, result[half])
    return result
