"""Loops over single neurons or synapses, which cost only as much as the activity that they follow.

These are for one realisation at a time, so a `Simulator` that uses them needs `batch=1`.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

Carried = TypeVar("Carried")

_WORD = 32  # bits
# XLA itself makes one kernel of a loop that touches less than 1 kB in a pass, and may abort on
# meeting such a kernel within another. A loop over arrays of this many floats is safely larger.
_WIDE = 256


def in_one_kernel(compute: Callable[[], Carried], width: int) -> Carried:
    """What `compute` returns, from one piece of machine code.

    Otherwise XLA calls each operation of a loop apart, at about 100 ns a time. It can do this for
    loops, slices and elementwise arithmetic, but not for a sort, a scatter or a matrix product.
    Every loop within `compute` must work on an array of `width` floats in each pass.
    """
    if width < _WIDE:
        return compute()
    (first, *rest), tree = jax.tree.flatten(jax.jit(compute)())
    # Marking one result marks the call that gives it.
    first = set_xla_metadata(first, xla_cpu_small_call=True, inlineable=False)
    return jax.tree.unflatten(tree, [first, *rest])


def for_each(flags: Array, visit: Callable[[Array, Carried], Carried], start: Carried) -> Carried:
    """As `lax.fori_loop`, over the places where `flags` is true, in no particular order."""
    rows = max(rows for rows in range(1, _WORD + 1) if flags.size % rows == 0)
    table, columns = flags.reshape(rows, -1), flags.size // rows
    bits = np.uint32(1) << np.arange(rows, dtype=np.uint32)
    words = jnp.where(table, bits[:, None], 0).sum(axis=0, dtype=jnp.uint32)

    def column(number: Array, carried: Carried) -> Carried:
        def lowest(state: tuple[Array, Carried]) -> tuple[Array, Carried]:
            word, carried = state
            row = lax.population_count(~word & (word - 1))
            return word & (word - 1), visit(row * columns + number, carried)

        return lax.while_loop(lambda state: state[0] > 0, lowest, (words[number], carried))[1]

    return lax.fori_loop(np.uint32(0), np.uint32(columns), column, start)
