"""Amplitudes, frequencies and firing rates, on cycles that are known exactly."""

import math

import numpy as np
import pytest

import nearcrit as nc

SHEARED = nc.Model("""
x' = mu*x - y - (x - 2*y)*(x^2 + y^2)
y' = x + mu*y - (2*x + y)*(x^2 + y^2)
mu = 0.01; x(0) = 0.05
""")
LOGISTIC = nc.Model("x[n+1] = r*x*(1 - x); r = 3.2; x(0) = 0.3")


def test_the_sheared_oscillator_has_its_radius_even_close_to_the_hopf_point():
    data = nc.sweep(SHEARED, nc.Amplitude(), {"mu": [0.01, 1e-4, -0.01]})
    assert (abs(data["value"] - [0.1, 0.01, 0]) <= data["numerical_error"]).all()
    assert (data["numerical_error"] < 1e-6).all()


def test_the_sheared_oscillator_slows_down_and_has_no_frequency_at_rest():
    data = nc.sweep(SHEARED, nc.Frequency(), {"mu": [0.01, -0.01]})
    assert float(data["value"][0]) == pytest.approx(0.98, rel=1e-8)
    assert data["status"][1] == "no cycle"


@pytest.mark.slow
def test_a_stiff_relaxation_oscillation_has_its_asymptotic_period():
    model = nc.Model("x' = v; v' = mu*(1 - x^2)*v - x; mu = 1000; x(0) = 2")
    # Dorodnitsyn's expansion, whose next term is about 1e-3.
    period = (3 - 2 * math.log(2)) * 1000 + 3 * 2.33810741 / 10 - 2 / 3 * math.log(1000) / 1000
    assert 2 * math.pi / float(nc.sweep(model, nc.Frequency())["value"]) == pytest.approx(
        period, abs=2e-3
    )


def test_the_logistic_map_doubles_its_period():
    r = np.array([3.001, 3.2])
    swing = nc.sweep(LOGISTIC, nc.Amplitude(), {"r": r})
    known = np.sqrt((r - 3) * (r + 1)) / (2 * r)
    assert (abs(swing["value"] - known) <= swing["numerical_error"]).all()
    assert (swing["numerical_error"] < 1e-7).all()
    data = nc.sweep(LOGISTIC, nc.Frequency(), {"r": [3.2, 3.5, 3.83, 4]})
    assert (2 * math.pi / data["value"].values[:3]) == pytest.approx([2, 4, 3])
    assert data["status"][3] == "not settled"


def test_a_map_s_invariant_circle_has_a_radius_and_a_rotation():
    model = nc.Model("""
        x[n+1] = g*(x*cos(a) - y*sin(a)); y[n+1] = g*(x*sin(a) + y*cos(a))
        g = 1 + mu - x^2 - y^2; a = 1 + 3*(x^2 + y^2); mu = 0.01; x(0) = 0.05
    """)
    over = {"mu": [0.01, 1e-4]}
    for measure, known in ((nc.Amplitude(), [0.1, 0.01]), (nc.Frequency(), [1.03, 1.0003])):
        data = nc.sweep(model, measure, over)
        assert (abs(data["value"] - known) <= data["numerical_error"]).all()
        assert (data["numerical_error"] < 1e-5 * np.array(known)).all()


def test_a_leaky_integrator_fires_at_its_known_rate():
    model = nc.Model("v' = I - v; I = 2; when v > 1: v = 0")
    data = nc.sweep(model, nc.FiringRate("v > 1"), {"I": [0.9, 1.001, 2]})
    assert data["value"].values == pytest.approx([0, 1 / math.log(1001), 1 / math.log(2)], rel=1e-7)


def test_a_phase_that_keeps_growing_has_a_rate():
    data = nc.sweep(nc.Model("x' = w - sin(x); w = 2"), nc.FiringRate("cos(x) < 0"), {"w": [1.001]})
    assert float(data["value"][0]) == pytest.approx(math.sqrt(1.001**2 - 1) / (2 * math.pi))
