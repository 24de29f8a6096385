import math
import re

import numpy as np
import pytest
from scipy import integrate, special, stats

import nearcrit as nc


def jumps(text):
    return nc.Model(text + "; noise: jumps")


QUEUE = jumps("0 -> X at a; X -> 0 at g*X; a = 8; g = 1")
SIS = nc.example("sis")


def agrees(data, expected):
    assert (data["status"] == "ok").all(), data["status"].values
    error = data["sampling_error"].values
    assert np.all(np.abs(data["value"].values - expected) < 4 * error), (
        data["value"].values,
        error,
    )
    assert np.all(error < 0.1 * np.abs(expected))


def test_immigration_and_death_give_poisson_counts():
    counts = nc.simulate(QUEUE, times=[0, 0.5, 3], paths=2000)["X"].values
    assert not counts[:, 0].any()
    for column, t in zip(counts.T[1:], (0.5, 3), strict=True):
        cumulative = (column[:, None] <= np.arange(25)).mean(axis=0)
        exact = stats.poisson.cdf(np.arange(25), -8 * math.expm1(-t))
        assert np.abs(cumulative - exact).max() < 1.95 / math.sqrt(2000)


def test_a_path_depends_on_the_seed_and_its_number_alone():
    few, many, other = (
        nc.simulate(QUEUE, 30, times=300, paths=paths, seed=seed)["X"].values
        for paths, seed in ((9, 0), (70, 0), (9, 1))
    )
    assert (few == many[:9]).all()
    assert (few != other).mean() > 0.5


def test_passage_times_have_the_exact_mean_and_spread():
    # From k to k + 1 the queue takes P(X <= k)/(a P(X = k)), with X Poisson.
    k = np.arange(14)
    exact = [np.sum(stats.poisson.cdf(k, a) / stats.poisson.pmf(k, a)) / a for a in (8, 20)]
    agrees(nc.sweep(QUEUE, nc.FirstPassage("X == 14"), {"a": [8, 20]}), exact)
    spread = nc.FirstPassage("X == 14", statistic="std")
    agrees(nc.sweep(QUEUE.with_values(g=0), spread), math.sqrt(14) / 8)


def test_samples_do_not_depend_on_threads_or_a_store(tmp_path):
    given = QUEUE, nc.FirstPassage("X == 14"), {"a": [8, 9, 20]}
    one = nc.sweep(*given, paths=600, threads=1)
    stored = nc.sweep(*given, paths=600, threads=3, store=tmp_path / "s.zarr")
    assert one["samples"].equals(stored["samples"].load())
    with pytest.raises(nc.InputError, match="store"):
        nc.sweep(
            QUEUE.with_noise("langevin"),
            nc.FirstPassage("X > 13"),
            given[2],
            paths=600,
            store=tmp_path / "s.zarr",
        )


def test_paths_that_cannot_arrive_or_are_late_are_censored():
    measure = nc.FirstPassage("X == 14")
    data = nc.sweep(QUEUE.with_values(X=3), measure, {"a": [0, 8]}, t_max=5, paths=200)
    assert list(data["status"].values) == ["censored"] * 2
    assert data["completed"][0] == 0 < data["completed"][1] < 200
    assert data["samples"].max() <= 5
    assert nc.sweep(QUEUE.with_values(a=0), measure)["status"] == "censored"


def test_the_stationary_measures_of_the_queue():
    agrees(nc.sweep(QUEUE, nc.Variance("X"), {"a": [0.05, 50]}, paths=300), [0.05, 50])
    agrees(nc.sweep(QUEUE, nc.AutocorrelationTime("X"), {"g": [0.01, 4]}, paths=300), [100, 0.25])


@pytest.mark.slow
def test_splitting_reaches_the_extinction_of_an_endemic_infection():
    rare = nc.FirstPassage("I < 1", method="splitting")
    agrees(nc.sweep(SIS.with_values(R0=4, N=50), rare, paths=4096), 1.054956e13)


def test_a_negative_rate_is_an_error_that_names_the_reaction():
    model = QUEUE.with_values(g=-0.5)
    message = re.escape("the rate of X -> 0 is -0.5 at X = 1, g = -0.5")
    with pytest.raises(nc.InputError, match=message):
        nc.simulate(model, 10, paths=9)
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(model, nc.FirstPassage("X == 14"))


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("0 -> X at 1", {"dt": 0.1}, "leave out dt"),
        ("0 -> 0.5 X at 1", {}, r"0 -> 0.5 X changes X by 0.5"),
        ("0 -> X at v; v' = -v", {}, "differential equation of v"),
        ("0 -> X at besselj(0, t)^2", {}, "0 -> X changes in time through besselj"),
        ("0 -> X at 1; when sin(t) > 0.5: X = 0", {}, "cannot be located exactly"),
        ("0 -> X X at 1", {}, "may depend on parameters only"),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(text, keywords, message):
    with pytest.raises(nc.InputError, match=message):
        nc.simulate(jumps(text), 1, **keywords)


RATES = {
    "20*(1 + sin(3*t))": lambda t: 20 * (1 + math.sin(3 * t)),
    "4000*step(t - 2)*step(2.01 - t)": lambda t: 4000 * (2 <= t <= 2.01),
    "900*exp(-((t - 3)/0.02)^2)": lambda t: 900 * math.exp(-(((t - 3) / 0.02) ** 2)),
    "30*(mod(t, 1) < 0.25) + 8/(1 + t)^1.5": lambda t: 30 * (t % 1 < 0.25) + 8 / (1 + t) ** 1.5,
}


def test_rates_that_change_in_time_give_poisson_counts_of_their_integrals():
    model = jumps("; ".join(f"0 -> X{k} at {rate}" for k, rate in enumerate(RATES)))
    data = nc.simulate(model, times=[4], paths=1000)
    kinks = [*np.arange(0.25, 4, 0.25), 2.01]
    for k, rate in enumerate(RATES.values()):
        mean, counts = integrate.quad(rate, 0, 4, points=kinks, limit=200)[0], data[f"X{k}"]
        assert abs(counts.mean() - mean) < 4 * math.sqrt(mean / 1000)
        assert counts.var() == pytest.approx(mean, rel=4 * math.sqrt(2 / 1000))


def test_a_rate_that_dips_below_zero_between_two_events_is_an_error():
    with pytest.raises(nc.InputError, match="the rate of 0 -> X is -"):
        nc.simulate(jumps("0 -> X at 0.01*(0.99 + sin(t))"), times=[7])


@pytest.mark.slow
def test_a_rate_that_only_xla_compiles_is_as_exact():
    counts = nc.simulate(
        jumps("0 -> X at 9*besselj(0, Y); Y -> 0 at 0; Y(0) = 1"), times=[1], paths=99
    )
    mean = 9 * special.j0(1)
    assert abs(counts["X"].mean() - mean) < 4 * math.sqrt(mean / 99)


@pytest.mark.slow
def test_splitting_gives_the_spread_where_the_last_events_are_slow():
    text = "X -> 4 X at 2*X/3; 2 X -> 0 at X*(X - 1)/(2*N); X -> 0 at X; N = 20; X(0) = N"
    model, sizes = jumps(text), np.array([20.0, 30.0])
    spread = nc.FirstPassage("X < 1", statistic="std", method="splitting")
    exact = nc.escape_time(model, until="X < 1", statistic="std")(N=sizes)
    agrees(nc.sweep(model, spread, {"N": sizes}), exact)


@pytest.mark.slow
def test_splitting_meets_the_master_equation_of_two_species():
    # From a sparse solve of the backward equation, on all counts that matter.
    model = nc.example("toggle_switch").with_values(N=14, U=67, V=3)
    agrees(nc.sweep(model, nc.FirstPassage("V - U > 3.2078*N", method="splitting")), 25192.36)


@pytest.mark.slow
def test_a_race_has_the_odds_of_the_gamblers_ruin():
    walk = jumps("0 -> X at 3; X -> 0 at 2; X(0) = 2")
    race = nc.Race({"ruin": "X < 1", "win": "X > 5"}, probability_of="win")
    win = (1 - (2 / 3) ** 2) / (1 - (2 / 3) ** 6)
    agrees(nc.sweep(walk, race, paths=4000), win)
    agrees(nc.sweep(walk, nc.ValueAtPassage("X < 1 or X > 5", "X"), paths=4000), 6 * win)


@pytest.mark.slow
def test_a_firing_rate_counts_crossings_and_those_before_resets():
    agrees(nc.sweep(QUEUE, nc.FiringRate("X > 10")), 8 * stats.poisson.pmf(10, 8))
    agrees(nc.sweep(jumps("0 -> X at 6; when X > 3: X = 0"), nc.FiringRate("X > 3")), 1.5)
    seasonal = jumps("0 -> X at 2 + sin(t); when X > 0: X = 0")
    agrees(nc.sweep(seasonal, nc.FiringRate("X > 0"), t_max=400), 2)
    with pytest.raises(nc.InputError, match="needs t_max"):
        nc.sweep(seasonal, nc.FiringRate("X > 0"))
    with pytest.raises(nc.InputError, match="with_noise"):
        nc.sweep(QUEUE, nc.Amplitude())


@pytest.mark.slow
def test_a_stable_start_keeps_what_is_conserved():
    ring = jumps("A -> B at A; B -> C at B; C -> A at C; A(0) = 100")
    assert nc.sweep(ring, nc.FinalState("A + B + C", start="stable"), t_max=1)["value"] == 100


@pytest.mark.slow
def test_a_final_state_is_at_a_time_or_where_events_end():
    split = jumps("A -> B at 3*A; A -> C at A; A(0) = 40")
    agrees(nc.sweep(split, nc.FinalState("B")), 30)
    agrees(nc.sweep(split, nc.FinalState("B"), t_max=0.25), 30 * (1 - math.exp(-1)))
    assert nc.sweep(QUEUE, nc.FinalState(), paths=10)["status"] == "not settled"


@pytest.mark.slow
def test_resets_and_conditions_in_time_are_located_exactly():
    model = jumps("0 -> X at 5; k' = 0; when X >= 3: X = 0, k = k + 1; when t > 2: X = 2, k = 0")
    data = nc.simulate(model, times=[1, 2, 50], paths=500)
    assert data["X"].max() == 2
    assert (data["X"][:, 1] == 2).all()
    total = 3 * data["k"][:, 2] + data["X"][:, 2] - 2
    assert abs(total.mean() - 240) < 4 * math.sqrt(240 / 500)
    agrees(nc.sweep(model, nc.FirstPassage("X > 0 or 2*t > 1")), (1 - math.exp(-2.5)) / 5)
    agrees(nc.sweep(model, nc.ValueAtPassage("X > 2", "X + t"), t_max=50), 3.6)


@pytest.mark.slow
def test_rounding_decides_neither_a_level_nor_the_sign_of_a_rate():
    model = jumps("0 -> X at 10*(1 - X/K); K = 49; V = 30")
    sizes = np.arange(3.0, 120)
    assert (nc.sweep(model, nc.FinalState(), {"K": sizes}, paths=2)["value"] == sizes).all()
    assert nc.sweep(model, nc.ValueAtPassage("X >= 0.1*V", "X"), paths=2)["value"] == 3


@pytest.mark.slow
def test_an_explosion_and_a_negative_count_are_warned_of():
    with pytest.warns(nc.NearcritWarning, match="explode"):
        data = nc.simulate(jumps("X -> 2 X at X^2; X(0) = 10"), 5, times=3)
    assert np.isnan(data["X"][-1])
    with pytest.warns(nc.NearcritWarning, match="X fell below zero"):
        nc.simulate(jumps("X -> 0 at 1"), 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "until", "method", "exact"),
    [
        ("sis", {"R0": 1.5}, "I < 1", "direct", 2379.212896),
        ("sis", {"R0": 1.5}, "I < 1", "splitting", 2379.212896),
        ("sis", {"R0": 2}, "I < 1", "splitting", 1.280970e8),
        ("sis", {"R0": 1, "I": 100}, "I < 1", "splitting", 18.584096),
        ("sis", {"R0": 4, "N": 200}, "I < 1", "splitting", 1.466742e54),
        ("sis", {"R0": 1, "N": 10_000, "I": 10_000}, "I < 1", "direct", 195.767611),
        ("schlogl", {}, "n >= 4*V", "splitting", 2198.467243),
        ("schlogl", {}, "n >= 4*V", "direct", 2198.467243),
        ("schlogl", {"V": 50}, "n >= 4*V", "splitting", 2.343956e6),
    ],
)
def test_simulation_meets_the_master_equation(name, values, until, method, exact):
    model = nc.example(name).with_values(**values)
    agrees(nc.sweep(model, nc.FirstPassage(until, method=method)), exact)


@pytest.mark.slow
def test_a_cluster_gives_the_same_samples():
    distributed = pytest.importorskip("distributed")
    given = QUEUE, nc.FirstPassage("X == 14"), {"a": [8, 20]}
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client:
        assert nc.sweep(*given, client=client)["samples"].equals(nc.sweep(*given)["samples"])
