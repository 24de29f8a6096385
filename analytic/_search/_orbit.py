"""One orbit of a noise-free model, for questions of shape: where does it end, does it return?"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ...model import Model
from ...model._internals import Reset, symbol
from .._symbolic._evaluate import numpy_function
from ._field import Field

_MOST_STEPS = 6000
_RTOL = 1e-9
_ATOL = 1e-5  # of the smallest change that matters
# The first step, in fastest time scales. LSODA's own guess depends on the duration.
_FIRST_STEP = 1e-6
_HALVINGS = 40  # of the step in which a reset fires
# On the way to rest, the path matters little: the tolerance, that for states near zero as a share
# of the smallest initial one, the steps and the time that it is given, and the states kept from it.
_ROUGHLY, _FAINT, _STEPS_TO_REST, _FOR_EVER, _LANDMARKS = 1e-4, 1e-7, 1500, 1e16, 4


@dataclass(frozen=True)
class Orbit:
    states: np.ndarray  # (steps, states); a reset has a row before it and a row after
    complete: bool  # False if it blew up, or kept moving for more steps than are allowed


def follow(model: Model, start: np.ndarray, duration: float, scales: np.ndarray) -> Orbit:
    """The orbit from ``start``. ``scales`` holds the smallest change that matters in each state."""
    equations = replace(model.equations, drift=model.equations.noise_free_drift)
    field = Field(equations, (), {symbol(name): value for name, value in model.exact.items()})
    path = steps(field, equations.resets, start, duration, _ATOL * scales)
    times, states = zip((0.0, start), *itertools.islice(path, _MOST_STEPS), strict=True)
    return Orbit(np.array(states), times[-1] >= duration)


def steps(
    field: Field, resets: tuple[Reset, ...], z: np.ndarray, duration: float, atol: Any
) -> Iterator[tuple[float, np.ndarray]]:
    """The time and the state after each step and each reset, until the end or a failure."""
    symbols, values = (*field.unknowns, *field.exact), [float(v) for v in field.exact.values()]
    conditions = numpy_function([reset.condition for reset in resets], symbols)

    def fired(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        if not resets:
            return np.empty(0, dtype=int)
        return np.flatnonzero(conditions(*after, *values) > conditions(*before, *values))

    time, solver = 0.0, None
    while time < duration:
        before = z
        if field.is_map:
            time, z = time + 1, z + field.as_written(z)
        else:
            solver = solver or _solver(field, time, z, duration, atol)
            with warnings.catch_warnings(action="ignore"):  # A failure is read from the status.
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                return
            time, z = solver.t, solver.y.copy()
        if solver and len(fired(before, z)):
            path, early = solver.dense_output(), solver.t_old
            for _ in range(_HALVINGS):
                middle = (early + time) / 2
                early, time = (
                    (early, middle) if len(fired(before, path(middle))) else (middle, time)
                )
            solver, z = None, path(time)
        if len(firing := fired(before, z)):
            yield time, z.copy()
            for state, value in (pair for i in firing for pair in resets[i].assignments):
                z[field.unknowns.index(state)] = numpy_function(value, symbols)(*z, *values)
        yield time, z


def landmarks(field: Field, z: np.ndarray) -> np.ndarray:
    """States on the way of a flow from ``z``, the middle of its last stretch, and its end.

    Entries of ``z`` beyond the states are parameters, and stay. A steady state lies at the end, or
    is lingered at on the way; the one that an oscillation surrounds lies near the middle.
    """
    state, parameters = z[: field.size], z[field.size :]
    atol = _FAINT * np.abs(state[state != 0]).min(initial=1.0)
    solver, path = _solver(field, 0.0, state, _FOR_EVER, atol, _ROUGHLY, parameters), [state]
    with warnings.catch_warnings(action="ignore"):  # A failure is read from the status.
        while solver.status == "running" and len(path) < _STEPS_TO_REST:
            solver.step()
            if not np.isfinite(solver.y).all():
                break
            path.append(solver.y.copy())
    late = path[len(path) // 2 :]
    chosen = [path[-1], np.mean(late, axis=0), *late[:: 1 + len(late) // _LANDMARKS]]
    return np.array([np.append(state, parameters) for state in chosen])


def _solver(
    field: Field,
    time: float,
    z: np.ndarray,
    duration: float,
    atol: Any,
    rtol: float = _RTOL,
    parameters: Any = (),
) -> LSODA:
    def jacobian(_: float, y: np.ndarray) -> np.ndarray:
        return np.nan_to_num(field.evaluate(np.append(y, parameters))[1][:, : field.size])

    fastest = np.abs(np.linalg.eigvals(jacobian(time, z))).max() or 1.0
    first = min(_FIRST_STEP * min(1 / fastest, duration, 1 / _FIRST_STEP), duration - time)
    return LSODA(
        lambda _, y: field.as_written(np.append(y, parameters)),
        time,
        z,
        duration,
        first,
        rtol=rtol,
        atol=atol,
        jac=jacobian,
    )
