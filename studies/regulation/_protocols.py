"""The experiments behind the paper's five figures, one realisation each."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...numeric import Simulator
from .._random import fast_keys, fast_normal
from .._sources import HALF
from ._network import (
    Network,
    basins,
    blank_network,
    degrade,
    excitation,
    mean_excitation,
    performance,
    recall,
    regulate,
    scale_inputs,
    store,
)

GAMMA = 0.55
UNBOUNDED = 1e30  # A swept value must be finite.
STRENGTHS = (4.0, 3.0, 2.0)  # Of the first memories, in Fig. 2.
LEARNED_BEFORE, PERIOD, LEARNING = 30, 15, 5  # Fig. 3: memories at first; epochs for each new one.
SMALL, LARGE = 1, 7  # Fig. 5: memories stored in the synapses that are followed.

_BASELINE_EPOCHS = 50  # A set point rests on so many epochs' probes, of at least 50 each.

Epoch = Callable[[Array, Network], Network]


class Repair(IntEnum):
    """What a neuron does about its inputs after each degradation."""

    NONE = 0
    REGULATION = 1
    ROW_SUM = 2  # Restore their sum exactly: a fast stand-in for regulation.


def _epoch(
    key: Array,
    intact: Network,
    repair: int,
    eps: float,
    sigma: float,
    probes: int,
    bound: float = jnp.inf,
) -> Epoch:
    """One epoch, as a function of its number and the network. Set points come from `intact`."""
    measuring, running = jax.random.split(key)
    ones = jnp.ones((intact.patterns.shape[1], 1), jnp.float32)
    if repair == Repair.REGULATION:
        baseline = mean_excitation(measuring, intact, _BASELINE_EPOCHS * max(probes, 50))

    def capped(net: Network) -> Network:
        return net._replace(weights=jnp.minimum(net.weights, jnp.float32(bound) / net.active))

    def epoch(number: Array, net: Network) -> Network:
        degrading, probing = jax.random.split(jax.random.fold_in(running, number))
        net = capped(degrade(degrading, net, eps, sigma))
        if repair == Repair.REGULATION:
            net = regulate(net, mean_excitation(probing, net, probes), baseline)
        elif repair == Repair.ROW_SUM:
            sums = excitation(net, ones)
            net = scale_inputs(net, jnp.where(sums > 0, excitation(intact, ones) / sums, 1)[:, 0])
        return capped(net)

    return epoch


def _followed(
    epoch: Callable[..., Any],
    net: Any,
    observe: Callable[..., Any],
    key: Array,
    looks: int,
    every: int,
) -> Any:
    """The last network, and what `observe` sees at the start and after every `every` epochs."""

    def stage(net: Network, look: Array) -> tuple[Network, Array]:
        net = jax.lax.fori_loop(jnp.maximum(look - 1, 0) * every, look * every, epoch, net)
        return net, observe(jax.random.fold_in(key, look), net)

    return jax.lax.scan(stage, net, jnp.arange(looks + 1))


def collapse(
    key: Array,
    sigma: float = 0.1,
    eps: float = 0.005,
    repair: int = Repair.REGULATION,
    probes: int = 100,
    N: int = 1000,
    M: int = 50,
) -> dict[str, Array]:
    """Fig. 1: the first epoch at which the performance is below one half.

    The performance is measured about twenty times in a life, and the crossing is interpolated.
    """
    building, ageing, testing = fast_keys(key, 3)
    intact = store(blank_network(building, N, M, 0.05, GAMMA), jnp.ones(M))
    epoch = _epoch(ageing, intact, repair, eps, sigma, probes)
    life = 2 / sigma**2 if repair else jnp.minimum(2 / sigma**2, 1 / eps)
    every = jnp.ceil(life / 20).astype(int)

    def stage(state: tuple[Array, Network, Array, Array]) -> tuple[Array, Network, Array, Array]:
        age, net, _, latest = state
        net = jax.lax.fori_loop(age, age + every, epoch, net)
        return age + every, net, latest, recall(jax.random.fold_in(testing, age), net).mean()

    start = (0 * every, intact, jnp.float32(1), jnp.float32(1))
    age, _, before, after = jax.lax.while_loop(
        lambda s: (s[3] >= 0.5) & (s[0] < 20 * life), stage, start
    )
    time = jnp.where(after < 0.5, age - every * (0.5 - after) / (before - after), jnp.nan)
    return {"collapse_time": time}


def ageing(
    key: Array,
    sigma: float = 0.05,
    eps: float = 0.005,
    bound: float = UNBOUNDED,
    gamma: float = GAMMA,
    repair: int = Repair.REGULATION,
    probes: int = 100,
    N: int = 1000,
    M: int = 50,
    p: float = 0.05,
    looks: int = 10,
    every: int = 25,
) -> dict[str, Array]:
    """The performance as the network ages, with synapses capped at `bound`/(N p), as in Fig. 4."""
    building, running, testing = fast_keys(key, 3)
    intact = store(blank_network(building, N, M, p, gamma), jnp.ones(M))
    epoch = _epoch(running, intact, repair, eps, sigma, probes, bound)
    _, course = _followed(
        epoch, intact, lambda k, net: performance(k, net).mean(), testing, looks, every
    )
    return {"final": course[-1], "performance": course}


def ageing_network(looks: int, every: int) -> Simulator:
    return Simulator(
        ageing,
        {"looks": looks, "every": every},
        static=["repair", "probes", "N", "M", "p", "looks", "every"],
        dims={"performance": "epoch"},
        coords={"epoch": every * np.arange(looks + 1)},
        batch=1,
        name="ageing network",
    )


def equalising(
    key: Array, repair: int = Repair.REGULATION, looks: int = 2, every: int = 25, probes: int = 2000
) -> dict[str, Array]:
    """Fig. 2: three memories are stronger than the rest, and at first take most of the space."""
    building, running, testing, comparing = fast_keys(key, 4)
    blank = blank_network(building, 1000, 50, 0.05, GAMMA)
    even = store(blank, jnp.ones(50))
    epoch = _epoch(running, even, repair, 0.005, 0.005, 100)
    uneven = store(blank, jnp.ones(50).at[: len(STRENGTHS)].set(jnp.array(STRENGTHS)))
    _, (shares, null) = _followed(
        epoch, uneven, lambda k, net: basins(k, net, probes), testing, looks, every
    )
    effective, goal = (
        _effective_number(shares),
        _effective_number(basins(comparing, even, probes)[0]),
    )
    evened = (effective[-1] - effective[0]) / (goal - effective[0])
    return {"evened": evened, "effective_number": effective, "shares": shares, "null": null}


def _effective_number(shares: Array) -> Array:
    """It is 0 where no probe ends in a memory, as all end in mixtures of the strong ones."""
    return jnp.nan_to_num(shares.sum(axis=-1) ** 2 / (shares**2).sum(axis=-1))


def deficit(key: Array) -> Array:
    """The relative shortfall of the mean excitatory field, over epochs 30 to 60 of regulation."""
    building, measuring, running = fast_keys(key, 3)
    intact = store(blank_network(building, 1000, 50, 0.05, GAMMA), jnp.ones(50))
    baseline = mean_excitation(measuring, intact, _BASELINE_EPOCHS * 100)

    def epoch(net: Network, key: Array) -> tuple[Network, Array]:
        degrading, probing = jax.random.split(key)
        net = degrade(degrading, net, 0.005, 0.005)
        field = mean_excitation(probing, net, 100)
        return regulate(net, field, baseline), field.mean()

    fields = jax.lax.scan(epoch, intact, jax.random.split(running, 60))[1]
    return 1 - fields[30:].mean() / baseline.mean()


def learning(key: Array, added: int = 20, probes: int = 100) -> dict[str, Array]:
    """Fig. 3: new memories are engraved one by one, while the network decays and is regulated."""
    building, running, testing, initial, final, cueing = fast_keys(key, 6)
    blank, memory = blank_network(building, 1000, 50, 0.05, GAMMA), jnp.arange(50)
    maintain = _epoch(running, store(blank, jnp.ones(50)), Repair.REGULATION, 0.005, 0.005, probes)

    def epoch(number: Array, net: Network) -> Network:
        engraved = (memory == LEARNED_BEFORE + number // PERIOD) & (number % PERIOD < LEARNING)
        return maintain(
            number, jax.lax.cond(engraved.any(), store, lambda n, _: n, net, 0.28 * engraved)
        )

    start, looks_each = store(blank, memory < LEARNED_BEFORE), PERIOD // LEARNING
    observe = partial(basins, probes=2 * probes)
    last, (shares, null) = _followed(epoch, start, observe, testing, added * looks_each, LEARNING)
    new, (lasting, silent) = jnp.arange(added), basins(final, last, 1500)
    just_engraved = shares[new * looks_each + 1, LEARNED_BEFORE + new]
    recalled = performance(cueing, last)[: LEARNED_BEFORE + added]
    return {
        "performance": recalled.mean(),
        "lost": (recalled < HALF).sum(),
        "loses": (recalled < HALF).any(),
        "share_lost": (just_engraved - lasting[LEARNED_BEFORE + new]).mean(),
        "silent": silent,
        "null_ratio": silent / basins(initial, start, 1000)[1],
        "shares": shares,
        "null": null,
    }


def survival(
    key: Array, additive: float = 0.0, looks: int = 20, every: int = 50
) -> dict[str, Array]:
    """Fig. 5: the small and large synapses of one neuron that outlive decay and regulation."""
    building, running = fast_keys(key)
    stored = (jax.random.uniform(building, (25, 10_000)) < 0.16).sum(axis=0)

    def epoch(number: Array, weights: Array) -> Array:
        noise = fast_normal(jax.random.fold_in(running, number), weights.shape)
        worn = jnp.where(
            additive > 0, weights - 0.2 * (1 + noise), weights * jnp.exp(0.1 * noise - 0.01)
        )
        alive = jnp.where((weights > 0) & (worn >= 0.5), worn, 0)
        return jnp.minimum(alive * stored.sum() / alive.sum(), 10)

    def observe(_: Array, weights: Array) -> tuple[Array, ...]:
        return tuple((weights > 0).mean(where=stored == size) for size in (SMALL, LARGE))

    # Weights are in units of 1/(N p) = 1/200, so the additive loss of 0.001 is 0.2.
    _, (small, large) = _followed(epoch, stored.astype(float), observe, key, looks, every)
    return {"advantage": large[-1] - small[-1], "small": small, "large": large}
