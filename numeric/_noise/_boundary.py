"""Conditions as boundaries that a noisy path may cross between two steps."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ...model import InputError

_MOST_CLAUSES = 64  # each is compiled into the loop, and their number can grow exponentially


@dataclass(frozen=True)
class Side:
    """The region where `margin` is positive or, unless `strict`, zero."""

    margin: sp.Expr
    strict: bool


@dataclass(frozen=True)
class Boundary:
    """Conditions, each met when all the sides in one of its clauses are reached together."""

    sides: tuple[Side, ...]
    clauses: tuple[tuple[int, ...], ...]
    owners: tuple[int, ...]  # the condition that each clause belongs to

    @classmethod
    def of(cls, conditions: Sequence[Boolean]) -> "Boundary":
        owned = [(k, c) for k, whole in enumerate(conditions) for c in _clauses(sp.to_nnf(whole))]
        sides = list(dict.fromkeys(side for _, clause in owned for side in clause))
        clauses = tuple(tuple(dict.fromkeys(map(sides.index, clause))) for _, clause in owned)
        return cls(tuple(sides), clauses, tuple(owner for owner, _ in owned))

    @property
    def margins(self) -> tuple[sp.Expr, ...]:
        return tuple(side.margin for side in self.sides)

    def met(self, margins: Any) -> list[Any]:
        """Whether each clause holds, given an array for each side that is positive inside."""
        return [reduce(operator.and_, [margins[k] > 0 for k in clause]) for clause in self.clauses]


def _clauses(condition: Boolean) -> list[tuple[Side, ...]]:
    if isinstance(condition, sp.And | sp.Or):
        parts = [_clauses(part) for part in sp.ordered(condition.args)]
        return _either(parts) if isinstance(condition, sp.Or) else _together(parts)
    if not isinstance(condition, Relational):
        return [(Side(sp.S.One if condition else sp.S.NegativeOne, True),)]
    gap = condition.lhs - condition.rhs
    if isinstance(condition, sp.Eq):  # A path that changes sides has been on both at once.
        return [(Side(gap, False), Side(-gap, False))]
    if isinstance(condition, sp.Ne):
        return [(Side(gap, True),), (Side(-gap, True),)]
    strict = isinstance(condition, sp.StrictLessThan | sp.StrictGreaterThan)
    return _unfolded(condition.gts - condition.lts, strict)


def _unfolded(margin: sp.Expr, strict: bool) -> list[tuple[Side, ...]]:
    """Split at abs, min and max: a step can jump right over the window abs(x) < a."""
    for term in sp.Add.make_args(margin):
        factor, node = term.as_coeff_Mul()
        if isinstance(node, sp.Abs | sp.Min | sp.Max):
            options = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
            parts = [_unfolded(margin - term + factor * option, strict) for option in options]
            largest = isinstance(node, sp.Min) != bool(factor > 0)
            return _either(parts) if largest else _together(parts)
    return [(Side(margin, strict),)]


def _either(parts: list[list[tuple[Side, ...]]]) -> list[tuple[Side, ...]]:
    return _few(list(dict.fromkeys(clause for part in parts for clause in part)))


def _together(parts: list[list[tuple[Side, ...]]]) -> list[tuple[Side, ...]]:
    clauses: list[tuple[Side, ...]] = [()]
    for part in parts:
        clauses = _few([left + right for left, right in product(clauses, part)])
    return clauses


def _few(clauses: list[tuple[Side, ...]]) -> list[tuple[Side, ...]]:
    if len(clauses) > _MOST_CLAUSES:
        raise InputError(
            f"with noise, a condition may be met in at most {_MOST_CLAUSES} different ways. "
            "Simplify it, or write it as one smooth inequality."
        )
    return clauses
