"""The paper's numbers beside ours, and what we had to choose."""

from ...analytic import escape_time, noise_for_lifetime, passage_time, relaxation_time
from ...validate import Table
from .._sources import OURS, PAPER, sources
from ._escape import Escape
from ._networks import SPREADS
from ._paper import AGED, FORGOTTEN, YOUNG, Memory


def derived(paper: Memory, escape: Escape) -> Table:
    model, fold = paper.model, paper.fold
    young = {"omega": paper.above(YOUNG), "tau": 3}
    week = noise_for_lifetime(escape.model, 10_000, until=FORGOTTEN, start="stable")()
    week /= model.parameters["C"]
    physical = escape.model.with_values(
        C=80, I=560, omega=paper.above(YOUNG) * 80 / model.parameters["C"]
    )
    kramers = escape_time(physical, until=FORGOTTEN, start="stable", method="kramers")
    rows = [
        [r"critical weight $\omega_c$", "$eC/(N - 1)$", fold.value],
        ["critical current $I_c$", "$eC$", fold.state["I"]],
        [
            f"plateau at $b$ = {AGED} (min)",
            "Fig. 2d",
            passage_time(model, until=FORGOTTEN)(omega=paper.below(AGED)),
        ],
        [
            r"young rats' $\tau_{LT}$ from Eq. 14 (min)",
            "27",
            relaxation_time(model, fold, order=1)(**young),
        ],
        ["the same, exact", "", relaxation_time(model, fold)(**young)],
        ["mean lifetime in Fig. 4a (min)", "400", escape.law()()],
        ["the same, were $C$ = 80 as in the caption", "", f"$10^{{{kramers.log10():.0f}}}$"],
        [r"$\sigma/C$ for a lifetime of 10,000 min", "0.05", week],
        ["that noise in pA, at $C$ = 80 pA", "4", 80 * week],
    ]
    note = "The caption's 80 pA can only be the conversion to physical units."
    return Table("The paper's numbers", ["quantity", "paper", "derived here"], rows, note)


def choices() -> Table:
    rows = [
        ["constants", r"$N$ = 100, $C$ = 2, $\tau$ = 1 min, $I(0)$ = 14", PAPER],
        ["aged and young rats", f"$b$ = {AGED} below the fold, and {YOUNG} above it", PAPER],
        ["weights", "Gaussian, 10 realisations", PAPER],
        ["their standard deviation", f"{SPREADS[0]} of their mean, which is set exactly", OURS],
        ["end of a plateau or a memory", "$I < C$", PAPER],
        ["start of a noisy path", "the stable state", OURS],
        ["paths for each noise level", "10,000 or more, where the paper has 1,000", OURS],
    ]
    return sources(rows, "No value is tuned.")
