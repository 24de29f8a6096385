"""The associative network (Eqs. 2.1 to 2.6), and one epoch of its life (Eqs. 2.7 to 2.9).

Only neurons that share a memory are joined, and multiplying never makes a new synapse. So the
weights are one small block for each memory, an eighth of the full matrix. They are float32.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._random import fast_normal
from .._scalar_loops import for_each, in_one_kernel

THRESHOLD, SOFTNESS = 0.04, 0.01
KAPPA, TAU = 10, 0.01

_STEPS = 20
_KEPT = 0.8  # The share of a memory's active neurons that its cue keeps.
_PROBE_ACTIVITY = 0.005
_BATCH = 250  # Probes kept at once when thousands are wanted.


class Network(NamedTuple):
    """`weights[mu, a, b]` joins `members[mu, b]` to `members[mu, a]`.

    A pair that several memories share is kept in the first one's block, as `owned` records.
    """

    patterns: Array
    members: Array
    owned: Array
    weights: Array
    gamma: Array | float

    @property
    def active(self) -> int:
        """N p, the number of active neurons in a memory."""
        return self.members.shape[1]


def blank_network(key: Array, N: int, M: int, p: float, gamma: Array | float) -> Network:
    """Random memories of exactly round(N p) active neurons each, none of them stored yet."""
    members = jnp.sort(jax.lax.top_k(jax.random.uniform(key, (M, N), jnp.float32), round(N * p))[1])
    patterns = jnp.zeros((M, N), jnp.float32).at[jnp.arange(M)[:, None], members].set(1)
    within = patterns[:, members]
    earlier = jnp.einsum("mn,nma,nmb->mab", jnp.tri(M, k=-1, dtype=jnp.float32), within, within)
    owned = (earlier == 0) & ~jnp.eye(members.shape[1], dtype=bool)
    return Network(patterns, members, owned, jnp.zeros_like(earlier), jnp.float32(gamma))


def store(net: Network, strengths: Array) -> Network:
    """Add each memory to the weights, with its strength g (Eq. 2.1)."""
    within = net.patterns[:, net.members]
    added = jnp.einsum("n,nma,nmb->mab", strengths.astype(jnp.float32), within, within)
    return net._replace(weights=net.weights + net.owned * added / net.active)


def excitation(net: Network, states: Array) -> Array:
    """The excitatory field J V, for states as the columns of an array."""
    parts = (net.weights @ states[net.members]).reshape(-1, states.shape[1])
    return jnp.zeros_like(states).at[net.members.ravel()].add(parts)


def _activity(net: Network, states: Array) -> Array:
    return states.sum(axis=0) / net.active


def _outputs(net: Network) -> Array:
    """The whole matrix, with a row for the synapses that leave each neuron."""
    size = net.patterns.shape[1]
    # A synapse this strong fires its target under any inhibition. A far stronger one would leave
    # its rounding error in a field that it is added to and taken from.
    decisive = net.gamma * size / net.active + 1
    places = net.members[:, :, None] * size + net.members[:, None, :]
    weights = jnp.minimum(net.weights, decisive).swapaxes(1, 2).ravel()
    return jnp.zeros(size**2, jnp.float32).at[places.ravel()].add(weights).reshape(size, size)


def _relax(key: Array, net: Network, starts: Array) -> Array:
    """Where each row of `starts` ends, as a column.

    Few neurons change in a step, so the fields are corrected for those, and not summed anew.
    """
    outputs, size = _outputs(net), starts.shape[1]

    def relaxed(run: tuple[Array, Array]) -> Array:
        def update(state: tuple[Array, ...]) -> tuple[Array, ...]:
            # Carrying the drawn state to the next pass keeps XLA from drawing it twice.
            step, before, firing, *sums = state

            def switch(neuron: Array, sums: list[Array]) -> list[Array]:
                sign = jnp.where(firing[neuron], 1, -1).astype(jnp.float32)
                return [sums[0] + sign * outputs[neuron], sums[1] + sign]

            field, active = for_each(firing != before, switch, sums)
            odds = jnp.exp((net.gamma * active / net.active + THRESHOLD - field) / SOFTNESS)
            draws = jax.random.bits(jax.random.fold_in(key, step), (size,), jnp.uint16)
            after = ((draws.astype(jnp.float32) + 0.5) * (1 + odds) < 2**16) & (active > 0)
            return step + 1, firing, after, field, active

        def going(state: tuple[Array, ...]) -> Array:
            step, *_, active = state
            return (step == 0) | (step < _STEPS) & (active > 0)

        key, start = run
        field = jnp.zeros(size, jnp.float32)
        first: tuple[Array, ...] = jnp.asarray(0), field > 0, start, field, field[0]
        return jax.lax.while_loop(going, update, first)[2]

    keys = jax.random.split(key, len(starts))
    ends = in_one_kernel(lambda: jax.lax.map(relaxed, (keys, starts)), size)
    return ends.T.astype(jnp.float32)


def _overlaps(net: Network, states: Array) -> Array:
    p = net.active / states.shape[0]
    return (net.patterns @ states / net.active - p * _activity(net, states)) / (1 - p)


def _probe(key: Array, net: Network, count: int) -> Array:
    """Where random sparse inputs end."""
    starting, running = jax.random.split(key)
    draws = jax.random.uniform(starting, (count, net.patterns.shape[1]), jnp.float32)
    return _relax(running, net, draws < _PROBE_ACTIVITY)


def recall(key: Array, net: Network) -> Array:
    """Each memory's final overlap after one noisy cue."""
    cueing, running = jax.random.split(key)
    p = net.active / net.patterns.shape[1]
    chance = jnp.where(net.patterns > 0, _KEPT, (1 - _KEPT) * p / (1 - p))
    cues = jax.random.uniform(cueing, chance.shape, jnp.float32) < chance
    return jnp.diagonal(_overlaps(net, _relax(running, net, cues)))


def performance(key: Array, net: Network, cues: int = 6) -> Array:
    """Each memory's final overlap, averaged over several cues."""
    return jax.lax.map(lambda k: recall(k, net), jax.random.split(key, cues)).mean(axis=0)


def mean_excitation(key: Array, net: Network, probes: int) -> Array:
    """Each neuron's final excitatory field, averaged over probes."""
    keys = jax.random.split(key, -(-probes // _BATCH))
    activity = jax.lax.map(lambda k: _probe(k, net, min(probes, _BATCH)).mean(axis=1), keys)
    return excitation(net, activity.mean(axis=0)[:, None])[:, 0]


def basins(key: Array, net: Network, probes: int) -> tuple[Array, Array]:
    """The share of probes that end in each memory, and the share that fall silent."""

    def outcomes(key: Array) -> tuple[Array, Array]:
        states = _probe(key, net, min(probes, _BATCH))
        Q, overlaps = _activity(net, states), _overlaps(net, states)
        found = (overlaps == overlaps.max(axis=0)) & (overlaps > 0.7) & (Q >= 0.2) & (Q < 1.5)
        return found.mean(axis=1), (Q < 0.2).mean()

    shares, null = jax.lax.map(outcomes, jax.random.split(key, -(-probes // _BATCH)))
    return shares.mean(axis=0), null.mean()


def degrade(key: Array, net: Network, eps: Array | float, sigma: Array | float) -> Network:
    """Eq. 2.7: every synapse shrinks by a random factor of its own."""
    noise = jnp.float32(sigma) * fast_normal(key, net.weights.shape)
    return net._replace(weights=net.weights * jnp.exp(noise - jnp.float32(eps)))


def scale_inputs(net: Network, factors: Array) -> Network:
    """Multiply all the synapses onto each neuron by that neuron's factor."""
    return net._replace(weights=net.weights * factors[net.members][:, :, None])


def regulate(net: Network, field: Array, baseline: Array) -> Network:
    """Eqs. 2.8 and 2.9: each neuron nudges its inputs so as to restore its baseline field."""
    deficit = jnp.where(baseline > 0, 1 - field / baseline, 0)
    return scale_inputs(net, 1 + TAU * jnp.tanh(KAPPA * deficit))
