import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import nearcrit as nc

TIMES = 0.1 * np.arange(1, 10)


def walk(key, drift=0.0, spread=1.0):
    """A random walk of nine steps."""
    trace = jnp.cumsum(drift + spread * jax.random.normal(key, (9,)))
    passed = trace > 4
    return {
        "trace": trace,
        "end": trace[-1],
        "passage": jnp.where(passed.any(), passed.argmax(), jnp.nan),
        "spread": passed.any(),
    }


CALL = {"over": {"drift": [0, 1, 5], "spread": [1, 2]}, "paths": 500}


@pytest.fixture(scope="module")
def walker():
    return nc.Simulator(walk, dims={"trace": "t"}, coords={"t": TIMES})


@pytest.fixture(scope="module")
def data(walker):
    return nc.sweep(walker, nc.Output("end"), **CALL)


def test_a_walk_ends_where_the_central_limit_says(data):
    assert (abs(data["value"] - 9 * data["drift"]) < 4 * data["sampling_error"]).all()
    np.testing.assert_allclose(data["sampling_error"] / data["spread"], 3 / 500**0.5, rtol=0.13)
    assert data["trace"].dims == ("drift", "spread", "path", "t")
    np.testing.assert_array_equal(data["trace"][..., -1], data["samples"])


def test_cells_and_paths_are_independent(data):
    noise = ((data["end"] - 9 * data["drift"]) / data["spread"]).values.reshape(6, 500)
    assert len(np.unique(noise.round(11))) == noise.size
    assert np.abs(np.corrcoef(noise) - np.eye(6)).max() < 4 / 500**0.5


def test_the_seed_alone_fixes_the_samples(walker, data):
    with jax.default_prng_impl("rbg"), jax.threefry_partitionable(False):
        xr.testing.assert_identical(nc.sweep(walker, nc.Output("end"), **CALL, threads=1), data)
    other = nc.sweep(walker, nc.Output("end"), **CALL, seed=2**40)
    assert not (other["samples"] == data["samples"]).any()
    wide = nc.Simulator(walk, batch=16)
    few = nc.sweep(wide, nc.Output("end"), CALL["over"], paths=3)
    np.testing.assert_allclose(few["samples"], data["samples"][..., :3], rtol=1e-13)


@pytest.mark.parametrize(
    "measure",
    [
        nc.Output("passage"),
        nc.Output("spread"),
        nc.Output("trace"),
        nc.Output("trace", at={"t": 0.3}, statistic="std"),
    ],
    ids=repr,
)
def test_selecting_from_a_shared_run_equals_a_run_of_its_own(walker, measure, tmp_path):
    nc.save(nc.sweep(walker, measure.shared, **CALL), tmp_path / "run.nc")
    selected, own = measure.select(nc.open(tmp_path / "run.nc")), nc.sweep(walker, measure, **CALL)
    xr.testing.assert_allclose(selected, own, rtol=1e-12)
    assert selected.attrs == own.attrs


def test_the_spread_of_a_time_course_grows_as_a_square_root(data):
    std = nc.Output("trace", at={"t": 0.4}, statistic="std").select(data)
    assert (abs(std["value"] - 2 * std["spread"]) < 4 * std["sampling_error"]).all()


def test_a_realisation_that_gives_nan_is_censored(data):
    passage = nc.Output("passage").select(data).sel(spread=1)
    assert passage["status"].values.tolist() == ["censored", "censored", "ok"]
    assert np.isnan(passage["value"][0]) and 0 < passage["completed"][0] < 500


def test_copies_and_later_sweeps_trace_the_function_no_more():
    traced = []

    def square(key, a=1.0, b=0.0):
        traced.append(1)
        return a**2 + b

    simulator = nc.Simulator(square)
    data = nc.sweep(simulator, nc.Output(), {"a": 1 + 1e-12 * np.arange(100)})
    np.testing.assert_array_equal(data["value"], data["a"] ** 2)
    assert data.sizes["path"] == 1 and (data["sampling_error"] == 0).all()
    assert nc.sweep(simulator.with_values(b=1), nc.Output(), {"a": range(100)})["value"][9] == 82
    assert traced == [1]


def test_a_static_parameter_sets_shapes_and_can_be_swept():
    def harmonic(key, n, scale):
        total = (scale / jnp.arange(1, n + 1, dtype=jnp.float32)).sum()
        assert total.dtype == jnp.float32
        return {"terms": n, "value": total}

    simulator = nc.Simulator(harmonic, {"n": 1, "scale": 6}, static=["n"])
    data = nc.sweep(simulator, nc.Output(), {"n": [2, 3]})
    assert data["value"].values.tolist() == [9, 11]
    with pytest.raises(nc.InputError, match="static="):
        nc.sweep(nc.Simulator(harmonic, {"n": 1, "scale": 6}), nc.Output())


def test_a_store_notices_a_change_in_the_code_or_in_its_arrays(tmp_path):
    def sweep(table):
        function = functools.partial(
            lambda key, table, a: (a * jnp.asarray(table)).sum(), table=table
        )
        return nc.sweep(nc.Simulator(function, {"a": 2}), nc.Output(), store=tmp_path / "s.zarr")

    table = np.ones(5000)
    assert sweep(table)["value"] == sweep(table.copy())["value"] == 10000
    table[2500] = 3
    with pytest.raises(nc.InputError, match="simulator's code"):
        sweep(table)


def test_arrays_survive_a_store(walker, data, tmp_path):
    stored = nc.sweep(walker, nc.Output("end"), **CALL, store=tmp_path / "s.zarr")
    xr.testing.assert_identical(stored, data)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "wraps a function"),
        (lambda key, a: a, {}, "missing a required argument: 'a'"),
        (lambda key: 1.0, {"parameters": {"a": 1}}, "cannot be called"),
        (lambda key, a: a, {"parameters": {"a": [1]}}, "partial"),
        (lambda key, size=1: size, {"static": ["Size"]}, "Did you mean 'size'"),
        (lambda key, a=1: math.exp(a), {}, "jax.numpy"),
        (lambda key, a=1: a if a > 0 else 0, {}, "static="),
        (lambda key: (1, 2), {}, "dict of them"),
        (lambda key: key, {}, "real number"),
        (lambda key: {"a/b": 1}, {}, "identifiers"),
        (lambda key: {}, {}, "no outputs"),
        (walk, {"dims": {"trace": ("a", "b")}}, r"shape \(9,\)"),
        (walk, {"dims": {"trace": "path"}}, "its own name"),
        (walk, {"dims": {"trace": "a/b"}}, "an identifier"),
        (walk, {"dims": {"track": "t"}}, "'track'"),
        (walk, {"dims": {"trace": "t"}, "coords": {"t": [1, 2]}}, "length 9"),
        (walk, {"coords": {"t": TIMES}}, "no output that axis"),
    ],
)
def test_a_bad_simulator_is_explained(function, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(nc.Simulator(function, **options), nc.Output(), paths=1)


@pytest.mark.parametrize(
    ("measure", "keywords", "message"),
    [
        (nc.Output("ned"), {}, "Did you mean 'end'"),
        (nc.Output("end", at={"t": 1}), {}, "no axis 't'"),
        (nc.Output("trace", at={"t": 0.35}), {}, "no label 0.35"),
        (nc.Output(), {"dt": 0.1}, "its own stepping"),
    ],
)
def test_a_bad_request_is_explained(walker, measure, keywords, message):
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(walker, measure, **keywords)
