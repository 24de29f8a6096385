"""The region in which a passage ends, and whether noise can get there without crossing a saddle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model._internals import margin
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function
from ._ends import End
from ._guesses import straight
from ._landscape import FAINT, Landscape
from ._least import COARSE, extra_noises, relaxed

# Distances are in the landscape's coordinates, in which the saddle is about 1 from the well.
_ON = 1e-5  # A point this near to the border lies on it.
_AROUND = 0.2  # How far around a saddle the border is compared with the flow.
_RAYS, _RADII = 256, np.geomspace(0.01, 6, 150)
_PINNED = 1e4  # The stiffness with which a path's end is held on the border.
_ARRIVED = 0.01  # A path that ends this near to a curved border has found it.
_CLEARLY = 2e-3  # The share by which an action from a coarse mesh must be lower to count.
_PROJECTIONS = 4


class Target:
    """Where ``condition`` holds. Its methods take rows of states in the model's own coordinates."""

    def __init__(
        self,
        land: Landscape,
        condition: Boolean,
        states: Sequence[sp.Symbol],
        values: Mapping[sp.Symbol, float],
    ) -> None:
        self._land, self._states, self._values = land, states, values
        self._condition, inside = condition, margin(condition)
        slopes = [differentiate(inside, x) for x in states]
        self._margin = numpy_function([inside, *slopes], [*states, *values])

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Which states lie clearly inside."""
        return self._depth(self._land.hamiltonian.own(states))[0] > _ON

    def touches(self, state: np.ndarray) -> bool:
        """Whether a state lies on the border."""
        return bool(abs(self._depth(self._land.hamiltonian.own(state))[0]) <= _ON)

    def is_ridge(self, saddle: np.ndarray) -> bool:
        """Whether the border runs through a saddle and along the flow, between the two basins."""
        hamiltonian, random = self._land.hamiltonian, np.random.default_rng(0)
        x = self._projected(
            hamiltonian.own(saddle) + _AROUND * random.normal(size=(32, len(saddle)))
        )
        drift = hamiltonian.drift(x)
        crossing = np.abs(np.vecdot(drift, self._depth(x)[1])).max()
        return self.touches(saddle) and bool(crossing <= _ON * np.abs(drift).max())

    def cheaper_than(self, action: float) -> bool:
        """Whether a path to the border was found with less action. Each alternative is tried."""
        parts = sp.Or.make_args(self._condition)
        if len(parts) > 1:
            targets = (Target(self._land, part, self._states, self._values) for part in parts)
            return any(target.cheaper_than(action) for target in targets)
        land, bound = self._land, (1 - _CLEARLY) * action / self._land.hamiltonian.unit
        if (place := self._nearest()) is None:
            return False
        curve = straight(land.action(FAINT).first, End(place, land.extra), land.slowest)
        with np.errstate(all="ignore"):
            for strength in extra_noises(land, curve):
                for _ in range(_PROJECTIONS):
                    normal = self._depth(place)[1]
                    plane = End(place, -_PINNED * np.outer(normal, normal))
                    curve, value = relaxed(land, land.action(strength, plane), curve, COARSE, bound)
                    place = self._projected(curve.nodes[-1])
                    if arrived := np.linalg.norm(place - curve.nodes[-1]) < _ARRIVED:
                        break
                if not (arrived and value < bound):
                    return False
        return True

    def _depth(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance inside the border, to first order, and the direction inwards."""
        hamiltonian = self._land.hamiltonian
        table = self._margin(*hamiltonian.unscaled(x, x)[0].T, *self._values.values()).T
        slope = table[..., 1:] @ hamiltonian.basis
        with np.errstate(all="ignore"):
            steepness = np.linalg.norm(slope, axis=-1)
            return table[..., 0] / steepness, slope / steepness[..., None]

    def _projected(self, x: np.ndarray) -> np.ndarray:
        for _ in range(_PROJECTIONS):
            depth, normal = self._depth(x)
            x = x - depth[..., None] * normal
        return x

    def _nearest(self) -> np.ndarray | None:
        """Of the border's points on straight rays, the likeliest if the well were linear."""
        rays = np.random.default_rng(0).normal(size=(_RAYS, len(self._land.end)))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        points = (_RADII[:, None, None] * rays).reshape(-1, rays.shape[1])
        if not len(inside := points[self._depth(points)[0] > 0]):
            return None
        costs = np.vecdot(inside @ self._land.action(_CLEARLY).first.hessian, inside)
        return self._projected(inside[np.argmin(costs)])
