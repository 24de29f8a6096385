"""A noisy model's drift, noise and other expressions, evaluated at one point of one path.

A state is a tuple with one array for each variable, whose last axis runs over the lanes. Each
variable then gets a simple loop over lanes, which is what XLA vectorises best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model._internals import Calculus, Equations, switches
from .._compile._elementary import VECTORISED
from .._compile._lower import evaluate
from .._compile._runge_kutta import State
from .._compile._system import Nodes, System
from ._constants import Prepared, prepared
from ._solvers import calculus_of

# Of the size of an expression's terms: a value below this may be zero but for rounding.
ROUNDING = 8 * np.finfo(float).eps

_JUMPING = (sp.Piecewise, sp.sign, sp.floor, sp.ceiling, sp.Mod)

Diffusion = tuple[State, ...]  # a row for each state, and in it an entry for each noise


class Point(NamedTuple):
    """One path at one time, with all that evaluating an expression there takes."""

    t: Array
    y: State
    constants: Any  # as `Dynamics.constants` gives them
    nodes: Nodes | None


LANES: Any = Point(-1, -1, -1, None)  # type: ignore[arg-type]  # the axes for `jax.vmap`


class Tangent(NamedTuple):
    """An expression to first order around a point; on a network, at each node."""

    value: Array
    slopes: dict[int, Array]  # by the position of each state that the expression holds
    rate: Array  # the derivative in time at a fixed state
    rounding: Array  # how far from zero the value can be where it should vanish

    def along(self, change: Any) -> Array:
        """How much the expression changes with the states."""
        return sum((slope * change[k] for k, slope in self.slopes.items()), jnp.zeros(()))

    def times(self, sign: Any) -> "Tangent":
        """The tangent of the expression times 1 or -1."""
        slopes = {k: sign * slope for k, slope in self.slopes.items()}
        return Tangent(sign * self.value, slopes, sign * self.rate, self.rounding)


@dataclass(frozen=True)
class Dynamics:
    """A model's equations, read in the calculus of a solver (None for a map)."""

    equations: Equations
    solver: Any
    size: int | None  # of a network

    @cached_property
    def holds_noise(self) -> bool:
        """Whether the noise keeps its strength from the start of a step, which is Itô's reading.

        No change of drift turns one calculus into the other where the strength jumps.
        """
        equations = self.equations
        entries = sp.Tuple(*(entry for row in equations.diffusion for entry in row))
        jumps = (gap for node in entries.atoms(*_JUMPING) for gap in switches(node))
        return equations.calculus == "ito" and any(gap.has(*equations.states) for gap in jumps)

    @property
    def calculus(self) -> Calculus:
        return "ito" if self.holds_noise else calculus_of(self.solver)

    @cached_property
    def prepared(self) -> Prepared:
        return prepared(self.equations, self.calculus, self.size is None, False)

    @cached_property
    def system(self) -> System:
        return System(self.prepared.equations, VECTORISED)

    @cached_property
    def steady(self) -> bool:
        """Whether the noise's strength is independent of time."""
        return not sp.Tuple(*map(sp.Tuple.fromiter, self.equations.diffusion)).has(
            self.equations.time
        )

    @cached_property
    def present(self) -> tuple[tuple[bool, ...], ...]:
        """Which noises act on which states."""
        return tuple(tuple(entry != 0 for entry in row) for row in self.equations.diffusion)

    def constants(self, parameters: Array) -> tuple[Array, ...]:
        """The parameters, given as (parameters, lanes), then what follows from them alone."""
        values = dict(zip(self.equations.parameters, parameters, strict=True))
        return (*parameters, *evaluate(self.prepared.constants, values))

    def observe(self, expressions: Sequence[sp.Basic], point: Point) -> list[Array]:
        """The expressions at one point; on a network, a state stands for its mean."""
        y = point.y if self.size is None else tuple(state.mean() for state in point.y)
        values = self.system.values(point.t, y, point.constants)
        return [value.astype(float) for value in evaluate(expressions, values, VECTORISED)]

    def local(self, expressions: Sequence[sp.Basic], point: Point) -> list[Array]:
        """The expressions at one point; on a network, at each node."""
        t, y, constants, nodes = point
        if nodes is not None:
            return list(self.system.local(expressions, t, jnp.stack(y), constants, nodes))
        return self.observe(expressions, point)

    def drift(self, point: Point) -> State:
        return tuple(self.local(self.prepared.equations.drift, point))

    def diffusion(self, point: Point) -> Diffusion:
        rows = self.prepared.equations.diffusion
        entries = iter(self.local([entry for row in rows for entry in row], point))
        return tuple(tuple(next(entries) for _ in row) for row in rows)

    def tangent(self, expr: sp.Expr, point: Point) -> Tangent:
        def total(t: Array, y: State) -> Array:
            return self.local([expr], point._replace(t=t, y=y))[0].sum()

        value, *terms = self.local([expr, *sp.Add.make_args(expr)], point)
        slopes = self._held(expr, jax.grad(total, 1)(point.t, point.y))
        rate = jnp.zeros(())
        if expr.has(self.equations.time):
            rate = jax.jacfwd(lambda t: self.local([expr], point._replace(t=t))[0])(point.t)
        sizes = [*terms, *(slope * point.y[k] for k, slope in slopes.items())]
        return Tangent(value, slopes, rate, ROUNDING * sum(map(jnp.abs, sizes), jnp.zeros(())))

    def spread(self, expr: sp.Expr, point: Point) -> Array:
        """How much each noise moves an observable."""
        slopes = jax.grad(lambda y: self.observe([expr], point._replace(y=y))[0])(point.y)
        parts = self.across(self._held(expr, slopes), self.diffusion(point))
        return jnp.stack([part + jnp.zeros_like(point.y[0]) for part in parts])

    def across(self, slopes: dict[int, Array], diffusion: Diffusion) -> list[Array]:
        """How much each noise moves an expression with the given slopes."""
        return [
            sum(
                (
                    slope * diffusion[k][noise]
                    for k, slope in slopes.items()
                    if self.present[k][noise]
                ),
                jnp.zeros(()),
            )
            for noise in range(len(self.equations.noises))
        ]

    def variance(self, slopes: dict[int, Array], diffusion: Diffusion) -> Array:
        """The variance that such an expression gains in unit time."""
        return sum((part**2 for part in self.across(slopes, diffusion)), jnp.zeros(()))

    def is_linear(self, expr: sp.Expr) -> bool:
        """Whether an expression is linear in the states."""
        states = [state for state in self.equations.states if expr.has(state)]
        return not any(expr.diff(state).has(*states) for state in states)

    def _held(self, expr: sp.Expr, slopes: State) -> dict[int, Array]:
        return {k: slopes[k] for k, state in enumerate(self.equations.states) if expr.has(state)}


def shifted(y: State, direction: dict[int, Array], amount: Array, where: Array) -> State:
    """The state moved by an amount along a direction, where a condition holds."""
    return tuple(
        jnp.where(where, part + direction[k] * amount, part) if k in direction else part
        for k, part in enumerate(y)
    )
