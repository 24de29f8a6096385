"""What the paper reads off a batch of races. The correct unit is the first in each."""

import xarray as xr

from ._paper import DELAYS


def duration(data: xr.Dataset) -> xr.DataArray:
    return data["samples"].mean("path", skipna=False)


def accuracy(data: xr.Dataset) -> xr.DataArray:
    """The share q of correct trials."""
    return (data["winner"] == 0).where(data["winner"] >= 0).mean("path", skipna=False)


def retrieval_time(data: xr.Dataset) -> xr.DataArray:
    """Eq. 2, for each delay T0: all the time spent on trials and delays, per correct answer.

    Trials are independent, so a batch read in order is a series of retrievals with their retries.
    """
    delay, q = xr.DataArray(list(DELAYS), coords={"T0": list(DELAYS)}), accuracy(data)
    return (duration(data) + (1 - q) * delay) / q


def correct_time(data: xr.Dataset) -> xr.DataArray:
    """The mean duration of the correct trials."""
    return (data["samples"] * (data["winner"] == 0)).mean("path", skipna=False) / accuracy(data)


def ratio(data: xr.Dataset) -> xr.DataArray:
    """Fig. 2a: the time of a correct trial, over twice the accuracy's lead on chance."""
    return correct_time(data) / (2 * accuracy(data) - 1)
