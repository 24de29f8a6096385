"""Quantiles, survival, the times of exits, values at a passage and firing, against exact values."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats

import nearcrit as nc
from nearcrit.numeric._noise._distribution import Waits, paths_needed, quantile

WALK = nc.Model("x' = v + s*xi; v = 1; s = 1")
NEURON = nc.Model("v' = mu - k*v + s*xi; when v > 1: v = 0; mu = 1; k = 0; s = 0.5")
DEATHS = nc.Model("X -> 0 at X; X(0) = 5; noise: jumps")
MEDIAN = nc.FirstPassage("x > 1", statistic="median")
ENDS = {"up": "x > 1", "down": "x < -0.5"}


def agrees(data, exact, within=0.2):
    """Within its errors, which are below the given share of the largest value."""
    assert (data["status"] == "ok").all(), data["status"].values
    allowed = 4 * data["sampling_error"] + data["numerical_error"] + 1e-12
    assert (abs(data["value"] - exact) <= allowed).all(), (data["value"].values, exact)
    assert (data["sampling_error"] + data["numerical_error"] <= within * np.max(exact)).all()


def test_quantiles_are_inverse_gaussian_and_without_drift_levy():
    shares = [0.1, 0.5, 0.75]
    data = nc.sweep(WALK, nc.FirstPassage("x > 1", quantile=shares), {"v": [0, 2]}, paths=4000)
    agrees(data.sel(v=0), stats.levy.ppf(shares))
    agrees(data.sel(v=2), stats.invgauss(1 / 2).ppf(shares), 0.05)
    assert data["quantile"].values.tolist() == shares
    assert data["completed"].sel(v=0) < 4000


def test_a_median_is_censored_only_if_it_lies_near_or_beyond_the_horizon():
    data = nc.sweep(WALK, MEDIAN, {"v": [-1, 0, 1]}, t_max=2)
    assert data["status"].values.tolist() == ["censored", "censored", "ok"]
    agrees(data.sel(v=1), stats.invgauss(1).median())
    assert data["value"][2] == np.median(data["samples"][2].fillna(np.inf))


def test_a_survival_curve_counts_the_paths_that_never_arrive():
    t = np.array([0.25, 0.75, 3])
    curve = nc.FirstPassage("x > 1", survival_at=[0, *t])
    data = nc.sweep(WALK, curve, {"v": [-0.5]}, paths=4000)
    exact = special.ndtr((1 + t / 2) / t**0.5) - special.ndtr((t / 2 - 1) / t**0.5) / math.e
    agrees(data.isel(v=0), [1, *exact], 0.03)


@pytest.mark.parametrize("law", [stats.levy, stats.expon, stats.geom(0.2)])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_three_errors_cover_a_quantile_even_with_the_fewest_paths(law, share):
    draws = np.sort(law.rvs(size=(200, paths_needed(share)), random_state=0))
    found = np.array([quantile(Waits(times, np.inf, {}), share) for times in draws])
    assert (abs(found[:, 0] - law.ppf(share)) > 3 * found[:, 1] + 1e-12).sum() <= 3


def test_a_stopped_store_resumes_to_the_same_median(tmp_path):
    keywords = {"paths": 3000, "t_max": 2, "dt": 0.05}
    whole = nc.sweep(WALK, MEDIAN, store=tmp_path / "run.zarr", threads=2, **keywords)
    [journal] = (tmp_path / "run.zarr").rglob("entries")
    lines = journal.read_bytes().split(b"\n")
    assert len(lines) > 3
    journal.write_bytes(b"\n".join(lines[:2]))
    xr.testing.assert_equal(nc.sweep(WALK, MEDIAN, store=tmp_path / "run.zarr", **keywords), whole)
    xr.testing.assert_equal(nc.sweep(WALK, MEDIAN, threads=1, **keywords), whole)


@pytest.mark.slow
def test_each_exit_has_its_own_mean_time():
    data = nc.sweep(WALK.with_values(v=0), nc.Race(ENDS, time_of="up"), paths=4000)
    exact = np.array([1.5**2 - 0.5**2, 1.5**2 - 1]) / 3
    agrees(data, exact[0], 0.06)
    assert (abs(data["mean_time"] - exact) < 4 * data["mean_time_error"]).all()


@pytest.mark.slow
def test_exit_times_describe_the_wins_before_the_horizon():
    data = nc.sweep(WALK, nc.Race({"up": "x > 1", "down": "x < -50"}), t_max=1)
    exact = stats.invgauss(1).expect(ub=1, conditional=True)
    assert data["status"] == "censored"
    assert abs(data["mean_time"][0] - exact) < 4 * data["mean_time_error"][0]
    assert np.isnan(data["mean_time"][1])


@pytest.mark.slow
def test_without_noise_every_statistic_is_that_of_the_one_path():
    still, over = WALK.with_values(s=0), {"v": [0.5, 0]}
    assert nc.sweep(still, MEDIAN, over)["status"].values.tolist() == ["ok", "censored"]
    agrees(nc.sweep(still, nc.FirstPassage("x > 1", quantile=[0.1, 0.999])), [1, 1])
    curve = nc.FirstPassage("x > 1", survival_at=[1, 3])
    assert nc.sweep(still, curve, over)["value"].values.tolist() == [[1, 0], [1, 1]]
    race = nc.sweep(still, nc.Race(ENDS, time_of="up"), {"v": [0.5, -1]})
    np.testing.assert_allclose(race["mean_time"], [[2, np.nan], [np.nan, 0.5]])
    np.testing.assert_allclose(race["value"], [2, np.nan])


@pytest.mark.slow
def test_a_cell_whose_noise_is_zero_is_exact():
    model, over = WALK.with_values(v=0.5), {"s": [0, 1]}
    for measure, exact in [
        (MEDIAN, 2),
        (nc.FirstPassage("x > 1", survival_at=[1, 3]), [1, 0]),
        (nc.FirstPassage("x > 1", survival_at=1), 1),
        (nc.Race(ENDS, time_of="up"), 2),
        (nc.Race(ENDS, probability_of="up"), 1),
        (nc.ValueAtPassage("x > 1", "x + t"), 3),
    ]:
        agrees(nc.sweep(model, measure, over).sel(s=0), exact, 1e-6)
    for statistic, exact in ("rate", 1), ("cv", 0):
        firing = nc.FiringRate("v > 1", statistic=statistic)
        agrees(nc.sweep(NEURON, firing, over, paths=100).sel(s=0), exact, 1e-6)


@pytest.mark.slow
def test_a_planar_walk_leaves_a_half_plane_and_a_disc_where_it_should():
    drifting = nc.Model("x' = 2 + xi_1; y' = 1 + xi_2")
    agrees(nc.sweep(drifting, nc.ValueAtPassage("x > 1", "y^2"), paths=4000), 0.875, 0.06)
    agrees(nc.sweep(drifting, nc.ValueAtPassage("x > 1", "x")), 1, 1e-9)
    disc = nc.Model("x' = xi_1; y' = xi_2; x(0) = 0.5")
    agrees(nc.sweep(disc, nc.ValueAtPassage("x^2 + y^2 > 1", "x"), paths=4000), 0.5, 0.06)


@pytest.mark.slow
def test_a_leaky_neuron_fires_at_siegerts_rate():
    wait = math.sqrt(math.pi) * integrate.quad(special.erfcx, -0.4, 1.6)[0]
    data = nc.sweep(NEURON.with_values(mu=0.8, k=1), nc.FiringRate("v > 1"), paths=256)
    agrees(data, 1 / wait, 0.03)


def test_a_perfect_neuron_has_inverse_gaussian_intervals():
    variation = nc.FiringRate("v > 1", statistic="cv")
    agrees(nc.sweep(NEURON, variation, {"s": [0.05, 0.5]}, paths=256), [0.05, 0.5], 0.05)


@pytest.mark.slow
def test_a_smooth_state_crosses_at_rices_rate():
    model = nc.Model("x' = u; u' = -x - u + sqrt(2)*xi")
    agrees(nc.sweep(model, nc.FiringRate("x > 1")), math.exp(-0.5) / (2 * math.pi), 0.03)


@pytest.mark.slow
def test_a_noisy_phase_counts_each_turn_once():
    agrees(nc.sweep(nc.Model("x' = 2 + 0.3*xi"), nc.FiringRate("sin(x) > 0")), 1 / math.pi, 0.01)


@pytest.mark.slow
def test_a_count_that_depends_on_rearming_is_flagged_until_that_is_given():
    model = nc.Model("x' = -x + sqrt(2)*xi")
    assert nc.sweep(model, nc.FiringRate("x > 1"), paths=256)["status"] == "flickering"
    there_and_back = math.sqrt(2 * math.pi) * integrate.quad(lambda x: math.exp(x * x / 2), 0, 1)[0]
    agrees(nc.sweep(model, nc.FiringRate("x > 1", rearm="x < 0")), 1 / there_and_back, 0.03)


@pytest.mark.slow
def test_a_silent_neuron_has_no_rate_and_no_intervals():
    silent = NEURON.with_values(mu=0, k=1, s=0.1)
    data = nc.sweep(silent, nc.FiringRate("v > 1"), paths=100)
    assert data["value"] == 0 < data["sampling_error"]
    assert nc.sweep(silent, nc.FiringRate("v > 1", statistic="cv"))["status"] == "censored"


@pytest.mark.slow
def test_uneven_spikes_without_noise_vary_and_rearming_merges_them():
    model = nc.Model("x' = x - y - x*(x^2 + y^2); y' = x + y - y*(x^2 + y^2); x(0) = 1")
    twice = "abs(y) < 0.5 and x > 0 and abs(y) > 0.1"
    gap = (math.asin(0.5) + math.asin(0.1)) / math.pi
    agrees(nc.sweep(model, nc.FiringRate(twice, statistic="cv")), 1 - gap, 1e-5)
    agrees(nc.sweep(model, nc.FiringRate(twice, rearm="x < 0")), 0.5 / math.pi, 1e-5)


@pytest.mark.slow
def test_a_noisy_map_has_geometric_times():
    model, chance = nc.Model("x[n+1] = xi"), special.ndtr(-1)
    agrees(nc.sweep(model, nc.FirstPassage("x > 1", quantile=0.45), paths=4000), 4)
    curve = nc.FirstPassage("x > 1", survival_at=[1, 2.5, 5])
    agrees(nc.sweep(model, curve), (1 - chance) ** np.array([1, 2, 5]))
    agrees(nc.sweep(model, nc.FiringRate("x > 1")), chance * (1 - chance), 0.02)


def test_the_last_of_five_lives_has_its_quantiles_and_survival():
    shares, times = np.array([0.1, 0.5, 0.9]), np.array([1, 2, 4])
    data = nc.sweep(DEATHS, nc.FirstPassage("X < 1", quantile=shares))
    agrees(data, -np.log1p(-(shares**0.2)), 0.06)
    data = nc.sweep(DEATHS, nc.FirstPassage("X < 1", survival_at=times))
    agrees(data, 1 - (1 - np.exp(-times)) ** 5, 0.03)


@pytest.mark.slow
def test_jumps_have_exit_times_and_erlang_intervals():
    walk = nc.Model("0 -> X at 1/2; X -> 0 at 1/2; X(0) = 2; noise: jumps")
    race = nc.Race({"up": "X > 5", "down": "X < 1"}, time_of="up")
    agrees(nc.sweep(walk, race, paths=4000), (6**2 - 2**2) / 3, 0.03)
    counter = nc.Model("0 -> X at 6; when X > 3: X = 0; noise: jumps")
    agrees(nc.sweep(counter, nc.FiringRate("X > 3", statistic="cv")), 0.5, 0.02)
    agrees(nc.sweep(counter, nc.FiringRate("X > 1", rearm="X < 1")), 1.5, 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 1}, "between 0 and 1"),
        ({"quantile": []}, "between 0 and 1"),
        ({"quantile": "0.5"}, "between 0 and 1"),
        ({"survival_at": [1, math.nan]}, "a time"),
        ({"survival_at": 0}, "after 0"),
        ({"survival_at": 9}, "beyond t_max"),
        ({"quantile": 0.5, "statistic": "std"}, "only one"),
        ({"statistic": "median", "method": "splitting"}, "only the mean"),
        ({"quantile": 0.999}, "paths=6605"),
    ],
)
def test_a_bad_question_is_refused_by_name(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(WALK, nc.FirstPassage("x > 1", **options), t_max=5)


def test_a_new_option_is_in_a_measures_text_only_when_it_is_used():
    assert repr(nc.FiringRate("v > 1")) == "FiringRate(condition='v > 1', start=None)"
    assert repr(nc.FirstPassage("x > 1", quantile=[0.5])).endswith("'direct', quantile=(0.5,))")
    assert nc.Race(ENDS) != nc.Race(ENDS, time_of="up")
