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


def coverage(family, seeds):
    found = Counter()
    for seed in range(seeds):
        d, ratio, noise, stated = drawn(family, seed)
        random = np.random.default_rng(seed)
        truth = {"A": 10 ** random.uniform(-9, 9), "nu": signed(random, 0.3, 2)}
        law = law_of("A*d^(-nu)", free=["A", "nu"], remainder=stated)
        verdict = nc.check(law, table(d, ratio, noise, truth["A"] * d ** -truth["nu"]))
        found[verdict.status] += 1
        for name, estimate in verdict.constants.items():
            found[name] += truth[name] in estimate
    return found


@pytest.mark.parametrize(
    ("family", "seeds"),
    [(power, 10), *(pytest.param(family, 200, marks=pytest.mark.slow) for family in FAMILIES[:6])],
)
def test_free_constants_lie_in_their_intervals(family, seeds):
    found = coverage(family, seeds)
    counts = [found[key] for key in ("holds", "refuted", "A", "nu")]
    print("\n|", " | ".join([family.__name__.replace("_", " "), *map(str, counts)]), "|")
    assert found["refuted"] <= 0.002 * seeds
    # 95% of the seeds, less three standard deviations.
    assert min(found["A"], found["nu"]) >= 0.95 * seeds - 3 * math.sqrt(0.95 * 0.05 * seeds)


SCALING = [
    lambda u: 1 / (1 + u**2),
    lambda u: np.log1p(np.exp(2 * u)),
    lambda u: np.exp(u - u**2 / 4),
    lambda u: np.tanh(u) + u / 3,
]


def curves(seed, corrected):
    """From 3 to 6 sizes with 9 to 16 cells each, and the exponents under which they collapse."""
    random = np.random.default_rng([seed, corrected])
    a, b = signed(random, 0.3, 1.5), random.uniform(0.3, 1.2)
    sizes = 16 * random.choice([2.0, 4.0]) ** np.arange(random.integers(3, 7))
    size, u = (g.ravel() for g in np.meshgrid(sizes, np.linspace(-2, 2.5, random.integers(9, 17))))
    u = u * (size / 16) ** random.uniform(0, 0.15)
    fading = (size / 16) ** -random.uniform(0.5, 1.5) * (1 + np.sin(u + random.uniform(0, 6)) / 2)
    value = (
        size**a * SCALING[seed // 5 % 4](u) * (1 + corrected * signed(random, 0.02, 0.2) * fading)
    )
    error = NOISES[seed % 5] * abs(value)
    variables = {
        "value": value + error * random.standard_normal(len(u)),
        "sampling_error": error,
        "numerical_error": 1e-9 * abs(value),
    }
    cells = {"x": ("cell", u / size**b), "N": ("cell", size)}
    return xr.Dataset({name: ("cell", v) for name, v in variables.items()}, cells), a, b


@pytest.mark.parametrize("seeds", [5, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("corrected", [0, 1], ids=["exact", "with corrections"])
def test_a_collapse_is_judged_and_its_exponents_lie_in_their_intervals(corrected, seeds):
    found = Counter()
    for seed in range(seeds):
        data, a, b = curves(seed, corrected)
        free = nc.check(nc.Collapse("x", "N"), data)
        found["free", free.status] += 1
        found.update(n for n, v in (("a", a), ("b", b)) if v in free.constants.get(n, ()))
        found["true", nc.check(nc.Collapse("x", "N", a=a, b=b), data).status] += 1
        a, b = np.roll([(1.15, 0.85)[seed // 2 % 2], 1], seed) * (a, b)
        found["wrong", nc.check(nc.Collapse("x", "N", a=a, b=b), data).status] += 1
    shown = [(kind, s) for kind in ("true", "wrong", "free") for s in ("holds", "refuted")]
    print("\n|", " | ".join(str(found[key]) for key in [*shown, "a", "b"]), "|")
    assert max(found["true", "refuted"], found["free", "refuted"]) <= 0.002 * seeds
    assert found["wrong", "holds"] <= 0.01 * seeds
    assert found["true", "holds"] > seeds / 4
    assert min(found["a"], found["b"]) >= 0.95 * seeds - 3 * math.sqrt(0.95 * 0.05 * seeds)
