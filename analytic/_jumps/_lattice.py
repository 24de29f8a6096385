"""Reactions that move their counts along one line, and the numbers of such a line in one cell."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ...model import DerivationError, InputError, Model
from ...model._internals import COUNT_ROUNDING, Scheme, exact, suggestion, symbol
from .._formulas._values import Operator, Values, evaluate
from .._symbolic._evaluate import numpy_function
from .._weak_noise._settle import settled_point

Start = Mapping[str, float | str] | str | None


def pure_scheme(model: Model, verb: str) -> Scheme:
    """The model's reactions, once it is sure that nothing else moves its states."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    parameters = set(equations.parameters)
    obstacles = [f"{x} has a differential equation" for x in scheme.flowing]
    obstacles += ["it has resets"] * bool(equations.resets)
    for reaction in scheme.reactions:
        if reaction.rate.has(equations.time):
            obstacles.append(f"the rate of {reaction.text} changes in time")
        if any(not change.free_symbols <= parameters for _, change in reaction.changes):
            obstacles.append(f"the amounts in {reaction.text} are not constant")
    if obstacles:
        raise DerivationError(
            f"The {verb} is not derived for {model.name}, since {obstacles[0]}. Use nc.sweep."
        )
    return scheme


def free_species(scheme: Scheme) -> list[sp.Symbol]:
    """The species that remain when the conserved sums fix the others."""
    return [x for x in scheme.species if x not in scheme.conserved]


def starts_of(model: Model, start: Start) -> tuple[dict[sp.Symbol, sp.Expr], list[str]]:
    """Where each state starts, and the names whose values are built into that.

    A state that keeps its initial value is its own symbol.
    """
    found = {x: x for x in model.equations.states}
    if isinstance(start, str) and start == "stable":
        point = settled_point(model)
        if point.formula and point.formula.keys() == point.state.keys():
            return {symbol(name): value for name, value in point.formula.items()}, []
        numbers = {symbol(name): sp.Float(value) for name, value in point.state.items()}
        return numbers, list(model.parameters)
    if not isinstance(start, Mapping | None):
        raise InputError(f'start= is "stable" or a dict such as {{"X": 10}}, not {start!r:.60}.')
    for name, value in (start or {}).items():
        if name not in model.states:
            hint = suggestion(str(name), model.states) or f" It has {', '.join(model.states)}."
            raise InputError(f"start= names {name!r}, which is not a state of {model.name}.{hint}")
        found[symbol(name)] = (
            model.expression(value) if isinstance(value, str) else exact(name, value)
        )
        if not found[symbol(name)].free_symbols <= set(model.equations.parameters):
            raise InputError(f"The start of {name} may depend on parameters only.")
    return found, []


def reference_values(model: Model) -> dict[sp.Symbol, float]:
    """The model's parameters and initial state."""
    return {symbol(name): value for name, value in (model.parameters | model.initial).items()}


class OnLattice(Operator):
    """``(rates, changes, until, start, ...)``: a number that is found cell by cell.

    ``rates`` and ``until`` are functions of all species. ``changes`` has a row for each reaction.
    """

    @property
    def kernel(self) -> str:  # type: ignore[override]
        raise DerivationError(
            "There is no generated code for the escape times of reactions, whose counts or routes "
            "are found anew in each cell. Call the law itself, or tabulate it."
        )

    @classmethod
    def parts_for(
        cls, model: Model, rates: Sequence[sp.Expr], until: str, starts: Mapping[sp.Symbol, sp.Expr]
    ) -> tuple[sp.Basic, ...]:
        """The first four arguments. A state that is no species keeps its starting value."""
        scheme, condition = model.equations.scheme, model.condition(until)
        assert scheme is not None
        if condition.has(model.equations.time):
            raise DerivationError("The condition of an escape time cannot depend on time.")
        counts = tuple(sp.Dummy(x.name, real=True) for x in scheme.species)
        inner = {**starts, **dict(zip(scheme.species, counts, strict=True))}
        return (
            sp.Lambda(counts, sp.Tuple(*rates).xreplace(inner)),
            sp.Tuple(*(sp.Tuple(*map(r.change, scheme.species)) for r in scheme.reactions)),
            sp.Lambda(counts, sp.Tuple(condition.xreplace(inner))),
            sp.Tuple(*(starts[x] for x in scheme.species)),
        )

    def in_cell(self, values: Mapping[sp.Symbol, float]) -> float:
        """The number. Raises `DerivationError` or `InputError` with the reason if there is none."""
        raise NotImplementedError

    def computed(self, values: Values) -> np.ndarray:
        found = []
        for cell in _cells(values):
            try:
                found.append(self.in_cell(cell))
            except (DerivationError, InputError):
                found.append(np.nan)
        return np.array(found)

    def explained(self, model: Model, given: Mapping[str, float]) -> str:
        """Why there is no number where these parameters or initial states are changed."""
        values = reference_values(model.with_values(**given))
        try:
            self.in_cell({s: value for s, value in values.items() if s in self.free_symbols})
        except (DerivationError, InputError) as error:
            return str(error)
        return ""

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__}(...)"


def _cells(values: Values) -> Iterator[dict[sp.Symbol, float]]:
    columns = np.broadcast_arrays(*values.values(), np.zeros(1))
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield dict(zip(values, row[:-1], strict=True))


def numbers(table: sp.Basic, values: Mapping[sp.Symbol, float]) -> np.ndarray:
    """A tuple of expressions, or of such tuples, in one cell."""
    if isinstance(table, sp.Tuple):
        return np.array([numbers(entry, values) for entry in table])
    return np.array(float(table) if table.is_Number else evaluate(table, values))


def steps_along(changes: np.ndarray, whole_steps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The shortest step of the counts, and how many such steps each reaction takes."""
    if not np.isfinite(changes).all() or not changes.any():
        raise DerivationError("At these values the reactions change nothing.")
    rounded = changes.round()
    integral = np.allclose(changes, rounded, rtol=1e-12, atol=0)
    if whole_steps and not integral:
        raise InputError(
            "Under 'noise: jumps', a reaction must change each count by a whole number."
        )
    changes = rounded if integral else changes
    row, column = np.argwhere(changes)[0]
    unit = np.gcd.reduce(rounded[:, column].astype(np.int64)) if integral else 1
    return changes[row] / changes[row, column] * unit, changes[:, column] / unit


def at_counts(
    function: sp.Lambda, values: Mapping[sp.Symbol, float]
) -> Callable[[np.ndarray], np.ndarray]:
    """A function of an array with a row of counts for each place; it gives a row for each part.

    Rounding neither decides a comparison, nor leaves anything of a sum that cancels.
    """
    compiled = numpy_function(_blunted(function.expr).args, [*function.variables, *values])
    return lambda counts: compiled(*counts.T, *values.values())


@functools.lru_cache(maxsize=1024)
def _blunted(node: sp.Basic) -> sp.Basic:
    if not node.has(sp.Add, Relational) or isinstance(node, sp.Sum):
        return node
    parts = [_blunted(part) for part in node.args]
    if isinstance(node, Relational):
        return node.func(_cancelling([parts[0], -parts[1]]), 0, evaluate=False)
    if node.is_Add:
        return _cancelling(parts)
    return node.func(*parts, **({"evaluate": False} if isinstance(node, sp.Expr) else {}))


def _cancelling(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The sum, or zero where it is no larger than the rounding of its terms."""
    total, sizes = sp.Add(*terms), [sp.Abs(term, evaluate=False) for term in terms]
    excess = sp.Abs(total, evaluate=False) - COUNT_ROUNDING * sp.Add(*sizes)
    return total * sp.sign(sp.Max(excess, 0, evaluate=False), evaluate=False)
