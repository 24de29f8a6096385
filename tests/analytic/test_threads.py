"""Threads leave each other's precision alone."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np

import nearcrit as nc


def test_laws_derived_and_evaluated_in_four_threads_are_those_of_one():
    model = nc.Model("x' = r + x^2 + a*x^3; r = -0.01; a = 0.3; x(0) = -0.2; x in [-1, 1]")
    [fold] = nc.critical_points(model, "r", (-0.1, 0.1))
    stated = nc.Model("x' = r - x*exp(-x); r = 0.2; x in [0, 3]")
    [edge] = nc.critical_points(stated, "r", (0.1, 1))
    near = edge.value * (1 - np.geomspace(1e-14, 1e-6, 50))

    def work(k):
        series = nc.relaxation_time(model, fold, order=1 + k % 2)
        return series(r=-1e-6), *nc.Law("sqrt(1 - r*exp(1))", near=edge)(r=near)

    alone, interval = [work(k) for k in range(2)], sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.dps == 15
    assert together == alone * 2


def test_the_precision_is_changed_only_under_the_lock():
    files = (Path(__file__).resolve().parents[2] / "analytic").rglob("*.py")
    assert [f.name for f in files if "mpmath.work" in f.read_text("utf-8")] == []
