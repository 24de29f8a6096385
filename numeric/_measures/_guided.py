"""Splitting that is told the ways out of a well."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...model import Model
from .._contract._measure import Kernel, Measure, Settings
from ._passage import FirstPassage


@dataclass(frozen=True)
class GuidedPassage(Measure):
    """The mean passage time by splitting, with the walkers ranked by their progress on `ways`.

    Each way is the arrays of a `Guide`. They change how much the result scatters, and not what it
    is. A model with one state needs none.
    """

    until: str
    ways: Sequence[Sequence[np.ndarray]] = field(default=(), repr=False, compare=False)

    @property
    def quantity(self) -> str:
        return FirstPassage(self.until).quantity

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        from .._jumps._splitting import SplittingKernel
        from .._noise._guide import Guide
        from .._noise._splitting import GuidedKernel

        direct, until = FirstPassage(self.until), [model.condition(self.until)]
        guide = Guide.along(self.ways) if self.ways else None
        if model.equations.jumps:
            return SplittingKernel(model, settings, None, until, "mean", guide)
        return GuidedKernel(model, settings, None, direct, until, "mean", guide=guide)
