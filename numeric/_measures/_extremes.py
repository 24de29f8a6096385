"""How far a solution ranges once its transient is over."""

from dataclasses import dataclass

import numpy as np

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Settings, Tick
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, Outcome, refuse_noise
from .._ode._orbits import Orbits, Runs
from .._ode._rest import Stillness, kicked, stretch
from .._ode._waveform import extremes
from ._fields import OfObservable

_TRANSIENT = 0.85  # of t_max
# A solution that has not come to rest is taken as it is after so many steps, and a share of the
# second number for each state: those in which a small model shows itself to be stiff.
_LONG_RUN, _BEFORE_STIFF = 3_000, 25_000
_MOST_TURNS = 200  # of an angle, whose error grows with its size
_GONE = 1e-12  # of its peak: a state that ends below this is at zero
_LATE = 0.2  # of the time so far, or of those steps: the window in which its extremes are found


@dataclass(frozen=True)
class Extremes(OfObservable):
    """An observable's greatest value late in a run to `t_max`, and its least as `lowest`.

    It asks for no pattern, so it also serves for chaos and for tori.
    """

    @property
    def quantity(self) -> str:
        return f"greatest {self.observable or 'state'}"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        refuse_noise(self, settings)
        if (span := settings.t_max) is None:
            raise InputError("Extremes needs t_max=.")
        observable, integrator = (
            Observable.read(model, self.observable),
            Integrator(model, settings),
        )
        transient = np.floor(_TRANSIENT * span) if integrator.discrete else _TRANSIENT * span

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            orbits, found = Orbits(integrator, kicked(runs), tick), np.full((2, len(runs)), np.nan)
            orbits.advance(orbits.everyone, runs.t[:, None] + transient)
            if len(rows := orbits.alive(orbits.everyone)):
                window = np.full(len(rows), (span - transient) / 1.25)
                found[:, rows] = extremes(orbits, rows, window, observable)
            return Outcome(found[1], np.zeros(len(runs)), orbits.status, {"lowest": found[0]})

        kernel = NoiseFreeKernel(integrator, self.start, procedure)
        kernel.variables = {"lowest": ()}
        return kernel


class _Brief(Orbits):
    def budget(self, rows: np.ndarray) -> np.ndarray:
        return np.full(len(rows), _LONG_RUN + _BEFORE_STIFF // self.integrator.unknowns)


@dataclass(frozen=True)
class LongRun(OfObservable):
    """Like `Extremes`, for a model whose time scale is not known.

    A run ends at rest, which `resting` records, or after a fixed number of steps. `turns` holds
    each angle's period, and 0 for other states. A run also ends before an angle loses accuracy.
    """

    turns: tuple[float, ...] = ()

    @property
    def quantity(self) -> str:
        return f"greatest {self.observable or 'state'}"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        refuse_noise(self, settings)
        observable = Observable.read(model, self.observable)
        integrator = Integrator(model, settings)

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            orbits, resting = _Brief(integrator, runs, tick), np.zeros(len(runs), bool)
            stillness = Stillness(orbits)
            orbits.set_out(rows := orbits.everyone)
            while len(rows := orbits.alive(rows)):
                resting[rows] = stretch(stillness, rows)[1]
                rows = rows[~resting[rows] & ~orbits.exhausted(rows)]
                if any(self.turns):
                    moved = np.abs(orbits.y - runs.y)[rows] * np.sign(self.turns)
                    rows = rows[(moved <= _MOST_TURNS * np.array(self.turns)).all(axis=1)]
            last = np.where(np.abs(orbits.y) < _GONE * orbits.lanes.peak, 0.0, orbits.y)
            found = np.tile(observable(orbits.t, last, runs.given), (2, 1))
            if len(rows := orbits.alive(np.flatnonzero(~resting))):
                step = np.maximum(orbits.lanes.h[rows], integrator.clock.grain)
                ahead = step * orbits.budget(rows)
                window = integrator.clock.up(_LATE * np.minimum(orbits.elapsed[rows], ahead))
                late = np.array(extremes(orbits, rows, window, observable))
                found[:, rows] = np.where(np.isfinite(late), late, found[:, rows])
            more = {"lowest": found[0], "resting": resting.astype(float)}
            return Outcome(found[1], np.zeros(len(runs)), orbits.status, more)

        kernel = NoiseFreeKernel(integrator, self.start, procedure)
        kernel.variables = {"lowest": (), "resting": ()}
        return kernel
