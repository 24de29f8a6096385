"""Noise-free results are right or flagged where errors hide from a simple second run."""

import math

import diffrax
import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipk, lambertw

import nearcrit as nc

slow = pytest.mark.slow

RAMPED_FOCUS = nc.Model("x' = p*x - y; y' = x + p*y; p' = eps; eps = 0.003; p(0) = -1; x(0) = 0.01")
RAMPED_NODE = nc.Model("x' = p*(x - c); p' = eps; eps = 0.003; c = 1; p(0) = -1; x(0) = c + 0.01")


def assert_right(data, exact, rtol):
    """Every cell is ok, holds the exact value within its error, and states one below `rtol`."""
    assert (data["status"] == "ok").all(), data["status"].values
    assert (abs(data["value"] - exact) <= data["numerical_error"]).all(), data["value"].values
    assert (data["numerical_error"] <= rtol * np.abs(exact)).all(), data["numerical_error"].values


def exit_value(eps):
    return np.sqrt(1 + 2 * np.asarray(eps) * math.log(2))


def test_a_spiral_that_sinks_by_seventy_decades_grows_back_on_time():
    measure = nc.ValueAtPassage("x^2 + y^2 > 0.02^2", "p")
    assert_right(nc.sweep(RAMPED_FOCUS, measure), exit_value(0.003), 1e-8)
    alone = nc.sweep(RAMPED_FOCUS, measure, refine=False)
    assert float(alone["value"]) == pytest.approx(exit_value(0.003), rel=1e-9)


@slow
def test_a_given_absolute_tolerance_that_hides_a_state_shows_in_the_error():
    measure = nc.ValueAtPassage("x > 0.02", "p")
    data = nc.sweep(RAMPED_NODE.with_values(c=0), measure, atol=1e-12)
    assert (
        data["status"] != "ok" or abs(data["value"] - exit_value(0.003)) < data["numerical_error"]
    )


@slow
def test_a_state_lost_to_rounding_or_underflow_says_so():
    cells = [(1, 0.003), (1, 0.007), (0.3, 0.005), (1, 1e-6), (0, 3e-4)]
    over = [{"c": c, "eps": eps} for c, eps in cells]
    data = nc.sweep(RAMPED_NODE, nc.ValueAtPassage("x > c + 0.02", "p"), over)
    assert set(data["status"].values) == {"lost to rounding"}


@slow
@pytest.mark.parametrize("options", [{"dt": 0.5}, {"rtol": 1e-6}])
def test_a_lost_state_is_flagged_at_a_given_step_or_tolerance(options):
    measure, over = (
        nc.ValueAtPassage("(x - c)^2 > 0.02^2", "p"),
        {"c": [1, 0.3], "eps": [3e-3, 7e-3]},
    )
    data = nc.sweep(RAMPED_NODE, measure, over, t_max=800, **options)
    assert set(data["status"].values.flat) <= {"lost to rounding", "not converged"}


@slow
def test_a_shallow_dip_about_a_state_other_than_zero_is_resolved():
    data = nc.sweep(RAMPED_NODE, nc.ValueAtPassage("x > c + 0.02", "p"), {"eps": [0.1, 0.04]})
    assert_right(data, exit_value([0.1, 0.04]), 1e-5)


@slow
def test_a_trajectory_follows_a_deep_dip_and_warns_of_a_lost_one():
    data = nc.simulate(RAMPED_NODE.with_values(c=0), times=[1 / 0.003, 2 / 0.003])
    assert data["x"].values == pytest.approx([0.01 * math.exp(-0.5 / 0.003), 0.01], rel=1e-7, abs=0)
    with pytest.warns(UserWarning, match="lost to rounding"):
        assert nc.simulate(RAMPED_NODE, t_end=600).attrs["status"] == "lost to rounding"


@slow
@pytest.mark.filterwarnings("error")
def test_chaos_is_shown_by_a_trajectory_but_has_no_final_state():
    lorenz = nc.Model("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3; x(0) = 1")
    logistic = nc.Model("x[n+1] = 3.9*x*(1 - x); x(0) = 0.3")
    for model in lorenz, logistic:
        assert nc.simulate(model, t_end=200).attrs["status"] == "ok"
        assert nc.sweep(model, nc.FinalState(), t_max=200)["status"] == "lost to rounding"


@slow
def test_a_stiff_solver_does_not_ride_an_unstable_branch():
    """The branch loses its stability at I = 0.33, and itself reaches v = 1 only at I = 1.46."""
    model = nc.Model("""
        v' = v - v^3/3 - w + I; w' = 0.08*(v + 0.7 - 0.8*w); I' = eps
        eps = 1e-4; v(0) = -1.2; w(0) = -0.6
    """)
    data = nc.sweep(model, nc.ValueAtPassage("v > 1", "I"), {"eps": [1e-4, 1e-6]})
    assert list(data["status"].values) == ["lost to rounding"] * 2


@slow
def test_a_map_ramped_through_a_doubling_is_lost_to_rounding():
    model = nc.Model("x[n+1] = (2.5 + eps*n)*x*(1 - x); eps = 1e-3; x(0) = 0.7")
    data = nc.sweep(model, nc.FirstPassage("x > 0.75"), {"eps": [1e-3, 3e-4, 1e-4]})
    assert set(data["status"].values) == {"lost to rounding"}


@slow
def test_a_population_that_nearly_died_out_is_not_at_rest():
    model = nc.Model("x' = x*(y - x - 0.5); y' = r*(1 - y); r = 0.01; x(0) = 0.1; y(0) = -3")
    assert_right(nc.sweep(model, nc.FinalState("x"), {"r": [0.1, 0.01]}), 0.5, 1e-8)


@slow
def test_a_slow_state_is_awaited_beside_a_fast_one():
    model = nc.Model("x' = slow*(1 - x); z' = 1e9*(1 - z); slow = 1e-7; x(0) = 2")
    rates = np.array([1e-7, 1e-18])
    assert_right(nc.sweep(model, nc.FinalState("x"), {"slow": rates}), 1, 1e-8)
    assert_right(nc.sweep(model, nc.RelaxationTime(), {"slow": rates}), 1 / rates, 1e-6)


@slow
def test_a_slow_leak_is_awaited_beneath_a_fast_exchange():
    model = nc.Model("""
        x' = -k*x + k*y + w*(1 - x); y' = k*x - k*y - w*y
        k = 1e9; w = 1; x(0) = 0.6; y(0) = 0.6
    """)
    exact = np.array([(1e9 + w) / (2e9 + w) for w in (1, 1e-2)])
    assert_right(nc.sweep(model, nc.FinalState("x"), {"w": [1, 1e-2]}), exact, 1e-3)


@slow
def test_a_map_too_slow_to_move_has_not_settled():
    model = nc.Model("x[n+1] = x + 1e-20*(1 - x); x(0) = 2")
    assert nc.sweep(model, nc.FinalState())["status"] == "not settled"


@slow
def test_a_conserved_sum_and_a_line_of_fixed_points_are_rest():
    model = nc.Model("S' = -2*S*I; I' = 2*S*I - I; R' = I; S(0) = 0.99; I(0) = 0.01")
    assert_right(
        nc.sweep(model, nc.FinalState("S")), -lambertw(-1.98 * math.exp(-2)).real / 2, 1e-8
    )


@slow
def test_a_cycle_is_not_settled_while_a_slow_state_reshapes_it():
    model = nc.Model("""
        x' = (mu - x^2 - y^2)*x - y; y' = (mu - x^2 - y^2)*y + x; mu' = slow*(4 - mu)
        slow = 1e-2; x(0) = 1; mu(0) = 1
    """)
    data = nc.sweep(model, nc.Amplitude("x"), {"slow": [1e-2, 1e-10]}, t_max=4000)
    right = abs(data["value"] - 2) <= data["numerical_error"]
    assert right[0] and (right[1] or data["status"][1] == "not settled")


@pytest.mark.slow
def test_a_period_that_jitters_is_still_one_turn():
    model = nc.Model("x' = y; y' = x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 + 1e-6); x(0) = 1.2")
    c, b, a = np.sort(np.roots([-2, 3, 0, -6e-6]))  # the turning points are b and a
    period = 4 * ellipk((a - b) / (a - c)) / math.sqrt(2 * (a - c) / 3)
    assert_right(nc.sweep(model, nc.Frequency("x")), 2 * math.pi / period, 1e-5)


@slow
def test_a_tiny_alternation_doubles_the_period_beside_a_state_at_rest():
    model = nc.Model("""
        x[n+1] = r*x*(1 - x); u[n+1] = 1 + u/2; y[n+1] = 1e-12*x; r = 3.5; x(0) = 0.3
    """)
    data = nc.sweep(model, nc.Frequency("x"), {"r": 1 + math.sqrt(6) + np.array([-1e-5, 1e-5])})
    assert_right(data, np.array([math.pi, math.pi / 2]), 1e-12)


@slow
def test_a_neutral_orbit_counts_the_kick_that_started_it_in_its_error():
    data = nc.sweep(nc.Model("x' = v; v' = -sin(x); x(0) = 1"), nc.Frequency("x"))
    assert_right(data, math.pi / 2 / ellipk(math.sin(0.5) ** 2), 1e-8)


@slow
def test_an_oscillation_that_grows_too_slowly_to_see_is_not_called_rest(wide_network):
    """The network's first Hopf point is at k8 = 1.601057615e9. It starts at its fixed point."""
    model = nc.Model(wide_network)
    start = {"k8": 1.61e9} | network_at_rest(model.with_values(k8=1.61e9))
    data = nc.sweep(model, nc.Amplitude("X3"), [start], refine=False)
    assert data["status"][0] != "ok" or data["value"][0] > 0


def network_at_rest(model):
    """The fixed point with the two conserved sums of the start, by Newton's method in mpmath."""
    x, start = model.equations.states, [model.initial_expressions[n] for n in model.states]
    values = {p: model.parameters[p.name] for p in model.equations.parameters}
    rates = [model.equations.drift[k].subs(values) for k in (0, 2, 3, 5)]
    sums = [sum(x[part]) - sum(start[part]) for part in (slice(2), slice(2, 6))]
    return dict(
        zip(model.states, map(float, sp.nsolve(rates + sums, x, start, prec=60)), strict=True)
    )


def test_a_steep_smooth_switch_is_passed():
    data = nc.simulate(nc.Model("x' = 1/(1 + exp(-(t - 1)/0.0001)) - x"), times=[3])
    assert float(data["x"][0]) == pytest.approx(0.8646647145, abs=2e-10)


@slow
@pytest.mark.parametrize(
    ("rate", "gain"),
    [
        ("(1 + tanh((t - 1)/1e-6))/2", 2),
        ("1/(1 + (1/t)^1000)", 3 - math.pi / 1000 / math.sin(math.pi / 1000)),
        ("1/(1 + exp(-(s - 1)/1e-5)) - 1/(1 + exp(-(s - 1.001)/1e-5))", 0.001),
        ("exp(-((q - 2)/1e-4)^2)*q", 1e-4 * math.sqrt(math.pi)),
    ],
)
def test_other_steep_switches_and_narrow_pulses_are_found(rate, gain):
    data = nc.simulate(nc.Model(f"y' = {rate}; s' = 1; q' = q; q(0) = 1; t(0) = 1e-9"), times=[3])
    assert float(data["y"][0]) == pytest.approx(gain, rel=1e-8)


@slow
def test_a_tank_empties_in_a_finite_time():
    data = nc.simulate(nc.Model("x' = -sqrt(max(x, 0)); x(0) = 1"), times=[1, 3])
    assert data["x"].values == pytest.approx([0.25, 0], abs=1e-10)


@slow
def test_the_error_of_a_fixed_step_follows_the_order_that_is_observed():
    """The integral of t^-a by the midpoint rule converges with order 1 - a, and not 2."""
    model = nc.Model("x' = (t + 1e-300)^(-a); a = 0.5")
    options = {"t_max": 1, "dt": 0.01, "solver": diffrax.Midpoint()}
    data = nc.sweep(model, nc.FinalState(), {"a": [0.3, 0.6, 0.95]}, **options)
    assert_right(data.isel(a=[0, 1]), 1 / np.array([0.7, 0.4]), 0.3)
    assert data["status"][2] == "not converged"


@slow
def test_a_race_ends_with_its_winner_and_a_tie_goes_to_the_first_named():
    model = nc.Model("x' = x^3; x(0) = 0.5")
    race = nc.Race({"down": "x < -1", "up": "x > 1", "twice": "2*x > 2", "late": "t > 5"})
    data = nc.sweep(model, race, {"x": [0.5, -0.5, 0]})
    assert_right(data, np.array([1.5, 1.5, 5]), 1e-8)
    assert list(data["winner"].values) == [1, 0, 3]
