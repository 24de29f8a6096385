"""Lines and surfaces of fixed points: the states that run along them, and what is conserved."""

from __future__ import annotations

import numpy as np
import sympy as sp

from ...model._internals import to_text
from .._symbolic._timelimit import attempt
from ._problem import Problem, conservation_laws
from ._region import SAME, Region

_SECONDS = 2.0  # of CPU time, in which a conserved quantity is sought


def states_along(problem: Problem, region: Region, members: np.ndarray) -> list[str]:
    """The states that no rate depends on, at these members of a family.

    With them held, the other states' eigenvalues are exactly those across the family. The list is
    empty if the family has further directions, which slant across the states.
    """
    size = problem.field.size
    slopes = (problem.field.evaluate(members)[1] * region.weights(members)[:, None, :])[..., :size]
    slopes = slopes / np.maximum(np.abs(slopes).max(axis=(1, 2), keepdims=True), 1e-300)
    along = np.median(np.abs(slopes).max(axis=1), axis=0) < SAME
    rank = np.median(np.linalg.matrix_rank(slopes, tol=SAME))
    aligned = 0 < along.sum() < size and rank == size - along.sum()
    return [name for name, runs in zip(problem.states, along, strict=True) if runs and aligned]


def logarithmic_integrals(problem: Problem) -> list[str]:
    """A sentence on each conserved sum of states and their logarithms, as in an epidemic."""
    equations = problem.equations
    if equations.kind == "map":
        return []
    states, logs = equations.states, [sp.Dummy() for _ in equations.states]
    growth = (sp.expand_mul(rate / x) for rate, x in zip(equations.drift, states, strict=True))
    rates = (*equations.drift, *growth)
    laws = attempt(conservation_laws, rates, (*states, *logs), seconds=_SECONDS) or {}
    named = dict(zip(logs, map(sp.log, states), strict=True))
    return [f"{to_text(law.xreplace(named))} is conserved." for law in laws.values()]
