"""Following solutions onto their cycles.

Each round samples a stretch of the solution, lays a section through the middle of what it saw, and
compares successive returns to it. Where they converge slowly, as near a Hopf point, the solution is
moved to their extrapolated limit and followed again from there.
"""

import numpy as np

from .._compile._observable import Observable
from .._contract._measure import Status
from ._arrival import above
from ._circle import fit_circle, sample_steps
from ._orbits import Orbits
from ._periodic import Returns, examine
from ._rest import Stillness, by_row
from ._step import Trigger

_SAMPLES = 24
_RETURNS = 49  # in a round, doubled while they show no pattern
_MOST_RETURNS = 784
_NOISE = 100  # tolerances


class Cycles:
    """Where each orbit has settled. `period` is 0 at rest, and NaN where there is no pattern."""

    def __init__(self, orbits: Orbits, observable: Observable) -> None:
        self.orbits, self.observable, self.stillness = orbits, observable, Stillness(orbits)
        count = len(orbits.runs)
        self.period, self.period_error = np.full(count, np.nan), np.zeros(count)
        self.distance = np.zeros(count)  # from the cycle, as a fraction of its extent
        self.irregular = np.zeros(count, bool)
        self.swing = np.full(count, np.nan)  # of the observable, on a map's invariant circle
        self._drift = np.zeros(count)
        self._ratio, self._wanted = np.zeros(count), np.full(count, _RETURNS)
        orbits.set_out(orbits.everyone)
        rows = orbits.alive(orbits.everyone)
        while len(rows):
            self._round(rows)
            rows = orbits.alive(rows[np.isnan(self.period[rows])])
            if orbits.integrator.discrete and orbits.integrator.unknowns > 1:
                self._look_for_circles(rows[self._wanted[rows] == _MOST_RETURNS])
                rows = orbits.alive(rows[np.isnan(self.period[rows])])
            orbits.status[rows[orbits.exhausted(rows) | self.irregular[rows]]] = Status.NOT_SETTLED
            rows = orbits.alive(rows)

    def _round(self, rows: np.ndarray) -> None:
        orbits = self.orbits
        t, y, still = self._sample(rows)
        self.period[rows[still]] = 0.0
        going = ~still & np.isfinite(t[:, -1])
        rows, t, y = rows[going], t[going], y[going]
        if not len(rows):
            return
        noise = _NOISE * by_row(orbits.runs.rtol[rows], y[:, 0]) * self.stillness.size(rows)
        extent = np.ptp(y, axis=1)
        legs = np.arange(self._wanted[rows].max())
        if orbits.integrator.discrete:
            trigger, targets = None, orbits.t[rows, None] + 1 + legs
        else:
            trigger = self._section(rows, t, y, extent / noise)
            targets = (orbits.t[rows] + orbits.window(rows))[:, None] + 0 * legs
            orbits.lanes.inside[rows] = True
        targets = np.minimum(targets, orbits.integrator.horizon)
        targets = np.where(legs < self._wanted[rows, None], targets, np.nan)
        record = orbits.advance(rows, targets, trigger, steps=orbits.budget(rows))
        for k, row in enumerate(rows):
            new = np.diff(record.t[k], prepend=-np.inf) > 0
            kept = new if trigger is None else record.fired[k]
            resolved = trigger is None or (extent[k] > 100 * noise[k]).any()
            if kept.sum() >= 4 and resolved:
                states = record.y[k, kept].reshape(kept.sum(), -1)
                scales = extent[k].ravel(), noise[k].ravel()
                returns = examine(
                    record.t[k, kept], states, *scales, self._ratio[row], trigger is not None
                )
                self._conclude(row, returns, record.t[k, kept], record.y[k, kept][-1])

    def _look_for_circles(self, rows: np.ndarray) -> None:
        orbits = self.orbits
        if not len(rows):
            return
        targets = orbits.t[rows, None] + np.array([*map(sample_steps, orbits.window(rows))])
        targets[targets > orbits.integrator.horizon] = np.nan
        record = orbits.advance(rows, targets, steps=orbits.budget(rows))
        seen = self.observable(record.t, record.y, orbits.runs.given[rows])
        for row, t, y, values in zip(rows, record.t, record.y, seen, strict=True):
            whole = np.isfinite(t).all() and np.isfinite(values).all()
            if not whole or (circle := fit_circle(t, y.reshape(len(t), -1), values)) is None:
                continue
            self.irregular[row] &= circle.misfit > max(1e-2, 4 * circle.drift)
            # A small drift shows arrival only if it is dying away, or is lost in the misfit.
            arrived = circle.drift < max(min(1e-7, self._drift[row] / 3), circle.misfit / 10)
            self._drift[row] = circle.drift
            if arrived and circle.covered and circle.misfit < 1e-3:
                self.period[row], self.swing[row] = 2 * np.pi / circle.rotation, circle.swing
                self.period_error[row] = self.period[row] * circle.rotation_error / circle.rotation
                self.distance[row] = circle.misfit + circle.drift + 1e-8

    def _sample(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run through a stretch. Returns times and states in its later part, and who is at rest."""
        orbits = self.orbits
        start, before = orbits.t[rows], orbits.y[rows]
        middle, end = self.stillness.targets(rows).T
        # Unevenly spaced, so that no period can make them all alike.
        fractions = np.append(np.sort(np.arange(_SAMPLES - 1) ** 2 * 0.6180339887 % 1), 1.0)
        targets = np.minimum(middle[:, None] + (end - middle)[:, None] * fractions, end[:, None])
        if orbits.integrator.discrete:
            targets = np.maximum(end[:, None] - np.arange(_SAMPLES)[::-1], middle[:, None])
            targets[:, 0] = middle
        record = orbits.advance(rows, targets, steps=orbits.budget(rows))
        states = np.stack([before, record.y[:, 0], record.y[:, -1]], axis=1)
        return record.t, record.y, self.stillness.judge(rows, states, end - start)

    def _section(
        self, rows: np.ndarray, t: np.ndarray, y: np.ndarray, swing: np.ndarray
    ) -> Trigger:
        """Through the middle of the observable or, if that is flat, of the liveliest state."""
        p = self.orbits.runs.given[rows]
        seen, weights = self.observable(t, y, p), self.observable.weights(p)
        low, high = seen.min(axis=1), seen.max(axis=1)
        means = y.mean(axis=3) if y.ndim == 4 else y
        for k in np.flatnonzero(~(high - low > 1e-6 * np.abs(seen).max(axis=1))):
            state = swing[k].reshape(y.shape[2], -1).max(axis=1).argmax()
            weights[k] = np.arange(weights.shape[1]) == state
            low[k], high[k] = means[k, :, state].min(), means[k, :, state].max()
        return above(weights, (low + high) / 2)

    def _conclude(self, row: int, returns: Returns, t: np.ndarray, last: np.ndarray) -> None:
        orbits = self.orbits
        self._ratio[row] = returns.ratio
        if returns.settled:
            resting = orbits.integrator.discrete and returns.count == 1
            self.period[row] = 0.0 if resting else returns.period
            self.period_error[row] = returns.period_error
            self.distance[row] = returns.distance
        elif returns.leap is not None:
            orbits.t[row], orbits.y[row] = t[-1], last + returns.leap.reshape(last.shape)
            orbits.lanes.holding[row] = True
        elif len(t) == self._wanted[row]:
            self.irregular[row] = len(t) == _MOST_RETURNS and returns.miss > 1e-2
            self._wanted[row] = min(2 * len(t), _MOST_RETURNS)
