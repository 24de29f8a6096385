"""Plant a normal form, hide it, and see that the reduction finds it again."""

import cmath
import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.analytic._points._normal_form import normal_form
from nearcrit.model._equations import symbol

R = sp.Symbol("r")
SIZES = st.sampled_from([sp.Rational(k, 4) for k in (-9, -5, -2, -1, 1, 3, 6, 11)])
SEEDS = st.integers(0, 2**32)
EXTRA = st.integers(0, 2)
KINDS = st.sampled_from(["flow", "map"])
few = settings(max_examples=6)


def reduce(model, crossing="zero", state=None, value=0.0):
    values = {symbol(name): v for name, v in (model.parameters | {"r": value}).items()}
    state = [0.0] * len(model.states) if state is None else state
    return normal_form(model.equations, symbol("r"), values, state, crossing, scale=1.0)


def hidden(centre, size, extra, seed, kind, crossing):
    """The reduction of `centre` plus stable directions, seen through x = x0 + M shear(y, r).

    Also returns the row of M for the state that the reduction takes as its coordinate.
    """
    rng = np.random.default_rng(seed)
    n = size + extra

    def number():
        return sp.Rational(int(rng.integers(-8, 9)), 8)

    def shear(y, sign):
        # Each coordinate moves by a function of the original ones before it, so this inverts.
        original, moved = [], []
        for i in range(n):
            before = original[-1] if original else R
            push = bends[i][0] * before * sp.sin(before) + bends[i][1] * R * (1 + before)
            moved.append(y[i] + sign * push)
            original.append(y[i] if sign > 0 else moved[-1])
        return sp.Matrix(moved)

    bends = [(number(), number()) for _ in range(n)]
    mixing = sp.Matrix(n, n, lambda i, j: number() / n + int(i == j) * 2)
    units = sp.diag(*[sp.Integer(10) ** int(k) for k in rng.integers(-4, 5, n)])
    mixing, origin = units * mixing, units * sp.Matrix([number() for _ in range(n)])
    x, y = sp.Matrix(sp.symbols(f"x:{n}")), sp.Matrix(sp.symbols(f"y:{n}"))
    decay = sp.Rational(1, 3) if kind == "map" else -2
    sides = sp.Matrix(
        [*centre(*y[:size]), *(decay * y[i] / i + number() * y[0] ** 2 for i in range(size, n))]
    )
    if kind == "map":
        seen = origin + mixing * shear(sides, 1)
    else:
        seen = mixing * (shear(y, 1).jacobian(y) * sides)
    seen = seen.xreplace(dict(zip(y, shear(mixing.inv() * (x - origin), -1), strict=True)))
    model = nc.Model.from_sympy(dict(zip(x, seen, strict=True)), {R: 0}, kind=kind)
    form = reduce(model, crossing, [float(v) for v in origin])
    return form, [float(v) for v in mixing.row(form.reduction.jet.pivot)]


@few
@given(SIZES, SIZES, EXTRA, SEEDS, KINDS)
def test_a_hidden_fold_keeps_its_passage_prefactor_and_ghost_side(a, b, extra, seed, kind):
    def centre(u):
        return [int(kind == "map") * u + a * R + b * u**2 + u**3 - R * u]

    form, _ = hidden(centre, 1, extra, seed, kind, "zero")
    assert (form.kind, form.ghost_side) == ("fold", "above" if a * b > 0 else "below")
    assert form.passage_prefactor == pytest.approx(math.pi / math.sqrt(abs(a * b)), rel=1e-9)


@few
@given(SIZES, SIZES, EXTRA, SEEDS, KINDS)
def test_a_hidden_transcritical_point_keeps_its_rate(c, b, extra, seed, kind):
    def centre(u):
        return [int(kind == "map") * u + c * R * u + b * u**2 + u**3]

    form, row = hidden(centre, 1, extra, seed, kind, "zero")
    found = form.reduction
    assert form.kind == "transcritical"
    assert found.growth**2 - 4 * found.quadratic * found.bias == pytest.approx(c * c, rel=1e-9)
    assert found.quadratic * row[0] == pytest.approx(b, rel=1e-9)


@few
@given(SIZES, SIZES, EXTRA, SEEDS, st.sampled_from(["flow", "map", "flip"]))
def test_a_hidden_pitchfork_or_flip_keeps_its_cubic_term(c, g, extra, seed, case):
    def centre(u):
        rate = c * R * u + g * u**3
        return [{"flow": rate, "map": u + rate, "flip": -(u + rate)}[case]]

    kind, crossing = "flow" if case == "flow" else "map", "flip" if case == "flip" else "zero"
    form, row = hidden(centre, 1, extra, seed, kind, crossing)
    assert (form.kind, form.supercritical) == ("flip" if case == "flip" else "pitchfork", g < 0)
    assert form.reduction.growth == pytest.approx(c, rel=1e-9)
    assert form.reduction.cubic * row[0] ** 2 == pytest.approx(g, rel=1e-9)


@few
@given(SIZES, SIZES, SIZES, SIZES, st.integers(0, 1), SEEDS, KINDS)
def test_a_hidden_hopf_or_torus_point_keeps_its_complex_coefficients(
    c, tilt, g, shear, extra, seed, kind
):
    turn = sp.Rational(3, 5) + sp.Rational(4, 5) * sp.I

    def centre(u, v):
        factor = (c + tilt * sp.I) * R + (g + shear * sp.I) * (u**2 + v**2)
        factor = turn * (1 + factor) if kind == "map" else 2 * sp.I + factor
        side = sp.expand(factor * (u + sp.I * v))
        return [side.coeff(sp.I, 0), side.coeff(sp.I, 1)]

    crossing = "torus" if kind == "map" else "hopf"
    form, row = hidden(centre, 2, extra, seed, kind, crossing)
    assert (form.kind, form.supercritical) == (crossing, g < 0)
    assert form.reduction.growth == pytest.approx(complex(c, tilt), rel=1e-9)
    cubic = form.reduction.cubic * (row[0] ** 2 + row[1] ** 2) / 4
    assert cubic == pytest.approx(complex(g, shear), rel=1e-9)


def test_the_delayed_logistic_map_has_the_cubic_term_that_its_circle_shows():
    model = nc.Model("x[n+1] = r*x*(1 - y); y[n+1] = x; r = 2")
    form = reduce(model, "torus", [0.5, 0.5], 2.0)
    assert form.reduction.jet.eigenvalue == pytest.approx(cmath.exp(1j * math.pi / 3))
    x, y, seen = 0.52, 0.5, []
    for _ in range(100_000):
        x, y = 2.0002 * x * (1 - y), x
        seen.append(x)
    squared_radius = -2e-4 * form.reduction.growth.real / form.reduction.cubic.real
    assert 2 * squared_radius == pytest.approx(np.var(seen[-6000:]), rel=0.01)


@pytest.mark.parametrize(
    ("text", "crossing", "kind", "reason"),
    [
        ("x' = r - x^3", "zero", "degenerate", "cusp"),
        ("x' = r^2 + x^2", "zero", "degenerate", "isolated"),
        ("x' = r*x^2 - x^3", "zero", "degenerate", "tangent"),
        ("x' = r*x - x^5", "zero", "pitchfork", "cubic term vanishes"),
        ("x' = y; y' = r + x^2 + x*y", "zero", "degenerate", "second mode"),
        ("x' = r*x - y; y' = x + r*y", "hopf", "hopf", "cubic term vanishes"),
        ("x' = r*x - y - x*abs(x); y' = x", "hopf", "hopf", "derivatives"),
        ("x[n+1] = -(1 + r)*y - x^3; y[n+1] = x", "torus", "torus", "resonance"),
    ],
)
def test_a_degenerate_point_is_given_its_cause(text, crossing, kind, reason):
    form = reduce(nc.Model(f"{text}; r = 0"), crossing)
    assert (form.kind, form.supercritical) == (kind, None)
    assert reason in form.reason


def test_a_pitchfork_is_known_through_a_small_error_in_its_state():
    form = reduce(nc.Model("x' = r*x - x^3; r = 0"), state=[1e-11], value=1e-13)
    assert (form.kind, form.supercritical) == ("pitchfork", True)
