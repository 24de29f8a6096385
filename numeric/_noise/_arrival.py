"""The task of noticing when a path first meets a condition, also between two steps.

Distances are margins in units of the noise across the boundary. A path that is `a` and then `b`
short of it has touched it in between with probability exp(-2 a b / h), as a Brownian bridge does.
One uniform number for each clause decides when the chances have added up to a touch.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from .._compile._elementary import small_power_of_two
from .._compile._runge_kutta import State
from ._boundary import Boundary, Side
from ._brownian import interleaved
from ._dynamics import LANES, ROUNDING, Point
from ._fusion import apart, is_one_lane, only_if
from ._lanes import Block, Table
from ._pace import Pacing, is_paced, longest_step
from ._random import Stream, uniform
from ._resets import OVERSHOOT
from ._solvers import is_additive
from ._stepper import Stepper

_NO_NOISE = 1e-100  # stands in for zero, which keeps distances finite and in proportion
_MET = np.float32(2)  # a hazard above 1
_ON_EDGE = 1e-90  # stands in for a margin of zero: far from the edge only where there is no noise
# In roots of a step. From further away the chance of a touch is below 2**-26, and rounds to none.
_REACH = 3.01


class View(NamedTuple):
    """A point as seen from each side of the boundary."""

    distance: tuple[Array, ...]  # positive inside
    value: tuple[Array, ...]  # the observable, if any, where the noise would reach that side
    clock: tuple[Array, ...] = ()  # if steps vary: the time, and the step that led here


class Memory(NamedTuple):
    """How near a path is to having arrived, and its latest step."""

    # For each clause, a uniform number over the chance of having survived: above 1, it is met.
    hazard: tuple[Array, ...]
    step: Array  # the one that decided, or else the last; the next two are its ends
    before: View
    after: View


class _Parts(NamedTuple):
    """Stands in for a complex number, of which LLVM has none."""

    real: Array
    imag: Array


@dataclass(frozen=True)
class Arrival:
    """The task of waiting for a boundary. Its part of the table is a `Pacing`."""

    boundary: Boundary
    observable: sp.Expr | None = None

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> Memory:
        view = jax.vmap(lambda p: self._view(stepper, p, None)[0], (LANES,))(start)
        if is_paced(stepper, self.boundary):
            view = view._replace(clock=(start.t, jnp.zeros_like(start.t)))
        met = self.boundary.met(view.distance)
        draws = [uniform(keys, Stream.CLOCKS, k).astype(jnp.float32) for k in range(len(met))]
        hazard = tuple(jnp.where(now, _MET, draw) for now, draw in zip(met, draws, strict=True))
        return Memory(hazard, jnp.zeros(keys.shape), view, view)

    def advance(
        self, stepper: Stepper, block: Block, memory: Memory, table: Table
    ) -> tuple[State, Memory, Array]:
        bridged, paced = has_bridge(stepper), is_paced(stepper, self.boundary)
        limits: Pacing = table.options
        start = block.start._replace(t=memory.after.clock[0]) if paced else block.start
        noises = len(stepper.equations.noises)
        height = block.height[:, :noises] if bridged and block.height is not None else None
        # The noise across a plane is the same everywhere, so it is taken out of the loop.
        known = self._known_spreads(stepper, start)

        def pace(point: Point, h: Array) -> Array:
            longest = jax.vmap(lambda p: longest_step(stepper, self.boundary, p), (LANES,))(point)
            return jnp.clip(longest / block.refinement, h * limits.floor**block.refinement, h)

        def watch(end: Point, after: Point, h: Array, spreads: Any, lift: Any) -> Any:
            view, normals = self._view(stepper, end, spreads)
            view = view._replace(clock=(end.t, h) if paced else ())
            if not bridged:
                return self._without_bridge(stepper, view, normals, after, h), None
            return view, None if lift is None else [(n * lift).sum() for n in normals]

        y, (views, lifts) = stepper.march(
            start, block.clock, block.noise, watch, known, height, pace if paced else None
        )
        h, first = block.h, block.first
        if height is not None:
            root = jnp.sqrt(views.clock[1] if paced else h)
            views = _with_midpoints(memory.after, views, [root * lift for lift in lifts])
            h, first = h / 2, 2 * first
        decide = partial(self._decided, memory, views, h if bridged else None, first)
        if is_one_lane(first):
            near = _within_reach(memory.after, views, _REACH * jnp.sqrt(h) * bridged)
            memory, ended = only_if(near[0], decide, _untouched(memory, views, first))
        else:
            memory, ended = decide()
        return y, memory, ended | (memory.after.clock[0] > limits.stop) if paced else ended

    def _known_spreads(self, stepper: Stepper, start: Point) -> Any:
        equations = stepper.equations
        moving = {*equations.states, equations.time}
        slopes = (m.diff(state) for m in self.boundary.margins for state in equations.states)
        if not (stepper.steady and is_additive(equations)) or any(
            s.free_symbols & moving for s in slopes
        ):
            return None
        return jax.vmap(lambda p: self._spreads(stepper, p), (LANES,), -1)(start)

    def _spreads(self, stepper: Stepper, point: Point) -> list[tuple[Array, Array]]:
        """For each side, the reciprocal of the noise across it, and that noise's direction."""
        spreads = [jnp.nan_to_num(stepper.spread(m, point)) for m in self.boundary.margins]
        scales = [1 / jnp.maximum(jnp.sqrt((s * s).sum()), _NO_NOISE) for s in spreads]
        return [(scale, scale * spread) for scale, spread in zip(scales, spreads, strict=True)]

    def _view(self, stepper: Stepper, point: Point, spreads: Any) -> tuple[View, list[Array]]:
        spreads = spreads or self._spreads(stepper, point)
        margins = stepper.observe(self.boundary.margins, point)
        distances = tuple(
            scale * _off_zero(stepper, side, margin, point)
            for side, margin, (scale, _) in zip(self.boundary.sides, margins, spreads, strict=True)
        )
        normals = [normal for _, normal in spreads]
        if self.observable is None:
            return View(distances, ()), normals
        [value] = stepper.observe([self.observable], point)
        along = stepper.spread(self.observable, point) * (stepper.solver is not None)
        values = (value - d * (along * n).sum() for d, n in zip(distances, normals, strict=True))
        return View(distances, tuple(values)), normals

    def _without_bridge(
        self, stepper: Stepper, view: View, normals: list[Array], after: Point, h: Array
    ) -> View:
        """Resets see the boundary moved inwards, so a passage at a reset must see it there too."""
        distances = view.distance
        if stepper.solver is not None:
            shifts = [OVERSHOOT * jnp.sqrt(h * (normal**2).sum()) for normal in normals]
            distances = tuple(map(jnp.add, distances, shifts))
        if stepper.jumps:
            later = self._view(stepper, after, None)[0].distance
            distances = tuple(map(jnp.maximum, distances, later))
        return view._replace(distance=distances)

    def _decided(
        self, memory: Memory, views: View, h: Array | None, first: Array
    ) -> tuple[Memory, Array]:
        def lengths(view: View, rows: Any) -> Array | None:
            return view.clock[1][rows] if view.clock and h is not None else h

        pairs = list(zip(memory.after.distance, views.distance, strict=True))
        heads = self._by_clause([_log_touch(last, d[0], lengths(views, 0)) for last, d in pairs])

        def later() -> list[Array]:
            rest = lengths(views, slice(1, None))
            return self._by_clause([_log_touch(d[:-1], d[1:], rest) for _, d in pairs])

        def tallied() -> list[Any]:
            return list(map(_survival, heads, apart(later, first), memory.hazard))

        tallies = apart(tallied, first)
        survived, rows = reduce(jnp.minimum, [t.imag for t in tallies]), len(views.distance[0])
        row = jnp.minimum(survived, rows - 1)

        def at(array: Array, row: Array) -> Array:
            if is_one_lane(row):
                return reduce(lambda a, k: jnp.where(row == k, array[k], a), range(rows), array[0])
            return jnp.take_along_axis(array, row[None].astype(jnp.int32), 0, mode="clip")[0]

        after = jax.tree.map(lambda a: at(a, row), views)
        before = jax.tree.map(
            lambda last, a: jnp.where(row == 0, last, at(a, jnp.maximum(row - 1, 0))),
            memory.after,
            views,
        )
        ended, hazards = survived < rows, []
        ends = zip(before.distance, after.distance, strict=True)
        logs = [_log_touch(a, b, lengths(after, ...)) for a, b in ends]
        for hazard, tally, log in zip(memory.hazard, tallies, self._by_clause(logs), strict=True):
            verdict = jnp.where(jnp.isnan(log) & (hazard <= 1), jnp.nan, _MET)
            hazards.append(
                jnp.where(ended, (tally.imag == survived) * verdict, hazard / tally.real)
            )
        return Memory(tuple(hazards), first + row, before, after), ended

    def _by_clause(self, logs: list[Array]) -> list[Array]:
        return [reduce(jnp.add, [logs[k] for k in clause]) for clause in self.boundary.clauses]


def has_bridge(stepper: Stepper) -> bool:
    """Whether paths are continuous between steps."""
    return stepper.solver is not None and not stepper.jumps


def _off_zero(stepper: Stepper, side: Side, margin: Array, point: Point) -> Array:
    """A side's margin, with the sign that decides a tie in place of zero."""
    states = side.margin.free_symbols & set(stepper.equations.states)
    if not any(edge.gap.free_symbols & states for edge in stepper.edges):
        return jnp.where(margin == 0, -_ON_EDGE if side.strict else _ON_EDGE, margin)
    # No path gets beyond an edge, so one that comes to rest on it has arrived.
    terms = stepper.observe(sp.Add.make_args(side.margin), point)
    return jnp.where(abs(margin) <= 4 * ROUNDING * sum(map(jnp.abs, terms)), _ON_EDGE, margin)


def _within_reach(last: View, views: View, reach: Array) -> Array:
    """Whether a path has come so near to any side, or has failed."""
    rows = [
        jnp.concatenate([a[None], b]) for a, b in zip(last.distance, views.distance, strict=True)
    ]
    return ~(jnp.stack(rows) < -reach).all(axis=(0, 1))


def _untouched(memory: Memory, views: View, first: Array) -> tuple[Memory, Array]:
    """What `Arrival._decided` finds for a path that stays out of reach."""
    before, after = (jax.tree.map(lambda a, k=k: a[k], views) for k in (-2, -1))
    step = first + (len(views.distance[0]) - 1)
    return Memory(memory.hazard, step, before, after), jnp.zeros(first.shape, bool)


def _log_touch(before: Array, after: Array, h: Array | None) -> Array:
    """The binary logarithm of the probability of having been inside at some time in a step."""
    if h is None:
        log = jnp.where(jnp.isnan(after), jnp.nan, jnp.where(after > 0, 0.0, -jnp.inf))
    else:
        log = jnp.where((before > 0) | (after > 0), 0.0, before * after * (-2 / math.log(2) / h))
    return log.astype(jnp.float32)


def _survival(head: Array, rest: Array, hazard: Array) -> Array | _Parts:
    """The probability of getting through all the steps, plus i times how many this path does.

    One complex result keeps the two in one loop. A NaN ends the path.
    """
    survival, count = jnp.ones_like(hazard), jnp.zeros_like(hazard)
    for log_touch in (head, *rest):
        survival *= 1 - small_power_of_two(log_touch)
        count += survival >= hazard
    return (_Parts if is_one_lane(hazard) else lax.complex)(survival, count)


def _with_midpoints(previous: View, views: View, lifts: list[Array]) -> View:
    """The coarse path's bridges, each cut in two at the height that the fine path has there.

    That leaves the coarse path's law as it was, and makes it touch when the fine one does.
    """
    middle = jax.tree.map(
        lambda a, b: (jnp.concatenate([a[None], b[:-1]]) + b) / 2, previous, views
    )
    middle = middle._replace(distance=tuple(map(jnp.add, middle.distance, lifts)))
    if views.clock:
        (t, h), (earlier, _) = views.clock, middle.clock
        middle, views = middle._replace(clock=(earlier, h / 2)), views._replace(clock=(t, h / 2))
    return jax.tree.map(interleaved, middle, views)
