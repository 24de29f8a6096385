"""Fits against certified values, and what they say of their own limits."""

import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

import nearcrit as nc

NIST = {
    "Misra1a": "y' = b2*(b1 - y); b1 = 1; b2 = 1",
    "Rat42": "y' = b3*y*(1 - y/b1); y(0) = b1/(1 + exp(b2)); b1 = 1; b2 = 1; b3 = 1",
}
DECAY = nc.Model("x' = -k*x; k = 1; x(0) = 1")
T = np.linspace(0, 4, 21)
X = 5 * np.exp(-0.7 * T) + 0.05 * np.random.default_rng(0).standard_normal(21)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NIST)
def test_nist_s_certified_values_are_met(shared, name, start):
    text = (shared / "data" / f"{name}.dat").read_text()
    rows = {
        b: list(map(float, row.split())) for b, row in re.findall(r"^ +(b\d) = (.*)", text, re.M)
    }
    y, t = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    values = {b: row[start] for b, row in rows.items()}
    fit = nc.fit(nc.Model(NIST[name]), {"t": t, "y": y}, list(rows), values=values, starts=1)
    assert fit.values == pytest.approx({b: row[2] for b, row in rows.items()}, rel=1e-6)
    assert fit.errors == pytest.approx({b: row[3] for b, row in rows.items()}, rel=1e-4)


def test_lotka_volterra_reaches_the_best_fit_to_the_pelts(shared):
    model = nc.Model(
        "H' = a*H - b*H*L; L' = d*H*L - c*L; a = 1; b = 0.05; c = 1; d = 0.05; H(0) = 30; L(0) = 4"
    )
    path = shared / "data" / "hudson-bay-lynx-hare.csv"
    fit = nc.fit(
        model, path, list("abcdHL"), time="Year", observe={"Hare": "H", "Lynx": "L"}, t0=1900
    )
    assert fit.sum_of_squares == pytest.approx(594.7446, abs=1e-4)


@pytest.mark.parametrize("errors", [None, 0.05 + 0.01 * T], ids=["estimated", "given"])
def test_estimates_and_errors_are_those_of_the_closed_form(errors):
    known, covariance = curve_fit(
        lambda t, k, x: x * np.exp(-k * t), T, X, (1, 1), errors, absolute_sigma=errors is not None
    )
    data = {"t": T, "x": X} | ({} if errors is None else {"se": errors})
    fit = nc.fit(DECAY, data, ["k", "x"], errors=None if errors is None else "se", profile=True)
    spread = np.sqrt(np.diag(covariance))
    assert list(fit.values.values()) == pytest.approx(known, rel=1e-6)
    assert list(fit.errors.values()) == pytest.approx(spread, rel=1e-4)
    assert fit.correlations.loc["k", "x"] == pytest.approx(
        covariance[0, 1] / spread.prod(), rel=1e-4
    )
    assert np.ptp(fit.intervals["k"]) == pytest.approx(2 * 2.03 * spread[0], rel=0.05)
    assert fit.plot(Figure().subplots()).get_ylabel()


def test_gaps_unsorted_rows_and_a_window_change_only_what_they_should():
    gappy, order = np.where(T == 1, np.nan, X), np.random.default_rng(1).permutation(21)
    fit = nc.fit(DECAY, {"t": T[order], "x": gappy[order]}, ["k", "x"], window=(None, 3))
    kept = (T != 1) & (T <= 3)
    assert fit.values == pytest.approx(
        nc.fit(DECAY, {"t": T[kept], "x": X[kept]}, ["k", "x"]).values
    )
    assert len(fit.notes) == 2


def test_a_bound_is_kept():
    fit = nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], bounds={"k": (0.8, 2)})
    assert fit.values["k"] == pytest.approx(0.8)
    assert "bound" in " ".join(fit.notes)


def test_values_that_the_data_cannot_separate_are_named():
    with pytest.warns(nc.NearcritWarning, match="scale"):
        fit = nc.fit(DECAY, {"t": T, "y": X}, ["k", "x", "scale"], observe={"y": "scale*x"})
    assert fit.inseparable == [("x", "scale")]
    assert math.isinf(fit.errors["scale"])
    assert fit.errors["k"] < 0.02


@pytest.mark.parametrize(
    ("b", "side", "time"), [(-0.04, "below", "plateau time"), (0.04, "above", "relaxation time")]
)
def test_a_recording_gives_its_distance_from_the_fold(memory, b, side, time):
    run = nc.simulate(memory.with_values(omega=(1 + b) * 2 * math.e / 99), 30, times=31)
    data = {"t": run["t"], "I": run["I"] + 0.05 * np.random.default_rng(0).standard_normal(31)}
    found = nc.fit(memory, data, ["omega", "tau", "I"], vary="omega", starts=4).distance
    assert (found.side, found.time.name) == (side, time)
    assert abs(found.value - b) < 4 * found.error < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["kk"]}, "Did you mean 'k'"),
        ({"free": "k", "time": "tt"}, "tt"),
        ({"free": "k", "t0": 1}, "before"),
    ],
)
def test_a_bad_request_names_its_cause(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.fit(DECAY, {"t": T, "x": X}, **options)
