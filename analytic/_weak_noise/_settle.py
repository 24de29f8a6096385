"""The stable fixed point to which a model's initial state leads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.integrate import LSODA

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
from .._search._problem import Problem, checked_model
from .._search._region import Region
from .._search._separation import separated
from .._symbolic._evaluate import numpy_function

_MOST_STEPS = 30_000
_SECONDS = 60.0


def settled_point(model: Model) -> FixedPoint:
    """Follow the noise-free model from its initial state until it comes to rest.

    The box plays no part. For a network it is the mean field that is followed, and the network's
    own fixed point is continued from where that ends.

    Raises:
        DerivationError: If the state runs away, keeps moving, or starts on an unstable point.
    """
    if isinstance(network := checked_model(model), Network):
        point = network_fixed_point(network, settled_point(network.mean_field()))
        if point is None or not point.stable:
            raise DerivationError(f"The mean field's resting state is not one of {model.name}.")
        return point
    return exclusively(lambda: _settle(Problem(model)), _SECONDS)


def _settle(problem: Problem) -> FixedPoint:
    field = Field(problem.equations, (), problem.exact)
    z = start = np.array([problem.model.initial[name] for name in problem.states])
    extent, due = np.abs(start), 0
    for count, (z, last) in enumerate(_path(problem, field, start)):
        if not np.abs(z).max() < 1e100:
            break
        extent = np.maximum(extent, np.abs(z))
        if count < due and not last:
            continue
        due = int(1.3 * count) + 20
        size = np.where(extent > 0, extent, extent.max() or 1.0)
        region = Region(-10 * size, 10 * size, 1e-3 * size)
        clear = separated(field, region, z[None])
        [near] = newton(clear.evaluate, region, z[None], field.size)
        # A slow or algebraic approach is given the benefit of the doubt only at the very end.
        if not region.distance(near, z) < (1e-3 if last else 1e-6):
            continue
        root = refined(clear, region, near)
        if root and stability(clear, region, root.z)[1]:
            return fixed_point(problem, clear, region, root, FormulaFinder(problem))
        if last and root and region.distance(near, z) < 1e-6:
            raise _failure(problem, f"stays at {place(problem.state_at(z))}, which is not stable")
    runs_away = not np.abs(z).max() < 1e100
    raise _failure(problem, "runs away" if runs_away else "does not come to rest")


def _failure(problem: Problem, outcome: str) -> DerivationError:
    return DerivationError(
        f"From {place(problem.model.initial)}, {problem.model.name} {outcome}, so no stable fixed "
        "point belongs to that start. Choose another initial state, or other parameter values."
    )


def _path(problem: Problem, field: Field, z: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    """The states along the way, each with whether it is the last."""
    resets, solver = _Resets(problem, z), None
    for _ in range(_MOST_STEPS):
        if (field.as_written(z) == 0).all():
            break
        if field.is_map:
            z = resets.after(z + field.as_written(z))
        else:
            solver = solver or _solver(field, z)
            solver.step()
            if solver.status != "running":
                break
            z = resets.after(solver.y, solver)
            solver = solver if z is solver.y else None
        yield z, False
    yield z, True


def _solver(field: Field, z: np.ndarray) -> LSODA:
    tolerance = 1e-13 * (np.abs(z[z != 0]).min(initial=1.0))
    return LSODA(
        lambda _, y: field.as_written(y),
        0.0,
        z,
        1e200,
        first_step=1e-6 / np.clip(np.nan_to_num(np.abs(field.evaluate(z)[1]).max()), 1.0, 1e12),
        rtol=1e-9,
        atol=tolerance,
        jac=lambda _, y: np.nan_to_num(field.evaluate(y)[1]),
    )


class _Resets:
    """Applies each reset at the moment its condition turns true."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        equations = problem.equations
        self._states = equations.states
        self._symbols = (*equations.states, *problem.exact)
        self._values = [float(value) for value in problem.exact.values()]
        self._resets = [r for r in equations.resets if not r.condition.has(equations.time)]
        self._conditions = numpy_function([r.condition for r in self._resets], self._symbols)
        self._held = self._holding(start)

    def after(self, z: np.ndarray, solver: LSODA | None = None) -> np.ndarray:
        """``z`` itself, or the state just after a reset that fired on the way to it."""
        if not self._resets:
            return z
        if (self._holding(z) & ~self._held).any():
            z = (z if solver is None else self._moment(solver)).copy()
            for i in np.flatnonzero(self._holding(z) & ~self._held):
                for state, value in self._resets[i].assignments:
                    new = numpy_function(value, self._symbols)(*z, *self._values)
                    z[self._states.index(state)] = new
        self._held = self._holding(z)
        return z

    def _holding(self, z: np.ndarray) -> np.ndarray:
        return self._conditions(*z, *self._values) > 0

    def _moment(self, solver: LSODA) -> np.ndarray:
        path, before, after, z = solver.dense_output(), solver.t_old, solver.t, solver.y
        for _ in range(30):
            middle = (before + after) / 2
            if (self._holding(path(middle)) & ~self._held).any():
                after, z = middle, path(middle)
            else:
                before = middle
        return z
