"""Mean passage times of jumps far beyond direct simulation, from independent weighted ensembles.

Their progress is counted in events. The weight that has not arrived falls by a constant share with
each, and the time that the walkers live through gives the same integrals as with noise.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from sympy.logic.boolalg import Boolean

from ...model import Model
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._course import (
    ENSEMBLE_RECORDS,
    REPLICAS,
    ensemble_records,
    ensemble_summary,
    has_steady_flux,
    require_steady,
    walkers_for,
)
from .._noise._guide import Guide
from .._noise._random import path_keys
from .._ode._start import StartOption
from ._kernel import JumpKernel, pilot_keys, require_sound_rates
from ._walkers import SUMS, Ensemble, advanced
from ._walks import stint

# Walkers for each factor e between the heaviest and the lightest. With fewer, the leaders all fall
# back before they can be split.
_CROWDING, _MOST_WALKERS = 6, 2**12
_STALLED = 2**12  # steps without any flux, after which there may be too few walkers
_RESAMPLING = 24  # what it costs a walker, in steps
_AWAITED = 2**32  # such steps of all trial walkers, after which their flux is taken never to settle
# An ensemble's scatter falls faster than the root of its size, so it pays to have fewer than noise.
_MERGED = 2
_EARLY = 4  # times the latest flux; chance alone seldom makes one span's so much larger
_ALL_LOST = 40.0  # a fall of log S that leaves nothing, to rounding
# A span whose mean flux is within the first ratio of the final one ends very close to it, if the
# span before was beyond the second. A flux that comes more gradually needs twice as long.
_STEADY, _ABRUPT = 0.85, 0.45


def _enough_walkers(lightest: float) -> int:
    wanted = np.clip(-_CROWDING * math.log(max(lightest, 1e-300)), 1, _MOST_WALKERS)
    return 2 ** math.ceil(math.log2(wanted))


def _burn_in(decays: np.ndarray) -> int | None:
    """The steps after which a trial's flux was steady, if that can be seen yet.

    `decays` are the falls of log S until 2, 4, 8, ... steps. Paths that start beside the condition
    may meet it before they reach the well, and that early flux is left out.
    """
    spans = 2 ** np.maximum(np.arange(len(decays)), 1)
    flux = decays / spans
    late = np.arange(len(flux)) > np.flatnonzero(flux > _EARLY * flux[-1]).max(initial=-1)
    falling = (flux[1:] < _STEADY * flux[:-1])[-2:].all()
    if falling or not has_steady_flux((-np.expm1(-np.cumsum(decays * late))).tolist()):
        return None
    final = decays[-2:].sum() / spans[-2:].sum()
    steady = late & (flux >= _STEADY * final) & (_STEADY * flux <= final)
    first = int(steady.argmax()) if steady.any() else len(flux) - 1
    abrupt = not _ABRUPT * final < flux[max(first - 1, 0)] < final / _ABRUPT
    return int(min(spans[: first + 1].sum() * (1 if abrupt else 2), spans.sum()))


def _lead(record: np.ndarray) -> float:
    """What to add to the ages of the walkers left, for the mean square of the time to be right.

    The number of events that they have left is exponential, but their time is not: the last events
    may be far slower than the others, and those who arrive then older than those who stay.
    """
    absorbed, exposure, _, arriving, staying = record
    return float(np.nan_to_num(staying / exposure - arriving / absorbed))


class SplittingKernel(JumpKernel):
    """Each "path" is one ensemble."""

    plan_entries = ("burn", "walkers", "unit")

    def __init__(
        self,
        model: Model,
        settings: Settings,
        start: StartOption,
        conditions: Sequence[Boolean],
        statistic: str,
        guide: Guide | None = None,
    ) -> None:
        require_steady(model, conditions[0])
        super().__init__(model, settings, start, conditions)
        self.statistic, self.walkers = statistic, _MERGED * walkers_for(settings.paths)
        self.paths, self.paths_per_unit, self.cells_per_unit = REPLICAS // _MERGED, 4, 1
        self.variables, self.guide = {"walkers": ()}, guide

    def _advanced(
        self, ensemble: Ensemble, parameters: np.ndarray, key: Any, span: int, tick: Tick
    ) -> tuple[Ensemble, np.ndarray]:
        """So many steps later, with the sums over them."""
        most, sums = stint(self.events, len(ensemble.weight) * _RESAMPLING), np.zeros(SUMS)
        for first in range(0, span, most):
            given = parameters, self.guide, np.uint64(key), min(most, span - first)
            ensemble, more = advanced(self.events, ensemble, *given)
            require_sound_rates(self.model, ensemble.paths, ensemble.fault, parameters[None])
            sums += np.asarray(more)
            tick()
        return jax.device_get(ensemble), sums

    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        """Double the number of events until the flux is steady. Add walkers if they thin out."""
        ensemble, decays, arrivals = Ensemble.at(self.events, y, self.walkers), [], False
        while ensemble.steps * len(ensemble.weight) * (1 + _RESAMPLING / ensemble.pace) < _AWAITED:
            span, walkers = max(int(ensemble.steps), 2), len(ensemble.weight)
            left = float(np.sum(ensemble.weight))
            ensemble, sums = self._advanced(ensemble, parameters, pilot_keys()[0], span, tick)
            if ensemble.stuck:
                return {"status": Status.CENSORED}
            lost, exposure, *_ = sums
            decays.append(-math.log1p(-lost / left) if lost < left else _ALL_LOST)
            arrivals, emptied = arrivals or lost > 0, has_steady_flux([1 - left + lost])
            if burn := span if emptied else _burn_in(np.array(decays)):
                walkers = max(self.walkers, _enough_walkers(lost))
                return {"burn": burn, "walkers": walkers, "unit": exposure / lost}
            if exposure > (self.settings.t_max or math.inf) / 2:
                break
            stalled = span >= _STALLED and not lost
            if stalled and walkers < _enough_walkers(float(ensemble.weight[0])):
                ensemble, decays = Ensemble.at(self.events, y, 4 * walkers), []
        return {"status": Status.NOT_SETTLED if arrivals else Status.CENSORED}

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {name: np.full(shape, np.nan) for name in ENSEMBLE_RECORDS}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        plan, rows = {name: column[0] for name, column in cells.pilot.items()}, []
        for done, key in enumerate(path_keys(self.settings.seed, cells.index[0], paths)):
            tick(done / len(paths))
            ensemble, parts = Ensemble.at(self.events, plan["y"], int(plan["walkers"])), []
            for span in [int(plan["burn"])] * 3:
                ensemble, sums = self._advanced(ensemble, cells.parameters[0], key, span, tick)
                parts.append(sums)
            ages = ensemble.paths.t + _lead(parts[1] + parts[2])
            course = [sums[:3] for sums in parts]
            row = ensemble_records(course, ensemble.weight, ages, plan["unit"], self.statistic)
            rows.append(row | ({"status": Status.CENSORED} if ensemble.stuck else {}))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return ensemble_summary(tally, plan["unit"], self.statistic)
