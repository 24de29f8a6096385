"""Steps of a noisy model, taken on many lanes at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from ...model._internals import Wall
from .._compile._runge_kutta import State
from ._brownian import AREA_SCALE, Increments, increments
from ._constants import Prepared, prepared
from ._dynamics import LANES, Diffusion, Dynamics, Point
from ._edge_step import EdgeStep
from ._edges import Edge, singular_gaps
from ._random import Stream
from ._resets import jumped, reflected
from ._solvers import needs_area
from ._unrolled import solver_step


@dataclass(frozen=True)
class Stepper(Dynamics):
    """A model's equations with a solver and the limits of its domain. Keys compiled code."""

    walls: tuple[Wall, ...] = ()
    edges: tuple[Edge, ...] = ()

    @cached_property
    def prepared(self) -> Prepared:
        return prepared(self.equations, self.calculus, self.size is None, bool(self.edges))

    @cached_property
    def mirrors(self) -> tuple[Wall, ...]:
        """The walls of a flow that no edge takes care of."""
        taken = [edge.wall for edge in self.edges]
        return tuple(w for w in self.walls if w not in taken and self.solver is not None)

    @property
    def confined(self) -> bool:
        """Whether a wall or an edge bounds a flow's domain."""
        return bool(self.edges or self.mirrors)

    @cached_property
    def jumps(self) -> bool:
        """Whether resets can make a path jump."""
        reflecting = {wall.reset for wall in self.walls if self.solver is not None}
        return len(self.equations.resets) > len(reflecting)

    @property
    def without_walls(self) -> "Stepper":
        """The stepper of the same model with its walls taken away."""
        reflecting = {wall.reset for wall in self.walls}
        resets = tuple(r for k, r in enumerate(self.equations.resets) if k not in reflecting)
        return replace(self, equations=replace(self.equations, resets=resets), walls=())

    @property
    def noise_shape(self) -> tuple[int, ...]:
        """The model's noises come first. Walls take two more numbers in each step."""
        count = len(self.equations.noises) + 2 * bool(self.mirrors)
        return (count,) + (() if self.size is None else (self.size,))

    def increments(self, keys: Array, stream: Stream, block: Array, steps: int) -> Increments:
        return increments(keys, stream, block, (steps, *self.noise_shape), needs_area(self.solver))

    def march(
        self,
        start: Point,
        clock: Callable[[Array], tuple[Array, Array]],
        noise: Increments,
        watch: Callable[..., Any],
        by_lane: Any = None,
        by_step: Any = None,
        pace: Callable[[Point, Array], Array] | None = None,
    ) -> tuple[State, Any]:
        """Take a step for each row of `noise`; `clock` gives a row's starting time and length.

        Returns the last state, and the rows of what `watch` returns. That is given a step's end
        before and after resets, its length, and its part of `by_lane` and of `by_step`.
        `pace` shortens a step, given its start; each lane then keeps its own time from `start.t`.
        """

        def one(point: Point, h: Array, dw: Increments, *more: Any) -> tuple[State, Any]:
            after = end = (_traced_once if self.edges else Stepper._step)(self, point, h, dw)
            if self.jumps:
                after = jumped(self, {wall.reset for wall in self.walls}, point, end, h)
            return after.y, watch(end, after, h, *more)

        def body(carry: tuple[State, Any], row: Any) -> tuple[tuple[State, Any], Any]:
            (y, elapsed), (k, dw, more) = carry, row
            t, h = clock(k)
            point = start._replace(t=t if pace is None else start.t + elapsed, y=y)
            if pace is not None:
                h = pace(point, h)
                elapsed += h
            y, seen = jax.vmap(one, (LANES, -1, -1, -1, -1), -1)(point, h, dw, by_lane, more)
            return (y, elapsed), seen

        each_noise = jax.tree.map(lambda part: jnp.unstack(part, axis=1), noise)
        numbers = jnp.arange(len(noise.motion), dtype=float)
        first = start.y, None if pace is None else jnp.zeros_like(start.t)
        (y, _), rows = lax.scan(body, first, (numbers, each_noise, by_step))
        return y, rows

    @cached_property
    def _singular(self) -> list[bool]:
        """Which rows of the drift may stop being smooth on an edge."""
        gaps, equations = {edge.gap for edge in self.edges}, self.equations
        return [bool(gaps & singular_gaps(f, equations.states)) for f in equations.drift_as("ito")]

    def _step(self, point: Point, h: Array, dw: Increments) -> Point:
        count = len(self.equations.noises)
        own = Increments(dw.motion[:count], None if dw.area is None else dw.area[:count])

        def diffusion(stage: Point) -> Diffusion:
            return self.diffusion(stage._replace(y=point.y) if self.holds_noise else stage)

        if self.edges:
            near = EdgeStep(self, self.edges, point, h)
            y = self._solved(
                point,
                h,
                own,
                lambda stage: near.drift(stage, self._singular),
                lambda stage: near.diffusion(diffusion(stage)),
            )
            y = near.finished(y, tuple(own.motion))
        else:
            y = self._solved(point, h, own, self.drift, diffusion)
        end = point._replace(t=point.t + h, y=y)
        if self.mirrors:
            y = reflected(self, self.mirrors, point, end, h, tuple(dw.motion[count:]))
        return end._replace(y=y)

    def _solved(
        self,
        point: Point,
        h: Array,
        dw: Increments,
        drift: Callable[[Point], State],
        diffusion: Callable[[Point], Diffusion],
    ) -> State:
        def at(t: Any, y: State) -> Point:
            return point._replace(t=point.t + t, y=y)

        root = jnp.sqrt(h)
        motion = tuple(root * part for part in dw.motion)
        area = None if dw.area is None else tuple(root * AREA_SCALE * a for a in dw.area)
        noise = _NoiseTerm(
            lambda t, y: diffusion(at(t, y)), self.present, self.steady, motion, area
        )
        if self.solver is None:
            return tuple(map(jnp.add, drift(point), noise.vf_prod(0.0, point.y, None, motion)))
        # Time runs from 0 within a step, so that a late step's length is not rounded.
        terms: Any = diffrax.MultiTerm(diffrax.ODETerm(lambda t, y, _: drift(at(t, y))), noise)
        return solver_step(self.solver, terms, h, point.y)


# A step beside edges is long to trace, and every loop that takes it would trace it again.
_traced_once = jax.jit(Stepper._step, static_argnums=0)


class _NoiseTerm(diffrax.AbstractTerm):
    """The noise over one step, whose increments are already drawn."""

    diffusion: Callable[[Any, State], tuple[State, ...]]
    present: tuple[tuple[bool, ...], ...]
    steady: bool
    motion: State
    area: State | None

    def vf(self, t: Any, y: State, args: None) -> tuple[State, ...]:
        return self.diffusion(t, y)

    def contr(self, t0: Any, t1: Any, use_levy: bool = False, **_: Any) -> Any:
        if not use_levy:
            return self.motion
        return diffrax.SpaceTimeLevyArea(t1 - t0, self.motion, self.area)

    def prod(self, vf: tuple[State, ...], control: State) -> State:
        def kick(row: State, present: tuple[bool, ...]) -> Array:
            terms = [g * dw for g, dw, there in zip(row, control, present, strict=True) if there]
            return sum(terms[1:], terms[0]) if terms else jnp.zeros_like(row[0])

        return tuple(map(kick, vf, self.present))

    def is_vf_expensive(self, t0: Any, t1: Any, y: State, args: None) -> bool:
        return True  # so that a solver keeps products with the noise, not matrices
