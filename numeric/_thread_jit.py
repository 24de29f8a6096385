"""`jax.jit` for a kernel that one thread runs, with the widest vectors that the processor has."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

# Accelerators ignore all of these.
_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # XLA stops at 256 bits unless asked.
    # A sweep has its own threads. XLA's would hand each small operation of a loop to another core,
    # which can cost several times the operation itself.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}


def thread_jit(function: Callable[..., Any], **keywords: Any) -> Callable[..., Any]:
    """As `jax.jit`, for a function that is not called from within another compiled one."""

    @cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, compiler_options=_accepted_options(), **keywords)

    return wraps(function)(lambda *arguments: compiled()(*arguments))


@cache
def _accepted_options() -> dict[str, Any]:
    """XLA's options are no stable interface, and speed is all that depends on them."""
    if _accepts(_OPTIONS):
        return _OPTIONS
    return {name: value for name, value in _OPTIONS.items() if _accepts({name: value})}


def _accepts(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda x: x, compiler_options=options).lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
