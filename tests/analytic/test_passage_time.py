import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc

PLATEAUS = {
    0.1: 10.554822588448,
    0.04: 18.638522461211,
    0.01: 40.870481866498,
    1e-4: 440.83758785072,
    1e-6: 4439.4482907267,
    1e-8: 44425.396394205,
}


def fold_of(model, parameter, span):
    return next(p for p in nc.critical_points(model, parameter, span) if p.kind == "fold")


@pytest.fixture(scope="module")
def fold(memory):
    return fold_of(memory, "omega", (0.01, 0.1))


@pytest.fixture(scope="module")
def plateau(memory, fold):
    return nc.passage_time(memory, fold, until="I < C")


@pytest.fixture(scope="module")
def normal_form():
    model = nc.Model("x' = r + x^2; r = 0.01; x(0) = -1")
    return model, fold_of(model, "r", (-1, 1))


def error_order(series, exact, near, side):
    """The power of the distance to which the series' relative error is proportional."""
    limit = series.limit
    values = {limit.parameter: limit.approach(np.array([near, near / 4]), side)}
    errors = np.abs(series(**values) / exact(**values) - 1)
    return math.log(errors[0] / errors[1], 4)


def test_the_plateau_matches_the_reference_times(plateau, fold):
    times = plateau(omega=fold.value * (1 - np.array(list(PLATEAUS))))
    np.testing.assert_allclose(times, list(PLATEAUS.values()), rtol=1e-8)
    assert plateau.limit is None
    assert plateau.exponent == -0.5
    assert plateau.prefactor == pytest.approx(math.pi * math.sqrt(2 * 2 * math.e / 99), rel=1e-12)


@pytest.mark.parametrize("b", [1e-5, 1e-8, 1e-11])
def test_the_quadrature_keeps_ten_digits_deep_in_the_bottleneck(plateau, fold, b):
    omega = fold.value * (1 - b)
    with mpmath.workdps(40):
        a = mpmath.mpf(omega) * 99
        cuts = sorted(a + s * mpmath.mpf(10) ** -k for k in range(7) for s in (-1, 1))
        expected = mpmath.quad(lambda x: 1 / (x - a * mpmath.log(x / 2)), [2, *cuts, 14])
    assert plateau(omega=omega) == pytest.approx(float(expected), rel=1e-10)


def test_there_is_no_passage_where_the_memory_is_stable(plateau, fold):
    assert np.isnan(plateau(omega=fold.value * np.array([1 + 1e-9, 1.001, 1.5]))).all()


def test_a_start_that_has_arrived_takes_no_time(plateau):
    assert plateau(omega=0.05, I=1.5) == 0


def test_a_kink_on_the_way_costs_no_accuracy(memory):
    law = nc.passage_time(memory, until="I < C/2")
    assert law(omega=0.9 * 2 * math.e / 99) == pytest.approx(PLATEAUS[0.1] + math.log(2), rel=1e-12)


def test_the_plateau_series_has_the_reference_coefficients(memory, fold):
    law = nc.passage_time(memory, fold, until="I < C", order=3)
    tau, C, N, omega = sp.symbols("tau C N omega", real=True)
    b = sp.Symbol("b", positive=True)
    series = sp.expand(law.expr.subs(omega, sp.E * C / (N - 1) * (1 - b**2)))
    assert series.coeff(b, -1) == sp.sqrt(2) * sp.pi * tau
    assert series.coeff(b, 1) == -5 * sp.sqrt(2) * sp.pi * tau / 12
    constant = series.coeff(b, 0).subs({tau: 1, C: 2})
    assert float(constant) == pytest.approx(-3.43280231938, abs=1e-11)
    assert law.remainder == 1.5


def test_the_constant_term_follows_the_other_parameters_and_the_start(memory, fold, plateau):
    values = {"tau": 3, "C": 5, "I": 60, "omega": 5 * math.e / 99 * (1 - 1e-5)}
    law = nc.passage_time(memory, fold, until="I < C", order=4)
    assert law(**values) == pytest.approx(plateau(**values), rel=1e-9)
    assert np.isnan(law(**values | {"I": 10}))


def test_the_quadratic_approximation_is_the_papers(memory, fold):
    law = nc.passage_time(memory, fold, method="quadratic")
    b = np.array([0.1, 0.04, 0.01, 1e-4])
    times = law(omega=fold.value * (1 - b), tau=2)
    np.testing.assert_allclose(times, 4 * np.pi / np.sqrt(b * (2 - b)), rtol=1e-11)


@pytest.mark.parametrize(
    ("text", "parameter", "span", "until", "near"),
    [
        ("x' = r + x^2 + x^3/3; r = 1; x(0) = -1", "r", (-0.5, 0.5), "x > 2", 1e-3),
        # A fold known only in numbers.
        ("x' = -x + g*tanh(x - 2) + g; g = 1; x(0) = 6", "g", (1, 2), "x < 1/2", 1e-3),
        # The end and a kink move with the parameter.
        ("x' = -x + 5*log(x/C)*step(x - C); C = 2; x(0) = 14", "C", (1, 3), "x < C/2", 1e-3),
        # Two bottlenecks on the way.
        ("x' = w - sin(x); w = 2; x in [0, 3]", "w", (0.5, 2), "x > 9", 1e-3),
    ],
)
def test_each_term_of_a_series_improves_it_as_its_remainder_says(
    text, parameter, span, until, near
):
    model = nc.Model(text)
    fold = fold_of(model, parameter, span)
    exact = nc.passage_time(model, fold, until=until)
    for order in (1, 2, 4, 5):
        law = nc.passage_time(model, fold, until=until, order=order)
        assert law.remainder == order / 2
        assert error_order(law, exact, near, None) == pytest.approx(order / 2, abs=0.2)


@pytest.mark.parametrize(("start", "until"), [(0, "x > 2"), (-1, "x > 0")])
def test_a_passage_that_starts_or_ends_at_the_fold_gains_logarithms(start, until):
    model = nc.Model("x' = r + x^2 + x^3/3 + r*x; r = 1").with_values(x=start)
    fold = fold_of(model, "r", (-0.1, 0.1))
    law = nc.passage_time(model, fold, until=until, order=6)
    assert law.expr.has(sp.log(sp.Symbol("r", real=True)))
    assert law.prefactor == pytest.approx(math.pi / 2)
    ends = sorted(
        [start, float(until[4:]), *(s * 10.0**-k for k in (1, 2, 3) for s in [start or 1])]
    )
    expected = mpmath.quad(lambda x: 1 / (1e-5 + x**2 + x**3 / 3 + 1e-5 * x), ends)
    assert law(r=1e-5) == pytest.approx(float(expected), rel=1e-9)


def test_a_series_in_numbers_refuses_other_parameter_values():
    model = nc.Model("x' = -x + g*tanh(x - h) + g; g = 1; h = 2; x(0) = 6")
    law = nc.passage_time(model, fold_of(model, "g", (1, 2)), until="x < 1/2", order=2)
    with pytest.raises(nc.InputError, match="with_values"):
        law(h=1.1)


def test_passage_through_the_normal_form_matches_the_arctangent(normal_form):
    law = nc.passage_time(*normal_form, until="x > 1")
    r = sp.Symbol("r", real=True)
    assert law.expr == 2 * sp.atan(1 / sp.sqrt(r)) / sp.sqrt(r)
    assert law() == pytest.approx(29.4225534860747, rel=1e-14)
    assert law.method == "closed form"


def test_a_closed_form_gives_way_to_quadrature_outside_its_domain(normal_form):
    law = nc.passage_time(*normal_form, until="x > 1")
    times = law(r=[-0.04, -0.04, 0], x=[0.5, -1, 0.5])
    np.testing.assert_allclose(times, [2.5 * math.log(0.8 / 1.2 * 0.7 / 0.3), np.nan, 1])


def test_the_normal_forms_series_skips_its_zeros(normal_form):
    law = nc.passage_time(*normal_form, until="x > 1", order=4)
    r = sp.Symbol("r", real=True)
    assert sp.expand(law.expr) == sp.pi / sp.sqrt(r) - 2 + 2 * r / 3 - 2 * r**2 / 5


def test_a_full_turn_of_a_phase_does_not_cancel():
    law = nc.passage_time(nc.Model("x' = w - sin(x); w = 2"), until="x > 2*pi")
    w = sp.Symbol("w", real=True)
    assert law.expr == 2 * sp.pi / sp.sqrt(w**2 - 1)
    assert law() == pytest.approx(3.62759872846844, rel=1e-14)
    assert np.isnan(law(w=0.5))


@pytest.mark.parametrize(
    ("text", "start", "until", "expected"),
    [
        ("x' = r + x^2; r = 1e-6", -math.inf, math.inf, 1000 * math.pi),
        ("x' = r + x^4; r = 1e-8", -math.inf, math.inf, 1e6 * math.pi / math.sqrt(2)),
        ("x' = exp(x)", 0, math.inf, 1),
        ("x' = -sqrt(x)", 4, "x <= 0", 4),
        ("x' = r + abs(x); r = 1e-9", -1, "x > 1", 2 * math.log(1 + 1e9)),
        ("x' = 1 + floor(x)", 0, "x > 4", 25 / 12),
        ("x' = 1.0001 - sin(x)^2", 0, "x > 10*pi", 10 * math.pi / math.sqrt(1.0001e-4)),
        ("x' = -k*x; k = 2", 1e9, "x < 1e-9", 9 * math.log(10)),
        ("x' = x*(1 - x)", 0.01, "x > 0.99", 2 * math.log(99)),
        ("x' = x^3", -1, "abs(x) > 2", 3 / 8),
        ("x' = 2", 0, "x + cos(x) > 1 + 2*pi", math.pi),
        ("x' = -x", 1, "x <= 0", math.nan),
        ("x' = 1 + x", 0, math.inf, math.nan),
    ],
)
def test_known_integrals(text, start, until, expected):
    law = nc.passage_time(nc.Model(text), until=until, start={"x": start})
    assert law() == pytest.approx(expected, rel=1e-10, nan_ok=True)


@pytest.fixture(scope="module")
def quartic():
    return nc.passage_time(nc.Model("x' = (r + (x - c)^2)*(1 + x^2); r = 1; c = 0"), until="x > 3")


@given(st.floats(-12, 0), st.floats(-2, 2), st.floats(-9, -2.5))
def test_a_bottleneck_is_found_wherever_it_lies(quartic, digits, c, start):
    r = 10.0**digits
    with mpmath.workdps(40):
        poles = [mpmath.mpc(c, mpmath.sqrt(r)), mpmath.mpc(1e-25, 1)]
        poles += [pole.conjugate() for pole in poles]
        expected = sum(
            (mpmath.log(3 - p) - mpmath.log(start - p))
            / mpmath.fprod(p - q for q in poles if q is not p)
            for p in poles
        )
    assert quartic(r=r, c=c, x=start) == pytest.approx(float(expected.real), rel=1e-10)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 0}, nc.InputError, "number of terms"),
        ({"order": 2}, nc.DerivationError, "until="),
        ({"method": "exact"}, nc.InputError, "'integral' or 'quadratic'"),
        ({"until": "t > 1"}, nc.DerivationError, "condition on x"),
        ({"until": "x > -0.5", "order": 1}, nc.DerivationError, "does not pass the bottleneck"),
        ({"until": "x > 1", "start": {"y": 1}}, nc.InputError, "no state"),
        ({"until": "x > 1", "start": 3}, nc.InputError, "a dict"),
        ({"until": "x^2 < -1"}, nc.DerivationError, "condition"),
    ],
)
def test_bad_requests_name_their_cause(normal_form, options, error, message):
    with pytest.raises(error, match=message):
        nc.passage_time(*normal_form, **options)


def test_a_reset_on_the_way_is_refused_and_one_at_the_end_is_not():
    model = nc.Model("v' = 1 + v^2\nwhen v > 1: v = 0")
    assert nc.passage_time(model, until="v > 1")() == pytest.approx(math.pi / 4)
    with pytest.raises(nc.DerivationError, match="reset"):
        nc.passage_time(model, until="v > 2")
