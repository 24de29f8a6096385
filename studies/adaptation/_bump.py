"""Where the lattice's bump of activity is, and how fast it moves."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

SIDE = 35
STRONG, WEAK = (8, 8), (26, 26)  # The centres of the two sites.

_FEWEST_SPIKES = 5  # In a bin that gives a centre.
_LAG = 100  # ms over which a displacement is taken.


def wrapped(offset: Any) -> Any:
    """The shortest offset on the torus that leads to the same place."""
    return offset - SIDE * (offset / SIDE).round()


def separation(a: Any, b: Any) -> Any:
    """The distance on the torus between points whose last axis is (x, y)."""
    return (wrapped(a - b) ** 2).sum(axis=-1) ** 0.5


def bump_measures(spikes: Array, width: int, radius: float) -> dict[str, Array]:
    """Speed, localisation and time spent in each site, from spike counts by (bin, x, y).

    `width` is that of a bin in ms, and `radius` that of a site.
    """
    counts = spikes.sum(axis=(1, 2))
    valid = counts >= _FEWEST_SPIKES
    phases = np.exp(2j * np.pi * np.arange(SIDE) / SIDE)
    z = jnp.stack([spikes.sum(axis=2) @ phases, spikes.sum(axis=1) @ phases], axis=1)
    z /= jnp.maximum(counts, 1)[:, None]
    # A bin with too few spikes keeps the latest centre.
    latest = jax.lax.cummax(jnp.where(valid, jnp.arange(valid.size), valid.argmax()))
    centre = (SIDE * jnp.angle(z[latest]) / (2 * np.pi)) % SIDE
    path = jnp.cumsum(wrapped(jnp.diff(centre, axis=0, prepend=centre[:1])), axis=0)
    lag = _LAG // width
    moved = jnp.linalg.norm(path[lag:] - path[:-lag], axis=1)
    strong, weak = (
        (separation(centre, np.array(site)) <= radius).mean(where=valid, dtype=float)
        for site in (STRONG, WEAK)
    )
    return {
        "speed": moved.mean(where=valid[lag:] & valid[:-lag]) * 1000 / _LAG,
        "localisation": jnp.abs(z).mean(axis=1).mean(where=valid),
        "phi_strong": strong,
        "phi_weak": weak,
        "preference": strong - weak,
        "spikes": spikes.sum(axis=0),
    }
