"""What a comparison comes to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

__all__ = ["Estimate"]

Status = Literal["holds", "refuted", "inconclusive"]
STATUSES: tuple[Status, ...] = ("holds", "refuted", "inconclusive")

LEAST_EXPONENT = 0.25  # a smaller exponent must be resolved only as finely as this one
_PLAIN = range(-4, 6)  # the powers of ten of the numbers that are written without an exponent
_MOST_DIGITS = 10  # of an estimate; a smaller error is rounded up to the last of them
_ONE_DIGIT = 3  # an error that begins with this digit, or a higher one, is given to one digit


@dataclass(frozen=True)
class Estimate:
    """A measured number. Its interval covers three standard errors and all other errors.

    That of a free constant is narrower: it holds the true value 95% of the time.

    >>> estimate = Estimate(0.50012, 0.4997, 0.5005)
    >>> print(estimate, 0.5 in estimate)
    0.5001 ± 0.0004 True
    >>> print(Estimate(1.07467e-20, 1.063e-20, 1.087e-20))
    (1.075 ± 0.012)e-20
    """

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float) -> Estimate:
        """The estimate that reaches equally far to either side."""
        return cls(float(value), float(value - error), float(value + error))

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    def __str__(self) -> str:
        error = max(self.high - self.value, self.value - self.low)
        if not (0 < error < math.inf and math.isfinite(self.value)):
            return number(self.value, 6) + f" ± {error:g}" * bool(error)
        size, lead = (math.floor(math.log10(x)) for x in (max(abs(self.value), error), error))
        last = max(lead - (error < _ONE_DIGIT * 10.0**lead), size - _MOST_DIGITS + 1)
        about_zero = abs(self.value) < error and -_MOST_DIGITS <= size < 0
        power = 0 if size in _PLAIN or about_zero else size
        value, reach = (
            f"{round(x / 10.0**power, power - last) + 0.0:.{max(power - last, 0)}f}"
            for x in (self.value, max(error, 10.0**last))
        )
        return f"({value} ± {reach})e{power}" if power else f"{value} ± {reach}"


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
    constants: Mapping[str, Estimate] = field(default_factory=dict)  # with 95% intervals


def decisive(findings: list[Finding]) -> Finding:
    """Of the findings on several parts of a sweep, the one that speaks for the whole."""
    return min(findings, key=lambda f: ("refuted", "inconclusive", "holds").index(f.status))


def percent(share: float) -> str:
    """A relative error, as one would say it."""
    if not math.isfinite(share):
        return "any amount"
    return (decimal(100 * share) if abs(share) < 0.995 else number(100 * share, 3)) + "%"


def decimal(error: float) -> str:
    """An error to two digits, written out as it is beside a value of about 1."""
    size = math.copysign(max(abs(error), 10.0**-_MOST_DIGITS), error) if error else 0.0
    return np.format_float_positional(size, 2, fractional=False, trim="-")


def number(value: float, digits: int) -> str:
    """A value to so many digits, in the notation of an `Estimate`."""
    mantissa, _, power = f"{value:.{digits}g}".partition("e")
    if power and int(power) not in _PLAIN:
        return f"{mantissa}e{int(power)}"
    return f"{float(f'{value:.{digits}g}'):.0f}" if power else mantissa


def listed(constants: Mapping[str, Estimate]) -> str:
    """The estimates of free constants, as a sentence that follows another."""
    values = ", ".join(f"{name} = {estimate}" for name, estimate in constants.items())
    return f" With 95% confidence, {values}." if values else ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
