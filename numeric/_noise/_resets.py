"""What resets do to a noisy step: walls reflect the path, and the others make it jump."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import combinations
from operator import or_
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...model._internals import Reset, Wall, margin
from .._compile._runge_kutta import State
from ._dynamics import Dynamics, Point, Tangent, shifted

# A random walk watched only at its steps behaves as if the boundary lay this many standard
# deviations of one step further off: -zeta(1/2)/sqrt(2 pi).
OVERSHOOT = 0.5825971579390107
_AT_WALL = 0.1  # standard deviations of a step; a path further beyond a wall has not come back yet
_BOUNCES = 3  # off each wall within one step, which clears a corner of 30 degrees
_PARALLEL = 0.999  # the squared cosine between two walls
_MIRRORED = 8  # overshoots; a reset that lands no deeper than this in its condition only mirrors


class _Contact(NamedTuple):
    """A wall as a step meets it."""

    wall: Wall
    before: Tangent  # the margin at the start of the step
    spread: Array  # the standard deviation of the margin's change
    direction: dict[int, Array]  # the move of the states that raises the margin by one
    within: Array  # whether the step starts on the side that the wall keeps it on


def reflected(
    dynamics: Dynamics, walls: Sequence[Wall], start: Point, end: Point, h: Array, extra: State
) -> State:
    """The end of a step, pushed back by as much as the path went beyond each wall within it.

    The farthest point of a Brownian bridge is drawn from the two `extra` normal numbers. For a
    constant drift and noise this is exact, however long the step (Lépingle's scheme). The state is
    NaN if the step is too long for the room between the walls.
    """
    diffusion, square = dynamics.diffusion(start), extra[0] ** 2 + extra[1] ** 2
    y, contacts = end.y, []
    for wall in walls:
        before = dynamics.tangent(wall.margin, start)
        after = dynamics.tangent(wall.margin, end._replace(y=y))
        variance = h * dynamics.variance(before.slopes, diffusion)
        reach = jnp.sqrt((after.value - before.value) ** 2 + variance * square)
        farthest = (before.value + after.value + reach) / 2
        spread = jnp.sqrt(variance)
        within = before.value <= before.rounding + _AT_WALL * spread
        push = dynamics.local(wall.push, end._replace(y=y))
        rows = [k for k, part in enumerate(wall.push) if part != 0]
        direction = {k: push[k] / after.along(push) for k in rows}
        y = shifted(y, direction, -farthest, within & (farthest > 0))
        contacts.append(_Contact(wall, before, spread, direction, within))
    y, lost = _back_inside(dynamics, contacts, end._replace(y=y))
    lost += [_no_room(*pair) for pair in combinations(contacts, 2)]
    return tuple(jnp.where(reduce(or_, lost), jnp.nan, part) for part in y) if lost else y


def _back_inside(
    dynamics: Dynamics, contacts: Sequence[_Contact], end: Point
) -> tuple[State, list[Array]]:
    """Undo what rounding, a curve or a corner left outside. Also says where that failed."""
    walls = [contact.wall for contact in contacts]
    plain = all(
        wall.state is not None and sum(p != 0 for p in wall.push) == 1 for wall in walls
    ) or (len(walls) == 1 and dynamics.is_linear(walls[0].margin))
    y, lost = end.y, []
    for contact in list(contacts) * (1 if plain else _BOUNCES):
        [beyond] = dynamics.local([contact.wall.margin], end._replace(y=y))
        y = shifted(
            y, contact.direction, -(1 if plain else 2) * beyond, contact.within & (beyond > 0)
        )
    for contact in () if plain else contacts:
        left = dynamics.tangent(contact.wall.margin, end._replace(y=y))
        lost.append(contact.within & (left.value > left.rounding + contact.spread))
    return y, lost


def _no_room(one: _Contact, other: _Contact) -> Array:
    """Whether two walls face each other across less than a step's standard deviation."""
    there, back = (
        b.before.along(defaultdict(float, a.direction)) for a, b in ((one, other), (other, one))
    )
    facing = (there < 0) & (there * back > _PARALLEL)
    width = jnp.abs(one.before.value + other.before.value * jnp.abs(back))
    return one.within & other.within & facing & (one.spread > width)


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
