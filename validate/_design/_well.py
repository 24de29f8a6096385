"""Laws and sweeps for weak noise at a stable fixed point, away from the critical points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ...analytic import FixedPoint, Law, escape_time
from ...analytic._internals import Linearised, Route, noise_strength, routes_from
from ...model import DerivationError, Model, NearcritWarning
from ...numeric._internals import GuidedPassage
from ._noisy import CELLS, MEASURES, require_affordable
from ._plan import OutOfReach, Plan

# The barrier over the noise, in the cells of a sweep for Kramers' law. Its corrections go as one
# over this, and the cheap low cells show their size.
_BARRIERS = np.geomspace(6, 32, 5)
_WALKERS = 2**16  # for half a percent in a cell, which an extrapolation to 10% needs
# If all other modes decay so many times as fast as the slowest, the walkers keep to one line, along
# which their luck cancels best. Half as many then do.
_SLAVED = 4.0
_DEARER = 15  # than the sweep of a variance, for the same time scales
# An oscillator must lose more than the noise's energy in a turn, or the law is far from its limit.
# So beyond this many radians in a decay time, the barriers are raised, by up to the second number.
_WELL_DAMPED, _MOST_RAISED = 10.0, 4.0
# An escape ends this share of the way down the other side,
_DESCENT = 0.8
# or in a ball whose radius is this share of its distance from the saddle, which is at most so many
# times the extent of the way down into the well.
_BALL, _FAR_SIDE = 0.4, 3.0
_WEAK = 1e-6  # A share of the model's noise at which the prefactor is lost beside the exponent.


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

    def ending_at(place: Callable[[Model, Route], str]) -> tuple[Law, str]:
        until = " or ".join(place(model, route) for route in routes)
        # A caustic is reported beside the law, in place of a verdict.
        with warnings.catch_warnings(action="ignore", category=NearcritWarning):
            return escape_time(model, until=until, start=well.state, method="kramers"), until

    try:
        return ending_at(_past_a_level)
    except DerivationError:
        if len(model.states) == 1:
            raise
        return ending_at(_near_the_far_side)


def _past_a_level(model: Model, route: Route) -> str:
    """A level so far down the saddle's other side that hardly a path comes back from it."""
    bottom, top = route.ends
    leaving = route.outward[min(3, len(route.outward) - 1)] - top
    axis = int(np.argmax(leaving * (top - bottom)))
    climb = float(top[axis] - bottom[axis])
    descent = ((route.outward[:, axis] - top[axis]) / climb).max()
    level = float(top[axis] + climb * min(_DESCENT * descent, 1.0))
    level = round(level, 3 - math.floor(math.log10(abs(climb))))
    return f"{model.states[axis]} {'>' if climb > 0 else '<'} {level!r}"


def _near_the_far_side(model: Model, route: Route) -> str:
    """A ball on the saddle's other side, for when a level cuts through the well's own basin."""
    sizes = np.ptp(route.inward, axis=0)
    sizes = np.where(sizes > 0, sizes, sizes.max())
    distances = np.linalg.norm((route.outward - route.ends[1]) / sizes, axis=1)
    # The next resting state, unless the orbit runs much further than the well is wide.
    last = int(np.argmax(np.append(distances[1:], np.inf) > _FAR_SIDE))
    places = zip(model.states, route.outward[last].tolist(), sizes.tolist(), strict=True)
    squares = " + ".join(f"(({name} - ({at!r}))/{size!r})^2" for name, at, size in places)
    return f"{squares} < {float(_BALL * distances[last]) ** 2!r}"


def noise_for_barriers(law: Law, heights: Any) -> np.ndarray:
    """The strengths at which the exponent of Kramers' law has these values."""
    assert law.limit is not None
    name, power = law.limit.parameter, 2 * noise_strength(law.model).power
    # The law is about exp(barrier/noise**power): two very weak noises give the barrier.
    weak = (
        (law.model.parameters[name] or 1.0) * np.array([1, 2]) ** (1 / power) * _WEAK ** (1 / power)
    )
    logs = law.log10(**{name: weak}) * math.log(10)
    return (np.diff(logs)[0] / np.diff(weak**-power)[0] / np.asarray(heights)) ** (1 / power)


def kramers(well: FixedPoint, law: Law, until: str) -> Plan:
    """Barriers so high beside the noise that the law's corrections can be extrapolated away."""
    assert law.limit is not None
    if law.remainder is None:
        raise OutOfReach(
            "the likeliest way out runs into a caustic, so the law has only its exponent, "
            "and no prefactor to compare with"
        )
    require_affordable(_DEARER * _time_scales(law.model, well))
    turns = (np.abs(well.eigenvalues.imag) / -well.eigenvalues.real).max() / _WELL_DAMPED
    heights = _BARRIERS * np.clip(turns, 1, _MOST_RAISED)
    values = noise_for_barriers(law, heights)
    cells = [{law.limit.parameter: value, **well.state} for value in values.tolist()]
    note = "The times are too long to wait for, so they are sampled by splitting."
    if ways := [path._milestones for path in getattr(law, "paths", ())]:
        note += " The path of least action says where walkers are split, and enters no estimate."
    slowest, *others = np.sort(-well.eigenvalues.real)
    paths = _WALKERS // 2 if min(others, default=math.inf) > _SLAVED * slowest else _WALKERS
    return Plan(GuidedPassage(until, ways), cells, note, keywords={"paths": paths})
