"""SymPy expressions as JAX functions.

The tree is walked at tracing time, so no source code is generated and no name is ever evaluated.
Every operation is elementwise: arguments may be scalars, lanes or nodes, and they broadcast.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from ...model import InputError
from ...model._internals import entry_of, slope

Primitives = Mapping[Any, Callable[..., Any]]
Values = Mapping[sp.Symbol, Any]

_MOST_PRODUCTS = 8  # A higher power would gather rounding errors.


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: reduce(function, arguments)


# All that is not in the table of functions.
_FUNCTIONS: Primitives = {
    sp.Add: _fold(operator.add),
    # Selected, not multiplied by a mask, so that an infinite slope on the other side stays out.
    sp.Max: _fold(lambda a, b: jnp.where((a < b) | jnp.isnan(b), b, a)),
    sp.Min: _fold(lambda a, b: jnp.where((a > b) | jnp.isnan(b), b, a)),
    sp.DiracDelta: lambda x, *_: jnp.zeros_like(x),
    sp.re: jnp.real,
    sp.im: jnp.imag,
    sp.StrictLessThan: jnp.less,
    sp.LessThan: jnp.less_equal,
    sp.StrictGreaterThan: jnp.greater,
    sp.GreaterThan: jnp.greater_equal,
    sp.Eq: jnp.equal,
    sp.Ne: jnp.not_equal,
    sp.And: _fold(jnp.logical_and),
    sp.Or: _fold(jnp.logical_or),
    sp.Xor: _fold(jnp.logical_xor),
    sp.Not: jnp.logical_not,
    sp.ITE: jnp.where,
}


def evaluate(
    expressions: Sequence[sp.Basic], values: Values, primitives: Primitives | None = None
) -> list[Array]:
    """The expressions' values, sharing common parts. Each has the shape of what it depends on.

    `primitives` replaces the implementation of SymPy functions, as in `{sp.log: fast_log}`.
    """
    walk = _Walk(values, {**_FUNCTIONS, **(primitives or {})})
    return [jnp.asarray(walk(expression)) for expression in expressions]


class _Walk:
    """Evaluates expressions at one set of values, each distinct node once."""

    def __init__(self, values: Values, functions: Primitives) -> None:
        self.values, self.functions = values, functions
        self.known: dict[sp.Basic, Any] = {}

    def __call__(self, node: Any) -> Any:
        if node not in self.known:
            self.known[node] = self.value(node)
        return self.known[node]

    def value(self, node: Any) -> Any:
        if node.is_Symbol:
            return jnp.asarray(self.values[node])
        if node in (sp.true, sp.false):
            return bool(node)
        if node.is_Atom:
            return float(node) if node.is_extended_real else math.nan
        if node.is_Mul:
            return self.product(node.args)
        if node.is_Pow:
            return self.product([node]) if divides(node) else self.power(*node.args)
        if isinstance(node, sp.Piecewise):
            return self.piecewise(node)
        if isinstance(node, sp.Sum):
            return self.sum(node.function, node.limits)
        if node.is_Add and sp.exp not in self.functions and (short := _short_of_one(node)):
            return float(short[0]) * jnp.expm1(self(short[1]))
        if node.func in self.functions:
            return self.functions[node.func](*map(self, node.args))
        return self.call(node)

    def call(self, node: Any) -> Any:
        """A function of the table: JAX's own, or else SciPy's, or else its expansion."""
        entry = entry_of(node)
        if entry and entry.jax:
            return entry.implementation("jax")(*map(self, node.args))
        if entry and entry.numpy:
            return self.hosted(node, entry.implementation("numpy"))
        if entry and entry.expansion:
            return self(entry.expansion(*node.args))
        raise InputError(f"the function {node.func.__name__} cannot be simulated.")

    def hosted(self, node: Any, function: Callable[..., Any]) -> Any:
        """A NumPy function, called from compiled code, with the table's derivatives."""
        moving = {i: sp.Dummy(real=True) for i, x in enumerate(node.args) if not x.is_Number}
        generic = node.func(*(moving.get(i, x) for i, x in enumerate(node.args)), evaluate=False)

        def walk(values: Sequence[Array]) -> _Walk:
            # JAX may call the rules below later, so they must not hold the primitives' tracers.
            return _Walk(dict(zip(moving.values(), values, strict=True)), _FUNCTIONS)

        @jax.custom_jvp
        def value(*values: Array) -> Array:
            return _on_host(function, *map(walk(values), generic.args))

        def derivative(values: Any, changes: Any) -> tuple[Array, Array]:
            at, result = walk(values), value(*values)
            pairs = zip(moving, changes, strict=True)
            terms = [at(slope(generic, i)) * d for i, d in pairs if not isinstance(d, SymbolicZero)]
            return result, sum(terms, jnp.zeros_like(result))

        value.defjvp(derivative, symbolic_zeros=True)
        return value(*(jnp.asarray(self(node.args[i]), float) for i in moving))

    def product(self, factors: Sequence[Any]) -> Any:
        above, below = [], []
        for factor in factors:
            if not divides(factor):
                above.append(self(factor))
            elif (exponent := self.logistic_exponent(factor.base)) is not None:
                above.append(jax.nn.sigmoid(-self(exponent)) ** _number(-factor.exp))
            else:
                below.append(self.power(factor.base, -factor.exp))
        top = reduce(operator.mul, above) if above else 1.0
        return jnp.divide(top, reduce(operator.mul, below)) if below else top

    def logistic_exponent(self, base: Any) -> sp.Expr | None:
        """u, if the base is 1 + exp(u): the slope of its reciprocal is inf/inf when u is large."""
        one, rest = base.as_coeff_Add()
        own_exp = sp.exp not in self.functions
        return rest.exp if own_exp and one == 1 and isinstance(rest, sp.exp) else None

    def power(self, base: Any, exponent: Any) -> Any:
        x = jnp.asarray(self(base))
        if exponent.is_Integer and abs(exponent) < 2**30:
            return x if exponent == 1 else x ** int(exponent)
        if exponent.is_Rational and exponent.q == 2 and 1 < exponent < _MOST_PRODUCTS:
            return x ** int(exponent) * self.power(base, sp.S.Half)  # Far faster than `pow`.
        # A root's slope at zero is infinite, and would turn a zero slope inside it into NaN.
        smooth = (x != 0) | (self(exponent) >= 1)
        x = _guarded(smooth, x)
        return _guarded(smooth, jnp.sqrt(x) if exponent == sp.S.Half else x ** self(exponent))

    def piecewise(self, node: sp.Piecewise) -> Any:
        """A branch that is not taken may be NaN; it reaches neither the value nor the gradient."""
        undecided: Any = True
        branches = []
        for piece, condition in node.args:
            holds = self(condition)
            taken = jnp.logical_and(undecided, holds)
            undecided = jnp.logical_and(undecided, jnp.logical_not(holds))
            branches.append((holds, self.branch(piece, taken)))
        result: Any = math.nan
        for holds, value in reversed(branches):
            result = value if holds is True else jnp.where(holds, value, result)
        return result

    def branch(self, piece: Any, taken: Array) -> Any:
        if _polynomial(piece):
            return self(piece)
        used = _free_symbols(piece)
        guarded = {s: _guarded(taken, value) for s, value in self.values.items() if s in used}
        return _Walk(guarded, self.functions)(piece)

    def sum(self, term: Any, limits: Sequence[Any]) -> Any:
        """The index runs along a new first axis."""
        if not limits:
            return self(term)
        *inner, (index, first, last) = limits
        count = max(int(last) - int(first) + 1, 0)
        rank = max((jnp.ndim(value) for value in self.values.values()), default=0)
        indices = int(first) + jnp.arange(count, dtype=float).reshape((count,) + (1,) * rank)
        terms = _Walk({**self.values, index: indices}, self.functions).sum(term, inner)
        return jnp.broadcast_arrays(terms, indices)[0].sum(axis=0)


def _on_host(function: Callable[..., np.ndarray], *arguments: Any) -> Array:
    # A callback may run in a thread that is not in 64-bit mode, so doubles travel as word pairs.
    def call(*words: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            result = function(*(np.ascontiguousarray(w).view(np.float64) for w in words))
        return np.ascontiguousarray(result, float).view(np.uint32)

    doubles = [a.astype(float) for a in jnp.broadcast_arrays(*arguments)]
    words = [lax.bitcast_convert_type(a, jnp.uint32) for a in doubles]
    shape = jax.ShapeDtypeStruct(words[0].shape, jnp.uint32)
    result = jax.pure_callback(call, shape, *words, vmap_method="broadcast_all")
    return lax.bitcast_convert_type(result, jnp.float64)


def divides(factor: Any) -> bool:
    """Whether a factor is a negative power, by whose inverse a product is divided."""
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _short_of_one(total: Any) -> tuple[sp.Expr, sp.Expr] | None:
    """c and u, if a sum is c*(exp(u) - 1). As written, it is only rounding error for small u."""
    constant, rest = total.as_coeff_Add()
    factor, power = rest.as_coeff_Mul()
    return (factor, power.exp) if isinstance(power, sp.exp) and factor == -constant else None


def _number(value: Any) -> float:
    return int(value) if value.is_Integer else float(value)


def _guarded(passes: Array, value: Any) -> Array:
    """The value, through which gradients flow only where `passes`. XLA removes it otherwise."""
    return jnp.where(passes, value, lax.stop_gradient(value))


@lru_cache(maxsize=4096)
def _free_symbols(node: Any) -> frozenset[sp.Symbol]:
    return (
        frozenset([node]) if node.is_Symbol else frozenset().union(*map(_free_symbols, node.args))
    )


@lru_cache(maxsize=4096)
def _polynomial(node: Any) -> bool:
    if node.is_Pow:
        return bool(node.exp.is_Integer and node.exp > 0 and _polynomial(node.base))
    if node.is_Add or node.is_Mul:
        return all(map(_polynomial, node.args))
    return bool(node.is_Atom)
