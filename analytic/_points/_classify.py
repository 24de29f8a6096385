"""Turn the events of a search into critical points: kind, formula and normal form."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._closed_forms._finder import FormulaFinder
from .._search._borders import Border
from .._search._events import Event
from .._search._field import Piece
from .._search._problem import Problem
from .._search._region import STEP, Region
from .._search._spectrum import critical_modes, growth, plain
from ._normal_form import normal_form
from ._records import CriticalPoint

_ON_BORDER = 1e-12  # The precision to which a point is put on a border.
_PROBE = 1e-5  # A step along the critical direction, which crosses a border
_CROSSED = 2e-8  # if it leaves a margin larger than a point on that border can have.


class Classifier:
    """Makes the records of one search. Closed forms are looked for if ``formulas``."""

    def __init__(self, problem: Problem, region: Region, formulas: bool) -> None:
        self._problem, self._region = problem, region
        self._finder = FormulaFinder(problem) if formulas else None

    def event(self, event: Event, on_line: bool) -> CriticalPoint:
        piece = event.piece
        z, fields = self._described(piece, event.point.z, event.crossing, event.point.precision)
        values = piece.spectrum(piece.evaluate(z)[1])
        critical = critical_modes(values, event.crossing, event.point.angle, piece.is_map)
        fields["attracting"] = bool((growth(values, piece.is_map)[~critical] < 0).all())
        fields["frequency"] = event.point.angle or None
        if self._crosses_a_kink(piece, z, values[critical][0]):
            note = "An eigenvalue is critical where the fixed point lies on a kink."
            return self._record(piece, z, kind="border", note=note, **fields)
        fields |= self._reduced(event, z, on_line)
        if fields["kind"] == "degenerate" and not event.junction and "formula" not in fields:
            fields["precision"] = max(fields["precision"], STEP)
        return self._record(piece, z, **fields)

    def border(self, border: Border) -> CriticalPoint:
        z, fields = self._described(border.piece, border.z, "border", _ON_BORDER)
        fields |= {"kind": "border", "note": border.note, "attracting": border.stable}
        return self._record(border.piece, z, **fields)

    def _described(
        self, piece: Piece, z: np.ndarray, crossing: str, precision: float
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if self._finder is None:
            return z, {"precision": precision}
        z, fields = self._finder.describe(piece, z, self._region.weights(z), crossing)
        return z, {"precision": precision} | fields

    def _reduced(self, event: Event, z: np.ndarray, on_line: bool) -> dict[str, Any]:
        """What the normal form says, unless the search has already shown the point degenerate."""
        problem = self._problem
        [parameter], [(low, high)] = problem.varied, problem.ranges.values()
        values = {p: float(value) for p, value in problem.exact.items()} | {parameter: z[-1]}
        form = normal_form(
            problem.equations, parameter, values, z[:-1].tolist(), event.crossing, scale=high - low
        )
        reason = form.reason
        if event.touches:
            reason = (
                "an eigenvalue becomes neutral but does not cross, so stability does not change"
            )
        elif on_line:
            reason = "at this value alone, there is a whole line of fixed points"
        elif event.crossing == "zero" and not event.point.regular and not reason:
            reason = "the terms that decide its kind vanish"
        note = f"Degenerate: {reason}." if reason else ""
        if reason != form.reason:
            return {"kind": "degenerate", "note": note}
        return {
            "kind": form.kind,
            "supercritical": None if form.supercritical is None else bool(form.supercritical),
            "ghost_side": form.ghost_side,
            "passage_prefactor": form.passage_prefactor,
            "note": note,
        }

    def _crosses_a_kink(self, piece: Piece, z: np.ndarray, critical: complex) -> bool:
        """Whether the point lies on a border that its critical direction leads across."""
        weights = self._region.weights(z)
        touching = piece.touching(z, weights)
        if not len(touching):
            return False
        jacobian = np.linalg.solve(piece.mixing, piece.evaluate(z)[1][:, :-1])
        values, vectors = np.linalg.eig(jacobian * weights[:-1] / weights[:-1, None])
        vector = np.append(vectors[:, np.argmin(np.abs(values + piece.is_map - critical))], 0)
        moved = [
            piece.margins(z + _PROBE * v * weights, weights) for v in (vector.real, vector.imag)
        ]
        return bool((np.abs(np.array(moved)[:, touching]) > _CROSSED).any())

    def _record(self, piece: Piece, z: np.ndarray, note: str, **fields: Any) -> CriticalPoint:
        problem = self._problem
        [(parameter, limits)] = problem.ranges.items()
        return CriticalPoint(
            model=problem.model,
            parameter=parameter,
            value=float(z[-1]) + 0.0,
            state=problem.state_at(z),
            eigenvalues=plain(piece.spectrum(piece.evaluate(z)[1])),
            range=limits,
            note=" ".join([note, *problem.conserved]).strip(),
            **fields,
        )
