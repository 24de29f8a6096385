import numpy as np
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from nearcrit.numeric._contract._moments import Moments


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
