"""This checkout against version 0.1.0, in processor time. Each run is a new process with no cache.

Usage: release.py [first] [network] [checks] [studies]; all by default. It needs the git history.
"""

import compileall
import json
import os
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from _timing import against, header, row

RELEASE = "939c39a"
ROOT = Path(__file__).resolve().parent.parent
LAYERS = "model", "analytic", "numeric", "validate", "studies", "cli", "examples"
MODELS = [ROOT / "examples/hodgkin_huxley.model", *sorted(ROOT.glob("benchmarks/stiff/*.model"))]
NODES = 40_000
ENOUGH = 100  # seconds of the release. Short checks are repeated until then, and medians are taken.
FIRST_SWEEP = """
import numpy as np, nearcrit as nc
nc.sweep(nc.example("memory"), nc.FirstPassage("I < C"), {"omega": np.linspace(0.03, 0.05, 15)})
"""


class Run(NamedTuple):
    seconds: float  # of all threads
    wall: float
    output: str

    @property
    def holding(self) -> int:
        return sum(v["status"] == "holds" for v in json.loads(self.output)["verdicts"])


class Version:
    """A source tree, laid out and byte-compiled as an installation would be."""

    def __init__(self, source: Path, folder: Path) -> None:
        self.folder = folder
        shutil.copytree(source / "api", folder / "nearcrit")
        for layer in LAYERS:
            shutil.copytree(source / layer, folder / "nearcrit" / layer)
        (record := folder / "nearcrit-0.dist-info").mkdir()
        (record / "METADATA").write_text("Name: nearcrit\nVersion: 0\n")
        compileall.compile_dir(folder, quiet=1, force=True)

    def python(self, *arguments: Any) -> Run:
        with tempfile.TemporaryDirectory() as scratch:
            own = {"PYTHONPATH": str(self.folder), "NEARCRIT_CACHE": f"{scratch}/cache"}
            command, before, began = [sys.executable, *arguments], _used(), time.perf_counter()
            done = subprocess.run(
                command, cwd=scratch, env=os.environ | own, capture_output=True, text=True
            )
        if done.returncode and not done.stdout:
            raise RuntimeError(done.stderr)
        return Run(_used() - before, time.perf_counter() - began, done.stdout)

    def nearcrit(self, *arguments: Any) -> Run:
        return self.python("-m", "nearcrit", *arguments, "--json")


def _used() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def first(old: Version, new: Version) -> None:
    header("The first small sweep, with imports: median of five", "0.1.0, s", "now, s", "speed-up")
    pairs = [[side.python("-c", FIRST_SWEEP).seconds for side in (old, new)] for _ in range(5)]
    before, now = map(statistics.median, zip(*pairs, strict=True))
    row(before, now, against(before / now, 2))


def network(old: Version, new: Version) -> None:
    header(f"A sparse network of {NODES:,} nodes, without noise", "0.1.0, s", "now, s", "speed-up")
    command = ROOT / "benchmarks/scaling.py", "--one", "nodes", str(NODES)
    before, now = (side.python(*command).seconds for side in (old, new))
    row(before, now, against(before / now, 1))


def checks(old: Version, new: Version) -> None:
    columns = "0.1.0, s", "no cycles, s", "speed-up", "with cycles, s", "speed-up", "laws that hold"
    header("`nearcrit check`", "model", *columns)
    times = []

    def show(name: str, before: float, plain: float, whole: float, laws: str) -> None:
        row(
            name, before, plain, against(before / plain, 4), whole, against(before / whole, 1), laws
        )

    for path in MODELS:
        command = "check", path, "--vary", re.findall(r"--vary (\S+)", path.read_text())[0]
        sides = (old, ()), (new, ("--no-cycles",)), (new, ())
        rounds: list[list[float]] = []
        while sum(seconds[0] for seconds in rounds) < ENOUGH:
            runs = [side.nearcrit(*command, *flags) for side, flags in sides]
            rounds.append([run.seconds for run in runs])
        times.append(seconds := list(map(statistics.median, zip(*rounds, strict=True))))
        show(path.stem, *seconds, ", ".join(str(run.holding) for run in runs))
    show("all", *map(sum, zip(*times, strict=True)), "")


def studies(old: Version, new: Version) -> None:
    columns = "0.1.0, s", "wall", "now, s", "wall", "speed-up", "claims as expected"
    header("`nearcrit study`", "study", *columns)
    times = []
    for name in "memory", "netlet", "retrieval", "adaptation", "regulation":
        before, now = (side.nearcrit("study", name) for side in (old, new))
        verdicts = json.loads(now.output)["verdicts"]
        expected = f"{sum(v['as_expected'] for v in verdicts)} of {len(verdicts)}"
        times.append(seconds := [*before[:2], *now[:2]])
        row(name, *seconds, before.seconds / now.seconds, expected)
    seconds = list(map(sum, zip(*times, strict=True)))
    row("all", *seconds, against(seconds[0] / seconds[2], 2), "")


def main() -> None:
    parts = {part.__name__: part for part in (first, network, checks, studies)}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["git", "archive", "-o", scratch / "old.tar", RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(scratch / "old.tar", scratch / "source", filter="data")
        versions = Version(scratch / "source", scratch / "old"), Version(ROOT, scratch / "new")
        for chosen in sys.argv[1:] or parts:
            parts[chosen](*versions)


if __name__ == "__main__":
    main()
