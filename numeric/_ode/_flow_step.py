"""One step of a flow: error control, and the approach to switches and events."""

from typing import Any

import jax
import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...model._internals import switches
from .._compile._system import Nodes
from .._contract._measure import Status
from ._lane import Controls, Cursor, Lane, select
from ._radau import jacobian_of, radau_step
from ._solvers import STIFF
from ._stepper import HUGE, Stepper
from ._switches import Gaps, approach, crossed, magnitude, may_have_dipped, model_switches
from ._tolerance import (
    EPS,
    absolute_tolerance,
    hidden_growth,
    kept_from_underflow,
    overall_size,
    term_sizes,
)

# A solution that ends a step this near a switch, relative to its size, may only be settling on it.
_BARELY = 1e-7
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.8, 0.1, 8.0  # in the change from one step to the next
_FIRST_CHANGE = 0.02  # the share by which the first step changes the state
_FIRST_STEP = 1e-3  # where the field gives no time scale, or may change with time
_LEAST_STEP, _LEAST_SHARE = 1e-200, 1e-30  # the shortest step: outright, and relative to the time
# After this many e-folds of growth that stiff steps have damped, the solution is given up.
_MOST_HIDDEN = 5.0
_FORGETTING = 0.9  # what is left of that count after each step that hides nothing


class FlowStepper(Stepper):
    def begin(self, lane: Lane, controls: Controls, nodes: Nodes | None) -> Cursor:
        jacobian = jnp.zeros((lane.y.size,) * 2) if self.solver is STIFF else None
        return super().begin(lane, controls, nodes)._replace(jacobian=jacobian)

    def step(self, at: Cursor, target: Array, controls: Controls, nodes: Nodes | None) -> Cursor:
        lane, known = at.lane, at.known
        remaining = (target - lane.t) - at.t_lag
        plan = approach(at.gaps, at.curvature, lane.h, self.solver is STIFF)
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

        bend = jnp.nan_to_num(jnp.abs(ahead.gaps.slope - at.gaps.slope) / h, posinf=0.0)
        bend = jnp.where(hops, at.curvature, jnp.maximum(bend, at.curvature / 2))
        ahead = ahead._replace(curvature=jnp.where(known, bend, 0.0))
        if self.differentiable:
            ahead = _pinned_to_switch(at, ahead, across)
        # A solution that only settles on a switch may be carried across by the solver's error.
        barely = jnp.any(across & (jnp.abs(ahead.gaps.value) < _BARELY * ahead.gaps.size))
        ahead = self._handle_events(ahead, (lane.t, lane.y, h * barely), controls, nodes)
        ahead = select(accepted, ahead, at)
        return self._control(ahead, h, error, accepted, overshot, hops, known, controls)

    def _trial(
        self, at: Cursor, h: Array, controls: Controls, nodes: Nodes | None
    ) -> tuple[Cursor, Array]:
        """Solve for the increments of time and state, so that small ones survive being added."""
        lane = at.lane

        def field(s: Any, increment: Array) -> Array:
            return self.drift(lane.t + (at.t_lag + s), lane.y + increment, controls.p, nodes)

        rates = term_sizes(self.system, lane.t, lane.y, controls.p, nodes, at.f)
        # A state that relaxes within the step forgets what its terms added earlier.
        damping = 0.0 if at.jacobian is None else _diagonal(at.jacobian).reshape(rates.shape)
        terms = lax.stop_gradient(rates * h / (1 + h * damping))

        def tolerance(y: Array, f: Array) -> Array:
            size, timing = jnp.maximum(jnp.abs(lane.y), jnp.abs(y)), EPS * jnp.abs(lane.t * f)
            peak, risen = jnp.maximum(lane.peak, size), lane.risen & (lane.y != 0)
            own = absolute_tolerance(controls.rtol, peak, risen, terms, timing)
            if self.solver is STIFF or self.solver.explicit:  # `terms` is then their noise.
                own = jnp.maximum(own, 2 * EPS * terms)
            return jnp.where(jnp.isnan(controls.atol), own, controls.atol) + controls.rtol * size

        expected = tolerance(lane.y, at.f)
        if at.jacobian is not None:
            noise = lax.stop_gradient(4 * EPS * h * rates)
            increment, error = radau_step(field, h, at.y_lag, at.f, at.jacobian, expected, noise)
            f, jacobian = jacobian_of(field, h, increment)
            at = at._replace(jacobian=jacobian, lane=self._with_hidden(lane, h * jacobian))
        else:
            increment, f, error = self.solver.step(field, h, at.y_lag, at.f, expected)
            if self.solver.explicit:  # Over a longer step, it would swamp conserved sums.
                increment += jnp.where(lane.stirred, controls.shake * terms, 0.0)
        t, free = lane.t + (at.t_lag + h), lane.y + increment
        y = kept_from_underflow(lane.y, free, lane.peak, controls.rtol)
        ratio = jnp.where(at.known & (not self.fixed), jnp.abs(error) / tolerance(y, f), 0.0)
        sound = jnp.isfinite(y) & jnp.isfinite(f) & ~jnp.isnan(ratio)
        moved = at.lane._replace(
            t=t,
            y=y,
            peak=lax.stop_gradient(jnp.maximum(lane.peak, jnp.abs(y))),
            terms=jnp.where(2 * h > lane.h, terms, jnp.maximum(terms, lane.terms)),
            risen=lane.risen | ((2 * jnp.abs(increment) < jnp.abs(y)) & (h >= lane.h)),
            stirred=lane.stirred | (y != lane.y),
        )
        ahead = at._replace(
            lane=moved,
            t_lag=lax.stop_gradient((at.t_lag + h) - (t - lane.t)),
            y_lag=lax.stop_gradient(increment - (free - lane.y)),
            known=jnp.array(True),
            f=f,
        )
        return ahead, lax.stop_gradient(jnp.max(jnp.where(sound, ratio, jnp.inf)))

    def _with_hidden(self, lane: Lane, scaled_jacobian: Array) -> Lane:
        """The lane, with the growth that a stiff step hides added to its count."""
        if self.differentiable:
            return lane
        growth = hidden_growth(scaled_jacobian, lane.stirred.ravel())
        hidden = growth + lane.hidden * jnp.where(growth > 0, 1, _FORGETTING)
        return lane._replace(hidden=hidden, hid=lane.hid | (growth > 0))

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
            factor = _SAFETY * jnp.exp(-jnp.log(error) / self.solver.error_order)
            factor = jnp.clip(factor, _LEAST_FACTOR, _MOST_FACTOR)
            # A step that a switch or a target cut short says little about the longest possible.
            cut = (h < lane.h) & (overshot | (accepted & (hops | (factor >= _SAFETY))))
            following = jnp.where(cut, jnp.maximum(lane.h, h * factor), h * factor)
            first = _FIRST_CHANGE * jnp.maximum(size, overall_size(lane.peak)) / speed
            first = jnp.where(speed > 0, first, _FIRST_STEP)
            first = first if self.equations.autonomous else jnp.minimum(first, _FIRST_STEP)
            following = jnp.where(known, following, jnp.where(lane.h > 0, lane.h, first))
            following = jnp.minimum(following, controls.longest)
            stuck = (~known & ~accepted) | (
                following < _LEAST_SHARE * jnp.abs(lane.t) + _LEAST_STEP
            )
        reach = jnp.where(overshot, h / 2, jnp.maximum(at.reach, 3 * h))
        reach = jnp.where(accepted & (hops | (h < at.reach)), jnp.inf, reach)
        reach = jnp.where(known, reach, following if self.fixed else following / 8)
        failure = jnp.where(error < jnp.inf, Status.STEP_TOO_SMALL, Status.NOT_FINITE)
        failure = jnp.where(jnp.maximum(size, speed) > HUGE, Status.BLOW_UP, failure)
        status = jnp.where(lane.hidden > _MOST_HIDDEN, Status.LOST_TO_ROUNDING, lane.status)
        status = jnp.where(stuck, failure, status).astype(lane.status.dtype)
        lane = lane._replace(h=lax.stop_gradient(following), steps=lane.steps + 1, status=status)
        return at._replace(lane=lane, reach=lax.stop_gradient(reach))

    def _switches(
        self, t: Array, y: Array, controls: Controls, nodes: Nodes | None
    ) -> tuple[Array, Array]:
        found = [jnp.stack(super()._switches(t, y, controls, nodes))]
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


def _diagonal(matrix: Array) -> Array:
    """Its magnitudes. `jnp.diag` depends on the platform, and so cannot be translated."""
    return jnp.abs(jnp.where(jnp.eye(len(matrix), dtype=bool), matrix, 0.0).sum(axis=1))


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
