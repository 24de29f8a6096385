import re

import pytest

import nearcrit as nc
from nearcrit.validate._check_model import study_of

FLUCTUATIONS = ["linear-noise variance", "linear-noise autocorrelation time"]
EXACT = ["mean escape time", "standard deviation of the escape time"]


def claims_of(model, parameter, range):
    """Those about random events, by the name of the law."""
    claims = study_of(model, parameter, range, cycles=False).claims
    named = (re.fullmatch(r"stable state .*?: (.*?)( of \w)?", claim.name) for claim in claims)
    return {name[1]: claim for name, claim in zip(named, claims, strict=True) if name}


def test_an_epidemic_below_its_threshold_is_checked_above_it():
    text = "S + I -> 2 I at R0*S*I/N; I -> S at I; R0 = 0.7; N = 101; S(0) = N - 1; I(0) = 1"
    claims = claims_of(nc.Model(text + "; size: N; noise: jumps"), "R0", (0.5, 4))
    assert list(claims) == [*FLUCTUATIONS, *EXACT, "extinction time at large size"]
    for claim in claims.values():
        [sweep] = claim.sweeps
        assert sweep.model.equations.jumps
        assert all(cell["S"] + cell["I"] == cell["N"] for cell in sweep.over)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter", "range", "laws"),
    [
        ("sis", "R0", (0.5, 4), [*FLUCTUATIONS, *EXACT, "extinction time at large size"]),
        ("schlogl", "a", (0.1, 1.5), [*EXACT, "switching time at large size"]),
        ("toggle_switch", "a", (1, 8), ["switching time at large size"]),
    ],
)
def test_each_law_holds_and_is_refuted_when_a_fifth_off(name, parameter, range, laws):
    claims, runs = claims_of(nc.example(name), parameter, range), {}
    found = {}
    for law in laws:
        [sweep] = claims[law].sweeps
        data = runs[sweep._key] = runs[sweep._key] if sweep._key in runs else sweep.run()
        scaled = [n for n in ("value", "sampling_error", "samples") if n in data]
        planted = [data.assign({n: data[n] / f for n in scaled}) for f in (1, 1.2, 0.8)]
        verdicts = [nc.check(claims[law].law, one) for one in planted]
        found[law] = [verdict.status for verdict in verdicts]
    assert found == {law: ["holds", "refuted", "refuted"] for law in laws}
