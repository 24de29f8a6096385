"""Fixed points, on the inputs that general solvers get wrong."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc


def places(points, name="x"):
    return [point.state[name] for point in points]


@pytest.mark.parametrize(
    ("b", "unstable", "stable"),
    [(1e-4, 5.360578954207, 5.514360582147), (0.5, 2.829581413433, 17.84960441532)],
)
def test_the_memory_has_both_branches_of_lambert_w(memory, b, unstable, stable):
    points = nc.fixed_points(memory.with_values(omega=2 * math.e / 99 * (1 + b)))
    assert places(points, "I") == pytest.approx([0, unstable, stable], rel=1e-11)
    assert [point.stable for point in points] == [True, False, True]
    assert str(points[2].formula["I"]).count("LambertW") == 1


@pytest.mark.parametrize(
    ("text", "expected", "digits", "method"),
    [
        ("x' = a - x*exp(-x); a = 1/4", [0.357402956181389, 2.15329236411035], 14, "closed form"),
        ("x' = r + x - x^3; r = 0.1", [-0.94564927, -0.10103126, 1.04668053], 8, "closed form"),
        ("x' = tanh(2*x) - x", [-0.957504024077, 0, 0.957504024077], 12, "numeric"),
        ("x' = k + x*exp(-6.28*y); y' = x + y; k = 0", [0], 14, None),
        ("x' = 1/x - 1", [1], 14, "closed form"),
        ("x' = tanh(1e6*(x - 0.3)); x in [0, 1]", [0.3], 14, None),
    ],
)
def test_every_root_is_found_and_no_pole(text, expected, digits, method):
    points = nc.fixed_points(nc.Model(text))
    assert places(points) == pytest.approx(expected, abs=10.0**-digits)
    assert method in (None, points[0].method)


@pytest.mark.parametrize("text", ["x' = exp(-x)", "x' = 1e-12 + x^2", "x' = 1 - 2*step(x)"])
def test_a_rate_that_only_comes_near_zero_has_no_fixed_point(text):
    assert nc.fixed_points(nc.Model(text)) == []


@settings(max_examples=6)
@given(st.lists(st.integers(-500, 500), min_size=1, max_size=6, unique=True))
def test_planted_roots_are_found_and_alternate_in_stability(roots):
    product = "*".join(f"({root}/100 - x)" for root in roots)
    points = nc.fixed_points(nc.Model(f"x' = {product}*exp(x/3); x in [-6, 6]"))
    assert places(points) == pytest.approx(np.sort(roots) / 100, abs=1e-12)
    assert [point.stable for point in points] == [k % 2 == 0 for k in range(len(roots))]


def test_three_double_wells_have_twenty_seven_fixed_points():
    points = nc.fixed_points(nc.Model("x' = x - x^3 + y/20; y' = y - y^3 + z/20; z' = z - z^3"))
    assert (len(points), sum(point.stable for point in points)) == (27, 8)


def test_an_epidemic_s_line_of_fixed_points_has_its_growth_rate():
    text = "S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I; beta = 0.5; gamma = 0.2; N = 100; S(0) = N"
    with pytest.warns(UserWarning, match="a line"):
        [point] = nc.fixed_points(nc.Model(text))
    assert point.state == {"S": 100, "I": 0}
    assert point.eigenvalues == pytest.approx([0.3, 0])


def test_a_fixed_point_on_a_removable_singularity_has_a_finite_eigenvalue():
    text = "V' = 0.1 - 0.01*(V + 55)/(1 - exp(-(V + 55)/10)); V in [-90, 0]"
    [point] = nc.fixed_points(nc.Model(text))
    assert (point.state["V"], *point.eigenvalues) == pytest.approx((-55, -0.005))


@pytest.mark.parametrize(
    ("text", "stable"),
    [
        ("x' = -x^3", True),
        ("x' = x^2", False),
        ("x' = -abs(x)", False),
        ("x' = -x - abs(x)/2", True),
    ],
)
def test_stability_is_read_from_either_side_where_the_slope_does_not_decide(text, stable):
    [point] = nc.fixed_points(nc.Model(text))
    assert (point.state["x"], point.stable) == (0, stable)


def test_a_map_s_eigenvalues_are_its_multipliers():
    points = nc.fixed_points(nc.Model("x[n+1] = r*x*(1 - x); r = 2.8"))
    assert [point.eigenvalues[0] for point in points] == pytest.approx([2.8, -0.8])
    assert [point.stable for point in points] == [False, True]


def test_an_angle_is_searched_over_one_turn():
    points = nc.fixed_points(nc.Model("x' = 0.5 - sin(x)"))
    assert places(points) == pytest.approx([math.pi / 6, 5 * math.pi / 6])


def test_a_network_s_fixed_points_solve_every_node_s_equation():
    weights = np.random.default_rng(0).uniform(0.05, 0.15, (20, 20))
    points = nc.fixed_points(nc.Network("x' = -x + sum_j(w_ij*tanh(x_j))", weights=weights))
    assert [point.stable for point in points] == [True, False, True]
    nodes = points[2].nodes["x"]
    assert weights @ np.tanh(nodes) == pytest.approx(nodes, rel=1e-12)


def test_a_phase_plane_shows_the_nullclines_and_the_point():
    points = nc.fixed_points(nc.example("fitzhugh_nagumo"))
    ax = points.plot()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["$v$ nullcline", "$w$ nullcline", "stable"]
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(-1.199408, abs=1e-6)
    with pytest.raises(nc.Error, match="no state 'u'"):
        points.plot(states=("v", "u"))
