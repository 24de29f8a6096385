"""`jax.jit` for a kernel that one thread runs, with the widest vectors that the processor has."""

import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import jax.extend
import numpy as np

from .._machine._capacity import usable_cores

# Accelerators ignore all of these.
_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # XLA stops at 256 bits unless asked.
    # A sweep has its own threads. XLA's would hand each small operation of a loop to another core,
    # which can cost several times the operation itself.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # YNNPACK multiplies matrices well. Its sums along a leading axis, as over the stages of a step,
    # take up to a hundred times as long as XLA's own.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
_LINEAR_ALGEBRA = {value for name, value in vars(jax.lax.linalg).items() if name.endswith("_p")}
# A batched LAPACK call holds one of XLA's threads, and waits for others to do its parts. If every
# thread is in such a call, they wait for ever. So one is always kept out.
_LAPACK_SEATS = threading.Semaphore(max(usable_cores() - 1, 1))


def thread_jit(
    function: Callable[..., Any], static_argnums: tuple[int, ...] = ()
) -> Callable[..., Any]:
    """As `jax.jit`, for a function that is not called from within another compiled one."""
    uses_lapack: dict[tuple[Any, ...], bool] = {}

    @cache
    def compiled() -> Any:
        options = _accepted_options()
        return jax.jit(function, static_argnums=static_argnums, compiler_options=options)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        variant = tuple(arguments[place] for place in static_argnums)
        if (seated := uses_lapack.get(variant)) is None:
            jaxpr = compiled().trace(*arguments).jaxpr.jaxpr
            seated = uses_lapack[variant] = _has_linear_algebra(jaxpr)
        if not seated:
            return compiled()(*arguments)
        with _LAPACK_SEATS:
            return jax.block_until_ready(compiled()(*arguments))

    return call


def _has_linear_algebra(jaxpr: Any) -> bool:
    own = any(equation.primitive in _LINEAR_ALGEBRA for equation in jaxpr.eqns)
    return own or any(map(_has_linear_algebra, jax.extend.core.subjaxprs(jaxpr)))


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
