"""The numbers that a formula gives, with its `Operator` nodes computed by kernels.

Beside a critical point a formula subtracts nearly equal numbers, and in floating point loses as
many digits as the distance has zeros. There the few quantities that cancel are taken from mpmath.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import working_digits
from .._kernels._integrals import _quadrature, _transit, _weighted_sum
from .._kernels._moments import _log_moment
from .._kernels._zeros import _falling_zero, _next_zero
from .._symbolic._evaluate import mpmath_function, numpy_function
from .._symbolic._latex import Printer

Values = Mapping[sp.Symbol, Any]

_KERNELS: dict[str, Callable[..., Any]] = {
    kernel.__name__[1:]: kernel
    for kernel in (_quadrature, _transit, _weighted_sum, _log_moment, _falling_zero, _next_zero)
}
# A sum smaller than this share of its terms has lost more digits than a law may.
CANCELLATION = 1e-4
# Enough for a distance of 1e-16 to leave a full float.
_DIGITS = 40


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
    cells_at_once = 128  # which bounds the memory that the kernel's mesh takes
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

    def computed(self, values: Values) -> np.ndarray:
        """The node's value in a few cells."""
        return _KERNELS[self.kernel](*self.arguments(values))

    def arguments(self, values: Values) -> list[Any]:
        """The parts as its kernel takes them: functions, lists of functions, and arrays."""
        return [_argument(argument, values) for argument in self.parts]

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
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
    operator, symbols = _LAMBDIFIED[key]
    return evaluate(operator, dict(zip(symbols, values, strict=True)))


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
    with working_digits(_DIGITS):
        rows = zip(*(column[cells].tolist() for column in inputs), strict=True)
        better = np.array([float(precise(*row)) for row in rows] if inputs else np.nan)
    result = result.copy()
    # At the critical value itself, rounding decides the side: keep the value that exists.
    result[cells] = np.where(np.isnan(better), result[cells], better)
    return result


def _operate(operator: Operator, values: Values) -> np.ndarray:
    """A kernel's result, for a bounded number of cells at a time."""
    given = {s: np.asarray(values[s], dtype=float) for s in _free_symbols(operator)}
    shape = np.broadcast_shapes(*(array.shape for array in given.values()))
    given = {s: np.broadcast_to(a, shape).ravel() if a.ndim else a for s, a in given.items()}
    result, size = np.empty(int(np.prod(shape))), _cells_at_once(operator)
    for first in range(0, result.size, size):
        cells = slice(first, first + size)
        result[cells] = operator.computed({s: a[cells] if a.ndim else a for s, a in given.items()})
    return result.reshape(shape)


@functools.lru_cache(maxsize=512)
def _free_symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


@functools.lru_cache(maxsize=512)
def _cells_at_once(operator: Operator) -> int:
    return min(node.cells_at_once for node in operator.atoms(Operator))


def _argument(argument: sp.Basic, values: Values) -> Any:
    if isinstance(argument, sp.Lambda):
        return lambda x: evaluate(argument.expr, {**values, argument.variables[0]: x})
    if isinstance(argument, sp.Tuple):
        return [_argument(item, values) for item in argument]
    return float(argument) if argument.is_Number else evaluate(argument, values)


def outermost(expr: sp.Basic) -> Iterator[Operator]:
    """The operators in an expression that lie inside no other."""
    if isinstance(expr, Operator):
        yield expr
    else:
        for argument in expr.args:
            yield from outermost(argument)
