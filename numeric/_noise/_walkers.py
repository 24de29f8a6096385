"""A weighted ensemble: walkers that are split as they near a boundary, and merged behind.

Every few steps the walkers are ranked, leaders first, and their weights laid end to end. That line
is cut into pieces that grow geometrically, one for each new walker, who takes the piece's length as
its weight and copies whoever holds a random point in it. Each old walker's expected weight is then
unchanged, whatever the ranking, and every decade of probability gets as many walkers.

Neighbours in rank are alike, so their noise is spread evenly over its distribution and their luck
cancels, as in Array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008). Each walker's own noise keeps its law.
The scatter then falls almost as one over the number of walkers, and not as its root.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from .._compile._elementary import positive_log
from .._compile._runge_kutta import State
from .._compile._thread_jit import thread_jit
from ._arrival import Arrival, Memory
from ._brownian import Increments
from ._dynamics import LANES, Point
from ._guide import Guide
from ._lanes import Block, Table, chosen
from ._pace import Pacing
from ._random import Stream, draw, uniform
from ._ranks import EMPTY, LEAST_WEIGHT, LIGHTEST, STRIDES, ranking
from ._solvers import needs_area
from ._stepper import Stepper

BLOCK = 2  # steps; a round, from one resampling to the next, is a whole number of blocks
_FORESIGHT = 24  # noise-free steps
_RECENT = 16  # rounds
_RAREST = 2.0**-53  # in place of a probability of 0


class Ensemble(NamedTuple):
    """The walkers that have not arrived. The last axis of their arrays runs over them."""

    y: Any
    weight: Any  # adds up to the probability of not having arrived
    age: Any  # the time that each walker's line has lived
    rounds: Any
    absorbed: Any  # since the start; NaN once a walker has failed
    recent: Any = np.float64(0)  # the weight absorbed in a round, of late

    @classmethod
    def at(cls, y: np.ndarray, walkers: int) -> "Ensemble":
        states = tuple(np.repeat(y[..., None], walkers, axis=-1))
        return cls(
            states, np.full(walkers, 1 / walkers), np.zeros(walkers), np.int64(0), np.float64(0)
        )


@partial(thread_jit, static_argnums=(0, 1))
def advanced(
    stepper: Stepper,
    task: Arrival,
    ensemble: Ensemble,
    parameters: Array,
    nodes: Any,
    guide: Guide | None,
    key: Array,
    h: Array,
    long_step: Array,
    floor: Array,
    blocks: Array,
    rounds: Array,
) -> tuple[Ensemble, Array]:
    """The ensemble so many rounds of `blocks` later, and four sums over that time.

    They are the weight absorbed; the integrals of S and of t S, where S is the weight left; and the
    climb, which is the mean logarithm of a parent's weight over its child's.
    Where steps shrink near the boundary, down to `floor` times `h`, walkers age at their own pace.
    """
    lanes = jnp.zeros_like(ensemble.weight)
    numbers = jnp.arange(len(lanes), dtype=jnp.uint64)
    constants = stepper.constants(parameters[:, None] + lanes)

    table = Table(None, None, None, None, None, Pacing(jnp.inf, floor))

    def one_round(_: Any, carry: tuple[Ensemble, Array]) -> tuple[Ensemble, Array]:
        (y, weight, age, count, absorbed, recent), sums = carry
        keys = draw(draw(key, count.astype(jnp.uint64)), numbers)
        start = Point(lanes, y, constants, nodes)
        y, memory, ended = _walked(stepper, task, start, table, keys, h + lanes, blocks)
        failed = (jnp.isnan(sum(memory.hazard)) & (weight > 0)).any()
        lost = jnp.where(failed, jnp.nan, jnp.where(ended, weight, 0).sum())
        fraction = jnp.where(ended, _fraction(stepper, memory), 1)
        if memory.after.clock:
            lived = memory.before.clock[0] + fraction * memory.after.clock[1]
        else:
            lived = h * (memory.step + fraction)
        lived = jnp.nan_to_num(lived)
        moments = [(weight * lived).sum(), (weight * lived * (age + lived / 2)).sum()]
        if guide is None:
            score = _score(stepper, task, start._replace(y=y), long_step + lanes)
        else:
            score = guide.score(y)
        # A start beside the boundary gives a burst of arrivals, far above the flux that follows.
        recent += (lost - recent) / _RECENT
        lightest = LIGHTEST * jnp.minimum(absorbed / (count + 1), recent)
        parents, shares = resampled(jnp.where(ended, 0, weight), score, lightest, keys)
        climb = jnp.where(shares > 0, positive_log(weight[parents] / shares), 0).mean()
        y = tuple(state[..., parents] for state in y)
        ensemble = Ensemble(y, shares, (age + lived)[parents], count + 1, absorbed + lost, recent)
        return ensemble, sums + jnp.stack([lost, *moments, climb])

    return lax.fori_loop(0, rounds, one_round, (ensemble, jnp.zeros(4)))


def _walked(
    stepper: Stepper,
    task: Arrival,
    start: Point,
    table: Table,
    keys: Array,
    h: Array,
    blocks: Array,
) -> tuple[State, Memory, Array]:
    """The walkers after one round, and whether each has arrived."""

    def one_block(number: Array, carry: Any) -> Any:
        y, memory, ended, total = carry
        done = jnp.full(keys.shape, number)
        noise = stepper.increments(keys, Stream.INCREMENTS, done, BLOCK)
        if total is not None:
            # A Brownian bridge to the round's total, which leaves the increments independent.
            share, own = (1 / (blocks - number)).astype(total.dtype), sum(noise.motion)
            part = share * total + jnp.sqrt(1 - share) * own
            noise, total = noise._replace(motion=noise.motion + (part - own) / BLOCK), total - part
        block = Block(start._replace(y=y), h, BLOCK * done.astype(float), noise, 1)
        y, later, now = task.advance(stepper, block, memory, table)
        return y, chosen(ended, memory, later), ended | now, total

    total = None
    if stepper.size is None:
        total = _evenly_normal(keys, *stepper.noise_shape) * jnp.sqrt(BLOCK * blocks).astype("f4")
    first = start.y, task.begin(stepper, start, keys), jnp.zeros(keys.shape, bool), total
    return lax.fori_loop(0, blocks, one_block, first)[:3]


def _evenly_normal(keys: Array, noises: int) -> Array:
    """For each noise and walker, from a lattice over the walkers that is shifted at random."""
    shifts = uniform(keys[0], Stream.DETAIL, np.arange(noises, dtype=np.uint64)[:, None])
    shares = shifts + np.resize(STRIDES, noises)[:, None] * np.arange(len(keys)) % 1
    shares -= jnp.floor(shares)
    # From the nearer end, so that single precision keeps both tails.
    tail = ndtri(jnp.maximum(jnp.minimum(shares, 1 - shares), _RAREST).astype("f4"))
    return jnp.where(shares < 0.5, tail, -tail)


def _fraction(stepper: Stepper, memory: Memory) -> Array:
    """How much of its last step a walker lived."""
    ends = zip(memory.before.distance, memory.after.distance, strict=True)
    whole = stepper.solver is None
    parts = [jnp.where(a > 0, 0, 1 if whole else a / (a - jnp.abs(b))) for a, b in ends]
    return reduce(jnp.minimum, parts)


def _score(stepper: Stepper, task: Arrival, point: Point, h: Array) -> Array:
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
    still = jnp.zeros((_FORESIGHT, *stepper.noise_shape, len(h)), "f4")
    calm = Increments(still, still if needs_area(stepper.solver) else None)
    later = stepper.march(point, lambda _: (point.t, h), calm, lambda end, *_: nearness(end))[1]
    return reduce(jnp.fmax, later, now)


def resampled(weight: Array, score: Array, floor: Array, keys: Array) -> tuple[Array, Array]:
    """Each new walker's parent and weight."""
    size = len(weight)
    order = ranking(jnp.where((weight > 0) & ~jnp.isnan(score), score, -jnp.inf))
    ranked = weight[order]
    line = jnp.cumsum(ranked)
    total = line[-1]
    lightest = jnp.minimum(
        jnp.maximum(jnp.maximum(ranked[0] / 4, floor), LEAST_WEIGHT), total / size
    )
    edges = total * jnp.exp(jnp.log(lightest / total) * np.linspace(1, 0, size))
    edges = jnp.where(total > EMPTY, edges, 0)
    pieces = jnp.diff(edges, prepend=0)
    points = jnp.minimum(edges - pieces * uniform(keys, Stream.RESAMPLING, 0), total)
    return order[jnp.searchsorted(line, points)], pieces
