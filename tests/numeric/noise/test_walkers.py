import jax
import numpy as np
import pytest
from scipy import stats

import nearcrit as nc
from nearcrit.numeric._noise._guide import Guide
from nearcrit.numeric._noise._random import path_keys
from nearcrit.numeric._noise._walkers import _evenly_normal


def test_each_walker_s_noise_is_normal_and_neighbours_cancel():
    keys = path_keys(0, np.arange(4000)[:, None], np.arange(64))
    with jax.enable_x64(True):
        noise = np.asarray(jax.jit(jax.vmap(lambda k: _evenly_normal(k, 2)))(keys), float)
    for walker in (0, 37):
        assert stats.kstest(noise[:, :, walker].ravel(), "norm").pvalue > 1e-3
        assert abs(np.corrcoef(noise[:, :, walker].T)[0, 1]) < 0.06
    assert noise.mean(axis=2).var() < 0.2 / 64


def test_with_inertia_progress_runs_from_well_to_saddle_across_the_levels_of_the_energy():
    model = nc.Model("x' = v; v' = x - x^3 - v + s*xi; s = 0.2; x(0) = 1")
    [path] = nc.escape_time(model, until="x < -0.8", method="kramers").paths
    x, v = (values[::5] for values in path.states.values())
    energy = (x**2 - 1) ** 2 / 4 + v**2 / 2
    x, v = (part[(energy > 0.02) & (energy < 0.24)] for part in (x, v))
    nudge = 1e-6 * np.array([[0, 1, 0], [0, 0, 1]])[:, :, None]
    with jax.enable_x64(True):
        score = jax.jit(Guide.along([path._milestones]).score)
        here, *moved = np.asarray(score(tuple(np.array([x, v])[:, None] + nudge)))
        ends = np.asarray(score((np.array([1.0, 0.0]), np.zeros(2))))
    slopes, force = np.array(moved) - here, np.array([x**3 - x, v])
    cosines = (slopes * force).sum(axis=0) / np.hypot(*slopes) / np.hypot(*force)
    assert ends == pytest.approx([0, 1], abs=0.02)
    assert (np.diff(here) > 0).all()
    assert np.median(cosines) > 0.99
