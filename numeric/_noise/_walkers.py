"""A weighted ensemble: walkers that are split as they near a boundary, and merged behind.

Every few steps the walkers are ranked, leaders first, and their weights laid end to end. That line
is cut into pieces that grow geometrically, one for each new walker, who takes the piece's length as
its weight and copies whoever holds a random point in it. Each old walker's expected weight is then
unchanged, whatever the ranking, and every decade of probability gets as many walkers.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._compile._thread_jit import thread_jit
from ._arrival import Arrival, Memory
from ._brownian import Increments
from ._dynamics import LANES, Point
from ._lanes import Block, Table
from ._pace import Pacing
from ._random import Stream, draw, uniform
from ._stepper import Stepper

_FORESIGHT = 24  # noise-free steps
LEAST_WEIGHT = 1e-290  # of a walker; well clear of underflow
_EMPTY = 1e-280  # an ensemble's weight, below which it cannot be shared out
_LIGHTEST = 0.03  # of the flux in one round; lighter walkers could add nothing to it


class Ensemble(NamedTuple):
    """The walkers that have not arrived. The last axis of their arrays runs over them."""

    y: Any
    weight: Any  # adds up to the probability of not having arrived
    age: Any  # the time that each walker's line has lived
    rounds: Any
    absorbed: Any  # since the start; NaN once a walker has failed

    @classmethod
    def at(cls, y: np.ndarray, walkers: int) -> "Ensemble":
        states = tuple(np.repeat(y[..., None], walkers, axis=-1))
        return cls(
            states, np.full(walkers, 1 / walkers), np.zeros(walkers), np.int64(0), np.float64(0)
        )


@partial(thread_jit, static_argnums=(0, 1, 2))
def advanced(
    stepper: Stepper,
    task: Arrival,
    steps: int,
    ensemble: Ensemble,
    parameters: Array,
    nodes: Any,
    key: Array,
    h: Array,
    long_step: Array,
    floor: Array,
    rounds: Array,
) -> tuple[Ensemble, Array]:
    """The ensemble so many rounds of `steps` later, and three sums over that time.

    They are the weight absorbed, and the integrals of S and of t S, where S is the weight left.
    Where steps shrink near the boundary, down to `floor` times `h`, walkers age at their own pace.
    """
    lanes = jnp.zeros_like(ensemble.weight)
    numbers = jnp.arange(len(lanes), dtype=jnp.uint64)
    constants = stepper.constants(parameters[:, None] + lanes)

    table = Table(None, None, None, None, None, Pacing(jnp.inf, floor))

    def one_round(_: Any, carry: tuple[Ensemble, Array]) -> tuple[Ensemble, Array]:
        (y, weight, age, count, absorbed), sums = carry
        keys = draw(draw(key, count.astype(jnp.uint64)), numbers)
        start, zero = Point(lanes, y, constants, nodes), jnp.full(lanes.shape, count >> 62)
        noise = stepper.increments(keys, Stream.INCREMENTS, zero, steps)
        block = Block(start, h + lanes, zero.astype(float), noise, 1)
        y, memory, ended = task.advance(stepper, block, task.begin(stepper, start, keys), table)
        failed = (jnp.isnan(sum(memory.hazard)) & (weight > 0)).any()
        lost = jnp.where(failed, jnp.nan, jnp.where(ended, weight, 0).sum())
        fraction = jnp.where(ended, _fraction(stepper, memory), 1)
        if memory.after.clock:
            lived = memory.before.clock[0] + fraction * memory.after.clock[1]
        else:
            lived = h * (memory.step + fraction)
        lived = jnp.nan_to_num(lived)
        moments = [(weight * lived).sum(), (weight * lived * (age + lived / 2)).sum()]
        score = _score(stepper, task, start._replace(y=y), long_step + lanes, noise)
        lightest = _LIGHTEST * absorbed / (count + 1)
        parents, weight = resampled(jnp.where(ended, 0, weight), score, lightest, keys)
        y = tuple(state[..., parents] for state in y)
        ensemble = Ensemble(y, weight, (age + lived)[parents], count + 1, absorbed + lost)
        return ensemble, sums + jnp.stack([lost, *moments])

    return lax.fori_loop(0, rounds, one_round, (ensemble, jnp.zeros(3)))


def _fraction(stepper: Stepper, memory: Memory) -> Array:
    """How much of its last step a walker lived."""
    ends = zip(memory.before.distance, memory.after.distance, strict=True)
    whole = stepper.solver is None
    parts = [jnp.where(a > 0, 0, 1 if whole else a / (a - jnp.abs(b))) for a, b in ends]
    return reduce(jnp.minimum, parts)


def _score(stepper: Stepper, task: Arrival, point: Point, h: Array, noise: Increments) -> Array:
    """How near each walker is to the boundary or, with several states, would come without noise.

    Looking ahead ranks an oscillating walker by its amplitude rather than its phase.
    """

    def nearness(point: Point) -> Array:
        margins = stepper.observe(task.boundary.margins, point)
        clauses = [reduce(jnp.minimum, [margins[k] for k in c]) for c in task.boundary.clauses]
        return reduce(jnp.maximum, clauses)

    now = jax.vmap(nearness, (LANES,))(point)
    if len(point.y) == 1:
        return now
    calm = jax.tree.map(lambda a: jnp.zeros((_FORESIGHT, *a.shape[1:]), a.dtype), noise)
    later = stepper.march(point, lambda _: (point.t, h), calm, lambda end, *_: nearness(end))[1]
    return reduce(jnp.fmax, later, now)


def resampled(weight: Array, score: Array, floor: Array, keys: Array) -> tuple[Array, Array]:
    """Each new walker's parent and weight."""
    size = len(weight)
    order = _ranking(jnp.where((weight > 0) & ~jnp.isnan(score), score, -jnp.inf))
    ranked = weight[order]
    line = jnp.cumsum(ranked)
    total = line[-1]
    lightest = jnp.minimum(
        jnp.maximum(jnp.maximum(ranked[0] / 4, floor), LEAST_WEIGHT), total / size
    )
    edges = total * jnp.exp(jnp.log(lightest / total) * np.linspace(1, 0, size))
    edges = jnp.where(total > _EMPTY, edges, 0)
    pieces = jnp.diff(edges, prepend=0)
    points = jnp.minimum(edges - pieces * uniform(keys, Stream.RESAMPLING, 0), total)
    return order[jnp.searchsorted(line, points)], pieces


def _ranking(score: Array) -> Array:
    """The walkers in order of falling score. Sorting one array of integers is much the fastest."""
    bits = lax.bitcast_convert_type(-score, jnp.int64)
    ordered, mask = bits ^ (bits >> 63) & (2**63 - 1), len(score) - 1
    return (jnp.sort(ordered & ~mask | jnp.arange(len(score)), stable=False) & mask).astype(
        jnp.int32
    )
