"""What all noise-free measures share: their start, and the refined run that gives their error."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...model import InputError
from .._contract._measure import Arrays, Cells, Kernel, Settings, Status, Tick
from ._integrator import Integrator
from ._orbits import Runs
from ._rest import by_row
from ._start import Start, StartOption

_EPS = float(np.finfo(float).eps)
_FINEST_RTOL = 2e-15


class Outcome(NamedTuple):
    """A measure's result for each run."""

    value: np.ndarray
    error: np.ndarray  # what the procedure itself leaves, apart from the solver's error
    status: np.ndarray
    extras: Mapping[str, np.ndarray] = {}  # for the kernel's `variables`


class NoiseFreeKernel(Kernel):
    """Runs `procedure` on each cell, again more finely and, with `nudge`, at nudged parameters.

    The nudge is for procedures so precise that the rounding of a parameter shows in their result.
    """

    def __init__(
        self,
        integrator: Integrator,
        start: StartOption,
        procedure: Callable[[Runs, Tick], Outcome],
        *,
        nudge: bool = False,
    ) -> None:
        self.integrator, self.procedure, self.nudge = integrator, procedure, nudge
        self.start = Start(integrator.model, integrator.settings, start)
        self.cells_per_unit = max(integrator.width * (8 if integrator.width > 16 else 1), 2)
        self.attrs = integrator.attrs

    def run(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        y, status = self.start(cells, tick)
        shapes = {n: [len(self.coords[a]) for a in axes] for n, axes in self.variables.items()}
        shapes |= {"value": [], "numerical_error": []}
        result = {name: np.full((len(cells), *shape), np.nan) for name, shape in shapes.items()}
        if len(rows := np.flatnonzero(status == Status.OK)):
            runs = Runs.of(self.integrator, y[rows], cells.parameters[rows])
            with np.errstate(all="ignore"):
                found = self._compared(runs, tick)
            status[rows] = found["status"]
            for name, column in result.items():
                column[rows] = found[name]
        return result | {"status": status}

    def _compared(self, runs: Runs, tick: Tick) -> Arrays:
        integrator, count = self.integrator, len(runs)
        outcome = self.procedure(self._with_twins(runs), tick)
        values, errors, statuses = (np.reshape(column, (-1, count)) for column in outcome[:3])
        least = (integrator.rtol * integrator.adaptive + 8 * _EPS) * np.abs(values[0])
        error = 2 * np.abs(values - values[0]).sum(axis=0) + errors[:2].sum(axis=0) + least
        status = statuses.max(axis=0)
        status[(status == Status.OK) & ~np.isfinite(error)] = Status.NOT_FINITE
        extras = {name: column[:count] for name, column in outcome.extras.items()}
        return extras | {"value": values[0], "numerical_error": error, "status": status}

    def _with_twins(self, runs: Runs) -> Runs:
        if not self.integrator.settings.refine:
            return runs
        parameters = [runs.p, runs.p]
        if self.nudge and (nudged := _nudged(self.integrator, runs.p)).size:
            parameters.append(nudged)
        runs = runs.take(np.tile(np.arange(len(runs)), len(parameters)))
        fine = np.repeat(np.arange(len(parameters)) == 1, len(parameters[0]))
        return replace(
            runs,
            p=np.concatenate(parameters),
            rtol=np.where(fine, np.maximum(runs.rtol / 100, _FINEST_RTOL), runs.rtol),
            atol=np.where(by_row(fine, runs.y), runs.atol / 100, runs.atol),
            dt=np.where(fine, runs.dt / 4, runs.dt),
            refined=fine,
        )


def _nudged(integrator: Integrator, p: np.ndarray) -> np.ndarray:
    """Parameters moved by a few units in the last place.

    At a distance b from a critical point, rounding a parameter changes the result by 1e-16/b. Two
    runs at the same rounded value would agree with each other, and hide that error.
    """
    equations = integrator.equations
    whole = sp.Tuple(*equations.drift).atoms(sp.floor, sp.ceiling, sp.Mod, sp.Eq, sp.Ne)
    counted = set().union(*(node.free_symbols for node in whole))
    movable = np.array([s not in counted for s in equations.parameters], bool)
    units = np.resize([2, -5, 11, -3, 7, -13, 17], p.shape[1])
    rounded = p != p.astype(np.float32)
    return p * (1 + _EPS * units * (movable & rounded))


def refuse_noise(measure: object, settings: Settings) -> None:
    """For measures that are defined only without noise."""
    if settings.noisy:
        raise InputError(
            f"{type(measure).__name__} is measured without noise. Set the noise strength to 0 with "
            "model.with_values, or use nc.Variance or nc.AutocorrelationTime."
        )
