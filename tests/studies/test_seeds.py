"""Every study, whole, over five seeds."""

import pytest

import nearcrit as nc


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", nc.studies.NAMES)
def test_every_verdict_is_as_expected(name, seed, tmp_path):
    study = nc.studies.study(name, seed=seed)
    report = study.run(seed=seed, progress=False)
    assert report.exit_status == 0, str(report)
    report.save(tmp_path)
    assert len(list(tmp_path.glob("figures/*.pdf"))) == len(study.figures)
