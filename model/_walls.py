"""Which resets of a model are reflecting walls.

A reset is a wall if it changes nothing on the border of its condition, and moves a state that lies
just beyond the border back towards the side it came from. `x = -x`, `x = 0` and `x = abs(x)` all do
that for `x < 0`, and describe the same process.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.relational import Relational
from sympy.solvers.solveset import invert_real

from ._equations import Equations, Reset, symbol
from ._model import Model
from ._pieces import margin, piece_at

Values = dict[sp.Symbol, sp.Expr]

# A reset is tried at two depths beyond its border, both far below any scale of a model. A wall's
# jump shrinks with the depth; any other reset's stays as it is.
_DIGITS = 100
_DEEP, _SHALLOW = sp.Float("1e-40", _DIGITS), sp.Float("1e-60", _DIGITS)
_VANISHING = 1e-15
# Values for states that start at zero, tried in turn until one lies over a part of the border.
_OFFSETS = (1e-3, -1e-3, 1e-15, -1e-15)


@dataclass(frozen=True)
class Wall:
    """A surface that reflects. A reset such as `when abs(x) > 1: x = sign(x)` makes two.

    Where the wall is a fixed value of one state, `state` and `level` say so; otherwise (it is
    slanted, curved or moving) they are None.
    """

    reset: int  # the position in `equations.resets`
    margin: sp.Expr  # zero on the wall, and positive beyond it
    push: tuple[sp.Expr, ...]  # for each state: the direction of reflection, of any length
    state: sp.Symbol | None = None
    level: sp.Expr | None = None  # in terms of the parameters
    upper: bool = False  # whether the state stays below the level, at the model's own values


def walls(model: Model, varying: Collection[str] | None = None) -> tuple[Wall, ...]:
    """The model's reflecting walls. A reset is left out unless all of its border reflects.

    `varying` names the parameters for whose other values this must hold too; by default, all.

    >>> [wall] = walls(Model("x' = xi; a = 2; when x > a: x = 2*a - x"))
    >>> wall.state, wall.level, wall.upper
    (x, a, True)
    """
    if not model.equations.resets:
        return ()
    values = {symbol(name): value.evalf(_DIGITS) for name, value in model.exact.items()}
    start = {symbol(name): sp.Float(value, _DIGITS) for name, value in model.initial.items()}
    start[model.equations.time] = sp.Float(model.t0, _DIGITS)
    moved = {s: v for s, v in values.items() if varying is None or s.name in varying}
    values |= _jittered(moved, _OFFSETS[-2], 1e-6)
    points = [values | _jittered(start, offset, 1e-2) for offset in _OFFSETS]
    numbers = range(len(model.equations.resets))
    return tuple(wall for k in numbers for wall in _of_reset(model.equations, k, points))


def _jittered(values: Values, offset: float, share: float) -> Values:
    """Values near the given ones, among which no equality holds by accident."""
    factors = (1 + share / math.sqrt(k + 2) for k in range(len(values)))
    pairs = zip(values.items(), factors, strict=True)
    return {s: (sp.Float(offset, _DIGITS) if v.is_zero else v) * f for (s, v), f in pairs}


def _of_reset(equations: Equations, number: int, points: list[Values]) -> list[Wall]:
    found: list[Wall] = []
    for part in sp.ordered(sp.Or.make_args(equations.resets[number].condition)):
        if not isinstance(part, Relational) or isinstance(part, sp.Eq | sp.Ne):
            return []
        tries = (
            list(_borders(equations, number, margin(part), state, point))
            for point in points
            for state in equations.states
            if part.has(state)
        )
        borders = next(filter(None, tries), [None])
        if None in borders:
            return []
        found += filter(None, borders)
    return list(dict.fromkeys(found))


def _borders(
    equations: Equations, number: int, gap: sp.Expr, state: sp.Symbol, point: Values
) -> Iterator[Wall | None]:
    """Each border met as one state moves from a point: a wall, or None if it does not reflect."""
    reset = equations.resets[number]
    for level in _levels(gap, state):
        if not (value := _value(level, point)).is_real:
            continue
        above, below = (
            _holds(reset.condition, point | {state: value + depth}) for depth in (_DEEP, -_DEEP)
        )
        if above == below:
            continue
        sign = 1 if above else -1
        deep, shallow = (point | {state: value + sign * depth} for depth in (_DEEP, _SHALLOW))
        jump = _jump(equations, reset)
        if not _reflects(equations, gap, jump, deep, shallow):
            yield None
            continue
        moving = {*equations.states, equations.time}
        if any(level.diff(other).free_symbols & moving for other in equations.states):
            yield Wall(number, gap, _push(equations, gap, jump))
            continue
        # A linear margin stays as it is, since a parameter may turn it round.
        plane = sign * (state - level) if gap.diff(state).has(*moving) else gap
        push = _push(equations, plane, [piece_at(part, deep) for part in jump])
        fixed = () if level.free_symbols & moving else (state, level, above)
        yield Wall(number, plane, push, *fixed)


def _levels(gap: sp.Expr, state: sp.Symbol) -> list[sp.Expr]:
    """Candidates for the values of a state at which an expression is zero."""
    if not (slope := gap.diff(state)).has(state):
        return [-gap.xreplace({state: sp.S.Zero}) / slope]
    if gap.is_polynomial(state) and not (bend := slope.diff(state)).has(state):
        c, b = (part.xreplace({state: sp.S.Zero}) for part in (gap, slope))
        return [(sign * sp.sqrt(b**2 - 2 * bend * c) - b) / bend for sign in (-1, 1)]
    if isinstance(kink := next(sp.ordered(gap.atoms(sp.Abs)), None), sp.Abs) and kink.has(state):
        pieces = (gap.xreplace({kink: sign * kink.args[0]}) for sign in (-1, 1))
        return [level for piece in pieces if piece.has(state) for level in _levels(piece, state)]
    solved, values = invert_real(gap, sp.S.Zero, state)
    sets = values.atoms(sp.FiniteSet) if solved == state and not values.has(sp.ImageSet) else ()
    return list(sp.ordered({level for levels in sets for level in levels}))


def _jump(equations: Equations, reset: Reset) -> list[sp.Expr]:
    """How much the reset changes each state."""
    after: Values = {}
    for state, value in reset.assignments:
        after[state] = value.xreplace(after)
    return [after.get(state, state) - state for state in equations.states]


def _reflects(
    equations: Equations, gap: sp.Expr, jump: list[sp.Expr], deep: Values, shallow: Values
) -> bool:
    large, small = ([_value(part, point) for part in jump] for point in (deep, shallow))
    if not all(value.is_real for value in (*large, *small)):
        return False
    if max(map(abs, small)) > _VANISHING * max(map(abs, large)):
        return False
    landed = deep | {s: deep[s] + change for s, change in zip(equations.states, large, strict=True)}
    change = _value(gap, landed) / _value(gap, deep) - 1
    return bool(change.is_real and change < -_VANISHING)


def _push(equations: Equations, gap: sp.Expr, jump: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The rate at which the jump grows with the depth beyond the wall."""
    if sum(part != 0 for part in jump) == 1:
        return tuple(sp.Integer(int(part != 0)) for part in jump)
    return tuple(sp.Add(*(gap.diff(s) * part.diff(s) for s in equations.states)) for part in jump)


def _value(expr: sp.Expr, point: Values) -> sp.Expr:
    return sp.sympify(expr.xreplace(point), strict=True).evalf(_DIGITS)


def _holds(condition: sp.Basic, point: Values) -> bool:
    gaps = [_value(margin(part), point) for part in sp.Or.make_args(condition)]
    return any(gap.is_extended_real and gap > 0 for gap in gaps)
