"""The claim that curves for several sizes are one curve, once both axes are scaled."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ...model import InputError
from .._statistics._collapse import (
    LEAST_POINTS,
    LEAST_SIZES,
    Curves,
    Exponent,
    Gap,
    collapsed,
    gaps,
)
from .._statistics._exact import deviations
from ._evidence import Evidence
from ._finding import LEAST_EXPONENT, Estimate, Finding, decimal, listed, number, percent
from ._statements import Statement, checked_number

__all__ = ["Collapse"]

_MOST_CELLS = 100  # on one curve; the fit's time grows as the cube of all cells
_SLIGHT = 0.02  # of an exponent: what a spline and corrections of an unlisted form could fake
_CLOSING = 0.8  # a gap below this share of the one before may yet close
_MORE = "Add sizes nearer to the limit, more cells on each curve, or more paths."


@dataclass(frozen=True)
class Collapse(Statement):
    """The value is `size**a * F((parameter - at) * size**b)`, with one function F for all sizes.

    It need only become so as the size tends to `limit`: infinity, or 0 for such as a noise. An
    exponent that is left out is estimated, as `verdict.constants`. The verdict's figure shows the
    collapsed curves.

    >>> import nearcrit as nc
    >>> N, x = (grid.ravel() for grid in np.meshgrid([16, 64, 256], np.linspace(-1, 1, 15)))
    >>> data = {"N": N, "r": x / N**0.5, "value": N * np.exp(-x * x)}
    >>> print(nc.check(Collapse("r", "N", a=1, b=0.5), data, rtol=1e-3).status)
    holds
    """

    parameter: str
    size: str
    _: KW_ONLY
    a: float | None = None
    b: float | None = None
    at: float = 0.0
    limit: float = math.inf

    def __post_init__(self) -> None:
        names = self.parameter, self.size
        if not all(isinstance(name, str) for name in names) or self.parameter == self.size:
            raise InputError(
                "a collapse takes the names of two different columns: x, and the size."
            )
        for name in ("a", "b", "at"):
            if (given := getattr(self, name)) is not None or name == "at":
                if math.isinf(value := checked_number(name, given)):
                    raise InputError(f"{name} must be finite.")
                object.__setattr__(self, name, value)
        if self.limit not in (0, math.inf):
            raise InputError(f"the size tends to limit=math.inf or 0, not {self.limit!r:.40}.")

    def _words(self, quantity: str) -> str:
        a, b = (f"^{n}" if v is None else f"^{v:.4g}" for n, v in self._given.items())
        x = self.parameter
        x = f"({x} {'-' if self.at > 0 else '+'} {abs(self.at):g})" if self.at else x
        return f"{quantity} collapses as {self.size}{a} F({x} {self.size}{b})"

    @property
    def _given(self) -> dict[str, float | None]:
        return {"a": self.a, "b": self.b}

    def _columns(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """The parameter's distance from `at`, and the size, in each cell."""
        x, size = (evidence.column(name) for name in (self.parameter, self.size))
        if not all(c.dtype.kind in "fiu" for c in (x, size)) or size.min() <= 0:
            raise InputError(f"a collapse needs numbers for {self.parameter}, and positive sizes.")
        return x.astype(float) - self.at, size.astype(float)

    def _judge(self, evidence: Evidence, resolution: float) -> Finding:
        x, size = self._columns(evidence)
        sizes = np.unique(size)[:: 1 if self.limit else -1]
        lines = [np.flatnonzero(size == one) for one in sizes]
        if len(sizes) < LEAST_SIZES or min(len(set(x[cells])) for cells in lines) < LEAST_POINTS:
            wanted = (
                f"{LEAST_SIZES} values of {self.size}, each with {LEAST_POINTS} of {self.parameter}"
            )
            summary = f"A collapse cannot be judged from fewer than {wanted}."
            return Finding(
                "inconclusive", summary, "Sweep four sizes or more, with ten cells each."
            )
        kept = np.concatenate(
            [c[np.argsort(x[c])][:: math.ceil(len(c) / _MOST_CELLS)] for c in lines]
        )
        measured = evidence.measured.take(kept)
        curves = Curves(
            x[kept], np.log(size[kept]), measured.value, deviations(measured), np.log(sizes)
        )
        if (fit := collapsed(curves, (self.a, self.b))) is None:
            summary = f"Once {self.parameter} is scaled, the curves hardly overlap."
            advice = f"Choose values of {self.parameter} that shrink or grow with {self.size}."
            return Finding("inconclusive", summary, advice)
        exponents = dict(zip(self._given, fit[1], strict=True))
        return self._worded(exponents, gaps(curves, fit[0]), sizes, resolution)

    def _worded(
        self, exponents: dict[str, Exponent], apart: list[Gap], sizes: np.ndarray, resolution: float
    ) -> Finding:
        given = {name: value for name, value in self._given.items() if value is not None}
        constants = {n: Estimate(*e.likely) for n, e in exponents.items() if n not in given}
        measured = {name: Estimate(*exponent.sure) for name, exponent in exponents.items()}
        gap, last = apart[-1], f"{self.size} = {number(sizes[-2], 6)} and {number(sizes[-1], 6)}"

        def finding(status: str, summary: str) -> Finding:
            if status == "refuted":
                return Finding("refuted", summary, constants=constants)
            summary += listed(constants)
            if status == "holds":
                return Finding("holds", summary, constants=constants)
            return Finding("inconclusive", summary, _MORE, constants=constants)

        for name, value in given.items():
            _, low, high = exponents[name].cautious
            slight = _SLIGHT * max(abs(value), LEAST_EXPONENT)
            if not low - slight <= value <= high + slight:
                summary = f"The curves collapse best with {name} = {measured[name]}, not {value:g}."
                return finding("refuted", summary)
        if gap.high > resolution:
            curves = f"The collapsed curves for {last}"
            if gap.low > resolution and gap.low > _CLOSING * apart[-2].high:
                summary = f"{curves} differ by {percent(gap.low)} or more, and are not closing in."
                return finding("refuted", summary)
            summary = f"{curves} could differ by as much as {percent(gap.high)}."
            return finding("inconclusive", summary)
        for name, found in measured.items():
            own = given.get(name, found.value)
            if max(found.high - own, own - found.low) > resolution * max(abs(own), LEAST_EXPONENT):
                wrong = f"one {percent(resolution)} away from {number(own, 3)}"
                summary = f"The exponent {name} is {found}, which does not rule out {wrong}."
                return finding("inconclusive", summary)
        summary = f"The collapsed curves for {last} agree to {percent(gap.high)}."
        for name, value in given.items():
            reach = max(measured[name].high - value, value - measured[name].low)
            summary += (
                f" The exponent {name} = {value:.4g} is confirmed to within {decimal(reach)}."
            )
        return finding("holds", summary)
