"""The Hopfield network with adaptation (Eqs. 1 to 5), one spin at a time."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._random import fast_keys

_HALVINGS = 8  # Of the interval that holds the threshold.
_PATIENCE = 100  # Sweeps for which a pattern must last.


class Dynamics(NamedTuple):
    A: Array | float
    T: Array | float
    tau1: Array | float
    tau2: Array | float


def _patterns(key: Array, spins: int, stored: int) -> Array:
    return jax.random.rademacher(key, (spins * stored,), float).reshape(spins, stored)


def _overlaps(
    key: Array, patterns: Array, weights: Array, dynamics: Dynamics, sweeps: int
) -> Array:
    """Each pattern's overlap after each sweep, starting in the first pattern.

    A spin's field needs only the overlaps, so no N by N matrix is formed. A spin and the time of
    its latest flip share one number, s*(1 + t), which halves the scattered reads and writes.
    """
    spins = patterns.shape[0]
    shares = weights / weights.sum()

    def attempt(state: tuple[Array, ...], draw: tuple[Array, ...]) -> tuple[Any, None]:
        stamps, stamp, overlaps = state
        site, following, noise, now = draw
        entries = patterns[site]
        spin = jnp.sign(stamp)
        age = now - (jnp.abs(stamp) - 1)
        theta = dynamics.A * jax.nn.sigmoid(spin * (age - dynamics.tau1) / dynamics.tau2)
        field = jnp.sum(shares * entries * overlaps) - spin / spins - theta
        flips = 2 * spin * field < noise  # With logistic noise, this has the probability of Eq. 2.
        stamps = stamps.at[site].set(jnp.where(flips, -spin * (1 + now), stamp))
        # Reading the next stamp after the write lets XLA write in place.
        change = jnp.where(flips, 2 * spin / spins, 0) * entries
        return (stamps, stamps[following], overlaps - change), None

    def sweep(state: tuple[Array, Array], number: Array) -> tuple[tuple[Array, Array], Array]:
        choosing, flipping = jax.random.split(jax.random.fold_in(key, number))
        sites = jax.random.randint(choosing, (spins,), 0, spins, jnp.uint32)
        noise = dynamics.T * jax.random.logistic(flipping, (spins,), jnp.float32)
        draws = sites, jnp.roll(sites, -1), noise, number + jnp.arange(spins) / spins
        first = state[0], state[0][sites[0]], state[1]
        stamps, _, overlaps = jax.lax.scan(attempt, first, draws)[0]
        return (stamps, overlaps), overlaps

    start = patterns[:, 0]
    return jax.lax.scan(sweep, (start, start @ patterns / spins), jnp.arange(sweeps))[1]


def recall(
    key: Array,
    A: float = 0.0,
    T: float = 0.03,
    tau1: float = 5.0,
    tau2: float = 0.2,
    others: float = 0.5,
    stored: int = 10,
    spins: int = 1000,
    sweeps: int = 200,
) -> dict[str, Array]:
    """Start in a pattern of weight 0.5. The last pattern has weight 1, and the rest `others`."""
    storing, running = fast_keys(key)
    patterns = _patterns(storing, spins, stored)
    weights = jnp.full(stored, others).at[0].set(0.5).at[-1].set(1.0)
    overlaps = _overlaps(running, patterns, weights, Dynamics(A, T, tau1, tau2), sweeps)
    settled = jnp.abs(overlaps[min(100, sweeps // 2) :]).mean(axis=0)
    return {
        "weak": settled[0],
        "strong": settled[-1],
        "preference": settled[-1] - settled[0],
        "weak_course": overlaps[:, 0],
        "strong_course": overlaps[:, -1],
    }


def oscillation(
    key: Array, tau1: float = 5.0, A: float = 0.4, sweeps: int = 400
) -> dict[str, Array]:
    """The swing of the strong pattern's overlap from sweep 100 on, at the settings of Fig. 4."""
    course = recall(key, A=A, tau1=tau1, tau2=0.6, sweeps=sweeps)["strong_course"][100:]
    before, after = course[:-1], course[1:]
    rising = (before < 0) & (after >= 0)
    crossings = jnp.where(rising, jnp.arange(before.size) + before / (before - after), jnp.nan)
    early, late = jnp.abs(course[: course.size // 2 * 2]).reshape(2, -1).max(axis=1)
    return {"period": jnp.nanmedian(jnp.diff(jnp.sort(crossings))), "damping": late / early}


def threshold(
    key: Array, w: float = 0.5, T: float = 0.03, stored: int = 10, spins: int = 1000
) -> Array:
    """The most adaptation under which a pattern of weight w keeps an overlap above one half.

    Unless it is alone, the last pattern has weight 1 and the rest 0.5.
    """
    storing, running = fast_keys(key)
    patterns = _patterns(storing, spins, stored)
    weights = jnp.full(stored, 0.5).at[-1].set(1.0).at[0].set(w)

    def halve(step: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = sum(ends) / 2
        dynamics = Dynamics(middle, T, 5.0, 0.2)
        overlaps = _overlaps(
            jax.random.fold_in(running, step), patterns, weights, dynamics, _PATIENCE
        )
        lasts = overlaps[:, 0].min() > 0.5
        return jnp.where(lasts, middle, ends[0]), jnp.where(lasts, ends[1], middle)

    # No pattern outlasts an adaptation larger than its own share of the field.
    share = weights[0] / weights.sum()
    low, high = jax.lax.fori_loop(0, _HALVINGS, halve, (0 * share, 1.1 * share))
    return (low + high) / 2
