"""Choose a sweep's paths, step or tolerance, so that its errors come to a given share."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from ...model import NearcritWarning
from .._contract._measure import Aim, Settings

Run = Callable[..., xr.Dataset]

# Of the error allowed. The rest is for the step, and for the pilot's own error in the spread. Where
# more paths can be added to those of a run, it pays to begin with fewer.
_SAMPLING, _SAMPLING_AT_FIRST = 0.68, 0.82
# Much of a step's measured error is the scatter of the few pairs that part ways. So before the
# step is shortened, up to so many times the usual number of pairs are run, and at least so many
# times more in each try.
_MOST_PAIRS, _MORE_PAIRS = 6.0, 1.5
_TOO_WIDE = 6.0  # times its share: an error so large suggests that twice the step is unstable
_SPARE = 0.97  # of what the step's error leaves, for the sampling error of the next try
# A step that fails is shortened in proportion to its error, with this margin and in these bounds.
_MARGIN, _SHORTENINGS = 1.5, (0.25, 0.6)
# Of the trial run: enough to know the spread to a tenth. Splitting takes no fewer.
_PILOT_PATHS, _PILOT_WALKERS = 500, 4096
_MOST_PATHS = 10**8
_ATTEMPTS = 8
# Errors add up over the steps of a solution, so its tolerance starts well below the precision.
_FIRST_TOLERANCE, _TIGHTER, _TOLERANCES = 1e-3, 1e-3, (1e-13, 1e-5)
# The shares of the time left that the progress bar gives to a pilot, and to any other run.
_PILOT_TIME, _RUN_TIME = 0.04, 0.8


def share_of_time(settings: Settings) -> float:
    """How much of the time that is left a run with these settings can be expected to take."""
    return _RUN_TIME if settings.refine else _PILOT_TIME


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


def noisy(run: Run, keep: Run | None, precision: float, stepped: bool, split: bool) -> xr.Dataset:
    """The sweep with as many paths as a pilot's scatter asks for, at a step to suit the precision.

    That step is shortened if its measured error is too large. A store is written once, so with one
    the pilot alone decides.
    """
    adds = stepped and not (split or keep)  # whether a further run keeps the earlier paths
    aim = Aim(precision) if stepped else None
    if adds:
        aim = Aim(precision, pairs=1.0, wide=True, kept={})
    pilot = _PILOT_WALKERS if split else _PILOT_PATHS
    sampling = _errors(run(paths=pilot, aim=aim, refine=False))[0] / precision
    paths = _enough(pilot, sampling, _SAMPLING_AT_FIRST if adds else _SAMPLING)
    for _ in range(1 if keep else _ATTEMPTS):
        data = (keep or run)(paths=paths, aim=aim)
        sampling, numerical = (error / precision for error in _errors(data))
        unsure = aim is not None and (data["status"].values == "not converged").any()
        if sampling + numerical <= 1 and not unsure:
            break
        if aim and (unsure or numerical > 1 - _SAMPLING):
            surer = _surer(aim, math.inf if unsure else numerical / (1 - _SAMPLING))
            share = _SAMPLING if surer.shortening < aim.shortening else _SAMPLING_AT_FIRST
            aim = surer
        elif paths == _MOST_PATHS:
            break
        elif aim and adds:  # The pairs stay as they are, and so does their error.
            share = _SPARE * (1 - numerical)
            aim = replace(aim, pairs=aim.pairs * paths / _enough(paths, sampling, share))
        else:
            share = _SAMPLING
        paths = _enough(paths, sampling, share)
    return _remarked(data, precision)


def _surer(aim: Aim, excess: float) -> Aim:
    """With other pairs or a shorter step, for an error of `excess` times its share."""
    if aim.wide and excess > _TOO_WIDE:
        return replace(aim, wide=False)
    if aim.kept is not None and excess < math.inf and aim.pairs < _MOST_PAIRS:
        more = float(np.clip(_MARGIN * excess, _MORE_PAIRS, _MOST_PAIRS / 2))
        return replace(aim, pairs=min(aim.pairs * more, _MOST_PAIRS))
    shortening = aim.shortening * float(np.clip(1 / (_MARGIN * excess), *_SHORTENINGS))
    return replace(aim, shortening=shortening, pairs=2.0, kept=None if aim.kept is None else {})


def _enough(paths: int, taken: float, share: float) -> int:
    """The paths whose sampling error is a share of the precision, if so many have taken another."""
    return min(math.ceil(paths * max(taken / share, 1) ** 2), _MOST_PATHS)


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
