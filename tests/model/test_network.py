import numpy as np
import pytest
import scipy.sparse
import sympy as sp

import nearcrit as nc

NODE = """
tau*dI/dt = -I + sum_j(w_ij*gain(I_j))
gain(u) = log(u/C)*step(u/C - 1)
tau = 1; C = 2
"""


def rate(model, **state):
    values = model.exact | state
    drift = model.equations.drift[0]
    return float(drift.subs({s: values[s.name] for s in drift.free_symbols}))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array, scipy.sparse.csr_matrix])
def test_the_mean_field_of_a_complete_graph_is_the_papers_equation(form, memory):
    field = nc.Network(NODE, weights=form(0.055 * (1 - np.eye(100)))).mean_field()
    assert field.parameters == pytest.approx({"tau": 1, "C": 2, "omega": 0.055, "N": 100})
    for current in (0, 1, 7):
        assert rate(field, I=current) == pytest.approx(rate(memory, I=current))


def test_the_mean_field_uses_the_mean_row_sum_and_the_mean_degree():
    weights = [[0, 2, 0], [1, 0, 3], [0, 0, 6]]
    net = nc.Network("x_i' = sum_j(w_ij*x_j*x_i + 1)", weights=weights)
    assert rate(net.mean_field(), x=2) == pytest.approx(4 * 4 + 4 / 3)


def test_independent_noises_average_out_in_the_mean_field():
    net = nc.Network("x' = sum_j(w_ij*x_j) + 3*xi", weights=np.ones((9, 9)))
    field = net.mean_field()
    assert field.equations.diffusion[0][0].subs(sp.Symbol("N", real=True), 9) == 1


def test_the_mean_weight_scales_all_weights():
    net = nc.Network(NODE, weights=[[0, 1], [3, 0]])
    np.testing.assert_allclose(net.with_values(omega=4).weights, [[0, 2], [6, 0]])
    assert net != nc.Network(NODE, weights=[[0, 3], [1, 0]])


def test_the_texts_own_omega_is_left_alone():
    net = nc.Network("p' = omega + sum_j(w_ij*sin(p_j - p)); omega = 5", weights=[[0, 1], [1, 0]])
    assert net.parameters == {"omega": 5, "w_mean": 1}


def test_balanced_weights_have_no_mean_field_coupling():
    net = nc.Network("x' = -x + sum_j(w_ij*x_j)", weights=[[0, 1], [-1, 0]])
    assert (net.parameters, rate(net.mean_field(), x=1)) == ({}, -1)


def test_values_may_differ_by_node():
    net = nc.Network(NODE, weights=[[0, 1], [1, 0]]).with_values(I=[2, 4])
    assert (net.initial, list(net.node_values["I"])) == ({"I": 3}, [2, 4])
    assert net.with_values(I=1).node_values == {}


@pytest.mark.parametrize(
    ("text", "weights", "message"),
    [
        (NODE, np.ones((2, 3)), "square"),
        (NODE, [[0, np.nan], [1, 0]], "finite"),
        ("x' = x_j", np.ones((2, 2)), "only inside sum_j"),
        ("x' = sum_j(w_ij^2*x_j)", np.ones((2, 2)), "linear in w_ij"),
    ],
)
def test_faults_are_named(text, weights, message):
    with pytest.raises(nc.Error, match=message):
        nc.Network(text, weights=weights)
