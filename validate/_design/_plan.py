"""What a design comes to: a measure and its cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analytic._internals import Neighbourhood
from ...model import DerivationError, Model
from ...numeric._internals import Measure

Cell = dict[str, float]


class OutOfReach(DerivationError):
    """No affordable sweep comes close enough to a law's limit."""


@dataclass(frozen=True)
class Plan:
    """One sweep. ``label`` tells it from others of the same law; ``note`` tells a reader why."""

    measure: Measure
    cells: list[Cell]
    note: str
    label: str = ""
    keywords: dict[str, Any] = field(default_factory=dict)
    model: Model | None = None  # if not the law's own
    coarsest: float = 0.0  # the resolution that the sampling can afford
    jitter: float | None = None  # a relative scatter that is neither sampling nor numerical error


def cell(around: Neighbourhood, offset: float, state: np.ndarray, **more: float) -> Cell:
    """A value of the parameter, given by its offset from the point, with an initial state."""
    centre = around.centre
    start = dict(zip(centre.model.states, state.tolist(), strict=True))
    return {centre.point.parameter: centre.point.value + float(offset), **more, **start}


def beyond(around: Neighbourhood, change: float) -> str:
    """The condition that the pivot state has moved off the point by more than ``change``."""
    centre = around.centre
    level = float(centre.point.state[centre.pivot] + change)
    return f"{centre.pivot} {'>' if change > 0 else '<'} {level!r}"
