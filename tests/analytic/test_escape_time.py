import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import nearcrit as nc

SIGMAS = [0.05, 0.06, 0.08, 0.1, 0.12, 0.17, 0.25, 0.5, 1]
MEANS = [6.81010395e10, 1.1618108e8, 208130.06, 11365.580, 2380.5261]
MEANS += [398.01971, 136.53490, 45.584051, 21.050484]
SPREADS = [208080, 11323.1, 2344.36, 373.384, 121.446, 40.0094, 19.7575]
KRAMERS = [199946, 10608.4, 2152.36, 349.134, 132.208, 70.6647, 60.4211]
LOSS = {"until": "I < C", "start": "stable"}


@pytest.fixture(scope="module")
def young(memory):
    return memory.with_values(omega=1.006 * 2 * math.e / 99)


@pytest.fixture(scope="module")
def lifetime(young):
    return nc.escape_time(young, **LOSS)


def moments(text, until):
    model = nc.Model(text)
    return [nc.escape_time(model, until=until, statistic=s) for s in ("mean", "std")]


def six_digits(values):
    return [float(f"{value:.6g}") for value in values]


def test_the_mean_lifetime_matches_the_reference(lifetime):
    np.testing.assert_allclose(lifetime(sigma=SIGMAS), MEANS, rtol=5e-8)


def test_the_spread_of_the_lifetime_matches_the_reference(young):
    assert six_digits(nc.escape_time(young, **LOSS, statistic="std")(sigma=SIGMAS[2:])) == SPREADS


def test_kramers_law_and_its_barrier_match_the_reference(young):
    law = nc.escape_time(young, **LOSS, method="kramers")
    assert six_digits(law(sigma=SIGMAS[2:])) == KRAMERS
    assert (law.limit.parameter, law.limit.value, law.remainder) == ("sigma", 0, 2)
    assert nc.barrier(young, **LOSS)() == pytest.approx(0.02610133175, abs=5e-12)


def test_the_dormant_state_lies_behind_a_high_barrier(young):
    height = nc.barrier(young, until="I > 6", start={"I": 0})()
    assert height == pytest.approx(3.851374, abs=5e-7)
    assert height / (0.17**2 / 2) / math.log(10) == pytest.approx(115.75, abs=0.005)


def test_a_lifetime_beyond_floating_point_keeps_its_logarithm(lifetime):
    values = {"C": 80, "omega": 1.006 * 80 * math.e / 99, "I": 560, "sigma": 0.17}
    assert round(lifetime.log10(**values)) == 1257
    # Scaling the current by 40 is the same as dividing the noise by 40.
    assert lifetime.log10(**values) == pytest.approx(lifetime.log10(sigma=0.17 / 40), rel=1e-9)
    with pytest.warns(nc.NearcritWarning, match="log10"):
        assert lifetime(**values) == math.inf


def test_the_noise_for_a_lifetime_inverts_the_mean(young):
    law = nc.noise_for_lifetime(young, 10_000, **LOSS)
    assert float(law) == pytest.approx(0.10126951, abs=5e-9)
    np.testing.assert_allclose(law(lifetime=[MEANS[0], MEANS[-1]]), [0.05, 1], rtol=1e-7)


@pytest.fixture(scope="module")
def drifting():
    return moments("x' = v + sigma*xi; v = 1; sigma = 1", "x > 1")


@given(st.floats(-2, 2), st.floats(-3, 1.5), st.floats(-30, 0.99))
def test_drift_without_a_well_gives_the_inverse_gaussian(drifting, speed, noise, start):
    v, sigma = 10**speed, 10**noise
    mean, spread = (law(v=v, sigma=sigma, x=start) for law in drifting)
    assert mean == pytest.approx((1 - start) / v, rel=1e-6)
    assert spread == pytest.approx(sigma * math.sqrt((1 - start) / v**3), rel=1e-6)


def test_a_mean_that_is_infinite_is_said_to_be(drifting):
    assert list(drifting[0](v=[0, -1])) == list(drifting[1](v=[0, -1])) == [math.inf] * 2
    [law, _] = moments("x' = -x*exp(-x^2) + 0.2*xi", "x > 1")
    assert law() == math.inf
    assert "is infinite" in str(law.derivation)


def test_a_heavy_tail_can_leave_the_mean_finite_and_the_spread_infinite():
    mean, spread = moments("x' = -a/x + xi; a = 1.25; x(0) = 2", "x < 1")
    assert mean() == pytest.approx(3 / (2 * 1.25 - 1), rel=1e-6)
    assert spread() == math.inf


@pytest.fixture(scope="module")
def channel():
    return moments("x' = v + sigma*xi; v = 0; sigma = 1; x(0) = 0.3", "x < 0 or x > 1")


def test_free_diffusion_leaves_an_interval_in_the_known_time(channel):
    x = np.array([0.01, 0.3, 0.5])
    np.testing.assert_allclose(channel[0](x=x), x * (1 - x), rtol=1e-8)
    variance = x * (1 - x) * (1 - 2 * x * (1 - x)) / 3
    np.testing.assert_allclose(channel[1](x=x) ** 2, variance, rtol=1e-8)


@given(st.floats(0.05, 5), st.floats(0.02, 2))
def test_the_drift_diffusion_model_has_its_known_decision_time(channel, v, sigma):
    k = v / 2 / sigma**2
    mean, spread = (law(v=-v, sigma=sigma, x=0.5) for law in channel)
    assert mean == pytest.approx(math.tanh(k) / (2 * v), rel=1e-6)
    variance = sigma**2 / (2 * v**3) * (math.tanh(k) - k * (1 - math.tanh(k) ** 2))
    assert spread**2 == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize(("calculus", "growth"), [("ito", 1 - 0.32), ("stratonovich", 1)])
def test_multiplicative_noise_is_drift_in_the_logarithm(calculus, growth):
    mean, spread = moments(f"x' = x + 0.8*x*xi; x(0) = 1\nnoise: {calculus}", "x > 5")
    assert mean() == pytest.approx(math.log(5) / growth, rel=1e-7)
    assert spread() == pytest.approx(0.8 * math.sqrt(math.log(5) / growth**3), rel=1e-7)


@pytest.mark.parametrize("sigma", [0.05, 0.3, 3])
def test_the_leaky_integrator_follows_siegerts_formula(sigma):
    [law, _] = moments("x' = m - x + sigma*xi; m = 0; sigma = 1", "x > 1")
    for m in (0.5, 1.01, 2):
        integral, _ = integrate.quad(special.erfcx, (m - 1) / sigma, m / sigma, epsrel=1e-12)
        assert law(m=m, sigma=sigma) == pytest.approx(math.sqrt(math.pi) * integral, rel=1e-7)


def test_kramers_law_for_the_double_well_is_in_closed_form():
    model = nc.Model("x' = x - x^3 + sqrt(2*D)*xi; D = 0.1; x(0) = -1")
    law = nc.escape_time(model, until="x > 1", method="kramers")
    D = sp.Symbol("D", real=True)
    assert sp.simplify(law.expr - sp.sqrt(2) * sp.pi * sp.exp(1 / (4 * D))) == 0
    assert law.remainder == 1


@pytest.mark.parametrize(
    ("text", "until"),
    [
        ("x' = x - x^3 + sigma*xi; x(0) = -1", "x > 0"),
        ("x' = x - x^3 + sigma*xi; x(0) = -1", "x > -0.4"),
        ("x' = -sin(x) + sigma*xi", "abs(x) > 5"),
        ("x' = tanh(2*x) - x + sigma*(2 + sin(x))*xi; x(0) = 1", "x < -0.5"),
        ("x' = x - x^3 + sigma*(2 + sin(x))*xi; x(0) = 1\nnoise: stratonovich", "x < 0.4"),
    ],
)
def test_kramers_law_approaches_the_exact_mean_at_the_rate_it_claims(text, until):
    model = nc.Model(text + "\nsigma = 0.1")
    law, exact = (nc.escape_time(model, until=until, method=m) for m in ("kramers", "exact"))
    sigma = 0.1 * math.sqrt(law.log10() / 300) * np.array([1, 0.5])
    errors = np.abs(law.log10(sigma=sigma) - exact.log10(sigma=sigma))
    assert errors[0] < 0.01
    assert math.log2(errors[0] / errors[1]) > law.remainder - 0.2


@pytest.mark.parametrize(
    ("text", "until", "message"),
    [
        ("x' = 1 + xi", "x > 1", "no barrier"),
        ("x' = x - x^3 + xi; x(0) = -1", "x > 2", "Another well or barrier"),
        ("x' = -x^3 + xi; x(0) = 0.1", "x > 2", "flat"),
    ],
)
def test_kramers_law_is_refused_where_it_does_not_hold(text, until, message):
    with pytest.raises(nc.DerivationError, match=message):
        nc.escape_time(nc.Model(text), until=until, method="kramers")


def test_the_crossover_on_a_line_needs_no_fold():
    model = nc.Model("x' = mu + x^2 + sqrt(2*D)*xi; mu = 0; D = 0.001; x(0) = -1")
    law = nc.escape_time(model, until="x > 1", method="fold")
    mu = np.array([-0.02, 0, 0.02])
    ai, _, bi, _ = special.airy(-mu * 100)
    np.testing.assert_allclose(law(mu=mu), np.pi**2 * 10 * (ai**2 + bi**2), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x' = -x", {}, "no noise"),
        ("x' = -x + xi; y' = -y", {}, "one variable"),
        ("x' = -x + sin(t) + xi", {}, "without time"),
        ("x' = -x + xi", {"method": "kramer"}, "Did you mean 'kramers'"),
        ("x' = -x + xi", {"statistic": "variance"}, "'mean' or 'std'"),
    ],
)
def test_bad_requests_name_their_cause(text, options, message):
    with pytest.raises(nc.Error, match=message):
        nc.escape_time(nc.Model(text), until="x > 1", **options)


def test_a_lifetime_that_no_noise_gives_is_refused():
    with pytest.raises(nc.DerivationError, match="No sigma was found"):
        nc.noise_for_lifetime(nc.Model("x' = 1 + sigma*xi; sigma = 1"), 5, until="abs(x) > 1")
