"""Noise-free maps that can be solved by hand, in disguise."""

import math

import nearcrit as nc

from ..disguise import disguised, map_disguise
from ..problem import Problem, family, log_uniform

LOGISTIC = disguised({"x": "r*x*(1 - x)"}, {"r": 2}, "map")
# A Möbius map, with a ramp `P` in its gain.
MOEBIUS = disguised(
    {"x": "((a + P)*x + b)/(1 - c*x)"},
    {"a": 1, "b": 0, "c": 0, "eps": 0, "p0": 0, "level": 1},
    "map",
) + ("\nP[n+1] = P + eps; P(0) = p0")
CIRCLE = """
X[n+1] = L*g*(x*cos(a) - y*sin(a)); Y[n+1] = M*g*(x*sin(a) + y*cos(a)); x = X/L; y = Y/M
g = 1 + mu - x^2 - y^2; a = turn + x^2 + y^2; mu = 0.01; turn = 1; L = 1; M = 1; X(0) = 0.05*L
"""
PASSES = nc.FirstPassage("u_x > bent(level)")


def logistic(random, r):
    return map_disguise(random, "x") | {"r": r, "x0": random.uniform(0.2, 0.4)}


@family(count=15, quick=2)
def fixed_point_of_a_map(random):
    r = random.choice([1 + log_uniform(random, 1e-3, 1), 3 - log_uniform(random, 1e-3, 1)])
    return Problem(LOGISTIC, nc.FinalState("x"), logistic(random, r), (r - 1) / r)


@family(count=15)
def relaxation_of_a_map(random):
    multiplier = random.choice([-1, 1]) * (1 - log_uniform(random, 1e-3, 0.5))
    exact = -1 / math.log(abs(multiplier))
    return Problem(LOGISTIC, nc.RelaxationTime("x"), logistic(random, 2 - multiplier), exact)


@family(count=15, quick=2)
def swing_of_two_steps(random):
    r = 3 + log_uniform(random, 1e-4, 0.4)
    values = logistic(random, r)
    bend, root = values["bend"], math.sqrt((r - 3) * (r + 1))
    high, low = (math.asinh(bend * (r + 1 + s * root) / (2 * r)) / bend for s in (1, -1))
    return Problem(LOGISTIC, nc.Amplitude("u_x"), values, (high - low) / 2, exact_error=1e-15)


@family(count=15)
def period_beside_a_doubling(random):
    """Just before the second doubling an alternation lingers, and just after it is tiny."""
    side = random.choice([-1, 1])
    r = 1 + math.sqrt(6) + side * log_uniform(random, 1e-5, 0.05)
    return Problem(LOGISTIC, nc.Frequency("u_x"), logistic(random, r), math.pi / (1 + (side > 0)))


@family(count=15)
def tangent_passage(random):
    """Each step adds atan(s) to atan(x/s), so the channel is passed in a known number."""
    s = log_uniform(random, 1e-4, 0.1)
    values = map_disguise(random, "x") | {"b": s**2, "c": 1, "x0": -0.5, "level": 0.3}
    return Problem(
        MOEBIUS, PASSES, values, math.ceil((math.atan(0.3 / s) + math.atan(0.5 / s)) / math.atan(s))
    )


@family(count=15)
def delay_in_a_map(random):
    """A state sinks by up to 200 decades while its ramped gain is below 1, and then grows back."""
    eps, start = log_uniform(random, 4e-4, 1e-2), log_uniform(random, 1e-3, 0.5)
    values = map_disguise(random, "x", shifted=False) | {"eps": eps, "p0": -0.5, "x0": start}
    steps, height = 0, math.log(start)
    while height <= 0:
        steps, height = steps + 1, height + math.log(0.5 + eps * steps)
    return Problem(MOEBIUS, PASSES, values, steps)


@family(count=10)
def invariant_circle(random):
    mu, turn = log_uniform(random, 1e-3, 0.1), random.uniform(0.3, 2)
    values = {"mu": mu, "turn": turn} | {name: log_uniform(random, 1e-9, 1e9) for name in "LM"}
    return Problem(CIRCLE, nc.Frequency("X"), values, turn + mu)
