"""What all noise-free measures share: their start, and the finer runs that give their error."""

from collections.abc import Callable

import numpy as np

from ...model import InputError
from .._contract._measure import Arrays, Cells, Kernel, Settings, Status, Tick, part_of
from ._convergence import Outcome, Refinement
from ._integrator import Integrator
from ._orbits import Runs
from ._start import Start, StartOption

_SEARCH = 0.85  # of a unit's time; the rest reads off the results, and refines a few again


class NoiseFreeKernel(Kernel):
    """Runs `procedure` on each cell, and again more finely. `sharp` is as for `Refinement`."""

    def __init__(
        self,
        integrator: Integrator,
        start: StartOption,
        procedure: Callable[[Runs, Tick], Outcome],
        *,
        sharp: bool = False,
    ) -> None:
        self.integrator, self.procedure, self.sharp = integrator, procedure, sharp
        self.start = Start(integrator.model, integrator.settings, start)
        self.cells_per_unit = integrator.batches.cells_per_unit
        self.attrs = integrator.attrs

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        y, status = self.start(cells, part_of(tick, 0, 0))
        tick = part_of(tick, 0, _SEARCH)
        shapes = {n: [len(self.coords[a]) for a in axes] for n, axes in self.variables.items()}
        shapes |= {"value": [], "numerical_error": []}
        result = {name: np.full((len(cells), *shape), np.nan) for name, shape in shapes.items()}
        if len(rows := np.flatnonzero(status == Status.OK)):
            runs = Runs.of(self.integrator, y[rows], cells.parameters[rows])
            refine = Refinement(self.integrator, lambda r: self.procedure(r, tick), self.sharp)
            with np.errstate(all="ignore"):
                found = refine(runs)
            status[rows] = found["status"]
            for name, column in result.items():
                column[rows] = found[name]
        return result | {"status": status}


def refuse_noise(measure: object, settings: Settings) -> None:
    """For measures that are defined only without noise."""
    if settings.noisy:
        raise InputError(
            f"{type(measure).__name__} is measured without noise. Set the noise strength to 0 with "
            "model.with_values, or use nc.Variance or nc.AutocorrelationTime."
        )
