"""Cycles, their bifurcations and their laws, against reference values and closed forms.

The values in cycle_points.json come from multiple shooting, checked against AUTO-07p. Those on
Hodgkin and Huxley's doubled branch come from test_cycles_by_shooting.py.
"""

import functools
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import nearcrit as nc

slow = pytest.mark.slow
REFERENCE = json.loads(Path(__file__).with_name("cycle_points.json").read_text())
SLOW = ("morris_lecar_hopf", "morris_lecar_homoclinic", "mathieu_damped", "rossler")
SLOW += ("hodgkin_huxley", "wilson_cowan", "duffing_forced")
# Stuart and Landau's oscillator: radius sqrt(mu), angular speed w - c*r^2.
LANDAU = nc.Model("""
    x' = x*(mu - r2) - y*(w - c*r2) + s*xi_1
    y' = y*(mu - r2) + x*(w - c*r2) + s*xi_2
    r2 = x^2 + y^2; mu = 0.5; w = 3; c = 2; s = 0.1
""")


@functools.cache
def found(name):
    case = REFERENCE[name]
    return nc.cycle_points(nc.Model(case["model"]), case["vary"], case["range"])


def laws_at(point):
    return {law.name: law for law in nc.derive(point.model, point)}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[slow] * (n in SLOW)) for n in REFERENCE])
def test_every_reference_point_is_found_and_no_other(name):
    points, expected = list(found(name)), REFERENCE[name]["points"]
    assert [point.kind for point in points] == [kind for kind, _, _ in expected]
    for point, (_, value, period) in zip(points, expected, strict=True):
        assert point.value == pytest.approx(value, rel=1e-7)
        loose = 1e-5 if "fitzhugh" in name else 1e-7  # A canard's period is ill-conditioned.
        assert point.period == (period and pytest.approx(period, rel=loose))


@slow
def test_a_multiplier_of_minus_one_is_resolved_beside_one_of_minus_3059():
    [point] = [p for p in found("hodgkin_huxley") if abs(p.value - 7.9177776757) < 1e-8]
    assert point.multipliers[0] == pytest.approx(-3059.22, rel=1e-4)
    assert not point.attracting


def test_a_cascade_is_followed_to_feigenbaum_s_ratio():
    points = nc.cycle_points(
        nc.Model("x[n+1] = r*x*(1 - x); r = 3; x in [0.1, 1]"), "r", (2.9, 3.57)
    )
    assert [point.period for point in points[:6]] == [1, 2, 4, 8, 16, 32]
    assert points.feigenbaum_ratios[:4] == pytest.approx([4.7514, 4.6563, 4.6682, 4.6687], abs=1e-4)


@slow
@pytest.mark.parametrize("span", [(290, 350), (305, 320), (312, 314)])
def test_a_pitchfork_is_found_from_the_side_however_narrow_the_range(span):
    [point] = nc.cycle_points(nc.example("lorenz_cycles"), "rho", span)
    assert (point.kind, point.value) == ("cycle_pitchfork", pytest.approx(312.9735329842, rel=1e-8))


def test_an_isola_is_followed_once_round():
    model = nc.Model("""
        g = 1 - p^2 - (x^2 + y^2 - 2)^2; x' = x*g - y; y' = y*g + x
        p = 0; x in [-3, 3]; y in [-3, 3]""")
    points = nc.cycle_points(model, "p", (-2, 2))
    assert [point.value for point in points] == pytest.approx([-1, 1], abs=1e-9)
    assert len(points.branches) == 1


def test_two_phase_oscillators_lock_up_to_a_fold_of_cycles():
    model = nc.Model("x' = w + sin(y - x); y' = 1 + sin(x - y); w = 2")
    [fold] = nc.cycle_points(model, "w", (2, 3.1))
    assert (fold.kind, fold.value) == ("cycle_fold", pytest.approx(3, rel=1e-9))


@slow
def test_cycles_far_larger_than_the_state_at_their_hopf_points_are_followed_once():
    model = nc.Model("""
        g = p*(1 - p) - (u^2 + y^2)/1e4; u = x - 0.01; x' = u*g - y; y' = y*g + u
        p = 0.5; x in [-99, 99]; y in [-99, 99]""")
    points = nc.cycle_points(model, "p", (-0.2, 1.2))
    [branch] = points.branches
    assert (points, (np.diff(branch.values) > -1e-9).all()) == ([], True)
    assert branch.values[-1] == pytest.approx(1)


@slow
def test_uncoupled_oscillators_make_no_false_points():
    model = nc.Model("""
        f(x) = 1/(1 + exp(-x)); k = 0.1; u(0) = 0.3
        u' = -u + f(12*u - 10*v - 2 + k*U); v' = (-v + f(10*u - v - 6))/1.5
        U' = -U + f(12*U - 10*V - 2 + k*u); V' = (-V + f(10*U - V - 6))/1.5""")
    points = nc.cycle_points(model, "k", (-0.3, 0.3))
    assert (points, "uncoupled" in " ".join(points.notes)) == ([], True)


@slow
def test_a_stiff_cell_s_cascade_is_followed_and_no_cycle_is_taken_twice_round():
    chay = nc.Model("""
        V' = 1800*m^3*h*(100 - V) - (1700*n^4 + g*c/(1 + c))*(V + 75) - 7*(V + 40)
        n' = 230*(0.01*(20 + V)/(1 - exp(-V/10 - 2))*(1 - n) - 0.125*exp(-(V + 30)/80)*n)
        c' = 0.27*(m^3*h*(100 - V) - 3.3/18*c)
        a = 0.1*(25 + V)/(1 - exp(-V/10 - 2.5)); m = a/(a + 4*exp(-(V + 50)/18))
        b = 0.07*exp(-V/20 - 2.5); h = b/(b + 1/(1 + exp(-V/10 - 2)))
        g = 10; V(0) = -50; n(0) = 0.1; c(0) = 0.48""")
    points = nc.cycle_points(chay, "g", (10, 10.9))
    assert [point.kind for point in points] == ["period_doubling"] * 6
    assert points.feigenbaum_ratios[-1] == pytest.approx(4.669, abs=0.01)


@slow
def test_the_cycles_that_leave_an_upturned_pendulum_are_followed():
    model = nc.Model("x' = v; v' = -v/10 - (1 + 100*a*cos(10*t))*sin(x); a = 0.1; v(0) = 3")
    points = nc.cycle_points(model, "a", (0.05, 0.2))
    [fork] = points
    assert (fork.kind, fork.note) == ("cycle_pitchfork", "")
    assert sum(abs(branch.values[0] - fork.value) < 1e-6 for branch in points.branches) == 2


def test_mirror_cascades_give_one_list_of_ratios():
    points = nc.cycle_points(nc.Model("x[n+1] = r*x - x^3; r = 2; x(0) = 0.5"), "r", (1.9, 2.3))
    assert len(points) == 8
    assert points.feigenbaum_ratios == pytest.approx([p.feigenbaum_ratio for p in points[4::2]])


def test_a_locked_orbit_of_the_circle_map_ends_in_two_folds_that_mirror_each_other():
    model = nc.Model("x[n+1] = mod(x + w - 0.9/(2*pi)*sin(2*pi*x), 1); w = 0.5; x in [0, 1]")
    left, right = nc.cycle_points(model, "w", (0.46, 0.54))
    assert (left.kind, left.period, left.value + right.value) == ("cycle_fold", 2, pytest.approx(1))


def test_a_fold_on_a_circle_has_the_period_of_adler_s_equation():
    [point] = nc.cycle_points(nc.Model("x' = i - sin(2*x); i = 1.5"), "i", (0, 2))
    assert (point.kind, point.value, point.period) == ("snic", pytest.approx(1), None)
    i = 1 + 1e-8  # The equation repeats every pi, so that is one round.
    assert laws_at(point)["period"](i=i) == pytest.approx(math.pi / math.sqrt(i**2 - 1), rel=1e-6)


@slow
def test_van_der_pol_s_cycle_is_followed_until_it_is_stiff_with_no_false_point():
    model = nc.Model("x' = v; v' = mu*(1 - x^2)*v - x; mu = 1000")
    assert nc.cycle_points(model, "mu", (-1, 1000)) == []
    [cycle] = nc.cycles(model)
    # Dorodnitsyn's expansion, to its term in 1/mu.
    period = (3 - 2 * math.log(2)) * 1e3 + 0.7014322 - (2 / 3 * math.log(1e3) + 1.3246) / 1e3
    assert cycle.period == pytest.approx(period, abs=2e-4)


def test_the_laws_at_a_fold_of_cycles_are_those_of_the_radial_equation():
    laws = laws_at(found("bautin_normal_form")[0])
    # With q = r^2 - 1/2, q' = delta - q^2 to leading order.
    assert laws["relaxation time"](b1=-0.24) == pytest.approx(5, rel=1e-6)
    assert laws["time on the ghost of the cycle"](b1=-0.26) == pytest.approx(10 * math.pi, rel=1e-6)
    assert math.isnan(laws["relaxation time"](b1=-0.26))


def test_the_laws_at_the_logistic_map_s_second_doubling_follow_from_its_multiplier():
    point = found("logistic")[1]
    laws, slope = laws_at(point), 2 * point.value - 2  # of the multiplier 4 + 2r - r^2, in size
    assert point.supercritical
    assert laws["relaxation time below"].prefactor == pytest.approx(2 / slope, rel=1e-5)
    assert laws["relaxation time above"].prefactor == pytest.approx(1 / slope, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "parameter", "period", "rate"),
    [("josephson", 0.59738335552, 25, 0.6797612215), ("lorenz_homoclinic", 13.926565121, 6, 8 / 3)],
)
def test_the_period_near_a_homoclinic_orbit_has_the_saddle_s_rate(name, parameter, period, rate):
    point = found(name)[0]
    law = laws_at(point)["period"]
    far, near = law(**{point.parameter: point.value + np.array([1e-4, 1e-6])})
    assert math.log(100) / (near - far) == pytest.approx(rate, rel=1e-7)
    assert law(**{point.parameter: parameter}) == pytest.approx(period, rel=1e-4)


def test_a_canard_s_fold_says_why_it_has_no_law():
    point = found("fitzhugh_nagumo")[0]
    assert "canard" in nc.derive(point.model, point).missing["relaxation time"]


def test_a_cycle_s_multipliers_response_and_diffusion_are_stuart_and_landau_s():
    [cycle], radius = nc.cycles(LANDAU), math.sqrt(0.5)
    assert (cycle.stable, cycle.period) == (True, pytest.approx(math.pi, rel=1e-10))
    assert cycle.multipliers == pytest.approx([1, math.exp(-math.pi)], rel=1e-8)
    assert cycle.state == pytest.approx({"x": radius, "y": 0}, abs=1e-6)
    # The asymptotic phase is the angle less c*log(r).
    phase = np.linspace(0, 6, 7)
    exact = -(np.sin(phase) + 2 * np.cos(phase)) / radius
    assert cycle.phase_response(phase)["x"] == pytest.approx(exact, abs=1e-5)
    response, diffusion = nc.derive(LANDAU, cycle)
    assert response(phase=phase) == pytest.approx(exact, abs=1e-5)
    assert diffusion(s=0.2) == pytest.approx(0.2**2 * (1 + 2**2) / (2 * 0.5), rel=1e-7)


@slow
def test_the_unstable_cycle_between_rest_and_firing_is_found():
    stable, unstable = nc.cycles(nc.example("hodgkin_huxley").with_values(I=7))
    assert (stable.stable, unstable.stable) == (True, False)
    assert stable.state["V"] > 20 > unstable.state["V"]


def test_a_map_s_cycles_have_period_two_or_more():
    [cycle] = nc.cycles(nc.Model("x[n+1] = r*x*(1 - x); r = 3.2; x in [0.1, 1]"))
    assert (cycle.period, cycle.multipliers) == (2, pytest.approx([4 + 2 * 3.2 - 3.2**2]))
    with pytest.raises(nc.DerivationError, match="autonomous flow"):
        cycle.phase_response(0)


@slow
def test_a_forced_spring_has_three_responses_between_its_folds():
    model = nc.Model(REFERENCE["duffing_forced"]["model"]).with_values(w=1.5)
    cycles = nc.cycles(model)
    assert [cycle.stable for cycle in cycles] == [True, True, False]
    assert [cycle.period for cycle in cycles] == pytest.approx([2 * math.pi / 1.5] * 3)


def test_a_conservative_model_has_no_isolated_cycle_and_says_so():
    cycles = nc.cycles(nc.Model("x' = x*(1 - y); y' = y*(x - 1); x(0) = 2; y(0) = 1"))
    assert cycles == []
    assert "conservative" in " ".join(cycles.notes)


def test_a_cycle_through_a_kink_is_not_given_and_the_kink_is_named():
    with pytest.warns(nc.NearcritWarning, match="kink or jump where x = 0"):
        assert nc.cycles(nc.Model("x' = v; v' = (1 - abs(x))*v - x; x(0) = 1")) == []


def test_a_guard_against_zero_over_zero_is_no_kink_but_a_narrow_window_is():
    text = "x' = v; v' = (1 - x^2)*v - x*where(abs(x - 1) < 1e-6, {}, {}); x(0) = 2"
    [cycle] = nc.cycles(nc.Model(text.format(1, "(x^2 - 1)/(x - 1) - x")))
    assert cycle.period == pytest.approx(6.66328686)
    with pytest.warns(nc.NearcritWarning, match="kink or jump"):
        assert nc.cycles(nc.Model(text.format(1000, 1))) == []


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (nc.Model("x' = a - x; a = 2; when x > 1: x = 0"), "reset"),
        (nc.Model("x' = a*t - x; a = 2"), "depend on time"),
        (nc.Model("x' = sin(t) + a*sin(sqrt(2)*t) - x; a = 2"), "one period"),
        (nc.Network("x' = a - x + sum_j(w_ij*x_j); a = 1", weights=1 - np.eye(2)), "mean_field"),
    ],
    ids=["reset", "ramp", "quasiperiodic", "network"],
)
def test_a_model_whose_cycles_are_not_sought_is_told_why(model, cause):
    with pytest.raises(nc.DerivationError, match=cause):
        nc.cycle_points(model, "a", (1, 3))


def test_a_point_of_cycles_is_refused_by_another_model_and_by_a_law_of_fixed_points():
    [fold] = found("bautin_normal_form")
    with pytest.raises(nc.InputError, match="other equations or parameter values"):
        nc.derive(fold.model.with_values(b2=2), fold)
    with pytest.raises(nc.InputError, match=r"nc\.derive"):
        nc.relaxation_time(fold.model, fold)


def test_the_diagram_has_stable_and_unstable_extremes_and_a_panel_of_periods():
    points = found("bautin_normal_form")
    [branch], ax = points.branches, points.plot()
    squares = 0.5 + np.where(branch.stable, 1, -1) * np.sqrt(np.maximum(0.25 + branch.values, 0))
    assert branch.highest["x"] ** 2 == pytest.approx(squares, abs=5e-3)
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert labels >= {"stable cycle", "unstable cycle", "fold of cycles", "simulated"}
    assert ax.figure.axes[1].get_ylabel() == "period"
    pyplot.close(ax.figure)


@slow
def test_the_search_does_not_load_jax():
    script = """import sys, nearcrit as nc
nc.cycle_points(nc.Model("x' = i - sin(x); i = 2"), "i", (0, 2))
assert "jax" not in sys.modules and "nearcrit.numeric" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], check=True)
