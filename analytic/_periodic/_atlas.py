"""Every branch of cycles that can be reached from Hopf points, flips and attractors."""

from __future__ import annotations

import contextlib
import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._points._records import CriticalPoint
from ._branch import Branch, Tracer
from ._collocation import Gauge, Linearised, Solver
from ._events import Event
from ._orbit import NODES, Change, Orbit
from ._samples import FLAT, NEUTRAL, Lost, Sample, at_value, same
from ._system import System

# Doubled branches are followed to this depth, which gives one doubling more.
MOST_GENERATIONS = 5
# One branch may use this share of the work that is left, so that it cannot starve the others.
_SHARE = 0.5
# Beyond this share of the work, no more goes to the doublings of unstable cycles, or to the
# unstable cycles that a cascade leaves behind.
_SPARE = 0.35
_HOPF_INTERVALS = 12
_FIRST_STEP, _FIRST_STEP_AT_HOPF = 0.02, 0.25
# The order in which starts are taken up.
_FROM_FIXED_POINT, _FROM_STABLE_CYCLE, _FROM_ATTRACTOR, _FROM_UNSTABLE_CYCLE = range(4)
# A state below this share of its floor all round a solved cycle is zero there.
_VANISHED = 1e-6
# Rounds of an orbit that differ by the first share are one. Up to the second, the mesh may be why.
_REPEATS, _MAY_REPEAT = 2e-5, 5e-2


class Atlas:
    """Branches and their bifurcations, found within a limit of work.

    Attributes:
        ends: For a branch that ends on a Hopf point, that point's orbit of zero size.
        lost: Each place where a cycle was seen and could not be followed, with the reason.
        unfollowed: The bifurcations whose new branch was not started.
        abandoned: Values of the parameter at which an unstable branch was left, to spare work.
        neutral: Values of the parameter at which cycles come in continuous families.
        unconfirmed: Those at which a solution nearly repeated, and no cycle was found near it.
    """

    def __init__(
        self, system: System, points: Sequence[CriticalPoint], limit: float, switching: bool = True
    ) -> None:
        self.system, self.limit, self._switching = system, limit, switching
        self.branches: list[Branch] = []
        self.events: list[Event] = []
        self.ends: dict[Branch, Sample] = {}
        self.lost: list[tuple[float, str]] = []
        self.unfollowed: list[Event] = []
        self.abandoned: list[float] = []
        self.neutral: list[float] = []
        self.unconfirmed: list[float] = []
        self.exhausted = False
        self._folds = [point for point in points if point.kind == "fold"]
        self._hopfs: list[Sample] = []
        self._tried: list[Orbit] = []
        self._queue: list[tuple[int, float, int, Callable[[], None]]] = []
        self._count = itertools.count()
        for point in points:
            state = np.array([point.state[name] for name in system.names])
            if point.kind == "hopf" and point.frequency:
                self.add_hopf(state, point.value, point.frequency, point.supercritical)
            elif point.kind == "flip":
                self._add_flip(point, state)

    def add_hopf(
        self, state: np.ndarray, value: float, frequency: float, soft: bool | None
    ) -> None:
        """Queue the branch born at a Hopf point, which is supercritical if ``soft``."""
        with contextlib.suppress(np.linalg.LinAlgError):
            self._hopfs.append(birth := _at_hopf(self.system, state, value, frequency))
            self._push(_FROM_FIXED_POINT, 0, partial(self._from_hopf, birth, soft))

    def add_guess(self, guess: Orbit, any_stability: bool = False) -> None:
        """Queue the branch through the cycle near a guess. Unless told, only if that is stable."""
        rounds = np.abs(np.diff(guess.flat / guess.scales, axis=0)).sum()
        self._push(_FROM_ATTRACTOR, rounds, partial(self._from_guess, guess, any_stability))

    def complete(self, unstable: bool = True) -> None:
        """Follow all that is queued and all that it leads to, or leave ``unstable`` leads."""
        while self._queue and not self.exhausted:
            if not unstable and self._queue[0][0] == _FROM_UNSTABLE_CYCLE:
                break
            heapq.heappop(self._queue)[-1]()
            self.exhausted = bool(self._queue) and self.system.work > self.limit
        # The mesh unfolds a pitchfork very slightly, so a branch can seem to fold right on one.
        forks = [event for event in self.events if event.kind == "cycle_pitchfork"]
        self.events = [
            event
            for event in self.events
            if event.kind != "cycle_fold" or not any(_unfolds(event, fork) for fork in forks)
        ]

    def cycle_near(self, guess: Orbit, any_stability: bool) -> Sample | None:
        """The isolated cycle near a guess, in its least period, unless it was tried before."""
        system = self.system
        if any(o.value == guess.value and guess.distance(o) < 2e-3 for o in self._tried):
            return None
        self._tried.append(guess)
        try:
            sample = _in_least_period(_with_own_floor(at_value(guess)))
            gap = (sample.refined_in_place() if sample.gaps[0] < 1e-3 else sample).gaps[0]
        except Lost as lost:
            if str(lost):
                self.lost.append((guess.value, str(lost)))
            else:
                self.unconfirmed.append(guess.value)
            return None
        orbit = sample.orbit
        if system.is_map and orbit.turns == 1:
            return None
        if system.autonomous_flow and (np.ptp(orbit.flat, axis=0) < 1e-4 * orbit.floor).all():
            return None
        if gap < NEUTRAL:
            self.neutral.append(guess.value)
            return None
        basic = system.forced and orbit.turns == 1
        return sample if sample.stable or any_stability or basic else None

    def _push(self, stage: int, rank: float, task: Callable[[], None]) -> None:
        heapq.heappush(self._queue, (stage, rank, next(self._count), task))

    def _holder(self, orbit: Orbit) -> Branch | None:
        return next((branch for branch in self.branches if branch.holds(orbit)), None)

    def _trace(self, branch: Branch, length: float, born: bool, spare: bool = False) -> None:
        work, limit = self.system.work, self.limit * (_SPARE if spare else 1)
        limit = work + _SHARE * max(limit - work, 0.1 * self.limit)
        Tracer(self._folds, lambda o: self._holder(o) is not None, limit).follow(
            branch, length, born
        )

    def _follow(self, branch: Branch, length: float, born: bool) -> Branch:
        self._trace(branch, length, born)
        if branch.end == "known":
            return self._holder(branch.last.orbit) or branch
        if branch.end == "neutral":
            self.neutral.append(branch.last.value)
            return branch
        self.branches.append(branch)
        self._take_stock(branch, branch)
        return branch

    def _resume(self, branch: Branch) -> None:
        """Go on with a branch that was paused."""
        spare = branch.generation > 0
        if spare and self.system.work > _SPARE * self.limit:
            self.abandoned.append(branch.last.value)
            return
        rest = Branch(branch.last, branch.generation)
        self._trace(rest, branch.legs[-1].length, False, spare)
        branch.extend(rest)
        self._take_stock(branch, rest)

    def _take_stock(self, branch: Branch, stretch: Branch) -> None:
        """Note how a branch's latest stretch ended, and queue what it leads to."""
        last, generation = branch.last, branch.generation
        if branch.end == "paused":
            stage = _FROM_UNSTABLE_CYCLE if generation else _FROM_STABLE_CYCLE
            self._push(stage, generation or MOST_GENERATIONS, partial(self._resume, branch))
        elif branch.end == "spent" and generation and not last.stable:
            self.abandoned.append(last.value)
        elif branch.end in ("lost", "spent") and not self._at_edge(last.value):
            self.lost.append((last.value, branch.reason or "the work allowed for it was used up"))
        elif branch.end == "merged" and self._ends_at_hopf(branch):
            stretch.leads.pop()
        for lead in stretch.leads:
            self.add_guess(lead, any_stability=True)
        stretch.events = [self._register(event, generation) for event in stretch.events]

    def _at_edge(self, value: float) -> bool:
        """Whether a value is at an end of the range, where the equations may break down."""
        system = self.system
        return min(value - system.low, system.high - value) < 1e-3 * system.unit(value)

    def _ends_at_hopf(self, branch: Branch) -> bool:
        orbit = branch.last.orbit
        if not self.system.autonomous_flow or (np.ptp(orbit.flat, axis=0) > orbit.floor).any():
            return False
        near = [
            hopf
            for hopf in self._hopfs
            if orbit.distance(hopf.orbit) < 0.5
            and abs(hopf.value - orbit.value) < 1e-2 * self.system.unit(orbit.value)
        ]
        if near:
            self.ends[branch] = min(near, key=lambda hopf: orbit.distance(hopf.orbit))
        return True

    def _register(self, event: Event, generation: int) -> Event:
        """Keep an event once, and queue the branches that it gives birth to."""
        unit = self.system.unit(event.value)
        for other in self.events:
            close = abs(other.value - event.value) < 1e-7 * unit + 10 * (event.error + other.error)
            if other.kind == event.kind and close and _coincide(event, other):
                return other
        if not self.system.low <= event.value <= self.system.high:
            return event
        self.events.append(event)
        if self._switching and event.kind in ("period_doubling", "cycle_pitchfork"):
            stage = _FROM_STABLE_CYCLE if event.attracting else _FROM_UNSTABLE_CYCLE
            canard = abs(event.sample.slope) < FLAT  # The new branch would have no width.
            if generation < (MOST_GENERATIONS if event.attracting else 1) and not canard:
                self._push(stage, generation, partial(self._switch, event, generation))
            else:
                self.unfollowed.append(event)
        return event

    def _from_hopf(self, birth: Sample, soft: bool | None) -> None:
        if any(birth is end for end in self.ends.values()):
            return
        length = _FIRST_STEP_AT_HOPF
        for _ in range(0 if soft is None else 4):  # A fold may lie within the first step.
            with contextlib.suppress(Lost):
                found = birth.step(length).multipliers
                if (abs(found[np.abs(found - 1).argmin()]) < 1) == soft:
                    break
            length /= 3
        self._follow(Branch(birth, bends=soft is not None), length, born=True)

    def _add_flip(self, point: CriticalPoint, state: np.ndarray) -> None:
        floor, one = self.system.floor(np.abs(state)), np.ones(1)
        orbit = Orbit(self.system, state[None, None], one, point.value, 0 * state, one > 0, floor)
        linear = Linearised(orbit)
        tangent = Solver(linear, Gauge.of_parameter(orbit)).tangent
        sample = Sample.of(orbit, tangent, linear, np.asarray(point.eigenvalues, complex))
        error = point.precision * abs(point.value)
        self._register(Event("period_doubling", point.value, error, sample, point.attracting), 0)

    def _from_guess(self, guess: Orbit, any_stability: bool) -> None:
        sample = self.cycle_near(guess, any_stability)
        if sample is None or self._holder(sample.orbit):
            return
        if any(
            sample.value == b.first.value and same(sample.orbit, b.first) for b in self.branches
        ):
            return
        if self._follow(Branch(sample), _FIRST_STEP, born=False).end != "closed":
            self._follow(Branch(sample.reversed()), _FIRST_STEP, born=False)

    def _switch(self, event: Event, generation: int) -> None:
        """Follow the doubled branch, or both halves of the branch that crosses."""
        doubling = event.kind == "period_doubling"
        if doubling and not event.attracting and self.system.work > _SPARE * self.limit:
            self.unfollowed.append(event)
            return
        try:
            birth = _new_branch(event)
        except (Lost, np.linalg.LinAlgError):
            self.unfollowed.append(event)
            return
        if doubling:
            child = self._follow(Branch(birth, generation + 1), _FIRST_STEP, born=True)
            later = [e for e in child.events if e.kind == event.kind and e.attracting]
            later = [e for e in later if e.sample.orbit.period > 1.2 * event.sample.orbit.period]
            if event.attracting and later:
                min(later, key=lambda e: abs(e.value - event.value)).previous = event
            return
        depth = generation + (not event.attracting)
        halves = [
            self._follow(Branch(s, depth), _FIRST_STEP, True) for s in (birth, birth.reversed())
        ]
        if all(half.end == "neutral" for half in halves):
            event.note = (
                "A continuous family of cycles lies at this one value, as in a linear model."
            )
            if self.system.autonomous_flow:  # The flow is conservative there, and nothing forks.
                self.events.remove(event)
        elif _crosses(birth):
            event.note = "No symmetry is broken: two branches cross, as at a transcritical point."


def _coincide(event: Event, other: Event) -> bool:
    """Whether two events of one kind and value lie on the same orbit."""
    a, b = event.sample.orbit, other.sample.orbit
    if event.details is None:
        return a.distance(b) < 1e-3
    # The periods are arbitrary, so compare the loops by how far they reach.
    reach = [np.stack([o.flat.min(axis=0), o.flat.max(axis=0)]) for o in (a, b)]
    bounded = a.winding == 0
    apart = np.abs(a.system.wrapped(reach[0] - reach[1]) / a.scales)[:, bounded]
    return bool(np.allclose(a.winding, b.winding) and apart.max(initial=0) < 0.03)


def _unfolds(fold: Event, fork: Event) -> bool:
    near = abs(fold.value - fork.value) < 1e-6 * fold.sample.orbit.system.unit(fork.value)
    return near and fold.sample.orbit.distance(fork.sample.orbit) < 1e-3


def _crosses(birth: Sample) -> bool:
    """Whether the new branch goes on to both sides of the point, in proportion to its size."""
    try:
        ahead, behind = (birth.step(s).value - birth.value for s in (1e-3, -1e-3))
    except Lost:
        return False
    return ahead * behind < 0 and abs(ahead) > 1e-7 * birth.orbit.system.unit(birth.value)


def _with_own_floor(sample: Sample) -> Sample:
    """A state that is zero on the cycle must not take its size from a transient that had faded."""
    orbit = sample.orbit
    sizes = np.abs(orbit.flat).max(axis=0)
    zero = sizes < _VANISHED * orbit.floor
    floor = np.where(zero, orbit.system.floor(sizes * ~zero), 0)
    if (floor <= orbit.floor).all():
        return sample
    return at_value(replace(orbit, floor=np.maximum(floor, orbit.floor)))


def _in_least_period(sample: Sample) -> Sample:
    for count in (2, 3, 5, 7):
        swing = (np.ptp(sample.orbit.flat, axis=0) / sample.orbit.scales).max()
        if _repeats(sample, count):
            if sample.orbit.system.autonomous_flow and swing < 1e-3:
                return sample
            return _in_least_period(at_value(sample.orbit.part(count)))
    return sample


def _repeats(sample: Sample, count: int) -> bool:
    """Whether an orbit is so many rounds of another: what parts them shrinks with the mesh."""

    def miss(orbit: Orbit) -> float:
        return np.inf if (apart := orbit.mismatch(count)) is None else float(np.abs(apart).max())

    rough = miss(sample.orbit)
    if rough < _REPEATS or rough > _MAY_REPEAT or sample.orbit.system.is_map:
        return rough < _REPEATS
    return miss(sample.refined_in_place().orbit) < rough / 5


def _at_hopf(system: System, state: np.ndarray, value: float, frequency: float) -> Sample:
    """The cycle of zero size at a Hopf point, heading along the critical mode."""
    rates, modes = np.linalg.eig(system.slopes(state[None], value, 0.0)[1][0, :, : system.size])
    pair = [int(np.abs(rates - sign * 1j * frequency).argmin()) for sign in (1, -1)]
    mode, period = modes[:, pair[0]], 2 * np.pi / frequency
    floor = system.floor(np.abs(state))
    # A state at zero has no size of its own, so it takes one from its share in the mode.
    sized = np.abs(state) > 1e-12 * floor
    if (
        sized.any()
        and (share := (np.abs(mode) / floor)[sized].max()) > 1e-6 * (abs(mode) / floor).max()
    ):
        floor = np.where(
            sized | (np.abs(mode) < 1e-9), floor, np.minimum(np.abs(mode) / share, system.widths)
        )
    mode = mode * np.exp(0.5j * (np.pi - np.angle(np.sum((mode / floor) ** 2))))  # top speed first
    count = _HOPF_INTERVALS
    steps, anchors = np.full(count, period / count), np.arange(count) == 0
    points = np.tile(state, (count, len(NODES), 1))
    orbit = Orbit(system, points, steps, value, 0 * state, anchors, floor)
    heading = Change((np.exp(1j * frequency * orbit.times)[..., None] * mode).real, 0 * steps, 0.0)
    others = np.delete(rates, pair) * period
    multipliers = np.append(1, np.exp(np.minimum(others.real, 600) + 1j * others.imag))
    linear = Linearised(orbit)
    linear.velocities = 0 * linear.velocities
    return Sample.of(orbit, heading, linear, multipliers)


def _new_branch(event: Event) -> Sample:
    """The orbit at a doubling or a branch point, heading along the branch that is born there."""
    sample, stride = event.sample, 2**event.halvings
    orbit, tangent, multipliers = sample.orbit, sample.tangent, sample.multipliers.copy()
    if not orbit.system.is_map:  # Back from the mesh on which the point was polished.
        edges = orbit.edges[::stride]
        orbit, tangent = orbit.on(edges, orbit.anchors[::stride]), tangent.on(orbit, edges)
    if event.kind == "period_doubling":
        orbit = orbit.twice()
        multipliers = (multipliers * np.minimum(1, 1e100 / (np.abs(multipliers) + 1e-300))) ** 2
        tangent = Change(
            np.tile(tangent.points, (2, 1, 1)), np.tile(tangent.stretch, 2), tangent.value
        )
    multipliers[np.abs(multipliers - 1).argmin()] = 1
    linear = Linearised(orbit)
    heading = Solver(linear, Gauge.along(tangent, orbit, linear.velocities)).null_vector()
    if not np.isfinite(heading.points).all():
        raise Lost
    return Sample.of(orbit, heading, linear, multipliers)
