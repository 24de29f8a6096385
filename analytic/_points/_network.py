"""A network's own fixed and critical points, continued from those of its mean field."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import Network
from ...model._internals import symbol
from .._display._text import place
from .._search._branches import row_scales
from .._search._network import NetworkField
from .._search._polish import Polished, bend, polish_junction, polish_mode, polish_root
from .._search._region import Region
from .._search._spectrum import critical_modes, eigenvalues, growth, plain
from ._lists import CriticalPoints, FixedPoints, Search
from ._records import CriticalPoint, FixedPoint

_ONLY = (
    "Only the mean field's points were continued to the network's own weights; states in which "
    "groups of nodes behave differently were not searched. The mean field: "
)
_REACH = 0.5


def network_fixed_points(network: Network, seeds: FixedPoints) -> FixedPoints:
    found = [(seed, network_fixed_point(network, seed)) for seed in seeds]
    lost = [f"fixed point {place(seed.state)}" for seed, point in found if point is None]
    return FixedPoints([p for _, p in found if p], network, _search(seeds.search, lost))


def network_fixed_point(network: Network, seed: FixedPoint) -> FixedPoint | None:
    """The network's fixed point that a fixed point of its mean field turns into, if any."""
    field = NetworkField(network, [])
    z = np.repeat(list(seed.state.values()), network.size)
    region = _around(z, None)
    root = _continued(field, z, lambda guess: polish_root(field, region, guess, reach=_REACH))
    if root is None:
        return None
    values = eigenvalues(field.evaluate(root.z)[1], field.is_map)
    stable = bool((growth(values, field.is_map) < 0).all())
    return FixedPoint(model=network, stable=stable, **_fields(network, root, values))


def widened(limits: tuple[float, float]) -> tuple[float, float]:
    """A range for the mean field, whose point may lie just outside when the network's is inside."""
    low, high = limits
    margin = 0.25 * max(high - low, abs(low), abs(high))
    return (
        max(low - margin, 0.75 * low) if low >= 0 else low - margin,
        min(high + margin, 0.75 * high) if high <= 0 else high + margin,
    )


def network_critical_points(
    network: Network, seeds: CriticalPoints, limits: tuple[float, float]
) -> CriticalPoints:
    field = NetworkField(network, [symbol(seeds.parameter)])
    found = [(seed, _critical_point(network, field, seed, limits)) for seed in seeds]
    lost = [
        f"{seed.kind} at {place({seed.parameter: seed.value})}"
        for seed, point in found
        if point is None and limits[0] <= seed.value <= limits[1]
    ]
    points = [p for _, p in found if p and limits[0] <= p.value <= limits[1]]
    points.sort(key=lambda point: point.value)
    search = _search(seeds.search, lost)
    return CriticalPoints(points, network, search, seeds.parameter, limits, seeds.branches)


def _critical_point(
    network: Network, field: NetworkField, seed: CriticalPoint, limits: tuple[float, float]
) -> CriticalPoint | None:
    if seed.kind in ("border", "degenerate"):
        return None
    crossing = seed.kind if seed.kind in ("hopf", "flip", "torus") else "zero"
    z = np.append(np.repeat(list(seed.state.values()), network.size), seed.value)
    region, angle = _around(z, limits), seed.frequency or 0.0

    def refine(guess: np.ndarray) -> Polished | None:
        rows = row_scales(field, region, guess)
        if seed.kind in ("transcritical", "pitchfork"):
            return polish_junction(field, region, guess, rows, _REACH)
        values = eigenvalues(field.evaluate(guess)[1], field.is_map)
        pair = values[critical_modes(values, crossing, angle, field.is_map)][0]
        real = -1 if crossing == "flip" else field.is_map
        return polish_mode(field, region, guess, pair if angle else complex(real), rows, _REACH)

    point = _continued(field, z, refine)
    if point is None:
        return None
    values = eigenvalues(field.evaluate(point.z)[1], field.is_map)
    others = ~critical_modes(values, crossing, point.angle, field.is_map)
    return CriticalPoint(
        model=network,
        parameter=seed.parameter,
        kind=seed.kind,
        value=float(point.z[-1]),
        range=limits,
        frequency=point.angle or None,
        attracting=bool((growth(values, field.is_map)[others] < 0).all()),
        note="" if seed.kind == "fold" else "Its kind is that of the mean field's point.",
        **_fields(network, point, values),
        **(_ghost(field, region, point.z) if seed.kind == "fold" else {}),
    )


def _ghost(field: NetworkField, region: Region, z: np.ndarray) -> dict[str, Any]:
    """From the rate a (p - p_c) + b u**2 along the critical mode."""
    slopes = field.evaluate(z)[1]
    lefts, _, rights = np.linalg.svd(slopes[:, :-1])
    right = rights[-1]
    left = lefts[:, -1] / (lefts[:, -1] @ right)
    a = left @ slopes[:, -1]
    b = left @ bend(field, z, np.append(right, 0), region.weights(z))[:, :-1] @ right / 2
    side = "above" if a * b > 0 else "below"
    return {"ghost_side": side, "passage_prefactor": math.pi / math.sqrt(abs(a * b))}


def _continued(
    field: NetworkField, z: np.ndarray, refine: Callable[[np.ndarray], Polished | None]
) -> Polished | None:
    """Raise the blend from 0 to 1, in steps over which Newton's method converges fast."""
    reached, step = 0.0, 1.0
    for _ in range(40):
        field.blend = min(reached + step, 1.0)
        point = refine(z)
        if point is not None and point.regular:
            if field.blend == 1:
                return point
            reached, z, step = field.blend, point.z, 1.5 * step
        elif (step := step / 3) < 0.01:
            break
    return None


def _around(z: np.ndarray, limits: tuple[float, float] | None) -> Region:
    """Units of distance as large as the point's own coordinates."""
    states = z[:-1] if limits else z
    size = np.maximum(np.abs(z), 0.1 * np.abs(states).max() or 1.0)
    if limits:
        size[-1] = max(abs(z[-1]), 0.1 * (limits[1] - limits[0]))
    return Region(z - size / 2, z + size / 2, size)


def _fields(network: Network, point: Polished, values: np.ndarray) -> dict[str, Any]:
    rows = point.z[: len(values)].reshape(-1, network.size)
    nodes = dict(zip(network.states, rows, strict=True))
    return {
        "state": {name: float(row.mean()) for name, row in nodes.items()},
        "nodes": nodes,
        "eigenvalues": plain(values),
        "precision": max(point.precision, 1e-14),
    }


def _search(seeded: Search, lost: list[str]) -> Search:
    gaps = [f"The mean field's {where} could not be continued to the network." for where in lost]
    return replace(seeded, text=_ONLY + seeded.text, warnings=(*seeded.warnings, *gaps))
