"""The exact mean and spread of a first-passage time under noise, and the noise that gives one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import sympy as sp

from ...model import DerivationError, InputError
from ...model._internals import Wall, suggestion, symbol, unused_name, walls
from .._diffusion._backward import PRECISION, Moment
from .._diffusion._ends import End
from .._diffusion._process import Undecided
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._formulas._operators import FallingZero, guides
from .._formulas._passage_moment import PassageMoment, landmarks, phases
from .._law._law import Law, derived_law
from .._law._variants import NoiseStrength, noise_strength
from .._symbolic._latex import equation, latex
from ._flow import Line, at_least
from ._route import Route, Start, require_no_reset, route_of

# Generated code is offered if its fixed mesh gives the logarithm to this, at the model's values.
_PORTABLE = 1e-6

# Where the paths stop on one side, and 1 if they are absorbed there.
Limit = tuple[sp.Expr, int]
Limits = dict[int, Limit]


def noisy(line: Line) -> Line:
    """The flow with its noise switched on at the reference, if the model has it at 0."""
    if line.diffusion == 0:
        raise DerivationError(
            "The model has no noise. Add a term such as sigma*xi, or use nc.passage_time."
        )
    silent = (s for s in line.diffusion.free_symbols - {line.x} if line.reference[s] == 0)
    return line if line.model.noisy else line.at(dict.fromkeys(silent, 1.0))


def scalable(line: Line) -> tuple[Line, NoiseStrength]:
    """The noisy flow, and one parameter that scales all its noise: a new one if it has none."""
    line, strength = noisy(line), noise_strength(line.model)
    if strength.extra:
        line = line.at({symbol(strength.name): 1.0})
        line.diffusion *= symbol(strength.name) ** 2
    return line, strength


def log_moment(line: Line, route: Route, variance: bool) -> tuple[Formula, Moment]:
    """The logarithm of the mean or the variance, and how it comes about at the reference.

    Raises:
        DerivationError: With the reason, if it has no value there.
    """
    x, f, diffusion = line.x, line.ito_drift, _truncated(line)
    fixed = [wall for wall in walls(line.model) if wall.level is not None]
    limits = {way: _limit(line, route, way, fixed) for way in (-1, 1)}
    marks = landmarks(x, f, diffusion)

    def node(ends: Limits, portable: bool, start: sp.Expr = route.start) -> PassageMoment:
        way = 1 if ends[1][1] or not (ends[-1][1] or limits[-1][1]) else -1
        return PassageMoment(
            *(sp.Lambda(x, f), sp.Lambda(x, diffusion), guides(x, f, diffusion, zeros=True)),
            *(start, ends[way][0], ends[-way][0], ends[-way][1], int(variance)),
            *(marks, phases(x, f, diffusion), sp.Tuple(*limits[-1], *limits[1]), int(portable)),
        )

    arrived = line.number(route.written_out(route.arrived))
    # A start that has arrived takes no time, so the layout is read from just short of the level.
    trial = node(limits, False, sp.Float(route.origin) if arrived else route.start)
    found = route.written_out(trial).outcome(line.reference)
    ends, portable = dict(limits), True
    for way, end in zip((-1, 1), found.ends, strict=False):
        ends[way], simple = _shown(line, marks, limits[way], end)
        portable &= simple and not (end.kind == "trap" and trial.args[9] and math.isinf(end.place))
    low, high = (line.number(ends[way][0]) for way in (-1, 1))
    require_no_reset(line, low, high, walls={wall.reset for wall in fixed})
    if portable and not arrived:
        rough = line.number(route.written_out(node(ends, True).on_fixed_mesh()))
        portable = rough == found.log or abs(rough - found.log) < _PORTABLE * (1 + abs(found.log))
    moment = node(ends, portable)
    inside = [
        at_least(w * (end - route.start))
        for w, (end, _) in limits.items()
        if end.is_finite is not False
    ]
    return route.formula(moment, *inside, reason=partial(_reason, line, route, moment)), found


def _truncated(line: Line) -> sp.Expr:
    """D, with each of several noises switched off where it is the root of a negative number."""
    noises = [line.along(g) for g in line.model.equations.diffusion[0] if g != 0]
    rooted = [any(p.has(line.x) and p.exp == sp.S.Half for p in g.atoms(sp.Pow)) for g in noises]
    if len(noises) < 2 or not any(rooted):
        return line.diffusion
    kept = (sp.Max(g**2, 0) if root else g**2 for g, root in zip(noises, rooted, strict=True))
    return line.diffusion / (sp.Add(*(g**2 for g in noises)) / 2) * sp.Add(*kept) / 2


def _limit(line: Line, route: Route, way: int, fixed: list[Wall]) -> Limit:
    """The level on one side of the start, or a wall that comes before it, or else infinity."""
    found = [(route.levels[way], 1)] if way in route.levels else []
    for wall in fixed:
        if wall.upper == (way > 0):
            if way * (line.number(wall.level) - route.origin) < 0:
                raise DerivationError(
                    f"{line.state} starts beyond the wall at {wall.level}. Start it on the side to "
                    "which the wall sends it."
                )
            found.append((wall.level, 0))
    return min(found, key=lambda limit: way * line.number(limit[0]), default=(way * sp.oo, 0))


def _shown(line: Line, marks: sp.Tuple, limit: Limit, end: End) -> tuple[Limit, bool]:
    """An end as the formula shows it, and whether a fixed mesh can follow it as parameters vary."""
    if end.kind == "periodic":
        return limit, False
    if math.isinf(end.place) or end.place == line.number(limit[0]):
        return (limit[0], int(end.kind == "level")), not (limit[1] and end.tail)
    roots = (root for mark in marks for root in line.solutions(mark.expr))
    formula = line.matching(roots, end.place)
    return (sp.Float(end.place) if formula is None else formula, 0), formula is not None


def _reason(line: Line, route: Route, moment: PassageMoment, values: Mapping[str, float]) -> str:
    """Why a moment has no value where these inputs differ from the model's."""
    given = {symbol(name): value for name, value in values.items()}
    try:
        route.written_out(moment).outcome(line.at(given).reference)
    except Undecided as reason:
        return str(reason)
    return "The start does not lie between the walls and levels of this law."


def exact_escape(line: Line, until: str | float, start: Start, statistic: str) -> Law:
    """The mean or the standard deviation, from the backward equation."""
    line = noisy(line)
    formula, found = log_moment(line, route_of(line, until, start), statistic == "std")
    law = {
        "mean": {
            "name": "mean escape time",
            "quantity": "escape time",
            "symbol": r"\langle T \rangle",
        },
        "std": {
            "name": "standard deviation of the escape time",
            "quantity": "standard deviation of the escape time",
            "symbol": r"\operatorname{sd} T",
        },
    }[statistic]
    steps = _steps(line, formula.body)
    if (
        line.model.noisy
        and found.log == math.inf
        and not line.number(formula.written_out(formula.vanishes))
    ):
        text = f"At the model's values the {law['name']} is infinite. {found.reason}"
        steps.append(Step(text))
    elif remarks := " ".join(end.text for end in found.ends if end.kind == "wall").strip():
        steps.append(Step(f"Feller's test, at the model's values: {remarks}"))
    fields: dict[str, Any] = law
    return derived_law(
        replace(formula, body=sp.exp(formula.body / (2 if statistic == "std" else 1))),
        model=line.model,
        method="quadrature",
        precision=PRECISION,
        assumptions=[_calculus(line)],
        derivation=steps,
        **fields,
    )


def noise_for(line: Line, lifetime: Any, until: str | float, start: Start, name: str | None) -> Law:
    """The strength of the noise at which the exact mean equals a given time."""
    if isinstance(lifetime, bool) or not (
        isinstance(lifetime, Real) and 0 < float(lifetime) < math.inf
    ):
        raise InputError(
            f"The lifetime is one positive number, not {lifetime!r}. "
            "For many, call the law that this returns with lifetime=array."
        )
    line, strength = scalable(line)
    held = [s.name for s in line.diffusion.free_symbols - {line.x}]
    if name is not None and name not in held:
        raise InputError(f"The noise does not depend on {name!r}.{suggestion(str(name), held)}")
    noise = symbol(name or strength.name)
    mean, _ = log_moment(line, route_of(line, until, start), False)
    wanted = symbol(unused_name("lifetime", {*line.model.parameters, *line.model.states}))
    trial = sp.Dummy(noise.name, real=True)
    moment = mean.written_out(mean.body) if line.f.has(noise) else mean.body
    excess = sp.Lambda(trial, moment.xreplace({noise: trial}) - sp.log(wanted))
    guess = sp.Float(abs(line.reference[noise]) or 1.0)
    law = derived_law(
        Formula(FallingZero(excess, guess), mean.where, mean.domain & ~mean.vanishes),
        model=line.model,
        name=f"{noise} for a mean escape time",
        quantity="noise strength",
        symbol=latex(noise),
        method="quadrature",
        precision=PRECISION,
        assumptions=[_calculus(line), f"the mean escape time falls as {noise} grows"],
        derivation=[
            *_steps(line, mean.body),
            Step(f"Solve for the {noise} that gives the lifetime."),
        ],
        extra={wanted.name: float(lifetime)} | strength.extra,
    )
    if math.isnan(law()):
        raise DerivationError(
            f"No {noise} was found that gives a mean escape time of {lifetime:g}. Check that the "
            "start lies behind a barrier, and that the passage without noise takes longer."
        )
    return law


def _calculus(line: Line) -> str:
    if not line.diffusion.has(line.x):
        return "additive white noise"
    ito = line.model.equations.calculus == "ito"
    return f"multiplicative white noise in the sense of {'Ito' if ito else 'Stratonovich'}"


def _steps(line: Line, moment: sp.Expr) -> list[Step]:
    x, (absorbing, variance) = latex(line.x), moment.args[6:8]
    backward = [rf"D \, T_1''({x}) + f \, T_1'({x}) = -1"]
    backward += [rf"D \, V''({x}) + f \, V'({x}) = -2 D \, T_1'({x})^2"] * int(variance)
    converted = " Its drift f is that of the equivalent Ito equation." * (line.ito_drift != line.f)
    ends = (
        "at both levels"
        if absorbing
        else "at the level, and no probability flows through the far end"
    )
    return [
        Step(
            f"The noise enters through the diffusion coefficient D.{converted}",
            rf"d{{{x}}} = f \, dt + \sqrt{{2 D}} \, dW, \qquad {equation('D', line.diffusion)}",
        ),
        Step(
            f"As a function of the start, {'each moment' if variance else 'the mean'} obeys "
            f"the backward equation. The solution vanishes {ends}.",
            stacked(*backward),
        ),
    ]
