"""The ends of a branch at which the period grows without bound."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._points._records import CriticalPoint
from ._approach import remaining
from ._events import Event
from ._samples import Lost, Sample, well_meshed

# An orbit is homoclinic once it stays within this distance of a saddle, in its scales, for so many
# of the saddle's time scales, and the parameter has stopped. A canard does only the last.
_AT_SADDLE, _LINGERS, _STOPPED = 0.03, 13.0, 1e-5
# One more step then leaves this share of the parameter's unit to go, if the step is not too long.
_LEFT, _LONGEST_STEP = 4e-9, 0.2
# How near to a fold, in the parameter's unit, the period must follow the inverse square root.
_AT_FOLD = 1e-4


@dataclass(frozen=True, eq=False)
class Loop:
    """How a branch ends on a saddle or a fold.

    Attributes:
        state, eigenvalues: Of that fixed point.
        visits: How many times in a period the orbit lingers at a fixed point.
        prefactor: At a fold, the limit of the time of one visit times the root of the distance.
    """

    state: np.ndarray
    eigenvalues: np.ndarray
    visits: int
    prefactor: float | None = None

    @property
    def spirals(self) -> bool:
        """Whether the slowest eigenvalues are a complex pair, which is Shilnikov's condition."""
        return bool(self.eigenvalues[np.abs(self.eigenvalues.real).argmin()].imag)

    @property
    def rate(self) -> float:
        """The slower of the rates at which the orbit comes to the saddle and leaves it."""
        return float(np.abs(self.eigenvalues.real).min())


def homoclinic(last: Sample) -> Event | None:
    """The homoclinic orbit at which a branch has arrived with this sample, if it has."""
    orbit, system = last.orbit, last.orbit.system
    if abs(last.slope) > _STOPPED or last.tangent.stretch @ orbit.steps <= 0:
        return None
    flow = last.velocities / orbit.scales
    away = np.abs(np.linalg.pinv(last.jacobians) @ flow[..., None]).max(axis=(1, 2))
    nearest = int(np.abs(flow).max(axis=1).argmin())
    rates = np.linalg.eigvals(last.jacobians[nearest]).real
    visits = _visits(away < 1e-3, np.abs(flow).max(axis=1))
    stay = orbit.steps[away < _AT_SADDLE].sum() * np.abs(rates).min() / visits
    if away[nearest] > 1e-3 or stay < _LINGERS or not rates.max() > 0 > rates.min():
        return None
    rough = Loop(orbit.points[nearest, -1], np.linalg.eigvals(last.jacobians[nearest]), visits)
    if not rough.spirals:
        last = _nearer(last, rough.rate / visits)
    coarser = last.refined()
    fine, state = coarser.refined(), rough.state
    if abs(fine.value - coarser.value) > 1e-10 * system.unit(fine.value):
        coarser, fine = fine, fine.refined()
    for _ in range(4):
        [residual], [slopes] = system.slopes(state[None], fine.value, 0.0)
        state = state - np.linalg.solve(slopes[:, :-1], residual)
    eigenvalues = np.linalg.eigvals(slopes[:, :-1])
    loop = Loop(state, eigenvalues[np.argsort(-eigenvalues.real)], visits)
    # What is left of the way decays as exp(-rate * period).
    left = -remaining(fine, loop.rate / visits)
    error = abs(fine.value - coarser.value) / 20 + 1e-13 * system.unit(fine.value)
    note = f"The orbit joins saddles {visits} times a round." * (visits > 1)
    if spirals := loop.spirals:
        note += (
            " The saddle is a focus with Shilnikov's condition: folds and doublings pile up here."
        )
    value = fine.value + (0 if spirals else left)
    error += _AT_SADDLE * np.exp(-stay) * system.unit(value) if spirals else abs(left) / 5
    return Event("homoclinic", value, error, fine, last.unstable == 0, note.strip(), loop)


def _nearer(sample: Sample, rate: float) -> Sample:
    """A cycle from which so little of the way is left that a simulation can be placed within it."""
    left = abs(remaining(sample, rate)) / sample.orbit.system.unit(sample.value)
    if left > _LEFT:
        length = np.log(left / _LEFT) / (rate * (sample.tangent.stretch @ sample.orbit.steps))
        with contextlib.suppress(Lost):
            return well_meshed(sample.step(min(length, _LONGEST_STEP)))
    return sample


def snic(last: Sample, folds: Sequence[CriticalPoint]) -> Event | None:
    """The fold of fixed points that is appearing on this sample's cycle, if one is."""
    orbit, system = last.orbit, last.orbit.system
    growth = last.tangent.stretch @ orbit.steps / orbit.period
    for fold in folds:
        offset = last.value - fold.value
        if not (growth > 0 and 0 < abs(offset) < _AT_FOLD * system.unit(fold.value)):
            continue
        state = np.array([fold.state[name] for name in system.names])
        apart = np.abs(system.wrapped(orbit.flat - state) / orbit.scales).max(axis=1).min()
        power = growth * offset / last.tangent.value
        if apart < 0.02 and abs(power + 0.5) < 0.02:
            speeds = np.abs(last.velocities / orbit.scales).max(axis=1)
            visits = _visits(speeds < 10 * speeds.min(), speeds)
            loop = Loop(state, fold.eigenvalues, visits, fold.passage_prefactor)
            error = fold.precision * abs(fold.value)
            return Event("snic", fold.value, error, last, last.unstable == 0, "", loop)
    return None


def _visits(near: np.ndarray, speeds: np.ndarray) -> int:
    """How many times the orbit comes near to rest, with a fast stretch between."""
    marks = near[near | (speeds > 100 * speeds[near].max(initial=0)) | (speeds == speeds.max())]
    return max(1, int((marks & ~np.roll(marks, 1)).sum()))
