"""Two local facts that guide steps and tolerances. Neither ever enters a measured value."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...model._internals import Equations
from .._compile._system import Nodes, System
from .._native._rowwise import Rowwise
from ._batches import Batching

_ROUNDS = 24


class Probe(NamedTuple):
    rate: Any  # the inverse of the shortest time scale
    rounding: Any  # in each state's rate of change


@lru_cache(maxsize=64)
def compiled_probe(equations: Equations, batching: Batching) -> Rowwise:
    """Power iteration gives the rate, and the drift's roughness at tiny shifts its rounding."""
    system = System(equations)

    def probe(t: Array, y: Array, p: Array, nodes: Nodes | None) -> Probe:
        def iterate(v: Array, shift: Any) -> tuple[Array, tuple[Array, Array]]:
            f, w = jax.jvp(lambda x: system.drift(t, x, p, nodes), (y * (1 + shift),), (v,))
            size = jnp.max(jnp.abs(jnp.nan_to_num(w)))
            return jnp.nan_to_num(w) / jnp.where(size > 0, size, 1), (size, f)

        generic = np.cos(1.0 + np.arange(y.size)).reshape(y.shape)
        _, (sizes, f) = lax.scan(iterate, generic, 1.2345e-13 * np.arange(_ROUNDS))
        roughness = jnp.nan_to_num(jnp.abs(jnp.diff(f, 2, axis=0)).max(axis=0) / 2)
        return Probe(jnp.exp(jnp.mean(jnp.log(sizes[_ROUNDS // 3 :]))), roughness)

    return Rowwise(probe, *batching)
