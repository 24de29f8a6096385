"""A problem with an exact answer, and the seeded families that draw such problems."""

import importlib
import pkgutil
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import families


class Answer(NamedTuple):
    """What nearcrit says. Any status but "ok" counts as flagged."""

    value: float
    numerical_error: float
    sampling_error: float = 0.0
    status: str = "ok"


@dataclass(frozen=True)
class Problem:
    """One question about one model.

    Problems of a family that differ only in `values` are the cells of one sweep, and share one
    compilation. So put what varies, disguises included, in parameters and not in the text.
    """

    model: str  # its text
    ask: Any  # a measure to sweep, or a function from the model to an `Answer`
    values: dict[str, float]  # of parameters and initial states
    exact: float  # inf or NaN if no number would be right
    options: dict[str, Any] = field(default_factory=dict)  # for `sweep`, or for the function
    exact_error: float = 0.0  # if `exact` comes from a quadrature or a table


@dataclass(frozen=True)
class Family:
    """Problems of one kind: `count` in the full set, whose first `quick` are in the sample."""

    draw: Callable[[np.random.Generator], Problem]
    count: int
    quick: int

    @property
    def name(self):
        return self.draw.__name__

    def seed(self, seed):
        """The family's own seed, which no other family's coming or going changes."""
        return zlib.crc32(f"{self.name} {seed}".encode())

    def problems(self, seed, quick):
        numbers = range(self.quick if quick else self.count)
        return [self.draw(np.random.default_rng([self.seed(seed), k])) for k in numbers]


def family(count, quick=0):
    """Marks a function in `families/` that draws one problem from a random generator."""
    return lambda draw: Family(draw, count, quick)


def log_uniform(random, low, high):
    """A number that is as likely to lie in one decade of the range as in another."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def unit(random):
    """The factor of a change of units."""
    return log_uniform(random, 1e-9, 1e9)


def files():
    """The names of the files in `families/`."""
    return sorted(module.name for module in pkgutil.iter_modules(families.__path__))


def families_in(file):
    module = importlib.import_module(f"{families.__name__}.{file}")
    return [value for value in vars(module).values() if isinstance(value, Family)]
