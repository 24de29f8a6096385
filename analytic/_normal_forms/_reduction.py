"""The coefficients of the equation on a centre manifold, by the projection method.

With ``u`` the coordinate along the critical eigenvector and ``d = p - p_c``, the rate of ``u``
(for a map, its change in a step) is

    unfolding*d + quadratic*u**2 + growth*d*u + bias*d**2 + cubic*u**3

where an eigenvalue passes through zero (a multiplier through one). At a Hopf, flip or torus point
the rotation is taken out, and ``growth*d*u + cubic*u*abs(u)**2`` is left.

The algebra is written once. A `Jet` supplies the derivatives, as numbers or as formulas.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal, Protocol, get_args

import numpy as np
import sympy as sp

Crossing = Literal["zero", "hopf", "flip", "torus"]


def crossing_of(kind: str) -> Crossing:
    """How an eigenvalue is critical at a kind of point."""
    return next((crossing for crossing in get_args(Crossing) if crossing == kind), "zero")


class Jet(Protocol):
    """The derivatives of the equations at a critical point, and arithmetic on their values."""

    is_map: bool
    neutral: int  # the eigenvalue of a mode that stands still: 0 in a flow, 1 in a map
    crossing: Crossing
    place: dict[sp.Symbol, sp.Expr]  # the states and the parameter at the point
    jacobian: np.ndarray
    eigenvalue: Any  # the critical one; of a pair, that in the upper half plane
    pivot: int  # a state that takes a large part in the critical mode

    def form(self, *directions: np.ndarray) -> np.ndarray:
        """The mixed derivative along directions that hold the states and then the parameter."""

    def solve(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray: ...
    def tidy(self, value: Any) -> Any: ...
    def conjugate(self, vector: np.ndarray) -> np.ndarray: ...
    def real(self, value: Any) -> Any: ...
    def imag(self, value: Any) -> Any: ...


class Reduction:
    """Each coefficient is worked out when first asked for, as a formula may be slow to get.

    The eigenvector is scaled so that ``u`` is the displacement of the pivot state (for a complex
    pair, that displacement is ``u + conj(u)``).
    """

    def __init__(self, jet: Jet) -> None:
        self.jet = jet
        self.rotates = jet.crossing in ("hopf", "torus")
        self._size = len(jet.jacobian)
        self._identity = np.eye(self._size, dtype=int).astype(jet.jacobian.dtype)
        self._others = [i for i in range(self._size) if i != jet.pivot]

    @cached_property
    def right(self) -> np.ndarray:
        """The critical eigenvector."""
        return self._null_vector(self.shifted(self.jet.eigenvalue))

    @cached_property
    def left(self) -> np.ndarray:
        """The row that projects on the critical mode: ``left @ right`` is 1."""
        row = self._null_vector(self.shifted(self.jet.eigenvalue).T)
        norm = self.jet.tidy(row @ self.right)
        return np.array([self.jet.tidy(entry / norm) for entry in row])

    @cached_property
    def slope(self) -> np.ndarray:
        """How the states follow the parameter, apart from their motion along the manifold."""
        return self._response(self._forcing)

    @cached_property
    def bend(self) -> np.ndarray:
        """The manifold leaves the eigenspace by ``bend*u**2/2``, or by ``bend*abs(u)**2``."""
        return self._response(self._form(self.right, self.jet.conjugate(self.right)))

    @cached_property
    def harmonic(self) -> np.ndarray:
        """For a complex pair, the manifold also holds the real part of ``harmonic*u**2``."""
        value = self.jet.eigenvalue
        doubled = value * value if self.jet.is_map else 2 * value
        return self.jet.solve(-self.shifted(doubled), self._form(self.right, self.right))

    # The coefficients of the rate of u, as this file's first lines name them.

    @cached_property
    def unfolding(self) -> Any:
        return self.project(self._forcing)

    @cached_property
    def quadratic(self) -> Any:
        return self.project(self._form(self.right, self.right)) / 2

    @cached_property
    def growth(self) -> Any:
        return self.project(self.jet.form(np.append(self.right, 0), np.append(self.slope, 1)))

    @cached_property
    def bias(self) -> Any:
        along = np.append(self.slope, 1)
        return self.project(self.jet.form(along, along)) / 2

    @cached_property
    def cubic_terms(self) -> list[Any]:
        """The direct third derivative, then what the manifold's curvature feeds back."""
        q = self.right
        if not self.rotates:
            direct, fed_back = self._form(q, q, q), self._form(q, self.bend)
            return [self.project(direct) / 6, self.project(fed_back) / 2]
        conjugate = self.jet.conjugate(q)
        return [
            self.project(self._form(q, q, conjugate)) / 2,
            self.project(self._form(q, self.bend)),
            self.project(self._form(conjugate, self.harmonic)) / 2,
        ]

    @cached_property
    def cubic(self) -> Any:
        return self.jet.tidy(sum(self.cubic_terms))

    @cached_property
    def _forcing(self) -> np.ndarray:
        return self.jet.form(np.append(0 * self._identity[0], 1))

    def _form(self, *directions: np.ndarray) -> np.ndarray:
        return self.jet.form(*(np.append(direction, 0) for direction in directions))

    def project(self, vector: np.ndarray) -> Any:
        """A forcing's effect on u. Dividing by a map's multiplier takes out the flip or turn."""
        return self.jet.tidy(self.left @ vector / (self.jet.eigenvalue if self.jet.is_map else 1))

    def shifted(self, value: Any) -> np.ndarray:
        """The Jacobian less a multiple of the identity."""
        return self.jet.jacobian - self._identity * value

    def _solve_without_pivot(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The solution of a singular system that has 0 at the pivot."""
        solution = 0 * right
        if self._others:
            minor = matrix[np.ix_(self._others, self._others)]
            solution[self._others] = self.jet.solve(minor, right[self._others])
        return solution

    def _null_vector(self, matrix: np.ndarray) -> np.ndarray:
        pivot = self.jet.pivot
        return self._solve_without_pivot(matrix, -matrix[:, pivot]) + self._identity[pivot]

    def _response(self, forcing: np.ndarray) -> np.ndarray:
        """The steady displacement of the non-critical modes under a constant forcing."""
        matrix = self.shifted(self.jet.neutral)
        if self.jet.crossing != "zero":
            return self.jet.solve(matrix, -forcing)
        return self._solve_without_pivot(matrix, self.right * self.project(forcing) - forcing)
