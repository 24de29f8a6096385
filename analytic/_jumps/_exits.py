"""The ways out of a well of one species at large size N, each with its action and prefactor.

In the well the counts are distributed as exp(-N S(x) - S1(x)), x being the density. With p = S',
the master equation gives H(x, p) = 0 at first order, and S1 at the next. The rate of escape is the
flux that this distribution sends over a saddle, or into a state where all rates vanish.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from ...model import DerivationError

KINDS = ("none", "saddle", "ridge", "extinction")  # a ridge is a saddle at which the passage ends
HUGE = 2.0**30  # a size at which the condition shows what it means in the limit
_SPREAD = np.geomspace(1e-10, 1e9, 1500)  # distances at which the drift is sampled
_BESIDE = 1e-6  # a share of a stretch that counts as its end
_FEW = 1000  # counts from extinction within which a condition may lie
_TOLERANCE, _ROUNDS, _PANELS = 1e-11, 24, 4096  # of the quadrature
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Exit(NamedTuple):
    """Alone, it would give the mean time prefactor * exp(N action), over sqrt(N) for extinction."""

    kind: str
    place: Any = math.nan  # z, or the densities there
    action: float = math.nan
    prefactor: float = math.nan


class Zero(NamedTuple):
    place: float
    slope: float
    absorbing: bool


@dataclass(frozen=True)
class Slope:
    """Reactions along the density z, counted in steps from the start.

    Attributes:
        jumps: How many steps each reaction takes.
        terms: At an array of z: the rates' leading terms, their slopes, and their corrections.
        kinks: At an array of z, rows that change sign where a rate is not smooth.
        met: Whether the condition holds at size `HUGE`, at z and so many steps beyond.
        bounds: Where a species runs out.
        size: The actual size, which tells how many steps the start is from a place.
        langevin: Whether the events are replaced by a diffusion.
    """

    jumps: np.ndarray
    terms: Callable[[np.ndarray], np.ndarray]
    kinks: Callable[[np.ndarray], np.ndarray]
    met: Callable[[np.ndarray, np.ndarray], np.ndarray]
    bounds: tuple[float, float]
    size: float
    langevin: bool

    def at(self, z: float) -> np.ndarray:
        return self.terms(np.array([z]))[..., 0]

    def momentum(self, rates: np.ndarray) -> np.ndarray:
        """The root of H/p, which rises with p. NaN if no reaction runs against the drift."""
        jumps = self.jumps[:, None]
        limit = 600 / np.abs(jumps).max()
        p, step = np.zeros(rates.shape[1]), limit / 2
        for _ in range(68):
            mean = 1 + jumps * p / 2 if self.langevin else exprel(jumps * p)
            p, step = p - step * np.sign((rates * jumps * mean).sum(axis=0)), step / 2
        return np.where(np.abs(p) < 0.99 * limit, p, np.nan)

    def factors(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What multiplies each rate in H, and in its first two derivatives by p."""
        r = self.jumps[:, None]
        if self.langevin:
            return r * p + (r * p) ** 2 / 2, r + r * r * p, r * r + 0 * p
        return np.expm1(r * p), r * np.exp(r * p), r * r * np.exp(r * p)

    def gradients(self, z: np.ndarray) -> np.ndarray:
        """S' and S1'."""
        rates, slopes, corrections = self.terms(z)
        p = self.momentum(rates)
        plain, once, twice = self.factors(p)
        speed = (rates * once).sum(axis=0)
        bend = -(slopes * plain).sum(axis=0) / speed
        top = (slopes * once + bend * rates * twice / 2 - corrections * plain).sum(axis=0)
        return np.array([p, top / speed])

    def curvature(self, z: float) -> float:
        """S'' at a fixed point."""
        rates, slopes, _ = self.at(z)
        return float(-2 * (self.jumps @ slopes) / (self.jumps**2 @ rates))


@np.errstate(all="ignore")
def exits(slope: Slope) -> tuple[float, tuple[Exit, Exit]]:
    """The well to which the start leads, and its exits below and above."""
    grid = _grid(slope)
    zeros = _zeros(slope, grid)
    well = _well(slope, zeros)
    found, reaching = [], 0.0
    for side in (-1, 1):
        ahead = [zero for zero in zeros if side * (zero.place - well) > 0][::side]
        beyond = grid[side * (grid - well) > 0][::side]
        if not ahead:
            _require_unmet(slope, beyond)
            found.append(Exit("none"))
            continue
        _require_unmet(slope, well + (ahead[0].place - well) * np.linspace(0, 1 - _BESIDE, 2000))
        if not ahead[0].slope > 0:
            raise DerivationError("The fixed point on the rim of this well is degenerate.")
        if ahead[0].absorbing:
            way, chance = _extinction(slope, well, ahead[0].place)
            reaching += chance
        else:
            way = _switch(slope, well, ahead, beyond)
        found.append(way)
    if found[0].kind == found[1].kind == "none":
        raise DerivationError("No saddle and no extinction leads from this well to the condition.")
    below, above = (way._replace(prefactor=way.prefactor * (1 - reaching)) for way in found)
    return well, (below, above)


def _grid(slope: Slope) -> np.ndarray:
    """Places around the start, up to and with the first at which a rate is negative."""
    low, high = slope.bounds
    grid = np.unique(np.concatenate([[0.0], _SPREAD, -_SPREAD, low + _SPREAD, high - _SPREAD]))
    grid = grid[(grid > low + _SPREAD[0] / 2) & (grid < high - _SPREAD[0] / 2)]
    [invalid] = np.nonzero(~(slope.terms(grid)[0] >= 0).all(axis=0))
    first = invalid[grid[invalid] < 0].max(initial=0)
    return grid[first : invalid[grid[invalid] > 0].min(initial=len(grid)) + 1]


def _zeros(slope: Slope, grid: np.ndarray) -> list[Zero]:
    def roots(order: int, places: np.ndarray) -> list[float]:
        signs = np.sign(slope.jumps @ slope.terms(places)[order])
        places, signs = places[np.abs(signs) == 1], signs[np.abs(signs) == 1]
        return [
            brentq(lambda z: slope.jumps @ slope.at(z)[order], *places[k : k + 2], xtol=1e-17)
            for k in np.flatnonzero(np.diff(signs))[:100]
        ]

    # With the drift's turning points in the grid, no pair of zeros can hide between two places.
    inner = roots(0, np.union1d(grid, roots(1, grid)))
    zeros = []
    for z in sorted([*inner, *filter(math.isfinite, slope.bounds)]):
        rates, slopes, _ = slope.at(z)
        rounding = 1e-13 * max(abs(z), 1e-3) * np.abs(slope.jumps) @ np.abs(slopes)
        absorbing = np.abs(slope.jumps) @ np.abs(rates) <= rounding
        if absorbing or (z in inner and (rates >= 0).all()):
            zeros.append(Zero(z, float(slope.jumps @ slopes), bool(absorbing)))
    return zeros


def _well(slope: Slope, zeros: list[Zero]) -> float:
    here = [zero for zero in zeros if abs(zero.place) < 1e-13]
    way = 1 if slope.jumps @ slope.at(0.0)[0] > 0 else -1
    ahead = here or [zero for zero in zeros if way * zero.place > 0][::way]
    if not ahead or ahead[0].absorbing or not ahead[0].slope < 0:
        raise DerivationError(
            "The rate equations lead from the start to no stable state in which events go on, so "
            'there is no well to escape from. Start elsewhere, or use method="exact".'
        )
    return ahead[0].place


def _require_unmet(slope: Slope, places: np.ndarray) -> None:
    if slope.met(places, 0 * places).any():
        raise DerivationError(
            "The condition can be met without crossing a saddle or dying out. Put it further out, "
            'as a share of the size, or use method="exact".'
        )


def _require_met(met: bool) -> None:
    if not met:
        raise DerivationError(
            "A way out of the well does not lead to the condition. Give one that is met on the way "
            'down from each saddle on its rim, and at extinction; or use method="exact".'
        )


def _switch(slope: Slope, well: float, ahead: list[Zero], beyond: np.ndarray) -> Exit:
    saddle = ahead[0]
    places = beyond[np.abs(beyond - well) > abs(saddle.place - well) * (1 + _BESIDE)]
    if len(ahead) > 1:
        # Beside the next well, paths are soon on either side of it.
        shares = np.append(np.linspace(0, 1, 2000)[1:], [1 + _BESIDE] * (not ahead[1].absorbing))
        places = saddle.place + (ahead[1].place - saddle.place) * shares
    top = np.array([saddle.place + _BESIDE * (saddle.place - well)])
    on_ridge = bool(slope.met(top, 0 * top)[0])
    _require_met(on_ridge or bool(slope.met(places, 0 * places).any()))
    action, correction = _integrals(slope, slope.gradients, well, saddle.place)
    widths = math.sqrt(-slope.curvature(saddle.place) / slope.curvature(well))
    prefactor = math.tau / saddle.slope * widths * math.exp(correction) / (1 + on_ridge)
    return Exit("ridge" if on_ridge else "saddle", saddle.place, action, prefactor)


def _extinction(slope: Slope, well: float, end: float) -> tuple[Exit, float]:
    """The exit, and the chance that a path takes it before it ever reaches the well.

    Near the end the counts are a branching process, which dies out from k with the chance q**k.
    """
    inward = math.copysign(1, well - end)
    _, slopes, corrections = slope.at(end)
    each, steps = inward * slopes, inward * slope.jumps
    if np.abs(steps) @ np.abs(corrections) > 1e-9 * np.abs(steps) @ each:
        raise DerivationError(
            "Events go on where the rate equations die out, at rates that do not grow with the "
            'size. The law of large size is not derived for that: use method="exact".'
        )
    [p], distance = slope.momentum(each[:, None]), abs(end) * slope.size
    lattice = (steps[each > 0] >= -1).all() and abs(
        distance - round(distance)
    ) < 1e-4 + 1e-13 * distance
    if not (math.isfinite(p) and (lattice or slope.langevin)):
        raise DerivationError(
            "The law of extinction needs the last few to die one by one, at a rate in proportion "
            'to their number. Use method="exact".'
        )
    level = _level(slope, end, inward)

    def regular(z: np.ndarray) -> np.ndarray:
        return slope.gradients(z) - np.array([0 * z, 1 / (z - end)])

    action, correction = _integrals(slope, regular, well, end)
    flux = abs(float(each @ slope.factors(np.array([p]))[1][:, 0])) * abs(well - end)
    width = math.sqrt(math.tau / slope.curvature(well))
    prefactor = width * math.exp(correction - abs(p) * level) / flux
    near = abs(end) < abs(well - end) / 2
    chance = math.exp(-abs(p) * max(distance - level, 0)) if near else 0.0
    return Exit("extinction", end, action, prefactor), chance


def _level(slope: Slope, end: float, inward: float) -> float:
    """How many steps short of the end the condition is first met."""

    def met(steps: np.ndarray) -> np.ndarray:
        return slope.met(end + 0 * steps, inward * steps)

    steps = np.arange(_FEW + 1.0)
    if slope.langevin:  # It reaches its end, and goes no further.
        steps[0] = -1e-3
    holds = met(steps)
    _require_met(bool(holds.any() and not holds[-1]))
    level = float(steps[holds].max())
    for width in 1 / 32.0 ** np.arange(5) if slope.langevin else ():
        steps = level + width * np.linspace(0, 1.01, 34)
        level = float(steps[met(steps)].max())
    return max(level, 0.0)


def _integrals(
    slope: Slope, function: Callable[[np.ndarray], np.ndarray], start: float, stop: float
) -> tuple[float, float]:
    """Of both rows of a function, by Gauss's rule on panels that are halved where it is unsure."""
    signs = np.sign(slope.kinks(start + (stop - start) * np.linspace(0, 1 - _BESIDE, 2000)))
    if (signs != signs[:, :1]).any():
        raise DerivationError('A rate has a kink or a jump on the way out. Use method="exact".')

    def rule(panels: np.ndarray) -> np.ndarray:
        half = np.diff(panels) / 2
        nodes = panels[:, :1] + half * (1 + _NODES)
        return function(nodes.ravel()).reshape(2, *nodes.shape) @ _WEIGHTS * half[:, 0]

    panels, total = np.array(list(pairwise(np.linspace(start, stop, 3)))), np.zeros(2)
    for round_ in range(_ROUNDS):
        edges = np.column_stack([panels[:, 0], panels.mean(axis=1), panels[:, 1]])
        halves = np.stack([edges[:, :2], edges[:, 1:]], axis=1)
        coarse, fine = rule(panels), rule(halves.reshape(-1, 2)).reshape(2, -1, 2).sum(axis=2)
        # Beside a fixed point S1' is a ratio of two small differences, and has fewer digits.
        allowed = _TOLERANCE * np.array([[abs(total[0] + fine[0].sum())], [1e3]])
        sure = (np.abs(fine - coarse) <= allowed * 2**round_).all(axis=0)
        total += fine[:, sure].sum(axis=1)
        panels = halves[~sure].reshape(-1, 2)
        if not len(panels) and round_ < _ROUNDS // 2:
            return float(total[0]), float(total[1])
        if not 0 < len(panels) < _PANELS or not np.isfinite(fine).all():
            break
    raise DerivationError(
        "The action along the way out is not finite, or could not be resolved: somewhere on it no "
        "reaction runs against the drift, or the well is too shallow."
    )
