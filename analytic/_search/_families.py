"""A line or surface of fixed points: the member that the initial state picks out.

Some states run along the family, and are held at their initial values. The member is followed as
the parameter varies, and its stability is that of the directions across the family.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
import sympy as sp

from ...model import Model
from ...model._internals import symbol
from ._branches import row_scales
from ._field import Field
from ._newton import newton, singular
from ._orbit import landmarks
from ._problem import Problem
from ._region import Region, distinct
from ._spectrum import eigenvalues, growth
from ._tracing import Sample, locate, trace

# In units of distance: the singular value of a direction along the family, the residual of a fixed
# point, and what Newton's method leaves of a state that is zero, even at a multiple root.
_ALONG, _AT_REST, _VANISHED = 1e-11, 1e-9, 1e-5
_TAKES_PART = 1e-6  # A state with a smaller share in a unit vector has none.
_FLAT = 1e-12  # of the largest eigenvalue: a smaller one is zero
_GENERAL = 0.37  # The family's shape is read at this share of the range, where nothing is special.


class Threshold(NamedTuple):
    """Where a member's ``eigenvalue`` is neutral. If ``turns``, the member ends there in a fold."""

    z: np.ndarray
    eigenvalue: complex
    turns: int  # 1 if the member exists only below, -1 if only above
    attracting: bool


@dataclass(frozen=True, eq=False)
class Member:
    """The fixed point at which the states in ``held`` have those values.

    Attributes:
        rows: The equations that then fix the other states. The rest follow from them.
        anchor: The member at one value of the parameter.
        initial: Whether the held values are those of the initial state, or merely near them.
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    region: Region
    held: dict[sp.Symbol, sp.Expr]
    rows: tuple[int, ...]
    anchor: np.ndarray
    initial: bool

    @property
    def problem(self) -> Problem:
        return _fields(self)[0]

    def near(self, z: np.ndarray) -> np.ndarray:
        """The member at the parameter's value in ``z``, from the states there; or NaN."""
        field = _fields(self)[1]
        [found] = newton(field.evaluate, self.region, z[None], field.size, cautious=False)
        return found if _at_rest(self.problem.field, self.region, found) else z * np.nan

    def spectrum(self, z: np.ndarray) -> np.ndarray:
        """The eigenvalues across the family, the least stable first."""
        field = self.problem.field
        jacobian, weights = field.evaluate(z)[1][:, :-1], self.region.weights(z)[:-1]
        along = np.array([state in self.held for state in field.unknowns[:-1]])
        if along.all() or not np.isfinite(jacobian).all():
            return np.full(np.count_nonzero(~along), np.nan, complex)
        across = jacobian[np.ix_(~along, ~along)]
        if jacobian[:, along].any():  # The family slants: take out the motion along it.
            scaled = jacobian / row_scales(field, self.region, z)[:, None]
            slant = np.linalg.lstsq(scaled[:, ~along] * weights[~along], scaled[:, along])[0]
            across = across + weights[~along, None] * slant @ jacobian[np.ix_(along, ~along)]
        return eigenvalues(across, field.is_map)

    def branch(self) -> list[Sample]:
        """Samples of the member along the range, as far as it solves every equation."""
        piece = _fields(self)[1].piece_at(self.anchor)
        arc = trace(piece, self.region, self.anchor)
        rests = functools.partial(_at_rest, self.problem.field, self.region)
        runs = itertools.groupby(arc.samples if arc else [], lambda sample: rests(sample.z))
        return max((list(run) for resting, run in runs if resting), key=len, default=[])

    def stability(self, samples: list[Sample]) -> tuple[np.ndarray, list[Threshold]]:
        """Whether the member is stable at each sample, and where a mode changes its stability."""
        piece = _fields(self)[1].piece_at(self.anchor)
        is_map = self.problem.field.is_map
        spectra = np.array([self.spectrum(sample.z) for sample in samples])
        sizes = np.abs(spectra - is_map)
        flat = int(np.median((sizes <= _FLAT * sizes.max(1, keepdims=True, initial=0)).sum(1)))

        def moving(values: np.ndarray) -> np.ndarray:
            """Without the modes that are neutral all along, as at a multiple root."""
            return np.delete(values, np.argsort(np.abs(values - is_map))[:flat])

        def rate(mode: int, sample: Sample) -> float:
            return float(growth(moving(self.spectrum(sample.z)), is_map)[mode])

        rates, found = np.array([growth(moving(values), is_map) for values in spectra]), []
        steps = np.sign(np.diff([sample.z[-1] for sample in samples]))
        for i, mode in np.argwhere(rates[:-1] * rates[1:] < 0):
            test = functools.partial(rate, mode)
            best = locate(piece, self.region, samples[i], samples[i + 1], test)
            # The held equations may be singular at the very point, so the last step is a secant.
            other = samples[i + int(test(best) * rates[i, mode] > 0)]
            z = best.z + (other.z - best.z) * test(best) / (test(best) - test(other))
            values = moving(self.spectrum(z))
            if values[mode].imag >= 0:
                before, after = steps[max(i - 1, 0)], steps[min(i + 1, len(steps) - 1)]
                turns = int(before) * (before != after)
                found.append(Threshold(z, complex(values[mode]), turns, not (mode or flat)))
        return np.asarray((rates < 0).all(axis=1) & (not flat)), found


@functools.lru_cache(maxsize=8)
def _fields(member: Member) -> tuple[Problem, Field]:
    """The model's equations, and those whose only solution nearby is the member."""
    problem = Problem(member.model, {member.parameter: member.range})
    kept = [problem.field.residuals[row] for row in member.rows]
    drift = (*kept, *(state - value for state, value in member.held.items()))
    equations = replace(problem.equations, kind="flow", drift=drift)
    return problem, Field(equations, problem.varied, problem.exact)


def members(problem: Problem, region: Region, loose: np.ndarray) -> Iterator[Member]:
    """The member with the initial state's values along the family; then ones that are merely near.

    ``loose`` are fixed points with a zero eigenvalue. The family is the nearest of theirs.
    """
    initial = np.array([problem.model.initial[name] for name in problem.states])
    for anchor in _anchors(problem.field, region, initial, loose):
        yield from _members_at(problem, region, anchor, initial)


def _members_at(
    problem: Problem, region: Region, anchor: np.ndarray, initial: np.ndarray
) -> Iterator[Member]:
    field, [(parameter, limits)] = problem.field, problem.ranges.items()
    along, rows = _directions(field, region, anchor, initial)
    starts = problem.model.initial_expressions
    states = {symbol(problem.states[i]): anchor[i] for i in sorted(along)}
    choices = [
        {x: starts[x.name] for x in states},
        {x: starts[x.name] if value else sp.S.Zero for x, value in states.items()},
        {x: sp.Rational(value) for x, value in states.items()},
    ]
    for k, held in enumerate(choices):
        member = Member(problem.model, parameter, limits, region, held, rows, anchor, k == 0)
        if held not in choices[:k] and np.isfinite(z := member.near(anchor)).all():
            yield replace(member, anchor=_rounded(field, region, z, initial))


def _anchors(
    field: Field, region: Region, initial: np.ndarray, loose: np.ndarray
) -> list[np.ndarray]:
    """The member at which the flow from the initial state ends, and others near that state."""
    value = region.part(slice(-1, None)).across(np.array([_GENERAL]), decades=False)
    start = np.append(initial, value)
    distances = np.abs((loose - start) / region.weights(start))[:, :-1].sum(axis=1)
    closest = loose[np.argmin(distances)]
    ends = [] if field.is_map else [landmarks(field, start)[0]]
    starts = np.array([*ends, start, np.append(closest[:-1], value)])
    found = newton(field.evaluate, region, starts, field.size, cautious=True)
    found = distinct(found[region.contains(found)], region)
    found = found[singular(field.evaluate, region, found, field.size)]
    return [_rounded(field, region, z, initial) for z in [*found, closest]]


def _rounded(field: Field, region: Region, z: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """With the states that have all but vanished at exactly zero, if that is a fixed point too."""
    small = np.abs(z[:-1]) < _VANISHED * np.maximum(np.abs(initial), region.floor[:-1])
    rounded = np.where(np.append(small, False), 0.0, z)
    return rounded if _at_rest(field, region, rounded) else z


def _directions(
    field: Field, region: Region, z: np.ndarray, initial: np.ndarray
) -> tuple[list[int], tuple[int, ...]]:
    """The states that tell the members apart, and independent equations for the others.

    A state whose own equation is redundant comes first, and then one that starts large.
    """
    matrix = field.evaluate(z)[1] * region.weights(z) / row_scales(field, region, z)[:, None]
    matrix = np.nan_to_num(matrix[:, :-1])
    left, sizes, right = np.linalg.svd(matrix)
    rank = min(np.count_nonzero(sizes > _ALONG), field.size - 1)
    along: list[int] = []
    for bases in ([right[rank:].T, left[:, rank:]], [right[rank:].T]):
        for i in np.argsort(-np.abs(initial), kind="stable").tolist():
            if all(np.linalg.matrix_rank(b[[*along, i]], _TAKES_PART) > len(along) for b in bases):
                along.append(i)
    return along, tuple(scipy.linalg.qr(matrix.T, pivoting=True)[2][: field.size - len(along)])


def _at_rest(field: Field, region: Region, z: np.ndarray) -> bool:
    return bool((np.abs(field.evaluate(z)[0]) <= _AT_REST * row_scales(field, region, z)).all())
