"""Tests of how cells compare with one another, each along one line of a sweep.

To hold, every part of a statement must be shown, so each is tested at the full level. One part
suffices to refute it, so there the level is shared among them all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._statistics._intervals import FALSE_ALARM, Interval
from ._evidence import Evidence
from ._finding import Finding, number, percent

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
        return self.evidence.text(int(self.cells[index]))


def trend(line: Line, by: float, resolution: float) -> Finding:
    """From end to end the value rises by more than `by`, and on the way it never falls."""
    size = len(line.cells)
    first, second = np.triu_indices(size, 1)
    subject, verb = line.evidence.subject, "rise" if line.sign > 0 else "fall"
    claimed = f"it is claimed to {verb}" + f" by more than {by:g}" * bool(by)
    course = f"from {line.text(0)} to {line.text(-1)}"
    highest = line.rise(first, second, line.alarm(2 * len(first))).high
    if highest.min() < 0:
        pair = int(highest.argmin())
        back = f"from {line.text(first[pair])} to {line.text(second[pair])}"
        return Finding("refuted", f"{subject} goes {back}, but {claimed}.")
    low, high = line.rise(0, -1, FALSE_ALARM).low[0], line.rise(0, -1, line.alarm(2)).high[0]
    flat = 1e-6 * abs(line.evidence.measured.value[line.cells]).max()
    if high <= by or (low <= 0 and high <= flat):
        return Finding("refuted", f"{subject} goes only {course}, but {claimed}.")
    if low <= by:
        return Finding(
            "inconclusive", f"{subject} goes {course}, too little to be sure: {claimed}.", MORE
        )
    lowest = line.rise(first, second, FALSE_ALARM).low
    if lowest.min() < -resolution * low:
        pair = int(lowest.argmin())
        summary = (
            f"{subject} {verb}s {course}, but between {line.text(first[pair])} and "
            f"{line.text(second[pair])} it could turn back by "
            f"{percent(-lowest[pair] / low)} of that."
        )
        return Finding("inconclusive", summary, MORE)
    return Finding("holds", f"{subject} {verb}s {course}, and does not turn back.")


def ordering(line: Line) -> Finding:
    """Each cell lies above the one before."""
    subject, steps = line.evidence.subject, np.arange(len(line.cells) - 1)
    first, second = np.triu_indices(len(line.cells), 1)
    highest = line.rise(first, second, line.alarm(len(first))).high
    if highest.min() < 0:
        pair = int(highest.argmin())
        both = f"{line.text(first[pair])} and {line.text(second[pair])}"
        return Finding("refuted", f"{subject} is {both}, but the second is claimed to be larger.")
    lowest = line.rise(steps, steps + 1, FALSE_ALARM).low
    if lowest.min() <= 0:
        step = int(lowest.argmin())
        summary = (
            f"{subject} is {line.text(step)}, which cannot be told from {line.text(step + 1)}."
        )
        return Finding("inconclusive", summary, MORE)
    values = "; ".join(map(line.text, range(len(line.cells))))
    return Finding("holds", f"{subject} rises in the claimed order: {values}.")


def minimum(line: Line, inside: np.ndarray) -> Finding:
    """One of the cells `inside` lies below all the others."""
    subject, word = line.evidence.subject, "least" if line.sign > 0 else "greatest"
    inner, outer = np.flatnonzero(inside), np.flatnonzero(~inside)
    if not len(inner) or inside[0] or inside[-1]:
        summary = "The sweep does not reach to both sides of where the extremum should lie."
        return Finding("inconclusive", summary, f"Sweep {line.parameter} over a wider range.")
    values = line.sign * line.evidence.measured.value[line.cells]
    best, rival = inner[values[inner].argmin()], outer[values[outer].argmin()]
    both = f"is {line.text(best)} within the claimed range, and {line.text(rival)} outside it"
    both = f"At its {word}, {subject.replace('The ', 'the ', 1)} {both}"
    if line.rise(best, outer, FALSE_ALARM / len(inner)).low.min() > 0:
        return Finding("holds", f"{both}.")
    if line.rise(rival, inner, line.alarm(len(outer))).low.min() > 0:
        return Finding("refuted", f"{both}: the {word} lies outside.")
    return Finding("inconclusive", f"{both}. These cannot be told apart.", MORE)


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

    divisor = f" over {line.parameter}" * bool(power) + f"^{power:g}" * (power not in (0, 1))
    quotient, name = measured.value / scale, line.evidence.subject + divisor
    course = f"runs from {number(quotient.min(), 4)} to {number(quotient.max(), 4)}"
    low, high = bounds(line.alarm(2 * len(scale)))
    if low.max() > high.min():
        return Finding("refuted", f"{name} is claimed to be constant, but {course}.")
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
    return Finding("holds", f"{name} is {number(middle, 4)} throughout, to {percent(spread)}.")
