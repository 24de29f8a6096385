"""The retrieval study, against the paper's numbers and those of a separate Euler simulation."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import nearcrit as nc
from nearcrit.studies.retrieval import _trials


@pytest.fixture(scope="module")
def study():
    return nc.studies.study("retrieval")


def claim(study, start):
    return next(claim for claim in study.claims if claim.name.startswith(start))


def smaller(figure, over, paths):
    """A figure's own sweep, at other cells and with fewer trials."""
    [sweep] = figure.data
    return nc.sweep(sweep.model, sweep.measure, over=over, paths=paths, refine=False)


def test_the_closed_forms_have_the_papers_values(study):
    table = next(table for table in study.tables if table.title == "One unit")
    assert all(formula for _, formula, _ in table.rows)
    values = [float(value) for *_, value in table.rows]
    assert values == pytest.approx([-0.993297, 0.341064, -0.959166, 0.305941], abs=1e-6)
    half_period = claim(study, "At the threshold").law
    assert half_period(b=0.5, c=0.2) == pytest.approx(np.pi / np.sqrt(0.2 * (1 - 0.25 * 0.2)))


def test_a_unit_comes_to_rest_where_the_closed_form_says(study):
    verdict = claim(study, "The rest state").check(progress=False)
    assert verdict.status == "holds"
    assert verdict.data["value"].values[[3, 6]] == pytest.approx([-1.104324, -0.993297], abs=1e-6)


@pytest.mark.parametrize(("stimulus", "slope"), [(0.15, 1.76015), (0.3, 7.98840)])
def test_the_weak_noise_variance_is_that_of_the_lyapunov_equation(study, stimulus, slope):
    law = claim(study, f"Weak-noise variance at I = {stimulus}").law
    assert law(kappa=1e-6) == pytest.approx(slope * 1e-6, rel=1e-5)


def test_the_retrieval_time_counts_every_trial_and_a_delay_for_each_error():
    # Two retrievals: one after two errors, and one at once.
    data = xr.Dataset({"samples": ("path", [1.0, 2, 3, 4]), "winner": ("path", [1, 2, 0, 0])})
    expected = [((1 + 2 + 3 + 2 * delay) + 4) / 2 for delay in (15, 30)]
    assert _trials.retrieval_time(data).values == pytest.approx(expected)
    assert _trials.correct_time(data) == 3.5


def test_an_unfinished_trial_leaves_no_result():
    data = xr.Dataset({"samples": ("path", [1.0, np.nan]), "winner": ("path", [0, -1])})
    for read in _trials.accuracy, _trials.retrieval_time, _trials.ratio:
        assert read(data).isnull().all()


@pytest.mark.slow
def test_three_units_retrieve_fastest_at_a_moderate_noise(study):
    data = smaller(study.figures[0], {"kappa": [0.005, 0.015, 0.1]}, 10_000)
    assert _trials.duration(data).values == pytest.approx([41.2, 15.44, 4.34], rel=0.04)
    assert _trials.accuracy(data).values == pytest.approx([0.967, 0.743, 0.447], abs=0.02)
    times = _trials.retrieval_time(data).transpose("T0", "kappa").values
    assert times == pytest.approx(np.array([[43.1, 26.0, 28.3], [43.6, 31.2, 46.9]]), rel=0.07)
    study.figures[0].draw(canvas := Figure(), data)
    assert canvas.axes[1].lines[0].get_ydata() == pytest.approx(times[0])


@pytest.mark.slow
def test_two_units_trade_time_for_accuracy_but_never_fall_to_chance(study):
    data = smaller(study.figures[1], {"x_th": [0, 1], "kappa": [0.01, 0.03, 300]}, 20_000)
    ratios = _trials.ratio(data).values[:, :2]
    assert ratios == pytest.approx(np.array([[28.2, 22.2], [29.7, 24.5]]), rel=0.05)
    # Which side of a quadrant a Brownian motion leaves by is linear in its angle at the start.
    limit = 2 / np.pi * np.arctan(1.104324 / 0.993297)
    assert _trials.accuracy(data).values[0] == pytest.approx([0.914, 0.743, limit], abs=0.014)


def test_values_that_leave_the_units_no_threshold_are_refused():
    with pytest.raises(nc.InputError, match="not excitable"):
        nc.studies.study("retrieval", values={"c": 2})
