"""The adaptation study at small size, against the values of a separate prototype."""

import numpy as np
import pytest

import nearcrit as nc
from nearcrit.studies._setting import Setting
from nearcrit.studies.adaptation import _cell, _hopfield, _lattice, _mean_field


@pytest.fixture(scope="module")
def cell():
    return _cell.Cell.at(Setting())


def test_both_mean_fields_have_their_folds():
    fields = _mean_field.Fields.derived()
    found = fields.threshold(w=np.array([0.45, 0.75]), beta=np.array([[5], [10]]))
    assert found == pytest.approx(np.array([[0.071463, 0.193182], [0.129215, 0.265833]]), abs=1e-6)
    assert fields.corrected_threshold(1, 0.03) == pytest.approx(0.922, abs=1e-3)


def test_the_spins_pass_through_three_regimes():
    sweep = _hopfield.Spins.of(Setting()).regimes["Fig. 4"]
    data = nc.sweep(sweep.model, sweep.measure, sweep.over, paths=16).median("path")
    assert data["weak"].values == pytest.approx([0.99, 0.03, 0.04], abs=0.05)
    assert data["strong"].values == pytest.approx([0.03, 0.99, 0.61], abs=0.05)


def test_the_cell_begins_to_fire_at_a_fold_or_at_a_subcritical_hopf_point(cell):
    assert (cell.fold.value, cell.hopf.value) == pytest.approx((-0.1207965, 1.2580783), abs=1e-7)
    assert cell.hopf.frequency == pytest.approx(0.0629877, abs=1e-7)
    assert cell.hopf.supercritical is False
    assert 1000 * nc.firing_rate(cell.model, cell.fold).prefactor == pytest.approx(16.02, abs=0.01)


@pytest.mark.slow
def test_the_cell_fires_at_the_reference_rates(cell):
    data = nc.sweep(cell.model, _cell.SPIKES, {"g_Ks": [0, 1.5], "I": [0, 3]}, refine=False)
    expected = np.array([[14.958, 126.24], [0, 17.609]])
    assert 1000 * data["value"].values == pytest.approx(expected, rel=0.001)


@pytest.mark.slow
def test_the_bump_stands_in_the_weak_site_until_adaptation_moves_it():
    lattice = nc.Simulator(_lattice.lattice, {"seconds": 2}, static=["seconds"], batch=1)
    cells = [{"g_Ks": 0, "drive": -0.0543}, {"g_Ks": 1.5, "drive": 1.5745}]
    data = nc.sweep(lattice, nc.Output("speed"), cells, paths=1).squeeze("path")
    assert data["phi_weak"][0] == 1
    assert data["speed"][0] < 30
    assert data["speed"][1] > 180
