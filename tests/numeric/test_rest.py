"""Final states, relaxation times and hysteresis, against values worked out by hand."""

import math

import numpy as np
import pytest

import nearcrit as nc

ABOVE = {"omega": 2 * math.e / 99 * (1 + np.array([1e-4, 0.006, 0.04, 0.5]))}
CUBIC = nc.Model("x' = r + a*x - x^3; r = 0; a = 1; x(0) = 0.1")
LOGISTIC = nc.Model("x[n+1] = r*x*(1 - x); r = 2.5; x(0) = 0.3")


def test_the_memory_settles_on_its_stable_branch(memory):
    data = nc.sweep(memory, nc.FinalState(), ABOVE)
    known = [5.514360582147, 6.089413549703, 7.388732350888, 17.84960441532]
    assert data["value"].values == pytest.approx(known, rel=1e-11)


def test_a_slow_passage_is_not_taken_for_rest(memory):
    data = nc.sweep(memory, nc.FinalState(), {"omega": [2 * math.e / 99 * (1 - 1e-10)]})
    assert abs(data["value"]) < 1e-12


def test_a_horizon_gives_the_state_at_that_time(memory):
    data = nc.sweep(memory, nc.FinalState("I/C", start={"I": "C/2"}), t_max=3)
    assert float(data["value"]) == pytest.approx(math.exp(-3) / 2, rel=1e-9)


def test_an_orbit_that_alternates_has_no_final_state():
    data = nc.sweep(LOGISTIC, nc.FinalState(), {"r": [2.5, 3.2, 3.5]})
    assert list(data["status"].values) == ["ok", "not settled", "not settled"]
    assert float(data["value"][0]) == pytest.approx(0.6)


def test_the_memory_s_simulated_decay_has_the_exact_relaxation_time(memory):
    data = nc.sweep(memory, nc.RelaxationTime(), ABOVE)
    known = np.array([71.38028802303, 9.817984512596, 4.259356756598, 1.841160212884])
    assert (abs(data["value"] - known) <= data["numerical_error"]).all()
    assert (data["numerical_error"] < 1e-6 * known).all()


def test_the_early_decay_is_timed_from_the_start(memory):
    data = nc.sweep(memory.with_values(tau=3, I=1), nc.RelaxationTime(decay="initial"))
    assert float(data["value"]) == pytest.approx(3, rel=1e-8)


@pytest.mark.slow
def test_the_slowest_mode_that_the_observable_sees_is_timed():
    model = nc.Model("x' = v; v' = -25*x - c*v; z' = -z/50; c = 1; x(0) = 1; z(0) = 1")
    envelope = nc.sweep(model, nc.RelaxationTime("x"), {"c": [0.2, 26]})
    assert envelope["value"].values == pytest.approx([10, 1], rel=1e-6)
    assert float(nc.sweep(model, nc.RelaxationTime())["value"]) == pytest.approx(50, rel=1e-6)


def test_a_map_relaxes_by_its_multiplier_of_either_sign():
    data = nc.sweep(LOGISTIC, nc.RelaxationTime(), {"r": [1.1, 2, 2.9]})
    assert data["value"].values == pytest.approx(np.array([-1, 0, -1]) / math.log(0.9), rel=1e-6)


def test_an_algebraic_decay_has_no_relaxation_time():
    assert nc.sweep(CUBIC.with_values(a=0), nc.RelaxationTime())["status"] != "ok"


def test_hysteresis_ends_at_the_folds_however_narrow_the_loop():
    data = nc.sweep(CUBIC, nc.Hysteresis("r", (-1, 1.03)), {"a": [1, 0.04, -1]})
    edge = 2 * (np.array([1, 0.04, np.nan]) / 3) ** 1.5
    assert data["upper"].values == pytest.approx(edge, abs=2e-6, nan_ok=True)
    assert data["lower"].values == pytest.approx(-edge, abs=2e-6, nan_ok=True)
    assert (abs(data["value"] - np.nan_to_num(2 * edge)) <= data["numerical_error"]).all()
    assert data["rising"][0, 20] < 0 < data["falling"][0, 20]


@pytest.mark.slow
def test_an_edge_beyond_the_range_is_censored():
    data = nc.sweep(CUBIC.with_values(x=2), nc.Hysteresis("r", (-1, 0.2), points=5))
    assert data["status"] == "censored"


def test_a_dwell_places_the_edges_between_two_of_its_points():
    data = nc.sweep(CUBIC, nc.Hysteresis("r", (-1, 1), dwell=100, value="upper"))
    assert abs(data["value"] - 2 / math.sqrt(27)) < 0.025


@pytest.mark.parametrize(
    ("text", "measure", "message"),
    [
        ("x' = -x + xi", nc.RelaxationTime(), "without noise"),
        ("x' = -x + sin(t)", nc.RelaxationTime(), "depends on time"),
        ("x' = r - x; r = 1", nc.Hysteresis("rr", (0, 1)), "no parameter 'rr'"),
        ("x' = -x", nc.FinalState(start={"y": 1}), "not a state"),
    ],
)
def test_a_bad_request_names_its_cause(text, measure, message):
    with pytest.raises(nc.Error, match=message):
        nc.sweep(nc.Model(text), measure)


@pytest.mark.slow
def test_a_velocity_that_rests_at_zero_between_large_terms_does_not_hide_the_decay():
    model = nc.Model("x' = v; v' = i - v/2 - sin(x); i = 0.9999; x(0) = 1.556; v(0) = 1e-5")
    data = nc.sweep(model, nc.RelaxationTime())
    slowest = 1 / 4 - np.sqrt(1 / 16 - np.sqrt(1 - 0.9999**2))
    assert float(data["value"]) == pytest.approx(1 / slowest, rel=1e-6)
