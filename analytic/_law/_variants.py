"""Models made from a model: with a knob for its noise, with a ramp, or with fewer states."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ...model import InputError, Model
from ...model._internals import Equations, Reset, symbol, text_from_sympy, to_text, unused_name
from .._search._problem import Level, Problem
from ._limit import Limit


@dataclass(frozen=True)
class NoiseStrength:
    """A parameter to whose ``power`` all the noise is proportional, and that does nothing else.

    If the model has none, ``name`` is a new factor on its noise, which ``extra`` sets to 1.
    """

    name: str
    power: float
    diffusion: tuple[tuple[sp.Expr, ...], ...]
    extra: dict[str, float]

    @property
    def limit(self) -> Limit:
        return Limit(self.name, 0.0, "above")


def noise_strength(model: Model, apart_from: str = "") -> NoiseStrength:
    equations = model.equations
    entries = [entry for row in equations.diffusion for entry in row if entry != 0]
    if not entries:
        raise InputError(f"{model.name} has no noise. Add a term such as sigma*xi to an equation.")
    elsewhere = [*equations.drift, *(coupling.term for coupling in equations.couplings)]
    for reset in equations.resets:
        elsewhere += [reset.condition, *(value for _, value in reset.assignments)]
    for parameter in equations.parameters:
        if parameter.name == apart_from or any(expr.has(parameter) for expr in elsewhere):
            continue
        powers = {_power(entry, parameter) for entry in entries}
        if (
            len(powers) == 1
            and (power := powers.pop()) > 0
            and model.parameters[parameter.name] >= 0
        ):
            return NoiseStrength(parameter.name, power, equations.diffusion, {})
    name = unused_name("noise_factor", _names(model))
    scaled = tuple(tuple(symbol(name) * entry for entry in row) for row in equations.diffusion)
    return NoiseStrength(name, 1.0, scaled, {name: 1.0})


def _power(expr: sp.Expr, parameter: sp.Symbol) -> float:
    """The power of the parameter to which an expression is proportional, or 0."""
    positive = sp.Dummy(positive=True)
    factor = sp.factor_terms(expr.xreplace({parameter: positive})).as_independent(
        positive, as_Add=False
    )[1]
    base, power = factor.as_base_exp()
    return float(power) if base == positive and power.is_number else 0.0


def with_noise_strength(model: Model, apart_from: str) -> Model:
    """The model itself if one parameter scales its noise, or else a copy that has such a one."""
    strength = noise_strength(model, apart_from)
    if not strength.extra:
        return model
    equations = replace(model.equations, diffusion=strength.diffusion)
    return rebuilt(model, equations, model.exact | {strength.name: sp.S.One}, model.name)


def ramped(model: Model, parameter: str, sign: int) -> Model:
    """A noise-free copy in which a parameter moves off its value at a steady rate.

    Its last state is how far the parameter has moved, and its last parameter is the rate.
    """
    equations, taken = model.equations, _names(model)
    delay, rate = (symbol(unused_name(name, taken)) for name in ("delay", "rate"))
    moving = {symbol(parameter): symbol(parameter) + sign * delay}
    resets = tuple(
        Reset(
            r.condition.xreplace(moving), tuple((x, v.xreplace(moving)) for x, v in r.assignments)
        )
        for r in equations.resets
    )
    own = rate + delay if model.kind == "map" else rate
    equations = replace(
        equations,
        states=(*equations.states, delay),
        drift=(*(side.xreplace(moving) for side in equations.drift), own),
        diffusion=((),) * (len(equations.states) + 1),
        noises=(),
        resets=resets,
    )
    values = model.exact | {rate.name: sp.S.Zero}
    return rebuilt(model, equations, values, f"{model.name}, {parameter} on a ramp")


@functools.lru_cache(maxsize=16)
def autonomous_core(
    model: Model,
    parameter: str = "",
    range: tuple[float, float] = (0.0, 0.0),
    level: Level | None = None,
) -> Model:
    """The model as the search sees it: without conserved sums, or a forcing that is switched off.

    An eliminated state becomes a definition. Noise is kept if it conserves the same sums.
    """
    problem = Problem(model, {parameter: range} if parameter else {}, level)
    equations = model.equations
    core = problem.general
    if core.drift == equations.drift:
        return model
    lift = dict(zip(equations.states, problem.full_state, strict=True))
    noise = sp.Matrix(len(lift), len(equations.noises), lambda i, k: equations.diffusion[i][k])
    noise = noise.xreplace(lift)
    kept = noise[[equations.states.index(state) for state in core.states], :]
    leak = sp.Matrix(problem.full_state).jacobian(core.states) * kept - noise
    leak = leak[[i for i, x in enumerate(equations.states) if x not in problem.tallies], :]
    if equations.noises and leak.expand().is_zero_matrix:
        core = replace(core, diffusion=tuple(map(tuple, kept.tolist())), noises=equations.noises)
    text = rebuilt(model, core, model.exact, model.name).text
    lines = [
        f"{to_text(x)} = {to_text(value)}" for x, value in lift.items() if x not in core.states
    ]
    return Model("\n".join([text, *lines]), name=model.name)


def _names(model: Model) -> set[str]:
    return {*model.parameters, *model.states, *model.definitions}


def rebuilt(model: Model, equations: Equations, values: Mapping[str, sp.Expr], name: str) -> Model:
    noises: Sequence[sp.Symbol] = [symbol(noise) for noise in equations.noises]
    rows = zip(equations.states, equations.drift, equations.diffusion, strict=True)
    sides = {state: sp.Add(drift, *map(sp.Mul, row, noises)) for state, drift, row in rows}
    starts = {x: v for x, v in model.initial_expressions.items() if symbol(x) in sides}
    box = {x: limits for x, limits in model.box.items() if symbol(x) in sides}
    text = text_from_sympy(
        sides, values, starts, box, model.kind, equations.calculus, equations.resets
    )
    return Model(text, name=name)
