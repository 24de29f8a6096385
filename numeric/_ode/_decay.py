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
from ._balance import balanced
from ._convergence import Outcome
from ._orbits import Orbits, by_row
from ._rest import generic_direction, largest
from ._tolerance import EPS

_FIRST_KICK = 1e-4  # of each state's size
_SHRINK = 3.0
_ROUNDS = 40
_MOST_MODES = 40
_VISIBLE = 1e-6  # the least share of a mode in the observable
_FAINT = 1e-2  # A smaller share may come from the kick's own size, and must hold as that shrinks.
_LOPSIDED = 0.05  # Opposite kicks that differ by this much are too large.
_GROWN = 3.0  # So is a kick that grows by this factor.
# A duration shows the rate well if it leaves between these shares of a kick.
_LEAST_LEFT, _MOST_LEFT = 0.1, 0.75
_SUPERSTABLE = 1e-7  # A map that leaves less than this after one step has no relaxation time,
_SUPERSTABLE_ERROR = 0.07  # or one below -1/log of that.
_MOST_STRETCHES = 6  # of a duration, each tenfold, before the state counts as neutral
# Relative errors of a rate: one that ends the search, one that is near its best, and the worst.
_PRECISE, _GOOD, _USELESS = 1e-8, 1e-3, 0.1
_TOLERANCES = 100  # With a loose tolerance, so many of it end the search.
_RESIDUAL = 1e-9  # of a kick, beyond the modes found so far, at which no more are sought
_SMALLEST_KICK = 1e-11  # of the state at rest
_OWN_SIZE = 1e3  # A state that has moved this many times its first nudge has shown its size.
_UNSEEN = 1e-8  # Any other is given the overall size if it is below this share of that.
_ABOVE_ROUNDING = 1e11  # A size is at least this many times the state's rounding error.
_OF_TERMS = 1e15  # It is also about a hundredth of what its terms add in the fastest time scale.
_AVERAGING = 30  # The probe's rounding errors are their worst, and mostly cancel over a run.
# A kick may take so many steps, and so many times those of the run that came to rest.
_STEPS_OF_A_KICK, _LONGER = 5000, 40
_FEW_STEPS = 40  # in a kick, which any method may take to find its pace
_E_FOLDS = 45  # in a run that comes to rest: from its length, a first guess at the relaxation time


@dataclass
class _Search:
    """One cell's choice of kick and duration, and its rates so far."""

    duration: float
    whole_steps: bool
    enough: float  # the relative error that ends the search
    kick: float = _FIRST_KICK
    rates: list[float] = field(default_factory=list)
    rate: float = np.nan
    error: float = np.inf  # relative
    share: float = 1.0  # of the slowest mode in the observable, in the previous round
    stretched: int = 0
    finished: bool = False

    def learn(self, left: float, doubt: float, share: float, smallest: float) -> None:
        """Take in the fraction of the slowest mode that was left; NaN if the kick was too large."""
        fading = share < _FAINT and not self.share / _SHRINK < share < self.share * _SHRINK
        self.share = share
        if fading or not left < _GROWN:
            self.kick /= _SHRINK if fading else _SHRINK**2
            self.rates.clear()
        elif left > _MOST_LEFT or (
            left < _LEAST_LEFT and not (self.whole_steps and self.duration == 1)
        ):
            self._retime(left)
        elif left < _SUPERSTABLE:
            self.rate, self.error, self.finished = np.inf, 0.0, True
        else:
            self._extrapolate(-np.log(left) / self.duration, doubt / (left * -np.log(left)))
            self.kick /= _SHRINK
        self.finished |= self.kick < smallest or self.stretched > _MOST_STRETCHES

    def _retime(self, left: float) -> None:
        """Aim the duration at one relaxation time, or shrink a kick that has grown."""
        self.rates.clear()
        self.stretched += left > 0.95
        if left > 1.01:
            self.kick /= _SHRINK
        else:
            self.duration /= np.clip(-np.log(max(left, 1e-20)), 0.1, None)
        if self.whole_steps:
            self.duration = max(round(self.duration), 1)

    def _extrapolate(self, rate: float, doubt: float) -> None:
        """Take the last three rates to zero kick, and keep the result if it is the best so far."""
        self.rates.append(rate)
        if len(self.rates) < 3:
            return
        last = np.array(self.rates[-3:])
        coarse, fine = last[1:] + np.diff(last) / (_SHRINK**2 - 1)
        error = abs(fine / coarse - 1) + doubt
        # Past the best size, rounding takes over from the kick's own effect.
        self.finished = error < self.enough or (error > self.error and self.error < _GOOD)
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
    # A refined run has other durations, so that its errors are others too.
    guesses = orbits.elapsed / (_E_FOLDS * (1 + orbits.runs.level / 3))
    enough = np.clip(_TOLERANCES * orbits.runs.rtol, _PRECISE, _GOOD)
    searches = [
        _Search(max(round(guess), 1) if discrete else guess, discrete, error)
        for guess, error in zip(guesses, enough, strict=True)
    ]
    rows = orbits.alive(orbits.everyone)
    size, blur, creep = _scales(orbits, rows, first, guesses)
    smallest = np.maximum(_SMALLEST_KICK * largest(orbits.y / size), 4 * EPS)
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        kicks, durations = np.array([(searches[r].kick, searches[r].duration) for r in rows]).T
        gathered = np.minimum(creep[rows] * by_row(durations, size), blur[rows])
        noise = largest((EPS * np.abs(orbits.y[rows]) + gathered) / size[rows]) / kicks
        trial = _Trial(rows, by_row(kicks, size) * size[rows], durations, noise)
        for row, *result in zip(rows, *_slowest_mode(orbits, trial, observable), strict=True):
            searches[row].learn(*result, smallest[row])
        rows = np.array([row for row in rows if not searches[row].finished], int)
    times = 1 / np.array([search.rate for search in searches])
    errors = np.array([search.error for search in searches])
    status = np.where(
        (orbits.status == Status.OK) & ~(errors < _USELESS), Status.NO_DECAY, orbits.status
    )
    return Outcome(times, np.where(times == 0, _SUPERSTABLE_ERROR, times * errors), status)


def _scales(
    orbits: Orbits, rows: np.ndarray, first: np.ndarray, durations: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each state: its size, the most that rounding can displace it, and how fast it does."""
    peak = orbits.lanes.peak
    overall = by_row(np.where(largest(peak) > _UNSEEN, np.minimum(largest(peak), 1), 1.0), peak)
    guessed = np.where(peak > _UNSEEN * overall, peak, overall)
    shown = peak > _OWN_SIZE * np.abs(orbits.runs.y - first)
    size = np.where(shown, peak, guessed)
    blur, creep = np.full(peak.shape, np.inf), np.zeros(peak.shape)
    if len(rows):
        probe = orbits.probe(rows)
        creep[rows] = probe.rounding / _AVERAGING
        # A velocity rests at zero between large terms, and its small transient is no size for it.
        moment = by_row(1 / np.fmax(probe.rate, 1 / durations[rows]), peak)
        size[rows] = np.fmax(
            size[rows], np.minimum(overall[rows], _OF_TERMS * creep[rows] * moment)
        )
        distance = balanced(orbits, rows, size[rows], np.zeros(len(rows)))[1]
        blur[rows] = np.where(by_row(largest(distance) > 0, distance), distance, np.inf)
        blur[rows] = np.fmax(blur[rows], probe.rounding * moment)  # on the way, if not in the end
    noise = np.minimum(blur, creep * by_row(durations, peak))
    return np.maximum(size, np.minimum(guessed, _ABOVE_ROUNDING * noise)), blur, creep


def _slowest_mode(
    orbits: Orbits, trial: _Trial, observable: Observable | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the duration leaves of the slowest visible mode, its error, and the mode's share."""
    count, unknowns = len(trial.rows), orbits.integrator.unknowns
    most = min(unknowns, _MOST_MODES)
    basis, images = np.zeros((count, most + 1, unknowns)), np.zeros((count, most + 1, most))
    seen = np.zeros((count, most))
    start = generic_direction((unknowns,))
    basis[:, 0] = start / np.linalg.norm(start)
    left, doubt, shown = np.full(count, np.nan), np.zeros(count), np.ones(count)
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
        share = share / largest(seen[open_])[:, None]
        visible = share > np.maximum(_VISIBLE, np.minimum(10 * trial.noise[open_], _FAINT))[:, None]
        sizes = np.where(visible | (observable is None), np.abs(values), -1.0)
        slowest, each = sizes.argmax(axis=1), np.arange(len(open_))
        left[open_] = np.where(sizes[each, slowest] >= 0, sizes[each, slowest], np.nan)
        shown[open_] = np.where(visible[each, slowest], share[each, slowest], 1.0)
        doubt[open_] = beyond * np.abs(vectors[each, -1, slowest])
        open_ = open_[doubt[open_] > _RESIDUAL + trial.noise[open_]]
        if not len(open_):
            break
    return left, doubt + trial.noise / 3, shown


def _decayed(orbits: Orbits, trial: _Trial, direction: np.ndarray) -> np.ndarray:
    """What is left of a kick, in the trial's unit; NaN unless it and its opposite behave alike."""
    rows, unit, durations, noise = trial
    count, twice = len(rows), np.tile(rows, 2)
    rest, runs = orbits.y[rows], orbits.runs.take(twice).shaken(0)
    atol = by_row(runs.rtol + np.tile(noise, 2) / 10, rest) * np.concatenate([unit, unit])
    y = np.concatenate([rest + direction, rest - direction])
    runs = replace(runs, y=y, t=np.zeros(2 * count), rtol=np.full(2 * count, 1e-15), atol=atol)
    pairs = orbits.offshoot(twice, runs)
    # A kick that leaves the basin must not be followed round a cycle for ever.
    steps = _STEPS_OF_A_KICK + _LONGER * orbits.lanes.steps[twice]
    ends = pairs.advance(pairs.everyone, np.tile(durations, 2)[:, None], steps=steps).y[:, 0]
    # At rest the stiff method takes any step, so only a kick shows whether it repays.
    stiff, taken = orbits.stiff[rows], pairs.lanes.steps[:count]
    [long] = np.nonzero(stiff & (taken > _FEW_STEPS))
    orbits.choose_method(rows[long], (durations / taken)[long])
    up, down = (ends[:count] - rest) / unit, (ends[count:] - rest) / unit
    image = ((up - down) / 2).reshape(count, -1)
    image[~(largest(up + down) < _LOPSIDED * np.maximum(largest(image), 1))] = np.nan
    return image


def _response(
    orbits: Orbits, rows: np.ndarray, direction: np.ndarray, observable: Observable
) -> np.ndarray:
    t, y, p = orbits.t[rows], orbits.y[rows], orbits.runs.given[rows]
    return observable(t, y + direction, p) - observable(t, y - direction, p)
