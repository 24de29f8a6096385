"""The checker, measured: how often it refutes a true law, and how often it passes a wrong one."""

import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc

SIGMAS = [0.25, 0.5, 1]
LOSS = nc.FirstPassage("I < C", start="stable")


@pytest.fixture(scope="module")
def young(memory):
    return memory.with_values(omega=1.006 * 2 * math.e / 99, sigma=0.5)


@pytest.fixture(scope="module")
def lifetime(young):
    return nc.escape_time(young, until="I < C", start="stable")


def scaled(data, factor):
    """The data as they stand to a law that is too large by this factor."""
    names = ("value", "sampling_error", "numerical_error", "samples")
    return data.assign({name: data[name] / factor for name in names if name in data})


@pytest.mark.parametrize("seeds", [4, pytest.param(200, marks=pytest.mark.slow)])
def test_the_exact_lifetime_holds_and_one_a_tenth_off_is_refuted(
    young, lifetime, seeds, record_property
):
    found = {factor: Counter() for factor in (1, 1.1, 0.9, "few")}
    for seed in range(seeds):
        data = nc.sweep(young, LOSS, {"sigma": SIGMAS}, paths=4000, seed=seed)
        for factor in 1, 1.1, 0.9:
            found[factor][nc.check(lifetime, scaled(data, factor)).status] += 1
        few = nc.sweep(young, LOSS, {"sigma": SIGMAS}, paths=20, seed=seed)
        found["few"][nc.check(lifetime, few).status] += 1
    record_property("verdicts", repr(found))
    assert found[1]["refuted"] <= seeds // 100
    assert found[1]["holds"] >= 0.9 * seeds
    for factor in 1.1, 0.9:
        assert found[factor]["refuted"] >= 0.95 * seeds
        assert found[factor]["holds"] == 0
    assert found["few"]["inconclusive"] >= 0.99 * seeds
    assert found["few"]["holds"] == 0


@pytest.fixture(scope="module")
def plateau(memory):
    [fold] = nc.critical_points(memory, "omega", (0.01, 0.1))
    over = {"omega": fold.value * (1 - np.geomspace(1e-8, 0.1, 15))}
    return fold, nc.sweep(memory, nc.FirstPassage("I < C"), over)


@pytest.mark.parametrize(
    ("factor", "exponent", "status"),
    [
        (1, 0.5, "holds"),
        (1.02, 0.5, "refuted"),
        (0.98, 0.5, "refuted"),
        (1, 0.52, "refuted"),
        (1, 0.48, "refuted"),
    ],
)
def test_deterministic_data_refute_a_small_error(plateau, factor, exponent, status):
    fold, data = plateau
    law = nc.Law(f"{factor}*sqrt(2)*pi*(1 - omega/omega_c)^-{exponent}", near=fold)
    verdict = nc.check(law, data)
    assert verdict.status == status
    assert -0.5 in verdict.exponent


def test_the_range_of_validity_is_where_the_constant_term_is_small(plateau):
    fold, data = plateau
    verdict = nc.check(nc.passage_time(fold.model, fold), data)
    # The relative error is 3.4328 sqrt(b)/(sqrt(2) pi), to first order.
    assert verdict.validity[0.01] == pytest.approx((0.01 / 0.77265) ** 2, rel=0.1)
    assert math.pi * math.sqrt(2 * fold.value) in verdict.prefactor


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (lambda d: d.isel(omega=[0, 14]), "five distances"),
        (lambda d: d.assign(numerical_error=d["numerical_error"] * np.nan), "refine"),
        (lambda d: d.assign(status=d["status"].where(d["value"] < 1e4, "censored")), "t_max"),
    ],
    ids=["two cells", "no refined run", "censored"],
)
def test_data_that_cannot_decide_say_what_to_change(plateau, spoil, remedy):
    fold, data = plateau
    verdict = nc.check(nc.passage_time(fold.model, fold), spoil(data))
    assert (verdict.status, bool(verdict)) == ("inconclusive", False)
    assert remedy in verdict.remedy


TOY = nc.Model("x' = d; d = 1")
POWER = nc.Law("d^-0.5", model=TOY, limit={"d": 0})


def test_a_hump_in_the_residual_is_not_taken_for_an_offset():
    d = np.geomspace(1e-3, 0.1, 9)
    true = d**-0.5 * (1 + 0.2 * d**0.5 - d)
    for seed in range(10):
        value = true * (1 + 1e-3 * np.random.default_rng(seed).standard_normal(9))
        assert (
            nc.check(POWER, {"d": d, "value": value, "sampling_error": 1e-3 * true}).status
            != "refuted"
        )


@given(
    correction=st.floats(-1.5, 3),
    rate=st.sampled_from([0.5, 1, 2]),
    noise=st.sampled_from([1e-8, 1e-3, 0.02, 0.2]),
    decades=st.integers(1, 6),
    seed=st.integers(0, 10**6),
)
def test_a_true_asymptote_is_not_refuted_and_a_wrong_one_does_not_hold(
    correction, rate, noise, decades, seed
):
    d = np.geomspace(0.1 * 10.0**-decades, 0.1, 9)
    true = d**-0.5 * (1 + correction * d**rate)
    value = true * (1 + noise * np.random.default_rng(seed).standard_normal(9))
    data = xr.Dataset({"value": ("d", value), "sampling_error": ("d", noise * true)}, {"d": d})
    assert nc.check(POWER, data).status != "refuted"
    assert nc.check(POWER, scaled(data, 1.2)).status != "holds"
    assert nc.check(POWER, scaled(data, 0.8)).status != "holds"
