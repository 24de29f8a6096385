"""The stable fixed point to which a model's initial state leads."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...model import DerivationError, Model, Network
from .._closed_forms._finder import FormulaFinder
from .._display._text import place
from .._fixed_points import fixed_point
from .._points._lists import exclusively
from .._points._network import network_fixed_point
from .._points._records import FixedPoint
from .._search._field import Field
from .._search._isolated import refined, stability
from .._search._newton import newton
from .._search._orbit import steps
from .._search._problem import Problem, checked_model
from .._search._region import BESIDE, Region
from .._search._separation import separated

_MOST_STEPS = 30_000
_SECONDS = 60.0
_AT_REST = 1e-6  # A path this near to a stable point is taken to be in its basin.
_RUNAWAY = 1e100  # A state this large has run away, and twice its exponent is for ever.
_ATOL = 1e-13  # Of the smallest initial value.


def settled_point(model: Model, formulas: bool = True) -> FixedPoint:
    """Follow the noise-free model from its initial state until it comes to rest.

    The box plays no part. For a network it is the mean field that is followed, and the network's
    own fixed point is continued from where that ends. A closed form is sought if ``formulas``.

    Raises:
        DerivationError: If the state runs away, keeps moving, or starts on an unstable point.
    """
    if isinstance(network := checked_model(model), Network):
        point = network_fixed_point(network, settled_point(network.mean_field()))
        if point is None or not point.stable:
            raise DerivationError(f"The mean field's resting state is not one of {model.name}.")
        return point
    return exclusively(lambda: _settle(Problem(model), formulas), _SECONDS)


def _settle(problem: Problem, formulas: bool) -> FixedPoint:
    field = Field(problem.equations, (), problem.exact)
    z = start = np.array([problem.model.initial[name] for name in problem.states])
    extent, due = np.abs(start), 0
    for count, (z, last) in enumerate(_path(problem, field, start)):
        if not np.abs(z).max() < _RUNAWAY:
            break
        extent = np.maximum(extent, np.abs(z))
        if count < due and not last:
            continue
        due = int(1.3 * count) + 20
        size = np.where(extent > 0, extent, extent.max() or 1.0)
        region = Region(-10 * size, 10 * size, BESIDE * size)
        clear = separated(field, region, z[None])
        [near] = newton(clear.evaluate, region, z[None], field.size)
        # A slow or algebraic approach is given the benefit of the doubt only at the very end.
        if not region.distance(near, z) < (BESIDE if last else _AT_REST):
            continue
        root = refined(clear, region, near)
        if root and stability(clear, region, root.z)[1]:
            return fixed_point(
                problem, clear, region, root, FormulaFinder(problem) if formulas else None
            )
        if last and root and region.distance(near, z) < _AT_REST:
            raise _failure(problem, f"stays at {place(problem.state_at(z))}, which is not stable")
    runs_away = not np.abs(z).max() < _RUNAWAY
    raise _failure(problem, "runs away" if runs_away else "does not come to rest")


def _failure(problem: Problem, outcome: str) -> DerivationError:
    return DerivationError(
        f"From {place(problem.model.initial)}, {problem.model.name} {outcome}, so no stable fixed "
        "point belongs to that start. Choose another initial state, or other parameter values."
    )


def _path(problem: Problem, field: Field, z: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    """The states along the way, each with whether it is the last."""
    equations = problem.equations
    resets = tuple(r for r in equations.resets if not r.condition.has(equations.time))
    path = steps(field, resets, z, _RUNAWAY**2, _ATOL * np.abs(z[z != 0]).min(initial=1.0))
    for _, state in itertools.islice(path, _MOST_STEPS):
        if not field.as_written(z).any():
            break
        yield (z := state), False
    yield z, True
