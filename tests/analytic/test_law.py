import math
import pickle
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import nearcrit as nc


@pytest.fixture(scope="module")
def fold(memory):
    return nc.critical_points(memory, "omega", (0.01, 0.1))[0]


@pytest.fixture(scope="module")
def laws(memory, fold):
    loss = {"until": "I < C", "start": "stable"}
    odd = nc.Model("τ_m*Ж' = λ_1 + Ж^2 + s_a_b*xi; τ_m = 1; λ_1 = 1; s_a_b = 1; Ж(0) = -1")
    return [
        nc.passage_time(memory, fold, until="I < C"),
        nc.passage_time(memory, fold, until="I < C", order=4),
        nc.passage_time(memory, fold, method="quadratic"),
        nc.relaxation_time(memory, fold),
        nc.stable_branch(memory, fold, order=3),
        nc.far_field_time(memory),
        nc.escape_time(memory, **loss, method="kramers"),
        nc.escape_time(memory, **loss, statistic="std"),
        nc.noise_for_lifetime(memory, 400, **loss),
        nc.escape_time(odd, until="Ж^2 > 4"),
        nc.passage_time(odd, until="Ж > 1"),
    ]


def test_a_stated_law_finds_its_exponent_prefactor_and_side(fold):
    law = nc.Law("tau*sqrt(2*pi/(1 - omega/omega_c))", near=fold)
    assert (law.exponent, law.limit.side, law.remainder) == (-0.5, "below", None)
    assert law.prefactor == pytest.approx(math.sqrt(2 * math.pi * 2 * math.e / 99), rel=1e-13)
    times = law(omega=fold.value * np.array([0.5, 1.5]))
    np.testing.assert_allclose(times, [2 * math.sqrt(math.pi), np.nan])


def test_the_critical_value_moves_with_the_other_parameters(fold):
    law = nc.Law("1/sqrt(1 - omega/omega_c)", near=fold)
    values = {"C": 5, "omega": 0.75 * 5 * math.e / 99}
    assert law(**values) == pytest.approx(2)
    assert law.limit.distance(values) == pytest.approx(0.25)


def test_a_stated_branch_is_split_into_its_baseline_and_what_scales(fold):
    law = nc.Law("I_c*(1 + sqrt(2*(omega/omega_c - 1)))", near=fold)
    assert (law.baseline, law.exponent) == (pytest.approx(2 * math.e), 0.5)


@given(st.integers(-12, 12).filter(bool), st.integers(1, 100))
def test_any_power_law_is_recognised(memory, twelfths, factor):
    text = f"{factor}*sigma^({twelfths}/12)*(1 + sqrt(sigma))"
    law = nc.Law(text, model=memory, limit={"sigma": 0})
    assert law.exponent == twelfths / 12
    assert law.prefactor == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize("text", ["exp(1/sigma^2)", "-log(sigma)/sigma"])
def test_what_is_no_power_law_has_no_exponent(memory, text):
    law = nc.Law(text, model=memory, limit={"sigma": 0})
    assert law.exponent is law.prefactor is None


def test_a_limit_may_be_a_large_initial_state(memory):
    law = nc.Law("3/I^2", model=memory, limit={"I": math.inf})
    assert (law.exponent, law.prefactor, law(I=10)) == (2, 3, pytest.approx(0.03))


def test_a_sympy_expression_is_matched_by_name(memory):
    C, N = sp.symbols("C N", positive=True)
    law = nc.Law(sp.E * C / (N - 1), model=memory)
    assert (law(N=3), law.limit) == (math.e, None)


def test_arguments_are_broadcast_even_where_the_law_ignores_them(memory):
    law = nc.Law("tau", model=memory)
    assert law(tau=[[1], [2]], sigma=[1, 2, 3]).tolist() == [[1, 1, 1], [2, 2, 2]]
    assert law(tau=[]).shape == (0,)


def test_an_initial_state_follows_the_parameters_in_it():
    law = nc.passage_time(nc.Model("x' = -x; a = 2; x(0) = exp(a)"), until="x < 1")
    assert (law(a=3), law(x=math.e)) == (pytest.approx(3), pytest.approx(1))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("omgea", {}, "Did you mean 'omega'"),
        ("omega_c", {}, "omega_c"),
        ("t", {}, "cannot hold time"),
        ("__import__('os')", {}, "line 1"),
        ("tau", {"model": None}, "near= .* or model="),
        ("tau", {"near": 0.05}, "critical_points"),
        ("tau", {"remainder": 1}, "exact law has no remainder"),
        ("tau", {"limit": {"sgima": 0}}, "Did you mean 'sigma'"),
        ("tau", {"limit": {"sigma": 0}, "remainder": -1}, "positive power"),
        ("sqrt(-1 - sigma^2)", {"limit": {"sigma": 0}}, "real"),
        (sp.Symbol("omgea"), {}, "Did you mean 'omega'"),
        (sp.Function("f")(sp.Symbol("tau")), {}, "cannot be evaluated"),
    ],
)
def test_a_bad_statement_names_its_cause(memory, text, options, message):
    with pytest.raises(nc.Error, match=message):
        nc.Law(text, **{"model": memory, **options})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"omgea": 1}, "Did you mean 'omega'"),
        ({"tau": "fast"}, "real number"),
        ({"tau": [1, 2], "C": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_values_name_their_cause(memory, values, message):
    with pytest.raises(nc.InputError, match=message):
        nc.Law("tau", model=memory)(**values)


def test_a_series_is_written_in_ascending_powers_with_its_definitions(laws):
    first, *definitions = laws[1].equations
    assert first.startswith(r"T \simeq \frac{\sqrt{2} \pi \tau}{\sqrt{b}} + K_{0} - ")
    assert r"b = 1 - \frac{\omega}{\omega_{c}}" in definitions
    assert r"\omega_{c} = \frac{e C}{N - 1}" in definitions
    assert "K_{0} = -3.432802319" in laws[1].derivation.latex


def test_an_exact_integral_is_sympys_own_in_the_parameters(laws):
    assert isinstance(laws[0].expr, sp.Integral)
    assert {s.name for s in laws[0].expr.free_symbols} == {"tau", "C", "N", "omega"}


def test_every_law_displays_and_survives_pickling(laws):
    for law in laws[:8]:
        assert law._repr_latex_().startswith("$$")
        assert law.derivation._repr_markdown_().count("$$") >= 4
        values = {"omega": 0.05 if law.quantity == "passage time" else 0.06, "sigma": 0.3}
        assert pickle.loads(pickle.dumps(law))(**values) == law(**values)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_derivations_compile(laws, tmp_path):
    parts = [rf"{law.derivation.latex} \[ {law.code('latex')} \]" for law in laws]
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "laws.tex").write_text("\n".join([preamble, *parts, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "laws.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]


def test_a_plot_shows_the_approach_to_the_fold(laws, fold):
    ax = laws[0].plot()
    b, times = ax.lines[0].get_data()
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "log", "passage time")
    assert times[0] == pytest.approx(4439.4482907267, rel=1e-8) and b[0] == 1e-6
    pyplot.close(ax.figure)


def test_a_plot_takes_axes_and_values(laws):
    figure, ax = pyplot.subplots()
    assert laws[6].plot(ax=ax, sigma=np.array([0.1, 0.2]), omega=0.056) is ax
    assert list(ax.lines[0].get_ydata()) == list(laws[6](sigma=[0.1, 0.2], omega=0.056))
    pyplot.close(figure)


def test_sympy_can_lambdify_a_law_s_expression(memory, fold):
    omega = np.array([0.05, 0.0549])
    for law, over in (
        (nc.passage_time(memory, fold, until="I < C", order=2), {"omega": omega}),
        (nc.escape_time(memory, until="I < C"), {"sigma": np.array([0.5, 1])}),
    ):
        symbols, values = list(law.expr.free_symbols), {**memory.parameters, **over}
        found = sp.lambdify(symbols, law.expr)(*(values[s.name] for s in symbols))
        np.testing.assert_allclose(found, law(**over), rtol=1e-10)
