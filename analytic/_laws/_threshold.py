"""The decay of a disturbance across a family of fixed points, near a threshold."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from ...model import DerivationError, InputError, Model
from ...model._internals import symbol
from .._formulas._derivation import Step
from .._law._claimed import moving_names
from .._law._law import Law, derived_law
from .._law._limit import Limit, Side, direction
from .._law._measurands import DecayAcross
from .._law._offers import Offer, offered_at
from .._law._variants import autonomous_core
from .._points._records import CriticalPoint
from .._search._spectrum import growth

_STEP = 1e-3  # of the critical value, for the differences that give the growth rate's slope
_LEAST_ERROR = 1e-9  # what rounding leaves of that slope


class Approach:
    """The member beside its threshold. ``offset`` is p - p_c.

    Attributes:
        slope: Of the critical mode's growth rate, by the parameter.
        error: The relative error of that.
    """

    def __init__(self, point: CriticalPoint) -> None:
        assert point._member is not None
        self.point, self.member = point, point._member
        self.field = self.member.problem.field
        self._z = np.array([*(point.state[x] for x in self.member.problem.states), point.value])
        turn = 1j * (point.frequency or 0)
        self._neutral = -1 if point.kind == "flip" else np.exp(turn) if self.field.is_map else turn
        self.scale = Limit.at(point, None).scale
        steps = _STEP * min(self.scale, np.ptp(point.range)) / np.array([1, 2, 4])
        slopes = np.array([(self.growth(h) - self.growth(-h)) / (2 * h) for h in steps])
        coarse, self.slope = slopes[1:] + np.diff(slopes) / 3
        self.error = max(abs(coarse / self.slope - 1), _LEAST_ERROR)

    def rest(self, offset: float) -> np.ndarray:
        """The member's free states, and then the parameter."""
        return self.member.near(self._z + offset * (np.arange(len(self._z)) == len(self._z) - 1))

    def eigenvalue(self, offset: float) -> complex:
        values = self.member.spectrum(self.rest(offset))
        return values[np.argmin(np.abs(values - self._neutral))]

    def growth(self, offset: float) -> float:
        return float(growth(np.array(self.eigenvalue(offset)), self.field.is_map))


@functools.lru_cache(maxsize=16)
def approach_to(point: CriticalPoint) -> Approach:
    with np.errstate(all="ignore"):
        return Approach(point)


def decay_across(model: Model, point: CriticalPoint, side: Side | None = None) -> Law:
    """The time in which a small disturbance across the family shrinks by a factor e."""
    approach = None if point.kind == "fold" else approach_to(point)
    if approach is None or not approach.error < _STEP:
        raise DerivationError("The growth rate across the family has no slope at this point.")
    stable: Side = "below" if approach.slope > 0 else "above"
    if side not in (None, stable):
        raise InputError(f"The member is stable only {stable} this point. Use side={stable!r}.")
    prefactor = 1 / abs(float(approach.slope))
    text = "Linearise about the member. Across the family, the critical mode grows at the rate"
    return derived_law(
        prefactor / (direction(stable) * (symbol(point.parameter) - point.value)),
        model=autonomous_core(model, point.parameter, point.range),
        name="decay time across the family",
        quantity="relaxation time",
        symbol=r"\tau",
        near=point,
        limit=Limit.at(point, stable),
        remainder=1.0,
        exponent=-1.0,
        prefactor=prefactor,
        method="numeric",
        precision=float(approach.error),
        frozen=moving_names(point),
        assumptions=["the disturbance is too small to carry the state along the family"],
        derivation=[Step(text, r"\lambda \simeq \gamma \delta")],
    )


@offered_at("threshold")
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    swings = "no sweep is designed for an oscillation across a family"
    yield Offer(DecayAcross(), decay_across, swings * (point.kind != "transcritical"))
