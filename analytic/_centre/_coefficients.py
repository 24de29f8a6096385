"""The real coefficients that laws are written in, each a function of a `Reduction`.

The same function gives a number or a formula, according to the reduction's jet.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._normal_forms._reduction import Reduction
from .._symbolic._differentiate import differentiate

Coefficient = Callable[[Reduction], Any]


def unfolding(r: Reduction) -> Any:
    """The rate of ``u`` for a unit of the parameter's offset."""
    return r.jet.real(r.unfolding)


def quadratic(r: Reduction) -> Any:
    """The coefficient of u² in that rate."""
    return r.jet.real(r.quadratic)


def growth(r: Reduction) -> Any:
    """How fast the critical mode's growth rate changes with the parameter."""
    return r.jet.real(r.growth)


def cubic(r: Reduction) -> Any:
    """Negative where the point is supercritical; the first Lyapunov coefficient has its sign."""
    return r.jet.real(r.cubic)


def exchange(r: Reduction) -> Any:
    """Like `growth`, on either branch through a transcritical point, and positive."""
    return sp.sqrt(sp.factor(r.jet.real(r.growth**2 - 4 * r.quadratic * r.bias)))


def frequency(r: Reduction) -> Any:
    value = r.jet.eigenvalue
    return sp.acos(r.jet.real(value)) if r.jet.is_map else r.jet.imag(value)


def frequency_shift(r: Reduction) -> Any:
    """The slope of the cycle's frequency: the eigenvalue's own, plus the amplitude's effect."""
    return r.jet.imag(r.growth) - growth(r) * r.jet.imag(r.cubic) / cubic(r)


def noise_intensity(diffusion: Sequence[Sequence[sp.Expr]]) -> Coefficient:
    """Half the variance that noise adds to ``u`` in unit time."""

    def coefficient(r: Reduction) -> Any:
        columns = [
            [g.xreplace(r.jet.place) for g in noise] for noise in zip(*diffusion, strict=True)
        ]
        return sum(_squared_modulus(r, column, r.left) for column in columns) / 2

    return coefficient


class Observable:
    """How an expression in the states and parameters responds near the point."""

    def __init__(self, expr: sp.Expr, variables: Sequence[sp.Symbol]) -> None:
        """``variables`` are the states and then the varied parameter."""
        self.expr = expr
        self._gradient = [differentiate(expr, variable) for variable in variables]

    def _weights(self, r: Reduction) -> list[sp.Expr]:
        return [entry.xreplace(r.jet.place) for entry in self._gradient]

    def along(self, r: Reduction, direction: np.ndarray) -> Any:
        """Its change along the real part of a direction, which may end with the parameter's."""
        return sum(w * r.jet.real(v) for w, v in zip(self._weights(r), direction, strict=False))

    def level(self, r: Reduction) -> Any:
        """Its value at the point."""
        return self.expr.xreplace(r.jet.place)

    def loading(self, r: Reduction) -> Any:
        """Its change for a unit of ``u``; for a complex pair, the amplitude at ``abs(u) = 1``."""
        if not r.rotates:
            return self.along(r, r.right)
        return 2 * sp.sqrt(sp.factor(_squared_modulus(r, self._weights(r)[:-1], r.right)))

    def drift(self, r: Reduction) -> Any:
        """Its change with the parameter at ``u = 0``."""
        return self.along(r, np.append(r.slope, 1))


def _squared_modulus(r: Reduction, weights: Sequence[sp.Expr], vector: np.ndarray) -> Any:
    pairs = [(w, v) for w, v in zip(weights, vector, strict=True) if w != 0]
    parts = (sp.Add(*(w * part(v) for w, v in pairs)) for part in (r.jet.real, r.jet.imag))
    return sum(part**2 for part in parts)
