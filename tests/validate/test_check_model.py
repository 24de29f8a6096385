"""From equations alone to verdicts: each law holds on an example, and fails if planted wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import nearcrit as nc
from nearcrit.analytic._internals import settled_point
from nearcrit.validate._check_model import study_of
from nearcrit.validate._design import _agenda, _noise_free
from nearcrit.validate._design._agenda import Agenda

slow = pytest.mark.slow
# An example, and the laws that must hold in it.
EXAMPLES = [
    (
        "spruce_budworm",
        ["fold.*branch", "fold.*relaxation time", "fold.*passage time", "ramp delay"],
    ),
    ("ricker_harvest", ["fold.*passage time", "flip.*amplitude", "flip.*decay time"]),
    pytest.param(
        "rosenzweig_macarthur",
        [
            "transcritical.*branch",
            "transcritical.*relaxation",
            "Hopf.*decay",
            "Hopf.*amplitude",
            "Hopf.*frequency",
        ],
        marks=slow,
    ),
    pytest.param("morris_lecar", ["firing rate", "Hopf.*decay"], marks=slow),
    pytest.param("hodgkin_huxley", ["runaway time", "amplitude"], marks=slow),
    pytest.param("fitzhugh_nagumo", ["runaway time"], marks=slow),
    pytest.param("wilson_cowan", ["passage time", "frequency"], marks=slow),
    pytest.param("lorenz", ["pitchfork.*branch", "pitchfork.*relaxation"], marks=slow),
    pytest.param("thermal_runaway", ["branch", "passage time", "ramp delay"], marks=slow),
    pytest.param("ocean_boxes", ["fold.*variance", "fold.*autocorrelation time"], marks=slow),
    pytest.param(
        "double_well",
        ["Kramers", "crossover", "state.*variance", "state.*autocorrelation"],
        marks=slow,
    ),
    pytest.param("maier_stein", ["Kramers"], marks=slow),
    pytest.param("delayed_logistic", ["torus.*amplitude", "torus.*frequency"], marks=slow),
    pytest.param("integrate_and_fire", ["firing rate"], marks=slow),
    pytest.param("josephson", ["firing rate"], marks=slow),
    pytest.param("ice_albedo", ["passage time"], marks=slow),
    pytest.param("memory", ["passage time"], marks=slow),
]


def planted(verdict, factor):
    """The verdict on the same data, with the law's leading term too large by this factor."""
    law = verdict._law
    value = law.baseline + factor * (law.value - law.baseline)
    return nc.Verdict(replace(verdict._case, subject=replace(law, value=value)), verdict.data)


@pytest.mark.parametrize(
    ("name", "laws"), EXAMPLES, ids=lambda value: value if isinstance(value, str) else ""
)
def test_an_example_s_laws_hold_and_are_refuted_when_planted_wrong(name, laws):
    model = nc.example(name)
    parameter, *ends = re.search(r"--vary (\w+)=(\S+):(\S+)", model.text).groups()
    report = nc.check_model(model, parameter, tuple(map(float, ends)), cycles=False)
    assert report.exit_status == 0, str(report)
    names = [verdict.name for verdict in report.verdicts]
    assert [law for law in laws if not any(re.search(law, name) for name in names)] == []
    for point in nc.critical_points(model, parameter, tuple(map(float, ends))):
        assert any(f"= {point.value:.6g}" in name for name in names) == point.attracting
    for verdict in report.verdicts:
        found = {planted(verdict, factor).status for factor in (0.8, 1.2)}
        named = any(re.search(law, verdict.name) for law in laws)
        assert found == {"refuted"} if named else "holds" not in found, verdict.name


WELLS = {
    "stif": nc.example("ocean_boxes").text.replace("flux = 1.1", "flux = 1.0"),
    "rotated": "x' = x - x^3 + y + s*xi_1; y' = -y + x - x^3 + s*xi_2; s = 0.2; x(0) = 1",
    "inertia": "x' = v; v' = x - x^3 - v + sqrt(2*kT)*xi; kT = 0.05; x(0) = 1",
    "coloured": "x' = x - x^3 + u; u' = 2*(s*xi - u); s = 0.3; x(0) = 1",
    "multiplicative": """x' = x - x^3 - x*y^2/2 + s*sqrt(1 + x^2/2)*xi_1
        y' = -y + x/3 + s*(1 + x/4)*xi_2; s = 0.2; x(0) = 1; y(0) = 0.3""",
    "one state": "x' = r + x^2 + s*xi; r = -0.5; s = 0.2; x(0) = -1",
}


@slow
@pytest.mark.parametrize("name", WELLS)
def test_kramers_law_holds_at_a_tenth_and_is_refuted_when_a_fifth_wrong(name):
    model, agenda = nc.Model(WELLS[name]), Agenda(0.1, {})
    agenda._add_escape(next(iter(model.parameters)), settled_point(model))
    verdict = agenda.claims[0].check()
    assert (verdict.status, verdict.resolution) == ("holds", 0.1)
    assert {planted(verdict, factor).status for factor in (0.8, 1.2)} == {"refuted"}


@slow
def test_an_escape_on_a_caustic_is_listed_with_its_reason_and_drawn():
    study = study_of(nc.example("maier_stein").with_values(b=10), "b", (9, 11))
    assert any("caustic" in reason for _, reason in study.unjudged)
    assert not any("escape" in claim.name for claim in study.claims)
    assert any("the way out" in figure.name for figure in study.figures)


@slow
def test_the_path_of_least_action_is_drawn_over_simulated_escapes():
    study, canvas = study_of(nc.example("maier_stein"), "b", (0, 3)), Figure()
    study.figures[-1].draw(canvas)
    escapes = [line.get_xdata() for line in canvas.axes[0].lines if line.get_alpha()]
    assert len(escapes) > 3
    assert all(x[0] > 0.8 and x[-1] < -0.8 for x in escapes)


def test_a_ghost_on_an_unstable_branch_is_listed_with_its_reason_and_not_judged():
    report = nc.check_model(nc.Model("x' = r + x^2; y' = y; r = -1"), "r", (-1, 1), cycles=False)
    assert (report.verdicts, report.exit_status) == ([], 3)
    assert "unstable" in report.unjudged["fold at r = 0: passage time"]


def test_no_critical_point_gives_no_verdict_and_says_what_was_searched():
    report = nc.check_model(nc.Model("x' = -k*x; k = 1"), "k", (1, 2))
    assert report.exit_status == 3
    assert "not proved" in str(report)
    assert "comes to rest for k from 1.03 to 1.97" in str(report)


def test_phases_that_go_round_are_followed_as_angles():
    model = nc.Model("a' = 1 + k*sin(b - a); b' = 2 + k*sin(a - b) + cos(a)/9; k = 0.1")
    text = str(nc.check_model(model, "k", (0.01, 0.1), cycles=False))
    assert "with sin(a) from -1 to 1" in text
    assert "repeat in a, b every 6.28319" in text


@slow
def test_a_search_that_fails_still_leaves_an_account_of_what_the_model_does():
    model = nc.Model("x' = -k*x + sin(t); k = 1")
    text = str(nc.check_model(model, "k", (1, 2), cycles=False))
    assert "depend on time" in text
    assert re.search(r"is not at rest .* with x from -0\.69\d to 0\.69\d", text)


@slow
@pytest.mark.parametrize(("incidence", "laws"), [("S*I", 3), ("S*I/(1 + I + S^2)", 1)])
def test_the_laws_at_an_epidemic_threshold_hold_and_can_be_refuted(incidence, laws):
    model = nc.Model(
        f"S' = -b*{incidence}; I' = b*{incidence} - I/2; R' = I/2; b = 1; S(0) = 1; I(0) = 0.01"
    )
    report = nc.check_model(model, "b", cycles=False)
    assert [verdict.status for verdict in report.verdicts] == ["holds"] * laws
    assert {planted(verdict, 1.2).status for verdict in report.verdicts} == {"refuted"}


def test_an_epidemic_in_whole_steps_comes_to_rest_and_its_threshold_law_holds():
    model = nc.Model(
        """S[n+1] = S*exp(-b*I); I[n+1] = S*(1 - exp(-b*I)) + I/2; R[n+1] = R + I/2
        b = 0.1; S(0) = 0.99; I(0) = 0.01"""
    )
    [verdict] = nc.check_model(model, "b", (0.05, 2), cycles=False).verdicts
    assert (verdict.status, planted(verdict, 1.2).status) == ("holds", "refuted")


def test_a_sweep_that_is_too_far_out_is_mended_alone_and_in_a_study(monkeypatch):
    distances = _noise_free._distances

    def bunched_at_first(around, far, *rest):
        first.setdefault("far", far)
        found = distances(around, far, *rest)
        return np.geomspace(far, 0.9 * far, len(found)) if far == first["far"] else found

    first = {}
    monkeypatch.setattr(_noise_free, "_distances", bunched_at_first)
    study = study_of(nc.Model("x' = r + x^2 + x^3; r = -0.1"), "r", (-0.1, 0.1), cycles=False)
    claim = study.claims[0]
    assert (unmended := nc.check(claim.law, claim.sweeps[0].run())).status == "inconclusive"
    assert claim._mend(unmended).sweeps[0]._seconds == 60
    for verdict in claim.check(), *nc.Study("mended", [claim]).run().verdicts:
        assert verdict.status == "holds"
        assert "replaces it" in verdict._case.terms.note


@slow
def test_a_sweep_that_runs_out_of_time_is_moved_outwards_under_further_terms():
    study = study_of(nc.Model("x' = v; v' = (mu - x^2)*v - x; mu = 0.1"), "mu", (-1, 1), 0.1, False)
    [claim] = [claim for claim in study.claims if "decay" in claim.name]
    claim.sweeps[0]._seconds = 0.0
    [verdict] = nc.Study("mended", [claim]).run().verdicts
    assert verdict.status == "holds"
    assert abs(verdict.data["mu"]).min() > 3 * abs(claim.sweeps[0].over[-1]["mu"])


def test_no_laws_are_begun_once_those_of_nearer_points_have_taken_their_time(monkeypatch):
    monkeypatch.setattr(_agenda, "_SECONDS_IN_ALL", 0.0)
    study = study_of(nc.Model("x' = r + x - x^3; r = 0.3"), "r", (-1, 1), cycles=False)
    assert {claim.name.split(":")[0] for claim in study.claims} == {"fold at r = 0.3849"}
    assert "other points had taken" in dict(study.unjudged)["fold at r = -0.3849: laws"]


def test_points_at_negative_values_are_set_apart():
    study = study_of(nc.Model("x' = x*(r - 2*x - x^2); r = 1; x(0) = 1"), "r", (-2, 2), 0.1, False)
    assert [(table.title, table.rows[0][0]) for table in study.tables] == [
        ("Critical points", "transcritical at r = 0"),
        ("Points at negative values", "fold at r = -1"),
    ]
    assert not any("fold" in claim.name for claim in study.claims)


def test_a_sweep_is_stopped_at_its_limit_of_time():
    study = study_of(nc.Model("x' = -k*x; k = 1"), "k", (1, 2))
    study.figures[-1].data[0]._seconds = 0.0
    assert "stopped after 0 s" in str(study.run())


def test_no_sweep_is_begun_once_three_have_run_out_of_time():
    model = nc.Model("x' = v; v = 1")
    law, passage = nc.Law("1/v", model=model), nc.FirstPassage("x > 1")
    claims = [nc.Claim(law, passage, {"v": [v]}) for v in range(1, 9)]
    for claim in claims:
        claim.sweeps[0]._seconds = 0.0
    verdicts = nc.Study("costly", claims).run().verdicts
    assert "stopped after 0 s" in str(verdicts[0])
    assert "3 others had run out of time" in str(verdicts[-1])


def test_a_noisy_model_gets_the_laws_of_noise_and_a_data_collapse():
    study = study_of(nc.Model("x' = r + x^2 + s*xi; r = -0.5; s = 0.2; x(0) = -1"), "r", (-1, 1))
    names = " ".join(item.name for item in (*study.claims, *study.figures))
    assert all(word in names for word in ("variance", "crossover", "Kramers", "data collapse"))
