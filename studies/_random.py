"""Random keys whose numbers come from SplitMix64, for networks that draw billions of them.

On a CPU, JAX's own generator takes several times as long to run, and far longer to compile.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import define_prng_impl

from ..numeric._internals import Stream, normals

_LANES = 256  # streams of normal numbers that are drawn side by side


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
    """As `jax.random.normal` in float32, from the four times faster generator of noisy paths."""
    keys, size = jax.random.bits(key, (_LANES,), jnp.uint64), math.prod(shape)
    # XLA must not know the block's number, or it would merge the generator's loops.
    block = (keys & 1).astype(int)
    numbers = normals(keys, Stream.INCREMENTS, block, 2 * math.ceil(size / (2 * _LANES)))
    return numbers.ravel()[:size].reshape(shape)
