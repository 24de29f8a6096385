"""What is displayed fits a printed line, and says the same as the formula that is evaluated."""

import json
import re

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.analytic._symbolic._plain import PlainPrinter
from nearcrit.cli._printing import point_text
from nearcrit.model._internals import example_files
from nearcrit.validate._pages._typeset import _drawn, _rows

# The text of LaTeX's article class at 10 points, in ems, and a terminal's, in characters.
PAGE, TERMINAL = 34.5, 80
QUICK = ("spruce_budworm",)


def too_wide(*blocks):
    """The rows that overrun the page when they are set, by the typesetter of the reports."""
    rows = dict.fromkeys(row for block in blocks for row in _rows(block.strip("$")) if row)
    widths = {row: float(re.search(r"width:([\d.]+)em", _drawn(row, False)[0])[1]) for row in rows}
    return {row: width for row, width in widths.items() if width > PAGE}


def series_at(model, point):
    verbs = [nc.relaxation_time, nc.stable_branch]
    if point.kind in ("hopf", "flip", "torus"):
        verbs[1:] = [nc.amplitude] + [nc.frequency] * (point.kind != "flip")
    # A resonance ends the delayed logistic map's series early.
    return [verb(model, point, order=3) for verb in verbs[: 1 if point.kind == "torus" else None]]


def assert_all_fits(model, parameter, span):
    blocks = [model._repr_latex_()]
    for point in nc.critical_points(model, parameter, span):
        laws = nc.derive(model, point)
        text = point_text(point, laws)
        assert max(map(len, text.splitlines())) <= TERMINAL, text
        assert "[...]" not in text
        blocks.append(point._repr_latex_())
        for law in [*laws, *series_at(model, point)]:
            assert sum(line.startswith("Q_") for line in law.equations) <= 6, law.equations
            blocks += [step.latex for step in law.derivation]
    assert too_wide(*blocks) == {}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in example_files()]
)
def test_every_formula_of_an_example_fits_a_line(name):
    model = nc.example(name)
    parameter, *ends = re.search(r"--vary (\w+)=(\S+):(\S+)", model.text).groups()
    assert_all_fits(model, parameter, tuple(map(float, ends)))


@pytest.mark.slow
def test_every_formula_of_the_classic_models_fits_a_line(shared):
    for entry in json.loads((shared / "critical-points.json").read_text()):
        values = (f"{name} = {value}" for name, value in entry["parameters"].items())
        boxes = (f"{name} in {box}" for name, box in entry["box"].items())
        model = nc.Model("\n".join([*entry["equations"], *values, *boxes]))
        assert_all_fits(model, entry["vary"], tuple(entry["range"]))


def test_the_budworm_s_folds_are_given_as_textbooks_give_them():
    model = nc.example("spruce_budworm")
    for fold in nc.critical_points(model, "r", (0.1, 0.8)):
        text = point_text(fold, laws := nc.derive(model, fold))
        assert "r_c = 2*x_c^3/(x_c^2 + 1)^2" in text
        assert "k = 2*x_c^3/(x_c^2 - 1), with x_c = " in text
        assert "airyai(a_1) = 0, with a_1 = -2.33810741046" in text
        assert "cos" not in text + fold._repr_latex_() + "".join(law.latex for law in laws)
    # Written out, the law is in the parameters alone, and follows the fold as they move.
    law, other = nc.passage_time(model, fold), model.with_values(k=14)
    assert {s.name for s in law.expr.free_symbols} == {"r", "k"}
    moved = nc.critical_points(other, "r", (0.1, 0.8))[-1]
    assert law(k=14, r=moved.value + 1e-2) == pytest.approx(10 * moved.passage_prefactor)


SYMBOLS = sp.symbols("a speed Q_1", real=True)
EXPRESSIONS = st.recursive(
    st.sampled_from([*SYMBOLS, sp.Integer(123456789), sp.Rational(-22, 7)]),
    lambda inner: st.one_of(
        st.lists(inner, min_size=2, max_size=6).map(lambda terms: sp.Add(*terms)),
        st.lists(inner, min_size=2, max_size=4).map(lambda factors: sp.Mul(*factors)),
        inner.map(lambda x: 1 / sp.sqrt(x**2 + SYMBOLS[0] ** 2)),
        inner.map(lambda x: sp.atan(x + SYMBOLS[1])),
    ),
    max_leaves=20,
)


@given(EXPRESSIONS)
def test_a_formula_s_parts_add_up_to_it_when_they_are_read_back(expr):
    printer = PlainPrinter(SYMBOLS)
    printer.limit = 40
    lines = printer.fitted("y =", expr)
    assert max(map(len, lines)) <= 40
    model = nc.Model("\n".join(["x' = y", "a = 0.3; speed = -1.7; Q_1 = 2", *lines]))
    values = {sp.Symbol(name, real=True): value for name, value in model.exact.items()}
    shown, meant = (float(side.xreplace(values)) for side in (model.equations.drift[0], expr))
    assert shown == pytest.approx(meant, rel=1e-10)
