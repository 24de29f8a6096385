"""No symbolic step can run for ever."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import nearcrit as nc
from nearcrit.analytic._points import _lists as _results
from nearcrit.analytic._symbolic._timelimit import OutOfTime, attempt, limited


def endless():
    while True:
        try:
            sum(range(1000))
        except Exception:  # As SymPy's own handlers do.
            continue


def test_an_endless_step_is_stopped_in_any_thread():
    assert attempt(endless, seconds=0.05) is None
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(attempt, endless, seconds=0.05).result(timeout=60) is None


def test_a_finaliser_is_not_interrupted(monkeypatch):
    class Slow:
        def __del__(self):
            end = time.thread_time() + 0.2
            while time.thread_time() < end:
                pass

    def step():
        Slow()
        endless()

    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    assert attempt(step, seconds=0.05) is None
    assert printed == []


def test_an_outer_limit_passes_through_an_inner_one():
    with pytest.raises(OutOfTime):
        limited(lambda: attempt(endless, seconds=1000), seconds=0.05)


def test_a_search_that_is_stopped_says_what_to_narrow(monkeypatch):
    monkeypatch.setattr(_results, "_SECONDS", 0.3)
    model = nc.Model("x' = sin(40*x*y) - r; y' = cos(50*x + y); r = 0; x in [-9, 9]; y in [-9, 9]")
    with pytest.raises(nc.Error, match="Narrow"):
        nc.critical_points(model, "r", (-2, 2))


@pytest.mark.parametrize(
    "rate",
    [
        "(1 + x/7 + k*x^2)^40 - 1 - x*40/7",
        "x^2*exp(sin(k*x + exp(x))*log(2 + tanh(x^3 + k)))",
        pytest.param("x^2/(1 + k*x^2 + x^5 + k^2*x^9)", marks=pytest.mark.slow),
        pytest.param("sum(x^(2*j)/(j + k), j, 1, 60)", marks=pytest.mark.slow),
    ],
)
def test_formulas_that_defeat_sympy_still_give_their_laws(rate):
    model = nc.Model(f"x' = r + {rate}; r = 0.01; k = 0.3; x(0) = -0.1; x in [-0.2, 0.2]")
    [fold] = nc.critical_points(model, "r", (-0.1, 0.1))
    exact = nc.passage_time(model, fold, until="x > 0.1")
    series = nc.passage_time(model, fold, until="x > 0.1", order=2)
    assert series(r=1e-8) == pytest.approx(exact(r=1e-8), rel=1e-5)
    assert "ramp delay" in [law.name for law in nc.derive(model, fold)]
