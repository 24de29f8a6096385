"""The laws of weak noise, against results worked out by hand or by quadrature."""

import math

import numpy as np
import pytest
from scipy.integrate import dblquad

import nearcrit as nc

WELL = """
x' = x - x^3 + k*x*(y - x^2/2) + sqrt(2*D)*xi_1
y' = -k*(y - x^2/2) + sqrt(2*D)*xi_2
k = 2; D = 0.03; x(0) = -0.8; y(0) = 0.5; x in [-2, 2]; y in [-1, 3]
"""


@pytest.fixture(scope="module")
def fold():
    model = nc.Model(
        "x' = r + 2*x^2 + y + s*xi_1; y' = -2*y + 4*s*xi_2; r = -1; s = 0.01; x in [-2, 2]"
    )
    [point] = nc.critical_points(model, "r", (-1, 1))
    return model, point


def test_a_damped_oscillator_s_variance_is_a_formula_that_obeys_equipartition():
    model = nc.Model("x' = v; v' = -k*x - c*v + sqrt(2*c*T)*xi; k = 4; c = 0.5; T = 0.1")
    assert nc.variance(model, observable="x")(k=2, c=3, T=5) == pytest.approx(2.5)
    assert nc.autocorrelation_time(model, observable="x")(k=2, c=3) == pytest.approx(1.5)
    assert np.isnan(nc.variance(model, observable="x")(c=-1))


def test_an_autoregressive_map_has_its_geometric_sums():
    model = nc.Model("x[n+1] = a*x + 0.1*xi; a = 0.5")
    assert nc.variance(model)(a=0.8) == pytest.approx(0.01 / 0.36)
    assert nc.autocorrelation_time(model)(a=0.8) == pytest.approx(0.5 + 0.8 / 0.2)


def test_a_chain_of_three_filters_has_the_variance_of_its_impulse_response():
    model = nc.Model("x' = -x + s*xi; y' = 1e6*x - y; z' = 1e-9*y - z; s = 2")
    # The response is t^2 exp(-t)/2, whose square integrates to 3/16.
    assert nc.variance(model, observable="z")(s=3) == pytest.approx(9e-6 * 3 / 16)


def test_the_early_warnings_count_the_noise_that_a_fast_variable_passes_on(fold):
    rate = 2 * math.sqrt(2e-4)
    assert nc.variance(*fold)(r=-1e-4, s=0.1) == pytest.approx(0.05 / (2 * rate))
    assert nc.autocorrelation_time(*fold)(r=-1e-4) == pytest.approx(1 / rate)


def test_the_variance_before_a_hopf_point_is_that_of_the_linear_spiral():
    text = "x' = r*x - y - x^3 + s*xi; y' = x + r*y; r = -1; s = 0.1; x in [-.5, .5]"
    model = nc.Model(text)
    [point] = nc.critical_points(model, "r", (-0.5, 0.5))
    assert nc.variance(model, point)(r=-1e-3) == pytest.approx(0.01 / 4e-3)
    assert "oscillates" in nc.derive(model, point).missing["autocorrelation time"]


@pytest.mark.parametrize("r", [-0.02, 0.0, 0.03])
def test_the_crossover_equals_the_double_integral_of_the_normal_form(fold, r):
    s = 0.05
    intensity = 5 * s**2 / 2

    def integrand(gap, x):
        return math.exp(-(r * gap + 2 * gap * (x * x + gap * gap / 12)) / intensity) / intensity

    # In the midpoint x and the gap of the two variables; the tails in x fall as 1/(2 x^2).
    inner = dblquad(integrand, -3, 3, 0, lambda x: min(2, 0.2 / (x * x + 1e-9)), epsrel=1e-6)[0]
    law = nc.escape_time(fold[0], until="x > 1", method="fold", near=fold[1])
    assert law(r=r, s=s) == pytest.approx(inner + 1 / 3, rel=1e-4)


def test_noise_that_vanishes_at_the_point_gives_no_early_warning():
    model = nc.Model("x' = r*x - x^2 + s*x*xi; r = 1; s = 0.1; x in [-2, 2]")
    [point] = nc.critical_points(model, "r", (-1, 1))
    assert "no noise drives" in nc.derive(model, point).missing["variance"]


def test_eyring_kramers_has_the_barrier_and_curvatures_of_the_potential():
    law = nc.escape_time(nc.Model(WELL), until="x > 0.8", method="kramers")
    # The Hessian's determinant is 2k in the well and -k on the saddle, whose rate is 1.
    assert law(D=0.02) == pytest.approx(
        2 * math.pi / math.sqrt(2) * math.exp(12.5), rel=law.precision
    )


def test_two_equal_saddles_halve_the_escape_time():
    model = nc.Model("x' = x^3 - x + s*xi_1; y' = -3*y + 2*s*xi_2; s = 0.2; x in [-2, 2]")
    law = nc.escape_time(model, until="abs(x) > 2", method="kramers")
    assert law() == pytest.approx(math.pi / math.sqrt(2) * math.exp(12.5), rel=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "until", "cause"),
    [
        ("k*x*(y", "abs(x + 0.5)*y/9 + k*x*(y", "x > 0.8", "crosses a kink"),
        ("xi_1", "xi_1*x^2", "x > 0.8", "noise"),
        ("", "", "x > -0.3", "without crossing a saddle"),
        ("", "", "x > 0.8 or y > 0.7", "without crossing a saddle"),
        ("", "", "x > 1.5", "does not lead to"),
    ],
)
def test_eyring_kramers_is_refused_where_it_does_not_apply(old, new, until, cause):
    with pytest.raises(nc.Error, match=cause):
        nc.escape_time(nc.Model(WELL.replace(old, new)), until=until, method="kramers")


def test_a_model_without_noise_or_an_unstable_point_is_refused():
    with pytest.raises(nc.Error, match="has no noise"):
        nc.variance(nc.Model("x' = -x"))
    model = nc.Model("x' = x + xi; x in [-1, 1]")
    with pytest.raises(nc.Error, match="stable fixed point"):
        nc.variance(model, nc.fixed_points(model)[0])
