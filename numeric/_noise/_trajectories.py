"""Whole noisy paths, for `simulate`."""

import warnings
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model import InputError, Model, NearcritWarning
from .._compile._thread_jit import thread_jit
from .._contract._measure import Settings, Status, no_tick
from .._ode._start import Start
from ._dynamics import Point
from ._final import MOST_AUTOMATIC_STEPS, Ending, step_for_span, steps_in
from ._random import Stream, path_keys
from ._simulation import Scout, Simulation
from ._step_choice import Step
from ._stepper import Stepper

_NUMBERS_AT_ONCE = 2**18  # states kept from one compiled call
_FEW_LANES = 8  # for a handful of paths, which should not pay for idle lanes


def noisy_trajectories(
    model: Model, times: np.ndarray, *, paths: int, seed: int, dt: float | None, solver: Any
) -> tuple[np.ndarray, dict[str, Any]]:
    """The states, of shape (paths, times, states, [nodes]), and the dataset's attributes."""
    settings = Settings(seed=seed, dt=dt, solver=solver, noisy=True)
    simulation, p = Simulation(model, settings), np.array(list(model.parameters.values()), float)
    scout = Scout.of(simulation, Start(model, settings).states(p[None], {})[0], p, no_tick)
    span = times[-1] - model.t0
    step = step_for_span(scout, Ending(model.equations.states), span) if span else Step(1.0)
    if simulation.fixed_step is None and span / step.h > MOST_AUTOMATIC_STEPS:
        raise InputError(
            f"{model.name} needs steps of {step.h:.2g}, which is {span / step.h:.2g} of them. "
            "Simulate for less time, or choose the step with dt=."
        )
    width = min(_FEW_LANES, simulation.width) if paths <= _FEW_LANES else simulation.width
    states = np.empty((paths, len(times), *scout.y.shape))
    for first in range(0, paths, width):
        keys = path_keys(seed, 0, first + np.arange(width))
        states[first : first + width] = _followed(scout, step, times, keys)[: paths - first]
    status = _blank_failures(model, times, states)
    name = "ROS2" if step.stiff else simulation.solver_name
    return states, {
        "solver": name,
        "tolerances": {"dt": step.h},
        "seed": seed,
        "status": status.label,
    }


def _followed(scout: Scout, step: Step, times: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each interval between two output times is cut into equal steps."""
    simulation = scout.simulation
    edges = np.append(simulation.model.t0, times)
    counts = steps_in(np.diff(edges), step.h).astype(np.int64)
    lengths, ends = np.diff(edges) / np.maximum(counts, 1), np.cumsum(counts)
    rows = 2 * int(np.clip(_NUMBERS_AT_ONCE // (2 * simulation.variables * len(keys)), 1, 512))
    y = np.repeat(scout.y[..., None], len(keys), axis=-1)
    states = np.repeat(y[None], len(times), axis=0)
    stepper = simulation.stepper_for(step.stiff)
    for block, first in enumerate(range(0, ends[-1], rows)):
        numbers = first + np.arange(rows)
        k = np.minimum(np.searchsorted(ends, numbers, side="right"), len(times) - 1)
        t = edges[k] + (numbers - ends[k] + counts[k]) * lengths[k]
        given = scout.parameters, simulation.nodes, keys, block, t, lengths[k]
        series = np.asarray(_stepped(stepper, y, *given))
        due = slice(*np.searchsorted(ends, [first, first + rows], side="right"))
        states[due], y = series[ends[due] - first - 1], series[-1]
    return np.moveaxis(states, -1, 0)


@partial(thread_jit, static_argnums=(0,))
def _stepped(
    stepper: Stepper, y: Array, p: Array, nodes: Any, keys: Array, block: Array, t: Array, h: Array
) -> Array:
    """The states after each of a block of steps."""
    lanes = jnp.zeros(keys.shape)
    noise = stepper.increments(keys, Stream.INCREMENTS, jnp.full(keys.shape, block), len(t))
    start = Point(lanes, tuple(y), stepper.constants(p[:, None] + lanes), nodes)

    def clock(k: Array) -> tuple[Array, Array]:
        return t[k.astype(int)] + lanes, h[k.astype(int)] + lanes

    return jnp.stack(stepper.march(start, clock, noise, lambda _, after, *__: after.y)[1], axis=1)


def _blank_failures(model: Model, times: np.ndarray, states: np.ndarray) -> Status:
    broken = ~np.isfinite(states).reshape(*states.shape[:2], -1).all(axis=2)
    broken = np.maximum.accumulate(broken, axis=1)
    if not broken.any():
        return Status.OK
    states[broken] = np.nan
    message = (
        f"{broken[:, -1].sum()} of {len(states)} paths of {model.name} stopped being finite, the "
        f"first by t = {times[broken.any(axis=0)][0]:.9g}. They may grow without bound, or leave "
        "the range in which the equations are real. If you gave dt, try a smaller one."
    )
    warnings.warn(message, NearcritWarning, stacklevel=4)
    return Status.NOT_FINITE
