"""The checker, measured on made-up tables with every form of remainder and noise up to 3%.

`pytest -m slow -s` on this file prints the rows of the table in docs/verdicts.md.
"""

import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import nearcrit as nc

MODEL = nc.Model("x' = d; d = 1")
NOISES = (0, 1e-3, 3e-3, 0.01, 0.03)
STATED = 1 / 3  # the share of laws that state their remainder


def signed(random, low, high):
    return random.choice([-1, 1]) * math.exp(random.uniform(math.log(low), math.log(high)))


def scaled(random, shape, least=0.02):
    """A remainder of this shape, whose greatest size is up to 60%."""
    return signed(random, least, 0.6) * shape / abs(shape).max()


def rate(random):
    return float(random.choice([1 / 3, 1 / 2, 2 / 3, 1, 2, round(random.uniform(0.2, 2), 2)]))


def none(random, d):
    return 0 * d, 1.0


def power(random, d):
    return scaled(random, d ** (p := rate(random))), p


def two_powers_of_opposite_sign(random, d):
    x = (d / d[-1]) ** (p := rate(random))
    hump = x - random.uniform(0.5, 2) * x ** random.uniform(1.3, 2.5)
    return signed(random, 0.05, 0.6) * hump, p


def crossover_inside_the_sweep(random, d):
    x = (d / d[-1]) ** (p := rate(random)) * 30 ** random.random()
    return (1 + x) ** signed(random, 0.3, 1) - 1, p


def power_times_log(random, d):
    x = (d / d[-1]) ** (p := rate(random))
    return scaled(random, x * (np.log(x) + random.uniform(-3, 3))), p


def one_over_log(random, d):
    return scaled(random, 1 / (random.uniform(0, 2) - np.log(d)), 0.05), "log"


def log_law_plus_a_constant(random, d):
    return scaled(random, 1 / np.log(d), 0.05), "log"


def log_law_plus_log_log(random, d):
    return scaled(random, (np.log(-np.log(d)) + random.uniform(-1, 2)) / np.log(d), 0.05), "log"


FAMILIES = [
    none,
    power,
    two_powers_of_opposite_sign,
    crossover_inside_the_sweep,
    power_times_log,
    one_over_log,
    log_law_plus_a_constant,
    log_law_plus_log_log,
]
LAWS = {}


def law_of(text, **keywords):
    key = (text, repr(keywords))
    if key not in LAWS:
        LAWS[key] = nc.Law(text, model=MODEL, limit={"d": 0}, **keywords)
    return LAWS[key]


def drawn(family, seed):
    """From 5 to 15 distances over 2 to 8 decades, measured over true, its noise, and its rate."""
    random = np.random.default_rng([seed, *family.__name__.encode()])
    far = random.choice([0.2, 0.1, 0.01, 1e-3])
    d = np.geomspace(far * 10 ** -random.uniform(2, 8), far, random.integers(5, 16))
    remainder, stated = family(random, d)
    noise = NOISES[seed % len(NOISES)] * abs(1 + remainder)
    ratio = 1 + remainder + noise * random.standard_normal(len(d))
    return d, ratio, noise, stated if random.random() < STATED else None


def table(d, ratio, noise, law):
    errors = {"sampling_error": ("d", noise * law), "numerical_error": ("d", 1e-10 * law)}
    return xr.Dataset({"value": ("d", ratio * law), **errors}, {"d": d})


def verdicts(family, seeds):
    found = Counter()
    for seed in range(seeds):
        d, ratio, noise, stated = drawn(family, seed)
        logarithmic = family.__name__.startswith("log_law")
        law = law_of("-log(d)" if logarithmic else "d^-0.5", remainder=stated)
        true = -np.log(d) if logarithmic else d**-0.5
        status = nc.check(law, table(d, ratio, noise, true)).status
        found["true", status] += 1
        found["clean", status] += not noise.any()
        error = (1.15, 0.85)[seed // len(NOISES) % 2]
        found["wrong", nc.check(law, table(d, ratio, noise, true / error)).status] += 1
    return found


@pytest.mark.parametrize("seeds", [15, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_true_laws_are_not_refuted_and_wrong_ones_do_not_hold(family, seeds):
    found, clean = verdicts(family, seeds), seeds // len(NOISES)
    shown = [(kind, status) for kind in ("true", "wrong") for status in ("holds", "refuted")]
    counts = [found[key] for key in shown]
    counts.insert(1, found["clean", "holds"])
    print("\n|", " | ".join([family.__name__.replace("_", " "), *map(str, counts)]), "|")
    assert found["true", "refuted"] <= 0.002 * seeds
    assert found["wrong", "holds"] <= 0.01 * seeds
    assert found["clean", "holds"] > clean / 2
