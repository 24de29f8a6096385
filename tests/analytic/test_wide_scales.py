"""Fixed and critical points of models whose rates lie many decades apart."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.analytic._search._spectrum import eigenvalues

EXCHANGE = """
x' = -k*p*x + k*y + w*(1 - x); y' = k*p*x - k*y - w*y
k = 1e9; w = 1e-5; p = 1.5; x in [0, 1]; y in [0, 1]
"""


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_each_eigenvalue_of_a_graded_matrix_is_right_to_its_own_size(seed, size):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-9, 9, size)
    rates = 10 ** random.uniform(-15, 15, (size, 1))
    matrix = random.normal(size=(size, size)) * rates * units / units[:, None]
    with mpmath.workdps(120):
        exact = [complex(v) for v in mpmath.eig(mpmath.matrix(matrix.tolist()), right=False)]
    found = eigenvalues(matrix, is_map=False)
    assert max(np.abs(found / value - 1).min() for value in exact) < 1e-9


@pytest.mark.parametrize(("k", "w"), [(1e9, 1e-5), (1e15, 1e-9)])
def test_a_fast_exchange_with_a_slow_leak_has_one_stable_point(k, w):
    model = nc.Model(EXCHANGE).with_values(k=k, w=w)
    [point] = nc.fixed_points(model)
    assert point.stable
    assert point.state == pytest.approx({"x": 0.4, "y": 0.6})
    np.testing.assert_allclose(point.eigenvalues, [-w, -2.5 * k], rtol=1e-10)
    assert nc.critical_points(model, "p", (1, 2)) == []


def test_a_slow_fold_beside_a_fast_nonlinear_exchange_has_its_ghost():
    text = "x' = k*(y - x - x^2) + w*(p + x^2); y' = 0.7*k*(x + x^2 - y); z' = w*(x - z)"
    box = "; x in [-0.4, 1]; y in [-1, 2]; z in [-1, 1]; k = 3e12; w = 1e-5; p = -0.1"
    [fold] = nc.critical_points(nc.Model(text + box), "p", (-0.1, 0.1))
    assert (fold.kind, fold.attracting) == ("fold", True)
    # The sum x + y/0.7 feels only the slow term.
    assert fold.passage_prefactor == pytest.approx(math.pi / 1e-5 * (1 + 1 / 0.7), rel=1e-9)


@pytest.mark.slow
def test_a_network_with_eigenvalues_over_25_decades_has_its_two_hopf_points(wide_network):
    points = nc.critical_points(nc.Model(wide_network), "k8", (1e6, 1e12))
    assert [point.kind for point in points] == ["hopf", "hopf"]
    assert [point.supercritical for point in points] == [True, True]
    assert [p.value for p in points] == pytest.approx([1.601057615e9, 7.241458879e10], rel=1e-9)
