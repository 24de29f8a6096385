"""Expressions and conditions in a model's names, evaluated on NumPy arrays of states."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import jax
import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ...model import Model
from ...model._internals import Equations, switches
from ._lower import evaluate


def numbers(expr: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
    """An expression's value at NumPy arrays. Sums and products need no compilation."""
    if expr.is_Symbol:
        return values[expr]
    if expr.is_number:
        return float(expr) if expr.is_extended_real else math.nan
    if expr.is_Add or expr.is_Mul:
        parts = [numbers(arg, values) for arg in expr.args]
        with np.errstate(all="ignore"):
            return sum(parts) if expr.is_Add else math.prod(parts)
    symbols = tuple(sorted(expr.free_symbols, key=str))
    arrays = np.broadcast_arrays(*(np.asarray(values[s], float) for s in symbols), 0.0)
    size = arrays[0].size
    padded = np.zeros((len(symbols), 16 ** math.ceil(math.log(max(size, 256), 16))))
    for row, array in zip(padded, arrays, strict=False):
        row[:size] = array.ravel()
    result = np.broadcast_to(_compiled(expr, symbols)(padded), padded.shape[1:])
    return result[:size].reshape(arrays[0].shape)


@lru_cache(maxsize=256)
def _compiled(expr: sp.Basic, symbols: tuple[sp.Symbol, ...]) -> Callable[..., Any]:
    return jax.jit(lambda rows: evaluate([expr], dict(zip(symbols, rows, strict=True)))[0])


class Observable:
    """One number from a state. On a network, a state stands for its mean over the nodes.

    It is split into a part that is linear in the states and time, which compiled loops take as an
    argument, and the `nonlinear` rest, which they must be compiled for.
    """

    def __init__(self, equations: Equations, expr: sp.Expr) -> None:
        self.equations, self.expr = equations, expr
        variables = (*equations.states, equations.time)
        slopes: dict[sp.Symbol, sp.Expr] = dict.fromkeys(variables, sp.S.Zero)
        constant, rest = sp.S.Zero, sp.S.Zero
        for term in sp.Add.make_args(expr):
            factor, varying = term.as_independent(*variables, as_Add=False)
            if varying == 1 or term == 0:
                constant += term
            elif varying in slopes:
                slopes[varying] += factor
            else:
                rest += term
        self.nonlinear = None if rest == 0 else rest
        self._weights = [*slopes.values(), sp.Integer(int(rest != 0)), constant]

    @classmethod
    def read(cls, model: Model, text: str | None) -> "Observable":
        """From the user's text; the model's first state by default."""
        equations = model.equations
        return cls(equations, equations.states[0] if text is None else model.expression(text))

    def __call__(self, t: np.ndarray, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        """At times of shape (rows, ...), with the states then and each row's parameters."""
        means = y.mean(axis=-1) if y.ndim == t.ndim + 2 else y
        columns = p.T.reshape(p.shape[::-1] + (1,) * (t.ndim - 1))
        values = dict(zip(self.equations.parameters, columns, strict=True))
        values |= zip(self.equations.states, np.moveaxis(means, -1, 0), strict=True)
        return np.zeros(t.shape) + numbers(self.expr, values | {self.equations.time: t})

    def weights(self, p: np.ndarray) -> np.ndarray:
        """For each row of parameters, the weights of the states, time, the nonlinear rest and 1."""
        values = dict(zip(self.equations.parameters, p.T, strict=True))
        return np.stack([np.zeros(len(p)) + numbers(w, values) for w in self._weights], axis=1)


def split_condition(equations: Equations, condition: Any) -> tuple[Observable, bool, Any]:
    """A condition as a margin, whether a margin of 0 counts, and what must hold besides, if any."""
    if isinstance(condition, Relational) and not isinstance(condition, sp.Eq | sp.Ne):
        margin = condition.gts - condition.lts
        if not switches(margin):
            return Observable(equations, margin), isinstance(condition, sp.Ge | sp.Le), None
    return Observable(equations, sp.S.One), False, condition
