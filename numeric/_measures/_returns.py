"""Measures of a solution near a cycle, from its returns to a section."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from ...model import Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Measure, Settings, Status, Tick
from .._ode._arrival import Event
from .._ode._integrator import Integrator
from .._ode._kernel import NoiseFreeKernel, Outcome, refuse_noise
from .._ode._orbits import Orbits, Runs
from .._ode._returns import Returns, blocks

# A decay is timed over at least the first of these numbers of e-folds. By the second it is over.
_E_FOLDS = (0.8, 2.5)
# A result has settled when it moves, in a quarter of the run, by this share of its whole way.
_SETTLED = 2e-3
# A decay's doubt can vanish by chance, so it counts as the first of these at least. Up to the
# second, the best reading is taken once the solver's own scatter makes later ones worse.
_DOUBTS = (5e-4, 0.03)
_EARLIER = (0.77, 0.6)  # the shares of a run from which such readings are taken
# Thousands of returns add up the solver's errors. Times from two tolerances that differ by this
# share need no third run, as the difference goes into their error.
_CLOSE_ENOUGH = 2e-3
_ROUNDING = 1e-13
_TIME_ROUNDING = 3e-15  # of a return's time, in radians for each round

Follow = Callable[[np.ndarray], Returns]


@dataclass(frozen=True)
class OfReturns(Measure):
    """The solution starts on the section, and is read each time that it has come round.

    Args:
        observable: What is read; by default the first state.
        section: A condition that turns true ``every`` times in a round.
        forcing: Or else the period of a forcing, ``every`` of which make a round. With neither,
            a round is ``every`` steps of a map.
        patience: With a section, the time after which a solution that is not back has left.
        turns: For each state, the turn after which the equations repeat in it, or 0.
        most: The returns after which a solution that has given no answer is given up.
        within: A solution has left if its last return is further than this from its first. It may
            be on its way to another cycle.
    """

    observable: str | None = None
    _: KW_ONLY
    section: str | None = None
    forcing: str | None = None
    every: int = 1
    patience: float = 1e6
    turns: tuple[float, ...] = ()
    most: int | None = None
    within: float = np.inf

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        refuse_noise(self, settings)
        observable = Observable.read(model, self.observable)
        event = Event(model.equations, model.condition(self.section)) if self.section else None
        spacing = Observable.read(model, self.forcing or "1")
        integrator = Integrator(
            model,
            settings,
            expression=event and event.margin.nonlinear,
            condition=event and event.condition,
        )

        def procedure(runs: Runs, tick: Tick) -> Outcome:
            def follow(start: np.ndarray) -> Returns:
                orbits = Orbits(integrator, replace(runs, y=start), tick)
                gaps = spacing(runs.t, runs.y, runs.given) * (self.patience if event else 1)
                return Returns(orbits, observable, self.every, event, gaps, self.turns)

            return self._read(follow, runs.y, model)

        return NoiseFreeKernel(integrator, None, procedure)

    @abstractmethod
    def _read(self, follow: Follow, start: np.ndarray, model: Model) -> Outcome:
        """The measure's result, from a function that follows rows of starts."""


@dataclass(frozen=True)
class OfSequence(OfReturns):
    """A measure that follows each solution until its returns so far give an answer."""

    _first_round: ClassVar[int] = 32
    _slack: ClassVar[float] = 0.0  # as a share of the value

    def _read(self, follow: Follow, start: np.ndarray, model: Model) -> Outcome:
        returns = follow(start)
        value, error = np.full((2, len(start)), np.nan)
        for row in returns.rounds(self._first_round, self.most):
            if abs(returns.seen[row][-1] - returns.seen[row][0]) > self.within:
                returns.give_up(row)
            elif found := self._answer(returns.t[row], returns.seen[row]):
                (value[row], error[row]), returns.done[row] = found, True
        return Outcome(value, error, returns.orbits.status, slack=self._slack * np.abs(value))

    @abstractmethod
    def _answer(self, t: np.ndarray, seen: np.ndarray) -> tuple[float, float] | None:
        """The value and its error, or None if more returns are needed."""


@dataclass(frozen=True)
class ReturnDecay(OfSequence):
    """The time in which the returns' distance from where they settle shrinks by a factor e.

    It is read from ``least`` returns or more, so that faster modes have gone.
    """

    least: int = 0
    _slack = _CLOSE_ENOUGH

    @property
    def quantity(self) -> str:
        return "relaxation time"

    def _answer(self, t: np.ndarray, seen: np.ndarray) -> tuple[float, float] | None:
        if len(seen) < (first := max(self._first_round, self.least)):
            return None
        time, doubt, e_folds = self._timed(t, seen)
        if doubt < _SETTLED or (doubt < np.inf and e_folds > _E_FOLDS[1]):
            return time, time * doubt
        ends = [n for share in _EARLIER if (n := int(share * len(seen))) >= first]
        readings = [self._timed(t[:n], seen[:n]) for n in ends]
        time, least, _ = min(readings, key=lambda reading: reading[1], default=(0, np.inf, 0))
        return (time, time * 2 * least) if least < min(doubt, _DOUBTS[1]) else None

    @staticmethod
    def _timed(t: np.ndarray, seen: np.ndarray) -> tuple[float, float, float]:
        """The time, its relative error, and the e-folds of the last quarter."""
        _, spreads, length = blocks(seen)
        earlier, later = -np.diff(np.log(spreads))
        if not (earlier > _E_FOLDS[0] and later > _E_FOLDS[0]):
            return np.nan, np.inf, later
        # What bends the decay fades with the displacement itself, or faster.
        doubt = max(abs(earlier / later - 1) * (1.5 / np.expm1(later) + 0.1), _DOUBTS[0])
        blur = _ROUNDING * np.abs(seen).max() / spreads[-1] / later
        return (t[-1] - t[-1 - length]) / later, doubt + blur, later


@dataclass(frozen=True)
class SettledReturns(OfSequence):
    """The "mean" or the standard deviation, "std", of the returns once they have settled."""

    statistic: Literal["mean", "std"] = "mean"

    @property
    def quantity(self) -> str:
        kind = "mean" if self.statistic == "mean" else "standard deviation"
        return f"{kind} of {self.observable or 'the state'} at the returns"

    def _answer(self, t: np.ndarray, seen: np.ndarray) -> tuple[float, float] | None:
        if len(seen) < self._first_round:
            return None
        which: Literal[0, 1] = 1 if self.statistic == "std" else 0
        values, first = blocks(seen)[which], blocks(seen[: self._first_round])[which][0]
        earlier, later = np.abs(np.diff(values))
        way = max(abs(values[-1] - first), values[-1] / 10 * which)
        slack = _SETTLED * way + _ROUNDING * np.abs(seen).max()
        return (
            (values[-1], later + earlier / 10) if later <= slack and earlier <= 10 * slack else None
        )


@dataclass(frozen=True)
class MirrorGap(SettledReturns):
    """Half the gap between where the returns settle from a start, and from its mirror image.

    The start is reflected through the state ``centre``.
    """

    centre: tuple[float, ...] = ()

    @property
    def quantity(self) -> str:
        return f"half the gap in {self.observable or 'the state'} between two cycles"

    def _read(self, follow: Follow, start: np.ndarray, model: Model) -> Outcome:
        one = super()._read(follow, start, model)
        other = super()._read(follow, 2 * np.array(self.centre) - start, model)
        gap, error = np.abs(one.value - other.value), one.error + other.error
        return Outcome(gap / 2, error / 2, np.maximum(one.status, other.status))


@dataclass(frozen=True)
class ReturnPassage(OfSequence):
    """The time until the returns pass a ``level``, interpolated between two of them."""

    level: float = 0.0
    _slack = _CLOSE_ENOUGH

    @property
    def quantity(self) -> str:
        return "passage time"

    def _answer(self, t: np.ndarray, seen: np.ndarray) -> tuple[float, float] | None:
        past = (seen - self.level) * np.sign(self.level - seen[0])
        if not (past > 0).any():
            return None
        k = int(np.argmax(past > 0))
        gap = t[k] - t[k - 1]
        return t[k] - t[0] - gap * past[k] / (past[k] - past[k - 1]), gap / 4


@dataclass(frozen=True)
class ReturnTime(OfSequence):
    """The time from one return to the next, once that has settled."""

    _first_round = 6

    @property
    def quantity(self) -> str:
        return "period"

    def _answer(self, t: np.ndarray, seen: np.ndarray) -> tuple[float, float] | None:
        gaps = np.diff(t)
        if len(gaps) < self._first_round:
            return None
        late = gaps[len(gaps) // 3 :]
        settled = np.ptp(late) < 1e-4 * late[-1] or len(gaps) >= 4 * self._first_round
        return (late[-1], 2 * np.ptp(late)) if settled else None


@dataclass(frozen=True)
class PhaseShift(OfReturns):
    """The radians by which a kick to the state ``observable`` advances the phase, over its size.

    Two solutions, kicked in opposite senses, are compared after ``rounds`` returns. Kicks twice
    as large show the error that their size makes.
    """

    kick: float = 1e-4
    rounds: int = 8

    @property
    def quantity(self) -> str:
        return f"phase response to {self.observable}"

    def _read(self, follow: Follow, start: np.ndarray, model: Model) -> Outcome:
        fine, coarse = (self._kicked(follow, start, model, self.kick * k) for k in (1, 2))
        error = fine.error + np.abs(fine.value - coarse.value)
        return Outcome(fine.value, error, np.maximum(fine.status, coarse.status))

    def _kicked(self, follow: Follow, start: np.ndarray, model: Model, kick: float) -> Outcome:
        push = kick * (np.array(model.states) == self.observable)
        times = np.full((2, len(start), self.rounds + 1), np.nan)
        status = np.full(len(start), Status.OK)
        for own, sign in zip(times, (1, -1), strict=True):
            returns = follow(start + sign * push)
            for row in returns.rounds(self.rounds):
                if len(returns.t[row]) > self.rounds:
                    own[row], returns.done[row] = returns.t[row][: self.rounds + 1], True
            status = np.maximum(status, returns.orbits.status)
        periods = np.diff(times[0, :, -2:])
        # A start on the section may be counted for one of the two, a round apart.
        lead = (times[1] - times[0] + periods / 2) % periods - periods / 2
        strayed = (status == Status.OK) & (np.abs(lead[:, -1]) > 0.01 * periods[:, 0])
        status[strayed] = Status.NOT_SETTLED
        shift = np.pi * lead / (periods * kick)
        fading = np.abs(shift[:, -1] - shift[:, self.rounds // 2 + 1])
        return Outcome(shift[:, -1], fading + _TIME_ROUNDING * self.rounds / kick, status)
