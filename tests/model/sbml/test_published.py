"""The SBML Test Suite at its own tolerances, and curated BioModels against libRoadRunner."""

import contextlib
import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nearcrit as nc

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")

ARCHIVES = Path(__file__).resolve().parents[4] / "shared" / "sbml"
# What the refusal of each tagged feature must say.
REFUSED = {
    "AlgebraicRule": "algebraic rule",
    "FastReaction": "fast reaction",
    "CSymbolDelay": "a delay",
    "EventWithDelay": "delayed event",
    "EventPriority": "prioritised event",
    "fbc:": "flux balance",
}
# These hold a value that is infinite or undefined, or need a file that the archive lacks.
UNREADABLE = "an infinite or undefined number|which is no file in its folder"
SAMPLE = [f"semantic/{n:05}" for n in (26, 51, 91, 361, 451, 811, 991, 1081, 1124, 1261, 1801)]


def members(archive, pattern):
    if not (ARCHIVES / archive).is_file():
        return [pytest.param(None, marks=pytest.mark.skip(f"there is no {archive}"))]
    with tarfile.open(ARCHIVES / archive) as packed:
        return sorted({m[0] for name in packed.getnames() if (m := re.search(pattern, name))})


CASES = members("test-suite.tar.xz", r"(semantic|stochastic)/\d{5}")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sbml")

    def unpack(archive):
        if not (folder / archive).exists():
            with tarfile.open(ARCHIVES / archive) as packed:
                packed.extractall(folder / archive, filter="data")
        return folder / archive

    return unpack


def loaded(root, case):
    """The model and its file. One with a feature that we refuse must be refused by name."""
    [file] = (root / case).glob("*-sbml-*.xml")
    tags = " ".join(json.loads((root / "tags.json").read_text())[case])
    try:
        return nc.load(file), file
    except nc.InputError as error:
        if re.search(UNREADABLE, str(error)):
            pytest.xfail(str(error))
        assert any(tag in tags and words in str(error) for tag, words in REFUSED.items())
        pytest.skip("refused by name")


def wanted(file):
    """A case's settings, its table, and each column as an expression in the model's ids."""
    lines = next(file.parent.glob("*-settings.txt")).read_text().splitlines()
    settings = {k: v.replace(",", " ").split() for k, _, v in (s.partition(":") for s in lines)}
    document, flatten = libsbml.readSBML(str(file)), libsbml.ConversionProperties()
    flatten.addOption("flatten comp", True)
    flatten.addOption("performValidation", False)
    document.convert(flatten)
    columns = {}
    for name in settings["variables"]:
        columns[f"{name} wanted"] = name
        if species := document.getModel().getSpecies(name):
            home = document.getModel().getCompartment(species.getCompartment())
            if home.getSpatialDimensionsAsDouble() != 0:
                power = species.getHasOnlySubstanceUnits() - (name in settings["amount"])
                columns[f"{name} wanted"] += f"/{home.getId()}^({power})"
    return settings, pd.read_csv(next(file.parent.glob("*-results.csv"))), columns


def marked(kind):
    return [
        pytest.param(case, marks=[] if case in SAMPLE else pytest.mark.slow)
        if isinstance(case, str)
        else case
        for case in CASES
        if not isinstance(case, str) or case.startswith(kind)
    ]


@pytest.mark.parametrize("case", marked("semantic"))
def test_a_semantic_case_is_met_or_refused_by_name(unpacked, case):
    model, file = loaded(unpacked("test-suite.tar.xz"), case)
    settings, table, columns = wanted(file)
    data = nc.simulate(model, times=table.values[:, 0], observe=columns)
    tolerance = {"atol": float(settings["absolute"][0]), "rtol": float(settings["relative"][0])}
    found = np.transpose([data[name] for name in columns])
    np.testing.assert_allclose(found, table.values[:, 1:], **tolerance)


@pytest.mark.parametrize("case", marked("stochastic"))
def test_a_stochastic_case_has_the_exact_means_and_spreads(unpacked, case):
    model, file = loaded(unpacked("test-suite.tar.xz"), case)
    (settings, table, columns), paths = wanted(file), 2000
    data = nc.simulate(model.with_noise("jumps"), times=table["time"], observe=columns, paths=paths)
    for name, column in zip(settings["variables"], columns, strict=True):
        samples, mean, spread = data[column].values, table[f"{name}-mean"], table[f"{name}-sd"]
        squares = (samples - mean.values) ** 2
        # 4.5 standard errors: by chance, one of the suite's 4,000 numbers in forty runs.
        for found, exact in (samples, mean), (squares, spread**2):
            error = np.maximum(found.std(axis=0), spread) / np.sqrt(paths)
            assert (abs(found.mean(axis=0) - exact) <= 4.5 * error + 1e-6 * abs(exact)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", members("biomodels.tar.xz", r"BIOMD\d+\.xml"))
def test_a_curated_model_matches_roadrunner(unpacked, name):
    roadrunner = pytest.importorskip("roadrunner")
    [file] = unpacked("biomodels.tar.xz").rglob(name)
    try:
        model = nc.load(file)
    except nc.InputError as error:
        assert any(words in str(error) for words in REFUSED.values())
        pytest.skip("refused by name")
    document = libsbml.readSBML(str(file))
    source, selections = document.getModel(), {}
    for each in source.getListOfSpecies():
        flat = source.getCompartment(each.getCompartment()).getSpatialDimensionsAsDouble() == 0
        amount = each.getHasOnlySubstanceUnits() or flat
        selections[each.getId()] = each.getId() if amount else f"[{each.getId()}]"
    selections |= {
        r.getVariable(): r.getVariable()
        for r in source.getListOfRules()
        if not source.getSpecies(r.getVariable())
    }
    text = file.read_text("utf-8")
    if source.getFunctionDefinition("rateOf"):  # libRoadRunner knows only the built-in one.
        source.removeFunctionDefinition("rateOf")
        document.setLevelAndVersion(3, 2, False)
        builtin = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/rateOf"> r </csymbol>'
        text = libsbml.writeSBMLToString(document).replace("<ci> rateOf </ci>", builtin)
    peer = roadrunner.RoadRunner(text)
    peer.integrator.maximum_num_steps = 10**6
    # The tightest tolerances at which it gets there, to an end that no event is likely to fall on.
    for tolerances in (1e-11, 1e-20), (1e-10, 1e-16), (1e-9, 1e-13), (1e-8, 1e-10):
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = tolerances
        with contextlib.suppress(RuntimeError):
            table = np.array(peer.simulate(0, 0.9873, 11, ["time", *selections.values()]))
            break
        peer.resetAll()
    else:
        pytest.fail("libRoadRunner cannot run it")
    data = nc.simulate(model, times=table[:, 0], observe=list(selections))
    found, expected = np.transpose([data[name] for name in selections]), table[:, 1:]
    sizes = np.nanmax(abs(expected), axis=0, initial=0)
    close = abs(found - expected) <= 1e-5 * np.maximum(sizes, 1e-9 * sizes.max())
    wrong = ~(close | np.isnan(expected)).all(axis=0)
    assert not wrong.any(), (np.array([*selections])[wrong], found[-1, wrong], expected[-1, wrong])


@pytest.mark.slow
def test_the_hopf_points_of_a_curated_model_are_such_to_roadrunner(unpacked):
    """Thirty species with conserved totals, and a product that piles up."""
    roadrunner = pytest.importorskip("roadrunner")
    if not (ARCHIVES / "biomodels.tar.xz").is_file():
        pytest.skip("there is no biomodels.tar.xz")
    [file] = unpacked("biomodels.tar.xz").rglob("BIOMD0000000478.xml")
    points = nc.critical_points(nc.load(file), "K4", (0.1, 10))
    assert [point.kind for point in points] == ["hopf", "hopf"]
    peer = roadrunner.RoadRunner(str(file))
    for point in points:
        for name, value in {"K4": point.value, **point.state}.items():
            peer[name if name == "K4" else f"[{name}]"] = value
        rates = [peer[f"{name}'"] for name in point.state if name != "AMP"]
        assert abs(np.array(rates)).max() < 1e-10 * abs(peer.getReactionRates()).max()
        values = np.linalg.eigvals(peer.getFullJacobian())
        assert abs(values - 1j * point.frequency).min() < 1e-5 * point.frequency
