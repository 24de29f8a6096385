"""Where a passage starts, and the levels at which it ends."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import DerivationError, InputError
from ...model._internals import exact, margin, suggestion, switches
from .._formulas._formula import Formula
from ._flow import Line

Start = Mapping[str, float | str] | str | None
PAST = 10**7  # The search for a next zero starts one part in so many of the way past the last.
_FAR = 1e12  # Stands for an infinite place, where a finite one is needed.
_DECADES = 9  # A start that has arrived is moved by up to so many powers of ten, up or down.


@dataclass(frozen=True)
class Route:
    """``levels`` holds the nearest end below (-1) and above (1) the start, where there is one."""

    start: sp.Expr
    levels: dict[int, sp.Expr]
    arrived: Boolean
    where: tuple[tuple[sp.Symbol, sp.Expr], ...]
    # The start at the reference values or, if it has arrived already, the nearest place outside.
    origin: float

    def written_out(self, expr: sp.Basic) -> Any:
        """An expression with the definitions of the start and the levels put in."""
        return Formula(sp.S.Zero, self.where).written_out(expr)

    def formula(self, body: sp.Expr, *domain: Boolean, **more: Any) -> Formula:
        """A time that is 0 if the start has arrived already."""
        where = (*self.where, *more.pop("where", ()))
        return Formula(body, where, sp.And(*domain), self.arrived, **more)


def route_of(line: Line, until: str | float, start: Start) -> Route:
    """Read ``until=`` and ``start=``."""
    where: list[tuple[sp.Symbol, sp.Expr]] = []
    begin = _start(line, start)
    origin = line.number(begin)
    if math.isnan(origin):
        raise DerivationError(
            "The initial state leads to no stable fixed point. Give start= a value."
        )
    if isinstance(start, str):
        where.append((line.auxiliary(f"{line.state.name}_s"), begin))
        begin = where[0][0]
    if isinstance(until, Real) and not isinstance(until, bool):
        level = _place("until", until)
        way = 1 if level >= origin else -1
        arrived = sp.false if level.is_infinite else way * (begin - level) >= 0
        return Route(begin, {way: level}, arrived, tuple(where), origin)
    condition = _condition(line, until)
    inside = margin(condition)
    origin = _outside(line, inside, origin)
    levels = {}
    for way in (-1, 1):
        if (level := _level(line, condition, inside, origin, way)) is not None:
            levels[way] = level
    if not levels:
        raise DerivationError(f"No value of {line.state} meets the condition {until!r}.")
    return Route(begin, levels, condition.xreplace({line.x: begin}), tuple(where), origin)


def require_no_reset(line: Line, a: float, b: float, walls: Container[int] = ()) -> None:
    """Refuse a stretch within which the state would jump. ``walls`` numbers resets to pass over."""
    a, b = np.clip([a, b], -_FAR, _FAR)
    places = np.sinh(np.linspace(np.arcsinh(a), np.arcsinh(b), 1001)[1:-1])
    for number, reset in enumerate(line.model.equations.resets):
        if number not in walls and np.ptp(line.number(line.along(reset.condition), places)):
            raise DerivationError(
                f"The reset at {reset.condition} can fire on the way, and the integral "
                "knows nothing of it. End the passage there, or measure it with nc.sweep."
            )


def _start(line: Line, start: Start) -> sp.Expr:
    name = line.state.name
    if start is None:
        return line.state
    if isinstance(start, str) and start == "stable":
        return line.settled(line.state)
    if not isinstance(start, Mapping):
        raise InputError(f'start= is a dict such as {{"{name}": 1}} or "stable", not {start!r}.')
    for key in start.keys() - {name}:
        raise InputError(f"start= names {key!r}, which is no state.{suggestion(str(key), [name])}")
    if name not in start:
        return line.state
    if not isinstance(start[name], str):
        return _place(name, start[name])
    value = line.model.expression(str(start[name]))
    if value.has(line.state, line.model.equations.time):
        raise InputError(f"The start of {name} is a number or an expression in the parameters.")
    return value


def _place(name: str, value: Any) -> sp.Expr:
    return (
        sp.S(float(value)) if isinstance(value, Real) and math.isinf(value) else exact(name, value)
    )


def _condition(line: Line, until: Any) -> Boolean:
    condition = line.along(line.model.condition(until))
    if condition.has(line.model.equations.time) or not condition.has(line.x):
        raise DerivationError(
            f"until= must be a condition on {line.state} and the parameters alone, not {until!r}."
        )
    return condition


def _outside(line: Line, inside: sp.Expr, origin: float) -> float:
    """The place nearest to the origin at which the condition does not hold."""
    origin = math.copysign(_FAR, origin) if math.isinf(origin) else origin
    steps = np.outer(np.logspace(-_DECADES, _DECADES, 400), [1, -1]).ravel() * (abs(origin) or 1.0)
    places = origin + np.concatenate([[0.0], steps])
    outside = places[line.number(inside, places) < 0]
    if not outside.size:
        raise DerivationError(f"The condition holds for every {line.state}, so no time passes.")
    return float(outside[0])


def _level(line: Line, condition: Boolean, inside: sp.Expr, origin: float, way: int) -> Any:
    """Where the condition first holds on one side of the origin: a formula, a search, or None."""
    search = line.zero(inside, sp.Float(origin), way * sp.oo)
    value = line.number(search)
    if math.isnan(value):
        return None
    roots = (root for switch in switches(condition) for root in line.solutions(switch))
    formula = line.matching(roots, value)
    return search if formula is None else formula
