"""A critical point, followed as the free values move it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...analytic import CriticalPoint, critical_points
from ...analytic._internals import (
    CROSSINGS,
    Field,
    Locus,
    Problem,
    Region,
    held_at_zero,
    moving_names,
    numpy_function,
)
from ...model import DerivationError
from ...model._internals import symbol

# From all of the model's values to the critical value and the states there, or NaN.
Locate = Callable[[Mapping[str, float]], np.ndarray]

_ZERO = 1e-12  # A smaller coordinate of a point is rounding, and gives no unit.
_CONVERGED = 1e-10  # Newton's last step; the error that remains is about its square.
_NEARBY = 0.05  # of a critical value: where a search looks for the point after it has moved


class Track:
    """Where a point lies at other values of `names`, which are parameters or initial states."""

    def __init__(self, point: CriticalPoint, names: tuple[str, ...]) -> None:
        self.point = point
        model, stored = point.model, _stored(point, names)
        self.movers = [name for name in names if name in stored or name in moving_names(point)]
        self.by_formula = not stored and _has_formula(point, names)
        self.cheap = True
        if self.by_formula:
            self._locate = _from_formula(point)
        elif not self.movers:
            self._locate = lambda _: np.array([point.value, *point.state.values()])
        elif point.kind in CROSSINGS and not (stored or point._member or model.equations.couplings):
            self._locate = _by_newton(point, self.movers)
        else:
            self._locate, self.cheap = _by_search(point, self.movers), False

    def value(self, values: Mapping[str, float]) -> float:
        return float(self._locate(values)[0])

    def at(self, values: Mapping[str, float]) -> CriticalPoint:
        """The record of the point in the model with these values."""
        model, (value, *state) = self.point.model, self._locate(values).tolist()
        if not np.isfinite(value):
            raise DerivationError(f"The {self.point.kind} point does not last to these values.")
        states = dict(zip(model.states, state, strict=True))
        return replace(self.point, model=model.with_values(**values), value=value, state=states)


def _stored(point: CriticalPoint, names: tuple[str, ...]) -> list[str]:
    """The names that move the point by setting the amount of something that is conserved."""
    model = point.model
    starts = model.initial_expressions.values()
    found = [n for n in names if n in model.states or any(e.has(symbol(n)) for e in starts)]
    if not found or len(model.states) == 1 or model.equations.couplings:
        return []
    on_family = point._level or point._member
    conserved = on_family or Problem(model, {point.parameter: point.range}).conserved
    return [name for name in found if conserved and name != point.parameter]


def _has_formula(point: CriticalPoint, names: tuple[str, ...]) -> bool:
    complete = {point.parameter, *point.state} <= set(point.formula or ())
    return complete and not set(held_at_zero(point)) & set(names)


def _from_formula(point: CriticalPoint) -> Locate:
    own, formula = point.model.parameters, point.formula or {}
    formulas = [formula[name] for name in (point.parameter, *point.state)]
    function = numpy_function(formulas, point.model.equations.parameters)
    return lambda values: function(*(values.get(name, value) for name, value in own.items()))


def _by_newton(point: CriticalPoint, movers: list[str]) -> Locate:
    model, ranges = point.model, {point.parameter: point.range}
    problem = Problem(model, ranges, point._level)
    field = Field(problem.general, [*map(symbol, (point.parameter, *movers))], problem.exact)
    known = model.parameters | {point.parameter: point.value} | point.state
    start = np.array([known[name] for name in (*problem.states, point.parameter, *movers)])
    count = field.size + 1
    units = np.where(np.abs(start) > _ZERO, np.abs(start), 1.0)
    region = Region(start - units, start + units, units)
    locus = Locus(field.piece_at(start), region, CROSSINGS[point.kind], start)
    lift = numpy_function(problem.full_state, (*field.unknowns, *field.exact))

    def locate(values: Mapping[str, float]) -> np.ndarray:
        z = np.append(start[:count], [values[name] for name in movers])
        for _ in range(30):
            misfit, slopes = locus.evaluate(z)
            if not np.isfinite(slopes).all() or np.linalg.slogdet(slopes[:count, :count])[0] == 0:
                break
            z[:count] -= (step := np.linalg.solve(slopes[:count, :count], misfit[:count]))
            if np.abs(step / units[:count]).max() < _CONVERGED:
                return np.append(z[count - 1], lift(*z, *map(float, field.exact.values())))
        return np.full(1 + len(model.states), np.nan)

    return locate


def _by_search(point: CriticalPoint, movers: list[str]) -> Locate:
    reach = _NEARBY * (abs(point.value) or point.range[1] - point.range[0])

    def locate(values: Mapping[str, float]) -> np.ndarray:
        model = point.model.with_values(**{name: values[name] for name in movers})
        found = critical_points(model, point.parameter, (point.value - reach, point.value + reach))
        rows = [[p.value, *p.state.values()] for p in found if p.kind == point.kind]
        own = np.array([point.value, *point.state.values()])
        return min(np.array(rows), key=lambda row: np.abs(row - own).sum(), default=own * np.nan)

    return locate
