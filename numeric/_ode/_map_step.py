"""One iteration of a map."""

import jax.numpy as jnp
from jax import Array, lax

from .._compile._system import Nodes
from .._contract._measure import Status
from ._lane import Controls, Cursor, Lane, select
from ._stepper import HUGE, Stepper
from ._tolerance import kept_from_underflow, term_sizes

# A map has no tolerance to vary. Its shake takes that part, and so is this much above rounding.
_SHAKE = 256
# An orbit that stays this near a level, relative to its size, may cross it by rounding alone.
_ON_THE_LEVEL = 1e-11


class MapStepper(Stepper):
    def begin(self, lane: Lane, controls: Controls, nodes: Nodes | None) -> Cursor:
        terms = term_sizes(self.system, lane.t, lane.y, controls.p, nodes, jnp.zeros_like(lane.y))
        return super().begin(lane._replace(terms=terms), controls, nodes)

    def step(self, at: Cursor, target: Array, controls: Controls, nodes: Nodes | None) -> Cursor:
        lane, known = at.lane, at.known
        t, y = lane.t + known, self.system.drift(lane.t, lane.y, controls.p, nodes)
        # Whole numbers and short binary fractions are free of rounding.
        inexact = (y != jnp.round(y)) & (y != y.astype(jnp.float32))
        stirred = lane.stirred | (inexact & (y != lane.y))
        shake = _SHAKE * controls.shake * _coin(lane.steps) * lax.stop_gradient(jnp.abs(y))
        y += jnp.where(stirred, shake, 0.0)
        y = kept_from_underflow(lane.y, y, lane.peak, controls.rtol)
        y, peak = jnp.where(known, y, lane.y), jnp.maximum(lane.peak, jnp.abs(lane.y))
        moved = lane._replace(t=t, y=y, peak=peak, stirred=stirred, steps=lane.steps + 1)

        (before, _), (after, size) = (
            self._switches(x.t, x.y, controls, nodes) for x in (lane, moved)
        )
        barely = jnp.maximum(jnp.abs(before), jnp.abs(after))[0] < _ON_THE_LEVEL * size[0]
        ahead = at._replace(lane=moved, known=jnp.array(True))
        ahead = self._handle_events(ahead, (t, y, jnp.where(barely, jnp.inf, 0.0)), controls, nodes)
        failure = jnp.where(jnp.max(jnp.abs(lane.y)) > HUGE, Status.BLOW_UP, Status.NOT_FINITE)
        failed = at._replace(lane=lane._replace(status=failure.astype(lane.status.dtype)))
        return select(jnp.all(jnp.isfinite(y)), ahead, failed)


def _coin(steps: Array) -> Array:
    """1 or -1, by a multiplicative hash of the step's number, so that every mode is excited."""
    return 1.0 - 2 * ((steps * steps * 2654435761) >> 24 & 1)
