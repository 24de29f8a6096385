"""Bounds on an expression over an interval of time, by interval arithmetic."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import sympy as sp
from jax import lax
from sympy.core.relational import Relational

Interval = tuple[Any, Any]  # of a condition: whether it is sure to hold, and whether it may

_RISING: dict[Any, Callable[[Any], Any]] = {
    sp.exp: jnp.exp,
    sp.log: lambda x: jnp.log(jnp.maximum(x, 0)),
    sp.tanh: jnp.tanh,
    sp.sinh: jnp.sinh,
    sp.atan: jnp.atan,
    sp.asinh: jnp.asinh,
    sp.erf: lax.erf,
    sp.floor: jnp.floor,
    sp.ceiling: jnp.ceil,
    sp.sign: jnp.sign,
}
_JOINED: dict[Any, Callable[[Any, Any], Any]] = {
    sp.Add: jnp.add,
    sp.Min: jnp.minimum,
    sp.Max: jnp.maximum,
    sp.And: jnp.logical_and,
    sp.Or: jnp.logical_or,
}


def _hull(*values: Any) -> Interval:
    return reduce(jnp.minimum, values), reduce(jnp.maximum, values)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(jnp.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _magnitude(x: Interval) -> Interval:
    return jnp.maximum(jnp.maximum(x[0], -x[1]), 0), jnp.maximum(-x[0], x[1])


def _cosine(x: Interval) -> Interval:
    def reaches(angle: float) -> Any:
        return jnp.floor((x[1] - angle) / math.tau) >= jnp.ceil((x[0] - angle) / math.tau)

    low, high = _hull(jnp.cos(x[0]), jnp.cos(x[1]))
    return jnp.where(reaches(math.pi), -1.0, low), jnp.where(reaches(0.0), 1.0, high)


def _remainder(x: Interval, period: Interval) -> Interval:
    turns = [jnp.floor(end / period[0]) for end in x]
    unbroken = (turns[0] == turns[1]) & (period[0] == period[1])
    whole = _hull(0.0, *period)
    low, high = (jnp.where(unbroken, jnp.mod(x[k], period[0]), whole[k]) for k in (0, 1))
    return low, high


_OTHERS: dict[Any, Callable[..., Interval]] = {
    sp.Mul: lambda *factors: reduce(_product, factors),
    sp.Abs: _magnitude,
    sp.cos: _cosine,
    sp.sin: lambda x: _cosine((x[0] - math.pi / 2, x[1] - math.pi / 2)),
    sp.cosh: lambda x: _hull(*map(jnp.cosh, _magnitude(x))),
    sp.erfc: lambda x: (lax.erfc(x[1]), lax.erfc(x[0])),
    sp.Mod: _remainder,
    sp.Not: lambda truth: (~truth[1], ~truth[0]),
}


def unbounded_part(expr: sp.Basic, time: sp.Symbol) -> sp.Basic | None:
    """A function of time in the expression for which no bound is known, if there is one."""
    known = (*_RISING, *_JOINED, *_OTHERS, sp.Symbol, sp.Pow, sp.Piecewise, Relational, sp.Tuple)
    parts = (node for node in sp.preorder_traversal(expr) if node.has(time))
    return next((node for node in parts if not isinstance(node, known)), None)


class Bounds:
    """Call it with an expression. `steady` evaluates the parts that do not depend on time."""

    def __init__(self, time: sp.Symbol, span: Interval, steady: Callable[[sp.Basic], Any]) -> None:
        self._time, self._steady = time, steady
        self._known: dict[sp.Basic, Interval] = {time: span}

    def __call__(self, node: sp.Basic) -> Interval:
        if node not in self._known:
            self._known[node] = self._bounds(node)
        return self._known[node]

    def _bounds(self, node: Any) -> Interval:
        if not node.has(self._time):
            return (self._steady(node),) * 2
        if isinstance(node, sp.Piecewise):
            return self._cases(node)
        if isinstance(node, Relational):
            return self._comparison(node)
        if node.is_Pow:
            return self._power(*node.args)
        parts = [self(arg) for arg in node.args]
        if rising := _RISING.get(node.func):
            return rising(parts[0][0]), rising(parts[0][1])
        if join := _JOINED.get(node.func):
            return reduce(join, [p[0] for p in parts]), reduce(join, [p[1] for p in parts])
        return _OTHERS[node.func](*parts)

    def _cases(self, node: sp.Piecewise) -> Interval:
        low, high, undecided = map(jnp.asarray, (jnp.inf, -jnp.inf, True))
        for piece, condition in node.args:
            (sure, possible), ends = self(condition), self(piece)
            low = jnp.where(undecided & possible, jnp.minimum(low, ends[0]), low)
            high = jnp.where(undecided & possible, jnp.maximum(high, ends[1]), high)
            undecided &= ~sure
        return low, high

    def _comparison(self, node: Relational) -> Interval:
        if isinstance(node, sp.Eq | sp.Ne):
            low, high = self(node.lhs - node.rhs)
            equal = (low == 0) & (high == 0), (low <= 0) & (high >= 0)
            return equal if isinstance(node, sp.Eq) else (~equal[1], ~equal[0])
        above, below = self(node.gts), self(node.lts)
        exceeds = jnp.greater if isinstance(node, sp.Gt | sp.Lt) else jnp.greater_equal
        return exceeds(above[0], below[1]), exceeds(above[1], below[0])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Interval:
        x = self(base)
        if exponent.is_Integer:
            x = _magnitude(x) if exponent.is_even else x
            low, high = _hull(*(end ** int(exponent) for end in x))
            pole = (x[0] < 0) & (x[1] >= 0) & bool(exponent < 0)
            return jnp.where(pole, -jnp.inf, low), jnp.where(pole, jnp.inf, high)
        # A negative base has a real power only at a whole exponent, which a parameter may be.
        corners = [end**power for end in (*x, jnp.clip(0.0, *x)) for power in self(exponent)]
        low, high = reduce(jnp.fmin, corners), reduce(jnp.fmax, corners)
        return jnp.where(jnp.isinf(high) & (x[0] < 0), -jnp.inf, low), high
