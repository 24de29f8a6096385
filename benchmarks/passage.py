"""Noisy first passage on one core, against the loops that people write by hand."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import diffrax
import numpy as np
from _models import CASES, Case
from _peers import with_c, with_diffrax, with_numba
from _timing import against, header, one_core, row, side_by_side

import nearcrit as nc

STEP, STEPS = 0.01, 1e8  # Euler's step, and about how many of them a fast solver takes in a run
BATCH = 256  # of diffrax
# Numba's best step has a bias of about 0.3%, so the mean must be known far better than that.
REFERENCE_PATHS, REFERENCE_STEPS = 5_000_000, 600  # and the steps of a mean path
FITTED_STEPS = 2e9  # for each point of the fit of Euler's bias
SEEDS = 30  # A run that misses its precision is extended, so times are means over seeds.
MODELS = {case: nc.Model(case.text) for case in CASES}


def ours(case: Case, **options: Any) -> np.ndarray:
    model, measure = MODELS[case], nc.FirstPassage(case.until)
    return nc.sweep(model, measure, threads=1, progress=False, **options)["samples"].values


def reference(case: Case) -> np.ndarray:
    step = ours(case, refine=False).mean() / REFERENCE_STEPS
    return ours(case, paths=REFERENCE_PATHS, dt=step, seed=SEEDS, refine=False)


def same_scheme(case: Case, mean: float) -> None:
    paths = round(STEPS * STEP / mean)
    calls = {
        "nearcrit": partial(ours, case, paths=paths, dt=STEP, solver=diffrax.Euler(), refine=False),
        "Numba": partial(with_numba(case), paths, STEP, 0),
        "C": partial(with_c(case), paths, STEP, 0),
    }
    timings = side_by_side(calls, repeats=2)
    timings |= side_by_side({"diffrax": partial(with_diffrax(case), BATCH, STEP, 0)}, repeats=1)
    cost = {name: 1e9 * t.warm * STEP / t.result.sum() for name, t in timings.items()}
    for name, target in zip(timings, (None, 2, 1 / 2.5, 50), strict=True):
        cold, warm, times = timings[name]
        ratio = against(cost[name] / cost["nearcrit"], target) if target else ""
        row(case.name, name, len(times), float(times.mean()), cold, warm, cost[name], ratio)
    # All the paths of a batch are stepped until the slowest has ended.
    busy = float(cost["diffrax"] * times.mean() / times.max())
    row(case.name, "diffrax, if no path waited", "", "", "", "", busy, busy / cost["nearcrit"])


def euler_bias(case: Case, mean: float) -> tuple[np.ndarray, np.ndarray]:
    """Steps, and the largest relative bias up to each: a sqrt(h) + b h, fitted over five steps."""
    peer, steps = with_c(case), 0.64 / 2.0 ** np.arange(5)
    while abs(peer(40_000, steps[-1], 0).mean() / mean - 1) > 0.03:
        steps /= 8
    paths = np.minimum(FITTED_STEPS * steps / mean, REFERENCE_PATHS).astype(int)
    runs = enumerate(zip(paths.tolist(), steps, strict=True))
    bias = np.array([peer(count, h, seed).mean() / mean - 1 for seed, (count, h) in runs])
    weights = np.sqrt(paths)
    a, b = np.linalg.lstsq(np.c_[np.sqrt(steps), steps] * weights[:, None], bias * weights)[0]
    ladder = np.geomspace(1e-6, steps[0], 600)
    return ladder, np.maximum.accumulate(np.abs(a * np.sqrt(ladder) + b * ladder))


def over_seeds(case: Case, precision: float) -> Callable[[], np.ndarray]:
    return lambda: np.array([ours(case, precision=precision, seed=s).mean() for s in range(SEEDS)])


def same_accuracy(case: Case, times: np.ndarray) -> None:
    """Numba is told its bias and the paths' spread. We find ours, and report our errors."""
    mean, spread = times.mean(), times.std() / times.mean()
    steps, bias = euler_bias(case, mean)
    steps, bias = steps[bias < 0.01], bias[bias < 0.01]
    needed = (spread / (0.01 - bias)) ** 2
    best = np.argmin(needed / steps)
    terms = {
        "errors add up to 1%": (steps[best], needed[best], 0.01),
        "1% each, against precision=0.02": (steps[-1], (spread / 0.01) ** 2, 0.02),
        "1% each, against precision=0.01": (steps[-1], (spread / 0.01) ** 2, 0.01),
    }
    peer = with_numba(case)
    calls: dict[str, Callable[[], Any]] = {str(p): over_seeds(case, p) for p in (0.01, 0.02)}
    long = {}  # These are timed once, after Numba has compiled.
    for name, (h, paths, _) in terms.items():
        (long if paths * mean / h > STEPS else calls)[name] = partial(peer, math.ceil(paths), h, 0)
    peer(1, STEP, 0)
    timings = side_by_side(calls) | side_by_side(long, repeats=0)
    for name, (step, paths, precision) in terms.items():
        theirs, own = timings[name].warm, timings[str(precision)]
        error = f"{np.sqrt(np.mean((own.result / mean - 1) ** 2)):.2%}"
        cells = f"{step:.2g}", round(paths), float(theirs), own.warm / SEEDS, error
        row(case.name, name, *cells, against(float(theirs * SEEDS / own.warm), 2))


def main() -> None:
    references = {case: reference(case) for case in CASES}
    columns = "paths", "mean", "cold, s", "warm, s", "ns a step", "our speed-up"
    header(f"Euler-Maruyama with a step of {STEP}", "model", "solver", *columns)
    for case, times in references.items():
        same_scheme(case, times.mean())
    columns = "Numba's step", "its paths", "its s", "our s", "our r.m.s. error", "our speed-up"
    header("A mean passage time to 1%", "model", "Numba's terms", *columns)
    for case, times in references.items():
        same_accuracy(case, times)


if __name__ == "__main__":
    one_core()
    main()
