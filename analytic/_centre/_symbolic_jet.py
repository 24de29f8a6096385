"""Derivatives at a critical point that has a closed form, as formulas in the other parameters.

A complex critical eigenvalue is kept as a symbol ``s`` with ``s**2 = trace*s - norm``. Every value
is then ``alpha + beta*s`` with real rational functions, which `sympy.cancel` keeps small, and no
square root of the frequency enters until the end.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ...model import DerivationError
from ...model._internals import piece_at
from .._normal_forms._numeric_jet import NumericJet
from .._symbolic._differentiate import differentiate

if TYPE_CHECKING:
    from ...model._internals import Equations


class SymbolicJet:
    """A `Jet` of SymPy expressions. Its steps can be slow: call them under a time limit.

    ``formula`` gives the states and the parameter at the point. ``numeric`` is the same point in
    numbers, at the parameter ``values``; it settles the choices that a formula leaves open.
    """

    def __init__(
        self,
        equations: Equations,
        parameter: sp.Symbol,
        formula: Mapping[sp.Symbol, sp.Expr],
        numeric: NumericJet,
        values: Mapping[sp.Symbol, sp.Expr],
    ) -> None:
        self.is_map, self.crossing, self.pivot = numeric.is_map, numeric.crossing, numeric.pivot
        self.place, self._values = dict(formula), dict(values)
        self._numbers = self._values | {s: self._number(v).real for s, v in formula.items()}
        self._variables = (*equations.states, parameter)
        self._drift = [piece_at(rate, self._numbers) for rate in equations.drift]
        self._derivative = functools.cache(self._differentiated)
        self._root: sp.Symbol | None = None
        size = len(equations.states)
        self.jacobian = np.column_stack([self._derivative((i,)) for i in range(size)])
        if self.crossing in ("hopf", "torus"):
            self._trace, self._norm = self._critical_pair(numeric.eigenvalue)
            self._root = sp.Dummy("s")
        self.eigenvalue: Any = self._root or sp.Integer(round(numeric.eigenvalue.real))

    def _differentiated(self, by: tuple[int, ...]) -> np.ndarray:
        symbols = [self._variables[i] for i in by]
        rates = (differentiate(rate, *symbols).xreplace(self.place) for rate in self._drift)
        return np.array([sp.cancel(rate) for rate in rates], dtype=object)

    def _number(self, value: sp.Expr) -> complex:
        return complex(value.xreplace(self._values).evalf(30, chop=True))

    def _critical_pair(self, eigenvalue: complex) -> tuple[sp.Expr, sp.Expr]:
        """The sum and the product of the critical eigenvalues."""
        s = sp.Dummy()
        polynomial = sp.Poly(sp.Matrix(self.jacobian).charpoly().all_coeffs(), s).as_expr()
        root = {s: sp.Float(eigenvalue.real) + sp.I * eigenvalue.imag}
        factors = [f for f, _ in sp.factor_list(sp.numer(sp.together(polynomial)))[1] if f.has(s)]
        factor = min(factors, key=lambda f: abs(self._number(f.xreplace(root))))
        c = [sp.cancel(entry) for entry in sp.Poly(factor, s).monic().all_coeffs()]
        degree = len(c) - 1
        if self.is_map and degree in (2, 3):
            return (c[3] if degree == 3 else 0) - c[1], sp.S.One
        if not self.is_map and degree in (2, 3, 4):
            return sp.S.Zero, sp.cancel(c[3] / c[1]) if degree == 4 else c[2]
        raise DerivationError("The critical frequency has no closed form.")

    def form(self, *directions: np.ndarray) -> np.ndarray:
        return np.array([self.tidy(entry) for entry in self._contract((), directions)])

    def _contract(self, by: tuple[int, ...], directions: tuple[np.ndarray, ...]) -> np.ndarray:
        if not directions:
            return self._derivative(tuple(sorted(by)))
        terms = [
            self._contract((*by, i), directions[1:]) * weight
            for i, weight in enumerate(directions[0])
            if weight != 0
        ]
        return sum(terms, np.zeros(len(self._drift), dtype=object))

    def solve(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        rows = [[*map(self.tidy, row), self.tidy(b)] for row, b in zip(matrix, right, strict=True)]
        for k in range(len(rows)):
            # `cancel` can miss a zero that radicals hide, so a pivot's number decides.
            usable = [i for i in range(k, len(rows)) if self._is_nonzero(rows[i][k])]
            best = min(usable, key=lambda i: sp.count_ops(rows[i][k]))
            rows[k], rows[best] = rows[best], rows[k]
            rows[k] = [self.tidy(entry / rows[k][k]) for entry in rows[k]]
            for i, row in enumerate(rows):
                if i != k and row[k] != 0:
                    rows[i] = [self.tidy(a - row[k] * b) for a, b in zip(row, rows[k], strict=True)]
        return np.array([row[-1] for row in rows], dtype=object)

    def _is_nonzero(self, value: sp.Expr) -> bool:
        return any(self._number(part) != 0 for part in self._parts(value))

    def _parts(self, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """``alpha`` and ``beta`` of a tidy value."""
        if self._root is None:
            return value, sp.S.Zero
        return value.xreplace({self._root: sp.S.Zero}), value.diff(self._root)

    def tidy(self, value: Any) -> sp.Expr:
        value = sp.cancel(value)
        if self._root is None or not value.has(self._root):
            return value
        (a, b), (c, d) = map(self._remainder, sp.fraction(value))
        # Times the denominator's conjugate, c + d*(trace - s).
        size = c * c + c * d * self._trace + d * d * self._norm
        alpha = sp.cancel((a * c + a * d * self._trace + b * d * self._norm) / size)
        return alpha + sp.cancel((b * c - a * d) / size) * self._root

    def _remainder(self, polynomial: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        alpha = beta = sp.S.Zero
        for coefficient in sp.Poly(polynomial, self._root).all_coeffs():
            alpha, beta = coefficient - beta * self._norm, alpha + beta * self._trace
        return sp.cancel(alpha), sp.cancel(beta)

    def conjugate(self, vector: np.ndarray) -> np.ndarray:
        if self._root is None:
            return vector
        other = {self._root: self._trace - self._root}
        return np.array([self.tidy(sp.S(entry).xreplace(other)) for entry in vector])

    def real(self, value: Any) -> sp.Expr:
        alpha, beta = self._parts(self.tidy(value))
        return alpha if self._root is None else alpha + beta * self._trace / 2

    def imag(self, value: Any) -> sp.Expr:
        if self._root is None:
            return sp.S.Zero
        height = sp.sqrt(sp.factor(self._norm - self._trace**2 / 4))
        return self._parts(self.tidy(value))[1] * height
