"""Random numbers that are a pure function of (seed, cell, path, stream, step).

`draw(key, n)` is the n-th output of SplitMix64 from the state `key`, reached in one jump. Keys come
from the same function: the seed's draws are the cells' keys, a cell's draws are its paths' keys,
and a path's draws are the keys of its streams.
"""

import enum
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._compile._elementary import positive_log, sine
from ._fusion import apart, is_one_lane

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Stream(enum.IntEnum):
    """What a path needs random numbers for."""

    INCREMENTS = 0
    DETAIL = 1  # the Brownian path within steps
    CLOCKS = 2  # whether a boundary was touched between steps
    INSTANTS = 3  # when in the step
    RESAMPLING = 4


def draw(key: Any, number: Any) -> Any:
    """64 random bits. Takes NumPy or JAX arrays of uint64, which broadcast."""
    number = np.uint64(number) if isinstance(number, int) else number
    with np.errstate(over="ignore"):
        z = key + (number + np.uint64(1)) * _GOLDEN
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def path_keys(seed: int, cell: Any, path: Any) -> np.ndarray:
    """The keys of paths. Cell and path numbers broadcast."""
    root = draw(np.uint64(seed), 0)  # Otherwise seeds a fixed distance apart would share cells.
    return draw(draw(root, np.asarray(cell, np.uint64)), np.asarray(path, np.uint64))


def uniform(key: Any, stream: Stream, number: Any) -> Any:
    """A number strictly between 0 and 1."""
    return ((draw(draw(key, stream), number) >> np.uint64(12)).astype(float) + 0.5) * 2.0**-52


def normals(keys: Array, stream: Stream, block: Array, count: int) -> Array:
    """Each path's next numbers after `block` blocks of `count`, which is even: (count, paths).

    One draw gives two, by the method of Box and Muller, in single precision.
    """
    pairs = count // 2
    start = draw(keys, stream) + block.astype(jnp.uint64) * np.uint64(pairs) * _GOLDEN

    def words() -> tuple[Array, Array]:
        bits = draw(start, jnp.arange(pairs, dtype=jnp.uint64)[:, None])
        return (bits >> 32).astype(jnp.uint32), bits.astype(jnp.uint32)

    def numbers() -> Array:
        length = apart(lambda: radius(high, low), block)
        return length[:, None] * direction(low[:, None], jnp.arange(2, dtype=jnp.uint32)[:, None])

    high, low = apart(words, block)
    found = apart(numbers, block).reshape(count, -1)
    return found.astype(float) if is_one_lane(block) else found  # LLVM stores only 64 bits.


def radius(high: Array, low: Array) -> Array:
    """The length of a pair of normal numbers. With 40 bits, the tails reach 7.5."""
    u = _single(high >> 8) * 2.0**-24 + (_single((high & 255) << 8 | low & 255) + 0.5) * 2.0**-40
    return jnp.sqrt(jnp.abs(2 * positive_log(u)))


def direction(low: Array, quarters: Array) -> Array:
    """Minus the cosine of the angle in the top 24 bits, turned by so many right angles."""
    # Folded in integers, so that opposite angles give exactly opposite numbers.
    turn = lax.bitcast_convert_type((low >> 8 << 8) + (quarters << 30), jnp.int32)
    return sine(_single(jnp.maximum(turn, 0 - turn) - 2**30) * (math.pi * 2.0**-31))


def _single(word: Array) -> Array:
    return word.astype(jnp.int32).astype(jnp.float32)
