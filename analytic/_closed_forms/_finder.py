"""Look for a point's closed form, and show none that has not been checked."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import working_digits
from .._search._field import Piece, frozen
from .._search._problem import Problem
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import mpmath_function, numpy_function
from .._symbolic._remember import remembered
from .._symbolic._timelimit import attempt, interruptions
from ._conditions import conditions
from ._elimination import Eliminator, Solution, tidy

_SECONDS_EACH = 1.5
_SECONDS_IN_ALL = 2.5
_SECONDS_AGAIN = 0.3  # for equations that have already used up their time at another point
_LONGEST_FORMULA = 400  # operations
_EPS = float(np.finfo(float).eps)
_MOVE = 1e-13  # Parameters move by this, which breaks accidents of their values but no inequality.
_AGREE = 1e-8  # A formula must give the point to this, in units of distance,
_IN_FLOATS = 1e-3  # and to this over that when floats evaluate it, as users will.
_DIGITS = 50  # The residual is taken with these digits and with three times as many,
_SHRINKS = 1e-20  # and must shrink by this factor between the two.


@dataclass(frozen=True)
class _Task:
    """Equations for the unknowns; with ``crossing``, also the condition on their Jacobian.

    ``guess`` holds formulas that the states may have.
    """

    equations: tuple[sp.Expr, ...]
    states: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Symbol, ...]
    crossing: str | None
    guess: tuple[tuple[sp.Symbol, sp.Expr], ...]


class FormulaFinder:
    """Finds closed forms for the points of one search, within one budget of CPU time."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._values = {p: float(value) for p, value in problem.field.exact.items()}
        self._left = _SECONDS_IN_ALL
        self._hopeless: set[tuple[_Task, tuple[bool, ...]]] = set()

    def describe(
        self, piece: Piece, z: np.ndarray, weights: np.ndarray, crossing: str | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The point, rounded correctly if it has a formula, and the fields that record it.

        ``crossing`` is None for a fixed point, "border", or how an eigenvalue is critical.
        """
        problem = self._problem
        for equations in dict.fromkeys([problem.general, problem.equations]):
            task = self._task(equations, piece, z, weights, crossing)
            if task is None or (found := self._solve(task, z, weights)) is None:
                continue
            solution, exact = found
            formula = {p.name: solution[p] for p in problem.varied}
            for name, state in zip(problem.model.states, problem.full_state, strict=True):
                formula[name] = state.xreplace(solution)
            used = set().union(*(expr.free_symbols for expr in formula.values()))
            left_out = [p for p in problem.zeros if _matters(p, problem, equations)]
            assumed = [
                f"{p} {'>' if v > 0 else '<'} 0" for p, v in self._values.items() if v and p in used
            ]
            assumed += sorted(f"{p} = 0" for p in left_out)
            fields = {"formula": formula, "method": "closed form", "precision": _EPS}
            return exact, fields | {"assumptions": tuple(assumed)}
        return z, {}

    def _task(
        self, equations: Any, piece: Piece, z: np.ndarray, weights: np.ndarray, crossing: str | None
    ) -> _Task | None:
        """The equations of the piece in force, with its switches written out."""
        field, states = piece.field, equations.states
        rates = tuple(
            r - s * int(field.is_map) for r, s in zip(equations.drift, states, strict=True)
        )
        everything = (*field.unknowns, *self._values)
        smooth, switches = frozen(rates, everything)
        point, modes = [*z.tolist(), *self._values.values()], {}
        own = {s.original: (s, m) for s, m in zip(field.switches, piece.mode, strict=True)}
        zeros = dict.fromkeys(self._problem.zeros, sp.S.Zero)
        borders = [field.switches[i % len(own)] for i in piece.touching(z, weights)]
        for switch in switches:
            level = float(numpy_function(switch.original, everything)(*point))
            known = own.get(switch.original) or own.get(switch.original.xreplace(zeros))
            if known is None and level == 0 and not switch.integer:
                return None  # A parameter sits on a kink: no one formula holds around it.
            natural = np.floor(np.nan_to_num(level)) if switch.integer else level > 0
            modes[switch.mode] = sp.Integer(int(known[1] if known else natural))
        written = [rate.xreplace(modes) for rate in smooth]
        if crossing == "border":
            for switch in switches:
                if {switch.original, switch.original.xreplace(zeros)} & {
                    b.original for b in borders
                }:
                    level = float(numpy_function(switch.original, everything)(*point))
                    written.append(
                        switch.argument.xreplace(modes) - (round(level) * switch.integer)
                    )
        kind = None if crossing == "border" else crossing
        through = self._problem.level.through if self._problem.level else ()
        values = [float(value.xreplace(self._problem.exact)) for _, value in through]
        there = through and (np.abs(z[:-1] - values) <= _AGREE * weights[:-1]).all()
        return _Task(tuple(written), states, field.unknowns, kind, through if there else ())

    def _solve(
        self, task: _Task, z: np.ndarray, weights: np.ndarray
    ) -> tuple[Solution, np.ndarray] | None:
        if self._left <= 0:
            return None
        started = time.thread_time()
        point = dict(zip(task.unknowns, z.tolist(), strict=True)) | self._values

        def checked(candidate: Any) -> np.ndarray | None:
            return candidate and attempt(self._check, *candidate, z, weights, seconds=_SECONDS_EACH)

        def derive() -> Any:
            alike, before = (task, tuple(z == 0)), interruptions()
            seconds = _SECONDS_AGAIN if alike in self._hopeless else _SECONDS_EACH
            found = attempt(_derive, task, point, checked, seconds=seconds)
            if interruptions() > before:
                self._hopeless.add(alike)
            return found

        # Formulas are symbolic in the parameters, so one found at other values may serve.
        earlier = _EARLIER.setdefault(task, [])
        for candidate in earlier:
            if (exact := checked(candidate)) is not None:
                return candidate[0], exact
        inputs = (task.equations, task.crossing, [(s, f"{v:.10e}") for s, v in point.items()])
        candidate = remembered("closed form", inputs, derive)
        exact = checked(candidate)
        self._left -= time.thread_time() - started
        if exact is None:
            return None
        earlier[:] = [candidate, *earlier[:15]]
        if len(_EARLIER) > 64:
            _EARLIER.pop(next(iter(_EARLIER)), None)
        return candidate[0], exact

    def _check(
        self, solution: Solution, equations: list[sp.Expr], z: np.ndarray, weights: np.ndarray
    ) -> np.ndarray | None:
        """The formula's value, if it is the point and solves the equations at other values too."""
        field = self._problem.field
        parameters, formulas = list(field.exact), [solution[u] for u in field.unknowns]
        rough = numpy_function(formulas, parameters)(*self._values.values())
        precise = mpmath_function(formulas, parameters)
        residuals = mpmath_function(equations, [*field.unknowns, *parameters])
        moved = [
            v + (v or 1) * _MOVE * math.cos(k + 1) for k, v in enumerate(self._values.values())
        ]
        with working_digits(_DIGITS):
            value = np.array(precise(*field.exact.values()), dtype=float)
            coarse = residuals(*precise(*moved), *moved)
        if not (np.abs([value - z, _IN_FLOATS * (rough - z)]) <= _AGREE * weights).all():
            return None
        # Rounding error shrinks with the precision. A true residual, however small, does not.
        with working_digits(3 * _DIGITS):
            fine = residuals(*precise(*moved), *moved)
        holds = all(
            abs(b) <= _SHRINKS * (abs(a) or 10.0**-_DIGITS)
            for a, b in zip(coarse, fine, strict=True)
        )
        return (
            np.where(np.abs(value) < 10.0 ** (10 - _DIGITS) * weights, 0.0, value)
            if holds
            else None
        )


_EARLIER: dict[_Task, list[Any]] = {}


def _matters(parameter: sp.Symbol, problem: Problem, equations: Any) -> bool:
    """Whether the model's drift holds a parameter that ``equations`` were stripped of."""
    before, after = (sp.Tuple(*e.drift) for e in (problem.model.equations, equations))
    return before.has(parameter) and not after.has(parameter)


def _derive(task: _Task, point: Mapping[sp.Symbol, float], checked: Any) -> Any:
    """A solution and the equations that it solves. Zeros are first tried as exact."""
    signed = {
        s: sp.Symbol(s.name, positive=True) if v > 0 else sp.Symbol(s.name, negative=True)
        for s, v in point.items()
        if v and s not in task.unknowns
    }
    unsigned = {new: old for old, new in signed.items()}
    solver = Eliminator({signed.get(s, s): v for s, v in point.items()}, task.unknowns)
    zeros = tuple(u for u in task.unknowns if point[u] == 0)
    choices = dict.fromkeys([zeros, tuple(u for u in zeros if u in task.states), ()])
    guesses = [dict.fromkeys(fixed, sp.S.Zero) for fixed in choices]
    for known in [dict(task.guess)] * bool(task.guess) + guesses:
        equations = list(task.equations)
        if task.crossing:
            rows = [[differentiate(e, x) for x in task.states] for e in task.equations]
            jacobian = sp.Matrix(rows).xreplace(known)
            candidates = conditions(jacobian, task.crossing)
            equations += [c for c in candidates if solver.vanishes(c.xreplace(signed))][:1]
            if len(equations) == len(task.equations):
                continue
        prepared = [e.xreplace(known).xreplace(signed) for e in equations]
        found = solver.solve(prepared, [u for u in task.unknowns if u not in known])
        if found is None or sum(map(sp.count_ops, found.values())) > 4 * _LONGEST_FORMULA:
            continue
        solution = known | {u: tidy(expr).xreplace(unsigned) for u, expr in found.items()}
        short = all(sp.count_ops(expr) <= _LONGEST_FORMULA for expr in solution.values())
        if short and checked((solution, equations)) is not None:
            return solution, equations
    return None
