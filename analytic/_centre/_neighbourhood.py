"""The states and rates around a critical point, and how far its normal form describes them."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...model import DerivationError
from .._law._limit import Side, direction
from .._search._newton import newton, solve_all
from .._search._region import Region
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function
from . import _coefficients as coefficients
from ._centre import Centre

# Within the reach, what the normal form leaves out is at most this share of what it keeps.
TOLERANCE = 0.15
# An error can be small by chance at one distance, but hardly at so many in a row.
_IN_A_ROW = 4
# Where no cubic term sets a width, it is at most this share of the pivot state's size.
_SMALL_SWING = 1e-2
# The nearest offset is this share of the critical value, and the width there this share of the
# pivot state: both keep six digits above rounding. The last is for a point that lies at zero.
_LEAST_OFFSET, _LEAST_WIDTH, _LEAST_OF_SPAN = 1e-10, 1e-6, 1e-30
# It is also so many times the point's own error, which counts up to the second number.
_ABOVE_ERROR, _WORST_PRECISION = 1e3, 1e-9


@functools.lru_cache(maxsize=32)
def neighbourhood_of(centre: Centre) -> Neighbourhood:
    return Neighbourhood(centre)


class Neighbourhood:
    """``offset`` is p - p_c, a distance is its size, and ``u`` is as in `Reduction`."""

    widest = 1.3  # Sweeps take u as far as this many widths.

    def __init__(self, centre: Centre) -> None:
        self.centre, self.kind = centre, centre.point.kind
        self._r = r = centre.reduction
        equations = centre.model.equations
        self.is_map, self._neutral = r.jet.is_map, r.jet.neutral
        self.symbols = [*equations.states, *centre.values]
        jacobian = [differentiate(f, x) for f in equations.drift for x in equations.states]
        self._drift = numpy_function(equations.drift, self.symbols)
        self._jacobian = numpy_function(jacobian, self.symbols)
        self._resets = numpy_function([x.condition for x in equations.resets], self.symbols)
        rates = self.rates(centre.form.others)
        self.turning = turning = abs(self.rates(np.array([r.jet.eigenvalue]))[0].imag)
        # The slowest and the fastest of the rates that stay finite at the point.
        others = [*np.abs(rates.real), *([turning] if turning else []), *[1.0] * self.is_map]
        self.gap = min(others, default=math.inf)
        self.fastest = 1.0 if self.is_map else float(np.abs([*rates, turning]).max())

    def rescaled(self, factor: float, nearest: float) -> Neighbourhood:
        """A copy whose reaches are so many times these, and that goes no nearer than given."""
        other = copy.copy(self)
        other.linear_reach, other.nearest = factor * self.linear_reach, nearest
        if "reach" in vars(self):
            other.reach = factor * self.reach
        return other

    def rates(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Growth rates for unit time: a map's are the logarithms of its multipliers."""
        return (
            np.log(eigenvalues.astype(complex) + np.finfo(float).tiny)
            if self.is_map
            else eigenvalues
        )

    def arguments(self, state: np.ndarray, offset: float) -> list[float]:
        """The values of ``symbols`` at a state and an offset."""
        centre = self.centre
        values = centre.values | {centre.parameter: centre.point.value + offset}
        return [*map(float, state), *values.values()]

    def drift(self, state: np.ndarray, offset: float) -> np.ndarray:
        return self._drift(*self.arguments(state, offset))

    def jacobian(self, state: np.ndarray, offset: float) -> np.ndarray:
        return self._jacobian(*self.arguments(state, offset)).reshape(len(state), -1)

    def state(self, u: complex, offset: float = 0.0) -> np.ndarray:
        """The point of the centre manifold, to second order."""
        r = self._r
        if r.rotates:
            moved = (2 * r.right * u + r.harmonic * u * u + r.bend * abs(u) ** 2).real
        else:
            moved = r.right * u.real + np.nan_to_num(r.bend) * u.real**2 / 2
        return self.centre.origin + moved + r.slope.real * offset

    def width(self, distance: float) -> float:
        """The size of ``u`` at which the nonlinear term matches the linear one."""
        r = self._r
        if self.kind == "fold":
            return math.sqrt(abs(r.unfolding / r.quadratic) * distance)
        if self.kind == "transcritical":
            return self.rate(distance) / abs(r.quadratic)
        if self.centre.form.supercritical is None:
            size = abs(self.centre.origin[r.jet.pivot]) or 1.0
            share = self.rate(distance) / min(self.gap, self.rate(self.span))
            return _SMALL_SWING * size * math.sqrt(share)
        return math.sqrt(self.rate(distance) / abs(r.cubic.real))

    def rate(self, distance: float) -> float:
        """The critical mode's rate of decay or growth on the branch through the point."""
        r = self._r
        if self.kind == "fold":
            return 2 * math.sqrt(abs(r.unfolding * r.quadratic) * distance)
        if self.kind == "transcritical":
            return self.centre.number(coefficients.exchange) * distance
        return abs(r.growth.real) * distance

    def distance_for(self, rate: float) -> float:
        """The inverse of `rate`."""
        return (rate / self.rate(1.0)) ** (2 if self.kind == "fold" else 1)

    def stable(self, offset: float) -> tuple[float, float] | None:
        """``u`` and the decay rate of the fixed point that the normal form makes stable."""
        r, rate = self._r, self.rate(abs(offset))
        if self.kind == "fold":
            exists = r.unfolding * r.quadratic * offset < 0
            return (-rate / (2 * r.quadratic), rate) if exists else None
        if self.kind == "transcritical":
            return (-rate - r.growth * offset) / (2 * r.quadratic), rate
        shift = -r.bias / r.growth * offset if self.kind == "pitchfork" else 0.0
        if r.growth.real * offset < 0:
            return shift, rate
        if self.kind == "pitchfork" and self.centre.form.supercritical:
            return shift + self.width(abs(offset)), 2 * rate
        return None

    @cached_property
    def stable_sides(self) -> list[Side]:
        """The sides with a stable fixed point, that of the branch through the point first."""
        sides: list[Side] = ["below", "above"]
        if self.kind not in ("fold", "transcritical") and self._r.growth.real < 0:
            sides.reverse()
        return [side for side in sides if self.stable(direction(side)) is not None]

    def rest(self, offset: float) -> np.ndarray:
        """The stable fixed point itself, by Newton's method; NaN if that fails."""
        found = self.stable(offset)
        assert found is not None
        guess = self.state(found[0], offset)

        def evaluate(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            changes = [self.drift(state, offset) - self._neutral * state for state in states]
            slopes = np.array([self.jacobian(state, offset) for state in states])
            return np.array(changes), slopes - self._neutral * np.eye(len(guess))

        # States that the guess leaves at zero get their scale from Newton's first step.
        step = np.nan_to_num(solve_all(*reversed(evaluate(guess[None])))[0])
        size = np.abs(guess) + 10 * np.abs(step) + self.width(abs(offset))
        region = Region(guess - size, guess + size, size)
        with np.errstate(all="ignore"):
            return newton(evaluate, region, guess[None], len(guess), cautious=False)[0]

    @cached_property
    def span(self) -> float:
        """Half the width of the parameter's range, or half its critical value if that is more."""
        point = self.centre.point
        return max(abs(point.range[1] - point.range[0]), abs(point.value)) / 2

    @cached_property
    def nearest(self) -> float:
        """The least distance at which rounding leaves a measurement several digits."""
        point, pivot = self.centre.point, self._r.jet.pivot
        share = max(_LEAST_OFFSET, _ABOVE_ERROR * min(point.precision, _WORST_PRECISION))
        distance = share * abs(point.value) + _LEAST_OF_SPAN * self.span
        while self.width(distance) < _LEAST_WIDTH * abs(self.centre.origin[pivot]):
            distance *= 2
        return distance

    @cached_property
    def linear_reach(self) -> float:
        """The distance up to which the normal form gives the stable state and its decay."""
        limit = min(self.span, self.distance_for(TOLERANCE * self.gap))
        signs = [direction(side) for side in self.stable_sides]
        return self.farthest(
            lambda d: all(self._rest_error(s * d) < TOLERANCE for s in signs), limit
        )

    @cached_property
    def reach(self) -> float:
        """The distance up to which the normal form also gives the motion as far as `width`."""
        return self.farthest(
            lambda d: all(self._field_error(s * d) < TOLERANCE for s in (1, -1)), self.linear_reach
        )

    def farthest(self, test: Callable[[float], bool], limit: float, step: float = 0.5) -> float:
        """The largest distance that passes a test, with the next few that are ``step`` nearer."""
        passed: list[float] = []
        distance = limit
        with np.errstate(all="ignore"):
            while distance > self.nearest:
                passed = [*passed, distance] if test(distance) else []
                if len(passed) == _IN_A_ROW:
                    return passed[0]
                distance *= step
        raise DerivationError(
            "the leading term takes over only at distances that double precision cannot resolve"
        )

    def slowest_rate(self, offset: float) -> float:
        """The largest growth rate at the stable fixed point; infinite if that is not found."""
        jacobian = self.jacobian(self.rest(offset), offset)
        if not np.isfinite(jacobian).all():
            return math.inf
        return float(self.rates(np.linalg.eigvals(jacobian)).real.max())

    def _rest_error(self, offset: float) -> float:
        u, rate = self.stable(offset) or (0.0, 0.0)
        error, pivot = abs(self.slowest_rate(offset) / rate + 1), self._r.jet.pivot
        if self._r.jet.crossing != "zero":
            return error
        moved = abs(self.rest(offset)[pivot] - self.state(u, offset)[pivot])
        return max(error, moved / self.width(abs(offset)))

    def _field_error(self, offset: float) -> float:
        """The true rate of ``u`` against the normal form's, where sweeps will take it."""
        r, distance = self._r, abs(offset)
        width = self.width(distance)
        phases = np.exp(2j * np.pi * np.arange(8) / 8) if r.rotates else np.array([1.0, -1.0])
        centred = (self.stable(offset) or [0.0])[0] if self.kind == "transcritical" else 0.0
        errors = []
        for u in centred + self.widest * width * phases:
            state = self.state(u, offset)
            arguments = self.arguments(state, offset)
            if self._resets(*arguments).any():
                return math.inf
            errors.append(
                self._projected(self._drift(*arguments), state, u) - self._form(u, offset)
            )
        steady = r.jet.crossing == "zero"
        # A flip or a rotation averages out everything but the resonant part.
        error = np.abs(errors).max() if steady else abs(np.mean(errors / phases).real)
        return float(error / (2 * self.rate(distance) * width))

    def _projected(self, drift: np.ndarray, state: np.ndarray, u: complex) -> complex:
        r, origin = self._r, self.centre.origin
        if self.is_map:
            return r.left @ (drift - origin) / r.jet.eigenvalue - r.left @ (state - origin)
        return r.left @ drift - r.jet.eigenvalue * u

    def _form(self, u: complex, offset: float) -> complex:
        r = self._r
        if self.kind == "fold":
            return r.unfolding * offset + r.quadratic * u * u
        linear = r.growth * offset * u + (r.bias * offset**2 if r.jet.crossing == "zero" else 0)
        if self.kind == "transcritical":
            return linear + r.quadratic * u * u
        return linear + np.nan_to_num(r.cubic) * u * abs(u) ** 2
