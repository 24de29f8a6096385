"""Fits against certified values, and what they say of their own limits."""

import json
import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import curve_fit, least_squares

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


@pytest.mark.slow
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


def noise(count, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(count)


@pytest.mark.slow
def test_a_rate_that_starts_decades_out_is_found_beyond_the_plateau():
    model = nc.Model("S' = -b*S*I; I' = b*S*I - I; b = 0.001; S(0) = 1e9; I(0) = 1")
    data = {"t": [0, 1, 2, 3], "I": [1, 2.72, 7.39, 20.1]}
    fit = nc.fit(model, data, "b", bounds={"b": (0, 0.1)})
    assert fit.converged
    assert fit.values["b"] == pytest.approx(2.00023e-9, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"k": 1e5}, {"k": 1e-12, "x": 1e9}, {"k": 3e3, "x": 1e-8}])
def test_a_decay_is_found_from_either_plateau(values):
    fit = nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], values=values, starts=1)
    assert fit.values == pytest.approx({"k": 0.7, "x": 5}, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_rates_in_the_wrong_unit_of_time_are_found(unit):
    model = nc.Model("x' = -a*x; y' = a*x - b*y; a = 1; b = 1; x(0) = 1")
    data = {"t": T * unit, "y": 2 / 1.5 * (np.exp(-0.5 * T) - np.exp(-2 * T)) + noise(21, 1e-3)}
    fit = nc.fit(model, data, ["a", "b"])
    assert fit.values == pytest.approx({"a": 2 / unit, "b": 0.5 / unit}, rel=0.01)


@pytest.mark.filterwarnings("ignore:The data say nothing")
@pytest.mark.slow
def test_a_fit_that_its_bounds_keep_on_a_plateau_says_so():
    with pytest.warns(nc.NearcritWarning, match="no better than a constant"):
        fit = nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], bounds={"k": (500, 1000)}, starts=2)
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)


@pytest.mark.filterwarnings("error")
def test_exact_data_that_are_constant_raise_no_doubt():
    fit = nc.fit(DECAY, {"t": T, "x": np.full(21, 3.0)}, "x", values={"k": 0})
    assert (fit.converged, fit.values["x"]) == (True, pytest.approx(3))


def test_profile_intervals_end_where_the_sum_of_squares_has_risen_enough():
    """With few, noisy points the interval is lopsided. The profile in k has a closed form."""
    t, x = T[::4], X[::4] + noise(6, 0.6, seed=3)
    fit = nc.fit(DECAY, {"t": t, "x": x}, ["k", "x"], errors=0.6, profile=["k"])
    low, high = fit.intervals["k"]
    for k in (low, high):
        shape = np.exp(-k * t)
        squares = (x @ x - (x @ shape) ** 2 / (shape @ shape)) / 0.6**2
        assert squares - fit.sum_of_squares == pytest.approx(1.96**2, rel=0.01)
    assert high - fit.values["k"] > 1.2 * (fit.values["k"] - low)


@pytest.mark.parametrize(
    ("data", "options", "remark"),
    [
        ({"x": X}, {"errors": 0.01}, "times as large as the given errors allow"),
        ({"x": X + 0.5 * np.sin(2 * T)}, {}, "residuals are correlated"),
        ({"x": X, "x2": X + noise(21, 1, 1)}, {"observe": {"x": "x", "x2": "x"}}, "One column"),
    ],
)
def test_residuals_that_speak_against_the_errors_are_remarked_on(data, options, remark):
    notes = nc.fit(DECAY, {"t": T} | data, ["k", "x"], starts=2, **options).notes
    assert any(remark in note for note in notes)
    assert not nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], errors=0.05, starts=2).notes


def test_a_second_optimum_that_fits_as_well_is_named():
    starts = [{"x": 2}, {"x": -2}]
    fit = nc.fit(DECAY, {"t": T, "y": X}, ["k", "x"], observe={"y": "x^2"}, starts=starts)
    assert fit.values["x"] == pytest.approx(math.sqrt(5), rel=0.01)
    assert any(re.search(r"fit about as well: .*x = -2\.2", note) for note in fit.notes)


def test_the_record_predicts_and_shows_what_was_fitted():
    fit = nc.fit(DECAY, {"t": T, "<b>": X}, ["k", "x"], observe={"<b>": "x"}, starts=2)
    k, x = fit.values.values()
    times = np.array([9, 0.5, 9])
    np.testing.assert_allclose(fit.predict(times)["<b>"], x * np.exp(-k * times), rtol=1e-7)
    np.testing.assert_allclose(fit.residuals.residual, X - x * np.exp(-k * T), atol=1e-8)
    assert fit.model.parameters["k"] == k
    assert json.loads(json.dumps(fit.to_dict()))["values"] == fit.values
    assert re.search(rf"x\(0\) +{x:.4f}", repr(fit))
    assert "&lt;b&gt;" in fit._repr_html_()
    with pytest.raises(nc.InputError, match="from t0 = 0 on"):
        fit.predict([-1])


def test_a_chaotic_map_is_fitted_from_a_distant_start():
    orbit = [0.3]
    for _ in range(11):
        orbit.append(3.9 * orbit[-1] * (1 - orbit[-1]))
    model = nc.Model("x[n+1] = r*x[n]*(1 - x[n]); r = 2; x[0] = 0.3")
    fit = nc.fit(model, {"n": range(12), "x": orbit + noise(12, 1e-4)}, "r")
    assert abs(fit.values["r"] - 3.9) < 4 * fit.errors["r"] < 1e-4
    with pytest.raises(nc.InputError, match="only at whole steps"):
        nc.fit(model, {"n": [0, 1, 2.5], "x": orbit[:3]}, "r")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"t": T, "x": X}, {"values": {"k": 3}, "bounds": {"k": (0, 1)}}, "outside its bounds"),
        ({"t": T, "x": X}, {"bounds": {"x": (0, 1)}}, "only the free values have bounds"),
        ({"t": T, "x": X}, {"errors": 0}, "positive"),
        ({"t": T, "x": X}, {"window": (7, 8)}, "no measurement in the window"),
        ({"t": T, "x": X}, {"starts": {"k": 1}}, "list of dicts"),
        ({"t": T, "a": X, "b": X}, {}, "Say what is measured"),
        ({"t": [1], "x": [1]}, {}, "at least 2 measurements"),
        ({"t": T, "y": X}, {"observe": {"y": "log(-x)"}, "starts": 1}, "no finite value at t = 0"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_cause(data, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.fit(DECAY, data, "k", **options)


# Its fold is at r = c^2/4. With d = r - c^2/4 > 0, x = c/2 + sqrt(d) tan(sqrt(d) t + constant).
FOLD = nc.Model("x' = r - c*x + x^2; r = 1.1; c = 1.9; x(0) = 0")


def through_the_ghost(t, r, c):
    root = np.sqrt(r - c**2 / 4 + 0j)
    return (c / 2 + root * np.tan(root * t - np.arctan(c / 2 / root))).real


def reference(t, x, error, start):
    """The estimates of r and c from the closed form, and their covariance."""
    found = least_squares(lambda p: (through_the_ghost(t, *p) - x) / error, start, xtol=1e-14)
    return *found.x, np.linalg.inv(found.jac.T @ found.jac)


@pytest.mark.parametrize(("r", "side"), [(1.02, "above"), (0.98, "below")])
def test_the_distance_its_error_and_its_time_are_those_of_the_closed_form(r, side):
    t = np.linspace(0, 15, 31)
    x = through_the_ghost(t, r, 2) + noise(31, 0.002)
    options = {"errors": 0.002, "values": {"r": r, "c": 2}, "starts": 1}
    found = nc.fit(FOLD, {"t": t, "x": x}, ["r", "c"], vary="r", **options).distance
    r, c, covariance = reference(t, x, 0.002, (r, 2))
    slopes = np.array([4 / c**2, -8 * r / c**3])
    error = math.sqrt(slopes @ covariance @ slopes)
    assert (found.side, found.relative) == (side, True)
    assert found.point.value == pytest.approx(c**2 / 4, rel=1e-6)
    assert (found.value, found.error) == pytest.approx((4 * r / c**2 - 1, error), rel=1e-3)
    assert found.high - found.low == pytest.approx(2 * 1.96 * error, rel=0.02)
    root = math.sqrt(abs(r - c**2 / 4))
    assert found.time.value == pytest.approx(
        math.pi / root if side == "above" else 0.5 / root, 1e-4
    )
    assert found.time.low < found.time.value < found.time.high


def test_data_at_the_fold_cannot_tell_the_side_nor_bound_the_time():
    t = np.linspace(0, 15, 31)
    data = {"t": t, "x": t / (1 + t) + noise(31, 0.002)}
    fit = nc.fit(FOLD, data, ["r", "c"], values={"r": 1, "c": 2}, starts=1, vary=("r", (0.5, 2)))
    assert fit.distance.low < 0 < fit.distance.high
    assert (fit.distance.side, fit.distance.time.high) == (None, math.inf)
    assert "cannot tell on which side of the fold" in repr(fit)
    assert fit.to_dict()["distance"]["time"]["high"] is None


@pytest.mark.slow
def test_a_critical_value_of_zero_gives_an_absolute_distance():
    model = nc.Model("x' = r*x - x^3; r = -1; x(0) = 1")
    x = 1 / np.sqrt(3 * np.exp(T) - 2) + noise(21, 1e-3)
    found = nc.fit(model, {"t": T, "x": x}, "r", vary="r", starts=1).distance
    assert (found.relative, found.side, found.point.kind) == (False, "below", "pitchfork")
    assert abs(found.value + 0.5) < 4 * found.error < 0.01
    assert found.time.value == pytest.approx(-1 / found.value)


def test_a_model_without_a_critical_point_gives_no_distance():
    with pytest.warns(nc.NearcritWarning, match="No distance from a critical point"):
        fit = nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], vary=("k", (0.1, 2)), starts=1)
    assert fit.distance is None


@pytest.mark.slow
def test_a_point_without_a_formula_is_followed_numerically():
    """The fold is at r = max(c x - x^2 - cos(x)/2), so it moves with c at the rate x."""
    model = nc.Model("x' = r - c*x + x^2 + cos(x)/2; r = 0.8; c = 2; x(0) = 0; x in [-3, 3]")
    run = nc.simulate(model, 12, times=25)
    data = {"t": run["t"], "x": run["x"] + noise(25, 0.002)}
    fit = nc.fit(model, data, ["r", "c"], vary="r", starts=1)
    r, c = fit.values.values()
    x = np.linspace(0, 3, 300_001)
    heights = c * x - x**2 - np.cos(x) / 2
    fold, errors = heights.max(), np.array(list(fit.errors.values()))
    slopes = np.array([1 / fold, -r * x[heights.argmax()] / fold**2]) * errors
    assert fit.distance.point.formula is None
    assert fit.distance.value == pytest.approx(r / fold - 1, rel=1e-6)
    assert fit.distance.error == pytest.approx(math.sqrt(slopes @ fit.correlations @ slopes), 0.01)


@pytest.mark.slow
def test_a_conserved_amount_moves_the_critical_point():
    """In this epidemic the threshold is b = 1/(S + I), and the initial S is estimated too."""
    model = nc.Model("S' = I - b*S*I; I' = b*S*I - I; b = 1; S(0) = 2; I(0) = 0.1")
    run = nc.simulate(model, 8, times=17)
    data = {"t": run["t"], "I": run["I"] + noise(17, 0.002)}
    fit = nc.fit(model, data, ["b", "S"], vary=("b", (0.1, 2)), starts=1)
    b, total = fit.values["b"], fit.values["S"] + 0.1
    slopes = np.array([total, b]) * list(fit.errors.values())
    assert fit.distance.value == pytest.approx(b * total - 1, rel=1e-6)
    assert fit.distance.error == pytest.approx(math.sqrt(slopes @ fit.correlations @ slopes), 0.01)


def test_a_rate_that_turns_negative_is_remarked_on():
    growing = {"t": T, "x": X[::-1]}
    assert "to a negative value" in str(nc.fit(DECAY, growing, ["k", "x"], starts=1))
    assert "to a negative value" not in str(nc.fit(DECAY, {"t": T, "x": X}, ["k", "x"], starts=1))


@pytest.mark.slow
def test_a_pulse_is_taken_as_it_is_at_the_end_of_the_data():
    model = nc.Model("x' = r - 2*x + x^2 + 0.3*step(1 - t); r = 0.9; x(0) = 0")
    run = nc.simulate(model, 10, times=21)
    fit = nc.fit(model, {"t": run["t"], "x": run["x"] + noise(21, 0.002)}, "r", vary="r", starts=1)
    assert fit.distance.point.value == pytest.approx(1)
    assert fit.distance.value == pytest.approx(-0.1, abs=4 * fit.distance.error)
