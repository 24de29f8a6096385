"""Many rough solutions at once, each with its own steps, to see where they settle."""

from __future__ import annotations

import numpy as np

from ._system import System

_TOLERANCE = 1e-4
_FEWEST_STEPS_A_TURN = 12  # of a forcing or of an angle
# A solution that moves by less than this share of its size in a stretch has stopped.
_STILL = 1e-6
_STRETCH = 50
_ESCAPED = 1e7


class Solutions:
    """Rows of states, advanced by Shampine's Rosenbrock method of order 4, or by the map.

    Attributes:
        signs: -1 for a solution that runs backwards in time.
        going: The rows that are still advanced.
        resting: Whether each has come to a stop.
    """

    def __init__(
        self, system: System, x: np.ndarray, values: np.ndarray, signs: np.ndarray
    ) -> None:
        self.system, self.values, self.signs = system, values, signs
        self.x, self.t = x.copy(), np.zeros(len(x))
        self.sizes = np.abs(x)
        self._lost = 1e-14 * self.sizes  # to rounding, on the way from the start
        self._bound = _ESCAPED * (self.sizes.max() + 1)
        self.going, self.resting = np.arange(len(x)), np.zeros(len(x), bool)
        self._times, self._states = [self.t.copy()], [self.x.copy()]
        self._longest = np.full(len(x), 1e30)
        if system.forced:
            self._longest = system.forcing(values)[0] / _FEWEST_STEPS_A_TURN
        speed = np.abs(system.slopes(x, values, 0.0)[1][..., : system.size]).max(axis=(1, 2))
        self._steps = np.fmin(0.01 / np.fmax(speed, 1e-12), self._longest)

    def advance(self, count: int) -> None:
        """Take so many steps. Solutions that stop or escape are left behind on the way."""
        for _ in range(count // _STRETCH):
            if not len(rows := self.going):
                break
            for _ in range(_STRETCH):
                self._iterate(rows) if self.system.is_map else self._step(rows)
                self._times.append(self.t.copy())
                self._states.append(self.x.copy())
            moved = np.ptp(np.array(self._states[-_STRETCH // 2 :])[:, rows], axis=0)
            self.resting[rows] = (moved <= _STILL * self.sizes[rows] + self._lost[rows]).all(axis=1)
            bounded = (np.abs(self.x[rows]) < self._bound).all(axis=1)
            self.going = rows[bounded & ~self.resting[rows]]
        self._history = np.array(self._times), np.array(self._states)

    def late(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and states of the later part of a solution."""
        t, x = self._history[0][:, row], self._history[1][:, row]
        taken = np.flatnonzero(np.diff(t) > 0) + 1
        taken = taken[len(taken) // 3 :]
        return t[taken], x[taken]

    def _iterate(self, rows: np.ndarray) -> None:
        x = self.x[rows]
        self.x[rows] = x = self.system.wrapped(x + self.system.rates(x, self.values[rows], 0.0))
        self.t[rows] += 1
        self.sizes[rows] = np.fmax(self.sizes[rows], np.abs(x))

    def _step(self, rows: np.ndarray) -> None:
        system, n = self.system, self.system.size
        x, t, values = self.x[rows], self.t[rows], self.values[rows]
        step = self._steps[rows]
        h = (step * self.signs[rows])[:, None]
        rates, slopes = system.slopes(x, values, t)
        system.work += 1.5e-4 + len(rows) * (1e-6 + 1e-7 * n**2)
        matrix = np.eye(n) * (2 / h[..., None]) - slopes[..., :n]
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            self._steps[rows] *= 0.7
            return
        drift = h * slopes[..., -1] if system.forced else 0.0

        def solve(right: np.ndarray) -> np.ndarray:
            return (inverse @ right[..., None])[..., 0]

        a = solve(rates + drift / 2)
        b = solve(system.rates(x + 2 * a, values, t + step) - 1.5 * drift - 8 * a / h)
        rates = system.rates(x + 1.92 * a + 0.24 * b, values, t + 0.6 * step)
        c = solve(rates + 2.42 * drift + (14.88 * a + 2.4 * b) / h)
        d = solve(rates + 0.116 * drift - (0.896 * a + 0.432 * b + 0.4 * c) / h)
        new = x + 19 / 9 * a + b / 2 + 25 / 108 * c + 125 / 108 * d
        # Sizes fade, so that a solution which starts large can still resolve a small cycle.
        sizes = np.fmax(self.sizes[rows] * 0.995, np.abs(x))
        unit = np.where(
            system.angles > 0, system.angles / 6, np.abs(new) + np.abs(x) + 0.01 * sizes
        )
        error = np.abs(17 / 54 * a + 7 / 36 * b + 125 / 108 * d) / (_TOLERANCE * unit + 1e-300)
        error = np.where(np.isfinite(error), error, 1e4).max(axis=1)
        good = error < 1
        self.x[rows[good]], self.t[rows[good]] = new[good], (t + step)[good]
        self.sizes[rows] = sizes
        growth = np.clip(0.8 * (error + 1e-12) ** -0.25, 0.2, 3)
        if (turning := system.angles > 0).any():  # A steady rotation is exact at any step.
            turns = np.abs((new - x)[:, turning] / system.angles[turning]).max(axis=1)
            growth = np.fmin(growth, np.fmax(1 / (_FEWEST_STEPS_A_TURN * turns + 1e-300), 0.2))
        self._steps[rows] = np.minimum(step * growth, self._longest[rows])
