"""A model, made ready for the search: checked, and reduced by what it conserves."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import Equations, suggestion, symbol, to_text
from .._symbolic._differentiate import symbols_in
from .._symbolic._evaluate import numpy_function
from .._symbolic._timelimit import attempt
from ._counts import counted, is_negative
from ._field import Field
from ._region import ROUNDING

_DEPENDENT = 1e-10  # Rates whose smallest singular value is below this may have a conserved sum.
_LONGEST_FRACTION = 7  # characters; a longer one is shown as a decimal
_GENERIC = 10**6  # Whole numbers up to this stand for parameters in general position.


@dataclass(frozen=True)
class Level:
    """A surface on which fixed points that form a family are isolated.

    Attributes:
        solved: Some states, in terms of the others.
        through: The others' values at a fixed point that lies on it at every parameter value.
    """

    solved: tuple[tuple[sp.Symbol, sp.Expr], ...]
    through: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()


class Problem:
    """The fixed points of ``model`` while the parameters in ``ranges`` vary.

    With a ``level``, only those that lie on it.

    Attributes:
        equations: In the states that remain free. Parameters that are zero are left out, so that
            a forcing or a coupling that is switched off does not count.
        general: The same with those parameters kept, where that is possible.
        full_state: Each of the model's states, in terms of the free ones.
        box: The declared boxes, as wide as they get over the ranges.
        counts: The species of reactions, which are sought only where they are not negative.
        tallies: The states on which no rate depends. While a parameter varies, they are left out.
        conserved: A sentence on each conserved quantity.
        notes: What else a reader of the results has to know.
    """

    def __init__(
        self,
        model: Model,
        ranges: dict[str, tuple[float, float]] | None = None,
        level: Level | None = None,
    ) -> None:
        self.model, self.level = model, level
        self.ranges = ranges or {}
        self.varied = tuple(map(symbol, self.ranges))
        self.exact = {symbol(name): value for name, value in model.exact.items()}
        self.zeros = frozenset(p for p, v in self.exact.items() if v == 0 and p not in self.varied)
        self.counts = counted(model)
        self.box = {
            name: (max(low, 0.0) if name in self.counts and high > 0 else low, high)
            for name, (low, high) in _widest_box(model, self.ranges).items()
        }
        self.tallies: list[sp.Symbol] = []
        self.conserved: list[str] = []
        self.notes: list[str] = []
        whole = replace(model.equations, drift=model.equations.noise_free_drift)
        self.equations = _without(whole, self.zeros)
        self.general = self.equations if _timed(whole) else whole
        self.full_state: tuple[sp.Expr, ...] = model.equations.states
        if _timed(self.equations):
            raise DerivationError(
                f"The equations of {model.name} depend on time ({model.equations.time}), so they "
                "have no fixed points. Set the amplitude of the forcing to 0, or freeze it with "
                "model.at_time or --at-time."
            )
        self._reduce()
        if self.varied and not self.equations.resets:
            self._leave_out_tallies()
        if level:
            self._substitute(dict(level.solved))
        self.field = Field(self._walled(), self.varied, self.exact)
        self._lift = numpy_function(self.full_state, (*self.field.unknowns, *self.field.exact))

    @property
    def states(self) -> list[str]:
        """The names of the free states."""
        return [state.name for state in self.equations.states]

    def lifted(self, z: np.ndarray) -> np.ndarray:
        """All of the model's states at ``z``."""
        return self._lift(*z.T, *map(float, self.field.exact.values())).T

    def state_at(self, z: np.ndarray) -> dict[str, float]:
        state = self.lifted(z) + 0.0
        if not is_negative(state, self.count_columns):
            state[self.count_columns] = np.maximum(state[self.count_columns], 0.0)
        return dict(zip(self.model.states, state.tolist(), strict=True))

    @property
    def count_columns(self) -> list[int]:
        """The places of the counts among the model's states."""
        return [self.model.states.index(name) for name in self.counts]

    def admits(self, z: np.ndarray) -> bool:
        """Whether the states that were eliminated lie in their boxes, and no count is negative."""
        if self.full_state == self.equations.states:
            return True
        state = self.state_at(z)
        return not is_negative(self.lifted(z), self.count_columns) and all(
            low - ROUNDING * (high - low) <= state[name] <= high + ROUNDING * (high - low)
            for name, (low, high) in self.box.items()
        )

    def _reduce(self) -> None:
        """Eliminate one state for each linear combination of states that never changes."""
        if self.equations.resets:
            return
        if self.equations.scheme:
            self._eliminate(self.equations.scheme.conserved)
        field = Field(self.equations, self.varied, self.exact)
        if _may_conserve(field):
            states = self.equations.states
            self._eliminate(attempt(conservation_laws, field.residuals, states, seconds=5.0))

    def _eliminate(self, laws: dict[sp.Symbol, sp.Expr] | None) -> None:
        states = self.equations.states
        if not laws or len(laws) == len(states):
            return
        start = {symbol(name): value for name, value in self.model.initial_expressions.items()}
        solved = {}
        for state, quantity in _keyed_by_tallies(laws, self.equations).items():
            total = quantity.xreplace(start)
            solved[state] = state + total - quantity
            shown = to_text(total)
            if total.is_number and len(shown) > _LONGEST_FRACTION:
                shown = f"{float(total):.6g}"
            self.conserved.append(
                f"{to_text(quantity)} is conserved. It is held at its initial value, "
                f"{shown}, and the neutral direction is left out of the eigenvalues."
            )
        self._substitute(solved)

    def _leave_out_tallies(self) -> None:
        """A state that only adds up what the others do may grow for ever while they rest."""
        in_noise = sp.Tuple(*itertools.chain(*self.model.equations.diffusion)).free_symbols
        while True:
            idle = [x for x in _tallies(self.equations) if x not in in_noise]
            if not 0 < len(idle) < len(self.equations.states):
                break
            self.tallies += idle
            self._substitute({x: self.model.initial_expressions[x.name] for x in idle})
        if self.tallies:
            self.notes.append(
                f"No rate depends on {', '.join(map(str, self.tallies))}, which may go on changing "
                "while the other states rest. The search leaves it out, at its initial value."
            )

    def _substitute(self, solved: dict[sp.Symbol, sp.Expr]) -> None:
        states = self.equations.states
        free = [i for i, state in enumerate(states) if state not in solved]
        self.full_state = tuple(state.xreplace(solved) for state in self.full_state)
        self.general = self.equations = replace(
            self.equations,
            states=tuple(states[i] for i in free),
            drift=tuple(self.equations.drift[i].xreplace(solved) for i in free),
            diffusion=tuple(() for _ in free),
            noises=(),
            scheme=None,
        )

    def _walled(self) -> Equations:
        """The equations, undefined beyond any threshold from which a reset sends states back."""
        drift = self.equations.drift
        for reset in self.equations.resets:
            timed = reset.condition.has(self.equations.time)
            if not timed and any(reset.condition.has(state) for state, _ in reset.assignments):
                drift = (sp.Piecewise((sp.nan, reset.condition), (drift[0], True)), *drift[1:])
                self.notes.append(
                    f"States with {to_text(reset.condition)} are reset: not searched."
                )
        return replace(self.equations, drift=drift)


def checked_range(model: Model, parameter: Any, limits: Any) -> tuple[float, float]:
    """The range of a parameter as two floats, or an error that says what is wrong with it."""
    if not isinstance(parameter, str) or parameter not in model.parameters:
        known = ", ".join(model.parameters) or "none"
        if parameter in model.states or str(parameter) in model.definitions:
            hint = " Only a parameter, a name that is given a plain number, can be varied."
        else:
            hint = suggestion(str(parameter), model.parameters)
        raise InputError(f"{model.name} has no parameter {parameter!r} (it has {known}).{hint}")
    try:
        low, high = (float(limit) for limit in ([] if isinstance(limits, str) else limits))
    except (TypeError, ValueError):
        raise InputError(
            f"The range of {parameter} must be two numbers, (low, high), not {limits!r}."
        ) from None
    if not (np.isfinite(high - low) and low < high):
        raise InputError(
            f"The range of {parameter} must be finite, with the lower end first: ({low}, {high})."
        )
    return low, high


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, not {type(model).__name__}. Make one with nc.Model or nc.load."
        )
    return model


def _widest_box(
    model: Model, ranges: dict[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    boxes = [model.box]
    for ends in itertools.product(*ranges.values()):
        with contextlib.suppress(InputError):  # The box may be undefined at an end.
            boxes.append(model.with_values(**dict(zip(ranges, ends, strict=True))).box)
    widest = {n: (min(b[n][0] for b in boxes), max(b[n][1] for b in boxes)) for n in boxes[0]}
    for name, (low, high) in widest.items():
        if not low < high:
            raise InputError(f"The box of {name}, [{low:g}, {high:g}], is empty at these values.")
    return widest


def _tallies(equations: Equations) -> list[sp.Symbol]:
    sides = zip(equations.drift, equations.states, strict=True)
    used = set().union(*(symbols_in(f - x if equations.kind == "map" else f) for f, x in sides))
    return [x for x in equations.states if x not in used]


def _keyed_by_tallies(
    laws: dict[sp.Symbol, sp.Expr], equations: Equations
) -> dict[sp.Symbol, sp.Expr]:
    """The same laws, solved where possible for a state on which no rate depends.

    Such a state is often a vast reservoir, and another would be the small difference from it.
    """

    def collected(law: sp.Expr) -> sp.Expr:
        """With each coefficient in its lowest terms, so that those of the keys are 1 and 0."""
        return sp.Add(*(sp.factor(law.diff(x)) * x for x in equations.states if law.has(x)))

    tallies = _tallies(equations)
    for x in (x for x in tallies if x not in laws):
        key = next((key for key, law in laws.items() if key not in tallies and law.has(x)), None)
        if key is not None:
            own = collected(laws[key] / laws[key].diff(x))
            laws = {y: collected(q - q.diff(x) * own) for y, q in laws.items() if y != key}
            laws[x] = own
    return laws


def _timed(equations: Equations) -> bool:
    return any(rate.has(equations.time) for rate in equations.drift)


@functools.lru_cache(maxsize=64)
def _without(equations: Equations, zeros: frozenset[sp.Symbol]) -> Equations:
    try:
        drift = tuple(rate.xreplace(dict.fromkeys(zeros, sp.S.Zero)) for rate in equations.drift)
    except (TypeError, ValueError, ZeroDivisionError):  # A condition divides by one of them.
        return equations
    broken = any(rate.has(sp.zoo, sp.nan) for rate in drift)
    return equations if broken else replace(equations, drift=drift)


def _may_conserve(field: Field) -> bool:
    """A cheap necessary test: the rates at scattered points are linearly dependent."""
    random = np.random.default_rng(0)
    rates = field.as_written(random.uniform(0.1, 1.0, (3 * field.size, len(field.unknowns))))
    rates = rates[np.isfinite(rates).all(axis=1)]
    if field.size == 1 or len(rates) < field.size:
        return field.size > 1
    rates = rates / np.maximum(np.abs(rates).max(axis=0), 1e-300)
    return bool(np.linalg.svd(rates, compute_uv=False)[-1] < _DEPENDENT)


@functools.lru_cache(maxsize=64)
def conservation_laws(
    residuals: Sequence[sp.Expr], states: Sequence[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """Conserved sums of states, each keyed by a state that it alone holds, with coefficient 1."""
    coefficients: dict[sp.Expr, list[sp.Expr]] = {}
    for i, residual in enumerate(residuals):
        for coefficient, term in terms(residual, set(states)):
            coefficients.setdefault(term, [sp.S.Zero] * len(states))[i] += coefficient
    held = _possibly_conserved(list(coefficients.values()))
    rows = {_monic([row[i] for i in held]): None for row in coefficients.values()}
    laws, among = {}, [states[i] for i in held]
    for vector in sp.Matrix(list(rows)).nullspace(simplify=True) if held else ():
        last = max(i for i, entry in enumerate(vector) if entry != 0)
        laws[among[last]] = vector.dot(sp.Matrix(among))
    return laws


def _possibly_conserved(rows: list[list[sp.Expr]]) -> list[int]:
    """The columns that a null vector holds when the parameters are random whole numbers.

    A null vector in symbols holds no others, and is found far sooner among these.
    """
    random, size = np.random.default_rng(0), len(rows[0])
    used = sorted({p for row in rows for entry in row for p in entry.free_symbols}, key=str)
    values = {p: sp.Integer(random.integers(2, _GENERIC)) for p in used}

    def is_plain(entry: sp.Expr) -> bool:
        calls, powers = entry.atoms(sp.Function) - entry.atoms(sp.Piecewise), entry.atoms(sp.Pow)
        return not calls and all(power.exp.is_Integer for power in powers)

    filled = [{j: entry for j, entry in enumerate(row) if entry != 0} for row in rows]
    plain = [row for row in filled if all(map(is_plain, row.values()))]
    numbers = [{j: entry.xreplace(values) for j, entry in row.items()} for row in plain]
    numbers = [row for row in numbers if all(entry.is_Rational for entry in row.values())]
    entries = {(i, j): entry for i, row in enumerate(numbers) for j, entry in row.items()}
    null = sp.SparseMatrix(len(numbers) + 1, size, entries).to_DM().to_field().nullspace()
    return sorted({j for _, j in null.to_dok()})


def _monic(row: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Divided by its first entry, which makes plain numbers of a reaction's coefficients."""
    first = next((entry for entry in row if entry != 0), sp.S.One)
    ratios = tuple(entry / first for entry in row)
    return ratios if isinstance(first, sp.Mul | sp.Atom) else tuple(row)


def terms(expr: sp.Expr, states: Set[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Multiply out, leaving denominators and arguments whole: (constant, function of states)."""
    if symbols_in(expr).isdisjoint(states):
        return [(expr, sp.S.One)]
    if isinstance(expr, sp.Add):
        return [pair for arg in expr.args for pair in terms(arg, states)]
    if not isinstance(expr, sp.Mul):
        return [(sp.S.One, expr)]
    pairs = [(sp.S.One, sp.S.One)]
    for factor in expr.args:
        pairs = [(a * b, f * g) for a, f in pairs for b, g in terms(factor, states)]
    return pairs
