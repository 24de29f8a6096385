"""A model's reactions, resets and conditions, checked and rewritten for exact simulation."""

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ...model import InputError
from ...model._internals import COUNT_ROUNDING, Equations, Reset, to_text
from .._compile._elementary import VECTORISED
from .._noise._constants import hoisted
from ._bounds import unbounded_part

_LANGEVIN = 'model.with_noise("langevin") approximates the events instead.'


class Cancelling(sp.Function):
    """A sum that is exactly zero where its terms cancel up to rounding, as 1 - n/K at n = K."""

    is_real = True


def _cancelling(*terms: Any) -> Any:
    total = reduce(jnp.add, terms)
    size = reduce(jnp.maximum, map(jnp.abs, terms[:-1]))
    return jnp.where(jnp.abs(total) < COUNT_ROUNDING * size, 0.0, total)


PRIMITIVES: dict[Any, Any] = {**VECTORISED, Cancelling: _cancelling}


class Process(NamedTuple):
    """Every expression is in the states, time, the parameters and the `constants`."""

    rates: tuple[sp.Expr, ...]
    changes: tuple[tuple[tuple[int, sp.Expr], ...], ...]  # for each state, by reaction
    resets: tuple[Reset, ...]
    conditions: tuple[Boolean, ...]
    alarms: tuple[sp.Expr, ...]  # the times at which a reset or a condition may turn true
    constants: dict[sp.Expr, sp.Symbol]  # what follows from the parameters alone


@lru_cache(maxsize=64)
def process_of(equations: Equations, conditions: tuple[Boolean, ...]) -> Process:
    """Raises `InputError`, naming the part, for what cannot be simulated exactly."""
    scheme, time = equations.scheme, equations.time
    assert scheme is not None
    _require_pure_jumps(equations)
    fixed, counts = frozenset(equations.parameters), frozenset(scheme.species)
    constants: dict[sp.Expr, sp.Symbol] = {}
    alarms: list[sp.Expr] = []

    def ready(expr: Any) -> Any:
        return exact_at_zero(hoisted(expr, fixed, constants), time, counts)

    def timed(condition: Boolean) -> Boolean:
        cases = {
            test: _at_alarm(test, time, alarms)
            for test in sorted(condition.atoms(Relational), key=sp.default_sort_key)
            if test.has(time)
        }
        return ready(condition.xreplace(cases))

    reactions = list(enumerate(scheme.reactions))
    return Process(
        tuple(ready(reaction.rate) for _, reaction in reactions),
        tuple(
            tuple((k, ready(r.change(x))) for k, r in reactions if r.change(x) != 0)
            for x in equations.states
        ),
        tuple(
            Reset(timed(r.condition), tuple((x, ready(value)) for x, value in r.assignments))
            for r in equations.resets
        ),
        tuple(map(timed, conditions)),
        tuple(map(ready, dict.fromkeys(alarms))),
        constants,
    )


def _require_pure_jumps(equations: Equations) -> None:
    scheme = equations.scheme
    assert scheme is not None
    for state in scheme.flowing:
        raise InputError(
            f"'noise: jumps' cannot follow the differential equation of {state} between events. "
            f"Write it as reactions or, if it is a known function of time, as that; {_LANGEVIN}"
        )
    for reaction in scheme.reactions:
        if part := unbounded_part(reaction.rate, equations.time):
            raise InputError(
                f"the rate of {reaction.text} changes in time through {type(part).__name__}, for "
                f"which no bound is known, so it cannot be simulated exactly; {_LANGEVIN}"
            )
        for state, change in reaction.changes:
            if not change.free_symbols <= set(equations.parameters):
                raise InputError(
                    f"under 'noise: jumps', what {reaction.text} adds to {state} may depend on "
                    "parameters only."
                )


def _at_alarm(test: Relational, time: sp.Symbol, alarms: list[sp.Expr]) -> Boolean:
    """A comparison with time in it, as it is just after the present moment."""
    gap = None if isinstance(test, sp.Eq | sp.Ne) else test.gts - test.lts
    if gap is None or gap.has(sp.floor, sp.ceiling, sp.Mod) or (slope := gap.diff(time)).has(time):
        raise InputError(
            f"under 'noise: jumps', a condition can compare time only with a moment, as in t > 5. "
            f"{to_text(test)} cannot be located exactly."
        )
    rest = gap.xreplace({time: sp.S.Zero})
    alarms.append(moment := -rest / slope)
    level = rest > 0 if isinstance(test, sp.Gt | sp.Lt) else rest >= 0
    return sp.Or(
        (slope > 0) & (time >= moment), (slope < 0) & (time < moment), sp.Eq(slope, 0) & level
    )


def exact_at_zero(node: Any, time: sp.Symbol, counts: frozenset[sp.Symbol]) -> Any:
    """With rounding kept from deciding a comparison, or the sign of a rate, at a whole count."""
    if node.is_Atom or isinstance(node, sp.Sum):
        return node
    parts = [exact_at_zero(part, time, counts) for part in node.args]
    if not node.has(time) and not all(_is_whole(part, counts) for part in node.args):
        if isinstance(node, Relational) and node.rhs != 0:
            return node.func(Cancelling(parts[0], -parts[1]), 0)
        if node.is_Add:
            return Cancelling(*parts)
    return node.func(*parts)


def _is_whole(node: Any, counts: frozenset[sp.Symbol]) -> bool:
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_positive):
        return all(_is_whole(part, counts) for part in node.args)
    return bool(node.is_Integer or node in counts)
