"""Exact escape times where the state has walls, singular ends, or a drift that repeats."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import nearcrit as nc

ROOT = "x' = a - x + sqrt(x)*xi; a = 0.25; x(0) = 0.2"
WASHBOARD = "x' = F - sin(x) + xi; F = 0.5"


def escape(text, until, statistic="mean"):
    return nc.escape_time(nc.Model(text), until=until, statistic=statistic)


def quad(function, a, b):
    return integrate.quad(function, a, b, epsabs=0, epsrel=1e-11, limit=200)[0]


def test_an_end_that_is_reached_and_left_again_reflects():
    law = escape(ROOT, "x > 1")
    np.testing.assert_allclose(law(a=[0.25, 0.1]), [8.0841114, 24.668930], rtol=2e-8)
    assert "turns them back" in str(law.derivation)
    for a in (1e-4, 0.5, 3):  # Hardly left, the borderline, and never reached.
        exact = quad(lambda y, a=a: special.hyp1f1(1, 2 * a + 1, 2 * y) / a, 0, 1)
        assert law(a=a, x=0) == pytest.approx(exact, rel=1e-7)
    assert list(law(a=[0, -0.1])) == [math.inf] * 2


def test_a_singular_end_need_not_lie_at_a_round_number():
    law = escape("x' = 0.1 - (x - pi) + sqrt(x - pi)*xi; x(0) = pi + 0.2", "x > pi + 1")
    assert law() == pytest.approx(24.668930, rel=1e-7)


def test_a_level_on_a_zero_of_the_noise_takes_a_finite_time_only_if_it_is_reached():
    law = escape(ROOT, "x <= 0")
    survival = quad(lambda t: -math.expm1(-0.4 / math.expm1(t)), 0, 60)
    assert list(law(a=[0, 0.5])) == pytest.approx([survival, math.inf], rel=1e-7)
    assert escape("x' = -x + x*xi; x(0) = 1", "x <= 0")() == math.inf


def test_neutral_alleles_are_fixed_or_lost_in_kimuras_time():
    text = "x' = sqrt(x*(1 - x))*xi; x(0) = 0.2"
    exact = -2 * (0.2 * math.log(0.2) + 0.8 * math.log(0.8))
    assert escape(text, "x <= 0 or x >= 1")() == pytest.approx(exact, rel=1e-7)
    fixation = escape(text, "x >= 1")
    assert fixation() == math.inf
    assert "end up at x = 0" in str(fixation.derivation)


def test_paths_do_not_cross_a_pole():
    assert escape("x' = 1/x - x + xi; x(0) = 1", "x > 2")() == pytest.approx(3.9375660, rel=2e-8)
    c, text = np.array([1, 0.5, 0.1]), "x' = c/x + xi; c = 1; x(0) = 0.3"
    d = 2 * c + 1  # The dimension of the Bessel process.
    np.testing.assert_allclose(escape(text, "abs(x) > 1")(c=c), 0.91 / d, rtol=1e-7)
    variance = 2 * (1 - 0.3**4) / (d**2 * (d + 2))
    np.testing.assert_allclose(escape(text, "x > 1", "std")(c=c) ** 2, variance, rtol=1e-7)


def test_the_drift_carries_paths_through_a_zero_of_the_noise():
    # x + t is a martingale, whose variance grows at the rate x.
    text = "x' = -1 + sqrt(x)*xi; x(0) = 0.5"
    assert escape(text, "x < -1")() == pytest.approx(1.5, rel=1e-7)
    assert escape(text, "x < -1", "std")() == pytest.approx(0.5, rel=1e-7)


def test_a_tilted_washboard_has_the_moments_of_its_double_integrals():
    mean, spread = (escape(WASHBOARD, "x > 2*pi", s) for s in ("mean", "std"))
    assert (round(mean(), 2), round(spread(F=0.2), 2)) == (35.78, 150.03)
    for tilt in (1e-6, 0.5, 3):
        inner = quad(
            lambda z, F=tilt: special.i0(4 * math.sin(z / 2)) / math.exp(2 * F * z), 0, 2 * math.pi
        )
        exact = 4 * math.pi * inner / -math.expm1(-4 * math.pi * tilt)
        assert mean(F=tilt) == pytest.approx(exact, rel=1e-7)
    assert list(mean(F=[0, -0.1])) == [math.inf] * 2


def test_a_drift_that_never_repeats_is_followed_until_no_path_gets_further():
    text = "x' = 0.5 - sin(x) - sin(sqrt(2)*x) + xi"
    x = np.linspace(-80, 6, 86_001)
    phi = x + 2 * np.cos(x) + math.sqrt(2) * np.cos(math.sqrt(2) * x)
    slope = 2 * np.exp(-phi) * integrate.cumulative_simpson(np.exp(phi), x=x, initial=0)
    exact = integrate.simpson(slope[80_000:], x=x[80_000:])
    assert escape(text, "x > 6")() == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("reset", ["x = 2*a - x", "x = a"])
def test_a_reset_to_the_side_that_the_state_came_from_is_a_wall(reset):
    text = f"x' = -v + sqrt(2)*xi; v = 1; a = 0; x(0) = 1; when x < a: {reset}"
    law = escape(text, "x > 2")
    assert law() == pytest.approx(math.e**2 - math.e - 1, rel=1e-7)
    assert law(v=0, a=-1, x=-1) == pytest.approx(4.5, rel=1e-7)
    assert escape(text, "x > 2", "std")(v=0, x=0) == pytest.approx(math.sqrt(8 / 3), rel=1e-7)
    assert escape(text, "x < -1")() == math.inf


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -0.2/x + xi; x(0) = 0.3", "do not say what happens there"),
        ("x' = 1 - sqrt(x) + xi; x(0) = 0.3", "add a wall"),
        ("x' = xi; x(0) = -1; when x < 0: x = -x", "starts beyond the wall"),
        ("x' = xi; when x < -1: x = 0", "can fire on the way"),
    ],
)
def test_where_the_equations_do_not_settle_the_time_the_reason_is_given(text, cause):
    with pytest.raises(nc.DerivationError, match=cause):
        escape(text, "x > 1")


def test_a_value_that_is_missing_at_other_parameters_comes_with_its_reason():
    law = escape("x' = c/x + xi; c = 1; x(0) = 0.3", "x > 1")
    with pytest.warns(nc.NearcritWarning, match="c = -0.2. Paths reach x = 0"):
        np.testing.assert_allclose(law(c=[1, -0.2, -1]), [0.91 / 3, np.nan, np.inf])


@pytest.mark.parametrize(("text", "until"), [(WASHBOARD, "x > 2*pi"), (ROOT, "x > 1")])
def test_generated_code_is_refused_where_a_fixed_mesh_would_go_wrong(text, until):
    with pytest.raises(nc.DerivationError, match="no generated code for this escape time"):
        escape(text, until).code("c")


def test_a_barrier_across_a_pole_is_refused():
    with pytest.raises(nc.DerivationError, match="pole"):
        nc.barrier(nc.Model("x' = 1/x - x; x(0) = 1"), until="x < -0.5")


def test_generated_code_respects_a_wall():
    namespace = {}
    law = escape("x' = xi; a = 0; x(0) = 0.5; when x < a: x = a", "x > 1")
    exec(law.code("numpy", name="time"), namespace)
    assert namespace["time"](a=-1.0) == pytest.approx(4 - 1.5**2, rel=1e-7)
