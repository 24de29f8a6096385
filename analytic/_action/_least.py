"""The paths of least action from a stable point to a saddle, or to extinction.

Guesses of several shapes descend on a coarse mesh. If the noise does not reach every state, some is
added at first and then withdrawn. The distinct minima are finished by Newton's method.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...model import DerivationError
from ._curve import Curve
from ._ends import spanning
from ._hamiltonian import Hamiltonian
from ._landscape import FAINT, Landscape, landscape
from ._minimise import Action

# Strengths of the extra noise. It is not needed if the true noise is everywhere above the first.
_EXTRAS = (1e-2, 1e-3, 1e-4, 1e-5)
# Minima this many times as high as the lowest never count, at any noise weak enough for the law.
RIVAL = 1.3
# Paths that stay this near to each other are one.
_SAME = 0.02
_STEPS_A_MESH, _MOST_MESHES = 12, 12
# Holds a path whose minimum is flat, as it is just where one path splits in two.
_FLAT = 1e-2
# On coarse meshes, and with extra noise, an action may be too low by this share.
_ROUGH = 0.02


class NoPath(DerivationError):
    """No minimum was found. ``action`` is roughly that of the best attempt, or 0 if unknown."""

    def __init__(self, action: float) -> None:
        super().__init__(
            "The search for the path of least action did not converge. The path may pass through "
            "another fixed point or a cycle, or the noise may be unable to lead it there."
        )
        self.action = action if np.isfinite(action) else 0.0


@dataclass(frozen=True)
class Fineness:
    """How near a curve gets to its ends, the tolerance of its mesh, and a negligible action."""

    near: float
    tolerance: float
    enough: float


COARSE, FINE = Fineness(1e-2, 3e-3, 1e-7), Fineness(1e-6, 5e-4, 1e-12)


@dataclass(frozen=True, eq=False)
class Path:
    """A local minimum of the action, with a row of ``states`` and ``momenta`` for each time.

    It is ``isolated`` if every path beside it has a higher action, to second order.
    """

    action: float
    times: np.ndarray
    states: np.ndarray
    momenta: np.ndarray
    isolated: bool
    curve: Curve
    landscape: Landscape

    def outline(self) -> np.ndarray:
        """Rows of states that lie close enough together for a smooth drawing."""
        x = _outline(self.curve)
        return self.landscape.unscaled(x, x)[0]

    def outline_momenta(self) -> np.ndarray:
        """The momenta in those rows."""
        p = self.curve.momentum_at(_outline_times(self.curve))
        return self.landscape.unscaled(_outline(self.curve), p)[1]


def least_action(hamiltonian: Hamiltonian, well: np.ndarray, end: np.ndarray) -> Path:
    """The lowest of `minima`."""
    return minima(hamiltonian, well, end)[0]


def minima(hamiltonian: Hamiltonian, well: np.ndarray, end: np.ndarray) -> list[Path]:
    """The distinct local minima that were found, the lowest first.

    ``end`` is a saddle with one unstable direction, or a state at which the noise vanishes.

    Raises:
        NoPath: If no minimum was found, or a lower path that could not be finished.
    """
    with np.errstate(all="ignore"):
        land = landscape(hamiltonian, np.asarray(well, dtype=float), np.asarray(end, dtype=float))
        guesses = land.guesses()
        extras = extra_noises(land, guesses[0])
        action, rough = land.action(extras[0]), list[tuple[Curve, float]]()
        for guess in guesses:
            lowest = min((value for _, value in rough), default=np.inf)
            curve, value = relaxed(land, action, guess, COARSE, RIVAL * lowest)
            if np.isfinite(value) and not any(_same(curve, other) for other, _ in rough):
                rough.append((curve, value))
        rough.sort(key=lambda pair: pair[1])
        paths, lost = list[Path](), np.inf
        for curve, value in rough:
            if value < RIVAL * rough[0][1]:
                found = _finished(land, curve, extras)
                if not isinstance(found, Path):
                    lost = min(lost, found * land.hamiltonian.unit)
                elif not any(_same(found.curve, other.curve) for other in paths):
                    paths.append(found)
    paths.sort(key=lambda path: path.action)
    if not paths or lost < (1 - _ROUGH) * paths[0].action:
        raise NoPath(lost)
    return [path for path in paths if path is paths[0] or path.isolated]


def relaxed(
    land: Landscape, action: Action, curve: Curve, fineness: Fineness, hopeless: float = np.inf
) -> tuple[Curve, float]:
    """Descend, on meshes that follow the curve. Give up once it stalls above ``hopeless``."""
    curve, value = action.with_best_momenta(curve)
    for _ in range(_MOST_MESHES if np.isfinite(value) else 0):
        before = value
        fitted = _fitted(land, action, curve, fineness)
        moved, value, settled = action.descended(fitted, _STEPS_A_MESH, fineness.enough)
        if not np.isfinite(value):
            return curve, before
        curve, change = moved, abs(before - value)
        if (settled and change < 1e3 * fineness.enough) or value - _MOST_MESHES * change > hopeless:
            break
    return curve, value


def _fitted(land: Landscape, action: Action, curve: Curve, fineness: Fineness) -> Curve:
    curve = spanning(curve, action.first, action.last, fineness.near)
    return curve.adapted(fineness.tolerance, 10 * fineness.near * land.slowest, fineness.near)


def extra_noises(land: Landscape, guess: Curve) -> tuple[float, ...]:
    """The strengths of extra noise to descend with, one after another."""
    noises = land.hamiltonian.in_momenta(guess.states, guess.momenta)[2]
    ample = np.linalg.eigvalsh(np.nan_to_num(noises) - _EXTRAS[0] * land.extra).min() > 0
    return (FAINT,) if ample else _EXTRAS


def _finished(land: Landscape, curve: Curve, extras: tuple[float, ...]) -> Path | float:
    """The minimum with no extra noise or, if that is lost, the action at which it was last seen."""
    exact, value = land.action(FAINT), np.inf
    if land.signs.any():  # Newton's method would chase the tail, where nothing is left to gain.
        for strength in (*extras[1:], FAINT):
            curve, value = relaxed(land, land.action(strength), curve, FINE)
        return _path(land, exact, curve, True) if np.isfinite(value) else value
    for damping in (0.0, _FLAT):
        for strength in extras if not damping else extras[-1:]:
            curve, value = relaxed(
                land, land.action(strength), curve, FINE if strength == FAINT else COARSE
            )
            found: Curve | None = curve
            for _ in range(3):
                found = found and exact.polished(_fitted(land, exact, found, FINE), damping)
            if found:
                return _path(land, exact, found, not damping)
    return value


def _path(land: Landscape, action: Action, curve: Curve, isolated: bool) -> Path:
    states, momenta = land.unscaled(curve.nodes, curve.momentum_at(curve.times))
    rest = momenta[-1] @ ((land.edge - states[-1]) * np.abs(land.signs))
    value = action.of(curve) * land.hamiltonian.unit + rest
    return Path(float(value), curve.times, states, momenta, isolated, curve, land)


def _outline_times(curve: Curve) -> np.ndarray:
    return np.linspace(curve.mesh[:-1], curve.mesh[1:], 100, axis=1).ravel()


def _outline(curve: Curve) -> np.ndarray:
    return curve.state_at(_outline_times(curve))


def _same(first: Curve, second: Curve) -> bool:
    """Whether two curves have one shape, whatever their timing."""
    pairs = zip(map(_outline, (first, second)), (second.nodes, first.nodes), strict=True)
    return all(KDTree(points).query(nodes)[0].max() < _SAME for points, nodes in pairs)
