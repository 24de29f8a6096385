"""Where a solution ends up."""

from dataclasses import dataclass, replace

import numpy as np

from ...model import Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Settings, Tick
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, Outcome
from .._ode._orbits import Orbits, Runs
from .._ode._rest import by_row, generic_direction, settle
from .._ode._step import FLOOR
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
            if integrator.discrete:  # Only a different last bit can show that chaos has taken over.
                runs = replace(runs, y=runs.y * (1 + 2e-15 * by_row(runs.refined, runs.y)))
            orbits = Orbits(integrator, runs, tick)
            error = settle(orbits) if settings.t_max is None else _run_out(orbits)
            value = observable(orbits.t, orbits.y, runs.given)
            return Outcome(value, _spread(observable, orbits, error), orbits.status)

        return NoiseFreeKernel(integrator, self.start, procedure, nudge=True)


def _run_out(orbits: Orbits) -> np.ndarray:
    """Advance to the horizon. Returns the error that the solver allows in small states."""
    integrator, runs = orbits.integrator, orbits.runs
    orbits.advance(orbits.everyone, np.full((len(runs), 1), integrator.horizon))
    scaled = by_row(runs.rtol * FLOOR * orbits.lanes.scale, runs.y)
    return np.where(np.isnan(runs.atol), scaled, runs.atol) * integrator.adaptive


def _spread(observable: Observable, orbits: Orbits, error: np.ndarray) -> np.ndarray:
    """How far the observable moves when the states move by their errors, in two ways."""
    t, y, p = orbits.t, orbits.y, orbits.runs.given
    uneven = error * (4 * generic_direction(y.shape[1:]) - 6)
    moved = [observable(t, y + change, p) for change in (error, -error, uneven)]
    return np.fmax.reduce(np.abs(np.array(moved) - observable(t, y, p)))
