"""Laws and collapses that leave constants to be estimated."""

import numpy as np
import pytest

import nearcrit as nc

GHOST = nc.Model("x' = r + x^2; r = 0.01; k = 1")
R = np.geomspace(1e-8, 0.1, 10)
TIMES = 2 * np.arctan(R**-0.5) / np.sqrt(R)  # pi/sqrt(r) - 2 + 2 r/3 - ...


def checked(text, free, values=TIMES):
    law = nc.Law(text, model=GHOST, limit={"r": 0}, free=free)
    return nc.check(law, {"r": R, "value": values}, rtol=1e-10)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("A*r^(-nu)", {"A": np.pi, "nu": 0.5}),
        ("A/sqrt(r)", {"A": np.pi}),
        ("pi*r^p", {"p": -0.5}),
        ("(r0/r)^nu", {"r0": np.pi**2, "nu": 0.5}),
        ("pi/sqrt(r) + B", {"B": -2}),
        ("A/sqrt(r) - 2", {"A": np.pi}),
        ("A*r^(-nu) + B", {"A": np.pi, "nu": 0.5, "B": -2}),
    ],
)
def test_constants_are_estimated_in_the_limit(text, truth):
    verdict = checked(text, list(truth))
    assert verdict.status == "holds", verdict
    for name, value in truth.items():
        assert value in verdict.constants[name], verdict
        assert float(verdict.constants[name]) == pytest.approx(value, rel=1e-3)


def test_a_free_baseline_and_a_logarithm_s_coefficient_are_estimated():
    found = checked("B + A*r^beta", ["B", "A", "beta"], 5 - 3 * R**0.5 + R).constants
    assert (5 in found["B"], -3 in found["A"], 0.5 in found["beta"]) == (True, True, True)
    assert 2 in checked("-A*log(r)", ["A"], 1 - 2 * np.log(R)).constants["A"]


@pytest.mark.parametrize(
    ("text", "free", "values"),
    [
        ("A*r^-0.52", ["A"], TIMES),
        ("3*r^p", ["p"], TIMES),
        ("A/sqrt(r) - 3", ["A"], TIMES),
        ("A*r^(-nu)", ["A", "nu"], -np.log(R) / np.sqrt(R)),
        ("A*r^(-nu)", ["A", "nu"], 1 - np.log(R)),
    ],
)
def test_the_rest_of_the_law_is_judged(text, free, values):
    assert checked(text, free, values).status == "refuted"


def test_data_that_follow_no_power_law_do_not_pass_for_one():
    assert not checked("A*r^(-nu)", ["A", "nu"], np.exp(R**-0.2))


def test_approaches_must_agree_on_a_constant():
    r = np.concatenate([R, -R])
    law = nc.Law("A/abs(r)", model=GHOST, limit={"r": 0}, free=["A"])
    for other, status in (1, "holds"), (2, "refuted"):
        data = {"r": r, "value": np.where(r > 0, 1, other) / abs(r) + 1}
        assert nc.check(law, data, rtol=1e-9).status == status


def test_a_law_at_a_fold_keeps_its_constants_in_a_report(tmp_path):
    model = nc.Model("x' = 1 - mu + x^2; mu = 0")
    [fold] = nc.critical_points(model, "mu", (0, 2))
    law = nc.Law("A*(mu_c - mu)^(-nu)", near=fold, free=["A", "nu"])
    verdict = nc.check(law, {"mu": 1 - R, "value": TIMES}, rtol=1e-7)
    assert (verdict.status, 0.5 in verdict.constants["nu"]) == ("holds", True)
    assert law(A=2, nu=1, mu=0.5) == 4
    nc.Report([verdict]).save(tmp_path)
    assert nc.Report.open(tmp_path).verdicts[0].constants == verdict.constants


def test_an_exact_law_s_intervals_cover_as_they_say():
    law, k = nc.Law("A*exp(-k/tau)", model=GHOST, free=["A", "tau"]), np.linspace(0, 4e-6, 6)
    true, random, covered = 3e5 * np.exp(-k / 2e-6), np.random.default_rng(0), 0
    for _ in range(30):
        data = {"k": k, "value": true * random.normal(1, 0.01, 6), "sampling_error": 0.01 * true}
        verdict = nc.check(law, data)
        assert verdict.status == "holds"
        covered += 2e-6 in verdict.constants["tau"]
    assert covered >= 25
    assert nc.check(law, data | {"value": 3e5 / (1 + (k / 2e-6) ** 2)}).status == "refuted"


@pytest.mark.parametrize(("text", "cells"), [("A*B*k", 6), ("A + B*k", 3)])
def test_constants_that_the_data_cannot_fix_give_no_verdict(text, cells):
    data = {"k": np.arange(1.0, cells + 1), "value": 2 * np.arange(1.0, cells + 1)}
    verdict = nc.check(nc.Law(text, model=GHOST, free=["A", "B"]), data, rtol=1e-6)
    assert (verdict.status, verdict.constants) == ("inconclusive", {})


@pytest.mark.parametrize(
    ("free", "message"),
    [(["k"], "already has a meaning"), (["A", "B"], "does not depend"), ([1], "lists the names")],
)
def test_bad_names_are_refused(free, message):
    with pytest.raises(nc.InputError, match=message):
        nc.Law("A*k", model=GHOST, free=free)


def test_a_free_constant_has_no_value_of_its_own():
    with pytest.raises(nc.InputError, match="give A="):
        nc.Law("A*k", model=GHOST, free="A")()


SIZE, U = (grid.ravel() for grid in np.meshgrid([16, 64, 256, 1024], np.linspace(-2, 2, 13)))


def collapse(value, x=U / SIZE**0.5, size=SIZE, **keywords):
    data = {"x": x, "N": size, "value": value}
    return nc.check(nc.Collapse("x", "N", **keywords), data, rtol=1e-4)


def test_the_passage_through_a_ghost_collapses_as_its_ends_close_in(tmp_path):
    end, r = (grid.ravel() for grid in np.meshgrid([1, 0.3, 0.1], np.geomspace(1e-4, 10, 16)))
    times = 2 * np.arctan(end / np.sqrt(r)) / np.sqrt(r)
    verdict = collapse(times, 3 + r, end, at=3, limit=0)
    assert verdict.status == "holds"
    assert (-1 in verdict.constants["a"], -2 in verdict.constants["b"]) == (True, True)
    nc.Report([verdict]).save(tmp_path)
    assert nc.Report.open(tmp_path).verdicts[0].constants == verdict.constants


@pytest.mark.parametrize(("a", "status"), [(1, "holds"), (1.1, "refuted")])
def test_one_exponent_is_judged_while_the_other_is_estimated(a, status):
    verdict = collapse(SIZE * np.exp(-U * U / 2) * (1 + 2 / SIZE), a=a)
    assert (verdict.status, list(verdict.constants)) == (status, ["b"])


def test_curves_of_different_shapes_do_not_collapse():
    assert not collapse(2 + np.sin(U + np.log2(SIZE)))
    assert collapse(2 + np.sin(U + np.log2(SIZE)), a=0, b=0.5).status == "refuted"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"value": SIZE * (U + 3) ** 2, "x": (U + 3) / SIZE**0.5}, "does not rule out"),
        ({"value": U, "size": 1 + (SIZE > 100)}, "fewer than 3"),
        ({"value": U + 3, "x": U + 3, "b": 3}, "hardly overlap"),
    ],
    ids=["a pure power", "two sizes", "no overlap"],
)
def test_a_collapse_that_proves_nothing_is_inconclusive(keywords, words):
    verdict = collapse(**keywords)
    assert (verdict.status, words in verdict.summary) == ("inconclusive", True), verdict
