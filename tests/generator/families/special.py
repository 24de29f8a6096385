"""Flows whose rates are special functions."""

import mpmath

import nearcrit as nc

from ..problem import Problem, family, log_uniform, unit


@family(count=10)
def bessel_passage(random):
    """The time is the integral of K_1, and so a difference of K_0, in any units."""
    start, size, time = log_uniform(random, 1e-3, 1), unit(random), unit(random)
    return Problem(
        "x' = L/(T*besselk(1, x/L)); x(0) = a*L; a = 1; L = 1; T = 1",
        nc.FirstPassage("x > 2*L"),
        {"a": start, "L": size, "T": time},
        exact=time * float(mpmath.besselk(0, start) - mpmath.besselk(0, 2)),
    )
