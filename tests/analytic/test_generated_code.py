import ctypes
import inspect
import itertools
import math
import re
import shutil
import subprocess

import jax
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc

OMEGA_C = 2 * math.e / 99
LOSS = {"until": "I < C", "start": "stable"}
TARGETS = ["numpy", "jax", "c"]
_files = itertools.count()


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def python_function(law, target):
    namespace = {}
    exec(law.code(target, name="generated"), namespace)
    return namespace["generated"]


def c_function(law, folder):
    """A function of the first argument, with the others as the NumPy code has them."""
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    source = folder / f"law{next(_files)}.c"
    source.write_text(law.code("c", name="generated"))
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, source, "-o", source.with_suffix(".so"), "-lm"], check=True)
    function = ctypes.CDLL(str(source.with_suffix(".so"))).generated
    function.restype = ctypes.c_double
    parameters = inspect.signature(python_function(law, "numpy")).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    return lambda **values: function(*map(ctypes.c_double, (defaults | values).values()))


def run(law, target, name, values, folder):
    values = np.array(values, dtype=float)
    if target == "c":
        function = c_function(law, folder)
        return np.array([function(**{name: value}) for value in values])
    function = python_function(law, target)
    if target == "numpy":
        return function(**{name: values})
    return np.asarray(jax.jit(jax.vmap(lambda value: function(**{name: value})))(values))


def of_x(text):
    return nc.Law(text, model=nc.Model("y' = -y; x = 1"))


@pytest.fixture(scope="module")
def cases(memory):
    """For each kind of law: the law, an input, values of it, and the reference results."""
    fold = nc.critical_points(memory, "omega", (0.01, 0.1))[0]
    young = memory.with_values(omega=1.006 * OMEGA_C, sigma=0.17)
    channel = nc.Model("x' = v + xi; v = 0; x(0) = 0.5")
    below, above = OMEGA_C * np.array([0.96, 1 - 1e-6, 1.1]), OMEGA_C * np.array([1.04, 0.9])
    series = math.pi * math.sqrt(2) * (5 - 5 / 12 / 5) - 3.43280231938
    spread = math.sqrt((math.tanh(1) - 1 + math.tanh(1) ** 2) / 16)
    return {
        "integral": (
            nc.passage_time(memory, fold, until="I < C"),
            *("omega", below, [18.638522461211, 4439.4482907267, math.nan]),
        ),
        "series": (
            nc.passage_time(memory, fold, until="I < C", order=3),
            *("omega", below[::2], [series, math.nan]),
        ),
        "lambert": (nc.relaxation_time(memory, fold), "omega", above, [4.259356756598, math.nan]),
        "root": (nc.stable_branch(memory), "omega", above, [7.388732350888, 0]),
        "kramers": (nc.escape_time(young, **LOSS, method="kramers"), "sigma", [0.17], [349.13400]),
        "mean": (nc.escape_time(young, **LOSS), "sigma", [0.17, 0.05], [398.01971, 6.81010395e10]),
        "spread": (
            nc.escape_time(channel, until="x < 0 or x > 1", statistic="std"),
            *("v", [2, 0], [spread, math.sqrt(1 / 24)]),
        ),
        "infinite": (nc.escape_time(channel, until="x > 1"), "v", [2, -1], [0.25, math.inf]),
        "inverse": (
            nc.noise_for_lifetime(nc.Model("x' = s*xi; s = 1"), 1, until="abs(x) > 1"),
            *("lifetime", [4], [0.5]),
        ),
    }


QUICK = ["integral", "series", "lambert", "root", "kramers"]
COSTLY = ["mean", "spread", "infinite", "inverse"]
# XLA takes seconds to compile each of the first-passage integrals.
IN_JAX = [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in COSTLY)]


@pytest.mark.parametrize("target", ["numpy", "c"])
@pytest.mark.parametrize("case", QUICK + COSTLY)
def test_generated_code_gives_the_reference_values(cases, case, target, tmp_path):
    law, name, values, expected = cases[case]
    np.testing.assert_allclose(run(law, target, name, values, tmp_path), expected, rtol=3e-8)


@pytest.mark.parametrize("case", IN_JAX)
def test_jax_code_has_values_and_gradients_under_jit_and_vmap(cases, case):
    law, name, values, expected = cases[case]
    function = python_function(law, "jax")
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda value: function(**{name: value}))))
    results, slopes = both(np.array(values, dtype=float))
    np.testing.assert_allclose(results, expected, rtol=3e-8)
    step = 1e-5 * values[0]
    difference = (law(**{name: values[0] + step}) - law(**{name: values[0] - step})) / (2 * step)
    assert slopes[0] == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("branch", [0, -1])
def test_lambert_w_on_both_branches_and_at_the_branch_point(target, branch, tmp_path):
    z = [-0.3678, -0.36787, -0.3, -0.25, -0.1, -1e-9, -1e-200] + [0.5, 3, 1e300] * (branch == 0)
    expected = [-1, math.nan, *(float(mpmath.lambertw(value, branch).real) for value in z)]
    law = of_x(sp.LambertW(sp.Symbol("x"), branch))
    results = run(law, target, "x", [-1 / math.e, -0.4, *z], tmp_path)
    np.testing.assert_allclose(results, expected, rtol=1e-13)


def test_the_gradient_of_lambert_w():
    w = -2.15329236411035
    function = python_function(of_x(sp.LambertW(sp.Symbol("x"), -1)), "jax")
    assert jax.jit(function)(-0.25) == pytest.approx(w, rel=1e-14)
    assert jax.jit(jax.grad(function))(-0.25) == pytest.approx(w / (-0.25 * (1 + w)), rel=1e-13)


def test_a_branch_that_is_not_taken_leaves_no_nan_in_the_gradient():
    slope = jax.grad(python_function(of_x("where(x > 0, sqrt(x), 0)"), "jax"))
    assert (slope(-1.0), slope(4.0)) == (0, 0.25)


x = sp.Symbol("x", real=True)
FUNCTIONS = [
    (sp.airyai(x), mpmath.airyai, [-40, -3, -0.01, 0, 0.3, 4, 30]),
    (sp.airybi(x), mpmath.airybi, [-40, -3, -0.01, 0, 0.3, 4, 30]),
    (
        sp.besselj(2, x) + sp.bessely(1, x) * sp.besseli(sp.Rational(-1, 3), x),
        lambda v: mpmath.besselj(2, v) + mpmath.bessely(1, v) * mpmath.besseli(-1 / 3, v),
        [0.01, 2, 25],
    ),
    (
        sp.erf(x) * sp.gamma(x) + sp.polygamma(1, x) + sp.loggamma(x),
        lambda v: mpmath.erf(v) * mpmath.gamma(v) + mpmath.psi(1, v) + mpmath.loggamma(v),
        [0.1, 3.5],
    ),
    (
        "x/(1 - exp(-x)) + sin(x)/x",
        lambda v: v / -mpmath.expm1(-v) + mpmath.sinc(v) if v else 2,
        [0, 1e-9, -1.9, 30],
    ),
    (
        "mod(x, 3) - max(x, 1, -x)/x^2 + floor(x)*sign(x) - 1/x^(1/2 + 1/2) + (-x)^3",
        lambda v: v % 3 - max(abs(v), 1) / v**2 + math.floor(v) * np.sign(v) - 1 / v - v**3,
        [-4.5, 0.3, 7],
    ),
]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("expr", "reference", "values"), FUNCTIONS)
def test_functions_agree_with_mpmath(expr, reference, values, target, tmp_path):
    expected = [float(reference(value)) for value in values]
    np.testing.assert_allclose(run(of_x(expr), target, "x", values, tmp_path), expected, rtol=1e-11)


SPECIAL = {
    "airyaiprime(x) + airybiprime(-x)": [-4, -0.1, 0, 0.4, 20],
    "erfi(x)": [-4, 1e-8, 20],
    "erfcx(x) + dawson(x)": [-3, 0, 0.6, 7, 1e4],
    "besselk(1/3, x)": [1e-4, 1, 90],
    "elliptic_k(x)*elliptic_e(x)*elliptic_pi(0.3, x)": [-20, 0, 0.999],
    "elliptic_f(x, 0.7)*elliptic_e(x, 0.2)*elliptic_pi(0.25, x, 0.5)": [-4, 0.3, 2],
    "digamma(x) + polygamma(2, x)": [-25.3, 0.3, 1e6],
    "Ei(x)": [-30, -0.5, 1e-5, 2, 50],
    "expint(x) + expint(3, x)": [1e-6, 1, 50],
    "binomial(x, x/3) + binomial(x, 30)": [-2.5, 0.5, 12, 300],
}


@pytest.mark.parametrize("target", ["numpy", "c", pytest.param("jax", marks=pytest.mark.slow)])
@pytest.mark.parametrize("text", SPECIAL)
def test_special_functions_have_the_laws_own_values(text, target, tmp_path):
    law, values = of_x(text), SPECIAL[text]
    np.testing.assert_allclose(run(law, target, "x", values, tmp_path), law(x=values), rtol=1e-11)


@pytest.mark.parametrize("name", ["zeta", "hyp1f1"])
def test_a_function_that_a_target_lacks_is_refused_by_name(name, tmp_path):
    law = of_x({"zeta": "zeta(x)", "hyp1f1": "hyp1f1(1, 3, x)"}[name])
    assert run(law, "numpy", "x", [2], tmp_path) == law(x=2)
    for target in ("c", "jax"):
        with pytest.raises(nc.DerivationError, match=f"(?i)in {target} for {name}"):
            law.code(target)


@pytest.mark.parametrize("target", TARGETS)
def test_poisson_sums(target, tmp_path):
    law = of_x("sum(poisson(k, x)*poisson_tail(k + 1, 2*x), k, 0, 6)")

    def mass(k, mean):
        return math.exp(-mean) * mean**k / math.factorial(k)

    expected = [
        sum(mass(k, v) * (1 - sum(mass(j, 2 * v) for j in range(k + 1))) for k in range(7))
        for v in (0, 0.5, 6)
    ]
    np.testing.assert_allclose(run(law, target, "x", [0, 0.5, 6], tmp_path), expected, rtol=1e-12)


@pytest.mark.parametrize("target", TARGETS)
def test_any_name_is_safe(target, tmp_path):
    names = [
        "lambda",
        "I",
        "τ",
        "tau",
        "int",
        "double",
        "np",
        "jnp",
        "s",
        "NAN",
        "M_PI",
        "_mesh",
        "f1",
        "Ж",
        "pow",
        "generated_f1",
        "lambda_",
    ]
    values = "; ".join(f"{name} = {k + 1}" for k, name in enumerate(names))
    text = f"end' = ({' + '.join(names)})*(1 + end^4); {values}"
    model = nc.Model(text, name="*/ coding: nonsense\nimport sys; sys.exit() \\")
    law = nc.passage_time(model, until=math.inf)
    expected = math.pi / math.sqrt(8) / (len(names) * (len(names) + 1) / 2)
    assert run(law, target, "τ", [3], tmp_path) == pytest.approx(expected, rel=1e-12)


@given(st.text(max_size=30))
def test_a_name_stays_within_its_comment(text):
    law = nc.Law("2*x", model=nc.Model("y' = -y; x = 1"), name=text)
    for target, sign in (("numpy", "#"), ("c", "//"), ("julia", "#")):
        header, _, rest = law.code(target).partition("\n\n")
        assert all(line.startswith(sign) and line[-1] != "\\" for line in header.splitlines())
        assert rest == of_x("2*x").code(target).partition("\n\n")[2]


def test_julia_code_reads_as_julia():
    lines = of_x("sqrt(x)*erf(x)/2 + step(x - 1)").code("julia").splitlines()
    assert "import SpecialFunctions" in lines
    assert "function law(x=1.0)" in lines
    assert "_sqrt(x) = x >= 0 ? sqrt(x) : NaN" in lines


def test_julia_code_defines_all_that_it_calls(cases):
    for law, *_ in cases.values():
        source = law.code("julia")
        defined = set(re.findall(r"(?m)^(?:function )?(_\w+)\(", source))
        assert set(re.findall(r"\b(_[a-z]\w*)\.?\(", source)) == defined


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"target": "numby"}, "Did you mean 'numpy'"), ({"name": "f(); g"}, "letters, digits")],
)
def test_bad_requests_name_their_cause(arguments, message):
    with pytest.raises(nc.InputError, match=message):
        of_x("x").code(**arguments)
