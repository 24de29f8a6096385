import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc

ABOVE = np.array([0.0001, 0.006, 0.04, 0.5])
MEMORIES = [5.514360582147, 6.089413549703, 7.388732350888, 17.84960441532]
RELAXATIONS = [71.38028802303, 9.817984512596, 4.259356756598, 1.841160212884]
tau, C, N, omega, r = sp.symbols("tau C N omega r", real=True)
s = sp.Symbol("s", positive=True)
R = sp.Rational


def point_of(text, span=(-0.5, 0.5), parameter="r"):
    model = nc.Model(text)
    points = nc.critical_points(model, parameter, span)
    return model, min(points, key=lambda point: abs(point.value))


@pytest.fixture(scope="module")
def fold(memory):
    return nc.critical_points(memory, "omega", (0.01, 0.1))[0]


def in_s(law):
    return sp.expand(law.expr.subs(omega, sp.E * C / (N - 1) * (1 + s**2 / 2)))


def test_the_memory_state_is_the_lower_branch_of_lambert_w(memory, fold):
    law = nc.stable_branch(memory, fold)
    a = omega * (N - 1)
    assert sp.simplify(law.expr + a * sp.LambertW(-C / a, -1)) == 0
    np.testing.assert_allclose(law(omega=fold.value * (1 + ABOVE)), MEMORIES, rtol=1e-11)
    assert law(omega=fold.value) == pytest.approx(2 * math.e, rel=1e-7)
    assert np.isnan(law(omega=0.99 * fold.value))
    assert law.baseline == pytest.approx(2 * math.e)


def test_the_exact_relaxation_time_matches_the_reference(memory, fold):
    law = nc.relaxation_time(memory, fold)
    np.testing.assert_allclose(law(omega=fold.value * (1 + ABOVE)), RELAXATIONS, rtol=1e-10)
    assert law(omega=fold.value * 1.006, tau=3) == pytest.approx(29.45, abs=0.005)


def test_the_leading_relaxation_time_is_one_over_s(memory, fold):
    law = nc.relaxation_time(memory, fold, order=1)
    times = law(omega=fold.value * (1 + ABOVE))
    np.testing.assert_allclose(times, [70.7107, 9.1287, 3.5355, 1], atol=5e-5)
    assert law(omega=fold.value * 1.006, tau=3) == pytest.approx(27.39, abs=0.005)
    assert (law.exponent, law.remainder, law.limit.side) == (-0.5, 0.5, "above")


def test_the_series_have_the_reference_coefficients(memory, fold):
    branch = 1 + s + 5 * s**2 / 6 + 29 * s**3 / 72 + 43 * s**4 / 540
    assert in_s(nc.stable_branch(memory, fold, order=5)) == sp.expand(sp.E * C * branch)
    time = 1 / s + R(2, 3) + 5 * s / 24 - 2 * s**2 / 135 - 95 * s**3 / 3456
    assert in_s(nc.relaxation_time(memory, fold, order=5)) == sp.expand(tau * time)


def test_a_long_series_converges_to_the_exact_time(memory, fold):
    law = nc.relaxation_time(memory, fold, order=16)
    assert law(omega=fold.value * 1.04) == pytest.approx(RELAXATIONS[2], rel=1e-11)


def test_the_branch_point_of_lambert_w_is_expanded_and_evaluated():
    model, fold = point_of("x' = r - 1/e - x*exp(x); r = 0.1; x in [-5, 5]", (-0.1, 0.3))
    assert nc.stable_branch(model, fold, order=2).expr == -1 + sp.sqrt(2 * sp.E) * sp.sqrt(r)
    exact = nc.stable_branch(model, fold)
    np.testing.assert_allclose(exact(r=[1e-6, 0]), [-0.997670166272, -1], atol=1e-12)


@pytest.mark.parametrize("b", [1e-10, 1e-3])
def test_a_fold_known_only_in_numbers_has_a_branch_to_ten_digits(b):
    model, fold = point_of("x' = -x + g*tanh(x - 2) + g; g = 1; x(0) = 4", (1, 2), "g")
    g = fold.value * (1 + b)
    with mpmath.workdps(40):
        bracket = (fold.state["x"], 5)
        root = mpmath.findroot(
            lambda x: g * mpmath.tanh(x - 2) + g - x, bracket, solver="anderson", maxsteps=500
        )
        time = float(1 / (1 - g * mpmath.sech(root - 2) ** 2))
    assert nc.stable_branch(model, fold)(g=g) == pytest.approx(float(root), rel=1e-13)
    assert nc.relaxation_time(model, fold)(g=g) == pytest.approx(time, rel=1e-10)
    assert nc.relaxation_time(model, fold, order=10)(g=g) == pytest.approx(time, rel=1e-9)
    assert np.isnan(nc.stable_branch(model, fold)(g=0.9 * fold.value))


def test_a_transcritical_point_has_a_stable_state_on_each_side():
    model, point = point_of("x' = r*x - x^2/(1 + x); r = 0.1; x in [-0.9, 5]")
    assert nc.stable_branch(model, point, order=3).expr == r + r**2 + r**3
    assert nc.relaxation_time(model, point, order=3).expr == 1 / r + 1 + r
    below = nc.relaxation_time(model, point, order=3, side="below")
    assert below.expr == -1 / r
    assert nc.stable_branch(model, point)(r=0.2) == pytest.approx(0.25, rel=1e-13)
    assert nc.stable_branch(model, point, side="below")(r=-0.2) == 0
    assert np.isnan(below(r=0.1))


def test_the_mean_field_magnet_has_its_known_series():
    model, point = point_of("x' = tanh((1 + r)*x) - x; r = 0.1; x(0) = -1")
    law = nc.stable_branch(model, point, order=2)
    expected = -sp.sqrt(3) * sp.sqrt(r) * (1 - R(9, 10) * r)
    assert sp.expand(law.expr - expected) == 0
    assert nc.stable_branch(model, point)(r=1) == pytest.approx(-0.957504024077269, rel=1e-13)
    assert nc.relaxation_time(model, point, order=1).expr == 1 / (2 * r)


def test_a_subcritical_pitchfork_is_stable_on_one_side_only():
    model, point = point_of("x' = r*x + x^3; r = -0.1")
    assert nc.relaxation_time(model, point)(r=-0.25) == pytest.approx(4)
    with pytest.raises(nc.InputError, match="side='below'"):
        nc.relaxation_time(model, point, side="above")


@settings(max_examples=6)
@given(st.lists(st.integers(-4, 4), min_size=3, max_size=3))
def test_a_series_solves_the_equation_to_its_order(c):
    text = f"x' = r - x^2 + ({c[0]})*x^3/5 + ({c[1]})*r*x/3 + ({c[2]})*r^2*x^2; r = 0.001"
    model, fold = point_of(text + "; x in [-0.3, 0.3]", (-0.01, 0.01))
    law = nc.stable_branch(model, fold, order=4)
    residual = model.equations.drift[0].subs(sp.Symbol("x", real=True), law.expr).subs(r, s**2)
    assert sp.expand(residual).series(s, 0, 6).removeO() == 0


def test_without_a_point_the_start_chooses_the_stable_state(memory, fold):
    law = nc.stable_branch(memory.with_values(omega=fold.value * 1.04))
    np.testing.assert_allclose(law(I=[14, 4.3, 4.1]), [MEMORIES[2], MEMORIES[2], 0], atol=1e-11)


def test_far_above_the_memory_the_decay_time_is_tau(memory):
    law = nc.far_field_time(memory)
    assert law.expr == tau
    assert (law.limit.parameter, law.limit.value, law.exponent) == ("I", math.inf, 0)
    assert law.limit.distance({"I": 200}) == 0.005


def test_a_cubic_far_field_decays_faster_the_further_out():
    law = nc.far_field_time(nc.Model("x' = x - k*x^3; k = 2; x(0) = -10"))
    assert law(x=-100) == pytest.approx((math.e**2 - 1) / (4 * 100**2))
    assert law.exponent == 2


def test_a_flow_that_runs_away_has_no_far_field_time():
    with pytest.raises(nc.DerivationError, match="does not fall back"):
        nc.far_field_time(nc.Model("x' = x^2 - 1"))


def test_several_dimensions_get_the_leading_term_by_default():
    model, fold = point_of("x' = r - x^2; y' = x - y; r = 0.1")
    assert nc.relaxation_time(model, fold)(r=0.01) == pytest.approx(5)
    assert nc.passage_time(model, fold)(r=-0.01) == pytest.approx(10 * math.pi)
