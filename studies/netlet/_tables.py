"""Whose values are whose, and the numbers behind the figures."""

import xarray as xr

from ...validate import Table
from .._sources import OURS, PAPER, sources
from ._loops import DWELL, SPACING
from ._nets import CASES, WIRINGS, Nets
from ._paper import Family


def origins() -> Table:
    return sources(
        [
            ["strength of a recurrent and of an afferent synapse", "$K = 1$, $K_0 = 0.5$", PAPER],
            ["Fig. 1", r"$\eta = 2$; $\mu = \mu_0 = 10, 5, 4, 3$", PAPER],
            ["Fig. 2", r"$\eta = 5$; $\mu = \mu_0 = 30, 10, 5$", PAPER],
            ["neurons, and afferent fibres", "$A = 1000$; every neuron is excitatory", PAPER],
            ["active fibres", r"$|\sigma| A$, drawn anew at every step", PAPER],
            ["inhibitory input", r"$\sigma < 0$", OURS],
            ["threshold", r"$\theta = \eta K$; reaching it fires the neuron", OURS],
            ["last term of the sum in Eq. 1", "99 afferent spikes", OURS],
            ["sweeps of the map", rf"$\sigma$ moves by {SPACING} every {DWELL} steps", OURS],
            ["ghost of ignition", r"from $a = 0$ until $a \geq 0.25$", OURS],
            ["ghost of extinction", "from $a = 0.5$ until half the fold's activity", OURS],
            ["wiring", r"$\mu A$ connections of each kind, with uniformly random ends", OURS],
            ["annealed wiring", "the neurons are relabelled at random at every step", OURS],
            ["neurons in the nets that are held against the map", "10,000", OURS],
        ],
        note="No value is tuned.",
    )


def loops(families: tuple[Family, ...]) -> Table:
    rows = []
    for family in families:
        for mu in family.diagrams:
            cells = ["none", "none", "0"]
            if pair := family.loops.get(mu):
                cells = [f"{fold.value:.6f} ({fold.state['a']:.6f})" for fold in pair]
                cells.append(f"{pair[1].value - pair[0].value:.6f}")
            rows.append([f"{family.eta:g}", str(mu), *cells])
    columns = [r"$\eta$", r"$\mu$", r"extinction: $\sigma$ ($a$)", r"ignition: $\sigma$ ($a$)"]
    return Table("Folds of the map", [*columns, "width"], rows, note="The paper gives only plots.")


def connectivities(families: tuple[Family, ...]) -> Table:
    rows = []
    for family in families:
        eta, onset = f"{family.eta:g}", family.onset
        rows.append(
            [eta, "critical connectivity", f"{onset.value:.6f}", "0", f"{onset.state['a']:.6f}"]
        )
        for cusp in family.curve.cusps:
            numbers = cusp.values["mu"], cusp.values["sigma"], cusp.state["a"]
            rows.append([eta, "cusp", *(f"{number:.6f}" for number in numbers)])
    return Table(
        "Where memory ends",
        [r"$\eta$", "point", r"$\mu$", r"$\sigma$", "$a$"],
        rows,
        note="Below the critical connectivity, no activity outlasts its input. Below the cusp, "
        "there is no loop at any input.",
    )


def activities(nets: Nets) -> Table:
    def rows(*datasets: xr.Dataset) -> list[list[str]]:
        return [
            [
                *(f"{value:g}" for value in case.values()),
                f"{nets.upper[cell]:.4f}",
                *(f"{d['value'][cell]:.4f} ± {d['sampling_error'][cell]:.4f}" for d in datasets),
            ]
            for cell, case in enumerate(CASES)
        ]

    return Table(
        "Activity in the map and in nets",
        [r"$\eta$", r"$\mu$", r"$\sigma$", "map", *WIRINGS],
        rows,
        data=[nets.steady[wiring] for wiring in WIRINGS],
        note="The mean of steps 51 to 100 from $a = 0.4$, with its standard error over the nets.",
    )
