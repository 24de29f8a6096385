import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc


def rate(text, **point):
    """The first right side of a model at a point."""
    model = nc.Model(text)
    values = model.exact | point
    drift = model.equations.drift[0]
    return float(drift.subs({s: values[s.name] for s in drift.free_symbols}))


def test_the_memory_model_is_read(memory):
    assert memory.states == ("I",)
    assert memory.parameters == {"tau": 1, "C": 2, "N": 100, "omega": 0.055, "sigma": 0}
    assert (memory.initial, memory.box) == ({"I": 14}, {"I": (0, 200)})
    assert memory.exact["omega"] == sp.Rational(11, 200)
    assert not memory.noisy
    assert memory.with_values(sigma=0.17).noisy
    assert str(memory.equations.diffusion) == "((sigma,),)"


@pytest.mark.parametrize(
    "left", ["2*x'", "2*dx/dt", "2 dx/dt", "dx/dt*2", "2·x′", "x'/0.5", "2*d x/dt", "(1+1) dx/dt"]
)
def test_a_derivative_may_carry_a_factor(left):
    assert rate(f"{left} = x", x=3) == 1.5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("8/2/2", 2),
        ("1 − 2·3\u00a0× x²", -53),
        ("x⁻¹", 1 / 3),
        ("√x*2", 2 * math.sqrt(3)),
        ("step(x - 3)", 1),
        ("where(1 < x < 2 or not x > 5, 7, 8)", 7),
        ("(x > 1)*5", 5),
        ("mod(-x, 2) + floor(x/2) + sign(-x) + max(1, x, 2)", 4),
        ("log10(100) + ln(e) + cos(pi)", 2),
        ("(1 +\n x)", 4),
        ("step(step(x) - 2)", 0),
        ("1.0000001^10000000", 1.0000001**10000000),
        ("(0.5*x)^0.123456789", 1.5**0.123456789),
    ],
)
def test_expressions_mean_what_they_mean_on_paper(text, value):
    assert rate(f"x' = {text}", x=3) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "I",
        "E",
        "N",
        "S",
        "beta",
        "gamma",
        "lambda",
        "τ",
        "ω",
        "e",
        "pi",
        "t",
        "xi",
        "in",
        "when",
        "step",
    ],
)
def test_any_name_may_be_a_state_or_a_parameter(name):
    assert rate(f"x' = 2*{name}\n{name} = 5") == 10
    assert rate(f"{name}' = 2*{name}", **{name: 5}) == 10
    assert nc.Model(f"{name}' = 2*{name}").equations.autonomous


def test_definitions_and_functions_come_in_any_order():
    assert rate("x' = u; u = f(v); f(z) = g(z)*a; g(a) = a^2; v = x + 1; a = 1/4", x=3) == 4


@pytest.mark.parametrize("right", ["g(x)", "-2*g(x)/x", "g(0)", "h*log(x)", "step(-1)*log(0)"])
def test_a_step_that_is_zero_guards_its_cofactor(right):
    assert rate(f"x' = {right}; g(u) = log(u/2)*step(u/2 - 1); h = step(x - 1)", x=0) == 0


@pytest.mark.parametrize(
    ("right", "value", "slope"),
    [
        ("0.01*(V + 55)/(1 - exp(-(V + 55)/10))", 0.1, 0.005),
        ("(a*V + 55*a)/(exp((V + 55)/k) - 1)", 6, -1),
        ("(exp(V + 55) - 1)/(V + 55)", 1, 0.5),
        ("sin(2*V + 110)/(V + 55)", 2, 0),
        ("(V + 55)/tanh((V + 55)/k)", 3, 0),
        ("f(-55); f(v) = (v + 55)/(1 - exp(-(v + 55)/10))", 10, 0),
    ],
)
def test_removable_singularities_have_their_limits(right, value, slope):
    text = f"V' = {right}; a = 2; k = 3"
    assert rate(text, V=-55) == pytest.approx(value)
    above, below = rate(text, V=sp.Float(-54.999)), rate(text, V=sp.Float(-55.001))
    assert (above - below) / 0.002 == pytest.approx(slope, abs=1e-6)


def test_a_true_pole_is_left_alone():
    assert rate("x' = (x + 1)/(1 - exp(-x))", x=1) == pytest.approx(2 / (1 - math.exp(-1)))


def test_a_map_takes_its_states_with_or_without_the_index():
    model = nc.Model("x[n+1] = r*x[n]*(1 - x) + 0*n; r = 3.2")
    assert (model.kind, model.equations.time.name) == ("map", "n")
    assert rate(model.text, x=0.5) == pytest.approx(0.8)


def test_poisson_sums_are_kept_whole_and_evaluate():
    text = "x' = sum(poisson(k, x)*poisson_tail(ceil(2 - k/2), 1), k, 0, 40)"
    tail = {2: 1 - 2 / math.e, 1: 1 - 1 / math.e}
    weights = [math.exp(-3) * 3**k / math.factorial(k) for k in range(41)]
    expected = sum(w * tail.get(math.ceil(2 - k / 2), 1) for k, w in enumerate(weights))
    drift = nc.Model(text).equations.drift[0]
    assert drift.has(sp.Sum)
    assert float(drift.doit().subs(sp.Symbol("x", real=True), 3)) == pytest.approx(expected)


def test_stratonovich_noise_adds_the_induced_drift():
    equations = nc.Model("x' = s*x*xi; s = 2; noise: stratonovich").equations
    assert str(equations.drift_as("ito")) == "(s**2*x/2,)"
    assert equations.drift_as("stratonovich") == (0,)


def test_with_values_leaves_the_original_and_keeps_the_comments(memory):
    changed = memory.with_values(sigma=np.float64(0.17), I=6, C=Fraction(7, 3))
    assert (memory.parameters["sigma"], changed.initial["I"]) == (0, 6)
    assert changed.text.startswith("# Working memory")
    assert nc.Model(changed.text) == changed != memory
    assert pickle.loads(pickle.dumps(changed)) == changed
    assert changed.equations is memory.equations


def test_an_initial_state_follows_its_parameters():
    assert nc.Model("x' = 1; x(0) = 2*a; a = 1").with_values(a=4).initial == {"x": 8}


def test_models_are_immutable(memory):
    memory.parameters["C"] = 5
    assert memory.parameters["C"] == 2
    with pytest.raises(AttributeError, match="with_values"):
        memory.states = ()


@pytest.mark.parametrize(
    ("values", "message"),
    [({"omgea": 1}, "Did you mean 'omega'"), ({"C": math.nan}, "finite"), ({"C": "2"}, "number")],
)
def test_bad_values_are_refused(memory, values, message):
    with pytest.raises(nc.Error, match=message):
        memory.with_values(**values)


def test_an_error_shows_the_line_the_place_and_a_suggestion():
    with pytest.raises(nc.ModelError) as caught:
        nc.Model("omega = 1\r\ndI/dt = -I + omgea*I", name="memory.model")
    assert str(caught.value) == (
        "memory.model, line 2: unknown name 'omgea'. Did you mean 'omega'?\n"
        "    dI/dt = -I + omgea*I\n"
        "                 ^^^^^"
    )
    assert (caught.value.line, caught.value.column) == (2, 14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1", "no equation of motion"),
        ("x' = 2x", r"'2\*x'"),
        ("x' = (1 + x\na = 1", "line 1: this '.' is never closed"),
        ("x' = x +", "missing"),
        ("x'' = -x", "first derivatives"),
        ("x' = tnah(x)", "Did you mean 'tanh'"),
        ("x' = a(1 - x); a = 1", "not a function"),
        ("x' = exp(x, 1)", "takes 1 argument, not 2"),
        ("x' = 1; x = 2", r"x\(0\)"),
        ("x' = u; u = v; v = u", "in terms of itself"),
        ("x' = 1; y[n+1] = y", "flow or a map"),
        ("x[n+1] = x[n-1]", "earlier values"),
        ("x' = xi^2", "linearly"),
        ("x' = 1; y(0) = 1", "not a state"),
        ("x' = 1; x(0) = x", "parameters only"),
        ("x' = 1; x in [2, 1]", "empty"),
        ("x' = 1/0", "finite"),
        ("x' = a; a = 0,5", "decimals"),
        ("x' = sum_j(x)", "nc.Network"),
        ("x' = __import__('os')", "line 1"),
        ("x' = 9^9^9^9", "limit"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(nc.ModelError, match=message):
        nc.Model(text)


def test_conditions_and_expressions_use_the_models_names(memory):
    assert str(memory.condition("I < C")) == "I < C"
    assert memory.expression("gain(2*C)") == sp.log(2)
    assert memory.expression("omega_c", extra=["omega_c"]).name == "omega_c"
    for text in ("I", "I = 2", "I == 2", "xi > 0", "J < 1"):
        with pytest.raises(nc.Error):
            memory.condition(text)


def test_a_model_is_built_from_sympy():
    x, e, xi = sp.symbols("x E xi")
    side = sp.Piecewise((sp.E * x, x > 0), (e, True)) + 0.1 * xi
    model = nc.Model.from_sympy({x: side}, {e: 2}, initial={x: e / 4}, box={"x": (0, 1)})
    assert rate(model.text, x=1) == pytest.approx(math.e)
    assert (model.initial, model.noisy) == ({"x": 0.5}, True)


def _combine(inner):
    binary = st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda t: "({}{}{})".format(*t))
    unary = st.tuples(st.sampled_from(["sin", "tanh", "abs", "-"]), inner)
    return binary | unary.map(lambda t: "{}({})".format(*t))


EXPRESSIONS = st.recursive(st.sampled_from(["x", "0.3", "2", "x**2"]), _combine, max_leaves=8)


@given(EXPRESSIONS)
def test_expressions_agree_with_pythons_own_reading(text):
    expected = eval(text, {"x": 0.7, "sin": math.sin, "tanh": math.tanh})
    assert rate(f"x' = {text}", x=0.7) == pytest.approx(expected, abs=1e-12)


@given(EXPRESSIONS)
def test_written_equations_read_back(text):
    equations = nc.Model(f"x' = {text}*step(x)").equations
    again = nc.Model.from_sympy(dict(zip(equations.states, equations.drift, strict=True)))
    assert rate(again.text, x=0.7) == pytest.approx(rate(f"x' = {text}", x=0.7), abs=1e-12)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_value_survives_the_text(value):
    model = nc.Model("x' = a; a = 1 # rate").with_values(a=value)
    assert nc.Model(model.text).parameters == {"a": value}
