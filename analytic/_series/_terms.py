"""The terms of each quantity that is expanded at a critical point."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .._law._limit import direction
from .._normal_forms._branch import Branch, Cycle, Orbit
from .._normal_forms._germ import Germ
from ._expansion import Expansion, smooth

# A series that has had so many zeros in a row is taken to have ended. A cycle's terms cost the
# fourth power of their degree, so fewer of them are looked at.
_LONGEST_GAP, _LONGEST_GAP_ON_CYCLES = 12, 3
_Y = sp.Dummy("y", real=True)


@dataclass(frozen=True)
class Term:
    """``coefficient * d**power``, times ``log(d)`` if so marked."""

    power: sp.Rational
    coefficient: sp.Expr
    logarithm: bool = False


def first_terms(terms: Iterator[Term], count: int, most_zeros: int = _LONGEST_GAP) -> list[Term]:
    """The first terms that are not zero; fewer if the series ends."""
    found: list[Term] = []
    gap = 0
    while len(found) < count and gap < most_zeros:
        term = next(terms)
        gap = gap + 1 if term.coefficient == 0 else 0
        found += [term] * (gap == 0)
    return found


class Leaving:
    """A branch or an orbit that leaves the point, on the expansion's side.

    Its own series are in an amplitude s, which is a multiple of the distance or of its root. The
    methods that take an ``order`` return so many terms and, if there is one, the next in numbers.

    Args:
        make: Gives the `Branch` for a germ.
        way: The sign of s, if the distance leaves that open.
    """

    def __init__(self, expansion: Expansion, make: Callable[[Germ], Any], way: int = 1) -> None:
        self.expansion, self.way, self.branch = expansion, way, functools.cache(make)
        self.step: int = self.branch(expansion.germs[0]).step

    def scale(self, germ: Germ) -> Any:
        """K in s^step = K d."""
        return germ.tidy(self.expansion.unit(germ) / self.branch(germ).bend)

    def position(self, expr: sp.Expr, order: int) -> list[Term]:
        """An expression's value at the fixed point."""
        seen = self._observed(expr)
        return self._terms(lambda b, n: b.value(seen(b.germ), n), 0, 1, order)

    def relaxation(self, order: int) -> list[Term]:
        """The time in which the critical mode decays there."""
        first = -self.branch(self.expansion.germs[0]).lag
        return self._terms(lambda b, n: -b.inverse_rate(n), first, 1, order)

    def amplitude(self, expr: sp.Expr, order: int) -> list[Term]:
        """Half of an expression's peak-to-peak range on the orbit."""
        seen = self._observed(expr)
        if self.expansion.point.kind == "flip":
            self.expansion.sign(lambda germ: self.branch(germ).value(seen(germ), 1))
        return self._terms(lambda b, n: b.swing(seen(b.germ), n), 1, 2, order)

    def frequency(self, order: int) -> list[Term]:
        """The angular frequency on the cycle."""
        return self._terms(lambda b, n: b.frequency(n), 0, 2, order)

    def displacement(self, state: sp.Symbol) -> sp.Expr:
        """How far a state has moved from the point, to first order in s."""
        scaled = self._scaled(lambda b, n: b.value(state, n), 1)
        return self.expansion.value(scaled) * self.expansion.d ** sp.Rational(1, self.step)

    def states(self, distance: float, degree: int, count: int) -> np.ndarray:
        """A row for each of so many states evenly round the orbit, from its series in s."""
        germ = self.expansion.germs[0]
        branch, s = self.branch(germ), math.sqrt(float(self.scale(germ)) * distance)
        turns = np.exp(2j * np.pi * np.arange(count) / count)

        def column(state: sp.Symbol) -> np.ndarray:
            parts = (
                (k, *item) for k in range(degree + 1) for item in branch.part(state, k).items()
            )
            rotates = germ.reduction.rotates
            terms = (complex(c) * s**k * turns ** (m if rotates else k) for k, m, c in parts)
            return sum(terms, 0 * turns).real

        return np.column_stack(list(map(column, germ.variables[:-1])))

    def residue(self, k: int) -> sp.Expr:
        """Beyond a fold, the coefficient of d^(k - 1/2) in the time to get halfway past it.

        That is half of 2 pi i over the critical eigenvalue at a fixed point that has gone complex.
        """

        def coefficient(germ: Germ) -> Any:
            scale = self.scale(germ)
            return self.branch(germ).inverse_rate(2 * k - 1) * scale**k / _root(germ, -scale)

        return -self.way * sp.pi * self.expansion.value(coefficient)

    def _observed(self, expr: sp.Expr) -> Callable[[Germ], sp.Expr]:
        expansion = self.expansion
        expr = smooth(expr, expansion.model, expansion.point, expansion.side)
        return lambda germ: expr if germ in expansion.germs else expr.xreplace(expansion.fixed)

    def _scaled(self, of_s: Callable[[Any, int], Any], n: int) -> Callable[[Germ], Any]:
        """From the coefficient of s^n to that of the power of d."""

        def coefficient(germ: Germ) -> Any:
            scale, (power, odd) = self.scale(germ), divmod(n, self.step)
            value = of_s(self.branch(germ), n) * scale**power
            return value * _root(germ, scale) * self.way if odd else value

        return coefficient

    def _terms(
        self, of_s: Callable[[Any, int], Any], first: int, stride: int, order: int
    ) -> list[Term]:
        expansion = self.expansion
        if self.step == 2:
            expansion.sign(self.scale)

        def terms() -> Iterator[Term]:
            count = 0
            for n in itertools.count(first, stride):
                scaled = self._scaled(of_s, n)
                value = expansion.number(scaled)
                if expansion.symbolic and (count < order or not value):
                    value = expansion.value(scaled)
                count += value != 0
                yield Term(sp.Rational(n, self.step), value)

        gap = _LONGEST_GAP if stride == 1 else _LONGEST_GAP_ON_CYCLES
        return first_terms(terms(), order + 1, gap)


def at_fold(expansion: Expansion) -> Leaving:
    """The branch of a fold that is stable in the critical direction."""
    return Leaving(expansion, Branch.turning, -expansion.sign(lambda g: g.reduction.quadratic))


def stable(expansion: Expansion, way: int = 1) -> Leaving:
    """The fixed point that is stable in the critical direction. ``way`` picks one of a pair."""
    kind, side = expansion.point.kind, direction(expansion.side)
    if kind == "fold":
        return at_fold(expansion)
    if kind == "transcritical":
        return Leaving(expansion, functools.partial(Branch.crossing, direction=side))
    if side * expansion.sign(lambda germ: germ.reduction.growth) < 0:
        return Leaving(expansion, Branch.through)
    return born(expansion, way)


def born(expansion: Expansion, way: int = 1) -> Leaving:
    """What is born at a pitchfork, Hopf, flip or torus point, whether it is stable or not."""
    kind = {"pitchfork": Branch, "flip": Orbit}.get(expansion.point.kind, Cycle)
    return Leaving(expansion, kind.born, way)


def _root(germ: Germ, value: Any) -> Any:
    return germ.arithmetic.of(sp.sqrt(_Y), {_Y: value})
