"""Translated functions against NumPy, mpmath and XLA."""

import logging

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

import nearcrit as nc
from nearcrit.numeric._compile._precision import float64
from nearcrit.numeric._native import _linear, _machine_code
from nearcrit.numeric._native._rowwise import Rowwise

SPECIAL = np.array(
    [0.0, 1.0, -1.0, 1e-310, 5e-324, 709.7, 710, -745, -800, np.inf, -np.inf, np.nan]
)


@pytest.fixture
def refusals(caplog):
    """Why functions were left to XLA."""
    caplog.set_level(logging.DEBUG, "nearcrit.numeric._native")
    return lambda: [r.getMessage() for r in caplog.records if "_native" in r.name]


def translated(function, lanes=8):
    return float64()(Rowwise(lambda *row: function(*row[:-1]), lanes, 4))


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "tanh", "cosh"])
def test_a_vector_function_is_right_to_its_last_bits(name, refusals):
    generator = np.random.default_rng(0)
    sizes = np.append(10 ** generator.uniform(-20, 2.8, 300), generator.uniform(0, 3, 300))
    x = sizes**7 if name == "log" else np.append(sizes, -sizes)
    ours = translated(getattr(jnp, name))
    with mpmath.workdps(40):
        exact = np.array([float(getattr(mpmath, name)(value)) for value in x])
    assert np.abs(ours(x) / exact - 1).max() <= 4 * np.finfo(float).eps
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(SPECIAL), getattr(np, name)(SPECIAL), 1e-15)
    assert refusals() == []


def medley(x, y):
    whole = (x > y).astype(int) * 7 - 3
    return [
        *(jnp.maximum(x, y), jnp.minimum(x, 0.5), jnp.clip(x, -1, y), jnp.sign(x), jnp.abs(y)),
        *(jnp.round(x), jnp.floor(y), jnp.ceil(x), x**3, y**-2, jnp.sqrt(x), jnp.nan_to_num(x / y)),
        *(jnp.where(~(x <= y) | jnp.isfinite(y), x, 2.0), (whole * whole >> 1 & 5) * 1.0),
        *(jnp.arctan2(x, y), jnp.abs(x) ** y, jax.nn.sigmoid(x), jnp.sin(x), x % y),
    ]


MEDLEY = {lanes: translated(medley, lanes) for lanes in (0, 1, 8)}  # 0 is XLA's
ORDINARY = st.integers(-4000, 4000).map(lambda k: k / 80)
NUMBERS = ORDINARY | st.sampled_from([0.0, np.inf, -np.inf, np.nan])


@given(st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=20))
def test_arithmetic_is_that_of_xla_at_any_number(pairs):
    x, y = np.array(pairs).T
    for lanes in 1, 8:
        np.testing.assert_allclose(MEDLEY[lanes](x, y), MEDLEY[0](x, y), 1e-14)
        assert all(MEDLEY[lanes].__wrapped__._native.values())


def test_each_lane_leaves_a_loop_by_itself(refusals):
    def halvings(x):
        def halved(count, _):
            _, more = lax.while_loop(lambda c: c[0] > 1, lambda c: (c[0] / 2, c[1] + 1), (x, 0))
            return count + more, count

        return lax.scan(halved, 0, None, length=3)

    total, so_far = translated(halvings)(2.0 ** np.arange(11))
    assert total.tolist() == [3 * k for k in range(11)]
    assert so_far.tolist() == [[0, k, 2 * k] for k in range(11)] and refusals() == []


def test_linear_algebra_is_that_of_numpy(refusals):
    generator, shifts = np.random.default_rng(1), np.array([[2.0, 0.0], [1.0, 3.0]])
    matrices, sides = generator.normal(size=(9, 5, 5)), generator.normal(size=(9, 2, 5, 2))

    def everything(matrix, side):
        solution = _linear.solve_shifted(_linear.factor_shifted(shifts, matrix), side)
        others = _linear.matrix_inverse, _linear.matrix_eigenvalues, _linear.negative_determinant
        return solution, *(function(matrix) for function in others)

    for lanes in 0, 1:
        solution, inverse, (real, imaginary), sign = translated(everything, lanes)(matrices, sides)
        shifted = (shifts @ [1, 1j])[:, None, None] * np.eye(5) - matrices[:, None]
        assert np.allclose(np.matvec(shifted, solution @ [1, 1j]), sides @ [1, 1j])
        assert np.allclose(inverse, np.linalg.inv(matrices))
        assert np.allclose(np.sort(real + 1j * imaginary), np.sort(np.linalg.eigvals(matrices)))
        assert sign.tolist() == (np.linalg.det(matrices) < 0).tolist() and 0 < sign.sum() < 9
    assert refusals() == []


def test_what_cannot_be_translated_is_left_to_xla(refusals):
    x = np.random.default_rng(2).normal(size=(6, 3))
    assert np.array_equal(translated(jnp.sort)(x), np.sort(x)) and len(refusals()) == 1


def test_a_stiff_model_with_kinks_and_resets_needs_no_xla(refusals):
    model = nc.Model("x' = 1e7*(y - x); y' = max(a, 0.1); a = 1\nwhen y > 1: y = 0")
    data = nc.sweep(model, nc.FiringRate("y > 0.5"), {"a": [2.0, 3.0]})
    assert np.allclose(data["value"], [2, 3]) and refusals() == []


def test_a_function_that_only_scipy_has_is_still_simulated(refusals):
    model = nc.Model("x' = -besselk(1, s); s' = 1; s(0) = 1; x(0) = 0")
    exact = float(mpmath.besselk(0, 2) - mpmath.besselk(0, 1))
    assert nc.simulate(model, 1)["x"].values[-1] == pytest.approx(exact, rel=1e-9) and refusals()


def test_code_on_disk_is_used_unless_it_was_cut_short(tmp_path, monkeypatch):
    monkeypatch.setenv("NEARCRIT_CACHE", str(tmp_path))
    compiled, compile_ = [], _machine_code._compiled
    monkeypatch.setattr(_machine_code, "_compiled", lambda *a: compiled.append(1) or compile_(*a))

    def run(factor=3):
        return translated(lambda x: factor * jnp.sin(x))(np.array([np.pi / 2])).item()

    assert (run(), run(), len(compiled)) == (3, 3, 1)
    [entry] = tmp_path.rglob("*-native")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert (run(), run(), run(4), len(compiled)) == (3, 3, 4, 3)
