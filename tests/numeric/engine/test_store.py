import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nearcrit as nc

CALL = {"over": {"a": range(10)}, "paths": 20, "seed": 1, "threads": 2}  # 4 blocks of 3 units


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs" / "run.zarr"


@pytest.fixture
def whole(noisy, draws):
    return nc.sweep(noisy, draws(limit=12), **CALL | {"threads": 1})


@pytest.fixture
def run(noisy, draws, spy, store):
    """Sweeps into the store, perhaps interrupted at a unit, and returns the units that it ran."""

    def run(stop_at=None):
        units = []

        def count(cells, paths, tick):
            if len(units) == stop_at:
                raise KeyboardInterrupt
            units.append((cells.index[0], paths.start))

        spy(count)
        threads = 2 if stop_at is None else 1
        return nc.sweep(noisy, draws(limit=12), **CALL | {"threads": threads}, store=store), units

    return run


def test_two_workers_and_chunks_of_three_give_the_serial_result(run, whole, store):
    assert set(whole["status"].values) == {"ok", "censored"}
    for data in run()[0], nc.open(store), xr.open_zarr(store, chunks=None):
        xr.testing.assert_identical(data, whole)


@pytest.mark.parametrize("over", [None, {"a": [1, -1, 2, 3], "b": [0]}, [{"a": 1}, {"a": 2}]])
@pytest.mark.parametrize("paths", [None, 2])
def test_a_sweep_without_noise_is_stored_and_not_run_twice(quiet, draws, spy, store, over, paths):
    expected = nc.sweep(quiet, draws(), over, paths=paths)
    for _ in range(2):
        stored = nc.sweep(quiet, draws(), over, paths=paths, store=store)
        xr.testing.assert_identical(stored, expected)
        spy(lambda *unit: pytest.fail("a finished unit ran again"))


@pytest.mark.parametrize("stop_at", [0, 1, 7, 11])
def test_an_interrupted_sweep_resumes_where_it_stopped(run, whole, stop_at):
    with pytest.raises(KeyboardInterrupt):
        run(stop_at)
    data, units = run()
    xr.testing.assert_identical(data, whole)
    assert len(units) == 12 - stop_at


def test_an_unfinished_store_shows_its_finished_cells(run, whole, store):
    with pytest.raises(KeyboardInterrupt):
        run(7)
    with pytest.warns(nc.NearcritWarning, match="unfinished"):
        partial = nc.open(store)
    done = (partial["status"] != "pending").values
    assert 0 < done.sum() < 10 and np.isnan(partial["value"][~done]).all()
    xr.testing.assert_equal(partial["value"][done], whole["value"][done])
    with pytest.raises(nc.InputError, match="unfinished"):
        nc.save(whole, store)


KILLED = """
import os, runpy, signal, sys
import nearcrit as nc
Draws = runpy.run_path(sys.argv[1])["Draws"]
def die(cells, paths, tick):
    if cells.index[0] == 9 and paths.start == 8:
        os.kill(os.getpid(), signal.SIGKILL)
Draws.spy = staticmethod(die)
nc.sweep(nc.Model(sys.argv[2]), Draws(limit=12), {"a": range(10)}, paths=20, seed=1, threads=1,
         store=sys.argv[3])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_process_leaves_a_store_that_resumes(noisy, run, whole, store):
    arguments = [Path(__file__).with_name("conftest.py"), noisy.text, store]
    assert subprocess.run([sys.executable, "-c", KILLED, *arguments]).returncode == -signal.SIGKILL
    data, units = run()
    xr.testing.assert_identical(data, whole)
    assert 0 < len(units) < 12


@pytest.mark.parametrize("room", [100, 3000, 6000])
def test_a_full_disk_is_reported_and_loses_nothing(run, whole, room):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(nc.Error, match="Make room"):
            run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    data, units = run()
    xr.testing.assert_identical(data, whole)
    assert len(units) < 12 or room == 100


@pytest.mark.parametrize("chunk", ["samples/3.2", "value/0", "status/3", "completed/1"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"junk")])
def test_a_damaged_chunk_is_refused_by_open_and_redone_by_sweep(run, whole, store, chunk, damage):
    run()
    damage(store / chunk)
    with pytest.raises(nc.InputError, match="damaged"):
        nc.open(store)
    data, units = run()
    xr.testing.assert_identical(data, whole)
    assert len(units) <= 3


@pytest.mark.parametrize("file", ["a/0", "value/.zarray", ".zmetadata", "_journal/units/entries"])
def test_damaged_bookkeeping_is_made_again(run, whole, store, file):
    run()
    (store / file).write_bytes(b"junk")
    xr.testing.assert_identical(run()[0], whole)
    xr.testing.assert_identical(nc.open(store), whole)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m, d: {"seed": 2}, "seed: 1 in the store, 2 now"),
        (lambda m, d: {"paths": 21}, "paths: 20 in the store, 21 now"),
        (lambda m, d: {"dt": 0.5}, "dt: None in the store, 0.5 now"),
        (lambda m, d: {"over": {"a": [0, 1, 2, 3, 4.5, 5, 6, 7, 8, 9]}}, "the values of a"),
        (lambda m, d: {"over": [{"a": a} for a in range(10)]}, "a list of cells"),
        (lambda m, d: {"measure": d(limit=13)}, "limit=12.*limit=13"),
        (lambda m, d: {"model": m.with_values(b=3)}, "parameter b: 2.0 in the store, 3.0 now"),
        (lambda m, d: {"model": m.with_values(x=3)}, "the initial x"),
        (lambda m, d: {"model": nc.Model(m.text.replace("b*x", "b*x^3"))}, "equation of x"),
    ],
)
def test_another_sweep_is_refused_by_name(noisy, draws, run, store, change, named):
    with pytest.raises(KeyboardInterrupt):
        run(2)
    before = contents(store)
    call = {"model": noisy, "measure": draws(limit=12), **CALL} | change(noisy, draws)
    with pytest.raises(nc.InputError, match=named):
        nc.sweep(**call, store=store)
    assert contents(store) == before


def test_other_weights_are_refused(draws, store):
    text = "x' = a - b*x + sum_j(w_ij*x_j); a = 1; b = 1"
    nc.sweep(nc.Network(text, weights=[[0, 1], [3, 0]]), draws(), store=store)
    with pytest.raises(nc.InputError, match="weights"):
        nc.sweep(nc.Network(text, weights=[[0, 3], [1, 0]]), draws(), store=store)


def test_what_cannot_change_the_result_is_accepted(noisy, draws, run, whole, store):
    run()
    same = nc.Model("# a comment\n" + noisy.text).with_values(a=5)
    xr.testing.assert_equal(nc.sweep(same, draws(limit=12.0), **CALL, store=store), whole)


def edit_header(store, edit):
    file = store / "_journal" / ".zattrs"
    header = json.loads(file.read_text())
    edit(header)
    file.write_text(json.dumps(header))


def test_other_software_may_read_a_store_but_not_add_to_it(run, whole, store):
    def upgrade(header):
        header["method"]["the version of jax"] += "+other"

    with pytest.raises(KeyboardInterrupt):
        run(2)
    header = (store / "_journal" / ".zattrs").read_bytes()
    edit_header(store, upgrade)
    with pytest.raises(nc.InputError, match="version of jax"):
        run()
    (store / "_journal" / ".zattrs").write_bytes(header)
    run()
    edit_header(store, upgrade)
    xr.testing.assert_identical(run()[0], whole)


def test_a_newer_store_is_refused(run, store):
    run()
    edit_header(store, lambda header: header.update(format=2))
    with pytest.raises(nc.InputError, match="Upgrade"):
        run()


def test_a_folder_of_other_things_is_left_alone(run, store):
    store.mkdir(parents=True)
    (store / "thesis.tex").write_text("mine")
    with pytest.raises(nc.InputError, match="not a sweep's store"):
        run()
    assert list(contents(store).values()) == [b"mine"]


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_second_writer_is_turned_away(noisy, draws, spy, store):
    def intrude(*unit):
        spy(lambda *unit: None)
        with pytest.raises(nc.InputError, match="another sweep is writing"):
            nc.sweep(noisy, draws(), paths=2, store=store)

    spy(intrude)
    assert nc.sweep(noisy, draws(), paths=2, store=store)["status"] == "ok"


def test_a_request_larger_than_the_disk_makes_no_store(noisy, draws, store):
    with pytest.raises(nc.InputError, match="800 PB on disk"):
        nc.sweep(noisy, draws(), paths=10**17, store=store)
    assert not store.parent.exists()


def test_a_resumed_store_writes_chunks_of_nan_without_the_newest_zarr(
    quiet, draws, store, monkeypatch
):
    monkeypatch.delattr("zarr.Array.with_config", raising=False)
    over = {"a": [1, 2, 3, 20, 21, 22]}  # the second chunk is censored throughout
    first = nc.sweep(quiet, draws(limit=12), over, store=store)
    (store / "value" / "1").write_bytes(b"damaged")
    xr.testing.assert_identical(nc.sweep(quiet, draws(limit=12), over, store=store), first)
    assert (store / "value" / "1").is_file() and np.isnan(nc.open(store)["value"][3:]).all()
