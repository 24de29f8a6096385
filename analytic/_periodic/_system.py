"""A model's equations as the search for cycles needs them, and the account of its work."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import Equations, symbol, to_text
from .._search._box import period_in
from .._search._field import Field
from .._search._problem import Problem
from .._search._protocol import is_timed
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function

# The cost of collocation grows with the cube of the number of states.
MOST_STATES = 40
# Forcings whose common period is more than this many of the first one's count as quasiperiodic.
_MOST_BEATS = 24


class System:
    """Free states and one parameter, which moves between ``low`` and ``high``.

    Attributes:
        angles: For each state, the period with which the equations repeat in it, or 0.
        widths: For each state, the width of its declared box, or infinity.
        period: Of the forcing, in terms of the parameters.
        work: What has been computed so far, in seconds of a nominal processor. It is counted
            and not timed, so that a search stops at the same place on every machine.
    """

    def __init__(
        self,
        model: Model,
        equations: Equations,
        full_state: tuple[sp.Expr, ...],
        parameter: sp.Symbol,
        limits: tuple[float, float],
    ) -> None:
        self.model, self.equations, self.full_state = model, equations, full_state
        self.parameter, (self.low, self.high) = parameter, limits
        self.size, self.is_map = len(equations.states), equations.kind == "map"
        self.forced = any(rate.has(equations.time) for rate in equations.drift)
        self.autonomous_flow = not (self.is_map or self.forced)
        self.names = [state.name for state in equations.states]
        exact = {symbol(name): value for name, value in model.exact.items()}
        varied = (parameter, *[equations.time] * self.forced)
        self.field = _unwrapped(equations, varied, exact)
        self.angles = np.array([period_in(self.field, i) or 0.0 for i in range(self.size)])
        self._turn = np.where(self.angles > 0, self.angles, np.inf)
        boxes = [model.box.get(name, (0, np.inf)) for name in self.names]
        self.widths = np.array([high - low for low, high in boxes])
        self._middles = np.array([np.mean(model.box.get(name, 0.0)) for name in self.names])
        self._fixed = [float(value) for value in self.field.exact.values()]
        self._lift = numpy_function(full_state, (*equations.states, parameter, *self.field.exact))
        self.period = self._forcing_period() if self.forced else sp.S.One
        growth = differentiate(self.period, parameter) / self.period
        self._forcing = numpy_function([self.period, growth], (parameter, *self.field.exact))
        operations = sum(1 for rate in equations.drift for _ in sp.preorder_traversal(rate))
        self._operations = 2 * operations + self.field.cost
        self.work = 0.0

    def rates(self, x: np.ndarray, value: np.ndarray | float, t: np.ndarray | float) -> np.ndarray:
        """The rates of a flow, or the changes that a map makes, at rows of states."""
        self.work += 3e-5 + self._operations * (2e-7 + 1e-9 * len(x))
        return self.field.as_written(self.joined(x, value, t))

    def slopes(
        self, x: np.ndarray, value: np.ndarray | float, t: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """`rates`, and their derivatives by the states, the parameter and, if forced, time."""
        self.work += 5e-5 + self._operations * (8e-7 + 4e-9 * len(x))
        return self.field.evaluate(self.joined(x, value, t))

    def pieces(self, x: np.ndarray, value: float, t: np.ndarray | float) -> np.ndarray:
        """For each row of states, the side of every kink or jump on which it lies."""
        return self.field.modes_at(self.joined(x, value, t))

    def kink(self, switch: int) -> str:
        """Where a switch of the equations lies, in the model's names."""
        found = self.field.switches[switch]
        return to_text(found.original) + (" is a whole number" if found.integer else " = 0")

    def lifted(self, x: np.ndarray, value: float) -> np.ndarray:
        """All of the model's states, from the free ones."""
        return self._lift(*x.T, value, *self._fixed).T

    def wrapped(self, change: np.ndarray) -> np.ndarray:
        """A difference of states, with each angle taken the short way round."""
        return change - self.angles * np.round(change / self._turn)

    def turns_out(self, x: np.ndarray) -> np.ndarray:
        """The whole turns by which each angle lies off the middle of its box, or else off 0."""
        return self.angles * np.round((x - self._middles) / self._turn)

    def unit(self, value: float) -> float:
        """The parameter's unit of distance. Each decade of a wide range gets the same attention."""
        width = self.high - self.low
        if self.low * self.high <= 0:
            return width
        return min(width, 4 * max(abs(value), min(abs(self.low), abs(self.high))))

    def floor(self, magnitudes: np.ndarray) -> np.ndarray:
        """The swing below which an oscillation among states of these magnitudes is small."""
        others = np.where(np.isfinite(self.widths), self.widths, magnitudes.max() or 1.0)
        sizes = np.where(magnitudes > 1e-12 * others, np.minimum(magnitudes, self.widths), others)
        return 0.02 * np.where(self.angles > 0, self.angles, sizes)

    def forcing(self, value: np.ndarray | float) -> np.ndarray:
        """The forcing's period, and the derivative of its logarithm by the parameter."""
        return self._forcing(value, *self._fixed)

    def joined(self, x: np.ndarray, value: np.ndarray | float, t: np.ndarray | float) -> np.ndarray:
        """Rows of the field's unknowns: the states, the parameter and, if forced, the time."""
        z = np.empty((len(self.field.unknowns), len(x)))
        z[: self.size], z[self.size] = x.T, value
        if self.forced:
            z[-1] = t + self.model.t0
        return z.T

    def _forcing_period(self) -> sp.Expr:
        """The least period that the equations are seen to have, among those their terms suggest."""
        time, drift = self.equations.time, sp.Tuple(*self.equations.drift)
        speeds = {sp.diff(wave.args[0], time) for wave in drift.atoms(sp.sin, sp.cos, sp.tan)}
        speeds |= {2 * sp.pi * sp.diff(m.args[0], time) / m.args[1] for m in drift.atoms(sp.Mod)}
        steady = [s for s in speeds if s != 0 and not s.has(time, *self.equations.states)]
        random = np.random.default_rng(0)
        x, values = random.uniform(0.1, 1, (12, self.size)), random.uniform(self.low, self.high, 12)
        for speed in [] if self.is_map else sorted(steady, key=sp.default_sort_key)[:1]:
            for halves in (1, *range(2, 2 * _MOST_BEATS + 1, 2)):
                period = halves * sp.pi / sp.Abs(speed)
                lengths = numpy_function(period, (self.parameter, *self.field.exact))(
                    values, *self._fixed
                )
                t = lengths * np.geomspace(0.03, 300, 12)
                now, later = (
                    self.field.as_written(self.joined(x, values, t + s)) for s in (0, lengths)
                )
                change = np.nan_to_num(np.abs(later - now))
                if np.isfinite(lengths).all() and (change <= 1e-10 * np.nanmax(abs(now), 0)).all():
                    return period
        raise DerivationError(
            f"The equations of {self.model.name} depend on time ({time}), and not as a flow "
            "with one period of forcing, so no cycles are sought. Set the amplitude of the "
            "forcing to 0, or replace the part that changes in time by a parameter and vary that."
        )

    def hastened(self) -> System:
        """This flow, faster than its forcing by a share that takes the parameter's place."""
        drift = tuple((1 + self.parameter) * rate for rate in self.equations.drift)
        equations = replace(self.equations, drift=drift)
        return System(self.model, equations, self.full_state, self.parameter, (-0.5, 1.0))

    def damped_about(self, state: np.ndarray, limits: tuple[float, float]) -> System:
        """This flow, pulled towards a state at a rate that takes the parameter's place."""
        drift = tuple(
            rate - self.parameter * (x - sp.Float(centre, 17))
            for rate, x, centre in zip(
                self.equations.drift, self.equations.states, state, strict=True
            )
        )
        equations = replace(self.equations, drift=drift)
        return System(self.model, equations, self.full_state, self.parameter, limits)


def system_of(model: Model, parameter: str | None, limits: tuple[float, float]) -> System:
    """The model's system, or an error that says why its cycles are not sought.

    Without a parameter, one that appears nowhere stands in.
    """
    equations = model.equations
    if equations.couplings:
        raise DerivationError(
            "Cycles are not sought in a network. Those in which all its nodes move alike are "
            "the cycles of network.mean_field()."
        )
    if equations.resets:
        raise DerivationError(
            f"Cycles are not sought in {model.name}, because it has a reset (when "
            f"{to_text(equations.resets[0].condition)}). nc.FiringRate and nc.Frequency measure "
            "them by simulation."
        )
    if len(equations.states) > MOST_STATES:
        raise DerivationError(
            f"Cycles are sought in up to {MOST_STATES} states, and {model.name} has "
            f"{len(equations.states)}."
        )
    full_state: tuple[sp.Expr, ...] = equations.states
    if not is_timed(model, parameter):
        problem = Problem(model, {parameter: limits} if parameter else None)
        equations, full_state = problem.equations, problem.full_state
    varied = symbol(parameter) if parameter else sp.Dummy(real=True)
    return System(model, equations, full_state, varied, limits)


def _unwrapped(
    equations: Equations, varied: tuple[sp.Symbol, ...], exact: dict[sp.Symbol, sp.Expr]
) -> Field:
    """The field, without any `mod` that only keeps an angle of a map within one turn."""
    turns = {
        i: float(rate.args[1])
        for i, rate in enumerate(equations.drift)
        if equations.kind == "map" and isinstance(rate, sp.Mod) and rate.args[1].is_number
    }
    if turns:
        drift = tuple(r.args[0] if i in turns else r for i, r in enumerate(equations.drift))
        field = Field(replace(equations, drift=drift), varied, exact)
        if all(math.isclose(period_in(field, i) or 0, turn) for i, turn in turns.items()):
            return field
    return Field(equations, varied, exact)
