import os
import signal
import sys
import threading
import time

import jax
import numpy as np
import pytest
import xarray as xr

import nearcrit as nc

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


@pytest.fixture(scope="module")
def threaded():
    """Workers in this process, behind real sockets."""
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(**options, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def simulator():
    return nc.Simulator(lambda key, a=1.0: a * jax.random.exponential(key), batch=2)


def test_a_client_or_an_address_gives_the_local_samples(threaded, simulator, tmp_path):
    call = {"over": {"a": range(5)}, "paths": 4, "seed": 3}
    local = nc.sweep(simulator, nc.Output(), **call)
    xr.testing.assert_identical(nc.sweep(simulator, nc.Output(), **call, client=threaded), local)
    address, store = threaded.scheduler.address, tmp_path / "run.zarr"
    stored = nc.sweep(simulator, nc.Output(), **call, client=address, store=store)
    xr.testing.assert_identical(stored, local)


def test_every_worker_is_used_and_an_interrupt_frees_them_all(threaded, quiet, draws, spy):
    working, left = set(), threading.Semaphore(0)
    interrupt = threading.Lock()

    def endless(cells, paths, tick):
        working.add(distributed.get_worker().address)
        if len(working) == 2 and interrupt.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            for _ in range(6000):
                tick()
                time.sleep(0.01)
            pytest.fail("the unit was left running")
        finally:
            left.release()

    spy(endless)
    with pytest.raises(KeyboardInterrupt):
        nc.sweep(quiet, draws(), {"a": range(30)}, client=threaded)
    assert left.acquire(timeout=50) and left.acquire(timeout=50)


def test_a_workers_refusal_reaches_the_caller(threaded):
    ragged = nc.Simulator(lambda key, n=1: np.ones(n), static=["n"])
    with pytest.raises(nc.InputError, match="same in every cell"):
        nc.sweep(ragged, nc.Output(), {"n": [1, 2]}, client=threaded)


def test_a_bad_client_is_explained(threaded, simulator, monkeypatch):
    closed = distributed.Client(threaded.scheduler.address, set_as_default=False)
    closed.close()
    for client, message in (closed, "closed"), (3, "distributed.Client"):
        with pytest.raises(nc.InputError, match=message):
            nc.sweep(simulator, nc.Output(), client=client)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(nc.Error, match=r"nearcrit\[dask\]"):
        nc.sweep(simulator, nc.Output(), client=threaded)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_killing_a_worker_part_way_changes_nothing(memory, tmp_path):
    marker = tmp_path / "killed"

    class KillAtThirdUnit(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing" and isinstance(key, tuple) and key[2] >= 0
            if self.started == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    call = {"over": {"sigma": np.linspace(0.5, 1, 12)}, "paths": 5000, "dt": 0.05}
    measure = nc.FirstPassage("I < C")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(KillAtThirdUnit())
        remote = nc.sweep(memory, measure, **call, client=client)
    assert marker.exists()
    xr.testing.assert_identical(remote, nc.sweep(memory, measure, **call))
