"""Noise-free flows that can be solved by hand."""

import math

import nearcrit as nc

from ..problem import Problem, family, log_uniform, unit


@family(count=20, quick=4)
def ghost(random):
    """The passage through a fold's bottleneck, in any units of state and time."""
    r, size, time = log_uniform(random, 1e-8, 1), unit(random), unit(random)
    return Problem(
        "x' = L*(r + (x/L)^2)/T; x(0) = -L; r = 1; L = 1; T = 1",
        nc.FirstPassage("x > L"),
        {"r": r, "L": size, "T": time},
        exact=time * 2 * math.atan(1 / math.sqrt(r)) / math.sqrt(r),
    )
