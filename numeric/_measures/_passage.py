"""Measures taken at the first moment a condition holds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
import sympy as sp

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import OMITTED, Kernel, Measure, Settings, Tick
from .._ode._arrival import Event, arrive
from .._ode._convergence import Outcome
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel
from .._ode._loop import Record
from .._ode._orbits import Orbits, Runs
from .._ode._readout import read, step_error
from .._ode._start import StartOption
from ._fields import check_choice, check_text, freeze_numbers, freeze_start, stated

__all__ = ["FirstPassage", "ValueAtPassage"]


@dataclass(frozen=True)
class FirstPassage(Measure):
    """The time from the start until a condition first holds; for a map, the number of steps.

    Args:
        until: The condition, such as "I < C". If it holds at the start, the time is 0.
        start: Initial states, as numbers or as text in the parameters; or "stable", for the stable
            fixed point to which the model's initial state leads.
        statistic: With noise, whether `value` is the "mean", "std" or "median" of the paths' times.
        method: With noise, "splitting" reaches mean times too long for "direct" simulation.
        quantile: A share such as 0.9. `value` is then the time by which it has arrived. A list
            gives `value` the dimension "quantile".
        survival_at: A time since the start. `value` is then the probability of not having arrived
            by then. A list gives the survival curve, along the dimension "time".

    The median, quantiles and survival allow censored paths and heavy tails; the mean does not.

    >>> import nearcrit as nc
    >>> data = nc.sweep(nc.Model("x' = 1 + x^2"), FirstPassage("x > 1"))
    >>> round(4 * float(data["value"]), 8)
    3.14159265
    """

    until: str
    _: KW_ONLY
    start: StartOption = None
    statistic: Literal["mean", "std", "median"] = "mean"
    method: Literal["direct", "splitting"] = "direct"
    quantile: float | Sequence[float] | None = field(default=None, metadata=OMITTED)
    survival_at: float | Sequence[float] | None = field(default=None, metadata=OMITTED)

    __repr__ = stated

    def __post_init__(self) -> None:
        check_text("until", self.until, "x > 1")
        check_choice("statistic", self.statistic, ("mean", "std", "median"))
        check_choice("method", self.method, ("direct", "splitting"))
        freeze_numbers(self, "quantile", lambda q: 0 < q < 1, "a number between 0 and 1")
        freeze_numbers(self, "survival_at", lambda t: 0 <= t < math.inf, "a time from 0 on")
        if (self.statistic != "mean") + sum(
            x is not None for x in (self.quantile, self.survival_at)
        ) > 1:
            raise InputError("give only one of statistic=, quantile= and survival_at=.")
        if self.survival_at is not None and not np.any(self.survival_at):
            raise InputError("survival_at needs a time after 0.")
        if self.method == "splitting" and self._question:
            raise InputError(
                'method="splitting" gives only the mean and the std. A rare escape has exponential '
                "times, whose median is log(2) times their mean."
            )
        freeze_start(self)

    @property
    def _question(self) -> tuple[str, Any] | None:
        """The axis and points at which the distribution of times is wanted, if it is."""
        times: Any = self.survival_at
        shares: Any = 0.5 if self.statistic == "median" else self.quantile
        if times is not None:
            return "time", times
        return None if shares is None else ("quantile", shares)

    @property
    def quantity(self) -> str:
        if self.statistic == "median":
            return "median passage time"
        if self.survival_at is not None:
            return "survival probability"
        if self.quantile is not None:
            return "quantile of the passage time"
        return "passage time" if self.statistic == "mean" else "spread of the passage time"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        if question := self._question:
            from ._of_distribution import Question, distribution_kernel

            mean = FirstPassage(self.until, start=self.start)
            return distribution_kernel(Question(*question), mean, model, settings)
        if settings.noisy:
            from .._noise._passage import passage_kernel

            return passage_kernel(self, model, settings)
        outcome = passage_time if self.statistic == "mean" else _no_spread
        return at_passage(model, settings, model.condition(self.until), self.start, outcome)


@dataclass(frozen=True)
class ValueAtPassage(Measure):
    """An observable at the moment a condition first holds, before any reset that it causes.

    Under a slow ramp, this is the value that the parameter has reached when the state escapes.
    With noise, `value` is the mean over the paths, and `samples` holds each one's own.
    """

    until: str
    observable: str
    _: KW_ONLY
    start: StartOption = None

    def __post_init__(self) -> None:
        check_text("until", self.until, "x > 1")
        check_text("observable", self.observable, "eps*t")
        freeze_start(self)

    @property
    def quantity(self) -> str:
        return f"{self.observable} at passage"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        observable = Observable.read(model, self.observable)
        if settings.noisy:
            until = [model.condition(self.until)]
            from .._noise._passage import PassageKernel

            return PassageKernel(model, settings, self.start, self, until, observable.expr)

        def value(orbits: Orbits, first: Record) -> Outcome:
            found = read(observable, orbits, first.t, first.y, step_error(orbits, first.y))
            later = observable(first.t + first.doubt, first.y, orbits.runs.given)
            return found._replace(error=found.error + np.abs(later - found.value))

        return at_passage(model, settings, model.condition(self.until), self.start, value)


def passage_time(orbits: Orbits, first: Record) -> Outcome:
    """The time until each solution's first event."""
    grain = orbits.integrator.clock.grain
    return Outcome(first.t - orbits.runs.t, first.doubt, orbits.status, slack=grain)


def _no_spread(orbits: Orbits, first: Record) -> Outcome:
    zero = np.zeros(len(first.t))
    return Outcome(zero, zero, orbits.status)


def at_passage(
    model: Model,
    settings: Settings,
    until: sp.Basic,
    start: StartOption,
    outcome: Callable[[Orbits, Record], Outcome],
) -> Kernel:
    """A noise-free kernel that runs until a condition first holds, and takes `outcome` there."""
    event = Event(model.equations, until)
    integrator = Integrator(
        model, settings, expression=event.margin.nonlinear, condition=event.condition
    )

    def procedure(runs: Runs, tick: Tick) -> Outcome:
        orbits = Orbits(integrator, runs, tick)
        first = arrive(orbits, event.trigger(runs.given))
        first = first._replace(doubt=np.where(first.t > runs.t, first.doubt, 0.0))
        return outcome(orbits, first)._replace(ended=orbits.elapsed)

    return NoiseFreeKernel(integrator, start, procedure, sharp=True)
