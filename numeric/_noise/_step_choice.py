"""The automatic step: the longest that is accurate wherever trial paths go."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._compile._observable import numbers
from .._contract._measure import DEFAULT_PATHS
from .._ode._batches import Batching
from .._ode._probe import compiled_probe
from .._ode._switches import model_switches
from ._probe import WINDOW, Errors, Watched, probe
from ._simulation import Scout, Sight
from ._stepper import Stepper

# Of the weak error, for up to `_PATHS_SERVED` paths that vary as much as their mean.
TOLERANCE = 1e-3
_PATHS_SERVED = 10_000
# The tolerance for a precision that is asked for. Longer steps save less than it then costs to
# measure their error, since more pairs of paths part ways.
_OF_A_PRECISION, _LOOSEST_TOLERANCE = 0.15, 1e-2
_RUNGS = 2  # steps are powers of 2**(1/_RUNGS)
_OCTAVES = 80  # on either side of a step of 1
_REACH = _OCTAVES * _RUNGS
_MANY_STEPS = 2**14  # for one path
_ROUNDS = 6  # of exploring and probing
_AGREED = 4  # the ratio within which the step found must lie of the step explored with
_FINEST_TOLERANCE = 1e-8
_ROUGH = 0.03  # a weak error at which a step still follows the motion
_STABLE = 0.3  # a gross error; beyond it some state is not followed at all
_CALM = 0.02  # the weak error of a stiff model just short of instability
_WORTH_A_MATRIX = 4  # how much longer a stiff solver's step must be, since it inverts one
_FAR_LONGER = 256  # the ratio of steps that lies between following a fast state and skipping it
# Where convergence is slow, the share of a step with a `_ROUGH` error below which none is taken.
# Pairs of paths part at a reset more often than the law of the paths is in error.
_SLOW_SHARE, _SLOW_SHARE_WITH_RESETS = 1 / 64, 1 / 8
_EVENT_GRID = 4096  # times at which switches are looked for
_SAME_EVENT = 1e-7  # of a path's duration
_PULSE_STEPS = (8, 256)  # the fewest and the most that two switches in time are kept apart by
# Beside a wall or an edge, two paths on one noise differ by a fair share of a step, however short.
# The scheme there is right in law, so the step is a fixed share of one at which such places add no
# more than `_ROUGH` to the pooled error.
_BESIDE_EDGES, _BESIDE_WALLS = 1 / 4, 1 / 2
_FIRST_POOLED = 0.5  # for the first step, when all paths may start on an edge
_SAFE_GUESS = 4.0  # of the shortest time scale: a step that is unstable, if at all, for all to see


class Step(NamedTuple):
    """The length of a step, and whether the stiff solver takes it."""

    h: float
    stiff: bool = False


@dataclass(frozen=True)
class Visit:
    """What trial paths found."""

    t: np.ndarray  # since the start; the states are spread as the paths' time is
    y: np.ndarray  # (states, [nodes,] samples)
    duration: float  # of a typical path
    strictness: float = 1.0  # a factor on the tolerance, below 1 where sampling errors are small
    longest: float = math.inf  # a bound on the step, at the usual tolerance
    found: Any = None  # the measure's own


def visited(
    sights: Sequence[Sight], h: float, clocks: Sequence[tuple[np.ndarray, np.ndarray]] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Times and states of running paths, each sight standing for the time since the one before.

    If steps vary, `clocks` holds the paths' times and latest steps at each sight.
    """
    steps = np.array([sight.steps for sight in sights])
    finite = [np.isfinite(s.y).reshape(-1, len(s.running)).all(axis=0) for s in sights]
    weights = np.diff(steps, prepend=0)[:, None] * (np.array([s.running for s in sights]) & finite)
    times = np.broadcast_to(steps[:, None] * h, weights.shape)
    if clocks:
        times, lengths = np.nan_to_num(np.moveaxis(np.array(clocks), 1, 0))
        weights = weights * lengths / h
    total = np.cumsum(weights)
    count = weights.shape[1] if total[-1] else 0
    chosen = np.searchsorted(total, (np.arange(count) + 0.5) / max(count, 1) * total[-1])
    rows, lanes = np.unravel_index(chosen, weights.shape)
    return times[rows, lanes], np.moveaxis(np.array([s.y for s in sights])[rows, ..., lanes], 0, -1)


def choose_step(
    scout: Scout, watched: Watched, explore: Callable[[Step], Visit], span: float | None
) -> tuple[Step, Visit]:
    """Explore and probe in turn until the two agree. `span` is the longest that any path lasts."""
    settings = scout.simulation.settings
    if (aim := settings.aim) is None:
        share = math.sqrt(min(_PATHS_SERVED / (settings.paths or DEFAULT_PATHS), 1))
        return _searched(scout, watched, explore, span, TOLERANCE * share)
    if scout.cell not in aim.found:
        tolerance = min(_OF_A_PRECISION * aim.precision, _LOOSEST_TOLERANCE)
        aim.found[scout.cell] = _searched(scout, watched, explore, span, tolerance)[0]
    step = Step(aim.found[scout.cell].h * aim.shortening, aim.found[scout.cell].stiff)
    return step, explore(step)


def _searched(
    scout: Scout,
    watched: Watched,
    explore: Callable[[Step], Visit],
    span: float | None,
    tolerance: float,
) -> tuple[Step, Visit]:
    ceiling = math.inf if span is None else span / (2 * WINDOW)
    nowhere = Visit(np.zeros(0), np.zeros((*scout.y.shape, 0)), 0.0)
    search = _Search(scout, watched, nowhere, scout.simulation.stepper, ceiling)
    step = Step(search.first(tolerance))
    for _ in range(_ROUNDS):
        visit, tried = explore(step), step
        step = _improved(scout, watched, visit, tried, tolerance, ceiling)
        if step.stiff == tried.stiff and tried.h / _AGREED <= step.h <= _AGREED * tried.h:
            break
    return step, visit


def _improved(
    scout: Scout, watched: Watched, visit: Visit, tried: Step, tolerance: float, ceiling: float
) -> Step:
    tolerance = max(tolerance * visit.strictness, _FINEST_TOLERANCE)
    ceiling = min(ceiling, visit.longest * math.sqrt(tolerance / TOLERANCE))
    search = _Search(scout, watched, visit, scout.simulation.stepper_for(tried.stiff), ceiling)
    h = search.affordable(tolerance, tried.h)
    costly = visit.duration > _MANY_STEPS / 4 * h
    stiff = scout.simulation.stiff_stepper
    if not costly or tried.stiff or not stiff:
        return Step(h, tried.stiff)
    if search.is_stiff(h):
        implicit = search.with_stepper(stiff).affordable(tolerance, _WORTH_A_MATRIX * h)
        if implicit >= _WORTH_A_MATRIX * h:
            return Step(implicit, True)
    if stiff.size is None and search.limited_by_stability(h):
        # A fast state that follows a noisy one is in error at steps like its own time scale, and
        # right again at far longer ones. A fast state with noise of its own is not, and may act on
        # the others unseen. So the search from above watches every state.
        everything = replace(watched, observables=(*watched.observables, *stiff.equations.states))
        above = _Search(scout, everything, visit, stiff, ceiling)
        implicit = above.affordable(tolerance, max(visit.duration, h))
        if implicit >= _FAR_LONGER * h:
            return Step(implicit, True)
    return Step(h)


def _accurate(tolerance: float) -> Callable[[Errors], bool]:
    return lambda e: e.weak <= tolerance and e.strong <= math.sqrt(tolerance) and _rough(e)


def _stable(errors: Errors) -> bool:
    return errors.gross <= _STABLE


def _rough(errors: Errors) -> bool:
    return errors.weak <= _ROUGH and errors.gross <= _STABLE


class _Search:
    """Probes one set of states at steps on a fixed ladder."""

    def __init__(
        self, scout: Scout, watched: Watched, visit: Visit, stepper: Stepper, ceiling: float
    ) -> None:
        simulation, self.scout, self.stepper = scout.simulation, scout, stepper
        self.with_stepper = partial(_Search, scout, watched, visit, ceiling=ceiling)
        self.duration, self.events = visit.duration, _events(scout, visit.duration)
        gap = np.diff(self.events).min(initial=np.inf)
        # A pulse that fell between two steps would escape both the probe and the refined run.
        longest, shortest = (gap / steps for steps in _PULSE_STEPS)
        self.ceiling = min(ceiling, max(shortest, min(longest, visit.duration / _MANY_STEPS)))
        count = simulation.width // 2
        t, y = _starts(scout, visit, count)
        phase = np.arange(count) * (math.sqrt(5) - 1) / 2 % 1
        at_event = (np.arange(count) % 4 == 3) & (len(self.events) > 0)
        events = np.resize(self.events, count)

        @cache
        def errors(rung: int) -> Errors:
            scout.tick()
            h = 2 ** (rung / _RUNGS)
            times = np.where(at_event, events, t) - phase * WINDOW * h
            times = simulation.model.t0 + np.maximum(times, 0)
            return probe(scout, stepper, watched, times, y, h)

        self.errors = errors

    def longest(self, good: Callable[[Errors], bool], guess: float) -> float:
        """The top of the run of good steps that lies around, or else below, the guess."""
        top = math.floor(_RUNGS * math.log2(min(max(self.ceiling, 2.0**-_OCTAVES), 2.0**_OCTAVES)))
        low = high = min(round(_RUNGS * math.log2(guess)), top)
        stride = 1
        while not good(self.errors(low)):
            if low <= -_REACH:
                # No step is good, as when a state starts like a power of the noise. Keep it stable.
                h = 2 ** (min(top, 0) / _RUNGS)
                stable = h if good is _stable else self.longest(_stable, h)
                return h if stable >= h else stable * _SLOW_SHARE
            low, high, stride = low - stride, low, min(2 * stride, 4 * _RUNGS)
        while high <= top and good(self.errors(high)):
            low, high, stride = high, min(high + stride, top + 1), min(2 * stride, 4 * _RUNGS)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if good(self.errors(middle)) else (low, middle)
        return 2 ** (low / _RUNGS)

    def first(self, tolerance: float) -> float:
        """A step to explore with, judged at the start alone."""
        guess = min(self.ceiling, 1.0)
        if not self.stepper.confined:
            return self.longest(_accurate(_AGREED * tolerance), guess)
        # An edge turns back what an unstable step overshoots, so far too long a step can look good.
        guess /= max(guess * _fastest_rate(self.scout) / _SAFE_GUESS, 1)
        return self.longest(lambda e: max(e.pooled, e.gross) <= _FIRST_POOLED, guess) / WINDOW

    def affordable(self, tolerance: float, guess: float) -> float:
        """The step for a tolerance, by the rule that suits the model's domain."""
        if not self.stepper.confined:
            return self._in_the_open(tolerance, guess)
        bound = _ROUGH * math.sqrt(tolerance / TOLERANCE)
        resolved = self.longest(lambda e: e.pooled <= bound and e.gross <= _STABLE, guess)
        shortest = resolved / _AGREED**2 * _BESIDE_EDGES
        if _accurate(tolerance)(self.errors(round(_RUNGS * math.log2(shortest)))):
            return self.longest(_accurate(tolerance), shortest)  # Paths keep well away.
        h = resolved * (_BESIDE_EDGES if self.stepper.edges else _BESIDE_WALLS)
        if self.duration > _MANY_STEPS * h:  # A layer at the boundary is too thin to be resolved.
            stable = self.longest(lambda e: e.gross <= 1, h)
            h = max(h, min(stable / WINDOW, self.duration / _MANY_STEPS))
        if not self.stepper.edges:
            h = min(h, self.with_stepper(self.stepper.without_walls).affordable(tolerance, h))
        return h

    def _in_the_open(self, tolerance: float, guess: float) -> float:
        """The accurate step, unless slow convergence, as at a jump, makes it too costly."""
        h = self.longest(_accurate(tolerance), guess)
        if self.duration <= _MANY_STEPS * h:
            return h
        share = _SLOW_SHARE_WITH_RESETS if self.stepper.jumps else _SLOW_SHARE
        floor = self.longest(_rough, h) * share * math.sqrt(tolerance / TOLERANCE)
        return max(h, min(floor, self.duration / _MANY_STEPS))

    def limited_by_stability(self, h: float) -> bool:
        """Whether steps turn unstable well below the ceiling, and not far above this one."""
        stable = self.longest(_stable, h)
        return stable < min(self.ceiling / _FAR_LONGER, _FAR_LONGER * h)

    def is_stiff(self, h: float) -> bool:
        """Whether a longer step turns unstable while what is watched is still hardly in error."""
        stable = self.longest(_stable, h)
        if stable >= self.ceiling / 2:
            return False
        errors = self.errors(round(_RUNGS * math.log2(stable / 2)))
        return (errors.pooled if self.stepper.confined else errors.weak) < _CALM


def _starts(scout: Scout, visit: Visit, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and states to probe: an eighth at the start, which every path has to get through."""
    t, y = np.zeros(count), np.repeat(scout.y[..., None], count, axis=-1)
    if len(visit.t):
        own = max(count // 8, 1)
        picks = np.linspace(0, len(visit.t) - 1, count - own).round().astype(int)
        t[own:], y[..., own:] = visit.t[picks], visit.y[..., picks]
    return t, y


def _fastest_rate(scout: Scout) -> float:
    """Of the drift at the start; 0 if it has none, as on a pole."""
    model, nodes = scout.simulation.model, scout.simulation.nodes
    start = np.array([model.t0]), scout.y[None], scout.parameters[None]
    batching = Batching(int(scout.simulation.translated), 1)
    [rate] = compiled_probe(model.equations, batching)(*start, shared=nodes).rate
    return float(rate) if np.isfinite(rate) else 0.0


def _events(scout: Scout, duration: float) -> np.ndarray:
    """The times since the start at which the drift switches or has a pulse, up to 4 durations."""
    model = scout.simulation.model
    equations = model.equations
    if equations.autonomous or not 0 < duration < math.inf:
        return np.zeros(0)
    grid = np.linspace(0, 4 * duration, _EVENT_GRID)
    values = dict(zip(equations.parameters, scout.parameters, strict=True))
    values[equations.time] = model.t0 + grid
    found = [np.zeros(0)]
    for switch in model_switches(equations, True):
        if switch.free_symbols <= set(values):
            gap = numbers(switch, values)
            k = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != 0))
            found.append(grid[k] + grid[1] * gap[k] / (gap[k] - gap[k + 1]))
    times = np.sort(np.concatenate(found))
    return times[np.diff(times, prepend=-np.inf) > _SAME_EVENT * duration]
