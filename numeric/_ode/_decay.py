"""The rate at which small kicks decay, from simulated pairs of opposite kicks.

A kick is followed for about one relaxation time, and what is left of it becomes the next kick
(Arnoldi's method, applied to the simulation). That separates the slowest mode from the others,
whether it is monotone, oscillating or alternating. A pair's difference has no error of first order
in the kick; kicks then shrink until extrapolation to zero size stops improving.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._compile._observable import Observable
from .._contract._measure import Status
from ._kernel import Outcome
from ._orbits import Orbits
from ._rest import by_row, generic_direction, largest

_FIRST_KICK = 1e-4
_SHRINK = 3.0
_ROUNDS = 40
_MOST_MODES = 40
_VISIBLE = 1e-6  # the least share of a mode in the observable
_LOPSIDED = 0.05  # Opposite kicks that differ by this much are too large.


@dataclass
class _Search:
    """One cell's choice of kick and duration, and its rates so far."""

    duration: float
    whole_steps: bool
    kick: float = _FIRST_KICK
    rates: list[float] = field(default_factory=list)
    rate: float = np.nan
    error: float = np.inf  # relative
    stretched: int = 0
    finished: bool = False

    def learn(self, left: float, doubt: float, smallest: float) -> None:
        """Take in the fraction of the slowest mode that was left; NaN if the kick was too large."""
        if not left < 3:
            self.kick /= _SHRINK**2
            self.rates.clear()
        elif left > 0.75 or (left < 0.1 and not (self.whole_steps and self.duration == 1)):
            self._retime(left)
        elif left < 1e-7:  # a superstable map
            self.rate, self.error, self.finished = np.inf, 0.0, True
        else:
            self._extrapolate(-np.log(left) / self.duration, doubt / (left * -np.log(left)))
            self.kick /= _SHRINK
        self.finished |= self.kick < smallest or self.stretched > 6

    def _retime(self, left: float) -> None:
        self.rates.clear()
        self.stretched += left > 0.95
        if left > 1.01:
            self.kick /= _SHRINK
        else:
            self.duration /= np.clip(-np.log(max(left, 1e-20)), 0.1, None)
        if self.whole_steps:
            self.duration = max(round(self.duration), 1)

    def _extrapolate(self, rate: float, doubt: float) -> None:
        self.rates.append(rate)
        if len(self.rates) < 3:
            return
        last = np.array(self.rates[-3:])
        coarse, fine = last[1:] + np.diff(last) / (_SHRINK**2 - 1)
        error = abs(fine / coarse - 1) + doubt
        # Past the best size, rounding takes over from the kick's own effect.
        self.finished = error < 1e-8 or (error > self.error and self.error < 1e-3)
        if error < self.error:
            self.rate, self.error = fine, error


class _Trial(NamedTuple):
    """One round of kicks."""

    rows: np.ndarray
    unit: np.ndarray  # the size of a kick in each state
    duration: np.ndarray
    noise: np.ndarray  # what rounding adds to a kick over the duration, in that unit

    def take(self, chosen: np.ndarray) -> "_Trial":
        return _Trial(*(column[chosen] for column in self))


def relaxation(orbits: Orbits, observable: Observable | None, first: np.ndarray) -> Outcome:
    """The relaxation times of orbits that have come to rest, from their `first` states."""
    discrete = orbits.integrator.discrete
    size = np.maximum(np.abs(orbits.y), np.abs(first))
    scale = by_row(np.where(largest(size) > 1e-8, largest(size), 1.0), size)
    size = np.where(size > 1e-8 * np.minimum(scale, 1), size, np.minimum(scale, 1))
    smallest = np.maximum(1e-11 * largest(orbits.y / size), 1e-15)
    guesses = np.minimum(orbits.elapsed, 1e9) / np.where(orbits.runs.refined, 60, 45)
    searches = [_Search(max(round(g), 1) if discrete else g, discrete) for g in guesses]
    rows = orbits.alive(orbits.everyone)
    creep = np.zeros(len(searches))
    creep[rows] = largest(orbits.probe(rows).rounding / size[rows]) if not discrete else 2e-16
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        kicks, durations = np.array([(searches[r].kick, searches[r].duration) for r in rows]).T
        noise = (
            2e-16 * largest(orbits.y[rows] / size[rows]) + creep[rows] * durations / 30
        ) / kicks
        trial = _Trial(rows, by_row(kicks, size) * size[rows], durations, noise)
        left, doubt = _slowest_mode(orbits, trial, observable)
        for row, *result in zip(rows, left, doubt, strict=True):
            searches[row].learn(*result, smallest[row])
        rows = np.array([row for row in rows if not searches[row].finished], int)
    times = 1 / np.array([search.rate for search in searches])
    errors = np.array([search.error for search in searches])
    status = np.where(
        (orbits.status == Status.OK) & ~(errors < 0.1), Status.NO_DECAY, orbits.status
    )
    return Outcome(times, np.where(times == 0, 0.07, times * errors), status)


def _slowest_mode(
    orbits: Orbits, trial: _Trial, observable: Observable | None
) -> tuple[np.ndarray, np.ndarray]:
    """The fraction of the slowest visible mode that is left after the duration, and its error."""
    count, unknowns = len(trial.rows), orbits.integrator.unknowns
    most = min(unknowns, _MOST_MODES)
    basis, images = np.zeros((count, most + 1, unknowns)), np.zeros((count, most + 1, most))
    seen = np.zeros((count, most))
    start = generic_direction((unknowns,))
    basis[:, 0] = start / np.linalg.norm(start)
    left, doubt = np.full(count, np.nan), np.zeros(count)
    open_ = np.arange(count)
    for k in range(most):
        part = trial.take(open_)
        direction = part.unit * basis[open_, k].reshape(part.unit.shape)
        image = _decayed(orbits, part, direction)
        if observable is not None:
            seen[open_, k] = _response(orbits, part.rows, direction, observable)
        sound = np.isfinite(image).all(axis=1)
        left[open_[~sound]] = np.nan
        open_, image = open_[sound], image[sound]
        for _ in range(2):
            overlap = np.einsum("rkn,rn->rk", basis[open_, : k + 1], image)
            images[open_, : k + 1, k] += overlap
            image = image - np.einsum("rkn,rk->rn", basis[open_, : k + 1], overlap)
        beyond = np.linalg.norm(image, axis=1) * (k + 1 < unknowns)
        images[open_, k + 1, k] = beyond
        basis[open_, k + 1] = image / np.maximum(beyond, 1e-300)[:, None]
        values, vectors = np.linalg.eig(images[open_, : k + 1, : k + 1])
        share = np.abs(np.einsum("rk,rkm->rm", seen[open_, : k + 1], vectors))
        visible = share > _VISIBLE * largest(seen[open_])[:, None]
        sizes = np.where(visible | (observable is None), np.abs(values), -1.0)
        slowest, each = sizes.argmax(axis=1), np.arange(len(open_))
        left[open_] = np.where(sizes[each, slowest] >= 0, sizes[each, slowest], np.nan)
        doubt[open_] = beyond * np.abs(vectors[each, -1, slowest])
        open_ = open_[doubt[open_] > 1e-9 + trial.noise[open_]]
        if not len(open_):
            break
    return left, doubt + trial.noise / 3


def _decayed(orbits: Orbits, trial: _Trial, direction: np.ndarray) -> np.ndarray:
    """What is left of a kick, in the trial's unit; NaN unless it and its opposite behave alike."""
    rows, unit, durations, noise = trial
    count, twice = len(rows), np.tile(rows, 2)
    rest, runs = orbits.y[rows], orbits.runs.take(twice)
    atol = by_row(runs.rtol + np.tile(noise, 2) / 10, rest) * np.concatenate([unit, unit])
    y = np.concatenate([rest + direction, rest - direction])
    runs = replace(runs, y=y, t=np.zeros(2 * count), rtol=np.full(2 * count, 1e-15), atol=atol)
    pairs = Orbits(orbits.integrator, runs, orbits.tick)
    pairs.stiff[:] = orbits.stiff[twice]
    # A kick that leaves the basin must not be followed round a cycle for ever.
    steps = 5000 + 4 * orbits.lanes.steps[twice]
    ends = pairs.advance(pairs.everyone, np.tile(durations, 2)[:, None], steps=steps).y[:, 0]
    up, down = (ends[:count] - rest) / unit, (ends[count:] - rest) / unit
    image = ((up - down) / 2).reshape(count, -1)
    image[~(largest(up + down) < _LOPSIDED * np.maximum(largest(image), 1))] = np.nan
    return image


def _response(
    orbits: Orbits, rows: np.ndarray, direction: np.ndarray, observable: Observable
) -> np.ndarray:
    t, y, p = orbits.t[rows], orbits.y[rows], orbits.runs.given[rows]
    return observable(t, y + direction, p) - observable(t, y - direction, p)
