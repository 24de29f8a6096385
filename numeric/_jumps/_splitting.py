"""Mean passage times of jumps far beyond direct simulation, from weighted ensembles.

Walkers are resampled after a fixed number of events, not after a fixed time, so that none waits for
another. Each carries its own clock. The weight that has not arrived then falls by a constant share
in each round, and the time that the walkers live through gives the same integrals as with noise.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from sympy.logic.boolalg import Boolean

from ...model import Model
from ...model._internals import margin
from .._compile._thread_jit import thread_jit
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._course import (
    ENSEMBLE_RECORDS,
    REPLICAS,
    ensemble_records,
    ensemble_summary,
    has_steady_flux,
    require_steady,
    walkers_for,
)
from .._noise._random import draw, path_keys
from .._noise._walkers import resampled
from .._ode._start import StartOption
from ._events import FOREVER, Events, Paths, random_numbers
from ._kernel import JumpKernel, pilot_keys, require_sound_rates, stint

# The rounds of a burn-in. Walkers are best resampled after each event, since few of them take two
# steps uphill in a row. If a burn-in needs more events than this, its rounds are made longer.
_ROUNDS = 2**14
# Walkers for each factor e between the heaviest and the lightest. With fewer, the leaders all fall
# back before they can be split.
_CROWDING, _MOST_WALKERS = 6, 2**12
_STALLED = 2**13  # steps without any flux, after which there may be too few walkers
# For the first steps of a round: numbers whose multiples cover [0, 1) evenly, each in its own way.
_STRIDES = np.array([(math.sqrt(5) - 1) / 2, *np.sqrt([2, 3, 7, 11, 13, 19, 23])])
_SPLIT = 8  # the leaders' weight over that of the lightest walker
_AWAITED = 2**28  # steps of all trial walkers, after which their flux is taken never to settle


class Ensemble(NamedTuple):
    paths: Paths
    weight: Any  # adds up to the probability of not having arrived
    rounds: Any
    absorbed: Any
    fault: Any  # for each walker; the ensemble stops at the first
    stuck: Any  # whether some walker can never arrive


@partial(thread_jit, static_argnums=(0,))
def _advanced(
    events: Events, ensemble: Ensemble, parameters: Array, key: Array, steps: Array, rounds: Array
) -> tuple[Ensemble, Array]:
    """The ensemble so many rounds later; the weight absorbed, and the integrals of S and t S."""
    lanes = jnp.zeros_like(ensemble.weight)
    numbers = jnp.arange(len(lanes), dtype=jnp.uint64)
    constants, last = events.constants(parameters[:, None] + lanes), ensemble.rounds + rounds
    begun = events.begin(ensemble.paths.y, ensemble.paths.t, constants)
    paths = jax.tree.map(partial(jnp.where, ensemble.rounds == 0), begun, ensemble.paths)

    def nearness(paths: Paths) -> Array:
        return events.observe([margin(events.conditions[0])], paths, constants)[0].astype(float)

    def one_round(carry: tuple[Ensemble, Array]) -> tuple[Ensemble, Array]:
        (before, weight, count, absorbed, *_), sums = carry
        keys = draw(draw(key, count.astype(jnp.uint64)), numbers)

        def step(number: Array, paths: Paths) -> Paths:
            wait, pick = random_numbers(draw(keys, 0), jnp.full(keys.shape, number), 1)
            # Walkers are in order of rank, so neighbours are alike. Their picks are spread evenly
            # from one random number, which leaves each uniform and lets their luck cancel.
            stride = jnp.asarray(_STRIDES).at[number].get(mode="clip")
            even = (pick[:, :1] + stride * np.arange(len(lanes))) % 1
            pick = jnp.where(number < len(_STRIDES), even, pick)
            return events.advance(paths, constants, FOREVER + lanes, (wait, pick))[0]

        paths = lax.fori_loop(0, steps, step, before)
        winner, fault, *_ = events.standing(paths, constants)
        alive, lived = weight > 0, jnp.where(weight > 0, paths.t - before.t, 0)
        fault, stuck = jnp.where(alive, fault, -1), (alive & (paths.t >= FOREVER)).any()
        lost, mean_age = jnp.where(winner >= 0, weight, 0).sum(), before.t + lived / 2
        more = jnp.stack([lost, (weight * lived).sum(), (weight * lived * mean_age).sum()])
        weight, score = jnp.where(winner >= 0, 0, weight), nearness(paths)
        # One event seldom changes who leads, so it is all within half a step of the lead that are
        # split. Walkers far lighter than the flux could add nothing to it.
        stride = jnp.abs(jnp.where(alive, score - nearness(before), 0)).max() / steps
        leading = score >= jnp.where(weight > 0, score, -jnp.inf).max() - stride / 2
        floor = jnp.maximum(
            jnp.where(leading, weight, 0).sum() / _SPLIT, 0.03 * absorbed / (count + 1)
        )
        parents, weight = resampled(weight, score, floor, keys)
        parents = jnp.where((fault >= 0).any(), numbers.astype(parents.dtype), parents)
        paths = jax.tree.map(lambda part: part[..., parents], paths)
        return Ensemble(paths, weight, count + 1, absorbed + lost, fault, stuck), sums + more

    def going(carry: tuple[Ensemble, Array]) -> Array:
        return (carry[0].rounds < last) & ~carry[0].stuck & (carry[0].fault < 0).all()

    return lax.while_loop(going, one_round, (ensemble._replace(paths=paths), jnp.zeros(3)))


def _enough_walkers(lightest: float) -> int:
    wanted = np.clip(-_CROWDING * math.log(max(lightest, 1e-300)), 1, _MOST_WALKERS)
    return 2 ** math.ceil(math.log2(wanted))


class SplittingKernel(JumpKernel):
    """Each "path" is one ensemble."""

    plan_entries = ("burn", "walkers", "unit")

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        conditions: Sequence[Boolean],
        statistic: str,
    ) -> None:
        require_steady(model, conditions[0])
        super().__init__(model, settings, start, conditions)
        self.statistic, self.walkers = statistic, walkers_for(settings.paths)
        self.paths, self.paths_per_unit, self.cells_per_unit = REPLICAS, 8, 1
        self.variables = {"walkers": ()}

    def _ensemble(self, y: np.ndarray, walkers: int) -> Ensemble:
        lanes = np.zeros(walkers)
        paths = Paths(
            y[:, None] + lanes, lanes, (), (lanes > 0,) * len(self.model.equations.resets)
        )
        faults = lanes.astype(np.int32) - 1
        return Ensemble(paths, lanes + 1 / walkers, np.int64(0), np.float64(0), faults, np.False_)

    def _advanced(
        self, ensemble: Ensemble, parameters: np.ndarray, key: Any, span: int, tick: Tick
    ) -> tuple[Ensemble, np.ndarray]:
        """So many steps later, with the sums over them."""
        rounds, steps, sums = min(span, _ROUNDS), max(span // _ROUNDS, 1), np.zeros(3)
        most = stint(self.events, len(ensemble.weight) * (steps + 8))
        for first in range(0, rounds, most):
            given = parameters, np.uint64(key), steps, min(most, rounds - first)
            ensemble, more = _advanced(self.events, ensemble, *given)
            require_sound_rates(self.model, ensemble.paths, ensemble.fault, parameters[None])
            sums += np.asarray(more)
            tick()
        return ensemble, sums

    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        """Double the number of events until the flux is steady. Add walkers if they thin out."""
        ensemble, absorbed, done = self._ensemble(y, self.walkers), [0.0], 0
        while done * (walkers := len(ensemble.weight)) < _AWAITED:
            span = max(done, 2)
            ensemble, sums = self._advanced(ensemble, parameters, pilot_keys()[0], span, tick)
            absorbed, done = [*absorbed, float(ensemble.absorbed)], done + span
            if ensemble.stuck:
                return {"status": Status.CENSORED}
            if has_steady_flux(absorbed):
                walkers = max(self.walkers, _enough_walkers(absorbed[-1]))
                return {"burn": span, "walkers": walkers, "unit": 2 * sums[1] / absorbed[-1]}
            if sums[1] > (self.settings.t_max or math.inf) / 2:
                break
            stalled = done >= _STALLED and not absorbed[-1]
            if stalled and walkers < _enough_walkers(float(ensemble.weight[0])):
                ensemble, absorbed, done = self._ensemble(y, 4 * walkers), [0.0], 0
        return {"status": Status.NOT_SETTLED if absorbed[-1] else Status.CENSORED}

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {name: np.full(shape, np.nan) for name in ENSEMBLE_RECORDS}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        plan, rows = {name: column[0] for name, column in cells.pilot.items()}, []
        for done, key in enumerate(path_keys(self.settings.seed, cells.index[0], paths)):
            tick(done / len(paths))
            ensemble, parts = self._ensemble(plan["y"], int(plan["walkers"])), []
            for span in [int(plan["burn"])] * 3:
                ensemble, sums = self._advanced(ensemble, cells.parameters[0], key, span, tick)
                parts.append(sums)
            row = ensemble_records(
                parts, ensemble.weight, ensemble.paths.t, plan["unit"], self.statistic
            )
            rows.append(row | ({"status": Status.CENSORED} if ensemble.stuck else {}))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return ensemble_summary(tally, plan["unit"], self.statistic)
