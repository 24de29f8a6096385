"""Which kernel takes each measure of a model whose reactions are exact jumps."""

from collections.abc import Callable

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Measure, Settings
from .._jumps._passage import FinalKernel, PassageKernel
from .._jumps._splitting import SplittingKernel
from .._jumps._stationary import AutocorrelationKernel, VarianceKernel
from ._final_state import FinalState
from ._firing import FiringRate
from ._fluctuations import AutocorrelationTime, Variance
from ._guided import GuidedPassage
from ._passage import FirstPassage, ValueAtPassage
from ._race import Race

_OF_AN_OBSERVABLE: dict[type[Measure], Callable[..., Kernel]] = {
    FinalState: FinalKernel,
    Variance: VarianceKernel,
    AutocorrelationTime: AutocorrelationKernel,
}


def jump_kernel(measure: Measure, model: Model, settings: Settings) -> Kernel:
    """In the place of `measure.kernel`."""
    if isinstance(measure, Race | FiringRate | GuidedPassage) or getattr(
        measure, "_question", None
    ):
        return measure.kernel(model, settings)  # These know jumps themselves.
    if isinstance(measure, FirstPassage):
        kind: Callable[..., Kernel]
        kind = SplittingKernel if measure.method == "splitting" else PassageKernel
        conditions = [model.condition(measure.until)]
        return kind(model, settings, measure.start, conditions, statistic=measure.statistic)
    if isinstance(measure, ValueAtPassage):
        conditions, value = [model.condition(measure.until)], model.expression(measure.observable)
        return PassageKernel(model, settings, measure.start, conditions, value)
    if isinstance(measure, FinalState | Variance | AutocorrelationTime):
        observable = Observable.read(model, measure.observable).expr
        return _OF_AN_OBSERVABLE[type(measure)](model, settings, measure.start, observable)
    raise InputError(
        f"{type(measure).__name__} is not measured under 'noise: jumps'. For that of the rate "
        "equations, use model.with_noise(None)."
    )
