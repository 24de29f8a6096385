"""Freeze a stimulus protocol: all in a model that follows the clock, and not its own states."""

from collections.abc import Iterator

import sympy as sp

from ._equations import Equations, Reset, symbol
from ._errors import InputError
from ._pieces import switches
from ._printer import number_text, to_text
from ._reading import Reading
from ._statements import Statement
from ._syntax import Node

# A protocol that switches more often than this before the time asked for is not followed.
_MOST_SWITCHES = 2000
# How long after a switch its conditions are read, so that `>` has turned true as `>=` has.
_INSTANT = sp.Rational(1, 10**40)

Values = dict[sp.Symbol, sp.Expr]


def held_states(equations: Equations) -> list[sp.Symbol]:
    """The states that only resets can move, unless there are no others."""
    rows = zip(equations.states, equations.drift, equations.diffusion, strict=True)
    still = [
        x
        for x, side, noise in rows
        if side == (x if equations.kind == "map" else 0) and not any(noise)
    ]
    species = equations.scheme.species if equations.scheme else ()
    return [x for x in still if x not in species] if len(still) < len(equations.states) else []


def scheduled(equations: Equations) -> list[Reset]:
    """The resets that the clock sets off, directly or through states that only resets move."""
    moving = set(equations.states) - set(held_states(equations))
    return [reset for reset in equations.resets if not reset.condition.free_symbols & moving]


def frozen_text(reading: Reading, time: sp.Rational) -> str:
    """The text with a number for time, held states as parameters, and no scheduled resets."""
    equations, source = reading.equations, reading.scope.source.text
    defined = {*reading.scope.symbols, *reading.definitions}
    held = {x.name: value for x, value in _held_values(reading, time).items()}
    clock = {name for name, value in reading.scope.symbols.items() if value == equations.time}

    def written(statement: Statement) -> str:
        own = clock - set(statement.names if statement.kind == "function" else ())
        pieces, done = [], statement.whole[0]
        for start, end in sorted(
            {s for part in statement.parts for s in _times(part, own, reading)}
        ):
            pieces += [source[done:start], f"({number_text(time)})"]
            done = end
        return "".join(pieces) + source[done : statement.whole[1]]

    resets = iter(equations.resets)

    def restated(statement: Statement) -> str:
        if statement.kind == "reset":
            reset = next(resets)
            kept = [
                f"{x} = {at_that_time(value)}"
                for x, value in reset.assignments
                if x.name not in held
            ]
            due = at_that_time(reset.condition)
            return (
                f"when {due}: {', '.join(kept)}"
                if kept and reset not in scheduled(equations)
                else ""
            )
        if statement.name in held and statement.kind in ("flow", "map"):
            return f"{statement.name} = {number_text(held[statement.name], defined)}"
        if statement.kind in ("initial", "box") and statement.name in held:
            return ""
        return written(statement)

    def at_that_time(expr: sp.Basic) -> str:
        return to_text(expr.xreplace({equations.time: time}), defined)

    pieces, done = [], 0
    for statement in reading.statements:
        pieces += [source[done : statement.whole[0]], restated(statement)]
        done = statement.whole[1]
    return "".join(pieces) + source[done:]


def _times(node: Node, clock: set[str], reading: Reading) -> Iterator[tuple[int, int]]:
    """Where time stands as a value: not in `x(t)` or `x[n]`, nor as the counter of a sum."""
    if node.kind == "name" and node.text in clock:
        yield node.span
    elif node.text not in reading.scope.states:
        counter = node.children[1].text if (node.kind, node.text) == ("call", "sum") else ""
        for child in node.children:
            yield from _times(child, clock - {counter}, reading)


def _held_values(reading: Reading, time: sp.Rational) -> Values:
    """Each held state at a time, after the scheduled resets that were due until then."""
    equations, now = reading.equations, sp.Rational(reading.t0)
    held = {x: reading.initial[x.name] for x in held_states(equations)}
    known = {symbol(name): value for name, value in reading.values.items()}
    resets = [r for r in scheduled(equations) if any(x in held for x, _ in r.assignments)]

    def at(expr: sp.Basic, moment: sp.Expr) -> sp.Expr:
        return expr.xreplace(held).xreplace(known | {equations.time: moment})

    if time <= now or not resets:
        return held
    holding = [bool(at(reset.condition, now)) for reset in resets]
    for _ in range(_MOST_SWITCHES):
        before, holding = holding, [bool(at(reset.condition, now + _INSTANT)) for reset in resets]
        due = [
            r for r, was, holds in zip(resets, before, holding, strict=True) if holds and not was
        ]
        for state, value in (pair for reset in due for pair in reset.assignments):
            if state in held:
                held[state] = at(value, now)
        if due:
            continue
        gaps = [at(s, equations.time) for reset in resets for s in switches(reset.condition)]
        slopes = {gap: gap.diff(equations.time) for gap in gaps if not gap.is_number}
        if not all(value.is_number for value in [*slopes.values(), *(at(x, now) for x in held)]):
            break
        zeros = (
            -gap.xreplace({equations.time: 0}) / slope for gap, slope in slopes.items() if slope
        )
        if (now := min((zero for zero in zeros if zero > now), default=sp.oo)) > time:
            return held
    raise InputError(
        f"the resets of {', '.join(map(str, held))} cannot be followed to t = {float(time):g} "
        "without simulating. Take at_time at the start, and give their values with with_values."
    )
