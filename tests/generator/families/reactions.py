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


def _climb(births, deaths):
    """The mean times from each count to the next, with nothing below the first."""
    times = [0.0]
    for birth, death in zip(births, deaths, strict=True):
        times.append((1 + death * times[-1]) / birth)
    return np.array(times[1:])


@family(count=10)
def rare_extinction(random):
    """An infection by splitting, from any number of cases. Of a few, most may recover at once."""
    r0, size = random.uniform(1.5, 5), int(random.integers(20, 70))
    start, cases = int(log_uniform(random, 1, size)), np.arange(size, 0, -1)
    falls = _climb(cases, r0 * cases * (size - cases) / size)
    return Problem(
        "0 -> I at R0*I*(N - I)/N; I -> 0 at I; R0 = 2; N = 100; noise: jumps",
        nc.FirstPassage("I < 1", method="splitting"),
        {"R0": r0, "N": size, "I": start},
        falls[-start:].sum(),
        {"paths": 4096},
    )


@family(count=4)
def rare_switch(random):
    """Schlögl's reactions by splitting, over a broad saddle and far down its other side."""
    a, volume = random.uniform(0.3, 0.6), int(random.integers(20, 50))
    n = np.arange(3 * volume)
    pairs = n * (n - 1) / volume
    return Problem(
        "0 -> n at a*V + 5.1*n*(n - 1)/V; n -> 0 at 4.5*n + n*(n - 1)*(n - 2)/V^2; a = 1; V = 20"
        "; noise: jumps",
        nc.FirstPassage("n >= 3*V", method="splitting"),
        {"a": a, "V": volume},
        _climb(a * volume + 5.1 * pairs, 4.5 * n + pairs * (n - 2) / volume).sum(),
        {"paths": 4096},
    )


@family(count=6)
def rare_overflow_of_two_kinds(random):
    """The same level for the sum of two species, which turn into each other."""
    values, exact = _queue(random, 1e12)
    return Problem(
        "0 -> X at a/T; X -> Y at k*X/T; Y -> X at Y/T; X -> 0 at X/T; Y -> 0 at Y/T"
        "; a = 1; k = 1; T = 1; L = 1; noise: jumps",
        nc.FirstPassage("X + Y >= L", method="splitting"),
        values | {"k": log_uniform(random, 0.1, 10)},
        exact,
        {"paths": 4096},
    )


def _large_size_extinction(model):
    law = nc.escape_time(model, until="X < 1", method="kramers")
    return Answer(law(), law.precision * law())


@family(count=10)
def extinction_at_large_size(random):
    """Logistic growth, whose law follows from the sum for the exact time by Laplace's method."""
    r, size, time = random.uniform(1.2, 6), log_uniform(random, 20, 200), unit(random)
    return Problem(
        "X -> 2 X at r*X/T; X -> 0 at (X + X^2/N)/T; r = 2; N = 100; T = 1; X(0) = (r - 1)*N"
        "; size: N; noise: jumps",
        _large_size_extinction,
        {"r": r, "N": size, "T": time},
        time * math.sqrt(math.tau / size) / (r - 1) ** 2 * math.exp(size * (r - 1 - math.log(r))),
    )


def _protein_variance(model):
    law = nc.variance(model, observable="P")
    return Answer(law(), max(law.precision, 1e-14) * law())


@family(count=10)
def expression_noise(random):
    """The linear noise approximation of a protein that is made from a short-lived message."""
    a, b, g = (log_uniform(random, 0.05, 20) for _ in range(3))
    return Problem(
        "0 -> M at a; M -> 0 at M; M -> M + P at b*M; P -> 0 at g*P; a = 1; b = 1; g = 1"
        "; noise: jumps",
        _protein_variance,
        {"a": a, "b": b, "g": g},
        a * b / g * (1 + b / (1 + g)),
    )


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
