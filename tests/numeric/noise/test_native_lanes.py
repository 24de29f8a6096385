import jax
import numpy as np
import pytest

import nearcrit as nc
from nearcrit.numeric._native._refilled import Refilled
from nearcrit.numeric._noise import _native_lanes, _simulation


@pytest.mark.parametrize("count", [1, 5, 300])
def test_each_row_gets_its_own_passes_however_often_the_run_is_paused(count):
    def add(done, state, fixed):
        (passes, total), (last, term) = state, fixed
        return done | (passes + 1 >= last), (passes + 1, total + term)

    random = np.random.default_rng(count)
    last, terms = random.integers(1, 40, count), random.integers(0, 99, (2, count)).astype(float)
    with jax.enable_x64(True):
        code = Refilled(add, (np.int64(0), np.zeros(2)), (np.int64(0), np.zeros(2)), 8)
    table = code.table((0 * last, 0 * terms), (last, terms))
    done, (passes, total) = code.views(table)
    while not done.all():
        code.run(table, 7)
    assert (passes == last).all()
    assert (total == last * terms).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "until"),
    [
        ("x' = x - x^3 - y + s*xi; y' = x/5 - y; x(0) = -1", "x > 0"),
        ("x' = -x + s*(1 + x^2/4)*xi + sin(t)/4", "x > 0.8 or x < -1"),
        ("x' = -x + s*xi_1; y' = -y + s*xi_2", "x^2 + y^2 > 0.6"),
        ("x' = 0.3 + s*xi; when x < 0: x = -x; x(0) = 0.2", "x > 1"),
        ("x[n+1] = x/2 + s*xi", "x > 1"),
    ],
)
def test_machine_code_gives_the_paths_that_xla_gives(text, until, monkeypatch):
    def run():
        model = nc.Model(f"{text}; s = 0.5")
        return nc.sweep(model, nc.FirstPassage(until), {"s": [0.5, 0.7]}, paths=600)

    drivers, fastest = set(), _simulation.fastest
    monkeypatch.setattr(_simulation, "fastest", lambda *a: drivers.add(d := fastest(*a)) or d)
    native = run()
    assert {type(driver) for driver in drivers} == {_native_lanes.NativeDriver}
    monkeypatch.setattr(_simulation, "fastest", lambda driver, _: driver)
    other = run()
    # A touch between two steps is decided in single precision, so a rare path may differ.
    assert np.isclose(native["samples"], other["samples"], rtol=1e-4).mean() > 0.99
    assert native["numerical_error"].values == pytest.approx(other["numerical_error"], rel=0.2)
