"""The two ends of a path, where the equations are linear and the rest of the action is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ._curve import DEGREE, MOST_ELEMENTS, Curve

# An element that continues a path spans at most so many radians or slowest time constants.
_SPAN = 2.0


@dataclass(frozen=True)
class End:
    """Beside ``point`` the momentum is ``hessian`` times the offset.

    The offset then moves by the matrix ``motion``; that is None if the path simply stops there.
    """

    point: np.ndarray
    hessian: np.ndarray
    motion: np.ndarray | None = None


def covariance(jacobian: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """That of the linear process in its steady state."""
    balanced, (scales, _) = scipy.linalg.matrix_balance(jacobian, permute=False, separate=True)
    units = np.outer(scales, scales)
    return scipy.linalg.solve_continuous_lyapunov(balanced, -noise / units) * units


def unstable_mode(jacobian: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The fastest rate of growth, with its left and its right eigenvector."""
    rates, left, right = scipy.linalg.eig(jacobian, left=True)
    k = np.argmax(rates.real)
    return float(rates[k].real), left[:, k].real, right[:, k].real


def leaving(point: np.ndarray, jacobian: np.ndarray, noise: np.ndarray) -> End:
    """A stable point, near which the action is half the squared distance in standard deviations."""
    hessian = np.linalg.inv(covariance(jacobian, noise))
    return End(point, (hessian + hessian.T) / 2, jacobian + noise @ hessian)


def reaching(point: np.ndarray, jacobian: np.ndarray, noise: np.ndarray) -> End:
    """A saddle, near which all that costs action is to get onto its stable manifold."""
    rate, left, _ = unstable_mode(jacobian)
    hessian = -2 * rate * np.outer(left, left) / (left @ noise @ left)
    return End(point, hessian, jacobian + noise @ hessian)


def spanning(curve: Curve, first: End, last: End, near: float) -> Curve:
    """The curve cut or continued, so that it starts and stops about this near to its two ends."""
    for end, way in ((first, -1), (last, 1)):
        if end.motion is not None:
            curve = _cut(_continued(curve, end, way, near), end, way, near)
    return curve


def _continued(curve: Curve, end: End, way: int, near: float) -> Curve:
    outer = -(way > 0)
    offset, edge = curve.nodes[outer] - end.point, curve.mesh[outer]
    if (distance := np.linalg.norm(offset)) < near:
        return curve
    rates = np.linalg.eigvals(end.motion)  # type: ignore[arg-type]
    slowest = np.abs(rates.real).min()
    longest = _SPAN / max(slowest, np.abs(rates.imag).max())
    steps = np.minimum(curve.lengths[outer] * 1.3 ** np.arange(MOST_ELEMENTS // 2), longest)
    ahead = np.cumsum(steps)
    ahead = ahead[: np.searchsorted(ahead, np.log(3 * distance / near) / slowest) + 1]

    def state(times: np.ndarray) -> np.ndarray:
        states, beyond = curve.state_at(times), way * (times - edge) > 0
        moves = scipy.linalg.expm((times[beyond] - edge)[:, None, None] * end.motion)
        states[beyond] = end.point + moves @ offset
        return states

    def momentum(times: np.ndarray) -> np.ndarray:
        linear = (state(times) - end.point) @ end.hessian
        return np.where((way * (times - edge) > 0)[:, None], linear, curve.momentum_at(times))

    return Curve.through(np.union1d(curve.mesh, edge + way * ahead), state, momentum)


def _cut(curve: Curve, end: End, way: int, near: float) -> Curve:
    [away] = np.nonzero(np.linalg.norm(curve.nodes - end.point, axis=1) > near / 3)
    if not len(away):
        return curve
    if way < 0:
        return curve.on(curve.mesh[max(away[0] - 1, 0) // DEGREE :])
    return curve.on(curve.mesh[: away[-1] // DEGREE + 2])
