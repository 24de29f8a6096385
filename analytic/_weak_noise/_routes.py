"""The ways out of a well: the saddles on its rim, and the orbits that run down from them."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model import Model
from .._fixed_points import fixed_points
from .._points._records import FixedPoint
from .._search._orbit import follow
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function


@dataclass(frozen=True)
class Route:
    saddle: FixedPoint
    inward: np.ndarray  # the orbit from the saddle down to the well, a row for each step
    outward: np.ndarray  # and that down its other side


@functools.lru_cache(maxsize=16)
def routes_from(model: Model, well: FixedPoint) -> list[Route]:
    """The saddles in the box that have one unstable direction, and the well on just one side."""
    return [route for point in fixed_points(model) for route in _route(model, well, point)]


def jacobians(model: Model, states: np.ndarray) -> np.ndarray:
    """The Jacobian at each row of ``states``."""
    equations, size = model.equations, states.shape[1]
    slopes = [differentiate(f, x) for f in equations.drift for x in equations.states]
    function = numpy_function(slopes, [*equations.states, *equations.parameters])
    return function(*states.T, *model.parameters.values()).T.reshape(-1, size, size)


def _route(model: Model, well: FixedPoint, point: FixedPoint) -> Iterator[Route]:
    if np.count_nonzero(point.eigenvalues.real > 0) != 1:
        return
    top, bottom = (np.array([p.state[name] for name in model.states]) for p in (point, well))
    rates, vectors = np.linalg.eig(jacobians(model, top[None])[0])
    unstable = vectors[:, np.argmax(rates.real)].real
    length = np.linalg.norm(top - bottom)
    slowest = min(rates.real.max(), -well.eigenvalues.real.max())
    scales = np.maximum(np.abs(top - bottom), 1e-3 * length) * 1e-3
    orbits = [
        follow(model, top + sign * 1e-4 * length * unstable, 60 / slowest, scales).states
        for sign in (1, -1)
    ]
    home = [np.linalg.norm(orbit[-1] - bottom) < 1e-3 * length for orbit in orbits]
    if home[0] != home[1]:
        yield Route(point, *(orbits if home[0] else orbits[::-1]))
