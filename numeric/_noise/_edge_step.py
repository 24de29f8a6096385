"""The step of a path that is near an edge of its domain, where ordinary solvers overshoot.

There the solver works with Itô's drift and with the noise as it is at mid-step. A power of the
distance to the edge is then replaced by a number that is never negative, and has the right mean and
variance: a shifted square of the step's own normal number or, where the edge is likely to be
reached, zero or an exponential. This is Andersen's quadratic-exponential scheme. An edge is left
again if the drift points inwards, and absorbs if the drift vanishes.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from .._compile._runge_kutta import State
from ._dynamics import Diffusion, Dynamics, Point, Tangent, shifted
from ._edges import Edge

# Standard deviations of one step within which an edge is near. From there on, the edge changes the
# drift that a solver sees by under a thousandth of the noise's variance.
_NEAR, _NEAR_FOR_SRK = 16, 8
_NEAR_BY_DRIFT = 4  # steps
# For a path on an edge, the equations are read at this distance, where x log x and 1/x have values.
_BESIDE = 1e-120
_OUTWARD = 1e3  # roundings of the gap by which the drift must leave the domain in one step


class _Frame(NamedTuple):
    """An edge, as seen from the start of a step. The tangent is positive on the path's side."""

    edge: Edge
    side: Array
    tangent: Tangent
    floor: Array  # a path within this distance is on the edge
    on_edge: Array
    inside: Array
    near: Array
    closeness: Array  # the noise's variance over the distance squared

    @property
    def height(self) -> Array:
        """The power of the distance that is stepped."""
        return jnp.where(self.on_edge, 0.0, _power(self.tangent.value, self.edge.power))


class EdgeStep:
    """One step of one path. The solver takes `drift` and `diffusion`; `finished` mends its end."""

    def __init__(self, dynamics: Dynamics, edges: Sequence[Edge], start: Point, h: Array) -> None:
        self.dynamics, self.h = dynamics, h
        for edge in edges:
            start = _beside(dynamics, edge, start)
        self.start = start
        drift, diffusion = self._ito(start), dynamics.diffusion(start)
        self.frames = [self._frame(edge, drift, diffusion) for edge in edges]
        self.near = reduce(jnp.logical_or, [frame.near for frame in self.frames])
        self.middle = self._middle(drift, diffusion)
        self.mid_drift, self.mid_diffusion = self._ito(self.middle), dynamics.diffusion(self.middle)

    def drift(self, point: Point, singular: Sequence[bool]) -> State:
        """A row that is `singular` keeps its value at mid-step, since stages may overshoot."""
        rows = zip(singular, self.mid_drift, self._ito(point), strict=True)
        near = tuple(held if frozen else live for frozen, held, live in rows)
        return self._where_near(near, self.dynamics.drift(point))

    def diffusion(self, far: Diffusion) -> Diffusion:
        return self._where_near(self.mid_diffusion, far)

    def finished(self, y: State, motion: State) -> State:
        """The solver's state with each near edge's distance drawn anew. `motion` is for unit time.

        It is NaN if the drift leads out of the domain, since the equations then have no solution.
        """
        directions = [self._direction(frame, self.mid_diffusion) for frame in self.frames]
        pairs = list(zip(self.frames, directions, strict=True))
        y = self._placed(y, self.h, directions, [self._drawn(*pair, motion) for pair in pairs])
        lost = jnp.zeros((), bool)
        for frame, direction in (pair for pair in pairs if pair[0].edge.bars):
            gap = self._gap(frame, y, self.h)  # A curved edge, or a second one, may be overshot.
            back = jnp.maximum(-gap, frame.tangent.rounding / 2) - gap
            y = shifted(y, direction, back, frame.inside & (gap < 0))
            if frame.edge.wall is None:
                speed = frame.tangent.along(self.mid_drift) + frame.tangent.rate
                lost |= frame.on_edge & (self.h * speed < -_OUTWARD * frame.floor)
        return tuple(jnp.where(lost, jnp.nan, part) for part in y)

    def _ito(self, point: Point) -> State:
        return tuple(self.dynamics.local(self.dynamics.prepared.ito, point))

    def _where_near(self, near: Any, far: Any) -> Any:
        return jax.tree.map(lambda a, b: jnp.where(self.near, a, b), near, far)

    def _frame(self, edge: Edge, drift: State, diffusion: Diffusion) -> _Frame:
        tangent = self.dynamics.tangent(edge.gap, self.start)
        floor, speed = tangent.rounding + _BESIDE, tangent.along(drift) + tangent.rate
        on_edge = jnp.abs(tangent.value) <= 2 * floor
        leaving = edge.side if edge.bars else jnp.where(speed < 0, -1.0, 1.0)
        side = jnp.where(on_edge, leaving, jnp.sign(tangent.value))
        inside = (side == edge.side) | (not edge.closed)
        distance = jnp.abs(tangent.value)
        closeness = self.dynamics.variance(tangent.slopes, diffusion) / distance**2
        closeness = jnp.where(on_edge, jnp.inf, closeness)
        reach = _NEAR_FOR_SRK if isinstance(self.dynamics.solver, diffrax.AbstractSRK) else _NEAR
        swept = _NEAR_BY_DRIFT * self.h * jnp.abs(speed) > distance
        near = inside & (on_edge | swept | (reach**2 * self.h * closeness > 1))
        return _Frame(edge, side, tangent.times(side), floor, on_edge, inside, near, closeness)

    def _middle(self, drift: State, diffusion: Diffusion) -> Point:
        """Where the path is expected at mid-step."""
        half, one = self.h / 2, jnp.ones(())
        speeds = [frame.tangent.along(drift) + frame.tangent.rate for frame in self.frames]
        # The drift of a pole acts in full only until the path has doubled its distance.
        shares = [
            one if frame.edge.power == 1 else jnp.fmin(frame.tangent.value / abs(half * speed), 1)
            for frame, speed in zip(self.frames, speeds, strict=True)
        ]
        share, targets = reduce(jnp.minimum, shares), []
        for frame, speed, own in zip(self.frames, speeds, shares, strict=True):
            variance = self.dynamics.variance(frame.tangent.slopes, diffusion)
            growth = _growth(frame.edge, frame.tangent.value, speed * (share / own), variance)
            height = frame.height + half * growth
            if frame.edge.bars:
                distance = _power(jnp.maximum(height, 0), 1 / frame.edge.power)
                height = jnp.maximum(distance, frame.floor)
            targets.append(height)
        y = tuple(y + half * share * f for y, f in zip(self.start.y, drift, strict=True))
        directions = [self._direction(frame, diffusion) for frame in self.frames]
        y = self._placed(y, half, directions, targets)
        return self.start._replace(t=self.start.t + half, y=y)

    def _direction(self, frame: _Frame, diffusion: Diffusion) -> dict[int, Array]:
        """How the states move, on average, when the noise moves the distance by one."""
        slopes, present = frame.tangent.slopes, self.dynamics.present
        normal = _normal(slopes)
        if len(present) == 1:
            return normal
        parts = self.dynamics.across(slopes, diffusion)
        moves = {}
        for k, row in enumerate(diffusion):
            noises = [n for n in range(len(row)) if any(present[j][n] for j in slopes)]
            if terms := [row[n] * parts[n] for n in noises if present[k][n]]:
                moves[k] = sum(terms[1:], terms[0])
        moves = {k: jnp.zeros(()) for k in slopes} | moves
        total = frame.tangent.along(moves)
        return {k: jnp.where(total > 0, v / total, normal.get(k, 0.0)) for k, v in moves.items()}

    def _gap(self, frame: _Frame, y: State, t: Array) -> Array:
        point = self.start._replace(t=self.start.t + t, y=y)
        return frame.side * self.dynamics.local([frame.edge.gap], point)[0]

    def _distance(self, frame: _Frame, y: State, t: Array) -> Array:
        """From the plane that touches the edge, as seen at the start."""
        if self.dynamics.is_linear(frame.edge.gap):
            return self._gap(frame, y, t)
        change = [a - b for a, b in zip(y, self.start.y, strict=True)]
        return frame.tangent.value + frame.tangent.along(change) + frame.tangent.rate * t

    def _placed(
        self, y: State, t: Array, directions: Sequence[dict[int, Array]], targets: Sequence[Array]
    ) -> State:
        """The state at the given distances from the near edges. The nearest has the last word."""
        closest = reduce(jnp.maximum, [frame.closeness for frame in self.frames])
        for last in (False, True)[: len(self.frames)]:
            for frame, direction, target in zip(self.frames, directions, targets, strict=True):
                where = frame.near & (frame.closeness == closest) if last else frame.near
                # In two moves, so that a tiny target is not lost to rounding.
                y = shifted(y, direction, -self._distance(frame, y, t), where)
                y = shifted(y, direction, target, where)
        return y

    def _drawn(self, frame: _Frame, direction: dict[int, Array], motion: State) -> Array:
        """The distance at the end of the step."""
        edge, tangent, h = frame.edge, frame.tangent, self.h

        def growth(y: State) -> Array:
            point = self.middle._replace(y=y)
            speed = tangent.along(self._ito(point)) + tangent.rate
            variance = self.dynamics.variance(tangent.slopes, self.dynamics.diffusion(point))
            return _growth(edge, self._distance(frame, y, h / 2), speed, variance)

        y = self.middle.y
        push = tuple(direction.get(k, 0.0) + jnp.zeros_like(part) for k, part in enumerate(y))
        rate, slope = jax.jvp(growth, (y,), (push,))
        mean, variance = (
            frame.height + h * rate,
            self.dynamics.variance(tangent.slopes, self.mid_diffusion),
        )
        parts = self.dynamics.across(tangent.slopes, self.mid_diffusion)
        kick = sum((g * dw for g, dw in zip(parts, motion, strict=True)), jnp.zeros(()))
        normal = jnp.where(variance > 0, kick / jnp.sqrt(variance), 0.0)
        typical = jnp.maximum(frame.height + mean, 0) / 2
        if edge.power != 1:
            distance = self._distance(frame, y, h / 2)
            variance *= edge.power**2 * _power(distance, edge.power - 2) * typical
            slope /= edge.power * _power(distance, edge.power - 1)
        # A drift that pulls paths together also damps the noise that came earlier in the step.
        variance *= h * (1 + jnp.clip(jnp.nan_to_num(h * slope), -0.5, 0.5))
        # What the drift adds beyond that of a reflected Brownian motion keeps paths off the edge.
        least = jnp.fmax(h * rate - variance / (4 * typical), 0) / 2
        height = least + _non_negative(mean - least, variance, normal)
        if not edge.bars:
            return jnp.where(mean > 0, height, mean)
        distance = _power(height, 1 / edge.power)
        return jnp.where((mean <= 0) | (distance <= 2 * frame.floor), 0.0, distance)


def _beside(dynamics: Dynamics, edge: Edge, point: Point) -> Point:
    """The point, moved just far enough off the edge for the equations to have values."""
    if not edge.bars:
        return point
    tangent = dynamics.tangent(edge.gap, point).times(edge.side)
    floor = tangent.rounding + _BESIDE
    on_edge = jnp.abs(tangent.value) <= floor
    return point._replace(
        y=shifted(point.y, _normal(tangent.slopes), floor - tangent.value, on_edge)
    )


def _normal(slopes: dict[int, Array]) -> dict[int, Array]:
    """The shortest move that changes an expression by one."""
    size = sum(slope**2 for slope in slopes.values())
    return {k: slope / size for k, slope in slopes.items()}


def _power(x: Array, exponent: float) -> Array:
    if exponent == 0.5:
        return jnp.sqrt(x)
    return x ** (int(exponent) if exponent == int(exponent) else exponent)


def _growth(edge: Edge, distance: Array, speed: Array, variance: Array) -> Array:
    """The drift of the stepped power of the distance, by Itô's formula."""
    if (p := edge.power) == 1:
        return speed
    return p * _power(distance, p - 2) * (distance * speed + (p - 1) / 2 * variance)


def _non_negative(mean: Array, variance: Array, normal: Array) -> Array:
    """A number with this mean and variance that is never negative, from a standard normal one."""
    ratio = variance / mean / mean
    share = ratio / 2 / (1 + jnp.sqrt(jnp.maximum(1 - ratio / 2, 0)))
    square = (jnp.sqrt(1 - share) + jnp.sqrt(share) * normal) ** 2
    # No square varies enough beyond a ratio of 2. Single precision is as fine as the normals are.
    survives = 2 / (1 + ratio)
    above = lax.erfc((normal / math.sqrt(2)).astype(jnp.float32)) / 2
    excess = jnp.log(survives.astype(jnp.float32) / above)
    return mean * jnp.where(ratio <= 2, square, jnp.where(excess > 0, excess / survives, 0.0))
