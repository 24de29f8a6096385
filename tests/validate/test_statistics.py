"""The arithmetic of verdicts, against distributions and limits that are known."""

import math

import numpy as np
import pytest
from scipy import stats

from nearcrit.validate._statistics._approach import Outcome, approach
from nearcrit.validate._statistics._exact import agreement
from nearcrit.validate._statistics._extrapolation import Remainders
from nearcrit.validate._statistics._intervals import Measured, skewness
from nearcrit.validate._statistics._likelihood import SURE
from nearcrit.validate._statistics._residuals import Pace, pace, recedes, validity
from nearcrit.validate._statistics._series import Series

D = np.geomspace(1e-6, 0.1, 11)


def series(value, noise=0.0, slack=1e-10, d=D):
    return Series(np.log(d), value, np.full(len(d), noise), np.full(len(d), slack))


def outcome(value, stated=None, **errors):
    return approach(Remainders(series(value, **errors), stated), 0.1).outcome


def means(samples):
    cells, count = samples.shape
    error = samples.std(axis=1, ddof=1) / math.sqrt(count)
    binary = np.isin(samples, (0, 1)).all(axis=1)
    counts = np.full(cells, float(count))
    return Measured(samples.mean(axis=1), error, 0 * error, counts, skewness(samples), binary)


@pytest.mark.parametrize("count", [20, 200])
def test_intervals_for_a_long_tailed_mean_miss_no_more_often_than_they_say(count):
    low, high = means(np.random.default_rng(0).exponential(size=(5000, count))).interval(0.01)
    assert np.mean((high < 1) | (low > 1)) <= 2 * 0.01


def test_a_share_gets_clopper_and_pearson_s_interval():
    low, high = means((np.arange(40) < 3)[None].astype(float)).interval(0.025)
    assert (low[0], high[0]) == pytest.approx(stats.binomtest(3, 40).proportion_ci())


def test_an_exact_law_is_contradicted_only_beyond_the_errors():
    measured = means(np.random.default_rng(0).normal(1, 0.1, (3, 10_000)))
    assert agreement(measured, np.array([1, 1, 1.01])).disagrees.tolist() == [False, False, True]


@pytest.mark.parametrize(
    "remainder",
    [
        0.7 * D**0.5 - D,
        D**0.57,
        D ** (1 / 3) * np.log(D) / 5,
        np.log1p(-1 / np.log(D)),
        0.3 / (2 - np.log(D)),
    ],
    ids=["two powers", "an odd power", "a power times a log", "1/log", "a shifted 1/log"],
)
def test_a_limit_is_found_far_more_finely_than_the_nearest_cell_gives_it(remainder):
    fit = Remainders(series(0.05 + remainder), None).fit(np.ones(len(D)))
    limit = fit.reading()
    assert limit.low < 0.05 < limit.high
    assert limit.high - limit.low < abs(remainder[0]) / 2


def test_without_a_remainder_the_fit_is_the_weighted_mean():
    value = 0.01 * np.random.default_rng(0).standard_normal(len(D))
    fit = Remainders(series(value, 0.01), 2.0).fit(np.ones(len(D)))
    low, high = fit.profile.interval(SURE)
    assert fit.value == pytest.approx(value.mean(), abs=2e-3)
    assert 1 < (high - low) / 2 / (math.sqrt(SURE) * 0.01 / math.sqrt(len(D))) < 1.5


def test_many_cells_are_averaged_without_bias():
    d = np.geomspace(1e-6, 0.1, 500)
    fit = Remainders(series(0.05 + d**0.5, d=d), None).fit(np.ones(len(d)))
    assert fit.value == pytest.approx(0.05, abs=1e-7)


def test_an_error_that_all_cells_may_share_does_not_average_out():
    assert not outcome(np.full(len(D), 0.0099), slack=0.01).refutes


def test_noise_that_could_hide_a_slow_remainder_needs_the_remainder_stated():
    assert outcome(0 * D, noise=0.04) is Outcome.TOO_NOISY
    assert outcome(0 * D, 0.5, noise=0.04) is Outcome.HOLDS


@pytest.mark.parametrize(
    ("value", "stated", "expected"),
    [
        (D**0.5, None, Outcome.HOLDS),
        (D**0.5, "log", Outcome.HOLDS),
        (0.02 + D**0.5, None, Outcome.WRONG_LIMIT),
        (-0.02 * np.log(D) + D**0.5, None, Outcome.WRONG_EXPONENT),
        (np.log1p(1e-3 / D**0.5), None, Outcome.RECEDES),
        (0.1 * D**0.5 + D, 1.0, Outcome.WRONG_RATE),
    ],
)
def test_each_way_of_being_wrong_is_told_apart(value, stated, expected):
    assert outcome(value, stated) is expected


@pytest.mark.parametrize("crossover", [1e-6, 1e-7, 1e-8])
@pytest.mark.parametrize("shape", [np.log1p, lambda x: 0.2 * x / (1 + x)], ids=["slope", "plateau"])
def test_a_crossover_that_is_only_beginning_decides_nothing(shape, crossover):
    found = outcome(shape((D / crossover) ** 0.5))
    assert not found.refutes and found is not Outcome.HOLDS


def test_the_residual_s_rate_and_reach_are_read_off():
    assert pace(series(D**0.5), 0.5, 3, 0.1) == (Pace.FINE, pytest.approx(0.5))
    assert validity(series(D**0.5), 0.02) == (pytest.approx(4e-4), False)
    assert recedes(series(-0.1 * np.log(D)), None, 3)
    assert not recedes(series(1 + D**0.5), None, 3)
