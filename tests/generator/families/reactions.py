"""Reactions whose counts have known distributions, simulated event by event or solved exactly."""

import math

import numpy as np
from scipy import stats

import nearcrit as nc

from ..problem import Answer, Problem, family, log_uniform, unit

QUEUE = "0 -> X at a/T; X -> 0 at X/T; a = 1; T = 1; L = 1; noise: jumps"


def _queue(random, rarest):
    """Its values, and the mean time from empty to the level L."""
    while True:
        a, time = log_uniform(random, 0.5, 40), unit(random)
        k = np.arange(int(a + random.uniform(0, 9) * math.sqrt(a)) + 1)
        mean = np.sum(stats.poisson.cdf(k, a) / stats.poisson.pmf(k, a)) / a
        if mean < rarest:
            return {"a": a, "T": time, "L": len(k)}, time * mean


@family(count=30, quick=3)
def overflow(random):
    """The time until immigration, against deaths, first fills a level."""
    values, exact = _queue(random, 100)
    return Problem(QUEUE, nc.FirstPassage("X >= L"), values, exact)


@family(count=12)
def rare_overflow(random):
    """The same by splitting, up to times that no one could wait for."""
    values, exact = _queue(random, 1e30)
    return Problem(
        QUEUE, nc.FirstPassage("X >= L", method="splitting"), values, exact, {"paths": 4096}
    )


def _exact_overflow(model):
    law = nc.escape_time(model, until="X >= L")
    return Answer(law(), law.precision * law())


@family(count=20, quick=2)
def overflow_by_theory(random):
    """The same from the master equation."""
    values, exact = _queue(random, math.inf)
    return Problem(QUEUE, _exact_overflow, values, exact)


@family(count=20)
def spread_of_dying_out(random):
    """Independent deaths: the last comes after a sum of exponential times."""
    count, time = int(log_uniform(random, 1, 500)), unit(random)
    exact = time * math.sqrt(np.sum(1 / np.arange(1, count + 1) ** 2))
    values = {"a": 0, "T": time, "X": count}
    return Problem(QUEUE, nc.FirstPassage("X < 1", statistic="std"), values, exact)


@family(count=20)
def bursts(random):
    """The stationary variance of a count that grows by b at a time."""
    a, b, time = log_uniform(random, 0.05, 30), int(random.integers(1, 20)), unit(random)
    return Problem(
        "0 -> b X at a/T; X -> 0 at X/T; a = 1; b = 1; T = 1; noise: jumps",
        nc.Variance("X"),
        {"a": a, "b": b, "T": time},
        a * b * (b + 1) / 2,
        {"paths": 200},
    )


@family(count=20)
def channels(random):
    """The autocorrelation time of the number of open channels."""
    on, off = (log_uniform(random, 0.05, 1) for _ in range(2))
    count, time = int(log_uniform(random, 1, 100)), unit(random)
    return Problem(
        "C -> O at on*C; O -> C at off*O; on = 1; off = 1; noise: jumps",
        nc.AutocorrelationTime("O"),
        {"on": on / time, "off": off / time, "C": count},
        time / (on + off),
        {"paths": 300},
    )


@family(count=20)
def seasonal_births(random):
    """The mean count at a fixed time, under a rate that oscillates."""
    a, w, time = log_uniform(random, 1, 100), log_uniform(random, 0.1, 100), unit(random)
    swing = (math.sin(2 * w) - w * math.cos(2 * w) + w * math.exp(-2)) / (1 + w**2)
    return Problem(
        "0 -> X at a*(1 + sin(w*t/T))/T; X -> 0 at X/T; a = 1; w = 1; T = 1; noise: jumps",
        nc.ValueAtPassage("t > 2*T", "X"),
        {"a": a, "w": w, "T": time},
        a * (1 - math.exp(-2) + swing),
    )


@family(count=20)
def fixation(random):
    """The chance that a mutant of fitness r takes over a population of constant size."""
    r, size = log_uniform(random, 0.8, 3), int(random.integers(3, 30))
    return Problem(
        "A + B -> 2 A at r*A*B; A + B -> 2 B at A*B; r = 1; A(0) = 2; noise: jumps",
        nc.Race({"fixed": "B < 1", "lost": "A < 1"}, probability_of="fixed"),
        {"r": r, "B": size - 2},
        (1 - r**-2) / (1 - r**-size),
    )
