"""One step of one solution: error control, switches, events and resets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...model._internals import Equations, switches
from .._compile._elementary import VECTORISED, log
from .._compile._lower import evaluate
from .._compile._system import Nodes, System
from .._contract._measure import Status
from ._solvers import error_order, trial_step
from ._stages import can_unroll, once, unrolled_step
from ._switches import Gaps, approach, crossed, magnitude, may_have_dipped, model_switches

FLOOR = 1e-4  # Below this fraction of `Lane.scale`, errors are absolute rather than relative.
HUGE = 1e15  # A failed solution that has grown by this factor has blown up.


class Lane(NamedTuple):
    """What a solution keeps from one compiled call to the next."""

    t: Any
    y: Any
    h: Any  # the controller's step; 0 until chosen
    scale: Any  # the largest state so far, but at most 1
    steps: Any
    status: Any
    inside: Any  # whether the event's condition holds
    holding: Any  # whether each reset's condition holds


class Trigger(NamedTuple):
    """What ends a leg early. Only its nonlinear parts are compiled in; these are arguments."""

    weights: Any  # of the states' means, of time, of `Stepper.expression` and of 1, in a margin
    closed: Any  # whether a margin of 0 counts as positive
    conditional: Any  # whether `Stepper.condition` must hold as well
    every_step: Any  # whether each accepted step ends a leg


class Controls(NamedTuple):
    """What stays fixed for a solution during a compiled call."""

    p: Any
    rtol: Any
    atol: Any  # NaN: follow the solution's own scale
    longest: Any  # the largest step; with a fixed step, that step
    pause: Any  # the step count at which to hand back control
    trigger: Trigger


class Cursor(NamedTuple):
    """A lane, and what is known about it within a compiled call."""

    lane: Lane
    t_lag: Array  # what rounding has left out of t and of y
    y_lag: Array
    known: Array  # whether `f` and `gaps` are up to date
    f: Array
    gaps: Gaps
    curvature: Array
    reach: Array  # a cap on the step, while a zero is being bisected
    fired: Array
    event: tuple[Array, Array, Array]  # time, state before any reset, and doubt about the time


@dataclass(frozen=True)
class Stepper:
    """All that a compiled loop depends on."""

    equations: Equations
    solver: Any
    fixed: bool = False
    expression: Any = None
    condition: Any = None
    differentiable: bool = False
    wide: bool = False  # whether there are so many lanes that vectors repay a longer compilation

    @cached_property
    def system(self) -> System:
        return System(self.equations, VECTORISED if self.wide else None)

    def begin(self, lane: Lane, controls: Controls, nodes: Nodes | None) -> Cursor:
        """A cursor whose first step has length zero, and only looks around."""
        zero, no = jnp.zeros(()), jnp.array(False)
        blank = jnp.zeros_like(lane.y)
        shape = jax.eval_shape(self._switches, lane.t, lane.y, controls, nodes)[0].shape
        none = jnp.zeros(shape)
        gaps = Gaps(none, none, none)
        return Cursor(lane, zero, blank, no, blank, gaps, none, zero, no, (lane.t, lane.y, zero))

    def step(self, at: Cursor, target: Array, controls: Controls, nodes: Nodes | None) -> Cursor:
        """Try one step towards the target time."""
        if self.equations.kind == "map":
            return self._iterate(at, controls, nodes)
        lane, known = at.lane, at.known
        remaining = (target - lane.t) - at.t_lag
        plan = approach(at.gaps, at.curvature, lane.h)
        wanted = lax.stop_gradient(jnp.minimum(jnp.minimum(lane.h, at.reach), jnp.min(plan.limit)))
        arrives = known & (remaining <= wanted)
        h = jnp.where(known, jnp.where(arrives, remaining, wanted), 0.0)

        ahead, error = self._trial(at, h, controls, nodes)
        t = jnp.where(arrives, target, ahead.lane.t)
        ahead = ahead._replace(lane=ahead.lane._replace(t=t), t_lag=ahead.t_lag * ~arrives)
        ahead = ahead._replace(gaps=self._gaps(t, ahead.lane.y, ahead.f, controls, nodes))

        across, short = crossed(at.gaps, ahead.gaps) & known, h <= plan.hop
        hops = jnp.any(short & (across | plan.near))
        skipped = jnp.where(across, at.gaps.clear, may_have_dipped(at.gaps, ahead.gaps, h))
        overshot = known & ~hops & jnp.any(skipped)
        accepted = (error < jnp.inf) & ~overshot & (hops | (error <= 1))
        if self.wide:
            hops, overshot, accepted = (once(flag, h) for flag in (hops, overshot, accepted))

        bend = jnp.nan_to_num(jnp.abs(ahead.gaps.slope - at.gaps.slope) / h, posinf=0.0)
        bend = jnp.where(hops, at.curvature, jnp.maximum(bend, at.curvature / 2))
        ahead = ahead._replace(curvature=jnp.where(known, bend, 0.0))
        if self.differentiable:
            ahead = _pinned_to_switch(at, ahead, across)
        # A solution that only settles on a switch may be carried across by the solver's error.
        barely = jnp.any(across & (jnp.abs(ahead.gaps.value) < 1e-7 * ahead.gaps.size))
        ahead = self._handle_events(ahead, (lane.t, lane.y, h * barely), controls, nodes)
        ahead = select(accepted, ahead, at)
        return self._control(ahead, h, error, accepted, overshot, hops, known, controls)

    def _trial(
        self, at: Cursor, h: Array, controls: Controls, nodes: Nodes | None
    ) -> tuple[Cursor, Array]:
        """Solve for the increments of time and state, so that small ones survive being added."""
        lane = at.lane

        def field(s: Any, increment: Array) -> Array:
            return self.system.drift(lane.t + (at.t_lag + s), lane.y + increment, controls.p, nodes)

        def field_by_state(s: Any, increments: tuple[Array, ...]) -> list[Array]:
            y = list(map(jnp.add, lane.y, increments))
            values = self.system.values(lane.t + (at.t_lag + s), y, controls.p)
            return evaluate(self.equations.drift, values, VECTORISED)

        def tolerance(size: Array, scale: Array) -> Array:
            atol = jnp.where(jnp.isnan(controls.atol), controls.rtol * FLOOR * scale, controls.atol)
            return atol + controls.rtol * size

        expected = tolerance(jnp.abs(lane.y), lane.scale)
        increment, f, error = (
            unrolled_step(self.solver.tableau, field_by_state, h, at.y_lag, at.f)
            if self.wide and can_unroll(self.solver, lane.y)
            else trial_step(self.solver, field, h, at.y_lag, at.f, expected)
        )
        t, y = lane.t + (at.t_lag + h), lane.y + increment
        scale = jnp.clip(jnp.max(jnp.abs(y)), lane.scale, 1.0)
        allowed = tolerance(jnp.maximum(jnp.abs(lane.y), jnp.abs(y)), scale)
        ratio = jnp.where(at.known & (not self.fixed), jnp.abs(error) / allowed, 0.0)
        sound = jnp.isfinite(y) & jnp.isfinite(f) & ~jnp.isnan(ratio)
        ahead = at._replace(
            lane=lane._replace(t=t, y=y, scale=scale),
            t_lag=lax.stop_gradient((at.t_lag + h) - (t - lane.t)),
            y_lag=lax.stop_gradient(increment - (y - lane.y)),
            known=jnp.array(True),
            f=f,
        )
        return ahead, lax.stop_gradient(jnp.max(jnp.where(sound, ratio, jnp.inf)))

    def _control(
        self,
        at: Cursor,
        h: Array,
        error: Array,
        accepted: Array,
        overshot: Array,
        hops: Array,
        known: Array,
        controls: Controls,
    ) -> Cursor:
        """Choose the next step, and give up on a solution that allows none."""
        lane, size = at.lane, jnp.max(jnp.abs(at.lane.y))
        speed = jnp.max(jnp.abs(at.f))
        if self.fixed:
            following, stuck = controls.longest, ~(error < jnp.inf)
        else:
            factor = jnp.clip(0.8 * jnp.exp(-log(error) / error_order(self.solver)), 0.1, 8.0)
            # A step that a switch or a target cut short says little about the longest possible.
            cut = (h < lane.h) & (overshot | (accepted & (hops | (factor >= 0.8))))
            following = jnp.where(cut, jnp.maximum(lane.h, h * factor), h * factor)
            first = jnp.where(speed > 0, 0.02 * jnp.maximum(size, lane.scale) / speed, 1e-3)
            first = first if self.equations.autonomous else jnp.minimum(first, 1e-3)
            following = jnp.where(known, following, jnp.where(lane.h > 0, lane.h, first))
            following = jnp.minimum(following, controls.longest)
            stuck = (~known & ~accepted) | (following < 1e-30 * jnp.abs(lane.t) + 1e-200)
        reach = jnp.where(overshot, h / 2, jnp.maximum(at.reach, 3 * h))
        reach = jnp.where(accepted & (hops | (h < at.reach)), jnp.inf, reach)
        reach = jnp.where(known, reach, following if self.fixed else following / 8)
        failure = jnp.where(error < jnp.inf, Status.STEP_TOO_SMALL, Status.NOT_FINITE)
        failure = jnp.where(jnp.maximum(size, speed) > HUGE, Status.BLOW_UP, failure)
        status = jnp.where(stuck, failure, lane.status).astype(lane.status.dtype)
        lane = lane._replace(h=lax.stop_gradient(following), steps=lane.steps + 1, status=status)
        return at._replace(lane=lane, reach=lax.stop_gradient(reach))

    def _iterate(self, at: Cursor, controls: Controls, nodes: Nodes | None) -> Cursor:
        lane, known = at.lane, at.known
        y = jnp.where(known, self.system.drift(lane.t, lane.y, controls.p, nodes), lane.y)
        size, sound = jnp.max(jnp.abs(lane.y)), jnp.all(jnp.isfinite(y))
        moved = lane._replace(t=lane.t + known, y=y, scale=jnp.clip(size, lane.scale, 1.0))
        ahead = at._replace(lane=moved._replace(steps=lane.steps + 1), known=jnp.array(True))
        ahead = self._handle_events(ahead, (moved.t, y, jnp.zeros(())), controls, nodes)
        failure = jnp.where(size > HUGE, Status.BLOW_UP, Status.NOT_FINITE)
        failed = at._replace(lane=lane._replace(status=failure.astype(lane.status.dtype)))
        return select(sound, ahead, failed)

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
        """Each switch's value, and the size of its terms."""
        terms = self._margin_terms(t, y, controls)
        found = [jnp.stack([jnp.sum(terms), jnp.sum(jnp.abs(terms))])[:, None]]
        if self.equations.kind == "map":
            return found[0][0], found[0][1]
        # Kinks at single nodes are too many to locate, and a fixed step must survive sliding.
        own = model_switches(self.equations, self.fixed or nodes is not None)
        if own:
            rows = self.system.local(_with_magnitudes(own), t, y, controls.p, nodes)
            found.append(rows.reshape(2, -1))
        trigger = controls.trigger
        parts = (self.expression, trigger.weights[-2] != 0), (self.condition, trigger.conditional)
        for part, used in parts:
            if part is not None and (watched := switches(part)):
                rows = self.system.observe(_with_magnitudes(watched), t, y, controls.p)
                found.append(jnp.where(used, rows.reshape(2, -1), 1.0))
        value, size = jnp.concatenate(found, axis=1)
        return value, size

    def _gaps(self, t: Array, y: Array, f: Array, controls: Controls, nodes: Nodes | None) -> Gaps:
        def along(dt: Array, dy: Array) -> Any:
            return jax.jvp(lambda t, y: self._switches(t, y, controls, nodes), (t, y), (dt, dy))

        (value, size), (slope, _) = along(jnp.ones(()), f)
        _, (sensitivity, _) = along(t, y)
        return Gaps(value, jnp.nan_to_num(slope), size + jnp.nan_to_num(jnp.abs(sensitivity)))


def _with_magnitudes(found: Any) -> list[sp.Expr]:
    return [*found, *map(magnitude, found)]


def _pinned_to_switch(before: Cursor, after: Cursor, across: Array) -> Cursor:
    """Leave values alone, but make derivatives follow a switch as it moves with the parameters."""
    which = jnp.argmax(across)
    value, slope = before.gaps.value[which], lax.stop_gradient(before.gaps.slope[which])
    moving = jnp.any(across) & (slope != 0)
    delay = jnp.where(moving, (lax.stop_gradient(value) - value) / jnp.where(moving, slope, 1), 0.0)
    lane = after.lane._replace(t=after.lane.t + delay, y=after.lane.y + before.f * delay)
    return after._replace(lane=lane, known=~moving)


def select(take: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(take, a, b), first, second)
