"""A large model's equations, evaluated as layers of array operations."""

import jax
import numpy as np
import pytest
import scipy.linalg

import nearcrit as nc
from nearcrit.numeric._compile._precision import float64
from nearcrit.numeric._compile._system import System

EVERY_KIND = """
a' = k*a*b/(V*(k + c)^2) - a^n + b^n - sqrt(2)*k^n*abs(c) + 1 + t + a + b + c + a*c + b/c
b' = 1/(1 + exp(-900*c)) + where(c > 0, sqrt(c), sin(k*a)) - log(a)*exp(-b) + max(k, V)
c' = sqrt(u) - k/V; u' = 0; w' = k; z' = b
k = 0.7; V = 3; n = 2
"""


def test_layers_have_the_values_and_slopes_of_the_plain_equations():
    """Also of a negative state's power, a root at zero, and a sigmoid far in its tail."""
    equations = nc.Model(EVERY_KIND).equations
    y, p = np.array([1.3, -0.4, -2.0, 0.0, 1.0, 5.0]), np.array([0.7, 3.0, 2.0])

    def both(system):
        return system.drift(0.5, y, p), jax.jacfwd(system.drift, 1)(0.5, y, p)

    with float64():
        plain, layered = jax.jit(lambda: [both(System(equations, None, k)) for k in (0, 1)])()
    np.testing.assert_allclose(layered[0], plain[0], rtol=1e-14, equal_nan=False)
    np.testing.assert_allclose(layered[1], plain[1], rtol=1e-14, equal_nan=False)


@pytest.mark.slow
def test_a_long_stiff_chain_follows_the_matrix_exponential():
    rates = np.geomspace(1e7, 1, 59)
    steps = "\n".join(f"x{i} -> x{i + 1} at {k}*x{i}" for i, k in enumerate(rates))
    data = nc.simulate(nc.Model(steps + "; x0(0) = 1"), times=[0, 5])
    exact = scipy.linalg.expm(5 * (np.diag(rates, -1) - np.diag([*rates, 0])))[:, 0]
    assert data.to_array().values[:, -1] == pytest.approx(exact, rel=1e-6, abs=1e-12)
