"""From the samples and events of a search to the records that users see."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from ...model import DerivationError, Model
from .._display._cycle_diagram import CycleBranch, Mark
from ._atlas import Atlas
from ._events import Event
from ._orbit import Orbit
from ._records import Cycle, CyclePoint
from ._samples import Sample
from ._unfolding import unfolding_of

_MOST_LISTED = 3
_DRAWN_ON_A_LEG = 3


def cycle_record(model: Model, sample: Sample) -> Cycle:
    """The cycle of a sample, solved again on a finer mesh."""
    fine = sample.refined_in_place()
    orbit, origin = fine.orbit, _origin(fine.orbit)
    return Cycle(
        model=model,
        period=_period(orbit),
        stable=fine.stable,
        multipliers=_multipliers(fine),
        state=_state(orbit, orbit.at(np.array([origin]))[0]),
        precision=max(orbit.distance(sample.orbit) / 20, 1e-12),
        _orbit=orbit,
        _origin=origin,
    )


def point_record(event: Event, classify: bool) -> CyclePoint:
    """Its criticality and the side of its ghost take work, and are left out unless ``classify``."""
    orbit, loop = event.sample.orbit, event.details
    system = orbit.system
    supercritical, ghost = None, None
    if classify and event.attracting and loop is None:
        with contextlib.suppress(DerivationError):
            form = unfolding_of(event)
            supercritical = None if np.isnan(form.cubic) else bool(form.cubic < 0)
            ghost = ("below" if form.bend > 0 else "above") if form.bend else None
    ratio = None
    if (last := event.previous) and (first := last.previous):
        wider, narrower = last.value - first.value, event.value - last.value
        if wider * narrower > 0 and min(abs(wider), abs(narrower)) > 100 * (
            event.error + last.error
        ):
            ratio = float(wider / narrower)
    state = loop.state if loop else orbit.at(np.array([_origin(orbit)]))[0]
    return CyclePoint(
        model=system.model,
        parameter=system.parameter.name,
        kind=event.kind,  # type: ignore[arg-type]
        value=float(event.value),
        state=_state(orbit, state),
        eigenvalues=loop.eigenvalues if loop else _multipliers(event.sample),
        range=(system.low, system.high),
        precision=float(event.error / max(abs(event.value), 1e-3 * system.unit(event.value))),
        supercritical=supercritical,
        attracting=event.attracting,
        ghost_side=ghost,  # type: ignore[arg-type]
        note=event.note,
        period=None if loop else _period(orbit),
        feigenbaum_ratio=ratio,
        _event=event,
    )


def mark_of(event: Event) -> Mark:
    orbit = event.sample.orbit
    period = None if event.details else orbit.period
    return Mark(event.kind, event.value, period, *(_state_of(orbit, x) for x in _extremes(orbit)))


def curves_of(atlas: Atlas) -> Iterator[CycleBranch]:
    """Each branch with some orbits between its samples, so that it draws smoothly."""
    names = atlas.system.model.states
    for branch in atlas.branches:
        orbits, stable = [], []
        for leg in branch.legs:
            for left, right in leg.stretches():
                # One end may lie on a bifurcation, so the end that is further from one decides.
                clearer = max(leg.at(left), leg.at(right), key=lambda sample: sample.gaps.min())
                places = np.linspace(left, right, _DRAWN_ON_A_LEG, endpoint=False)
                orbits += [leg.at(left).orbit, *map(leg.guess, places[1:])]
                stable += [clearer.stable] * _DRAWN_ON_A_LEG
        if not orbits:
            continue
        orbits += [branch.last.orbit, *([atlas.ends[branch].orbit] if branch in atlas.ends else [])]
        lows, highs = np.array([_extremes(orbit) for orbit in orbits]).transpose(1, 2, 0)
        yield CycleBranch(
            np.array([orbit.value for orbit in orbits]),
            np.array([orbit.period for orbit in orbits]),
            dict(zip(names, lows, strict=True)),
            dict(zip(names, highs, strict=True)),
            np.array(stable + stable[-1:] * (len(orbits) - len(stable))),
            dict(zip(names, np.array([_start(orbit) for orbit in orbits]).T, strict=True)),
            tuple(np.array(atlas.system.names)[orbits[0].winding != 0]),
        )


def doubts_of(atlas: Atlas) -> list[str]:
    """Where the search may have missed something, and why."""
    name, doubts = atlas.system.parameter.name, []
    for reason in dict.fromkeys(reason for _, reason in atlas.lost):
        values = [value for value, why in atlas.lost if why == reason]
        doubts.append(f"A cycle could not be followed at {listed(name, values)}: {reason}.")
    forks = [event.value for event in atlas.events if event.kind == "cycle_pitchfork"]
    unresolved = [
        value
        for branch in atlas.branches
        for value in branch.unresolved
        if all(abs(value - fork) > 0.1 * atlas.system.unit(fork) for fork in forks)
        and atlas.system.low <= value <= atlas.system.high
    ]
    if unresolved:
        doubts.append(
            f"The multipliers of a cycle cross the unit circle near {listed(name, unresolved)}, "
            "at no point that could be pinned down. Symmetry can make several cross at once."
        )
    if atlas.exhausted:
        doubts.append(
            f"The search for cycles stopped after {len(atlas.branches)} branches, with more to "
            "follow. Narrow the range."
        )
    return doubts


def listed(name: str, values: list[float]) -> str:
    """``r = 1, 2, 3 and more``."""
    shown = list(dict.fromkeys(f"{value:.6g}" for value in sorted(values)))
    more = f" and {len(shown) - _MOST_LISTED} more values" * (len(shown) > _MOST_LISTED)
    return f"{name} = {', '.join(shown[:_MOST_LISTED])}{more}"


def _start(orbit: Orbit) -> np.ndarray:
    return orbit.system.lifted(orbit.starts[:1], orbit.value)[0]


def _period(orbit: Orbit) -> float:
    return orbit.turns if orbit.system.is_map else orbit.period


def _multipliers(sample: Sample) -> np.ndarray:
    orbit, found = sample.orbit, sample.multipliers
    system = orbit.system
    if not system.is_map and system.size == 2:
        # Liouville's formula gives their product, however small.
        slopes = system.slopes(orbit.flat, orbit.value, orbit.times.ravel())[1]
        spreading = orbit.average(np.trace(slopes, axis1=1, axis2=2).reshape(orbit.times.shape))
        product = np.exp(np.minimum(spreading * orbit.period, 700))
        found = np.append(found[:-1], product / found[:-1].prod())
    if system.autonomous_flow:
        found = np.append(1, found)
    found = found[np.argsort(-np.abs(found), kind="stable")]
    return found if found.imag.any() else found.real


def _origin(orbit: Orbit) -> float:
    """The time of phase 0."""
    if orbit.system.is_map:
        return float(orbit.starts[:, 0].argmax())
    if orbit.system.forced or orbit.winding[0]:
        return 0.0
    j = int(orbit.points[..., 0].max(axis=1).argmax())
    time, width = orbit.times[j, orbit.points[j, :, 0].argmax()], orbit.steps[j] / 2
    for _ in range(6):
        times = time + np.linspace(-width, width, 21)
        time, width = times[orbit.at(times)[:, 0].argmax()], width / 10
    return float(time % orbit.period)


def _state(orbit: Orbit, free: np.ndarray) -> dict[str, float]:
    system = orbit.system
    return _state_of(orbit, system.lifted((free - system.turns_out(free))[None], orbit.value)[0])


def _state_of(orbit: Orbit, full: np.ndarray) -> dict[str, float]:
    return dict(zip(orbit.system.model.states, (full + 0.0).tolist(), strict=True))


def _extremes(orbit: Orbit) -> np.ndarray:
    system, free = orbit.system, orbit.flat
    if not system.is_map:
        free = np.concatenate(
            [free, orbit.at(orbit.times.ravel() - np.diff(orbit.times.ravel(), prepend=0) / 2)]
        )
    free = np.where(np.abs(free) < 1e-12 * orbit.floor, 0.0, free)
    middle = (free.min(axis=0) + free.max(axis=0)) / 2
    states = system.lifted(free - system.turns_out(middle), orbit.value)
    return np.array([states.min(axis=0), states.max(axis=0)])
