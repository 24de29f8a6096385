"""Prints the generator's table, and the problems that were missed or flagged."""

import argparse
import sys
import time

from .problem import families_in, files
from .tally import HEADER, Tally, solve

parser = argparse.ArgumentParser(prog="python -m tests.generator", description=__doc__)
parser.add_argument("names", nargs="*", help="files or families; by default, all")
parser.add_argument("--quick", action="store_true", help="only the quick sample")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

tallies = {}
for file in files():
    for family in families_in(file):
        if not options.names or {file, family.name} & set(options.names):
            began = time.process_time()
            tally = solve(family, options.seed, options.quick)
            tallies.setdefault(file, Tally()).extend(tally)
            seconds = f"{time.process_time() - began:.1f} s"
            print(f"{tally.row(family.name)} {seconds}\n{tally}".strip(), file=sys.stderr)
if not tallies:
    parser.error(f"no such file or family. The files are {', '.join(files())}.")
tallies["all"] = Tally(result for tally in tallies.values() for result in tally)
print(HEADER, *(tally.row(name) for name, tally in tallies.items()), sep="\n")
sys.exit(not tallies["all"].meets_targets)
