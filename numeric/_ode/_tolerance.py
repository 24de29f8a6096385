"""The error that a step may make in each state, and growth that a step would hide.

An absolute tolerance would let a state that sinks below it turn into noise, which then grows back
at the wrong time. So a state is compared with the terms of its own equation, and these sink with
it. They also set what rounding leaves of its rate, below which no error can be controlled.
"""

import operator
from dataclasses import replace
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from .._compile._system import Nodes, System
from .._native._linear import matrix_eigenvalues, matrix_inverse, negative_determinant

EPS = float(np.finfo(float).eps)
# Near zero, a state is never held to less accuracy than one of this share of its peak.
_FLOOR = 1e-4
_UNKNOWN_SIZE = 1e-6  # assumed while every state is still 0
# Relative accuracy ends at this share of a state's peak, a safe way above underflow in any units.
DEEPEST = 1e-265
# A state is held this far below what the tolerance resolves, so that it disturbs no other.
_HELD = 1e-15
_SMALLEST = 1e-290  # times the tolerance, this is still a normal number
# The share of a state's or the time's own rounding in `term_sizes`. It is under 1, so that it
# cannot cancel the rounding of a sum.
_OWN_ROUNDING = 0.3
# A mode that turns or grows by more than this in a step is damped by the stiff method.
_UNRESOLVED = 3.0
_MOST_MODES = 20  # Beyond this many unknowns, eigenvalues would cost more than the step.
# An eigenvalue z of h*J comes from a resolvent, with an error below this times |z|^2.
_EIGENVALUE_ERROR = 1e-11


def term_sizes(system: System, t: Any, y: Array, p: Array, nodes: Nodes | None, f: Array) -> Array:
    """For each state, the size of the terms that add up to its right side `f`.

    It is the response to a relative error in every sum and state, so rounding leaves about EPS
    times this. On a network it is the largest over the nodes.
    """
    t, y, p, f = lax.stop_gradient((t, y, p, f))

    def perturbed(error: Array) -> Array:
        def add(*terms: Any) -> Any:
            sizes = reduce(operator.add, map(jnp.abs, terms))
            return reduce(operator.add, terms) + error * lax.stop_gradient(sizes)

        erring = replace(system, primitives={**(system.primitives or {}), sp.Add: add})
        factor = 1 + _OWN_ROUNDING * error
        return erring.drift(t * factor, y * factor, p, nodes)

    response = jnp.abs(jax.jvp(perturbed, (0.0,), (1.0,))[1])
    sizes = jnp.maximum(jnp.where(response < jnp.inf, response, 0.0), jnp.abs(f))
    return sizes if nodes is None else jnp.broadcast_to(sizes.max(axis=1, keepdims=True), y.shape)


def overall_size(peak: Array) -> Array:
    """The largest state so far, but at most 1."""
    largest = jnp.max(peak)
    return jnp.where(largest > 0, jnp.minimum(largest, 1.0), _UNKNOWN_SIZE)


def absolute_tolerance(
    rtol: Array, peak: Array, risen: Array, terms: Array, timing: Array
) -> Array:
    """The error allowed in states that are near zero.

    Args:
        risen: Whether a state is clear of an exact zero. Growth from there is a power of time,
            whose relative error no step can reduce.
        terms: What the terms of its equation would add over the step.
        timing: What it changes within the rounding of the time.
    """
    most = rtol * _FLOOR * jnp.maximum(peak, overall_size(peak))
    least = rtol * jnp.maximum(jnp.where(risen, DEEPEST * peak, most), 100 * _SMALLEST)
    return jnp.maximum(jnp.minimum(rtol * terms + timing, most), least)


def kept_from_underflow(before: Array, after: Array, peak: Array, rtol: Array) -> Array:
    """States that would decay to an exact zero, and stay there for ever, held just above it.

    The level depends on `rtol`. So if a state grows back from it, a finer run disagrees.
    """
    level = rtol * jnp.maximum(_HELD * DEEPEST * peak, _SMALLEST)
    sunk = (jnp.abs(after) < level) & (jnp.abs(before) < level / (_HELD * rtol)) & (before != 0)
    return jnp.where(
        sunk, jnp.where(jnp.where(after == 0, before, after) < 0, -level, level), after
    )


def hidden_growth(scaled_jacobian: Array, live: Array) -> Array:
    """The e-folds by which a mode of the `live` states should grow in a step that damps it.

    `scaled_jacobian` is the Jacobian times the step. A stiff method follows an unstable state as
    readily as a stable one, once the distance from it is below the tolerance.
    """
    matrix, unit = jnp.where(live[:, None] & live, scaled_jacobian, 0.0), jnp.eye(len(live))
    if len(live) > _MOST_MODES:  # The sign shows an odd number of real, growing modes.
        return jnp.where(negative_determinant(_UNRESOLVED * unit - matrix), _UNRESOLVED, 0.0)
    # The resolvent keeps slow modes accurate beside ones that are many decades faster.
    real, imaginary = matrix_eigenvalues(jnp.nan_to_num(matrix_inverse(unit - matrix)))
    square = real**2 + imaginary**2
    growth, turn = 1 - real / square, imaginary / square  # the parts of z = 1 - 1/eigenvalue
    square = growth**2 + turn**2
    hidden = (square > _UNRESOLVED**2) & (growth > _EIGENVALUE_ERROR * square)
    return jnp.max(jnp.where(hidden, growth, 0.0))
