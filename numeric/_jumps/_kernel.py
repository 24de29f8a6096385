"""What all measures of jumps share: whole counts at the start, lanes, and the naming of faults."""

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from sympy.logic.boolalg import Boolean

from ...model import InputError, Model
from ...model._internals import whole
from .._compile._observable import numbers
from .._contract._measure import DEFAULT_PATHS, Arrays, Cells, Kernel, Settings, Status, Tally, Tick
from .._noise._kernel import unit_shape
from .._noise._lanes import Driver, Table
from .._noise._random import path_keys
from .._ode._start import Start, StartOption
from ._events import Events, Paths

# Few enough lanes that the last, longest paths of a unit leave little idle.
WIDTH, BLOCK = 64, 64
MOST_STEPS = 2**31  # of one path
ATTRS = {"solver": "exact events", "tolerances": {}}
_WORK_BETWEEN_TICKS = 2**24  # evaluations of one rate of one path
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
    return path_keys(0, _PILOT_CELL, np.arange(WIDTH))


def stint(events: Events, steps: int) -> int:
    """How often so many steps of one lane fit between two ticks."""
    return max(_WORK_BETWEEN_TICKS // (steps * (4 + len(events.process.rates))), 1)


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
        self.paths_per_unit, self.cells_per_unit = unit_shape(self.paths, settings.cells, WIDTH)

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

    def table(self, y: np.ndarray, parameters: np.ndarray, steps: Any, options: Any) -> Table:
        """From arrays with one row for each cell."""
        t0, h, steps = (np.full(len(y), column, float) for column in (self.model.t0, 1, steps))
        return Table(tuple(y.T), parameters.T, t0, h, steps, options)

    def lanes(
        self, task: Any, table: Table, rows: np.ndarray, keys: np.ndarray, blocks: Iterable[int]
    ) -> Iterator[Any]:
        """The lanes after each number of blocks, until every path has ended."""
        stepper: Any = self.events
        return Driver(stepper, task, False, WIDTH, BLOCK).run(table, None, rows, keys, blocks)

    def memories(
        self, task: Any, cells: Cells, paths: range, steps: Any, options: Any, tick: Tick
    ) -> Any:
        """The task's last memory of each path of each cell. It holds `paths` and `fault`."""
        rows = np.repeat(np.arange(len(cells)), len(paths))
        keys = path_keys(self.settings.seed, cells.index[:, None], paths).ravel()
        table = self.table(cells.pilot["y"], cells.parameters, steps, options)
        blocks = itertools.repeat(stint(self.events, WIDTH * BLOCK))
        for lanes in self.lanes(task, table, rows, keys, blocks):
            tick((int(lanes.waiting) - int((np.asarray(lanes.job) >= 0).sum())) / len(keys))
        memory = jax.tree.map(lambda a: np.asarray(a)[..., : len(keys)], lanes.results[0])
        require_sound_rates(self.model, memory.paths, memory.fault, cells.parameters[rows])
        return memory
