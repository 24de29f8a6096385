"""Thresholds on lines of fixed points that slant across the states, in arbitrary units."""

import math

import nearcrit as nc

from ..problem import Answer, Problem, family, log_uniform

EPIDEMIC = """
S = (x/u - a*y/v)/(1 - a*c); I = (y/v - c*x/u)/(1 - a*c)
infections = b*S*I/(1 + e*S^2 + I)
x' = u*(-infections + a*(infections - I))/T
y' = v*(infections - I - c*infections)/T
x(0) = u*S0; y(0) = v*c*S0
b = 1; a = 0; c = 0; e = 0; u = 1; v = 1; T = 1; S0 = 1
"""


def decay_time(model, *, critical):
    points = nc.critical_points(model, "b", (critical / 2.3, 1.9 * critical))
    if len(points) != 1:
        return Answer(math.nan, math.nan, status=f"the search found {len(points)} points")
    law = nc.relaxation_time(model, points[0])
    value = float(law(b=0.9 * critical))
    return Answer(value, value * (law.precision + 10 * points[0].precision))


@family(count=12)
def decay_across_a_family(random):
    """The infected decay at the rate (1 - b/b_c)/T, so at 0.9 b_c they take 10 T."""
    a, c, e, S0 = (round(random.uniform(0.1, 0.8), 2) for _ in range(4))
    u, v, T = (log_uniform(random, 1e-4, 1e4) for _ in range(3))
    values = {"a": a, "c": c, "e": e, "S0": S0, "u": u, "v": v, "T": T}
    return Problem(EPIDEMIC, decay_time, values, 10 * T, {"critical": (1 + e * S0**2) / S0})
