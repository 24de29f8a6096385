"""The diagram of cycles of classic models, in CPU time, beside AUTO-07p's.

nearcrit gets the equations and a range. Its time includes the search for fixed points and for
starts. AUTO gets a start on each branch that nearcrit found, a direction, a step and a place to
stop. Its time leaves out the compiler's. It is not run on maps, whose iterates it does not form.
"""

import json
import sys
import time
from pathlib import Path

from _auto import auto_seconds, is_installed
from _timing import header, row

import nearcrit as nc

MODELS = Path(__file__).parents[1] / "tests" / "analytic" / "cycle_points.json"


def main(names: list[str]) -> None:
    if not is_installed():
        print("AUTO-07p or gfortran is missing (Debian: auto-07p), so its column is skipped.\n")
    nc.cycle_points(nc.Model("x' = i - sin(x); i = 2"), "i", (0, 2))  # Loads the modules.
    header("Cycles", "model", "points", "nearcrit, s", "AUTO, s", "ratio", "AUTO's runs that ended")
    for name, case in json.loads(MODELS.read_text()).items():
        if names and name not in names:
            continue
        model, began = nc.Model(case["model"]), time.process_time()
        points = nc.cycle_points(model, case["vary"], case["range"])
        seconds = time.process_time() - began
        if not is_installed() or model.kind == "map":
            row(name, len(points), seconds, "-", "-", "-")
            continue
        theirs, ended, runs = auto_seconds(points)
        row(name, len(points), seconds, theirs, seconds / theirs, f"{ended} of {runs}")


if __name__ == "__main__":
    main(sys.argv[1:])
