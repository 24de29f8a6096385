"""The counter-based generator: known answers, its distribution, and independence."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from nearcrit.numeric._noise._brownian import AREA_SCALE, halved, increments
from nearcrit.numeric._noise._random import Stream, draw, normals, path_keys, uniform


def drawn(keys, count, stream=Stream.INCREMENTS, block=0):
    with jax.enable_x64(True):
        blocks = jnp.full(keys.size, block)
        return np.asarray(normals(jnp.asarray(keys.ravel()), stream, blocks, count), float)


def test_draws_are_the_published_outputs_of_splitmix64():
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [int(draw(np.uint64(1234567), n)) for n in range(4)] == known
    with jax.enable_x64(True):
        assert draw(jnp.uint64(1234567), jnp.arange(4, dtype=jnp.uint64)).tolist() == known


def test_the_numbers_are_normal_far_into_the_tails():
    z = drawn(path_keys(0, 0, np.arange(2**15)), 128).ravel()
    edges = stats.norm.ppf(
        [0, 1e-5, 1e-4, 1e-3, *np.linspace(0.01, 0.99, 99), 0.999, 0.9999, 0.99999, 1]
    )
    expected = len(z) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-4
    assert z.var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(z)))


def test_uniform_numbers_are_uniform():
    assert (
        stats.kstest(uniform(path_keys(3, 1, np.arange(10**5)), Stream.CLOCKS, 0), "uniform").pvalue
        > 1e-4
    )


def test_neighbouring_seeds_cells_paths_streams_and_steps_are_independent():
    paths = np.arange(2**12)
    z = drawn(keys := path_keys(0, 0, paths), 64)
    neighbours = [
        drawn(path_keys(1, 0, paths), 64),
        drawn(path_keys(0, 1, paths), 64),
        drawn(path_keys(0, 0, paths + 1), 64),
        drawn(keys, 64, Stream.DETAIL),
        drawn(keys, 64, block=1),
        np.roll(z, 1, axis=0),
        np.roll(z, 2, axis=0),
    ]
    for other in neighbours:
        for power in 1, 2:
            assert abs(np.corrcoef(z.ravel() ** power, other.ravel() ** power)[0, 1]) < 4.5 / 512


def test_no_two_paths_of_a_large_sweep_share_a_key():
    keys = np.array([path_keys(s, np.arange(500)[:, None], np.arange(500)) for s in range(4)])
    assert len(np.unique(keys)) == keys.size


def test_half_steps_are_the_same_brownian_path_with_the_right_law():
    with jax.enable_x64(True):
        keys, blocks = jnp.asarray(path_keys(0, 0, np.arange(2**15))), jnp.zeros(2**15, int)
        whole, detail = (increments(keys, s, blocks, (2, 1), True) for s in list(Stream)[:2])
        fine = halved(whole, detail)[0]
    (w1, w2), (h1, h2) = (np.asarray(part)[:2, 0] for part in fine)
    np.testing.assert_allclose((w1 + w2) / np.sqrt(2), whole.motion[0, 0], atol=1e-6)
    area = (AREA_SCALE * (h1 + h2) / 2 + (w1 - w2) / 4) / np.sqrt(2)
    np.testing.assert_allclose(area, AREA_SCALE * np.asarray(whole.area[0, 0]), atol=1e-6)
    np.testing.assert_allclose(np.cov([w1, w2, h1, h2]), np.eye(4), atol=0.035)
