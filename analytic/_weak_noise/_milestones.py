"""How far a state has come along a path of least action: a coordinate for splitting to climb.

Near the path, the chance to get over the saddle is constant on the planes that are normal to the
momentum. Those need not be normal to the path: with inertia, they are the levels of the energy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_UPHILL, _ONWARD = 40, 8  # milestones before the saddle, and beyond it
_CLEAR = 0.01  # of the way; any nearer to an end, the momentum is too small to give a direction
_FARTHEST = 3.0  # times the way up: how far the way down is followed
_RIDGE = 1e-9  # of each state's own extent, for the directions that nothing explores


class Milestones(NamedTuple):
    """The progress at x is the highest of ``level + slope @ u - bend*u @ u`` over the milestones.

    Here u is ``whiten @ (x - well)``. The progress is 0 in the well and 1 on the saddle.
    """

    well: np.ndarray
    whiten: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    bends: np.ndarray


def milestones(
    states: np.ndarray, momenta: np.ndarray, onward: np.ndarray, spread: np.ndarray
) -> Milestones:
    """From rows of states and momenta up to the saddle, and of states down its other side.

    ``spread`` is the covariance in the well, under a noise as strong as the action.
    """
    well, sizes = states[0], np.sqrt(np.abs(np.diag(spread))) + np.ptp(states, axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    shape = spread / np.outer(sizes, sizes) + _RIDGE * np.eye(len(well))
    root = sizes[:, None] * np.linalg.cholesky(shape)
    whiten = np.linalg.inv(root)
    places, onward = ((rows - well) @ whiten.T for rows in (states, onward))
    top = places[-1]
    clear = np.minimum(*(np.linalg.norm(places - end, axis=1) for end in (0, top))) > _CLEAR
    places, normals = places[clear], momenta[clear] @ root
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rises = ((normals[1:] + normals[:-1]) / 2 * np.diff(places, axis=0)).sum(axis=1)
    climbed = np.cumsum([normals[0] @ places[0], *rises])
    # The square of that distance is the action inside the well, and stays convex beyond it.
    levels, slopes = climbed**2, 2 * climbed[:, None] * normals
    # A way down that curls back must not count as a loss.
    beyond = levels[-1] + np.maximum.accumulate((onward - places[-1]) @ slopes[-1])
    near = np.linalg.norm(onward - top, axis=1) < _FARTHEST * np.linalg.norm(top)
    up = _spread_out(places, _UPHILL)
    down = _spread_out(onward[np.logical_and.accumulate(near)], _ONWARD)
    height = levels[-1] + slopes[-1] @ (top - places[-1])
    places, levels = np.vstack([places[up], onward[down]]), np.append(levels[up], beyond[down])
    levels, slopes = levels / height, slopes[up + [-1] * _ONWARD] / height
    # Each plane is bent down just enough to pass below all the other milestones.
    gaps = places - places[:, None]
    excess = levels[:, None] + np.einsum("ki,kji->kj", slopes, gaps) - levels
    bends = (excess / ((gaps**2).sum(axis=2) + _CLEAR**2)).max(axis=1)[:, None]
    levels = levels - ((slopes + bends * places) * places).sum(axis=1)
    return Milestones(well, whiten, levels, slopes + 2 * bends * places, bends[:, 0])


def _spread_out(points: np.ndarray, count: int) -> list[int]:
    """The last row, and then each time the farthest from those that were chosen."""
    chosen, gaps = [len(points) - 1], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    return chosen
