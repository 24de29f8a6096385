"""Lists of points that also say what was searched."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from ...model import DerivationError, NearcritWarning
from .._display._diagrams import Branch, Diagram, draw_branches
from .._display._phase_portrait import draw_phase_portrait
from .._display._text import list_markdown, list_text
from .._symbolic._timelimit import OutOfTime, limited
from ._records import CriticalPoint, FixedPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...model import Model
    from .._search._problem import Problem
    from .._search._seeds import Seeds

__all__ = ["CriticalPoints", "FixedPoints"]

Point = TypeVar("Point", bound=FixedPoint | CriticalPoint)
Result = TypeVar("Result")

_SECONDS = 120.0


@dataclass(frozen=True)
class Search:
    """What was searched, in words; the box; remarks; and doubts, which are also warned of."""

    text: str
    box: dict[str, tuple[float, float]]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class _Points(list[Point], Generic[Point]):
    def __init__(self, points: Iterable[Point], model: Model, search: Search) -> None:
        super().__init__(points)
        self.model = model
        self.search = search

    @property
    def searched(self) -> str:
        """What was searched, and how."""
        return self.search.text

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """The range searched for each state, whether declared or chosen."""
        return dict(self.search.box)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the search could not settle, and what else it met."""
        return self.search.warnings + self.search.notes

    def __repr__(self) -> str:
        return list_text(self, [self.searched, *self.notes])

    def _repr_markdown_(self) -> str:
        return list_markdown(self, [self.searched, *self.notes])


class FixedPoints(_Points[FixedPoint]):
    """A list of `FixedPoint`, with ``model``, ``searched``, ``box`` and ``notes``."""

    def plot(self, ax: Axes | None = None, *, states: tuple[str, str] | None = None) -> Axes:
        """Draw the points on the phase line of one state, or on the phase plane of two.

        With more states, ``states`` names the two onto which the points are projected.
        """
        return draw_phase_portrait(self.model, self, self.box, ax, states)


class CriticalPoints(_Points[CriticalPoint]):
    """A list of `CriticalPoint`, with ``model``, ``searched``, ``box`` and ``notes``.

    Attributes:
        parameter: The name of the parameter that was varied.
        range: Its range.
        branches: The curves of fixed points that were followed (for a network, its mean field's).
            Each has the arrays ``values``, ``states[name]`` and ``stable``.
    """

    def __init__(
        self,
        points: Iterable[CriticalPoint],
        model: Model,
        search: Search,
        parameter: str,
        range: tuple[float, float],
        branches: list[Branch],
    ) -> None:
        points = list(points)
        marks = [(point.kind, point.value, point.state) for point in points]
        self._diagram = Diagram(model, parameter, range, search.box, branches, marks)
        super().__init__(
            (replace(point, _diagram=self._diagram) for point in points), model, search
        )
        self.parameter, self.range, self.branches = parameter, range, branches

    def plot(self, ax: Axes | None = None, *, state: str | None = None) -> Axes:
        """Draw the bifurcation diagram of one state, by default the first."""
        return draw_branches(self._diagram, ax, state)


class Findings:
    """Collects the remarks of one search."""

    def __init__(self, problem: Problem, seeds: Seeds) -> None:
        self._problem, self._seeds = problem, seeds
        self._notes = [*problem.conserved, *problem.notes, *seeds.notes]
        self._warnings: list[str] = []

    def note(self, text: str) -> None:
        self._notes.append(text)

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def search(self, method: str) -> Search:
        problem, region = self._problem, self._seeds.region
        limits = zip(region.low.tolist(), region.high.tolist(), strict=True)
        box = dict(zip(problem.states, limits, strict=False)) | problem.box
        spans = [
            f"{name} in [{low:.6g}, {high:.6g}]"
            + ("" if name in problem.box or name in problem.ranges else " (chosen)")
            for name, (low, high) in (problem.ranges | box).items()
        ]
        text = (
            f"{method} from at least {self._seeds.starts} starts, with {', '.join(spans)}. "
            "That nothing else lies there is not proved."
        )
        notes, doubts = (tuple(dict.fromkeys(texts)) for texts in (self._notes, self._warnings))
        return Search(text, box, notes, doubts)


def exclusively(search: Callable[[], Result], seconds: float) -> Result:
    """Run a search under a limit of time, while other threads' symbolic work waits."""
    with np.errstate(all="ignore"):
        return limited(search, seconds=seconds)


def bounded(search: Callable[[], Any]) -> Any:
    """Run a search under a last limit of time, and warn of the doubts in its result."""
    try:
        result = exclusively(search, _SECONDS)
    except OutOfTime:
        raise DerivationError(
            f"The search was stopped after {_SECONDS:g} s of CPU time. Narrow the parameter's "
            "range, or give each state a smaller box with a line such as 'x in [0, 1]'."
        ) from None
    if doubts := result.search.warnings:
        more = f" And {len(doubts) - 3} more: see the result's notes." if len(doubts) > 3 else ""
        warnings.warn(" ".join(doubts[:3]) + more, NearcritWarning, stacklevel=3)
    return result
