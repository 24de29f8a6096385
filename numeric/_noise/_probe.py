"""The error of a step, measured over short runs against half steps on the same Brownian paths."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array
from scipy.special import ndtri

from .._compile._runge_kutta import State
from .._compile._thread_jit import thread_jit
from ._boundary import Boundary
from ._brownian import Increments, halved
from ._dynamics import LANES, Point
from ._random import Stream, path_keys, uniform
from ._simulation import Scout
from ._solvers import needs_area
from ._stepper import Stepper

WINDOW = 16  # steps
_ROUNDING = 64 * np.finfo(float).eps  # of a state: what a window's steps can gather
_FEWEST_VALID = 0.25  # of the steps; if more lie beyond the boundary, they are too long
_UNSTABLE = 10  # the most that one window's gross error counts for


class Errors(NamedTuple):
    """Errors over a window, relative to the distance covered in it, and averaged over windows."""

    weak: float  # in what is watched, once the effect of the noise within steps is averaged out
    strong: float  # in what is watched
    gross: float  # in the worst state, which shows an unstable step
    pooled: float  # as `weak`, but summed over windows first, so that short moves count little


TOO_LONG = Errors(np.inf, np.inf, np.inf, np.inf)


@dataclass(frozen=True)
class Watched:
    """What a measure depends on. Beyond its boundary, nothing counts."""

    observables: tuple[sp.Expr, ...] = ()
    boundary: Boundary | None = None

    @property
    def expressions(self) -> tuple[sp.Expr, ...]:
        return (*(self.boundary.margins if self.boundary else ()), *self.observables)


class Run(NamedTuple):
    watched: np.ndarray  # (expressions, steps + 1, lanes)
    y: np.ndarray  # at the end


@np.errstate(all="ignore")
def probe(
    scout: Scout, stepper: Stepper, watched: Watched, t: np.ndarray, y: np.ndarray, h: float
) -> Errors:
    """From the given times and states, of which the last axis counts."""
    count = len(t)
    t, y = np.tile(t, 2), np.tile(y, 2)  # The copies have opposite detail within their steps.
    whole, *halves = _noise(stepper.noise_shape, needs_area(stepper.solver), count)

    def run(t: np.ndarray, y: np.ndarray, h: float, noise: Increments) -> Run:
        nodes, p = scout.simulation.nodes, scout.parameters
        return Run(
            *map(np.asarray, _traced(stepper, watched.expressions, t, y, p, nodes, h, noise))
        )

    coarse, early = run(t, y, h, whole), run(t, y, h / 2, halves[0])
    late = run(t + WINDOW * h / 2, early.y, h / 2, halves[1])
    fine = np.concatenate([early.watched, late.watched[:, 1:]], axis=1)
    valid = np.isfinite(fine).all(axis=0)
    if watched.boundary is not None:
        valid &= ~np.any(watched.boundary.met(fine), axis=0)
    valid = np.minimum.accumulate(valid[:, :count] & valid[:, count:])[2::2]
    if valid.mean() < _FEWEST_VALID:
        return TOO_LONG
    weak, strong, pooled = _watched_errors(coarse.watched, fine, valid, _smooth(stepper, watched))
    typical = np.mean if stepper.confined else np.median
    return Errors(weak, strong, _gross_error(y, coarse.y, late.y, valid[-1], typical), pooled)


def _averaged(both: np.ndarray) -> np.ndarray:
    half = both.shape[-1] // 2
    return (both[..., :half] + both[..., half:]) / 2


def _smooth(stepper: Stepper, watched: Watched) -> np.ndarray:
    """Which expressions are margins that no noise moves directly."""
    rows = zip(stepper.equations.states, stepper.equations.diffusion, strict=True)
    noisy = {state for state, row in rows if any(entry != 0 for entry in row)}
    margins = watched.boundary.margins if watched.boundary else ()
    return np.array([e in margins and not e.free_symbols & noisy for e in watched.expressions])


def _watched_errors(
    coarse: np.ndarray, fine: np.ndarray, valid: np.ndarray, smooth: np.ndarray
) -> tuple[float, float, float]:
    ends = fine[:, 2::2]
    difference = ends - coarse[:, 1:]
    # A margin without noise is taken to be straight within a step. One that follows a noisy state
    # closely is not, and its crossings would be missed.
    bend = np.abs(fine[:, 1::2] - (fine[:, :-1:2] + ends) / 2) * smooth[:, None, None]
    rounding = _ROUNDING * _averaged(np.abs(ends))
    covered = np.where(valid, _averaged(np.abs(ends - fine[:, :1])), 0).sum(axis=1)

    def relative(error: np.ndarray, axis: Any = ()) -> np.ndarray:
        total = np.where(valid, np.maximum(error - rounding, 0), 0).sum(axis=1).sum(axis=axis)
        ratio = np.where(total == 0, 0, total / covered.sum(axis=axis))
        return np.minimum(np.nan_to_num(ratio, nan=1), 1)

    errors = np.abs(_averaged(difference)), _averaged(np.abs(difference) + bend)
    weak, strong = (relative(error).sum(axis=1).max() / valid[0].sum() for error in errors)
    return float(weak), float(strong), float(relative(errors[0], 1).max())


def _gross_error(
    start: np.ndarray, coarse: np.ndarray, fine: np.ndarray, valid: np.ndarray, typical: Any
) -> float:
    """`typical` gives the least distance that an error is set against, from all the windows'."""

    def size(y: np.ndarray) -> np.ndarray:
        return np.abs(y).reshape(len(y), -1, y.shape[-1]).mean(axis=1)[:, valid]

    if not valid.any():
        return 0.0
    error = np.maximum(size(_averaged(fine - coarse)) - _ROUNDING * size(_averaged(fine)), 0)
    covered = size(_averaged(np.abs(fine - start)))
    covered = np.maximum(covered, typical(covered, axis=1, keepdims=True))
    ratio = np.nan_to_num(np.where(error == 0, 0, error / covered), nan=_UNSTABLE)
    return float(np.minimum(ratio, _UNSTABLE).mean(axis=1).max())


@lru_cache(maxsize=4)
def _noise(shape: tuple[int, ...], area: bool, count: int) -> tuple[Increments, ...]:
    """Increments over a window, and over each half of it in half steps."""
    size = (2, 2, WINDOW, *shape, count)
    numbers = np.arange(np.prod(size), dtype=np.uint64).reshape(size)
    whole, detail = ndtri(uniform(path_keys(0, 2**63 + 1, 0), Stream.INCREMENTS, numbers))
    whole, detail = np.tile(whole, 2), np.concatenate([detail, -detail], axis=-1)
    coarse, within = (Increments(part[0], part[1] if area else None) for part in (whole, detail))
    fine = jax.tree.map(np.asarray, jax.jit(halved)(coarse, within)[0])
    halves = [jax.tree.map(lambda a, k=k: np.split(a, 2)[k], fine) for k in range(2)]
    return jax.device_put((coarse, *halves))


@partial(thread_jit, static_argnums=(0, 1))
def _traced(
    stepper: Stepper,
    expressions: tuple[sp.Expr, ...],
    t: Array,
    y: Array,
    parameters: Array,
    nodes: Any,
    h: Array,
    noise: Increments,
) -> tuple[Array, Array]:
    constants = stepper.constants(parameters[:, None] + jnp.zeros_like(t))
    start, h = Point(t, tuple(y), constants, nodes), h + jnp.zeros_like(t)

    def look(point: Point) -> State:
        return tuple(stepper.observe(expressions, point))

    end, rows = stepper.march(start, lambda k: (t + k * h, h), noise, lambda _, p, *__: look(p))
    first = jnp.stack(jax.vmap(look, (LANES,))(start))
    return jnp.concatenate([first[:, None], jnp.stack(rows)], axis=1), jnp.stack(end)
