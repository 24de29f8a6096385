import json
import signal
import threading
import time

import jax
import numpy as np
import pytest
import xarray as xr

import nearcrit as nc


def test_a_grid_has_one_dimension_for_each_name(quiet, draws):
    a, b = np.arange(5.0), np.array([30.0, 10.0, 20.0, 10.0])
    data = nc.sweep(quiet, draws(), over={"b": b, "x": [7], "a": a})
    assert data["value"].dims == ("b", "x", "a")
    np.testing.assert_array_equal(data["value"][:, 0], b[:, None] + a)
    np.testing.assert_array_equal(data["b"], b)
    assert (data["status"] == "ok").all() and (data["sampling_error"] == 0).all()
    assert "samples" not in data


def test_a_list_of_cells_keeps_its_order_and_names(quiet, draws):
    data = nc.sweep(quiet, draws(), over=[{"a": k, "b": 10 * k} for k in (3, 1, 2, 5)])
    assert data["value"].dims == data["b"].dims == ("cell",)
    assert data["value"].values.tolist() == [33, 11, 22, 55]


def test_without_over_there_is_one_cell(quiet, draws):
    data = nc.sweep(quiet, draws())
    assert (data["value"].item(), data["status"].item()) == (3, "ok")


def test_value_and_error_are_those_of_the_samples(noisy, draws):
    data = nc.sweep(noisy, draws(), over={"a": [0, 1e9, 2, 3]}, paths=37)
    samples = data["samples"].values
    np.testing.assert_allclose(data["value"], samples.mean(1), rtol=1e-14)
    np.testing.assert_allclose(data["sampling_error"], samples.std(1, ddof=1) / 37**0.5, rtol=1e-6)
    np.testing.assert_allclose(data["numerical_error"], [1, 1 / 2, 1 / 3, 1 / 4], rtol=1e-6)
    np.testing.assert_array_equal(data["dt"], [1, 1 / 2, 1 / 3, 1 / 4])


def test_the_result_does_not_depend_on_threads_or_on_the_order_of_finishing(noisy, draws, spy):
    call = {"over": {"a": range(10)}, "paths": 30, "seed": 4}
    serial = nc.sweep(noisy, draws(), **call, threads=1)
    spy(lambda cells, paths, tick: time.sleep(0.02 * (paths.start == 0)))
    xr.testing.assert_identical(nc.sweep(noisy, draws(), **call, threads=5), serial)
    assert len(np.unique(serial["samples"] - serial["a"])) == 300


def test_a_censored_path_is_never_averaged(noisy, draws):
    call = {"over": {"b": [0.1, 3.0]}, "paths": 40}
    whole = nc.sweep(noisy, draws(), **call)["samples"].values
    data = nc.sweep(noisy, draws(limit=5), **call)
    assert data["status"].values.tolist() == ["ok", "censored"]
    assert np.isnan(data["value"][1]) and np.isnan(data["sampling_error"][1])
    np.testing.assert_array_equal(data["samples"], np.where(whole > 5, np.nan, whole))
    np.testing.assert_array_equal(data["completed"], (whole <= 5).sum(1))


def test_a_bad_cell_leaves_the_others_alone(quiet, draws):
    data = nc.sweep(quiet, draws(limit=10), over={"a": [1, -1, 100, 2]})
    assert data["status"].values.tolist() == ["ok", "not finite", "censored", "ok"]
    np.testing.assert_array_equal(data["value"], [3, np.nan, np.nan, 4])


def test_noise_counts_if_any_cell_has_it(quiet, noisy, draws):
    assert "samples" in nc.sweep(quiet, draws(), over={"s": [0, 1]})
    assert "samples" not in nc.sweep(noisy, draws(), over={"s": [0]})


def test_paths_without_noise_all_equal_the_value(quiet, draws):
    data = nc.sweep(quiet, draws(), over={"a": [1, 2]}, paths=3)
    assert data["samples"].values.tolist() == [[3, 3, 3], [4, 4, 4]]


def test_without_refining_the_numerical_error_is_unknown(quiet, noisy, draws):
    for model in quiet, noisy:
        assert np.isnan(nc.sweep(model, draws(), refine=False)["numerical_error"])


def test_attributes_say_how_to_repeat_the_sweep(noisy, draws):
    attrs = nc.sweep(noisy, draws(), over={"a": [1]}, seed=9).attrs
    assert nc.Model(attrs["model"]) == noisy
    assert (attrs["format"], attrs["seed"], attrs["solver"]) == (1, 9, "draws")
    assert json.loads(attrs["parameters"]) == {"b": 2, "s": 1}
    assert json.loads(attrs["tolerances"]) == {"rtol": 0.5}
    assert json.loads(attrs["versions"])["jax"] == jax.__version__


@pytest.mark.parametrize("over", [None, {"a": [1, 9], "b": [1]}, [{"a": 1}, {"a": 9}]])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_dataset_survives_xarrays_own_writers(noisy, draws, over, tmp_path):
    data = nc.sweep(noisy, draws(limit=9), over=over, seed=2**63 - 1)
    data.to_netcdf(tmp_path / "a.nc")
    data.to_zarr(tmp_path / "a.zarr")
    for copy in xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr", chunks=None):
        xr.testing.assert_identical(copy, data)
    for name in "a.nc", "a.zarr":
        xr.testing.assert_identical(nc.open(tmp_path / name), data)


def test_a_swept_name_wins_over_a_solvers_variable(draws):
    model = nc.Model("x' = a + b + dt + value; a = 1; b = 1; dt = 1; value = 1")
    data = nc.sweep(model, draws(), over={"dt": [5, 6]})
    assert (data["dt"].values.tolist(), data["dt_"].values.tolist()) == ([5, 6], [1, 0.5])
    with pytest.raises(nc.Error, match=r"'value'.*Rename"):
        nc.sweep(model, draws(), over={"value": [1]})


def test_progress_goes_to_standard_error(quiet, draws, capsys):
    nc.sweep(quiet, draws(), over={"a": range(9)}, progress=True)
    shown = capsys.readouterr()
    assert shown.out == "" and "draw: 100%" in shown.err
    nc.sweep(quiet, draws(), over={"a": range(9)}, progress=False)
    assert capsys.readouterr() == ("", "")


def test_cells_without_a_value_are_counted_with_the_remedy(quiet, draws, capsys):
    for progress in None, False:
        nc.sweep(quiet, draws(limit=6.5), over={"a": range(9)}, progress=progress)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith('draw: "censored" in 4 of 9 cells.') and "t_max" in line


def test_an_interrupt_stops_the_threads_and_the_next_sweep_works(quiet, draws, spy):
    left, started = threading.Event(), []

    def endless(cells, paths, tick):
        started.append(cells.index[0])
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            while True:
                tick(0.5)
                time.sleep(0.01)
        finally:
            left.set()

    spy(endless)
    with pytest.raises(KeyboardInterrupt):
        nc.sweep(quiet, draws(), over={"a": range(30)}, threads=1)
    assert left.wait(60) and started == [0]
    spy(lambda *unit: None)
    assert nc.sweep(quiet, draws())["value"] == 3


def test_kernels_run_in_64_bits_and_the_caller_does_not(quiet, draws, spy):
    seen = []
    spy(lambda *unit: seen.append(jax.config.jax_enable_x64))
    with jax.enable_x64(False):
        nc.sweep(quiet, draws())
        assert seen == [True] and not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"over": {"A": [1]}}, "Did you mean 'a'"),
        ({"over": {"a": []}}, "empty"),
        ({"over": {"a": [1, np.nan]}}, "entry 1 is nan"),
        ({"over": {"a": [1, None]}}, "entry 1 is None"),
        ({"over": {"a": "0.5"}}, "real numbers"),
        ({"over": {"a": [1j]}}, "real numbers"),
        ({"over": {"a": {1, 2}}}, "real numbers"),
        ({"over": {"a": [[1], [2, 3]]}}, "real numbers"),
        ({"over": {"a": np.ones((2, 2))}}, "not one axis"),
        ({"over": [{"a": 1}, {"b": 1}]}, "same names"),
        ({"over": [1, 2]}, "list of dicts"),
        ({"over": "a"}, "list of dicts"),
        ({"over": []}, "list of dicts"),
        ({"paths": 0}, "paths must"),
        ({"paths": 2.5}, "paths must"),
        ({"paths": True}, "paths must"),
        ({"seed": -1}, "seed must"),
        ({"seed": None}, "seed must"),
        ({"dt": 0}, "dt must"),
        ({"t_max": np.inf}, "t_max must"),
        ({"refine": "no"}, "refine must"),
        ({"threads": 0}, "threads must"),
        ({"store": 3}, "store= must"),
        ({"paths": 1e15}, r"8 PB of memory.*store="),
        ({"over": {"a": range(10**13)}}, "80 TB"),
        ({"over": dict.fromkeys("abs", range(10**5))}, "1,000,000,000,000,000 cells"),
        ({"over": dict.fromkeys("absx", range(10**5))}, "100,000,000,000,000,000,000 cells"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(noisy, draws, spy, call, message):
    spy(lambda *unit: pytest.fail("the sweep began"))
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(noisy, draws(), **call)


def test_the_first_two_arguments_are_checked(noisy, draws):
    for model, measure in (noisy.text, draws()), (noisy, draws), (noisy, nc.Output()):
        with pytest.raises(nc.InputError, match=r"Simulator|measure"):
            nc.sweep(model, measure)
