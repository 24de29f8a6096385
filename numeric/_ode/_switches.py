"""Surfaces that a step must not jump over, and how far a step may go towards them.

A switch is an expression whose zeros are events, resets, jumps or kinks. Steps are cut so that they
approach a zero from one side, as a damped Newton iteration does, and then cross it with a step as
short as rounding allows. An event is thus located to the solver's own order, with no interpolation.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model._internals import Equations, switches

_EPS = float(np.finfo(float).eps)
_PULSE_SHAPES = (sp.exp, sp.tanh, sp.cosh, sp.erf, sp.erfc, sp.atan)


@lru_cache(maxsize=64)
def model_switches(equations: Equations, time_only: bool) -> tuple[sp.Expr, ...]:
    """The switches of a flow's resets and drift; with `time_only`, the drift's in time alone."""
    fixed = set(equations.parameters)
    of_time = fixed | {equations.time}
    parts = sp.Tuple(*equations.drift, *(coupling.term for coupling in equations.couplings))
    found = [*switches(parts), *_pulse_centres(parts, equations.time, of_time)]
    found = [s for s in found if not time_only or s.free_symbols <= of_time]
    found += [s for reset in equations.resets for s in switches(reset.condition)]
    return tuple(dict.fromkeys(s for s in found if not s.free_symbols <= fixed))


def _pulse_centres(parts: sp.Tuple, time: sp.Symbol, known: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """Switches at the middle of smooth pulses and ramps in time, which a long step would miss."""
    for node in sorted(parts.atoms(sp.Pow, *_PULSE_SHAPES), key=str) if parts.has(time) else ():
        inner = node.args[0]
        if not inner.has(time) or not node.free_symbols <= known:
            continue
        if node.is_Pow and node.exp.is_positive and node.exp.is_Number and node.exp < 8:
            continue
        slope = inner.diff(time)
        if not node.is_Pow:
            yield inner
        if slope.has(time) and not slope.has(sp.Derivative, sp.Subs):
            yield slope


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
        return 2 * _EPS * self.size

    @property
    def clear(self) -> Array:
        """Whether rounding leaves no doubt about the side."""
        return jnp.abs(self.value) > self.noise


class Approach(NamedTuple):
    """How a step of the controller's length h stands to each switch."""

    limit: Array  # the longest step that either stays short of the zero or just crosses it
    hop: Array  # the longest step that may cross it
    near: Array  # whether the limit is such a hop


def approach(gaps: Gaps, curvature: Array, h: Array) -> Approach:
    """Plan for twice the curvature last seen, so that the zero is neared but not overshot."""
    distance, speed = jnp.abs(gaps.value), jnp.abs(gaps.slope)
    closing = gaps.value * jnp.sign(gaps.slope) <= 0
    root = speed + jnp.sqrt(speed**2 + 4 * curvature * distance)
    time = jnp.where(closing, 2 * distance / root, root / (2 * curvature))
    blur = gaps.noise / speed
    resolution = jnp.where(speed > 0, jnp.minimum(blur, 1e-3 * h), 0.0) + 1e-15 * h
    near = time <= 2 * resolution
    limit = jnp.where(near, time + resolution, time * (1 - 1e-10) - resolution)
    # A solution that rests on a switch is not held back by it.
    free = ~(limit > 0) | (~gaps.clear & ~(blur <= 1e-3 * h))
    return Approach(jnp.where(free, jnp.inf, limit), 3.5 * resolution, near & ~free)


def crossed(before: Gaps, after: Gaps) -> Array:
    """Whether each switch ends the step on another side."""
    return jnp.abs(jnp.sign(before.value) - jnp.sign(after.value)) > 0


def may_have_dipped(before: Gaps, after: Gaps, h: Array) -> Array:
    """Whether a switch may have crossed and returned: its last tangent is across at mid-step."""
    midway = after.value - after.slope * h / 2
    return before.clear & after.clear & (midway * jnp.sign(before.value) < -after.noise)
