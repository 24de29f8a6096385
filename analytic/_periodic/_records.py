"""The records of a cycle and of a bifurcation of cycles, and the lists of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ...model import DerivationError, InputError, Model
from .._display._cycle_diagram import CycleBranch, CycleDiagram, draw_cycle, draw_cycles
from .._display._text import list_text, place
from .._points._lists import Search, _Points
from .._points._records import CriticalPoint
from .._search._problem import checked_model
from ._branch import Branch
from ._events import Event
from ._orbit import Orbit
from ._response import phase_gradient

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Cycle", "CyclePoint", "CyclePoints", "Cycles"]

_DRAWN = 400


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cycle:
    """A periodic orbit of the noise-free model.

    Attributes:
        model: The model, with the parameter values at which this is a cycle.
        period: The least period: for a map in steps, for a forced flow a multiple of the forcing's.
        stable: Whether every orbit nearby tends to this one.
        multipliers: Floquet's, the largest first. An autonomous flow's include a 1, for a shift
            along the cycle. Beyond the plane, those below 1e-8 are only known to be that small.
        state: The point of phase 0: where the first state peaks or, with forcing, at ``model.t0``.
        precision: An estimate of the relative error of ``period`` and of the orbit.
    """

    kind: ClassVar[str] = "cycle"
    model: Model
    period: float
    stable: bool
    multipliers: np.ndarray
    state: dict[str, float]
    precision: float
    _orbit: Orbit
    _origin: float

    def at(self, phase: ArrayLike) -> dict[str, np.ndarray]:
        """Each state at phases in radians, which grow evenly by 2 pi in a period."""
        phase, orbit = np.asarray(phase, dtype=float), self._orbit
        times = self._origin + phase.ravel() * orbit.period / (2 * np.pi)
        states = orbit.system.lifted(orbit.at(times + 1e-9 * orbit.system.is_map), orbit.value)
        return {n: x.reshape(phase.shape) for n, x in zip(self.model.states, states.T, strict=True)}

    def phase_response(self, phase: ArrayLike) -> dict[str, np.ndarray]:
        """For each state, the radians by which a small kick advances the phase, over its size.

        Kicks keep any conserved sum, whose last state is left out.
        """
        phase, orbit = np.asarray(phase, dtype=float), self._orbit
        if not (self.stable and orbit.system.autonomous_flow):
            raise DerivationError(
                "Only a stable cycle of an autonomous flow has a phase response: a forcing or "
                "a map's steps set the phase themselves."
            )
        with np.errstate(all="ignore"):
            found = phase_gradient(orbit, self._origin + phase.ravel() * orbit.period / (2 * np.pi))
        return {n: z.reshape(phase.shape) for n, z in zip(orbit.system.names, found.T, strict=True)}

    def plot(self, ax: Axes | None = None, *, states: tuple[str, str] | None = None) -> Axes:
        """Draw the orbit in the plane of two states, by default the first two, or one in time."""
        orbit = self._orbit
        times = np.arange(orbit.period + 1)
        if not orbit.system.is_map:
            even = np.linspace(0, orbit.period, _DRAWN)
            times = np.union1d(even, (orbit.times.ravel() - self._origin) % orbit.period)
        course = self.at(2 * np.pi * times / orbit.period)
        return draw_cycle(times, course, self.stable, orbit.system.is_map, ax, states)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{m:.4g}" if m.imag else f"{m.real:.4g}" for m in self.multipliers[:6])
        more = ", ..." * (len(self.multipliers) > 6)
        return (
            f"<{'stable' if self.stable else 'unstable'} cycle of period {self.period:.10g} "
            f"through {place(self.state)}; multipliers {sizes}{more}>"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CyclePoint(CriticalPoint):
    """A value of one parameter at which cycles appear, meet or change their stability.

    It has the attributes of a `CriticalPoint`, and those below.

    Attributes:
        kind: ``cycle_fold``, ``period_doubling``, ``cycle_torus``, ``cycle_pitchfork``,
            ``homoclinic``, or ``snic``: a fold of fixed points on the cycle.
        period: The cycle's; at a doubling, before it doubles. None where it is infinite.
        state: A point on the cycle; or the saddle, or the fold.
        eigenvalues: The Floquet multipliers; or the eigenvalues of the saddle, or of the fold.
        attracting: Whether all multipliers other than the critical ones are stable.
        feigenbaum_ratio: From the third doubling of a cascade on, the distance between the two
            doublings before this one, over the distance from the last of them to this one.
    """

    period: float | None
    feigenbaum_ratio: float | None = None
    _event: Event
    _cycles: CycleDiagram | None = None

    @property
    def multipliers(self) -> np.ndarray | None:
        """The cycle's Floquet multipliers, as for a `Cycle`. None where the period is infinite."""
        return None if self.period is None else self.eigenvalues

    def plot(self, ax: Axes | None = None, *, state: str | None = None) -> Axes:
        """Draw the bifurcation diagram on which this point was found."""
        assert self._cycles is not None
        return draw_cycles(self._cycles, ax, state)


def require_own(model: Model, found: Cycle | CyclePoint) -> None:
    """Refuse a cycle or a point that was found for other equations or values."""
    drift, own = sp.Tuple(*checked_model(model).equations.drift), found.model
    names = {s.name for s in drift.free_symbols} - {getattr(found, "parameter", "")}
    if drift != sp.Tuple(*own.equations.drift) or any(
        value != own.parameters.get(name)
        for name, value in model.parameters.items()
        if name in names
    ):
        raise InputError(
            "This was found for other equations or parameter values. Call cycles or cycle_points "
            "on this model."
        )


class Cycles(_Points[Any]):
    """A list of `Cycle`, with ``model``, ``searched``, ``box`` and ``notes``."""

    def plot(self, ax: Axes | None = None, *, states: tuple[str, str] | None = None) -> Axes:
        """Draw all the cycles, as `Cycle.plot` does."""
        if not self:
            raise DerivationError("No cycle was found, so there is nothing to draw.")
        for cycle in self:
            ax = cycle.plot(ax, states=states)
        assert ax is not None
        return ax

    def _repr_markdown_(self) -> str:
        lines = list_text(self, [self.searched, *self.notes]).splitlines()
        return "\n".join(f"    {line}" for line in lines)


class CyclePoints(_Points[CyclePoint]):
    """A list of `CyclePoint`, with ``model``, ``searched``, ``box`` and ``notes``.

    Attributes:
        parameter: The name of the parameter that was varied.
        range: Its range.
        branches: The curves of cycles that were followed. Each has the arrays ``values``,
            ``periods``, ``lowest[name]``, ``highest[name]`` and ``stable``.
    """

    def __init__(
        self,
        points: Iterable[CyclePoint],
        search: Search,
        diagram: CycleDiagram,
        traced: Sequence[Branch] = (),
    ) -> None:
        self._traced = traced
        self._diagram, fixed = diagram, diagram.fixed
        super().__init__((replace(p, _cycles=diagram) for p in points), fixed.model, search)
        self.parameter, self.range = fixed.parameter, fixed.range
        self.branches: list[CycleBranch] = list(diagram.branches)

    @property
    def feigenbaum_ratios(self) -> list[float]:
        """Those of the longest cascade, in the order of its doublings. They tend to 4.669."""
        ratios = {point._event: point.feigenbaum_ratio for point in self}

        def up_to(event: Event | None) -> list[float]:
            return [*up_to(event.previous), r] if event and (r := ratios.get(event)) else []

        by_period = sorted(ratios, key=lambda event: event.sample.orbit.period)
        return max(map(up_to, by_period), key=len, default=[])

    def plot(self, ax: Axes | None = None, *, state: str | None = None) -> Axes:
        """Draw the fixed points, and the cycles by their extremes, in one diagram.

        Without ``ax``, a panel beneath shows the periods.
        """
        return draw_cycles(self._diagram, ax, state)
