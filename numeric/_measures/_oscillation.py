"""Measures of the cycle on which a solution settles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model import Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Settings, Status, Tick
from .._ode._convergence import Outcome
from .._ode._cycle import Cycles, settled_cycles
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, refuse_noise
from .._ode._orbits import Orbits, Runs
from .._ode._rest import kicked
from .._ode._waveform import extremes
from ._fields import OfObservable

__all__ = ["Amplitude", "Frequency"]

_ROUNDING = 1e-14  # relative, of an observable's extremes


@dataclass(frozen=True)
class Amplitude(OfObservable):
    """Half of an observable's peak-to-peak range on the settled cycle; 0 at rest.

    For a map, the cycle is a periodic orbit or an invariant circle. `observable`
    and `start` are as for `FinalState`.
    """

    @property
    def quantity(self) -> str:
        return f"amplitude of {self.observable}" if self.observable else "amplitude"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        observable = Observable.read(model, self.observable)
        return _kernel(self, model, settings, observable, _amplitude)


@dataclass(frozen=True)
class Frequency(OfObservable):
    """The angular frequency of the settled cycle: 2 pi over the period of the whole state.

    Returns are timed on the observable. A solution that comes to rest has the status "no cycle".
    On a map's invariant circle, it is the mean rotation in radians a step.
    """

    @property
    def quantity(self) -> str:
        return "angular frequency"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        observable = Observable.read(model, self.observable)
        return _kernel(self, model, settings, observable, _frequency)


def _kernel(
    measure: Amplitude | Frequency,
    model: Model,
    settings: Settings,
    observable: Observable,
    read: Callable[[Cycles], Outcome],
) -> Kernel:
    refuse_noise(measure, settings)
    integrator = Integrator(model, settings, expression=observable.nonlinear)

    def procedure(runs: Runs, tick: Tick) -> Outcome:
        return read(settled_cycles(Orbits(integrator, kicked(runs), tick), observable))

    return NoiseFreeKernel(integrator, measure.start, procedure)


def _amplitude(cycles: Cycles) -> Outcome:
    orbits, rows = cycles.orbits, np.flatnonzero((cycles.period > 0) & np.isnan(cycles.swing))
    value = np.nan_to_num(cycles.swing)
    error = 3 * value * cycles.distance
    if len(rows):
        low, high = extremes(orbits, rows, cycles.period[rows], cycles.observable)
        value[rows] = (high - low) / 2
        error[rows] = 3 * value[rows] * cycles.distance[rows] + _ROUNDING * np.maximum(high, -low)
    return Outcome(value, error, orbits.status)


def _frequency(cycles: Cycles) -> Outcome:
    value = 2 * np.pi / cycles.period
    status = np.where(cycles.period == 0, Status.NO_CYCLE, cycles.orbits.status)
    return Outcome(value, 2 * value * cycles.period_error / cycles.period, status)
