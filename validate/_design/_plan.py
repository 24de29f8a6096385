"""What a design comes to, a measure and its cells, and how each measurand finds its design."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial, singledispatch
from typing import Any, TypeVar

import numpy as np

from ...analytic import Law
from ...analytic._internals import Neighbourhood, centre_of, neighbourhood_of
from ...analytic._internals import _measurands as measurands
from ...model import DerivationError, Error, Model
from ...numeric._internals import Measure
from .._claims._study import Figure
from .._verdicts._verdict import Verdict

Aim = TypeVar("Aim")
Cell = dict[str, float]
Local = Callable[[Neighbourhood, Law], Any]

_MENDS = 2  # further sweeps that a law gets, while its verdict is inconclusive
_MOVE = 10.0  # the factor by which such a sweep begins nearer to the point
_CHEAPER = 4.0  # and by which it stays further away, after one that ran out of time
_SOUND = 0.01  # A cell whose numerical error is a larger share of the law's term has failed.
_MENDED = "An earlier sweep was inconclusive, and this one replaces it."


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
    law: Law | None = None  # if one with more terms is to be judged in place of the law
    jitter: float | None = None  # a relative scatter that is neither sampling nor numerical error
    # A second measure over the same cells, and the function of both datasets that is judged.
    paired: tuple[Measure, Callable[..., Any]] | None = None
    # From an inconclusive verdict, a plan that may do better.
    mend: Callable[[Verdict], Plan | None] | None = None


@singledispatch
def design(
    measurand: measurands.Measurand, model: Model, point: Any, law: Law
) -> list[Plan | Figure]:
    """The sweeps that test a law, and any figure beside them. Each measurand registers its own."""
    raise OutOfReach(f"no sweep is designed for the {measurand.topic}")


def local_design(*predicted: type[measurands.Measurand]) -> Callable[[Local], Local]:
    """Register a design that needs only the neighbourhood of a critical point, and the law."""

    def register(local: Local) -> Local:
        def planned(measurand: Any, model: Model, point: Any, law: Law) -> list[Plan | Figure]:
            around = neighbourhood_of(centre_of(model, point, measurand.topic))
            if not isinstance(made := local(around, law), Plan):
                return made
            if not measurand.noisy:
                made = mendable(lambda moved: local(moved, law), around, partial(_moved, law), made)
            return [made]

        for kind in predicted:
            design.register(kind, planned)
        return local

    return register


def mendable(
    make: Callable[[Aim], Plan],
    aim: Aim,
    after: Callable[[Aim, Plan, Verdict], Iterable[Aim]],
    made: Plan | None = None,
    tries: int = _MENDS,
) -> Plan:
    """The plan for an aim. It is mended by the first of the aims ``after`` it to give another."""
    plan = made or make(aim)

    def mend(verdict: Verdict) -> Plan | None:
        for other in after(aim, plan, verdict):
            with contextlib.suppress(Error, ArithmeticError):
                better = make(other)
                if (better.cells, better.keywords) != (plan.cells, plan.keywords):
                    better = replace(better, note=f"{better.note} {_MENDED}".strip())
                    return mendable(make, other, after, better, tries - 1)
        return None

    return replace(plan, mend=mend) if tries else plan


def _moved(law: Law, around: Neighbourhood, plan: Plan, verdict: Verdict) -> list[Neighbourhood]:
    """Outwards if the sweep did not end or its nearest cells failed, and else inwards."""
    point = around.centre.point
    if "status" not in verdict.data:  # Only a law with further terms can be tested that far out.
        nearest = abs(plan.cells[-1].get(point.parameter, point.value) - point.value)
        return [around.rescaled(1.0, _CHEAPER * nearest)]
    table = verdict.table
    size = abs(table["predicted"] - law.baseline)
    sound = ((table["status"] == "ok") & (table["numerical_error"] < _SOUND * size)).to_numpy()
    if sound[-1] or not sound.any():
        return [around.rescaled(1 / _MOVE, around.nearest)]
    last = plan.cells[np.flatnonzero(sound)[-1]].get(point.parameter, point.value)
    return [around.rescaled(1.0, max(abs(last - point.value), around.nearest))]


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
