"""`check` on files as they are published: Debian's XPP examples, and BioModels drawn at random.

Nothing is picked. The models are ordered by a hash of their file names, and each is checked in the
parameter with the least hash, from a tenth of its value to ten times it, or from 0 to 1.
"""

import hashlib
import itertools
import tarfile
from pathlib import Path

import pytest

import nearcrit as nc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")]

EXAMPLES = Path("/usr/share/doc/xppaut")
DRAWN = 40


def lot(text):
    return hashlib.sha256(text.encode()).hexdigest()


def loaded(file):
    try:
        return nc.load(file)
    except nc.InputError:
        return None


def varied(model, name):
    used = {s.name for rate in model.equations.noise_free_drift for s in rate.free_symbols}
    names = [p for p in model.parameters if p in used] or list(model.parameters)
    parameter = min(names, key=lambda p: lot(f"{name} {p}"))
    value = model.parameters[parameter]
    return parameter, tuple(sorted((value / 10, value * 10))) if value else (0.0, 1.0)


def survey(model, name, folder):
    if model is None or not model.parameters:
        pytest.skip("it is refused, or has no parameter")
    report = nc.check_model(model, *varied(model, name))
    page = report.save(folder).read_text("utf-8")
    assert [verdict.name for verdict in report.verdicts if verdict.status == "refuted"] == []
    assert "broke down" not in page
    assert report.verdicts or "the long run" in page.lower()


@pytest.fixture(scope="module")
def drawn(shared, tmp_path_factory):
    pytest.importorskip("libsbml")
    folder = tmp_path_factory.mktemp("biomodels")
    with tarfile.open(shared / "sbml" / "biomodels.tar.xz") as packed:
        packed.extractall(folder, filter="data")
    files = sorted(folder.rglob("BIOMD*.xml"), key=lambda file: lot(file.name))
    models = ((model, file.name) for file in files if (model := loaded(file)))
    return list(itertools.islice(models, DRAWN))


@pytest.mark.parametrize("number", range(DRAWN))
def test_a_curated_model_is_checked(drawn, number, tmp_path):
    survey(*drawn[number], tmp_path)


@pytest.mark.parametrize(
    "file", sorted(EXAMPLES.rglob("*.ode")), ids=lambda file: f"{file.parent.name}/{file.name}"
)
def test_an_example_of_xppaut_is_checked(file, tmp_path):
    survey(loaded(file), file.name, tmp_path)
