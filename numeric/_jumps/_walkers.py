"""A weighted ensemble of jumps: walkers that are split as they near a condition, and merged behind.

Walkers are resampled after a number of events, not after a time, so that none waits for another.
Each carries its own clock. They are ranked, leaders first, and their weights laid end to end. That
line is cut into pieces, one for each new walker, who takes the piece's length as its weight and
copies whoever holds a random point in it. No choice of pieces or of rounds can bias the result.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...model._internals import margin
from .._compile._thread_jit import thread_jit
from .._noise._fusion import apart
from .._noise._guide import Guide
from .._noise._random import Stream, draw, uniform
from .._noise._ranks import EMPTY, LEAST_WEIGHT, LIGHTEST, STRIDES, ranking
from ._events import FOREVER, Events, Paths, random_numbers

_SPLIT = 8  # the leaders' weight over that of the lightest walker
_STRETCHES = 32  # into which the way from the median walker to the leader is divided
_BEYOND_THE_SADDLE = 1.5  # a guide's progress from which few turn back, so that the way ends there
# A round lasts until the weight that is ahead of its luckiest walker falls by about this factor. In
# longer rounds a few heavy walkers carry the flux. With several species, walkers of one rank
# differ, and shorter rounds would leave too few kinds of them.
_GAIN_ON_A_LINE, _GAIN = 4.5, 7.0
_WATCHED = 256  # walkers among which the luckiest is sought; no ensemble has fewer
_ADJUSTMENT = 0.1  # the power of a round's miss by which the next one's length is corrected
_LONGEST_ROUND = 2**12  # steps
SUMS = 5


class Ensemble(NamedTuple):
    """The walkers that have not arrived. The last axis of their arrays runs over them."""

    paths: Paths
    weight: Any  # adds up to the probability of not having arrived
    steps: Any  # that each walker's line has taken
    pace: Any  # the steps in a round, before rounding down
    fault: Any  # for each walker; the ensemble stops at the first
    stuck: Any  # whether some walker can never arrive

    @classmethod
    def at(cls, events: Events, y: np.ndarray, walkers: int) -> "Ensemble":
        lanes = np.zeros(walkers)
        paths = events.unbegun(y[:, None] + lanes, lanes)
        counters = np.int64(0), np.float64(1)
        return cls(paths, lanes + 1 / walkers, *counters, lanes.astype(np.int32) - 1, np.False_)


@partial(thread_jit, static_argnums=(0,))
def advanced(
    events: Events,
    ensemble: Ensemble,
    parameters: Array,
    guide: Guide | None,
    key: Array,
    steps: Array,
) -> tuple[Ensemble, Array]:
    """The ensemble so many steps later, and `SUMS` sums over that time.

    They are the weight absorbed, and the integrals of S and of t S, where S is the weight left.
    Then come the first two again, weighted by how much older than the mean each walker is.
    """
    lanes, scheme = jnp.zeros_like(ensemble.weight), events.equations.scheme
    assert scheme is not None
    wanted = _GAIN if len(scheme.species) - len(scheme.conserved) > 1 else _GAIN_ON_A_LINE
    summit = np.inf if guide is None else _BEYOND_THE_SADDLE
    numbers = jnp.arange(len(lanes), dtype=jnp.uint64)
    constants, last = events.constants(parameters[:, None] + lanes), ensemble.steps + steps
    paths = events.begun(ensemble.paths, constants, ensemble.steps == 0)

    def nearness(paths: Paths) -> Array:
        if guide is None:
            [score] = events.observe([margin(events.conditions[0])], paths, constants)
        else:  # It is in the densities of the species that conservation leaves free.
            free = [x for x in events.equations.states if x not in scheme.conserved]
            densities = [x / scheme.size if x in scheme.species else x for x in free]
            score = guide.score(events.observe(densities, paths, constants))
        return jnp.nan_to_num(score.astype(float), nan=-FOREVER, posinf=FOREVER, neginf=-FOREVER)

    def one_round(carry: tuple[Ensemble, Array]) -> tuple[Ensemble, Array]:
        (before, weight, done, pace, *_), sums = carry
        keys = draw(draw(key, done.astype(jnp.uint64)), numbers)
        steps = jnp.minimum(pace.astype(done.dtype), last - done)
        paths = _marched(events, before, constants, draw(keys, Stream.INCREMENTS), steps)
        winner, fault, *_ = events.standing(paths, constants)
        alive, lived = weight > 0, jnp.where(weight > 0, paths.t - before.t, 0)
        fault, stuck = jnp.where(alive, fault, -1), (alive & (paths.t >= FOREVER)).any()
        lost, exposed, age = jnp.where(winner >= 0, weight, 0), weight * lived, before.t + lived / 2
        former, mean = (
            jnp.nan_to_num((weight * t).sum() / weight.sum()) for t in (before.t, paths.t)
        )
        terms = lost, exposed, exposed * age, lost * (paths.t - mean), exposed * (age - former)
        more = jnp.stack([term.sum() for term in terms])
        weight, score = jnp.where(winner >= 0, 0, weight), nearness(paths)
        # One event seldom changes who leads, so it is all within half a step of the lead that are
        # split.
        stride = jnp.abs(jnp.where(alive, score - nearness(before), 0)).max() / steps
        score = jnp.where(weight > 0, score, -jnp.inf)
        leaders = jnp.where(score >= score.max() - stride / 2, weight, 0).sum()
        flux = sums[0] * pace / (done - ensemble.steps + 1)
        floor = jnp.maximum(leaders / _SPLIT, LIGHTEST * flux)
        parents, weight, gain = _resampled(weight, score, summit, floor + LEAST_WEIGHT, keys)
        pace *= (wanted / jnp.clip(gain, 1, wanted**2)) ** _ADJUSTMENT
        parents = jnp.where((fault >= 0).any(), numbers.astype(parents.dtype), parents)
        paths = jax.tree.map(lambda part: part[..., parents], paths)
        counters = done + steps, jnp.clip(pace, 1, _LONGEST_ROUND)
        return Ensemble(paths, weight, *counters, fault, stuck), sums + more

    def going(carry: tuple[Ensemble, Array]) -> Array:
        return (carry[0].steps < last) & ~carry[0].stuck & (carry[0].fault < 0).all()

    return lax.while_loop(going, one_round, (ensemble._replace(paths=paths), jnp.zeros(SUMS)))


def _marched(events: Events, paths: Paths, constants: Any, keys: Array, steps: Array) -> Paths:
    def step(number: Array, paths: Paths) -> Paths:
        wait, pick = apart(lambda: random_numbers(keys, number), steps[None])
        # Walkers are in order of rank, so neighbours are alike. Their picks are spread evenly
        # from one random number, which leaves each uniform and lets their luck cancel.
        stride = jnp.asarray(STRIDES).at[number].get(mode="clip")
        even = pick[0] + stride * np.arange(len(keys))
        pick = jnp.where(number < len(STRIDES), even - jnp.floor(even), pick)
        return events.step(paths, constants, jnp.full(keys.shape, FOREVER), wait, pick)

    return lax.fori_loop(0, steps, step, paths)


def _resampled(
    weight: Array, score: Array, summit: float, floor: Array, keys: Array
) -> tuple[Array, Array, Array]:
    """Each new walker's parent and weight; and the most by which the weight ahead of one fell."""
    order, size = ranking(score), len(weight)
    weight, score, former = weight[order], score[order], jnp.cumsum(weight)[order]
    line, last = jnp.cumsum(weight), jnp.maximum((weight > 0).sum() - 1, 0)
    heirs = size * _shares(weight, line, jnp.minimum(score, summit), floor)
    claims, cuts = jnp.cumsum(heirs), np.arange(1.0, size + 1)
    piece = jnp.minimum(claims, size - 1).astype(jnp.int32)  # in which each old walker ends
    owner = jnp.minimum(_at_most(piece), last)
    edges = line[owner] - (claims[owner] - cuts) / heirs[owner] * weight[owner]
    edges = jnp.where((cuts < size) & (line[-1] > EMPTY), edges, line[-1])
    pieces = jnp.maximum(jnp.diff(edges, prepend=0), 0)
    points = edges - pieces * uniform(keys, Stream.RESAMPLING, 0)
    gain = jnp.where(weight > 0, (former + floor) / (line + floor), 0)[:: size // _WATCHED].max()
    return order[jnp.minimum(_at_most(piece + (points[piece] <= line)), last)], pieces, gain


def _at_most(numbers: Array) -> Array:
    """How many of them are at most 0, 1, 2 and so on. It is twice as fast as a search."""
    return jnp.cumsum(jnp.zeros_like(numbers).at[numbers].add(1, mode="drop"))


def _shares(weight: Array, line: Array, score: Array, floor: Array) -> Array:
    """The part of the new walkers that each ranked one is due. None need be lighter than `floor`.

    Half go equally to each decade of probability, and half to each stretch of the way. Decades
    alone would leave the saddle to one or two walkers, since the weight there is small beside that
    which has crossed, and takes thousands of events to slide down to the condition.
    """
    by_decade = jnp.log1p(weight / (jnp.append(0, line[:-1]) + floor))
    median = score[(line < line[-1] / 2).sum()]
    lag = jnp.clip(jnp.nan_to_num((score[0] - score) / (score[0] - median)), 0, 1)
    stretch = (lag * _STRETCHES).astype(jnp.int32)
    by_stretch = weight / (jnp.zeros(_STRETCHES + 1).at[stretch].add(weight)[stretch] + floor)
    return (by_decade / by_decade.sum() + by_stretch / by_stretch.sum()) / 2
