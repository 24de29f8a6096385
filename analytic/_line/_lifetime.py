"""The exact mean and spread of a first-passage time under noise, and the noise that gives one."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import sympy as sp

from ...model import DerivationError, InputError
from ...model._internals import suggestion, symbol, unused_name
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._formulas._operators import FallingZero, LogMoment, guides
from .._law._law import Law, derived_law
from .._law._variants import NoiseStrength, noise_strength
from .._symbolic._latex import equation, latex
from ._flow import Line, at_least
from ._route import Route, Start, require_no_reset, route_of

_PRECISION = 1e-7


def noisy(line: Line) -> Line:
    """The flow with its noise switched on at the reference, if the model has it at 0."""
    if line.diffusion == 0:
        raise DerivationError(
            "The model has no noise. Add a term such as sigma*xi, or use nc.passage_time."
        )
    silent = (s for s in line.diffusion.free_symbols - {line.x} if line.reference[s] == 0)
    return line if line.model.noisy else line.at(dict.fromkeys(silent, 1.0))


def scalable(line: Line) -> tuple[Line, NoiseStrength]:
    """The same with one parameter that scales all the noise; a new factor if the model has none."""
    line, strength = noisy(line), noise_strength(line.model)
    if strength.extra:
        line = line.at({symbol(strength.name): 1.0})
        line.diffusion *= symbol(strength.name) ** 2
    return line, strength


def log_moment(line: Line, route: Route, variance: bool) -> Formula:
    """The logarithm of the mean or the variance, and the starts for which it holds."""
    ends, absorbing = {}, {}
    silences = [(line.number(root), root) for root in line.solutions(line.diffusion)]
    for way in (-1, 1):
        level = route.levels.get(way, way * sp.oo)
        reach = way * (line.number(level) - route.origin) * (1 - 1e-12)
        walls = [pair for pair in silences if 0 < way * (pair[0] - route.origin) < reach]
        ends[way] = min(walls, key=lambda pair: way * pair[0])[1] if walls else level
        absorbing[way] = not walls and not level.is_infinite
    if not any(absorbing.values()):
        raise DerivationError(
            f"The noise vanishes, or {line.state} is infinite, before the condition is met. "
            "The integrals need a finite level with noise all the way to it."
        )
    way = 1 if absorbing[1] else -1
    require_no_reset(line, line.number(ends[-1]), line.number(ends[1]))
    x, f = line.x, line.ito_drift
    moment = LogMoment(
        sp.Lambda(x, f),
        sp.Lambda(x, line.diffusion),
        guides(x, f, line.diffusion, zeros=True),
        *(route.start, ends[way], ends[-way], int(absorbing[-way]), int(variance)),
    )
    between = (at_least(w * (end - route.start)) for w, end in ends.items() if not end.is_infinite)
    return route.formula(moment, *between)


def exact_escape(line: Line, until: str | float, start: Start, statistic: str) -> Law:
    """The mean or the standard deviation, from the backward equation."""
    line = noisy(line)
    formula = log_moment(line, route_of(line, until, start), statistic == "std")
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
    if line.model.noisy and line.number(formula.written_out(formula.guarded)) == math.inf:
        text = "At the model's values this integral diverges: paths can wander off for too long. "
        steps.append(Step(f"{text}The {law['name']} is infinite."))
    fields: dict[str, Any] = law
    return derived_law(
        replace(formula, body=sp.exp(formula.body / (2 if statistic == "std" else 1))),
        model=line.model,
        method="quadrature",
        precision=_PRECISION,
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
    noise, mean = (
        symbol(name or strength.name),
        log_moment(line, route_of(line, until, start), False),
    )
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
        precision=_PRECISION,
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
    x, (*_, absorbing, variance) = latex(line.x), moment.args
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
