"""Measures of the fluctuations around a stationary state: the early warnings of a transition."""

from collections.abc import Callable
from dataclasses import dataclass

from ...model import InputError, Model
from .._compile._observable import Observable
from .._contract._measure import Kernel, Settings
from ._fields import OfObservable

__all__ = ["AutocorrelationTime", "Variance"]


@dataclass(frozen=True)
class _Fluctuation(OfObservable):
    def _kernel(self, kind: Callable[..., Kernel], model: Model, settings: Settings) -> Kernel:
        if not settings.noisy:
            raise InputError(
                f"{type(self).__name__} measures what noise does, and {model.name} has none. Add a "
                "term such as sigma*xi, or give its strength a value with model.with_values."
            )
        return kind(model, settings, self.start, Observable.read(model, self.observable).expr)


@dataclass(frozen=True)
class Variance(_Fluctuation):
    """The stationary variance of an observable; by default, of the first state.

    Trial paths set the burn-in and the length of each path's record. With `t_max`, a path lasts
    that long instead. `start` is as for `FirstPassage`.
    """

    @property
    def quantity(self) -> str:
        return f"variance of {self.observable or 'the state'}"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        from .._noise._stationary import VarianceKernel

        return self._kernel(VarianceKernel, model, settings)


@dataclass(frozen=True)
class AutocorrelationTime(_Fluctuation):
    """The integral, over positive lags, of an observable's normalised autocorrelation.

    Where that decays as exp(-t/T), this is T. For a map it is 1/2 plus the sum over lags from 1.
    The options are those of `Variance`.
    """

    @property
    def quantity(self) -> str:
        return f"autocorrelation time of {self.observable or 'the state'}"

    def kernel(self, model: Model, settings: Settings) -> Kernel:
        from .._noise._stationary import AutocorrelationKernel

        return self._kernel(AutocorrelationKernel, model, settings)
