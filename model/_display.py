"""A model's equations as LaTeX."""

from collections.abc import Mapping

import sympy as sp

from ._equations import Equations
from ._name_latex import name_latex

_PER_ROW = 5


def model_latex(equations: Equations, values: Mapping[str, float]) -> str:
    """An aligned block of the equations, resets and parameter values."""
    rows = []
    noises = [sp.Symbol(name) for name in equations.noises]
    time = _latex(equations.time)
    for state, drift, row in zip(
        equations.states, equations.drift, equations.diffusion, strict=True
    ):
        x = _latex(state)
        left = rf"\frac{{d{{{x}}}}}{{d{time}}}" if equations.kind == "flow" else f"{x}[{time}+1]"
        terms = [drift, *(g * noise for g, noise in zip(row, noises, strict=True) if g != 0)]
        rows.append(f"{left} &= " + " + ".join(map(_latex, terms)).replace("+ -", "-"))
    for coupling in equations.couplings:
        total = r"\sum_j \hat w_{ij}" if coupling.weighted else r"\sum_{j \sim i}"
        rows.append(rf"{_latex(coupling.symbol)} &= {total} \left({_latex(coupling.term)}\right)")
    for reset in equations.resets:
        changes = (rf"{_latex(x)} \leftarrow {_latex(value)}" for x, value in reset.assignments)
        rows.append(rf"\text{{when }} {_latex(reset.condition)} &: " + r",\ ".join(changes))
    settings = [f"{_latex(sp.Symbol(name))} = {_decimal(value)}" for name, value in values.items()]
    for start in range(0, len(settings), _PER_ROW):
        rows.append("&" + r",\quad ".join(settings[start : start + _PER_ROW]))
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _latex(expr: sp.Basic) -> str:
    own = (symbol for symbol in expr.atoms(sp.Symbol) if "\\" not in symbol.name)
    return sp.latex(expr, symbol_names={s: name_latex(s.name) for s in own}, mul_symbol=r"\,")


def _decimal(value: float) -> str:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
