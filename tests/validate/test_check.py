"""Measurements from elsewhere, and claims that are no formula."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nearcrit as nc

LAW = nc.Law("1/v", model=nc.Model("x' = v; v = 1"))
V = np.array([1.0, 2, 4, 8, 16])


def measured(values, error):
    return xr.Dataset({"value": ("v", values), "sampling_error": ("v", [error] * 5)}, {"v": V})


@pytest.mark.parametrize(("factor", "status"), [(1, "holds"), (1.05, "refuted")])
def test_repeated_rows_are_samples(factor, status):
    v = np.repeat(V, 50)
    value = factor / v * (1 + 0.03 * np.random.default_rng(0).standard_normal(len(v)))
    verdict = nc.check(LAW, pd.DataFrame({"v": v, "value": value}).sample(frac=1, random_state=0))
    assert verdict.status == status
    assert verdict.table["v"].tolist() == V.tolist()
    assert factor in verdict.ratio


def test_a_saved_table_is_read_like_any_other(tmp_path):
    text = "Timings\r\nV (m/s);Value (s);sampling_error\r\n1;1,001;0,002\r\n\r\n2;0,499;0,002\r\n"
    (tmp_path / "times.csv").write_text(text, "utf-16", newline="")
    assert nc.check(LAW, tmp_path / "times.csv").table["measured"].tolist() == [1.001, 0.499]


def test_wide_error_bars_never_hold_unless_a_coarse_resolution_is_asked_for():
    data = {"v": V, "value": 1 / V, "sampling_error": 0.1 / V}
    assert nc.check(LAW, data).status == "inconclusive"
    assert nc.check(LAW, data, resolution=0.5).status == "holds"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"v": V, "value": 1 / V}, "rtol="),
        ({"vv": V, "value": 1 / V, "sampling_error": V}, "Did you mean 'v'"),
        ({"v": V, "valeu": 1 / V}, "value"),
        ([1, 2, 3], "DataFrame"),
    ],
)
def test_unusable_data_name_the_cause(data, message):
    with pytest.raises(nc.InputError, match=message):
        nc.check(LAW, data)


@pytest.mark.parametrize(
    ("statement", "true", "false"),
    [
        (nc.Trend("v", "rises"), [1, 2, 3, 4, 5], [1, 3, 2, 4, 5]),
        (nc.Trend("v", "falls", by=2), [5, 4, 3, 2, 1], [5, 4.9, 4.5, 4.2, 4]),
        (nc.Minimum("v"), [3, 2, 1, 2, 3], [1, 2, 3, 4, 5]),
        (nc.Maximum("v", between=(3, 5)), [1, 2, 3, 2, 1], [1, 3, 2, 1, 0]),
        (nc.Ordering("v", [4, 1, 16]), [2, 9, 1, 0, 3], [1, 2, 3, 4, 5]),
        (nc.Proportional("v", 0.5), V**0.5, V**0.6),
        (nc.Within(0, 6), [1, 2, 3, 4, 5], [1, 2, 3, 4, 7]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_statement_needs_evidence_to_hold_and_to_be_refuted(statement, true, false):
    true, false = np.array(true, float), np.array(false, float)
    assert nc.check(statement, measured(true, 0.01)).status == "holds"
    assert nc.check(statement, measured(false, 0.01)).status == "refuted"
    assert nc.check(statement, measured(true, 3)).status == "inconclusive"
    assert nc.check(statement, measured(false, 3)).status == "inconclusive"


@pytest.mark.parametrize("statement", [nc.Trend("v"), nc.Minimum("v"), nc.Ordering("v", [1, 2])])
def test_noise_alone_seldom_shows_a_pattern(statement):
    random = np.random.default_rng(0)
    found = [nc.check(statement, measured(random.normal(5, 1, 5), 1.0)).status for _ in range(200)]
    assert found.count("holds") <= 2


def test_a_combination_inherits_the_errors_of_its_sweeps():
    import jax

    coin = nc.Simulator(lambda key, mean=1.0: mean + 0.5 * jax.random.normal(key))
    runs = [nc.Sweep(coin.with_values(mean=mean), nc.Output(), paths=4000) for mean in (2, 1)]
    claim = nc.Claim(nc.Within(1.8, 2.2), data=runs, combine=lambda a, b: a["value"] / b["value"])
    verdict = claim.check()
    assert verdict.status == "holds"
    by_the_delta_method = 2 * np.hypot(0.25, 0.5) / np.sqrt(4000)
    assert verdict.data["sampling_error"] == pytest.approx(by_the_delta_method, rel=0.35)


def test_a_failed_assertion_shows_the_residuals():
    data = {"v": V, "value": 1.25 / V}
    with pytest.raises(AssertionError, match=r"(?s)refuted.*residual.*0\.25"):
        nc.testing.assert_holds(LAW, data, rtol=1e-3)
    assert nc.testing.assert_refuted(LAW, data, rtol=1e-3).status == "refuted"
