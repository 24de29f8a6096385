"""The fixed points or the orbit that leave a critical point, as power series to any order.

The states are series in an amplitude s, and the parameter is p_c + ``bend`` * s^``step``. At each
degree the equations are linear in the newest coefficients. Along the critical mode they are
singular, and what they cannot absorb there fixes an earlier coefficient of that mode (Lyapunov and
Schmidt). On a cycle it also fixes the frequency (Poincaré and Lindstedt).

The equations themselves are expanded: SymPy's series of LambertW is wrong at the branch point, and
most branches have no formula to expand.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError
from .._symbolic._differentiate import differentiate
from ._germ import Germ
from ._taylor import Part, Taylor, plain

# A rotation that comes this near to repeating after a few steps of a map is in resonance.
_RESONANT = 1e-9
_Y = sp.Dummy("y", real=True)


class Branch:
    """Fixed points. The pivot state moves by ``first`` * s to first order.

    The coefficient of s^n along the critical mode first matters at degree n + ``lag``, with the
    factor ``weight``. That is None where the fixed point is regular, as at a Hopf point.
    """

    def __init__(self, germ: Germ, step: int, bend: Any, first: Any, lag: int, weight: Any) -> None:
        self.germ, self.arithmetic = germ, germ.arithmetic
        self.step, self.bend, self.lag = step, germ.tidy(bend), lag
        self._first, self._inverse_weight = first, weight and 1 / weight
        self._series = germ.inputs()
        *self._states, parameter = self._series.values()
        parameter += [{}] * (step - 1) + [plain(self.bend)]
        self._taylor = Taylor(self._series, self.arithmetic)

    @classmethod
    def turning(cls, germ: Germ) -> Branch:
        """Both branches of a fold, as s takes both signs."""
        r = germ.reduction
        return cls(germ, 2, -r.quadratic / r.unfolding, 1, 1, 2 * r.quadratic)

    @classmethod
    def crossing(cls, germ: Germ, direction: int) -> Branch:
        """At a transcritical point, the branch that is stable where p - p_c has the given sign."""
        r = germ.reduction
        square = germ.tidy(r.growth * r.growth - 4 * r.quadratic * r.bias)
        rate = germ.arithmetic.of(sp.sqrt(_Y), {_Y: square}) * -direction
        return cls(germ, 1, 1, (rate - r.growth) / (2 * r.quadratic), 1, rate)

    @classmethod
    def through(cls, germ: Germ) -> Branch:
        """The fixed point that exists on both sides of a pitchfork, Hopf, flip or torus point."""
        r = germ.reduction
        if germ.crossing != "zero":
            return cls(germ, 1, 1, 0, 1, None)
        return cls(germ, 1, 1, -r.bias / r.growth, 1, r.growth)

    @classmethod
    def born(cls, germ: Germ) -> Any:
        """What the cubic term holds in balance: a pitchfork's pair, or an `Orbit`."""
        r = germ.reduction
        growth, cubic = map(germ.arithmetic.real, (r.growth, r.cubic))
        return cls(germ, 2, -cubic / growth, 1, 2, 2 * cubic)

    def part(self, expr: sp.Expr, degree: int) -> Part:
        """The coefficient of s^degree in an expression of the states and the parameters."""
        self._reach(degree)
        return self._taylor.part(expr, degree)

    def value(self, expr: sp.Expr, degree: int) -> Any:
        """The same as one value, which on a cycle is the mean over the angle."""
        return self.germ.tidy(self.part(expr, degree).get(0, 0))

    def inverse_rate(self, power: int) -> Any:
        """The coefficient of s^power in 1/(the critical mode's growth rate), from -``lag`` on."""
        rates = [plain(self._mode.rate(k)) for k in range(self.lag, power + 2 * self.lag + 1)]
        return Taylor({_Y: rates}, self.arithmetic).coefficient(1 / _Y, power + self.lag)

    @cached_property
    def _mode(self) -> _Mode:
        return _Mode(self, self._series)

    def _reach(self, degree: int) -> None:
        """Make the series final up to a degree."""
        while (k := len(self._states[0])) <= degree:
            amplitude = self._first if k == 1 else 0
            if k > 1 and self._is_singular(k):
                amplitude = -self.arithmetic.real(self._trial(self.lag)) * self._inverse_weight
            self._extend(amplitude)

    def _trial(self, ahead: int) -> Any:
        """What is left unabsorbed some degrees beyond the next, if no more goes into the mode."""
        k = len(self._states[0])
        for _ in range(ahead + 1):
            left = self._extend(0)
        self._cut(k)
        return left

    def _cut(self, degree: int) -> None:
        for parts in self._states:
            del parts[degree:]
        self._taylor.forget(degree)

    def _is_singular(self, degree: int) -> bool:
        return self._inverse_weight is not None

    def _extend(self, amplitude: Any) -> Any:
        """Solve one more degree, and return the forcing of the critical mode that is left over."""
        k, germ = len(self._states[0]), self.germ
        parts: list[Part] = [{} for _ in self._states]
        left = germ.tidy(0)
        for m, forcing, value in self._equations(k):
            vector = germ.response(forcing, value)
            if value is None:
                left = germ.reduction.project(forcing)
                vector = vector + germ.reduction.right * amplitude
            for part, entry in zip(parts, map(germ.tidy, vector), strict=True):
                if entry:
                    part |= {-m: self.arithmetic.conjugate(entry), m: entry} if m else {0: entry}
        for series, part in zip(self._states, parts, strict=True):
            series.append(part)
        self._taylor.forget(k)
        return left

    def _equations(self, k: int) -> list[tuple[int, np.ndarray, Any]]:
        """Each harmonic m of degree k, with the forcing and the value that `response` takes."""
        return [(0, self._forcing(k, 0), None if self._is_singular(k) else self.germ.neutral)]

    def _forcing(self, k: int, m: int) -> np.ndarray:
        return np.array([self._taylor.coefficient(rate, k, m) for rate in self.germ.drift])


class _Mode:
    """The critical eigenvalue and its eigenvector along a branch, by perturbation theory."""

    def __init__(self, branch: Branch, series: dict[sp.Symbol, list[Part]]) -> None:
        self._branch, germ = branch, branch.germ
        vector = {sp.Dummy(real=True): [plain(germ.tidy(q))] for q in germ.reduction.right}
        self._vector, self._value = list(vector.values()), [plain(germ.eigenvalue)]
        pairs = list(zip(germ.variables, vector, strict=False))
        self._residuals = [
            sp.Add(*(differentiate(rate, x) * v for x, v in pairs)) - _Y * own
            for rate, own in zip(germ.drift, vector, strict=True)
        ]
        self._taylor = Taylor({**series, **vector, _Y: self._value}, germ.arithmetic)
        self._ratio = [plain(germ.tidy(1))]  # of a map's multiplier to its critical value
        self._logarithm = Taylor({_Y: self._ratio}, germ.arithmetic)

    def rate(self, degree: int) -> Any:
        """The coefficient of s^degree in the growth rate, which for a map is log|multiplier|."""
        germ = self._branch.germ
        while (k := len(self._value)) <= degree:
            self._branch.part(sp.S.One, k)
            forcing = np.array([self._taylor.coefficient(r, k) for r in self._residuals])
            self._value.append(plain(germ.tidy(germ.reduction.left @ forcing)))
            self._ratio.append(plain(germ.reduction.project(forcing)))
            for parts, entry in zip(self._vector, germ.response(forcing), strict=True):
                parts.append(plain(entry))
            self._taylor.forget(k)
        rate = self._logarithm.coefficient(sp.log(_Y) if germ.is_map else _Y, degree)
        return germ.arithmetic.real(rate)


class Orbit(Branch):
    """The orbit of period 2 at a flip, whose two points have opposite signs of s."""

    def swing(self, expr: sp.Expr, degree: int) -> Any:
        """For an odd degree, the coefficient in half the peak-to-peak range of an expression."""
        way = 1 if self.arithmetic.number(self.value(expr, 1)).real > 0 else -1
        return self.value(expr, degree) * way

    def _is_singular(self, degree: int) -> bool:
        return degree % 2 == 1

    def _equations(self, k: int) -> list[tuple[int, np.ndarray, Any]]:
        return [(0, self._forcing(k, 0), None if k % 2 else 1)]


class Cycle(Orbit):
    """The cycle at a Hopf point, or the invariant circle at a torus point.

    The states are Fourier series in an angle, which turns at a steady speed.
    """

    def __init__(self, germ: Germ, *shape: Any) -> None:
        super().__init__(germ, *shape)
        self._shift: list[Part] = []  # i times the frequency's change from that at the point
        self._turn = Taylor({_Y: self._shift}, self.arithmetic)

    def frequency(self, degree: int) -> Any:
        """For an even degree, the coefficient in the angular frequency."""
        arithmetic, value = self.arithmetic, self.germ.eigenvalue
        if degree == 0 and self.germ.is_map:
            return arithmetic.of(sp.acos(_Y), {_Y: arithmetic.real(value)})
        if degree == 0:
            return arithmetic.imag(value)
        self._reach(degree)
        known = degree < len(self._shift)
        return arithmetic.imag(self._shift[degree].get(0, 0) if known else self._trial(0))

    def swing(self, expr: sp.Expr, degree: int) -> Any:
        """The trough is the peak with -s for s, so half their difference is the peak's odd part.

        The peak lies where the derivative by the angle vanishes, which fixes w = exp(i angle).
        """
        arithmetic, parts = self.arithmetic, [self.part(expr, k) for k in range(1, degree + 1)]
        names = {m: sp.Dummy() for m in range(-degree, degree + 1)}
        first = parts[0][1]
        size = arithmetic.of(sp.sqrt(_Y), {_Y: arithmetic.real(first * parts[0][-1])})
        w = [plain(self.germ.tidy(size / first))]
        harmonics = {name: [plain(part.get(m)) for part in parts] for m, name in names.items()}
        taylor = Taylor({**harmonics, _Y: w}, arithmetic)
        slope = sp.Add(*(m * name * _Y**m for m, name in names.items()))
        for k in range(1, degree):
            w.append(plain(self.germ.tidy(-taylor.coefficient(slope, k) / (2 * first))))
            taylor.forget(k)
        peak = sp.Add(*(name * _Y**m for m, name in names.items()))
        return arithmetic.real(taylor.coefficient(peak, degree - 1))

    def _cut(self, degree: int) -> None:
        super()._cut(degree)
        del self._shift[degree - 1 :]
        self._turn.forget(degree - 1)

    def _extend(self, amplitude: Any) -> Any:
        left = super()._extend(amplitude)
        self._turn.forget(len(self._shift))
        self._shift.append(plain(left))
        return left

    def _equations(self, k: int) -> list[tuple[int, np.ndarray, Any]]:
        germ, found = self.germ, []
        for m in range(k % 2, k + 1, 2):
            # What a time derivative, or a step of the map, multiplies this harmonic by.
            value = germ.eigenvalue**m if germ.is_map else germ.eigenvalue * m
            change, unit = (sp.exp(m * _Y), value) if germ.is_map else (m * _Y, 1)
            factors = {j: self._turn.coefficient(change, j) * unit for j in range(2, k, 2)}
            earlier = [
                self.arithmetic.dot((f, parts[k - j].get(m, 0)) for j, f in factors.items())
                for parts in self._states
            ]
            if germ.is_map and m > 1:
                self._refuse_resonance(m)
            found.append((m, self._forcing(k, m) - np.array(earlier), None if m == 1 else value))
        return found

    def _refuse_resonance(self, harmonic: int) -> None:
        if abs(self.arithmetic.number(self.germ.eigenvalue) ** (harmonic + 1) - 1) < _RESONANT:
            raise DerivationError(
                f"The rotation repeats after {harmonic + 1} steps, and this resonance ends the "
                "series. Ask for fewer terms."
            )
