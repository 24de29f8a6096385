"""Time and peak memory of stored sweeps, when cells, paths or nodes grow tenfold.

Each size runs in a new process, so that its peak is its own. Times include compilation.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import nearcrit as nc

SIZES = {"cells": (10**5, 10**6), "paths": (10**6, 10**7), "nodes": (10**4, 10**5)}
DEGREE = 10


def cells(size: int) -> tuple[dict[str, Any], float]:
    """Passage through a fold's ghost; the last cell's time is an arctangent."""
    model = nc.Model("x' = r + x^2; r = 1; x(0) = -1")
    over = {"x": np.linspace(-2, -1, size // 100), "r": np.geomspace(1e-4, 1, 100)}
    return {"model": model, "measure": nc.FirstPassage("x > 1"), "over": over}, np.pi / 2


def paths(size: int) -> tuple[dict[str, Any], float]:
    """Brownian motion with unit drift, which takes a mean time of 1 to advance by 1."""
    model = nc.Model("x' = 1 + xi")
    return {"model": model, "measure": nc.FirstPassage("x > 1"), "paths": size, "dt": 0.02}, 1.0


def nodes(size: int) -> tuple[dict[str, Any], float]:
    """A random linear network whose rows sum to 1/2, so that its mean decays as exp(-t/2)."""
    sources = np.random.default_rng(0).integers(size, size=size * DEGREE)
    rows = DEGREE * np.arange(size + 1)
    weights = scipy.sparse.csr_array((np.full(len(sources), 0.5 / DEGREE), sources, rows))
    weights.resize(size, size)
    model = nc.Network("x' = -x + sum_j(w_ij*x_j)\nx(0) = 1", weights=weights)
    over = {"x": [4.0, 3.0, 2.0, 1.0]}
    return {"model": model, "measure": nc.FinalState("x"), "over": over, "t_max": 10}, np.exp(-5)


def measure(case: str, size: int) -> dict[str, float]:
    call, exact = {"cells": cells, "paths": paths, "nodes": nodes}[case](size)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        data = nc.sweep(**call, store=Path(folder, "run.zarr"), progress=False)
        seconds = time.perf_counter() - began
        last = data["value"][(-1,) * data["value"].ndim].values.item()
        disk = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return {"seconds": seconds, "peak": peak / 1e6, "disk": disk / 1e6, "error": last / exact - 1}


def in_new_process(case: str, size: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--one", case, str(size)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    os.environ["NEARCRIT_CACHE"] = "off"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trial", action="store_true", help="use a hundredth of the sizes")
    parser.add_argument("--only", choices=SIZES, help="run one of the three cases")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(options.one[0], int(options.one[1]))))
        return
    print("| sweep | seconds | peak memory, MB | on disk, MB | relative error of the last cell |")
    print("|---|---|---|---|---|")
    for case in [options.only] if options.only else SIZES:
        rows = []
        for size in (size // 100 if options.trial else size for size in SIZES[case]):
            rows.append(row := in_new_process(case, size))
            figures = "{seconds:.1f} | {peak:.0f} | {disk:.1f} | {error:.0e}".format(**row)
            print(f"| {size:,} {case} | {figures} |", flush=True)
        slower, larger = (rows[1][key] / rows[0][key] for key in ("seconds", "peak"))
        print(f"| ratio | {slower:.1f} | {larger:.2f} | | |", flush=True)


if __name__ == "__main__":
    main()
