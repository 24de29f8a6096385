"""The one compiled loop behind every noise-free simulation and measure.

A call runs each solution through several legs. A leg ends at its target time or at an event,
and leaves one record.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._compile._system import Nodes
from .._contract._measure import Status
from .._native._rowwise import Rowwise
from ._batches import Batching
from ._lane import Controls, Cursor, Lane, select
from ._stepper import Stepper


class Record(NamedTuple):
    """Where each leg ended."""

    t: Any  # NaN for a leg that was not finished
    y: Any
    doubt: Any  # how far the time of an event may be out
    fired: Any  # whether an event ended it


def run_legs(
    stepper: Stepper, lane: Lane, controls: Controls, targets: Array, nodes: Nodes | None
) -> tuple[Lane, Record]:
    """One solution, with a record for each target. A NaN target is skipped, and all after it."""

    def leg(carry: tuple[Cursor, Array], target: Array) -> tuple[tuple[Cursor, Array], Record]:
        at, going = carry
        target = jnp.where(going, target, jnp.nan)

        def unfinished(at: Cursor) -> Array:
            return ~at.fired & ((at.lane.t < target) | ~at.known)

        def active(at: Cursor) -> Array:
            able = (at.lane.status == Status.OK) & (at.lane.steps < controls.pause)
            return able & ~jnp.isnan(target) & unfinished(at)

        at = lax.while_loop(active, lambda at: stepper.step(at, target, controls, nodes), at)
        going = ~jnp.isnan(target) & ~unfinished(at)
        t, y, doubt = select(at.fired, at.event, (at.lane.t, at.lane.y, 0.0))
        record = Record(jnp.where(going, t, jnp.nan), y, doubt, at.fired)
        return (at._replace(fired=jnp.array(False)), going), record

    start = stepper.begin(lane, controls, nodes)
    (at, _), records = lax.scan(leg, (start, jnp.array(True)), targets)
    return at.lane, records


@lru_cache(maxsize=64)
def compiled_legs(stepper: Stepper, batching: Batching) -> Rowwise:
    """`run_legs` for many solutions, compiled once for each stepper."""
    return Rowwise(partial(run_legs, stepper), *batching)
