"""The table of functions, in every target, against mpmath."""

import contextlib
import math
import pickle

import jax
import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import special

import nearcrit as nc
from nearcrit.analytic._symbolic._differentiate import differentiate
from nearcrit.analytic._symbolic._evaluate import numpy_function
from nearcrit.model._functions import _jax
from nearcrit.model._internals import ENTRIES, formula_from_tree, formula_tree, symbol, to_text
from nearcrit.numeric._compile._lower import evaluate

MODEL = nc.Model("y' = -y; x = 1")
x = symbol("x")
AIRY = [-30.3, -1.5, 0, 0.4, 9]


def tail(k, u):
    return 1 - mp.exp(-u) * mp.fsum(u**j / mp.factorial(j) for j in range(k))


# Model text, the same in mpmath, and where to compare them.
CASES = {
    "airyai(x)": (mp.airyai, AIRY),
    "airybi(x)": (mp.airybi, AIRY),
    "airyaiprime(x)": (lambda u: mp.airyai(u, 1), AIRY),
    "airybiprime(x)": (lambda u: mp.airybi(u, 1), AIRY),
    "erfi(x)": (mp.erfi, [-4, 1e-8, 0.7, 20]),
    "erfcx(x)": (lambda u: mp.exp(u * u) * mp.erfc(u), [-3, 0, 0.6, 7, 30]),
    "dawson(x)": (lambda u: mp.sqrt(mp.pi) / 2 * mp.exp(-u * u) * mp.erfi(u), [-8, 0, 0.5, 30]),
    "besselk(1/3, x)": (lambda u: mp.besselk(mp.mpf(1) / 3, u), [1e-4, 1, 90]),
    "besselk(x, 2)": (lambda u: mp.besselk(u, 2), [-1.5, 0.3, 4]),
    "besselj(x, 2) + bessely(1, x)*besseli(2, x)": (
        lambda u: mp.besselj(u, 2) + mp.bessely(1, u) * mp.besseli(2, u),
        [0.1, 1, 6.5],
    ),
    "elliptic_k(x)": (mp.ellipk, [-20, 0, 1e-9, 0.5, 0.999]),
    "ellipe(x)": (mp.ellipe, [-20, 0, 1e-9, 0.5, 0.999]),
    "elliptic_f(x, 0.7)": (lambda u: mp.ellipf(u, "0.7"), [-4, 0.3, 2]),
    "elliptic_f(0.5, x)": (lambda u: mp.ellipf(0.5, u), [-2, 0, 3]),
    "elliptic_e(x, x)": (lambda u: mp.ellipe(u, u), [-4, 0.3, 1.1]),
    "elliptic_pi(x, x/2)": (lambda u: mp.ellippi(u, u / 2), [-3, 0.8]),
    "elliptic_pi(0.25, x, 0.5)": (lambda u: mp.ellippi(0.25, u, 0.5), [-0.5, 2]),
    "digamma(x)": (mp.digamma, [-25.3, -0.4, 1e-3, 2, 1e6]),
    "polygamma(2, x)": (lambda u: mp.psi(2, u), [-25.3, 0.3, 40]),
    "zeta(x)": (mp.zeta, [-3.5, 0, 0.5, 1.01, 3, 40]),
    "Ei(x)": (mp.ei, [-30, -0.5, 1e-5, 2, 50]),
    "expint(x)": (mp.e1, [1e-6, 1, 50]),
    "expint(3, x)": (lambda u: mp.expint(3, u), [0.01, 4]),
    "binomial(x, 2)": (lambda u: u * (u - 1) / 2, [0, 1, -2, 4.5]),
    "binomial(x, x/3)": (lambda u: mp.binomial(u, u / 3), [-2.5, 0.5, 12, 300]),
    "sum(binomial(x, k), k, 0, 4)": (
        lambda u: mp.fsum(mp.binomial(u, k) for k in range(5)),
        [0.5, 7],
    ),
    "hyp1f1(0.3, 1.5, x)": (lambda u: mp.hyp1f1("0.3", 1.5, u), [-1e12, -40, 0, 30]),
    "hyp1f1(x, 2*x + 1, -2)": (lambda u: mp.hyp1f1(u, 2 * u + 1, -2), [-0.3, 1.5]),
    "hyp2f1(x, 1, 2.5, x/2)": (lambda u: mp.hyp2f1(u, 1, 2.5, u / 2), [-4.5, 1.5]),
    "lambertw(x)": (mp.lambertw, [-0.36, -1e-9, 0, 1e9]),
    "lambertw(x, -1)": (lambda u: mp.lambertw(u, -1).real, [-0.36, -0.1, -1e-6]),
    "poisson(3, x)": (lambda u: mp.exp(-u) * u**3 / 6, [-0.5, 0, 2, 60]),
    "poisson_tail(2, x)": (lambda u: tail(2, u), [-0.5, 0, 1e-3, 9]),
    "(exp(x) - 1)/x": (lambda u: mp.hyp1f1(1, 2, u), [-50, 0, 1e-9, 0.99, 1.01, 30]),
    "sin(x)/x": (mp.sinc, [-50, 0, 1e-3, 0.99, 1.01, 9]),
    "gamma(x) + lgamma(x) + erfc(x)": (
        lambda u: mp.gamma(u) + mp.loggamma(u) + mp.erfc(u),
        [0.2, 6],
    ),
}


def exact(text, order):
    function, points = CASES[text]
    with mp.workdps(30):
        return [float(mp.re(mp.diff(function, mp.mpf(u), order))) for u in points]


def assert_close(found, text, order):
    """Derivatives that are differences of larger terms lose digits, as far out in erfcx."""
    expected = np.array(exact(text, order))
    slack = (1e-12, 1e-9, 1e-7)[order] * np.abs(expected) + 1e-15 * (np.abs(expected) < 1e-20)
    assert (np.abs(found - expected) <= slack).all(), (order, found, expected)


@pytest.mark.parametrize("text", CASES)
def test_theory_has_the_value_and_two_derivatives(text):
    points, expr = np.array(CASES[text][1], float), MODEL.expression(text)
    assert_close(nc.Law(text, model=MODEL)(x=points), text, 0)
    for order in (1, 2):
        expr = differentiate(expr, x)
        assert_close(numpy_function(expr, [x])(points), text, order)


@pytest.mark.parametrize("text", CASES)
def test_simulation_has_the_value_and_the_derivative(text):
    expr, points = MODEL.expression(text), np.array(CASES[text][1], float)

    def both(u):
        return jax.jvp(lambda u: evaluate([expr], {x: u})[0], (u,), (u * 0 + 1,))

    with jax.enable_x64(True):
        values, slopes = map(np.asarray, jax.jit(jax.vmap(both))(points))
    assert_close(values, text, 0)
    assert_close(slopes, text, 1)


@pytest.mark.parametrize("text", CASES)
def test_a_function_survives_text_files_and_pickling(text):
    expr = MODEL.expression(text)
    assert MODEL.expression(to_text(expr)) == expr
    slope = differentiate(expr, x)
    assert formula_from_tree(formula_tree(slope)) == slope == pickle.loads(pickle.dumps(slope))
    assert "%" not in sp.latex(slope)
    last = CASES[text][1][-1]
    assert float(slope.subs(x, sp.Float(last, 30)).doit()) == pytest.approx(
        exact(text, 1)[-1], rel=1e-9
    )


def test_every_entry_has_a_value_in_theory():
    for entry in (entry for entry in ENTRIES if entry.kind):
        assert entry.expansion or (entry.implementation("numpy") and entry.mpmath), entry.kind


def test_a_fold_is_found_where_a_special_function_turns():
    """x' = r - Ai(x) folds at the first zero of Ai', and likewise for zeta."""
    [fold] = nc.critical_points(nc.Model("x' = r - airyai(x); r = 0; x in [-2, 1]"), "r", (0.4, 1))
    assert (fold.kind, fold.state["x"]) == ("fold", pytest.approx(-1.01879297164747))
    [fold] = nc.critical_points(nc.Model("x' = r - zeta(x); r = 0; x in [-4, -2]"), "r", (0.001, 1))
    assert fold.state["x"] == pytest.approx(-2.71726282920457)
    assert fold.value == pytest.approx(0.00915989011990, rel=1e-10)


@pytest.mark.slow
def test_a_stiff_solver_differentiates_functions_that_jax_lacks():
    model = nc.Model("x' = 1e7*(elliptic_k(y) - x); y' = 0.5 - y")
    end = nc.simulate(model, 2, times=2).isel(t=-1)
    assert end["x"].item() == pytest.approx(float(mp.ellipk((1 - math.exp(-2)) / 2)), rel=1e-6)


def test_stratonovich_noise_is_converted_with_the_tables_derivatives():
    """SymPy has no derivative of zeta, and its derivative of K is 0/0 at 0."""
    model = nc.Model("x' = zeta(3 + elliptic_k(x))*xi; noise: stratonovich")
    [drift] = model.equations.drift_as("ito")
    s = 3 + mp.pi / 2
    expected = mp.zeta(s) * mp.zeta(s, derivative=1) * mp.pi / 16
    assert numpy_function(drift, [x])(0.0) == pytest.approx(float(expected), rel=1e-9)


def test_a_model_is_shown_with_the_usual_symbols():
    shown = nc.Model("x' = elliptic_k(x/2)*digamma(x)^2 + hyp1f1(1, 2, x) + E1(x)")._repr_latex_()
    for part in (r"K\left(\frac{x}{2}\right)", r"\psi^{(0)}", "{}_1F_1", r"\operatorname{E}_{1}"):
        assert part in shown


def test_digamma_of_a_large_whole_number_is_not_summed_exactly():
    [point] = nc.fixed_points(nc.Model("x' = digamma(N) - x; N = 1e9"))
    assert point.state["x"] == pytest.approx(math.log(1e9) - 0.5e-9, rel=1e-13)


@pytest.mark.parametrize("name", ["zeta", "E1", "erfcx", "binomial", "digamma"])
def test_a_models_own_names_keep_their_meaning(name):
    state = nc.Model(f"{name}' = -{name}(t); {name}(0) = 2")
    assert state.equations.drift == (-symbol(name),)
    assert f"{name}'=-{name}\n" in state.to_xpp()
    assert nc.Model(f"x' = {name}(x); {name}(u) = 3*u").equations.drift == (3 * x,)
    assert nc.Model(f"x' = {name}*x; {name} = 3").equations.drift == (symbol(name) * x,)
    with pytest.raises(nc.ModelError, match=rf"Did you mean '{name}\*"):
        nc.Model(f"x' = {name}(x + 1); {name} = 3")


def test_a_model_from_sympy_may_hold_special_functions_beside_their_names():
    zeta, a = symbol("zeta"), sp.Rational(1, 3)
    side = zeta * sp.zeta(x) + sp.hyper([a], [2], x) + sp.acot(x) + sp.sinc(x)
    model = nc.Model.from_sympy({x: side}, {zeta: 2})
    value = model.equations.drift[0].subs({x: 3, zeta: 2})
    assert float(value) == pytest.approx(float(side.subs({x: 3, zeta: 2})))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expint(x, 1)", "order must be a whole number"),
        ("polygamma(0.5, x)", "order must be a whole number"),
        ("zeta(1e6)", "limit"),
        ("binomial(1e9, 1e8)", "limit"),
        ("digamma(0)", "not a finite real"),
        ("elliptic_k(2)", "not a finite real"),
        ("hyp1f1(1, x)", "takes 3 arguments"),
    ],
)
def test_a_call_without_a_value_is_refused(text, message):
    with pytest.raises(nc.ModelError, match=message):
        MODEL.expression(text)


@pytest.mark.parametrize("text", ["airyai(x)", "besselk(1, x)", "zeta(x)", "hyp1f1(1, 2, x)"])
def test_xpp_refuses_by_name_what_it_cannot_run(text):
    with pytest.raises(nc.ModelError, match=f"XPP cannot compute {text.partition('(')[0]}"):
        nc.Model(f"x' = {text}").to_xpp()


k = sp.Symbol("k", integer=True)


@pytest.mark.parametrize(
    ("expr", "value"),
    [
        (sp.elliptic_k(x / 4), mp.ellipk(0.5)),
        (sp.hyper([1, 2, 3], [4, 5], x / 4), mp.hyper([1, 2, 3], [4, 5], 0.5)),
        (sp.meijerg([], [], [0], [], x), math.exp(-2)),
        (sp.Si(x) + sp.uppergamma(x / 3, x), mp.si(2) + mp.gammainc(mp.mpf(2) / 3, 2)),
        (sp.fibonacci(x + 8) + sp.legendre(x, x / 4), 55 - 0.125),
        (sp.zeta(x, 3) + sp.expint(x / 3, 1), mp.zeta(2, 3) + mp.expint(mp.mpf(2) / 3, 1)),
        (sp.Abs(sp.gamma(1 + sp.I * x)), math.sqrt(2 * math.pi / math.sinh(2 * math.pi))),
        (sp.Sum(k * x, (k, 0, x + 1)), 12),
        (sp.erfcinv(x * sp.erfc(9) / 2), 9),
        (sp.betainc(1, 1, 0, x) + sp.erfinv(x), math.nan),
    ],
    ids=str,
)
def test_a_law_may_hold_any_of_sympys_functions(expr, value):
    assert nc.Law(expr, model=MODEL)(x=2) == pytest.approx(float(value), rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    "expr", [sp.mathieus(1, 1, x), sp.Function("f")(x), sp.Sum(k**-x, (k, 1, sp.oo))], ids=str
)
def test_a_law_without_a_numerical_value_is_refused_by_name(expr):
    with pytest.raises(nc.Error, match=type(expr).__name__):
        nc.Law(expr, model=MODEL)


@pytest.mark.slow
def test_each_of_sympys_functions_gives_a_value_or_an_error_of_ours():
    valued = 0
    for kind in vars(sp.functions).values():
        for count in (1, 2, 3, 4) if isinstance(kind, sp.FunctionClass) else ():
            if kind in (sp.lerchphi, sp.stieltjes) and count != (3 if kind is sp.lerchphi else 1):
                continue  # SymPy does not count the one's arguments, and takes long over the other.
            try:
                expr = kind(*[2, 1, sp.Rational(1, 3)][: count - 1], x)
            except Exception:  # SymPy itself does not take these arguments.
                continue
            try:
                law = nc.Law(expr, model=MODEL)
                assert repr(law)
                values = law(x=np.array([0.3, 2, -1.5]))
            except nc.Error:
                continue
            valued += np.isfinite(values).any()
            if np.isfinite(values[0]) and (own := expr.subs(x, 0.3).evalf()).is_Number:
                assert values[0] == pytest.approx(float(own), rel=1e-9), expr
            for target in ("numpy", "julia", "latex"):
                with contextlib.suppress(nc.Error):
                    law.code(target)
    assert valued > 120


def test_the_poisson_tail_under_jax_is_the_incomplete_gamma_function():
    k = np.array([0.5, 1, 2, 2.5, 7, 30, 100.5, 1000])[:, None]
    x = np.array([0, 1e-30, 0.3, 1, 2, 7, 29, 31, 49, 51, 101, 990, 1e3, 1e7, np.inf])
    with jax.enable_x64(True):
        np.testing.assert_allclose(_jax._poisson_tail(k, x), special.gammainc(k, x), rtol=1e-11)
