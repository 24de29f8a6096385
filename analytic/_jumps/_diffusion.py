"""A model's reactions as a Langevin equation in the species that conservation leaves free."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import Equations, exact, symbol, text_from_sympy, to_text, unused_name


class Diffusion(NamedTuple):
    """`model` has no reactions. An eliminated species is a definition in it.

    Attributes:
        strength: Its first parameter, to which all its noise is proportional.
        totals: Its parameters for the conserved sums, each with its value in the original's terms.
    """

    model: Model
    strength: sp.Symbol
    totals: dict[sp.Symbol, sp.Expr]


def diffusion_of(model: Model, state: Mapping[str, float], densities: bool) -> Diffusion:
    """The equation from a start. In `densities` it is the limit of large size, at noise 1/√size."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    if equations.resets:
        raise DerivationError(f"The noise of {model.name} has no law, since it has resets.")
    taken = {*model.parameters, *model.states, *model.definitions}
    size: sp.Expr = scheme.size if densities and scheme.size else sp.S.One
    scale = float(size.xreplace({symbol(name): value for name, value in model.exact.items()}))
    start = {x: state[x.name] / (scale if x in scheme.species else 1) for x in equations.states}
    strength = symbol(unused_name("noise_factor", taken))
    values = {strength: exact("the size", scale**-0.5)}
    values |= {x: v for name, v in model.exact.items() if (x := symbol(name)) != size}
    totals, solved = {}, {}
    for x, total in scheme.conserved.items():
        totals[name := symbol(unused_name(f"{x}_total", taken))] = total / size
        values[name] = exact(x.name, float(f"{float(total.xreplace(start)):.15g}"))
        solved[x] = x + name - total
    drift, rows = equations.drift, equations.diffusion
    if densities:
        drift = tuple(rate.xreplace({size: sp.S.One}) for rate in scheme.rate_equations)
        rows = tuple(
            tuple(r.change(x) * sp.sqrt(r.leading) for r in scheme.reactions)
            for x in equations.states
        )
    rows = tuple(tuple(strength * entry for entry in row) for row in rows)
    units = {x.name: scale for x in scheme.species}
    box = {n: (lo / units.get(n, 1), hi / units.get(n, 1)) for n, (lo, hi) in model.box.items()}
    equations = replace(equations, drift=drift, diffusion=rows)
    return Diffusion(_written(equations, solved, values, start, box, model.name), strength, totals)


def langevin_equation(model: Model, starts: Mapping[sp.Symbol, sp.Expr]) -> Model:
    """The equation in counts, with its conserved sums held at their values at a start."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    own = {symbol(name): value for name, value in model.initial_expressions.items()}
    start = {x: value.xreplace(own) for x, value in starts.items()}
    sums = {} if equations.resets else scheme.conserved
    solved = {x: x + total.xreplace(start) - total for x, total in sums.items()}
    # As in simulation, a rate that has turned negative between two whole counts brings no noise.
    roots = [sp.sqrt(sp.Max(reaction.rate, 0)) for reaction in scheme.reactions]
    rows = tuple(
        (*row[: -len(roots)], *map(sp.Mul, (r.change(x) for r in scheme.reactions), roots))
        for x, row in zip(equations.states, equations.diffusion, strict=True)
    )
    equations = replace(equations, diffusion=rows)
    return _written(equations, solved, model.exact, start, model.box, model.name)


def _written(
    equations: Equations,
    solved: Mapping[sp.Symbol, sp.Expr],
    values: Mapping[Any, sp.Expr],
    start: Mapping[sp.Symbol, Any],
    box: Mapping[str, tuple[float, float]],
    name: str,
) -> Model:
    noises = [symbol(noise) for noise in equations.noises]
    sides = {
        x: sp.Add(f, *map(sp.Mul, row, noises)).xreplace(solved)
        for x, f, row in zip(equations.states, equations.drift, equations.diffusion, strict=True)
        if x not in solved
    }
    start, box = {x: start[x] for x in sides}, {n: b for n, b in box.items() if symbol(n) in sides}
    text = text_from_sympy(sides, values, start, box, "flow", "ito", equations.resets)
    lines = [f"{x} = {to_text(value)}" for x, value in solved.items()]
    return Model("\n".join([text, *lines]), name=name)
