"""A diffusion on a line at one set of parameter values, and the places where it is special."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model import DerivationError

Function = Callable[[np.ndarray], np.ndarray]

# Where there is no noise, D is raised to this share of drift times length. Paths then follow the
# drift to all digits, and climbing against it takes exp(1e100).
_SILENCE = 1e-100
_SMALLEST = 1e-300
# Each round of the search for a zero cuts its bracket into so many parts, down to rounding.
_PARTS, _ROUNDS = 32, 13


class Undecided(DerivationError):
    """The equations, or their numbers, do not settle a passage time. The text says why."""


@dataclass(frozen=True)
class Process:
    """dx = drift dt + sqrt(2 diffusion) dW, in the sense of Ito.

    Attributes:
        landmarks: Functions that vanish at each kink, pole, narrow peak and zero of the noise.
        phases: For each part of the equations that repeats, how many cycles it has gone through.
        unit: The length of the passage.
        name: The state's, for messages.
    """

    drift: Function
    diffusion: Function
    landmarks: Sequence[Function]
    phases: Sequence[Function]
    unit: float
    name: str

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f/D and log D. Both are NaN where the equations are undefined."""
        drift = self.drift(x) + np.zeros_like(x)
        least = np.maximum(_SILENCE * self.unit * np.abs(drift), _SMALLEST)
        diffusion = np.maximum(self.diffusion(x), least)
        return drift / diffusion, np.log(diffusion)

    def silent(self, pull: np.ndarray) -> np.ndarray:
        """Whether a value of f/D stands for a drift with no noise at all."""
        return np.abs(pull) * self.unit * _SILENCE > 0.5

    def place(self, x: float) -> str:
        """A value of the state, for a message."""
        return f"{self.name} = {x + 0.0:.7g}"

    def marks(self, grid: np.ndarray) -> np.ndarray:
        """In rising order, 0 and where a landmark vanishes or the equations stop being defined."""

        def defined(x: np.ndarray) -> np.ndarray:
            return np.where(np.isnan(self.drift(x) + self.diffusion(x)), -1.0, 1.0)

        grid = np.unique(grid)
        found = np.zeros(int(grid[0] <= 0 <= grid[-1]))
        for landmark in (*self.landmarks, defined):
            # A derivative comes before its function, so that its zero parts two close ones.
            found = np.union1d(found, _zeros(landmark, np.union1d(grid, found)))
        apart = np.diff(found, prepend=-np.inf) > 1e3 * np.spacing(np.abs(found))
        return found[apart]


def _zeros(function: Function, grid: np.ndarray) -> np.ndarray:
    """Where a function changes its sign between neighbours of a grid, or starts to be zero."""
    signs = np.sign(function(grid) + np.zeros_like(grid))
    [before] = np.nonzero(np.abs(np.diff(signs)) > 0)
    low, high, rows = grid[before], grid[before + 1], np.arange(len(before))
    # An end of a bracket that is exactly zero, as a wall at a round number often is.
    exact = np.where(signs[before] == 0, low, np.where(signs[before + 1] == 0, high, np.nan))
    for _ in range(_ROUNDS if len(before) else 0):
        x = np.linspace(low, high, _PARTS + 1, axis=1)
        first = np.argmax(np.sign(function(x)) != signs[before, None], axis=1)
        low, high = x[rows, np.maximum(first - 1, 0)], x[rows, first]
    at_origin = np.minimum(np.abs(low), np.abs(high)) <= high - low
    found = np.where(at_origin, 0.0, np.where(signs[before] == 0, low, high))
    return np.where(np.abs(found - exact) <= 1e3 * np.spacing(np.abs(exact)), exact, found)
