"""Whether a solution has closed on itself, so that waiting for rest or an event is futile."""

from dataclasses import replace

import numpy as np

from ._orbits import Orbits, never

_RETURNS = 33
_STEPS = 4000  # that a look may take
_LIVELY = 1e-5  # A solution that swings by less than this share of its size may be coming to rest.
_ROUNDING = 1e-13  # relative, of a state at a return
# A return this close, as a share of the swing, leaves no decay that the budget of steps could see.
_CLOSED = 1e-7


def recurs(orbits: Orbits, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
    """For each row, with some of its recent `states`, whether it is on a periodic orbit."""
    integrator, found = orbits.integrator, np.zeros(len(rows), bool)
    if integrator.settings.t_max is not None or not integrator.equations.autonomous:
        return found
    swing, size = np.ptp(states, axis=1), np.abs(states).max(axis=1)
    lively = (swing > _LIVELY * size).reshape(len(rows), -1).any(axis=1)
    due = orbits.lanes.steps[rows] > integrator.clock.transient
    [chosen] = np.nonzero(lively & due)
    if not len(chosen):
        return found
    returns = _returns(orbits, rows[chosen], states[chosen])
    for k, own in zip(chosen, returns, strict=True):
        misses = np.abs(own[:-1] - own[-1:]) <= _CLOSED * swing[k] + _ROUNDING * size[k]
        closed = misses.reshape(len(misses), swing[k].size).all(axis=1)
        # A map that repeats after a single step is at rest, or nearly.
        found[k] = closed.any() and not (integrator.discrete and closed[-1])
    return found


def _returns(orbits: Orbits, rows: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
    """A copy's next steps or, for a flow, its crossings of the mean of its liveliest state."""
    integrator, t = orbits.integrator, orbits.t[rows]
    runs = replace(orbits.runs.take(rows), y=orbits.y[rows], t=t).shaken(0)
    copy = orbits.offshoot(rows, runs)
    if integrator.discrete:
        return list(copy.advance(copy.everyone, t[:, None] + 1 + np.arange(_RETURNS)).y)
    means = states.mean(axis=3) if states.ndim == 4 else states
    liveliest = (np.ptp(means, axis=1) / (np.abs(means).max(axis=1) + 1e-300)).argmax(axis=1)
    section = never(integrator, len(rows))
    section.weights[copy.everyone, liveliest] = 1
    section.weights[:, -1] = -means.mean(axis=1)[copy.everyone, liveliest]
    copy.lanes.inside[:] = True
    ends = np.repeat((t + orbits.window(rows))[:, None], _RETURNS // 4, axis=1)
    record = copy.advance(copy.everyone, ends, section, steps=_STEPS)
    return [y[fired] for y, fired in zip(record.y, record.fired, strict=True)]
