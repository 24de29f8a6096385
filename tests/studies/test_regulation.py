"""The regulation study at small size, against the values of a separate prototype."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nearcrit as nc
from nearcrit.studies.regulation import _basins, _mean_field, _network, _protocols


def test_the_mean_field_has_its_critical_variance_and_collapse_times():
    field = _mean_field.MeanField.derived()
    assert field.fold.value == pytest.approx(20.91, abs=0.01)
    times = field.collapse_time(sigma=np.array([0.01, 0.05, 0.1, 0.15, 0.2]))
    assert times == pytest.approx([30872, 1235, 309, 138, 78], abs=0.7)


def test_the_blocks_are_the_hebbian_matrix():
    @jax.jit
    def built(key):
        net = _network.store(_network.blank_network(key, 60, 8, 0.2, 0.5), jnp.ones(8))
        return net.patterns, _network.excitation(net, jnp.eye(60, dtype=jnp.float32))

    patterns, matrix = map(np.asarray, built(jax.random.key(0)))
    np.testing.assert_allclose(matrix, patterns.T @ patterns / 12 * (1 - np.eye(60)), atol=1e-6)


@pytest.mark.slow
def test_a_regulated_network_outlives_a_neglected_one():
    lives = nc.Simulator(_protocols.collapse, static=["repair", "probes", "N", "M"], batch=1)
    data = nc.sweep(
        lives.with_values(sigma=0.15, probes=50), nc.Output(), {"repair": [0, 1]}, paths=2
    )
    assert data["value"].values == pytest.approx([38, 89], rel=0.25)


def test_networks_are_added_until_one_loses_a_memory():
    def rarely(key):
        return jax.random.uniform(key) < 0.03

    claim = _basins._none_lost(nc.Sweep(nc.Simulator(rarely, batch=1), nc.Output(), paths=2))
    report = nc.Study("rare losses", [claim]).run(progress=False)
    assert [verdict.status for verdict in report.verdicts] == ["refuted"]
    assert report.verdicts[0].data.sizes["path"] > 2


def test_large_synapses_survive_better():
    neuron = nc.Simulator(_protocols.survival, static=["looks", "every"])
    data = nc.sweep(neuron, nc.Output(), {"additive": [0, 1]}, paths=2).mean("path")
    assert data["large"][:, -1].values == pytest.approx([0.72, 1], abs=0.05)
    assert data["small"][:, -1].values == pytest.approx([0.28, 0], abs=0.05)
