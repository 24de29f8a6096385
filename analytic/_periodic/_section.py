"""A Poincaré section of a cycle, and the map of returns to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model._internals import to_text
from ._collocation import Linearised
from ._orbit import Change, Orbit
from ._samples import Lost


@dataclass(frozen=True, eq=False)
class Section:
    """The returns of orbits near a cycle: to a level of one state, or after one period's time.

    Attributes:
        orbit: The cycle, which starts on the section.
        node: The node of the original mesh at which it does so.
        axis: The state whose level defines the section of an autonomous flow.
        condition: Turns true on the section, in the model's language. None if time defines it.
        count: How often that happens in a period; or the forcing's periods, or the map's steps.
    """

    orbit: Orbit
    node: int
    axis: int | None
    condition: str | None
    count: int

    @property
    def origin(self) -> np.ndarray:
        return self.orbit.starts[0]

    @property
    def free(self) -> np.ndarray:
        """The states that vary on the section."""
        return np.array([i for i in range(self.orbit.system.size) if i != self.axis], int)

    @property
    def forcing(self) -> str | None:
        """The forcing's period, in the model's language."""
        system = self.orbit.system
        return to_text(system.period) if system.forced else None

    def shift(self, change: Change) -> np.ndarray:
        """How a change of the original orbit moves the point at which it meets the section."""
        move = change.points[self.node - 1, -1]
        if self.axis is None:
            return move
        [flow] = self.orbit.system.rates(self.origin[None], self.orbit.value, 0.0)
        return move - flow * move[self.axis] / flow[self.axis]

    def crossing(self, other: Orbit) -> np.ndarray:
        """Where a similar orbit meets the section."""
        assert self.axis is not None
        system, times = other.system, other.times.ravel()
        apart = np.abs(system.wrapped(other.flat - self.origin) / self.orbit.scales).max(axis=1)
        time = times[[apart.argmin()]]
        for _ in range(6):
            state = other.at(time)
            miss = system.wrapped(state - self.origin)[:, self.axis]
            time = time - miss / system.rates(state, other.value, 0.0)[:, self.axis]
        return self.origin + system.wrapped(other.at(time)[0] - self.origin)

    def jacobian(self, displacement: np.ndarray) -> np.ndarray:
        """The derivative of the return map at a displaced start, both in the orbit's scales."""
        orbit, n, scales = self.orbit, self.orbit.system.size, self.orbit.scales
        start, level = self.origin.copy(), orbit.points[-1, -1]
        start[self.free] += displacement * scales[self.free]
        for _ in range(10):
            # An orbit that winds by just so much begins at the start, wherever it ends.
            orbit = replace(orbit, winding=orbit.points[-1, -1] - start)
            stages = Linearised(orbit).stages
            chain = np.tile(np.eye(n + 3), (len(stages) + 1, 1, 1))
            for j, stage in enumerate(stages[:, -1]):
                chain[j + 1, :n] = stage @ chain[j]
            inputs, whole = np.eye(n + 3)[-1], chain[-1, :n]
            if (k := self.axis) is not None:
                short = (level[k] - orbit.points[-1, -1, k]) / orbit.scales[k]
                inputs[n] = (short - whole[k, -1]) / whole[k, n]
                whole = whole - np.outer(whole[:, n], whole[k]) / whole[k, n]
            moves = (stages @ (chain[:-1] @ inputs)[:, None, :, None])[..., 0]
            if not np.abs(moves).max() < 20:
                break
            if np.abs(moves).max() < 1e-11:
                units = orbit.scales / scales
                return (whole[:, :n] * units[:, None] / units)[np.ix_(self.free, self.free)]
            orbit = Change(moves * orbit.scales, inputs[n] + 0 * orbit.steps, 0.0).applied(orbit)
        raise Lost


def section_of(orbit: Orbit, preferred: np.ndarray | None = None) -> Section:
    """The section that nearby orbits are surest to cross as often as the cycle does.

    It lies far from every turn of its state. ``preferred`` weights the nodes.
    """
    system = orbit.system
    if not system.autonomous_flow:
        return Section(orbit, 0, None, None, orbit.turns)
    rates = system.rates(orbit.starts, orbit.value, 0.0) / orbit.scales
    scores = np.empty(rates.shape)
    for i, path in enumerate(orbit.flat.T):
        rises = np.diff(path, prepend=path[-1] - orbit.winding[i]) > 0
        gaps = orbit.starts[:, i, None] - path[rises != np.roll(rises, -1)]
        if turn := abs(orbit.winding[i]) and system.angles[i]:
            gaps -= turn / 2 * np.round(2 * gaps / turn)
        scores[:, i] = np.minimum(np.abs(gaps).min(axis=1, initial=np.inf) / orbit.scales[i], 0.3)
    scores *= (np.abs(rates) / np.abs(rates).max()) ** 0.25
    scores *= np.abs(rates) / np.linalg.norm(rates, axis=1, keepdims=True)
    if preferred is not None:
        scores *= preferred[:, None]
    node, axis = map(int, np.unravel_index(np.nanargmax(scores), scores.shape))
    name, level = system.names[axis], float(orbit.starts[node, axis])
    heights = np.sign(rates[node, axis]) * (orbit.flat[:, axis] - level)
    condition = f"{name} {'>' if rates[node, axis] > 0 else '<'} {level!r}"
    if orbit.winding[axis]:
        speed = float(2 * np.pi / system.angles[axis])
        heights = np.sin(speed * heights)
        condition = (
            f"sin({speed!r}*({name} - ({level!r}))) {'>' if rates[node, axis] > 0 else '<'} 0"
        )
    count = int(((heights > 0) & (np.roll(heights, 1) <= 0)).sum())
    edges = np.concatenate([orbit.edges[node:], orbit.period + orbit.edges[1 : node + 1]])
    return Section(orbit.on(edges, orbit.anchors), node, axis, condition, count)
