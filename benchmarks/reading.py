"""The time to read a model, as its text grows fourfold."""

import tempfile
from functools import partial
from itertools import count
from pathlib import Path

from _timing import header, row, side_by_side

import nearcrit as nc

FRESH = count()  # New names each time, so that SymPy's cache does not help.


def read(folder: str, suffix: str, size: int) -> None:
    x, path = f"x{next(FRESH)}_", Path(folder, f"ring{suffix}")
    lines = (f"{x}{k}'=-{x}{k}+tanh(2*{x}{(k + 1) % size})" for k in range(size))
    path.write_text("\n".join(lines))
    nc.load(path)


def main() -> None:
    header("A ring of equations", "format", "500, s", "2,000, s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ".model", ".ode":
            calls = {str(size): partial(read, folder, suffix, size) for size in (500, 2000)}
            small, large = side_by_side(calls, repeats=1).values()
            row(suffix, small.warm, large.warm, large.warm / small.warm)


if __name__ == "__main__":
    main()
