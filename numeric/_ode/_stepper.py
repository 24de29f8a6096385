"""What the steps of flows and maps share: events, resets, and the switches that mark them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import sympy as sp
from jax import Array

from ...model._internals import Equations
from .._compile._system import Nodes, System
from ._lane import Controls, Cursor, Lane
from ._switches import Gaps

HUGE = 1e15  # A failed solution that has grown to this size has blown up.


@dataclass(frozen=True)
class Stepper(ABC):
    """Takes one step of one solution. Its fields are all that a compiled loop depends on."""

    equations: Equations
    solver: Any
    fixed: bool = False
    expression: Any = None
    condition: Any = None
    differentiable: bool = False
    layered: bool = False

    @cached_property
    def system(self) -> System:
        return System(self.equations, layered=self.layered)

    @cached_property
    def drift(self) -> Callable[..., Array]:
        """The system's, as an inner function that is traced and translated once."""
        return jax.jit(self.system.drift)

    def begin(self, lane: Lane, controls: Controls, nodes: Nodes | None) -> Cursor:
        """A cursor whose first step has length zero, and only finds the field and the switches."""
        zero, no = jnp.zeros(()), jnp.array(False)
        blank = jnp.zeros_like(lane.y)
        none = jnp.zeros(jax.eval_shape(self._switches, lane.t, lane.y, controls, nodes)[0].shape)
        gaps, event = Gaps(none, none, none), (lane.t, lane.y, zero)
        return Cursor(lane, zero, blank, no, blank, None, gaps, none, zero, no, event)

    @abstractmethod
    def step(self, at: Cursor, target: Array, controls: Controls, nodes: Nodes | None) -> Cursor:
        """Try one step towards the target time."""

    def _handle_events(
        self,
        at: Cursor,
        event: tuple[Array, Array, Array],
        controls: Controls,
        nodes: Nodes | None,
    ) -> Cursor:
        """Note the event if its condition has turned true, then make the resets that are due."""
        lane = at.lane
        inside = self._inside(lane.t, lane.y, controls)
        fired = (inside & ~lane.inside) | controls.trigger.every_step
        at = at._replace(lane=lane._replace(inside=inside), fired=fired, event=event)
        if not self.equations.resets:
            return at
        holding = self.system.reset_conditions(lane.t, lane.y, controls.p, nodes)
        due = holding & ~lane.holding
        y = self.system.reset(due, lane.t, lane.y, controls.p, nodes)
        jumped = jnp.any(due)
        return at._replace(
            lane=at.lane._replace(y=y, holding=holding),
            y_lag=jnp.where(jumped, 0.0, at.y_lag),
            known=at.known & ~jumped,
        )

    def _inside(self, t: Array, y: Array, controls: Controls) -> Array:
        margin, trigger = jnp.sum(self._margin_terms(t, y, controls)), controls.trigger
        holds = (margin > 0) | ((margin == 0) & trigger.closed)
        if self.condition is None:
            return holds
        [met] = self.system.observe([self.condition], t, y, controls.p)
        return holds & (met.astype(bool) | ~trigger.conditional)

    def _margin_terms(self, t: Array, y: Array, controls: Controls) -> Array:
        weights = controls.trigger.weights
        means = y.mean(axis=1) if y.ndim == 2 else y
        [own] = self.system.observe([self.expression or sp.S.Zero], t, y, controls.p)
        rest = jnp.stack([t, jnp.where(weights[-2] != 0, own, 0.0), 1.0])
        return weights * jnp.concatenate([means, rest])

    def _switches(
        self, t: Array, y: Array, controls: Controls, nodes: Nodes | None
    ) -> tuple[Array, Array]:
        """Each switch's value, and the size of its terms. The event's margin is the first."""
        terms = self._margin_terms(t, y, controls)
        return jnp.sum(terms)[None], jnp.sum(jnp.abs(terms))[None]
