"""Which states a flow or a map never takes below zero."""

from __future__ import annotations

import numpy as np

from ._problem import Problem
from ._region import ROUNDING

_TRIALS = 400  # states at which each face of the non-negative region is tested
_DECADES = 3  # on either side of a state's initial size, over which they are scattered


def kept_non_negative(problem: Problem) -> list[str]:
    """The states that start non-negative, and that no trial state on their edge pushes across it.

    A state that starts at 0 only for want of a start, in a box that reaches below, is left out.
    """
    field, names, random = problem.field, problem.states, np.random.default_rng(0)
    start = np.array([problem.model.initial[name] for name in names])
    lows = np.array([problem.box.get(name, (0, 0))[0] for name in names])
    kept = (start > 0) | ((start == 0) & (lows >= 0))
    if problem.model.equations.resets or problem.model.noisy:
        return []
    sizes = np.where(start == 0, 1, abs(start))
    sizes = sizes * 10 ** random.uniform(-_DECADES, _DECADES, (_TRIALS, len(names)))
    signs = random.choice([-1.0, 1.0], sizes.shape)
    values = [random.uniform(*limits, _TRIALS) for limits in problem.ranges.values()]

    def crosses(i: int) -> bool:
        z = np.column_stack([sizes * np.where(kept, 1, signs), *values])
        z[:, i] *= field.is_map  # A map can jump across from anywhere.
        return bool((z[:, i] + field.as_written(z)[:, i] < -ROUNDING * z[:, i]).any())

    while leaving := [i for i in np.flatnonzero(kept) if crosses(int(i))]:
        kept[leaving] = False
    return [name for name, keeps in zip(names, kept, strict=True) if keeps]
