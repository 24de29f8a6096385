"""The noise that reaches the critical mode."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...model import DerivationError
from ...model._internals import symbol
from .._law._variants import noise_strength
from .._symbolic._evaluate import numpy_function
from ._centre import Centre
from ._coefficients import noise_intensity
from ._neighbourhood import neighbourhood_of

# The noise must be much the same this share of the parameter's span away from the point. Its part
# in the mode counts as none below the second share of its whole variance, which is rounding.
_BESIDE, _NONE = 1e-12, 1e-20


class CentreNoise:
    """The noise on the critical mode, at a strength of 1. It is an error if there is none."""

    def __init__(self, centre: Centre) -> None:
        self.strength = noise_strength(centre.model, centre.point.parameter)
        self.coefficient = noise_intensity(centre.model.equations.diffusion)
        self._centre, self._around = centre, neighbourhood_of(centre)
        entries = [entry for row in centre.model.equations.diffusion for entry in row]
        self._diffusion = numpy_function(entries, self._around.symbols)
        tiny = _BESIDE * self._around.span
        beside = self._projected(self._around.state(self._around.width(tiny), tiny), tiny)
        whole = np.abs(centre.reduction.left) @ np.abs(self.matrix(centre.origin, 0.0))
        if not abs(beside - self.intensity) < self.intensity / 2 or (
            self.intensity < _NONE * np.sum(whole**2)
        ):
            raise DerivationError("At this point no noise drives the critical mode.")

    def matrix(self, state: np.ndarray, offset: float) -> np.ndarray:
        """The diffusion matrix, with a row for each state."""
        arguments = self._around.arguments(state, offset)
        if not self.strength.extra:
            arguments[self._around.symbols.index(symbol(self.strength.name))] = 1.0
        return self._diffusion(*arguments).reshape(len(state), -1)

    @cached_property
    def intensity(self) -> float:
        """Half the variance that is added to ``u`` in unit time."""
        return self._projected(self._centre.origin, 0.0)

    def strength_for(self, intensity: float) -> float:
        """The value of the noise's parameter at which ``u`` gets this intensity."""
        return (intensity / self.intensity) ** (0.5 / self.strength.power)

    def _projected(self, state: np.ndarray, offset: float) -> float:
        row = self._centre.reduction.left @ self.matrix(state, offset)
        return float(np.sum(np.abs(row) ** 2) / 2)
