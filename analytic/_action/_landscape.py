"""A Hamiltonian between two of its fixed points, in coordinates that make the path about 1 long."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ...model import DerivationError
from ._curve import Curve
from ._ends import End, covariance, leaving, reaching, unstable_mode
from ._guesses import bowed, downhill, off_saddle, straight
from ._hamiltonian import Hamiltonian
from ._minimise import Action

# Noise at the end that is a smaller share than this of that in the well counts as none.
_SILENT = 1e-12
# A population is followed down to this share of its size. The action below that is p times it.
_EXTINCT = 1e-7
# A direction that neither the noise nor the orbit explores gets this share of the others' variance.
_UNEXPLORED = 1e-8
# The extra noise with which a linear well is set up when the true one is meant.
FAINT = 1e-7


@dataclass(frozen=True)
class Landscape:
    """The well is at the origin of ``hamiltonian``'s coordinates.

    Attributes:
        end: The saddle, or the place at which a population counts as extinct.
        signs: For each state that dies out, and is measured by its logarithm from ``edge``, the
            side of that on which it lies. 0 for the others.
        extra: The shape of the extra noise: in each direction, about as strong as the drift.
        slowest: The slowest rate of decay in the well, or of growth at the end.
        orbit: The way down from the end into the well, backwards, if there is one.
    """

    hamiltonian: Hamiltonian
    end: np.ndarray
    edge: np.ndarray
    signs: np.ndarray
    extra: np.ndarray
    slowest: float
    orbit: Curve | None

    def action(self, strength: float, last: End | None = None) -> Action:
        """With this much extra noise, up to the landscape's own end or another."""
        extra, origin = strength * self.extra, 0 * self.end
        well, top = (self.hamiltonian.terms(x, origin) for x in (origin, self.end))
        if last is None and self.signs.any():
            # The states that do not die out may end anywhere.
            held = self.hamiltonian.basis[self.signs != 0]
            last = End(self.end, -held.T @ held)
        last = last or reaching(self.end, top.px, top.pp + extra)
        return Action(self.hamiltonian, leaving(origin, well.px, well.pp + extra), last, extra)

    def guesses(self) -> list[Curve]:
        """Paths of several shapes, the likeliest first."""
        action = self.action(FAINT)
        found = [] if self.signs.any() else [self._uphill(action.first)]
        found += [self.orbit, straight(action.first, action.last, self.slowest)]
        curves = [curve for curve in found if curve is not None]
        return curves if self.signs.any() else [*curves, *bowed(curves[0])]

    def unscaled(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of states and momenta in the coordinates that the Hamiltonian was given in."""
        x, p = self.hamiltonian.unscaled(x, p)
        offsets = np.where(self.signs, self.signs * np.exp(x * np.abs(self.signs)), 1.0)
        return np.where(self.signs, self.edge + offsets, x), p / offsets

    def _uphill(self, well: End) -> Curve | None:
        """The orbit of the drift times the matrix that gives the true way up inside the well.

        That is the whole answer for a gradient, also with a uniform rotation or with inertia.
        """
        jacobians = [self.hamiltonian.terms(x, well.point).px for x in (well.point, self.end)]
        turn, units = -well.motion @ np.linalg.inv(jacobians[0]), np.ones(len(self.end))  # type: ignore[operator]
        starts = off_saddle(self.end, turn @ jacobians[1], units)
        return downhill(
            lambda x: turn @ self.hamiltonian.drift(x), well.point, starts, units, self.slowest
        )


@np.errstate(all="ignore")
def landscape(hamiltonian: Hamiltonian, well: np.ndarray, end: np.ndarray) -> Landscape:
    """Choose the coordinates. They depend on neither the units nor any linear mixing of states."""
    bottom, top = (hamiltonian.terms(x, 0 * x) for x in (well, end))
    if not all(np.isfinite(part).all() for part in (*bottom, *top)):
        raise DerivationError("The equations are not smooth in the well or on its rim.")
    rate, left, right = unstable_mode(top.px)
    slowest = min(-np.linalg.eigvals(bottom.px).real.max(), rate)
    if not slowest > 0:
        raise DerivationError(
            "A path of least action leads from a stable point to an unstable one."
        )
    spread, chord = covariance(bottom.px, bottom.pp), end - well
    variances = left @ spread @ left, left @ top.pp @ left / (2 * rate)
    if not (np.diag(spread).max() > 0 and max(variances) > 0):
        raise DerivationError("No noise leads out of the well towards its rim.")
    extinct = not variances[1] > _SILENT * variances[0]
    signs = np.sign(-chord) * (np.diag(top.pp) <= _SILENT * np.diag(bottom.pp)) * extinct
    if extinct and not signs.any():
        raise DerivationError("At the saddle, no noise drives the unstable direction.")

    # The action as the linear equations would have it, and the sizes that the states reach.
    unit = (left @ chord) ** 2 / max(variances)
    scales = np.maximum(np.abs(chord), np.sqrt(np.abs(unit * np.diag(spread))))
    scales = np.maximum(scales, np.abs(right * (left @ chord) / (left @ right)))
    scales = np.where(scales > 0, scales, scales.max())
    starts = (end - _EXTINCT * chord)[None] if extinct else off_saddle(end, top.px, scales)
    orbit = downhill(hamiltonian.drift, well, starts, scales, slowest)
    offsets = np.vstack([chord, *([] if orbit is None else [orbit.nodes - well])])
    unit = np.ptp(np.append(offsets @ left, 0)) ** 2 / max(variances)
    steps = np.append(1, np.linalg.norm(np.diff(offsets[1:] / scales, axis=0), axis=1))
    explored = offsets[-len(steps) :]
    metric = unit * spread + explored.T * steps @ explored / steps.sum()
    metric += _UNEXPLORED * np.diag(np.where(np.diag(metric) > 0, np.diag(metric), scales**2))

    def logged(x: np.ndarray) -> np.ndarray:
        return np.where(signs, np.log(np.maximum(signs * (x - end), _EXTINCT * np.abs(chord))), x)

    stretch = np.where(signs, -1 / chord, 1.0)
    basis = stretch[:, None] * np.linalg.cholesky(metric)
    hamiltonian = hamiltonian.logarithmic(end, signs) if extinct else hamiltonian
    scaled = hamiltonian.scaled(logged(well), basis, unit)
    place = scaled.own(logged(end))
    jacobians = [scaled.terms(x, 0 * x).px for x in [0 * place, place][: 2 - extinct]]
    extra = np.mean([scipy.linalg.polar(j, "left")[1] for j in jacobians], axis=0)
    orbit = orbit and replace(orbit, nodes=scaled.own(logged(orbit.nodes)))
    return Landscape(scaled, place, end, signs, extra, slowest, orbit)
