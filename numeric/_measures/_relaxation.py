"""How long a displacement from a stable state takes to decay."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Measure, Settings, Status, Tick
from .._ode._arrival import above, arrive
from .._ode._convergence import Outcome
from .._ode._decay import relaxation
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, refuse_noise
from .._ode._orbits import Orbits, Runs
from .._ode._rest import kicked, settle
from .._ode._start import StartOption
from ._fields import check_choice, check_text, freeze_start

__all__ = ["RelaxationTime"]

_AT_REST = 1e-9  # A start within this share of the final value leaves no early decay to time.


@dataclass(frozen=True)
class RelaxationTime(Measure):
    """The time in which a displacement from rest shrinks by a factor e; for a map, in steps.

    It comes from simulated decays alone. For an oscillating decay it is that of the envelope.

    Args:
        observable: Only modes that move this expression count. By default all do.
        decay: "final" is the slowest decay, of small kicks to the state of rest. "initial" is the
            time the observable (by default the first state) takes to cover all but 1/e of the way
            from its start to its final value.
        start: As for `FirstPassage`.
    """

    observable: str | None = None
    _: KW_ONLY
    decay: Literal["final", "initial"] = "final"
    start: StartOption = None

    def __post_init__(self) -> None:
        check_text("observable", self.observable, "x", optional=True)
        check_choice("decay", self.decay, ("final", "initial"))
        freeze_start(self)
        if self.decay == "initial" and self.start == "stable":
            raise InputError('nothing decays from start="stable": give a start far from rest.')

    @property
    def quantity(self) -> str:
        return "relaxation time" if self.decay == "final" else "early decay time"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        refuse_noise(self, settings)
        if not model.equations.autonomous:
            raise InputError(
                f"{model.name} depends on time, so it has no one relaxation time. "
                "Hold the input constant, or time the decay with nc.FirstPassage."
            )
        observable, early = Observable.read(model, self.observable), self.decay == "initial"
        integrator = Integrator(model, settings, expression=observable.nonlinear if early else None)

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            orbits = Orbits(integrator, runs if early else kicked(runs), tick)
            settle(orbits)
            if early:
                return _early_decay(orbits, observable)
            return relaxation(orbits, None if self.observable is None else observable, runs.y)

        return NoiseFreeKernel(integrator, self.start, procedure)


def _early_decay(rested: Orbits, observable: Observable) -> Outcome:
    runs = rested.runs
    first, final = observable(runs.t, runs.y, runs.given), observable(runs.t, rested.y, runs.given)
    way, towards = first - final, np.sign(final - first)
    again = Orbits(rested.integrator, runs, rested.tick)
    moves = np.abs(way) > _AT_REST * np.abs(first)
    again.status[:] = np.where(
        (rested.status == Status.OK) & ~moves, Status.NO_DECAY, rested.status
    )
    trigger = above(
        towards[:, None] * observable.weights(runs.given), towards * (final + way / np.e)
    )
    arrival = arrive(again, trigger)
    return Outcome(arrival.t - runs.t, arrival.doubt, again.status)
