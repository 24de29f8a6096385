"""Curves of critical points in two parameters, against their known equations."""

import math

import numpy as np
import pytest

import nearcrit as nc


def curve(text, first, range, second, second_range, kind):
    points = nc.critical_points(nc.Model(text), first, range)
    point = next(point for point in points if point.kind == kind)
    return nc.critical_curve(point, second, second_range)


@pytest.fixture(scope="module")
def budworm():
    text = "x' = r*x*(1 - x/k) - x^2/(1 + x^2); r = 0.3; k = 10; x in [0.01, 30]"
    return curve(text, "r", (0.1, 0.8), "k", (2, 30), "fold")


def test_the_budworm_s_folds_lie_on_their_parametric_curve_and_meet_in_a_cusp(budworm):
    x = budworm.states["x"]
    assert budworm.values["r"] == pytest.approx(2 * x**3 / (1 + x**2) ** 2, rel=1e-9)
    assert budworm.values["k"] == pytest.approx(2 * x**3 / (x**2 - 1), rel=1e-9)
    [cusp] = budworm.points
    assert cusp.kind == "cusp"
    assert cusp.values == pytest.approx({"r": math.sqrt(27) / 8, "k": math.sqrt(27)}, rel=1e-8)


def test_a_diagram_marks_the_cusp(budworm):
    [mark] = [line for line in budworm.plot().lines if line.get_label() == "cusp"]
    assert mark.get_ydata()[0] == pytest.approx(math.sqrt(27))
    assert "cusp" in repr(budworm)


def test_the_brusselator_s_hopf_curve_is_a_parabola():
    text = "x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y; a = 1; b = 1"
    hopf = curve(text, "b", (1, 6), "a", (0.5, 2), "hopf")
    assert hopf.values["b"] == pytest.approx(1 + hopf.values["a"] ** 2, rel=1e-9)
    assert hopf.frequency == pytest.approx(hopf.values["a"], rel=1e-9)
    assert np.sort(hopf.values["a"][[0, -1]]) == pytest.approx([0.5, 2])
    assert hopf.points == []


@pytest.mark.parametrize("kind", ["fold", "hopf"])
def test_both_curves_meet_the_bogdanov_takens_point(kind):
    text = "x' = y; y' = a + b*x + x^2 - x*y; a = 0; b = -1; x in [-3, 3]; y in [-1, 1]"
    [point] = curve(text, "a", (-1, 1), "b", (-1.5, 1), kind).points
    assert point.kind == "bogdanov-takens"
    assert point.values == pytest.approx({"a": 0, "b": 0}, abs=1e-7)


def test_a_hopf_point_changes_its_criticality_at_a_bautin_point():
    text = "x' = x*g - y; y' = y*g + x; g = r + (s - 0.3)*(x^2 + y^2); r = 0; s = 1"
    [point] = curve(text, "r", (-1, 1), "s", (-1, 2), "hopf").points
    assert (point.kind, point.values["s"]) == ("bautin", pytest.approx(0.3))


def test_the_henon_map_s_flip_curve_is_a_parabola():
    text = "x[n+1] = 1 - a*x^2 + y; y[n+1] = b*x; a = 0.2; b = 0.3"
    flip = curve(text, "a", (0.05, 2), "b", (-0.5, 0.5), "flip")
    assert flip.values["a"] == pytest.approx(0.75 * (1 - flip.values["b"]) ** 2, rel=1e-9)


@pytest.mark.parametrize(
    ("parameter", "range", "message"),
    [("r", (0, 1), "second parameter"), ("k", (2, 3), "must include"), ("q", (0, 1), "no param")],
)
def test_a_bad_request_names_its_cause(budworm, parameter, range, message):
    with pytest.raises(nc.Error, match=message):
        nc.critical_curve(budworm.start, parameter, range)
