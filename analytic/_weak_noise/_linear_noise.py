"""Fluctuations about a stable fixed point under weak noise, from the Lyapunov equation."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import scipy.linalg
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import piece_at, symbol
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._law._variants import noise_strength
from .._points._records import FixedPoint
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function
from .._symbolic._latex import equation, latex
from .._symbolic._timelimit import attempt

Quantity = Literal["variance", "autocorrelation time"]
_LINEAR = 0.3  # Three standard deviations out, the linearised variance may differ by this share.
_AGREE = 1e-8  # A closed form must give the numbers to this.
_PRECISION = 1e-12  # That of a balanced Lyapunov equation.


def covariance_of(jacobian: np.ndarray, diffusion: np.ndarray, is_map: bool) -> np.ndarray:
    balanced, (scales, _) = scipy.linalg.matrix_balance(jacobian, permute=False, separate=True)
    source = (diffusion / scales[:, None]) @ (diffusion / scales[:, None]).T
    if is_map:
        return scipy.linalg.solve_discrete_lyapunov(balanced, source) * np.outer(scales, scales)
    return scipy.linalg.solve_continuous_lyapunov(balanced, -source) * np.outer(scales, scales)


def fluctuations(
    jacobian: np.ndarray, diffusion: np.ndarray, weights: np.ndarray, is_map: bool
) -> dict[Quantity, float]:
    """The variance of ``weights @ x``, and the integral of its autocorrelation over lags."""
    covariance = covariance_of(jacobian, diffusion, is_map)
    variance = float(weights @ covariance @ weights)
    decay = is_map * np.eye(len(weights)) - jacobian
    area = float(weights @ np.linalg.solve(decay, covariance @ weights))
    time = area / variance - is_map / 2 if variance > 0 else np.nan
    return {"variance": variance, "autocorrelation time": time}


class Linearised:
    """A model beside a stable fixed point. Numbers are for a noise strength of 1."""

    def __init__(self, model: Model, point: FixedPoint, observable: str | None) -> None:
        if model.equations.couplings:
            raise DerivationError("A network's fluctuations are derived for its mean_field() only.")
        if not point.stable:
            raise InputError("Only a stable fixed point has steady fluctuations; this one is not.")
        self.model, self.point, self.strength = model, point, noise_strength(model)
        values = {**model.parameters, self.strength.name: 1.0, **point.state}
        self.values = {symbol(name): value for name, value in values.items()}
        equations = model.equations
        self.slopes = sp.Matrix(
            [[differentiate(f, x) for x in equations.states] for f in equations.drift]
        )
        self.jacobian = self._numbers(self.slopes)
        self.diffusion = self._numbers(sp.Matrix(self.strength.diffusion))
        self.observable = self._slowest() if observable is None else model.expression(observable)
        self.gradient = sp.Matrix([differentiate(self.observable, x) for x in equations.states])
        self._weights = self._numbers(self.gradient)[:, 0]
        self.numbers = self._of(self._weights)
        if not self.numbers["variance"] > 0:
            raise DerivationError(f"At this fixed point no noise reaches {self.observable}.")

    def linear_strength(self, strongest: float) -> float:
        """A noise, up to the given one, under which paths stay where the model is nearly linear."""
        is_map, states = self.model.kind == "map", self.model.equations.states
        sizes, axes = np.linalg.eigh(covariance_of(self.jacobian, self.diffusion, is_map))
        spreads = (axes * np.sqrt(np.abs(sizes))).T
        mixed = np.random.default_rng(0).choice([-1.0, 1.0], (8, len(states))) @ spreads

        def is_linear(shift: np.ndarray) -> bool:
            moved = {x: self.values[x] + dx for x, dx in zip(states, shift, strict=True)}
            jacobian = self._numbers(self.slopes, moved)
            diffusion = self._numbers(sp.Matrix(self.strength.diffusion), moved)
            if not (np.isfinite(jacobian).all() and np.isfinite(diffusion).all()):
                return False
            found = fluctuations(jacobian, diffusion, self._weights, is_map)
            return abs(found["variance"] / self.numbers["variance"] - 1) < _LINEAR

        for factor in strongest**self.strength.power / 2.0 ** np.arange(60):
            if all(is_linear(sign * 3 * factor * shift) for shift in mixed for sign in (1, -1)):
                return float(factor ** (1 / self.strength.power))
        raise DerivationError("The equations are not smooth at this fixed point.")

    def _numbers(self, matrix: sp.Matrix, moved: dict | None = None) -> np.ndarray:
        function = numpy_function(list(matrix), list(self.values))
        return function(*(self.values | (moved or {})).values()).reshape(matrix.shape)

    def _of(self, weights: np.ndarray) -> dict[Quantity, float]:
        return fluctuations(self.jacobian, self.diffusion, weights, self.model.kind == "map")

    def _slowest(self) -> sp.Symbol:
        """The state with the longest memory, among those that the noise reaches."""
        times = [self._of(row)["autocorrelation time"] for row in np.eye(len(self.jacobian))]
        return self.model.equations.states[int(np.argmax(np.nan_to_num(times, nan=-1)))]


def weak_noise_law(
    model: Model, point: FixedPoint, observable: str | None, quantity: Quantity
) -> Law:
    linear = Linearised(model, point, observable)
    strength, value = linear.strength, linear.numbers[quantity]
    exponent = 2 * strength.power if quantity == "variance" else 0.0
    formula = attempt(_closed_form, linear, quantity)
    others = [name for name in model.parameters if name != strength.name]
    return derived_law(
        formula or value * symbol(strength.name) ** sp.Rational(exponent),
        model=model,
        name=f"weak-noise {quantity} of {linear.observable}",
        quantity=quantity,
        symbol=rf"\operatorname{{Var}}({latex(linear.observable)})" if exponent else r"\tau",
        limit=strength.limit,
        remainder=2 * strength.power,
        exponent=exponent,
        prefactor=value,
        method="closed form" if formula else "numeric",
        precision=max(point.precision, _PRECISION),
        frozen=[name for name in others if not formula or f"{name} = 0" in point.assumptions],
        extra=strength.extra,
        derivation=_steps(linear, quantity),
        assumptions=[
            "the state stays by this fixed point",
            *(point.assumptions if formula else ()),
        ],
    )


def _closed_form(linear: Linearised, quantity: Quantity) -> Formula | None:
    """The quantity's formula, if there are at most two states and the point has a closed form."""
    size, is_map = len(linear.jacobian), linear.model.kind == "map"
    if linear.point.formula is None or size > 2:
        return None
    where = [(sp.Dummy(f"{name}_0"), value) for name, value in linear.point.formula.items()]
    place = {
        symbol(name): dummy for name, (dummy, _) in zip(linear.point.formula, where, strict=True)
    }

    def named(letter: str, matrix: sp.Matrix) -> sp.Matrix:
        def entry(i: int, j: int) -> sp.Expr:
            value = piece_at(matrix[i, j], linear.values).xreplace(place)
            if sp.count_ops(value) > 1:
                where.append((sp.Dummy(f"{letter}_{i + 1}{j + 1}"), value))
                return where[-1][0]
            return value

        return sp.Matrix(*matrix.shape, entry)

    j, g = named("J", linear.slopes), named("G", sp.Matrix(linear.strength.diffusion))
    w = named("w", linear.gradient)
    unknown = sp.symbols(f"c:{2 * size - 1}", cls=sp.Dummy)
    covariance = sp.Matrix(size, size, lambda a, b: unknown[a + b])
    change = j * covariance * j.T - covariance if is_map else j * covariance + covariance * j.T
    [solution] = sp.linsolve(list(change + g * g.T), unknown)
    covariance = covariance.xreplace(dict(zip(unknown, solution, strict=True)))
    body = variance = (w.T * covariance * w)[0]
    if quantity != "variance":
        area = (w.T * (int(is_map) * sp.eye(size) - j).inv() * covariance * w)[0]
        body = area / variance - sp.Rational(int(is_map), 2)
    formula = Formula(sp.factor(body), tuple(where), _stable(j, is_map))
    check = numpy_function(formula.written_out(formula.guarded), list(linear.values))
    agrees = np.isclose(check(*linear.values.values()), linear.numbers[quantity], _AGREE, 0)
    return formula if agrees else None


def _stable(jacobian: sp.Matrix, is_map: bool) -> Any:
    trace, determinant = jacobian.trace(), jacobian.det() if jacobian.rows == 2 else None
    if determinant is None:
        return trace**2 < 1 if is_map else trace < 0
    if is_map:
        return sp.And(determinant**2 < 1, trace**2 < (1 + determinant) ** 2)
    return sp.And(trace < 0, determinant > 0)


def _steps(linear: Linearised, quantity: Quantity) -> list[Step]:
    is_map = linear.model.kind == "map"
    shown = list(linear.point.state.items())[:6]
    place = stacked(*(equation(symbol(f"{name}_0"), sp.Float(value)) for name, value in shown))
    change = r"J \Sigma J^{\mathsf T} - \Sigma" if is_map else r"J \Sigma + \Sigma J^{\mathsf T}"
    variance = r"w^{\mathsf T} \Sigma w"
    inverse = "(1 - J)^{-1}" if is_map else "(-J)^{-1}"
    time = rf"\frac{{w^{{\mathsf T}} {inverse} \Sigma w}}{{{variance}}}" + r" - \frac12" * is_map
    return [
        Step("At the model's values, the stable fixed point is", place),
        Step(
            "Weak noise sees only the Jacobian J and the noise matrix G. The covariance solves",
            change + r" + G G^{\mathsf T} = 0",
        ),
        Step("With w the observable's gradient, its variance is", variance)
        if quantity == "variance"
        else Step("With w the observable's gradient, its autocorrelation sums over lags to", time),
    ]
