"""The firing rate of noisy paths, and the variation of their intervals.

A path that white noise carries across a level crosses it infinitely often. So after a spike, the
next one counts only once a reset has left the condition, or the path has fallen well back from it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from ...model._internals import margin
from .._compile._runge_kutta import State
from .._contract._measure import Arrays, Measure, Settings, Status, Tally, doubted
from .._ode._start import StartOption
from ._dynamics import LANES, Point
from ._estimates import SHIFT, WIDE_SHIFT
from ._forgetting import LAGS, ROUND, lags_remembered
from ._kernel import LaneKernel
from ._lanes import Block, Table
from ._probe import Watched
from ._resets import OVERSHOOT
from ._simulation import Scout, Sight
from ._spikes import MOMENTS, SPIKES, Train, Window, rate_summary, variation_summary
from ._step_choice import Step, Visit, choose_step, visited
from ._stepper import Stepper

# How far a path must fall back, as a share of its mean depth outside the condition: for the count,
# and for a second count that shows whether the choice matters.
_FALL, _SHORT_FALL = 1 / 2, 1 / 4
_AMBIGUOUS = 0.05  # the relative difference between the two from which neither is trusted
_STEADY, _STEADY_ERRORS = 2e-3, 4  # by which intervals may differ between the halves of a round
_EXPLORED, _AWAITED = 2**13, 2**18  # steps of the trial paths: to choose the step, and at most
_LONGER = 3  # the window, over the last round of the trial paths
_BURN = 1 / 4  # of t_max
_STEPS_BETWEEN = 128  # the fewest from one spike to the next


class Options(NamedTuple):
    window: Window
    depth: Any  # the mean of the margin where it is negative; if NaN, each path finds its own


class Firing(NamedTuple):
    """What a path has done so far."""

    margin: Array  # now; positive where the condition holds
    below: Array  # its sum over the steps at which it was negative, and their number
    steps_below: Array
    train: Train
    eager: Train  # with a shorter fall between spikes, if that was ours to choose


@dataclass(frozen=True)
class Counting:
    """The task of counting how often a condition turns true."""

    condition: Boolean
    rearm: Boolean | None

    def begin(self, stepper: Stepper, start: Point, keys: Array) -> Firing:
        [gap] = jax.vmap(lambda p: stepper.observe([margin(self.condition)], p), (LANES,))(start)
        zeros, train = jnp.zeros(keys.shape), Train.empty(gap + jnp.zeros(keys.shape) < 0)
        return Firing(gap + zeros, zeros, zeros, train, train)

    def advance(
        self, stepper: Stepper, block: Block, memory: Firing, table: Table
    ) -> tuple[State, Firing, Array]:
        options: Options = table.options
        gap, rough = margin(self.condition), _is_rough(stepper, self.condition)

        def watch(end: Point, after: Point, h: Array, *_: Any) -> Any:
            [before], (stays, now) = (
                stepper.observe([gap], end),
                stepper.observe([self.condition, gap], after),
            )
            reached = _touched(stepper, self.condition, end, h)
            if self.rearm is not None:
                left = _touched(stepper, self.rearm, after, h)
            else:
                left = (stays == 0) & (now != before if rough else True)
            return end.t, now, reached | (stays > 0), left

        y, (t, now, reached, left) = stepper.march(block.start, block.clock, block.noise, watch)
        below = memory.below + jnp.minimum(now, 0).sum(axis=0)
        steps_below = memory.steps_below + (now < 0).sum(axis=0)
        depth = jnp.where(jnp.isnan(options.depth), below / steps_below, options.depth)

        def extended(train: Train, fall: float) -> Train:
            back = left | (now < fall * depth) if rough and self.rearm is None else left
            return train.extended(options.window, t - table.t0, reached, back)

        train = extended(memory.train, _FALL)
        eager = extended(memory.eager, _SHORT_FALL) if rough and self.rearm is None else train
        broken = ~jnp.isfinite(sum(part.reshape(-1, len(depth)).sum(axis=0) for part in y))
        last = jnp.where(broken, jnp.nan, now[-1])
        return y, Firing(last, below, steps_below, train, eager), jnp.isnan(last)


def _is_rough(stepper: Stepper, condition: Boolean) -> bool:
    """Whether white noise acts on a state that the condition names."""
    rows = zip(stepper.equations.states, stepper.equations.diffusion, strict=True)
    shaken = [state for state, noises in rows if any(entry != 0 for entry in noises)]
    return stepper.solver is not None and condition.has(*shaken)


def _touched(stepper: Stepper, condition: Boolean, end: Point, h: Array) -> Array:
    """Whether a condition was met in a step; widened, as for a reset, by the mean overshoot."""
    holds, gap = stepper.observe([condition, margin(condition)], end)
    if not _is_rough(stepper, condition):
        return holds > 0
    width = OVERSHOOT * jnp.sqrt(h * (stepper.spread(margin(condition), end) ** 2).sum())
    return (holds > 0) | (gap + width > 0)


class Trial(NamedTuple):
    """What the trial paths showed in their last round."""

    sights: list[Sight]
    status: Status
    length: float = np.nan  # of the round, and about the time before it
    spikes: float = 0.0  # of a typical path
    depth: float = np.nan


class FiringKernel(LaneKernel):
    """The rate or, with `variation`, the coefficient of variation of the intervals."""

    task: Counting
    plan_entries = (*Window._fields, "depth", "t_max")

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        noise_free: Measure,
        task: Counting,
        variation: bool,
    ) -> None:
        timed = not model.equations.autonomous or task.condition.has(model.equations.time)
        if timed and settings.t_max is None:
            raise InputError("with noise, and time in the model, FiringRate needs t_max=.")
        super().__init__(model, settings, start, noise_free)
        self.task, self.variation, self.variables = task, variation, {"dt": (), "t_max": ()}
        if variation:
            self.refined_records = MOMENTS
            self.whole = [kind + name for kind in ("", SHIFT, WIDE_SHIFT) for name in MOMENTS]

    def plan(self, scout: Scout) -> dict[str, Any]:
        fixed, t_max = self.simulation.fixed_step, self.settings.t_max
        if fixed is None:
            watched = Watched((margin(self.task.condition),))
            step, _ = choose_step(scout, watched, lambda s: self._explore(scout, s), t_max)
        else:
            step = Step(fixed)
        found = self._trial(scout, step, _AWAITED, self.variation)
        plan = {"dt": step.h, "stiff": step.stiff, "depth": found.depth}
        if t_max is not None:
            window = Window(_BURN * t_max, (1 - _BURN) * t_max)
        elif found.status != Status.OK:
            return plan | {"status": found.status}
        else:
            window = Window(2 * found.length, _LONGER * found.length)
        return (
            plan
            | window._asdict()
            | {"steps": math.ceil(sum(window) / step.h), "t_max": sum(window)}
        )

    def _explore(self, scout: Scout, step: Step) -> Visit:
        found = self._trial(scout, step, _EXPLORED, False)
        duration = found.sights[-1].steps * step.h
        interval = found.length / found.spikes if found.spikes else math.inf
        return Visit(
            *visited(found.sights, step.h), min(duration, interval), 1.0, interval / _STEPS_BETWEEN
        )

    def _trial(self, scout: Scout, step: Step, steps: float, needs_spikes: bool) -> Trial:
        """Run ever longer rounds, until firing is steady or, if rare, the start is forgotten."""
        steps = min(steps, (self.settings.t_max or math.inf) / step.h / 2)
        options = Options(Window(np.zeros(1), np.ones(1)), np.full(1, np.nan))
        pauses = _pauses(steps / self.simulation.block)
        sights: list[Sight] = []
        memories: list[Firing] = []
        found = Trial(sights, Status.NOT_SETTLED)
        for sight in scout.sights(
            self.task, step.stiff, scout.table(step.h, options=options), pauses
        ):
            sights.append(sight)
            if not sight.running.all():
                return found._replace(status=Status.NOT_FINITE)
            memories.append(sight.memories())
            if len(memories) <= ROUND:
                continue
            first, middle, last = memories[0], memories[ROUND // 2], memories[-1]
            spikes = float(np.mean(last.train.spikes - first.train.spikes))
            with np.errstate(all="ignore"):
                depth = np.sum(last.below - first.below) / np.sum(
                    last.steps_below - first.steps_below
                )
            series = [[memory.margin for memory in memories[1:]]]
            states = [
                s.y.reshape(len(s.y), -1, len(s.running)).mean(axis=1) for s in sights[-ROUND:]
            ]
            forgotten = [
                2 * lags_remembered(np.array(one)) <= LAGS
                for one in (*series, *np.stack(states, axis=1))
            ]
            status = Status.CENSORED if needs_spikes else Status.OK
            status = (
                Status.OK if spikes >= SPIKES else status if forgotten[0] else Status.NOT_SETTLED
            )
            length = (sight.steps - sights[-ROUND - 1].steps) * step.h
            found, memories = Trial(sights, status, length, spikes, float(depth)), [last]
            if spikes >= SPIKES and _is_steady(first.train, middle.train, last.train):
                break
            if all(forgotten) and not needs_spikes and 2 * sight.steps >= _EXPLORED:
                break
        return found

    def options(self, plan: Arrays) -> Options:
        return Options(Window(plan["burn"], plan["length"]), plan["depth"])

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {name: np.full(shape, np.nan) for name in (*Train._fields[3:], "extra")}

    def read(self, memory: Firing, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        status = np.where(np.isnan(memory.margin), Status.NOT_FINITE, Status.OK)
        extra = memory.eager.samples - memory.train.samples
        return memory.train.records() | {"extra": np.asarray(extra), "status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary = (variation_summary if self.variation else rate_summary)(tally, plan["length"])
        value, rate = summary["value"], tally.moments["samples"].mean
        extra = np.where(tally.moments["extra"].mean > 0, tally.moments["extra"].mean / rate, 0.0)
        summary["status"] = doubted(summary["status"], extra > _AMBIGUOUS, Status.FLICKERING)
        # A spike is timed to a step, and with faint noise the two runs of a pair may round alike.
        late = plan["dt"] * rate / 2 * (self.model.kind == "flow")
        spikes = rate * plan["length"]
        leak = np.where(spikes > SPIKES, spikes**-3.0, 0.0)  # of a regular train, into the window
        if self.variation:
            floor = np.sqrt(value**2 + late**2 + extra * (1 + value**2)) - value + leak * value
        else:
            floor = value * (late * self.simulation.stepper.jumps + extra + leak)
        summary["numerical_error"] = summary.get("numerical_error", 0.0) + floor
        quiet = plan["quiet"]
        if quiet.any():
            zeros = np.zeros(len(quiet), int)
            exact = {"value": plan["quiet value"], "sampling_error": zeros, "status": zeros}
            summary |= {name: np.where(quiet, part, summary[name]) for name, part in exact.items()}
        return summary


def _pauses(blocks: float) -> Iterator[int]:
    """After a first one, rounds of evenly spaced pauses, each twice as long as the last."""
    done, stride = ROUND, 1
    yield done
    while stride == 1 or done < blocks:
        yield from range(done + stride, done + ROUND * stride + 1, stride)
        done, stride = done + ROUND * stride, 2 * stride


@np.errstate(all="ignore")
def _is_steady(first: Train, middle: Train, last: Train) -> bool:
    """Whether the intervals that ended in two stretches of time were equally long."""
    means, errors = [], []
    for early, late in (first, middle), (middle, last):
        time, count = late.latest - early.latest, late.spikes - early.spikes
        means.append(mean := time.sum() / count.sum())
        errors.append(np.sqrt(np.sum((time - mean * count) ** 2)) / count.sum())
    return bool(abs(means[1] - means[0]) <= _STEADY * means[1] + _STEADY_ERRORS * np.hypot(*errors))
