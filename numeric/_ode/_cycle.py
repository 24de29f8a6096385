"""Following solutions onto their cycles.

Each round samples a stretch of the solution, lays a section through the middle of what it saw, and
compares successive returns to it. Where they converge slowly, as near a Hopf point, the solution is
moved to their extrapolated limit and followed again from there.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from ...model._internals import Equations
from .._compile._observable import Observable
from .._contract._measure import Status
from ._arrival import above
from ._circle import fit_circle, sample_steps
from ._lane import Trigger
from ._orbits import Orbits, by_row
from ._periodic import Returns, Scales, examine
from ._rest import Stillness

_SAMPLES = 24
_RETURNS = 49  # in a round, doubled while they show no pattern
_MOST_RETURNS = 784
_NOISE = 100  # Changes within this many tolerances may be the solver's,
_LEAST_NOISE = 1e-11  # and changes within this share of a state may be rounding's.
_DRIFT = 30  # tolerances, by which the solver may move an oscillating state in each turn
_RESOLVED = 100  # An orbit has a shape once its extent is this many times its noise.
_FLAT_OBSERVABLE = 1e-6  # One that varies by less than this share cannot time the returns.
_IRREGULAR = 1e-2  # Returns that miss by this share of the extent show no period at all.
# If single periods scatter by more than this share, the solver's error sets their length.
_MOST_JITTER = 1e-3
# A circle is accepted once its points fit a curve, and its radius holds, to these shares.
_CIRCLE_MISFIT, _CIRCLE_DRIFT = 1e-3, 1e-7
_CIRCLE_SWING = 1e-8  # the relative error of a swing that is read off a sampled Fourier series
_PERIODIC = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.Mod)


class Cycles:
    """Where each orbit of a flow has settled. `period` is 0 at rest, and NaN without a pattern."""

    def __init__(self, orbits: Orbits, observable: Observable) -> None:
        self.orbits, self.observable, self.stillness = orbits, observable, Stillness(orbits)
        count = len(orbits.runs)
        self.period, self.period_error = np.full(count, np.nan), np.zeros(count)
        self.distance = np.zeros(count)  # from the cycle, as a fraction of its extent
        self.irregular = np.zeros(count, bool)
        self.swing = np.full(count, np.nan)  # of the observable, on a map's invariant circle
        self._ratio, self._wanted = np.zeros(count), np.full(count, _RETURNS)
        orbits.set_out(orbits.everyone)
        rows = orbits.alive(orbits.everyone)
        while orbits.awaits(rows):
            self._round(rows)
            rows = self._unsettled(rows)
            orbits.status[rows[orbits.exhausted(rows) | self.irregular[rows]]] = Status.NOT_SETTLED
            rows = orbits.alive(rows)

    def _unsettled(self, rows: np.ndarray) -> np.ndarray:
        return self.orbits.alive(rows[np.isnan(self.period[rows])])

    def _round(self, rows: np.ndarray) -> None:
        """Sample a stretch, then gather returns and see whether they repeat."""
        orbits = self.orbits
        t, y, still = self._sample(rows)
        self.period[rows[still]] = 0.0
        going = ~still & np.isfinite(t[:, -1])
        rows, t, y = rows[going], t[going], y[going]
        if not len(rows):
            return
        scales = self._scales(rows, y)
        forced = not orbits.integrator.equations.autonomous
        for k, (times, states) in enumerate(self._returns(rows, t, y, scales)):
            if len(times) >= 4:
                own = Scales(*(column[k].ravel() for column in scales))
                flat = states.reshape(len(times), -1)
                returns = examine(times, flat, own, self._ratio[rows[k]], forced)
                self._conclude(rows[k], returns, times, states[-1])

    def _sample(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run through a stretch. Returns times and states in its later part, and who is at rest."""
        orbits = self.orbits
        start, before = orbits.t[rows], orbits.y[rows]
        middle, end = self.stillness.targets(rows).T
        targets = orbits.integrator.clock.samples(middle, end, _SAMPLES)
        record = orbits.advance(rows, targets, steps=orbits.budget(rows))
        states = np.stack([before, record.y[:, 0], record.y[:, -1]], axis=1)
        return record.t, record.y, self.stillness.judge(rows, states, end - start)

    def _scales(self, rows: np.ndarray, y: np.ndarray) -> Scales:
        """From samples `y` of each orbit."""
        integrator, rtol = self.orbits.integrator, by_row(self.orbits.runs.rtol[rows], y[:, 0])
        size = np.maximum(self.stillness.size(rows), np.abs(y).max(axis=1))
        extent, steps = np.ptp(y, axis=1), np.diff(y, axis=1)
        one_way = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
        noise = np.maximum(_NOISE * rtol, _LEAST_NOISE) * size
        drift = _DRIFT * rtol * size * ~one_way * integrator.adaptive
        phase = np.broadcast_to(self._phases().reshape(-1, *[1] * (y.ndim - 3)), size.shape)
        return Scales(extent, noise, drift, np.where(one_way, size, extent), phase)

    def _phases(self) -> np.ndarray:
        return _phases(self.orbits.integrator.equations)

    def _returns(
        self, rows: np.ndarray, t: np.ndarray, y: np.ndarray, scales: Scales
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The times and states of each orbit's next crossings of a section through its samples."""
        orbits, swing = self.orbits, scales.extent / scales.noise
        section, ends = self._section(rows, t, y, swing), orbits.t[rows] + orbits.window(rows)
        orbits.lanes.inside[rows] = True
        targets = self._as_many_as_wanted(rows, ends[:, None])
        record = orbits.advance(rows, targets, section, steps=orbits.budget(rows))
        resolved = (swing > _RESOLVED).reshape(len(rows), -1).any(axis=1)
        kept = record.fired & resolved[:, None]
        return [(record.t[k, own], record.y[k, own]) for k, own in enumerate(kept)]

    def _as_many_as_wanted(self, rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
        wanted = np.arange(self._wanted[rows].max()) < self._wanted[rows, None]
        return np.where(wanted, np.minimum(targets, self.orbits.integrator.horizon), np.nan)

    def _section(
        self, rows: np.ndarray, t: np.ndarray, y: np.ndarray, swing: np.ndarray
    ) -> Trigger:
        """Through the middle of the observable or, if that is flat, of the liveliest state."""
        p = self.orbits.runs.given[rows]
        seen, weights = self.observable(t, y, p), self.observable.weights(p)
        low, high = seen.min(axis=1), seen.max(axis=1)
        means = y.mean(axis=3) if y.ndim == 4 else y
        for k in np.flatnonzero(~(high - low > _FLAT_OBSERVABLE * np.abs(seen).max(axis=1))):
            state = swing[k].reshape(y.shape[2], -1).max(axis=1).argmax()
            weights[k] = np.arange(weights.shape[1]) == state
            low[k], high[k] = means[k, :, state].min(), means[k, :, state].max()
        return above(weights, (low + high) / 2)

    def _conclude(self, row: int, returns: Returns, t: np.ndarray, last: np.ndarray) -> None:
        """Accept a cycle, leap towards one, or ask for more returns."""
        orbits = self.orbits
        self._ratio[row] = returns.ratio
        if returns.settled:
            self._accept(row, returns)
        elif returns.leap is not None:
            orbits.t[row], orbits.y[row] = t[-1], last + returns.leap.reshape(last.shape)
            orbits.lanes.holding[row] = True
        elif len(t) == self._wanted[row]:
            self.irregular[row] = len(t) == _MOST_RETURNS and returns.miss > _IRREGULAR
            self._wanted[row] = min(2 * len(t), _MOST_RETURNS)

    def _accept(self, row: int, returns: Returns) -> None:
        self.period[row], self.period_error[row] = returns.period, returns.period_error
        self.distance[row] = returns.distance
        if returns.jitter > _MOST_JITTER and self.orbits.integrator.adaptive:
            self.orbits.status[row] = Status.LOST_TO_ROUNDING


class MapCycles(Cycles):
    """The same for a map, whose every step is a return, and whose cycle may be a circle."""

    def __init__(self, orbits: Orbits, observable: Observable) -> None:
        self._drift = np.zeros(len(orbits.runs))
        super().__init__(orbits, observable)

    def _round(self, rows: np.ndarray) -> None:
        super()._round(rows)
        rows = self._unsettled(rows)
        rows = rows[self._wanted[rows] == _MOST_RETURNS]
        if len(rows) and self.orbits.integrator.unknowns > 1:
            self._look_for_circles(rows)

    def _phases(self) -> np.ndarray:
        return np.zeros(self.orbits.integrator.shape[0], bool)

    def _returns(
        self, rows: np.ndarray, t: np.ndarray, y: np.ndarray, scales: Scales
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        orbits = self.orbits
        steps = orbits.t[rows, None] + 1 + np.arange(self._wanted[rows].max())
        targets = self._as_many_as_wanted(rows, steps)
        record = orbits.advance(rows, targets, steps=orbits.budget(rows))
        kept = np.diff(record.t, axis=1, prepend=-np.inf) > 0
        return [(record.t[k, own], record.y[k, own]) for k, own in enumerate(kept)]

    def _accept(self, row: int, returns: Returns) -> None:
        """A period of one step is rest, if the orbit was seen to close in and not to set out."""
        if returns.count > 1:
            super()._accept(row, returns)
        elif returns.ratio > 0:
            self.period[row] = 0.0

    def _look_for_circles(self, rows: np.ndarray) -> None:
        orbits = self.orbits
        targets = orbits.t[rows, None] + np.array([*map(sample_steps, orbits.window(rows))])
        targets[targets > orbits.integrator.horizon] = np.nan
        record = orbits.advance(rows, targets, steps=orbits.budget(rows))
        seen = self.observable(record.t, record.y, orbits.runs.given[rows])
        for row, t, y, values in zip(rows, record.t, record.y, seen, strict=True):
            whole = np.isfinite(t).all() and np.isfinite(values).all()
            if not whole or (circle := fit_circle(t, y.reshape(len(t), -1), values)) is None:
                continue
            self.irregular[row] &= circle.misfit > max(_IRREGULAR, 4 * circle.drift)
            # A small drift shows arrival only if it is dying away, or is lost in the misfit.
            dying = circle.drift < min(_CIRCLE_DRIFT, self._drift[row] / 3)
            arrived, self._drift[row] = dying or circle.drift < circle.misfit / 10, circle.drift
            if arrived and circle.covered and circle.misfit < _CIRCLE_MISFIT:
                self.period[row], self.swing[row] = 2 * np.pi / circle.rotation, circle.swing
                self.period_error[row] = self.period[row] * circle.rotation_error / circle.rotation
                self.distance[row] = circle.misfit + circle.drift + _CIRCLE_SWING


def settled_cycles(orbits: Orbits, observable: Observable) -> Cycles:
    """Run each orbit until it rests, cycles or proves irregular."""
    return (MapCycles if orbits.integrator.discrete else Cycles)(orbits, observable)


@lru_cache(maxsize=64)
def _phases(equations: Equations) -> np.ndarray:
    """Which states may grow for ever on a cycle: angles, and counters on which nothing depends.

    Any other state that changes steadily is a slow one, and the cycle has yet to settle.
    """
    parts = sp.Tuple(*equations.drift, *(reset.condition for reset in equations.resets))
    periodic = parts.atoms(*_PERIODIC)
    wrapped = sp.Tuple(*parts.atoms(sp.floor)).free_symbols
    angles = (sp.Tuple(*periodic).free_symbols | wrapped) & set(equations.states)
    rest = parts.xreplace(dict.fromkeys(periodic, sp.Dummy()))
    # Angles may also enter through their differences, as in a chain of pendulums.
    slopes = (sp.Add(*(f.diff(x) for x in angles)) for f in rest[: len(equations.drift)])
    together = all(slope.expand() == 0 for slope in slopes)
    used = rest.free_symbols - wrapped - (angles if together else set())
    return np.array([x not in used for x in equations.states])
