"""A netlet of individual neurons, of which the paper's map is the mean field.

Wiring is drawn for `mu_max` connections per neuron and pruned to `mu`, so that one compiled program
serves every connectivity. Beyond `mu_max` the result is NaN.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._random import fast_keys

INPUTS = np.linspace(-0.4, 0.4, 81)  # Those that a loop visits.
_WORD = 32  # bits
_RAMP = 5000  # Steps for which a jump is awaited.
_HALVINGS = 7  # Of the interval that holds the critical connectivity.
_PATIENCE = 200  # Steps for which activity must last to count as sustained.


class Axons(NamedTuple):
    """Connections with uniformly random ends. A pair may be joined more than once.

    Neuron i hears `sources[starts[i]:ends[i]]`.
    """

    starts: Array
    ends: Array
    sources: Array

    @classmethod
    def drawn(cls, key: Array, neurons: int, mu_max: float, mu: Array | float) -> Self:
        """The first mu*A connections. With the same key, a smaller mu keeps a subset of them."""
        size, (leaving, arriving) = round(mu_max * neurons), jax.random.split(key)
        padded = _WORD * (size // _WORD + 1)  # Whole words, and a place after the last connection.
        sources = jax.random.randint(leaving, (padded,), 0, neurons, jnp.uint32)
        targets = jax.random.randint(arriving, (size,), 0, neurons, jnp.uint32)
        none = jnp.zeros(neurons, jnp.uint32)
        drawn = none.at[targets].add(1)
        kept = none.at[targets].add(jnp.arange(size) < _whole(mu * neurons))
        starts = jnp.cumsum(drawn, dtype=jnp.uint32) - drawn
        return cls(starts, starts + kept, sources)

    def received(self, active: Array) -> Array:
        """How many spikes each neuron gets. With a bit for each spike, they count quickly."""
        sent = active.at[self.sources].get(mode="clip").reshape(-1, _WORD).astype(jnp.uint32)
        words = (sent << np.arange(_WORD, dtype=np.uint32)).sum(axis=1, dtype=jnp.uint32)
        totals = jnp.cumsum(jnp.bitwise_count(words), dtype=jnp.int32)

        def before(places: Array) -> Array:
            word, total = (x.at[places // _WORD].get(mode="clip") for x in (words, totals))
            return total - jnp.bitwise_count(word >> places % _WORD)

        return before(self.ends) - before(self.starts)


class Net(NamedTuple):
    recurrent: Axons
    afferent: Axons | None
    eta: Array | float
    K0: Array | float
    frozen: Array | float

    def step(self, key: Array, firing: Array, sigma: Array | float) -> Array:
        """Who fires next. Relabelling the neurons at every step stands for rewiring them."""
        relabelling, driving = jax.random.split(key)
        firing = jnp.where(self.frozen, firing, _chosen(relabelling, firing.sum(), firing.size))
        potential = self.recurrent.received(firing)
        if self.afferent is not None:
            fibres = _chosen(driving, jnp.abs(sigma) * firing.size, firing.size)
            potential += jnp.sign(sigma) * self.K0 * self.afferent.received(fibres)
        return ~firing & (potential >= self.eta)

    def course(self, key: Array, start: Array, inputs: Array) -> Array:
        """The activity after each step, given the input sigma at each."""

        def advance(firing: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
            firing = self.step(now[0], firing, now[1])
            return firing, firing.sum() / firing.size

        keys = jax.random.split(key, inputs.size)
        return jax.lax.scan(advance, start, (keys, inputs))[1]


def _whole(number: Array | float) -> Array:
    return jnp.round(number).astype(jnp.int32)


def _chosen(key: Array, count: Array | float, size: int) -> Array:
    """A random subset with `count` members.

    Each in turn joins with a chance of the places left over the candidates left.
    """

    def decide(left: Array, rank: Array) -> tuple[Array, Array]:
        return left - (rank < left), rank < left

    ranks = (jax.random.uniform(key, (size,)) * np.arange(size, 0, -1)).astype(jnp.int32)
    return jax.lax.scan(decide, _whole(count), ranks)[1]


def _first(share: Array | float, neurons: int) -> Array:
    """A starting state. The wiring is random, so any set of neurons is as good as another."""
    return jnp.arange(neurons) < _whole(share * neurons)


def _driven(key: Array, neurons: int, mu_max: float, mu: float) -> tuple[Axons, Axons]:
    recurrent, afferent = (Axons.drawn(k, neurons, mu_max, mu) for k in jax.random.split(key))
    return recurrent, afferent


def steady(
    key: Array,
    eta: float = 2.0,
    mu: float = 10.0,
    sigma: float = 0.0,
    K0: float = 0.5,
    frozen: float = 0.0,
    start: float = 0.4,
    neurons: int = 10_000,
    mu_max: float = 10.0,
) -> dict[str, Array]:
    """A net under constant input for 100 steps. Its activity is the mean over the last 50."""
    wiring, running = fast_keys(key)
    net = Net(*_driven(wiring, neurons, mu_max, mu), eta, K0, frozen)
    course = net.course(running, _first(start, neurons), jnp.full(100, sigma))
    course = jnp.where(mu <= mu_max, course, jnp.nan)
    return {"activity": course[50:].mean(), "first": course[0]}


def loop(
    key: Array,
    eta: float = 2.0,
    mu: float = 10.0,
    K0: float = 0.5,
    frozen: float = 0.0,
    neurons: int = 1000,
    mu_max: float = 10.0,
) -> dict[str, Array]:
    """The input rises from -0.4 to 0.4 and falls again, by 0.01 every 20 steps."""
    wiring, running = fast_keys(key)
    net = Net(*_driven(wiring, neurons, mu_max, mu), eta, K0, frozen)
    inputs = jnp.repeat(np.r_[INPUTS, INPUTS[::-1]], 20)
    course = jnp.where(mu <= mu_max, net.course(running, _first(0.0, neurons), inputs), jnp.nan)
    # An even number of steps, since near a = 1/2 the activity alternates.
    rising, back = course.reshape(2, INPUTS.size, 20)[..., 10:].mean(axis=-1)
    falling = back[::-1]
    return {"area": jnp.trapezoid(falling - rising, INPUTS), "rising": rising, "falling": falling}


def jump(
    key: Array,
    sigma: float = 0.0,
    rate: float = 4e-5,
    eta: float = 2.0,
    mu: float = 10.0,
    K0: float = 0.5,
    frozen: float = 0.0,
    neurons: int = 10_000,
    mu_max: float = 10.0,
) -> Array:
    """The input at which a net jumps, as that moves on from `sigma` by `rate` at every step.

    A rising input meets a silent net, and a falling one an active net. A jump passes a = 0.1.
    """
    wiring, running = fast_keys(key)
    net = Net(*_driven(wiring, neurons, mu_max, mu), eta, K0, frozen)

    def waiting(state: tuple[Array, Array]) -> Array:
        steps, firing = state
        return ((firing.sum() < 0.1 * neurons) == (rate > 0)) & (steps < _RAMP)

    def advance(state: tuple[Array, Array]) -> tuple[Array, Array]:
        steps, firing = state
        return steps + 1, net.step(jax.random.fold_in(running, steps), firing, sigma + rate * steps)

    start = _first(jnp.where(rate > 0, 0.0, 0.4), neurons)
    steps, _ = jax.lax.while_loop(waiting, advance, (jnp.asarray(0), start))
    return jnp.where((steps < _RAMP) & (mu <= mu_max), sigma + rate * steps, jnp.nan)


def critical_connectivity(
    key: Array,
    eta: float = 2.0,
    frozen: float = 0.0,
    mu_min: float = 4.0,
    mu_max: float = 5.5,
    neurons: int = 10_000,
) -> Array:
    """The fewest connections per neuron with which a net without input is active after 200 steps.

    One net is pruned to each trial value, and started with 40% of its neurons firing.
    """
    wiring, running = fast_keys(key)

    def halve(trial: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        course = Net(Axons.drawn(wiring, neurons, mu_max, middle), None, eta, 0.0, frozen).course(
            jax.random.fold_in(running, trial), _first(0.4, neurons), jnp.zeros(_PATIENCE)
        )
        lasts = course[-1] > 0
        return jnp.where(lasts, ends[0], middle), jnp.where(lasts, middle, ends[1])

    low, high = jax.lax.fori_loop(0, _HALVINGS, halve, (jnp.asarray(mu_min), jnp.asarray(mu_max)))
    return jnp.where((low > mu_min) & (high < mu_max), (low + high) / 2, jnp.nan)
