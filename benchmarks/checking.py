"""Finding the critical points of seven classic models, and checking them, in wall time.

Each model runs in a new process with an empty cache. Cycles are left out: cycles.py times those.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time

from _timing import header, row

import nearcrit as nc

MODELS = """morris_lecar hodgkin_huxley fitzhugh_nagumo spruce_budworm wilson_cowan lorenz
rosenzweig_macarthur"""


def measure(name: str) -> list[float]:
    model, find, check = nc.example(name), nc.critical_points, nc.check_model
    [(parameter, *ends)] = re.findall(r"--vary (\w+)=(\S+):(\S+)", model.text)
    arguments, began = (model, parameter, tuple(map(float, ends))), time.perf_counter()
    points, found = find(*arguments), time.perf_counter()
    verdicts = check(*arguments, progress=False, cycles=False).verdicts
    holding = sum(verdict.status == "holds" for verdict in verdicts)
    return [len(points), holding, len(verdicts), found - began, time.perf_counter() - found]


def main() -> None:
    columns = "points", "laws that hold", "finding, s", "whole check, s"
    header("Checking a model", "model", *columns)
    for name in MODELS.split():
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NEARCRIT_CACHE": cache}
            command = [sys.executable, __file__, name]
            points, holding, laws, *seconds = json.loads(
                subprocess.check_output(command, env=environment)
            )
        row(name, points, f"{holding} of {laws}", *seconds)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
