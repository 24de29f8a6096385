"""Turn expressions into NumPy and mpmath functions.

An expression becomes a list of steps on numbered slots, each distinct subexpression once. No
source text is generated, so no name that a user chose is ever executed, and a Jacobian of twenty
variables is ready in milliseconds, where `lambdify` spends seconds on printing it.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy as sp

from ...model import DerivationError
from ...model._internals import entry_of, working_digits

Expressions: TypeAlias = sp.Basic | Iterable[sp.Basic]

_DIGITS = 20  # for a result that is rounded to a double
_LARGEST_WHOLE = 1000  # At larger whole numbers, SymPy's exact values can take without end.
_WIDE = 12  # Steps of one kind that must be ready together, on average, to be taken as an array.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Mul": operator.mul,
    "divide": operator.truediv,
    "Pow": operator.pow,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "StrictLessThan": operator.lt,
    "LessThan": operator.le,
    "StrictGreaterThan": operator.gt,
    "GreaterThan": operator.ge,
}
# All that is not in the table of functions.
_OPERATIONS: dict[str, dict[str, Callable[..., Any]]] = {
    "numpy": {
        **_ARITHMETIC,
        "sqrt": np.sqrt,
        "Min": np.minimum,
        "Max": np.maximum,
        "And": np.logical_and,
        "Or": np.logical_or,
        "Not": np.logical_not,
        "where": np.where,
        # A sum's index runs along an axis in front of those of the enclosing sums.
        "index": lambda low, high, depth: np.arange(low, high + 1).reshape(
            -1, *[1] * int(depth + 1)
        ),
        "total": lambda term, index: np.broadcast_arrays(term, index)[0].sum(axis=0),
    },
    "mpmath": {
        **_ARITHMETIC,
        "sqrt": mpmath.sqrt,
        "Min": min,
        "Max": max,
        "And": lambda a, b: a is True and b is True,
        "Or": lambda a, b: a is True or b is True,
        "Not": lambda a: a is not True,
        "where": lambda test, a, b: a if test is True else b,
    },
}


def numpy_function(exprs: Expressions, symbols: Sequence[sp.Symbol]) -> Callable[..., np.ndarray]:
    """A function of one real array for each symbol, which it broadcasts.

    Several expressions are stacked along a new first axis. The result is NaN where an expression
    is not real, and a condition gives 0 or 1. Nothing warns.
    """
    if isinstance(exprs, sp.Basic):
        stacked = _numpy_function((exprs,), tuple(symbols))
        return lambda *values: stacked(*values)[0]
    return _numpy_function(tuple(exprs), tuple(symbols))


def mpmath_function(exprs: Expressions, symbols: Sequence[sp.Symbol]) -> Callable[..., Any]:
    """A function of one number for each symbol, at the precision in force when it is called.

    Several expressions give a list. Intermediate values may be complex, as in the radicals of a
    cubic; a result that is not real is NaN.
    """
    if isinstance(exprs, sp.Basic):
        listed = _mpmath_function((exprs,), tuple(symbols))
        return lambda *values: listed(*values)[0]
    return _mpmath_function(tuple(exprs), tuple(symbols))


@functools.lru_cache(maxsize=256)
def _numpy_function(
    exprs: tuple[sp.Basic, ...], symbols: tuple[sp.Symbol, ...]
) -> Callable[..., np.ndarray]:
    program = _Program(exprs, symbols, "numpy")
    if any(constant is sp.I for _, constant in program.constants):
        each = [_in_doubles(mpmath_function(expr, symbols)) for expr in exprs]
        return lambda *values: np.array([function(*values) for function in each])
    template: list[Any] = [None] * program.size
    for slot, constant in program.constants:
        template[slot] = _as_float(constant)
    at_one_point = _in_layers(program, template)

    def evaluate(*values: Any) -> np.ndarray:
        slots = template.copy()
        shape: tuple[int, ...] = ()
        if all(isinstance(value, float) for value in values):
            if at_one_point:
                return at_one_point(values)
            inputs: list[Any] = [np.float64(value) for value in values]
        else:
            arrays = [np.asarray(value, dtype=float) for value in values]
            shapes = {array.shape for array in arrays if array.ndim}
            if len(shapes) > 1:
                shapes = {shape := np.broadcast_shapes(*shapes)}
                arrays = [np.broadcast_to(a, shape) if a.ndim else a for a in arrays]
            shape = next(iter(shapes), ())
            inputs = [a.ravel() if a.ndim else a[()] for a in arrays]
        for slot, value in zip(range(len(symbols)), inputs, strict=True):
            slots[slot] = value
        with np.errstate(all="ignore"):
            for slot, function, a, b, rest in program.steps:
                if b is None:
                    slots[slot] = function(slots[a])
                elif rest:
                    slots[slot] = function(slots[a], slots[b], *[slots[c] for c in rest])
                else:
                    slots[slot] = function(slots[a], slots[b])
        if not shape and not program.indices:
            return np.array([slots[slot] for slot in program.outputs], dtype=float)
        result = np.empty((len(exprs), math.prod(shape)))
        for row, slot in zip(result, program.outputs, strict=True):
            row[:] = slots[slot]
        return result.reshape(len(exprs), *shape)

    return evaluate


def _in_layers(program: _Program, template: list[Any]) -> Callable[[Any], np.ndarray] | None:
    """A long program at one point, taking all like steps that are ready in one array operation.

    None if too few are alike for that to pay.
    """
    if program.indices:
        return None
    depth, alike = [0] * program.size, dict[tuple[Any, ...], list[list[int]]]()
    for slot, function, a, b, rest in program.steps:
        arguments = [a] if b is None else [a, b, *rest]
        depth[slot] = 1 + max(depth[k] for k in arguments)
        alike.setdefault((depth[slot], function, len(arguments)), []).append([slot, *arguments])
    if len(program.steps) <= _WIDE * len(alike):
        return None
    layers = [(key[1], *np.array(alike[key]).T.copy()) for key in sorted(alike, key=lambda k: k[0])]
    blank, outputs = np.array(template, dtype=float), np.array(program.outputs)

    def evaluate(values: Any) -> np.ndarray:
        slots = blank.copy()
        slots[: len(values)] = values
        with np.errstate(all="ignore"):
            for function, results, *arguments in layers:
                slots[results] = function(*[slots[places] for places in arguments])
        return slots[outputs]

    return evaluate


@functools.lru_cache(maxsize=256)
def _mpmath_function(
    exprs: tuple[sp.Basic, ...], symbols: tuple[sp.Symbol, ...]
) -> Callable[..., list[Any]]:
    program = _Program(exprs, symbols, "mpmath")

    @functools.lru_cache(maxsize=4)
    def template(precision: int) -> list[Any]:
        slots: list[Any] = [None] * program.size
        for slot, constant in program.constants:
            slots[slot] = _as_mpmath(constant)
        return slots

    def evaluate(*values: Any) -> list[Any]:
        slots = template(mpmath.mp.prec).copy()
        for slot, value in zip(range(len(symbols)), values, strict=True):
            slots[slot] = _as_mpmath(value)
        for slot, function, a, b, rest in program.steps:
            arguments = (slots[a],) if b is None else (slots[c] for c in (a, b, *rest))
            try:
                slots[slot] = function(*arguments)
            except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
                slots[slot] = mpmath.nan  # Perhaps in a branch that is not taken.
        return [_real_part(slots[slot]) for slot in program.outputs]

    return evaluate


def _in_doubles(precise: Callable[..., Any]) -> Callable[..., np.ndarray]:
    """A function of mpmath's numbers, applied to real arrays one point at a time."""

    def double(*values: float) -> float:
        with working_digits(_DIGITS):
            return float(_real_part(precise(*map(mpmath.mpf, values))))

    return np.vectorize(double, [float])


def _as_float(constant: sp.Basic) -> Any:
    if constant in (sp.true, sp.false):
        return np.bool_(constant == sp.true)
    return np.float64(float(constant) if constant.is_extended_real else np.nan)


def _as_mpmath(value: Any) -> Any:
    if not isinstance(value, sp.Basic):
        return mpmath.mpmathify(value)
    if value in (sp.true, sp.false):
        return value == sp.true
    if value in (sp.nan, sp.zoo):
        return mpmath.nan
    return mpmath.mpmathify(value._to_mpmath(mpmath.mp.prec, allow_ints=False))


def _real_part(value: Any) -> Any:
    if not isinstance(value, mpmath.mpc):
        return value
    negligible = abs(value.imag) <= mpmath.sqrt(mpmath.mp.eps) * abs(value.real) + 64 * mpmath.eps
    return value.real if negligible else mpmath.nan


class _Program:
    """Steps ``(slot, function, first argument's slot, second's or None, the others')``."""

    def __init__(
        self, exprs: Sequence[sp.Basic], symbols: Sequence[sp.Symbol], library: str
    ) -> None:
        self._library, self._functions = library, _OPERATIONS[library]
        self._slots: dict[sp.Basic, int] = {symbol: i for i, symbol in enumerate(symbols)}
        self._depth = 0
        self.size = len(symbols)
        self.constants: list[tuple[int, sp.Basic]] = []
        self.indices: dict[tuple[sp.Basic, ...], sp.Dummy] = {}
        self.steps: list[tuple[int, Callable[..., Any], int, int | None, tuple[int, ...]]] = []
        self.outputs = [self._slot(sp.S(e) if isinstance(e, int) else e) for e in exprs]

    def _slot(self, expr: sp.Basic) -> int:
        if expr not in self._slots:
            self._slots[expr] = self._translate(expr)
        return self._slots[expr]

    def _step(self, function: str | Callable[..., Any], first: int, *others: int) -> int:
        call = self._functions[function] if isinstance(function, str) else function
        self.steps.append((self.size, call, first, others[0] if others else None, others[1:]))
        self.size += 1
        return self.size - 1

    def _translate(self, expr: sp.Basic) -> int:
        name = type(expr).__name__
        if isinstance(expr, sp.Symbol):
            raise DerivationError(f"The formula needs a value for '{expr}'.")
        if not expr.args:
            self.constants.append((self.size, expr))
            self.size += 1
            return self.size - 1
        if isinstance(expr, sp.Piecewise):
            slot = self._slot(sp.nan)
            for value, test in reversed(expr.args):
                taken = self._slot(value)
                slot = (
                    taken if test == sp.true else self._step("where", self._slot(test), taken, slot)
                )
            return slot
        if isinstance(expr, sp.ITE):
            return self._step("where", *map(self._slot, expr.args))
        if isinstance(expr, sp.Sum):
            return self._sum(expr)
        if isinstance(expr, sp.Pow) and expr.exp == sp.S.Half:
            return self._step("sqrt", self._slot(expr.base))
        if isinstance(expr, sp.Pow) and expr.exp == -1:
            return self._step("divide", self._slot(sp.S.One), self._slot(expr.base))
        if name in ("Add", "Mul", "Min", "Max", "And", "Or"):
            return functools.reduce(functools.partial(self._step, name), map(self._slot, expr.args))
        entry = entry_of(expr)
        function = entry.implementation(self._library) if entry else self._functions.get(name)
        if function:
            return self._step(function, *map(self._slot, expr.args))
        if entry and entry.expansion:
            return self._slot(entry.expansion(*expr.args))
        return self._through_sympy(expr)

    def _sum(self, expr: sp.Sum) -> int:
        *inner, (index, low, high) = expr.limits
        term = sp.Sum(expr.function, *inner) if inner else expr.function
        if low.is_infinite or high.is_infinite:
            raise DerivationError("A formula with an infinite Sum cannot be evaluated.")
        if self._library == "mpmath" or not (low.is_Integer and high.is_Integer):
            free = sorted(term.free_symbols - {index}, key=sp.default_sort_key)
            one = mpmath_function(term, [index, *free])

            def total(first: Any, last: Any, *values: Any) -> Any:
                if not mpmath.isfinite(last - first):
                    return mpmath.nan
                return mpmath.fsum(one(k, *values) for k in range(int(first), int(last) + 1))

            return self._pointwise(total, [low, high, *free])
        # Sums over the same range share an index, and so their common subexpressions.
        key = (low, high, sp.Integer(self._depth))
        if key not in self.indices:
            self.indices[key] = sp.Dummy(integer=True)
            self._slots[self.indices[key]] = self._step("index", *map(self._slot, key))
        self._depth += 1
        terms_slot = self._slot(term.xreplace({index: self.indices[key]}))
        self._depth -= 1
        return self._step("total", terms_slot, self._slots[self.indices[key]])

    def _through_sympy(self, expr: sp.Basic) -> int:
        """What the table of functions lacks, one point at a time."""
        if not isinstance(expr, sp.Function) or isinstance(expr, sp.core.function.AppliedUndef):
            raise DerivationError(f"A formula with {type(expr).__name__} cannot be evaluated.")
        free = sorted(expr.free_symbols, key=sp.default_sort_key) or [sp.S.Zero]
        return self._pointwise(functools.partial(_sympy_value, expr, free), free)

    def _pointwise(self, precise: Callable[..., Any], arguments: Sequence[sp.Basic]) -> int:
        function = precise if self._library == "mpmath" else _in_doubles(precise)
        return self._step(function, *map(self._slot, arguments))


def _sympy_value(call: sp.Basic, symbols: Sequence[sp.Basic], *values: Any) -> Any:
    """NaN outside the function's domain, and an error where SymPy cannot compute it."""
    if any(map(mpmath.isnan, values)):
        return mpmath.nan
    point = dict(zip(symbols, map(_as_sympy, values), strict=True))
    try:
        value = call.xreplace(point).evalf(mpmath.mp.dps)
    except (ArithmeticError, TypeError, ValueError):
        return mpmath.nan
    except (AttributeError, NotImplementedError):
        value = call
    if value.free_symbols or value.atoms(sp.Function):
        at = ", ".join(f"{s} = {sp.N(point[s], 6)}" for s in symbols if s.is_Symbol)
        raise DerivationError(f"SymPy has no value for {call!s:.80}{at and f' at {at}'}.")
    return _as_mpmath(value)


def _as_sympy(value: Any) -> sp.Expr:
    """Whole numbers stay so, since sequences such as Lucas's exist only there."""
    if mpmath.isint(value) and abs(value) <= _LARGEST_WHOLE:
        return sp.Integer(int(value.real))
    return sp.Expr._from_mpmath(mpmath.mpmathify(value), mpmath.mp.prec)
