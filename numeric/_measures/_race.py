"""A race among several conditions."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...model import InputError, Model
from .._contract._measure import Arrays, Cells, Kernel, Measure, Settings, Status, Tally, Tick
from .._noise._passage import PassageKernel
from .._ode._convergence import Outcome
from .._ode._loop import Record
from .._ode._orbits import Orbits
from .._ode._readout import first_to_hold
from .._ode._start import StartOption
from ._fields import check_choice, check_text, freeze_start
from ._passage import at_passage, passage_time

__all__ = ["Race"]

_VARIABLES = {"winner": (), "probability": ("condition",), "probability_error": ("condition",)}


@dataclass(frozen=True)
class Race(Measure):
    """The time until the first of several conditions holds, and which one that is.

    Args:
        conditions: A name for each, as in `{"left": "x < -1", "right": "x > 1"}`.
        start: As for `FirstPassage`.
        probability_of: A condition's name. `value` is then the probability that it wins.

    The result has the coordinate `condition`, and along it each one's `probability` of winning
    and that number's standard error, `probability_error`. `winner` holds each path's winner, as a
    position in `condition`; it is -1 where none won.
    """

    conditions: Mapping[str, str]
    _: KW_ONLY
    start: StartOption = None
    probability_of: str | None = None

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
        object.__setattr__(self, "conditions", dict(conditions))
        freeze_start(self)

    def __hash__(self) -> int:
        return hash((tuple(self.conditions.items()), self.start, self.probability_of))

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other) and isinstance(other, Race)  # The order of names counts.

    @property
    def quantity(self) -> str:
        named = self.probability_of
        return "duration of the race" if named is None else f"probability that {named} wins"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        kernel = (_NoisyRace if settings.noisy else _NoiseFreeRace)(self, model, settings)
        kernel.variables = {**kernel.variables, **_VARIABLES}
        kernel.coords = {"condition": list(self.conditions)}
        return kernel


def _scores(race: Race, winner: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What `value` is the mean of, and 1 or 0 for each condition; NaN where none won."""
    names = list(race.conditions)
    won = np.where(winner[:, None] < 0, np.nan, winner[:, None] == np.arange(len(names)))
    return time if race.probability_of is None else won[:, names.index(race.probability_of)], won


class _NoiseFreeRace(Kernel):
    """One passage, until any of the conditions holds. A tie goes to the one named first."""

    def __init__(self, race: Race, model: Model, settings: Settings) -> None:
        conditions = [model.condition(text) for text in race.conditions.values()]

        def outcome(orbits: Orbits, first: Record) -> Outcome:
            winner = first_to_hold(conditions, orbits, first.t, first.y)
            return passage_time(orbits, first)._replace(extras={"winner": winner})

        self.race = race
        self.passage = at_passage(model, settings, sp.Or(*conditions), race.start, outcome)
        self.passage.variables = {"winner": ()}
        self.attrs, self.cells_per_unit = self.passage.attrs, self.passage.cells_per_unit

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.passage.run(cells, paths, tick)
        winner = np.where(found["status"] == Status.OK, found["winner"], -1).astype(int)
        value, won = _scores(self.race, winner, found["value"])
        error = found["numerical_error"] * (self.race.probability_of is None)
        result = {"value": value, "numerical_error": error, "winner": winner, "probability": won}
        return result | {"probability_error": 0 * won, "status": found["status"]}


class _NoisyRace(PassageKernel):
    untallied = ("winner",)

    def __init__(self, race: Race, model: Model, settings: Settings) -> None:
        conditions = [model.condition(text) for text in race.conditions.values()]
        super().__init__(model, settings, race.start, race, conditions)
        self.race = race

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        won = np.full((*shape, len(self.race.conditions)), np.nan)
        return super().blank(shape) | {"winner": np.full(shape, -1), "won": won}

    def quiet_records(self, plan: Arrays) -> Arrays:
        own = {"winner": plan["quiet winner"], "won": plan["quiet probability"]}
        return super().quiet_records(plan) | own

    def read(self, memory: Any, plan: Arrays, keys: np.ndarray, halvings: int) -> Arrays:
        found = self.outcomes(memory, plan, keys, halvings)
        winner = np.where(found.status == Status.OK, found.winner, -1)
        samples, won = _scores(self.race, winner, found.time)
        return {"samples": samples, "winner": winner, "won": won, "status": found.status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary, won = super().statistics(tally, plan), tally.moments["won"]
        # Counting one more win and one more loss keeps an error bar on a race that was never won.
        share = (won.mean * won.count + 1) / (won.count + 2)
        error = np.sqrt(share * (1 - share) / won.count) * ~plan["quiet"][:, None]
        if self.race.probability_of is not None:
            column = list(self.race.conditions).index(self.race.probability_of)
            summary["sampling_error"] = error[:, column]
        known = np.where(tally.status == Status.OK, 0.0, np.nan)[:, None]
        return summary | {"probability": won.mean + known, "probability_error": error + known}
