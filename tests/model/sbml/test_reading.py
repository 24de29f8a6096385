"""Small SBML files, written here: what their parts mean, and what is refused."""

import math
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.cli import main

libsbml = pytest.importorskip("libsbml")

CORE = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def listed(tag, *items):
    return f"<listOf{tag}>{''.join(items)}</listOf{tag}>"


def parameters(**values):
    rows = (f'<parameter id="{n}" value="{v}" constant="false"/>' for n, v in values.items())
    return listed("Parameters", *rows)


def rules(kind, **formulas):
    rows = (f'<{kind}Rule variable="{n}">{mathml(f)}</{kind}Rule>' for n, f in formulas.items())
    return listed("Rules", *rows)


def event(trigger, at_start=False, inner="", **changes):
    made = (
        f'<eventAssignment variable="{n}">{mathml(f)}</eventAssignment>' for n, f in changes.items()
    )
    held = str(not at_start).lower()
    return (
        f'<event useValuesFromTriggerTime="true"><trigger initialValue="{held}" persistent="true">'
        f"{mathml(trigger)}</trigger>{inner}{listed('EventAssignments', *made)}</event>"
    )


def document(*parts, after=""):
    return f'<sbml {CORE} {COMP}><model id="m">{"".join(parts)}</model>{after}</sbml>'


DECAY = document(
    listed("Compartments", '<compartment id="cell" size="4" constant="true"/>'),
    listed(
        "Species",
        '<species id="S" compartment="cell" initialAmount="20" hasOnlySubstanceUnits="false" '
        'boundaryCondition="false" constant="false"/>',
    ),
    listed(
        "Reactions",
        '<reaction id="R" name="loss&#10;x\' = 1" reversible="false">'
        + listed("Reactants", '<speciesReference species="S" stoichiometry="2" constant="true"/>')
        + f"<kineticLaw>{mathml('k*S*cell')}"
        + listed("LocalParameters", '<localParameter id="k" value="0.5"/>')
        + "</kineticLaw></reaction>",
    ),
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def loaded(text, **beside):
        folder = tmp_path_factory.mktemp("sbml")
        for name, content in {"model": text, **beside}.items():
            (folder / f"{name}.xml").write_text(content, "utf-8")
        return nc.load(folder / "model.xml")

    return loaded


def at_start(model, expr):
    values = model.parameters | model.initial
    return float(expr.subs({s: values.get(s.name, 0) for s in expr.free_symbols}))


def test_a_species_is_a_concentration_and_a_reaction_is_its_rate(load):
    model = load(DECAY)
    assert (model.initial, model.parameters) == ({"S": 5}, {"cell": 4, "R_k": 0.5})
    assert at_start(model, model.expression("R")) == 10
    assert at_start(model, model.equations.drift[0]) == -5


def test_exact_events_change_counts(load):
    model = load(DECAY).with_noise("jumps")
    [reaction] = model.equations.scheme.reactions
    assert (model.initial, reaction.text) == ({"S_count": 20}, "2 S_count -> 0")
    assert (at_start(model, reaction.rate), at_start(model, model.outputs["S"])) == (10, 5)


def test_ids_may_be_the_names_of_time_and_constants(load):
    named = rules("rate", x="time + cos(pi) + exponentiale + t + e")
    model = load(document(parameters(t=2, e=3, pi=7, x=0), named))
    assert at_start(model, model.equations.drift[0]) == pytest.approx(4 + math.e)
    assert not model.equations.autonomous


def test_an_events_assignments_are_made_at_once_and_may_be_due_at_the_start(load):
    events = [
        event("time >= 1", x="y", y="x"),
        event("x > 0", at_start=True, z="5"),
        event("z > 4", w="z + 1"),
    ]
    model = load(document(parameters(x=1, y=2, z=0, w=0), listed("Events", *events)))
    data = nc.simulate(model, times=[0, 2], observe=["x"])
    assert [data[name].values.tolist() for name in "xyzw"] == [[1, 2], [2, 1], [5, 5], [6, 6]]


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2", "-1.5", "3e-1"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *(f"({{}}) {mark} ({{}})" for mark in "+-*"),
                "({}) / (1 + ({})^2)",
                "-({}) - -({})",
                "(abs({}) + 1)^(-sin({}))",
                "piecewise({0}, a < b && !(b > 3), {1})",
                "max({}, 1, {})",
                "root(3, 1 + abs({})) * log(2, 1 + abs({}))",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_a_formula_has_the_value_that_libsbml_gives_it(load, formula):
    text = document(parameters(a=0.7, b=1.9, x=0), rules("rate", x=formula))
    source, model = libsbml.readSBMLFromString(text), load(text)
    libsbml.SBMLTransforms.clearComponentValues()
    expected = libsbml.SBMLTransforms.evaluateASTNode(
        source.getModel().getRule(0).getMath(), source.getModel()
    )
    assert at_start(model, model.equations.drift[0]) == pytest.approx(expected, abs=1e-12)


def submodels(*references):
    rows = (
        f'<comp:submodel comp:id="s{k}" comp:modelRef="{r}"/>' for k, r in enumerate(references)
    )
    return f"<comp:listOfSubmodels>{''.join(rows)}</comp:listOfSubmodels>"


def using(source):
    external = f'<comp:externalModelDefinition comp:id="other" comp:source="{source}"/>'
    after = f"<comp:listOfExternalModelDefinitions>{external}</comp:listOfExternalModelDefinitions>"
    return document(submodels("other"), after=after)


def test_a_submodel_comes_from_the_file_beside_it_wherever_we_stand(load, tmp_path, monkeypatch):
    (tmp_path / "decay.xml").write_text(DECAY.replace('"20"', '"40"'))
    monkeypatch.chdir(tmp_path)
    assert load(using("decay.xml"), decay=DECAY).initial == {"s0__S": 5}


def test_a_file_on_which_libsbml_crashes_does_not_take_us_with_it(load):
    text = using("decay.xml").replace("comp:", "c:").replace("xmlns:comp", "xmlns:c")
    try:
        assert load(text, decay=DECAY).states == ("s0__S",)
    except nc.ModelError as error:  # libSBML 5.22 knows the package by its usual prefix alone.
        assert "cannot be flattened" in str(error)


def doubling(count):
    inner = (
        f'<comp:modelDefinition id="d{k}">{submodels(*[f"d{k + 1}"] * 2)}</comp:modelDefinition>'
        for k in range(count)
    )
    last = f'<comp:modelDefinition id="d{count}"/>'
    after = f"<comp:listOfModelDefinitions>{''.join(inner)}{last}</comp:listOfModelDefinitions>"
    return document(submodels("d0"), after=after)


X = parameters(x=1)
FAULTS = {
    "algebraic rule": document(X, listed("Rules", f"<algebraicRule>{mathml('x')}</algebraicRule>")),
    "a delay": document(X, rules("rate", x="delay(x, 1)")),
    "delayed event": document(
        X, listed("Events", event("x > 2", inner=f"<delay>{mathml('1')}</delay>", x="0"))
    ),
    "prioritised event": document(
        X, listed("Events", event("x > 2", inner=f"<priority>{mathml('1')}</priority>", x="0"))
    ),
    "undeclared name 'y', in the value of x": document(X, rules("rate", x="y")),
    "in a circle|depends on itself|->": document(X, rules("assignment", x="x + 1")),
    "only files in its own folder": using("../decay.xml"),
    "own folder: put that one": using("http://localhost/decay.xml"),
    "no file in its folder": using("absent.xml"),
    "holds itself": using("model.xml"),
    "expand past the limit": doubling(40),
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a "aa">]>' + DECAY,
    "nest deeper than the limit": "<a>" * 400 + "</a>" * 400,
    "not well-formed": DECAY[:-20],
    "not valid SBML|no SBML model": "<html/>",
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(load, words):
    with pytest.raises(nc.InputError, match=words):
        load(FAULTS[words])


def archive(path, **files):
    rows = (
        f'<content location="./{name}.xml" format="combine.specifications/sbml.level-3"/>'
        for name in files
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("manifest.xml", f"<omexManifest>{''.join(rows)}</omexManifest>")
        for name, text in files.items():
            packed.writestr(f"{name}.xml", text)
    return path


def test_an_archive_gives_its_one_model(load, tmp_path):
    assert nc.load(archive(tmp_path / "a.omex", decay=DECAY)) == load(DECAY)
    with pytest.raises(nc.InputError, match=r"it lists a\.xml, b\.xml"):
        nc.load(archive(tmp_path / "two.omex", a=DECAY, b=DECAY))
    with pytest.raises(nc.InputError, match="unpacks to more than the limit"):
        nc.load(archive(tmp_path / "huge.omex", a=" " * 33_000_000))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_file_is_known_by_its_content_in_any_encoding(load, tmp_path, encoding):
    declared = f'<?xml version="1.0" encoding="{encoding}"?>\r\n' + DECAY.replace("loss", "Zerfäll")
    (tmp_path / "download").write_text(declared, encoding)
    assert nc.load(tmp_path / "download") == load(DECAY)


def test_the_command_converts_to_our_text(load, tmp_path, capsys):
    (tmp_path / "decay.xml").write_text(DECAY)
    assert main(["convert", str(tmp_path / "decay.xml")]) == 0
    assert nc.Model(capsys.readouterr().out) == load(DECAY)
