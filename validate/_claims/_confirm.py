"""Measure a sweep's cells again by another scheme, which has other numerical faults."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ...model import Model

_RESEED = 2**31  # added to a seed, it gives one that no sweep of the same study has
_STIFF_RTOL = 1e-9  # what an implicit method of fifth order can afford


def other_schemes(model: Any, first: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Keywords for a sweep that differs from the first, the most promising first.

    A map, a jump process or a simulator has only its one scheme. If it is random, other random
    numbers still show whether the first were unlucky.
    """
    import diffrax

    used, random = str(first.attrs.get("solver", "")), "path" in first.dims
    reseeded = {"store": None} | ({"seed": int(first.attrs["seed"]) ^ _RESEED} if random else {})
    if not isinstance(model, Model) or model.kind == "map" or model.equations.jumps:
        yield from [reseeded] * random
        return
    solvers: list[tuple[Any, dict[str, Any]]] = (
        [(diffrax.Heun(), {}), (diffrax.Ralston(), {})]
        if random
        else [(diffrax.Tsit5(), {}), (diffrax.Kvaerno5(), {"rtol": _STIFF_RTOL})]
    )
    for solver, keywords in solvers:
        if type(solver).__name__ not in used:
            yield {"solver": solver, **keywords, **reseeded}


def with_second_run(data: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The dataset, with another run's values and errors beside its own."""
    names = ("value", "sampling_error", "numerical_error")
    kept = {f"second_{name}": second[name].where(second["status"] == "ok") for name in names}
    solver = str(second.attrs.get("solver", "another scheme"))
    same = solver == data.attrs.get("solver")
    return data.assign(kept).assign_attrs(second_scheme="other random numbers" if same else solver)
