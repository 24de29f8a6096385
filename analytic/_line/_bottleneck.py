"""The passage time past a fold, expanded in the distance d from it.

Deform the path of the integral of 1/f around the complex fixed point nearest to it. The residue
there gives the half-integer powers of d, from the same series as the relaxation time. What is
left is analytic in d, and its coefficients are finite parts. A path that starts or ends at the
fold's own place picks up half of the residue, and logarithms.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import sympy as sp

from ...model import DerivationError
from ...model._internals import switches
from .._formulas._operators import Operator
from .._normal_forms._germ import Germ
from .._normal_forms._taylor import Taylor, plain
from .._series._terms import Term, at_fold
from .._symbolic._differentiate import differentiate
from ._finite_part import Pole, finite_part
from ._flow import positive
from ._jet import Jet

# Two places count as one within this share of the path's size. A turning point, which is found to
# fewer digits, is matched within the second number of those tolerances, and left by the third.
_SAME_PLACE, _SAME_STOP, _PAST_STOP = 1e-10, 1e3, 1e4
# The size of a path that lies wholly at zero.
_TINY = 1e-290
# A piece is chosen this share of a kink's place to one side of it.
_BESIDE = 1e-9
# A term that vanishes is tried again with each parameter moved by this share.
_NUDGE = 0.01


class _Pass:
    """One bottleneck on the way. ``sides`` says whether the path runs before it and after it."""

    def __init__(self, jet: Jet, sides: tuple[bool, bool] = (True, True)) -> None:
        self.jet, self.sides, self.branch = jet, sides, at_fold(jet)
        self.imbalance = sides[1] - sides[0]

    def logarithm(self, k: int) -> sp.Expr:
        """The coefficient of d^k in 1/f' at a fixed point, which is half the residue of 1/f."""
        branch, scale = self.branch.branch, self.branch.scale
        return self.jet.value(lambda germ: branch(germ).inverse_rate(2 * k) * scale(germ) ** k)

    def constant(self, k: int) -> sp.Expr:
        """What goes with `logarithm`: the coefficient of d^k in log(-u²/d)/f' there."""

        def bent(germ: Germ) -> Any:
            branch, (u, time) = self.branch.branch(germ), sp.symbols("u time", cls=sp.Dummy)
            series = {
                u: [plain(branch.value(germ.variables[0], n + 1)) for n in range(2 * k + 2)],
                time: [plain(branch.inverse_rate(n - 1)) for n in range(2 * k + 2)],
            }
            value = Taylor(series, germ.arithmetic).coefficient(sp.log(u) * time, 2 * k + 1)
            return value * self.branch.scale(germ) ** k

        scale = self.jet.value(self.branch.scale)
        return self.logarithm(k) * sp.log(-scale) + 2 * self.jet.value(bent)


class Bottleneck:
    """The expansion for a path from a to b; without them, for one that only has to pass by.

    ``frozen`` collects the inputs whose values the expansion comes to rely on.
    """

    def __init__(self, jet: Jet, a: sp.Expr | None = None, b: sp.Expr | None = None) -> None:
        self.jet, self.line = jet, jet.line
        self.way = jet.sign(lambda germ: germ.reduction.quadratic)
        self.frozen: list[str] = []
        self.passes = [_Pass(jet)]
        self.domain = sp.true
        if a is not None and b is not None:
            self.path = a, b
            self.ends = jet.at_point(a), jet.at_point(b)
            self._find_passes()

    def terms(self) -> Iterator[Term]:
        """All terms in ascending order, zeros included."""
        halves = [one for one in self.passes if one.imbalance]
        for k in itertools.count():
            residues = (sum(one.sides) * one.branch.residue(k) for one in self.passes)
            yield Term(sp.Rational(2 * k - 1, 2), self._total(residues))
            if halves:
                logarithms = (-one.imbalance * one.logarithm(k) for one in halves)
                yield Term(sp.Integer(k), self._total(logarithms), logarithm=True)
            rest = sp.Add(*(-one.imbalance * one.constant(k) for one in halves))
            yield Term(sp.Integer(k), self._outer_term(k, rest))

    def _total(self, parts: Iterator[sp.Expr]) -> sp.Expr:
        total = sp.Add(*parts)
        return total if self.jet.symbolic else total.evalf(15)

    def _outer_term(self, k: int, rest: sp.Expr) -> sp.Expr:
        jet, line = self.jet, self.line

        def taylor(f: sp.Expr) -> sp.Expr:
            return jet.at_point(differentiate(1 / f, *[jet.p] * k)) * unit / math.factorial(k)

        unit = jet.value(jet.unit) ** k
        poles = [
            Pole(
                one.jet.x_c,
                taylor(one.jet.smooth),
                self._reach(one.jet),
                one.sides,
                2 * one.logarithm(k),
            )
            for one in self.passes
        ]
        value, noise = finite_part(line, taylor(line.f), *self.ends, poles, 2 * k + 2, self.way)
        value += rest + self._moving_edges(k) * unit / math.factorial(k)
        if not math.isfinite(line.number(value)):
            raise DerivationError("Away from the bottleneck the integral diverges. End it sooner.")
        if abs(line.number(value)) > noise:
            return value
        # A term that vanishes only at the model's values can be left out only at those.
        for s in sorted(value.free_symbols, key=str):
            moved = line.at(
                {
                    line.state: line.reference[line.state],
                    s: line.reference[s] * (1 + _NUDGE) or _NUDGE,
                }
            )
            self._freeze([s] * (not abs(moved.number(value)) <= 10 * noise))
        return sp.S.Zero

    def _freeze(self, symbols: list[sp.Symbol]) -> None:
        values = (dict(self.jet.where).get(s, s) for s in symbols)
        self.frozen += [s.name for value in values for s in sorted(value.free_symbols, key=str)]

    def _moving_edges(self, k: int) -> sp.Expr:
        """What the ends and kinks add at order k if they move with the parameter (Leibniz)."""
        jet, line, x, p = self.jet, self.line, self.line.x, self.jet.p
        edges = [(self.path[0], -1, 1), (self.path[1], 1, -1)]
        if k and any(s.has(p) for s in switches(line.f)):
            edges += [(kink, sign, -sign) for kink in self._moving_kinks() for sign in (1, -1)]
        total = sp.S.Zero
        for edge, sign, inward in edges:
            if k and edge.has(p):
                if edge.has(Operator):
                    raise DerivationError("An end that moves with the parameter needs a formula.")
                place = line.number(edge)
                g = 1 / line.piece(
                    line.f, place + inward * self.way * _BESIDE * (abs(place) or 1.0)
                )
                for j in range(k):
                    flux = differentiate(g, *[p] * j).xreplace({x: edge}) * differentiate(edge, p)
                    total += sign * differentiate(flux, *[p] * (k - 1 - j))
        return jet.at_point(total)

    def _moving_kinks(self) -> list[sp.Expr]:
        """The kinks within the path whose place depends on the parameter."""
        line = self.line
        low, high = sorted(map(line.number, self.ends))
        found = []
        for switch in (s for s in switches(line.f) if s.has(self.jet.p) and s.has(line.x)):
            if not (roots := line.solutions(switch)):
                raise DerivationError("A kink that moves with the parameter needs a formula.")
            found += [root for root in roots if low < line.number(root) < high]
        return list(dict.fromkeys(found))

    def _reach(self, jet: Jet) -> sp.Expr:
        """The least distance from a pole to an end, a kink or another pole, or in which f bends."""
        kinks = (root for s in switches(self.line.f) for root in self.line.solutions(s))
        others = [*self.ends, *map(jet.at_point, kinks), *(one.jet.x_c for one in self.passes)]
        lengths = [abs(place - jet.x_c) for place in others if not place.is_infinite]
        lengths += [
            abs(jet.a(2, 0) / jet.a(n, 0)) ** sp.Rational(1, n - 2)
            for n in (3, 4)
            if jet.a(n, 0) != 0
        ]
        usable = dict.fromkeys(v for v in lengths if self.line.number(v) > self._tolerance)
        return sp.Min(*usable, evaluate=False) if usable else sp.S.One

    def _find_passes(self) -> None:
        jet, line, way = self.jet, self.line, self.way
        a, b = map(line.number, self.ends)
        x_c = line.number(jet.x_c)
        self._tolerance = _SAME_PLACE * max(abs(v) for v in (a, b, x_c, _TINY) if math.isfinite(v))
        self.passes = []
        for place in self._stops(a, b) if way * (b - a) > 0 else []:
            same = abs(place - x_c) <= _SAME_STOP * self._tolerance
            own = jet if same else jet.shifted(self._shift(place, x_c))
            sides = tuple(abs(line.number(own.x_c) - end) > self._tolerance for end in (a, b))
            self.passes.append(_Pass(own, (sides[0], sides[1])))
        if not self.passes:
            raise DerivationError(
                f"From {a:.6g} to {b:.6g}, {line.state} does not pass the bottleneck at {x_c:.6g}, "
                f"where it {'rises' if way > 0 else 'falls'}. Change start= or until=."
            )
        for i, one in ((0, self.passes[0]), (1, self.passes[-1])):
            gap = (2 * i - 1) * way * (self.ends[i] - one.jet.x_c)
            if one.sides[i]:
                self.domain &= sp.true if gap.has(sp.oo, -sp.oo) else positive(gap)
            elif self.path[i].has(jet.p):
                raise DerivationError("An end that moves within the bottleneck has no such series.")
            else:
                self._freeze(sorted(gap.free_symbols, key=str))
        self._bar_other_passes()

    def _bar_other_passes(self) -> None:
        """Another start or end could add a bottleneck: keep each end short of the next one."""
        outermost = (self.passes[0].jet.x_c, self.passes[-1].jet.x_c)
        for end, x_c, way in zip(self.ends, outermost, (-self.way, self.way), strict=True):
            here = self.line.number(x_c) + way * _PAST_STOP * self._tolerance
            beyond = next(self._stops(here, way * math.inf, 8, strict=False), None)
            if beyond is not None and not end.is_infinite:
                shift = self._shift(beyond, self.line.number(self.jet.x_c))
                self.domain &= positive(way * (self.jet.x_c + shift - end))

    def _stops(self, a: float, b: float, most: int = 128, strict: bool = True) -> Iterator[float]:
        """The turning points from a to b, ends included, at which f vanishes at the fold."""
        line = self.line
        slope, way = differentiate(line.f, line.x), 1 if b > a else -1
        level = abs(line.number(self.jet.a(0, 1)))
        here, stop = a - way * 10 * self._tolerance, b + way * 10 * self._tolerance
        for _ in range(most):
            here = line.number(line.zero(slope, sp.Float(here), sp.S(stop)))
            if not way * (stop - here) >= 0:
                return
            speed = self.way * line.number(line.f, here)
            if abs(speed) <= _SAME_PLACE * level:
                yield here
            elif speed < 0 and strict:
                raise DerivationError(f"The flow stops at a fixed point before {here:.6g}.")
            if line.number(slope, here + way * _PAST_STOP * self._tolerance) == 0:
                return
            here += way * _PAST_STOP * self._tolerance

    def _shift(self, place: float, x_c: float) -> sp.Expr:
        """The exact offset of a second bottleneck, which a period or a symmetry puts there."""
        if abs(place + x_c) <= _SAME_STOP * self._tolerance:
            return -2 * self.jet.x_c
        for unit in (sp.pi, sp.S.One):
            ratio = sp.Rational((place - x_c) / float(unit)).limit_denominator(1000)
            if abs(float(ratio * unit) - (place - x_c)) <= 10 * self._tolerance:
                return ratio * unit
        return sp.Float(place - x_c)
