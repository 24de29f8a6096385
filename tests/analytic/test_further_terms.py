"""Series in several dimensions and for maps, against classical results and exact solutions."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import nearcrit as nc

R = sp.Rational
mu, r, k = sp.symbols("mu r k", real=True)
s = sp.Symbol("s", positive=True)
COUPLED = "x' = r + x^2 + y + r*x; y' = -2*y + x^2 + x + r; r = 0.1; x(0) = -1; y(0) = 0.3"


def only(text, parameter, span, kind=None):
    model = nc.Model(text)
    [point] = [p for p in nc.critical_points(model, parameter, span) if kind in (None, p.kind)]
    return model, point


@pytest.fixture(scope="module")
def van_der_pol():
    return only("x' = v; v' = (mu - x^2)*v - x; mu = 0.1", "mu", (-1, 1))


@pytest.fixture(scope="module")
def coupled():
    return only(COUPLED + "; x in [-1, 1]; y in [-1, 1]", "r", (-0.1, 0.2))


def test_van_der_pol_s_frequency_and_amplitude_are_the_classical_series(van_der_pol):
    law = nc.frequency(*van_der_pol, order=3)
    assert law.expr == 1 - mu**2 / 16 + 17 * mu**4 / 3072
    assert (law.baseline, law.exponent, law.remainder) == (1, 2, 4)
    assert np.isnan(law(mu=-0.1))
    swing = nc.amplitude(*van_der_pol, order=3).expr.subs(mu, s**2)
    assert sp.expand(swing / s) == 2 + s**4 / 96 - 1033 * s**8 / 552960


def test_a_series_that_ends_has_fewer_terms_and_no_remainder(van_der_pol):
    law = nc.relaxation_time(*van_der_pol, order=3)
    assert (law.expr, law.remainder) == (-2 / mu, None)


def test_the_logistic_map_s_period_2_orbit_is_expanded_exactly():
    model, flip = only("x[n+1] = r*x*(1 - x); r = 2; x in [0.1, 1]", "r", (2, 3.3))
    exact = s * sp.sqrt(4 + s**2) / (6 + 2 * s**2)
    found = nc.amplitude(model, flip, order=4).expr.subs(r, 3 + s**2)
    assert sp.expand(found) == exact.series(s, 0, 8).removeO()


def test_coefficients_follow_the_other_parameters_while_their_signs_last():
    text = "x' = r + k*x^2 + y; y' = -2*y + x^2 - x^3; r = -1; k = 1; x in [-0.5, 0.5]"
    model, fold = only(text, "r", (-0.1, 0.1))
    law = nc.stable_branch(model, fold, order=8, observable="y")
    x = min(np.roots([-0.5, 3.5, 0, -1e-3]))
    assert law(k=3, r=-1e-3) == pytest.approx((x**2 - x**3) / 2, rel=1e-12)
    assert np.isnan(law(k=-3, r=-1e-3))


@pytest.mark.parametrize(
    "text",
    [
        "x[n+1] = r + sum(poisson(k, 3*x), k, 2, 9); x in [0.05, 0.3]",
        "x' = r + airyai(x) + atan2(y, 1 + x^2)/9 + 2^y/9; y' = erf(x)/5 - y; x in [-2, 0]",
    ],
)
def test_any_function_of_the_language_is_expanded(text):
    model, fold = only(text + "; r = 0", "r", (-1, 0.3), "fold")
    law = nc.relaxation_time(model, fold, order=8)
    beside = law.limit.approach(1e-5 / law.limit.scale)
    [rest] = [point for point in nc.fixed_points(model.with_values(r=beside)) if point.stable]
    rate = np.log(rest.eigenvalues[0]) if model.kind == "map" else rest.eigenvalues[0]
    assert law(r=beside) == pytest.approx(-1 / rate, rel=1e-10)


def test_a_resonance_or_a_kink_ends_a_series_with_its_reason():
    model = nc.example("delayed_logistic")
    [torus] = nc.critical_points(model, "r", (1.5, 2.2))
    with pytest.raises(nc.DerivationError, match="repeats after 6 steps"):
        nc.amplitude(model, torus, order=3)
    model, fold = only(
        "x' = r + x^2 + x*abs(x)^3; y' = -y; r = -1; x in [-0.3, 0.3]", "r", (-0.01, 0.02)
    )
    with pytest.raises(nc.DerivationError):
        nc.relaxation_time(model, fold, order=4)


@pytest.mark.parametrize("ends", ["both", "starts at the fold", "ends at the fold"])
def test_the_passage_time_s_error_is_in_proportion_to_the_distance(coupled, ends):
    model, fold = coupled
    start = fold.state if ends == "starts at the fold" else model.initial
    level = fold.state["x"] + fold.state["y"] if ends == "ends at the fold" else 2
    order = 3 if ends == "both" else 4
    law = nc.passage_time(model, fold, until=f"x + y > {level!r}", start=start, order=order)
    assert law.expr.has(sp.log) == (ends != "both")

    def arrival(_, z):
        return sum(z) - level

    arrival.terminal = True
    for distance in 1e-4, 1e-6:
        p = fold.value + distance

        def rates(_, z, p=p):
            return [p + z[0] ** 2 + z[1] + p * z[0], -2 * z[1] + z[0] ** 2 + z[0] + p]

        run = solve_ivp(
            rates, (0, 1e5), [*start.values()], "LSODA", events=arrival, rtol=1e-12, atol=1e-15
        )
        assert abs(law(r=p) - run.t[-1]) < 30 * distance
    leading = nc.passage_time(model, fold, until=f"x + y > {level!r}", start=start)
    assert leading(r=p) == pytest.approx(run.t[-1], rel=0.01)


def test_a_map_takes_the_next_whole_number_of_steps():
    model, fold = only("x[n+1] = x^2 + c; c = 0.3; x in [0, 1]", "c", (0.2, 0.3))
    law = nc.passage_time(model, fold, until="x > 2", order=3)
    for c in 0.25 + np.geomspace(1e-7, 1e-4, 12):
        x, steps = 0.0, 0
        while x <= 2:
            x, steps = x * x + c, steps + 1
        assert math.ceil(law(c=c)) == steps


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": "x > -0.5"}, "met before"),
        ({"until": "x > 2", "start": {"x": 1}}, "does not pass the bottleneck"),
        ({"until": "x > 2", "start": {"z": 1}}, "no free state"),
        ({"until": "t > 2"}, "condition on the states"),
        ({"until": "x > 2", "order": 5}, "derived to 3 terms"),
        ({}, "until="),
    ],
)
def test_a_passage_that_has_no_such_series_names_the_cause(coupled, options, message):
    with pytest.raises(nc.Error, match=message):
        nc.passage_time(*coupled, **{"order": 2} | options)


def test_the_constant_term_belongs_to_its_start(coupled):
    with pytest.raises(nc.InputError, match="with_values"):
        nc.passage_time(*coupled, until="x > 2", order=2)(x=-2)
