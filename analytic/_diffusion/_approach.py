"""How a diffusion behaves on the way to a singular point or to infinity: Feller's exponents.

With r the distance from the point (or from the start, on the way to infinity), let y be log r,
signed so that it grows on the way there. For unit y, the scale density exp(-phi) and the speed
density exp(phi)/D, where phi is the integral of f/D, go as exponentials of y. Their rates decide
whether the place is reached and left, and give the integrals over the part that no mesh covers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._process import Process, Undecided

OCTAVES = 100
HUGE = 1e150
# Rounding shows in a fourth difference over steps of this share of r, and the approach stops there.
_STENCIL, _ROUGH = 1.1e-5, 1e-7
# A rate of change in y below this is a constant's, or a logarithm's, and not a power's.
POWER = 0.05
# An exponent that is this small, and still moving, is on its way to zero.
_BORDERLINE = 1e-5
# An exponent that shrinks as 1/y is at most this many times its change over an octave.
_CREEP = 200
# A pull that grows as a power must be this strong before its limit stands for it.
_DOMINANT = 30.0
# Below this, a pull or a change of log D is rounding error.
_NIL = 1e-9


@dataclass(frozen=True)
class Approach:
    """Each array holds a rate in y: at the last distance probed, and an octave before that.

    Attributes:
        distance: That last r.
        sense: The rate of log r: -1 towards a point, and 1 towards infinity.
        pull: The rate of phi. Positive if the drift leads there, and 0 if it dies away.
        fading: The rate of log D.
        forcing: The rate of log |f|.
        steepening: The rate of log |pull|, if the pull grows as a power; otherwise 0.
        heading: 1 if the drift leads there, -1 if it leads away, and 0 if there is none.
        silent: Whether there is no noise at all.
        rounding: The error that rounding leaves in the rates.
        name: The place, for messages.
    """

    distance: float
    sense: int
    pull: np.ndarray
    fading: np.ndarray
    forcing: np.ndarray
    steepening: np.ndarray
    heading: float
    silent: bool
    rounding: float
    name: str

    def sign(self, rate: np.ndarray) -> float:
        """The sign that a rate has in the limit."""
        size, change = abs(rate[0]), abs(rate[0] - rate[1])
        if size < self.rounding + min(_BORDERLINE, _CREEP * change):
            return 0.0
        weak = self.steepening[0] > 0 and abs(self.pull[0]) < _DOMINANT
        if weak or size < min(abs(rate[1]), _CREEP * change):
            raise Undecided(
                f"Towards {self.name} the drift and the noise are so nearly balanced that "
                "double precision cannot tell whether paths get there, or how long they stay."
            )
        return float(np.sign(rate[0]))

    @property
    def scale(self) -> np.ndarray:
        """The rate of the scale density."""
        return self.sense - self.pull

    @property
    def speed(self) -> np.ndarray:
        """The rate of the speed density."""
        return self.sense + self.pull - self.fading

    @property
    def attracts(self) -> bool:
        """Whether paths can get there, or tend to it."""
        return self.sign(self.scale) < 0

    @property
    def holds(self) -> bool:
        """Whether paths that come close take infinitely long, on average, to get away."""
        return self.sign(self.speed) >= 0

    @property
    def mild(self) -> bool:
        """Whether phi has a limit there, and so little time is spent there that a mesh will do."""
        return not self.pull[0] and self.speed[0] < -0.5 + POWER

    @property
    def regular(self) -> bool:
        """Whether nothing happens there to the drift or the noise."""
        return self.sense < 0 and not self.pull[0] and abs(self.fading[0]) < _BORDERLINE

    @property
    def quiets(self) -> bool:
        """Whether the noise tends to zero."""
        return bool(self.fading[0] < -POWER)

    @property
    def push(self) -> float:
        """Like ``heading``, but 0 also if the drift tends to zero."""
        return self.heading if self.forcing[0] > -POWER else 0.0


def approach(process: Process, origin: float, first: float, sense: int) -> Approach | None:
    """Probe at ``origin + first``, and then ever nearer or further. None if undefined there."""
    r = first * 2.0 ** (sense * (np.arange(OCTAVES) + 0.37))
    x = origin + r[:, None] * (1 + _STENCIL * np.arange(5))
    r, (pulls, noises) = x[:, 0] - origin, process.at(x)
    size = np.abs(pulls).max(axis=1) + 1 / np.abs(r)
    rough = np.abs(np.diff(pulls, 4)[:, 0]) / size + np.abs(np.diff(noises, 4)[:, 0])
    forces = np.log(np.abs(pulls[:, 0])) + noises[:, 0]
    usable = (rough < _ROUGH) & (np.abs(r) > 1e3 * np.spacing(abs(origin)))
    usable &= np.maximum(forces, np.abs(noises[:, 0]) * (pulls[:, 0] != 0)) < np.log(HUGE)
    last = max(int(np.argmin(np.append(usable, False))) - 1, 2)
    kept = slice(last - 2, last + 1)
    if not np.isfinite(pulls[kept, 0] + noises[kept, 0]).all():
        return None

    def rate(logs: np.ndarray) -> np.ndarray:
        rates = np.diff(logs[kept]) / np.abs(np.diff(np.log(np.abs(r[kept]))))
        return np.nan_to_num(rates[::-1], posinf=0.0, neginf=0.0)

    every = sense * r * pulls[:, 0]
    pull, growth = every[kept][:0:-1], rate(np.log(np.abs(every)))
    dies = growth[0] < -POWER or abs(pull[0]) < _NIL
    return Approach(
        distance=abs(float(r[last])),
        sense=sense,
        pull=pull * (not dies),
        fading=rate(noises[:, 0]),
        forcing=rate(forces),
        steepening=growth * (growth[0] > POWER and not dies),
        heading=float(np.sign(every[last])),
        silent=bool(process.silent(pulls[last, 0])),
        rounding=float(np.fmin(rough[kept].max(), _BORDERLINE)) + 1e3 * np.finfo(float).eps,
        name=process.place(origin if sense < 0 else first * np.inf),
    )
