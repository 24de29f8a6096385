"""Choose the mesh of a flow's orbit."""

from __future__ import annotations

import numpy as np

from ._orbit import STAGES, Orbit

# Of a polynomial's last Chebyshev coefficient. The error at the nodes is about its square.
_TOLERANCE = 2e-5
# An interval may last this many time scales of a mode that shows in the multipliers.
_TIME_SCALES = 2.5
# A mode that decays by this many e-folds a period, beyond all growth, does not show in them.
_DEAD = 20.0
# A jump has its own anchor if it is this many times faster than the orbit's mean speed.
_JUMP = 8.0
_FEWEST = 10
_MOST_UNKNOWNS = 4000


def demand(orbit: Orbit, jacobians: np.ndarray) -> np.ndarray:
    """For each interval, how many there should be in its place."""
    orbit.system.work += 2e-4 + 1e-6 * jacobians.size
    # A state that stays on one side of zero, as a population does, matters however small it gets.
    one_signed = (orbit.flat > 0).all(axis=0) | (orbit.flat < 0).all(axis=0)
    one_signed &= np.abs(orbit.flat).max(axis=0) > 1e-4 * orbit.scales
    own = np.minimum(orbit.scales, 100 * np.abs(orbit.points).max(axis=1))
    errors = np.abs(orbit.series[:, -1]) / np.where(one_signed, own, orbit.scales)
    shape = (errors.max(axis=1) / _TOLERANCE) ** (1 / STAGES)

    rates = np.linalg.eigvals(jacobians)
    growth = np.maximum(rates.real.max(axis=1), 0) @ orbit.steps
    dead = (_DEAD + 3 * growth) / orbit.period
    fastest = np.where(rates.real > -dead, np.abs(rates), dead).max(axis=1)
    modes = np.sqrt(fastest * np.roll(fastest, 1)) * orbit.steps / _TIME_SCALES

    fewest = _FEWEST * (orbit.turns if orbit.system.forced else 1)
    wanted = np.maximum(np.maximum(shape, modes), fewest * orbit.steps / orbit.period)
    # One coefficient can vanish by chance, so an interval also heeds its neighbours.
    density = wanted / orbit.steps
    beside = np.sqrt(np.roll(density, 1) * np.roll(density, -1)) * orbit.steps
    return np.maximum(wanted, np.minimum(0.8 * beside, 2.0))


def fits(orbit: Orbit, velocities: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether a mesh is neither too coarse nor wasteful, and is anchored where the flow is fast."""
    speeds = np.linalg.norm(velocities / orbit.scales, axis=1)
    anchored = not orbit.system.autonomous_flow or speeds[-1] > 0.7 * speeds.max()
    return bool(anchored and wanted.max() < 1.25 and wanted.mean() > 0.5)


def affordable(wanted: np.ndarray, size: int) -> bool:
    return bool(wanted.sum() * size < _MOST_UNKNOWNS)


def remeshed(
    orbit: Orbit, velocities: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Edges that meet the demand, and the anchors among them. A free phase starts at top speed."""
    count = int(np.ceil(1.2 * wanted.sum()))
    total = np.concatenate([[0], np.cumsum(np.tile(wanted, 2))])
    times = np.concatenate([orbit.edges, orbit.period + orbit.edges[1:]])
    speeds = np.linalg.norm(np.roll(velocities, 1, axis=0) / orbit.scales, axis=1)
    free = orbit.system.autonomous_flow
    first = int(speeds.argmax()) if free and speeds.max() > 1.2 * speeds[0] else 0
    share = total[len(wanted)] / count
    edges = np.interp(total[first] + share * np.arange(count + 1), total, times)
    anchors = np.arange(count) == 0
    if free:
        mean = speeds @ orbit.steps / orbit.period
        jumps = np.roll(speeds > _JUMP * mean, -first)
        order = np.roll(np.arange(len(speeds)), -first)
        runs = np.split(order, np.flatnonzero(np.diff(jumps)) + 1)[2:-1:2] if jumps[0] else []
        for run in runs:
            top = total[run[speeds[run].argmax()]] - total[first]
            anchors[round(top / share) % count] = True
    return edges, anchors
