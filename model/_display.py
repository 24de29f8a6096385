"""A model's equations as LaTeX."""

from collections.abc import Mapping

import sympy as sp

from ._equations import Equations

_PER_ROW = 5


def model_latex(equations: Equations, values: Mapping[str, float]) -> str:
    """An aligned block of the equations, resets and parameter values."""
    rows = []
    noises = [sp.Symbol(name) for name in equations.noises]
    time = sp.latex(equations.time)
    for state, drift, row in zip(
        equations.states, equations.drift, equations.diffusion, strict=True
    ):
        x = sp.latex(state)
        left = rf"\frac{{d{{{x}}}}}{{d{time}}}" if equations.kind == "flow" else f"{x}[{time}+1]"
        terms = [drift, *(g * noise for g, noise in zip(row, noises, strict=True) if g != 0)]
        rows.append(f"{left} &= " + " + ".join(map(sp.latex, terms)).replace("+ -", "-"))
    for coupling in equations.couplings:
        total = r"\sum_j \hat w_{ij}" if coupling.weighted else r"\sum_{j \sim i}"
        rows.append(
            rf"{sp.latex(coupling.symbol)} &= {total} \left({sp.latex(coupling.term)}\right)"
        )
    for reset in equations.resets:
        changes = (rf"{sp.latex(x)} \leftarrow {sp.latex(value)}" for x, value in reset.assignments)
        rows.append(rf"\text{{when }} {sp.latex(reset.condition)} &: " + r",\ ".join(changes))
    settings = [
        f"{sp.latex(sp.Symbol(name))} = {_decimal(value)}" for name, value in values.items()
    ]
    for start in range(0, len(settings), _PER_ROW):
        rows.append("&" + r",\quad ".join(settings[start : start + _PER_ROW]))
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _decimal(value: float) -> str:
    digits, _, exponent = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
