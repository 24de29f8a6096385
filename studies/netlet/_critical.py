"""What the paper leaves implicit: ghosts, the critical connectivity and the cusp."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...analytic import CriticalPoint, passage_time
from ...numeric import FinalState, FirstPassage
from ...validate import Claim, Sweep, Within
from .._sources import ZERO, from_theory
from ._paper import Family

DISTANCES = np.geomspace(1e-7, 1e-3, 9)


def ghost(fold: CriticalPoint, name: str) -> Claim:
    """At a distance d past a fold, the activity lingers for C/sqrt(d) steps."""
    if fold.ghost_side == "above":
        values, measure = fold.value + DISTANCES, FirstPassage("a >= 0.25", start={"a": 0})
    else:
        halved = f"a <= {fold.state['a'] / 2:.4g}"
        values, measure = fold.value - DISTANCES, FirstPassage(halved, start={"a": 0.5})
    return Claim(passage_time(fold.model, fold), measure, {fold.parameter: values}, name=name)


def _gap(data: xr.Dataset) -> xr.DataArray:
    return (data["value"].max("a") - data["value"].min("a")).max("sigma")


def cusp(family: Family) -> Iterator[Claim]:
    """The loop closes at the cusp, where it is too narrow for a sweep to see."""
    for point in family.curve.cusps:
        inputs = point.values["sigma"] + np.linspace(-0.02, 0.02, 101)
        for factor, statement, finding in (
            (1.02, Within(low=ZERO), "two states 2% above"),
            (0.98, Within(-ZERO, ZERO), "one state 2% below"),
        ):
            over = {"mu": [factor * point.values["mu"]], "sigma": inputs, "a": [0, 0.5]}
            yield Claim(
                statement,
                data=Sweep(family.model, FinalState(), over),
                combine=_gap,
                quantity="largest gap between the final states",
                name=f"Cusp at eta = {family.eta:g}: {finding} its connectivity",
                note=from_theory(
                    "below the cusp there is no gap, and above it there is one. Runs start from "
                    "silence and from $a = 0.5$, at 101 inputs around the cusp's."
                ),
            )


def claims(first: Family, second: Family) -> Iterator[Claim]:
    for mu in sorted(first.loops.keys() & {10, 5}, reverse=True):
        extinction, ignition = first.loops[mu]
        yield ghost(ignition, f"Ghost law of ignition at mu = {mu}")
        yield ghost(extinction, f"Ghost law of extinction at mu = {mu}")
    for family in first, second:
        yield ghost(family.onset, f"Ghost law at the critical connectivity, eta = {family.eta:g}")
        yield from cusp(family)
