"""The loop that a model traces as one parameter is swept up and down."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from ...model import InputError, Model
from ...model._internals import suggestion
from .._compile._observable import Observable
from .._contract._measure import Kernel, Measure, Settings, Status, Tick
from .._engine._settings import positive_number, whole_number
from .._ode._branches import Branches
from .._ode._convergence import Outcome
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, refuse_noise
from .._ode._orbits import Runs
from .._ode._start import StartOption
from ._fields import check_choice, check_text, freeze_start

__all__ = ["Hysteresis"]

_QUANTITIES = {"width": "loop width", "lower": "lower edge", "upper": "upper edge"}


@dataclass(frozen=True)
class Hysteresis(Measure):
    """Sweep a parameter up and down in small steps, carrying the state along.

    Each sweep sets out from the initial state, at its own end of the range. The dataset holds the
    observable on the `rising` and the `falling` sweep, and the `lower` and `upper` edge of the
    interval on which they differ: the falling sweep jumps at the first, the rising at the second.

    Args:
        parameter, range: What is swept, and between which two values.
        observable: As for `FinalState`.
        value: Which of "width", "lower" and "upper" is the dataset's `value`. The width is 0
            without a loop. An edge that is not found within the range is censored.
        points: How many values each sweep visits.
        dwell: A time to stay at each, over the second half of which the observable is averaged.
            Without it the solution must come to rest, and the edges are refined by bisection.
    """

    parameter: str
    range: tuple[float, float]
    observable: str | None = None
    _: KW_ONLY
    value: Literal["width", "lower", "upper"] = "width"
    points: int = 41
    dwell: float | None = None
    start: StartOption = None

    def __post_init__(self) -> None:
        check_text("parameter", self.parameter, "r")
        check_text("observable", self.observable, "x", optional=True)
        check_choice("value", self.value, _QUANTITIES)
        freeze_start(self)
        object.__setattr__(self, "range", _checked_range(self.range))
        object.__setattr__(self, "points", whole_number("points", self.points, 3))
        object.__setattr__(self, "dwell", positive_number("dwell", self.dwell))

    @property
    def quantity(self) -> str:
        return _QUANTITIES[self.value]

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        refuse_noise(self, settings)
        self._check_parameter(model, settings)
        # As a swept name, the parameter is the same at every node of a network.
        integrator = Integrator(model, replace(settings, swept=(*settings.swept, self.parameter)))
        observable = Observable.read(model, self.observable)
        column, values = (
            list(model.parameters).index(self.parameter),
            np.linspace(*self.range, self.points),
        )

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            branches = Branches(integrator, runs, column, observable, self.dwell, tick)
            rising, falling = branches.follow(values)
            lower, upper, error, looped = branches.edges(rising, falling)
            results = {
                "width": np.where(looped, upper - lower, 0.0),
                "lower": lower,
                "upper": upper,
            }
            for name, line in (("rising", rising), ("falling", falling)):
                results[name] = np.array([point.seen for point in line]).T
            missing = (branches.status == Status.OK) & np.isnan(results[self.value])
            status = np.where(missing, Status.CENSORED, branches.status)
            return Outcome(results[self.value], error, status, results)

        kernel = NoiseFreeKernel(integrator, self.start, procedure)
        along = (self.parameter,)
        kernel.variables = {"lower": (), "upper": (), "rising": along, "falling": along}
        kernel.coords = {self.parameter: values}
        return kernel

    def _check_parameter(self, model: Model, settings: Settings) -> None:
        name = self.parameter
        if name not in model.parameters:
            hint = suggestion(name, model.parameters)
            raise InputError(f"{model.name} has no parameter {name!r}.{hint}")
        if name in settings.swept:
            raise InputError(f"Hysteresis sweeps {name} itself: leave it out of over=.")


def _checked_range(given: object) -> tuple[float, float]:
    try:
        low, high = map(float, given)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"range must be two finite numbers, (low, high), not {given!r:.60}.")
    return low, high
