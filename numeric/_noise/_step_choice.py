"""The automatic step: the longest that is accurate wherever trial paths go."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._compile._observable import numbers
from .._contract._measure import DEFAULT_PATHS
from .._ode._switches import model_switches
from ._probe import WINDOW, Errors, Watched, probe
from ._simulation import Scout, Sight

# Of the weak error, for up to `_PATHS_SERVED` paths that vary as much as their mean.
TOLERANCE = 1e-3
_PATHS_SERVED = 10_000
_RUNGS = 2  # steps are powers of 2**(1/_RUNGS)
_REACH = 80 * _RUNGS
_MANY_STEPS = 2**14  # for one path
_ROUNDS = 6


class Step(NamedTuple):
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


def visited(sights: Sequence[Sight], h: float) -> tuple[np.ndarray, np.ndarray]:
    """Times and states of running paths, each sight standing for the time since the one before."""
    steps = np.array([sight.steps for sight in sights])
    finite = [np.isfinite(s.y).reshape(-1, len(s.running)).all(axis=0) for s in sights]
    weights = np.diff(steps, prepend=0)[:, None] * (np.array([s.running for s in sights]) & finite)
    total = np.cumsum(weights)
    count = weights.shape[1] if total[-1] else 0
    chosen = np.searchsorted(total, (np.arange(count) + 0.5) / max(count, 1) * total[-1])
    rows, lanes = np.unravel_index(chosen, weights.shape)
    return steps[rows] * h, np.moveaxis(np.array([s.y for s in sights])[rows, ..., lanes], 0, -1)


def choose_step(
    scout: Scout, watched: Watched, explore: Callable[[Step], Visit], span: float | None
) -> tuple[Step, Visit]:
    """Explore and probe in turn until the two agree. `span` is the longest that any path lasts."""
    paths = scout.simulation.settings.paths or DEFAULT_PATHS
    tolerance = TOLERANCE * math.sqrt(min(_PATHS_SERVED / paths, 1))
    ceiling = math.inf if span is None else span / (2 * WINDOW)
    nowhere = Visit(np.zeros(0), np.zeros((*scout.y.shape, 0)), 0.0)
    first = _Search(scout, watched, nowhere, False, ceiling)
    step = Step(first.longest(_accurate(4 * tolerance), min(ceiling, 1.0)))
    for _ in range(_ROUNDS):
        visit, tried = explore(step), step
        step = _improved(scout, watched, visit, tried, tolerance, ceiling)
        if step.stiff == tried.stiff and tried.h / 4 <= step.h <= 4 * tried.h:
            break
    return step, visit


def _improved(
    scout: Scout, watched: Watched, visit: Visit, tried: Step, tolerance: float, ceiling: float
) -> Step:
    tolerance = max(tolerance * visit.strictness, 1e-8)
    ceiling = min(ceiling, visit.longest * math.sqrt(tolerance / TOLERANCE))
    search = _Search(scout, watched, visit, tried.stiff, ceiling)
    h = search.affordable(tolerance, tried.h)
    costly = visit.duration > _MANY_STEPS / 4 * h
    if costly and not tried.stiff and scout.simulation.stiff_stepper and search.is_stiff(h):
        implicit = _Search(scout, watched, visit, True, ceiling).affordable(tolerance, 4 * h)
        if implicit >= 4 * h:
            return Step(implicit, True)
    return Step(h, tried.stiff)


def _accurate(tolerance: float) -> Callable[[Errors], bool]:
    return lambda e: e.weak <= tolerance and e.strong <= math.sqrt(tolerance) and _rough(e)


def _rough(errors: Errors) -> bool:
    return errors.weak <= 0.03 and errors.gross <= 0.3


class _Search:
    """Probes one set of states at steps on a fixed ladder."""

    def __init__(
        self, scout: Scout, watched: Watched, visit: Visit, stiff: bool, ceiling: float
    ) -> None:
        simulation = scout.simulation
        self.duration, self.events = visit.duration, _events(scout, visit.duration)
        gap = np.diff(self.events).min(initial=np.inf)
        # A pulse that fell between two steps would escape both the probe and the refined run.
        self.ceiling = min(ceiling, max(gap / 256, min(gap / 8, visit.duration / _MANY_STEPS)))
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
            return probe(scout, simulation.stepper_for(stiff), watched, times, y, h)

        self.errors = errors

    def longest(self, good: Callable[[Errors], bool], guess: float) -> float:
        """The top of the run of good steps that lies around, or else below, the guess."""
        top = math.floor(_RUNGS * math.log2(min(max(self.ceiling, 2.0**-80), 2.0**80)))
        low = high = min(round(_RUNGS * math.log2(guess)), top)
        stride = 1
        while not good(self.errors(low)):
            if low <= -_REACH:
                return 2 ** (min(top, 0) / _RUNGS)  # No step is good; the run will say why.
            low, high, stride = low - stride, low, min(2 * stride, 4 * _RUNGS)
        while high <= top and good(self.errors(high)):
            low, high, stride = high, min(high + stride, top + 1), min(2 * stride, 4 * _RUNGS)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if good(self.errors(middle)) else (low, middle)
        return 2 ** (low / _RUNGS)

    def affordable(self, tolerance: float, guess: float) -> float:
        """The accurate step, unless slow convergence, as at a jump, makes it too costly."""
        h = self.longest(_accurate(tolerance), guess)
        if self.duration <= _MANY_STEPS * h:
            return h
        floor = self.longest(_rough, h) / 64 * math.sqrt(tolerance / TOLERANCE)
        return max(h, min(floor, self.duration / _MANY_STEPS))

    def is_stiff(self, h: float) -> bool:
        """Whether a longer step turns unstable while what is watched is still hardly in error."""
        stable = self.longest(lambda errors: errors.gross <= 0.3, h)
        return (
            stable < self.ceiling / 2
            and self.errors(round(_RUNGS * math.log2(stable / 2))).weak < 0.02
        )


def _starts(scout: Scout, visit: Visit, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and states to probe: an eighth at the start, which every path has to get through."""
    t, y = np.zeros(count), np.repeat(scout.y[..., None], count, axis=-1)
    if len(visit.t):
        own = max(count // 8, 1)
        picks = np.linspace(0, len(visit.t) - 1, count - own).round().astype(int)
        t[own:], y[..., own:] = visit.t[picks], visit.y[..., picks]
    return t, y


def _events(scout: Scout, duration: float) -> np.ndarray:
    """The times since the start at which the drift switches or has a pulse, up to 4 durations."""
    model = scout.simulation.model
    equations = model.equations
    if equations.autonomous or not 0 < duration < math.inf:
        return np.zeros(0)
    grid = np.linspace(0, 4 * duration, 4096)
    values = dict(zip(equations.parameters, scout.parameters, strict=True))
    values[equations.time] = model.t0 + grid
    found = [np.zeros(0)]
    for switch in model_switches(equations, True):
        if switch.free_symbols <= set(values):
            gap = numbers(switch, values)
            k = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != 0))
            found.append(grid[k] + grid[1] * gap[k] / (gap[k] - gap[k + 1]))
    times = np.sort(np.concatenate(found))
    return times[np.diff(times, prepend=-np.inf) > 1e-7 * duration]
