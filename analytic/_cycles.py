"""The cycles of a model at its own values."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model import DerivationError, Model, NearcritWarning
from ..model._internals import one_at_a_time
from ._fixed_points import fixed_points
from ._periodic._atlas import Atlas
from ._periodic._attractors import sight
from ._periodic._orbit import Orbit
from ._periodic._records import Cycle, CyclePoints, Cycles
from ._periodic._results import cycle_record
from ._periodic._samples import Lost, Sample, at_value, same
from ._periodic._starts import at_one_value
from ._periodic._system import System, system_of
from ._points._lists import Search, bounded
from ._search._problem import checked_model

__all__ = ["cycles"]

_STARTS = 24
# In nominal seconds: the work on solutions from those starts, and on each altered system.
_WORK_ON_ATTRACTORS, _WORK_ON_A_DETOUR = 4.0, 2.0
_MOST_FOCI = 4
_LONGEST_UNSTABLE = 8  # period of a map's orbit that is sought whether or not it attracts


@one_at_a_time
def cycles(model: Model) -> Cycles:
    """The cycles of the noise-free model, stable ones first and then by period.

    For a map these are its orbits of period 2 or more, and for a periodically forced flow its
    responses of a whole number of periods. Stable ones are found by following solutions. Unstable
    ones are found round foci, backwards in time in the plane, and where solutions nearly repeat.

    >>> import nearcrit as nc
    >>> [cycle] = nc.cycles(nc.Model("x' = v; v' = mu*(1 - x^2)*v - x; mu = 1"))
    >>> round(cycle.period, 8), cycle.stable
    (6.66328686, True)
    """
    checked_model(model)
    return bounded(lambda: _search(model))


@one_at_a_time
def typical_cycle(model: Model, points: CyclePoints) -> Cycle | None:
    """A stable cycle that has a phase of its own, on the branches that a search has followed.

    It is the one at the model's own value or, if there is none, amid the widest stable branch.
    """
    spans = [
        np.clip([values.min(), values.max()], *points.range)
        for branch in points.branches
        if len(values := branch.values[branch.stable])
    ]
    if not spans or not points._traced[0].first.orbit.system.autonomous_flow:
        return None
    value = model.parameters[points.parameter]
    if not any(left < value < right for left, right in spans):
        value = float(f"{max(spans, key=np.ptp).mean():.6g}")
    model = model.with_values(**{points.parameter: value})
    system = system_of(model, None, (-1.0, 1.0))
    for leg in (leg for branch in points._traced for leg in branch.legs):
        with np.errstate(all="ignore"), contextlib.suppress(Lost):
            for sample in leg.crossings(value):
                if sample.stable:
                    return cycle_record(
                        model, at_value(replace(sample.orbit, system=system, value=0.0))
                    )
    return None


def _search(model: Model) -> Cycles:
    system = system_of(model, None, (-1.0, 1.0))
    if system.autonomous_flow and system.size == 1 and not system.angles.any():
        return Cycles([], model, Search("A flow on a line has no cycles.", model.box))
    fixed = []
    with contextlib.suppress(DerivationError), warnings.catch_warnings():
        warnings.simplefilter("ignore", NearcritWarning)  # They only suggest where to start.
        fixed = [] if system.forced else list(fixed_points(model))
    rests = [(np.array([point.state[n] for n in system.names]), point.stable) for point in fixed]
    starts = np.array(at_one_value(system, 0.0, rests, _STARTS, np.random.default_rng(0)))
    seen = sight(system, starts, np.zeros(len(starts)), _WORK_ON_ATTRACTORS, patient=True)
    atlas, found = Atlas(system, [], np.inf), list[Sample]()

    def consider(guess: Orbit) -> None:
        sample = atlas.cycle_near(guess, any_stability=True)
        if sample and not any(same(sample.orbit, other) for other in found):
            found.append(sample)

    for guess, _ in seen.guesses:
        consider(guess)
    for guess in _further_guesses(system, starts, [*found]):
        consider(guess)
    for point, (state, _) in list(zip(fixed, rests, strict=True))[:_MOST_FOCI]:
        for guess in _round_focus(system, state, point.eigenvalues):
            consider(guess)
    records = []
    for sample in found:
        with contextlib.suppress(Lost):
            records.append(cycle_record(model, sample))
    records.sort(key=lambda c: (not c.stable, float(f"{c.period:.7e}"), *c.state.values()))
    text = (
        f"Collocation from the places where {seen.starts} solutions nearly repeat"
        + ", and continuation round each focus" * system.autonomous_flow
        + ", and continuation in the forcing's pace" * system.forced
        + ". That there is no other cycle is not proved."
    )
    notes = ["Cycles come in continuous families, as in a conservative model."] * bool(
        atlas.neutral
    )
    notes += [
        "Solutions nearly repeat, but no isolated cycle could be computed near them. The model may "
        "be conservative."
    ] * bool(atlas.unconfirmed and not found and not atlas.neutral)
    notes += [
        "Some solutions were not seen to repeat: they may be chaotic or quasiperiodic."
    ] * bool(seen.irregular)
    doubts = dict.fromkeys(f"A cycle could not be computed: {why}." for _, why in atlas.lost)
    return Cycles(records, model, Search(text, model.box, tuple(notes), tuple(doubts)))


def _further_guesses(system: System, starts: np.ndarray, found: list[Sample]) -> Iterator[Orbit]:
    """Half of each cycle that may have doubled; other responses; and short orbits."""
    for sample in found:
        orbit = sample.orbit
        while (mismatch := orbit.mismatch(2)) is not None and np.abs(mismatch).max() < 0.5:
            yield (orbit := orbit.part(2))
            if orbit.period < sample.orbit.period / 40:
                break
    if system.forced:
        atlas = Atlas(system.hastened(), [], _WORK_ON_A_DETOUR, switching=False)
        for sample in found:
            atlas.add_guess(replace(sample.orbit, system=atlas.system), any_stability=True)
        yield from _coming_back(atlas, system)
    if system.is_map:
        course = [starts]
        for _ in range(_LONGEST_UNSTABLE):
            course.append(course[-1] + system.rates(course[-1], 0.0, 0.0))
        for points in np.array(course[1:]).transpose(1, 0, 2):
            if np.isfinite(points).all():
                floor = system.floor(np.abs(points).max(axis=0))
                for count in range(2, _LONGEST_UNSTABLE + 1):
                    steps = np.ones(count)
                    yield Orbit(
                        system, points[:count, None], steps, 0.0, 0 * floor, steps < 0, floor
                    )


def _round_focus(system: System, state: np.ndarray, eigenvalues: np.ndarray) -> Iterator[Orbit]:
    """The cycles on the branch from the Hopf point that damping would make of a focus."""
    if not system.autonomous_flow:
        return
    for rate in [rate for rate in eigenvalues if rate.imag > 0][:2]:
        margin = abs(rate) / 2
        damped = system.damped_about(
            state, (min(rate.real, 0) - margin, max(rate.real, 0) + margin)
        )
        atlas = Atlas(damped, [], _WORK_ON_A_DETOUR, switching=False)
        atlas.add_hopf(state, rate.real, rate.imag, None)
        yield from _coming_back(atlas, system)


def _coming_back(atlas: Atlas, system: System) -> Iterator[Orbit]:
    """Where the branches of an altered system pass through the unaltered one."""
    atlas.complete()
    for branch in atlas.branches:
        for leg in branch.legs:
            for sample in leg.crossings(0.0):
                yield replace(sample.orbit, system=system, value=0.0)
