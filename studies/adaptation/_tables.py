"""Whose values are whose, and the derived numbers."""

from ...analytic import firing_rate
from ...validate import Table
from .._sources import OURS, PAPER, TUNED, sources
from ._cell import HERTZ, Cell
from ._mean_field import STRONG, WEAK, Fields
from ._sites import Sites

RELATED = "the first author's code for a later network"


def origins() -> Table:
    return sources(
        [
            ["spins and patterns", "1,000; one of weight 1 and nine of weight 0.5", PAPER],
            [r"$\tau_1$, $\tau_2$", "5, 0.2; in Fig. 1: 1.5, 0.2; in Fig. 4: 5, 0.6", PAPER],
            ["temperature", "$T$ = 0.03; at 0.01 the switch of Fig. 1B is missed", TUNED],
            ["patterns", "independent, equally likely signs; no self-coupling", OURS],
            ["threshold", "the most $A$ that keeps an overlap of 0.5 for 100 sweeps", OURS],
            ["lattice", "35² excitatory and 18² inhibitory cells; every weight 0.02", PAPER],
            ["steps", "Runge-Kutta, 0.05 ms", PAPER],
            ["drive", "a lone cell fires at 10 Hz", PAPER],
            ["constants of the cell and synapses", "see the equations", RELATED],
            ["geometry", "one torus; identical cells without noise", OURS],
            ["sites", "weights times 2 and 1.5", PAPER],
            ["radius of a site", "8; at 4 or 6 the strong site does not hold the bump", TUNED],
            ["cue", "0.25 µA/cm² for 500 ms", PAPER],
            ["radius of the cue", "4", OURS],
            ["centre of the bump", "from 20 ms of spikes, after the first second", OURS],
        ]
    )


def critical_values(fields: Fields, cell: Cell) -> Table:
    rows = [
        [rf"Eq. 10's fold at $w$ = {w}, $\beta$ = {beta}", fields.threshold(w=w, beta=beta)]
        for beta in (5, 10)
        for w in (WEAK, STRONG)
    ]
    rate = firing_rate(cell.model, cell.fold).prefactor
    assert rate is not None
    rows += [
        ["the cell's fold, $I_c$, at $g_{Ks}$ = 0", f"{cell.fold.value:.7f}"],
        [r"rate over $\sqrt{I - I_c}$ there (Hz)", HERTZ * rate],
        ["the cell's Hopf point, $I$, at $g_{Ks}$ = 1.5", f"{cell.hopf.value:.7f}"],
        ["angular frequency there (1/ms)", cell.hopf.frequency],
    ]
    return Table("Critical values", ["quantity", "derived here"], rows)


def drives(sites: Sites) -> Table:
    return Table(
        "The current that makes a lone cell fire at 10 Hz",
        ["$g_{Ks}$", "$I$"],
        list(sites.drives.items()),
    )
