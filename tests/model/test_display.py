"""A model is displayed as its author wrote it."""

import numpy as np
import pytest

import nearcrit as nc


def shown(text):
    return nc.Model(text)._repr_latex_()


@pytest.mark.parametrize(
    ("side", "latex"),
    [
        ("a*(y - x)", r"a\,\left(y - x\right)"),
        ("y - (x - a)", r"y - \left(x - a\right)"),
        ("-a*x + y", r"-a\,x + y"),
        ("y - -x", r"y - \left(- x\right)"),
        ("x*-y", r"x\,\left(- y\right)"),
        ("a*x/(1 + x)*y", r"\frac{a\,x}{1 + x}\,y"),
        ("x/2/y", r"\frac{x}{2\,y}"),
        ("x*2", r"x \cdot 2"),
        ("-x^2", r"- {x}^{2}"),
        ("(-x)^2", r"{\left(- x\right)}^{2}"),
        ("(x^a)^y", r"{\left({x}^{a}\right)}^{y}"),
        ("2e-3^x", r"{\left(2 \times 10^{-3}\right)}^{x}"),
        ("x*(y >= a)", r"x\,\left(y \geq a\right)"),
        ("sqrt(abs(x))", r"\sqrt{\left|x\right|}"),
    ],
)
def test_an_expression_keeps_its_order_and_its_meaning(side, latex):
    assert rf"{{dt}} &= {latex} \\" in shown(f"x' = {side}; y' = 0; a = 1")


def test_definitions_and_functions_keep_their_names(memory):
    latex = memory.with_values(N=50)._repr_latex_()
    assert r"\tau\,\frac{d{I}}{dt} &= - I + \omega\,\left(N - 1\right)\,\mathrm{gain}" in latex
    assert r"\mathrm{gain}(u) &= \ln\left(\frac{u}{C}\right)" in latex
    assert "N = 50" in latex and "N = 100" not in latex


def test_reactions_are_shown_as_reactions():
    latex = shown("S + I -> 2 I at beta*S*I/N; I -> 0 at I; beta = 2; N = 9; size: N; noise: jumps")
    assert r"S + I &\to 2\,I \quad \text{at } \frac{\beta\,S\,I}{N}" in latex
    assert r"I &\to \emptyset" in latex
    assert "random events" in latex and "{dt}" not in latex


def test_maps_resets_and_networks_are_shown():
    assert r"x[n+1] &= r\,x[n]" in shown("x[n+1] = r*x[n]; r = 1")
    assert r"\text{when } v > 1 \\ v &\leftarrow 0" in shown("v' = 1; when v > 1: v = 0")
    network = nc.Network("x' = -x + sum_j(w_ij*tanh(x_j))", weights=np.ones((3, 3)))
    assert r"\sum_{j} w_{\mathrm{ij}}\,\tanh\left(x_{j}\right)" in network._repr_latex_()


def test_a_long_equation_goes_on_in_further_rows_and_loses_nothing():
    terms = [f"{k}*x" for k in range(100, 130)]
    latex = shown(f"x' = ({' + '.join(terms)})/(1 + x)")
    assert latex.count(r"\\") >= 3 and all(term.replace("*", r"\,") in latex for term in terms)
    assert r"129\,x]" in latex and r"/ \left(1 + x\right)" in latex
