import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import nearcrit as nc
from nearcrit.numeric._contract._measure import Tally
from nearcrit.numeric._contract._moments import Moments
from nearcrit.numeric._engine._precision import noisy
from nearcrit.numeric._noise._estimates import SHIFT, WIDE_SHIFT, mean_summary
from nearcrit.numeric._noise._kept import extended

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


@pytest.mark.parametrize("chosen", [{"paths": 10}, {"rtol": 1e-6}, {"refine": False}])
def test_precision_goes_with_nothing_that_it_chooses(chosen):
    with pytest.raises(nc.InputError, match="precision="):
        nc.sweep(DRIFTING, ARRIVED, precision=0.01, **chosen)


def test_a_loose_precision_gets_a_longer_step_than_a_fine_one():
    loose, fine = (nc.sweep(DRIFTING, ARRIVED, precision=p) for p in (0.1, 0.01))
    assert loose["dt"] > 2 * fine["dt"]
    assert loose["dt"] > 2 * nc.sweep(DRIFTING, ARRIVED)["dt"]
    assert abs(loose["value"] - 1) < 0.3


def test_a_step_whose_error_is_too_large_is_shortened():
    def run(paths, aim, refine=True):
        errors = {"sampling_error": paths**-0.5, "numerical_error": 0.02 * aim.shortening}
        return xr.Dataset({"value": 1.0, "status": "ok", "paths": paths} | errors)

    data = noisy(run, None, 0.01, stepped=True, split=False)
    assert 0.001 < data["numerical_error"] <= 0.01 - data["sampling_error"]
    assert data["paths"] < 25_000


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_an_error_that_is_inferred_from_twice_the_step_covers_a_planted_one(order):
    error = {h: 1e-3 * h**order for h in (0.5, 1, 2)}
    shifts = {SHIFT: (error[0.5] - error[1], 256), WIDE_SHIFT: (error[1] - error[2], 4000)}
    records = {kind + "samples": np.full((1, n), size) for kind, (size, n) in shifts.items()}
    records["samples"] = np.random.default_rng(0).normal(1, 0.01, (1, 10_000))
    moments = {name: Moments.of(record) for name, record in records.items()}
    found = mean_summary(Tally(np.zeros(1), moments), by_wide=True)
    assert error[1] <= found["numerical_error"] <= 4 * error[1]


def test_a_step_is_kept_although_twice_as_long_a_one_is_unstable():
    model = nc.Model("x' = 1 + (z - x) + xi/2; z' = 300*(x - z)")
    data = nc.sweep(model, ARRIVED, precision=0.02)
    assert 1 < 301 * data["dt"] < 2  # The scheme is stable up to 2.
    assert data["sampling_error"] + data["numerical_error"] <= 0.02 * data["value"]
    assert abs(data["value"] - 1) < 0.06  # z lags so little that the drift is 1, within 1/300.


def test_paths_that_are_added_to_a_run_are_those_of_one_run_of_that_size():
    data = nc.sweep(DRIFTING, ARRIVED, {"s": [0.5, 1]}, precision=0.02)
    for k, dt in enumerate(data["dt"].values):
        whole = nc.sweep(DRIFTING, ARRIVED, {"s": [0.5, 1]}, paths=data.sizes["path"], dt=dt)
        np.testing.assert_array_equal(data["samples"][k], whole["samples"][k])


@pytest.mark.parametrize(
    ("measure", "exact"),
    [(nc.Variance("x"), 0.5), (nc.FirstPassage("x > 0", start={"x": -1}, quantile=0.5), None)],
)
def test_other_noisy_measures_reach_a_precision(measure, exact):
    # The median: erf(1/sqrt(exp(2 t) - 1)) = 1/2.
    exact = exact or math.log(1 + special.erfinv(0.5) ** -2) / 2
    data = nc.sweep(nc.Model("x' = -x + xi"), measure, precision=0.02)
    assert data["sampling_error"] + data["numerical_error"] <= 0.02 * data["value"]
    assert abs(data["value"] / exact - 1) < 0.06


@given(st.lists(st.tuples(st.sets(st.integers(0, 2), min_size=1), *[st.integers(0, 30)] * 2)))
def test_kept_paths_are_returned_in_order_and_never_simulated_twice_in_a_row(requests):
    kept = {}
    for chosen, first, count in requests:
        cells, paths = sorted(chosen), range(first, first + count + 1)

        def simulate(paths, cells=cells):
            return [{"x": 100 * np.array(cells)[:, None] + np.array(paths) + k} for k in (0, 0.5)]

        for run in simulate, None:
            np.testing.assert_equal(extended(kept, cells, paths, run), simulate(paths))


@pytest.mark.slow
def test_a_store_with_a_precision_is_recognised_and_keeps_the_step(tmp_path):
    plain = nc.sweep(DRIFTING, ARRIVED, precision=0.05)
    for _ in range(2):
        kept = nc.sweep(DRIFTING, ARRIVED, precision=0.05, store=tmp_path / "run.zarr")
        assert kept["dt"] == plain["dt"]
        assert (kept["samples"][:500] == plain["samples"][:500]).all()
    with pytest.raises(nc.Error, match="precision"):
        nc.sweep(DRIFTING, ARRIVED, paths=kept.sizes["path"], store=tmp_path / "run.zarr")
