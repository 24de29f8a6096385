"""The lattice of 35 x 35 excitatory and 18 x 18 inhibitory spiking cells (Eqs. 6 and 7).

Cells are stepped in float32, which doubles the speed; its rounding is far below RK4's error.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._scalar_loops import for_each, in_one_kernel
from ._bump import SIDE, STRONG, WEAK, bump_measures, separation, wrapped

DT = 0.05  # ms
BIN = 20  # ms

_INHIBITORY_SIDE = 18
_EXCITATORY = SIDE**2
_CELLS = _EXCITATORY + _INHIBITORY_SIDE**2
_SLOTS = 1600  # With idle ones, so that the cells fill whole vectors.
_WEIGHT = 0.02
_FALL, _RISE = 3.0, 0.3  # ms
_PEAK_TIME = math.log(_FALL / _RISE) / (1 / _RISE - 1 / _FALL)
_UNIT_PEAK = 1 / (math.exp(-_PEAK_TIME / _FALL) - math.exp(-_PEAK_TIME / _RISE))
_NEUTRAL = (8, 26)
_CUE, _CUE_RADIUS, _CUE_TIME = 0.25, 4, 500
SITE_RADIUS = 8
# A cell hears the excitatory cells within these distances: about 16, or 4 if it is inhibitory.
_REACHES = math.sqrt(16 / math.pi), SIDE / _INHIBITORY_SIDE * math.sqrt(4 / math.pi)
# 2**x for |x| <= 1/2, to the rounding of float32, with the highest power first.
_POWER_OF_TWO = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, (-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)

State = tuple[Array, ...]


class Synapses(NamedTuple):
    """A conductance is the difference of two parts, which decay at the rates of fall and rise."""

    excitation: Array  # by part and cell
    inhibition: Array  # by part, since it reaches all cells alike
    latest: Array  # the step of each cell's latest spike
    spikes: Array  # of each cell, in this bin


def _positions(side: int) -> np.ndarray:
    return np.indices((side, side)).reshape(2, -1).T * (SIDE / side)


def _within(radius: float, centre: tuple[int, int]) -> np.ndarray:
    """Which of all the cells are excitatory ones near a point."""
    near = separation(_positions(SIDE), np.array(centre)) <= radius
    return np.pad(near, (0, _SLOTS - _EXCITATORY)).astype(np.float32)


def _exp(V: Array, scale: float) -> Array:
    """exp(V/scale), for moderate values only, in half the time that XLA's takes."""
    x = V * (math.log2(math.e) / scale)
    whole = jnp.rint(x)
    rest = reduce(lambda total, term: total * (x - whole) + term, _POWER_OF_TWO)
    # Added to 2**23, a whole number lands in the low bits, from where it moves to the exponent.
    exponent = jax.lax.bitcast_convert_type(whole + (2.0**23 + 127), jnp.int32) << 23
    return jax.lax.bitcast_convert_type(exponent, jnp.float32) * rest


def _rates(cells: State, drive: Array, leak: Array, g_Ks: Array | float) -> State:
    """Eq. 6, with the synapses folded into a current `drive` and a conductance `leak`.

    Each rate takes one exponential and ends in one division, which XLA computes once and keeps.
    """
    V, h, n, s = cells
    cube = (1 + _exp(V + 30, -9.5)) ** 3
    others = drive - leak * V - (3 * n**4 + g_Ks * s) * (V + 90) - 0.02 * (V + 60)
    u, v, w = _exp(V + 53, 42), _exp(V + 30, 30), 1 + _exp(V + 39, -5)
    a, b = 1 + u**6, 1 + u**7 * math.exp((40.5 - 53) / 6)  # h tends to 1/a in 0.37 + 2.78/b ms
    c, d = 1 + v**3, 1 + v**2 * math.exp((27 - 30) / 15)  # n tends to v^3/c in 0.37 + 1.85/d ms
    return (
        (others * cube - 24 * h * (V - 55)) / cube,
        (1 - h * a) * b / (a * (0.37 * b + 2.78)),
        (v**3 - n * c) * d / (c * (0.37 * d + 1.85)),
        (1 - s * w) / (75 * w),
    )


def _step_cells(cells: State, drive: Array, leak: Array, g_Ks: Array | float) -> State:
    """One RK4 step of (V, h, n, s)."""
    stages = [_rates(cells, drive, leak, g_Ks)]
    for dt in DT / 2, DT / 2, DT:
        point = tuple(x + dt * rate for x, rate in zip(cells, stages[-1], strict=True))
        stages.append(_rates(point, drive, leak, g_Ks))
    return tuple(
        x + DT / 6 * (a + 2 * (b + c) + d) for x, a, b, c, d in zip(cells, *stages, strict=True)
    )


def _transmit(synapses: Synapses, fired: Array, now: Array, boost: Array) -> Synapses:
    """The synapses a step later. Few cells fire in a step, so their spikes are sent one by one."""
    places = np.r_[_positions(SIDE), _positions(_INHIBITORY_SIDE)].T.astype(np.float32)
    x, y = (jnp.asarray(np.pad(along, (0, _SLOTS - _CELLS))) for along in places)
    reach = np.repeat(np.array(_REACHES, np.float32), [_EXCITATORY, _SLOTS - _EXCITATORY])
    rates = DT / np.array([[_FALL], [_RISE]], np.float32)
    numbers = np.arange(_SLOTS, dtype=np.uint32)

    def send(cell: Array, synapses: Synapses) -> Synapses:
        excitation, inhibition, latest, spikes = synapses
        # A spike sets both parts to 1, whatever is left of the one before.
        jump = 1 - jnp.exp(-rates * (now - latest[cell]).astype(jnp.float32))
        near = wrapped(x - x[cell]) ** 2 + wrapped(y - y[cell]) ** 2 <= reach**2
        # The sites lie too far apart for a cell of one to reach the other.
        weights = jnp.where(near & (numbers != cell), 1 + boost * (boost[cell] != 0), 0)
        excites = cell < _EXCITATORY
        return Synapses(
            excitation + jump * excites * weights,
            inhibition + jump * ~excites,
            latest.at[cell].set(now),
            spikes.at[cell].add(1),
        )

    decay = np.exp(-rates)
    faded = Synapses(synapses.excitation * decay, synapses.inhibition * decay, *synapses[2:])
    return for_each(fired & (numbers < _CELLS), send, faded)


def lattice(
    key: Array,
    g_Ks: float = 0.0,
    drive: float = 0.0,
    strong: float = 2.0,
    weak: float = 1.5,
    inhibition: float = _WEIGHT,
    cue_weak: float = 1.0,
    seconds: int = 3,
) -> dict[str, Array]:
    """Cue the weak site (or a neutral point), and follow the bump of activity.

    `strong` and `weak` multiply the excitatory weights within the two sites.
    """
    g_Ks, drive, strong, weak, inhibition = (
        jnp.float32(x) for x in (g_Ks, drive, strong, weak, inhibition)
    )
    in_strong, in_weak = _within(SITE_RADIUS, STRONG), _within(SITE_RADIUS, WEAK)
    boost = jnp.asarray((strong - 1) * in_strong + (weak - 1) * in_weak)
    cued = jnp.where(cue_weak > 0, _within(_CUE_RADIUS, WEAK), _within(_CUE_RADIUS, _NEUTRAL))
    steps = round(BIN / DT)

    def run_bin(state: tuple[State, Synapses], number: Array) -> tuple[Any, Array]:
        current = drive + jnp.where(number * BIN < _CUE_TIME, _CUE * cued, 0)

        def step(now: Array, state: tuple[State, Synapses]) -> tuple[State, Synapses]:
            cells, synapses = state
            g_E = _UNIT_PEAK * _WEIGHT * (synapses.excitation[0] - synapses.excitation[1])
            g_I = _UNIT_PEAK * inhibition * (synapses.inhibition[0] - synapses.inhibition[1])
            after = _step_cells(cells, current - 70 * g_I, g_E + g_I, g_Ks)
            return after, _transmit(synapses, (cells[0] < 0) & (after[0] >= 0), now, boost)

        cells, synapses = in_one_kernel(
            lambda: jax.lax.fori_loop(number * steps, (number + 1) * steps, step, state), _SLOTS
        )
        spikes = synapses.spikes[:_EXCITATORY].reshape(SIDE, SIDE)
        return (cells, synapses._replace(spikes=0 * synapses.spikes)), spikes

    low, high = np.array([[-70, 0, 0, 0], [-60, 0.5, 0.5, 0.5]], np.float32)[..., None]
    drawn = jax.random.uniform(key, (4, _CELLS), jnp.float32, low, high)
    cells = tuple(jnp.pad(drawn, ((0, 0), (0, _SLOTS - _CELLS)), mode="edge"))
    parts, never = jnp.zeros((2, _SLOTS), jnp.float32), jnp.full(_SLOTS, -jnp.inf)
    quiet = Synapses(parts, parts[:, :1], never, parts[0])
    _, spikes = jax.lax.scan(run_bin, (cells, quiet), jnp.arange(round(1000 * seconds / BIN)))
    return bump_measures(spikes[1000 // BIN :], BIN, SITE_RADIUS)
