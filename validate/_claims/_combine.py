"""A quantity that is computed from sweeps, with the errors that it inherits from them."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...model import InputError
from ...numeric._internals import DATASET_FORMAT

_GROUPS = 40  # of paths, each left out in turn

Function = Callable[..., xr.DataArray]


def combined(function: Function, runs: Sequence[xr.Dataset]) -> xr.Dataset:
    """The function's result, as the dataset of a sweep."""
    result = _called(function, runs)
    if "path" in result.dims:
        value, count = result.mean("path", skipna=False), result.sizes["path"]
        data = xr.Dataset({"value": value, "samples": result.transpose(..., "path")})
        data["sampling_error"] = result.std("path", ddof=1, skipna=False) / np.sqrt(count)
    else:
        data = _jackknife(function, runs, result).assign(value=result)
    data["numerical_error"] = _numerical_error(function, runs, data["value"])
    # xarray's means skip NaN, so one failed cell could bias any cell of the result unseen.
    failures = [s for run in runs for s in np.ravel(run["status"].values).tolist() if s != "ok"]
    status = np.where(np.isfinite(data["value"].values), "ok", "censored").astype(object)
    status[...] = failures[0] if failures else status
    data["status"] = (data["value"].dims, status)
    return data.assign_attrs(_attributes(runs))


def _called(function: Function, runs: Sequence[xr.Dataset]) -> xr.DataArray:
    result: Any = function(*runs)
    if isinstance(result, float | int | np.generic):
        result = xr.DataArray(result)
    if not isinstance(result, xr.DataArray) or result.dtype.kind not in "fiub":
        raise InputError(f"combine= must return a DataArray of numbers, not {result!r:.60}.")
    return result.astype(float).drop_attrs()


def _jackknife(function: Function, runs: Sequence[xr.Dataset], result: xr.DataArray) -> xr.Dataset:
    random = [bool((run["sampling_error"] != 0).any()) or _varies(run) for run in runs]
    if not any(random):
        return xr.Dataset({"sampling_error": 0 * result})
    sizes = [run.sizes.get("path", _GROUPS) for run, r in zip(runs, random, strict=True) if r]
    groups = min(*sizes, _GROUPS)
    if groups < 2:
        return xr.Dataset({"sampling_error": np.nan * result})
    versions = [
        _left_out(run, groups, seed) if is_random else [run] * groups
        for seed, (run, is_random) in enumerate(zip(runs, random, strict=True))
    ]
    results = np.array([_called(function, each).values for each in zip(*versions, strict=True)])
    error = result.copy(data=np.sqrt((groups - 1) * results.var(axis=0)))
    return xr.Dataset({"sampling_error": error, "completed": xr.full_like(result, groups, int)})


def _varies(run: xr.Dataset) -> bool:
    """Whether anything differs from path to path."""
    arrays = (array for array in run.values() if "path" in array.dims)
    return any(bool((array != array.isel(path=0)).any()) for array in arrays)


def _left_out(run: xr.Dataset, groups: int, seed: int) -> list[xr.Dataset]:
    """The dataset as it would be without each group of its paths."""
    value = run["value"]
    statistics: list[Callable[[xr.Dataset], xr.DataArray]] = [
        lambda part: part["samples"].mean("path"),
        lambda part: part["samples"].std("path", ddof=1),
    ]
    fits = (f for f in statistics if "samples" in run and np.allclose(f(run), value, 1e-9, 0, True))
    statistic = next(fits, None)
    # A value that does not follow from the samples moves as its standard error says it should.
    moves = np.random.default_rng(seed).standard_normal((groups, *value.shape))
    moves = (moves - moves.mean(axis=0)) / (moves.std(axis=0) * np.sqrt(groups - 1))
    versions = []
    for group in range(groups):
        kept = np.arange(run.sizes.get("path", 0)) % groups != group
        part = run.isel(path=kept, missing_dims="ignore")
        moved = statistic(part) if statistic else value + run["sampling_error"] * moves[group]
        versions.append(part.assign(value=moved))
    return versions


def _numerical_error(
    function: Function, runs: Sequence[xr.Dataset], value: xr.DataArray
) -> xr.DataArray:
    """The sum over the sweeps of how far the result moves as their values move by their errors."""
    total = xr.zeros_like(value)
    for number, run in enumerate(runs):
        error = run["numerical_error"]
        if not error.any():
            continue
        signs = np.random.default_rng(number).choice([-1.0, 1.0], (5, *error.shape))
        signs[0], shifts = 1, []
        for sign in signs:
            moved = run.assign({n: run[n] + error * sign for n in ("value", "samples") if n in run})
            result = _called(function, [*runs[:number], moved, *runs[number + 1 :]])
            shifts.append(abs((result.mean("path") if "path" in result.dims else result) - value))
        total = total + value.copy(data=np.max([shift.values for shift in shifts], axis=0))
    return total


def _attributes(runs: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Those that all the sweeps share, and the parameters on which they all agree."""
    attrs = {
        name: value
        for name, value in runs[0].attrs.items()
        if name != "outputs" and all(np.array_equal(run.attrs.get(name, ()), value) for run in runs)
    }
    held = [json.loads(run.attrs.get("parameters", "{}")) for run in runs]
    shared = {n: v for n, v in held[0].items() if all(other.get(n) == v for other in held)}
    measures = ", ".join(dict.fromkeys(run.attrs["measure"] for run in runs))
    own = {"measure": f"computed from {measures}", "parameters": json.dumps(shared)}
    return attrs | own | {"format": DATASET_FORMAT}
