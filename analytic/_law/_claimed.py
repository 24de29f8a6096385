"""Read a law that a user states, and find how it behaves in its limit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import sympy as sp

from ...model import InputError, Model
from ...model._internals import suggestion, symbol
from .._closed_forms._named import named_point
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._formulas._values import Operator, evaluate
from .._points._records import CriticalPoint, FixedPoint
from .._symbolic._timelimit import attempt
from ._asymptotics import Leading, Way, leading_behaviour, written_terms
from ._integrals import INFINITY, with_quadratures
from ._limit import Limit, Side

_MOST_FREE = 6  # constants; their signs are all tried in the search for a start
_QUADRATURE = 1e-10  # the relative error of an integral
_GENERIC = sp.Rational(7, 10)  # a value for a free constant that makes no power a whole one


def claimed(
    text: Any, near: Any, model: Any, limit: Any, remainder: Any, free: tuple[str, ...]
) -> dict[str, Any]:
    """The fields of the law that the arguments of `Law` describe."""
    model = _model(near, model)
    remainder = _remainder(remainder)
    critical = _critical_values(near, model) if near is not None else {}
    taken = {*model.parameters, *model.states, *model.definitions, model.equations.time.name}
    for name in free:
        if name in taken or symbol(name) in critical:
            raise InputError(f"{name!r} already has a meaning. Give the free constant a new name.")
    body = _read(text, model, [*(name.name for name in critical), *free])
    for name in free:
        if not body.has(symbol(name)):
            raise InputError(f"free= names {name!r}, on which the law does not depend.")
    if body.has(model.equations.time):
        raise InputError("A law gives a number for each set of parameters: it cannot hold time.")
    roots = named_point(near).roots if near is not None else {}
    formula = Formula(body, tuple(critical.items()), roots=roots).pruned()
    approach = _limit(limit, model) if limit is not None else near and Limit.at(near, None)
    if approach is None and remainder is not None:
        raise InputError("An exact law has no remainder. Give near= or limit=, or leave it out.")
    leading: Leading = (0.0, None, None)
    terms: tuple[sp.Expr, ...] = ()
    if approach is not None:
        centre = _centre(near) if limit is None else sp.S(approach.value)
        generic = body.xreplace({symbol(n): _GENERIC / (k + 1) for k, n in enumerate(free)})
        behaviour = _behaviour(replace(formula, body=generic), model, approach, centre, near, free)
        approach, way, found = behaviour
        if not free:
            leading, terms = found, attempt(written_terms, body, way, bool(found[0])) or ()
    numeric = near is not None and near.formula is None and bool(formula.where)
    return {
        "formula": formula,
        "model": model,
        "near": near,
        "limit": approach,
        "terms": terms,
        "extra": dict.fromkeys(free, 1.0),
        "remainder": remainder,
        **dict(zip(("baseline", "exponent", "prefactor"), leading, strict=True)),
        "precision": max(near.precision if numeric else 1e-14, _QUADRATURE * body.has(Operator)),
        "frozen": moving_names(near) if numeric else held_at_zero(near) if formula.where else (),
        "derivation": [Step("This law was stated, not derived.")],
    }


def free_names(free: Any) -> tuple[str, ...]:
    """The argument `free` of `Law`, checked."""
    names = [free] if isinstance(free, str) else () if free is None else free
    listed = isinstance(names, Collection) and not isinstance(names, Mapping)
    if not (listed and all(isinstance(name, str) and name.isidentifier() for name in names)):
        raise InputError(
            f'free= lists the names of constants, as in ["A", "nu"], not {free!r:.40}.'
        )
    if len(names) > _MOST_FREE:
        raise InputError(f"A law can have up to {_MOST_FREE} free constants. For more, use nc.fit.")
    return tuple(dict.fromkeys(names))


def _remainder(given: Any) -> float | str | None:
    if given is None or (isinstance(given, str) and given == "log"):
        return given
    if isinstance(given, bool) or not (isinstance(given, Real) and 0 < float(given) < math.inf):
        raise InputError(
            'remainder= is a positive power of the distance, or "log" for one over its '
            f"logarithm, not {given!r:.40}."
        )
    return float(given)


def _read(text: Any, model: Model, extra: list[str]) -> sp.Expr:
    """Text, or a SymPy expression whose symbols are matched with the model's by name."""
    if not isinstance(text, sp.Expr):
        body = with_quadratures(model.expression(text, extra=[*extra, INFINITY]))
        if symbol(INFINITY) in body.free_symbols:
            raise InputError("inf can only be a whole limit of an integral.")
        return body
    known = {name: symbol(name) for name in (*model.parameters, *model.states, *extra)}
    known |= model.definitions
    for name in sorted({s.name for s in text.free_symbols} - known.keys()):
        raise InputError(f"The model has no name {name!r}.{suggestion(name, known)}")
    body = with_quadratures(text)
    body = body.xreplace({s: known[s.name] for s in body.free_symbols})
    evaluate(body, dict.fromkeys(body.free_symbols, 1.0))  # Refuses what has no numerical value.
    return body


def _model(near: Any, model: Any) -> Model:
    if near is not None and not isinstance(near, CriticalPoint):
        raise InputError(
            f"near= is one of the points that critical_points returns, not {type(near).__name__}."
        )
    if model is None and near is None:
        raise InputError(
            "A law needs near= (a critical point, for an asymptotic law) or model= "
            "(for an exact law, or together with limit=)."
        )
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model= is a Model, not {type(model).__name__}.")
    return model or near.model  # type: ignore[union-attr]


def moving_names(near: CriticalPoint) -> tuple[str, ...]:
    """The other parameters on which a critical point may depend."""
    equations = near.model.equations
    parts = sp.Tuple(*equations.drift, *(coupling.term for coupling in equations.couplings))
    return tuple(p.name for p in equations.parameters if parts.has(p) and p.name != near.parameter)


def held_at_zero(point: CriticalPoint | FixedPoint) -> tuple[str, ...]:
    """The parameters that a point's formula leaves out, because the model has them at 0."""
    return tuple(name for name in point.model.parameters if f"{name} = 0" in point.assumptions)


def _centre(near: CriticalPoint) -> sp.Expr:
    return (near.formula or {}).get(near.parameter, sp.Rational(near.value))


def _critical_values(near: CriticalPoint, model: Model) -> dict[sp.Symbol, sp.Expr]:
    """``P_c`` for the varied parameter and for each state, unless the model has that name."""
    taken = {*model.parameters, *model.states, *model.definitions}
    numbers = {near.parameter: near.value, **near.state}
    if near.formula and taken.isdisjoint(f"{name}_c" for name in numbers):
        return dict(named_point(near).where)
    return {
        symbol(f"{name}_c"): (near.formula or {}).get(name, sp.Float(sp.Rational(value), 60))
        for name, value in numbers.items()
        if f"{name}_c" not in taken
    }


def _limit(limit: Any, model: Model) -> Limit:
    if not (isinstance(limit, Mapping) and len(limit) == 1):
        raise InputError('limit= names one parameter and what it tends to, as in {"sigma": 0}.')
    [(name, value)] = limit.items()
    known = [*model.parameters, *model.states]
    if name not in known:
        raise InputError(
            f"limit= names {name!r}, which the model lacks.{suggestion(str(name), known)}"
        )
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"The limit of {name} must be a number or infinity, not {value!r}.")
    if math.isinf(value):
        return Limit(name, float(value), "below" if float(value) > 0 else "above")
    return Limit(name, float(value), None, abs(float(value)) or 1.0)


def _behaviour(
    formula: Formula,
    model: Model,
    limit: Limit,
    centre: sp.Expr,
    near: CriticalPoint | None,
    free: tuple[str, ...],
) -> tuple[Limit, Way, Leading]:
    """The limit, with a side if the formula is real on one only; a way there; the first term."""
    sides: list[Side] = [limit.side] if limit.side else ["above", "below"]
    if near is not None and near.ghost_side == "below":
        sides.reverse()
    ways = {side: Way(formula, model, limit, centre, side) for side in sides}
    found = {side: attempt(leading_behaviour, formula.body, way) for side, way in ways.items()}
    real = [(side, leading) for side, leading in found.items() if leading is not None]
    if not real and (free or formula.body.has(Operator)):  # Only its values in cells can tell.
        return limit, ways[sides[0]], (0.0, None, None)
    if not real:
        raise InputError(
            f"The law has no real value as {limit.parameter} tends to {limit.value:g}. "
            "Check the signs under its roots and logarithms."
        )
    if len(real) == 2 and (real[0][1][2] or 0) < 0 < (real[1][1][2] or 0):
        real.reverse()  # Such as 1/(p_c - p): a time or an amplitude is meant where it is positive.
    side, leading = real[0]
    return replace(limit, side=side if len(real) == 1 else None), ways[side], leading
