"""The normal form of the return map at a bifurcation of cycles, in numbers."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import DerivationError
from ._events import Event, at_offset, critical
from ._samples import Lost, Sample
from ._section import Section, section_of

# Within the reach, a leading term is good to this share, and the critical multiplier's logarithm
# is below the second number.
_GOOD, _SLOW = 0.1, 0.15
# The other multipliers decay so many times faster there.
_SEPARATION = 5.0
# The share by which the return map's Jacobian changes over a finite difference.
_DIFFERENCE = 3e-3
_EXTENTS = (1e-5, 0.1)  # the least and the most that is assumed without a cubic term
_RESONANT = 1e-3
_HALVINGS = 40
_PRECISE, _MOST_REFINEMENTS = 1e-3, 4  # A coefficient's error, and the halvings spent to reach it.


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The slow coordinate u of the returns, at an offset d of the parameter from the point.

    At a fold, the cycles are at ``u**2 = d/bend``, with multipliers ``exp(±rate*sqrt(abs(d)))``.
    Elsewhere one return multiplies ``abs(u)`` by ``1 + rate*d + cubic*abs(u)**2``.

    Attributes:
        mode: The state's displacement for u = 1, in root mean square at a torus point.
        phase: The displacement for u = 1 at one return.
        drift: The derivative by the parameter of the cycle's place on the section.
        reach: The greatest ``abs(d)`` at which the leading terms are good to about a tenth.
        angle: By which the returns turn about the cycle.
        extent: The ``u`` up to which the return map is roughly linear.
        cubic: NaN if ``obstacle`` says why there is none.
    """

    section: Section
    rate: float
    reach: float
    precision: float
    mode: np.ndarray
    phase: np.ndarray
    drift: np.ndarray
    bend: float = 0.0
    angle: float = 0.0
    cubic: float = np.nan
    cubic_precision: float = 0.0
    obstacle: str = ""
    extent: float = 0.1

    @property
    def seen(self) -> int:
        """The state that shows the slow coordinate best."""
        return int(np.abs(self.mode / self.section.orbit.scales).argmax())

    def width(self, offset: float) -> float:
        """The ``u`` at which the nonlinear term matters, or else the extent."""
        if self.bend:
            return float(np.sqrt(abs(offset / self.bend)))
        return float(
            np.fmin(np.sqrt(abs(self.rate * offset / np.float64(self.cubic))), self.extent)
        )


@functools.lru_cache(maxsize=64)
def unfolding_of(event: Event) -> Unfolding:
    try:
        with np.errstate(all="ignore"):
            return _at_fold(event) if event.kind == "cycle_fold" else _at_crossing(event)
    except (Lost, np.linalg.LinAlgError):
        raise DerivationError(
            "The cycles beside this point could not be computed precisely enough."
        ) from None


def fading(event: Event) -> float:
    """The e-folds by which the slowest of the other modes decays in a period."""
    multipliers = event.sample.multipliers
    others = np.abs(np.delete(multipliers, critical(event.kind, multipliers)))
    return float(np.abs(np.log(others + 1e-300)).min(initial=np.inf))


def _slow_limit(event: Event) -> float:
    return min(_SLOW, fading(event) / _SEPARATION)


def _logarithm(event: Event, sample: Sample) -> float:
    """Of the size of the multiplier that is critical at the event."""
    target = event.sample.multipliers[critical(event.kind, event.sample.multipliers)[0]]
    return float(np.log(abs(sample.multipliers[np.abs(sample.multipliers - target).argmin()])))


def _shrunk(start: float, good: Callable[[float], bool]) -> float:
    for step in start / 2.0 ** np.arange(_HALVINGS):
        with contextlib.suppress(Lost):
            if good(step):
                return float(step)
    raise Lost


def _extrapolated(difference: Callable[[float], Any], step: float) -> tuple[Any, float]:
    """A central difference at a step of zero, and its relative error, from halvings that help."""

    def from_(k: int) -> Any:
        return (4 * difference(step / 2 ** (k + 1)) - difference(step / 2**k)) / 3

    def error(k: int) -> float:
        return float(np.abs(from_(k) / from_(k + 1) - 1).sum()) + 1e-7

    k = 0
    with contextlib.suppress(Lost):
        while k < _MOST_REFINEMENTS and error(k) > _PRECISE and error(k + 1) < error(k):
            k += 1
    return from_(k + 1), error(k)


def _at_fold(event: Event) -> Unfolding:
    base, slow = event.sample, _slow_limit(event)
    unit = base.orbit.system.unit(base.value)

    @functools.cache
    def beside(length: float) -> np.ndarray:
        """The parameter's offsets and the critical logarithms, so far to each side."""
        samples = [base.step(length), base.step(-length)]
        return np.array([[s.value - base.value, _logarithm(event, s)] for s in samples]).T

    def good(length: float) -> bool:
        offsets, logs = beside(length)
        lopsided = max(abs(offsets[0] / offsets[1] - 1) / 2, abs(logs[0] / logs[1] + 1))
        return bool(lopsided < 4 * _GOOD and np.abs(logs).max() < 2 * slow)

    def coefficients(length: float) -> np.ndarray:
        offsets, logs = beside(length)
        return np.array([offsets.mean() / length**2, (logs[0] - logs[1]) / (2 * length)])

    length = _shrunk(0.1, good)
    if abs(beside(length)[0]).min() < 1e-11 * max(unit, abs(base.value)):
        raise DerivationError(
            "The cycle is a canard here: the fold's laws rule only nearer to it than double "
            "precision can go."
        )
    (bend, growth), precision = _extrapolated(coefficients, length)
    scales = base.orbit.scales
    moves = np.roll(base.gauge.nodes * scales, 1, axis=0)
    section = section_of(base.orbit, np.linalg.norm(moves, axis=1))
    mode = -np.sign(growth) * section.shift(base.tangent)  # The stable cycle has u > 0.
    rate = abs(growth) / np.sqrt(abs(bend))
    return Unfolding(section, rate, abs(bend) * length**2, precision, mode, mode, 0 * mode, bend)


def _at_crossing(event: Event) -> Unfolding:
    base, slow = event.sample, _slow_limit(event)

    @functools.cache
    def logs(offset: float) -> np.ndarray:
        return np.array([_logarithm(event, at_offset(base, d)) for d in (offset, -offset)])

    def slope(offset: float) -> float:
        return float(logs(offset)[0] - logs(offset)[1]) / (2 * offset)

    def good(offset: float) -> bool:
        ahead, behind = logs(offset)
        straight = abs(slope(offset) / slope(offset / 2) - 1) < _GOOD
        return bool(abs(ahead / behind + 1) < 2 * _GOOD and abs(ahead) < 1.2 * slow and straight)

    unit = base.orbit.system.unit(base.value)
    reach = _shrunk(min(0.1 * max(unit, abs(base.value)), slow / abs(slope(1e-6 * unit))), good)
    rate, precision = _extrapolated(slope, reach / 2)

    section = section_of(base.orbit)
    jacobian = section.jacobian(np.zeros(len(section.free)))
    values, vectors = np.linalg.eig(jacobian)
    k = critical(event.kind, values.astype(complex))[0]
    right, left = vectors[:, k], np.linalg.inv(vectors)[k]
    largest = right[np.abs(right).argmax()]
    right, left = right / largest, left * largest
    turning = event.kind == "cycle_torus"
    mode, phase = np.zeros((2, base.orbit.system.size))
    mode[section.free] = np.sqrt(2) * np.abs(right) if turning else right.real
    phase[section.free] = (1 + turning) * right.real
    scales, drift = section.orbit.scales, section.shift(base.tangent) / base.tangent.value
    # Unless the Jacobian's own change tells more: as far as the cycle moves within the reach.
    extent = float(np.clip(reach * np.abs(drift / scales).max(), *_EXTENTS))
    cubic, doubt, obstacle = np.nan, 0.0, ""
    try:
        step = _difference_step(section, jacobian, right)
        extent = min(linear := 0.8 * step / _DIFFERENCE, _EXTENTS[1])
        rough, fine = (
            _cubic(event, section, jacobian, values[k], right, left, h) for h in (2 * step, step)
        )
        cubic, doubt = (4 * fine - rough) / 3, abs(rough / fine - 1) + 1e-6
        if not doubt < 0.05 or abs(cubic) * step**2 < 1e-11:
            raise DerivationError("the cubic term vanishes, so the point is degenerate")
        extent = linear
    except (DerivationError, Lost) as error:
        cubic, obstacle = np.nan, str(error) or "the return map could not be differentiated"
    angle = abs(float(np.angle(values[k])))
    return Unfolding(
        section,
        rate,
        reach,
        precision,
        mode * scales,
        phase * scales,
        drift,
        0.0,
        angle,
        cubic,
        doubt,
        obstacle,
        extent,
    )


def _difference_step(section: Section, jacobian: np.ndarray, mode: np.ndarray) -> float:
    step = 1e-4
    for _ in range(5):
        change = np.abs(section.jacobian(step * mode.real) - jacobian).max() / abs(jacobian).max()
        step = min(step * min(_DIFFERENCE / (change + 1e-300), 7), 0.3)
        if change > _DIFFERENCE / 7:
            break
    return float(step)


def _cubic(
    event: Event,
    section: Section,
    jacobian: np.ndarray,
    multiplier: complex,
    q: np.ndarray,
    p: np.ndarray,
    step: float,
) -> float:
    """The cubic coefficient, with the second-order terms that the other directions feed back."""

    def along(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the Jacobian in a direction."""
        ahead, behind = section.jacobian(step * v), section.jacobian(-step * v)
        return (ahead - behind) / (2 * step), (ahead + behind - 2 * jacobian) / step**2

    one, (second, third) = np.eye(len(q)), along(q.real)
    if event.kind == "period_doubling":
        offset = np.linalg.solve(one - jacobian, second @ q)
        return float(-(p @ (third @ q / 6 + second @ offset / 2)).real)
    if event.kind == "cycle_pitchfork":
        if event.note:
            raise DerivationError("no pair of mirror cycles is born here")
        offset = np.linalg.solve(one - jacobian + np.outer(q, p), second @ q - q * (p @ second @ q))
        return float((p @ (third @ q / 6 + second @ offset / 2)).real)
    if min(abs(multiplier**order - 1) for order in (1, 2, 3, 4)) < _RESONANT:
        raise DerivationError("the multipliers are at a strong resonance")
    other_second, other_third = along(q.imag)
    mixed = (along(q.real + q.imag)[1] - along(q.real - q.imag)[1]) / 4
    second, third = second + 1j * other_second, third - other_third + 2j * mixed
    steady = np.linalg.solve(one - jacobian, second @ q.conj())
    double = np.linalg.solve(multiplier**2 * one - jacobian, second @ q)
    total = third @ q.conj() + 2 * second @ steady + second.conj() @ double
    return float((p @ total / multiplier).real / 2)
