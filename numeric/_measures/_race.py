"""A race among several conditions."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from ...model import InputError, Model
from .._contract._measure import (
    OMITTED,
    Arrays,
    Cells,
    Kernel,
    Measure,
    Settings,
    Status,
    Tally,
    Tick,
)
from .._jumps import _passage as jumps
from .._noise._exits import VARIABLES, Exits
from .._noise._passage import PassageKernel
from .._ode._convergence import Outcome
from .._ode._loop import Record
from .._ode._orbits import Orbits
from .._ode._readout import first_to_hold
from .._ode._start import StartOption
from ._fields import check_choice, check_text, freeze_start, stated
from ._passage import at_passage, passage_time

__all__ = ["Race"]


@dataclass(frozen=True)
class Race(Measure):
    """The time until the first of several conditions holds, and which one that is.

    Args:
        conditions: A name for each, as in `{"left": "x < -1", "right": "x > 1"}`.
        start: As for `FirstPassage`.
        probability_of: A condition's name. `value` is then the probability that it wins.
        time_of: A condition's name. `value` is then the mean time of the paths that it wins.

    The result has the coordinate `condition`, and along it each one's `probability` of winning
    and that number's standard error, `probability_error`. `winner` holds each path's winner, as a
    position in `condition`; it is -1 where none won.

    `mean_time` and `mean_time_error` are those of the paths that each condition won. They are
    given even if other paths were censored, and then describe the wins up to `t_max`. They are NaN
    for a condition with too few wins or a heavy tail.
    """

    conditions: Mapping[str, str]
    _: KW_ONLY
    start: StartOption = None
    probability_of: str | None = None
    time_of: str | None = field(default=None, metadata=OMITTED)

    __repr__ = stated

    def __post_init__(self) -> None:
        conditions = self.conditions
        if not isinstance(conditions, Mapping) or not conditions:
            raise InputError(
                'conditions must be a dict such as {"left": "x < -1", "right": "x > 1"}, '
                f"not {conditions!r:.60}."
            )
        for name, condition in conditions.items():
            check_text("a condition's name", name, "left")
            check_text(f"the condition {name!r}", condition, "x > 1")
        if self.probability_of is not None:
            check_choice("probability_of", self.probability_of, conditions)
        if self.time_of is not None:
            check_choice("time_of", self.time_of, conditions)
            if self.probability_of is not None:
                raise InputError("give only one of probability_of= and time_of=.")
        object.__setattr__(self, "conditions", dict(conditions))
        freeze_start(self)

    def __hash__(self) -> int:
        return hash((tuple(self.conditions.items()), self.start, self.probability_of))

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other) and isinstance(other, Race)  # The order of names counts.

    @property
    def quantity(self) -> str:
        if self.time_of is not None:
            return f"duration of the race when {self.time_of} wins"
        named = self.probability_of
        return "duration of the race" if named is None else f"probability that {named} wins"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        kind = (
            _JumpRace if model.equations.jumps else _NoisyRace if settings.noisy else _NoiseFreeRace
        )
        names = list(self.conditions)
        chosen = [
            None if name is None else names.index(name)
            for name in (self.probability_of, self.time_of)
        ]
        conditions = [model.condition(text) for text in self.conditions.values()]
        kernel: Kernel = kind(self, Exits(len(names), *chosen), conditions, model, settings)
        kernel.variables, kernel.coords = {**kernel.variables, **VARIABLES}, {"condition": names}
        return kernel


class _NoiseFreeRace(Kernel):
    """One passage, until any of the conditions holds. A tie goes to the one named first."""

    def __init__(
        self, race: Race, exits: Exits, conditions: list[Any], model: Model, settings: Settings
    ) -> None:
        def outcome(orbits: Orbits, first: Record) -> Outcome:
            winner = first_to_hold(conditions, orbits, first.t, first.y)
            return passage_time(orbits, first)._replace(extras={"winner": winner})

        self.exits = exits
        self.passage = at_passage(model, settings, sp.Or(*conditions), race.start, outcome)
        self.passage.variables = {"winner": ()}
        self.attrs, self.cells_per_unit = self.passage.attrs, self.passage.cells_per_unit

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.passage.run(cells, paths, tick)
        winner = np.where(found["status"] == Status.OK, found["winner"], -1).astype(int)
        error = found["numerical_error"] * (self.exits.probability_of is None)
        return self.exits.certain(winner, found["value"], found["status"]) | {
            "numerical_error": error
        }


class _NoisyRace(PassageKernel):
    untallied = ("winner",)

    def __init__(
        self, race: Race, exits: Exits, conditions: list[Any], model: Model, settings: Settings
    ) -> None:
        super().__init__(model, settings, race.start, replace(race, time_of=None), conditions)
        self.exits, self.refined_records = exits, exits.refined
        self.tailed = ("samples", *exits.timed)

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return self.exits.blank(shape)

    def quiet_records(self, plan: Arrays) -> Arrays:
        return self.exits.records(plan["quiet winner"], np.fmax.reduce(plan["quiet mean_time"], 1))

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        found = self.outcomes(memory, plan, keys, halvings)
        winner = np.where(found.status == Status.OK, found.winner, -1)
        return self.exits.records(winner, found.time) | {"status": found.status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return self.exits.summary(super().statistics(tally, plan), tally, ~plan["quiet"])


class _JumpRace(jumps.PassageKernel):
    untallied = ("winner",)

    def __init__(
        self, race: Race, exits: Exits, conditions: list[Any], model: Model, settings: Settings
    ) -> None:
        super().__init__(model, settings, race.start, conditions)
        self.exits, self.tailed = exits, ("samples", *exits.timed)

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return self.exits.blank(shape)

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.outcomes(cells, paths, tick)
        return self.exits.records(found.winner, found.time) | {"status": found.status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        overall = super().statistics(tally, plan)
        if self.exits.probability_of is not None:
            overall["status"] = tally.status
        return self.exits.summary(overall, tally, np.ones(len(tally.status), bool))
