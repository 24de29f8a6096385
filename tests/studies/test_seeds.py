"""Every study, whole, over five seeds."""

import pytest

import nearcrit as nc

SOURCES = ("Bound from the paper: ", "Bound from theory: ")
# What the studies are known to give. These guard against regressions, and are no one's claims.
KNOWN = {
    "Eq. 13 on the network, from its own fold": (0.999, 1.001),
    "The network's fold lies above the mean field's": (0.7, 1.3),
    "Cusp at eta = 2: two states 2% above its connectivity": (0.01, 0.5),
    "Fig. 4C: the period is about 4 tau1": (3.1, 3.5),
    "With adaptation, a cell that fires goes on below the Hopf point": (5, 10),
    "Without adaptation the bump stands": (0, 30),
    "With strong adaptation it travels": (180, 300),
    "With regulation, they last": (0.8, 1),
    "Footnote 3: regulation also works online, from one probe an epoch": (0.8, 1),
    "Fig. 1: the mean field has the collapse time's order of magnitude": (1.2, 1.9),
    "Footnote 2: regulation balances decay at a shortfall of 10 eps": (0.05, 0.15),
    "Fig. 3: the new memories are recalled along with the old": (0.9, 1),
    "Fig. 3: the null basin shrinks": (0, 0.5),
    "Fig. 4: a low bound preserves the memories": (0.9, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", nc.studies.NAMES)
def test_every_verdict_is_as_expected(name, seed, tmp_path):
    study = nc.studies.study(name, seed=seed)
    report = study.run(seed=seed, progress=False)
    assert report.exit_status == 0, str(report)
    for verdict in report.verdicts:
        if verdict.name in KNOWN:
            assert verdict.table["measured"].between(*KNOWN[verdict.name]).all(), verdict.name
    for claim, verdict in zip(study.claims, report.verdicts, strict=True):
        note = verdict._case.terms.note
        assert isinstance(claim.law, nc.Law) or note.startswith(SOURCES), claim.name
    report.save(tmp_path)
    assert len(list(tmp_path.glob("figures/*.pdf"))) == len(study.figures)
