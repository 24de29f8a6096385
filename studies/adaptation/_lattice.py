"""The lattice of 35 x 35 excitatory and 18 x 18 inhibitory spiking cells (Eqs. 6 and 7).

Cells are stepped in float32, which doubles the speed; its rounding is far below RK4's error.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._bump import SIDE, STRONG, WEAK, bump_measures, separation

DT = 0.05  # ms
BIN = 20  # ms

_INHIBITORY_SIDE = 18
_EXCITATORY = SIDE**2
_CELLS = _EXCITATORY + _INHIBITORY_SIDE**2
_WEIGHT = 0.02
_FALL, _RISE = 3.0, 0.3  # ms
_PEAK_TIME = math.log(_FALL / _RISE) / (1 / _RISE - 1 / _FALL)
_UNIT_PEAK = 1 / (math.exp(-_PEAK_TIME / _FALL) - math.exp(-_PEAK_TIME / _RISE))
_NEUTRAL = (8, 26)
_CUE, _CUE_RADIUS, _CUE_TIME = 0.25, 4, 500
SITE_RADIUS = 8

State = tuple[Array, ...]


def _positions(side: int) -> np.ndarray:
    return np.indices((side, side)).reshape(2, -1).T * (SIDE / side)


def _within(radius: float, centre: tuple[int, int]) -> np.ndarray:
    return np.asarray(separation(_positions(SIDE), np.array(centre)) <= radius, np.float32)


def _sigmoid(x: Array) -> Array:
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)


def _rates(cells: State, drive: Array, leak: Array, g_Ks: Array | float) -> State:
    """Eq. 6, with the synapses folded into a current `drive` and a conductance `leak`."""
    V, h, n, s = cells
    sodium = 24 * _sigmoid((V + 30) * (1 / 9.5)) ** 3 * h * (V - 55)
    potassium = (3 * n**4 + g_Ks * s) * (V + 90)
    return (
        drive - leak * V - sodium - potassium - 0.02 * (V + 60),
        (_sigmoid((V + 53) * (-1 / 7)) - h) / (0.37 + 2.78 * _sigmoid((V + 40.5) * (-1 / 6))),
        (_sigmoid((V + 30) * 0.1) - n) / (0.37 + 1.85 * _sigmoid((V + 27) * (-1 / 15))),
        (_sigmoid((V + 39) * 0.2) - s) * (1 / 75),
    )


def step_cells(cells: Array, drive: Array, leak: Array, g_Ks: Array | float) -> Array:
    """One RK4 step of (V, h, n, s), stacked on the first axis."""

    def stage(carry: tuple[Array, Array], weights: Array) -> tuple[tuple[Array, Array], None]:
        point, total = carry
        rates = jnp.stack(_rates(tuple(point), drive, leak, g_Ks))
        return (cells + weights[0] * rates, total + weights[1] * rates), None

    tableau = DT * np.array([[1 / 2, 1 / 6], [1 / 2, 1 / 3], [1, 1 / 3], [0, 1 / 6]], np.float32)
    return jax.lax.scan(stage, (cells, cells), jnp.asarray(tableau))[0][1]


def _stencil(sheet: Array) -> Array:
    """For each excitatory cell, the sum over the others within sqrt(16/pi), on the torus."""
    padded = jnp.pad(sheet.reshape(SIDE, SIDE), 2, mode="wrap")
    offsets = [
        (i, j) for i in range(5) for j in range(5) if 0 < (i - 2) ** 2 + (j - 2) ** 2 < 16 / math.pi
    ]
    return sum(padded[i : i + SIDE, j : j + SIDE] for i, j in offsets).ravel()  # type: ignore[union-attr]


def _sources_of_inhibitory_cells() -> tuple[np.ndarray, np.ndarray]:
    """The nearest excitatory cells of each inhibitory one, and which of them are in reach."""
    reach = SIDE * math.sqrt(4 / (_INHIBITORY_SIDE**2 * math.pi))
    distances = np.asarray(separation(_positions(SIDE)[:, None], _positions(_INHIBITORY_SIDE)))
    nearest = np.argsort(distances, axis=0)[: (distances <= reach).sum(axis=0).max()]
    return nearest.astype(np.int32), np.take_along_axis(distances, nearest, 0) <= reach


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
    boost = (strong - 1) * in_strong + (weak - 1) * in_weak
    cued = jnp.where(cue_weak > 0, _within(_CUE_RADIUS, WEAK), _within(_CUE_RADIUS, _NEUTRAL))
    cued = jnp.pad(cued, (0, _CELLS - _EXCITATORY))
    sources, in_reach = _sources_of_inhibitory_cells()
    decay = np.exp(-DT / np.array([[_FALL], [_RISE]])).astype(np.float32)

    def run_bin(state: State, start: Array) -> tuple[State, Array]:
        current = drive + jnp.where(start < _CUE_TIME, _CUE * cued, 0)

        def step(_: Array, carry: State) -> State:
            cells, traces, spikes = carry
            output = _UNIT_PEAK * (traces[0] - traces[1])
            sheet = output[:_EXCITATORY]
            # The sites lie too far apart for a cell of one to reach the other.
            onto_sheet = _stencil(sheet) + boost * _stencil(sheet * (in_strong + in_weak))
            onto_inhibitory = jnp.where(in_reach, sheet[sources], 0).sum(axis=0)
            g_E = _WEIGHT * jnp.concatenate([onto_sheet, onto_inhibitory])
            g_I = inhibition * output[_EXCITATORY:].sum()
            after = step_cells(cells, current - 70 * g_I, g_E + g_I, g_Ks)
            fired = (cells[0] < 0) & (after[0] >= 0)
            return after, jnp.where(fired, 1, traces * decay), spikes + fired

        silent = jnp.zeros(_CELLS, jnp.float32)
        *carried, spikes = jax.lax.fori_loop(0, round(BIN / DT), step, (*state, silent))
        return tuple(carried), spikes[:_EXCITATORY].reshape(SIDE, SIDE)

    low, high = np.array([[-70, 0, 0, 0], [-60, 0.5, 0.5, 0.5]], np.float32)[..., None]
    cells = jax.random.uniform(key, (4, _CELLS), jnp.float32, low, high)
    start: State = (cells, jnp.zeros((2, _CELLS), jnp.float32))
    _, spikes = jax.lax.scan(run_bin, start, jnp.arange(0, 1000 * seconds, BIN))
    return bump_measures(spikes[1000 // BIN :], BIN, SITE_RADIUS)
