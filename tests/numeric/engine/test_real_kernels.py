"""The engine's promises, kept with the solvers behind it."""

import numpy as np
import pytest
import xarray as xr

import nearcrit as nc
from nearcrit.numeric._contract._measure import Settings
from nearcrit.numeric._engine._store import Store
from nearcrit.numeric._internals import float64, read_grid, reporting_to

CALLS = {
    "flow": ("x' = r + x^2; r = 1; x(0) = -1", {"over": {"r": np.linspace(-0.1, 1, 3000)}}),
    "noise": ("x' = r + xi; r = 1", {"over": {"r": [1, 2, 3]}, "paths": 40_000, "dt": 0.05}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CALLS)
def test_threads_and_a_resumed_store_give_the_serial_result(case, tmp_path, monkeypatch):
    text, call = CALLS[case]
    model, measure, store = nc.Model(text), nc.FirstPassage("x > 1"), tmp_path / "run.zarr"
    serial = nc.sweep(model, measure, **call, threads=1)

    def put_once(self, *unit, put=Store.put):
        put(self, *unit)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "put", put_once)
        nc.sweep(model, measure, **call, store=store)
    xr.testing.assert_identical(nc.sweep(model, measure, **call, threads=3, store=store), serial)


ENDLESS = """
import threading
import nearcrit as nc
model, measure = nc.Model("x' = 1 + xi"), nc.FirstPassage("x > 1e7")
nc.sweep(model, measure, dt=0.01, t_max=1e8, progress=True)
"""
AFTERWARDS = """
for thread in threading.enumerate():
    if thread.name.startswith("nearcrit"):
        thread.join()
print(nc.sweep(model, nc.FirstPassage("x > 1"), dt=0.01)["value"].item())
"""


@pytest.mark.slow
def test_a_notebook_shows_progress_and_survives_an_interrupt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("ipykernel")
    start = pytest.importorskip("jupyter_client.manager").KernelManager
    manager = start(transport="ipc")
    manager.start_kernel()
    client = manager.client()
    client.start_channels()
    try:
        client.wait_for_ready(timeout=300)
        shown = []

        def interrupt_once_running(message):
            if message["content"].get("name") == "stderr":
                shown.append(message["content"]["text"])
                if len(shown) == 30:
                    manager.interrupt_kernel()

        reply = client.execute_interactive(ENDLESS, output_hook=interrupt_once_running, timeout=300)
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert "passage time" in shown[0]
        printed = []
        client.execute_interactive(AFTERWARDS, output_hook=printed.append, timeout=300)
        [text] = [m["content"]["text"] for m in printed if m["content"].get("name") == "stdout"]
        assert float(text) == pytest.approx(1, abs=0.13)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("measure", [nc.FirstPassage("x > 2"), nc.FinalState()])
def test_one_noise_free_cell_reports_how_far_it_has_come(measure):
    model, seen = nc.Model("x' = -x + sin(t)"), []
    kernel = measure.kernel(model, Settings(t_max=2e4))
    with float64():
        kernel.run(read_grid(None, []).cells((), model.parameters), range(1), seen.append)
    told = [fraction for fraction in seen if fraction is not None]
    assert len(set(told)) > 5 and 0 <= min(told) < 0.1 and 0.5 < max(told) < 1


def test_the_runs_of_a_sweep_with_a_precision_share_one_bar(capsys):
    model, seen = nc.Model("x' = r + xi; r = 1"), []
    over, measure = {"r": [-9, 1]}, nc.FirstPassage("x > 1")
    with reporting_to(seen.append):
        nc.sweep(model, measure, over, precision=0.05, t_max=50, progress=True)
    assert seen == sorted(seen) and seen.index(1) == len(seen) - 1
    shown = capsys.readouterr().err
    assert (shown.count("100%"), shown.count('censored" in')) == (1, 1)
