"""The points at which the chosen member of a family of fixed points changes its stability."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import to_text
from .._closed_forms._finder import FormulaFinder
from .._display._diagrams import Branch
from .._display._text import place
from .._search._families import Member, Threshold, members
from .._search._levels import initial_state, level_through, without_seed
from .._search._problem import Level, Problem
from .._search._region import Region
from .._search._spectrum import plain
from ._records import CriticalPoint, Kind

_THRESHOLD = "A threshold: one of a family of fixed points changes its stability across it."
_PRECISION = 1e-9  # of a point that is found in floats, where its own equations may be singular
_FEWEST_SAMPLES = 5  # of a member that lasts while the parameter varies


@dataclass(frozen=True)
class Family:
    """What is found on a family's member.

    Attributes:
        level: If the family has as many conserved quantities as directions, the member's level of
            them. Its fixed points are isolated there, so a search on it tells more than ``points``.
    """

    points: list[CriticalPoint]
    branch: Branch
    notes: list[str]
    level: Level | None


def family_of(problem: Problem, region: Region, loose: np.ndarray, formulas: bool) -> Family | None:
    """None if no member near the initial state can be followed."""
    followed = ((member, member.branch()) for member in members(problem, region, loose))
    member, samples = next((p for p in followed if len(p[1]) >= _FEWEST_SAMPLES), (None, []))
    if member is None:
        return None
    stable, thresholds = member.stability(samples)
    thresholds = [t for t in thresholds if region.contains(t.z) and problem.admits(t.z)]
    points = [_record(member, threshold, formulas) for threshold in thresholds]
    path = np.array([sample.z for sample in samples])
    states = dict(zip(problem.model.states, problem.lifted(path).T, strict=True))

    # A seed, such as the first few infected, would blur a threshold on the initial state's level.
    seedless = without_seed(member) if any(p.kind == "transcritical" for p in points) else None
    start = seedless or initial_state(problem)
    level, quantities = level_through(member, start)
    if level and seedless:
        free = [pair for pair in start.items() if pair[0] not in dict(level.solved)]
        level = replace(level, through=tuple(free))
    notes = [f"{to_text(quantity)} is conserved." for quantity in quantities]
    if level and not seedless:
        notes.append(
            "So the fixed points form a family. Those with the initial state's value of what is "
            "conserved are analysed, in the directions across the family."
        )
    else:
        notes += _which(member, path)
    notes += [
        f"Only the states at which {x} has its initial sign are searched."
        for x, value in (level.solved if level else ())
        if any(power.exp == sp.S.Half for power in value.atoms(sp.Pow))
    ]
    return Family(points, Branch(path[:, -1], states, stable), notes, level)


def on_level(point: CriticalPoint, level: Level) -> CriticalPoint:
    """A point that was found on a level. On that of a threshold, the branches cross there."""
    threshold = level.through and point.kind == "transcritical"
    note = f"{_THRESHOLD} {point.note}".strip() if threshold else point.note
    return replace(point, note=note, _level=level)


def _which(member: Member, path: np.ndarray) -> list[str]:
    """Sentences that tell the member, and how far it was followed."""
    state, name = member.problem.state_at(member.anchor), member.parameter
    held = place({x.name: state[x.name] for x in member.held})
    if member.initial:
        first = f"The fixed points form a family. The member with the initial state's {held}"
    else:
        first = (
            f"Some fixed points have a zero eigenvalue for a whole range of {name}: they form a "
            f"family, or are multiple roots. The one near the initial state, with {held},"
        )
    notes = [f"{first} is analysed, in the directions across the family."]
    low, high = path[:, -1].min(), path[:, -1].max()
    if low > member.range[0] or high < member.range[1]:
        low, high = np.clip([low, high], *member.range)
        notes.append(f"It was followed for {name} from {low:.6g} to {high:.6g}.")
    return notes


def _record(member: Member, threshold: Threshold, formulas: bool) -> CriticalPoint:
    problem, (z, value, turns, attracting) = member.problem, threshold
    is_map = problem.field.is_map
    kind: Kind = "fold" if turns else "transcritical"
    if value.imag:
        kind = "torus" if is_map else "hopf"
    elif is_map and value.real < 0:
        kind = "flip"
    fields: dict[str, Any] = {"precision": _PRECISION}
    if formulas:
        held = Problem(problem.model, problem.ranges, Level(tuple(member.held.items())))
        free = np.array([x not in member.held for x in problem.field.unknowns])
        crossing = "zero" if kind in ("fold", "transcritical") else kind
        exact, found = FormulaFinder(held).describe(
            held.field.piece_at(z[free]), z[free], member.region.weights(z)[free], crossing
        )
        z[free], fields = exact, fields | found
    return CriticalPoint(
        model=problem.model,
        parameter=member.parameter,
        kind=kind,
        value=float(z[-1]) + 0.0,
        state=problem.state_at(z),
        eigenvalues=plain(member.spectrum(z)),
        range=member.range,
        frequency=(cmath.phase(value) if is_map else value.imag) if value.imag else None,
        attracting=attracting,
        ghost_side=None if kind != "fold" else "above" if turns > 0 else "below",
        note=" ".join([_THRESHOLD, *problem.conserved]),
        _member=member,
        **fields,
    )
