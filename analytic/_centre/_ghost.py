"""The terms of the passage time through a fold that depend on where the passage starts and ends.

At the fold itself, an orbit takes for ever to get in, and another to get out. Less the time that
the slow flow's series gives, each takes a finite time, and their sum is the constant term. A
passage that starts or ends at the fold's own place has only one of them, and a logarithm.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ...model import DerivationError, InputError
from ...model._internals import exact, margin, suggestion, symbol
from .._normal_forms._slow_flow import SlowFlow
from .._series._expansion import Expansion
from .._symbolic._evaluate import numpy_function
from ._centre import Centre
from ._coefficients import Observable
from ._neighbourhood import neighbourhood_of

# Each time is found at two tolerances of the solver, and their difference is its error.
_TOLERANCES = (5e-14, 1e-12)
# Errors in a time, as shares of the time that the slow flow takes: all that rounding allows, and
# the most with which a time counts as found.
_EXACT, _FOUND = 1e-12, 1e-6
# An orbit is followed for so many stretches of growing length, and a map for so many steps.
_MOST_STRETCHES, _MOST_STEPS = 24, 10**6
# Over more than this many of the fastest mode's decay times, an implicit solver is cheaper.
_STIFF = 3e3
# An end lies at the fold's own place if it is within this share of the bottleneck's width.
_AT_THE_FOLD = 1e-9


class Ghost:
    """A passage past a fold.

    Attributes:
        comes_in: Whether it starts before the bottleneck, and not at the fold's own place.
        goes_out: Whether it ends after the bottleneck, likewise.
    """

    def __init__(self, centre: Centre, until: Any, start: Any) -> None:
        self.centre, self.around = centre, neighbourhood_of(centre)
        model, around = centre.model, self.around
        starts = _starts(centre, start)
        self._start = numpy_function(starts, list(centre.values))(*centre.values.values())
        self._margin = _margin(centre, until, self._start)
        ends = [self._margin, *(margin(reset.condition) for reset in model.equations.resets)]
        margins = numpy_function(ends, [*model.equations.states, *centre.values])
        self._margins = lambda state: margins(*around.arguments(state, 0.0))
        self._width = math.copysign(around.width(around.reach), centre.reduction.quadratic)
        before, after = around.state(-self._width), around.state(self._width)
        swing = abs(self._margins(after)[0] - self._margins(before)[0])
        self.goes_out = not abs(self._margins(centre.origin)[0]) <= _AT_THE_FOLD * swing
        spread = np.abs(after - centre.origin) + np.abs(centre.origin)
        self.comes_in = bool(np.any(np.abs(self._start - centre.origin) > _AT_THE_FOLD * spread))
        self._start_moves = any(value.has(centre.parameter) for value in starts)
        scales = spread + np.abs(self._start - centre.origin)
        self._scales = np.where(scales > 0, scales, scales[scales > 0].min())

    def require_passage(self) -> None:
        """Refuse ends that are plainly not on either side of the bottleneck."""
        met = self.goes_out and self._margins(self.centre.origin)[0] > 0
        if met or self._margins(self._start)[0] > 0 or not (self.comes_in or self.goes_out):
            raise _no_passage("the condition is met before it")
        if self._start_moves and not self.comes_in:
            raise DerivationError("A start that moves within the bottleneck has no such series.")

    def terms(self, expansion: Expansion) -> tuple[float, float, float]:
        """The coefficient of log(d), the constant, and the constant's error."""
        if not self.centre.point.attracting:
            raise _no_passage("another direction is unstable there")
        germ = expansion.germs[0]
        self._slow = SlowFlow(germ)
        halves = [self._way_in] * self.comes_in + [self._way_out] * self.goes_out
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A failure is read from the solver's status.
            times = np.array([[half(tolerance) for half in halves] for tolerance in _TOLERANCES])
        constant = times[0, :, 0].sum()
        error = np.abs(times[1, :, 0] - times[0, :, 0]).sum() + times[0, :, 1].sum()
        if self.comes_in and self.goes_out:
            return 0.0, constant, error
        logarithm, inner = self._half(float(expansion.unit(germ)))
        return logarithm, constant + inner, error

    def _half(self, unit: float) -> tuple[float, float]:
        """What no longer cancels between the two halves, for u' = a δ + b u² + c δ u + e u³."""
        r, slow, way = self.centre.reduction, self._slow, 1 if self.goes_out else -1
        a, b, e = r.unfolding, r.quadratic, float(slow.rate[3])
        c = r.growth - a * (r.left @ r.bend) - a * b * self.around.is_map
        # The end at the fold's own place lies at u = -lead*δ, where the speed is a δ.
        lead = r.left @ r.slope
        if not self.goes_out:
            seen = Observable(
                self._margin, [*self.centre.model.equations.states, self.centre.parameter]
            )
            lead = self.centre.number(seen.drift) / self.centre.number(seen.loading)
        logarithm = e / (2 * b * b)
        inner = logarithm * (math.log(a * unit / b) + 1) - c / (2 * a * b) + lead / a
        return way * logarithm, way * inner

    @cached_property
    def _edge(self) -> float:
        """The u downstream up to which the series hold, and the passage has not ended."""
        edge = math.copysign(min(abs(self._width), self._slow.radius), self._width)
        while self.goes_out and not self._margins(self._slow.state(2 * edge)).max() < 0:
            edge /= 2
            if abs(edge) < _AT_THE_FOLD * abs(self._width):
                raise _no_passage("a reset fires within it")
        return edge

    def _way_in(self, tolerance: float) -> tuple[float, float]:
        """The time to get in, less the series' own, and by how much that was still changing."""
        pivot, state = self.centre.reduction.jet.pivot, self._start
        unit = 1 / abs(self.centre.reduction.quadratic * self._edge)
        stretch, elapsed, last, best = unit / 2, 0.0, math.nan, (math.nan, math.inf)
        for _ in range(_MOST_STRETCHES):
            taken, state, ended = self._follow(state, stretch, tolerance)
            if ended:
                raise _no_passage("at the fold, the orbit from the start meets the condition")
            elapsed, u = elapsed + taken, state[pivot] - self.centre.origin[pivot]
            time = elapsed - self._slow.time(u) if -1 <= u / self._edge < 0 else math.nan
            change, last = abs(time - last), time
            if best[1] < _FOUND * unit and not change < best[1]:
                break  # Nearer to the point, rounding takes over.
            best = (time, change) if change < best[1] else best
            if change < _EXACT * unit:
                break
            stretch *= (
                1 if change < _FOUND * unit or math.isnan(change) != math.isnan(time) else 1.5
            )
        if not best[1] < _FOUND * unit:
            raise _no_passage("at the fold, the orbit from the start does not creep into it")
        return best

    def _way_out(self, tolerance: float) -> tuple[float, float]:
        """The time to get out, less the series' own, and its change with the point of departure."""
        unit = 1 / abs(self.centre.reduction.quadratic * self._edge)
        times: list[float] = []
        for u in self._edge / 1.5 ** np.arange(_MOST_STRETCHES):
            times.append(self._time_out(u, 1.5**_MOST_STRETCHES * unit, tolerance))
            if len(times) > 1 and (change := abs(times[-1] - times[-2])) < _FOUND * unit:
                return times[-1], change
        raise _no_passage("the time to leave it does not settle")

    def _time_out(self, u: float, longest: float, tolerance: float) -> float:
        slow = self._slow
        taken, _, ended = self._follow(slow.state(u), longest, tolerance)
        if not ended:
            raise _no_passage("the orbit that leaves it never meets the condition")
        if self.around.is_map:
            # Start up to one step further back, so that the last step lands on the level itself.
            def miss(u: float) -> float:
                return float(self._margins(self._iterated(slow.state(u), int(taken), False)[1])[0])

            back = brentq(lambda v: slow.time(v) - slow.time(u) + 1, u / 8, u, xtol=_EXACT * abs(u))
            u = brentq(miss, back, u, xtol=tolerance * abs(u) / 100)
        return taken + slow.time(u)

    def _follow(
        self, state: np.ndarray, duration: float, tolerance: float
    ) -> tuple[float, np.ndarray, bool]:
        """The time taken at the fold, the state then, and whether the condition ended the orbit."""
        if self.around.is_map:
            taken, state = self._iterated(state, min(math.ceil(duration), _MOST_STEPS), True)
            ended = self._margins(state) > 0
        else:
            taken, state, ended = self._integrated(state, duration, tolerance)
        if ended[1:].any() and not (
            ended[0] or self._margins(state)[0] > -_EXACT * self._scales.max()
        ):
            raise _no_passage("a reset fires on the way")
        return taken, state, bool(ended.any())

    def _iterated(self, state: np.ndarray, steps: int, stops: bool) -> tuple[float, np.ndarray]:
        for taken in range(1, steps + 1):
            state = self.around.drift(state, 0.0)
            if stops and not self._margins(state).max() <= 0:
                return taken, state
        return steps, state

    def _integrated(
        self, state: np.ndarray, duration: float, tolerance: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        around, origin = self.around, self.centre.origin

        def event(index: int) -> Callable[[float, np.ndarray], float]:
            def level(_: float, y: np.ndarray) -> float:
                return float(self._margins(origin + y)[index])

            vars(level).update(terminal=True, direction=1)
            return level

        slowest = 1 / abs(self.centre.reduction.quadratic * self._edge)
        options: dict[str, Any] = {"method": "DOP853"}
        if around.fastest * slowest > _STIFF:
            options = {"method": "LSODA", "jac": lambda _, y: around.jacobian(origin + y, 0.0)}
        found = solve_ivp(
            lambda _, y: around.drift(origin + y, 0.0),
            (0.0, duration),
            state - origin,
            events=list(map(event, range(len(self._margins(state))))),
            rtol=tolerance,
            atol=tolerance * self._scales / 30,
            **options,
        )
        if not found.success:
            raise _no_passage("the orbit runs away first")
        return found.t[-1], origin + found.y[:, -1], np.array([len(t) > 0 for t in found.t_events])


def _no_passage(cause: str) -> DerivationError:
    return DerivationError(
        f"The passage does not pass the bottleneck: {cause}. Change start= or until=."
    )


def _starts(centre: Centre, start: Any) -> list[sp.Expr]:
    """Each state's initial value, in the parameters."""
    model = centre.model
    if start is not None and not isinstance(start, Mapping):
        raise InputError(f'Here start= is a dict such as {{"{centre.pivot}": 1}}, not {start!r}.')
    starts = model.initial_expressions
    for name, value in (start or {}).items():
        if name not in starts:
            hint = suggestion(str(name), starts)
            raise InputError(f"start= names {name!r}, which is no free state.{hint}")
        starts[name] = model.expression(value) if isinstance(value, str) else exact(name, value)
        if starts[name].has(*model.equations.states, model.equations.time):
            raise InputError(f"The start of {name} is a number or an expression in the parameters.")
    return [starts[name] for name in model.states]


def _margin(centre: Centre, until: Any, start: np.ndarray) -> sp.Expr:
    """An expression that turns positive when the passage ends."""
    model = centre.model
    if isinstance(until, Real) and not isinstance(until, bool) and len(model.states) == 1:
        level = exact("until", until)
        return (symbol(centre.pivot) - level) * (1 if level >= start[0] else -1)
    condition = model.condition(until)
    if condition.has(model.equations.time) or not condition.has(*model.equations.states):
        raise DerivationError(
            f"until= must be a condition on the states and the parameters alone, not {until!r}."
        )
    return margin(condition)
