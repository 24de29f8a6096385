"""Where a solution ends up."""

from dataclasses import dataclass

import numpy as np

from ...model import Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Settings, Tick
from .._ode._convergence import Outcome
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel
from .._ode._orbits import Orbits, Runs
from .._ode._readout import read, step_error
from .._ode._rest import settle
from ._fields import OfObservable

__all__ = ["FinalState"]


@dataclass(frozen=True)
class FinalState(OfObservable):
    """An observable once the solution has come to rest or, if the sweep has `t_max`, at that time.

    The observable is an expression such as "x" or "I/C"; by default, the first state. With noise,
    `t_max` is required. `start` is as for `FirstPassage`.
    """

    @property
    def quantity(self) -> str:
        return f"final {self.observable or 'state'}"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        observable = Observable.read(model, self.observable)
        if settings.noisy:
            from .._noise._final import final_kernel

            return final_kernel(self, model, settings, observable.expr)
        integrator = Integrator(model, settings)

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            orbits = Orbits(integrator, runs, tick)
            if settings.t_max is None:
                error = settle(orbits)
            else:
                orbits.advance(orbits.everyone, np.full((len(runs), 1), integrator.horizon))
                error = step_error(orbits, orbits.y)
            return read(observable, orbits, orbits.t, orbits.y, error)

        return NoiseFreeKernel(integrator, self.start, procedure, sharp=True)
