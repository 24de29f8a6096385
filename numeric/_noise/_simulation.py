"""A noisy model made ready to run: its steppers, the shape of its lanes, and its cells' tables."""

import copy
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import walls
from .._compile._observable import numbers
from .._compile._system import nodes_of
from .._contract._measure import Settings, Tick
from ._arrival import Arrival
from ._edges import edges
from ._lanes import Driver, Lanes, Table, Task
from ._native_lanes import NativeDriver, fastest
from ._random import path_keys
from ._solvers import Rosenbrock, checked_solver, default_solver
from ._stepper import Stepper

WIDTH = 256  # lanes
BLOCK = 32  # steps between two looks at whether a path has ended
# A block of a large network has to fit in memory, so it has fewer lanes, and then fewer steps.
_NODES_ON_LANES, _FEWEST_LANES = 2**13, 8
_LARGE_NETWORK, _SHORT_BLOCK = 2**12, 4  # variables, and steps
_WORK_BETWEEN_TICKS = 2**22  # steps of one variable of one path
_LARGEST_STIFF = 40  # variables; each step of each lane inverts a matrix of this size
_LARGEST_NATIVE = 8  # variables, of a model that is translated to machine code
_PILOT_CELL = 2**63  # beyond any sweep, so that no pilot shares noise with a sample


class Simulation:
    """What the cells of a sweep share. Edges differ by cell, so only a copy from `at` has them."""

    def __init__(self, model: Model, settings: Settings) -> None:
        assert not model.equations.jumps, "this would simulate their Langevin equation"
        self.model, self.settings = model, settings
        equations, size = model.equations, getattr(model, "size", None)
        self.nodes = jax.device_put(nodes_of(model, settings.swept))
        self.variables = len(equations.states) * (size or 1)
        by_node = self.nodes.parameters if self.nodes else {}
        reflecting = walls(model, {*settings.swept, *by_node})
        self.stepper = Stepper(equations, self._solver(), size, reflecting)
        automatic = self.stepper.solver is not None and settings.solver is settings.dt is None
        small = 1 < self.variables <= _LARGEST_STIFF
        self._may_be_stiff = automatic and small
        self.translated = self.nodes is None and self.variables <= _LARGEST_NATIVE
        # The shape depends on the model alone, so that the machine cannot change a sample.
        lanes = 2 ** int(np.log2(_NODES_ON_LANES / (size or 1)))
        self.width = int(np.clip(lanes, _FEWEST_LANES, WIDTH))
        self.block = BLOCK if self.variables <= _LARGE_NETWORK else _SHORT_BLOCK

    def at(self, y: np.ndarray, parameters: np.ndarray) -> "Simulation":
        """The simulation of the cell with this start and these parameters."""
        stepper, start = self.stepper, y.reshape(len(y), -1).mean(axis=1)
        found = edges(
            stepper.equations, stepper.walls, self.model.t0, tuple(start), tuple(parameters)
        )
        if found == stepper.edges:
            return self
        cell = copy.copy(self)
        cell.stepper = replace(stepper, edges=found)
        return cell

    @property
    def stiff_stepper(self) -> Stepper | None:
        return replace(self.stepper, solver=Rosenbrock()) if self._may_be_stiff else None

    def _solver(self) -> Any:
        settings, equations = self.settings, self.model.equations
        if equations.kind == "flow":
            chosen = settings.solver
            return checked_solver(chosen, equations) if chosen else default_solver(equations)
        if settings.dt is not None or settings.solver is not None:
            raise InputError(
                "a map takes whole steps and needs no solver: leave out dt and solver."
            )
        return None

    @property
    def fixed_step(self) -> float | None:
        return 1.0 if self.stepper.solver is None else self.settings.dt

    @property
    def solver_name(self) -> str:
        return "iteration" if self.stepper.solver is None else type(self.stepper.solver).__name__

    @property
    def attrs(self) -> dict[str, Any]:
        solver = self.solver_name + ", or ROS2 where stiff" * bool(self.stiff_stepper)
        return {"solver": solver, "tolerances": {"dt": self.fixed_step or "automatic"}}

    def stepper_for(self, stiff: bool) -> Stepper:
        return self.stiff_stepper if stiff and self.stiff_stepper else self.stepper

    def driver(
        self, task: Task, stiff: bool, table: Table, paired: bool = False
    ) -> Driver | NativeDriver:
        driver = Driver(self.stepper_for(stiff), task, paired, self.width, self.block)
        native = self.translated and not self.stepper.edges and isinstance(task, Arrival)
        return fastest(driver, table) if native else driver

    def table(
        self, y: np.ndarray, parameters: np.ndarray, h: Any, steps: Any, options: Any = ()
    ) -> Table:
        """From arrays with one row for each cell."""
        t0, h, steps = (np.full(len(y), column, float) for column in (self.model.t0, h, steps))
        return Table(tuple(np.moveaxis(y, 0, -1)), parameters.T, t0, h, steps, options)

    def results(
        self, driver: Any, table: Table, cells: np.ndarray, keys: np.ndarray, tick: Tick
    ) -> list[Any]:
        """Each track's last memory of every path."""
        for lanes in driver.run(table, self.nodes, cells, keys, itertools.repeat(self.stint)):
            running = int((np.asarray(lanes.job) >= 0).sum())
            tick((int(lanes.waiting) - running) / len(keys))
        return jax.tree.map(lambda a: np.array(np.asarray(a)[..., : len(keys)]), lanes.results)

    @property
    def stint(self) -> int:
        """The number of blocks between two ticks."""
        return max(_WORK_BETWEEN_TICKS // (self.width * self.block * self.variables), 1)

    def is_quiet(self, parameters: np.ndarray) -> np.ndarray:
        """Whether the noise vanishes, for each row of parameters."""
        equations, by_node = self.model.equations, self.nodes.parameters if self.nodes else {}
        columns = zip(equations.parameters, parameters.T, strict=True)
        values = {s: column for s, column in columns if s.name not in by_node}
        entries = [_vanishes(entry, values) for row in equations.diffusion for entry in row]
        return np.all(np.broadcast_arrays(np.ones(len(parameters), bool), *entries), axis=0)


def _vanishes(expr: sp.Expr, values: dict[sp.Symbol, np.ndarray]) -> Any:
    if expr.is_Pow and expr.exp.is_positive:
        return _vanishes(expr.base, values)
    if expr.is_Mul:
        return np.any(np.broadcast_arrays(*(_vanishes(a, values) for a in expr.args)), axis=0)
    if expr.free_symbols <= set(values):
        return numbers(expr, values) == 0
    if expr.is_Add or isinstance(expr, sp.Abs | sp.Piecewise):
        parts = [arg.expr for arg in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
        return np.all(np.broadcast_arrays(*(_vanishes(part, values) for part in parts)), axis=0)
    return False


class Sight(NamedTuple):
    """Trial paths at a pause."""

    steps: int
    running: np.ndarray
    y: np.ndarray  # (states, [nodes,] paths)
    lanes: Lanes

    def memories(self) -> Any:
        """The task's memory of each path: now, or as it was when the path ended."""

        def latest(now: Any, kept: Any) -> np.ndarray:
            return np.where(self.running, now, np.asarray(kept)[..., : len(self.running)])

        return jax.tree.map(latest, self.lanes.tracks[0].memory, self.lanes.results[0])


@dataclass(frozen=True)
class Scout:
    """Trial runs of one cell. They use noise of their own, the same whatever the seed."""

    simulation: Simulation
    y: np.ndarray
    parameters: np.ndarray
    tick: Tick

    @classmethod
    def of(
        cls, simulation: Simulation, y: np.ndarray, parameters: np.ndarray, tick: Tick
    ) -> "Scout":
        return cls(simulation.at(y, parameters), y, parameters, tick)

    @property
    def cell(self) -> tuple[bytes, bytes]:
        """A label that tells this cell from any with another start or other parameters."""
        return self.y.tobytes(), self.parameters.tobytes()

    @property
    def keys(self) -> np.ndarray:
        return path_keys(0, _PILOT_CELL, np.arange(self.simulation.width))

    def table(self, h: float, steps: float = np.inf, options: Any = ()) -> Table:
        return self.simulation.table(self.y[None], self.parameters[None], h, steps, options)

    def sights(
        self, task: Task, stiff: bool, table: Table, pauses: Iterable[int]
    ) -> Iterator[Sight]:
        """One path on each lane, seen whenever the number of blocks reaches one of `pauses`."""
        simulation, keys = self.simulation, self.keys
        plan, budgets = itertools.tee(_stints(pauses, simulation.stint))
        run = simulation.driver(task, stiff, table).run(
            table, simulation.nodes, np.zeros(len(keys)), keys, (budget for budget, _ in budgets)
        )
        blocks = 0
        for lanes, (budget, pause) in zip(run, plan, strict=False):
            self.tick()
            blocks, running = blocks + budget, np.asarray(lanes.job) >= 0
            if pause or not running.any():
                yield Sight(blocks * simulation.block, running, np.array(lanes.tracks[0].y), lanes)


def _stints(pauses: Iterable[int], longest: int) -> Iterator[tuple[int, bool]]:
    """Numbers of blocks to run at a time, and whether each ends at a pause."""
    done = 0
    for pause in pauses:
        while done < pause:
            blocks = min(pause - done, longest)
            done += blocks
            yield blocks, done == pause


def widening(last: float) -> Iterator[int]:
    """1, 2, 3, 4, 6, 9, ... up to `last`, rounded up."""
    count = 1
    while count < last:
        yield count
        count += max(count // 2, 1)
    yield int(np.ceil(last))
