"""Tests of how cells compare with one another, each along one line of a sweep.

To hold, every part of a statement must be shown, so each is tested at the full level. One part
suffices to refute it, so there the level is shared among them all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._statistics._intervals import FALSE_ALARM, Interval
from ._evidence import Evidence
from ._finding import Estimate, Finding, percent

MORE = "Use more paths, or values of the parameter that lie further apart."


@dataclass(frozen=True)
class Line:
    """Cells along `parameter`. With `sign` -1, all comparisons are turned upside down."""

    evidence: Evidence
    cells: np.ndarray
    parameter: str
    sign: int
    lines: int  # among which the chance of a false refutation is shared

    def rise(self, first: np.ndarray | int, second: np.ndarray | int, tail: float) -> Interval:
        ends = np.broadcast_arrays(self.cells[first], self.cells[second])
        earlier, later = (np.atleast_1d(end) for end in ends[:: self.sign])
        return self.evidence.measured.rises(earlier, later, tail)

    def alarm(self, tests: int) -> float:
        return FALSE_ALARM / (tests * self.lines)

    def text(self, index: int) -> str:
        cell = int(self.cells[index])
        low, high = self.evidence.measured.take(np.array([cell])).interval(FALSE_ALARM)
        value = Estimate(self.evidence.measured.value[cell], low[0], high[0])
        return f"{value}{self.evidence.at(cell)}"


def trend(line: Line, by: float, resolution: float) -> Finding:
    """From end to end the value rises by more than `by`, and on the way it never falls."""
    size = len(line.cells)
    first, second = np.triu_indices(size, 1)
    course = f"from {line.text(0)} to {line.text(-1)}"
    highest = line.rise(first, second, line.alarm(2 * len(first))).high
    if highest.min() < 0:
        pair = int(highest.argmin())
        back = f"from {line.text(first[pair])} to {line.text(second[pair])}"
        return Finding("refuted", f"It goes the other way, {back}.")
    low, high = line.rise(0, -1, FALSE_ALARM).low[0], line.rise(0, -1, line.alarm(2)).high[0]
    flat = 1e-6 * abs(line.evidence.measured.value[line.cells]).max()
    if high <= by or (low <= 0 and high <= flat):
        return Finding("refuted", f"It changes too little: {course}.")
    if low <= by:
        return Finding("inconclusive", f"The change {course} is not certain.", MORE)
    lowest = line.rise(first, second, FALSE_ALARM).low
    if lowest.min() < -resolution * low:
        pair = int(lowest.argmin())
        summary = (
            f"It goes {course}, but between {line.text(first[pair])} and {line.text(second[pair])} "
            f"it could turn back by {percent(-lowest[pair] / low)} of that."
        )
        return Finding("inconclusive", summary, MORE)
    return Finding("holds", f"It goes {course}, and does not turn back.")


def ordering(line: Line) -> Finding:
    """Each cell lies above the one before."""
    steps = np.arange(len(line.cells) - 1)
    first, second = np.triu_indices(len(line.cells), 1)
    highest = line.rise(first, second, line.alarm(len(first))).high
    if highest.min() < 0:
        pair = int(highest.argmin())
        return Finding("refuted", f"{line.text(first[pair])} exceeds {line.text(second[pair])}.")
    lowest = line.rise(steps, steps + 1, FALSE_ALARM).low
    if lowest.min() <= 0:
        step = int(lowest.argmin())
        summary = f"{line.text(step)} cannot be told from {line.text(step + 1)}."
        return Finding("inconclusive", summary, MORE)
    return Finding("holds", "In order: " + "; ".join(map(line.text, range(len(line.cells)))) + ".")


def minimum(line: Line, inside: np.ndarray) -> Finding:
    """One of the cells `inside` lies below all the others."""
    word = "least" if line.sign > 0 else "greatest"
    inner, outer = np.flatnonzero(inside), np.flatnonzero(~inside)
    if not len(inner) or inside[0] or inside[-1]:
        summary = "The sweep does not reach to both sides of where the extremum should lie."
        return Finding("inconclusive", summary, f"Sweep {line.parameter} over a wider range.")
    values = line.sign * line.evidence.measured.value[line.cells]
    best, rival = inner[values[inner].argmin()], outer[values[outer].argmin()]
    if line.rise(best, outer, FALSE_ALARM / len(inner)).low.min() > 0:
        summary = f"The {word} is {line.text(best)}; outside, the nearest is {line.text(rival)}."
        return Finding("holds", summary)
    if line.rise(rival, inner, line.alarm(len(outer))).low.min() > 0:
        return Finding("refuted", f"The {word} is {line.text(rival)}, against {line.text(best)}.")
    summary = f"{line.text(best)} cannot be told from {line.text(rival)}."
    return Finding("inconclusive", summary, MORE)


def proportion(line: Line, power: float, resolution: float) -> Finding:
    """The value over the parameter to a power is the same in every cell."""
    with np.errstate(all="ignore"):
        scale = line.evidence.column(line.parameter)[line.cells].astype(float) ** power
    if not np.all(np.isfinite(scale) & (scale != 0)):
        summary = f"{line.parameter}^{power:g} is zero or has no value in some cells."
        return Finding("inconclusive", summary, "Leave those cells out.")
    measured = line.evidence.measured.take(line.cells)

    def bounds(tail: float) -> np.ndarray:
        return np.sort(np.array(measured.interval(tail)) / scale, axis=0)

    quotient, name = measured.value / scale, f"The value over {line.parameter}^{power:g}"
    course = f"runs from {quotient.min():.4g} to {quotient.max():.4g}"
    low, high = bounds(line.alarm(2 * len(scale)))
    if low.max() > high.min():
        return Finding("refuted", f"{name} is not constant: it {course}.")
    lever = (
        np.ptp(np.log(abs(line.evidence.column(line.parameter)[line.cells].astype(float))))
        if power
        else 1
    )
    if lever < np.log(1.9):
        summary = f"{line.parameter} varies too little to show a power."
        return Finding("inconclusive", summary, "Vary it by a factor of 2 or more.")
    low, high = bounds(min(FALSE_ALARM ** (1 / len(scale)), 0.05))
    middle = float(np.median(quotient))
    spread = max(high.max() - middle, middle - low.min()) / abs(middle) if middle else np.inf
    if spread > resolution:
        summary = f"{name} {course}, but could vary by {percent(spread)}."
        return Finding("inconclusive", summary, "Use more paths, or raise resolution=.")
    return Finding("holds", f"{name} is {middle:.4g} throughout, to {percent(spread)}.")
