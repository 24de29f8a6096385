"""A Hamiltonian H(x, p) and its derivatives, as numbers."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function


class Terms(NamedTuple):
    """H and its derivatives at many points. ``px[..., i, j]`` is by p_i and x_j."""

    value: np.ndarray
    p: np.ndarray
    pp: np.ndarray
    x: np.ndarray
    px: np.ndarray
    xx: np.ndarray


class Hamiltonian:
    """The generator of a process with small noise eps acts on exp(p x/eps) as H/eps + correction.

    H must be convex in the momenta, and zero where they are. For a diffusion it is f p + p a p/2,
    and for jumps the sum of rate * (exp(change p) - 1). ``values`` holds every other symbol's.
    """

    def __init__(
        self,
        expr: sp.Expr,
        states: Sequence[sp.Symbol],
        momenta: Sequence[sp.Symbol],
        values: Mapping[sp.Symbol, float],
        correction: sp.Expr = sp.S.Zero,
    ) -> None:
        self._expr, self._states, self._momenta = expr, tuple(states), tuple(momenta)
        self._values = {s: float(v) for s, v in values.items() if s not in (*states, *momenta)}
        self.size = len(states)
        by_p, by_x = ([differentiate(expr, s) for s in some] for some in (momenta, states))
        pp, px, xx = (
            [differentiate(first, s) for first in firsts for s in some]
            for firsts, some in ((by_p, momenta), (by_p, states), (by_x, states))
        )
        symbols = [*states, *momenta, *self._values]
        self._drift = numpy_function(by_p, symbols)
        self._in_momenta = numpy_function([expr, *by_p, *pp], symbols)
        self._all = numpy_function([expr, *by_p, *pp, *by_x, *px, *xx], symbols)
        self._correction = numpy_function([correction], symbols)
        self.origin, self.unit = np.zeros(self.size), 1.0
        self.basis = self._dual = np.eye(self.size)

    def scaled(self, origin: np.ndarray, basis: np.ndarray, unit: float) -> Hamiltonian:
        """In coordinates y with x = origin + basis y, and with the action counted in ``unit``."""
        other = copy.copy(self)
        other.origin, other.unit = origin, unit
        other.basis, other._dual = basis, np.linalg.inv(basis)
        return other

    def logarithmic(self, edge: np.ndarray, signs: np.ndarray) -> Hamiltonian:
        """With x = edge + sign exp(y) for each state whose sign is not 0."""
        change: dict[sp.Symbol, sp.Expr] = {}
        for x, p, place, sign in zip(self._states, self._momenta, edge, signs, strict=True):
            if sign:
                change |= {x: sp.Float(place) + int(sign) * sp.exp(x), p: int(sign) * p / sp.exp(x)}
        return Hamiltonian(self._expr.xreplace(change), self._states, self._momenta, self._values)

    def own(self, x: np.ndarray) -> np.ndarray:
        """Unscaled states in these coordinates."""
        return (x - self.origin) @ self._dual.T

    def unscaled(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """States and momenta in the coordinates of the expression."""
        return self.origin + x @ self.basis.T, self.unit * p @ self._dual

    def drift(self, x: np.ndarray) -> np.ndarray:
        """The velocity without noise."""
        return self._table(self._drift, x, 0 * x) @ self._dual.T

    def correction(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The next term of the generator, which changes the prefactor alone."""
        return self._table(self._correction, x, p)[..., 0]

    def in_momenta(self, x: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        """The first three of `terms`."""
        return self._first_half(self._table(self._in_momenta, x, p))

    def terms(self, x: np.ndarray, p: np.ndarray) -> Terms:
        n, table, basis = self.size, self._table(self._all, x, p), self.basis
        by_x, px, xx = np.split(table[..., 1 + n + n * n :], [n, n + n * n], axis=-1)
        value, by_p, pp = self._first_half(table)
        return Terms(
            value,
            by_p,
            pp,
            by_x @ basis / self.unit,
            self._dual @ px.reshape(*x.shape, n) @ basis,
            basis.T @ xx.reshape(*x.shape, n) @ basis / self.unit,
        )

    def _first_half(self, table: np.ndarray) -> list[np.ndarray]:
        n, dual = self.size, self._dual
        pp = table[..., 1 + n : 1 + n + n * n].reshape(*table.shape[:-1], n, n)
        by_p = table[..., 1 : 1 + n] @ dual.T
        return [table[..., 0] / self.unit, by_p, self.unit * dual @ pp @ dual.T]

    def _table(
        self, function: Callable[..., np.ndarray], x: np.ndarray, p: np.ndarray
    ) -> np.ndarray:
        x, p = self.unscaled(x, p)
        return function(*x.T, *p.T, *self._values.values()).T
