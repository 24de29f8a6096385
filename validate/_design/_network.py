"""Sweeps at a network's own fold. Its mean field supplies the scales, and the way through."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...analytic import CriticalPoint, Law, critical_points
from ...analytic._internals import centre_of, direction, neighbourhood_of
from ...numeric import FirstPassage, RelaxationTime
from ._noise_free import exit_of
from ._plan import OutOfReach, Plan


def plan(network: Any, fold: CriticalPoint, law: Law) -> Plan:
    assert law.limit is not None and law.limit.side is not None and fold.nodes is not None
    mean_field = network.mean_field()
    alike = [
        point
        for point in critical_points(mean_field, fold.parameter, fold.range)
        if point.ghost_side == fold.ghost_side and point.attracting
    ]
    if not alike:
        raise OutOfReach("the mean field has no such fold, from which to take the sweep's scales")
    centre = centre_of(mean_field, min(alike, key=lambda p: abs(p.value - fold.value)), law.name)
    around = neighbourhood_of(centre)
    offsets = direction(law.limit.side) * around.reach * np.geomspace(1 / 16, 1e-5, 7)
    cells = [{fold.parameter: fold.value + offset} for offset in offsets.tolist()]
    end = exit_of(around)
    shift = dict(zip(network.states, around.state(-end) - centre.origin, strict=True))
    upstream = network.with_values(**{x: fold.nodes[x] + shift[x] for x in network.states})
    until = f"{centre.pivot} {'>' if end > 0 else '<'} {float(fold.state[centre.pivot] + end)!r}"
    measure = FirstPassage(until) if law.quantity == "passage time" else RelaxationTime()
    return Plan(measure, cells, "All nodes start before the network's own fold.", model=upstream)
