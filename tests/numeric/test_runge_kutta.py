"""Steps built from diffrax's tableaux equal its own, so a change in what they mean is noticed."""

import diffrax
import jax.numpy as jnp
import numpy as np
import pytest

from nearcrit.numeric._compile._precision import float64
from nearcrit.numeric._compile._runge_kutta import moved, unrolled_stages
from nearcrit.numeric._ode import _prince_dormand
from nearcrit.numeric._ode._diffrax import described, reuses_last_stage
from nearcrit.numeric._ode._solvers import EXPLICIT
from nearcrit.numeric._ode._stages import looped_step

START, STEP = np.array([0.7, -0.2]), 0.3


def field(t, y):
    return jnp.stack([y[1] + t, -y[0] * y[0] * y[0]])


def diffrax_step(solver):
    term, y = diffrax.ODETerm(lambda t, y, _: field(t, y)), jnp.asarray(START)
    return solver.step(term, 0.0, STEP, y, None, solver.init(term, 0.0, STEP, y, None), False)[:2]


@pytest.mark.parametrize(
    "name", ["Dopri8", *(pytest.param(n, marks=pytest.mark.slow) for n in ("Tsit5", "Bosh3"))]
)
@float64()
def test_a_step_that_reuses_its_last_stage_is_the_solvers_own(name):
    solver = getattr(diffrax, name)()
    after, error = diffrax_step(solver)
    assert reuses_last_stage(solver)
    ours = looped_step(solver.tableau, field, jnp.array(STEP), jnp.asarray(START), field(0, START))
    assert np.allclose(ours, [after, field(STEP, after), error], rtol=0, atol=1e-14)


@float64()
def test_a_step_that_starts_afresh_is_the_solvers_own():
    solver, y = diffrax.Heun(), tuple(START)
    assert not reuses_last_stage(solver)
    stages = unrolled_stages(solver.tableau, lambda at, x: tuple(STEP * field(at * STEP, x)), y)
    ours = moved(y, solver.tableau.b_sol, stages)
    assert np.allclose(ours, diffrax_step(solver)[0], rtol=0, atol=1e-15)


def test_the_default_method_is_diffrax_dopri8_to_the_last_bit():
    ours, theirs = _prince_dormand.TABLEAU, diffrax.Dopri8()
    for name in ours._fields:
        assert np.array_equal(*(np.hstack(getattr(t, name)) for t in (ours, theirs.tableau)))
    assert described(theirs)[:-1] == EXPLICIT[:-1]
