"""Single steps of the solvers for noisy flows, and the rules for choosing one."""

import math

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nearcrit as nc
from nearcrit.numeric._compile._precision import float64
from nearcrit.numeric._noise._solvers import Rosenbrock
from nearcrit.numeric._noise._stepper import _NoiseTerm
from nearcrit.numeric._noise._unrolled import own_step, solver_step


def stepped(solver, drift, y, h, strength=lambda t: 0.0, step=solver_step):
    """One step of states that all feel one noise, whose increment is 0.3 and whose area is -0.1."""

    def run(y, h):
        rows = lambda t, y: ((strength(t) + jnp.zeros(()),),) * len(y)  # noqa: E731
        noise = _NoiseTerm(rows, ((True,),) * len(y), False, (jnp.array(0.3),), (jnp.array(-0.1),))
        return step(solver, diffrax.MultiTerm(diffrax.ODETerm(drift), noise), h, tuple(y))

    with float64():
        return np.array(jax.jit(run)(np.array(y, float), np.float64(h)))


@pytest.mark.parametrize("solver", [diffrax.ShARK(), diffrax.SEA(), diffrax.SRA1()], ids=repr)
def test_an_unrolled_step_is_diffrax_s_own(solver):
    given = solver, lambda t, y, _: (t - y[0] ** 3,), [0.7], 0.2, lambda t: 1 + 2 * t
    assert stepped(*given) == pytest.approx(stepped(*given, step=own_step), rel=1e-13)


def test_the_stiff_solver_has_second_order():
    def error(h):  # The solution is 1/(1 - t^2/2 - t).
        [y] = stepped(Rosenbrock(), lambda t, y, _: ((1 + t) * y[0] ** 2,), [1], h)
        return abs(y - 1 / (1 - h * h / 2 - h))

    assert math.log2(error(0.002) / error(0.001)) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("size", [2, 7], ids=["eliminated", "by LAPACK"])
def test_the_stiff_solver_puts_fast_states_on_the_slow_one(size):
    def drift(t, y, _):
        return (-y[0], *(1e9 * (y[0] - part) for part in y[1:]))

    y = stepped(Rosenbrock(), drift, [1] + [50] * (size - 1), 0.01)
    assert y == pytest.approx(math.exp(-0.01), rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "reason"),
    [
        (diffrax.ShARK(), "does not depend on the state"),
        (diffrax.LeapfrogMidpoint(), "past steps"),
        ("Heun", "must be a diffrax solver"),
    ],
)
def test_a_solver_that_would_converge_to_another_process_is_refused(solver, reason):
    with pytest.raises(nc.InputError, match=reason):
        nc.sweep(nc.Model("x' = x*xi; x(0) = 1"), nc.FinalState(), t_max=1, solver=solver)


@pytest.mark.slow
def test_a_stiff_model_takes_long_steps_and_keeps_its_variance():
    model = nc.Model("x' = -x + xi; z' = 1e8*(x - z)")
    data = nc.simulate(model, times=[0, 1, 5], paths=4000)
    assert data.attrs["solver"] == "ROS2"
    exact = (1 - np.exp(-2 * data["t"].values)) / 2
    assert data["z"].var("path").values == pytest.approx(exact, rel=4 * math.sqrt(2 / 4000))


@pytest.mark.slow
def test_a_fast_state_with_noise_of_its_own_is_not_skipped(assert_agrees):
    model = nc.Model("x' = z^2; z' = -1e3*z + sqrt(1e3)*xi")
    assert_agrees(nc.sweep(model, nc.FinalState("x"), t_max=1, paths=256), 0.49975, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [diffrax.ItoMilstein(), diffrax.SPaRK()], ids=repr)
def test_a_solver_that_diffrax_steps_itself_reaches_the_exact_mean(solver, assert_agrees):
    model = nc.Model("x' = -x + 0.5*x*xi; x(0) = 1")
    data = nc.sweep(model, nc.FinalState(), t_max=1, dt=0.02, solver=solver, paths=10_000)
    assert_agrees(data, math.exp(-1), 0.05)
