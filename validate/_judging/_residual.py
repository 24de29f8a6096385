"""The ways to a law's limit through a dataset, and what the law leaves unexplained along each."""

from __future__ import annotations

import numpy as np

from .._statistics._extrapolation import Remainders
from .._statistics._forms import own_depth
from .._statistics._intervals import FALSE_ALARM, quantile
from .._statistics._series import Series
from ._evidence import Evidence
from ._prediction import Prediction

SURE = quantile(FALSE_ALARM)


def approaches(law: Prediction, evidence: Evidence) -> list[np.ndarray]:
    """The cells of each way to the limit, the nearest first."""
    assert law.parameter is not None
    sides = (
        line[np.sign(law.offset[line]) == side]
        for line in evidence.lines(law.parameter)
        for side in (-1, 1)
    )
    return [cells[np.argsort(law.distance[cells], kind="stable")] for cells in sides if len(cells)]


def residual(law: Prediction, evidence: Evidence, cells: np.ndarray, unit: np.ndarray) -> Series:
    """Measured less predicted in these cells, over `unit`."""
    measured = evidence.measured.take(cells)
    with np.errstate(all="ignore"):
        return Series(
            np.log(law.distance[cells]),
            (measured.value - law.value[cells]) / unit,
            np.maximum(*measured.reach(FALSE_ALARM)) / (SURE * abs(unit)),
            (measured.slack + law.doubt[cells]) / abs(unit),
        )


def logarithm(residual: Series, kept: np.ndarray | slice) -> Series:
    """The logarithm of measured over predicted in some cells, from the relative residual."""
    ratio = 1 + residual.value[kept]
    errors = residual.noise[kept] / ratio, residual.slack[kept] / ratio
    return Series(residual.log_distance[kept], np.log(ratio), *errors)


def prepared(law: Prediction, series: Series, cells: np.ndarray) -> Remainders:
    """That logarithm in these cells, ready to be extrapolated."""
    predicted = (law.value - law.baseline)[cells]
    depth = own_depth(series.log_distance, predicted) if law.exponent is None else 0.0
    return Remainders(series, law.remainder, depth, law.moves(cells, predicted))
