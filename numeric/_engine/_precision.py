"""Choose a sweep's paths, step or tolerance, so that its errors come to a given share."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ...model import NearcritWarning

Run = Callable[..., xr.Dataset]

_SAMPLING = 0.7  # of the error allowed; the step gets the rest
_MARGIN = 1.15  # on the number of paths, for the pilot's own error in their spread
_MOST_PATHS = 10**8
_ATTEMPTS = 3
# Errors add up over the steps of a solution, so its tolerance starts well below the precision.
_FIRST_TOLERANCE, _TIGHTER, _TOLERANCES = 1e-3, 1e-3, (1e-13, 1e-5)


def noise_free(run: Run, keep: Run | None, precision: float) -> xr.Dataset:
    """The sweep at the loosest tolerance tried at which every cell is ok, and precise enough.

    `run` and `keep` take the keywords of `sweep`. `keep`, if given, writes the store.
    """
    rtol = float(np.clip(_FIRST_TOLERANCE * precision, *_TOLERANCES))
    while rtol > _TOLERANCES[0]:
        data = run(rtol=rtol)
        unsure = np.isin(data["status"], ["not converged", "lost to rounding"]).any()
        if not unsure and sum(_errors(data)) <= precision:
            return keep(rtol=rtol) if keep else data
        rtol = max(rtol * _TIGHTER, _TOLERANCES[0])
    return _remarked((keep or run)(rtol=rtol), precision)


def noisy(run: Run, keep: Run | None, precision: float, pilot: int, stepped: bool) -> xr.Dataset:
    """The sweep with as many paths as a pilot's scatter asks for, and a shorter step if need be.

    A store is written once, so with one the pilot alone decides.
    """
    chosen: dict[str, Any] = {"paths": pilot}
    data = run(**chosen)
    for attempt in range(_ATTEMPTS):
        sampling, numerical = _errors(data)
        if sampling + numerical <= precision:
            break
        # The step's error is itself measured on the paths, so it counts once they are enough.
        if sampling <= _SAMPLING * precision and stepped and "dt" in data:
            chosen["dt"] = float(data["dt"].min()) / 2
        else:
            factor = max(_MARGIN * (sampling / (_SAMPLING * precision)) ** 2, 1 + (attempt > 0))
            chosen["paths"] = min(math.ceil(chosen["paths"] * factor), _MOST_PATHS)
        if keep:
            break
        data = run(**chosen)
    return _remarked(keep(**chosen) if keep else data, precision)


def _errors(data: xr.Dataset) -> tuple[float, float]:
    """The largest relative sampling and numerical error. A value that may be 0 has none."""
    size, sampling, numerical = (
        np.abs(data[name].values) for name in ("value", "sampling_error", "numerical_error")
    )
    known = size > 3 * sampling + np.nan_to_num(numerical)
    first, second = (
        np.nan_to_num(e[known] / size[known]).max(initial=0) for e in (sampling, numerical)
    )
    return float(first), float(second)


def _remarked(data: xr.Dataset, precision: float) -> xr.Dataset:
    if (reached := sum(_errors(data))) > precision:
        message = (
            f"The sweep's errors come to {reached:.2g}, not the precision={precision:g} asked."
        )
        warnings.warn(message, NearcritWarning, stacklevel=4)
    return data
