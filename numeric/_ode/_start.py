"""Where each cell of a sweep starts."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import exact, suggestion
from .._compile._observable import numbers
from .._contract._measure import Cells, Settings, Status, Tick
from ._integrator import Integrator
from ._orbits import Orbits, Runs
from ._rest import kicked, settle

StartOption = Mapping[str, float | str] | Literal["stable"] | None


class _Values(dict[str, float | str]):
    """A dict that a frozen measure can be hashed with."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def frozen_start(start: Any) -> StartOption:
    """A measure's `start`, checked and copied."""
    if start is None or (isinstance(start, str) and start == "stable"):
        return None if start is None else "stable"
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise InputError(f'start must be "stable" or a dict such as {{"x": 1}}, not {start!r:.60}.')
    return _Values(
        (name, value if isinstance(value, str) else float(exact(name, value)))
        for name, value in sorted(start.items())
    )


class Start:
    """The initial states: those swept, else those in `start`, else the model's own."""

    def __init__(self, model: Model, settings: Settings, start: StartOption = None) -> None:
        self.model, self.stable = model, start == "stable"
        given = start if isinstance(start, Mapping) else {}
        self.expressions = model.initial_expressions | {
            name: self._expression(name, value) for name, value in given.items()
        }
        by_node = getattr(model, "node_values", {})
        self.by_node = {n: v for n, v in by_node.items() if n not in {*given, *settings.swept}}
        self.settings = Settings(swept=settings.swept, cells=settings.cells)

    def _expression(self, name: str, value: float | str) -> sp.Expr:
        model = self.model
        if name not in model.states:
            hint = suggestion(name, model.states) or f" Its states are {', '.join(model.states)}."
            raise InputError(f"start names {name!r}, which is not a state of {model.name}.{hint}")
        expr = model.expression(value) if isinstance(value, str) else sp.Float(value, 17)
        if not expr.free_symbols <= set(model.equations.parameters):
            raise InputError(
                f"the start of {name} may depend on parameters only, not be {value!r}."
            )
        return expr

    def __call__(self, cells: Cells, tick: Tick) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's state, of shape (cells, states) or (cells, states, nodes), and status."""
        y = self.states(cells.parameters, cells.values)
        if not self.stable:
            finite = np.isfinite(y).reshape(len(y), -1).all(axis=1)
            return y, np.where(finite, Status.OK, Status.NOT_FINITE)
        integrator = Integrator(self.model, self.settings, frozen=True)
        orbits = Orbits(integrator, kicked(Runs.of(integrator, y, cells.parameters)), tick)
        settle(orbits)
        found = orbits.status == Status.OK
        y[found] = orbits.y[found]
        return y, np.where(found, Status.OK, Status.NO_STABLE_START)

    def states(self, p: np.ndarray, swept: Mapping[str, np.ndarray]) -> np.ndarray:
        """The states as given, before any search for a stable one."""
        model = self.model
        columns = zip(model.equations.parameters, p.T[:, :, None], strict=True)
        values = {s: self.by_node.get(s.name, column) for s, column in columns}
        y = np.empty((len(p), len(model.states), getattr(model, "size", 1)))
        for row, name in enumerate(model.states):
            if name in swept:
                y[:, row] = swept[name][:, None]
            elif name in self.by_node:
                y[:, row] = self.by_node[name]
            else:
                y[:, row] = numbers(self.expressions[name], values)
        return y if hasattr(model, "size") else y[:, :, 0]
