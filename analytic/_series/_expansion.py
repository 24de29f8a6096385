"""One side of a critical point, about which quantities are expanded in the distance."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import DerivationError, Model
from ...model._internals import piece_at, symbol
from .._closed_forms._named import named_point
from .._law._claimed import held_at_zero, moving_names
from .._law._limit import Limit, Side, direction
from .._law._reference import Reference
from .._normal_forms._arithmetic import NOT_SMOOTH, Digits
from .._normal_forms._exact import NoFormula
from .._normal_forms._germ import COARSE, FINE, Germ, exact_germ, numeric_germs
from .._normal_forms._numeric_jet import NumericJet
from .._normal_forms._reduction import crossing_of
from .._points._records import CriticalPoint
from .._symbolic._layout import Small
from .._symbolic._timelimit import OutOfTime, attempt, limited

T = TypeVar("T")
Coefficient = Callable[[Germ], Any]

# CPU seconds for a derivation in formulas, at least and for each term, and for one in numbers.
_SYMBOLIC_SECONDS, _SECONDS_A_TERM, _NUMERIC_SECONDS = 4.0, 0.5, 60.0
# Two values of one coefficient agree if their ratio is this near to 1.
_AGREEMENT = 1e-9
# A formula is zero in disguise if it stays zero when the parameters move by about this share.
_NUDGE = sp.Rational(1, 10**4)
# A kink this near, as a share of a coordinate, lies at the point.
_AT_THE_POINT = 1e-9


class Expansion:
    """The coefficients at a point: formulas if ``symbolic``, and otherwise numbers.

    Every coefficient is worked out in numbers of two precisions, which tells a small one from
    rounding error. A formula must agree with those numbers.

    Attributes:
        at: The model's values, with the parameter at the point.
        germs: The equations at the point, in the two precisions.
        d: The distance from the point.
        where: The definitions of the critical values and of ``d``.
        frozen: The parameters whose values are built into the coefficients.
        fixed: What a formula has in place of those, and of one that a root's equation gives.
        longest: The most operations that a formula may have.
        relative: Whether ``d`` is in units of the critical value, if that is not zero.
    """

    longest, relative = np.inf, True

    def __init__(
        self,
        reference: Any,
        point: CriticalPoint,
        side: Side,
        symbolic: bool,
        shift: sp.Expr = sp.S.Zero,
    ) -> None:
        """``shift`` moves the state to another fold of a flow on a line, at the same parameter."""
        self.point, self.side, self.symbolic = point, side, symbolic
        self.model: Model = reference.model
        self.p, self.limit = symbol(point.parameter), Limit.at(point, side)
        self.relative &= self.limit.relative
        self.named = named = named_point(point, symbolic)
        self._values = named.values(self.model.exact) | {self.p: sp.Rational(point.value)}
        roots = {name: root.value for name, root in named.roots.items()}
        self.at = reference.at({self.p: point.value, **roots})
        self.frozen = held_at_zero(point) if symbolic else moving_names(point)
        self.fixed = {symbol(name): self.model.exact[name] for name in self.frozen}
        self.fixed |= named.eliminated
        self._variables = (*self.model.equations.states, self.p)
        self.shift = shift
        self._like, self.germs = _germs(self.model, point, side, self.at.number(shift))
        self._positive: list[sp.Expr] = []
        self._sign = 1 if point.value > 0 else -1
        critical = named.names[point.parameter]
        self.p_c = named.place[self.p] if symbolic else self._precise(lambda g: g.origin[-1])
        offset = self._sign * (self.p / critical - 1) if self.relative else self.p - critical
        distance = direction(side) * (offset if self.p_c else self.p)
        self.d = self.at.auxiliary("b", "epsilon", "delta", kind=Small)
        if distance == self.p:
            self.d = Small(self.p.name, real=True)
        where = named.where if symbolic else ((critical, self.p_c),)
        self.where = (*where, (self.d, distance))

    @cached_property
    def _exact(self) -> Germ:
        drift = [rate.xreplace(self.fixed) for rate in self.germs[0].drift]
        place = {x: self.named.place[x] + self.shift * int(x != self.p) for x in self._variables}
        return exact_germ(drift, place, self._values, self._like)

    def unit(self, germ: Germ) -> Any:
        """The offset p - p_c at the distance 1."""
        scale = germ.origin[-1] * self._sign if self.relative else germ.tidy(1)
        return scale * direction(self.side)

    def number(self, coefficient: Coefficient) -> sp.Expr:
        """A real coefficient at the model's values: a float, or exactly 0."""
        return self._precise(coefficient).evalf(15)

    def value(self, coefficient: Coefficient) -> sp.Expr:
        """The same as a formula, if the expansion is symbolic."""
        if not self.symbolic:
            return self._precise(coefficient)
        formula = self.at.simplest(self._exact.real(coefficient(self._exact)))
        expected = self._precise(coefficient)
        values = enumerate(self._values.items(), 2)
        nudged = {s: (v or _NUDGE) * (1 + _NUDGE / k) for k, (s, v) in values}
        if not expected and not _evaluated(formula, nudged):
            return sp.S.Zero
        if abs(_evaluated(formula, self._values) - expected) > _AGREEMENT * abs(expected):
            raise NoFormula("The formula does not have the right value.")
        if sp.count_ops(formula) > self.longest:
            raise NoFormula("The formula is too long.")
        return formula

    def sign(self, coefficient: Coefficient) -> int:
        """The sign of a coefficient at the model's values, which `conditions` then require."""
        sign = int(sp.sign(self.number(coefficient)))
        self._positive += [sign * self.value(coefficient)] if self.symbolic and sign else []
        return sign

    def conditions(self) -> list[Boolean]:
        """What the formulas so far assume, beyond each parameter's keeping its sign."""
        under_roots = self._exact.arithmetic.positive if self.symbolic else ()  # type: ignore[attr-defined]
        sizes = map(self._doubtful, [*self._positive, *sorted(under_roots, key=str)])
        return [sp.Gt(size, 0, evaluate=False) for size in dict.fromkeys(sizes) if size != 1]

    def _doubtful(self, size: sp.Expr) -> sp.Expr:
        """The factors of a positive expression that could change its sign."""
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(size))
        odd = (base for base, power in factors if power.is_odd and base.is_Add)
        return sp.Mul(*(s for s in odd if self.at.signed(lambda v: sp.S(not v.is_positive), s)))

    def _precise(self, coefficient: Coefficient) -> sp.Expr:
        return _agreed(*(germ.real(coefficient(germ)) for germ in self.germs))


def expanded(
    step: Callable[[Any], T],
    kind: type[Expansion],
    reference: Reference,
    point: CriticalPoint,
    side: Side,
    order: int,
) -> T:
    """A derivation in formulas if the point has them and it ends in time, or else in numbers."""
    place = list((point.formula or {}).values())

    def derived(symbolic: bool) -> T:
        return step(kind(reference, point, side, symbolic))

    # The radicals of a cubic are real only through complex values, which generated code lacks.
    if place and all(np.isfinite(attempt(reference.number, v) or 0.0) for v in place):
        found = attempt(derived, True, seconds=_SYMBOLIC_SECONDS + _SECONDS_A_TERM * order)
        if found is not None:
            return found
    try:
        return limited(derived, False, seconds=_NUMERIC_SECONDS)
    except OutOfTime:
        raise DerivationError(f"{order} terms took over a minute. Ask for fewer.") from None


def _agreed(coarse: sp.Expr, fine: sp.Expr) -> sp.Expr:
    return fine if fine and abs(coarse / fine - 1) < _AGREEMENT else sp.S.Zero


def _evaluated(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    arithmetics = (Digits(digits, values) for digits in (COARSE, FINE))
    return _agreed(*(digits.expression(digits.of(formula)) for digits in arithmetics))


@functools.lru_cache(maxsize=32)
def _germs(
    model: Model, point: CriticalPoint, side: Side, shift: float
) -> tuple[NumericJet, tuple[Germ, Germ]]:
    """The point in floats, and in the two precisions."""
    p, equations = symbol(point.parameter), model.equations
    equations = replace(equations, drift=equations.noise_free_drift)
    state = {x: point.state[x.name] + shift for x in equations.states}
    values = {symbol(name): value for name, value in model.parameters.items()} | {p: point.value}
    like = NumericJet(equations, p, values, list(state.values()), crossing_of(point.kind))
    drift = [smooth(rate, model, point, side, shift) for rate in equations.drift]
    exact = {symbol(name): value for name, value in model.exact.items()}
    crossed = point.kind in ("transcritical", "pitchfork")
    germs = numeric_germs(drift, state | {p: point.value}, exact, like, crossed)
    if germs is None:
        raise DerivationError("The point is degenerate, so it has no such series.")
    return like, germs


def smooth(
    expr: sp.Expr, model: Model, point: CriticalPoint, side: Side, shift: float = 0.0
) -> sp.Expr:
    """The piece of an expression that is in force all round the point, with no `Sum` left."""
    expr = expr.replace(lambda e: isinstance(e, sp.Sum), _written_out)
    values = {symbol(name): value for name, value in model.parameters.items()}
    scale = Limit.at(point, side).scale
    values[symbol(point.parameter)] = point.value + direction(side) * _AT_THE_POINT * scale
    pieces = set()
    for way in (1, -1):
        for k, x in enumerate(model.equations.states):
            place = point.state[x.name] + shift
            size = (abs(place) or _AT_THE_POINT) * (2 + np.cos(k))
            values[x] = place + way * _AT_THE_POINT * size
        pieces.add(piece_at(expr, values))
    if len(pieces) > 1:
        raise DerivationError(NOT_SMOOTH)
    return pieces.pop()


def _written_out(total: sp.Sum) -> sp.Expr:
    term = total.function
    for index, low, high in total.limits:
        term = sp.Add(*(term.xreplace({index: sp.Integer(k)}) for k in range(low, high + 1)))
    return term
