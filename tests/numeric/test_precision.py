import math

import pytest

import nearcrit as nc

DRIFTING = nc.Model("x' = 1 + s*xi; s = 1")


def test_a_noisy_mean_gets_the_paths_that_its_precision_needs():
    data = nc.sweep(DRIFTING, nc.FirstPassage("x > 1"), precision=0.01)
    assert data["sampling_error"] + data["numerical_error"] <= 0.01 * data["value"]
    assert abs(data["value"] - 1) < 0.03
    assert 10_000 < data.sizes["path"] < 100_000  # The spread is 1, so 1% takes 10,000.


def test_a_noise_free_value_gets_a_tolerance():
    data = nc.sweep(nc.Model("x' = 1 + x^2"), nc.FirstPassage("x > 1"), precision=1e-3)
    assert abs(data["value"] - math.pi / 4) <= 1e-3
    assert data["numerical_error"] <= 1e-3 * data["value"]


@pytest.mark.parametrize("given", [{"paths": 10}, {"rtol": 1e-6}, {"refine": False}])
def test_precision_goes_with_nothing_that_it_chooses(given):
    with pytest.raises(nc.InputError, match="precision="):
        nc.sweep(DRIFTING, nc.FirstPassage("x > 1"), precision=0.01, **given)
