"""Escape over a saddle under weak noise, where the drift runs down a potential."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import quad

from ...model import DerivationError, Model
from ...model._internals import symbol
from .._formulas._derivation import Step, stacked
from .._law._law import Law, derived_law
from .._law._variants import noise_strength
from .._points._records import FixedPoint
from .._symbolic._evaluate import numpy_function
from .._symbolic._latex import equation
from ._routes import Route, jacobians, routes_from
from ._settle import settled_point


def eyring_kramers(model: Model, until: str, start: Any = None) -> Law:
    """The mean time to leave the well that ``start`` leads to, and then to meet ``until``."""
    equations = model.equations
    if equations.kind == "map" or equations.couplings or equations.resets:
        raise DerivationError("The Eyring–Kramers law is for flows, without resets or a network.")
    if isinstance(start, Mapping):
        model = model.with_values(**start)
    well, strength = settled_point(model), noise_strength(model)
    landscape = _Landscape(model, well, until)
    routes = landscape.exits(routes_from(model, well))
    barriers = [landscape.height(route.saddle) for route in routes]
    lowest = min(barriers)
    rates = [_attempt_rate(well, route.saddle) for route in routes]
    noise = symbol(strength.name) ** sp.Rational(2 * strength.power)
    total = sum(k * sp.exp((lowest - b) / noise) for k, b in zip(rates, barriers, strict=True))
    return derived_law(
        sp.exp(lowest / noise) / total,
        model=model.with_values(**well.state),
        name="Eyring–Kramers escape time",
        quantity="escape time",
        limit=strength.limit,
        remainder=2 * strength.power,
        method="numeric",
        precision=1e-9,
        frozen=[name for name in model.parameters if name != strength.name],
        extra=strength.extra,
        derivation=_steps(barriers, noise),
        assumptions=[
            "the barrier is high beside the noise",
            "the drift is a gradient everywhere, as it is at the points that were tried",
            "no lower saddle lies outside the box",
        ],
    )


def _attempt_rate(well: FixedPoint, saddle: FixedPoint) -> float:
    logs = [np.log(np.abs(point.eigenvalues)).sum() for point in (well, saddle)]
    return float(saddle.eigenvalues.real.max() / (2 * math.pi) * math.exp((logs[0] - logs[1]) / 2))


class _Landscape:
    """The potential U with drift = -M grad U, where M = G G'/2 at a noise strength of 1."""

    def __init__(self, model: Model, well: FixedPoint, until: str) -> None:
        equations, strength = model.equations, noise_strength(model)
        self._model, self._until = model, until
        self._well = np.array([well.state[name] for name in model.states])
        if any(entry.has(*equations.states) for row in equations.diffusion for entry in row):
            raise DerivationError("The Eyring–Kramers law needs noise that no state modulates.")
        unit = {symbol(n): v for n, v in (model.parameters | {strength.name: 1.0}).items()}
        entries = [entry for row in strength.diffusion for entry in row]
        noise = numpy_function(entries, list(unit))(*unit.values()).reshape(len(self._well), -1)
        sizes = np.linalg.norm(noise, axis=1, keepdims=True)
        if not sizes.all() or np.linalg.matrix_rank(noise / sizes) < len(noise):
            raise DerivationError("The Eyring–Kramers law needs independent noise on every state.")
        self._inverse = np.linalg.inv(noise @ noise.T / 2)
        symbols = [*equations.states, *equations.parameters]
        self._drift = numpy_function(equations.drift, symbols)
        self._arrived = numpy_function(model.condition(until), symbols)

    def _at(self, function: Any, states: np.ndarray) -> np.ndarray:
        return function(*np.moveaxis(states, -1, 0), *self._model.parameters.values())

    def _slope(self, states: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return -np.einsum(
            "...i,i...->...", direction @ self._inverse, self._at(self._drift, states)
        )

    def height(self, point: FixedPoint) -> float:
        """U above the well, by integration along the straight line."""
        line = np.array([point.state[name] for name in self._model.states]) - self._well
        return quad(
            lambda s: self._slope(self._well + s * line, line), 0, 1, epsabs=0, epsrel=1e-11
        )[0]

    def exits(self, routes: list[Route]) -> list[Route]:
        """The routes that lead on to the condition, once it is sure that they set the rate."""
        if not routes:
            raise DerivationError("The box holds no saddle on the rim of this well.")
        self._require_gradient(routes)
        exits = [route for route in routes if self._at(self._arrived, route.outward).any()]
        barrier = min((self.height(route.saddle) for route in exits), default=math.inf)
        others = [route for route in routes if all(route is not e for e in exits)]
        if any(self.height(route.saddle) <= barrier * (1 + 1e-9) for route in others):
            raise DerivationError(
                f"The lowest way out of the well does not lead to {self._until!r}. "
                "Give a condition that is met on the way down from each of the lowest saddles."
            )
        on_the_way = any(self._at(self._arrived, route.inward).any() for route in routes)
        if on_the_way or self._met_below(barrier):
            raise DerivationError(
                f"{self._until!r} can be met without crossing a saddle. Put it further out."
            )
        return exits

    def _require_gradient(self, routes: list[Route]) -> None:
        paths = np.concatenate([route.inward for route in routes])
        generator = np.random.default_rng(0)
        spread = abs(self.height(routes[0].saddle)) ** 0.5 * self._widths()
        samples = paths[generator.integers(len(paths), size=64)]
        samples = samples + 0.3 * spread * generator.standard_normal(samples.shape)
        hessians = self._inverse @ jacobians(self._model, samples)
        hessians = hessians[np.isfinite(hessians).all(axis=(1, 2))] * np.outer(spread, spread)
        if np.abs(hessians - hessians.transpose(0, 2, 1)).max() > 1e-8 * np.abs(hessians).max():
            raise DerivationError(
                "The drift is not the gradient of a potential in the metric of the noise, "
                "so the Eyring–Kramers law does not apply."
            )

    def _curvature(self) -> np.ndarray:
        return -self._inverse @ jacobians(self._model, self._well[None])[0]

    def _widths(self) -> np.ndarray:
        return np.sqrt(np.abs(np.diag(np.linalg.inv(self._curvature()))))

    def _met_below(self, barrier: float) -> bool:
        """Whether some ray from the well meets the condition while it climbs towards the rim."""
        normal = np.random.default_rng(0).standard_normal((256, len(self._well)))
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        curvature = self._curvature()
        root = np.linalg.cholesky((curvature + curvature.T) / 2)
        rays = math.sqrt(2 * barrier) * normal @ np.linalg.inv(root)
        steps = np.arange(0.01, 4, 0.02)[:, None, None]
        states = self._well + steps * rays
        slopes = self._slope(states, np.broadcast_to(rays, states.shape))
        inside = np.logical_and.accumulate((slopes > 0) & (np.cumsum(slopes, 0) * 0.02 < barrier))
        return bool(np.any(inside & (self._at(self._arrived, states) > 0)))


def _steps(barriers: list[float], noise: sp.Expr) -> list[Step]:
    rate = (
        r"\frac{1}{T} \simeq \sum_{\text{saddles}} \frac{\lambda_+}{2\pi} "
        r"\sqrt{\frac{|\det J_{\text{well}}|}{|\det J_{\text{saddle}}|}} \, e^{-\Delta U}"
    )
    return [
        Step(
            "With G the noise matrix, the drift is a gradient, so the steady density is exp(-U).",
            r"\mathbf{f} = -\tfrac12 G G^{\mathsf T} \nabla U",
        ),
        Step("Weak noise leaves over the saddles, each with one unstable eigenvalue.", rate),
        Step(
            "Integrating the drift from the well to each saddle gives",
            stacked(*(equation(r"\Delta U", barrier / noise) for barrier in barriers)),
        ),
    ]
