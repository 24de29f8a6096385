"""What is to be estimated: names, starting values and bounds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import exact, suggestion, symbol
from ._observations import Observations, interval


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A model, its observed expressions, and the free values of both, in the order of `names`."""

    model: Model
    expressions: list[sp.Expr]  # one for each column
    extra: dict[str, float]  # the constants that only the expressions use
    names: tuple[str, ...]
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    given: frozenset[str]  # the names whose start the user chose for this fit

    def named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def model_at(self, values: np.ndarray) -> Model:
        named = self.named(values)
        return self.model.with_values(**{n: v for n, v in named.items() if n not in self.extra})

    def moved(self, values: Mapping[str, float]) -> np.ndarray:
        """The start with other values for some names."""
        for name, value in values.items():
            place = self.place(name, "a start")
            _require_within(name, value, self.low[place], self.high[place])
        return np.array([*(self.named(self.start) | dict(values)).values()])

    def place(self, name: str, what: str) -> int:
        return _place(self.names, name, what)


def declare(
    model: Model, observations: Observations, free: Any, values: Any, bounds: Any
) -> Unknowns:
    names, given = listed_names("free", free), numbers("values", values)
    own = {*model.parameters, *model.states}
    outside = [name for name in dict.fromkeys([*names, *given]) if name not in own]
    expressions = [model.expression(c.expression, outside) for c in observations.columns]
    for name in outside:
        if symbol(name) == model.equations.time:
            raise InputError(f"{name!r} is time. To start at another time, give t0=.")
        if not any(expression.has(symbol(name)) for expression in expressions):
            model.with_values(**{name: 0})  # Its error names the model's own names.
    model = model.with_values(**{name: given[name] for name in given if name in own})
    if model.noisy:
        raise InputError(
            f"{model.name} has noise, and only a deterministic model can be fitted. "
            "Set the strength of the noise to 0."
        )
    extra = {name: given.get(name, 1.0) for name in outside}
    low, high = _bounds(names, bounds)
    known = model.parameters | extra | (model.initial if own & {*names} & {*model.states} else {})
    start = np.array([known[name] for name in names])
    for place, name in enumerate(names):
        if name in given:
            _require_within(name, start[place], low[place], high[place])
        start[place] = within(start[place], low[place], high[place])
    return Unknowns(model, expressions, extra, names, start, low, high, frozenset(given))


def listed_names(what: str, names: Any) -> tuple[str, ...]:
    """Names from a list, or from text with commas. `x(0)` is the state `x`."""
    listed = names.split(",") if isinstance(names, str) else names
    listed = list(listed) if isinstance(listed, Iterable) else []
    if not listed or not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f'{what}= is a list of names, such as ["a", "b"], not {names!r:.60}.')
    plain = tuple(map(_plain, listed))
    if twice := [name for name in plain if plain.count(name) > 1]:
        raise InputError(f"{what}= names {twice[0]!r} twice.")
    return plain


def numbers(what: str, values: Any) -> dict[str, float]:
    return {name: float(exact(name, value)) for name, value in _by_name(what, values).items()}


def within(value: float, low: float, high: float) -> float:
    """The value if the bounds allow it, and otherwise a plausible one between them."""
    if low <= value <= high:
        return value
    if math.isfinite(high - low):
        return math.copysign(math.sqrt(low * high), low) if low * high > 0 else (low + high) / 2
    return low + (abs(low) or 1) / 2 if value < low else high - (abs(high) or 1) / 2


def _plain(name: str) -> str:
    return name.replace(" ", "").removesuffix("(0)").removesuffix("[0]")


def _by_name(what: str, values: Any) -> dict[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise InputError(f"{what}= must be a dict by name, not {values!r:.60}.")
    return {_plain(name): value for name, value in values.items()}


def _bounds(names: tuple[str, ...], bounds: Any) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for name, ends in _by_name("bounds", bounds).items():
        place = _place(names, name, "bounds")
        low[place], high[place] = interval(f"the bounds of {name}", ends)
    return low, high


def _place(names: tuple[str, ...], name: str, what: str) -> int:
    if name not in names:
        hint = suggestion(name, names) or f" Those are {', '.join(names)}."
        raise InputError(f"only the free values have {what}, and {name!r} is not one.{hint}")
    return names.index(name)


def _require_within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} starts at {value:g}, outside its bounds, {low:g} to {high:g}.")
