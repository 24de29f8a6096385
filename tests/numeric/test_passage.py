"""Noise-free first passage, against integrals in closed form and reference quadratures."""

import math

import diffrax
import numpy as np
import pytest

import nearcrit as nc

# The memory's plateau at a distance b below its fold, by quadrature in mpmath.
PLATEAU = {
    0.1: 10.554822588448,
    0.04: 18.638522461211,
    0.01: 40.870481866498,
    1e-4: 440.83758785072,
    1e-6: 4439.4482907267,
    1e-8: 44425.396394205,
}
GHOST = nc.Model("x' = mu - 1 + x^2; mu = 2; x(0) = -1")


def ghost_time(mu):
    return 2 * np.arctan(1 / np.sqrt(mu - 1)) / np.sqrt(mu - 1)


def test_the_plateau_is_right_to_six_digits_and_within_its_stated_error(memory):
    omega = 2 * math.e / 99 * (1 - np.array(list(PLATEAU)))
    data = nc.sweep(memory, nc.FirstPassage("I < C"), {"omega": omega})
    exact = np.array(list(PLATEAU.values()))
    assert (abs(data["value"] - exact) <= data["numerical_error"]).all()
    assert (data["numerical_error"] < 1e-6 * exact).all()


def test_a_bottleneck_too_narrow_for_single_precision_is_passed():
    data = nc.sweep(GHOST, nc.FirstPassage("x > 1"), {"mu": [1 + 1e-8, 1.01]})
    assert data["value"].values == pytest.approx([31413.93, 29.4225534860747], rel=2e-7)


def test_a_condition_that_holds_at_the_start_takes_no_time():
    data = nc.sweep(GHOST, nc.FirstPassage("x > 1"), {"x": [2, 0]})
    assert data["value"].values == pytest.approx([0, math.pi / 4])


def test_cells_that_never_arrive_are_censored_and_leave_the_others_alone():
    measure = nc.FirstPassage("x > 1")
    data = nc.sweep(GHOST, measure, {"mu": [0.5, 1.5, 1, 3]})
    assert list(data["status"].values) == ["censored", "ok", "censored", "ok"]
    assert np.isnan(data["value"].values[[0, 2]]).all()
    assert data["value"][1] == nc.sweep(GHOST.with_values(mu=1.5), measure)["value"]


def test_a_horizon_censors_what_comes_later():
    data = nc.sweep(GHOST, nc.FirstPassage("x > 1"), {"mu": [1.01, 2]}, t_max=10)
    assert list(data["status"].values) == ["censored", "ok"]


def test_a_level_that_is_only_approached_is_never_reached():
    data = nc.sweep(GHOST.with_values(mu=0.75), nc.FirstPassage("x > -1/2"))
    assert data["status"] == "censored"


def test_a_solution_that_blows_up_first_says_so():
    assert nc.sweep(GHOST, nc.FirstPassage("x < -2"))["status"] == "blow up"


def test_a_brief_excursion_between_two_steps_is_seen():
    model = nc.Model("x' = y; y' = -x; y(0) = 1")
    data = nc.sweep(model, nc.FirstPassage("x > 0.999999"))
    assert float(data["value"]) == pytest.approx(math.asin(0.999999), rel=1e-7)


def test_a_cycle_that_misses_the_level_is_censored_unless_the_level_is_on_its_way():
    model = nc.Model("x' = y; y' = -x; y(0) = 1")
    assert nc.sweep(model, nc.FirstPassage("x > 2"))["status"] == "censored"
    late = nc.sweep(model, nc.FirstPassage("x + t/1e4 > 2"))
    assert float(late["value"]) == pytest.approx(1e4, abs=2 * math.pi)


def test_a_deadline_is_met_even_by_a_solution_at_rest():
    data = nc.sweep(GHOST.with_values(mu=0), nc.FirstPassage("t > 1e4"))
    assert float(data["value"]) == pytest.approx(1e4)


def test_a_stiff_model_needs_no_choice_of_solver():
    model = nc.Model("x' = mu - 1 + y^2; y' = 1e9*(x - y); mu = 1.0001; x(0) = -1; y(0) = -1")
    data = nc.sweep(model, nc.FirstPassage("x > 1"))
    assert float(data["value"]) == pytest.approx(ghost_time(1.0001), rel=1e-7)


def test_a_map_counts_its_steps():
    model = nc.Model("x[n+1] = a*x; a = 2; x(0) = 1")
    data = nc.sweep(model, nc.FirstPassage("x > 1000"), {"a": [2, 1.001, 0.5]})
    assert data["value"].values == pytest.approx([10, 6912, np.nan], nan_ok=True)


def test_a_passage_may_start_from_the_stable_state():
    model = nc.Model("x' = 2 - x + 3*step(t - 1)")
    data = nc.sweep(model, nc.FirstPassage("x > 4", start="stable"), t_max=10)
    assert float(data["value"]) == pytest.approx(1 + math.log(3), rel=1e-9)


def test_a_ramp_is_read_at_the_first_zero_of_the_airy_function():
    model = nc.Model("x' = p + x^2; p' = eps; eps = 1e-3; p(0) = -1; x(0) = -1")
    data = nc.sweep(model, nc.ValueAtPassage("x > 1e7", "p"))
    assert float(data["value"]) == pytest.approx(2.33810741e-2, rel=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        "Tsit5",
        "Kvaerno5",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("Dopri5", "Bosh3", "Heun", "Ralston", "Kvaerno3", "KenCarp4", "Sil3")
        ),
        pytest.param("ImplicitEuler", marks=pytest.mark.slow),
        pytest.param("ReversibleHeun", marks=pytest.mark.slow),
    ],
)
def test_any_diffrax_solver_is_right_within_its_stated_error(name):
    data = nc.sweep(GHOST, nc.FirstPassage("x > 1"), {"mu": [1.1]}, solver=getattr(diffrax, name)())
    assert abs(data["value"] - ghost_time(1.1)) <= data["numerical_error"] < 0.2
    assert data.attrs["solver"] == name


@pytest.mark.parametrize(
    ("name", "order", "step"), [("Euler", 1, 1e-3), ("Heun", 2, 1e-2), ("Bosh3", 3, 1e-2)]
)
def test_an_event_is_located_to_the_order_of_the_solver(name, order, step):
    def error(dt):
        options = {"solver": getattr(diffrax, name)(), "dt": dt, "refine": False}
        data = nc.sweep(GHOST.with_values(x=0), nc.FirstPassage("x > 1"), **options)
        return abs(float(data["value"]) - math.pi / 4)

    assert math.log(error(step) / error(step / 8), 8) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": diffrax.Tsit5}, "must be an instance"),
        ({"solver": "RK45"}, "must be a diffrax solver"),
        ({"solver": diffrax.Euler()}, "give dt="),
        ({"solver": diffrax.ShARK()}, "needs noise"),
    ],
)
def test_an_unsuitable_solver_is_refused(options, message):
    with pytest.raises(nc.Error, match=message):
        nc.sweep(GHOST, nc.FirstPassage("x > 1"), **options)
