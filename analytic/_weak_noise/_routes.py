"""The ways out of a well: the saddles on its rim, and the orbits that run down from them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model import Model
from ...model._internals import symbol
from .._action._ends import unstable_mode
from .._fixed_points import numeric_fixed_points
from .._points._records import FixedPoint
from .._search._box import period_in
from .._search._field import Field
from .._search._orbit import steps

# As shares of the way from the saddle to the well: where an orbit starts, and when it is home.
_OFF, _HOME = 1e-4, 1e-3
_ATOL = 1e-9
_PATIENCE = 60.0  # of the slowest time constant
_MOST_STEPS = 30_000  # A weakly damped oscillator takes hundreds of turns to settle.


@dataclass(frozen=True)
class Route:
    saddle: FixedPoint
    ends: tuple[np.ndarray, np.ndarray]  # the states in the well and on the saddle
    inward: np.ndarray  # the orbit from the saddle down to the well, a row for each step
    outward: np.ndarray  # and that down its other side


@functools.lru_cache(maxsize=16)
def routes_from(model: Model, well: FixedPoint) -> list[Route]:
    """The saddles in the box that have one unstable direction, and the well on just one side."""
    equations = replace(model.equations, drift=model.equations.noise_free_drift)
    field = Field(equations, (), {symbol(name): value for name, value in model.exact.items()})
    points = numeric_fixed_points(model)
    saddles = [p for p in points if np.count_nonzero(p.eigenvalues.real > 0) == 1]
    for i, name in enumerate(model.states):
        if period := period_in(field, i):
            saddles = list(_images(saddles, name, period, well.state[name]))
    return [route for saddle in saddles for route in _route(model, field, well, saddle)]


def _images(
    saddles: list[FixedPoint], name: str, period: float, centre: float
) -> Iterator[FixedPoint]:
    """Where the equations repeat in a state, each saddle's nearest copy on either side."""
    seen: list[list[float]] = []
    for saddle, turns in itertools.product(saddles, (0, -1)):
        value = centre + (saddle.state[name] - centre) % period + turns * period
        state = saddle.state | {name: value}
        if not any(np.allclose(list(state.values()), s, atol=_ATOL * period) for s in seen):
            seen.append(list(state.values()))
            yield (
                saddle
                if value == saddle.state[name]
                else replace(saddle, state=state, formula=None)
            )


def _route(model: Model, field: Field, well: FixedPoint, point: FixedPoint) -> Iterator[Route]:
    top, bottom = (np.array([p.state[name] for name in model.states]) for p in (point, well))
    rate, _, unstable = unstable_mode(field.evaluate(top)[1])
    duration = _PATIENCE / min(rate, -well.eigenvalues.real.max())
    # Each state's scale is its share of the way, or what the unstable direction gives it.
    chord = np.abs(top - bottom)
    unstable = unstable * (np.abs(unstable) @ chord / (unstable**2 @ (chord > 0)) or chord.max())
    scales = np.maximum(chord, np.abs(unstable))
    scales = np.where(scales > _ATOL * scales.max() * (chord == 0), scales, scales.max())

    def is_home(state: np.ndarray) -> bool:
        return bool((np.abs(state - bottom) < _HOME * scales).all())

    def orbit(start: np.ndarray) -> np.ndarray:
        states, path = (
            [start],
            steps(field, model.equations.resets, start, duration, _ATOL * scales),
        )
        for _, state in itertools.islice(path, _MOST_STEPS):
            states.append(state)
            if is_home(state):
                break
        return np.array(states)

    orbits = [orbit(top + sign * _OFF * unstable) for sign in (1, -1)]
    home = [is_home(states[-1]) for states in orbits]
    if home[0] != home[1]:
        yield Route(point, (bottom, top), *(orbits if home[0] else orbits[::-1]))
