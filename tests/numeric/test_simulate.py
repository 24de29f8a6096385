"""Noise-free trajectories, against solutions in closed form."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import nearcrit as nc


def test_a_short_pulse_is_not_stepped_over():
    data = nc.simulate(nc.Model("y' = -y + step(t - 5)*step(5.1 - t)"), times=[6])
    assert float(data["y"][0]) == pytest.approx(0.0386902185692, rel=1e-10)


def test_a_narrow_smooth_pulse_is_not_stepped_over():
    data = nc.simulate(nc.Model("y' = exp(-((t - 500)/0.01)^2)"), times=[1000])
    assert float(data["y"][0]) == pytest.approx(0.01 * math.sqrt(math.pi), rel=1e-8)


def test_five_thousand_cycles_run_to_their_end():
    model = nc.Model("x' = y^2 - x^2 - 256; y' = -2*x*y; y(0) = 17.6")
    data = nc.simulate(model, times=[5092 * math.pi / 16, 1000])
    assert data.attrs["status"] == "ok"
    assert (float(data["x"][0]), float(data["y"][0])) == pytest.approx((0, 17.6), abs=1e-4)


@pytest.mark.slow
def test_robertson_s_stiff_kinetics_reach_their_published_values():
    model = nc.Model(
        "a' = -0.04*a + 1e4*b*c; b' = 0.04*a - 1e4*b*c - 3e7*b^2; c' = 3e7*b^2; a(0) = 1"
    )
    data = nc.simulate(model, times=[40, 1e11])
    assert data["a"].values == pytest.approx([0.7158270687, 2.083340150e-8], rel=1e-6)


def test_a_bouncing_ball_is_reset_at_the_floor():
    model = nc.Model("h' = v; v' = -2; h(0) = 1; when h < 0: v = -v/2")
    data = nc.simulate(model, times=[1.5, 2.25], observe={"energy": "2*h + v^2/2"})
    assert data["h"].values == pytest.approx([1 / 4, 1 / 16], rel=1e-9)
    assert data["energy"].values == pytest.approx([1 / 2, 1 / 8], rel=1e-9)


def test_a_map_is_given_at_every_step():
    data = nc.simulate(nc.Model("a[n+1] = b; b[n+1] = a + b; b(0) = 1"), t_end=7)
    assert list(data["a"].values) == [0, 1, 1, 2, 3, 5, 8, 13]


def test_a_linear_network_follows_its_matrix_exponential():
    random = np.random.default_rng(0)
    weights, start = random.normal(size=(6, 6)), random.normal(size=6)
    network = nc.Network("x' = -x + sum_j(w_ij*x_j)", weights=weights).with_values(x=start)
    data = nc.simulate(network, times=[2])
    assert data["x"].values[0] == pytest.approx(expm(2 * (weights - np.eye(6))) @ start, rel=1e-8)


def test_a_solution_that_blows_up_keeps_its_beginning_and_warns():
    with pytest.warns(UserWarning, match="stopped at t = 1 .blow up"):
        data = nc.simulate(nc.Model("x' = x^2; x(0) = 1"), times=[0.5, 2])
    assert data["x"].values == pytest.approx([2, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give t_end="),
        ({"t_end": -1}, "after the start"),
        ({"times": [2, 1]}, "increasing"),
        ({"t_end": 1, "observe": {"x": "2*x"}}, "a state already"),
        ({"t_end": 1, "times": 10**13}, "fewer"),
    ],
)
def test_a_bad_request_names_its_cause(options, message):
    with pytest.raises(nc.Error, match=message):
        nc.simulate(nc.Model("x' = -x"), **options)
