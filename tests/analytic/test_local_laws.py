"""The laws near critical points, against results worked out by hand."""

import math

import numpy as np
import pytest
import sympy as sp

import nearcrit as nc
from nearcrit.analytic._internals import centre_of, neighbourhood_of

STUART_LANDAU = """
x' = mu*x - y - (x - 2*y)*(x^2 + y^2)
y' = x + mu*y - (y + 2*x)*(x^2 + y^2)
mu = 0.01; x in [-1, 1]; y in [-1, 1]
"""
BRUSSELATOR = "u' = a - (b + 1)*u + u^2*v; v' = b*u - u^2*v; a = 1; b = 1; u in [0, 4]; v in [0, 9]"
# The normal form in x, seen through a fast variable y that adds its curvature.
FOLD = "x' = r + k*x^2 + y; y' = -2*y + x^2; r = -1; k = 1; x in [-2, 2]; y in [-1, 3]"


def only(text, parameter, limits, kind=None):
    model = nc.Model(text)
    [point] = [p for p in nc.critical_points(model, parameter, limits) if kind in (None, p.kind)]
    return model, point


def named(laws):
    return {law.name: law for law in laws}


@pytest.fixture(scope="module")
def hopf():
    return only(STUART_LANDAU, "mu", (-0.5, 0.5))


@pytest.fixture(scope="module")
def fold():
    return only(FOLD, "r", (-1, 1))


def test_the_sheared_oscillator_has_radius_a_tenth_and_slows_down(hopf):
    assert nc.amplitude(*hopf)() == pytest.approx(0.1, rel=1e-12)
    assert nc.frequency(*hopf)() == pytest.approx(0.98, rel=1e-12)
    assert nc.frequency(*hopf).baseline == pytest.approx(1)
    assert nc.relaxation_time(*hopf)(mu=-0.01) == pytest.approx(100)


def test_a_cycle_s_laws_are_nan_where_there_is_no_cycle(hopf):
    assert np.isnan([nc.amplitude(*hopf)(mu=-0.01), nc.frequency(*hopf)(mu=-0.01)]).all()
    assert np.isnan(nc.relaxation_time(*hopf)(mu=0.01))


def test_an_observable_may_be_an_expression(hopf):
    assert nc.amplitude(*hopf, "3*x + 4*y + 7")() == pytest.approx(0.5)
    with pytest.raises(nc.Error, match="no part in the critical mode"):
        nc.amplitude(*hopf, "x^2 + y^2")


def test_the_brusselator_s_laws_follow_its_other_parameter():
    model, point = only(BRUSSELATOR, "b", (1, 3))
    a, excess = 1.5, 1e-3
    at = {"a": a, "b": 1 + a**2 + excess}
    # Kuramoto's amplitude equation for the Brusselator, with u - a = W exp(i a t) + c.c.
    cubic = complex(2 + a**2, (4 - 7 * a**2 + 4 * a**4) / (3 * a)) / (2 * a**2)
    squared = excess / 2 / cubic.real
    assert nc.amplitude(model, point, "u")(**at) == pytest.approx(2 * math.sqrt(squared))
    assert nc.frequency(model, point)(**at) - a == pytest.approx(-cubic.imag * squared)


def test_a_fold_s_laws_are_formulas_that_count_the_fast_variable_s_feedback(fold):
    laws, k, d = named(nc.derive(*fold)), 3.5, 1e-4  # The quadratic term is k + 1/2 = 4.
    assert laws["passage time"](k=k, r=d) == pytest.approx(math.pi / math.sqrt(4 * d))
    assert laws["relaxation time"](k=k, r=-d) == pytest.approx(1 / (2 * math.sqrt(4 * d)))
    assert laws["branch of x"](k=k, r=-d) == pytest.approx(-math.sqrt(d / 4))
    assert laws["ramp delay"](rate=1e-6) == pytest.approx(2.33810741e-4 / 1.5 ** (1 / 3))
    assert {s.name for s in laws["passage time"].expr.free_symbols} == {"k", "r"}


def test_exponent_and_prefactor_describe_the_formula(fold, hopf):
    for law in (*nc.derive(*fold), *nc.derive(*hopf)):
        value = law.limit.approach(1e-3 / law.limit.scale)
        leading = law.baseline + law.prefactor * 1e-3**law.exponent
        assert law(**{law.limit.parameter: value}) == pytest.approx(leading, rel=1e-9), law.name


def test_the_logistic_map_s_period_2_orbit_and_both_its_decay_times():
    model = nc.Model("x[n+1] = r*x*(1 - x); r = 2; x in [-1, 1]")
    exchange, flip = nc.critical_points(model, "r", (0.6, 3.3))
    r = 3 + 1e-8
    exact = math.sqrt((r - 3) * (r + 1)) / (2 * r)
    assert nc.amplitude(model, flip)(r=r) == pytest.approx(exact, rel=1e-7)
    assert nc.relaxation_time(model, flip)(r=2.999) == pytest.approx(1000)
    laws = named(nc.derive(model, exchange))
    assert laws["branch of x above"](r=1.001) == pytest.approx(1 - 1 / 1.001, rel=2e-3)
    assert laws["relaxation time below"](r=0.999) == pytest.approx(1000)


def test_a_conserved_population_is_reduced_before_the_law_is_derived():
    text = """
    S' = -beta*S*I + nu*R; I' = beta*S*I - gamma*I; R' = gamma*I - nu*R
    beta = 0.5; gamma = 1; nu = 0.25; S(0) = 0.9; I(0) = 0.1
    S in [0, 2]; I in [-1, 1]; R in [-1, 1]
    """
    model, point = only(text, "beta", (0.6, 2))
    law = nc.stable_branch(model, point, observable="R")
    # At the endemic state, S = gamma/beta and R = (1 - S)*gamma/(gamma + nu).
    assert law(beta=1 + 1e-6) == pytest.approx(0.8e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("x' = 1 + r - sin(x); x in [0, 3]", math.sqrt(2e-4) / (2 * math.pi)),
        ("x' = r + x^2; when x > 9: x = -2; x in [-2, 2]", 1e-2 / math.pi),
        ("x' = r + x^2; when x > 9: x = 0; x in [-2, 2]", None),
        ("x' = r + x^2; when x > 9: x = 1; x in [-2, 2]", None),
        ("x' = r + x^2 - x^3; x in [-0.5, 0.5]", None),
    ],
)
def test_a_firing_rate_is_derived_only_where_the_fold_lies_on_a_cycle(text, rate):
    model, point = only(f"{text}; r = -0.01", "r", (-0.1, 0.1), "fold")
    if rate is None:
        assert "return" in nc.derive(model, point).missing["firing rate"]
    else:
        assert nc.firing_rate(model, point)(r=1e-4) == pytest.approx(rate)


def test_laws_that_simulation_cannot_reach_come_with_the_reason():
    laws = nc.derive(*only("x' = r + x^2; y' = y; r = -1; x in [-2, 2]", "r", (-1, 1)))
    assert "unstable" in laws.unreachable["passage time"]
    laws = nc.derive(*only("x' = r*x + 2*x^3; r = -1; x in [-2, 2]", "r", (-1, 1)))
    assert list(laws.unreachable) == ["branch of x"]
    assert named(laws)["subcriticality (runaway time)"](x=0.1) == pytest.approx(25)


def test_a_degenerate_point_has_no_laws_but_a_reason():
    laws = nc.derive(*only("x' = r - x^3; r = 1; x in [-2, 2]", "r", (-1, 1.5)))
    assert not laws
    assert "degenerate" in laws.missing["laws"]


def test_a_law_in_numbers_refuses_other_parameter_values():
    text = "x' = r + k*cos(x) + exp(x) + y; y' = -y; r = -2; k = 0.5; x in [-4, -2]"
    law = nc.passage_time(*only(text, "r", (-1, 1)))
    assert law.method == "numeric"
    with pytest.raises(nc.Error, match="with_values"):
        law(k=0.6)


def test_a_point_of_another_kind_or_model_is_refused(fold, hopf):
    with pytest.raises(nc.Error, match="not fold"):
        nc.amplitude(*fold)
    with pytest.raises(nc.Error, match="other equations or parameter values"):
        nc.ramp_delay(fold[0].with_values(k=2), fold[1])
    with pytest.raises(nc.Error, match="critical_points"):
        nc.derive(fold[0], 0.0)
    with pytest.raises(nc.Error, match="side='below'"):
        nc.relaxation_time(*hopf, side="above")


def test_a_derivation_keeps_its_symbols_apart_from_the_model_s():
    text = "x' = delta + alpha*x^2; y' = -y; delta = -1; alpha = 2; x in [-2, 2]"
    law = nc.passage_time(*only(text, "delta", (-1, 1)))
    assert sp.simplify(law.expr**2 * sp.prod(law.expr.free_symbols)) == sp.pi**2
    assert r"\alpha'" in law.latex
    assert r"\delta'" in law.derivation.latex


def test_the_state_beside_a_fold_is_nan_where_the_branch_has_ended():
    model = nc.Model("x' = r - x^2/(1 + x^2); r = 0.1; x in [-1, 1]")
    [fold] = nc.critical_points(model, "r", (-0.2, 0.2))
    around = neighbourhood_of(centre_of(model, fold, "branch"))
    assert around.rest(0.1) == pytest.approx([1 / 3])
    assert np.isnan(around.rest(2.0)).all()
