"""Panels on which a diffusion's coefficients are smooth and nearly constant."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from .._kernels._moments import _log_exprel
from ._process import Process, Undecided

MOST_PANELS = 60_000
# Across a panel, log D may change by this much, and f/D by this share or by this much of phi.
_CHANGE = 0.2
# So small must the cubic and the quartic term be, which a kink's never are.
_BEND = 1e-4
# Narrower than this share of x, a panel's nodes would round onto its ends.
_NARROWEST = 4e-13
# Halvings enough for a start that is itself very near a singular point at zero.
_DEPTH = 220
# Nodes are laid over so many halvings of the distance from a place where something happens.
_CROWDING = 30
# With more such places than this they are those of a periodic drift, and need no crowding.
_FEW = 12

_NODES = legendre.leggauss(5)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 4)).T
_GAUSS, _WEIGHTS = legendre.leggauss(3)


def grid(process: Process, start: float, stop: float, step: float = np.inf) -> np.ndarray:
    """Rising nodes that cover every scale of distance from the start and from zero.

    Near the start, and as far as they can be afforded, they are at most ``step`` apart.
    """
    span, way = abs(stop - start), np.sign(stop - start)
    sizes = process.unit * 2.0 ** np.arange(-4, np.log2(span / process.unit + 1), 1 / 4)
    even = step * np.arange(1, min(span / step, MOST_PANELS / 2))
    near = np.linspace(0, min(span, process.unit), 17)
    nodes = [start + way * np.concatenate([sizes, even, near]), [stop]]
    if start * stop < 0:
        nodes += [np.outer([-1, 1], sizes[sizes < abs(start)]).ravel()]
    return _within(np.concatenate(nodes), start, stop)


def resolved(process: Process, nodes: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The rising nodes, with the marks and with as many more as the coefficients call for."""
    low, high = nodes[0], nodes[-1]
    marks = _within(marks, low, high)
    centres = np.concatenate([[low, high], marks if len(marks) <= _FEW else []])
    offsets = np.outer([-1, 1], 2.0 ** -np.arange(1, _CROWDING)).ravel() * process.unit
    crowded = centres[:, None] + offsets
    crowded = crowded[np.abs(offsets) > 1e3 * _NARROWEST * np.abs(crowded)]
    nodes = _within(np.concatenate([nodes, crowded]), low, high)
    fixed = np.union1d(marks, [low, high])
    after = np.searchsorted(fixed, nodes)
    nearest = fixed.take([after - 1, after], mode="clip")
    clear = (np.abs(nodes - nearest) > _NARROWEST * np.abs(nodes)).all(axis=0)
    nodes = np.union1d(nodes[clear], fixed)
    found, left, right = [nodes], nodes[:-1], nodes[1:]
    for _ in range(_DEPTH):
        middle, width = (left + right) / 2, right - left
        split = ~_smooth(process, middle, width) & (width > 2 * _NARROWEST * np.abs(middle))
        if not split.any():
            break
        left, middle, right = left[split], middle[split], right[split]
        found.append(middle)
        if sum(map(len, found)) > MOST_PANELS:
            raise Undecided(
                f"The drift or the noise varies too fast around {process.place(np.median(middle))} "
                f"for a mesh of {MOST_PANELS:,} panels."
            )
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    return np.sort(np.concatenate(found))


def panels(process: Process, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each panel: the change of phi across it, its log width, and its mean of log D."""
    width = np.diff(nodes)
    pulls, noises = process.at(nodes[:-1, None] + width[:, None] * (1 + _GAUSS) / 2)
    return pulls @ _WEIGHTS * width / 2, np.log(np.abs(width)), noises @ _WEIGHTS / 2


def log_masses(process: Process, nodes: np.ndarray) -> np.ndarray:
    """Each panel's integral of exp(phi)/D, with phi = 0 at the first node."""
    rise, width, noise = panels(process, nodes)
    return np.cumsum(np.append(0, rise[:-1])) + width - noise + _log_exprel(rise)


def _smooth(process: Process, middle: np.ndarray, width: np.ndarray) -> np.ndarray:
    pulls, noises = process.at(middle[:, None] + width[:, None] * _NODES / 2)
    rises = pulls * width[:, None]
    relative = rises / np.maximum(np.abs(rises).min(axis=1), 0.5)[:, None]
    both = np.array([relative, noises - noises[:, :1]])
    bends = np.abs(both @ _TO_SERIES)[..., 3:].max(axis=(0, 2))
    undefined = np.isnan(both).any(axis=(0, 2))
    return undefined | ((np.ptp(both, axis=2).max(axis=0) < _CHANGE) & (bends < _BEND))


def _within(nodes: np.ndarray, a: float, b: float) -> np.ndarray:
    return np.unique(nodes[(min(a, b) <= nodes) & (nodes <= max(a, b))])
