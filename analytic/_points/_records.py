"""The records of a fixed point and of a critical point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import sympy as sp

from .._display._diagrams import Diagram, draw_branches
from .._display._phase_portrait import draw_phase_portrait
from .._display._text import point_latex, point_markdown, point_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...model import Model
    from .._search._families import Member
    from .._search._problem import Level

__all__ = ["CriticalPoint", "FixedPoint"]

Kind = Literal[
    "fold", "transcritical", "pitchfork", "hopf", "flip", "torus", "border", "degenerate"
]


class _Displayed:
    def __repr__(self) -> str:
        return point_text(self)

    def _repr_latex_(self) -> str:
        return point_latex(self)

    def _repr_markdown_(self) -> str:
        return point_markdown(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FixedPoint(_Displayed):
    """A state at which the noise-free model stays.

    Attributes:
        model: The model, with the parameter values at which this is a fixed point.
        state: Each state's value; for a network, its mean over the nodes.
        stable: Whether every state nearby tends to this one.
        eigenvalues: Of the Jacobian (for a map, the multipliers), the least stable first.
        formula: Each state in terms of the parameters, or None if no closed form was found.
        method: ``"closed form"`` or ``"numeric"``.
        precision: An estimate of the relative error of ``state``.
        assumptions: The signs of parameters that ``formula`` relies on.
        note: What is unusual about the point, or ``""``.
        nodes: For a network, each state's value at every node.
    """

    model: Model
    state: dict[str, float]
    stable: bool
    eigenvalues: np.ndarray
    formula: dict[str, sp.Expr] | None = None
    method: str = "numeric"
    precision: float = 1e-12
    assumptions: tuple[str, ...] = ()
    note: str = ""
    nodes: dict[str, np.ndarray] | None = None

    def plot(self, ax: Axes | None = None, *, states: tuple[str, str] | None = None) -> Axes:
        """Draw the phase line or plane around this point."""
        return draw_phase_portrait(self.model, [self], self.model.box, ax, states)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CriticalPoint(_Displayed):
    """A value of one parameter at which fixed points appear, meet or change their stability.

    Attributes:
        model: The model that was searched; its own value of ``parameter`` plays no part.
        parameter: The name of the parameter that was varied.
        kind: ``fold``, ``transcritical``, ``pitchfork``, ``hopf``, ``flip``, ``torus``, ``border``
            (at a kink or jump of the equations), or ``degenerate``, which ``note`` explains.
        value: The parameter's critical value.
        state: The fixed point there; for a network, its mean over the nodes.
        eigenvalues: Of the Jacobian (for a map, the multipliers), the least stable first.
        range: The parameter range that was searched.
        formula: The parameter and each state in terms of the other parameters, or None.
        method: ``"closed form"`` or ``"numeric"``.
        precision: An estimate of the relative error of ``value`` and ``state``.
        frequency: Angular, at a Hopf point; in radians a step, at a torus point.
        supercritical: At a Hopf, pitchfork, flip or torus point, whether what is born there is
            stable in the critical directions. None where the cubic term does not decide.
        attracting: Whether all directions other than the critical ones are stable.
        ghost_side: At a fold, the side of ``value`` on which the two fixed points are gone.
        passage_prefactor: At a fold, the limit of passage time times ``sqrt(abs(p - value))``.
        assumptions: The signs of parameters that ``formula`` relies on.
        note: What is unusual about the point, or ``""``.
        nodes: For a network, each state's value at every node.
    """

    model: Model
    parameter: str
    kind: Kind
    value: float
    state: dict[str, float]
    eigenvalues: np.ndarray
    range: tuple[float, float]
    formula: dict[str, sp.Expr] | None = None
    method: str = "numeric"
    precision: float = 1e-12
    frequency: float | None = None
    supercritical: bool | None = None
    attracting: bool = True
    ghost_side: Literal["below", "above"] | None = None
    passage_prefactor: float | None = None
    assumptions: tuple[str, ...] = ()
    note: str = ""
    nodes: dict[str, np.ndarray] | None = None
    _diagram: Diagram | None = None
    _unreached: str = ""  # why no solution from the initial state comes here
    # On a family of fixed points: the level on which the point is isolated, or else the member.
    _level: Level | None = None
    _member: Member | None = None

    def plot(self, ax: Axes | None = None, *, state: str | None = None) -> Axes:
        """Draw the bifurcation diagram on which this point was found."""
        marks = [(self.kind, self.value, self.state)]
        alone = Diagram(self.model, self.parameter, self.range, self.model.box, [], marks)
        return draw_branches(self._diagram or alone, ax, state)
