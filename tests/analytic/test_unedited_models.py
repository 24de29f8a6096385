"""Models as they are published: with stimuli, lines of fixed points and states that are counts."""

import json

import pytest

import nearcrit as nc
from nearcrit.cli import main

PULSED = """x' = r + I + s - x^2; I = 2*step(t - 5)*step(6 - t); r = 1; x(0) = 1
s' = 0; when t > 10: s = s + 3; when t >= 20: s = s/2, x = 0"""


@pytest.mark.parametrize(("time", "fold"), [(0, 0), (5.5, -2), (10, -3), (25, -1.5)])
def test_a_protocol_is_frozen_as_it_is_at_a_time(time, fold):
    frozen = nc.Model(PULSED).at_time(time)
    assert (frozen.states, frozen.equations.resets) == (("x",), ())
    [point] = nc.critical_points(frozen, "r", (-4, 4))
    assert point.value == pytest.approx(fold, abs=1e-12)


def test_a_train_of_pulses_that_schedules_itself_is_followed():
    train = nc.Model(
        "x' = on - x; on' = 0; due' = 0; due(0) = 1\n"
        "when t > due: on = 1; when t > due + 0.5: on = 0, due = due + 2"
    )
    assert [train.at_time(t).parameters["on"] for t in (0.9, 1.2, 2, 7.2, 7.6)] == [0, 1, 0, 1, 0]


def test_time_is_replaced_only_where_it_is_time():
    model = nc.Model("x[n+1] = f(x[n]) + n + sum(n, n, 1, 2); f(n) = n/2")
    assert model.at_time(4).equations.drift[0].doit() == model.expression("x/2 + 7")


def test_a_search_freezes_at_the_start_and_says_so():
    model = nc.Model(PULSED)
    [fold] = points = nc.critical_points(model, "r", (-4, 4))
    assert fold.value == pytest.approx(0, abs=1e-12)
    assert "frozen at t = 0" in points.notes[0]
    assert "passage time" in [law.name for law in nc.derive(model, fold)]


def test_a_periodic_forcing_is_not_frozen():
    with pytest.raises(nc.DerivationError, match="depend on time"):
        nc.critical_points(nc.Model("x' = r - x^2 + sin(2*t); r = 1"), "r", (-1, 1))


def test_an_epidemic_has_its_threshold():
    sir = nc.Model(
        "S' = -beta*S*I; I' = beta*S*I - nu*I; R' = nu*I\n"
        "beta = 1; nu = 0.4; S(0) = 0.8; I(0) = 0.001"
    )
    [point] = points = nc.critical_points(sir, "beta", (0.1, 2))
    assert (point.value, point.state["S"], point.state["I"]) == pytest.approx((0.5, 0.8, 0))
    assert "threshold" in point.note
    assert any("log(S)" in note and "conserved" in note for note in points.notes)
    assert (point.kind, point.formula["beta"]) == ("transcritical", sir.expression("nu/0.8"))
    assert len(points.branches) == 2
    # Kermack and McKendrick: the susceptibles end as far below the threshold as they began above.
    assert nc.stable_branch(sir, point).prefactor == pytest.approx(-2 * 0.8 / 0.5)


def test_a_threshold_is_found_on_a_line_that_slants_and_conserves_nothing_known():
    model = nc.Model(
        "S = u + v; I = u - v; u' = -I/4; v' = I/4 - b*S*I/(1 + I); b = 1; u(0) = 0.4; v(0) = 0.4"
    )
    [point] = nc.critical_points(model, "b", (0.1, 2))
    assert point.value == pytest.approx(0.625, rel=1e-9)
    assert nc.relaxation_time(model, point)(b=0.5) == pytest.approx(10)
    with pytest.raises(nc.DerivationError, match="family"):
        nc.stable_branch(model, point)


@pytest.mark.slow
def test_the_initial_state_sets_the_level_of_a_conserved_product():
    model = nc.Model("f = r + 2*x - x^2 - x*y; x' = x*f; y' = -y*f; r = 1; x(0) = 1; y(0) = 3")
    points = nc.critical_points(model, "r", (1, 2.9))
    assert [(p.kind, p.value, *p.state.values()) for p in points] == [
        ("fold", pytest.approx(2), pytest.approx(1), pytest.approx(3))
    ]


def test_a_state_that_keeps_a_tally_hides_no_point():
    points = nc.critical_points(nc.Model("x' = r + x^2; P' = 1 + x^2; r = -1"), "r", (-1, 1))
    assert [(point.kind, point.value) for point in points] == [("fold", 0)]
    assert "No rate depends on P" in points.notes[0]


def test_points_at_negative_counts_are_marked_and_not_simulated():
    model = nc.Model("x' = x*(r - 2*x - x^2); r = 1; x(0) = 1")
    fold, crossing = nc.critical_points(model, "r", (-2, 2))
    assert ("negative x" in fold.note, crossing.note) == (True, "")
    laws = nc.derive(model, fold)
    assert laws and laws.unreachable.keys() == {law.name for law in laws}


def test_points_that_the_state_can_reach_are_not_marked():
    model = nc.Model("x' = r + x - x^3; r = 0; x(0) = 1")
    assert [point.note for point in nc.critical_points(model, "r", (-1, 1))] == ["", ""]


def test_derive_needs_no_range_and_no_parameter(tmp_path, capsys):
    (file := tmp_path / "harvest.model").write_text("x' = r*x*(1 - x) - h; r = 1; h = 0.2")
    assert main(["derive", str(file), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["nearest"]
    assert [row["parameter"] for row in rows] == ["r", "h"]
    assert [row["distance"] for row in rows] == pytest.approx([0.2, 0.25])
    assert main(["derive", str(file), "--vary", "h", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["points"][0]["value"] == pytest.approx(0.25)


def test_a_product_whose_conserved_sum_has_a_sum_of_rates_for_its_weight_is_eliminated():
    model = nc.Model(
        """P' = (a + b)*x + c*y; x' = -k*x + y; y' = x - 2*y
        a = 1; b = 2; c = 1; k = 1; x(0) = 1"""
    )
    [point] = nc.fixed_points(model)
    # The integrals of x and y over all time are 2 and 1.
    assert point.state == pytest.approx({"P": 7, "x": 0, "y": 0})
