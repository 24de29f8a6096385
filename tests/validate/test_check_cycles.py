"""The laws of cycles in `check_model`, the command and `explore`."""

import json
import math
import re
from dataclasses import replace

import pytest

import nearcrit as nc
from nearcrit.analytic import _cycle_points
from nearcrit.cli import main
from nearcrit.numeric._internals import ReturnDecay
from nearcrit.validate._check_model import study_of

slow = pytest.mark.slow
WINDOW = "x[n+1] = r*x*(1 - x); r = 3.835; x(0) = 0.5; x in [0.1, 1]"
OF_CYCLES = re.compile("of cycles|period doubling|homoclinic|snic|stable cycle")


def planted(verdict, factor):
    law = verdict._law
    baseline = law.baseline if len(law.baseline) else 0.0  # An exact law has none.
    value = baseline + factor * (law.value - baseline)
    return nc.Verdict(replace(verdict._case, subject=replace(law, value=value)), verdict.data)


def assert_hold_and_can_fail(verdicts, laws):
    assert [law for law in laws if not any(re.search(law, v.name) for v in verdicts)] == []
    for verdict in verdicts:
        assert verdict.status == "holds", str(verdict)
        assert {planted(verdict, factor).status for factor in (0.8, 1.2)} == {"refuted"}, (
            verdict.name
        )


def test_the_laws_of_a_map_s_window_hold_and_its_report_shows_the_cycles(tmp_path):
    report = nc.check_model(nc.Model(WINDOW), "r", (3.82, 3.845))
    laws = [
        "fold of cycles at r = 3.82843: relaxation",
        "ghost",
        "doubling.*below",
        "doubling.*above",
    ]
    assert_hold_and_can_fail(report.verdicts, [*laws, "new component"])
    report.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Bifurcations of cycles" in page
    assert "Dots are the extremes" in page
    assert nc.Report.open(tmp_path).exit_status == 0


@slow
@pytest.mark.parametrize(
    ("name", "varied", "laws"),
    [
        ("hodgkin_huxley", ("I", (5, 7)), ["fold of cycles.*relaxation", "ghost"]),
        ("rossler", ("c", (2, 3.2)), ["doubling.*below", "doubling.*above", "new component"]),
        ("langford", ("a", (0, 0.8)), ["torus.*relaxation", "torus.*new component"]),
        ("lorenz_cycles", ("rho", (290, 350)), ["pitchfork.*above", "pitchfork.*new component"]),
        ("pendulum", ("torque", (0.1, 1.5)), ["homoclinic.*: period", "response", "diffusion"]),
        ("josephson", ("i", (0.2, 2)), ["snic.*: period"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_example_s_laws_of_cycles_hold_and_are_refuted_when_planted_wrong(name, varied, laws):
    claims = [c for c in study_of(nc.example(name), *varied).claims if OF_CYCLES.search(c.name)]
    assert_hold_and_can_fail([claim.check() for claim in claims], laws)


@slow
@pytest.mark.parametrize(
    ("text", "span", "laws"),
    [
        ("x' = v; v' = p*(1 - x^2)*v - x + s*xi; s = 0.1; x(0) = 2", (0.5, 3), ["diffusion"]),
        ("x' = p + sin(y - x); y' = 1 + sin(x - y)", (2, 3.1), ["relaxation", "ghost"]),
        ("x' = y; y' = z; z' = x^2 - 2*z - y - p*x", (0.5, 4), ["homoclinic.*: period"]),
        ("x' = y; y' = cos(t) - sin(x) - p*y", (0.02, 0.06), ["doubling.*below", "ghost"]),
    ],
    ids=["a period that the step shifts", "a steady rotation", "a saddle-focus", "a driven rotor"],
)
def test_the_laws_of_cycles_hold_beyond_the_examples(text, span, laws):
    claims = study_of(nc.Model(f"{text}; p = 1"), "p", span).claims
    study = nc.Study("cycles", [claim for claim in claims if OF_CYCLES.search(claim.name)])
    assert_hold_and_can_fail(study.run().verdicts, laws)


def test_returns_that_stray_to_another_cycle_are_flagged_and_not_timed():
    """From beside 0, which repels, the orbit goes to 1, and settles there at another rate."""
    model = nc.Model("x[n+1] = x + x*(1 - x)/10; x(0) = 0.01")
    free, held = (nc.sweep(model, ReturnDecay("x", within=bound)) for bound in (2, 0.04))
    assert abs(free["value"] + 1 / math.log(0.9)) < free["numerical_error"] < 2
    assert held["status"] == "no cycle"


@slow
def test_no_return_is_stepped_over_when_a_steady_rotation_is_stiff():
    model = nc.Model("a' = 1; b' = 1 + 1e5*sin(a - b); c' = -c/300; c(0) = 1")
    measure = ReturnDecay("c", section="sin(a) > 0", patience=20.0, turns=(math.tau, math.tau, 0))
    assert float(nc.sweep(model, measure)["value"]) == pytest.approx(300, rel=1e-3)


def test_a_decay_is_not_read_before_a_faster_mode_has_gone():
    model = nc.Model("x[n+1] = 0.999*x; y[n+1] = 0.6*y; x(0) = 1e-6; y(0) = 1")
    data = nc.sweep(model, ReturnDecay("x + y", least=round(40 / -math.log(0.6))))
    assert float(data["value"]) == pytest.approx(-1 / math.log(0.999), rel=0.01)


def test_a_breakdown_in_the_search_for_cycles_costs_no_other_claim(monkeypatch):
    model = nc.Model("x' = r + x^2; r = -1; x in [-2, 2]")
    expected = [claim.name for claim in study_of(model, "r", (-1, 1), cycles=False).claims]
    monkeypatch.setattr(_cycle_points, "_search", lambda *_: 1 / 0)
    study = study_of(model, "r", (-1, 1))
    assert [claim.name for claim in study.claims] == expected != []
    assert "broke down" in " ".join(study.notes)


def test_derive_lists_the_points_of_cycles_apart_unless_told_not_to(tmp_path, capsys):
    (path := tmp_path / "window.model").write_text(WINDOW)

    def printed(*options):
        assert main(["derive", str(path), "--vary", "r=3.82:3.845", *options]) == 0
        return capsys.readouterr().out

    record = json.loads(printed("--json"))
    assert record["points"] == []
    assert [(p["kind"], p["period"]) for p in record["cycle_points"]] == [
        ("cycle_fold", 3),
        ("period_doubling", 3),
    ]
    assert "fold of cycles at r = 3.828427" in printed()
    assert "cycle" not in printed("--no-cycles")


@slow
def test_explore_draws_a_forced_flow():
    model = nc.Model("x' = v; v' = -v/10 - x - x^3 + 0.3*cos(w*t); w = 1.5")
    slider, *_, picture, remark = nc.explore(model, vary=("w", (0.8, 2.5))).children
    before = bytes(picture.value)
    slider.value = 2
    assert (bytes(picture.value) != before, remark.value) == (True, "")
