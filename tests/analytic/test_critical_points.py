"""The search for critical points, against reference values and results worked out by hand."""

import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc

# Computed apart from this package, for the example models of the same names.
REFERENCE = json.loads(Path(__file__).with_name("critical_points.json").read_text("utf-8"))


def found(text, parameter, low, high):
    return nc.critical_points(nc.Model(text), parameter, (low, high))


def summary(points):
    return [(point.kind, pytest.approx(point.value, rel=1e-10, abs=1e-12)) for point in points]


def at(formula, **values):
    return float(formula.subs({s: values[s.name] for s in formula.free_symbols}))


@pytest.mark.parametrize("name", REFERENCE)
def test_every_reference_point_is_found_and_no_other(name):
    case = REFERENCE[name]
    points = nc.critical_points(nc.example(name), case["vary"], case["range"])
    assert len(points) == len(case["points"])
    for point, known in zip(points, case["points"], strict=True):
        assert point.kind == known["kind"]
        assert point.value == pytest.approx(known["parameter"], rel=1e-11)
        assert point.state == pytest.approx(known["state"], rel=1e-9)
        for number in ("frequency", "passage_prefactor"):
            expected = pytest.approx(known[number], rel=1e-9) if number in known else None
            assert getattr(point, number) == expected
        assert point.ghost_side == known.get("ghost_side")
        assert point.attracting == known.get("attracting", point.attracting)
        if "criticality" in known:
            assert point.supercritical is (known["criticality"] == "super")


def test_the_memory_s_fold_is_in_closed_form(memory):
    [fold] = nc.critical_points(memory, "omega", (0.01, 0.1))
    assert {name: str(f) for name, f in fold.formula.items()} == {
        "omega": "E*C/(N - 1)",
        "I": "E*C",
    }
    assert fold.value == pytest.approx(2 * math.e / 99, rel=1e-15)


@pytest.mark.parametrize(
    ("model", "parameter", "range", "others", "expected"),
    [
        ("lorenz", "rho", (2, 30), {"sigma": 12}, 12 * (12 + 8 / 3 + 3) / (12 - 8 / 3 - 1)),
        ("fitzhugh_nagumo", "I", (0, 1), {"a": 1, "b": 0.5, "eps": 0.72}, 1.2 - 0.512 / 3),
        ("x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y; a = 1; b = 1", "b", (1, 4), {"a": 3}, 10),
        ("x[n+1] = r*x*(1 - x); r = 2; x in [0.1, 1]", "r", (2, 3.4), {}, 3),
        ("x' = a - x*exp(-x); a = 1/4", "a", (0.1, 1), {}, 1 / math.e),
    ],
    ids=["Lorenz", "FitzHugh-Nagumo", "Brusselator", "logistic", "Lambert"],
)
def test_a_closed_form_holds_at_other_parameter_values(model, parameter, range, others, expected):
    model = nc.Model(model) if "=" in model else nc.example(model)
    point = nc.critical_points(model, parameter, range)[0]
    assert point.method == "closed form"
    assert at(point.formula[parameter], **others) == pytest.approx(expected, rel=1e-12)


def test_the_cubic_s_folds_are_exact():
    folds = found("x' = r + x - x^3; r = 0.1", "r", -1, 1)
    assert [fold.formula["r"] for fold in folds] == [-2 / sp.sqrt(27), 2 / sp.sqrt(27)]
    assert [fold.ghost_side for fold in folds] == ["below", "above"]


def test_four_points_within_one_step_are_all_found():
    text = "x' = -x + D*(1 - x)*exp(y); y' = -1.74*y + 7.06*D*(1 - x)*exp(y); D = 0.1"
    points = found(text, "D", 0, 1)
    assert [point.kind for point in points] == ["fold", "hopf", "fold", "hopf"]
    values = [0.131201353, 0.131551286, 0.131802700, 0.132502356]
    assert [point.value for point in points] == pytest.approx(values, abs=1e-9)
    assert [p.frequency for p in points[1::2]] == pytest.approx([0.368747, 0.566415], abs=1e-6)


def test_a_saddle_with_zero_trace_is_no_hopf_point():
    assert found("x' = y; y' = x + mu*y; mu = 0.5", "mu", -1, 1) == []


@pytest.mark.parametrize("radius", [1, 0.01])
def test_a_closed_branch_that_touches_no_other_is_found(radius):
    text = f"x' = (x + 2)*({radius}^2 - (x - 3)^2 - (r - 0.37)^2); r = 0; x in [-5, 5]"
    assert summary(found(text, "r", -2, 2)) == [("fold", 0.37 - radius), ("fold", 0.37 + radius)]


def test_a_slightly_broken_pitchfork_is_a_fold():
    points = found("x' = h + r*x - x^3; h = 2e-6; r = 0", "r", -1, 1)
    assert summary(points) == [("fold", 3e-4)]


def test_the_henon_map_has_its_fold_and_flip():
    points = found("x[n+1] = 1 - a*x^2 + y; y[n+1] = b*x; a = 0.2; b = 0.3", "a", -0.5, 1)
    assert summary(points) == [("fold", -(0.7**2) / 4), ("flip", 3 * 0.7**2 / 4)]
    assert points[1].supercritical


def test_the_delayed_logistic_map_turns_by_a_sixth_at_its_torus_point():
    points = nc.critical_points(nc.example("delayed_logistic"), "r", (0.5, 2.2))
    assert summary(points) == [("transcritical", 1), ("torus", 2)]
    assert points[1].frequency == pytest.approx(math.pi / 3)


@settings(max_examples=4)
@given(state=st.integers(-9, 9), time=st.integers(-9, 9), parameter=st.integers(-9, 9))
def test_the_units_do_not_matter(state, time, parameter):
    text = (
        f"1e{time}*dx/dt = 1e{state}*(r/1e{parameter}*u*(1 - u/10) - u^2/(1 + u^2))\n"
        f"u = x/1e{state}; r = 0.3e{parameter}; x in [0.01e{state}, 12e{state}]"
    )
    points = found(text, "r", 0.1 * 10.0**parameter, 0.8 * 10.0**parameter)
    known = [point["parameter"] for point in REFERENCE["spruce_budworm"]["points"]]
    assert [p.value / 10.0**parameter for p in points] == pytest.approx(known, rel=1e-11)


def test_the_dormant_branch_ends_at_the_kink():
    text = "I' = -I + 0.05*99*log(I/C)*step(I/C - 1) + J; C = 2; J = 0; I in [0, 50]"
    fold, border = found(text, "J", 0.01, 3)
    assert summary([fold, border]) == [("fold", 4.95 * (1 - math.log(4.95 / 2))), ("border", 2)]
    assert "no ghost" in border.note


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["y' = p - abs(y - 3)", "x[n+1] = p + 1 - 2*abs(x - 1)"])
def test_two_branches_that_end_at_a_kink_are_not_taken_for_a_line(text):
    assert summary(found(f"{text}; p = 0.1", "p", -1, 1)) == [("border", 0)]


def test_a_conserved_sum_is_held_at_its_initial_value():
    text = "S' = -b*S*I + g*I; I' = b*S*I - g*I; b = 1; g = 2; S(0) = 9; I(0) = 1"
    points = found(text, "b", 0.05, 1)
    assert summary(points) == [("transcritical", 0.2)]
    assert "conserved" in points[0].note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = r - x^3; r = 1", "does not cross|cusp|vanish"),
        ("x' = r*x; r = 1; x in [-1, 1]", "line of fixed points"),
        ("x' = y; y' = r + x^2 + x*y; r = 1", "second mode"),
    ],
)
def test_a_degenerate_point_is_reported_with_its_cause(text, cause):

    [point] = found(text, "r", -1, 1.3)
    assert (point.kind, point.value) == ("degenerate", pytest.approx(0, abs=1e-9))
    assert re.search(cause, point.note)


def test_centres_are_not_called_hopf_points():
    points = found("x' = x*(a - y); y' = y*(x - 1); a = 1", "a", 0.5, 2)
    assert points == []
    assert "conservative" in " ".join(points.notes)


def test_equations_without_isolated_fixed_points_name_the_cause():
    with pytest.raises(nc.Error, match="depend on time"):
        found("x' = r - x^2 + sin(t); r = 1", "r", 0.5, 2)
    on_a_line = found("x' = r*(y - x); y' = (1 + x^2)*(x - y); r = 1", "r", 0.5, 2)
    assert (on_a_line, "family" in " ".join(on_a_line.notes)) == ([], True)


def test_a_forcing_that_is_switched_off_does_not_count():
    assert summary(found("x' = r - x^2 + A*sin(t); r = 1; A = 0", "r", -1, 1)) == [("fold", 0)]


def test_the_result_says_what_was_searched_and_claims_no_more():
    points = found("x' = r - x^2; y' = -y; r = 1; x in [-3, 3]", "r", -1, 1)
    assert "x in [-3, 3]," in points.searched
    assert "(chosen)" in points.searched
    assert "not proved" in repr(points)
    assert "fold" in points._repr_markdown_()
    assert pickle.loads(pickle.dumps(points))[0].value == 0


@pytest.mark.parametrize(
    ("parameter", "range", "message"),
    [
        ("omgea", (0, 1), "Did you mean 'omega'"),
        ("I", (0, 1), "Only a parameter"),
        ("omega", (1, 0), "lower end first"),
        ("omega", (0, math.inf), "finite"),
        ("omega", "0:1", "two numbers"),
    ],
)
def test_a_bad_request_names_its_cause(memory, parameter, range, message):
    with pytest.raises(nc.Error, match=message):
        nc.critical_points(memory, parameter, range)


def network(memory, weights):
    text = memory.text.replace("omega*(N - 1)*gain(I)", "sum_j(w_ij*gain(I_j))")
    return nc.Network(text.replace(" N = 100; omega = 0.055;", ""), weights=weights)


def test_an_even_network_has_its_mean_field_s_fold(memory):
    [fold] = nc.critical_points(network(memory, 0.2 * (1 - np.eye(30))), "omega", (0.1, 0.3))
    assert fold.value == pytest.approx(2 * math.e / 29, rel=1e-11)


def test_an_uneven_network_has_a_fold_of_its_own(memory):
    weights = 0.2 * np.random.default_rng(1).normal(1, 0.5, (30, 30)) * (1 - np.eye(30))
    net = network(memory, weights)
    [fold] = nc.critical_points(net, "omega", (0.1, 0.3))
    weights, current = weights * fold.value / net.parameters["omega"], fold.nodes["I"]
    assert weights @ np.log(current / 2) == pytest.approx(current, rel=1e-11)
    assert np.linalg.eigvals(weights / current).real.max() == pytest.approx(1, abs=1e-9)


def test_a_diagram_draws_stable_branches_solid_and_marks_each_point():
    ax = found("x' = r + x - x^3; r = 0", "r", -1, 1).plot()
    solid = np.concatenate(
        [l.get_ydata()[1:-1] for l in ax.lines if l.get_label().lstrip("_") == "stable"]
    )
    assert np.abs(solid).min() > 1 / math.sqrt(3)
    marks = [l.get_xdata()[0] for l in ax.lines if l.get_label().lstrip("_") == "fold"]
    assert marks == pytest.approx([-2 / math.sqrt(27), 2 / math.sqrt(27)])


@pytest.mark.slow
def test_branches_that_cross_at_a_shallow_angle_are_seen_to_cross():
    model = nc.Model("""
        z0 = x - 1 - 0.57*(y - 1) + 0.51*(y - 1)^2; z1 = y - 1 - 0.3*z0 - 0.27*z0^2
        f0 = z0 + z0*(r - z0 + 0.19*z0^2 - 0.43*r^2) + z1*z0/3; r = p - 0.7; p = 1
        g = 0.4*z1*exp(z0/4) + 0.3*f0 + 0.27*f0^2
        x[n+1] = 1 + f0 + 0.57*g - 0.51*g^2; y[n+1] = 1 + g
        x in [0.9, 1.1]; y in [0.9, 1.1]; x(0) = 1; y(0) = 1
    """)
    [point] = nc.critical_points(model, "p", (0.696, 0.705))
    assert (point.kind, point.value) == ("transcritical", pytest.approx(0.7))
