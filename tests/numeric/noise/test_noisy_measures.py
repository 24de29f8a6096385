"""Noisy measures against exact results. Each must agree within four of its own errors."""

import math

import diffrax
import numpy as np
import pytest
from scipy import stats

import nearcrit as nc
from nearcrit.numeric._noise import _simulation

DRIFT = nc.Model("x' = v + s*xi; v = 1; s = 1")
ARRIVAL = nc.FirstPassage("x > 1")
OU = nc.Model("x' = -k*x + s*xi; k = 2; s = 0.5")
LIFETIME = {0.05: 6.81010395e10, 0.08: 208130.06, 0.17: 398.01971, 0.25: 136.5349, 0.5: 45.584051}


@pytest.fixture(scope="module")
def young(memory):
    return memory.with_values(omega=1.006 * 2 * math.e / 99)


@pytest.mark.parametrize("solver", [None, diffrax.Euler()], ids=["default", "Euler"])
def test_crossings_between_steps_are_counted(solver, assert_agrees):
    data = nc.sweep(DRIFT, ARRIVAL, paths=100_000, dt=0.01, solver=solver)
    assert_agrees(data, 1, 0.02)
    assert stats.kstest(data["samples"].values[:20_000], stats.invgauss(1).cdf).pvalue > 1e-4


def test_samples_depend_on_neither_the_lanes_nor_the_threads(monkeypatch):
    def samples(**options):
        data = nc.sweep(DRIFT, ARRIVAL, {"v": [1, 2]}, paths=3000, dt=0.01, refine=False, **options)
        return data["samples"].values

    first = samples(threads=1)
    assert np.array_equal(first, samples(threads=3))
    assert not np.isin(samples(seed=1), first).any()
    monkeypatch.setattr(_simulation, "WIDTH", 64)
    assert np.array_equal(first, samples(threads=2))


@pytest.mark.slow
def test_a_passage_without_a_mean_is_flagged():
    data = nc.sweep(DRIFT.with_values(v=0), ARRIVAL, paths=200, seed=1, refine=False)
    assert data["status"] == "heavy tail"
    assert np.isnan(data["value"]) and data["completed"] == 200


def test_a_censored_path_censors_its_cell_and_no_other():
    data = nc.sweep(DRIFT, ARRIVAL, {"v": [0.1, 20]}, paths=500, dt=0.01, t_max=1)
    assert data["status"].values.tolist() == ["censored", "ok"]
    assert np.isnan(data["value"][0])
    assert 0 < data["completed"][0] == data["samples"][0].count() < 500


def test_a_start_inside_takes_no_time_and_no_noise_leaves_no_spread():
    data = nc.sweep(DRIFT, ARRIVAL, [{"x": 2, "s": 1}, {"x": 0, "s": 0}], paths=50)
    assert data["value"].values == pytest.approx([0, 1])
    assert data["sampling_error"].values == pytest.approx([0, 0])


def test_the_memory_s_lifetime_with_the_automatic_step(young, assert_agrees):
    data = nc.sweep(
        young, nc.FirstPassage("I < C", start="stable"), {"sigma": [0.25, 0.5]}, paths=20_000
    )
    assert_agrees(data, [LIFETIME[0.25], LIFETIME[0.5]], 0.035)
    assert data["samples"].std("path").values == pytest.approx([121.446, 40.0094], rel=0.04)


def test_the_numerical_error_covers_the_bias_of_a_coarse_step():
    model = nc.Model("x' = -x + 0.05*xi; x(0) = 1")
    data = nc.sweep(model, nc.FinalState(), t_max=1, dt=0.1, solver=diffrax.Euler(), paths=20_000)
    bias = math.exp(-1) - 0.9**10
    assert data["value"] == pytest.approx(0.9**10, abs=4 * data["sampling_error"].item())
    assert 0.9 * bias < data["numerical_error"] < 1.5 * bias


@pytest.mark.parametrize(("line", "growth"), [("", 0.875), ("noise: stratonovich", 1)])
@pytest.mark.parametrize("solver", [diffrax.Euler(), diffrax.Heun()], ids=["Euler", "Heun"])
@pytest.mark.slow
def test_the_solver_never_changes_the_calculus(line, growth, solver, assert_agrees):
    model = nc.Model(f"x' = x + 0.5*x*xi; x(0) = 1\n{line}")
    data = nc.sweep(
        model, nc.FirstPassage("x > e"), dt=0.002, solver=solver, paths=10_000, t_max=50
    )
    assert_agrees(data, 1 / growth, 0.03)


def test_a_race_records_who_won(assert_agrees):
    data = nc.sweep(DRIFT, nc.Race({"up": "x > 1", "down": "x < -1"}), paths=20_000)
    assert_agrees(data, math.tanh(1), 0.03)
    won = (data["winner"] == 0).mean()
    assert won == data["probability"].sel(condition="up")
    assert won == pytest.approx(1 / (1 + math.exp(-2)), abs=0.01)


def test_the_ornstein_uhlenbeck_process_has_its_variance_and_memory(assert_agrees):
    assert_agrees(nc.sweep(OU, nc.Variance(), {"k": [1, 50]}), [0.125, 0.0025], 0.05)
    assert_agrees(nc.sweep(OU, nc.AutocorrelationTime(), {"k": [1, 50]}), [1, 0.02], 0.1)


def test_a_noisy_map_has_its_geometric_variance(assert_agrees):
    assert_agrees(nc.sweep(nc.Model("x[n+1] = 0.8*x + xi"), nc.Variance()), 1 / 0.36, 0.05)


def test_paths_spread_as_the_exact_solution_does():
    x = nc.simulate(OU, times=[0, 0.1, 0.37, 2], paths=8000)["x"]
    exact = 0.0625 * (1 - np.exp(-4 * x["t"].values))
    assert x.var("path").values == pytest.approx(exact, rel=4 * math.sqrt(2 / 8000))


@pytest.mark.slow
def test_splitting_reaches_a_lifetime_of_2e5_and_agrees_with_direct_simulation(
    young, assert_agrees
):
    rare = nc.FirstPassage("I < C", start="stable", method="splitting")
    assert_agrees(
        nc.sweep(young, rare, {"sigma": [0.08, 0.25]}), [LIFETIME[0.08], LIFETIME[0.25]], 0.12
    )


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", "std"])
def test_splitting_takes_no_early_burst_for_the_steady_flux(statistic, assert_agrees):
    model = nc.Model("x' = -x + s*xi; s = 0.3; x(0) = 0.97")
    rare = nc.FirstPassage("x > 1", method="splitting", statistic=statistic)
    exact = nc.escape_time(model, until="x > 1", statistic=statistic)()
    data = nc.sweep(model, rare, paths=4096)
    if data["status"] == "ok":
        assert_agrees(data, exact, 0.5)


def test_splitting_refuses_a_rate_that_changes_in_time():
    with pytest.raises(nc.InputError, match="depend on time"):
        nc.sweep(nc.Model("x' = -x + sin(t) + xi"), nc.FirstPassage("x > 3", method="splitting"))


@pytest.mark.slow
def test_splitting_s_error_bars_match_its_scatter(young):
    rare = nc.FirstPassage("I < C", start="stable", method="splitting")
    data = nc.sweep(young, rare, {"sigma": 0.05 * (1 + 1e-12 * np.arange(16))}, refine=False)
    z = ((data["value"] - LIFETIME[0.05]) / data["sampling_error"]).values
    assert (data["sampling_error"] / data["value"]).max() < 0.05
    assert abs(z.mean()) < 1
    assert 0.5 < z.std() < 1.7


@pytest.mark.slow
def test_splitting_agrees_with_direct_simulation_of_a_spiralling_neuron():
    neuron = nc.example("fitzhugh_nagumo").text.replace("- w + I", "- w + I + 0.09*xi")
    runs = [
        nc.sweep(
            nc.Model(neuron), nc.FirstPassage("v > 0", start="stable", method=method), paths=4000
        )
        for method in ("direct", "splitting")
    ]
    error = sum(3 * run["sampling_error"] + run["numerical_error"] for run in runs)
    assert abs(runs[0]["value"] - runs[1]["value"]) < error < 0.2 * runs[0]["value"]
