"""`jax.jit` for loops over lanes, which use the widest vectors that the processor has."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

# XLA stops at 256 bits unless asked. Other processors and accelerators ignore the request.
_OPTIONS = {"xla_cpu_prefer_vector_width": 512}


def vector_jit(function: Callable[..., Any], **keywords: Any) -> Callable[..., Any]:
    """As `jax.jit`, for a function that is not called from within another compiled one."""

    @cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, compiler_options=_accepted_options(), **keywords)

    return wraps(function)(lambda *arguments: compiled()(*arguments))


@cache
def _accepted_options() -> dict[str, Any]:
    """XLA's options are no stable interface, and speed is all that depends on them."""
    try:
        jax.jit(lambda x: x, compiler_options=_OPTIONS).lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS
