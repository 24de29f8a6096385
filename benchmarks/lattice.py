"""The spiking lattice of the adaptation study on one core, against the time that it simulates."""

from functools import partial

from _timing import against, header, one_core, row, side_by_side

import nearcrit as nc


def main() -> None:
    study = nc.studies.study("adaptation")
    lattice = next(model for model in study.models if model.name == "lattice")
    lattice = lattice.with_values(g_Ks=0.3, drive=0.2787, seconds=3)
    run = partial(nc.sweep, lattice, nc.Output("speed"), paths=1, progress=False)
    [(cold, warm, _)] = side_by_side({"lattice": run}, repeats=2).values()
    header("Three seconds of 1,549 cells", "cold, s", "warm, s", "simulated over warm")
    row(cold, warm, against(3 / warm, 0.5))


if __name__ == "__main__":
    one_core()
    main()
