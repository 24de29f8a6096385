"""Where the leading term rules only too near the point, `check` tests a law with more terms."""

from dataclasses import replace

import pytest

import nearcrit as nc
from nearcrit.analytic._internals import centre_of, furthest, neighbourhood_of
from nearcrit.analytic._law._measurands import Swing


def planted(verdict, factor):
    """The verdict on the same data, with the law's leading term too large by this factor."""
    law = verdict._law
    value = law.baseline + factor * (law.value - law.baseline)
    return nc.Verdict(replace(verdict._case, subject=replace(law, value=value)), verdict.data)


@pytest.mark.slow
def test_laws_whose_leading_term_rules_only_in_a_sliver_are_judged_with_further_terms():
    # A canard explosion follows the Hopf point within 1e-3.
    text = "v' = v - v^3/3 - w + I; w' = (v + 0.7 - 0.4*w)/1000; I = 0; v in [-3, 3]; w in [-8, 10]"
    report = nc.check_model(nc.Model(text), "I", (-1, 1), cycles=False)
    verdicts = [verdict for verdict in report.verdicts if "4 terms" in verdict.name]
    assert [verdict.status for verdict in verdicts] == ["holds", "holds"], str(report)
    assert {planted(v, factor).status for v in verdicts for factor in (0.8, 1.2)} == {"refuted"}


@pytest.mark.parametrize(
    ("more", "farthest"),
    [
        # The slow mode holds the cycle against a cubic term that drives it, until m = 5e-6.
        ("g = m + 100*R - 101*z; z' = (R - z)/1000; z in [-1, 1]", 5e-6),
        ("g = m - R - 300*R^2 + 9*max(x - 0.01, 0)", 1.04e-4),
    ],
)
def test_further_terms_are_not_trusted_beyond_an_instability_or_a_kink(more, farthest):
    text = "x' = g*x - y; y' = x + g*y; R = x^2 + y^2; m = 0; x in [-0.005, 0.005]; y in [-1, 1]"
    model = nc.Model(f"{text}; {more}")
    [hopf] = nc.critical_points(model, "m", (-0.01, 0.02))
    around = neighbourhood_of(centre_of(model, hopf, "amplitude"))
    assert farthest / 2 < furthest(around, Swing, "above").reach < farthest * 1.01
