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
import jax.scipy.special as jsp
import sympy as sp
from jax import Array, lax

from ...model import InputError
from ...model._internals import Exprel, Poisson, PoissonTail, Sinc
from . import _special

Primitives = Mapping[Any, Callable[..., Any]]
Values = Mapping[sp.Symbol, Any]


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: reduce(function, arguments)


def _reciprocal(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: 1 / function(x)


_SAME_NAME = "exp log sin cos tan sinh cosh tanh asin acos atan atan2 asinh acosh atanh sign floor"
_FUNCTIONS: Primitives = {
    **{getattr(sp, name): getattr(jnp, name) for name in _SAME_NAME.split()},
    sp.Add: _fold(operator.add),
    sp.Abs: jnp.abs,
    sp.ceiling: jnp.ceil,
    sp.Mod: jnp.mod,
    # Selected, not multiplied by a mask, so that an infinite slope on the other side stays out.
    sp.Max: _fold(lambda a, b: jnp.where((a < b) | jnp.isnan(b), b, a)),
    sp.Min: _fold(lambda a, b: jnp.where((a > b) | jnp.isnan(b), b, a)),
    sp.Heaviside: lambda x, at_zero=0.5: jnp.heaviside(x, at_zero),
    sp.DiracDelta: lambda x, *_: jnp.zeros_like(x),
    sp.re: jnp.real,
    sp.im: jnp.imag,
    sp.cot: _reciprocal(jnp.tan),
    sp.sec: _reciprocal(jnp.cos),
    sp.csc: _reciprocal(jnp.sin),
    sp.coth: _reciprocal(jnp.tanh),
    sp.sech: _reciprocal(jnp.cosh),
    sp.csch: _reciprocal(jnp.sinh),
    sp.acot: lambda x: jnp.atan(jnp.reciprocal(x)),
    sp.asec: lambda x: jnp.acos(jnp.reciprocal(x)),
    sp.acsc: lambda x: jnp.asin(jnp.reciprocal(x)),
    sp.acoth: lambda x: jnp.atanh(jnp.reciprocal(x)),
    sp.asech: lambda x: jnp.acosh(jnp.reciprocal(x)),
    sp.acsch: lambda x: jnp.asinh(jnp.reciprocal(x)),
    sp.erf: jsp.erf,
    sp.erfc: jsp.erfc,
    sp.gamma: jsp.gamma,
    sp.loggamma: jsp.gammaln,
    sp.factorial: lambda x: jsp.gamma(x + 1),
    sp.polygamma: lambda k, x: jsp.polygamma(int(k), x),
    sp.LambertW: lambda x, branch=0: _special.lambert_w(int(branch), x),
    sp.besselj: lambda order, x: _special.bessel("jv", order, x),
    sp.bessely: lambda order, x: _special.bessel("yv", order, x),
    sp.besseli: lambda order, x: _special.bessel("iv", order, x),
    Poisson: _special.poisson,
    PoissonTail: _special.poisson_tail,
    Exprel: lambda k, x: _special.exprel(int(k), x),
    Sinc: lambda k, x: _special.sinc(int(k), x),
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
            return self.product([node]) if _divides(node) else self.power(*node.args)
        if isinstance(node, sp.Piecewise):
            return self.piecewise(node)
        if isinstance(node, sp.Sum):
            return self.sum(node.function, node.limits)
        if node.func not in self.functions:
            raise InputError(f"the function {node.func.__name__} cannot be simulated.")
        return self.functions[node.func](*map(self, node.args))

    def product(self, factors: Sequence[Any]) -> Any:
        above, below = [], []
        for factor in factors:
            if not _divides(factor):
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
        own_exp = self.functions[sp.exp] is _FUNCTIONS[sp.exp]
        return rest.exp if own_exp and one == 1 and isinstance(rest, sp.exp) else None

    def power(self, base: Any, exponent: Any) -> Any:
        x = jnp.asarray(self(base))
        if exponent.is_Integer and abs(exponent) < 2**30:
            return x if exponent == 1 else x ** int(exponent)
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


def _divides(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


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
