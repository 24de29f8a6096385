"""Small SBML files, written here: what their parts mean, and what is refused."""

import math
import os
import re
import socket
import subprocess
import sys
import zipfile

import pytest
import sympy as sp
from hypothesis import example, given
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
                "a / (2 + cos({})) / (2 + sin({})) * b",
                "-b^2^tanh({}) - ({})^2",
                "piecewise({}, xor(a > 1, b > 1, true), {}, implies(a < 1, b < 1), 4)",
                "piecewise({}, lt(0, a, b, 2) || false, {})",
                "arccot(1 + abs({})) + arcsec(2 + abs({}))",
                "sech(sin({})) * arccoth(2 + abs({}))",
                "min(floor(b), ceil(a), {}) + log10(1 + abs({}))",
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


@given(st.integers(-40, 40), st.integers(-9, 9).filter(bool))
def test_a_quotient_is_rounded_towards_zero(load, a, b):
    formulas = rules("rate", x="quotient(a + 0, -(-b))", y="rem(a + 0, b*1)")
    model = load(document(parameters(a=a, b=b, x=0, y=0), formulas))
    assert [at_start(model, rate) for rate in model.equations.drift] == [
        int(a / b),
        math.fmod(a, b),
    ]


@given(st.decimals(-10, 10, places=4), st.integers(-300, 300))
def test_a_number_with_an_exponent_is_read_to_the_last_digit(load, digits, exponent):
    number = f'<cn type="e-notation">{digits}<sep/>{exponent}</cn>'
    rule = rules("rate", x="7").replace('<cn type="integer"> 7 </cn>', number)
    [rate] = load(document(parameters(x=0), rule)).equations.drift
    assert rate == sp.Rational(f"{digits}e{exponent}")


def with_id(word, role):
    """`DECAY` with an event and a function, and one of its ids replaced by the word."""
    square = f'<functionDefinition id="f">{mathml("lambda(u, exp(0)*u*cos(pi)^2)")}'
    text = DECAY.replace("<ci> S </ci>", "<apply><ci> f </ci><ci> S </ci></apply>")
    extra = listed("Events", event("S < 1 && !(R > cell)", S="S + 1"))
    text = text.replace("</model>", extra + "</model>")
    functions = listed("FunctionDefinitions", square + "</functionDefinition>")
    text = text.replace("<listOfCompartments>", functions + "<listOfCompartments>")
    return text.replace(f'"{role}"', f'"{word}"').replace(f"> {role} <", f"> {word} <")


WORDS = "when at in and or not output noise size xi where sum exp cos pi e t d dt lambda _ S_amount"


@example("in", "S")
@example("not", "S")
@example("not", "f")
@example("t", "S")
@given(st.sampled_from(WORDS.split()), st.sampled_from(["S", "cell", "R", "k", "f", "u"]))
def test_a_word_of_our_language_may_be_any_id(load, word, role):
    model = load(with_id(word, role))
    assert at_start(model, model.equations.drift[0]) == -5
    assert (len(model.equations.resets), model.noisy) == (1, False)
    assert at_start(model, model.expression(word if role == "R" else "R")) == 10
    assert list(model.with_noise("jumps").initial.values()) == [20]


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 1)])
def test_every_level_means_the_same(load, level):
    source = libsbml.readSBMLFromString(DECAY.replace(COMP, ""))
    assert source.setLevelAndVersion(*level, False)
    model = load(libsbml.writeSBMLToString(source))
    assert (model.initial, at_start(model, model.equations.drift[0])) == ({"S": 5}, -5)


def test_every_id_can_be_observed_in_a_compartment_that_grows(load):
    held = (
        '<species id="B" compartment="cell" initialConcentration="3" boundaryCondition="true" '
        'hasOnlySubstanceUnits="false" constant="false"/></listOfSpecies>'
    )
    text = DECAY.replace("</listOfSpecies>", held + parameters(p=7) + rules("rate", cell="4"))
    text = text.replace('4" constant="true', '4" constant="false')
    model = load(text.replace('species="S"', 'id="n" species="S"'))
    exact = {"S": 2.5 / math.e, "B": 1.5, "cell": 8, "p": 7, "R": 10 / math.e, "n": 2, "R_k": 0.5}
    data = nc.simulate(model, times=[0, 1], observe=list(exact))
    assert {name: float(data[name][-1]) for name in exact} == pytest.approx(exact)


def test_a_reaction_with_no_rate_is_warned_of(load):
    with pytest.warns(nc.NearcritWarning, match="no rate to R"):
        load(re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", DECAY))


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
FBC = 'xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false"'
BOUNDS = '<localParameter id="LOWER_BOUND" value="0"/><localParameter id="UPPER_BOUND" value="9"/>'


def requiring(package):
    address = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    return DECAY.replace(COMP, f'xmlns:{package}="{address}" {package}:required="true"')


FAULTS = {
    "fast reaction, R": DECAY.replace(COMP, "")
    .replace('version2/core" level="3" version="2"', 'version1/core" level="3" version="1"')
    .replace('reversible="false"', 'reversible="false" fast="true"'),
    "flux balance": re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", DECAY)
    .replace(COMP, FBC)
    .replace('id="m"', 'id="m" fbc:strict="false"')
    .replace('id="R"', 'id="R" fbc:lowerFluxBound="cell"'),
    "run: flux balance": DECAY.replace("<localParameter ", BOUNDS + "<localParameter "),
    "package 'qual'": requiring("qual"),
    "unheard": requiring("unheard"),
    "infinite or undefined number, in the value of x": document(parameters(x="INF")),
    "declares 'S' twice": DECAY.replace('id="R"', 'id="S"'),
    "a rule for 'x' twice": document(X, rules("rate", x="1", y="2").replace('"y"', '"x"')),
    "a formula of more than": document(X, rules("rate", x="rem(" * 40 + "x" + ", 2)" * 40)),
    "more operands than the limit": f"<apply>{'<pi/>' * 2002}</apply>",
    "more elements than the limit": f"<sbml>{'<a/>' * 500_000}</sbml>",
    "32,000,000|32 MB": " " * 32_000_001,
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


def test_rules_that_double_at_each_link_are_followed_once(load):
    chain = {f"v{k}": f"(v{k + 1} + v{k + 1})/2" for k in range(60)} | {"cell": "v0"}
    values = parameters(**{f"v{k}": 4 for k in range(61)})
    with pytest.raises(nc.InputError, match="limit"):
        load(
            DECAY.replace(
                "</listOfSpecies>", "</listOfSpecies>" + values + rules("assignment", **chain)
            )
        )


def test_no_address_is_opened_and_no_file_outside_the_folder(tmp_path):
    (folder := tmp_path / "models").mkdir()
    (outside := tmp_path / "decay.xml").write_text(DECAY)
    (folder / "link.xml").symlink_to(outside)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/decay.xml"
        for source in address, outside, outside.as_uri(), "link.xml", "inner/../../decay.xml":
            (folder / "model.xml").write_text(using(source))
            (folder / "outer.xml").write_text(using("model.xml"))
            for file in "model.xml", "outer.xml":
                with pytest.raises(nc.InputError, match=r"in its (own )?folder"):
                    nc.load(folder / file)
        # A reference that no submodel uses is not followed, by us or by libSBML.
        spare = f'<comp:externalModelDefinition comp:id="spare" comp:source="{address}"/>'
        (folder / "decay.xml").write_text(DECAY)
        text = using("decay.xml").replace("<comp:externalM", spare + "<comp:externalM")
        (folder / "model.xml").write_text(text)
        assert nc.load(folder / "model.xml").states == ("s0__S",)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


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


def test_an_archives_master_takes_its_submodels_from_the_archive_alone(tmp_path):
    def packed(name, **files):
        with zipfile.ZipFile(tmp_path / name, "w") as file:
            rows = (
                f'<content location="sbml/{n}.xml" format="sbml" master="{int(n == "main")}"/>'
                for n in files
            )
            file.writestr("manifest.xml", f"<omexManifest>{''.join(rows)}</omexManifest>")
            for each, text in files.items():
                file.writestr(f"sbml/{each}.xml", text)
        return tmp_path / name

    (tmp_path / "decay.xml").write_text(DECAY)
    assert nc.load(packed("a.omex", decay=DECAY, main=using("decay.xml"))).initial == {"s0__S": 5}
    with pytest.raises(nc.InputError, match=r"holds no file 'decay\.xml'"):
        nc.load(packed("b.omex", main=using("../decay.xml")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_file_is_known_by_its_content_in_any_encoding(load, tmp_path, encoding):
    declared = f'<?xml version="1.0" encoding="{encoding}"?>\r\n' + DECAY.replace("loss", "Zerfäll")
    (tmp_path / "download").write_text(declared, encoding)
    assert nc.load(tmp_path / "download") == load(DECAY)


def test_the_command_converts_to_our_text(load, tmp_path, capsys):
    (tmp_path / "decay.xml").write_text(DECAY)
    assert main(["convert", str(tmp_path / "decay.xml")]) == 0
    assert nc.Model(capsys.readouterr().out) == load(DECAY)


def test_the_command_writes_utf8_in_any_locale(tmp_path):
    (tmp_path / "decay.xml").write_text(DECAY.replace("loss", "Zerfäll"), "utf-8")
    command = [sys.executable, "-m", "nearcrit", "convert", tmp_path / "decay.xml"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "Zerfäll" in done.stdout.decode()
