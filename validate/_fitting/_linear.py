"""Linear theory at an optimum: errors, correlations and what the data leave open."""

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from ._residuals import Trial

LEVEL = 0.95
RANK = 1e-7  # With columns of length 1, a smaller singular value is the solver's error.
ACCURACY = 1e-9  # of a solution, beside the size of the data
EXACT = 100 * ACCURACY  # A smaller scatter, beside the size of the data, is the solver's own.

_LEAK = 1e-4  # A gradient with a larger share in the null space is undetermined.
_INFLATION = 20  # of an error by the other free values, beyond which they are to blame for it
_IDLE = 1e-3 * ACCURACY  # A value that moves the residuals by less has no effect.
_LINKED = 1e-3  # An undetermined value is grouped with those that it correlates with by more.
_TWINNED = 0.98  # A vague value is grouped with those that it correlates with by more.
# A nudge is small beside a value's error and the value itself, yet far above rounding.
_NUDGE_OF_ERROR, _NUDGE_OF_VALUE, _LEAST_NUDGE, _NUDGE_AT_ZERO = 0.01, 1e-3, 1e-9, 1e-12


def normalised(jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix with columns of length 1 or 0, and what they were divided by."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths = np.where(lengths > 0, lengths, 1.0)
    return jacobian / lengths, lengths


class Linearised:
    """The errors of the estimates, from the Jacobian at an optimum.

    `size` is the root mean square of the weighted data, and `weighted` says that their errors are
    given.

    Attributes:
        scatter: The standard deviation of a weighted residual.
        quantile: How many standard errors an interval reaches to either side.
        idle: Which values have no effect on the residuals.
    """

    def __init__(self, optimum: Trial, size: float, weighted: bool) -> None:
        self.values = optimum.values
        effect = np.abs(optimum.jacobian).max(axis=0) * np.maximum(np.abs(self.values), 1.0)
        self.idle = effect <= _IDLE * size
        columns, self._lengths = normalised(optimum.jacobian * ~self.idle)
        _, sizes, directions = np.linalg.svd(columns, full_matrices=False)
        self._null = directions[sizes <= RANK]
        self._root = directions[sizes > RANK].T / sizes[sizes > RANK]
        self.degrees_of_freedom = freedom = len(columns) - self._root.shape[1]
        tail = (1 + LEVEL) / 2
        self.quantile = float(special.ndtri(tail) if weighted else special.stdtrit(freedom, tail))
        self.scatter = 1.0 if weighted else max(np.sqrt(optimum.squares / freedom), ACCURACY * size)
        self.errors = np.array([self.error(row) for row in np.eye(len(self.values))])

    def error(self, gradient: np.ndarray) -> float:
        """The standard error of a function of the values; infinite if the data leave it open."""
        scaled = gradient / self._lengths
        if np.linalg.norm(self._null @ scaled) > _LEAK * np.linalg.norm(scaled):
            return np.inf
        return float(self.scatter * np.linalg.norm(scaled @ self._root))

    def valley(self, gradient: np.ndarray) -> np.ndarray:
        """The change of the values that raises a function by 1 at the least cost."""
        scaled = (gradient / self._lengths) @ self._root
        return self._root @ scaled / self._lengths / (scaled @ scaled)

    @property
    def nudges(self) -> np.ndarray:
        """For each value, a step that moves no function by more than 1% of its error."""
        sizes = np.abs(self.values)
        steps = np.minimum(_NUDGE_OF_ERROR * self.scatter / self._lengths, _NUDGE_OF_VALUE * sizes)
        return np.where(steps > _LEAST_NUDGE * sizes, steps, _LEAST_NUDGE * sizes + _NUDGE_AT_ZERO)

    @property
    def correlations(self) -> np.ndarray:
        """An undetermined value is correlated only with those that can make up for it."""
        loose = np.isinf(self.errors)[:, None]
        rows = normalised(np.hstack([self._root * ~loose, self._null.T * loose]).T)[0]
        return np.clip(rows.T @ rows, -1, 1)

    def inseparable(self) -> list[np.ndarray]:
        """Groups of values that make up for each other, exactly or within the scatter.

        The second kind are less certain than half their size, and only because of each other.
        """
        loose = np.isinf(self.errors)
        inflated = self.errors * self._lengths > _INFLATION * self.scatter
        vague = ~loose & inflated & (self.errors > np.abs(self.values) / 2)
        correlations = np.abs(self.correlations)
        linked = (loose[:, None] & (correlations > _LINKED)) | (
            vague[:, None] & (correlations > _TWINNED)
        )
        labels = connected_components(linked, directed=False)[1]
        groups = (np.flatnonzero(labels == label) for label in np.unique(labels[loose | vague]))
        return [group for group in groups if len(group) > 1 or loose[group].all()]
