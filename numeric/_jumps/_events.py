"""The next events of many paths at once: Gillespie's direct method, one lane for each path.

Rates that change in time are thinned. Events are proposed at a rate that bounds the total over a
window of time, and the share that the true rates do not take up changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, zip_longest
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax
from sympy.logic.boolalg import Boolean

from ...model._internals import Equations, whole
from .._compile._elementary import positive_log
from .._compile._lower import evaluate
from .._noise._random import draw
from ._bounds import Bounds
from ._process import PRIMITIVES, Process, process_of

FOREVER = 1e300  # the time that a path reaches when nothing more can happen
_FINEST_WINDOW = 2.0**-50  # as a share of the time, so that a window always moves the clock
_OVERLOOKED = 1e-5  # events; a window in which a rate may be negative by more is looked into
_TRANSIENT, _TOO_MANY = 2**20, 2.0**33  # events


class Paths(NamedTuple):
    """Each array has one entry for each lane."""

    y: Any  # with a row for each state
    t: Any
    window: Any  # for thinning; () if no rate changes in time
    held: tuple[Any, ...]  # whether each reset's condition was true before


class Standing(NamedTuple):
    winner: Array  # the first condition that holds, or -1
    fault: Array  # the first reaction whose rate is negative or not finite and matters, or -1
    due: Array  # whether a reset is about to be made
    rate: Array  # of all events together


@dataclass(frozen=True)
class Events:
    """A model's reactions, and the conditions that stop a path. Compiled code is keyed on it."""

    equations: Equations
    conditions: tuple[Boolean, ...] = ()

    @cached_property
    def process(self) -> Process:
        return process_of(self.equations, self.conditions)

    @cached_property
    def thinned(self) -> bool:
        return any(rate.has(self.equations.time) for rate in self.process.rates)

    def constants(self, parameters: Any) -> tuple[Array, ...]:
        """The parameters, given as (parameters, lanes), then what follows from them alone."""
        values = dict(zip(self.equations.parameters, parameters, strict=True))
        return (*parameters, *evaluate(list(self.process.constants), values))

    def observe(self, expressions: Sequence[sp.Basic], paths: Paths, constants: Any) -> list[Array]:
        equations = self.equations
        symbols = (*equations.parameters, *self.process.constants.values(), *equations.states)
        values = dict(zip(symbols, (*constants, *paths.y), strict=True))
        found = evaluate(expressions, values | {equations.time: paths.t}, PRIMITIVES)
        return [jnp.broadcast_to(value, paths.t.shape) for value in found]

    def unbegun(self, y: np.ndarray, t: np.ndarray) -> Paths:
        """Paths at their start, from states with a column for each; not yet `begun`."""
        held = (np.zeros(t.shape, bool),) * len(self.equations.resets)
        return Paths(y, t, np.ones(t.shape) if self.thinned else (), held)

    def begun(self, paths: Paths, constants: Any, new: Array) -> Paths:
        """A reset whose condition holds at the start of a `new` path is not due."""
        pairs = zip(self._triggers(paths, constants), paths.held, strict=True)
        return paths._replace(held=tuple(jnp.where(new, now, old) for now, old in pairs))

    def standing(self, paths: Paths, constants: Any) -> Standing:
        rates = self.observe(self.process.rates, paths, constants)
        met = self.observe(self.process.conditions, paths, constants)
        faults = [~((rate >= 0) & (rate < FOREVER)) for rate in rates]
        winner, due = _first(met, paths.t), _any(self._due(paths, constants), paths.t)
        fault = jnp.where((winner < 0) & ~due, _first(faults, paths.t), -1)
        return Standing(winner, fault, due, reduce(jnp.add, rates))

    def step(self, paths: Paths, constants: Any, end: Array, wait: Array, pick: Array) -> Paths:
        """One event, proposal or reset, from `random_numbers`.

        A path stands still once it has met a condition, reached `end` or found a faulty rate.
        """
        process = self.process
        rates = self.observe(process.rates, paths, constants)
        total = reduce(jnp.add, rates)
        going = ~_any(self.observe(process.conditions, paths, constants), paths.t)
        due = [going & now for now in self._due(paths, constants)]
        going &= reduce(jnp.logical_and, [rate >= 0 for rate in rates], total < FOREVER)
        going &= ~_any(due, paths.t)
        stop = end
        for alarm in self.observe(process.alarms, paths, constants):
            stop = jnp.where((alarm > paths.t) & (alarm < stop), alarm, stop)
        if self.thinned:
            edge = paths.t + jnp.maximum(paths.window, _FINEST_WINDOW * jnp.abs(paths.t))
            stop = jnp.minimum(stop, edge)
            deficit, total = self._bounds(paths, constants, stop)
            loose = ~(total < FOREVER) | (deficit * (stop - paths.t) > _OVERLOOKED)
            going, too_long = going & ~loose, going & loose
        proposed = paths.t + wait / jnp.abs(total)  # A total of -0.0 is no negative rate.
        fires = going & (proposed < stop)
        t = jnp.where(fires, proposed, jnp.where(going, stop, paths.t))
        if self.thinned:
            rates = self.observe(process.rates, paths._replace(t=t), constants)
        # The chosen reaction is the first that leaves nothing of the pick, or else none.
        rests = list(accumulate(rates, jnp.subtract, initial=pick * total))[1:]
        choice = reduce(jnp.add, [jnp.where(rest < 0, 0, 1) for rest in rests])
        moves = self._moves(paths, constants)
        added: list[Any] = [jnp.where(choice == which, amounts, 0) for which, amounts in moves]
        moved = paths._replace(y=paths.y + jnp.where(fires, sum(added), 0), t=t)
        if self.thinned:
            wasted = too_long | (fires & (choice == len(rates)))
            window = jnp.where(going & (moved.t == edge), 2 * paths.window, paths.window)
            moved = moved._replace(window=jnp.where(wasted, (stop - paths.t) / 2, window))
        return self._reset(paths, moved, due, constants) if due else moved

    def _moves(self, paths: Paths, constants: Any) -> list[tuple[np.ndarray, Any]]:
        """The stoichiometry in layers, in each of which a state has one reaction and one amount."""
        layers = []
        for layer in zip_longest(*self.process.changes, fillvalue=(-1, sp.S.Zero)):
            reactions, amounts = zip(*layer, strict=True)
            if all(amount.is_number for amount in amounts):
                column: Any = np.array(amounts, float)[:, None]
            else:
                column = jnp.stack(self.observe(amounts, paths, constants)).round()
            layers.append((np.array(reactions)[:, None], column))
        return layers

    def _bounds(self, paths: Paths, constants: Any, stop: Array) -> tuple[Array, Array]:
        """Until `stop`: how far the rates may fall below zero, and how high they may rise."""

        def steady(part: sp.Basic) -> Array:
            return self.observe([part], paths, constants)[0]

        bounds = Bounds(self.equations.time, (paths.t, stop), steady)
        lows, highs = zip(*map(bounds, self.process.rates), strict=True)
        deficit = reduce(jnp.add, [jnp.maximum(-low, 0) for low in lows])
        return deficit, reduce(jnp.add, [jnp.maximum(high, 0) for high in highs])

    def _triggers(self, paths: Paths, constants: Any) -> tuple[Array, ...]:
        return tuple(self.observe([r.condition for r in self.process.resets], paths, constants))

    def _due(self, paths: Paths, constants: Any) -> list[Array]:
        pairs = zip(self._triggers(paths, constants), paths.held, strict=True)
        return [now & ~before for now, before in pairs]

    def _reset(self, paths: Paths, moved: Paths, due: list[Array], constants: Any) -> Paths:
        """A step in which resets are due makes them, and takes no time."""
        assert self.equations.scheme is not None
        stopped = _any(self.observe(self.process.conditions, paths, constants), paths.t)
        for now, reset in zip(due, self.process.resets, strict=True):
            for state, value in reset.assignments:
                [new], row = (
                    self.observe([value], moved, constants),
                    self.equations.states.index(state),
                )
                new = whole(new) if state in self.equations.scheme.species else new
                here = np.arange(len(moved.y))[:, None] == row
                moved = moved._replace(y=jnp.where(here & now, new, moved.y))
        # What a reset itself makes true sets off no other, as in a flow.
        after, before = self._triggers(moved, constants), self._triggers(paths, constants)
        made = _any(due, paths.t)
        held = [
            jnp.where(stopped, old, jnp.where(made, a, b))
            for old, a, b in zip(paths.held, after, before, strict=True)
        ]
        return moved._replace(held=tuple(held))


def is_hopeless(steps: Array, rate: Array, time_left: Array) -> Array:
    """Whether a path that is past any brief transient would need far too many more events."""
    return (steps > _TRANSIENT) & (rate * time_left > _TOO_MANY)


def random_numbers(keys: Array, step: Array) -> tuple[Array, Array]:
    """For this step of each lane: an exponential wait and a uniform pick.

    One draw gives both. A pick has 40 bits. A wait is in single precision, and its tail reaches 28:
    it has the other 24 bits, refined by the last 16 of the pick, which hardly ever decide that.
    """
    bits = draw(keys, step.astype(jnp.uint64))
    high, low = (part.astype(jnp.int32).astype(jnp.float32) for part in (bits >> 40, bits & 0xFFFF))
    wait = jnp.maximum(-positive_log(high * 2.0**-24 + (low + 0.5) * 2.0**-40), 2.0**-26)
    # As the mantissa of a number between 1 and 2, with a half for the bits that follow.
    pick = bits << 24 >> 12 | np.uint64(0x3FF << 52 | 1 << 11)
    return wait.astype(jnp.float64), lax.bitcast_convert_type(pick, jnp.float64) - 1


def _any(truths: Sequence[Array], lanes: Array) -> Array:
    return reduce(jnp.logical_or, truths, jnp.zeros(lanes.shape, bool))


def _first(truths: Sequence[Array], lanes: Array) -> Array:
    found = jnp.full(lanes.shape, -1, jnp.int32)
    for number in reversed(range(len(truths))):
        found = jnp.where(truths[number], number, found)
    return found
