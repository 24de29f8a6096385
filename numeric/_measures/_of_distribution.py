"""The kernels of a passage's quantiles and survival: without noise, with noise, and for jumps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import InputError, Model
from .._contract._measure import (
    DEFAULT_PATHS,
    Arrays,
    Cells,
    Kernel,
    Settings,
    Status,
    Tally,
    Tick,
    doubted,
)
from .._jumps import _passage as jumps
from .._noise._distribution import Question, Waits, paths_needed, waited
from .._noise._estimates import SHIFT, WIDE_SHIFT
from .._noise._kernel import PAIRS_THAT_END
from .._noise._passage import PassageKernel
from .._noise._simulation import Scout, widening
from .._noise._step_choice import Step

_BEYOND = 1 + 2**-10  # the last time of a survival curve, so that rounding cuts no path short
_SURE = 4  # standard errors by which the trial paths must have passed the highest quantile
_SPARE = 2  # a factor on the time which that took


def distribution_kernel(
    question: Question, passage: Any, model: Model, settings: Settings
) -> Kernel:
    """`passage` is the `FirstPassage` of the mean time."""
    highest = question.points.max()
    if question.of_survival:
        t_max = settings.t_max or math.inf
        if t_max < highest:
            raise InputError(f"survival_at reaches {highest:g}, beyond t_max. Leave out t_max.")
        settings = replace(settings, t_max=min(t_max, max(highest * _BEYOND, model.kind == "map")))
    elif settings.noisy or model.equations.jumps:
        share = max(question.points, key=paths_needed)
        if (settings.paths or DEFAULT_PATHS) < (needed := paths_needed(share)):
            raise InputError(f"the quantile {share:g} needs paths={needed} or more.")
    kind = _OfJumps if model.equations.jumps else _Noisy if settings.noisy else _NoiseFree
    kernel: Kernel = kind(question, passage, model, settings)
    if isinstance(question.at, tuple):
        kernel.variables = {**kernel.variables, "value": (question.axis,)}
        kernel.coords = {question.axis: question.points}
    return kernel


class _NoiseFree(Kernel):
    def __init__(self, question: Question, passage: Any, model: Model, settings: Settings) -> None:
        self.question, self.passage = question, passage.kernel(model, settings)
        self.attrs, self.cells_per_unit = self.passage.attrs, self.passage.cells_per_unit
        self.whole_steps = model.kind == "map"

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.passage.run(cells, paths, tick)
        error = found["numerical_error"]
        error = np.floor(error) if self.whole_steps else error
        return self.question.certain(found["value"], error, found["status"])


class _Noisy(PassageKernel):
    refined_records, tailed, allows_censoring = (), (), True
    untallied = whole = (
        "time",
        *(kind + track for kind in (SHIFT, WIDE_SHIFT) for track in ("from", "to")),
    )

    def __init__(self, question: Question, passage: Any, model: Model, settings: Settings) -> None:
        super().__init__(model, settings, passage.start, passage, [model.condition(passage.until)])
        self.question = question

    def plan(self, scout: Scout) -> dict[str, Any]:
        plan = super().plan(scout)
        if self.settings.t_max is None and (t_max := self._enough(scout, plan)) < plan["t_max"]:
            steps = self._allowed(scout, math.ceil(t_max / plan["dt"]))
            plan |= {"t_max": t_max, "steps": min(steps, plan["steps"])}
        return plan

    def _enough(self, scout: Scout, plan: dict[str, Any]) -> float:
        """A time that is well past the highest quantile, so that no heavy tail is waited for."""
        assert self.paths is not None
        share, trials = self.question.points.max(), len(scout.keys)
        wanted = share + _SURE * math.sqrt(share * (1 - share) * (1 / trials + 1 / self.paths))
        if wanted >= 1:
            return math.inf
        step, pauses = (
            Step(plan["dt"], plan["stiff"]),
            widening(plan["steps"] / self.simulation.block),
        )
        for sight in scout.sights(self.task, step.stiff, self._trial_table(scout, step.h), pauses):
            if len(times := self._arrivals(scout, step, sight).times) > wanted * trials:
                return _SPARE * max(np.sort(times)[int(wanted * trials)], step.h)
        return math.inf

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        names = self.whole if self.refined_paths else ("time",)
        return {name: np.full(shape, np.nan) for name in ("samples", *names)}

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        records = super().read(memory, plan, keys, halvings)
        return records | {"time": waited(records["samples"], records["status"])}

    def _shifts(self, kind: str, cells: Cells, paths: range, tick: Tick) -> Arrays:
        coarse, fine = self._tracks(cells, paths, True, tick)
        return {kind + "from": coarse["time"], kind + "to": fine["time"]}

    def summarise(self, tally: Tally, cells: Cells) -> Arrays:
        plan, records = cells.pilot, tally.records
        waits, lost = [], np.zeros(len(cells), bool)
        for row, times in enumerate(records["time"]):
            pairs = {}
            for kind in (SHIFT, WIDE_SHIFT) if self.refined_paths else ():
                pair = np.array([records[kind + track][row] for track in ("from", "to")])
                pairs[kind] = tuple(pair[:, ~np.isnan(pair).any(axis=0)])
            lost[row] = pairs and len(pairs[SHIFT][0]) < PAIRS_THAT_END * self.refined_paths
            pairs = {kind: pair for kind, pair in pairs.items() if len(pair[0])}
            waits.append(Waits(np.sort(times), plan["t_max"][row], pairs))
        summary = self.question.sampled(waits)
        summary["status"] = doubted(summary["status"], lost, Status.NOT_CONVERGED)
        # A failed path has no rank, and the reason for its failure is the cell's status.
        summary["status"][tally.status != Status.OK] = Status.OK
        if (quiet := plan["quiet"]).any():
            found = (
                plan[f"quiet {name}"][quiet] for name in ("value", "numerical_error", "status")
            )
            for name, column in self.question.certain(*found).items():
                summary[name][quiet] = column
        return summary


class _OfJumps(jumps.PassageKernel):
    tailed, whole, allows_censoring = (), ("time", "given up"), True

    def __init__(self, question: Question, passage: Any, model: Model, settings: Settings) -> None:
        super().__init__(model, settings, passage.start, [model.condition(passage.until)])
        self.question = question

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {name: np.full(shape, np.nan) for name in ("samples", *self.whole)}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        time, *_, status = self.outcomes(cells, paths, tick)
        # Without t_max, paths are given up after so many events, and so at different times.
        given_up = np.where(status == Status.CENSORED, self.settings.t_max or time, np.inf)
        records = {"samples": time, "time": waited(time, status), "given up": given_up}
        return records | {"status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        rows = zip(*(tally.records[name] for name in self.whole), strict=True)
        return self.question.sampled([Waits(np.sort(t), ends.min(), {}) for t, ends in rows])
