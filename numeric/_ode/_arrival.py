"""The first moment at which a condition holds."""

from typing import Any

import numpy as np

from ...model._internals import Equations
from .._compile._observable import split_condition
from .._contract._measure import Status
from ._lane import Trigger
from ._loop import Record
from ._orbits import Orbits
from ._rest import Stillness, stretch

_FIRST_STEPS = 400  # Most passages end within these, before any time is spent looking for rest.
# A solution whose arrival is in doubt by more than this share has only settled on the level.
_MOST_DOUBT = 1e-3


class Event:
    """A condition, as the compiled loop needs it."""

    def __init__(self, equations: Equations, condition: Any) -> None:
        self.margin, self.closed, self.condition = split_condition(equations, condition)

    def trigger(self, p: np.ndarray) -> Trigger:
        flags = np.array([self.closed, self.condition is not None, False])
        return Trigger(self.margin.weights(p), *np.repeat(flags[:, None], len(p), axis=1))


def above(weights: np.ndarray, level: np.ndarray) -> Trigger:
    """Fires when an observable, given by its weights, rises above a level."""
    weights = weights.copy()
    weights[:, -1] -= level
    return Trigger(weights, *np.zeros((3, len(level)), bool))


def arrive(orbits: Orbits, trigger: Trigger) -> Record:
    """Each solution's first event. One that rests or runs out of time first is censored."""
    count, stillness = len(orbits.runs), Stillness(orbits)
    first = Record(np.full(count, np.nan), orbits.y.copy(), np.zeros(count), np.zeros(count, bool))

    def keep(rows: np.ndarray, record: Record) -> np.ndarray:
        fired, leg = record.fired.any(axis=1), record.fired.argmax(axis=1)
        for column, values in zip(first, record, strict=True):
            column[rows[fired]] = values[fired, leg[fired]]
        return ~fired

    rows, horizon = orbits.everyone, np.full((count, 1), orbits.integrator.horizon)
    rows = orbits.alive(rows[keep(rows, orbits.advance(rows, horizon, trigger, _FIRST_STEPS))])
    while orbits.awaits(rows := rows[~orbits.exhausted(rows)]):
        own = Trigger(*(column[rows] for column in trigger))
        record, still, periodic = stretch(stillness, rows, own)
        futile = (still | periodic) & ~_timed(orbits, own)
        rows = orbits.alive(rows[keep(rows, record) & ~futile])

    elapsed = first.t - orbits.runs.t
    arrived = first.fired & ((first.doubt <= _MOST_DOUBT * elapsed) | (elapsed == 0))
    missed = np.where(orbits.status == Status.OK, Status.CENSORED, orbits.status)
    orbits.status[:] = np.where(arrived, Status.OK, missed)
    return first


def _timed(orbits: Orbits, trigger: Trigger) -> np.ndarray:
    """Whether each event's condition holds the time, and so may yet turn true in any state."""
    integrator = orbits.integrator
    parts = (integrator.expression, integrator.condition)
    nonlinear = any(part is not None and part.has(integrator.equations.time) for part in parts)
    return (trigger.weights[:, -3] != 0) | nonlinear
