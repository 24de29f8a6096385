"""Cycles that are circles in disguise, so that all about them is known."""

import math

import nearcrit as nc
from nearcrit.numeric._internals import PhaseShift, ReturnDecay, ReturnTime

from ..problem import Answer, Problem, family, log_uniform, unit

# In units L and T, with the shear k, u and v go round a circle. Its radius grows at the rate g.
CIRCLE = """
    u = x/L; v = y/L - k*u; q = u^2 + v^2; turn = w - c*q
    x' = L*(u*g - v*turn)/T
    y' = L*(v*g + u*turn + k*(u*g - v*turn))/T
    L = 1; T = 1; k = 0; w = 3; c = 0; p = 1; b = 1; x(0) = L; x in [-4*L, 4*L]; y in [-9*L, 9*L]
"""
LANDAU, BAUTIN = CIRCLE + "g = p - q", CIRCLE + "g = p + b*q - q^2"
ROUND = {"section": "y > k*x", "patience": 50.0}


def disguise(random):
    shape = {"k": random.uniform(-1, 1), "w": random.uniform(3, 6), "c": random.uniform(-1, 1)}
    return shape | {"L": unit(random), "T": unit(random)}


def _period(model):
    [cycle] = nc.cycles(model)
    return Answer(cycle.period, cycle.period * cycle.precision)


def _fold(model):
    [fold] = nc.cycle_points(model, "p", (-1.5, 1))
    return Answer(fold.value, abs(fold.value) * fold.precision)


def _ghost(model):
    [fold] = nc.cycle_points(model, "p", (-1.5, 1))
    law = nc.derive(model, fold)[1]
    return Answer(law.prefactor, law.prefactor * law.precision)


@family(count=10, quick=1)
def cycle_period(random):
    values = disguise(random) | {"p": log_uniform(random, 0.05, 2)}
    exact = 2 * math.pi * values["T"] / (values["w"] - values["c"] * values["p"])
    return Problem(LANDAU, _period, values, exact)


@family(count=6)
def fold_of_cycles(random):
    values = disguise(random) | {"b": random.uniform(0.3, 2)}
    return Problem(BAUTIN, _fold, values, -(values["b"] ** 2) / 4)


@family(count=6)
def ghost_of_a_cycle(random):
    """Near the fold, T*q' = b*(delta - (q - b/2)^2)."""
    values = disguise(random) | {"b": random.uniform(0.3, 2)}
    return Problem(BAUTIN, _ghost, values, math.pi * values["T"] / values["b"])


def on_section(random, off):
    """Values that start a share ``off`` outside the cycle, where v = 0."""
    values = disguise(random) | {"T": 1.0, "p": log_uniform(random, 0.01, 0.1)}
    x = values["L"] * math.sqrt(values["p"]) * (1 + off)
    return values | {"x": x, "y": values["k"] * x}


@family(count=12)
def decay_onto_a_cycle(random):
    values = on_section(random, 0.01)
    return Problem(LANDAU, ReturnDecay("x", **ROUND), values, 1 / (2 * values["p"]))


@family(count=12)
def time_of_a_round(random):
    values = on_section(random, 0.0)
    exact = 2 * math.pi / (values["w"] - values["c"] * values["p"])
    return Problem(LANDAU, ReturnTime(**ROUND), values, exact)


@family(count=12)
def phase_shift(random):
    """A kick to y at the top of the circle is radial, and the phase is the angle less c*log(r)."""
    values = disguise(random) | {"T": 1.0, "L": 1.0, "p": random.uniform(0.3, 1)}
    radius = math.sqrt(values["p"])
    measure = PhaseShift("y", 1e-5, 40, **ROUND)
    return Problem(LANDAU, measure, values | {"x": 0.0, "y": radius}, -values["c"] / radius)
