"""The memory study. Its laws' reference values are in the tests of the analytic layer."""

import numpy as np
import pytest

import nearcrit as nc


@pytest.fixture(scope="module")
def study():
    return nc.studies.study("memory")


def test_the_derived_numbers_are_the_reference_values(study):
    values = [value for *_, value in study.tables[0].rows]
    expected = [2 * np.e / 99, 2 * np.e, 18.638522461211, 27.386128, 3 * 9.817984512596, 398.01971]
    assert values[:6] == pytest.approx(expected, rel=1e-7)
    assert values[6] == "$10^{1257}$"
    assert values[7:] == pytest.approx([0.10126951 / 2, 40 * 0.10126951], rel=1e-7)


@pytest.mark.parametrize("start", ["Eq. 6", "An upward", "Eq. 7", "Eq. 10", "Eq. 9 on the network"])
def test_a_cheap_claim_has_its_expected_verdict(study, start):
    claim = next(claim for claim in study.claims if claim.name.startswith(start))
    assert claim.check().status == ("refuted" if start == "Eq. 10" else "holds")


def test_a_value_that_the_study_does_not_use_is_refused():
    with pytest.raises(nc.InputError, match="These can: C, N, tau"):
        nc.studies.study("memory", values={"omega": 1})
