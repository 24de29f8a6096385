"""Pair each law of a model with its sweep, or with the reason why it has none."""

from __future__ import annotations

import contextlib
import importlib
import math
import pkgutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analytic import (
    CriticalPoint,
    CriticalPoints,
    Cycle,
    FixedPoint,
    Law,
    autocorrelation_time,
    variance,
)
from ...analytic._internals import (
    centre_of,
    derivations,
    direction,
    limited,
    neighbourhood_of,
    routes_from,
    settled_point,
)
from ...model import Error, Model
from .._claims._claim import Claim, Sweep
from .._claims._study import Figure
from . import _network, _well
from ._escapes import escapes_figure
from ._plan import Plan, cell, design
from ._reactions import reaction_laws

for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    importlib.import_module(f"{__package__}.{_module.name}")  # Each registers its designs.

_MOST_POINTS = 8  # of fixed points, whose laws are derived and tested
# CPU time in which the laws of one point must be derived and given sweeps, and after which those
# of no further point are begun.
_SECONDS_EACH, _SECONDS_IN_ALL = 60.0, 90.0
# CPU time after which a sweep is stopped, without noise and with it. Each is several times what any
# of the examples needs.
_SWEEP_SECONDS, _NOISY_SECONDS = 60.0, 600.0
# A large model's steps cost more. So a law's sweep has this for each state, up to so many states.
_SECONDS_FOR_A_STATE, _STATES_COUNTED = 8.0, 20


@dataclass
class Agenda:
    """``quiet`` holds the parameter values that switch the noise off."""

    resolution: float
    quiet: dict[str, float]
    claims: list[Claim] = field(default_factory=list)
    unjudged: list[tuple[Law | str, str]] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    _spent: float = 0.0

    def add_points(self, model: Model, points: list[CriticalPoint], places: list[str]) -> None:
        """Where there are many, the attracting ones nearest the model's own value come first."""

        def urgency(i: int) -> tuple[bool, bool, float]:
            point = points[i]
            twin = any(math.isclose(p.value, point.value, rel_tol=1e-9) for p in points[:i])
            return not point.attracting, twin, abs(point.value - model.parameters[point.parameter])

        chosen = sorted(range(len(points)), key=urgency)[:_MOST_POINTS]
        made = {}
        for i in chosen:
            made[i] = part = Agenda(self.resolution, self.quiet, _spent=self._spent)
            part.add_point(model, points[i], places[i])
            self._spent = part._spent
        for i in sorted(made):  # The report lists them by value.
            self.claims += made[i].claims
            self.unjudged += made[i].unjudged
            self.figures += made[i].figures
        if len(points) > len(chosen):
            reason = f"laws are derived at {_MOST_POINTS} points at the most. Narrow the range"
            self._excuse(f"{len(points) - len(chosen)} further points: laws", reason)

    def add_point(self, model: Model, point: CriticalPoint | Cycle, place: str) -> None:
        if self._spent > _SECONDS_IN_ALL:
            reason = f"those of other points had taken {_SECONDS_IN_ALL:g} s. Narrow the range"
            self._excuse(f"{place}: laws", reason)
            return
        began = time.thread_time()
        with self._excusing(f"{place}: laws"):
            limited(self._add_laws, model, point, place, seconds=_SECONDS_EACH)
        self._spent += time.thread_time() - began

    def _add_laws(self, model: Model, point: CriticalPoint | Cycle, place: str) -> None:
        for derived in derivations(model, point):
            law = derived.law and derived.law.renamed(f"{place}: {derived.law.name}")
            if law is None or derived.obstacle:
                self._excuse(law or f"{place}: {derived.topic}", derived.obstacle)
                continue
            with self._excusing(law):
                self._add_law(model, point, place, derived.measurand, law)

    def _add_law(self, model: Model, point: Any, place: str, measurand: Any, law: Law) -> None:
        if model.equations.couplings:
            self._claim(law, _network.plan(model, point, law), self.quiet)
            return
        for made in design(measurand, model, point, law):
            if isinstance(made, Plan):
                self._claim(law, made, {} if measurand.noisy else self.quiet, place)
            else:
                self.figures.append(replace(made, name=f"{place}: {made.name}"))

    def add_well(self, model: Model, parameter: str, points: list[CriticalPoint]) -> None:
        """The laws of weak noise at the stable state to which the initial state leads."""
        place = f"stable state at {parameter} = {model.parameters[parameter]:.6g}"
        wells = []
        with self._excusing(f"{place}: laws of weak noise"):
            wells.append(well := settled_point(model))
            for verb in (variance, autocorrelation_time):
                with self._excusing(f"{place}: {verb.__name__.replace('_', ' ')}"):
                    law = verb(model, well)
                    law = law.renamed(f"{place}: {law.name}")
                    self._claim(law, _well.weak_noise(well, law), {})
        with self._excusing("Kramers' law"):
            self._add_escape(parameter, _first_with_a_barrier(wells, points))

    def add_reactions(self, model: Model, parameter: str, points: CriticalPoints | None) -> None:
        """The laws of the randomness of events: fluctuations, and switching or extinction."""
        with self._excusing("laws of random events"):
            for topic, derive in reaction_laws(model, parameter, points):
                with self._excusing(topic):
                    law, plan = derive()
                    with self._excusing(law):
                        self._claim(law, plan(), {})

    def _add_escape(self, parameter: str, well: FixedPoint | None) -> None:
        if well is None:
            self._excuse("Kramers' law", "no stable state with a saddle on its rim was found")
            return
        law, until = _well.kramers_law(well.model, well)
        place = f"well at {parameter} = {well.model.parameters[parameter]:.6g}"
        law = law.renamed(f"{place}: {law.name}")
        self.figures += escapes_figure(law, until, place)
        with self._excusing(law):
            self._claim(law, _well.kramers(well, law, until), {})

    def _claim(self, law: Law, plan: Plan, values: dict[str, float], place: str = "") -> None:
        self.claims.append(self._paired(law, plan, values, place))

    def _paired(self, first: Law, plan: Plan, values: dict[str, float], place: str) -> Claim:
        law = plan.law.renamed(f"{place}: {plan.law.name}") if plan.law and place else first
        model = (plan.model or law.model).with_values(**values)
        second, combine = plan.paired or (None, None)
        measures = [plan.measure, *([second] if second else [])]
        claim = Claim(
            law,
            data=[Sweep(model, measure, plan.cells, **plan.keywords) for measure in measures],
            combine=combine,
            quantity=law.quantity if combine else None,
            name=f"{law.name}, {plan.label}" if plan.label else law.name,
            note=plan.note,
            resolution=self.resolution,
        )
        limit_time(claim.sweeps, _SECONDS_FOR_A_STATE)
        claim._terms = replace(claim._terms, rtol=plan.jitter)
        if mend := plan.mend:
            claim._mend = lambda verdict: (
                self._paired(first, better, values, place) if (better := mend(verdict)) else None
            )
        return claim

    def _excuse(self, subject: Law | str, reason: str) -> None:
        reason = reason.rstrip(".")
        self.unjudged.append((subject, f"{reason[:1].upper()}{reason[1:]}."))

    @contextlib.contextmanager
    def _excusing(self, subject: Law | str) -> Iterator[None]:
        """One law that cannot be derived or given a sweep must not cost the others a verdict."""
        try:
            yield
        except Error as error:
            self._excuse(subject, str(error))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self._excuse(subject, f"its numbers broke down ({error})")


def limit_time(sweeps: Iterable[Sweep], for_a_state: float = 0.0) -> None:
    for sweep in sweeps:
        model = sweep.model
        random = isinstance(model, Model) and (model.noisy or bool(model.equations.jumps))
        sized = max(_SWEEP_SECONDS, for_a_state * min(len(model.states), _STATES_COUNTED))
        sweep._seconds = min(sweep._seconds, _NOISY_SECONDS if random else sized)


def _first_with_a_barrier(
    wells: list[FixedPoint], points: list[CriticalPoint]
) -> FixedPoint | None:
    """The model's own well if it has a way out, or else the one beside a fold."""

    def beside_folds() -> Iterator[FixedPoint]:
        for point in points:
            if point.kind == "fold" and point.attracting:
                around = neighbourhood_of(centre_of(point.model, point, "escape time"))
                offset = direction(around.stable_sides[0]) * around.reach
                values = cell(around, offset, around.rest(offset))
                yield settled_point(around.centre.model.with_values(**values))

    for candidates in (wells, beside_folds()):
        for well in candidates:
            if well.model.kind == "flow" and routes_from(well.model, well):
                return well
    return None
