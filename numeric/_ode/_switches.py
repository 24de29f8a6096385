"""Surfaces that a step must not jump over, and how far a step may go towards them.

A switch is an expression whose zeros are events, resets, jumps or kinks. Steps are cut so that they
approach a zero from one side, as a damped Newton iteration does, and then cross it with a step as
short as rounding allows. An event is thus located to the solver's own order, with no interpolation.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import sympy as sp
from jax import Array

from ...model._internals import Equations, switches
from ._tolerance import EPS

_STEEP_POWER = 8  # A lower power of time is smooth enough for the error control to find.
# A crossing is blurred by rounding. It is placed to at least this share of the step, and at best
# to that one.
_COARSEST, _FINEST = 1e-3, 1e-15
_SHORT = 1e-10  # the share by which a step aims short of a zero
_HOP = 3.5  # A step that crosses a zero is at most this many times its blur.
_UNDERFLOW = 1e-270  # A gap this small belongs to a state that has decayed to nothing.
_PULSE_SHAPES = (sp.exp, sp.tanh, sp.cosh, sp.erf, sp.erfc, sp.atan)


@lru_cache(maxsize=64)
def model_switches(equations: Equations, time_only: bool) -> tuple[sp.Expr, ...]:
    """The switches of a flow's resets and drift; with `time_only`, the drift's in time alone."""
    fixed = set(equations.parameters)
    of_time = fixed | {equations.time}
    parts = sp.Tuple(*equations.drift, *(coupling.term for coupling in equations.couplings))
    pairs = zip(equations.states, equations.drift, strict=True)
    clocks = [equations.time, *(x for x, f in pairs if f != 0 and f.free_symbols <= fixed)]
    found = [*switches(parts), *_bell_centres(parts, set(equations.states), fixed)]
    found += [s for clock in clocks for s in _pulse_centres(parts, clock, fixed | {*clocks})]
    found = [s for s in found if not time_only or s.free_symbols <= of_time]
    found += [s for reset in equations.resets for s in switches(reset.condition)]
    return tuple(dict.fromkeys(s for s in found if not s.free_symbols <= fixed))


def _pulse_centres(parts: sp.Tuple, time: sp.Symbol, known: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """Switches at the middle of smooth pulses and ramps in time, which a long step would miss."""
    for node in sorted(parts.atoms(sp.Pow, *_PULSE_SHAPES), key=str) if parts.has(time) else ():
        inner = node.args[0]
        if not inner.has(time) or not node.free_symbols <= known:
            continue
        if node.is_Pow and node.exp.is_positive and node.exp.is_Number and node.exp < _STEEP_POWER:
            continue
        slope = inner.diff(time)
        if not node.is_Pow:
            yield inner
        if slope.has(time) and not slope.has(sp.Derivative, sp.Subs):
            # A steep exponential has no zero, but would overflow, and seem ever about to reach 0.
            yield sp.Mul(
                *(
                    part
                    for part in sp.Mul.make_args(slope)
                    if not part.is_positive and not isinstance(part, sp.exp)
                )
            )


def _bell_centres(
    parts: sp.Tuple, states: set[sp.Symbol], fixed: set[sp.Symbol]
) -> Iterator[sp.Expr]:
    """Switches at the middle of Gaussians in the states, which may be as narrow as any pulse."""
    for bell in sorted(parts.atoms(sp.exp), key=str):
        for power in sorted(bell.atoms(sp.Pow), key=str):
            symbols = power.base.free_symbols
            if power.exp == 2 and symbols & states and symbols <= states | fixed:
                yield power.base


def magnitude(switch: sp.Expr) -> sp.Expr:
    """The size of the terms that cancel at a switch's zero."""
    return sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(switch)))


class Gaps(NamedTuple):
    """Every switch at one point of a solution."""

    value: Array
    slope: Array  # along the solution
    size: Array  # of what cancels in the value

    @property
    def noise(self) -> Array:
        return 2 * EPS * self.size

    @property
    def clear(self) -> Array:
        """Whether rounding leaves no doubt about the side."""
        return jnp.abs(self.value) > self.noise


class Approach(NamedTuple):
    """How a step of the controller's length h stands to each switch."""

    limit: Array  # the longest step that either stays short of the zero or just crosses it
    hop: Array  # the longest step that may cross it
    near: Array  # whether the limit is such a hop


def approach(gaps: Gaps, curvature: Array, h: Array, stiff: bool) -> Approach:
    """Plan for twice the curvature last seen, so that the zero is neared but not overshot."""
    distance, speed = jnp.abs(gaps.value), jnp.abs(gaps.slope)
    closing = gaps.value * jnp.sign(gaps.slope) <= 0
    root = speed + jnp.sqrt(speed**2 + 4 * curvature * distance)
    time = jnp.where(closing, 2 * distance / root, root / (2 * curvature))
    blur = gaps.noise / speed
    resolution = jnp.where(speed > 0, jnp.minimum(blur, _COARSEST * h), 0.0) + _FINEST * h
    near = time <= 2 * resolution
    limit = jnp.where(near, time + resolution, time * (1 - _SHORT) - resolution)
    # A solution that rests on a switch is not held back by it.
    free = ~(limit > 0) | (~gaps.clear & ~(blur <= _COARSEST * h)) | ~(root < jnp.inf)
    if stiff:  # Its steps never carry a decaying state across zero, however long they are.
        free |= (distance > 0) & (distance < _UNDERFLOW)
    return Approach(jnp.where(free, jnp.inf, limit), _HOP * resolution, near & ~free)


def crossed(before: Gaps, after: Gaps) -> Array:
    """Whether each switch ends the step on another side."""
    return jnp.abs(jnp.sign(before.value) - jnp.sign(after.value)) > 0


def may_have_dipped(before: Gaps, after: Gaps, h: Array) -> Array:
    """Whether a switch may have crossed and returned: its last tangent is across at mid-step."""
    midway = after.value - after.slope * h / 2
    return before.clear & after.clear & (midway * jnp.sign(before.value) < -after.noise)
