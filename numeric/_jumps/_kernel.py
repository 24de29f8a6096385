"""What all measures of jumps share: whole counts at the start, plans, and the naming of faults."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from ...model._internals import whole
from .._compile._observable import numbers
from .._contract._measure import DEFAULT_PATHS, Arrays, Cells, Kernel, Settings, Status, Tally, Tick
from .._noise._kernel import unit_shape
from .._noise._random import path_keys
from .._ode._start import Start, StartOption
from ._events import Events, Paths
from ._walks import Orders, Task, Walks, walked

_TRIALS = 64  # paths of a pilot; a unit of work has at least four times as many
MOST_STEPS = 2**31  # of one path
ATTRS = {"solver": "exact events", "tolerances": {}}
_PILOT_CELL = 2**63  # beyond any sweep, so that no pilot shares random numbers with a sample


def checked_events(model: Model, settings: Settings, conditions: Sequence[Boolean] = ()) -> Events:
    """Raises `InputError` for what cannot be simulated exactly."""
    if settings.dt is not None or settings.solver is not None:
        raise InputError("'noise: jumps' goes from one event to the next: leave out dt and solver.")
    events = Events(model.equations, tuple(conditions))
    assert events.process
    return events


def whole_counts(model: Model, y: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """States with a row for each cell, rounded; once it is sure that they will stay whole."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    values = dict(zip(equations.parameters, parameters.T, strict=True))
    for reaction in scheme.reactions:
        for state, change in reaction.changes:
            amounts = np.atleast_1d(numbers(change, values))
            if len(odd := amounts[~np.isclose(amounts, amounts.round(), rtol=1e-12, atol=0)]):
                raise InputError(
                    f"under 'noise: jumps' counts are whole, but {reaction.text} changes {state} "
                    f"by {odd[0]:.6g}."
                )
    return np.where([x in scheme.species for x in equations.states], whole(y), y)


def require_sound_rates(model: Model, paths: Paths, fault: Any, parameters: np.ndarray) -> None:
    """Name the reaction at which the first faulty path stopped. `parameters` has a row for each."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    for path in np.flatnonzero(np.asarray(fault) >= 0)[:1]:
        reaction, row = scheme.reactions[int(fault[path])], parameters[path % len(parameters)]
        symbols = (*equations.states, equations.time, *equations.parameters)
        values = [*(float(part[path]) for part in (*paths.y, paths.t)), *row]
        point = dict(zip(symbols, values, strict=True))
        used = [f"{s} = {value:.12g}" for s, value in point.items() if reaction.rate.has(s)]
        raise InputError(
            f"the rate of {reaction.text} is {float(numbers(reaction.rate, point)):.6g}"
            f"{' at ' * bool(used)}{', '.join(used)}. Under 'noise: jumps' a rate must be finite "
            "and not negative: write each direction as a reaction, or guard the rate with max."
        )


def pilot_keys() -> np.ndarray:
    """Those of trial paths, which are the same whatever the seed."""
    return path_keys(0, _PILOT_CELL, np.arange(_TRIALS))


class JumpKernel(Kernel):
    """Subclasses plan each cell, simulate its paths and sum them up. No step leaves an error."""

    attrs = ATTRS
    plan_entries: tuple[str, ...] = ()  # what `plan` returns besides "status"
    paths: int

    def __init__(
        self, model: Model, settings: Settings, start: StartOption, conditions: Sequence[Boolean]
    ) -> None:
        self.model, self.settings = model, settings
        self.events = checked_events(model, settings, conditions)
        self.start, self.paths = Start(model, settings, start), settings.paths or DEFAULT_PATHS
        self.paths_per_unit, self.cells_per_unit = unit_shape(self.paths, settings.cells, _TRIALS)

    @abstractmethod
    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        """One cell's `plan_entries`, or a "status" that says why it has none."""

    @abstractmethod
    def blank(self, shape: tuple[int, ...]) -> Arrays:
        """Every record but the status, for paths that were not run."""

    @abstractmethod
    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        """The records of cells that have a plan, with one row for each path of each."""

    @abstractmethod
    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        """Each cell's value, its sampling error and any doubt about them."""

    def pilot(self, cells: Cells, tick: Tick) -> Arrays:
        y, status = self.start(cells, tick)
        y = whole_counts(self.model, y, cells.parameters)
        if self.start.stable:
            y = self._with_sums_restored(y, cells)
        plan = {name: np.full(len(cells), np.nan) for name in self.plan_entries}
        plan |= {"y": y, "status": status}
        for row in np.flatnonzero(status == Status.OK):
            for name, value in self.plan(y[row], cells.parameters[row], tick).items():
                plan[name][row] = value
        return plan

    def _with_sums_restored(self, y: np.ndarray, cells: Cells) -> np.ndarray:
        """Counts that were rounded one by one may no longer add up to what is conserved."""
        states, scheme = self.model.equations.states, self.model.equations.scheme
        assert scheme is not None
        first = whole(self.start.states(cells.parameters, cells.values))
        for state, total in {} if self.model.equations.resets else scheme.conserved.items():
            lost = numbers(total, dict(zip(states, (first - y).T, strict=True)))
            y[:, states.index(state)] += whole(lost)
        return y

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        status, shape = cells.pilot["status"], (len(cells), len(paths))
        records = self.blank(shape) | {"status": np.repeat(status[:, None], len(paths), 1)}
        if len(rows := np.flatnonzero(status == Status.OK)):
            with np.errstate(all="ignore"):
                found = self.simulated(cells.take(rows), paths, tick)
            for name, values in found.items():
                records[name][rows] = values.reshape(len(rows), len(paths), *values.shape[1:])
        return records

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        summary = self.statistics(tally, cells.pilot)
        return summary | {"numerical_error": np.zeros_like(summary["value"])}

    def trials(
        self, task: Task, y: np.ndarray, parameters: np.ndarray, steps: float, options: Any
    ) -> Iterator[Walks]:
        """Trial paths of one cell, at every pause."""
        options = jax.tree.map(np.atleast_1d, options)
        return self._walks(task, y[None], parameters[None], steps, options, pilot_keys()[None])

    def samples(
        self, task: Task, cells: Cells, paths: range, steps: Any, options: Any, tick: Tick
    ) -> Walks:
        """Each path of each cell at its end. `steps` and `options` have an entry for each cell."""
        keys = path_keys(self.settings.seed, cells.index[:, None], paths)
        for walks in self._walks(task, cells.pilot["y"], cells.parameters, steps, options, keys):
            tick(float(walks.ended.mean()))
        return walks

    def _walks(
        self, task: Task, y: Any, parameters: Any, steps: Any, options: Any, keys: np.ndarray
    ) -> Iterator[Walks]:
        """From arrays with a row for each cell. Raises `InputError` at a faulty rate."""
        given = y, parameters, np.full(len(y), steps, float), options
        y, *rest = jax.tree.map(lambda part: np.repeat(part, keys.shape[1], axis=0).T, given)
        orders = Orders(keys.ravel(), *rest)
        start = Walks.at(self.events, y, self.model.t0, task.blank(keys.size))
        for walks in walked(self.events, task, start, orders):
            require_sound_rates(self.model, walks.paths, walks.fault, orders.parameters.T)
            yield walks
