"""The factor before the exponential in the rate of escape along a path of least action.

This is the prefactor of Bouchet and Reygner (2016), written as a flux through a section of the
path: the density that comes from the well, times the chance to get on over the saddle, times the
velocity. Each of the first two is Gaussian across the path, with a Riccati equation for its width.
The density's covariance C is followed forwards from the well, and the chance's Hessian W backwards
from the saddle, which is the stable direction for both. Neither needs noise on every state.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import LSODA

from ._curve import MOST_ELEMENTS, Curve
from ._ends import covariance, reaching
from ._landscape import FAINT, Landscape
from ._least import Path

# The mesh is halved until the prefactor changes by less than this.
PRECISION = 1e-5
_MOST_HALVINGS = 4
# Where this share of the action is left, the chance is that of the linear equations.
_LINEAR = 1e-11
# The section lies where this share of the action is left, or else where C has reached this size
# on its way to infinity, which it reaches where the quasi-potential stops being convex.
_SECTION, _GROWTH = 0.7, 8.0
# Beyond this W has blown up, as it does where neighbouring paths meet.
_HUGE = 1e12
_RTOL = 1e-9


def attempt_rate(path: Path) -> float:
    """The rate over exp(-action/eps). NaN if the path lies on a caustic or ends in extinction."""
    land, curve = path.landscape, path.curve
    if not path.isolated or land.signs.any():
        return np.nan
    with np.errstate(all="ignore"):
        action, rate = land.action(FAINT), _rate(land, curve)
        for _ in range(_MOST_HALVINGS):
            if len(curve.mesh) > 2 * MOST_ELEMENTS or not (
                finer := action.polished(curve.halved())
            ):
                break
            curve, before, rate = finer, rate, _rate(land, finer)
            if abs(rate / before - 1) < PRECISION:
                return rate
    return np.nan


def _rate(land: Landscape, curve: Curve) -> float:
    hamiltonian, n = land.hamiltonian, len(land.end)
    x, p, weights, mesh = curve.states, curve.momenta, curve.weights, curve.mesh
    terms, origin = hamiltonian.terms(x, p), np.zeros(n)
    well, top = (hamiltonian.terms(point, origin) for point in (origin, land.end))
    hessian, offset = reaching(land.end, top.px, top.pp).hessian, curve.nodes[-1] - land.end
    # To second order in p, which is all that counts near the saddle and loses no digits there.
    costs = np.einsum("eg,egi,egij,egj->e", weights, p, terms.pp, p) / 2
    left = np.append(np.cumsum(costs[::-1])[::-1], 0) - offset @ hessian @ offset / 2
    linear, latest = (int(np.argmax(left < share * left[0])) or -1 for share in (_LINEAR, _SECTION))

    forwards = curve.function(np.stack([terms.px, terms.pp, terms.xx], axis=2))
    backwards = curve.function(-np.stack([terms.px.swapaxes(2, 3), terms.xx, terms.pp], axis=2))
    spread = covariance(well.px, well.pp)
    section, spread, widening = _riccati(forwards, spread, mesh[0], mesh[latest], _GROWTH)
    hessian = _riccati(backwards, hessian, mesh[-1], mesh[linear])[1]
    _, hessian, narrowing = _riccati(backwards, hessian, mesh[linear], section)

    velocity = curve.function(curve.velocities)(section)
    speed = np.linalg.norm(velocity)
    # Across the path, the two Hessians add. Along it they cancel, and a 1 stands in.
    across = np.linalg.det(np.eye(n) + spread @ (np.outer(velocity, velocity) / speed**2 - hessian))
    log = (widening + narrowing) / 2 + np.vdot(hamiltonian.correction(x, p), weights)
    return float(speed * np.exp(log) / np.sqrt(2 * left[linear] * across) / (2 * np.pi))


def _riccati(
    matrices: Callable[[float], np.ndarray],
    first: np.ndarray,
    start: float,
    stop: float,
    largest: float = _HUGE,
) -> tuple[float, np.ndarray, float]:
    """Follow Y' = A Y + Y A^T + B + Y C Y until the stop, or until an entry reaches ``largest``.

    Returns the time, Y, and the integral of the trace of C Y. Gauss's method on the path's own mesh
    will not do, since it fails to damp the fast modes of a stiff model.
    """
    n, unit = len(first), np.eye(len(first))
    if start == stop:
        return start, first, 0.0

    def change(time: float, flat: np.ndarray) -> np.ndarray:
        (a, b, c), y = matrices(time), flat[:-1].reshape(n, n)
        return np.append(a @ y + y @ a.T + b + y @ c @ y, np.vdot(c, y))

    def jacobian(time: float, flat: np.ndarray) -> np.ndarray:
        (a, _, c), y = matrices(time), flat[:-1].reshape(n, n)
        block = np.kron(a + y @ c, unit) + np.kron(unit, a + y.T @ c)
        return np.pad(np.vstack([block, c.ravel()]), ((0, 0), (0, 1)))

    # A step must not stride over the path's middle, to which the quiet ends give no hint.
    solver = LSODA(
        change,
        start,
        np.append(first, 0),
        stop,
        max_step=abs(stop - start) / 100,
        rtol=_RTOL,
        atol=_RTOL / 10,
        jac=jacobian,
    )
    with warnings.catch_warnings(action="ignore"):  # A failure is read from the status.
        while solver.status == "running" and np.abs(solver.y[:-1]).max() < largest:
            solver.step()
    failed = solver.status == "failed" or np.abs(solver.y).max() >= _HUGE
    return solver.t, solver.y[:-1].reshape(n, n), np.nan if failed else solver.y[-1]
