"""Choose a sweep's paths, step or tolerance, so that its errors come to a given share."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from ...model import NearcritWarning
from .._contract._measure import Aim

Run = Callable[..., xr.Dataset]

# Of the error allowed. The rest is for the step, and for the pilot's own error in the spread.
_SAMPLING = 0.68
# A step that fails is shortened in proportion to its error, with this margin and in these bounds.
_MARGIN, _SHORTENINGS = 1.5, (0.25, 0.6)
_MOST_PATHS = 10**8
_ATTEMPTS = 4
# Errors add up over the steps of a solution, so its tolerance starts well below the precision.
_FIRST_TOLERANCE, _TIGHTER, _TOLERANCES = 1e-3, 1e-3, (1e-13, 1e-5)


def noise_free(run: Run, keep: Run | None, precision: float) -> xr.Dataset:
    """The sweep at the loosest tolerance tried at which every cell is ok, and precise enough.

    `run` and `keep` take changes to the sweep's `Settings`. `keep`, if given, writes the store.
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
    """The sweep with as many paths as a pilot's scatter asks for, at a step to suit the precision.

    That step is shortened if its measured error is too large. A store is written once, so with one
    the pilot alone decides.
    """
    aim = Aim(precision) if stepped else None
    paths = _enough(pilot, _errors(run(paths=pilot, aim=aim, refine=False))[0] / precision)
    for _ in range(1 if keep else _ATTEMPTS):
        data = (keep or run)(paths=paths, aim=aim)
        sampling, numerical = (error / precision for error in _errors(data))
        unsure = aim is not None and (data["status"].values == "not converged").any()
        if sampling + numerical <= 1 and not unsure:
            break
        if aim and (unsure or numerical > 1 - _SAMPLING):
            factor = 0 if unsure else (1 - _SAMPLING) / (_MARGIN * numerical)
            aim = replace(aim, shortening=aim.shortening * float(np.clip(factor, *_SHORTENINGS)))
        elif _enough(paths, sampling) == paths:
            break
        paths = _enough(paths, sampling)
    return _remarked(data, precision)


def _enough(paths: int, share: float) -> int:
    """The paths for a precision, of which so many have taken this share."""
    return min(math.ceil(paths * max(share / _SAMPLING, 1) ** 2), _MOST_PATHS)


def _errors(data: xr.Dataset) -> tuple[float, float]:
    """The largest relative sampling and numerical error. A value that may be 0 has none."""
    size, sampling, numerical = (
        np.abs(data.variables[name].values)
        for name in ("value", "sampling_error", "numerical_error")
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
