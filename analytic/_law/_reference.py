"""The parameter values at which a derivation settles its signs and choices."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, Self

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import Model
from ...model._internals import symbol, unused_name
from .._formulas._values import evaluate


class Reference:
    """A model, with a number in ``reference`` for each parameter and each initial state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.reference = {symbol(n): v for n, v in (model.parameters | model.initial).items()}

    def at(self, values: Mapping[sp.Symbol, float]) -> Self:
        """A copy with other reference values, which the initial state follows."""
        moved = copy.copy(self)
        moved.reference = {**self.reference, **values}
        for name, start in self.model.initial_expressions.items():
            if symbol(name) not in values:
                moved.reference[symbol(name)] = moved.number(start)
        return moved

    def number(self, expr: sp.Basic) -> Any:
        """The value at the reference."""
        return float(evaluate(expr, self.reference))

    def signed(self, step: Callable[[Any], Any], expr: sp.Basic) -> Any:
        """A symbolic step, taken with each parameter assumed to keep its sign."""
        states = self.model.equations.states
        signs = {
            s: _signed(s, bool(v > 0)) for s, v in self.reference.items() if v and s not in states
        }
        return step(expr.xreplace(signs)).xreplace({v: s for s, v in signs.items()})

    def signs(self, expr: sp.Basic) -> list[Boolean]:
        """What `signed` assumes about the parameters in an expression."""
        held = (s for s in self.model.equations.parameters if expr.has(s) and self.reference[s])
        return [s > 0 if self.reference[s] > 0 else s < 0 for s in held]

    def simplest(self, expr: sp.Expr) -> sp.Expr:
        """The expression in factors, each of them written so that it is positive."""
        sign, factors = 1, []
        for factor in sp.Mul.make_args(self.signed(sp.factor, expr)):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer and self.number(base) < 0:
                sign, factor = sign * (-1) ** int(power % 2), (-base) ** power
            factors.append(factor)
        return sp.Mul(sign, *factors)

    def auxiliary(self, *names: str, kind: type[sp.Dummy] = sp.Dummy) -> sp.Dummy:
        """A new symbol, with the first of the names that the model does not use."""
        model = self.model
        taken = {*model.parameters, *model.states, *model.definitions}
        name = next((n for n in names if n not in taken), unused_name(names[0], taken))
        return kind(name, real=True)


@functools.cache
def _signed(parameter: sp.Symbol, is_positive: bool) -> sp.Dummy:
    return sp.Dummy(parameter.name, **{"positive" if is_positive else "negative": True})
