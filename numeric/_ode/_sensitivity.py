"""Expressions along a noise-free solution, with their derivatives by parameters and initial states.

The derivatives are carried forward through the steps of the one compiled loop, so they follow
kinks, jumps and resets as those move.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp

from ...model import Model
from ...model._internals import Equations, symbol
from .._compile._system import Nodes, System
from .._compile._thread_jit import thread_jit
from .._contract._measure import Settings, Status, Tick, no_tick
from ._integrator import Integrator
from ._lane import Controls, Lane
from ._loop import Record, run_legs
from ._orbits import Orbits, Runs
from ._stepper import Stepper

_LEGS = 256
_REVIEW = 500  # steps between two looks at stiffness
_TOGETHER = 4  # Directions come in multiples of this, so that fewer shapes are compiled.


class Response(NamedTuple):
    """What one solution gives. From the time at which it failed, values are NaN."""

    values: np.ndarray  # (times, expressions)
    slopes: np.ndarray  # (times, expressions, names)
    status: Status
    reached: float  # the last time
    steps: int


class Sensitivities:
    """Solves one model again and again, within `float64()`, at other values of `names`.

    A name is a parameter, a state (for its initial value) or one of the `extra` constants, which
    only the expressions use. Each thread needs its own.
    """

    def __init__(
        self,
        model: Model,
        expressions: Sequence[sp.Expr],
        names: Sequence[str],
        extra: Mapping[str, float],
        t0: float,
    ) -> None:
        self._integrator = integrator = _Carrying(model, Settings(swept=tuple(names)), alone=True)
        integrator.t0, integrator.batches.legs = t0, _LEGS
        if integrator.adaptive:
            integrator.batches.steps = min(integrator.batches.steps, _REVIEW)
        self._stiff, self._count = False, len(model.parameters)
        constants = model.parameters | dict(extra)
        everything = [*constants, *model.states]
        self._constants = np.array([*constants.values(), *np.zeros(len(model.states))])
        self._places = [everything.index(name) for name in names]
        self._directions = np.zeros((-(-len(names) // _TOGETHER) * _TOGETHER, len(everything)))
        self._directions[np.arange(len(names)), self._places] = 1
        self._by_node = np.full(integrator.shape, np.nan)
        for name, column in getattr(model, "node_values", {}).items():
            if name in model.states and name not in names:
                self._by_node[model.states.index(name)] = column
        starts = (symbol(x) if x in names else e for x, e in model.initial_expressions.items())
        self._start = _compiled_start(model.equations, tuple(starts))
        self._observe = _compiled_observation(model.equations, tuple(expressions), tuple(extra))

    def __call__(
        self, values: np.ndarray, times: np.ndarray, steps: int | None = None, tick: Tick = no_tick
    ) -> Response:
        """At increasing times, from the start on. The solution fails after `steps` steps."""
        integrator, point = self._integrator, self._constants.copy()
        point[self._places] = values
        y, dy = self._start(point, self._directions, self._by_node, integrator.nodes)
        integrator.set_out(dy, self._directions[:, : self._count])
        runs = Runs.of(integrator, np.asarray(y)[None], point[None, : self._count])
        orbits = Orbits(integrator, runs, tick)
        orbits.stiff[:] = self._stiff
        record = orbits.advance(orbits.everyone, times[None], steps=steps)
        status = Status(orbits.status[0])
        if status == Status.OK and np.isnan(record.t[0, -1]):
            status = Status.TOO_MANY_STEPS
        if status == Status.OK:
            self._stiff = bool(orbits.stiff[0])
        seen, slopes = self._observed(times, record.y[0], point)
        return Response(seen, slopes, status, float(orbits.t[0]), int(orbits.lanes.steps[0]))

    def _observed(self, times: np.ndarray, y: np.ndarray, point: np.ndarray) -> tuple[Any, Any]:
        count = len(times)
        size = max(_LEGS, 1 << (count - 1).bit_length())
        rows = np.minimum(np.arange(size), count - 1)
        dy = np.zeros((len(self._directions), size, *y.shape[1:]))
        if self._integrator.carried:
            carried = np.concatenate(self._integrator.carried, axis=1)
            dy[:, : carried.shape[1]] = carried
        seen, slopes = self._observe(times[rows], y[rows], point, dy, self._directions)
        slopes = np.moveaxis(np.asarray(slopes)[: len(self._places), :count], 0, -1)
        return np.asarray(seen)[:count], slopes


class _Carrying(Integrator):
    """An integrator of one solution, which keeps its derivatives from one call to the next."""

    def set_out(self, dy: Any, dp: np.ndarray) -> None:
        self.tangents = np.zeros(len(dp)), np.asarray(dy), dp
        self.carried: list[np.ndarray] = []  # of the state at the end of each finished leg

    def run(
        self, stiff: bool, lanes: Lane, controls: Controls, targets: np.ndarray
    ) -> tuple[Lane, Record]:
        compiled = _compiled_legs(self.stepper(stiff, differentiable=True))
        only = jax.tree.map(lambda rows: rows[0], (lanes, controls, self._padded(targets)))
        (lane, record), (dt, dy, at_legs) = compiled(*only, self.nodes, self.tangents)
        record = Record(*(np.asarray(rows)[None, : targets.shape[1]] for rows in record))
        self.tangents = np.asarray(dt), np.asarray(dy), self.tangents[2]
        self.carried.append(np.asarray(at_legs)[:, : np.count_nonzero(~np.isnan(record.t))])
        return Lane(*(np.asarray(value)[None] for value in lane)), record


def _forward(function: Callable[..., Any], primals: Any, tangents: Any) -> tuple[Any, Any]:
    """A function's result, and its derivatives along each of a stack of directions."""
    return jax.vmap(lambda *along: jax.jvp(function, primals, along), out_axes=(None, 0))(*tangents)


@lru_cache(maxsize=32)
def _compiled_legs(stepper: Stepper) -> Callable[..., Any]:
    def carry(
        lane: Lane, controls: Controls, targets: Any, nodes: Nodes | None, tangents: Any
    ) -> Any:
        def solve(t: Any, y: Any, p: Any) -> tuple[Lane, Record]:
            start = lane._replace(t=t, y=y)
            return run_legs(stepper, start, controls._replace(p=p), targets, nodes)

        result, (moved, record) = _forward(solve, (lane.t, lane.y, controls.p), tangents)
        return result, (moved.t, moved.y, record.y)

    return thread_jit(carry)


@lru_cache(maxsize=32)
def _compiled_start(equations: Equations, starts: tuple[sp.Expr, ...]) -> Callable[..., Any]:
    def start(point: Any, directions: Any, by_node: Any, nodes: Nodes | None) -> Any:
        def state(point: Any) -> Any:
            given = point[len(point) - len(starts) :]
            y = jnp.broadcast_to(given, by_node.T.shape).T
            written = System(equations).local(starts, 0.0, y, point, nodes)
            return jnp.where(jnp.isnan(by_node), written, by_node)

        return _forward(state, (point,), (directions,))

    return jax.jit(start)


@lru_cache(maxsize=32)
def _compiled_observation(
    equations: Equations, expressions: tuple[sp.Expr, ...], extra: tuple[str, ...]
) -> Callable[..., Any]:
    def observe(times: Any, y: Any, point: Any, dy: Any, directions: Any) -> Any:
        def along(y: Any, point: Any) -> Any:
            own = dict(zip(map(symbol, extra), point[len(equations.parameters) :], strict=False))
            system = System(equations)
            return jax.vmap(lambda t, x: system.observe(expressions, t, x, point, own))(times, y)

        return _forward(along, (y, point), (dy, directions))

    return jax.jit(observe)
