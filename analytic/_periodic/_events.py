"""Where multipliers cross the unit circle along a branch."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ._collocation import Gauge
from ._orbit import Orbit
from ._samples import FLAT, NEUTRAL, Leg, Lost, Sample, solved

Kind = Literal[
    "cycle_fold", "period_doubling", "cycle_torus", "cycle_pitchfork", "homoclinic", "snic"
]

# Newton's method is singular at a branch point, which is interpolated from this far to each side.
_STAND_OFF = 2e-3
# Halving the mesh divides the error by up to 2**11. Only this much is counted on.
_GAIN = 20
# A point that a finer mesh moves by more than this, in the parameter's unit, gets a finer one yet.
_POLISHED = 2e-8
# The same as a share of a fold's own value, since the simulation of its ghost comes very near.
_POLISHED_FOLD = 1e-9
_KINDS: tuple[Kind, ...] = ("cycle_fold", "period_doubling", "cycle_torus")


@dataclass(eq=False)
class Event:
    """A bifurcation, with the orbit there or, where the period is infinite, the last one before.

    Attributes:
        error: An estimate of the absolute error of ``value``.
        attracting: Whether all other multipliers are inside the unit circle.
        halvings: How often the branch's mesh was halved for ``sample``.
        previous: The doubling before this one in a cascade.
        details: What the laws need of a homoclinic orbit or of a fold on a cycle.
    """

    kind: Kind
    value: float
    error: float
    sample: Sample
    attracting: bool
    note: str = ""
    details: Any = None
    halvings: int = 1
    previous: Event | None = field(default=None, repr=False)


def critical(kind: Kind, multipliers: np.ndarray) -> np.ndarray:
    """The indices of the multipliers that are on the unit circle at a point of this kind."""
    if kind == "cycle_torus":
        off = np.abs(np.abs(multipliers) - 1) + (multipliers.imag == 0)
        return np.argsort(off, kind="stable")[:2]
    return np.argsort(np.abs(multipliers - (-1 if kind == "period_doubling" else 1)))[:1]


def events_on(leg: Leg) -> Iterator[Event]:
    """The bifurcations on a leg. Raises `Lost` if one cannot be pinned down."""
    for left, right in leg.stretches():
        a, b = leg.at(left), leg.at(right)
        for test in np.flatnonzero(a.tests * b.tests < 0):
            if test < 2 and max(a.gaps[test], b.gaps[test]) < NEUTRAL:
                continue
            if test == 0 and a.in_family and b.in_family:
                continue
            onward = a.slope * b.slope > 0 and min(abs(a.slope), abs(b.slope)) > FLAT
            if test == 0 and onward:
                yield _branch_point(leg, left, right)
                continue
            root = leg.root(lambda sample, test=test: sample.tests[test], left, right)  # type: ignore[misc]
            leg.cuts += [root] * (root not in leg.cuts)
            if test == 2 and leg.at(root).gaps[2] > 1e-3:
                continue  # Two real multipliers whose product is 1.
            if test < 2 or max(a.gaps[2], b.gaps[2]) > NEUTRAL:
                yield _polished(leg, root, int(test))


def _event(kind: Kind, value: float, error: float, sample: Sample) -> Event:
    others = np.delete(sample.multipliers, critical(kind, sample.multipliers))
    error = max(error, 1e-13 * sample.orbit.system.unit(value))
    return Event(kind, value, error, sample, bool((np.abs(others) < 1).all()))


def _polished(leg: Leg, root: float, test: int) -> Event:
    """The secant method on a finer mesh. How far that moves the point bounds its error."""
    rough = leg.at(root)
    beside = min(leg.known, key=lambda s: abs(np.log(abs(s - root) / leg.length + 1e-300) + 9))
    slope = (leg.at(beside).tests[test] - rough.tests[test]) / (beside - root)
    sample = rough
    for halvings in (1, 2):
        coarser, sample = sample, _secant(sample.refined(), test, slope, leg.length)
        shift = abs(sample.value - coarser.value)
        event = _event(_KINDS[test], sample.value, shift / _GAIN, sample)
        event.halvings = halvings
        unit = sample.orbit.system.unit(sample.value)
        ghostly = test == 0 and event.attracting
        if shift < (
            _POLISHED_FOLD * (abs(event.value) + unit / 50) if ghostly else _POLISHED * unit
        ):
            break
    if sample.gaps[test] > 1e-2:
        raise Lost
    return event


def _secant(base: Sample, test: int, slope: float, reach: float) -> Sample:
    sample, distance = base, 0.0
    for _ in range(5):
        move = -sample.tests[test] / slope
        if not 1e-12 < abs(move) < reach:
            break
        before, sample = sample, base.step(distance := distance + move)
        if abs(move) < 1e-7 * reach:
            break
        slope = (sample.tests[test] - before.tests[test]) / move
    return sample


def _branch_point(leg: Leg, left: float, right: float) -> Event:
    """Interpolated from samples that keep their distance, in the parameter, which is regular."""
    a, b = leg.at(left), leg.at(right)
    for _ in range(12):
        if right - left < 4 * _STAND_OFF:
            break
        share = a.tests[0] / (a.tests[0] - b.tests[0])
        middle = left + (right - left) * (0.65 if share < 0.5 else 0.35)
        middle = min(middle, left + 3 * share * (right - left) + _STAND_OFF)
        middle = max(middle, right - 3 * (1 - share) * (right - left) - _STAND_OFF)
        if leg.at(middle).tests[0] * a.tests[0] > 0:
            left, a = middle, leg.at(middle)
        else:
            right, b = middle, leg.at(middle)
    share = a.tests[0] / (a.tests[0] - b.tests[0])
    centre = leg.guess(left + share * (right - left)).value
    base = (b if share < 0.5 else a).refined()
    span, values = abs(b.value - a.value) / 4, []
    for _ in range(3):
        offsets = span * np.array([-1, -0.5, 0.5, 1])
        samples = [at_offset(base, centre + offset - base.value) for offset in offsets]
        heights = [np.prod(sample.multipliers - 1).real for sample in samples]
        roots = np.polynomial.Polynomial.fit(offsets, heights, 3).roots().astype(complex)
        root = float(roots[np.abs(roots).argmin()].real)
        if not abs(root) < 4 * span:
            raise Lost
        values.append(centre := centre + root)
        if len(values) > 1 and abs(root) < _POLISHED * base.orbit.system.unit(centre):
            break
        span /= 4
    weights = [np.prod((root - (o := np.delete(offsets, i))) / (offsets[i] - o)) for i in range(4)]
    return _event(
        "cycle_pitchfork", centre, abs(root) / _GAIN + 1e-11 * abs(centre), _blend(samples, weights)
    )


def at_offset(base: Sample, offset: float) -> Sample:
    """The sample on the same mesh at a nearby value of the parameter, away from any fold."""
    guess = base.tangent.applied(base.orbit, offset / base.tangent.value)
    return solved(guess, Gauge.of_parameter(guess))


def _blend(samples: list[Sample], weights: list[Any]) -> Sample:
    def mean(parts: list[Any]) -> Any:
        return np.tensordot(weights, parts, 1)

    orbits = [sample.orbit for sample in samples]
    orbit = replace(
        orbits[1],
        points=mean([o.points for o in orbits]),
        steps=mean([o.steps for o in orbits]),
        value=float(mean([o.value for o in orbits])),
    )
    multipliers = np.roots(mean([np.poly(s.multipliers).real for s in samples])).astype(complex)
    order = np.argsort(-np.abs(multipliers))
    return replace(samples[1], orbit=orbit, multipliers=multipliers[order])


def turns_unexplained(leg: Leg) -> Orbit | None:
    """Where the branch turns though no multiplier passes 1, a guess at the branch that it meets.

    That is how a pitchfork looks from the side. A fold and a branch point within one leg look the
    same from its ends, so the leg is first cut between them if it can be.
    """
    a, b = leg.start, leg.end
    turns = a.slope * b.slope < 0 and max(abs(a.slope), abs(b.slope)) > 100 * FLAT
    if not turns or a.tests[0] * b.tests[0] <= 0:
        return None
    turn = leg.length * a.slope / (a.slope - b.slope)
    for probe in turn + leg.length * np.array([-0.15, 0.15]):
        with contextlib.suppress(Lost):
            inside = leg.at(probe) if 0 < probe < leg.length else a
            if inside.tests[0] * a.tests[0] < 0 and inside.gaps[0] > 1e-4:
                leg.cuts.append(probe)
                return None
    middle = leg.guess(turn)
    return middle.moved(2 * middle.value - (a.value + b.value) / 2)


def look_into_dips(before: Leg, after: Leg) -> None:
    """Cut a leg where a test dips through zero and back, which its ends alone would not show."""
    # Where a branch turns at a pitchfork, the first test touches zero, and Newton's method fails.
    turns = before.start.slope * after.end.slope < 0 and abs(before.start.slope) > FLAT
    tests = (1, 2) if turns else (0, 1, 2)

    def sample_at(x: float) -> Sample:
        return after.at(x) if x >= 0 else before.at(before.length + x)

    for test in tests:
        sign = np.sign(after.start.tests[test])
        seen = {x: sign * sample_at(x).tests[test] for x in (-before.length, 0.0, after.length)}
        if min(seen.values()) <= 0 or (test < 2 and after.start.gaps[test] < NEUTRAL):
            continue
        with contextlib.suppress(Lost):
            for _ in range(6):
                if (x := _lowest(seen)) is None:
                    break
                seen[x] = sign * sample_at(x).tests[test]
                if seen[x] < 0:
                    (after if x >= 0 else before).cuts.append(x if x >= 0 else before.length + x)
                    break


def _lowest(seen: dict[float, float]) -> float | None:
    """Where the parabola through the lowest value and its neighbours goes markedly lower."""
    places = sorted(seen)
    k = int(np.argmin([seen[x] for x in places]))
    if k in (0, len(places) - 1):
        return None
    x, y = np.array(places[k - 1 : k + 2]), np.array([seen[x] for x in places[k - 1 : k + 2]])
    first, second = np.diff(y) / np.diff(x)
    curvature = (second - first) / (x[2] - x[0])
    move = -(first + curvature * (x[1] - x[0])) / (2 * curvature)
    deep = curvature * move**2 > 0.1 * y[1] or y[1] < 0.1 * min(y[0], y[2])
    return float(x[1] + move) if deep and abs(move) > 1e-9 * (x[2] - x[0]) else None
