"""Steps of a noisy model, taken on many lanes at once.

A state is a tuple with one array for each variable, whose last axis runs over the lanes. Each
variable then gets a simple loop over lanes, which is what XLA vectorises best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...model._internals import Equations, margin
from .._compile._elementary import VECTORISED
from .._compile._lower import evaluate
from .._compile._system import Nodes, System
from ._brownian import AREA_SCALE, Increments, increments
from ._constants import prepared
from ._random import Stream
from ._solvers import calculus_of, needs_area
from ._unrolled import State, solver_step

# A random walk watched only at its steps behaves as if the boundary lay this many standard
# deviations of one step further off: -zeta(1/2)/sqrt(2 pi).
OVERSHOOT = 0.5825971579390107


class Point(NamedTuple):
    """One path at one time, with all that evaluating an expression there takes."""

    t: Array
    y: State
    constants: Any  # as `Stepper.constants` gives them
    nodes: Nodes | None


LANES: Any = Point(-1, -1, -1, None)  # type: ignore[arg-type]  # the axes for `jax.vmap`


@dataclass(frozen=True)
class Stepper:
    """A model's equations with a solver (None for a map). Compiled code is keyed on it."""

    equations: Equations
    solver: Any
    size: int | None  # of a network

    @cached_property
    def _prepared(self) -> tuple[Equations, tuple[sp.Expr, ...]]:
        return prepared(self.equations, calculus_of(self.solver), self.size is None)

    @cached_property
    def _system(self) -> System:
        return System(self._prepared[0], VECTORISED)

    @property
    def noise_shape(self) -> tuple[int, ...]:
        return (len(self.equations.noises),) + (() if self.size is None else (self.size,))

    @cached_property
    def steady(self) -> bool:
        """Whether the noise's strength is independent of time."""
        return not sp.Tuple(*map(sp.Tuple.fromiter, self.equations.diffusion)).has(
            self.equations.time
        )

    def constants(self, parameters: Array) -> tuple[Array, ...]:
        """The parameters, given as (parameters, lanes), then what follows from them alone."""
        values = dict(zip(self.equations.parameters, parameters, strict=True))
        return (*parameters, *evaluate(self._prepared[1], values))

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
    ) -> tuple[State, Any]:
        """Take a step for each row of `noise`; `clock` gives a row's starting time and length.

        Returns the last state, and the rows of what `watch` returns. That is given a step's end
        before and after resets, its length, and its part of `by_lane` and of `by_step`.
        """

        def one(point: Point, h: Array, dw: Increments, *more: Any) -> tuple[State, Any]:
            end = point._replace(t=point.t + h, y=self._step(point, h, dw))
            after = self._reset(point, end, h)
            return after.y, watch(end, after, h, *more)

        def body(y: State, row: Any) -> tuple[State, Any]:
            k, dw, more = row
            t, h = clock(k)
            each = jax.vmap(one, (LANES, -1, -1, -1, -1), -1)
            return each(start._replace(t=t, y=y), h, dw, by_lane, more)

        each_noise = jax.tree.map(lambda part: jnp.unstack(part, axis=1), noise)
        numbers = jnp.arange(len(noise.motion), dtype=float)
        return lax.scan(body, start.y, (numbers, each_noise, by_step))

    def observe(self, expressions: Sequence[sp.Basic], point: Point) -> list[Array]:
        """The expressions at one point; on a network, a state stands for its mean."""
        y = point.y if self.size is None else tuple(state.mean() for state in point.y)
        values = self._system.values(point.t, y, point.constants)
        return [value.astype(float) for value in evaluate(expressions, values, VECTORISED)]

    def spread(self, expr: sp.Expr, point: Point) -> Array:
        """How much each noise moves an observable."""
        slopes = jax.grad(lambda y: self.observe([expr], point._replace(y=y))[0])(point.y)
        return jnp.stack(self._projected(expr, slopes, point))

    def _projected(self, expr: sp.Expr, slopes: State, point: Point) -> list[Array]:
        rows = zip(self.equations.states, slopes, self._diffusion(point), strict=True)
        terms = [[slope * g for g in row] for state, slope, row in rows if expr.has(state)]
        zero = jnp.zeros_like(point.y[0])
        return [sum((row[k] for row in terms), zero) for k in range(len(self.equations.noises))]

    def _local(self, expressions: Sequence[sp.Basic], point: Point) -> list[Array]:
        t, y, constants, nodes = point
        if nodes is not None:
            return list(self._system.local(expressions, t, jnp.stack(y), constants, nodes))
        values = self._system.values(t, y, constants)
        return [value.astype(float) for value in evaluate(expressions, values, VECTORISED)]

    def _diffusion(self, point: Point) -> tuple[State, ...]:
        rows = self._system.equations.diffusion
        entries = iter(self._local([entry for row in rows for entry in row], point))
        return tuple(tuple(next(entries) for _ in row) for row in rows)

    def _step(self, point: Point, h: Array, dw: Increments) -> State:
        def at(t: Array, y: State) -> Point:
            return point._replace(t=point.t + t, y=y)

        def drift(t: Any, y: State, _: None) -> State:
            return tuple(self._local(self._system.equations.drift, at(t, y)))

        root = jnp.sqrt(h)
        motion = tuple(root * part for part in dw.motion)
        area = None if dw.area is None else tuple(root * AREA_SCALE * a for a in dw.area)
        present = tuple(tuple(g != 0 for g in row) for row in self.equations.diffusion)
        noise = _NoiseTerm(
            lambda t, y: self._diffusion(at(t, y)), present, self.steady, motion, area
        )
        if self.solver is None:
            kicks = noise.vf_prod(0.0, point.y, None, motion)
            return tuple(map(jnp.add, drift(0.0, point.y, None), kicks))
        # Time runs from 0 within a step, so that a late step's length is not rounded.
        return solver_step(
            self.solver, diffrax.MultiTerm(diffrax.ODETerm(drift), noise), h, point.y
        )

    def _reset(self, before: Point, end: Point, h: Array) -> Point:
        if not self.equations.resets:
            return end
        fired = self._triggered(end, h) & ~self._triggered(before, h)
        y = self._system.reset(fired, end.t, jnp.stack(end.y), end.constants, end.nodes)
        return end._replace(y=tuple(y))

    def _triggered(self, point: Point, h: Array) -> Array:
        """Whether each reset's condition holds, once widened for crossings between steps."""
        conditions = [reset.condition for reset in self.equations.resets]
        holds = jnp.stack(self._local(conditions, point)) > 0
        if self.solver is None:
            return holds
        gaps = [self._widened(margin(condition), point, h) for condition in conditions]
        return holds | (jnp.stack(gaps) > 0)

    def _widened(self, gap: sp.Expr, point: Point, h: Array) -> Array:
        slopes = jax.grad(lambda y: self._local([gap], point._replace(y=y))[0].sum())(point.y)
        variance = sum(part**2 for part in self._projected(gap, slopes, point))
        return self._local([gap], point)[0] + OVERSHOOT * jnp.sqrt(variance * h)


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
