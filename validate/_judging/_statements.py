"""Claims that are no formula: a bound, a trend, an extremum, an ordering."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from ...model import InputError
from .._statistics._intervals import FALSE_ALARM
from ._comparisons import Line, minimum, ordering, proportion, trend
from ._evidence import Evidence
from ._finding import Finding, counted, decisive, percent

__all__ = ["Maximum", "Minimum", "NoArrival", "Ordering", "Proportional", "Trend", "Within"]


class Statement(ABC):
    """What `check` takes in place of a law. Subclasses are frozen dataclasses of plain values."""

    @abstractmethod
    def _words(self, quantity: str) -> str:
        """The statement as a sentence without its stop."""

    @abstractmethod
    def _judge(self, evidence: Evidence, resolution: float) -> Finding: ...

    def _obstacle(self, evidence: Evidence) -> Finding | None:
        return evidence.obstacle()


@dataclass(frozen=True)
class Within(Statement):
    """In every cell the value lies between two bounds. Either may be left out."""

    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        for name, default in ("low", -math.inf), ("high", math.inf):
            given = getattr(self, name)
            object.__setattr__(
                self, name, default if given is None else checked_number(name, given)
            )
        if not self.low < self.high or self.high - self.low == math.inf == self.high == -self.low:
            raise InputError("Within needs a lower bound, an upper bound, or both in that order.")

    def _words(self, quantity: str) -> str:
        return f"{quantity} {'is' if math.isinf(self.high - self.low) else 'lies'} {self._range}"

    @property
    def _range(self) -> str:
        if math.isinf(self.high):
            return f"at least {self.low:g}"
        if math.isinf(self.low):
            return f"at most {self.high:g}"
        return f"between {self.low:g} and {self.high:g}"

    def _judge(self, evidence: Evidence, resolution: float) -> Finding:
        measured, subject, text = evidence.measured, evidence.subject, evidence.text
        required = f"it is claimed to be {self._range}"
        least, most = measured.interval(FALSE_ALARM / len(evidence))
        outside = np.maximum(self.low - most, least - self.high)
        if outside.max() > 0:
            return Finding(
                "refuted", f"{subject} is {text(int(outside.argmax()))}, but {required}."
            )
        # A value that is exactly on a bound, such as a count of 0, is within it.
        ends = measured.interval(FALSE_ALARM)
        low, high = (np.where(evidence.exact, measured.value, end) for end in ends)
        overhang = np.maximum(self.low - low, high - self.high)
        if overhang.max() > 0:
            found = text(int(overhang.argmax()))
            summary = f"{subject} is {found}, which straddles a bound: {required}."
            return Finding("inconclusive", summary, "Use more paths, or a smaller step.")
        lowest, highest = text(int(measured.value.argmin())), text(int(measured.value.argmax()))
        course = f"is {lowest}" if len(evidence) == 1 else f"runs from {lowest} to {highest}"
        return Finding("holds", f"{subject} {course}, which is {self._range}, as claimed.")


@dataclass(frozen=True)
class _Along(Statement):
    """A statement about each line of cells along `parameter`."""

    parameter: str

    def __post_init__(self) -> None:
        if not isinstance(self.parameter, str):
            raise InputError(f"the parameter is given by its name, not {self.parameter!r:.40}.")

    @abstractmethod
    def _on(self, line: Line, resolution: float) -> Finding: ...

    def _judge(self, evidence: Evidence, resolution: float) -> Finding:
        lines = evidence.lines(self.parameter)
        if min(map(len, lines)) < 2:
            summary = f"There is only one value of {self.parameter} to compare."
            return Finding("inconclusive", summary, f"Sweep {self.parameter}.")
        found = decisive(
            [self._on(Line(evidence, c, self.parameter, 1, len(lines)), resolution) for c in lines]
        )
        if found.status == "holds" and len(lines) > 1:
            more = f" Likewise on {counted(len(lines) - 1, 'more line')}."
            return replace(found, summary=found.summary + more)
        return found


@dataclass(frozen=True)
class Trend(_Along):
    """The value "rises" or "falls" as a parameter grows: from end to end by more than `by`.

    It holds if the data also exclude any turn back by more than the resolution's share of that.
    """

    direction: Literal["rises", "falls"] = "rises"
    _: KW_ONLY
    by: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direction not in ("rises", "falls"):
            raise InputError(f'the direction is "rises" or "falls", not {self.direction!r:.40}.')
        if checked_number("by", self.by) < 0:
            raise InputError("by= is the size of the change, so it cannot be negative.")

    def _words(self, quantity: str) -> str:
        least = f", by more than {self.by:g}" * bool(self.by)
        return f"{quantity} {self.direction} with {self.parameter}{least}"

    def _on(self, line: Line, resolution: float) -> Finding:
        return trend(
            replace(line, sign=1 if self.direction == "rises" else -1), self.by, resolution
        )


@dataclass(frozen=True)
class _Extremum(_Along):
    between: tuple[float, float] | None = None
    _sign: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.between is not None:
            if np.shape(self.between) != (2,):
                raise InputError(f"between= is two numbers, not {self.between!r:.40}.")
            ends = sorted(checked_number("between", end) for end in self.between)
            object.__setattr__(self, "between", tuple(ends))

    def _words(self, quantity: str) -> str:
        where = (
            "between {:g} and {:g}".format(*self.between) if self.between else "inside its range"
        )
        return (
            f"{quantity} is {'least' if self._sign > 0 else 'greatest'} at {self.parameter} {where}"
        )

    def _on(self, line: Line, resolution: float) -> Finding:
        x = line.evidence.column(self.parameter)[line.cells]
        inside = (x > x[0]) & (x < x[-1])
        if self.between is not None:
            inside = (x >= self.between[0]) & (x <= self.between[1])
        return minimum(replace(line, sign=self._sign), inside)


@dataclass(frozen=True)
class Minimum(_Extremum):
    """Among the cells, the value is least inside the parameter's range, or `between` two values."""

    _sign = 1


@dataclass(frozen=True)
class Maximum(_Extremum):
    """As `Minimum`, for the greatest value."""

    _sign = -1


@dataclass(frozen=True)
class Ordering(_Along):
    """The value rises strictly as the parameter takes the given values in turn."""

    order: Sequence[float | str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.order) != 1 or len(set(self.order)) < max(len(self.order), 2):
            raise InputError("an ordering lists two or more different values of the parameter.")
        object.__setattr__(self, "order", tuple(np.asarray(self.order).tolist()))

    def _words(self, quantity: str) -> str:
        return f"{quantity} rises in the order {self.parameter} = {', '.join(map(str, self.order))}"

    def _on(self, line: Line, resolution: float) -> Finding:
        column, cells = line.evidence.column(self.parameter)[line.cells], []
        for label in self.order:
            textual = isinstance(label, str) or column.dtype.kind in "OU"
            same = column == label if textual else np.isclose(column, label, rtol=1e-12, atol=0)
            if np.count_nonzero(same) != 1:
                raise InputError(f"the data must have one cell at {self.parameter} = {label!r}.")
            cells.append(line.cells[same.argmax()])
        return ordering(replace(line, cells=np.array(cells)))


@dataclass(frozen=True)
class Proportional(_Along):
    """The value is a constant times the parameter to a power, whatever that constant is."""

    power: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "power", checked_number("power", self.power))

    def _words(self, quantity: str) -> str:
        if not self.power:
            return f"{quantity} does not depend on {self.parameter}"
        return f"{quantity} is proportional to {self.parameter}" + f"^{self.power:g}" * (
            self.power != 1
        )

    def _on(self, line: Line, resolution: float) -> Finding:
        return proportion(line, self.power, resolution)


@dataclass(frozen=True)
class NoArrival(Statement):
    """No path meets a passage's condition in the time allowed.

    It holds if there are enough paths to put the chance of an arrival below the resolution.
    """

    def _words(self, quantity: str) -> str:
        return "no path arrives in the time allowed"

    def _obstacle(self, evidence: Evidence) -> Finding | None:
        return None if np.isin(evidence.status, ("ok", "censored")).all() else evidence.obstacle()

    def _judge(self, evidence: Evidence, resolution: float) -> Finding:
        if evidence.arrived.any():
            cell = int(evidence.arrived.argmax())
            arrivals = f"{evidence.arrived[cell]} of {counted(evidence.paths or 1, 'path')}"
            return Finding("refuted", f"{arrivals} arrived{evidence.at(cell)}, where none should.")
        if not evidence.paths:
            return Finding("holds", f"No arrival in {counted(len(evidence), 'noise-free run')}.")
        chance = -math.expm1(math.log(FALSE_ALARM) / evidence.paths)
        summary = (
            f"None of {evidence.paths:,} paths arrived: the chance is below {percent(chance)}."
        )
        if chance > resolution:
            wanted = math.ceil(math.log(FALSE_ALARM) / math.log1p(-resolution))
            return Finding("inconclusive", summary, f"Use {wanted} paths or more.")
        return Finding("holds", summary)


def checked_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r:.40}.")
    return float(value)
