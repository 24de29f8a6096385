"""The one compiled loop behind every noise-free simulation and measure.

A call runs a batch of lanes through several legs. A leg ends at its target time or at an event,
and leaves one record.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._compile._system import Nodes
from .._compile._thread_jit import thread_jit
from .._contract._measure import Status
from ._lane import Controls, Cursor, Lane, select
from ._stepper import Stepper


class Record(NamedTuple):
    """Where each leg ended."""

    t: Any  # NaN for a leg that was not finished
    y: Any
    doubt: Any  # how far the time of an event may be out
    fired: Any  # whether an event ended it


def run_legs(
    stepper: Stepper,
    lanes: Lane,
    controls: Controls,
    targets: Array,
    legs: Any,
    nodes: Nodes | None,
) -> tuple[Lane, Record]:
    """`targets` and the records have shape (legs at most, lanes, ...). A NaN target is skipped."""
    step = jax.vmap(partial(stepper.step, nodes=nodes))

    def unfinished(at: Cursor, target: Array) -> Array:
        return ~at.fired & ((at.lane.t < target) | ~at.known)

    def active(at: Cursor, target: Array) -> Array:
        able = (at.lane.status == Status.OK) & (at.lane.steps < controls.pause)
        return able & ~jnp.isnan(target) & unfinished(at, target)

    def leg(index: Array, carry: tuple[Cursor, Array, Record]) -> tuple[Cursor, Array, Record]:
        at, going, records = carry
        target = jnp.where(going, targets[index], jnp.nan)

        def advance(at: Cursor) -> Cursor:
            return jax.vmap(select)(active(at, target), step(at, target, controls), at)

        at = lax.while_loop(lambda at: jnp.any(active(at, target)), advance, at)
        going = ~jnp.isnan(target) & ~unfinished(at, target)
        arrival = at.lane.t, at.lane.y, jnp.zeros_like(target)
        t, y, doubt = jax.vmap(select)(at.fired, at.event, arrival)
        record = Record(jnp.where(going, t, jnp.nan), y, doubt, at.fired)
        records = jax.tree.map(lambda rows, row: rows.at[index].set(row), records, record)
        return at._replace(fired=jnp.zeros_like(at.fired)), going, records

    start = jax.vmap(partial(stepper.begin, nodes=nodes))(lanes, controls)
    blank = Record(
        jnp.full(targets.shape, jnp.nan),
        jnp.zeros((len(targets), *lanes.y.shape)),
        jnp.zeros(targets.shape),
        jnp.zeros(targets.shape, bool),
    )
    at, _, records = lax.fori_loop(0, legs, leg, (start, jnp.ones(len(lanes.t), bool), blank))
    return at.lane, records


@lru_cache(maxsize=64)
def compiled_legs(stepper: Stepper) -> Callable[..., tuple[Lane, Record]]:
    """`run_legs`, compiled once for each stepper and shape."""
    return thread_jit(partial(run_legs, stepper))
