"""Shorter steps where the boundary of a passage is not flat on the scale of a step.

The bridge between two steps takes a boundary to be one plane, far from everything else. Near a
small or thin target, a corner, or a target beside a wall or an edge, a path therefore takes steps
that shrink with its distance, until the boundary does look flat. Each step's length is fixed by its
start, so this changes nothing in the law of the paths.
"""

from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import sympy as sp
from jax import Array

from ._boundary import Boundary
from ._dynamics import Point
from ._stepper import Stepper

_CLEARANCE = 3  # standard deviations of a step, between a path and what it must not notice
_FLAT = 0.15  # a step's reach over a radius of curvature; the error goes as its square
_BLURRED = 4  # roundings of a margin, within which shorter steps would not move the state


class Pacing(NamedTuple):
    """The limits of paths that keep their own time."""

    stop: Any  # the time at which they are given up
    floor: Any  # their shortest step, as a share of the longest. Refining squares it.


class _Surface(NamedTuple):
    """Lengths of steps that a surface allows."""

    clear: Array  # will not reach it
    flat: Array  # may reach it, and find it flat


@lru_cache(maxsize=256)
def is_paced(stepper: Stepper, boundary: Boundary) -> bool:
    """Whether the steps of a passage may have to shrink."""
    if stepper.solver is None or stepper.size is not None:
        return False
    moving = [margin.has(*stepper.equations.states) for margin in boundary.margins]
    corner = any(sum(moving[k] for k in clause) > 1 for clause in boundary.clauses)
    curved = not all(map(stepper.is_linear, boundary.margins))
    return corner or curved or stepper.confined


@partial(jax.jit, static_argnums=(0, 1))
def longest_step(stepper: Stepper, boundary: Boundary, point: Point) -> Array:
    """The longest step from a point that keeps the bridge's chances right; it may be infinite."""
    states = stepper.equations.states
    sides = [_surface(stepper, _unwrapped(margin, states), point) for margin in boundary.margins]
    limits = [*(edge.gap for edge in stepper.edges), *(wall.margin for wall in stepper.mirrors)]
    barriers = [_surface(stepper, gap, point).clear for gap in limits]
    margins, allowed = stepper.observe(boundary.margins, point), []
    for clause in boundary.clauses:
        unmet = reduce(jnp.maximum, [jnp.where(margins[k] > 0, 0, sides[k].clear) for k in clause])
        flat = reduce(jnp.minimum, [jnp.maximum(*sides[k]) for k in clause])
        alone = _second_least([*(sides[k].clear for k in clause), *barriers])
        allowed.append(jnp.maximum(unmet, jnp.minimum(flat, alone)))
    return reduce(jnp.minimum, allowed)


def _second_least(values: list[Array]) -> Array:
    least = second = jnp.full((), jnp.inf)
    for value in values:
        least, second = jnp.minimum(least, value), jnp.minimum(second, jnp.maximum(least, value))
    return second


def _surface(stepper: Stepper, gap: sp.Expr, point: Point) -> _Surface:
    """From the gap to second order, along the noise and along the drift."""
    tangent, drift = stepper.tangent(gap, point), stepper.drift(point)
    diffusion, size = stepper.diffusion(point), jnp.abs(tangent.value) + _BLURRED * tangent.rounding
    spread = jnp.sqrt(stepper.variance(tangent.slopes, diffusion))
    speed = jnp.abs(tangent.along(drift) + tangent.rate)
    if stepper.is_linear(gap):
        clear = jnp.fmin((size / (_CLEARANCE * spread)) ** 2, size / (2 * speed))
        return _Surface(jnp.nan_to_num(clear, nan=jnp.inf), jnp.full((), jnp.inf))

    def bent(move: Any) -> dict[int, Array]:
        """How the slopes change along a move of the states."""
        push = tuple(part + jnp.zeros_like(y) for part, y in zip(move, point.y, strict=True))
        slopes = lambda y: stepper.tangent(gap, point._replace(y=y)).slopes  # noqa: E731
        return jax.jvp(slopes, (point.y,), (push,))[1]

    columns = zip(zip(*diffusion, strict=True), zip(*stepper.present, strict=True), strict=True)
    acting = [column for column, present in columns if any(present[k] for k in tangent.slopes)]
    bend = jnp.sqrt(sum((stepper.variance(bent(c), diffusion) for c in acting), jnp.zeros(())))
    turn = jnp.abs(tangent._replace(slopes=bent(drift)).along(drift))
    by_noise = (_reach(size, spread, bend) / _CLEARANCE) ** 2, (_FLAT * spread / bend) ** 2
    by_drift = _reach(size, speed, turn) / 2, _FLAT * speed / turn
    clear = jnp.fmin(by_noise[0], by_drift[0])
    flat = jnp.fmin(jnp.fmax(*by_noise), jnp.fmax(*by_drift))
    return _Surface(*(jnp.nan_to_num(length, nan=jnp.inf) for length in (clear, flat)))


def _reach(size: Array, slope: Array, bend: Array) -> Array:
    """The least distance over which a parabola with this slope and bend can change by `size`."""
    return 2 * size / (slope + jnp.sqrt(slope**2 + 2 * bend * size))


def _unwrapped(margin: sp.Expr, states: tuple[sp.Symbol, ...]) -> sp.Expr:
    """An expression with the same zeros, without an outer exponential, logarithm or reciprocal.

    Those flatten out far from a target, so that no parabola would tell its distance.
    """
    constant, term = margin.as_independent(*states, as_Add=True)
    factor, outer = term.as_independent(*states, as_Add=False)
    level = -constant / factor
    if isinstance(outer, sp.log):
        return _unwrapped(outer.args[0] - sp.exp(level), states)
    if level.is_nonpositive:
        return margin
    if isinstance(outer, sp.exp):
        return _unwrapped(outer.exp - sp.log(level), states)
    if outer.is_Pow and outer.exp.is_negative:
        return _unwrapped(outer.base**-outer.exp - 1 / level, states)
    return margin
