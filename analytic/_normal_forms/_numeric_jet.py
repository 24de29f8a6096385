"""Derivatives along given directions, from differences in 250-digit arithmetic.

The reduction needs a handful of directional derivatives, never the whole tensor of third ones,
which has 30,000 entries for 20 coupled variables. With a step of 1e-40 a difference is exact to
the last bit of a float, whatever units the model uses.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
import scipy.linalg
import sympy as sp

from ...model._internals import Equations, working_digits
from .._symbolic._evaluate import mpmath_function
from ._reduction import Crossing

_DIGITS = 250
# Where two steps disagree, the derivative is zero (it shrinks with the step) or does not exist.
_STEPS = ("1e-40", "1e-36")
_AGREEMENT = 1e-9
# What rounding in so many digits can leave in a third difference.
_ROUNDING = 1e-90
# Floats lose this share of the largest eigenvalue in each of the others.
_IN_FLOATS = 1e-14
# If a second one is below this share of the largest, all are found again in long numbers, unless
# there are so many states that this would take seconds.
_WIDE, _EIGEN_DIGITS, _MOST_STATES = 1e-6, 70, 12
# A relative change of the point that is well beyond its rounding.
_NUDGE = 1e-13
# A state takes a large part in a mode if it has this share of the largest part.
_LARGE = 0.05


class NumericJet:
    """A `Jet` of floats. A derivative that does not exist is NaN."""

    def __init__(
        self,
        equations: Equations,
        parameter: sp.Symbol,
        values: Mapping[sp.Symbol, float],
        state: Sequence[float],
        crossing: Crossing,
    ) -> None:
        others = [symbol for symbol in equations.parameters if symbol != parameter]
        self._drift = mpmath_function(equations.drift, [*equations.states, parameter, *others])
        self._origin = [*map(float, state), float(values[parameter])]
        variables = (*equations.states, parameter)
        self.place = dict(zip(variables, map(sp.Float, self._origin), strict=True))
        self._others = [float(values[symbol]) for symbol in others]
        self._known: dict[tuple[tuple[float, ...], ...], np.ndarray] = {}
        self.is_map = equations.kind == "map"
        self.crossing, self.neutral = crossing, int(self.is_map)
        self.jacobian = self._jacobian(equations)
        self.eigenvalue: Any = np.nan
        self.pivot = 0
        self.spectrum = np.array([], dtype=complex)  # the eigenvalues that are not critical
        self.blur: Any = 0.0  # the error of each of those
        self.wide = False  # whether they span more decades than floats can work with
        if np.isfinite(self.jacobian).all():
            self._split_spectrum()

    def _jacobian(self, equations: Equations) -> np.ndarray:
        """States that share no equation are moved at once, so a chain costs a few differences."""
        enters, groups = _groups(equations.drift, equations.states)
        jacobian = np.zeros(enters.shape)
        for group in groups:
            slopes = self.form(np.append(group, False).astype(float))
            jacobian[:, group] = np.where(enters[:, group], slopes[:, None], 0.0)
        return jacobian

    def _split_spectrum(self) -> None:
        values, left, right = scipy.linalg.eig(self.jacobian, left=True)
        sizes = np.sort(np.abs(values - self.neutral))
        blur = np.full(len(values), _IN_FLOATS * max(sizes[-1], self.neutral))
        self.wide = 1 < len(values) <= _MOST_STATES and bool(sizes[1] < _WIDE * sizes[-1])
        if self.wide:
            values, left, right = self._long_spectrum(0.0)
            moved = self._long_spectrum(_NUDGE)[0]
            blur = np.abs(values[:, None] - moved).min(axis=1) + _IN_FLOATS * self.neutral
            blur += 10.0 ** (10 - _EIGEN_DIGITS) * sizes[-1]
        if self.crossing in ("zero", "flip"):
            self.eigenvalue = -1.0 if self.crossing == "flip" else float(self.neutral)
            critical = [int(np.argmin(np.abs(values - self.eigenvalue)))]
            self.residual = abs(values[critical[0]] - self.eigenvalue)
        else:
            size = np.abs(values)
            miss = np.abs(
                size - 1 if self.is_map else values.real / np.maximum(size, np.finfo(float).tiny)
            )
            first = int(np.argmin(np.where(values.imag > 0, miss, np.inf)))
            critical = [first, int(np.argmin(np.abs(values - values[first].conjugate())))]
            self.eigenvalue = complex(values[first])
            self.residual = miss[first] * size[first]
        self.pivot = _first_large(np.abs(left[:, critical[0]] * right[:, critical[0]]))
        self.spectrum, self.blur = np.delete(values, critical), np.delete(blur, critical)

    def _long_spectrum(self, nudge: float) -> list[np.ndarray]:
        """Eigenvalues, and left and right eigenvectors, with nothing rounded on the way to them."""
        size = len(self.jacobian)
        origin = [x * (1 + nudge * math.cos(2.4 * k)) for k, x in enumerate(self._origin)]
        with working_digits(_DIGITS):
            step = mpmath.mpf(_STEPS[0])
            axes = np.eye(size, size + 1).tolist()
            columns = [self._difference([axis], step, origin) for axis in axes]
        with working_digits(_EIGEN_DIGITS):
            values, left, right = mpmath.eig(mpmath.matrix(columns).T, left=True)
        found = [
            np.array(part, dtype=complex) for part in (values, left.T.tolist(), right.tolist())
        ]
        real = np.abs(found[0].imag) < _IN_FLOATS * np.abs(found[0].real)
        return [np.where(real, found[0].real, found[0]), *found[1:]]

    def form(self, *directions: np.ndarray) -> np.ndarray:
        parts = [
            [(unit, part) for unit, part in ((1, v.real), (1j, v.imag)) if part.any()]
            for v in directions
        ]
        total = np.zeros(len(self._origin) - 1)
        for choice in itertools.product(*parts):
            sizes = [part[np.argmax(np.abs(part))] for _, part in choice]
            key = tuple(sorted(tuple(c[1] / s) for c, s in zip(choice, sizes, strict=True)))
            if key not in self._known:
                self._known[key] = self._derivative(key)
            total = total + math.prod(c[0] for c in choice) * math.prod(sizes) * self._known[key]
        return total

    def _derivative(self, directions: Sequence[Sequence[float]]) -> np.ndarray:
        with working_digits(_DIGITS):
            fine, coarse = (
                np.array(self._difference(directions, mpmath.mpf(step), self._origin), dtype=float)
                for step in _STEPS
            )
        agree = np.isclose(fine, coarse, rtol=_AGREEMENT, atol=0)
        vanishes = np.abs(fine) < np.maximum(np.abs(coarse) / 2, _ROUNDING)
        return np.where(agree, fine, np.where(vanishes, 0.0, np.nan))

    def _difference(
        self, directions: Sequence[Sequence[float]], step: Any, origin: Sequence[float]
    ) -> list[Any]:
        total = [mpmath.mpf(0)] * (len(self._origin) - 1)
        for signs in itertools.product((1, -1), repeat=len(directions)):
            point = [
                x + step * mpmath.fdot(signs, map(float, moves)) if any(moves) else x
                for x, *moves in zip(origin, *directions, strict=True)
            ]
            rates = self._drift(*point, *self._others)
            total = [t + math.prod(signs) * rate for t, rate in zip(total, rates, strict=True)]
        return [t / (2 * step) ** len(directions) for t in total]

    def solve(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        try:
            return np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            return right * np.nan

    def tidy(self, value: Any) -> Any:
        return value

    def conjugate(self, vector: np.ndarray) -> np.ndarray:
        return vector.conjugate()

    def real(self, value: Any) -> float:
        return float(np.real(value))

    def imag(self, value: Any) -> float:
        return float(np.imag(value))


@functools.lru_cache(maxsize=16)
def _groups(
    drift: tuple[sp.Expr, ...], states: tuple[sp.Symbol, ...]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Which states enter each rate, and groups of states of which no two enter the same one."""
    enters = np.array([[x in used for x in states] for used in (f.free_symbols for f in drift)])
    clash, colours = enters.T @ enters, np.full(len(states), -1)
    for j in range(len(states)):
        colours[j] = min(set(range(j + 1)) - set(colours[clash[j]]))
    return enters, [colours == colour for colour in range(colours.max() + 1)]


def _first_large(shares: np.ndarray) -> int:
    """The first that is not far below the largest: models tend to list their main state first."""
    return int(np.argmax(shares >= _LARGE * shares.max()))
