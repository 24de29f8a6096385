"""A critical point as a textbook gives it: with names for its coordinates, each in the others.

The budworm's fold solves a cubic, and written out it fills a page. But the equations are linear in
the parameters, so x_c may be taken as given: r_c = 2 x_c³/(1 + x_c²)², where k = 2 x_c³/(x_c² - 1).
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import piece_at, symbol, unused_name
from .._normal_forms._reduction import crossing_of
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function
from .._symbolic._layout import Layout, Root
from .._symbolic._timelimit import attempt
from ._conditions import conditions
from ._elimination import Eliminator, Solution, tidy

# In operations: a formula up to this length is left as it is, and an equation in place of a
# formula must save this much to be worth the reader's trouble.
_SHORT, _WORTH_AN_EQUATION = 8, 8
# The search tries each coordinate against each parameter, so it is for small models.
_MOST_STATES, _SECONDS = 5, 2.0
# A form is checked against the closed form with the parameters moved by about this share.
_NUDGE, _AGREEMENT = 1e-4, 1e-7


@dataclass(frozen=True)
class NamedPoint:
    """The coordinates of a critical point under names such as ``x_c``.

    Attributes:
        names: The symbol of the critical value of the parameter and of each state.
        where: Each symbol's value, which may use the earlier symbols.
        roots: The symbol, if any, that is shown by an equation for one of the parameters.
        place: What to put for the parameter and the states in a derivation: their closed forms
            or, if there is a root, their values in terms of that.
    """

    names: dict[str, sp.Symbol]
    where: tuple[tuple[sp.Symbol, sp.Expr], ...]
    place: dict[sp.Symbol, sp.Expr]
    roots: dict[sp.Symbol, Root] = field(default_factory=dict)

    @property
    def eliminated(self) -> dict[sp.Symbol, sp.Expr]:
        """The parameter that the root's equation gives, in terms of the root."""
        return {root.left: root.right for root in self.roots.values()}

    def values(self, parameters: dict[str, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        """The exact values of the parameters, with that of the root."""
        values = {symbol(name): value for name, value in parameters.items()}
        return values | {s: v.xreplace(values) for s, v in self.where if s in self.roots}

    def shortened(self, expr: sp.Expr) -> sp.Expr:
        """An expression with the names of coordinates put in, wherever that shortens it."""
        for name, critical in self.names.items():
            share, core = self.place[symbol(name)].as_coeff_Mul()
            if core.free_symbols and sp.count_ops(core) > 2:
                expr = min(expr, expr.xreplace({core: critical / share}), key=sp.count_ops)
        return expr

    def lines(self, printer: Layout, names: list[str]) -> list[str]:
        """The definitions of the given coordinates, and of those that these are written in."""
        shown = [self.names[name] for name in names]
        values = dict(self.where)
        for name in shown:
            shown += [s for s in values if values[name].has(s) and s not in shown]
        return [line for s in shown for line in printer.defined(s, values[s], self.roots)]


@functools.lru_cache(maxsize=64)
def named_point(point: Any, symbolic: bool = True) -> NamedPoint:
    """The shortest description found for a `CriticalPoint`; in numbers, unless ``symbolic``."""
    model, numbers = point.model, {point.parameter: point.value, **point.state}
    taken = {*model.parameters, *model.states, *model.definitions}
    names = {name: symbol(unused_name(f"{name}_c", taken)) for name in numbers}
    formula = point.formula if symbolic and point.formula else None
    place = {symbol(n): formula[n] if formula else sp.Float(x) for n, x in numbers.items()}
    found = [NamedPoint(names, tuple(zip(names.values(), place.values(), strict=True)), place)]
    if len(model.states) <= _MOST_STATES and any(map(_is_unwieldy, place.values())):
        attempt(found.extend, _Search(point, found[0]).descriptions(), seconds=_SECONDS)
    return min(found, key=_length)


def _is_unwieldy(formula: sp.Expr) -> bool:
    return sp.count_ops(formula) > _SHORT and not formula.is_rational_function()


def _length(named: NamedPoint) -> int:
    """In operations. A long root counts twice, as every law would be written in it."""
    shown = (named.roots[s].right if s in named.roots else value for s, value in named.where)
    return sum(
        sp.count_ops(value) * (1 + _is_unwieldy(value)) for value in shown
    ) + _WORTH_AN_EQUATION * len(named.roots)


class _Search:
    """Takes each coordinate in turn as given, and solves the equations for the others."""

    def __init__(self, point: Any, plain: NamedPoint) -> None:
        self._point, self._plain = point, plain
        self._parameters = {symbol(n): v for n, v in point.model.parameters.items()}
        own = {point.parameter: point.value, **point.state}
        self._numbers = self._parameters | {symbol(name): x for name, x in own.items()}

    def descriptions(self) -> Iterator[NamedPoint]:
        equations, closed = self._point.model.equations, self._plain.place
        used = sp.Tuple(*closed.values()).free_symbols
        zeros = {
            s: sp.S.Zero for s, v in self._numbers.items() if not v and s not in {*used, *closed}
        }
        rates = [
            piece_at(rate.xreplace(zeros), self._numbers) - int(equations.kind == "map") * x
            for rate, x in zip(equations.noise_free_drift, equations.states, strict=True)
        ]
        jacobian = sp.Matrix([[differentiate(f, x) for x in equations.states] for f in rates])
        critical = list(conditions(jacobian, crossing_of(self._point.kind)))
        for root in (x for x in closed if not closed[x].is_Number):
            others = [x for x in closed if x != root]
            if branch := self._solved(rates, others, root):
                yield self._explicit(root, branch)
            for free in sorted(closed[root].free_symbols, key=str) * _is_unwieldy(closed[root]):
                if curve := self._solved([*rates, *critical], [*others, free], root):
                    yield self._implicit(root, free, curve)

    def _solved(
        self, equations: list[sp.Expr], unknowns: list[sp.Symbol], root: sp.Symbol
    ) -> Solution | None:
        """The unknowns in terms of the root's name, if that agrees with their closed forms."""
        found = Eliminator(self._numbers, unknowns).solve(equations, unknowns)
        if found is None:
            return None
        closed, inputs = self._plain.place, self._parameters
        moved = [v * (1 + _NUDGE * np.cos(k + 1)) for k, v in enumerate(inputs.values())]
        ours, theirs = (
            numpy_function([expr.xreplace(closed) for expr in side], list(inputs))(*moved)
            for side in (found.values(), found.keys())
        )
        if not np.allclose(ours, theirs, rtol=_AGREEMENT, atol=0):
            return None
        return {x: tidy(v).xreplace({root: self._name(root)}) for x, v in found.items()}

    def _explicit(self, root: sp.Symbol, branch: Solution) -> NamedPoint:
        closed = self._plain.place
        forms = {x: min(closed[x], v, sp.expand(v), key=sp.count_ops) for x, v in branch.items()}
        return NamedPoint(self._plain.names, self._where(root, forms), closed)

    def _implicit(self, root: sp.Symbol, free: sp.Symbol, curve: Solution) -> NamedPoint:
        name, forms = self._name(root), {x: v for x, v in curve.items() if x != free}
        roots = {name: Root(free, curve[free], self._numbers[root])}
        return NamedPoint(self._plain.names, self._where(root, forms), forms | {root: name}, roots)

    def _where(self, root: sp.Symbol, forms: Solution) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
        forms = {root: self._plain.place[root], **forms}
        return tuple((self._name(x), value) for x, value in forms.items())

    def _name(self, coordinate: sp.Symbol) -> sp.Symbol:
        return self._plain.names[coordinate.name]
