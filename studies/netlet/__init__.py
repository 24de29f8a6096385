"""The decay of short-term memory with age: Anninos and Argyrakis (1982)."""

from ...validate import Study
from .._setting import Setting
from . import _critical, _loops, _nets, _tables
from ._figures import figures
from ._paper import families

SUMMARY = r"""A netlet is a randomly wired net of threshold neurons, each with $\mu$ connections on
average and a threshold of $\eta$ spikes. The fraction $a$ that fires obeys a map. As the input
$\sigma$ rises and falls, $a$ traces a hysteresis loop, which stands for a short-term memory; ageing
removes connections, and the loop shrinks and vanishes. Equation and figure numbers are those of
Anninos and Argyrakis, "A mathematical model for the decay of short-term memory with age", Journal
of Theoretical Biology (received 1982). The ghost laws, the critical connectivity, the cusp and the
nets of individual neurons are our additions."""

NOTES = [
    "The paper's results are plots without numbers, and we had only its text and captions. Its "
    "figures are redrawn from those.",
    "The inner sum of Eq. 1 is printed as ending at $n' - 1$. We read that as $\\eta' - 1$.",
    "The paper simulates no neurons. Its map is exact for a large net whose wiring is annealed, "
    "that is, drawn anew at every step. A real net's wiring is frozen: the map then gets the "
    "numbers wrong, but the paper's conclusion stands.",
    r"Each net has exactly $\mu A$ connections. With a Poisson number of them, the critical "
    "connectivity of nets of 10,000 neurons would scatter by 0.02, which is half the 1% at which "
    "it is judged.",
]


def declare(setting: Setting) -> Study:
    both = first, second = families(setting)
    nets = _nets.Nets.of(first, setting)
    return Study(
        "The decay of short-term memory with age",
        [
            *_loops.claims(first, second),
            *_critical.claims(first, second),
            *_nets.claims(first, nets),
        ],
        summary=SUMMARY,
        models=[first.model, *nets.simulators],
        figures=figures(both, nets),
        tables=[
            _tables.origins(),
            _tables.loops(both),
            _tables.connectivities(both),
            _tables.activities(nets),
        ],
        notes=NOTES,
    )
