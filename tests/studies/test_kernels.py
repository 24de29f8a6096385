"""The studies' fast loops, against the plain sums that they stand for."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nearcrit as nc
from nearcrit.numeric._internals import float64
from nearcrit.studies._random import fast_keys, fast_normal
from nearcrit.studies._scalar_loops import for_each
from nearcrit.studies.adaptation import _cell, _lattice
from nearcrit.studies.netlet._neurons import Axons
from nearcrit.studies.regulation import _network


@pytest.fixture(autouse=True)
def in_64_bits():
    with float64():
        yield


def test_fast_keys_follow_the_published_sequence_of_splitmix64():
    keys = jax.jit(lambda: jax.random.key_data(fast_keys(jax.random.key(1234567), 2)))()
    words = [int(high) << 32 | int(low) for high, low in np.asarray(keys)]
    assert words == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("size", [37, 96])
def test_each_flagged_place_is_visited_once(size):
    flags = np.random.default_rng(0).random(size) < 0.7
    count = jax.jit(lambda f: for_each(f, lambda k, n: n.at[k].add(1), jnp.zeros(size, int)))
    np.testing.assert_array_equal(count(flags), flags)


def test_a_neuron_gets_a_spike_through_each_kept_connection_from_an_active_one():
    @jax.jit
    def counted(active, mu):
        axons = Axons.drawn(fast_keys(jax.random.key(0))[0], 64, 40, mu)
        return axons, axons.received(active)

    active = np.random.default_rng(0).random(64) < 0.5
    for mu in 40, 2.5:
        (starts, ends, sources), counts = jax.tree.map(np.asarray, counted(active, mu))
        assert (ends - starts).sum() == 64 * mu
        heard = [active[sources[a:b]].sum() for a, b in zip(starts, ends, strict=True)]
        assert counts.tolist() == heard


def test_the_lattice_has_the_rates_of_the_cell():
    model, random = nc.Model(_cell.CELL), np.random.default_rng(0)
    V, (h, n, s) = np.linspace(-100, 60, 161), random.random((3, 161))
    found = jax.jit(_lattice._rates)(np.float32([V, h, n, s]), 1.0, 0.0, 0.3)
    for rate, drift in zip(found, model.equations.drift, strict=True):
        exact = nc.Law(drift, model=model)(V=V, h=h, n=n, s=s, I=1, g_Ks=0.3)
        np.testing.assert_allclose(rate, exact, atol=3e-6 * abs(exact).max())


@pytest.mark.parametrize("size", [pytest.param(60, marks=pytest.mark.slow), 300])
def test_corrected_fields_lead_where_fields_summed_anew_do(size):
    count = 40

    @jax.jit
    def both():
        building, wearing, starting, running = fast_keys(jax.random.key(0), 4)
        net = _network.store(_network.blank_network(building, size, 8, 0.1, 0.45), jnp.ones(8))
        net = _network.degrade(wearing, net, 0.0, 1.0)
        starts = jax.random.uniform(starting, (count, size)) < 0.03

        def step(number, states):
            Q = states.sum(axis=0) / net.active
            field = _network.excitation(net, states) - net.gamma * Q - _network.THRESHOLD
            draws = jax.vmap(
                lambda key: jax.random.bits(jax.random.fold_in(key, number), (size,), jnp.uint16)
            )(jax.random.split(running, count))
            fires = jax.nn.sigmoid(field / _network.SOFTNESS) > (draws.T + 0.5) / 2**16
            return (fires & (Q > 0)).astype(jnp.float32)

        plain = jax.lax.fori_loop(0, 20, step, starts.T.astype(jnp.float32))
        return _network._relax(running, net, starts), plain

    found, plain = map(np.asarray, both())
    assert plain.any(axis=0).sum() > 10
    np.testing.assert_array_equal(found, plain)


def test_fast_normal_numbers_are_normal_and_unrelated():
    draw = jax.jit(jax.vmap(lambda key: fast_normal(key, (3, 33_333))))
    first, second = np.reshape(draw(fast_keys(jax.random.key(0))), (2, -1)).astype(float)
    assert stats.kstest(first, "norm").pvalue > 1e-3
    for other in second, *(np.roll(first, lag) for lag in (1, 256, 512)):
        for power in 1, 2:
            assert abs(np.corrcoef(first**power, other**power)[0, 1]) < 4 / np.sqrt(len(first))
