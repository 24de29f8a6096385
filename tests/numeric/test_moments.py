import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from nearcrit.numeric._contract._moments import Moments
from nearcrit.numeric._contract._tails import tails


@given(st.integers(0, 10**6), st.integers(1, 39), st.sampled_from([0.0, 1e6]))
def test_merged_moments_are_those_of_the_whole_sample(seed, cut, offset):
    random = np.random.default_rng(seed)
    record = offset + random.exponential(size=(1, 40))
    record[0, : random.integers(30)] = np.nan
    merged = Moments.of(record[:, :cut]) + Moments.of(record[:, cut:])
    present = record[~np.isnan(record)]
    assert merged.count == len(present)
    np.testing.assert_allclose(merged.mean, present.mean(), rtol=1e-13)
    expected = scipy.stats.moment(present - offset, [2, 3, 4]) * len(present)
    np.testing.assert_allclose(np.ravel([merged.m2, merged.m3, merged.m4]), expected, atol=1e-5)


def test_the_error_of_the_standard_deviation_matches_its_scatter():
    moments = Moments.of(np.random.default_rng(0).exponential(size=(1000, 2000)))
    # Normal theory would give half of this: the exponential's kurtosis is 9.
    np.testing.assert_allclose(moments.std_error.mean(), moments.std.std(), rtol=0.1)


def test_identical_samples_have_no_spread_and_one_sample_has_no_known_spread():
    assert Moments.of(np.full((1, 7), 0.1)).mean_error == 0
    assert np.isnan(Moments.of(np.ones((1, 1))).mean_error)


def test_merged_extremes_are_those_of_the_whole_sample():
    record = np.random.default_rng(0).normal(size=(2, 500))
    record[1, 60:] = np.nan
    whole = Moments.of(record, extremes=True)
    merged = Moments.of(record[:, :50], extremes=True) + Moments.of(record[:, 50:], extremes=True)
    np.testing.assert_array_equal(merged.extremes, whole.extremes)
    assert whole.extremes[0, :, 0].tolist() == [record[0].max(), -record[0].min()]


def judged(draw, paths, power=1):
    samples = Moments.of(draw(np.random.default_rng(1), (100, paths)), extremes=True)
    return samples, tails(samples, power)


@pytest.mark.parametrize("unit", [1e-100, -1.0, 1e60])
@pytest.mark.parametrize(
    ("draw", "power"),
    [
        (lambda random, size: random.normal(size=size) ** -2, 1),
        (lambda random, size: np.exp(6 * random.normal(size=size)), 1),
        (lambda random, size: random.pareto(1.5, size), 2),
    ],
    ids=["no mean", "lognormal", "no variance"],
)
def test_a_moment_that_few_paths_carry_has_a_heavy_tail(draw, power, unit):
    found = judged(lambda *given: unit * draw(*given), 1000, power)[1]
    assert found.heavy.mean() >= 0.95


@pytest.mark.parametrize("law", ["normal", "exponential", "poisson"])
def test_a_light_tail_keeps_its_standard_error(law):
    found = judged(lambda random, size: getattr(random, law)(size=size), 1000)[1]
    assert not found.heavy.any() and (found.widening == 1).all()


def test_a_rare_switch_widens_the_error_and_is_not_flagged():
    samples, found = judged(
        lambda random, size: random.normal(1, 0.05, size) - 2 * (random.random(size) < 0.006), 1000
    )
    assert found.heavy.mean() <= 0.05
    assert (abs(samples.mean - 0.988) < 3 * found.widening * samples.mean_error).mean() >= 0.97
