"""Conserved quantities that are not sums of states, and the equations on one of their levels."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ...model._internals import symbol
from .._symbolic._differentiate import differentiate
from .._symbolic._timelimit import attempt
from ._families import Member
from ._problem import Level, Problem, conservation_laws
from ._region import ROUNDING, SAME, Region

_SECONDS = 2.0  # of CPU time for each symbolic step
# Up to so many states, logarithms are tried; and up to so many, products of two states.
_MOST_FOR_LOGARITHMS, _MOST_FOR_PRODUCTS = 20, 6

Values = Mapping[sp.Symbol, sp.Expr]


def level_through(member: Member, start: Values) -> tuple[Level | None, list[sp.Expr]]:
    """The level of a family's conserved quantities through a state, and those that were found.

    There is no level unless each direction along the family has one that gives a state.
    """
    problem, count = member.problem, len(member.held)
    equations = problem.equations
    rates = dict(zip(equations.states, equations.drift, strict=True))
    solved: dict[sp.Symbol, sp.Expr] = {}
    values = {x: float(value.xreplace(problem.exact)) for x, value in start.items()}
    # A root or an exponential cannot stand for a state that is zero on the family.
    signs = {x: values[x] * (z != 0) for x, z in zip(rates, member.anchor, strict=False)}
    found: list[sp.Expr] = []
    sought = equations.kind == "flow" and not equations.resets
    while sought and len(solved) < count < len(equations.states) <= _MOST_FOR_LOGARITHMS:
        laws = attempt(_quantities, rates, values, seconds=_SECONDS) or []
        ways = [
            (*way, x, law)
            for law in laws
            for x in rates
            if (way := _solved(law, x, start, signs[x]))
        ]
        if not ways:
            return None, [*found, *laws[:1]]
        _, value, state, law = min(ways, key=lambda way: (way[0], values[way[2]] != 0))
        slope = differentiate(law, state)
        found.append(law if slope.has(*rates) else sp.expand_mul(law / slope))
        rates = {x: rate.xreplace({state: value}) for x, rate in rates.items() if x != state}
        solved = {x: v.xreplace({state: value}) for x, v in solved.items()} | {state: value}
    return (Level(tuple(solved.items())) if solved else None), found


def without_seed(member: Member) -> Values | None:
    """The member in formulas, if it is the initial state with some of its states set to zero."""
    problem = member.problem
    state, initial = problem.state_at(member.anchor), problem.model.initial
    largest = max(map(abs, state.values()))
    gone = [
        expr
        for name, expr in zip(state, problem.full_state, strict=True)
        if abs(state[name]) <= ROUNDING * max(abs(initial[name]), largest)
    ]
    states = problem.equations.states
    conditions = [*(x - value for x, value in member.held.items()), *gone]
    solutions = attempt(sp.linsolve, conditions, states, seconds=_SECONDS)
    complete = [s for s in solutions or () if not s.has(*states)]
    return dict(zip(states, complete[0], strict=True)) if complete and member.initial else None


def is_edge_of_level(problem: Problem, region: Region, points: np.ndarray) -> bool:
    """Whether a state is zero all along a curve, though the level holds its logarithm."""
    solved = sp.Tuple(*(value for _, value in problem.level.solved) if problem.level else ())
    gone = (np.abs(points) < SAME * region.floor).all(axis=0)
    return any(solved.has(sp.log(x)) for x in np.compress(gone, problem.field.unknowns))


def initial_state(problem: Problem) -> Values:
    return {symbol(name): problem.model.initial_expressions[name] for name in problem.states}


def _quantities(rates: Values, start: Mapping[sp.Symbol, float]) -> Sequence[sp.Expr]:
    """Conserved sums of the states with their logarithms, or else with their products too."""
    parts = [*rates, *(sp.log(x) for x in rates if start[x] > 0)]
    products = [x * y for x, y in itertools.combinations_with_replacement(rates, 2)]
    for tried in [parts, *[parts + products] * (len(rates) <= _MOST_FOR_PRODUCTS)]:
        names = [part if part.is_Symbol else sp.Dummy() for part in tried]
        changes = tuple(
            sp.Add(*(differentiate(part, x) * rate for x, rate in rates.items())) for part in tried
        )
        if laws := conservation_laws(changes, tuple(names)):
            return [law.xreplace(dict(zip(names, tried, strict=True))) for law in laws.values()]
    return []


def _solved(law: sp.Expr, x: sp.Symbol, start: Values, sign: float) -> tuple[int, sp.Expr] | None:
    """A state on the level, after a rank that is the lower the more of the level this covers."""
    gap = law.xreplace(start) - law.xreplace({x: start[x]})
    slope = differentiate(law, x)
    if slope == 0:
        return None
    if not slope.has(x) and slope.xreplace(start) != 0:
        return 2 * slope.has(*start), start[x] + sp.expand_mul(gap / slope)
    if sign and not (factor := sp.expand_mul(slope * x)).has(*start):
        return 1, start[x] * sp.exp(gap / factor)
    if sign and not (factor := sp.expand_mul(slope / x)).has(*start):
        return 3, (1 if sign > 0 else -1) * sp.sqrt(start[x] ** 2 + 2 * gap / factor)
    return None
