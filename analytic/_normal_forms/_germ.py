"""The equations at a critical point, ready to be expanded in long numbers or in formulas."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._symbolic._differentiate import differentiate
from ._arithmetic import Arithmetic, Digits, solver
from ._exact import Exact, NoFormula, Quotient
from ._numeric_jet import NumericJet
from ._reduction import Reduction
from ._taylor import Part, Taylor, plain

# The two precisions of a result in numbers. One on which they disagree is rounding error, so zero.
COARSE, FINE = 60, 90
# Newton's method gains over 15 digits in each step from a point that is good to float precision.
_NEWTON_STEPS, _CONVERGED = 8, 1e-65


class Germ:
    """A `Jet` whose values are those of an `Arithmetic`.

    Attributes:
        drift: The smooth right-hand sides that are in force at the point.
        variables: The states, and then the parameter.
        origin: Their values at the point.
        reduction: The critical eigenvectors and the leading coefficients.
    """

    eigenvalue: Any

    def __init__(
        self,
        drift: Sequence[sp.Expr],
        place: Mapping[sp.Symbol, Any],
        arithmetic: Arithmetic,
        like: NumericJet,
    ) -> None:
        """``like`` is the same point in floats. A complex ``eigenvalue`` is set by the caller."""
        self.drift, self.variables, self.arithmetic = list(drift), list(place), arithmetic
        self.is_map, self.crossing, self.pivot = like.is_map, like.crossing, like.pivot
        self.neutral = like.neutral
        self.origin = [arithmetic.of(value) for value in place.values()]
        self.place = dict(zip(place, map(arithmetic.expression, self.origin), strict=True))
        self._line = self.inputs()
        self._along = Taylor(self._line, arithmetic)
        axes = np.eye(len(drift), len(place), dtype=int).astype(object)
        self.jacobian = np.column_stack([self.form(axis) for axis in axes])
        self.eigenvalue = arithmetic.of(round(like.eigenvalue.real))
        self.reduction = Reduction(self)
        self._solvers: dict[complex | None, Any] = {}

    def inputs(self) -> dict[sp.Symbol, list[Part]]:
        """For each variable, a series that so far has only its value at the point."""
        return {x: [plain(value)] for x, value in zip(self.variables, self.origin, strict=True)}

    def form(self, *directions: np.ndarray) -> np.ndarray:
        """By polarisation: a mixed derivative is a signed sum of derivatives along lines."""
        degree, total = len(directions), np.zeros(len(self.drift), dtype=object)
        for signs in itertools.product((1, -1), repeat=degree - 1):
            way = sum((v * s for s, v in zip(signs, directions[1:], strict=True)), directions[0])
            for parts, entry in zip(self._line.values(), way, strict=True):
                parts[1:] = [plain(self.tidy(entry))]
            self._along.forget(1)
            found = np.array([self._along.coefficient(rate, degree) for rate in self.drift])
            total = total + found * math.prod(signs)
        return np.array([self.tidy(entry / 2 ** (degree - 1)) for entry in total])

    def response(self, forcing: np.ndarray, value: Any = None) -> np.ndarray:
        """The x with (J - value) x + forcing = 0.

        By default the value is the critical eigenvalue. Then the forcing's part in the critical
        mode is left out, and x is 0 at the pivot.
        """
        key = None if value is None else self.arithmetic.number(value)
        kept = [i for i in range(len(forcing)) if value is not None or i != self.pivot]
        if key not in self._solvers:
            matrix = self.reduction.shifted(self.eigenvalue if value is None else value)
            self._solvers[key] = solver(matrix[np.ix_(kept, kept)], self.arithmetic)
        if value is None:
            forcing = forcing - self.reduction.right * self.tidy(self.reduction.left @ forcing)
        found = forcing * 0
        found[kept] = self._solvers[key](-forcing[kept])
        return found

    def solve(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        return solver(matrix, self.arithmetic)(right)

    def tidy(self, value: Any) -> Any:
        return self.arithmetic.tidy(value)

    def conjugate(self, vector: np.ndarray) -> np.ndarray:
        return np.array([self.arithmetic.conjugate(entry) for entry in vector])

    def real(self, value: Any) -> sp.Expr:
        return self.arithmetic.expression(self.arithmetic.real(value))

    def imag(self, value: Any) -> sp.Expr:
        return self.arithmetic.expression(self.arithmetic.imag(value))


def exact_germ(
    drift: Sequence[sp.Expr],
    place: Mapping[sp.Symbol, sp.Expr],
    values: Mapping[sp.Symbol, sp.Expr],
    like: NumericJet,
) -> Germ:
    """The germ in formulas, for a ``place`` in closed form. Call it under a time limit."""
    field = Exact(values)
    germ = Germ(drift, place, field, like)
    if germ.reduction.rotates:
        germ.eigenvalue = _critical_eigenvalue(germ, field, like.eigenvalue)
    return germ


def _critical_eigenvalue(germ: Germ, field: Exact, near: complex) -> Quotient:
    """From the factor of the characteristic polynomial that has the critical pair as roots."""
    s = sp.Dummy()
    jacobian = sp.Matrix([list(map(field.expression, row)) for row in germ.jacobian])
    polynomial = sp.Poly(jacobian.charpoly().all_coeffs(), s).as_expr()
    factors = [f for f, _ in sp.factor_list(sp.numer(sp.together(polynomial)))[1] if f.has(s)]
    lists = [[field.of(entry) for entry in sp.Poly(f, s).all_coeffs()] for f in factors]
    found = min(lists, key=lambda c: np.abs(np.roots(list(map(field.number, c))) - near).min())
    c, degree = [entry / found[0] for entry in found], len(found) - 1
    if germ.is_map and degree in (2, 3):
        real = ((c[3] if degree == 3 else 0) - c[1]) / 2
        return real + field.imaginary(field.tidy(1 - real * real))
    if not germ.is_map and degree in (2, 3, 4):
        return field.imaginary(field.tidy(c[3] / c[1] if degree == 4 else c[2]))
    raise NoFormula("The critical frequency has no closed form.")


def numeric_germs(
    drift: Sequence[sp.Expr],
    place: Mapping[sp.Symbol, float],
    values: Mapping[sp.Symbol, sp.Expr],
    like: NumericJet,
    branches_cross: bool,
) -> tuple[Germ, Germ] | None:
    """The germ in `COARSE` and in `FINE` digits, or None if the place cannot be refined so far."""
    equations, guess, angle = _defining_system(drift, place, like, branches_cross)
    fine = Digits(FINE, values)
    slopes = [differentiate(equation, unknown) for equation in equations for unknown in guess]
    found = np.array([fine.of(value) for value in guess.values()])
    for count in range(_NEWTON_STEPS):
        known = dict(zip(guess, found, strict=True))
        if count < 2:  # Later steps are too small to change the Jacobian.
            solve = solver(np.reshape(fine.all_of(slopes, known), (len(guess), -1)), fine)
        step = solve(fine.all_of(equations, known))
        found = found - step
    if not max(abs(step)) <= _CONVERGED * (1 + max(abs(found))):
        return None
    germs = []
    # The coarse place gets an error to match, lest the two agree on a coordinate that is noise.
    for digits, at in (COARSE, found + step * 10 ** (FINE - COARSE)), (FINE, found):
        arithmetic, known = Digits(digits, values), dict(zip(guess, at, strict=True))
        germs.append(Germ(drift, {x: known[x] for x in place}, arithmetic, like))
        if angle in known:
            turn = arithmetic.of(known[angle]) * 1j
            germs[-1].eigenvalue = arithmetic.context.exp(turn) if like.is_map else turn
    return germs[0], germs[1]


def _defining_system(
    drift: Sequence[sp.Expr], place: Mapping[sp.Symbol, float], like: NumericJet, crossed: bool
) -> tuple[list[sp.Expr], dict[sp.Symbol, float], sp.Symbol]:
    """Equations that have the point as a simple root, a guess of each unknown, and the frequency.

    They say that the state is at rest, and that a + i b is a critical left eigenvector.
    """
    *states, parameter = place
    angle, guess = sp.Dummy(real=True), dict(place)
    left = Reduction(like).left
    left = left / left[like.pivot]

    def unknowns(numbers: np.ndarray) -> list[sp.Expr]:
        names = [sp.Dummy(real=True) for _ in numbers]
        guess.update((n, float(numbers[i])) for i, n in enumerate(names) if i != like.pivot)
        return [
            sp.Integer(round(numbers[i])) if i == like.pivot else n for i, n in enumerate(names)
        ]

    def pulled(row: list[sp.Expr], variable: sp.Symbol) -> sp.Expr:
        return sp.Add(*(w * differentiate(f, variable) for w, f in zip(row, drift, strict=True)))

    equations = [f - like.neutral * x for f, x in zip(drift, states, strict=True)]
    a = unknowns(left.real)
    if like.eigenvalue.imag:
        guess[angle] = float(np.angle(like.eigenvalue) if like.is_map else like.eigenvalue.imag)
        real, imag = (sp.cos(angle), sp.sin(angle)) if like.is_map else (0, angle)
        b = unknowns(left.imag)
        for x, u, v in zip(states, a, b, strict=True):
            equations += [pulled(a, x) - real * u + imag * v, pulled(b, x) - imag * u - real * v]
    else:
        value = round(like.eigenvalue)
        equations += [pulled(a, x) - value * u for x, u in zip(states, a, strict=True)]
    if crossed:  # One condition more, so one unknown more: a forcing that comes out as 0 (Moore).
        guess[forcing := sp.Dummy(real=True)] = 0.0
        equations[like.pivot] += forcing
        equations.append(pulled(a, parameter))
    return equations, guess, angle
