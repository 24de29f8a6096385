"""Memory recall with spike-frequency adaptation: Roach, Sander and Zochowski (2016)."""

from ...validate import Study
from .._setting import Setting
from . import _cell, _hopfield, _hopfield_figures, _mean_field, _site_figures, _sites, _tables

SUMMARY = r"""A neuron that has fired for a while tires. The paper shows that this adaptation
unsettles weak memories before strong ones, so its strength chooses which are recalled: first in a
Hopfield network of 1,000 spins, then in a lattice of 1,549 spiking cells, where a slow potassium
conductance $g_{Ks}$ plays its part. Equation and figure numbers are those of Roach, Sander and
Zochowski, Physical Review E 93, 052307 (2016). The corrected mean field and the cell's onset of
firing are our additions."""

NOTES = [
    "We had the paper's text and captions, but not its plots. The figures are redrawn from those.",
    "Eq. 2 is printed with the opposite sign, which destroys recall. We use the usual sign.",
    "Overlaps are taken in absolute value, as each pattern's inverse is an attractor too.",
    "The lattice's preference for the strong site depends on the sites' radius, which was tuned.",
    "At $g_{Ks}$ = 0.3 the bump hops between the sites every second or two. Its preference is "
    "about 0.6, with a standard deviation of 0.4 between runs of 3 s. A few such runs can give "
    "0.7 or 0.3 by chance, so we judge only its sign.",
]


def declare(setting: Setting) -> Study:
    fields, cell = _mean_field.Fields.derived(), _cell.Cell.at(setting)
    spins, sites = _hopfield.Spins.of(setting), _sites.Sites.of(cell, setting)
    return Study(
        "Memory recall with spike-frequency adaptation",
        [
            *_hopfield.claims(spins, fields),
            *_mean_field.claims(fields),
            *_cell.claims(cell),
            *_sites.claims(sites),
        ],
        summary=SUMMARY,
        models=[spins.simulator, fields.paper, fields.corrected, cell.model, sites.simulator],
        figures=[
            _hopfield_figures.regimes(spins),
            _hopfield_figures.thresholds(spins, fields, sites),
            _mean_field.figure(fields),
            _hopfield_figures.courses(spins),
            *_site_figures.figures(sites),
            _cell.figure(cell),
        ],
        tables=[_tables.origins(), _tables.critical_values(fields, cell), _tables.drives(sites)],
        notes=NOTES,
    )
