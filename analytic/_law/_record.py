"""What a law consists of, and its value at any parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...model import InputError, Model, NearcritWarning
from ...model._internals import one_at_a_time, suggestion
from ...model._internals import symbol as model_symbol
from .._formulas._derivation import Derivation, Step, stacked
from .._formulas._formula import Formula, logarithm
from .._formulas._values import CANCELLATION, evaluate
from .._points._records import CriticalPoint
from ._limit import Limit


class LawRecord:
    """The part of a `Law` from which its figure and its generated code are made."""

    name: str
    quantity: str
    model: Model
    near: CriticalPoint | None
    limit: Limit | None
    remainder: Any  # a power, or None; for a stated law, also "log"
    exponent: float | None
    prefactor: float | None
    baseline: float
    method: str
    precision: float
    assumptions: tuple[str, ...]
    _formula: Formula
    _symbol: str
    _steps: tuple[Step, ...]
    _frozen: tuple[str, ...]
    _extra: dict[str, float]
    _terms: tuple[sp.Expr, ...]

    @cached_property
    @one_at_a_time
    def expr(self) -> sp.Expr:
        """The formula in SymPy, in terms of the parameters."""
        starts = self.model.initial_expressions.items()
        return self._formula.expression({model_symbol(name): start for name, start in starts})

    @cached_property
    @one_at_a_time
    def equations(self) -> tuple[str, ...]:
        """The formula in LaTeX, then the definition of each symbol that it introduces."""
        relation = "=" if self.limit is None else r"\simeq"
        left = f"{self._symbol} {relation}" if self._symbol else ""
        lines = self._formula.equations(left, self.model.equations.states)
        return tuple(line.strip() for line in lines)

    @property
    def latex(self) -> str:
        """The formula and its definitions as one line of LaTeX."""
        return r", \qquad ".join(self.equations)

    @property
    def derivation(self) -> Derivation:
        """The steps that lead to the law. ``derivation.latex`` is a fragment for a paper."""
        steps = [*self._steps, Step(f"The {self.quantity} is then", stacked(*self.equations))]
        if self.assumptions:
            listed = "; ".join(assumption.rstrip(".") for assumption in self.assumptions)
            steps.append(Step(f"Assumptions: {listed}."))
        return Derivation(steps)

    def __call__(self, /, **values: Any) -> Any:
        """The law at arrays of parameters or initial states, which are broadcast together.

        The others keep the model's values. The result is NaN where the law does not apply.
        """
        result = self._evaluated(self._written_out, values)
        if self._formula.elsewhere is not None and np.any(missing := np.isnan(result)):
            cells = {n: np.broadcast_to(v, missing.shape)[missing] for n, v in values.items()}
            result = np.array(result)
            result[missing] = self._evaluated(self._formula.elsewhere, cells)
        if self._formula.reason is not None and np.any(missing := np.isnan(result)):
            cell = {n: np.broadcast_to(v, missing.shape)[missing][0] for n, v in values.items()}
            where = ", ".join(f"{name} = {value:g}" for name, value in cell.items())
            message = f"The {self.quantity} has no value at {where}. {self._formula.reason(cell)}"
            warnings.warn(message, NearcritWarning, stacklevel=2)
        if np.any(huge := np.isposinf(result)) and np.any(huge & np.isfinite(self.log10(**values))):
            message = (
                f"The {self.quantity} is finite but above 1e308. law.log10() has its logarithm."
            )
            warnings.warn(message, NearcritWarning, stacklevel=2)
        return result if np.ndim(result) else float(result)

    def log10(self, /, **values: Any) -> Any:
        """The law's logarithm, which stays finite where the law itself would overflow."""
        if self._formula.elsewhere is not None:
            return np.log10(self(**values))
        return self._evaluated(logarithm(self._written_out), values) / math.log(10)

    def __float__(self) -> float:
        return float(self())

    @cached_property
    def _written_out(self) -> sp.Expr:
        return self._formula.written_out(self._formula.guarded)

    @cached_property
    def _defaults(self) -> dict[str, float]:
        return self.model.parameters | self._extra

    @one_at_a_time
    def _evaluated(self, expr: sp.Expr, values: Mapping[str, Any]) -> Any:
        given = {name: self._array(name, value) for name, value in values.items()}
        try:
            shape = np.broadcast_shapes(*(array.shape for array in given.values()))
        except ValueError:
            shapes = ", ".join(f"{name}: {array.shape}" for name, array in given.items())
            raise InputError(f"These shapes cannot be broadcast together: {shapes}.") from None
        named = self._defaults | given
        point = {model_symbol(name): value for name, value in named.items()}
        for name, start in self.model.initial_expressions.items():
            if name not in given:
                point[model_symbol(name)] = evaluate(start, point)
        delicate: Any = False
        if self.near is not None and (approach := Limit.at(self.near, None)).relative:
            delicate = approach.distance(named) < CANCELLATION
        result = evaluate(expr, point, delicate) + np.zeros(shape)
        return result if shape else float(result)

    def _array(self, name: str, value: Any) -> np.ndarray:
        known = [*self._defaults, *self.model.states]
        if name not in known:
            hint = suggestion(name, known) or f" It takes {', '.join(known[:30])}."
            raise InputError(f"The law has no parameter or initial state {name!r}.{hint}")
        try:
            if value is None or np.iscomplexobj(value):
                raise TypeError
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a real number or an array of them.") from None
        if name in self._frozen:
            own = (self._defaults | self.model.initial)[name]
            if not np.allclose(array, own, rtol=1e-13, atol=0):
                raise InputError(
                    f"This law's coefficients are numbers, found for {name} = {own:g}. For another "
                    f"value, find the point and the law again from model.with_values({name}=...)."
                )
        return array

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("laws are immutable.")

    def __repr__(self) -> str:
        scope = (
            "exact"
            if self.limit is None
            else f"as {self.limit.parameter} -> {self.limit.value:.6g}"
        )
        dummies = self._formula.body.atoms(sp.Dummy)
        body = str(self._formula.body.xreplace({d: sp.Symbol(d.name) for d in dummies}))
        shown = f": {body}" if len(body) < 120 and self.method != "stated" else ""
        return f"<Law {self.name!r} ({self.method}, {scope}){shown}>"

    def _repr_latex_(self) -> str:
        return f"$${stacked(*self.equations)}$$"
