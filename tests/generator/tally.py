"""Puts problems to nearcrit, and counts how its answers stand to the exact ones."""

import math
from collections import defaultdict
from typing import NamedTuple

import nearcrit as nc

from .problem import Answer, Problem

STANDARD_ERRORS = 3  # that count as within the sampling error: 99.7% of a normal distribution
ROUNDING = 4e-16  # relative, of an exact answer held as a float
LEAST_WITHIN, MOST_FLAGGED = 0.99, 0.1  # the targets


class Result(NamedTuple):
    problem: Problem
    answer: Answer

    @property
    def grade(self):
        """One of "flagged", "within" the stated errors, "outside" them, or "far off" (tenfold)."""
        problem, (value, numerical, sampling, status) = self
        if status != "ok":
            return "flagged"
        if value == problem.exact:
            return "within"
        if not math.isfinite(problem.exact):
            return "far off"
        miss = abs(value - problem.exact) - problem.exact_error - ROUNDING * abs(problem.exact)
        if miss <= numerical + STANDARD_ERRORS * sampling:
            return "within"
        return "outside" if miss < 10 * (numerical + sampling) else "far off"

    def __str__(self):
        problem, (value, numerical, sampling, status) = self
        return (
            f"{self.grade}: {value!r} ± {numerical:.2g} ± {sampling:.2g} ({status}), exact "
            f"{float(problem.exact)!r}\n  {problem.ask} {problem.options} at {problem.values}"
        )


class Tally(list):
    """A list of results."""

    def graded(self, *grades):
        return Tally(result for result in self if result.grade in grades)

    @property
    def meets_targets(self):
        flagged = len(self.graded("flagged"))
        return (
            len(self.graded("within")) >= LEAST_WITHIN * (len(self) - flagged)
            and not self.graded("far off")
            and flagged <= MOST_FLAGGED * len(self)
        )

    def row(self, name):
        """A line of the Markdown table under `HEADER`."""
        counts = [len(self.graded(g)) for g in ("within", "outside", "far off", "flagged")]
        return "| " + " | ".join(map(str, [name, len(self), *counts])) + " |"

    def __str__(self):
        return "\n".join(map(str, self.graded("outside", "far off", "flagged")))


HEADER = (
    "| problems | cells | within their errors | outside | off by ten times | flagged |\n"
    "|---|---|---|---|---|---|"
)


def solve(family, seed=0, quick=False):
    """The family's results. Problems that differ only in their values share a sweep."""
    groups = defaultdict(list)
    for problem in family.problems(seed, quick):
        key = problem.model, repr(problem.ask), repr(problem.options), tuple(problem.values)
        groups[key].append(problem)
    tally = Tally()
    for number, problems in enumerate(groups.values()):
        tally += map(Result, problems, _answers(problems, family.seed(seed) + number))
    return tally


def _answers(problems, seed):
    model, ask, options = nc.Model(problems[0].model), problems[0].ask, problems[0].options
    if callable(ask):
        return [ask(model.with_values(**problem.values), **options) for problem in problems]
    cells = [problem.values for problem in problems]
    data = nc.sweep(model, ask, cells, seed=seed, progress=False, **options)
    columns = [data[name].values.tolist() for name in Answer._fields]
    return [Answer(*row) for row in zip(*columns, strict=True)]
