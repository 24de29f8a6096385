"""Sweeps for the phase of a stable cycle: its response to kicks, and its diffusion."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from ...analytic import Cycle, Law
from ...analytic._internals import LARGE_RESPONSE, Section, kicked_state, numpy_function, section_of
from ...analytic._internals import _measurands as measurands
from ...model import Model
from ...numeric import FirstPassage
from ...numeric._internals import PhaseShift
from .._claims._study import Figure
from ._cycles import returns_to
from ._plan import OutOfReach, Plan, design

_PHASES = 8
_NOISES, _PATHS = 4, 12_000
_WEAKER = 0.5  # the share of the diffusion that a second try has
# The later passage comes after this many times as many rounds as the earlier.
_LONGER = 6
# The fewest steps in a round, and for each interval of the mesh that the cycle needed.
_IN_A_ROUND, _IN_AN_INTERVAL = 100, 4
_MOST_STEPS = 25_000  # of one noisy path


def _memory(cycle: Cycle) -> float:
    """The rounds in which a displacement across the cycle shrinks by a factor e."""
    others = np.delete(cycle.multipliers, np.abs(cycle.multipliers - 1).argmin())
    return float(-1 / np.log(max(np.abs(others).max(initial=0), 1e-300)))


@design.register
def _response(
    _: measurands.PhaseResponse, model: Model, cycle: Cycle, law: Law
) -> list[Plan | Figure]:
    name, orbit = kicked_state(model, cycle), cycle._orbit
    [phase] = set(law.model.parameters) - set(model.parameters)
    if orbit.system.size < len(model.states):
        raise OutOfReach("a kick to one state would change a sum that the model conserves")
    if (rounds := 6 + math.ceil(24 * _memory(cycle))) > 5000:
        raise OutOfReach(
            "the cycle attracts so weakly that a kick takes thousands of rounds to fade"
        )
    phases = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    sizes = np.abs(law(**{phase: phases}))
    large = phases[sizes > 1.5 * LARGE_RESPONSE * sizes.max()]
    chosen = np.unique(large[np.linspace(0, len(large) - 1, _PHASES).astype(int)])
    states = cycle.at(chosen)
    cells = [
        {phase: p, **{n: float(x[k]) for n, x in states.items()}} for k, p in enumerate(chosen)
    ]
    kick = 1e-4 * min(orbit.scales[orbit.system.names.index(name)], 1 / sizes.max())
    measure = PhaseShift(name, float(kick), rounds, **returns_to(section_of(orbit)))
    note = "At phases where the response is large, two runs are kicked in opposite senses."
    return [Plan(measure, cells, note)]


def _clear_before(section: Section) -> float:
    """For how long the section's condition is false before the cycle comes round to it."""
    orbit = section.orbit
    condition = orbit.system.model.condition(section.condition or "")
    holds = numpy_function(condition, orbit.system.equations.states)(*orbit.flat.T)[:-1] > 0
    return float(orbit.period - orbit.times.ravel()[:-1][holds].max())


@design.register
def _diffusion(
    _: measurands.PhaseDiffusion, model: Model, cycle: Cycle, law: Law
) -> list[Plan | Figure]:
    """The variance of the time of a late passage, less that of an early one.

    What the two share, the noise across the cycle and at the section, then drops out.
    """
    assert law.limit is not None and law.prefactor is not None and law.exponent is not None
    orbit, period = cycle._orbit, cycle.period
    section, early = section_of(orbit), max(1, math.ceil(3 * _memory(cycle)))
    jacobians = orbit.system.slopes(orbit.starts, orbit.value, 0.0)[1][..., :-1]
    fewest = max(_IN_A_ROUND, _IN_AN_INTERVAL * len(orbit.steps))
    step = min(period / fewest, 0.3 / np.abs(np.linalg.eigvals(jacobians)).max())
    if (steps := _LONGER * early * period / step) > _MOST_STEPS:
        raise OutOfReach("the cycle is too stiff, or attracts too weakly, for thousands of paths")
    margin = _clear_before(section) / 2
    # The late passage scatters by so little that the time alone tells which one it is.
    spread = 2 * np.pi * margin / period / 8
    strongest = (spread**2 / (2 * law.prefactor * _LONGER * early * period)) ** (1 / law.exponent)
    values = strongest * np.geomspace(1, 0.03, _NOISES) ** (1 / law.exponent)
    first, second = (
        FirstPassage(
            f"{model.equations.time} > {model.t0 + k * period - margin!r} and {section.condition}",
            statistic="std",
        )
        for k in (early, _LONGER * early)
    )

    def diffusion(a: xr.Dataset, b: xr.Dataset) -> xr.DataArray:
        elapsed = b["samples"].mean("path") - a["samples"].mean("path")
        speed = 2 * np.pi * (_LONGER - 1) * early / elapsed
        return speed**2 * (b["value"] ** 2 - a["value"] ** 2) / (2 * elapsed)

    start = dict(zip(model.states, section.origin.tolist(), strict=True))
    note = (
        f"Paths start on the cycle. The variance of the time of round {_LONGER * early}, less that "
        f"of round {early}, gives the rate."
    )
    name = law.limit.parameter
    plan = Plan(
        first,
        [{name: value} for value in values.tolist()],
        note,
        keywords={"paths": _PATHS, "dt": float(step)},
        model=model.with_values(**start),
        paired=(second, diffusion),
    )
    finer = replace(
        plan,
        cells=[{name: value} for value in (values * _WEAKER ** (1 / law.exponent)).tolist()],
        note=f"{note} A first sweep, with stronger noise and twice the step, was inconclusive.",
        keywords={"paths": _PATHS, "dt": float(step) / 2},
    )
    return [replace(plan, mend=lambda _: finer) if 2 * steps <= _MOST_STEPS else plan]
