"""Paths from a stable point to a saddle, with which the search for the least action starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from ._curve import Curve
from ._ends import End, unstable_mode

# An orbit starts this share of the way from the saddle, and has arrived this near to the well.
_NEAR = 3e-3
_ASTRAY = 1e3  # It is given up this many times as far away as the saddle,
_PATIENCE = 60.0  # or after so many of the slowest time constants.
_RTOL = 1e-6
_STEPS_AN_ELEMENT = 6
# Sideways bends of a guess, as shares of the path's length. Each is tried in both directions.
_BOWS = (0.2, 0.6)


def downhill(
    drift: Callable[[np.ndarray], np.ndarray],
    well: np.ndarray,
    starts: np.ndarray,
    scales: np.ndarray,
    slowest: float,
) -> Curve | None:
    """Backwards, the orbit from the first of the starts that leads to the well, if any does."""

    def distance(x: np.ndarray) -> float:
        return float(np.abs((x - well) / scales).max())

    def stops(_: float, x: np.ndarray) -> float:
        return np.nan_to_num((distance(x) - _NEAR) * (_ASTRAY - distance(x)), nan=-1.0)

    stops.terminal = True  # type: ignore[attr-defined]
    for start in starts:
        orbit = solve_ivp(
            lambda _, x: np.nan_to_num(drift(x)),
            (0, _PATIENCE / slowest),
            start,
            "LSODA",
            dense_output=True,
            events=stops,
            rtol=_RTOL,
            atol=_RTOL * _NEAR * scales,
        )
        if distance(orbit.y[:, -1]) < 2 * _NEAR:
            mesh = -np.union1d(orbit.t[:-1:_STEPS_AN_ELEMENT], orbit.t[-1])[::-1]
            return Curve.through(mesh, lambda times, orbit=orbit: orbit.sol(-times).T)  # type: ignore[misc]
    return None


def off_saddle(saddle: np.ndarray, jacobian: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """A start on either side of a saddle, along its unstable direction."""
    right = unstable_mode(jacobian)[2]
    return saddle + _NEAR * np.outer([1, -1], right) / np.abs(right / scales).max()


def straight(first: End, last: End, rate: float) -> Curve:
    """The chord, left and approached at the given rate."""
    reach = -np.log(_NEAR) / rate
    mesh = np.linspace(-reach, 0.0 if last.motion is None else reach, 13)

    def state(times: np.ndarray) -> np.ndarray:
        shares = (2 if last.motion is None else 1) / (1 + np.exp(-rate * times))
        return first.point + shares[:, None] * (last.point - first.point)

    return Curve.through(mesh, state)


def bowed(curve: Curve) -> Iterator[Curve]:
    """The curve bent aside, in pairs, so that both of two mirror images can be found."""
    chord = curve.nodes[-1] - curve.nodes[0]
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(curve.nodes, axis=0), axis=1)))
    bump = 4 * along * (along[-1] - along) / along[-1] ** 2 * np.linalg.norm(chord)
    random = np.random.default_rng(0)
    for size in _BOWS if len(chord) > 1 else ():
        side = random.standard_normal(len(chord))
        side -= chord * (side @ chord) / (chord @ chord)
        bend = size * np.outer(bump, side / np.linalg.norm(side))
        yield from (replace(curve, nodes=curve.nodes + sign * bend) for sign in (1, -1))
