"""Laws with logarithms, laws of several terms, and data that a verdict must not rest on."""

import re

import numpy as np
import pytest

import nearcrit as nc
from nearcrit.analytic._law._law import derived_law

UNSTABLE = nc.Model("x' = x + s*xi; s = 0.01; x(0) = 0")
S = np.geomspace(1e-8, 1e-2, 7)
TOY = nc.Model("x' = d; d = 1")
VAN_DER_POL = nc.Model("x' = v; v' = mu*(1 - x^2)*v - x; mu = 10")
MU = np.geomspace(100, 1e5, 8)
# Dorodnitsyn's expansion.
PERIOD = (3 - 2 * np.log(2)) * MU + 7.014322 * MU ** (-1 / 3) - (2 / 3 * np.log(MU) + 1.3232) / MU


def exit_law(text="-log(s)", **keywords):
    return nc.Law(text, model=UNSTABLE, limit={"s": 0}, **keywords)


@pytest.mark.parametrize("remainder", [None, "log"])
@pytest.mark.parametrize("error", [1e-9, 0.035])
@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_logarithmic_law_holds_although_its_remainder_hardly_shrinks(remainder, error, unit):
    times = 0.981755 - np.log(S) + error * np.random.default_rng(0).standard_normal(7)
    data = {"s": S * unit, "value": times, "sampling_error": [error] * 7}
    verdict = nc.check(exit_law(f"-log(s/{unit})", remainder=remainder), data)
    assert (verdict.status, 1 in verdict.ratio) == ("holds", True)
    for factor in 0.85, 1.15:
        assert not nc.check(exit_law(f"-{factor}*log(s/{unit})", remainder=remainder), data)


@pytest.mark.slow
def test_the_simulated_exit_from_an_unstable_state_follows_the_logarithm():
    data = nc.sweep(UNSTABLE, nc.FirstPassage("abs(x) > 1"), {"s": S}, paths=1000)
    assert nc.check(exit_law(), data).status == "holds"
    assert nc.check(exit_law("-1.2*log(s)"), data).status == "refuted"
    assert nc.check(exit_law("3 - log(s)"), data).status == "refuted"


@pytest.mark.parametrize("remainder", [None, 1 / 3])
def test_a_power_times_a_logarithm_that_changes_sign_is_no_offset(remainder):
    # The delay of a ramp through a fold of a stiff model, over its law, less 1.
    excess = [-0.014911925, -0.0063487026, -0.0025734005, -0.00096353102, -0.00030822966]
    excess += [-6.0967159e-05, 1.9485838e-05, 3.6514765e-05]
    d = np.geomspace(3.53553391e-4, 3.53553391e-10, 8)
    law = nc.Law("d^(2/3)", model=TOY, limit={"d": 0}, remainder=remainder)
    assert nc.check(law, {"d": d, "value": d ** (2 / 3) * np.add(1, excess)}, rtol=1e-8)


def period(text, rtol=1e-11, **keywords):
    law = nc.Law(text, model=VAN_DER_POL, limit={"mu": np.inf}, **keywords)
    return nc.check(law, {"mu": MU, "value": PERIOD}, rtol=rtol)


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("(3 - 2*log(2))*mu", "holds", r"leading term is confirmed to \S+%\.$"),
        ("(3 - 2*log(2))*mu + 7.014322*mu^(-1/3)", "holds", r"term 7.014322/mu\^\(1/3\) to"),
        ("(3 - 2*log(2))*mu - 70*mu^(-1/3)", "refuted", r"-70/mu\^\(1/3\) is wrong.* -0\.10"),
        ("mu*(3 - 2*log(2) + 9*mu^(-4/3))", "refuted", r"9/mu\^\(1/3\) is wrong"),
        ("(3 - 2*log(2))*mu + 2", "refuted", "term 2 is wrong"),
        ("(3 - 2*log(2))*mu + 1/mu", "refuted", "larger one is missing"),
    ],
)
def test_each_term_that_was_written_is_tested(text, status, words):
    verdict = period(text)
    assert verdict.status == status
    assert re.search(words, verdict.summary), verdict.summary


@pytest.mark.parametrize("keywords", [{"rtol": 0.01}, {"remainder": 4 / 3}])
def test_a_term_below_the_errors_or_the_stated_remainder_is_named_as_untested(keywords):
    verdict = period("(3 - 2*log(2))*mu + 5*mu^(-1/3)", **keywords)
    assert verdict.status == "holds"
    assert "do not test the term 5/mu^(1/3)" in verdict.summary


@pytest.mark.parametrize(("slope", "status"), [(2, "holds"), (3, "refuted")])
def test_summands_that_cancel_are_one_term_and_a_baseline_is_none(slope, status):
    d = 1 + np.geomspace(1e-6, 0.1, 8)
    law = nc.Law(f"sqrt(d - 1) + pi + {slope}*(d - 1) + (d - 1)^2", model=TOY, limit={"d": 1})
    truth = np.pi + np.sqrt(d - 1) + 2 * (d - 1) + (d - 1) ** 2
    assert nc.check(law, {"d": d, "value": truth}, rtol=1e-12).status == status


@pytest.mark.parametrize("seed", range(8))
def test_the_intervals_beside_a_law_that_holds_contain_its_constants(seed):
    d = np.geomspace(1 / 18, 1 / 3, 8)
    jitter = 1 + 0.004 * np.random.default_rng(seed).uniform(-1, 1, 8)
    law = nc.Law("3/d^2", model=TOY, limit={"d": 0}, remainder=0.5 + seed % 2 / 2)
    value = 3 * (1 / d**2 - 1 + np.log(d) / 4) * jitter
    verdict = nc.check(law, {"d": d, "value": value}, rtol=0.004)
    assert verdict.status == "holds"
    assert (-2 in verdict.exponent, 3 in verdict.prefactor) == (True, True)


@pytest.mark.parametrize("status", ["heavy tail", "not converged", "lost to rounding"])
@pytest.mark.parametrize("subject", [nc.Law("d", model=TOY), nc.Within(0, 1), nc.NoArrival()])
def test_a_flagged_cell_refutes_nothing_and_passes_its_remedy_on(subject, status):
    data = {"d": [1, 2], "value": [5.0, 9], "sampling_error": [0.1] * 2, "status": ["ok", status]}
    verdict = nc.check(subject, data)
    assert (verdict.status, status in verdict.summary) == ("inconclusive", True)
    assert len(verdict.remedy) > 60


@pytest.mark.parametrize(("error", "status"), [(80, "inconclusive"), (1, "refuted")])
def test_only_a_steady_mean_refutes_an_infinite_law(error, status):
    data = {"d": [0.0], "value": [109], "sampling_error": [error]}
    assert nc.check(nc.Law("1/d", model=TOY), data).status == status


def derived(text):
    model = nc.Model("x' = v; v = 1")
    law = derived_law(model.expression(text), model=model, name="time", quantity="time")
    return nc.Claim(law, nc.FirstPassage("x > 1"), {"v": [1.0, 2.0]})


def test_a_derived_law_is_refuted_only_once_another_solver_agrees():
    verdict = derived("1.2/v").check()
    assert verdict.status == "refuted"
    assert "with Tsit5, confirms" in verdict.summary


def test_solvers_that_disagree_leave_a_derived_law_undecided(monkeypatch, tmp_path):
    run = nc.Sweep.run

    def faulty(*arguments, **keywords):
        data = run(*arguments, **keywords)
        return data.assign(value=0.7 * data["value"])

    monkeypatch.setattr(nc.Sweep, "run", faulty)
    nc.Study("", [derived("1/v")]).run().save(tmp_path)
    [verdict] = nc.Report.open(tmp_path).verdicts
    assert verdict.status == "inconclusive"
    assert re.search(r"Tsit5, gives (1\.0|0\.5).* the first gave 0\.(7|35)", verdict.summary)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "scheme"),
    [
        ("x' = v + 0.3*xi; v = 1", "Heun"),
        ("x' = v + 0.3*(2 + sin(x))*xi/2; v = 1", "Ralston"),
        ("x' = y; y' = 1e8*(v - y); v = 1", "Kvaerno5"),
    ],
)
def test_noisy_and_stiff_models_have_a_second_scheme(text, scheme):
    model = nc.Model(text)
    law = derived_law(model.expression("1.2/v"), model=model, name="time", quantity="time")
    verdict = nc.Claim(law, nc.FirstPassage("x > 1"), {"v": [1.0, 2.0]}).check()
    assert (verdict.status, f"{scheme}, confirms" in verdict.summary) == ("refuted", True)
