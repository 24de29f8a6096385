"""One orbit of a noise-free flow, for questions of shape: where does it end, does it return?"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA

from ...model import Model
from .._symbolic._evaluate import numpy_function

_MOST_STEPS = 6000


@dataclass(frozen=True)
class Orbit:
    states: np.ndarray  # (steps, states); a reset has a row before it and a row after
    complete: bool  # False if it blew up, or kept moving for more steps than are allowed


def follow(model: Model, start: np.ndarray, duration: float, scales: np.ndarray) -> Orbit:
    """The orbit from ``start``. ``scales`` holds the smallest change that matters in each state."""
    equations, values = model.equations, list(model.parameters.values())
    symbols = [*equations.states, *equations.parameters]

    def function(expressions: list) -> Callable[[np.ndarray], np.ndarray]:
        evaluate = numpy_function(expressions, symbols)
        return lambda state: evaluate(*state, *values)

    drift = function(list(equations.drift))
    fires = function([reset.condition for reset in equations.resets])

    def solver(time: float, state: np.ndarray) -> LSODA:
        return LSODA(lambda _, x: drift(x), time, state, duration, rtol=1e-8, atol=1e-5 * scales)

    def after_resets(state: np.ndarray, fired: np.ndarray) -> np.ndarray:
        state = state.copy()
        for index in np.flatnonzero(fired):
            for target, value in equations.resets[index].assignments:
                state[equations.states.index(target)] = function([value])(state)[0]
        return state

    states, stepper = [start], solver(0.0, start)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A failure is read from the status.
        while stepper.status == "running" and len(states) < _MOST_STEPS:
            stepper.step()
            if not np.isfinite(stepper.y).all():
                return Orbit(np.array(states), False)
            before = fires(states[-1])
            if equations.resets and np.any(fires(stepper.y) > before):
                time, state = _first_firing(stepper, fires, before)
                states.append(state)
                stepper = solver(time, after_resets(state, fires(state) > before))
            states.append(stepper.y.copy())
    return Orbit(np.array(states), stepper.status == "finished")


def _first_firing(
    stepper: LSODA, fires: Callable[[np.ndarray], np.ndarray], before: np.ndarray
) -> tuple[float, np.ndarray]:
    path, early, late = stepper.dense_output(), stepper.t_old, stepper.t
    for _ in range(40):
        middle = (early + late) / 2
        early, late = (early, middle) if np.any(fires(path(middle)) > before) else (middle, late)
    return late, path(late)
