"""How often, and how regularly, a condition turns true."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import margin
from .._compile._observable import Observable
from .._contract._measure import OMITTED, Kernel, Measure, Settings, Status, Tick
from .._ode._arrival import Event
from .._ode._convergence import Outcome
from .._ode._cycle import Cycles, settled_cycles
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel
from .._ode._orbits import Orbits, Runs
from .._ode._rest import kicked
from .._ode._start import StartOption
from .._ode._waveform import events
from ._fields import check_choice, check_text, freeze_start, stated

__all__ = ["FiringRate"]

_BLOCKS = 8  # into which irregular firing is cut, to see its scatter
_PART_WAY = 0.381966  # of a period: far from any simple fraction
_TIMING = 100  # an event's error in time, in periods, over the solver's tolerance


@dataclass(frozen=True)
class FiringRate(Measure):
    """How often a condition such as "V > 0" turns true, per unit of time, once settled.

    It is 0 at rest. Irregular firing is averaged over a long stretch, with a wider error.

    Args:
        start: As for `FirstPassage`.
        statistic: "cv" gives the standard deviation of the intervals over their mean.
        rearm: A condition such as "V < -40" that must hold between two events that count. By
            default `condition` need only have been false. If white noise acts on it directly, a
            reset must have left it, or the path have fallen halfway back to its usual depth.

    With noise, `samples` holds each path's rate.
    """

    condition: str
    _: KW_ONLY
    start: StartOption = None
    statistic: Literal["rate", "cv"] = field(default="rate", metadata=OMITTED)
    rearm: str | None = field(default=None, metadata=OMITTED)

    __repr__ = stated

    def __post_init__(self) -> None:
        check_text("condition", self.condition, "V > 0")
        check_choice("statistic", self.statistic, ("rate", "cv"))
        check_text("rearm", self.rearm, "V < -40", optional=True)
        freeze_start(self)

    @property
    def quantity(self) -> str:
        return "firing rate" if self.statistic == "rate" else "variation of the intervals"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        condition, variation = model.condition(self.condition), self.statistic == "cv"
        rearm = None if self.rearm is None else model.condition(self.rearm)
        if model.equations.jumps:
            from .._jumps import _firing as jumps

            return jumps.FiringKernel(model, settings, self.start, condition, rearm, variation)
        if settings.noisy:
            from .._noise._firing import Counting, FiringKernel

            task = Counting(condition, rearm)
            return FiringKernel(model, settings, self.start, self, task, variation)
        if rearm is not None and (model.equations.resets or model.kind == "map"):
            raise InputError("without noise, rearm= needs a flow that has no resets. Leave it out.")
        event = Event(model.equations, condition if rearm is None else sp.Or(condition, rearm))
        observable = Observable(model.equations, margin(condition))
        lead = (
            None if rearm is None else Observable(model.equations, observable.expr - margin(rearm))
        )
        integrator = Integrator(
            model, settings, expression=observable.nonlinear, condition=event.condition
        )

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            cycles = settled_cycles(Orbits(integrator, kicked(runs), tick), observable)
            return _noise_free(cycles, event, lead, variation)

        return NoiseFreeKernel(integrator, self.start, procedure)


def _noise_free(cycles: Cycles, event: Event, lead: Observable | None, variation: bool) -> Outcome:
    """With `lead`, an event at which that is negative only lets the next one count."""
    orbits, irregular = cycles.orbits, cycles.irregular | (cycles.swing >= 0)
    value, error = np.zeros((2, len(cycles.period)))
    silent = np.full(len(value), variation)
    orbits.status[irregular] = Status.OK
    rows = np.flatnonzero((cycles.period > 0) | irregular)
    lengths = np.where(irregular, orbits.elapsed, cycles.period)[rows]
    # Count from part-way round the cycle, lest an event fall on both ends of the period.
    starts = orbits.t[rows] + (orbits.integrator.clock.grain / 2 or _PART_WAY * lengths)
    found = events(orbits, rows, starts + lengths, event.trigger(orbits.runs.given[rows]))
    for row, start, length, (times, y) in zip(rows, starts, lengths, found, strict=True):
        times, y = times[times >= start], y[times >= start]
        if lead is not None and len(times):
            spike = lead(times, y, np.repeat(orbits.runs.given[[row]], len(times), axis=0)) > 0
            times = times[spike & ~np.roll(spike, 1)]
        relative = 2 * cycles.period_error[row] / length
        if not variation:
            rates = np.histogram(times, _BLOCKS, (start, start + length))[0] * _BLOCKS / length
            value[row] = rates.mean()
            error[row] = _scatter(rates) + 1 / length if irregular[row] else value[row] * relative
        elif irregular[row] and len(gaps := np.diff(times)) >= 2 * _BLOCKS:
            parts = np.array([part.std() / part.mean() for part in np.array_split(gaps, _BLOCKS)])
            value[row], silent[row] = gaps.std() / gaps.mean(), False
            error[row] = _scatter(parts) + value[row] / len(gaps)
        elif not irregular[row] and len(times):
            gaps = np.diff(times, append=times[0] + length)
            value[row], silent[row] = gaps.std() / gaps.mean(), False
            timing = relative + _TIMING * orbits.runs.rtol[row] + cycles.distance[row]
            error[row] = timing * len(gaps) * (len(gaps) > 1)
    status = np.where(silent & (orbits.status == Status.OK), Status.NO_CYCLE, orbits.status)
    return Outcome(value, error, status)


def _scatter(blocks: np.ndarray) -> float:
    """Four standard errors of their mean."""
    return float(4 * blocks.std(ddof=1) / np.sqrt(len(blocks)))
