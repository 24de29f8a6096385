"""Laws and sweeps for weak noise at a stable fixed point, away from the critical points."""

from __future__ import annotations

import math

import numpy as np

from ...analytic import FixedPoint, Law, escape_time
from ...analytic._internals import Linearised, Route, routes_from
from ...model import DerivationError, Model
from ...numeric import FirstPassage
from ._noisy import CELLS, MEASURES, require_affordable
from ._plan import Plan

# The barrier over the noise, in the first and the last cell of a sweep for Kramers' law.
_BARRIERS = (4.0, 16.0)


def _time_scales(model: Model, well: FixedPoint) -> float:
    """The slowest over the fastest, times the number of states."""
    if model.kind == "map":
        return -len(model.states) / math.log(max(np.abs(well.eigenvalues).max(), 1e-300))
    return len(model.states) * np.abs(well.eigenvalues).max() / -well.eigenvalues.real.max()


def weak_noise(well: FixedPoint, law: Law) -> Plan:
    """From a noise at which the equations are still nearly linear, to a much weaker one."""
    linear = Linearised(law.model, well, None)
    require_affordable(_time_scales(law.model, well))
    strength = linear.strength
    strongest = linear.linear_strength(law.model.parameters[strength.name])
    values = strongest * np.geomspace(1, 1e-2, CELLS) ** (0.5 / strength.power)
    cells = [{strength.name: value, **well.state} for value in values.tolist()]
    note = "Paths start on the fixed point, and are recorded once they have forgotten that."
    return Plan(MEASURES[law.quantity](str(linear.observable)), cells, note)


def kramers_law(model: Model, well: FixedPoint) -> tuple[Law, str]:
    """The law of escape by any route, and the condition that ends an escape."""
    if model.kind == "map" or model.equations.resets:
        raise DerivationError("It is derived for flows without resets.")
    routes = routes_from(model, well)
    if not routes:
        raise DerivationError("The box holds no saddle on the rim of this well.")
    until = " or ".join(_past(model, well, route) for route in routes)
    return escape_time(model, until=until, start=well.state, method="kramers"), until


def _past(model: Model, well: FixedPoint, route: Route) -> str:
    """A level so far down the saddle's other side that hardly a path comes back from it."""
    top, bottom = (np.array([p.state[x] for x in model.states]) for p in (route.saddle, well))
    leaving = route.outward[min(3, len(route.outward) - 1)] - top
    axis = int(np.argmax(leaving * (top - bottom)))
    climb = float(top[axis] - bottom[axis])
    descent = ((route.outward[:, axis] - top[axis]) / climb).max()
    level = float(top[axis] + climb * min(0.8 * descent, 1.0))
    return f"{model.states[axis]} {'>' if climb > 0 else '<'} {level!r}"


def kramers(well: FixedPoint, law: Law, until: str) -> Plan:
    assert law.limit is not None and law.remainder is not None
    require_affordable(10 * _time_scales(law.model, well))
    name, power = law.limit.parameter, law.remainder
    # The law is about exp(barrier/noise**power): two very weak noises give the barrier.
    weak = law.model.parameters[name] * np.array([1e-6, 2e-6]) ** (1 / power)
    logs = law.log10(**{name: weak}) * math.log(10)
    barrier = float(np.diff(logs)[0] / np.diff(weak**-power)[0])
    values = (barrier / np.geomspace(*_BARRIERS, CELLS)) ** (1 / power)
    cells = [{name: value, **well.state} for value in values.tolist()]
    note = "The times are too long to wait for, so they are sampled by splitting."
    return Plan(FirstPassage(until, method="splitting"), cells, note, coarsest=0.25)
