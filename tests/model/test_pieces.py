import mpmath
import pytest
import sympy as sp

import nearcrit as nc
from nearcrit.model._functions._table import Exprel, Poisson, PoissonTail, Sinc
from nearcrit.model._pieces import margin, piece_at, switches

MODEL = nc.Model("x' = 0")
[x] = MODEL.equations.states


def test_switches_vanish_at_every_kink():
    expr = MODEL.expression("abs(x - 1) + max(x, 2) + step(x - 3)*x")
    assert sorted(root for s in switches(expr) for root in sp.solve(s)) == [1, 2, 3]


@pytest.mark.parametrize(("at", "piece"), [(0.5, 3 - x), (2.5, 2 * x + 1), (3.5, 3 * x + 2)])
def test_the_piece_in_force_is_smooth(at, piece):
    expr = MODEL.expression("abs(x - 1) + max(x, 2) + step(x - 3)*x + floor(x)")
    assert piece_at(expr, {x: at}) == piece


@pytest.mark.parametrize(("at", "inside"), [(-3, True), (0, False), (1.5, True), (3, False)])
def test_a_margin_is_positive_where_its_condition_holds(at, inside):
    assert bool(margin(MODEL.condition("1 < x < 2 or x < -2")).subs(x, at) > 0) is inside


@pytest.mark.parametrize(
    ("special", "plain"),
    [
        (Exprel(0, x), lambda u: mpmath.expm1(u) / u),
        (Sinc(0, x), mpmath.sinc),
        (Poisson(3, x), lambda u: mpmath.exp(-u) * u**3 / 6),
        (PoissonTail(2, x), lambda u: 1 - mpmath.exp(-u) * (1 + u)),
    ],
)
@pytest.mark.parametrize("order", range(4))
def test_special_functions_have_the_derivatives_of_their_definitions(special, plain, order):
    expected = float(mpmath.diff(plain, 0.7, order))
    assert float(special.diff(x, order).subs(x, 0.7)) == pytest.approx(expected, rel=1e-12)
