"""Quantiles, survival, exit times, values at a passage and firing, under noise."""

import math

from scipy import integrate, special, stats

import nearcrit as nc

from ..problem import Problem, family, log_uniform

# In units L of length and T of time: a Brownian motion with drift v.
WALK = "x' = L*v/T + L/sqrt(T)*xi; x(0) = 0; v = 1; L = 1; T = 1"
NEURON = "v' = (mu - k*v)/T + s/sqrt(T)*xi; when v > 1: v = 0; mu = 1; k = 0; s = 1; T = 1"
DEATHS = "X -> 0 at g*X; X(0) = 5; g = 1; noise: jumps"
FEW = {"paths": 256}  # Each path fires dozens of times.


def _units(random):
    return {"L": log_uniform(random, 1e-6, 1e6), "T": log_uniform(random, 1e-6, 1e6)}


@family(count=24)
def passage_quantile(random):
    """Inverse Gaussian times and, without drift, Lévy's, which have no mean."""
    v, units = log_uniform(random, 0.1, 20) * (random.random() < 0.7), _units(random)
    share = float(random.choice([0.1, 0.5, 0.8]))
    exact = (stats.invgauss(1 / v) if v else stats.levy).ppf(share) * units["T"]
    return Problem(WALK, nc.FirstPassage("x > L", quantile=share), {"v": v, **units}, exact)


@family(count=16)
def survival(random):
    """By reflection. Against the drift, some paths never arrive."""
    v, time = random.uniform(-1, 2), log_uniform(random, 0.2, 5)
    t = 2 / time
    exact = special.ndtr((1 - v * t) / t**0.5) - math.exp(2 * v) * special.ndtr(
        -(1 + v * t) / t**0.5
    )
    return Problem(WALK, nc.FirstPassage("x > L", survival_at=2), {"v": v, "T": time}, exact)


@family(count=16)
def time_of_an_exit(random):
    """From (-a, 1) by its upper end."""
    v, a, units = random.uniform(0.1, 2), random.uniform(0.3, 2), _units(random)
    exact = ((1 + a) / math.tanh(v * (1 + a)) - a / math.tanh(v * a)) / v * units["T"]
    race = nc.Race({"up": "x > L", "down": "x < -a*L"}, time_of="up")
    return Problem(WALK + "; a = 1", race, {"v": v, "a": a, **units}, exact)


@family(count=12)
def place_of_exit(random):
    """The real part of z^2 is harmonic, so its mean on the circle is its value at the start."""
    x, y = random.uniform(-0.6, 0.6, 2)
    measure = nc.ValueAtPassage("x^2 + y^2 > 1", "x^2 - y^2")
    return Problem("x' = xi_1; y' = xi_2", measure, {"x": x, "y": y}, x**2 - y**2)


@family(count=12)
def siegert_rate(random):
    """A leaky integrate-and-fire neuron, above and below its threshold."""
    mu, s, time = random.uniform(0.7, 2), random.uniform(0.2, 1), log_uniform(random, 1e-4, 1e4)
    wait = math.sqrt(math.pi) * integrate.quad(special.erfcx, (mu - 1) / s, mu / s)[0]
    values = {"mu": mu, "k": 1, "s": s, "T": time}
    return Problem(NEURON, nc.FiringRate("v > 1"), values, 1 / (wait * time), FEW)


@family(count=12)
def interval_variation(random):
    """Without a leak, intervals are inverse Gaussian."""
    mu, s = random.uniform(0.7, 2), log_uniform(random, 0.02, 1)
    measure = nc.FiringRate("v > 1", statistic="cv")
    return Problem(NEURON, measure, {"mu": mu, "s": s}, s / math.sqrt(mu), FEW)


@family(count=12, quick=3)
def median_extinction(random):
    """The longest of so many exponential lives."""
    count, rate = int(random.integers(1, 200)), log_uniform(random, 1e-6, 1e6)
    exact = -math.log1p(-(0.5 ** (1 / count))) / rate
    measure = nc.FirstPassage("X < 1", statistic="median")
    return Problem(DEATHS, measure, {"X": count, "g": rate}, exact)
