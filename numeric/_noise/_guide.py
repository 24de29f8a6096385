"""A coordinate by which walkers are ranked, if the caller knows the ways out of a well.

It decides only where the walkers crowd. Their expected weights are the same under any ranking.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Guide(NamedTuple):
    """The progress is the highest `level + slope @ u - bend*u @ u`, with u = whiten @ (y - well).

    The first axis runs over the ways, and the second of the last three arrays over milestones.
    """

    wells: Any
    whitens: Any
    levels: Any
    slopes: Any
    bends: Any

    @classmethod
    def along(cls, ways: Sequence[Sequence[np.ndarray]]) -> "Guide":
        """From the five arrays of each way."""
        return cls(*map(np.array, zip(*ways, strict=True)))

    def score(self, y: Sequence[Array]) -> Array:
        """How far each walker has come, on the way on which it has come the furthest."""
        scores = []
        for well, whiten, *milestones in zip(*self, strict=True):
            offset = list(map(jnp.subtract, y, well))
            u = [_dot(row, offset) for row in whiten]
            square = _dot(u, u)
            rows = zip(*milestones, strict=True)
            scores += [level + _dot(slope, u) - bend * square for level, slope, bend in rows]
        return reduce(jnp.maximum, scores)


def _dot(first: Any, second: Any) -> Array:
    """Written out, so that all of a score is one loop over the walkers."""
    return reduce(jnp.add, map(jnp.multiply, first, second))
