"""What all weighted ensembles share: the order of their walkers, and bounds on their weights."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

LEAST_WEIGHT = 1e-290  # of a walker; well clear of underflow
EMPTY = 1e-280  # an ensemble's weight, below which it cannot be shared out
LIGHTEST = 0.03  # of the flux in one round; lighter walkers could add nothing to it
# Numbers whose multiples cover [0, 1) evenly, alone and together. Each spreads one random number
# over the ranks.
STRIDES = np.array([(5**0.5 - 1) / 2, *np.sqrt([2, 3, 7, 11, 13, 19, 23]) % 1])


def ranking(score: Array) -> Array:
    """The walkers in order of falling score. Sorting one array of integers is much the fastest."""
    bits = lax.bitcast_convert_type(-score, jnp.int64)
    ordered, mask = bits ^ (bits >> 63) & (2**63 - 1), len(score) - 1
    return (jnp.sort(ordered & ~mask | jnp.arange(len(score)), stable=False) & mask).astype(
        jnp.int32
    )
