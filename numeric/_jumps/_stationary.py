"""Fluctuations of jumps, once the start is forgotten.

The estimates are those of noisy paths. Here the integrals over each window are exact sums.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...model import Model
from .._compile._observable import Observable, numbers
from .._contract._measure import Arrays, Cells, Settings, Status, Tally, Tick
from .._noise._forgetting import LAGS, PATIENCE, ROUND, centre_of, lags_remembered
from .._noise._windows import (
    AUTOCORRELATION_RECORDS,
    VARIANCE_RECORDS,
    WINDOWS,
    Record,
    Sums,
    autocorrelation_summary,
    require_stationary,
    variance_summary,
)
from .._ode._start import StartOption
from ._events import FOREVER
from ._kernel import MOST_STEPS, JumpKernel, pilot_keys
from ._trajectories import Followed
from ._walks import Block, March

_AWAITED = 2**22  # steps after which the trial paths are taken never to settle
_STRAGGLING = 8  # times as long as the trial paths took to come to rest, for the slowest of many


class Recorded(NamedTuple):
    window: Any  # the number of the present one; 0 for the burn-in
    sums: Sums


@dataclass(frozen=True)
class Recording:
    """The task of integrating an observable's deviations. Its `Record` burns in until a time."""

    time: sp.Symbol
    observable: sp.Expr

    def blank(self, paths: int) -> Recorded:
        return Recorded(np.zeros(paths), Sums.empty((paths,)))

    def advance(self, march: March, memory: Recorded, record: Record) -> tuple[Block, Any, Array]:
        end = record.burn + memory.window * record.window
        block = march(end, (self.time, self.observable))
        t, series = block.watched
        shares = jnp.diff(t, axis=0, append=block.paths.t[None]) / record.window
        deviations = jnp.where((memory.window > 0) & (shares > 0), series - record.centre, 0)
        deviation, square = (shares * deviations).sum(0), (shares * deviations**2).sum(0)
        late, full = jnp.sign(2 * memory.window - 1 - record.windows), block.paths.t >= end
        sums, window = memory.sums.extended(deviation, square, late, full), memory.window + full
        return block, Recorded(window, sums), window > record.windows


class VarianceKernel(JumpKernel):
    plan_entries: tuple[str, ...] = (*Record._fields, "t_max")
    records: tuple[str, ...] = VARIANCE_RECORDS
    tailed = ("samples",)

    def __init__(
        self, model: Model, settings: Settings, start: StartOption, observable: sp.Expr
    ) -> None:
        super().__init__(model, settings, start, ())
        self.require_measurable(observable)
        self.observable, self.variables = Observable(model.equations, observable), {"t_max": ()}
        self.task = Recording(model.equations.time, observable)

    def require_measurable(self, observable: sp.Expr) -> None:
        require_stationary(self.model, observable)

    def plan(self, y: np.ndarray, parameters: np.ndarray, tick: Tick) -> dict[str, Any]:
        if (found := self._forgetting(y, parameters, tick)) is None:
            return {"status": Status.NOT_SETTLED}
        centre, settled, memory = found
        window, t_max = 2 * memory, self.settings.t_max
        burn = settled + window
        windows = WINDOWS if t_max is None else (t_max - burn) // window
        if windows < 2:
            return {"status": Status.NOT_SETTLED}
        return Record(centre, burn, window, windows)._asdict() | {"t_max": burn + windows * window}

    def _forgetting(
        self, y: np.ndarray, parameters: np.ndarray, tick: Tick
    ) -> tuple[float, float, float] | None:
        """The mean, the time after which the start no longer shows, and the lag of correlations."""
        trial = Followed(self.model, self.events, y, parameters, pilot_keys())
        moved = [k for k, changes in enumerate(self.events.process.changes) if changes]
        moved = [k for k in moved if len(moved) > 1]
        stride = 1 / (float(self._rates(y[:, None], parameters)[0]) or 1.0)
        elapsed, found, still, spare = 0.0, None, None, PATIENCE
        while trial.steps < _AWAITED and elapsed < FOREVER:
            times = elapsed + stride * np.arange(1, ROUND + 1)
            states = trial.at(self.model.t0 + times, tick)
            if np.isnan(states).any():
                return None
            series = self.observable(0 * states[:, 0], np.moveaxis(states, 1, 2), parameters[None])
            if not self._rates(states[-1], parameters).any():  # Nothing can happen any more.
                return centre_of(series[-1:]), times[-1], stride
            # A count that has not moved yet may only be slow.
            lags = [
                lags_remembered(one) if np.ptp(one) else LAGS + 1
                for one in (series, *np.moveaxis(states[:, moved], 1, 0))
            ]
            since = still or (centre_of(series), _STRAGGLING * times[0], stride)
            still = None if np.ptp(series) else since
            if 2 * max(lags) <= LAGS:
                return centre_of(series), times[0], stride * max(lags)
            if 2 * lags[0] > LAGS:
                found = None
            elif spare:
                found, spare = found or (centre_of(series), times[0], stride * lags[0]), spare - 1
            else:
                return found or (centre_of(series), times[0], stride * lags[0])
            elapsed, stride = times[-1], 2 * stride
        return found or still

    def _rates(self, y: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The total rate at each column of states."""
        equations, scheme = self.model.equations, self.model.equations.scheme
        assert scheme is not None
        values = dict(
            zip((*equations.states, *equations.parameters), (*y, *parameters), strict=True)
        )
        total = numbers(sp.Add(*(reaction.rate for reaction in scheme.reactions)), values)
        return np.abs(np.nan_to_num(total + 0 * y[0], nan=1, posinf=1))

    def blank(self, shape: tuple[int, ...]) -> Arrays:
        return {name: np.full(shape, np.nan) for name in self.records}

    def simulated(self, cells: Cells, paths: range, tick: Tick) -> Arrays:
        record = Record(*(cells.pilot[name] for name in Record._fields))
        timed = record._replace(burn=self.model.t0 + record.burn)
        memory = self.samples(self.task, cells, paths, MOST_STEPS, timed, tick).memory
        return self.read(memory, Record(*(np.repeat(column, len(paths)) for column in record)))

    def read(self, memory: Recorded, record: Record) -> Arrays:
        status = np.where(memory.window > record.windows, Status.OK, Status.TOO_MANY_STEPS)
        return memory.sums.variance_records(record.windows) | {"status": status}

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return variance_summary(tally)


class AutocorrelationKernel(VarianceKernel):
    records = AUTOCORRELATION_RECORDS
    tailed = ("square",)

    def read(self, memory: Recorded, record: Record) -> Arrays:
        records = super().read(memory, record)
        return records | memory.sums.autocorrelation_records(record.windows, record.window)

    def statistics(self, tally: Tally, plan: Arrays) -> Arrays:
        return autocorrelation_summary(tally, plan["window"])
