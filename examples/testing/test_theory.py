"""A theory kept under test. Run it with: pytest --nearcrit-report=report"""

import numpy as np
import pytest

import nearcrit as nc

MODEL = nc.Model("phi' = i - sin(phi); i = 2; phi in [0, 3]")


@pytest.fixture(scope="module")
def periods():
    over = {"i": 1 + np.geomspace(1e-6, 1, 10)}
    return nc.sweep(MODEL, nc.FirstPassage("phi > 2*pi"), over)


@pytest.fixture(scope="module")
def fold():
    [fold] = nc.critical_points(MODEL, "i", (0.5, 2))
    return fold


def test_my_formula_for_the_period(periods):
    nc.testing.assert_holds(nc.Law("2*pi/sqrt(i^2 - 1)", model=MODEL), periods)


def test_the_derived_law_of_the_ghost(periods, fold):
    nc.testing.assert_holds(nc.passage_time(MODEL, fold), periods)


def test_the_sweep_can_tell_a_wrong_prefactor(periods, fold):
    nc.testing.assert_refuted(nc.Law("4/sqrt(i - i_c)", near=fold), periods)
