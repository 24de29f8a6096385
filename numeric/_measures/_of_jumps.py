"""Which kernel takes each measure of a model whose reactions are exact jumps."""

import numpy as np

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Arrays, Cells, Kernel, Measure, Settings, Status, Tally, Tick
from .._jumps._passage import FinalKernel, PassageKernel
from .._jumps._splitting import SplittingKernel
from .._jumps._stationary import AutocorrelationKernel, FiringKernel, VarianceKernel
from ._final_state import FinalState
from ._fluctuations import AutocorrelationTime, Variance
from ._oscillation import FiringRate
from ._passage import FirstPassage, ValueAtPassage
from ._race import _VARIABLES, Race, _scores

_OF_AN_OBSERVABLE = {
    FinalState: FinalKernel,
    Variance: VarianceKernel,
    AutocorrelationTime: AutocorrelationKernel,
}


def jump_kernel(measure: Measure, model: Model, settings: Settings) -> Kernel:
    """In the place of `measure.kernel`."""
    if isinstance(measure, FirstPassage):
        kind = SplittingKernel if measure.method == "splitting" else PassageKernel
        conditions = [model.condition(measure.until)]
        return kind(model, settings, measure.start, conditions, statistic=measure.statistic)
    if isinstance(measure, ValueAtPassage):
        conditions, value = [model.condition(measure.until)], model.expression(measure.observable)
        return PassageKernel(model, settings, measure.start, conditions, value)
    if isinstance(measure, FiringRate):
        return FiringKernel(model, settings, measure.start, model.condition(measure.condition))
    if isinstance(measure, Race):
        return _JumpRace(measure, model, settings)
    if isinstance(measure, FinalState | Variance | AutocorrelationTime):
        observable = Observable.read(model, measure.observable).expr
        return _OF_AN_OBSERVABLE[type(measure)](model, settings, measure.start, observable)
    raise InputError(
        f"{type(measure).__name__} is not measured under 'noise: jumps'. For that of the rate "
        "equations, use model.with_noise(None)."
    )


class _JumpRace(PassageKernel):
    untallied = ("winner",)

    def __init__(self, race: Race, model: Model, settings: Settings) -> None:
        conditions = [model.condition(text) for text in race.conditions.values()]
        super().__init__(model, settings, race.start, conditions)
        self.race, self.coords = race, {"condition": list(race.conditions)}
        self.variables = {**self.variables, **_VARIABLES}

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        won = np.full((*shape, len(self.race.conditions)), np.nan)
        return super().blank(shape) | {"winner": np.full(shape, -1), "won": won}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        found = self.outcomes(cells, paths, tick)
        samples, won = _scores(self.race, found.winner, found.time)
        return {"samples": samples, "winner": found.winner, "won": won, "status": found.status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        summary, won = super().statistics(tally, plan), tally.moments["won"]
        share = (won.mean * won.count + 1) / (won.count + 2)
        error = np.sqrt(share * (1 - share) / won.count)
        if self.race.probability_of is not None:
            column = list(self.race.conditions).index(self.race.probability_of)
            summary |= {"sampling_error": error[:, column], "status": tally.status}
        known = np.where(tally.status == Status.OK, 0.0, np.nan)[:, None]
        return summary | {"probability": won.mean + known, "probability_error": error + known}
