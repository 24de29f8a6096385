"""Random keys whose numbers come from SplitMix64, for networks that draw billions of them.

On a CPU, JAX's own generator takes several times as long to run, and far longer to compile.
"""

import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import define_prng_impl
from numpy.polynomial import Chebyshev, Polynomial

# sin(x) for |x| <= pi/2, to the rounding of float32, with the highest power first.
_SINE = (
    Chebyshev.interpolate(np.sin, 9, (-np.pi / 2, np.pi / 2)).convert(kind=Polynomial).coef[::-2]
)


def _outputs(key: Array, numbers: Array) -> Array:
    state = key[0].astype(jnp.uint64) << 32 | key[1].astype(jnp.uint64)
    z = state + (numbers.astype(jnp.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> 31


def _as_keys(words: Array) -> Array:
    return jnp.stack([words >> 32, words], axis=-1).astype(jnp.uint32)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    words = _outputs(key, jnp.arange(math.prod(shape), dtype=jnp.uint64))
    return words.astype(f"uint{width}").reshape(shape)


_SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _as_keys(seed.astype(jnp.uint64)),
    split=lambda key, shape: _as_keys(_bits(key, 64, shape)),
    random_bits=_bits,
    fold_in=lambda key, number: _as_keys(_outputs(key, jnp.asarray(number))),
    name="splitmix64",
)


def fast_keys(key: Array, count: int = 2) -> Array:
    """As `jax.random.split`. The keys work with all of `jax.random`, in 64-bit mode."""
    seed = jax.random.wrap_key_data(jax.random.key_data(key), impl=_SPLITMIX)
    return jax.random.split(seed, count)


def fast_normal(key: Array, shape: tuple[int, ...]) -> Array:
    """As `jax.random.normal` in float32, but faster, by the method of Box and Muller."""
    bits = jax.random.bits(key, (math.prod(shape),), jnp.uint64)
    high, low = ((bits >> shift).astype(jnp.int32) for shift in (32, 0))
    angle = low.astype(jnp.float32) * (math.pi * 2.0**-32)
    sine = angle * reduce(lambda total, term: total * angle**2 + term, _SINE.tolist())
    share = ((high & (2**31 - 1)).astype(jnp.float32) + 0.5) * 2.0**-31
    return (jnp.sqrt(jnp.abs(2 * jnp.log(share))) * sine).reshape(shape)
