"""The invariant circle of a map, on which an orbit never repeats.

Points of the orbit are given an angle in its principal plane. On a circle every observable is a
function of that angle, which a Fourier series finds, and the angle advances at a steady mean rate.
"""

from dataclasses import dataclass

import numpy as np

from ._clock import uneven

_CONSECUTIVE, _SPREADING, _EVEN = 128, 256, 384
_HARMONICS = 24


@dataclass(frozen=True)
class Circle:
    """What a stretch of an orbit shows. `misfit` and `drift` are shares of its radius."""

    rotation: float  # radians a step
    rotation_error: float
    swing: float  # half the observable's range
    misfit: float  # the largest distance from the closed curve
    drift: float  # by which the curve grew or shrank during the stretch
    covered: bool  # whether the points leave no wide gap


def sample_steps(length: float) -> np.ndarray:
    """Steps to sample, with gaps that widen so slowly that no whole turn can be miscounted."""
    spreading = np.geomspace(1, max(length / 8, 2 * _SPREADING) / _CONSECUTIVE, _SPREADING)
    gaps = np.diff(_CONSECUTIVE * spreading, prepend=_CONSECUTIVE)
    # Unevenly spaced, so that no rotation can make them all alike.
    last = 2 * uneven(_EVEN) * length / _EVEN
    return np.cumsum(np.maximum(np.round(np.r_[np.ones(_CONSECUTIVE), gaps, last]), 1))


def fit_circle(t: np.ndarray, y: np.ndarray, seen: np.ndarray) -> Circle | None:
    """From the states and the observable at `sample_steps`; None if they span no plane."""
    centred = y - y.mean(axis=0)
    units = np.ptp(y, axis=0) + 1e-7 * np.abs(y).max(axis=0) + 1e-300
    plane, sizes, _ = np.linalg.svd(centred / units, full_matrices=False)
    if not sizes[1] > 1e-6 * sizes[0]:
        return None
    points = plane[:, 0] + 1j * plane[:, 1]
    angle, radius = np.angle(points), np.abs(points) / np.abs(points).mean()
    progress = (t - t[0]) / (t[-1] - t[0]) - 0.5
    waves = _waves(angle)
    table = np.column_stack([waves, progress])
    shape = np.linalg.lstsq(table, radius, rcond=1e-8)[0]

    series = np.linalg.lstsq(waves, seen, rcond=1e-8)[0]
    swing = np.ptp(_waves(np.linspace(0, 2 * np.pi, 2**14)) @ series) / 2
    astray = np.abs(waves @ series - seen).max() / (swing + 1e-9 * np.abs(seen).max() + 1e-300)

    turned = _unwrapped(t, angle)
    phase = np.linalg.lstsq(table, turned, rcond=1e-8)[0]
    slip = np.abs(table @ phase - turned).max()
    return Circle(
        rotation=abs(phase[-1]) / (t[-1] - t[0]),
        rotation_error=4 * slip / (t[-1] - t[0]),
        swing=swing,
        misfit=max(np.abs(table @ shape - radius).max(), astray - abs(shape[-1])),
        drift=abs(shape[-1]),
        covered=np.diff(np.sort(angle), append=angle.min() + 2 * np.pi).max() < 2 / _HARMONICS,
    )


def _waves(angle: np.ndarray) -> np.ndarray:
    phases = np.outer(angle, np.arange(1, _HARMONICS + 1))
    return np.column_stack([np.ones(len(angle)), np.cos(phases), np.sin(phases)])


def _unwrapped(t: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """The angle with its whole turns, each taken from the mean rate so far."""
    turned = angle.copy()
    for k in range(1, len(t)):
        rate = (turned[k - 1] - turned[0]) / (t[k - 1] - t[0]) if k > 1 else 0.0
        expected = turned[k - 1] + rate * (t[k] - t[k - 1])
        turned[k] += 2 * np.pi * round((expected - angle[k]) / (2 * np.pi))
    return turned
