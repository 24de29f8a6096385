"""Definite integrals in the text of a law."""

import contextlib

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import nearcrit as nc

NEURON = nc.Model("v' = m - v + s*xi; m = 1.2; s = 0.5; u = 7; v(0) = 0")
SIEGERT = "sqrt(pi)*integral({}, u, (v - m)/s, (1 - m)/s)"


@pytest.mark.parametrize("integrand", ["exp(u^2)*(1 + erf(u))", "exp(u^2)*erfc(-u)", "erfcx(-u)"])
def test_siegert_s_formula_is_right_as_published_however_weak_the_noise(integrand):
    m, s = np.array([1.2, 1.2, 3, 0.5, 0]), np.array([0.5, 0.1, 1e-3, 0.2, 0.1])
    ends = zip((m - 1) / s, m / s, strict=True)
    true = [np.sqrt(np.pi) * integrate.quad(special.erfcx, *e, epsrel=1e-12)[0] for e in ends]
    law = nc.Law(SIEGERT.format(integrand), model=NEURON)
    assert law(m=m, s=s) == pytest.approx(true, rel=1e-9)
    assert r"\int" in law.latex
    assert nc.check(law, {"m": m, "s": s, "value": true}, rtol=1e-9)


X, M = sp.symbols("x m")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("integral(exp(-m*x^2), x, -inf, inf)", np.sqrt(np.pi / 1.2)),
        ("integral(exp(-((x - 50)/m)^2*1e4), x, 0, 100)", 0.012 * np.sqrt(np.pi)),
        ("integral(abs(x - 1), x, m, 0)", -0.52),
        ("integral(x*step(x - 1), x, 0, m)", 0.22),
        ("u/integral(1/sqrt(u), u, 0, 4)", 1.75),
        ("integral(integral(x*y, y, 0, x), x, 0, m)", 1.2**4 / 8),
        (sp.Integral(sp.exp(-M * X), (X, 0, sp.oo)), 1 / 1.2),
    ],
    ids=["unbounded", "a peak", "a kink", "a jump", "a singular end", "nested", "SymPy"],
)
def test_an_integral_has_its_value(text, value):
    assert nc.Law(text, model=NEURON)() == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("text", ["integral(1/x, x, 0, m)", "integral(1/x^2, x, -1, m)"])
def test_a_divergent_integral_gives_no_number(text):
    assert not np.isfinite(nc.Law(text, model=NEURON)())


def test_an_integral_may_be_asymptotic_and_hold_a_free_constant():
    law = nc.Law("integral(A/(s + x^2), x, -inf, inf)", model=NEURON, limit={"s": 0}, free=["A"])
    s = np.geomspace(1e-6, 0.1, 7)
    verdict = nc.check(law, {"s": s, "value": 4 * np.arctan(s**-0.5) / np.sqrt(s)}, rtol=1e-9)
    assert (verdict.status, 2 in verdict.constants["A"]) == ("holds", True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("integral(x, x, 0)", "takes 4 arguments"),
        ("integral(m, 2, 0, 1)", "write integral"),
        ("integral(x, x, 0, x)", "unknown name 'x'"),
        ("integral(integral(integral(1, z, 0, y), y, 0, x), x, 0, 1)", "nested"),
        (sp.Integral(M, M), "both of its limits"),
    ],
)
def test_a_malformed_integral_is_refused(text, message):
    with pytest.raises(nc.Error, match=message):
        nc.Law(text, model=NEURON)


def test_only_a_law_may_hold_an_integral():
    with pytest.raises(nc.Error, match="unknown function 'integral'"):
        nc.Model("x' = integral(y, y, 0, x)")


PARTS = st.sampled_from(["x", "m", "0", "inf", "-inf", "inf - inf", "x > m", "1/0", "xi", "t", "v"])


@given(PARTS, PARTS, PARTS)
def test_any_integral_gives_a_value_or_one_of_our_errors(integrand, low, high):
    with contextlib.suppress(nc.Error):
        assert isinstance(nc.Law(f"integral({integrand}, x, {low}, {high})", model=NEURON)(), float)
