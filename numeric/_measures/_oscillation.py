"""Measures of the cycle on which a solution settles."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ...model import Model
from ...model._internals import margin
from .._compile._observable import Observable
from .._contract._measure import Kernel, Measure, Settings, Status, Tick
from .._ode._arrival import Event
from .._ode._convergence import Outcome
from .._ode._cycle import Cycles, settled_cycles
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, refuse_noise
from .._ode._orbits import Orbits, Runs
from .._ode._rest import kicked
from .._ode._start import StartOption
from .._ode._waveform import events, extremes
from ._fields import OfObservable, check_text, freeze_start

__all__ = ["Amplitude", "FiringRate", "Frequency"]

_BLOCKS = 8  # into which irregular firing is cut, to see the scatter of its rate
_PART_WAY = 0.381966  # of a period: far from any simple fraction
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


@dataclass(frozen=True)
class FiringRate(Measure):
    """How often a condition such as "V > 0" turns true, per unit of time, once settled.

    It is 0 at rest. Irregular firing is averaged over a long stretch, with a wider error.
    """

    condition: str
    _: KW_ONLY
    start: StartOption = None

    def __post_init__(self) -> None:
        check_text("condition", self.condition, "V > 0")
        freeze_start(self)

    @property
    def quantity(self) -> str:
        return "firing rate"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        condition = model.condition(self.condition)
        event = Event(model.equations, condition)
        observable = Observable(model.equations, margin(condition))
        return _kernel(
            self, model, settings, observable, lambda c: _rate(c, event), event.condition
        )


def _kernel(
    measure: Amplitude | Frequency | FiringRate,
    model: Model,
    settings: Settings,
    observable: Observable,
    read: Callable[[Cycles], Outcome],
    condition: object = None,
) -> Kernel:
    refuse_noise(measure, settings)
    integrator = Integrator(model, settings, expression=observable.nonlinear, condition=condition)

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


def _rate(cycles: Cycles, event: Event) -> Outcome:
    orbits, irregular = cycles.orbits, cycles.irregular | (cycles.swing >= 0)
    value, error = np.zeros((2, len(cycles.period)))
    orbits.status[irregular] = Status.OK
    rows = np.flatnonzero((cycles.period > 0) | irregular)
    lengths = np.where(irregular, orbits.elapsed, cycles.period)[rows]
    # Count from part-way round the cycle, lest an event fall on both ends of the period.
    starts = orbits.t[rows] + (orbits.integrator.clock.grain / 2 or _PART_WAY * lengths)
    found = events(orbits, rows, starts + lengths, event.trigger(orbits.runs.given[rows]))
    for row, start, length, (times, _) in zip(rows, starts, lengths, found, strict=True):
        rates = np.histogram(times, _BLOCKS, (start, start + length))[0] * _BLOCKS / length
        value[row] = rates.mean()
        scatter = 4 * rates.std(ddof=1) / np.sqrt(_BLOCKS) + 1 / length
        error[row] = (
            scatter if irregular[row] else 2 * value[row] * cycles.period_error[row] / length
        )
    return Outcome(value, error, orbits.status)
