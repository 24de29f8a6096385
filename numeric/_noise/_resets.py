"""What resets do to a noisy step: walls reflect the path, and the others make it jump."""

from collections.abc import Collection, Sequence

import jax.numpy as jnp
from jax import Array

from ...model._internals import Reset, Wall, margin
from .._compile._runge_kutta import State
from ._dynamics import Dynamics, Point, shifted

# A random walk watched only at its steps behaves as if the boundary lay this many standard
# deviations of one step further off: -zeta(1/2)/sqrt(2 pi).
OVERSHOOT = 0.5825971579390107
_AT_WALL = 0.1  # standard deviations of a step; a path further beyond a wall has not come back yet
_MIRRORED = 8  # overshoots; a reset that lands no deeper than this in its condition only mirrors


def reflected(
    dynamics: Dynamics, walls: Sequence[Wall], start: Point, end: Point, h: Array, extra: State
) -> State:
    """The end of a step, pushed back by as much as the path went beyond each wall within it.

    The farthest point of a Brownian bridge is drawn from the two `extra` normal numbers. For a
    constant drift and noise this is exact, however long the step (Lépingle's scheme).
    """
    diffusion, square = dynamics.diffusion(start), extra[0] ** 2 + extra[1] ** 2
    y, pushes = end.y, []
    for wall in walls:
        before = dynamics.tangent(wall.margin, start)
        after = dynamics.tangent(wall.margin, end._replace(y=y))
        variance = h * dynamics.variance(before.slopes, diffusion)
        spread = jnp.sqrt((after.value - before.value) ** 2 + variance * square)
        farthest = (before.value + after.value + spread) / 2
        within = before.value <= before.rounding + _AT_WALL * jnp.sqrt(variance)
        rows = [k for k, part in enumerate(wall.push) if part != 0]
        push = dynamics.local(wall.push, end._replace(y=y))
        direction = {k: push[k] / after.along(push) for k in rows}
        y = shifted(y, direction, -farthest, within & (farthest > 0))
        pushes.append((direction, within))
    # A curved wall, a second wall or rounding may have left the state just outside.
    for wall, (direction, within) in zip(walls, pushes, strict=True):
        [beyond] = dynamics.local([wall.margin], end._replace(y=y))
        factor = 1 if dynamics.is_linear(wall.margin) else 2
        y = shifted(y, direction, -factor * beyond, within & (beyond > 0))
    return y


def jumped(dynamics: Dynamics, walls: Collection[int], start: Point, end: Point, h: Array) -> Point:
    """The end of a step after its resets. `walls` are the positions of those that reflect."""
    resets, never = dynamics.equations.resets, jnp.zeros(end.y[0].shape, bool)

    def fired(number: int, reset: Reset) -> Array:
        if dynamics.solver is not None:
            return never if number in walls else _touched(dynamics, number, start, end, h)
        held, gap = dynamics.local([reset.condition, margin(reset.condition)], start)
        armed = gap <= 0 if number in walls else held == 0
        return armed & (dynamics.local([reset.condition], end)[0] > 0)

    return _after(dynamics, [never | fired(*pair) for pair in enumerate(resets)], end)


def _after(dynamics: Dynamics, fired: Sequence[Array], point: Point) -> Point:
    t, y, constants, nodes = point
    return point._replace(
        y=tuple(dynamics.system.reset(jnp.stack(fired), t, jnp.stack(y), constants, nodes))
    )


def _touched(dynamics: Dynamics, number: int, start: Point, end: Point, h: Array) -> Array:
    """Whether a flow's reset fires in a step, with its condition widened by the mean overshoot."""
    resets = dynamics.equations.resets
    condition, gap = resets[number].condition, margin(resets[number].condition)

    def seen(point: Point) -> tuple[Array, Array, Array, Array]:
        tangent = dynamics.tangent(gap, point)
        width = OVERSHOOT * jnp.sqrt(
            h * dynamics.variance(tangent.slopes, dynamics.diffusion(point))
        )
        return dynamics.local([condition], point)[0] > 0, tangent.value, width, tangent.rounding

    (held, before, old_width, rounding), (holds, after, width, _) = seen(start), seen(end)
    reached = holds | (after + width > 0)
    if not gap.has(*(state for state, _ in resets[number].assignments)):
        return reached & ~(held | (before + old_width > 0))
    # This reset moves the state across its own border, and may leave it on either side or on it.
    # Noise that touches a border crosses it both ways, so the reset then fires from inside too.
    inside = before > jnp.fmax(old_width, 0) + rounding
    fires = jnp.where(inside, (after < width) & (width > 0), reached)
    only = [jnp.full(fires.shape, k == number) for k in range(len(resets))]
    [landing] = dynamics.local([gap], _after(dynamics, only, end))
    return fires & (holds | (landing <= 0) | (landing > _MIRRORED * width))
