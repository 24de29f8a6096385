"""Which states a flow or a map never takes below zero."""

from __future__ import annotations

import numpy as np

from ...model import Model
from ...model._internals import symbol
from .._symbolic._evaluate import numpy_function
from ._box import turns_of
from ._region import ROUNDING

_TRIALS = 400  # states at which each face of the non-negative region is tested
_DECADES = 3  # on either side of a state's initial size, over which they are scattered


def kept_non_negative(model: Model, parameter: str, limits: tuple[float, float]) -> list[str]:
    """The states that start non-negative, and that no trial state on their edge pushes across it.

    A state that starts at 0 only for want of a start, in a box that reaches below, is left out. So
    is an angle, whose negative values are the same as positive ones.
    """
    equations, random, box = model.equations, np.random.default_rng(0), model.box
    if equations.resets or model.noisy:
        return []
    start, is_map = np.array([*model.initial.values()]), model.kind == "map"
    lows = np.array([box.get(name, (0, 0))[0] for name in model.states])
    kept = (start > 0) | ((start == 0) & (lows >= 0))
    sizes = np.where(start == 0, 1, abs(start))
    sizes = sizes * 10 ** random.uniform(-_DECADES, _DECADES, (_TRIALS, len(start)))
    signs = random.choice([-1.0, 1.0], sizes.shape)
    values = model.parameters | {parameter: random.uniform(*limits, _TRIALS)}
    values[equations.time.name] = random.uniform(0, 10**_DECADES, _TRIALS)
    symbols = (*equations.states, *map(symbol, model.parameters), equations.time)
    sides = numpy_function(equations.noise_free_drift, symbols)

    def crosses(i: int) -> bool:
        states = sizes * np.where(kept, 1, signs)
        states[:, i] *= is_map  # A map can jump across from anywhere.
        return bool((sides(*states.T, *values.values())[i] < -ROUNDING * states[:, i]).any())

    while leaving := [i for i in np.flatnonzero(kept) if crosses(int(i))]:
        kept[leaving] = False
    turns = turns_of(model)
    return [
        name
        for name, keeps, turn in zip(model.states, kept, turns, strict=True)
        if keeps and not turn
    ]
