"""What all noisy measures share: pilots, the refined run, and cells whose noise is zero."""

from abc import abstractmethod
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import diffrax
import numpy as np

from ...model import Model
from .._contract._measure import (
    DEFAULT_PATHS,
    Arrays,
    Cells,
    Kernel,
    Measure,
    Settings,
    Status,
    Tally,
    Tick,
    doubted,
    part_of,
)
from .._ode._start import Start, StartOption
from ._estimates import SHIFT, WIDE_SHIFT, mean_summary
from ._kept import extended
from ._lanes import MOST_CELLS, MOST_PATHS, Table, Task
from ._random import path_keys
from ._simulation import Scout, Simulation

MOST_STEPS = 2**31  # of one path
_FEWEST_PAIRS = 256
PAIRS_THAT_END = 0.95  # if fewer do, the finer run fails where the first did not


def unit_shape(paths: int, cells: int, width: int) -> tuple[int, int]:
    """The most paths and cells in a unit that runs on so many lanes.

    Its last paths leave lanes idle, so it is as large as still feeds 8 threads or, in a small
    sweep, two.
    """
    total = paths * cells
    unit = int(np.clip(total // 8, np.clip(-(-total // 2), 4 * width, 32 * width), MOST_PATHS))
    return -(-paths // -(-paths // unit)), int(
        np.clip(min(unit // paths, cells // 2), 1, MOST_CELLS)
    )


class NoisyKernel(Kernel):
    """Subclasses plan each cell, simulate its paths and sum them up.

    The first `refined_paths` add the shifts of their `refined_records`, as `_estimates` has them.
    """

    tailed: tuple[str, ...] = ("samples",)
    plan_entries: tuple[str, ...] = ()  # what `plan` returns besides "dt", "steps" and "stiff"
    refined_records: tuple[str, ...] = ("samples",)
    by_wide = False  # whether most of the pairs are wide ones

    def __init__(
        self, model: Model, settings: Settings, start: StartOption, noise_free: Measure | None
    ) -> None:
        self.model, self.settings, self.noise_free = model, settings, noise_free
        self.simulation, self.start = Simulation(model, settings), Start(model, settings, start)
        self.attrs, self.variables = self.simulation.attrs, {"dt": ()}
        self.paths = paths = settings.paths or DEFAULT_PATHS
        shape = unit_shape(paths, settings.cells, self.simulation.width)
        self.paths_per_unit, self.cells_per_unit = shape
        self.refined_paths = self._refined_paths(paths)

    def _refined_paths(self, paths: int) -> int:
        """Enough that the shift's own error stays well below the sampling error."""
        solver = self.simulation.stepper.solver
        if solver is None or not self.settings.refine:
            return 0
        more = self.settings.aim.pairs if self.settings.aim else 1
        share = more / 8 if self._pairs_stay_close() else max(more / 8, 0.5)
        return min(max(int(paths * share), _FEWEST_PAIRS), paths)

    def _pairs_stay_close(self) -> bool:
        """Whether a path hardly changes with the step, so that few pairs are needed."""
        additive = isinstance(self.simulation.stepper.solver, diffrax.AbstractSRK)
        return additive and not self.model.equations.resets

    @abstractmethod
    def plan(self, scout: Scout) -> dict[str, Any]:
        """One cell's "dt", "steps", `plan_entries` and, where they apply, "stiff" and "status"."""

    @abstractmethod
    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        """The records of cells that share a stepper. Shifts may cover the first paths only."""

    @cached_property
    def _noise_free_kernel(self) -> Kernel:
        assert self.noise_free is not None
        exact = replace(self.settings, noisy=False, paths=None, dt=None, solver=None)
        return self.noise_free.kernel(self.model, exact)

    def pilot(self, cells: Cells, tick: Tick) -> Arrays:
        y, status = self.start(cells, tick)
        plan = {name: np.full(len(cells), np.nan) for name in ("dt", "steps", *self.plan_entries)}
        plan |= {"y": y, "status": status, "stiff": np.zeros(len(cells), bool)}
        quiet = plan["quiet"] = self.simulation.is_quiet(cells.parameters) & bool(self.noise_free)
        aim = self.settings.aim
        plans = {} if aim is None or aim.kept is None else aim.kept.setdefault("plans", {})
        for row in np.flatnonzero((status == Status.OK) & ~quiet):
            scout = Scout.of(self.simulation, y[row], cells.parameters[row], tick)
            if scout.cell not in plans:
                plans[scout.cell] = self.plan(scout)
            for name, value in plans[scout.cell].items():
                plan[name][row] = value
        status[(status == Status.OK) & (plan["steps"] > MOST_STEPS)] = Status.TOO_MANY_STEPS
        if quiet.any():
            for name, column in self._noise_free_kernel.run(
                cells.take(quiet), range(1), tick
            ).items():
                plan[f"quiet {name}"] = np.zeros((len(cells), *column.shape[1:]), column.dtype)
                plan[f"quiet {name}"][quiet] = column
            status[quiet] = plan["quiet status"][quiet]
        return plan

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        """Every record but the status, for paths that were not run."""
        return {name: np.full(shape, np.nan) for name in self.refined_records}

    def quiet_records(self, plan: Arrays) -> Arrays:
        """What each path of a cell without noise records."""
        return {"samples": plan["quiet value"]}

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        plan, shape = cells.pilot, (len(cells), len(paths))
        records = self.blank(shape) | {"status": np.repeat(plan["status"][:, None], len(paths), 1)}
        if self.refined_paths:
            for kind in (SHIFT, WIDE_SHIFT):
                blank = self.blank(shape)
                records |= {kind + name: blank[name] for name in self.refined_records}
        if (quiet := plan["quiet"]).any():
            for name, column in self.quiet_records(plan).items():
                records[name][quiet] = column[quiet, None]
        groups = defaultdict(list)
        for row in np.flatnonzero((plan["status"] == Status.OK) & ~quiet):
            cell = self.simulation.at(plan["y"][row], cells.parameters[row])
            groups[plan["stiff"][row], cell.stepper.edges].append(row)
        for rows in groups.values():
            for name, values in self.simulated(cells.take(np.array(rows)), paths, tick).items():
                records[name][rows, : values.shape[1]] = values
        return records

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        summary = self.statistics(tally, cells.pilot)
        if self.settings.refine:
            error = summary.get("numerical_error", np.zeros(len(cells)))  # A map has none.
            exact = cells.pilot.get("quiet numerical_error", 0.0)
            summary["numerical_error"] = np.where(cells.pilot["quiet"], exact, error)
        return summary

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        """Each cell's value, errors and status."""
        return mean_summary(tally, self.by_wide)


class LaneKernel(NoisyKernel):
    """Runs a task on lanes, and its first paths again in pairs."""

    task: Task

    @abstractmethod
    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        """Each path's records. `memory` counts steps of the plan's length over 2**halvings."""

    def options(self, plan: Arrays) -> Any:
        """The task's part of the table."""
        return ()

    def widened(self, plan: Arrays) -> Arrays:
        """The plan for the same measurement with steps twice as long."""
        return plan | {"dt": 2 * plan["dt"], "steps": np.ceil(plan["steps"] / 2)}

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        summary = super().summarise(tally, cells)
        kinds = (SHIFT, WIDE_SHIFT)[: 1 + self.by_wide]
        for kind, pairs in zip(kinds, self._pair_counts(), strict=False):
            if not (shift := tally.moments.get(kind + "samples")):
                continue
            lost = (shift.count < PAIRS_THAT_END * pairs) & ~cells.pilot["quiet"]
            lost &= tally.moments["samples"].std > 0
            summary["status"] = doubted(summary["status"], lost, Status.NOT_CONVERGED)
        return summary

    def _pair_counts(self) -> tuple[int, int]:
        """Of pairs at the step, and of wide ones."""
        most = self.refined_paths
        if self.by_wide:  # They take half the steps, so twice as many cost the same.
            return min(most, _FEWEST_PAIRS), min(2 * most, self.paths or most)
        return most, min(max(most // (4 if self.settings.aim else 2), _FEWEST_PAIRS), most)

    @np.errstate(all="ignore")
    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        refined, wide = (paths[: max(count - paths.start, 0)] for count in self._pair_counts())
        marks = np.cumsum([len(paths), 4 * len(refined), 2 * len(wide)])
        marks = marks / marks[-1]
        [records] = self._tracks(cells, paths, False, part_of(tick, 0, marks[0]))
        if refined:
            records |= self._shifts(SHIFT, cells, refined, part_of(tick, *marks[:2]))
        if wide:
            cells = replace(cells, pilot=self.widened(cells.pilot))
            records |= self._shifts(WIDE_SHIFT, cells, wide, part_of(tick, *marks[1:]))
        return records

    def _shifts(self, kind: str, cells: Cells, paths: range, tick: Tick) -> Arrays:
        coarse, fine = self._tracks(cells, paths, True, tick)
        both = (coarse["status"] == Status.OK) & (fine["status"] == Status.OK)
        return {
            kind + name: np.where(both.T, (fine[name] - coarse[name]).T, np.nan).T
            for name in self.refined_records
        }

    def table(self, cells: Cells) -> Table:
        plan = cells.pilot
        options = self.options(plan)
        return self.simulation.table(
            plan["y"], cells.parameters, plan["dt"], plan["steps"], options
        )

    def _tracks(self, cells: Cells, paths: range, paired: bool, tick: Tick) -> list[Arrays]:
        if (aim := self.settings.aim) is None or aim.kept is None:
            return self._new_tracks(cells, paths, paired, tick)
        plans = zip(cells.index, *cells.pilot.values(), strict=True)
        labels = [(paired, *(entry.tobytes() for entry in plan)) for plan in plans]
        kept = aim.kept.setdefault("paths", {})
        return extended(kept, labels, paths, lambda new: self._new_tracks(cells, new, paired, tick))

    def _new_tracks(self, cells: Cells, paths: range, paired: bool, tick: Tick) -> list[Arrays]:
        rows = np.repeat(np.arange(len(cells)), len(paths))
        keys = path_keys(self.settings.seed, cells.index[:, None], paths).ravel()
        simulation = self.simulation.at(cells.pilot["y"][0], cells.parameters[0])
        table = self.table(cells)
        driver = simulation.driver(self.task, bool(cells.pilot["stiff"][0]), table, paired)
        memories = self.simulation.results(driver, table, rows, keys, tick)
        plan = {name: column[rows] for name, column in cells.pilot.items() if name != "y"}
        tracks = [
            self.read(memory, plan, keys, self.halvings(paired, track))
            for track, memory in enumerate(memories)
        ]
        shape = (len(cells), len(paths))
        return [{n: a.reshape(shape + a.shape[1:]) for n, a in track.items()} for track in tracks]

    def halvings(self, paired: bool, track: int) -> int:
        return track
