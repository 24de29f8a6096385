"""Noisy first passage on one core, against the loops that people write by hand."""

import math
from functools import partial

import diffrax
import numpy as np
from _models import CASES, Case
from _peers import with_c, with_diffrax, with_numba
from _timing import against, header, one_core, row, side_by_side

import nearcrit as nc

STEP, STEPS = 0.01, 1e8  # Euler's step, and about how many of them a fast solver takes in a run
MODELS = {case: nc.Model(case.text) for case in CASES}


def ours(case: Case, paths: int, seed: int = 0, **options: object) -> np.ndarray:
    model, measure = MODELS[case], nc.FirstPassage(case.until)
    data = nc.sweep(model, measure, paths=paths, seed=seed, threads=1, progress=False, **options)
    return data["samples"].values


def same_scheme(case: Case, mean: float) -> None:
    paths = round(STEPS * STEP / mean)
    calls = {
        "nearcrit": partial(ours, case, paths, dt=STEP, solver=diffrax.Euler(), refine=False),
        "vmap(diffeqsolve)": partial(with_diffrax(case), 256, STEP, 0),
        "Numba": partial(with_numba(case), paths, STEP, 0),
        "C": partial(with_c(case), paths, STEP, 0),
    }
    timings = side_by_side(calls, repeats=2)
    cost = {name: 1e9 * t.warm * STEP / t.result.sum() for name, t in timings.items()}
    for name, target in zip(calls, (None, 50, 2, 1 / 2.5), strict=True):
        cold, warm, times = timings[name]
        ratio = against(cost[name] / cost["nearcrit"], target) if target else ""
        row(case.name, name, len(times), float(times.mean()), cold, warm, cost[name], ratio)


def unbiased_step(case: Case, mean: float) -> float:
    """Where Euler's bias, fitted as a sqrt(h) + b h over five nearby steps, first reaches 1%."""
    peer, steps = with_c(case), 0.64 / 2.0 ** np.arange(5)
    while True:
        bias = [peer(200_000, h, seed).mean() / mean - 1 for seed, h in enumerate(steps)]
        if abs(bias[-1]) < 0.03:
            break
        steps /= 32
    a, b = np.linalg.lstsq(np.c_[np.sqrt(steps), steps], bias)[0]
    ladder = np.geomspace(1e-5, steps[0], 400)
    biased = np.abs(a * np.sqrt(ladder) + b * ladder) > 0.01
    return float(ladder[biased.argmax() - 1])


def same_accuracy(case: Case, reference: np.ndarray) -> None:
    mean = reference.mean()
    paths, step = math.ceil((reference.std() / mean / 0.01) ** 2), unbiased_step(case, mean)
    calls = {
        "nearcrit": partial(ours, case, paths, refine=False),
        "nearcrit, with its numerical error": partial(ours, case, paths),
        f"Numba, step {step:.2g}": partial(with_numba(case), paths, step, 0),
    }
    timings = side_by_side(calls, repeats=1)
    peer = [*timings.values()][-1].warm
    for name, (cold, warm, times) in timings.items():
        ratio = against(peer / warm, 5) if name.startswith("nearcrit") else ""
        row(case.name, name, paths, f"{times.mean() / mean - 1:+.1%}", cold, warm, ratio)


def main() -> None:
    import jax

    references = {case: ours(case, 400_000, seed=1, refine=False) for case in CASES}
    jax.clear_caches()
    columns = "paths", "mean", "cold, s", "warm, s", "ns a step", "our speed-up"
    header(f"Euler-Maruyama with a step of {STEP}", "model", "solver", *columns)
    for case, times in references.items():
        same_scheme(case, times.mean())
    columns = "paths", "error", "cold, s", "warm, s", "our speed-up"
    header("A mean passage time to 1%", "model", "solver", *columns)
    for case, times in references.items():
        same_accuracy(case, times)


if __name__ == "__main__":
    one_core()
    main()
