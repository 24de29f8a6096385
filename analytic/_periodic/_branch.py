"""Follow one branch of cycles, in one direction, by pseudo-arclength continuation."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._points._records import CriticalPoint
from . import _ends
from ._events import Event, events_on, look_into_dips, turns_unexplained
from ._orbit import Orbit
from ._samples import FLAT, LOOSE, NEUTRAL, Leg, Lost, Sample, well_meshed

_LONGEST, _SHORTEST = 0.3, 1e-7
_MOST_LEGS = 1000
# What one step aims at: Newton's first correction, the turn of the tangent in radians, the change
# of the parameter in its unit, and that of the tests.
_CORRECTION, _TURN, _ADVANCE, _TEST_CHANGE = 0.04, 0.25, 0.04, 0.4
# An orbit is about to become two rounds of another, or a fixed point, when its halves differ by
# this share of their greatest difference on the branch.
_MERGED = 0.2
# So many neutral samples in a row are a family of cycles, not a passing coincidence. So is such
# a length of branch on which the parameter stays put, and a multiplier within such a gap of 1.
_NEUTRAL_RUN, _NEUTRAL_LENGTH, _NEUTRAL_GAP = 12, 0.5, 1e-3
# A swing counts as small below this share of the greatest on the branch so far.
_SMALL = 0.01
# When a cycle has doubled and its multiplier has fallen to this, its cascade is long over.
_LEFT_BEHIND = -4.0
# Once in so many legs, a branch is checked for running over one that was followed before.
_LOOK_BACK = 4
# Within this of 1, the error of an ordinary mesh can decide on which side a multiplier lies.
_BLURRED = 1e-2
_UNBOUNDED = 1e6
# Within this of a homoclinic orbit, in the parameter's unit, other bifurcations are not listed.
_PILED = 5e-7


@dataclass(eq=False)
class Branch:
    """The legs that were followed, what lies on them, and how they ended.

    Attributes:
        bends: Whether it is known to leave its first value of the parameter, however slowly.
        end: ``range``, ``closed``, ``merged``, ``loop``, ``neutral`` or ``lost``; ``known`` if all
            of it was followed before, or ``joined`` if the rest was; ``paused`` where a cascade
            has left it behind; ``spent`` where the work allowed for it ran out.
        reason: Why it was lost.
        leads: Guesses for orbits on other branches, which this one was seen to meet.
        unresolved: Values of the parameter at which stability changes for no reason found.
    """

    first: Sample
    generation: int = 0
    bends: bool = False
    legs: list[Leg] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    end: str = "lost"
    reason: str = ""
    leads: list[Orbit] = field(default_factory=list)
    unresolved: list[float] = field(default_factory=list)

    @property
    def last(self) -> Sample:
        return self.legs[-1].end if self.legs else self.first

    def holds(self, orbit: Orbit) -> bool:
        return any(leg.holds(orbit) for leg in self.legs)

    def extend(self, rest: Branch) -> None:
        """Add the stretch that was followed after a pause."""
        self.legs += rest.legs
        self.unresolved += rest.unresolved
        self.end, self.reason = rest.end, rest.reason


@dataclass
class Tracer:
    """``known`` says whether an orbit lies on an earlier branch. Work stops at ``limit``."""

    folds: Sequence[CriticalPoint]
    known: Callable[[Orbit], bool]
    limit: float

    def follow(self, branch: Branch, length: float, born: bool) -> None:
        """Fill in a branch. One that is ``born`` starts on the bifurcation that makes it."""
        try:
            branch.end = self._walk(branch, length, born)
        except (Lost, np.linalg.LinAlgError) as lost:
            branch.end, branch.reason = "lost", str(lost) or "Newton's method stopped converging"
        legs = branch.legs
        if legs and (all(leg.end.in_family for leg in legs) or _is_family(legs)):
            branch.end = "neutral"
        if branch.end == "lost":
            branch.reason = _extinction(branch.last.orbit) or branch.reason
        if born and 0 < len(legs) < _LOOK_BACK and self._retraces(branch.last):
            branch.end = "known"
        if branch.end not in ("known", "neutral"):
            _examine(branch, born)

    def _walk(self, branch: Branch, length: float, born: bool) -> str:
        base, system = branch.first, branch.first.orbit.system
        apart, neutral, was_stable = [_apart(base)], 0, base.stable
        setting_out = branch.bends
        while len(branch.legs) < _MOST_LEGS and system.work < self.limit:
            leg, length = _next_leg(base, length, born and not branch.legs)
            base = _with_floor_raised(well_meshed(leg.end, _fineness(leg)))
            system.work += 1e-3 + 2e-5 * base.orbit.starts.size
            if base.gaps.min() < _BLURRED:  # A new mesh must not move a crossing between two legs.
                base = replace(base, multipliers=leg.end.multipliers)
            branch.legs.append(leg)
            if len(branch.legs) > 4 and leg.holds(branch.legs[0].end.orbit):
                return "closed"
            if repeated := self._repeated(branch, base, born):
                return repeated
            setting_out &= base.in_family
            neutral = neutral + 1 if base.in_family and not setting_out else 0
            if neutral == _NEUTRAL_RUN or _is_family(branch.legs[-_NEUTRAL_RUN:]):
                raise Lost("it runs into a continuous family of cycles")
            if not system.low <= base.value <= system.high:
                return "range"
            if base.orbit.scales.max() > _UNBOUNDED * branch.first.orbit.scales.max():
                raise Lost("it grows without bound")
            if system.autonomous_flow and (
                loop := _ends.snic(base, self.folds) or _ends.homoclinic(base)
            ):
                branch.events.append(loop)
                return "loop"
            if base.orbit.period > _UNBOUNDED * branch.first.orbit.period:
                raise Lost("its period grows without bound")
            apart.append(_apart(leg.end))
            if (closing := (_apart(leg.start) - apart[-1]) / leg.length) > 0:
                if _merges(leg, apart[-1], max(apart)):
                    return "merged"
                length = min(length, 0.7 * apart[-1] / closing)
            was_stable |= base.stable
            if was_stable and (base.multipliers.real < _LEFT_BEHIND).any():
                return "paused"
        return "spent"

    def _repeated(self, branch: Branch, base: Sample, born: bool) -> str:
        """How a branch ends if it has come to ground that is covered, by others or by itself."""
        count = len(branch.legs)
        if count % _LOOK_BACK:
            return ""
        if born and count <= 2 * _LOOK_BACK:
            return "known" * self.known(base.orbit)
        return "joined" * self._retraces(base, branch.legs[1:-_LOOK_BACK])

    def _retraces(self, sample: Sample, own: Sequence[Leg] = ()) -> bool:
        if sample.gaps[0] < _BLURRED:  # Here another branch may cross this one.
            return False
        return any(leg.holds(sample.orbit) for leg in own) or self.known(sample.orbit)


def _with_floor_raised(sample: Sample) -> Sample:
    """The floor at one Hopf point may be far too low to show the approach to another."""
    orbit = sample.orbit
    if (orbit.floor >= _SMALL * orbit.scales).all():
        return sample
    floor = np.maximum(orbit.floor, _SMALL * orbit.scales)
    return replace(sample, orbit=replace(orbit, floor=floor))


def _is_family(legs: list[Leg]) -> bool:
    """Whether legs go a long way at one value of the parameter, with a multiplier of 1.

    A newborn cycle does so too, but by growing.
    """
    first = legs[0].start
    slack = FLAT * first.orbit.system.unit(first.value)
    if (legs[-1].end.orbit.scales > 1.2 * first.orbit.scales).any():
        return False
    return sum(leg.length for leg in legs) > _NEUTRAL_LENGTH and all(
        leg.end.gaps[0] < _NEUTRAL_GAP and abs(leg.end.value - first.value) < slack for leg in legs
    )


def _fineness(leg: Leg) -> float:
    """More than 1 where a multiplier nears 1 and the branch may be about to turn at a pitchfork.

    The mesh's own asymmetry rounds off a pitchfork, and a branch that follows the rounded corner
    slips onto the other one unnoticed. A finer mesh makes the corner small enough to step over.
    """
    before, now = leg.start.gaps[0], leg.end.gaps[0]
    if now >= before or leg.end.in_family:
        return 1.0
    return 3.0 if now < _BLURRED else 2.0 if now < 10 * _BLURRED else 1.0


def _extinction(orbit: Orbit) -> str:
    """The reason, if a positive state falls so low that rounding hides when it will recover."""
    lowest, highest = orbit.flat.min(axis=0), orbit.flat.max(axis=0)
    for name, low, high in zip(orbit.system.names, lowest, highest, strict=True):
        if abs(low) < 1e-13 * high:
            return f"{name} falls below 1e-13 of its peak. Write the model in log({name})"
    return ""


def _apart(sample: Sample) -> float:
    """How far the two halves of an orbit differ. It is 0 at a doubling and at a Hopf point."""
    mismatch = sample.orbit.mismatch(2)
    return 1.0 if mismatch is None else float(np.abs(mismatch).max())


def _merges(leg: Leg, apart: float, widest: float) -> bool:
    """Whether the halves have all but met, with nothing left to happen on the way."""
    if apart < max(_MERGED * widest / 30, 1e-5):
        return True
    a, b = leg.start, leg.end
    before, after = a.orbit.mismatch(2), b.orbit.mismatch(2)
    if before is None or after is None:
        return False
    shrunk = np.abs(after * b.orbit.scales).max() / np.abs(before * a.orbit.scales).max()
    quadratic = abs(b.tests[0] - shrunk**2 * a.tests[0]) < 0.2 * abs(b.tests[0]) + 1e-7
    calm = (np.abs(b.tests - a.tests) < np.abs(b.tests))[1:].all()
    return bool(apart < _MERGED * widest and shrunk < 0.7 and quadratic and calm)


def _next_leg(base: Sample, length: float, birth: bool) -> tuple[Leg, float]:
    """The longest acceptable step of up to ``length``, and the length to try after it."""
    system, unit = base.orbit.system, base.orbit.system.unit(base.value)
    edge = system.high if base.slope > 0 else system.low
    room = min(_ADVANCE, abs(edge - base.value) / unit + 1e-4)
    length = min(length, _LONGEST, room / (abs(base.slope) + 1e-300))
    reason = ""
    while length > _SHORTEST:
        try:
            end = base.step(length, min(LOOSE, 1e-2 * length))
            _require_same_piece(base.orbit, end.orbit)
        except Lost as lost:
            length, reason = length / 3, str(lost) or reason
            continue
        turn = np.arccos(min(1.0, _cosine(base, end)))
        change = np.abs(end.tests - base.tests).max()
        advance = abs(end.value - base.value) / unit
        before, after = base.orbit.mismatch(2), end.orbit.mismatch(2)
        through = (
            not birth and before is not None and after is not None and np.vdot(before, after) < 0
        )
        if through or turn > 2.5 * _TURN or advance > 2 * _ADVANCE or (birth and change > 0.1):
            length /= 2.5
            continue
        # Beside a pitchfork, seen from the side, the mesh's own asymmetry can decide the sign.
        if end.gaps[0] < _BLURRED and end.tests[0] * base.tests[0] < 0:
            with contextlib.suppress(Lost):
                finer = end.refined()
                if finer.tests[0] * end.tests[0] < 0:
                    end = replace(end, multipliers=finer.multipliers)
        growth = min(2.0, np.sqrt(_CORRECTION / (end.first + 1e-300)), _TURN / (turn + 1e-300))
        if length > 1e-3:
            growth = min(growth, max(0.5, _TEST_CHANGE / (change + 1e-300)))
        return Leg(base, length, end), length * max(growth, 0.4)
    raise Lost(reason)


def _cosine(a: Sample, b: Sample) -> float:
    return float(np.sqrt(max(a.gauge(b.tangent) * b.gauge(a.tangent), 0.0)))


def _require_same_piece(before: Orbit, after: Orbit) -> None:
    system = before.system
    if system.is_map and system.field.switches:
        old, new = (system.pieces(o.starts, o.value, 0.0) for o in (before, after))
        if (crossed := np.flatnonzero((old != new).any(axis=0))).size:
            raise Lost(f"it reaches the kink or jump where {system.kink(int(crossed[0]))}")


def _examine(branch: Branch, born: bool) -> None:
    """Find the bifurcations on the legs, and the branches that these meet."""
    legs, loops = branch.legs, branch.events
    for before, after in zip(legs[born:-1], legs[born + 1 :], strict=True):
        look_into_dips(before, after)
    found: list[Event] = []
    for number, leg in enumerate(legs):
        a, b = leg.start, leg.end
        # Beside a homoclinic orbit, crossings lie closer together than the parameter can tell.
        unit = a.orbit.system.unit(a.value)
        if any(max(abs(s.value - loop.value) for s in (a, b)) < _PILED * unit for loop in loops):
            continue
        newborn = born and number == 0
        if not newborn and (lead := turns_unexplained(leg)):
            branch.leads.append(lead)
        try:
            own = list(events_on(leg))
        except Lost:
            own = []
        found += own
        explained = sum(2 if event.kind == "cycle_torus" else 1 for event in own)
        clear = newborn or min(a.gaps.min(), b.gaps.min()) > 100 * NEUTRAL
        if clear and abs(a.unstable - b.unstable) > explained + newborn:
            branch.unresolved.append(b.value)
    branch.events = found + loops
    _suspect_jumps(branch)
    if branch.end == "merged":
        last = branch.last
        beyond = last.value - legs[-1].start.value
        branch.leads.append(last.orbit.part(2).moved(last.value - beyond))


def _suspect_jumps(branch: Branch) -> None:
    """Where a multiplier comes near 1 and draws back, a step may have overshot a pitchfork's tip.

    It then landed on the other branch. So each side is carried on across the place, as a lead.
    """
    samples = [branch.first, *(leg.end for leg in branch.legs)]
    gaps = np.array([sample.gaps[0] for sample in samples])
    for k in range(1, len(samples) - 1):
        before, sample, after = samples[k - 1 : k + 2]
        onward = before.slope * after.slope > 0 and min(abs(before.slope), abs(after.slope)) > FLAT
        if gaps[k] > min(gaps[k - 1], gaps[k + 1]) or before.tests[0] * after.tests[0] <= 0:
            continue
        sides = gaps[max(k - 6, 0) : k].max(), gaps[k + 1 : k + 7].max()
        if not onward or gaps[k] > min(10 * _BLURRED, max(sides) / 2):
            continue
        for near, far in ((before, samples[: k + 7][-1]), (after, samples[max(k - 6, 0)])):
            length = (far.value - near.value) / near.tangent.value
            branch.leads.append(near.tangent.applied(near.orbit, length))
        if gaps[k] < min(_BLURRED, min(sides) / 10):
            branch.unresolved.append(sample.value)
