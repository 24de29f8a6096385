"""Two threads against one, in wall time. Nothing else may run meanwhile."""

import time
from functools import partial

from _models import CASES, MEMORY
from _timing import against, header, row, side_by_side

import nearcrit as nc


def main() -> None:
    header("100,000 passages", "model", "one thread, s", "two, s", "speed-up")
    for case in CASES:
        model, measure = nc.Model(case.text), nc.FirstPassage(case.until)
        run = partial(nc.sweep, model, measure, paths=100_000, progress=False)
        calls = {str(threads): partial(run, threads=threads) for threads in (1, 2)}
        one, two = side_by_side(calls, repeats=2, clock=time.perf_counter).values()
        row(case.name, one.warm, two.warm, against(one.warm / two.warm, 1.7))

    header("The memory's lifetime at sigma = 0.05, by splitting", "mean", "standard error", "s")
    rare = nc.FirstPassage(MEMORY.until, method="splitting")
    began = time.perf_counter()
    data = nc.sweep(nc.Model(MEMORY.text).with_values(sigma=0.05), rare, progress=False)
    mean, error = data["value"].item(), data["sampling_error"].item()
    row(f"{mean:.3g}", f"{error / mean:.1%}", time.perf_counter() - began)


if __name__ == "__main__":
    main()
