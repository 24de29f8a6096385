"""The sweep for a threshold on a family of fixed points."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg

from ...analytic import CriticalPoint, Law
from ...analytic._internals import TOLERANCE, approach_to, direction
from ...analytic._internals import _measurands as measurands
from ...model import Model
from ...numeric import RelaxationTime
from .._claims._study import Figure
from ._plan import OutOfReach, Plan, design

_CELLS, _SPAN = 8, 30.0  # The distances shrink by this factor.
_HALVINGS = 60  # of a distance or a kick, in the search for one that is small enough
# The share of the decay that is nonlinear in the farthest cell. It shrinks with the distance.
_NONLINEAR = 0.02
_FEWEST_STEPS = 50  # in which a map decays, as it is timed in whole steps


@design.register
def _across(
    measurand: measurands.DecayAcross, model: Model, point: CriticalPoint, law: Law
) -> list[Plan | Figure]:
    assert law.limit is not None and law.limit.side is not None
    approach, names = approach_to(point), law.model.states
    offsets = direction(law.limit.side) * approach.scale / 4 / 2.0 ** np.arange(_HALVINGS // 3)
    with np.errstate(all="ignore"):
        far = next((offset for offset in offsets if _is_near(approach, offset)), None)
        if far is None:
            raise OutOfReach("the leading term rules only nearer than double precision can go")
        cells, mode = [], _mode(approach, far)[1]
        pivot = int(np.argmax(np.abs(mode) / (np.abs(approach.rest(far)[:-1]) + 1e-300)))
        for offset in far * np.geomspace(1, 1 / _SPAN, _CELLS):
            start = _kicked(approach, offset, pivot, _NONLINEAR * offset / far)
            cells.append(dict(zip((*names, point.parameter), start.tolist(), strict=True)))
    note = "Each run starts beside the member, and is timed on its way back to the family."
    return [Plan(RelaxationTime(names[pivot], decay="initial"), cells, note)]


def _is_near(approach: Any, offset: float) -> bool:
    """Whether the member is stable there, with the decay that the law gives it."""
    growth, slowest = approach.growth(offset), approach.member.spectrum(approach.rest(offset))[0]
    slow = not approach.field.is_map or -growth * _FEWEST_STEPS < 1
    linear = abs(growth / (approach.slope * offset) - 1) < TOLERANCE
    return slow and linear and slowest == approach.eigenvalue(offset)


def _mode(approach: Any, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """The critical mode's left and right eigenvectors."""
    jacobian = approach.field.evaluate(approach.rest(offset))[1][:, :-1]
    values, left, right = scipy.linalg.eig(jacobian, left=True)
    critical = np.argmin(np.abs(values - approach.growth(offset)))
    return left[:, critical].real, right[:, critical].real


def _kicked(approach: Any, offset: float, pivot: int, share: float) -> np.ndarray:
    """The member, moved along the critical mode until this share of its decay is nonlinear."""
    rest, (left, right) = approach.rest(offset), _mode(approach, offset)
    sizes = approach.member.region.weights(rest)[pivot] / 2.0 ** np.arange(_HALVINGS)
    kicks = np.outer(sizes, np.append(right / right[pivot], 0))
    linear = approach.growth(offset) * kicks[:, :-1]
    misfit = approach.field.as_written(rest + kicks) - linear
    errors = np.maximum(abs(misfit @ left / (linear @ left)), abs(misfit / linear)[:, pivot])
    errors = np.nan_to_num(errors, nan=np.inf)
    best = np.argmax(errors <= max(share, errors.min()))
    # Between two halvings, so that the share shrinks smoothly from cell to cell.
    return rest + kicks[best] * np.clip(share / errors[best], 1, 2)
