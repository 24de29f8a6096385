"""Every fixed point of a model, with its stability and, where there is one, its formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model import Model, Network
from ._closed_forms._finder import FormulaFinder
from ._display._text import place
from ._points._lists import Findings, FixedPoints, bounded
from ._points._network import network_fixed_points
from ._points._records import FixedPoint
from ._search._field import Field
from ._search._isolated import all_roots, stability
from ._search._newton import newton, singular
from ._search._polish import Polished
from ._search._problem import Problem, checked_model
from ._search._region import Region
from ._search._seeds import find_seeds
from ._search._spectrum import eigenvalues, plain

__all__ = ["fixed_points"]


def fixed_points(model: Model) -> FixedPoints:
    """The fixed points of the noise-free model in its box, in the order of their states.

    A state with no ``x in [lo, hi]`` line gets a box that the result reports. For a network, only
    the continuations of its mean field's fixed points are found.

    >>> import nearcrit as nc
    >>> points = nc.fixed_points(nc.Model("x' = r*x - x^3; r = 4"))
    >>> [(point.state["x"], point.stable) for point in points]
    [(-2.0, True), (0.0, False), (2.0, True)]
    >>> points[-1].formula
    {'x': sqrt(r)}
    """
    if isinstance(network := checked_model(model), Network):
        return bounded(lambda: network_fixed_points(network, _search(network.mean_field(), False)))
    return bounded(lambda: _search(model, True))


def numeric_fixed_points(model: Model) -> FixedPoints:
    """The fixed points of a model that is no network, with no time spent on closed forms."""
    return bounded(lambda: _search(model, False))


def fixed_point(
    problem: Problem, field: Field, region: Region, root: Polished, finder: FormulaFinder | None
) -> FixedPoint:
    """The record of an isolated fixed point."""
    z, fields = root.z, dict[str, Any](precision=root.precision)
    if finder is not None:
        z, found = finder.describe(field.piece_at(z), z, region.weights(z))
        fields |= found
    values, stable, note = stability(field, region, z)
    return FixedPoint(
        model=problem.model,
        state=problem.state_at(z),
        stable=stable,
        eigenvalues=plain(values),
        note=" ".join([note, *problem.conserved]).strip(),
        **fields,
    )


def _search(model: Model, formulas: bool) -> FixedPoints:
    problem = Problem(model)
    seeds = find_seeds(problem)
    roots = all_roots(seeds)
    findings = Findings(problem, seeds)
    finder = FormulaFinder(problem) if formulas else None
    points = [
        fixed_point(problem, seeds.field, seeds.region, root, finder)
        for root in roots.isolated
        if problem.admits(root.z)
    ]
    if not roots.settled:
        findings.warn("Fresh starts were still finding new fixed points: there are probably more.")
    if len(roots.continuum):
        points.append(_representative(problem, seeds.region, roots.continuum))
        shape = _shape(problem, seeds.region, roots.continuum)
        findings.warn(
            f"Some fixed points are not isolated: they form {shape}. "
            f"One of them, near the initial state, stands for all: {place(points[-1].state)}."
        )
    points.sort(key=lambda point: [float(f"{x:.9e}") for x in point.state.values()])
    return FixedPoints(points, model, findings.search("Newton's method"))


def _representative(problem: Problem, region: Region, continuum: np.ndarray) -> FixedPoint:
    field = problem.field
    start = np.array([[problem.model.initial[name] for name in problem.states]])
    [z] = newton(field.evaluate, region, start, field.size, cautious=True)
    if not (region.contains(z) and singular(field.evaluate, region, z[None], field.size)[0]):
        z = continuum[
            np.argmin(np.abs((continuum - start) / (region.high - region.low)).sum(axis=1))
        ]
    z = np.where(np.abs(z) < 1e-11 * region.weights(z), 0.0, z)
    return FixedPoint(
        model=problem.model,
        state=problem.state_at(z),
        stable=False,
        eigenvalues=plain(eigenvalues(field.evaluate(z)[1], field.is_map)),
        precision=1e-10,
        note=f"It is one of {_shape(problem, region, continuum)} of fixed points, along which "
        "nothing pulls it back. The other eigenvalues are the growth rates across it.",
    )


def _shape(problem: Problem, region: Region, continuum: np.ndarray) -> str:
    extents = np.ptp(continuum, axis=0) / (region.high - region.low)
    along = [name for name, extent in zip(problem.states, extents, strict=True) if extent > 1e-6]
    return f"a line (along {along[0]})" if len(along) == 1 else "a line or surface"
