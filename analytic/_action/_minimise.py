"""The action of a piecewise polynomial path, and Newton's method for its minimum.

The action is the integral of p v - H, at its maximum over the momenta. With Gauss's quadrature,
its stationary paths are those of Gauss collocation on Hamilton's equations, of order twice the
degree. The momenta are eliminated point by point, which leaves a banded matrix that is positive
definite at a minimum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from ._curve import DEGREE, SLOPES, VALUES, Curve, by_element
from ._ends import End
from ._hamiltonian import Hamiltonian

# Lengths and actions below are in units in which both are about 1 for the whole path.
# A shift in time costs nothing, so a spring holds the fastest node from sliding along the path.
_SPRING = 100.0
_LONGEST_STEP = 0.3
# The damping of a free step, of the first that is held back, and of one that can gain nothing.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-10, 1e-2, 1e8
# Newton's method has converged after a step this short, since the next would be its square.
_CONVERGED = 1e-8
_MOST_NEWTON_STEPS = 20
_MOST_MOMENTUM_STEPS = 40
# The momenta are found when a step would add less than this share of the Lagrangian.
_MOMENTA_FOUND = 1e-13


@dataclass(frozen=True)
class _Linearised:
    """Newton's equations for the nodes, and how the momenta follow a step of those."""

    bands: np.ndarray
    gradient: np.ndarray
    shift: np.ndarray
    response: np.ndarray

    def step(self, damping: float) -> np.ndarray | None:
        """None if the damped matrix is not positive definite."""
        bands = self.bands.copy()
        bands[-1] += damping / len(self.gradient)
        try:
            return -solveh_banded(bands, self.gradient.ravel()).reshape(self.gradient.shape)
        except (LinAlgError, ValueError):
            return None

    def moved(self, curve: Curve, step: np.ndarray) -> Curve:
        steps = by_element(step).reshape(len(self.shift), 1, -1, 1)
        change = self.shift + (self.response @ steps)[..., 0]
        return Curve(curve.mesh, curve.nodes + step, curve.momenta + change)


@dataclass(frozen=True)
class Action:
    """``extra`` is a little noise on every state, without which most paths might be impossible."""

    hamiltonian: Hamiltonian
    first: End
    last: End
    extra: np.ndarray

    def descended(self, curve: Curve, steps: int, enough: float) -> tuple[Curve, float, bool]:
        """Damped Newton steps: the curve, its action, and whether under ``enough`` is to gain."""
        curve, value = self.with_best_momenta(curve)
        damping = _LEAST_DAMPING
        for _ in range(steps if np.isfinite(value) else 0):
            system = self._linearised(curve, self.extra)
            while True:
                step = system.step(damping)
                if step is not None and np.abs(step).max() < _LONGEST_STEP:
                    expected = -np.vdot(system.gradient, step) / 2
                    if expected < enough:
                        return curve, value, True
                    trial, lower = self.with_best_momenta(system.moved(curve, step))
                    if value - lower > expected / 10:
                        break
                if (damping := max(5 * damping, _FIRST_DAMPING * value)) > _MOST_DAMPING:
                    return curve, value, False
            damping = max(damping / (10 if value - lower > expected / 2 else 1), _LEAST_DAMPING)
            curve, value = trial, lower
        return curve, value, False

    def polished(self, curve: Curve, damping: float = 0.0) -> Curve | None:
        """The minimum with no extra noise, which only steadies the matrix; None if it is lost."""
        for _ in range(_MOST_NEWTON_STEPS):
            system = self._linearised(curve, 0 * self.extra)
            if (step := system.step(damping)) is None or np.abs(step).max() > _LONGEST_STEP:
                return None
            curve = system.moved(curve, step)
            if np.abs(step).max() < _CONVERGED:
                return curve
        return curve if damping else None

    def of(self, curve: Curve) -> float:
        """The action with the curve's own momenta, and no extra noise."""
        value = self.hamiltonian.in_momenta(curve.states, curve.momenta)[0]
        return self._total(curve, np.vecdot(curve.momenta, curve.velocities) - value)

    def with_best_momenta(self, curve: Curve) -> tuple[Curve, float]:
        """The curve with the momenta that its velocities call for; its action, or else inf."""
        x, v = curve.states, curve.velocities

        def at(p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            value, by_p, pp = self.hamiltonian.in_momenta(x, p)
            slope = v - by_p - p @ self.extra
            lagrangian = np.nan_to_num(np.vecdot(p, v - p @ self.extra / 2) - value, nan=-np.inf)
            return lagrangian, slope, pp + self.extra

        p = curve.momenta * (at(curve.momenta)[0] > 0)[..., None]
        (value, slope, bend), share = at(p), np.ones(p.shape[:2])
        for _ in range(_MOST_MOMENTUM_STEPS):
            try:
                np.linalg.cholesky(bend)  # It fails where a rate or a variance is negative.
            except LinAlgError:
                break
            step = np.linalg.solve(bend, slope[..., None])[..., 0]
            gain = np.vecdot(step, slope)
            if not np.isfinite(gain).all():
                break
            if np.vdot(gain, curve.weights) < _MOMENTA_FOUND * (1 + np.vdot(value, curve.weights)):
                curve = replace(curve, momenta=p + share[..., None] * step)
                return curve, self._total(curve, value)
            found = at(trial := p + share[..., None] * step)
            better = found[0] >= value - _MOMENTA_FOUND * np.abs(value)
            for old, new in zip((p, value, slope, bend), (trial, *found), strict=True):
                old[better] = new[better]
            share = np.where(better, np.minimum(4 * share, 1), share / 4)
        return curve, np.inf

    def _total(self, curve: Curve, lagrangian: np.ndarray) -> float:
        before, after = curve.nodes[0] - self.first.point, curve.nodes[-1] - self.last.point
        ends = before @ self.first.hessian @ before - after @ self.last.hessian @ after
        return float(np.vdot(lagrangian, curve.weights) + ends / 2)

    def _linearised(self, curve: Curve, extra: np.ndarray) -> _Linearised:
        (count, _, n), p, weights = curve.momenta.shape, curve.momenta, curve.weights
        terms, velocities = self.hamiltonian.terms(curve.states, p), curve.velocities
        # How the states, the velocities and their mismatch at a Gauss point depend on the nodes.
        values = np.kron(VALUES, np.eye(n)).reshape(DEGREE, n, -1)
        slopes = (
            np.kron(SLOPES, np.eye(n)).reshape(values.shape) / curve.lengths[:, None, None, None]
        )
        mismatch = slopes - terms.px @ values
        residual = (velocities - terms.p - p @ extra)[..., None]
        solved = np.linalg.solve(terms.pp + self.extra, np.concatenate([residual, mismatch], -1))
        shift, response = solved[..., 0], solved[..., 1:]

        def summed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            left = (weights[..., None, None] * left).reshape(count, DEGREE * n, -1)
            return left.transpose(0, 2, 1) @ right.reshape(count, DEGREE * n, -1)

        forces = summed(slopes, p) - summed(values, terms.x) + summed(mismatch, shift)
        blocks = summed(mismatch, response) - summed(values, terms.xx @ values)
        blocks[0, :n, :n] += self.first.hessian
        blocks[-1, -n:, -n:] -= self.last.hessian
        forces[0, :n, 0] += self.first.hessian @ (curve.nodes[0] - self.first.point)
        forces[-1, -n:, 0] -= self.last.hessian @ (curve.nodes[-1] - self.last.point)
        if self.last.motion is not None:
            element = np.argmax(np.vecdot(p[:, 0], velocities[:, 0]))
            along = velocities[element, 0] / np.linalg.norm(velocities[element, 0])
            blocks[element, :n, :n] += _SPRING * np.outer(along, along)

        width, size = (DEGREE + 1) * n, curve.nodes.size
        columns = DEGREE * n * np.arange(count)[:, None] + np.arange(width)
        i, j = np.triu_indices(width)
        places = (width - 1 + i - j) * size + columns[:, j]
        bands = np.bincount(places.ravel(), blocks[:, i, j].ravel(), width * size)
        gradient = np.bincount(columns.ravel(), forces.ravel(), size)
        return _Linearised(bands.reshape(width, size), gradient.reshape(-1, n), shift, response)
