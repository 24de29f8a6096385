"""Noisy paths beside ends, walls, poles and awkward targets, against exact results."""

import math

import diffrax
import numpy as np
import pytest
from scipy import stats

import nearcrit as nc

ROOT = nc.Model("x' = a - b*x + s*sqrt(x)*xi; a = 0; b = 0; s = 1; x(0) = 1")
WALL = "x' = -1 + sqrt(2)*xi; x(0) = 1; when x < 0: x = {}"
PLANE = "x' = xi_1; y' = xi_2; x(0) = 0.5"
RING = nc.FirstPassage("x^2 + y^2 < 0.01^2 or x^2 + y^2 > 1")
COARSE = {"refine": False, "paths": 20_000}


def test_square_root_noise_keeps_its_mean_whether_the_end_absorbs_or_is_left(assert_agrees):
    cells = [{"a": 0, "b": 0, "s": 0.6, "x": 1}, {"a": 0.0042, "b": 0.1, "s": 0.3, "x": 0.02}]
    data = nc.sweep(ROOT, nc.FinalState("x"), cells, t_max=10, dt=0.1, **COARSE)
    assert_agrees(data, [1, 0.0339067], 0.1)
    assert data["samples"].min() == 0
    assert (data["samples"][0] == 0).mean() == pytest.approx(math.exp(-2 / 3.6), abs=0.02)


def test_a_drift_that_leads_out_of_the_domain_is_flagged():
    data = nc.sweep(ROOT, nc.FinalState("x"), {"a": [-1]}, t_max=10, dt=0.1, **COARSE)
    assert data["status"] == "not finite"


def test_a_mean_whose_paths_were_all_absorbed_is_flagged():
    cells = {"x": [1e-9, 0]}
    data = nc.sweep(ROOT, nc.FinalState("x"), cells, t_max=10, dt=0.1, refine=False)
    assert data["status"].values.tolist() == ["heavy tail", "ok"]


@pytest.mark.slow
def test_a_wall_gives_the_exact_law_however_long_the_step():
    model = nc.Model(WALL.format("0"))
    data = nc.sweep(model, nc.FinalState("x"), t_max=40, dt=2, **COARSE)
    assert stats.kstest(data["samples"].values, stats.expon.cdf).pvalue > 1e-4


def test_no_path_jumps_a_pole_even_from_the_pole_itself():
    x = nc.simulate(nc.Model("x' = 1/x + xi"), times=[0.1, 1], paths=4000, dt=0.05)["x"]
    assert stats.kstest(x.values[:, 1], stats.maxwell.cdf).pvalue > 1e-4
    assert x.min() > 0


def test_steps_shrink_beside_a_small_target(assert_agrees):
    assert_agrees(nc.sweep(nc.Model(PLANE), RING, dt=0.01, t_max=50, **COARSE), 0.29975, 0.03)


def final(observable, t_max):
    return nc.FinalState(observable), {"t_max": t_max}


def until(condition, **options):
    return nc.FirstPassage(condition, **options), {}


SLOW_CASES = {
    "absorbing end": ("x' = sqrt(x)*xi; x(0) = 1", final("x", 4), 1),
    "end that is left": (
        "r' = 0.1*(0.042 - r) + 0.3*sqrt(r)*xi; r(0) = 0.02",
        final("r", 10),
        0.0339067,
    ),
    "passage, a = 0.25": ("x' = 0.25 - x + sqrt(x)*xi; x(0) = 0.2", until("x > 1"), 8.0841114),
    "passage, a = 0.1": ("x' = 0.1 - x + sqrt(x)*xi; x(0) = 0.2", until("x > 1"), 24.668930),
    "Stratonovich's root": ("x' = sqrt(x)*xi\nnoise: stratonovich", final("x", 4), 1),
    "root that is crossed": ("x' = -1 + sqrt(abs(x))*xi; x(0) = 1", final("x", 3), -2),
    "two roots": (
        "x' = y - x + sqrt(x)*xi_1; y' = sqrt(y)*xi_2; y(0) = 1",
        final("x", 2),
        1 - math.exp(-2),
    ),
    "noise that jumps": ("x' = (1 + 3*step(x))*xi", final("x + 1", 0.25), 1),
    "mirror": (WALL.format("-x"), final("x", 20), 1),
    "passage to a wall": (WALL.format("-x"), until("x < 0"), 1),
    "wedge": (
        f"{PLANE}; when y < 0: y = -y\nwhen y > x: x = (x + y)/2, y = x",
        final("x^2 + y^2", 1),
        2.25,
    ),
    "part of a wall": (
        "x' = -1 + sqrt(2)*xi; x(0) = 1; when x < 0 and t > -1: x = -x",
        final("x", 20),
        1,
    ),
    "reset from inside": ("x' = -1 + xi; x(0) = 2; when x > 1: x = x - 5", until("x < 0"), 1),
    "wall of a map": (
        "x[n+1] = -1 + 0*x + xi; when x <= 0: x = 0",
        final("x + 1", 9),
        1 + stats.norm.pdf(1) - stats.norm.sf(1),
    ),
    "pole in a well": ("x' = 1/x - x + xi; x(0) = 1", until("x > 2"), 3.9375660),
    "pole": ("x' = 1/x + xi; x(0) = 0.3", until("x > 1"), 0.91 / 3),
    "two poles": ("x' = -tan(x) + xi", final("sin(x)^2", 5), 0.25),
    "pole between two states": (
        "x' = 1/(x - y) + xi_1; y' = 1/(y - x) + xi_2; x(0) = 0.1",
        final("(x - y)^2", 1),
        6.01,
    ),
    "periodic drift": ("x' = 0.5 - sin(x) + xi", until("x > 2*pi"), 35.78),
    "its spread": ("x' = 0.2 - sin(x) + xi", until("x > 2*pi", statistic="std"), 150.03),
    "thin target": ("x' = 1 + xi", until("(x - 1)^2 < 1e-8"), 0.9999),
    "thin target, faint noise": ("x' = 1 + 1e-5*xi", until("(x - 1)^2 < 1e-8"), 0.9999),
    "disc as a bump": (PLANE, until("exp(-1e4*(x^2 + y^2)) > 1/e or x^2 + y^2 > 1"), 0.29975),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", SLOW_CASES)
def test_with_the_automatic_step(case, assert_agrees):
    text, (measure, options), exact = SLOW_CASES[case]
    assert_agrees(nc.sweep(nc.Model(text), measure, paths=4000, **options), exact, 0.3)


@pytest.mark.slow
def test_a_small_target_with_many_paths(assert_agrees):
    assert_agrees(nc.sweep(nc.Model(PLANE), RING, paths=100_000), 0.29975, 0.03)


@pytest.mark.slow
def test_a_lognormal_mean_is_flagged():
    data = nc.sweep(nc.Model("x' = 6*x*xi; x(0) = 1"), nc.FinalState("x"), t_max=1)
    assert data["status"] == "heavy tail"


@pytest.mark.slow
def test_a_count_that_has_no_limit_is_flagged():
    model = nc.Model("x' = xi; n' = 0; when x < 0: x = -x, n = n + 1")
    assert nc.sweep(model, nc.FinalState("n"), t_max=1, dt=0.01)["status"] == "not converged"


@pytest.mark.slow
def test_a_step_that_is_wider_than_the_room_between_walls_is_flagged():
    model = nc.Model("x' = xi; when abs(x) > 0.01: x = 0.01*sign(x)")
    assert nc.sweep(model, nc.FinalState("x^2"), t_max=1, dt=0.01)["status"] != "ok"


@pytest.mark.slow
def test_a_given_solver_keeps_to_the_domain_too(assert_agrees):
    data = nc.sweep(ROOT, nc.FinalState(), t_max=4, dt=0.05, solver=diffrax.Euler(), paths=20_000)
    assert_agrees(data, 1, 0.1)


@pytest.mark.slow
def test_each_node_of_a_network_keeps_to_its_domain():
    text = "x' = sum_j(w_ij*(x_j - x)) + sqrt(x)*xi; x(0) = 0.1"
    network = nc.Network(text, weights=1 - np.eye(3))
    x = nc.simulate(network, times=[1], paths=4000, dt=0.02)["x"]
    assert x.min() >= 0
    assert x.mean() == pytest.approx(0.1, abs=4 * math.sqrt(0.1 / 3 / 4000))


@pytest.mark.slow
def test_splitting_reaches_an_end_that_absorbs(assert_agrees):
    model = nc.Model("x' = x*(1 - x) + 0.4*sqrt(x)*xi; x(0) = 1")
    exact = nc.escape_time(model, until="x <= 0")()
    data = nc.sweep(model, nc.FirstPassage("x <= 0", method="splitting"), paths=4096)
    assert_agrees(data, exact, 0.3)


@pytest.mark.slow
def test_splitting_gives_no_mean_where_there_is_none():
    rare = nc.FirstPassage("x > 1", method="splitting")
    assert nc.sweep(nc.Model("x' = xi"), rare, paths=4096)["status"] != "ok"


def test_an_end_does_not_hide_that_a_step_is_millions_of_time_scales_long():
    model = nc.Model(
        """x' = L*((0.86 - 1.28*y)/T + sqrt(y)*xi/sqrt(T)); y = x/L - 2.84
        L = 1.7e-7; T = 1.2e-7; x(0) = 3.5*L"""
    )
    data = nc.sweep(model, nc.AutocorrelationTime("y"), paths=200)
    assert data["dt"] < 1.2e-7
    assert abs(data["value"] - 1.2e-7 / 1.28) < 3 * data["sampling_error"] + data["numerical_error"]
