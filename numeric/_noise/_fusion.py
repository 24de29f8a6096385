"""Branches that steer the compilers: to keep loops apart in XLA, and to skip work in LLVM."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def is_one_lane(counts: Array) -> bool:
    """Whether code is traced for a single lane, as for LLVM, which has no branches or gathers."""
    return counts.shape == (1,)


def apart(compute: Callable[[], Any], counts: Array) -> Any:
    """What `compute` returns, from loops of its own. `counts` is any array that is never negative.

    On a CPU, XLA copies a cheap computation into each of its readers, and a loop that mixes widths
    of number, or that gathers, loses most of its vectors. It removes optimisation barriers first,
    but it respects a branch, even one that is always taken.
    """
    if is_one_lane(counts):
        return compute()
    return lax.cond(
        counts[0] >= 0, compute, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(compute))
    )


def only_if(needed: Array, compute: Callable[[], Any], otherwise: Any) -> Any:
    """As `lax.cond` for one lane. Machine code skips `compute` when none of its lanes needs it."""
    start: tuple[Any, Any] = needed, otherwise
    return lax.while_loop(lambda carry: carry[0], lambda _: (False, compute()), start)[1]
