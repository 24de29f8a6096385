"""Escape without a potential, against laws that are known in closed form."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import nearcrit as nc
from nearcrit.analytic._action._hamiltonian import Hamiltonian
from nearcrit.analytic._action._least import least_action

slow = pytest.mark.slow


def maier_stein(b):
    factor = math.pi * math.sqrt(2 / math.gamma(2 - b**0.5) / math.gamma(2 + b**0.5))
    return f"x - x^3 - {b}*x*y^2", "-(1 + x^2)*y", (1, 1), 0.5, factor


def rotated(a):
    factor = math.pi * math.sqrt(2 / (1 + a * a))
    return f"x - x^3 + {a}*y", f"-y + {a}*(x - x^3)", (1, 1), 0.5, factor


def inertia(g):
    factor = math.pi * math.sqrt(2) / (math.sqrt(1 + g * g / 4) - g / 2)
    return "y", f"x - x^3 - {g}*y", (0, math.sqrt(2 * g)), 0.25, factor


def mixed(f, g, noise, matrix=((1, 0), (0, 1))):
    """The model for (x, y), written in the states (u, v) = matrix @ (x, y)."""
    back = sp.Matrix(matrix).applyfunc(sp.Rational).inv()
    lines = [f"{name} = ({back[i, 0]})*u + ({back[i, 1]})*v" for i, name in enumerate("xy")]
    for name, (a, b) in zip("uv", sp.Matrix(matrix).applyfunc(sp.Rational).tolist(), strict=True):
        kicks = f"sqrt(eps)*(({a})*{noise[0]}*xi_1 + ({b})*{noise[1]}*xi_2)"
        lines += [f"{name}' = ({a})*({f}) + ({b})*({g}) + {kicks}", f"{name}(0) = {a}"]
    return nc.Model("\n".join([*lines, "eps = 0.05"]))


def kramers(model, until="x < -0.8", **options):
    model = nc.Model(model) if isinstance(model, str) else model
    return nc.escape_time(model, until=until, method="kramers", **options)


def assert_law(law, action, factor):
    """From the law's values alone, with the tolerances of the exponent and of the prefactor."""
    eps = np.array([1e-3, 1e-6])
    logs = law.log10(eps=eps) * math.log(10)
    found = np.diff(logs)[0] / np.diff(1 / eps)[0]
    assert found == pytest.approx(action, rel=1e-6)
    assert math.exp(logs[0] - found / eps[0]) == pytest.approx(factor, rel=1e-4)


CASES = [*map(maier_stein, (0, 1, 2, 3, 3.9)), rotated(1), rotated(4), *map(inertia, (1, 0.1, 100))]


@pytest.fixture(scope="module")
def on_axis():
    return kramers(mixed(*maier_stein(2)[:3]))


@pytest.mark.parametrize(
    ("case", "seed"),
    [(inertia(1), 1)]
    + [pytest.param(case, seed, marks=slow) for case in CASES for seed in (0, 2, 3)],
)
def test_known_laws_are_met_in_any_linear_coordinates(case, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(2, 2)) * 10.0 ** random.integers(-3 * seed, 3 * seed + 1, (2, 1))
    matrix = [[f"{entry:.3g}" for entry in row] for row in (matrix if seed else np.eye(2))]
    assert_law(kramers(mixed(*case[:3], matrix)), *case[3:])


def test_the_law_keeps_its_path_and_draws_it(on_axis):
    assert_law(on_axis, 0.5, 2.069422)
    [path] = pickle.loads(pickle.dumps(on_axis)).paths
    assert (path.action, path.prefactor) == pytest.approx((0.5, 2.069422), rel=1e-6)
    assert path.states["u"][[0, -1]] == pytest.approx([1, 0], abs=1e-5)
    assert np.abs(path.states["v"]).max() < 1e-6
    assert "path of least action" in [line.get_label() for line in path.plot().lines]


def test_the_time_to_the_ridge_is_half(on_axis):
    assert kramers(on_axis.model, "x < 0")() == pytest.approx(on_axis() / 2)


def test_beyond_a_caustic_the_exponent_is_given_alone():
    with pytest.warns(nc.NearcritWarning, match="caustic"):
        law = kramers(mixed("x - x^3 - 10*x*y^2", "-(1 + x^2)*y", (1, 1)))
    assert "caustic" in str(law.derivation)
    # The two mirror images beat the axis, whose action is 1/2.
    assert sorted(np.sign(path.states["v"].mean()) for path in law.paths) == [-1, 1]
    assert math.log(law(eps=0.1)) == pytest.approx(3.4, abs=0.005)
    assert all(math.isnan(path.prefactor) for path in law.paths)


@slow
@pytest.mark.parametrize("b", [4, 4.02, 5])
def test_the_caustic_is_seen_from_where_it_begins(b):
    with pytest.warns(nc.NearcritWarning, match="caustic"):
        law = kramers(mixed(f"x - x^3 - {b}*x*y^2", "-(1 + x^2)*y", (1, 1), [[2, 1], [-1, 3]]))
    assert (law.paths[0].action < 0.5 - 1e-6) == (b > 4)


@pytest.mark.parametrize("calculus", ["ito", pytest.param("stratonovich", marks=slow)])
def test_multiplicative_noise_gives_the_law_of_the_line_that_it_drives(calculus):
    line = f"x' = x - x^3 + sqrt(eps)*(2 + x)*xi_1; x(0) = 1; eps = 0.01\nnoise: {calculus}\n"
    plane = kramers(line + "y' = x^2 - 3*y + sqrt(eps)*y*(xi_1 + xi_2)")
    assert plane() == pytest.approx(kramers(line)(), rel=1e-5)


@slow
def test_both_saddles_of_a_pendulum_count():
    law = kramers("x' = v; v' = -sin(x) - v + sqrt(2*eps)*xi; eps = 0.1", "abs(x) > 5")
    assert_law(law, 2, math.pi / (math.sqrt(1.25) - 0.5))


@slow
def test_routes_of_unequal_action_add_their_rates():
    line = "x' = x*(x - 1)*(x + 1.01) + sqrt(eps)*xi_1; eps = 0.02\n"
    plane = kramers(line + "y' = x - y + sqrt(eps)*xi_2", "abs(x) > 2", statistic="std")
    assert len(plane.paths) == 2
    assert plane() == pytest.approx(kramers(line, "abs(x) > 2")(), rel=1e-5)


@slow
def test_a_gradient_with_a_kink_keeps_its_law():
    text = "x' = -x + 2*max(min(x, 0.5), -0.5) + sqrt(eps)*xi_1; y' = -y + sqrt(eps)*xi_2"
    assert_law(kramers(text + "; x(0) = 1; eps = 0.1"), 0.5, 2 * math.pi)


@slow
def test_a_conserved_sum_is_left_out():
    text = "x' = x - x^3 + sqrt(eps)*xi_1; y' = -y + sqrt(eps)*xi_2; z' = y - sqrt(eps)*xi_2"
    assert_law(kramers(text + "; x(0) = 1; eps = 0.1"), 0.5, math.pi * math.sqrt(2))


@pytest.mark.parametrize(
    ("case", "until"),
    [
        (rotated(1), "x < -0.8 or y > 0.65"),
        pytest.param(inertia(1), "x < 0", marks=slow),
        pytest.param(inertia(1), "x < -0.8 or y > 0.69", marks=slow),
    ],
)
def test_a_condition_that_is_cheaper_than_the_saddle_is_refused(case, until):
    with pytest.raises(nc.DerivationError, match="without crossing a saddle"):
        kramers(mixed(*case[:3]), until)


def test_the_solver_takes_the_hamiltonian_of_jumps_to_extinction():
    x, p = sp.symbols("x p", real=True)
    sis = 2 * x * (1 - x) * (sp.exp(p) - 1) + x * (sp.exp(-p) - 1)
    path = least_action(Hamiltonian(sis, [x], [p], {}), [0.5], [0])
    assert path.action == pytest.approx(math.log(2) - 1 / 2, rel=1e-6)
    within = path.states[:, 0] > 0.01
    np.testing.assert_allclose(
        path.momenta[within], -np.log(2 - 2 * path.states[within]), atol=1e-3
    )
