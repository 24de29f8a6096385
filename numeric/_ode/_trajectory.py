"""One noise-free solution at given times, checked for stretches that rounding decides."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import Model, NearcritWarning
from .._contract._measure import Settings, Status, no_tick
from ._integrator import Integrator
from ._orbits import Orbits, Runs
from ._rest import generic_direction
from ._start import Start
from ._tolerance import DEEPEST

_LARGEST_CHECKED = 64  # unknowns; a second run of a larger model would be felt
_CHECKS = 64  # evenly spaced times at which runs are compared, besides the outputs
_PARTED = 1e-3  # Runs have parted when they differ by this share of a state's peak.
_DISPLACED = 1e-5  # the share by which a start is moved, to see whether the solution forgets it
_ZOOMS = 4  # onto the time at which runs part, each by up to `_CHECKS` times


def trajectory(
    model: Model, settings: Settings, outputs: np.ndarray, p: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """The states at the output times, of shape (1, times, ...), and the dataset's attributes."""
    integrator = Integrator(model, settings, alone=True)
    runs = Runs.of(integrator, Start(model, settings).states(p, {}), p)
    checked = integrator.automatic and integrator.unknowns <= _LARGEST_CHECKED
    times = np.union1d(outputs, _checks(integrator, outputs[-1])[:-1]) if checked else outputs
    orbits = Orbits(integrator, runs, no_tick)
    states = orbits.advance(orbits.everyone, times[None]).y
    status, problem = Status(orbits.status[0]), f"stopped at t = {orbits.t[0]:.9g}"
    shown = np.isin(times, outputs)
    if checked and status == Status.OK and (lost := _lost_from(orbits, times, states, shown)):
        status, problem = Status.LOST_TO_ROUNDING, f"cannot be trusted from t = {lost[0]:.9g}"
    if status != Status.OK:
        message = f"{model.name} {problem} ({status.label}). {status.remedy}"
        warnings.warn(message, NearcritWarning, stacklevel=3)
    states = states[:, shown]
    return np.where(np.abs(states) < DEEPEST * orbits.lanes.peak, 0.0, states), integrator.attrs | {
        "status": status.label
    }


def _lost_from(
    orbits: Orbits, times: np.ndarray, states: np.ndarray, shown: np.ndarray
) -> list[float]:
    """The first output time, if any, at which a finer run has parted from these states.

    Chaos does not count: it parts all runs, and one shows the attractor as well as another.
    """
    looser = replace(orbits.runs.shaken(1), rtol=100 * orbits.runs.rtol)  # the cheapest test
    apart = _apart(orbits, states, _twin(orbits, looser, times))
    if not (apart & shown).any() or _chaotic(orbits, looser, times[apart][0]):
        return []
    apart = _apart(orbits, states, _twin(orbits, orbits.runs.refined(1), times))
    return times[apart & shown][:1].tolist()


def _chaotic(orbits: Orbits, looser: Runs, end: float) -> bool:
    """Whether a displaced start parts from the solution before the `looser` run does, by `end`.

    A state that sinks below rounding has forgotten its start by the time that it grows back.
    """
    runs = orbits.runs
    for _ in range(_ZOOMS):
        times = _checks(orbits.integrator, end)
        states = _twin(orbits, runs, times)
        apart = _apart(orbits, states, _twin(orbits, looser, times))
        first = int(apart.argmax()) if apart.any() else len(times)
        if first >= len(times) // 2:
            break
        end = times[first]
    sizes = np.where(runs.y != 0, runs.y, orbits.lanes.peak) * generic_direction(runs.y.shape[1:])
    displaced = _twin(orbits, replace(runs, y=runs.y + _DISPLACED * sizes), times)
    return bool(_apart(orbits, states, displaced)[:first].any())


def _checks(integrator: Integrator, end: float) -> np.ndarray:
    elapsed = np.linspace(0, end - integrator.t0, _CHECKS + 1)[1:]
    return np.unique(integrator.t0 + integrator.clock.down(elapsed))


def _twin(orbits: Orbits, runs: Runs, times: np.ndarray) -> np.ndarray:
    """The states of another run, which may take ten times the steps that `orbits` took."""
    twin = Orbits(orbits.integrator, runs, no_tick)
    budget = 10 * orbits.lanes.steps + orbits.integrator.clock.budget // 10
    return twin.advance(twin.everyone, times[None], steps=budget).y


def _apart(orbits: Orbits, states: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether two runs have parted, at each of their times."""
    limit = _PARTED * (orbits.lanes.peak + orbits.lanes.terms)
    apart = ~(np.abs(others - states) <= limit).reshape(states.shape[1], -1).all(axis=1)
    if orbits.integrator.equations.resets:  # At one time, they may be on either side of a jump.
        apart &= np.append(False, apart[:-1])
    return apart
