import math

import pytest
import xarray as xr

import nearcrit as nc
from nearcrit.numeric._engine._precision import noisy

DRIFTING = nc.Model("x' = 1 + s*xi; s = 1")
ARRIVED = nc.FirstPassage("x > 1")


def test_a_noisy_mean_gets_the_paths_that_its_precision_needs():
    data = nc.sweep(DRIFTING, ARRIVED, precision=0.01)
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
        nc.sweep(DRIFTING, ARRIVED, precision=0.01, **given)


def test_a_loose_precision_gets_a_longer_step_than_a_fine_one():
    loose, fine = (nc.sweep(DRIFTING, ARRIVED, precision=p) for p in (0.1, 0.01))
    assert loose["dt"] > 2 * fine["dt"]
    assert loose["dt"] > 2 * nc.sweep(DRIFTING, ARRIVED)["dt"]
    assert abs(loose["value"] - 1) < 0.3


def test_a_step_whose_error_is_too_large_is_shortened():
    def run(paths, aim, refine=True):
        errors = {"sampling_error": paths**-0.5, "numerical_error": 0.02 * aim.shortening}
        return xr.Dataset({"value": 1.0, "status": "ok", "paths": paths} | errors)

    data = noisy(run, None, 0.01, 500, True)
    assert 0.001 < data["numerical_error"] <= 0.01 - data["sampling_error"]
    assert data["paths"] < 25_000


@pytest.mark.slow
def test_a_store_with_a_precision_is_recognised_and_keeps_the_step(tmp_path):
    plain = nc.sweep(DRIFTING, ARRIVED, precision=0.05)
    for _ in range(2):
        kept = nc.sweep(DRIFTING, ARRIVED, precision=0.05, store=tmp_path / "run.zarr")
        assert (kept["dt"], kept["value"]) == (plain["dt"], plain["value"])
    with pytest.raises(nc.Error, match="precision"):
        nc.sweep(DRIFTING, ARRIVED, paths=plain.sizes["path"], store=tmp_path / "run.zarr")
