"""What a comparison comes to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

__all__ = ["Estimate"]

Status = Literal["holds", "refuted", "inconclusive"]
STATUSES: tuple[Status, ...] = ("holds", "refuted", "inconclusive")


@dataclass(frozen=True)
class Estimate:
    """A measured number. Its interval covers three standard errors and all other errors.

    >>> estimate = Estimate(0.50012, 0.4997, 0.5005)
    >>> print(estimate, 0.5 in estimate)
    0.50012 ± 0.00042 True
    """

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    def __str__(self) -> str:
        error = max(self.high - self.value, self.value - self.low)
        if not (0 < error < math.inf and self.value):
            return f"{self.value:.6g}" + f" ± {error:.2g}" * bool(error)
        digits = math.floor(math.log10(abs(self.value))) - math.floor(math.log10(error)) + 2
        return f"{self.value:#.{min(max(digits, 2), 12)}g}".rstrip(".") + f" ± {error:.2g}"


@dataclass(frozen=True)
class Finding:
    """A status with its grounds. `validity` has a distance for each tolerance."""

    status: Status
    summary: str
    remedy: str = ""
    ratio: Estimate | None = None
    exponent: Estimate | None = None
    prefactor: Estimate | None = None
    validity: Mapping[float, float] = field(default_factory=dict)
    open_ended: tuple[float, ...] = ()  # tolerances that were still met in the farthest cell


def decisive(findings: list[Finding]) -> Finding:
    """Of the findings on several parts of a sweep, the one that speaks for the whole."""
    return min(findings, key=lambda f: ("refuted", "inconclusive", "holds").index(f.status))


def percent(share: float) -> str:
    """A relative error, as one would say it."""
    if not math.isfinite(share):
        return "any amount"
    if 0 < abs(share) < 1e-4:
        return f"{share:.1e}".replace("e-0", "e-")
    return f"{100 * share:.2g}%" if abs(share) < 0.995 else f"{100 * share:.3g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
