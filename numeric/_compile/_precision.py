"""JAX's settings for our own computations, which never leak into the user's."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from ._cache import caching


@contextmanager
def float64() -> Iterator[None]:
    """Compute in 64 bits within this block and this thread, keeping compiled code on disk.

    Also works as a decorator.
    """
    with (
        caching(),
        jax.enable_x64(True),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        # A bad cell is reported through its status, so NaN must not raise.
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield
