"""The power series of any expression, from the series of its variables, one degree at a time.

This is automatic differentiation in Taylor mode. It costs a convolution for each operation in the
expression, whereas a tensor of derivatives grows as a power of the number of variables. A function
needs no rule of its own: its series follows from that of its derivative.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp

from ...model import DerivationError
from .._symbolic._differentiate import differentiate
from ._arithmetic import NOT_SMOOTH, Arithmetic

# The coefficient of one power of s: a sum of harmonics exp(i m theta), by m, without its zeros.
Part = dict[int, Any]
Node = Callable[[int], Part]

_ARGUMENTS = sp.symbols("a:8", cls=sp.Dummy, real=True)


def plain(value: Any) -> Part:
    """A coefficient that does not depend on the angle."""
    return {0: value} if value else {}


class Taylor:
    """``inputs`` holds each variable's parts by degree. Those beyond the end of a list are zero.

    The caller may go on changing these lists, and then calls `forget`.
    """

    def __init__(self, inputs: Mapping[sp.Symbol, list[Part]], arithmetic: Arithmetic) -> None:
        self._inputs, self._arithmetic = inputs, arithmetic
        self._nodes: dict[sp.Expr, Node] = {}
        self._parts: list[list[Part]] = []
        # The sums that a degree takes from lower degrees alone, which are most of the work.
        self._inner_sums: list[dict[int, Part]] = []
        self._one = plain(arithmetic.of(1))

    def part(self, expr: sp.Expr, degree: int) -> Part:
        """The coefficient of s^degree in an expression."""
        return self._node(expr)(degree)

    def coefficient(self, expr: sp.Expr, degree: int, harmonic: int = 0) -> Any:
        """One harmonic of `part`."""
        return self.part(expr, degree).get(harmonic) or self._arithmetic.of(0)

    def forget(self, degree: int) -> None:
        """Take note that the inputs have changed from this degree on."""
        for parts in self._parts:
            del parts[degree:]
        for sums in self._inner_sums:
            for k in [k for k in sums if k > degree]:
                del sums[k]

    def _node(self, expr: sp.Expr) -> Node:
        if expr not in self._nodes:
            self._nodes[expr] = self._input(expr) if expr in self._inputs else self._kept(expr)
        return self._nodes[expr]

    def _input(self, variable: sp.Expr) -> Node:
        parts = self._inputs[variable]
        return lambda k: parts[k] if k < len(parts) else {}

    def _kept(self, expr: sp.Expr) -> Node:
        parts: list[Part] = []
        self._parts.append(parts)
        rule = self._rule(expr)

        def node(k: int) -> Part:
            while len(parts) <= k:
                parts.append(rule(len(parts)))
            return parts[k]

        return node

    def _varies(self, expr: sp.Basic) -> bool:
        return not self._inputs.keys().isdisjoint(expr.free_symbols)

    def _rule(self, expr: sp.Expr) -> Node:
        if not self._varies(expr):
            return lambda k: {} if k else plain(self._arithmetic.of(expr))
        if expr.is_Add:
            terms = list(map(self._node, expr.args))
            return lambda k: self._sum((self._one, term(k)) for term in terms)
        if expr.is_Mul:
            first, *rest = sorted(expr.args, key=self._varies)
            return self._product(first, sp.Mul(*rest))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 1:
            half = expr.exp // 2
            return self._product(expr.base**half, expr.base ** (expr.exp - half))
        if expr.is_Pow and not self._varies(expr.exp):
            return self._power(expr)
        return self._function(expr)

    def _product(self, first: sp.Expr, second: sp.Expr) -> Node:
        a, b = self._node(first), self._node(second)
        inner = self._inner(a, b)
        return lambda k: self._sum(
            [(a(0), b(k)), (a(k), b(0)), (self._one, inner(k))] if k else [(a(0), b(0))]
        )

    def _power(self, expr: sp.Expr) -> Node:
        """y = a^c, from a y' = c y a'."""
        a, c = self._node(expr.base), self._arithmetic.of(expr.exp)

        def y(k: int) -> Part:
            return self.part(expr, k)

        inner = self._inner(a, y, lambda j, k: (c * j - (k - j)) / k)
        inverse: Part = {}

        def rule(k: int) -> Part:
            if k:
                total = self._sum([(self._sum([(plain(c), y(0))]), a(k)), (self._one, inner(k))])
                return self._sum([(inverse, total)])
            if not a(0):
                raise DerivationError(NOT_SMOOTH)
            inverse[0] = 1 / a(0)[0]
            if expr.exp.is_Integer:
                return plain(inverse[0] ** -int(expr.exp))
            return plain(self._arithmetic.of(_ARGUMENTS[0] ** expr.exp, {_ARGUMENTS[0]: a(0)[0]}))

        return rule

    def _function(self, expr: sp.Expr) -> Node:
        """y = g(a), from y' = g'(a) a', and likewise for several arguments."""
        pairs = list(zip(_ARGUMENTS, expr.args, strict=False))
        varied = {name: argument for name, argument in pairs if self._varies(argument)}
        shape = expr.func(*(name if name in varied else argument for name, argument in pairs))
        links = []
        for name, argument in varied.items():
            # Its node is made when first needed, as a function may have no end of derivatives.
            slope = differentiate(shape, name).xreplace(varied)

            def g(k: int, slope: sp.Expr = slope) -> Part:
                return self.part(slope, k)

            a = self._node(argument)
            links.append((a, g, self._inner(a, g, lambda j, k: self._arithmetic.of(j) / k)))

        def rule(k: int) -> Part:
            if k:
                pairs = ([(a(k), g(0)), (self._one, inner(k))] for a, g, inner in links)
                return self._sum(pair for both in pairs for pair in both)
            at = {name: self.coefficient(argument, 0) for name, argument in varied.items()}
            return plain(self._arithmetic.of(shape, at))

        return rule

    def _inner(self, a: Node, b: Node, weight: Callable[[int, int], Any] | None = None) -> Node:
        """The sum of weight(j, k) a(j) b(k - j) over 0 < j < k."""
        sums: dict[int, Part] = {}
        self._inner_sums.append(sums)

        def weighted(j: int, k: int) -> Part:
            return self._sum([(plain(weight(j, k)), a(j))]) if weight else a(j)

        def inner(k: int) -> Part:
            if k not in sums:
                sums[k] = self._sum((weighted(j, k), b(k - j)) for j in range(1, k) if a(j))
            return sums[k]

        return inner

    def _sum(self, products: Iterable[tuple[Part, Part]]) -> Part:
        pairs = defaultdict(list)
        for first, second in products:
            for m, a in first.items():
                for n, b in second.items():
                    pairs[m + n].append((a, b))
        return {m: total for m, some in pairs.items() if (total := self._arithmetic.dot(some))}
