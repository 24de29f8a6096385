"""Critical points of models of up to 100 states, against answers that their structure gives."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import nearcrit as nc

SIZES = [20, pytest.param(100, marks=pytest.mark.slow)]


def diffusing(name, cells, wall, rate, spread=1):
    """A field on the unit interval, held at ``wall`` at both ends. ``#`` stands for the cell."""
    u = [wall, *(f"{name}{i}" for i in range(cells)), wall]
    return "".join(
        f"{u[i + 1]}' = {spread}*{(cells + 1) ** 2}*({u[i]} - 2*{u[i + 1]} + {u[i + 2]})"
        f" + {rate.replace('#', str(i))}\n"
        for i in range(cells)
    )


def modes(cells, count):
    """The decay rates of the first modes of that diffusion."""
    return (2 * (cells + 1) * np.sin(np.pi * np.arange(1, count + 1) / (2 * cells + 2))) ** 2


@pytest.mark.parametrize("size", SIZES)
def test_bratus_problem_has_the_fold_that_shooting_gives(size):
    def miss(strength, peak):
        before = here = peak
        for _ in range(size // 2):
            before, here = here, 2 * here - before - strength * math.exp(here) / (size + 1) ** 2
        return here

    top = minimize_scalar(lambda peak: -brentq(miss, 0, 9, peak, xtol=1e-14), (0.5, 1.2, 3))
    text = diffusing("u", size, "0", "q*exp(u#)") + "q = 1"
    model = nc.example("thermal_runaway") if size == 20 else nc.Model(text)
    [fold] = nc.critical_points(model, "q", (0.5, 5))
    assert (fold.kind, fold.attracting) == ("fold", True)
    assert fold.value == pytest.approx(-top.fun, rel=1e-10)


@pytest.mark.slow
def test_each_mode_of_a_brusselator_in_a_tube_has_its_hopf_point():
    text = diffusing("u", 50, "2", "2 - (b + 1)*u# + u#^2*v#", 0.008)
    text += diffusing("v", 50, "b/2", "b*u# - u#^2*v#", 0.004)
    points = nc.critical_points(nc.Model(text + "b = 4"), "b", (4, 7))
    assert [point.kind for point in points] == ["hopf"] * 4
    assert [point.value for point in points] == pytest.approx(5 + 0.012 * modes(50, 4), rel=1e-11)
    assert points[0].supercritical


@pytest.mark.slow
def test_each_mode_of_a_bistable_medium_has_its_pitchfork():
    model = nc.Model(diffusing("u", 100, "0", "p*u# - u#^3") + "p = 1")
    points = nc.critical_points(model, "p", (1, 50))
    assert [(point.kind, point.supercritical) for point in points] == [("pitchfork", True)] * 2
    assert [point.value for point in points] == pytest.approx(modes(100, 2), rel=1e-11)


@pytest.mark.slow
def test_a_long_feedback_loop_meets_the_secant_condition():
    links = "".join(f"x{i}' = x{i - 1} - x{i}\n" for i in range(1, 100))
    model = nc.Model(f"x0' = g/(1 + x99^4) - x0\n{links}g = 1")
    gains = np.cos(np.pi * np.array([1, 3]) / 100) ** -100.0
    powers = gains / (4 - gains)
    points = nc.critical_points(model, "g", (0.1, 2))
    assert [point.value for point in points] == pytest.approx(powers**0.25 * (1 + powers))
    assert [p.frequency for p in points] == pytest.approx(np.tan(np.pi * np.array([1, 3]) / 100))


@pytest.mark.parametrize("size", SIZES)
def test_stiff_buffers_leave_a_switch_its_folds_and_slow_its_ghost(size):
    """Each buffer conserves its total. Their rates span ten decades, and their totals eight."""
    random, count = np.random.default_rng(size), size // 3
    speeds, totals, halves = 10 ** random.uniform([-4, -6, -2], [6, 2, 2], (count, 3)).T
    rows = ["0 -> X at p + 6*X^2", "X -> 0 at 9*X + X^3", "p = 1", "X(0) = 1", "Y0 = X"]
    for i, (speed, total, half) in enumerate(zip(speeds, totals, halves, strict=True)):
        rows += [
            f"X + B{i} -> C{i} at {speed}*(X*B{i} - {half}*C{i}); B{i}(0) = {total}",
            f"0 -> Y{i + 1} at {1 / speed}*(Y{i}/(1 + C{i}) - Y{i + 1})",
        ]
    model = nc.Model("\n".join(rows))
    [fold] = nc.critical_points(model, "p", (0.5, 10))
    assert (len(model.states), fold.kind, fold.attracting) == (3 * count + 1, "fold", True)
    # p = X (X - 3)^2 turns at X = 1, where the rate is (p - 4) + 3 (X - 1)^2.
    assert (fold.value, fold.state["X"]) == pytest.approx((4, 1), rel=1e-11)
    capacity = 1 + (totals * halves / (1 + halves) ** 2).sum()
    assert fold.passage_prefactor == pytest.approx(math.pi * capacity / 3**0.5, rel=1e-8)
